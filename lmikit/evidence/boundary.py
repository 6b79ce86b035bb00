"""The evidence on a boundary, where floats cannot hold a point or a ray: a rational one beside them.

There the equalities hold and some slacks are V·Vᴴ: exactly, or to a tiny residual, or up to the
rounding of the data.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lmikit.algebra.interpret import Values
from lmikit.evidence.definite import is_positive
from lmikit.evidence.exact import Exact, ExactValues, exact, exact_sum
from lmikit.evidence.statement import DATA_ROUNDING, OBJECTIVE, SHARP, Key, Statement, each_part
from lmikit.language import Array

_LARGEST_VIOLATION = 1e-10
"""The most that is left to the rounding of the data, in natural units, however large the unknowns."""
_SHAKES = 8
"""How many other roundings of the data are tried. A true point needs a second one time in twenty."""
_NEGLIGIBLE = 1e-10
"""An eigenvalue of a residual this far below the largest is the rounding of that one."""
_FAR = 2.0**200
"""So far along a ray, the constant terms have no size."""


class Refined(NamedTuple):
    """A rational point. The slacks that have factors should be V·Vᴴ, and the others must hold exactly."""

    point: ExactValues
    factors: Mapping[Key, Sequence[Array]]
    """Each V is the exact sum of some floats. An equality has none."""
    singular: frozenset[Key] = frozenset()
    """Other inequalities that are singular at the point, so that floats beside it may miss them."""

    def floats(self) -> Values:
        """Return the nearest floats to the point."""
        return {
            name: {monomial: part.floats() for monomial, part in parts.items()}
            for name, parts in self.point.items()
        }


class Leftover(NamedTuple):
    """What refinement left of the violations."""

    violation: float
    """The largest residual, as a share of the terms where every unknown is as large as the largest."""
    needs_rounding: bool
    is_off_a_cone: bool = False
    """Whether rounding excuses a matrix inequality. Its exact solutions, if any, can then be far away."""


def point_leftover(statement: Statement, refined: Refined, values: Values) -> Leftover | None:
    """Return what is left at a refined point near some floats, or None if it misses a constraint."""
    if any(map(statement.is_strict, refined.factors)):
        return None
    slacks = statement.slacks(refined.point)
    left = _leftover(statement, refined, slacks, statement.sizes(values), strictly=True)
    if left and statement.has_constants:
        # Beside a huge unknown a violation looks small, so the constants must stay far larger than it.
        largeness = statement.largeness(values)
        is_small = left.violation * largeness <= _LARGEST_VIOLATION
        return left if is_small and needed_room(left.violation) * largeness <= 1 else None
    return left


def is_improving_ray(statement: Statement, ray: Refined, *, allow_rounding: bool) -> bool:
    """Tell whether no slack shrinks along a direction, while the objective improves without end."""
    changes, direction = ray_slacks(statement, ray), ray.floats()
    far = statement.sizes(each_part(direction, lambda part: _FAR * part))
    sizes = {key: size / _FAR for key, size in far.items()}
    left = _leftover(statement, ray, changes, sizes, strictly=False)
    if left is None or (left.needs_rounding and not allow_rounding):
        return False
    gain = -statement.model.sense * changes[OBJECTIVE].floats().real.item()
    slopes = statement.natural_sizes[OBJECTIVE] - statement.constant_sizes[OBJECTIVE]
    steepest = abs(slopes.item()) * statement.largeness(direction)
    return bool(gain > needed_room(left.violation) * steepest)


def has_room(statement: Statement, point: Refined, left: Leftover) -> bool:
    """Tell whether the strict margins are large enough beside the largest unknown."""
    if not left.violation:
        return True
    room, values = needed_room(left.violation), point.floats()
    slacks = statement.slacks(point.point)
    strict = {key: slacks[key] for key in slacks if key != OBJECTIVE and statement.is_strict(key)}
    return _are_above(strict, room, statement.largest_sizes(values))


def _are_above(slacks: Mapping[Key, Exact], room: float, sizes: Mapping[Key, Array]) -> bool:
    rests = (slack - exact(np.diag(room * sizes[key].diagonal())) for key, slack in slacks.items())
    return all(is_positive(rest, rest.floats(), strict=False) for rest in rests)


def needed_room(violation: float) -> float:
    """Return the margin, or the ray's gain, beside which a violation counts as nothing.

    A point can trade one for the other: X ≥ I, He(XA) ≤ 0 with A = [0 1; 0 0] is infeasible, but
    has points with any violation v and a margin of v^(2/3).
    """
    return float(np.cbrt(violation))


def ray_slacks(statement: Statement, ray: Refined) -> dict[Key, Exact]:
    """Return how much each slack, and the objective, changes along a ray."""
    start = statement.constants
    return {key: slack - start[key] for key, slack in statement.slacks(ray.point).items()}


def residuals(refined: Refined, slacks: Mapping[Key, Exact]) -> dict[Key, Exact]:
    """Return slack - V·Vᴴ for each constraint that has a factor."""
    found = {}
    for key, parts in refined.factors.items():
        factor = exact_sum(parts) if parts and parts[0].size else None
        found[key] = slacks[key] if factor is None else slacks[key] - factor @ factor.H
    return found


def holds(statement: Statement, key: Key, slack: Exact, floats: Array, *, strictly: bool) -> bool:
    """Decide exactly whether a slack meets its constraint, or else the constraint's closure."""
    if statement.is_equality(key):
        return slack.is_zero()
    return is_positive(slack, floats, strict=strictly and statement.is_strict(key))


def _leftover(
    statement: Statement,
    refined: Refined,
    slacks: Mapping[Key, Exact],
    sizes: Mapping[Key, Array],
    *,
    strictly: bool,
) -> Leftover | None:
    if any(statement.is_equality(key) and parts for key, parts in refined.factors.items()):
        return None
    for key in slacks.keys() - refined.factors.keys() - {OBJECTIVE}:
        if not holds(statement, key, slacks[key], slacks[key].floats(), strictly=strictly):
            return None
    left = {key: R.floats() for key, R in residuals(refined, slacks).items() if not R.is_zero()}
    if not left:
        return Leftover(0.0, needs_rounding=False)
    level, values = statement.conclusive, refined.floats()
    allowed = {key: SHARP * statement.spread(key, sizes[key]) for key in left}
    coarse = {key: R for key, R in left.items() if (np.abs(R) > allowed[key]).any()}
    stalled = [key for key, R in left.items() if (np.abs(R) > level / SHARP * allowed[key]).any()]
    rounded = statement.rounded_sizes(values) if stalled else {}
    # With exact data, a refinement that stalls shows that the point is false.
    if not coarse and not all(rounded[key].any() for key in stalled):
        return None
    excused = {key: left[key] for key in stalled if key in coarse or rounded[key].any()}
    for key, R in excused.items():
        allowed[key] += DATA_ROUNDING * statement.spread(key, np.minimum(rounded[key], sizes[key]))
        if (np.abs(R) > allowed[key]).any():
            return None
    if excused and not _is_explained_by_rounding(statement, refined, excused, allowed):
        return None
    largest = statement.largest_sizes(values)
    shares = [
        np.abs(R[R != 0]) / statement.spread(key, largest[key])[R != 0] for key, R in left.items()
    ]
    # The exact solution of the equalities lies a little off, so the inequalities need some room.
    free = slacks.keys() - refined.factors.keys() - {OBJECTIVE}
    inner = {key: slacks[key] for key in free if strictly and not statement.is_equality(key)}
    if not coarse and not _are_above(inner, np.sqrt(level), sizes):
        return None
    is_off = any(len(R) > 1 and not statement.is_equality(key) for key, R in coarse.items())
    return Leftover(float(np.concatenate([[level**2], *shares]).max()), bool(coarse), is_off)


def _is_explained_by_rounding(
    statement: Statement, refined: Refined, left: Mapping[Key, Array], allowed: Mapping[Key, Array]
) -> bool:
    """Tell whether rounding the data otherwise moves the slacks as far in each violated direction.

    The size of the terms does not tell: no rounding of T makes Tᵀ·diag(1, -1)·T semidefinite.
    """
    unexplained = list(_violated_directions(statement, refined, left, allowed))
    for seed in range(_SHAKES):
        if unexplained:
            move = statement.rounding_effect(seed, refined.point)
            unexplained = [Z for Z in unexplained if _along(Z, move) < _along(Z, left)]
    return not unexplained


def _violated_directions(
    statement: Statement, refined: Refined, left: Mapping[Key, Array], allowed: Mapping[Key, Array]
) -> Iterator[dict[Key, Array]]:
    """Yield the equalities' residual, and each negative direction of a slack that V·Vᴴ is 0 in."""
    scales = {key: np.where(allowed[key] > 0, allowed[key], 1) for key in left}
    yield {
        key: R / scales[key] / scales[key] for key, R in left.items() if statement.is_equality(key)
    }
    for key in (key for key in left if not statement.is_equality(key)):
        V = np.sum(refined.factors[key] or [np.zeros((len(left[key]), 0))], axis=0)
        # A complex V has up to twice as many columns as its rank.
        vectors, sizes, _ = np.linalg.svd(np.column_stack([V, np.zeros(len(V))]))
        null = vectors[:, np.sum(sizes > _NEGLIGIBLE * sizes[0]) :]
        values, vectors = np.linalg.eigh(null.conj().T @ left[key] @ null)
        for u in (null @ vectors)[:, values < -_NEGLIGIBLE * np.abs(left[key]).max()].T:
            yield {key: np.outer(u, u.conj())}


def _along(direction: Mapping[Key, Array], matrices: Mapping[Key, Array]) -> float:
    return abs(sum(float(np.vdot(Z, matrices[key]).real) for key, Z in direction.items()))
