"""Prove bounds for a given filter."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np

import lmikit as lk
from filters.bounds.prover import Proved, Prover, Solved
from filters.bounds.solve import Solve
from filters.bounds.splitting import split
from filters.errors import InfeasibleError
from filters.model import (
    SAMPLES,
    AnyPlant,
    Bounds,
    Filter,
    Kind,
    Specification,
    check_specification,
    kind_of,
)
from filters.model.inputs import count_inputs, plain_filter, with_inputs
from filters.sampled.cancellation import MISMATCH, assumption
from filters.sampled.error_system import check_fit, with_h2_estimate
from filters.sampled.verification import Verification, confirm, survey_for, tested
from filters.theorems.common import with_stability
from lmikit import Array
from lmikit.regions import Region

TOLERANCE = 0.005
PATIENCE = 30.0
"""The seconds for which one analysis splits, if the user gave no time limit."""
_LOOSE = "above the worst found"


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyze` proved of a filter. Stability, and any region, are proved too."""

    plant: AnyPlant
    specification: Specification
    filter: Filter
    bounds: Bounds
    proofs: Mapping[str, Solved]
    """The problem, data and solution behind "h2", "hinf" and "poles": of the worst part, if split."""
    notes: tuple[str, ...] = ()
    """What was assumed, and which bound is not within the tolerance."""
    parts: Mapping[str, int] = field(default_factory=dict)
    """Into how many parts the uncertainty was split for each of those."""

    @property
    def h2(self) -> float | None:
        """The bound on the H2 norm, or None if the norm is infinite or no bound was found."""
        return self.bounds.h2

    @property
    def hinf(self) -> float | None:
        """The bound on the peak gain, or None if no bound was found."""
        return self.bounds.hinf

    @property
    def variances(self) -> Array | None:
        """The bound on each variance."""
        return self.bounds.variances

    def verify(self, samples: int = SAMPLES) -> Verification:
        """Search for the worst plant, and test the bounds there with no LMI."""
        return confirm(self.plant, self.filter, self.bounds, self.specification, samples)

    def __repr__(self) -> str:
        found = self.verify()
        return "\n".join([repr(found), *(note for note in self.notes if note not in found.notes)])


def analyze(
    plant: AnyPlant,
    filter: Filter,
    band: tuple[float, float] | None = None,
    degree: int = 2,
    *,
    region: Region | None = None,
    method: str = "auto",
    solver: str | lk.Backend | None = None,
    time_limit: float | None = None,
    tolerance: float | None = TOLERANCE,
) -> Analysis:
    """Return proved bounds on the errors of any filter, of any order.

    Each requirement has its own Lyapunov matrix, of this degree over a polytope or a scalar Γ, and
    constant for any other Γ. The set is then split until each norm's bound is within the share
    `tolerance` of the worst value found, for at most `time_limit`, or else 30 seconds. None splits
    nothing, nor does `method="finite_frequency"`, which is Theorem 3.1 of El-Amrani and others, for H∞.

    Raises InfeasibleError if stability or the region fails or cannot be proved, and SolverError if
    that could not be decided.

    >>> from filters import Filter, Plant
    >>> round(analyze(Plant(A=-2, B=1, C=1, L=3), Filter(A=-1, B=0, C=0)).hinf, 4)
    1.5
    """
    kind = kind_of(plant)
    filter, has_h2 = with_h2_estimate(kind, plain_filter(plant, filter))
    check_fit(kind, filter)
    if method not in ("auto", "finite_frequency"):
        raise lk.ModelError(
            f'analyze has the methods "auto" and "finite_frequency", not {method!r}.'
        )
    if tolerance is not None and not (isinstance(tolerance, Real) and tolerance > 0):
        raise lk.ModelError(f"tolerance is {tolerance!r}. Give a share such as 0.01, or None.")
    spec = check_specification(plant, band=band, degree=degree, region=region)
    channels = ["hinf", "h2"] if has_h2 and method == "auto" else ["hinf"]
    spec = replace(spec, implied=frozenset(channels))
    solve = Solve.within(time_limit, solver)
    found = prove(kind, filter, spec, solve, tolerance if method == "auto" else None, method)
    return replace(found, plant=plant, filter=with_inputs(filter, count_inputs(plant)))


def prove(
    plant: Kind,
    filter: Filter,
    spec: Specification,
    solve: Solve,
    tolerance: float | None = None,
    method: str = "auto",
    *,
    must_finish: bool = False,
) -> Analysis:
    """Return the least bounds on the channels that take part in a specification.

    With a tolerance, the set is split until the minimised and the implied norms are within it, and the
    requirements are met. The bounds may still miss them. If it `must_finish`, the deadline ends only
    the splitting.
    """
    solve.admit(plant, copies=1)
    work = _Work(plant, filter, spec, solve, tolerance, must_finish)
    has_h2 = spec.has_h2 and work.whole.has_finite_h2()
    # Each step leaves those after it an equal share of the time.
    steps = has_h2 + spec.has_hinf + (spec.region is not None or spec.band is not None)
    found = {"h2": work.norm("h2", 1 / steps)} if has_h2 else {}
    if spec.has_hinf and method == "auto":
        found["hinf"] = work.norm("hinf", 1 / (steps - has_h2))
    elif spec.has_hinf:
        found["hinf"] = [work.whole.theorem_3_1()]
    h2, hinf = (_joined(found.get(name, [Proved()])) for name in ("h2", "hinf"))
    bounds = Bounds(h2.h2, hinf.hinf, h2.variances)
    mismatch = max([work.mismatch, *(part.mismatch or 0 for own in found.values() for part in own)])
    if mismatch and not plant.is_certain:
        # The proof is for a plant this near to the user's, and a tight bound could fall between them.
        bounds = Bounds(*(x if x is None else x * (1 + MISMATCH) for x in vars(bounds).values()))
    is_stable = bounds.h2 is not None or (bounds.hinf is not None and spec.band is None)
    found["poles"] = work.poles(is_stable)
    proofs = {name: each[0].solved for name, each in found.items() if each and each[0].solved}
    parts = {name: len(found[name]) for name in proofs}
    if not (second := tested(plant, filter, bounds, spec, searches=False)):
        raise lk.SolverError(
            f"The bounds fail their verification, so the system is too ill-conditioned:\n{second}"
        )
    notes = (*assumption(mismatch), *work.notes)
    return Analysis(plant.given, spec, filter, bounds, proofs, notes, parts)


def is_about_tightness(note: str) -> bool:
    """Tell whether a note compares an analysis's bound with the worst case, which a later one outdates."""
    return _LOOSE in note


def _joined(parts: list[Proved]) -> Bounds:
    """Return the bounds that hold on all parts, of which the worst comes first."""
    worst = parts[0].bounds
    if worst.variances is None:
        return worst
    return replace(worst, variances=np.max([np.asarray(p.bounds.variances) for p in parts], axis=0))


class _Work:
    """One analysis: the worst values found so far, and the time that is left for splitting."""

    def __init__(
        self, plant: Kind, f: Filter, spec: Specification, solve: Solve, tolerance: float | None,
        must_finish: bool,
    ) -> None:  # fmt: skip
        self.plant, self.filter, self.spec, self.solve = plant, f, spec, solve
        unbounded = Bounds(np.inf if spec.has_h2 else None, np.inf if spec.has_hinf else None)
        may_split = plant.whole is not None and (solve.time_left or not plant.is_slow_to_split)
        is_split = tolerance is not None and bool(may_split)
        found = tested(plant, f, unbounded, spec, searches=is_split)
        for name in (check.requirement for check in found.checks if not check.passed):
            fault = "is unstable" if name == "stability" else f"has a pole outside {spec.region!r}"
            place = f" at {found.where[name]}" if found.where and not plant.is_certain else ""
            raise InfeasibleError(f"The error system {fault}{place}, so no bound holds.", [name])
        self.worst, self.mismatch, self.notes = found.worst, found.mismatch, list[str]()
        self.survey, self.tolerance = survey_for(plant, f, unbounded, spec), tolerance
        self.whole = Prover(plant, f, spec, solve.unhurried() if must_finish else solve)
        self.patience = (solve.time_left or PATIENCE) if is_split else 0.0

    def _split(
        self, first: Proved, attempt: Callable[[Kind], Proved],
        is_enough: Callable[[float, Array], bool], share: float,
    ) -> list[Proved]:  # fmt: skip
        start, seconds = time.monotonic(), min(self.patience, self.solve.time_left or np.inf)
        found = split(self.plant, first, attempt, is_enough, start + share * seconds)
        self.patience -= time.monotonic() - start
        return found

    def _on(self, part: Kind, whole: Proved) -> Prover:
        return Prover(part, self.filter, self.spec, self.solve, whole=whole)

    def norm(self, name: str, share: float) -> list[Proved]:
        """Return the proofs of "h2" or "hinf", the worst first, with a share of the time that is left."""
        worst, required = getattr(self.worst, name), getattr(self.spec, name) or np.inf
        is_sought = self.tolerance is not None and name in (self.spec.minimize, *self.spec.implied)
        room = 1 + (self.tolerance or 0) if is_sought else np.inf

        def is_enough(bound: float, point: Array) -> bool:
            nonlocal worst
            worst = max(worst, self.survey.value(name, point, worst))
            is_close = not is_sought or bound <= room * worst
            return is_close and (bound <= required or worst >= required)

        def attempt(part: Kind) -> Proved:
            return getattr(self._on(part, first), name)(worst)

        first = getattr(self.whole, name)(worst)
        found = self._split(first, attempt, is_enough, share)
        if found[0].value == np.inf:
            advice = " A longer time_limit may give one." * (self.solve.time_left is not None)
            self.notes.append(f"No bound on {name} was found.{advice}")
        if not self.plant.is_certain and 0 < room * worst < found[0].value < np.inf:
            why = (
                "A longer time_limit may lower it"
                if self.plant.whole is not None
                else "Γ is too large to split"
            )
            excess = 100 * (found[0].value / worst - 1)
            self.notes.append(f"The bound on {name} is {excess:.3g}% {_LOOSE}. {why}.")
        return found

    def poles(self, is_stable: bool) -> list[Proved]:
        """Prove the region and stability over the uncertainty. A certain plant's poles were computed."""
        held = Specification(region=self.spec.region)
        held = held if is_stable else with_stability(held, self.plant.dt)
        if held.region is None or self.plant.is_certain:
            return []
        first = self.whole.poles(held)
        found = self._split(
            first, lambda part: self._on(part, first).poles(held), lambda *_: True, 1
        )
        if found[0].solved:
            return found
        name = "region" if is_stable else "stability"
        claim = f"The plant's {name} could not be proved over its uncertainty."
        if not first.is_refuted:
            raise self.solve.undecided(claim, "The LMIs were not decided. Try another solver.")
        advice = " A higher degree may prove it." * (len(self.whole.forms) > 1)
        raise InfeasibleError(f"{claim} Its LMIs are infeasible.{advice}", [name])
