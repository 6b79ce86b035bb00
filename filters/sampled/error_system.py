"""The system from the disturbances to the estimation errors, with no rounding."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from operator import matmul, mul
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from filters.model import Filter, Kind, Plant, rational, stacked
from filters.model.kinds.base import Sample
from lmikit import Array


class ErrorSystem(NamedTuple):
    """One state matrix, with the channel w → z - ẑ and the channel v → z2 - ẑ2.

    The matrices are rationals, floats or expressions.
    """

    A: Any
    B: Any
    C: Any
    D: Any
    B2: Any
    C2: Any
    D2: Any

    @property
    def hinf(self) -> tuple[Any, Any, Any, Any]:
        """(A, B, C, D) from w to z - ẑ."""
        return self.A, self.B, self.C, self.D

    @property
    def h2(self) -> tuple[Any, Any, Any, Any]:
        """(A, B, C, D) from v to z2 - ẑ2."""
        return self.A, self.B2, self.C2, self.D2

    def each(self, operation: Callable[[Any], Any]) -> "ErrorSystem":
        """Return the system with an operation applied to each matrix."""
        return ErrorSystem(*map(operation, self))


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates ξ with (x, x̂) = basis·ξ. The first `dropped` are modes that the filter cancels."""

    basis: Array
    dropped: int = 0

    @property
    def kept(self) -> Array:
        """The columns of I for the other coordinates."""
        return np.eye(len(self.basis))[:, self.dropped :]

    @property
    def data(self) -> dict[str, Array]:
        """The frame as the data of a restated problem."""
        return {"basis": self.basis, "kept": self.kept}

    def __reduce__(self) -> tuple[Any, ...]:
        # FLINT's matrices, which `sides` keeps, cannot be pickled.
        return Frame, (self.basis, self.dropped)

    def turned(self, T: Array) -> "Frame":
        """Return the frame whose kept coordinates are T⁻¹ times these."""
        columns = self.basis[:, : self.dropped], self.basis[:, self.dropped :] @ T
        return Frame(np.hstack(columns), self.dropped)

    @cached_property
    def sides(self) -> tuple[Any, Any]:
        """The rational maps from (x, x̂) to the kept coordinates, and back."""
        basis, kept = rational(self.basis), rational(self.kept)
        return kept.transpose() * basis.inv(), basis * kept

    def view(self, system: ErrorSystem) -> ErrorSystem:
        """Return a rational system with the state (x, x̂) in the kept coordinates."""
        if not self.dropped and np.array_equal(self.basis, self.kept):
            return system
        (left, right), (A, B, C, D, B2, C2, D2) = self.sides, system
        return ErrorSystem(left * A * right, left * B, C * right, D, left * B2, C2 * right, D2)


def check_fit(plant: Kind, filter: Filter) -> None:
    """Raise ModelError if a plain filter cannot be connected to a plant."""
    first = plant.vertices[0]
    either_is_open = (plant.dt is True or filter.dt is True) and plant.dt and filter.dt
    if plant.dt != filter.dt and not either_is_open:
        raise lk.ModelError(
            f"The filter has dt={filter.dt}, but the plant has dt={plant.dt}. Make them agree."
        )
    for what, own, other in (
        ("estimates (rows of C)", len(filter.C), len(first.L)),
        ("H2 estimates (rows of C2)", len(filter.C2), len(first.L2)),
    ):
        if own != other:
            raise lk.ModelError(f"The filter has {own} {what}, but the plant needs {other}.")


def with_h2_estimate(plant: Kind, filter: Filter) -> tuple[Filter, bool]:
    """Return the filter, and whether it estimates z2. One that was given no C2 may not fit z2."""
    rows = len(plant.vertices[0].L2)
    if not np.array_equal(filter.C, filter.C2) or len(filter.C2) == rows:
        return filter, True
    return replace(filter, C2=np.zeros((rows, len(filter.A))), D2=0), False


def rationals_of(owner: Plant | Filter) -> Any:
    """Return an object with the same matrices as rationals."""
    if isinstance(owner, Sample):
        return SimpleNamespace(**owner.exactly())
    return SimpleNamespace(**{name: rational(matrix) for name, matrix in owner.matrices.items()})


def augmented(plant: Plant, filter: Filter) -> ErrorSystem:
    """Return the rational error system with the state (x, x̂). It is affine in the plant's matrices."""
    corner = rational(np.zeros((len(plant.A), len(filter.A))))
    return _connected(rationals_of(plant), rationals_of(filter), corner, mul, stacked)


def in_floats(plant: Plant, filter: Filter) -> ErrorSystem:
    """Return the same system in floats."""
    return _connected(plant, filter, np.zeros((len(plant.A), len(filter.A))), matmul, np.block)


def _connected(p: Any, f: Any, corner: Any, times: Any, block: Any) -> ErrorSystem:
    return ErrorSystem(
        A=block([[p.A, corner], [times(f.B, p.C), f.A]]),
        B=block([[p.B], [times(f.B, p.D)]]),
        C=block([[p.L - times(f.D, p.C), -f.C]]),
        D=p.Dz - times(f.D, p.D),
        B2=block([[p.B2], [times(f.B, p.D2)]]),
        C2=block([[p.L2 - times(f.D2, p.C), -f.C2]]),
        D2=-times(f.D2, p.D2),
    )
