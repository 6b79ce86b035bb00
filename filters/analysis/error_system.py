"""The system from the disturbances to the estimation errors."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

import lmikit as lk
from filters.filter import Filter
from filters.plant import AnyPlant, Plant
from lmikit import Array
from lmikit.oracles import is_stable
from lmikit.timebase import is_discrete

_CANCELLATION = 1e-9
"""A difference below this fraction of its terms counts as an exact cancellation."""


class ErrorSystem(NamedTuple):
    """One state matrix, with the channel w → z - ẑ and the channel v → z2 - ẑ2."""

    A: Array
    B: Array
    C: Array
    D: Array
    B2: Array
    C2: Array
    D2: Array

    @property
    def hinf(self) -> tuple[Array, Array, Array, Array]:
        """(A, B, C, D) from w to z - ẑ."""
        return self.A, self.B, self.C, self.D

    @property
    def h2(self) -> tuple[Array, Array, Array, Array]:
        """(A, B, C, D) from v to z2 - ẑ2."""
        return self.A, self.B2, self.C2, self.D2


def check_fit(plant: AnyPlant, filter: Filter) -> None:
    """Raise ModelError if a filter cannot be connected to a plant."""
    if not isinstance(filter, Filter):
        raise lk.ModelError(f"Expected a filters.Filter, not {type(filter).__name__}.")
    first = plant.vertices[0]
    either_is_open = (plant.dt is True or filter.dt is True) and plant.dt and filter.dt
    if plant.dt != filter.dt and not either_is_open:
        raise lk.ModelError(
            f"The filter has dt={filter.dt}, but the plant has dt={plant.dt}. Make them agree."
        )
    for what, own, other in (
        ("measurements (columns of B)", filter.B.shape[1], len(first.C)),
        ("estimates (rows of C)", len(filter.C), len(first.L)),
        ("H2 estimates (rows of C2)", len(filter.C2), len(first.L2)),
    ):
        if own != other:
            raise lk.ModelError(f"The filter has {own} {what}, but the plant needs {other}.")


def with_h2_estimate(plant: AnyPlant, filter: Filter) -> tuple[Filter, bool]:
    """Return the filter, and whether it estimates z2. One that was given no C2 may not fit z2."""
    rows = len(plant.vertices[0].L2)
    if (
        not isinstance(filter, Filter)
        or len(filter.C2) == rows
        or not np.array_equal(filter.C, filter.C2)
    ):
        return filter, True
    return replace(filter, C2=np.zeros((rows, len(filter.A))), D2=0), False


def augmented(plant: Plant, f: Filter) -> ErrorSystem:
    """Return the error system with the state (x, x̂). It is affine in the plant's matrices."""
    return ErrorSystem(
        A=np.block([[plant.A, np.zeros((len(plant.A), len(f.A)))], [f.B @ plant.C, f.A]]),
        B=np.vstack([plant.B, f.B @ plant.D]),
        C=np.hstack([plant.L - f.D @ plant.C, -f.C]),
        D=plant.Dz - f.D @ plant.D,
        B2=np.vstack([plant.B2, f.B @ plant.D2]),
        C2=np.hstack([plant.L2 - f.D2 @ plant.C, -f.C2]),
        D2=-f.D2 @ plant.D2,
    )


def error_system(plant: Plant, f: Filter) -> ErrorSystem:
    """Return the error system of a certain plant, without the plant's modes that the filter cancels.

    An observer cancels them all. Any other filter must cancel the unstable ones to be stable.
    """
    system, n = augmented(plant, f), len(plant.A)
    if len(f.A) == n and _cancels(f.A, f.B, plant.C, plant.A, tolerance=1e-13):
        modes = np.eye(n), np.eye(n)
    elif is_stable(plant.A, dt=plant.dt) or not is_stable(f.A, dt=plant.dt):
        return system
    else:
        edge = 1e-9 * np.abs(plant.A).max()

        def is_unstable(re: float, im: float) -> bool:
            return bool(np.hypot(re, im) >= 1 - 1e-9 if is_discrete(plant.dt) else re >= -edge)

        form, vectors, count = linalg.schur(plant.A, sort=is_unstable)
        own = vectors[:, :count]
        modes = own, linalg.solve_sylvester(-f.A, form[:count, :count], f.B @ plant.C @ own)
    own, copied = modes
    for L, D, C in ((plant.L, f.D, f.C), (plant.L2, f.D2, f.C2)):
        if not _cancels(D @ plant.C @ own, C, copied, L @ own, tolerance=_CANCELLATION):
            return system
    # The columns (own; copied) span an unobservable invariant subspace, which is divided out.
    rest = linalg.null_space(own.T)
    right = linalg.block_diag(rest, np.eye(len(f.A)))
    left = np.block(
        [[rest.T, np.zeros((rest.shape[1], len(f.A)))], [-copied @ own.T, np.eye(len(f.A))]]
    )
    A, B, C, D, B2, C2, D2 = system
    return ErrorSystem(left @ A @ right, left @ B, C @ right, D, left @ B2, C2 @ right, D2)


def _cancels(first: Array, left: Array, right: Array, total: Array, *, tolerance: float) -> bool:
    """Tell whether first + left·right equals the total."""
    size = np.abs(first) + np.abs(left) @ np.abs(right) + np.abs(total)
    return bool(
        (np.abs(first + left @ right - total) <= tolerance * size.max(axis=1, keepdims=True)).all()
    )
