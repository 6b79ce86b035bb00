"""What design, proof and verification ask of a plant, whatever its uncertainty."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from flint import fmpq_mat

import lmikit as lk
from filters.model.parametric import ParametricPlant, plant_of
from filters.model.plant import NormBounded, Plant
from filters.model.rational import rational, rounded
from lmikit import Array

SAMPLES = 11
FEW, MANY = 4, 8
"""With more vertices than this, the LMIs of a hull, and those of any polytope, keep their slacks constant."""
Exactly = dict[str, fmpq_mat]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sample(Plant):
    """The nearest floats of a member of an uncertainty set, which `exactly` gives in rationals."""

    exactly: Callable[[], Exactly]


def sample_of(matrices: Exactly, dt: Any) -> Sample:
    """Return the member with some exact matrices."""
    return Sample(**vars(plant_of(matrices, dt)), exactly=matrices.copy)


class Kind(ABC):
    """A user's plant, which is `given`, with the answers for its kind.

    Theorems know uncertainty in two forms: matrices `over` a simplex, and a norm-bounded
    `uncertainty`. A kind with neither has itself designed and analysed as one that has.

    A point is an array that picks one member, and a cell is a stack of points that stands for a part
    of the set. Their mean is its centre.
    """

    name: ClassVar[str]
    """What `Design.method` says where auto composed the LMIs."""
    parametrisations: tuple[str, ...]
    """What auto tries, by the names in its table."""
    over: ClassVar[lk.Simplex | None] = None
    is_certain: ClassVar[bool] = False
    is_hull: ClassVar[bool] = False
    """Whether the vertices are ours, so that the LMIs' degrees are ours to choose."""

    def __init__(self, given: Any) -> None:
        self.given, self.dt = given, given.dt
        self.nominal: Plant = given.nominal
        self.vertices = self._vertices()
        self.uncertainty: NormBounded | None = given.uncertainty

    def _vertices(self) -> tuple[Plant, ...]:
        return self.given.vertices

    @abstractmethod
    def points(self, count: int = SAMPLES) -> list[Array]:
        """Return seeded points, the extreme ones first."""

    @abstractmethod
    def member(self, point: Array) -> tuple[str, Plant]:
        """Return the description of a point, and its plant."""

    def samples(self, count: int = SAMPLES) -> list[tuple[str, Plant]]:
        """Return the members at the seeded points."""
        return [self.member(point) for point in self.points(count)]

    def neighbours(self, point: Array, step: float) -> Iterator[Array]:
        """Yield the points that are a step away in each direction, where 1 spans the whole set."""
        yield from ()

    def inside(self, point: Array) -> Array:
        """Return a point of the set that is near another, which may lie outside."""
        return point

    @property
    def whole(self) -> Array | None:
        """The cell that covers the set, or None if that cannot be split."""
        return None

    @property
    def is_slow_to_split(self) -> bool:
        """Whether it takes so many parts that it is split only in a time that the user gives."""
        return False

    def halves(self, cell: Array) -> list[Array]:
        """Return smaller cells that cover the members in one."""
        raise NotImplementedError

    def part(self, cell: Array) -> "Kind":
        """Return a polytope that holds the members in a cell."""
        raise NotImplementedError

    @property
    def extremes(self) -> tuple[Plant, ...]:
        """Certain plants of which every member is an affine combination."""
        return self.vertices

    @abstractmethod
    def transformed(self, left: fmpq_mat, right: fmpq_mat) -> "Kind":
        """Return the plant for x = right·x̃ and x̃ = left·x. Each entry is rounded only once."""

    @cached_property
    def designed_as(self) -> list["Kind"]:
        """The plants for which auto poses LMIs, the plainest first."""
        return [self]

    @cached_property
    def analysed_as(self) -> "Kind":
        """The plant for which a given filter's LMIs are posed."""
        return self

    @property
    def as_formulas(self) -> ParametricPlant | None:
        """The same set of plants over a box of parameters, if it has a few."""
        return None

    @property
    def unsplit(self) -> "Kind":
        """The plant whose bounds rest on one Lyapunov matrix for a norm-bounded Γ."""
        return self

    def as_given(self, problem: lk.Problem) -> lk.Problem:
        """Return LMIs that were posed for one of those, in terms of this plant's own floats."""
        return problem

    @abstractmethod
    def data(self, problem: lk.Problem) -> dict[str, Any]:
        """Return the plant's numbers by name. A bound is proved for these alone."""


def numbers_of(plant: Plant, problem: lk.Problem) -> dict[str, Any]:
    """Return a plant's matrices by name, as one vertex where the problem takes a list."""
    listed = {name for name, symbol in problem.given.items() if symbol.over}
    return {name: [M] if name in listed else M for name, M in plant.matrices.items()}


def moved(plant: Plant, left: fmpq_mat, right: fmpq_mat) -> Plant:
    """Return a certain plant in other coordinates."""
    A = rounded(left * (rational(plant.A) * right))
    B, B2 = (rounded(left * rational(M)) for M in (plant.B, plant.B2))
    C, L, L2 = (rounded(rational(M) * right) for M in (plant.C, plant.L, plant.L2))
    return replace(plant, A=A, B=B, B2=B2, C=C, L=L, L2=L2)


def along_axes(point: Array, step: float) -> Iterator[Array]:
    """Yield a point with each of its entries moved up and down."""
    for direction in np.eye(point.size).reshape(-1, *point.shape):
        yield from (point + step * direction, point - step * direction)


def point_text(array: Array) -> str:
    """Return a point of an uncertainty set, for a message."""
    return f"{array.item():g}" if array.size == 1 else str(np.round(array, 3).tolist())
