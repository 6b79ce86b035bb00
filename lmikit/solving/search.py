"""What the stages of a solve share: the problem, the evidence so far, and the solver's last answers."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from lmikit.backends.base import Answer
from lmikit.caching import cached_property
from lmikit.compiler.presolve import Presolved, on_face, presolve
from lmikit.language import Array
from lmikit.rational.reduction import Reduction
from lmikit.refinement.guesses import Multipliers
from lmikit.refinement.propose import Proposer
from lmikit.solving.runner import Runner

Aim = Literal["optimum", "point", "strict point", "certificate"]
"""What a solve looks for: the optimum, any point, a strictly feasible one, or one Farkas certificate."""

ROUGH_ACCURACY = 1e-4
ROUGH_GAP = 1e-3
"""The relative gap at which a rough solve stops, by the solver's own multipliers."""
_LEEWAY = 30
"""A gap within this many tolerances is not worth another solve of a large problem."""


@dataclass(frozen=True)
class StrictPoint:
    """A verified point well inside the constraints. Other points are moved towards it until they pass."""

    x: Array
    found_in: Presolved
    nullities: dict[int, int] = field(default_factory=dict)
    """If the problem is not strictly feasible, how many eigenvalues of each LMI are always 0."""

    @cached_property
    def problem(self) -> Presolved:
        """The problem in coordinates in which the point is inside every LMI."""
        return on_face(self.found_in, self.x, self.nullities) if self.nullities else self.found_in


class Candidate(NamedTuple):
    """A solver's multipliers, and the bound on the cost that they seem to give."""

    multipliers: Multipliers
    estimate: float


class Search:
    """The state of one solver's pass through the stages. Only `verified` sets its status."""

    def __init__(self, proposer: Proposer, runner: Runner, aim: Aim) -> None:
        self.proposer, self.runner, self.aim = proposer, runner, aim
        self.verified, self.translation = proposer.verified, proposer.translation
        self.base = presolve(self.translation.scaled)
        self.strict_point: StrictPoint | None = None
        self.reduction: Reduction | None = None
        """The outcome of facial reduction, once that has run."""
        self.direct: Answer | None = None
        """The answer of the direct solve, until there is a verified point to use it with."""
        self.best: Array | None = None
        """The scaled unknowns of the best point that this solver has given."""
        self.has_far_point = False
        """Whether dual facial reduction has given a point. Recentring seldom does better."""
        self.preconditioned: Presolved | None = None
        """The coordinates for another phase I, if the last one found a margin too near 0 to tell."""
        self.near_misses: list[Array] = []
        """Points that seem to lie on the boundary of the constraints."""
        self.candidates: list[Candidate] = []
        """The multipliers that have not been refined yet, with the most promising last."""
        self.estimate = -np.inf
        """The best bound on the cost that any multipliers seemed to give."""
        self.has_gained = False
        """Whether this search has changed the status or the best point."""

    @property
    def has_unknowns(self) -> bool:
        """Whether presolve has left any."""
        return len(self.base.form.cost) > 0

    @property
    def has_cost(self) -> bool:
        """Whether there is a cost for a solver to minimise. Presolve may find it constant or unbounded."""
        return (
            self.aim == "optimum" and bool(self.base.form.cost.any()) and self.base.free_ray is None
        )

    @property
    def is_inside_a_face(self) -> bool:
        """Whether facial reduction has found a point inside the smallest face."""
        return self.reduction is not None and self.reduction.view is not None

    @property
    def is_refuted(self) -> bool:
        """Whether there is no solution. Rounded data may mean one although their floats exactly have none."""
        verified = self.verified
        is_exact = verified.faces.is_empty and not self.translation.statement.has_rounded_data
        return is_exact or verified.certificate is not None

    @property
    def needs_point(self) -> bool:
        """Whether the search for a strictly feasible point or a Farkas certificate should go on."""
        if self.strict_point or self.is_inside_a_face or self.is_refuted:
            return False
        wants_more = self.aim == "strict point" or (self.has_cost and self.is_worth_a_solve)
        return self.verified.point is None or wants_more

    @property
    def goes_on(self) -> bool:
        """Whether to go on after phase I. A brief solve does so only if a point may lie on a boundary."""
        is_strict = all(lmi.strict for lmi in self.base.form.lmis)
        return self.needs_point and not (self.runner.options.is_brief and is_strict)

    @property
    def has_gap(self) -> bool:
        """Whether there is a point, which should still be improved or proved optimal."""
        is_open = self.aim == "optimum" and self.verified.status == "feasible"
        return is_open and not (self.runner.options.is_rough and self.is_nearly_optimal)

    @property
    def is_worth_a_solve(self) -> bool:
        """Whether to call the solver again for the gap. In a large problem a small gap is not worth it."""
        is_quick = self.base.form.is_small and not self.has_far_point
        return self.has_gap and (is_quick or not self.is_nearly_optimal)

    @property
    def is_nearly_optimal(self) -> bool:
        """Whether the solver's own multipliers put the best point near the optimum."""
        gap = abs(self.verified.cost - self.estimate)
        is_near = self.runner.options.is_rough and gap <= ROUGH_GAP * abs(self.verified.cost)
        return bool(is_near or self.verified.is_small_gap(gap / _LEEWAY))
