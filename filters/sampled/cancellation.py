"""The plant's modes that a filter cancels, and what rounding leaves of them.

An observer has f.A = A - f.B·C, so that the plant's state drops out of its error. Floats meet that
equation only nearly. For a stable plant the rest is bounded, in leak.py. For any other
the error would grow in the end, so the cancellation is assumed, if the mismatch is small beside A.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from filters.model import Filter, Plant, rational, rounded
from filters.model.notes import Note
from filters.sampled.error_system import ErrorSystem, Frame, augmented, rationals_of
from lmikit import Array, oracles

MISMATCH = 1e-8
"""The largest share of A, or of L, by which a cancellation may be off."""
_ROUNDING = 1e-13
"""A difference, or a stability margin, under this share of its terms may be owed to rounding."""
_EDGES = (1e-4, 1e-7, 1e-9)
"""Poles within these shares of A of the edge are taken, in turn, as those that must be cancelled.

Rounding spreads a double or triple pole as far as the first two."""
_LAST_BITS = 4e-15
"""The relative error of an entry that was computed in a few steps of floats."""
_SINGLE_PRECISION = 1e-3
"""A mismatch up to this may come from storing a filter with few digits."""
_SLOW = 1e-3
"""An A below this size may be 0 but for the rounding of its model, so it counts as this large."""
ESTIMATES = ("z", "z2")


class Connection(NamedTuple):
    """How a filter is connected to a certain plant."""

    system: ErrorSystem
    """The rational error system, in the frame's kept coordinates."""
    frame: Frame
    mismatch: float = 0.0
    """The share of A or L by which the dropped modes fail to cancel."""


def connect(plant: Plant, f: Filter, estimates: Sequence[str] = ESTIMATES) -> Connection:
    """Return the error system. If the plant is not stable, it lacks the modes that the estimates cancel."""
    if not is_stable(plant) and (found := cancelling(plant, f, estimates)):
        return found
    return Connection((frame := whole_frame(plant, f)).view(augmented(plant, f)), frame)


def whole_frame(plant: Plant, f: Filter) -> Frame:
    """Return the coordinates (x, x̂ - x) if x̂ seems to estimate x, and otherwise (x, x̂)."""
    if _follows_the_state(plant, f):
        return observer_frame(f, drops_the_plant=False)
    return Frame(np.eye(len(plant.A) + len(f.A)))


def cancelling(plant: Plant, f: Filter, estimates: Sequence[str]) -> Connection | None:
    """Return the error system without the modes on or beyond the edge, if the filter cancels them."""
    if not needs_cancelling(plant):
        return None
    if (mismatch := observer_mismatch(plant, f, estimates)) <= MISMATCH:
        return Connection((frame := observer_frame(f)).view(augmented(plant, f)), frame, mismatch)
    return without_unstable_modes(plant, f, estimates)


def assumption(mismatch: float) -> tuple[str, ...]:
    """Return what a result must say of a cancellation that is off by this share."""
    sentence = (
        "Assumed: the filter cancels the plant's modes that could not be proved stable. As floats it "
        f"does so for an A and L that differ from yours by {mismatch:.1e} of their size."
    )
    return (Note("assumed", sentence),) if mismatch else ()


def is_stable(plant: Plant) -> bool:
    """Decide exactly whether a plant is stable."""
    return oracles.is_stable(rationals_of(plant).A, dt=plant.dt)


def needs_cancelling(plant: Plant) -> bool:
    """Tell whether a plant is unstable, or so nearly unstable that no solver can tell.

    A sampled oscillator is of the second kind if its floats happen to lie inside the unit circle.
    """
    margin = oracles.stability_margin(plant.A, dt=plant.dt)
    return bool(margin <= _ROUNDING * np.linalg.norm(_balanced(plant.A), np.inf))


def observer_frame(f: Filter, *, drops_the_plant: bool = True) -> Frame:
    """Return the coordinates (x, x̂ - x), by default without x."""
    unit = np.eye(len(f.A))
    return Frame(np.block([[unit, 0 * unit], [unit, unit]]), len(unit) * drops_the_plant)


def is_observer(plant: Plant, f: Filter) -> bool:
    """Tell whether f.A is A - f.B·C, up to the rounding of that formula."""
    return len(f.A) == len(plant.A) and _is_rounded(f.A, plant.A, f.B, plant.C)


def _is_rounded(result: Array, first: Array, left: Array, right: Array) -> bool:
    """Tell whether a matrix is first - left·right, in each entry up to rounding."""
    terms = np.abs(first) + np.abs(left) @ np.abs(right)
    return bool((np.abs(first - left @ right - result) <= _ROUNDING * terms).all())


def observer_mismatch(plant: Plant, f: Filter, estimates: Sequence[str] = ESTIMATES) -> float:
    """Return the share of A, or of an estimate's L, by which an observer fails to cancel it."""
    outputs = {"z": (f.C, plant.L, f.D, plant.C), "z2": (f.C2, plant.L2, f.D2, plant.C)}
    if not (is_observer(plant, f) and all(_is_rounded(*outputs[name]) for name in estimates)):
        return np.inf
    whole = observer_frame(f, drops_the_plant=False).view(augmented(plant, f))
    leak, A = whole.each(rounded), np.abs(plant.A)
    n, size = len(A), _size(plant, f)
    # This is the least share for which |A| + |change| / share stays within twice the size of A, in
    # the units of the states that suit it best. So neither units nor a high gain can hide a change.
    spread = np.linalg.solve(2 * size * np.eye(n) - A, np.abs(leak.A[n:, :n]))
    shares = [np.abs(np.linalg.eigvals(spread)).max()]
    _, (units, _) = linalg.matrix_balance(A + np.abs(f.A), permute=False, separate=True)
    for name, L, left in (("z", plant.L, leak.C), ("z2", plant.L2, leak.C2)):
        if name in estimates:
            shares.append(_share(left[:, :n] * units, L * units))
    # A change that moves no pole is measured as it stands.
    return float(max(shares) or min(np.abs(leak.A[n:, :n]).max() / size, MISMATCH))


def _balanced(A: Array) -> Array:
    return linalg.matrix_balance(A, permute=False)[0]


def _size(plant: Plant, f: Filter) -> float:
    """Return the size of A in the units of the states that suit it best.

    Those make a chain of near integrators as small as one likes. So its size as given counts too, as
    far as the filter's slowest pole reaches.
    """
    given = float(np.linalg.norm(plant.A, np.inf))
    reach = min(np.abs(f.poles).min(), max(given, _SLOW) if given else np.inf)
    return float(max(np.linalg.norm(_balanced(plant.A), np.inf), reach) or 1)


def _share(change: Array, matrix: Array) -> float:
    """Return the largest share that a row of a change is of the same row of a matrix."""
    changes, sizes = np.abs(change).max(axis=1), np.abs(matrix).max(axis=1)
    return float(np.divide(changes, sizes, where=sizes > 0, out=np.sign(changes)).max())


def _follows_the_state(plant: Plant, f: Filter) -> bool:
    """Tell whether x̂ seems to estimate x, so that x̂ - x is the better coordinate."""
    pairs = ((plant.L - f.D @ plant.C, f.C), (plant.L2 - f.D2 @ plant.C, f.C2))
    return len(f.A) == len(plant.A) and any(
        np.linalg.norm(seen - C) < np.linalg.norm(seen) / 2 for seen, C in pairs
    )


def unstable_subspaces(
    plant: Plant, size: float | None = None
) -> Iterator[tuple[Array, Array, int]]:
    """Yield Schur forms of A, each with its vectors and the count of leading poles that are not stable.

    The counts fall, as poles that are barely stable are left out.
    """
    size, last = size or float(np.linalg.norm(_balanced(plant.A), np.inf)), 0
    for edge in _EDGES:

        def is_unstable(re: float, im: float, edge: float = edge) -> bool:
            return bool(np.hypot(re, im) >= 1 - edge if plant.dt else re >= -edge * size)

        try:
            form, vectors, count = linalg.schur(plant.A, sort=is_unstable)
        except linalg.LinAlgError:
            continue
        if count not in (0, last):
            yield form, vectors, (last := count)


def without_unstable_modes(plant: Plant, f: Filter, estimates: Sequence[str]) -> Connection | None:
    """Return the connection of any filter that copies the modes that are not stable, or None."""
    if not oracles.is_stable(f.A, dt=plant.dt):
        return None
    subspaces = unstable_subspaces(plant, _size(plant, f))
    connections = (_without(plant, f, estimates, *subspace) for subspace in subspaces)
    return next((found for found in connections if found.mismatch <= MISMATCH), None)


def _without(
    plant: Plant, f: Filter, estimates: Sequence[str], form: Array, vectors: Array, count: int
) -> Connection:
    n, k, size, whole = len(plant.A), len(f.A), _size(plant, f), augmented(plant, f)
    own = vectors[:, :count]
    copied = linalg.solve_sylvester(-f.A, form[:count, :count], f.B @ plant.C @ own)
    # A high gain leaves that solution some digits short, which one step on the exact residual restores.
    modes, copy, motion = map(rational, (own, copied, form[:count, :count]))
    residual = rational(f.B) * rational(plant.C) * modes + rational(f.A) * copy - copy * motion
    copied = copied + linalg.solve_sylvester(-f.A, form[:count, :count], rounded(residual))
    basis = np.block([[vectors, np.zeros((n, k))], [copied, np.zeros((k, n - count)), np.eye(k)]])
    turned = Frame(basis).view(whole).each(rounded)
    into_plant, into_filter = np.vsplit(np.abs(turned.A[count:, :count]), [n - count])
    shares = [
        into_plant.max(initial=0) / size,
        into_filter.max() / size / (np.abs(copied).max() or 1),
    ]
    # The filter's state on these modes, had nothing cancelled in it. Rounding leaves a share of that.
    drive = np.abs(f.B) @ np.abs(plant.C) @ np.abs(own) + np.abs(f.A) @ np.abs(copied)
    gross = (
        np.abs(np.linalg.pinv(np.linalg.eigvals(form[:count, :count])[0] * np.eye(k) - f.A)) @ drive
    )
    for name, L, left, C in (("z", plant.L, turned.C, f.C), ("z2", plant.L2, turned.C2, f.C2)):
        if name in estimates:
            noise = _LAST_BITS / MISMATCH * (np.abs(C) @ gross + np.abs(L) @ (own != 0))
            # Only the part of L on these modes counts, or where it has none, the filter's own terms.
            seen = np.abs(L) @ np.abs(own)
            terms = np.where(seen.any(axis=1, keepdims=True), seen, np.abs(C) @ np.abs(copied))
            shares.append(_share(left[:, :count], terms + noise))
    frame = Frame(basis, count)
    return Connection(frame.view(whole), frame, max(shares))


def rounding_hint(plant: Plant, f: Filter) -> str:
    """Return advice for a filter that would cancel the modes that are not stable, but for its rounding."""
    if is_stable(plant) or not oracles.is_stable(f.A, dt=plant.dt):
        return ""
    subspaces = unstable_subspaces(plant, _size(plant, f))
    mismatch = min((_without(plant, f, ["z"], *own).mismatch for own in subspaces), default=1)
    hint = (
        f" The filter misses the plant's modes that are not stable by only {mismatch:.1e} of their size, as "
        "rounding it to single precision or to a few digits would. Analyse its double-precision matrices, "
        "and run it as A·x̂ + f.B·(y - C·x̂) with the plant's own A and C."
    )
    return hint if MISMATCH < mismatch < _SINGLE_PRECISION else ""
