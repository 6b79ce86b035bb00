"""The evidence that has passed, and the status that follows from it. No other code sets a status."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from lmikit.algebra.interpret import Values
from lmikit.caching import cached_property
from lmikit.evidence.boundary import Refined, is_improving_ray
from lmikit.evidence.definite import EPS
from lmikit.evidence.exact import exact
from lmikit.evidence.faces import Faces, Weights
from lmikit.evidence.multipliers import Balance, refutes, relative_residual, residual_effect
from lmikit.evidence.points import Examined, examine_point
from lmikit.evidence.statement import DATA_ROUNDING, OBJECTIVE, SHARP, Statement
from lmikit.language.rounding import float_below

GAP_TOLERANCE = 1e-5
"""The gap of "optimal", as a share of the objective."""
GAP_FLOOR = 1e-9
"""The gap that is enough where the optimum may be 0, or less for a cost that is small by nature."""
WIDEST_SCALING = 200
"""No unknown or row is scaled by more than 2 to this power."""
_MISFIT, _ROUNDED_MISFIT = 1e-20, 1e-6
"""The multipliers' residual beside the cost. Huge multipliers could hide it in their own terms."""
_REACH = 1e10
"""The gap covers the multipliers' residual at points this many times larger than the best one."""


class Bound(NamedTuple):
    """A cost that no point is below, and the multipliers that show it."""

    cost: float
    weights: Weights
    is_exact: bool


class Evidence(NamedTuple):
    """All that has passed."""

    point: Examined | None
    steps: tuple[Weights, ...]
    """The certificate of each step of facial reduction."""
    is_empty: bool
    """Whether those steps show that there is no solution."""
    certificate: Weights | None
    bound: Bound | None
    ray: Refined | None

    @property
    def is_exact(self) -> bool:
        """Whether it is known to leave no residual. Other evidence can often be made exact."""
        if self.point is None:
            return self.is_empty
        return not (self.point.left.violation or self.ray) and (
            not self.bound or self.bound.is_exact
        )

    @property
    def refutation(self) -> tuple[Weights, ...]:
        """The multipliers that show a problem to be infeasible, step by step."""
        return self.steps if self.certificate is None else (self.certificate,)


class Verified:
    """Takes evidence from anywhere, and keeps what passes."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.point: Examined | None = None
        """A convincing point. No other point counts until there is one."""
        self.best: Examined | None = None
        self.bound: Bound | None = None
        self.faces = Faces(statement)
        self.certificate: Weights | None = None
        """A Farkas certificate whose equations hold to a tiny residual."""
        self.ray: Refined | None = None

    @property
    def is_refuted(self) -> bool:
        """Whether a Farkas certificate, or a facial reduction that ends in one, has passed."""
        return self.certificate is not None or self.faces.is_empty

    @property
    def status(self) -> str:
        """The status that the evidence supports."""
        if self.point is None:
            return "infeasible" if self.is_refuted else "unknown"
        if self.ray is not None:
            return "unbounded"
        return "optimal" if self.gap is not None and self.is_small_gap(self.gap) else "feasible"

    @property
    def evidence(self) -> Evidence:
        """What has passed, in a form that can be sent to another process."""
        faces = self.faces
        point = self.point and self.best
        return Evidence(
            point, tuple(faces.steps), faces.is_empty, self.certificate, self.bound, self.ray
        )

    @property
    def cost(self) -> float:
        """The best point's objective, negated if it is maximised."""
        return np.inf if self.best is None else self._cost(self.best)

    @property
    def gap(self) -> float | None:
        """A bound on the distance from the best point's objective to the optimum."""
        if self.point is None or self.bound is None:
            return None
        # The last term lets the caller subtract the gap in floats.
        return abs(self.cost - self.bound.cost) + 4 * EPS * abs(self.cost)

    def is_near(self, bound: float) -> bool:
        """Tell whether a lower bound on the cost would make the best point optimal."""
        return self.is_small_gap(self.cost - bound)

    def is_small_gap(self, gap: float) -> bool:
        """Tell whether a gap would make the best point optimal."""
        may_be_zero = abs(self.cost) <= 2 * gap
        return gap <= GAP_TOLERANCE * abs(self.cost) or (
            may_be_zero and self._has_true_units and gap <= GAP_FLOOR * min(self._natural_cost, 1)
        )

    @property
    def allows_rounding(self) -> bool:
        """Whether a point holds only up to the rounding of the data. Other evidence then may too."""
        return any(point is not None and point.needs_rounding for point in (self.point, self.best))

    @property
    def is_off_a_cone(self) -> bool:
        """Whether rounding excuses a matrix inequality at one of the points."""
        return any(point and point.left.is_off_a_cone for point in (self.point, self.best))

    def forget_rounding(self) -> None:
        """Drop such points and all that rests on them, because the floats have exact solutions."""
        if self.is_off_a_cone:
            self.point = self.best = self.bound = self.ray = None

    def offer_point(self, values: Values, refined: Refined | None = None) -> Examined:
        """Check a point, and return what was found."""
        point = examine_point(self.statement, values, refined, self.faces.bases)
        if point.report.passed:
            if self.point is None and point.report.convincing:
                self.point = point
            if self._cost(point) <= self.cost:
                self.best = point
        return point

    def offer_multipliers(self, found: Balance) -> bool:
        """Check multipliers for a bound on the cost, and tell whether they passed."""
        if self.best is None or not found.with_cost:
            return False
        share = relative_residual(self.statement, found)
        if share > (DATA_ROUNDING if self.allows_rounding else SHARP):
            return False
        misfit = _ROUNDED_MISFIT if self.allows_rounding else _MISFIT
        if residual_effect(self.statement, found) > misfit * self._natural_cost:
            return False
        sizes = {key: np.abs(self.best.values[key[0]][key[1]]) for key in found.residuals}
        cost = -float(found.constant)
        cost -= (_REACH if share <= SHARP else 1) * residual_effect(self.statement, found, sizes)
        self._keep(Bound(cost - 2 * EPS * abs(cost), found.weights, is_exact=False))
        return True

    def offer_exact_multipliers(self, weights: Weights) -> bool:
        """Do the same for rational multipliers, which may rest on the facial reductions so far."""
        constant = self.faces.constant(weights, with_cost=True)
        if constant is not None:
            self._keep(
                Bound(float_below(-Fraction(int(constant.p), int(constant.q))), weights, True)
            )
        return constant is not None

    def offer_certificate(self, found: Balance) -> bool:
        """Check a Farkas certificate, and tell whether one has passed."""
        if self.certificate is None and refutes(self.statement, found):
            self.certificate = found.weights
        return self.certificate is not None

    def offer_ray(self, ray: Refined) -> bool:
        """Check a direction in which the objective improves for ever, and tell whether one has passed."""
        rounding = self.allows_rounding
        if self.ray is None and is_improving_ray(self.statement, ray, allow_rounding=rounding):
            self.ray = ray
        return self.ray is not None

    def _keep(self, bound: Bound) -> None:
        if self.bound is None or bound.cost > self.bound.cost:
            self.bound = bound

    def _cost(self, point: Examined) -> float:
        return self.statement.model.sense * (point.report.objective or 0.0)

    @cached_property
    def _has_true_units(self) -> bool:
        """Whether the scaling had the range to show how small the unknowns are by nature."""
        keys = ((name, part) for name, parts in self.statement.units.items() for part in parts)
        return all(self.statement.unit(key).min() > 2.0**-WIDEST_SCALING for key in keys)

    @cached_property
    def _natural_cost(self) -> float:
        """The norm of the cost's coefficients, in natural units. A loose bound inflates it."""
        slopes = self.statement.gradient({OBJECTIVE: exact(np.ones((1, 1)))})
        parts = [np.linalg.norm(slope * self.statement.unit(key)) for key, slope in slopes.items()]
        return float(np.linalg.norm(parts))
