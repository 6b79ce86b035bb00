"""The evidence for a bound on the optimum, and for infeasibility.

Both rest on Σ Re tr(Zₖᴴ·slackₖ(x)) ≥ 0 at every feasible x. An inequality's Z is given as U·Uᴴ, so
it is semidefinite whatever U is. What is left to test is that the unknowns cancel from the sum.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from flint import fmpq

from lmikit.caching import cached_property
from lmikit.evidence.exact import exact_sum
from lmikit.evidence.faces import Weights, less_the_cost
from lmikit.evidence.statement import DATA_ROUNDING, OBJECTIVE, Key, Statement
from lmikit.language import Array

_LEAST_WEIGHT = 1e-10
"""A contradiction below this share of the rounded non-strict terms may be the rounding's doing."""
_BELOW_THE_DATA = 1e-4
"""A damping of 1e-50 makes an oscillator stable, so a residual must be this far below any datum."""

Factors = Mapping[Key, Sequence[Array]]
"""U for an inequality and Z for an equality, each as the exact sum of its parts. Others are 0."""


@dataclass(frozen=True)
class Balance:
    """What some multipliers leave of the unknowns and of the constants."""

    factors: Factors
    with_cost: bool
    weights: Weights
    """Each multiplier Z."""
    residuals: dict[Key, Array]
    """The slope in each unknown, which should be 0."""
    weighted_constant: Callable[[], fmpq]

    @cached_property
    def constant(self) -> fmpq:
        """The value where all unknowns are 0."""
        return self.weighted_constant()


def balance(statement: Statement, factors: Factors, *, with_cost: bool) -> Balance:
    """Return Σ Re tr(Zₖᴴ·slackₖ(x)), less the cost if it is asked for, as an affine function of x."""
    weights = {key: exact_sum(parts) for key, parts in factors.items()}
    weights = {key: U if statement.is_equality(key) else U @ U.H for key, U in weights.items()}
    whole = less_the_cost(statement, weights) if with_cost else weights
    constant = partial(statement.weighted_constant, whole)
    return Balance(factors, with_cost, weights, statement.gradient(whole), constant)


def relative_residual(statement: Statement, found: Balance) -> float:
    """Return the largest residual as a share of its own terms.

    The multipliers are exact for a problem whose coefficients each differ by at most that share.
    """
    weights = _weight_sizes(statement, found.factors)
    sizes = statement.gradient_sizes(
        weights | {OBJECTIVE: np.ones((1, 1))} if found.with_cost else weights
    )
    with np.errstate(divide="ignore"):
        shares = [np.abs(r[r != 0]) / sizes[key][r != 0] for key, r in found.residuals.items()]
    return float(np.concatenate([[0.0], *shares]).max())


def residual_effect(
    statement: Statement, found: Balance, sizes: Mapping[Key, Array] | None = None
) -> float:
    """Return the most that the residuals add at unknowns of their units' size, or of larger `sizes`."""
    return sum(
        float(np.sum(np.abs(r) * np.maximum(statement.unit(key), sizes[key] if sizes else 0)))
        for key, r in found.residuals.items()
    )


def refutes(statement: Statement, found: Balance) -> bool:
    """Tell whether multipliers prove that no point exists.

    At a feasible point their sum would be at least what the strict slacks give, and positive if
    they give anything. It is the constant, so a constant of at most 0 is a contradiction.
    """
    level = min(statement.conclusive, _BELOW_THE_DATA * statement.least_share)
    if found.with_cost or relative_residual(statement, found) > level:
        return False
    weights, natural = _weight_sizes(statement, found.factors), statement.natural_sizes
    strict = [key for key in weights if statement.is_strict(key)]
    constant = float(found.constant)
    weight = max(-constant, 0.0)
    for key in strict:
        # An entry with no terms has no unit. It is always 0, which no strict slack's diagonal is.
        units = natural[key].diagonal()
        weight += float(weights[key].diagonal() @ np.where(units > 0, units, 1))
    constants = sum(float(np.sum(weights[key] * statement.constant_sizes[key])) for key in weights)
    if constant > level * constants:
        return False
    if residual_effect(statement, found) + max(constant, 0.0) > level * weight:
        return False
    return weight > _excusable(statement, {k: Z for k, Z in weights.items() if k not in strict})


def _excusable(statement: Statement, weights: Mapping[Key, Array]) -> float:
    """Return the contradiction that a point may get away with, by the rounding of the data."""
    if not weights:
        return 0.0
    whole, constant = map(statement.rounded_sizes, (statement.units, statement.origin))
    total = 0.0
    for key, weight in weights.items():
        allowed = _LEAST_WEIGHT * (whole[key] - constant[key]) + 2 * DATA_ROUNDING * constant[key]
        total += float(np.sum(weight * statement.spread(key, np.abs(allowed))))
    return total


def _weight_sizes(statement: Statement, factors: Factors) -> dict[Key, Array]:
    """Return a bound on each entry of each Z."""
    sizes = {}
    for key, parts in factors.items():
        U = np.sum(parts, axis=0)
        rows = np.linalg.norm(U, axis=1)
        sizes[key] = np.abs(U) if statement.is_equality(key) else np.outer(rows, rows)
    return sizes
