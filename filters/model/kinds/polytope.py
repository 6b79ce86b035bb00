"""A polytope of plants: the user's, or one with exact vertices of our own."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, combinations, islice
from typing import Any

import numpy as np
from flint import fmpq_mat
from scipy.spatial import distance

import lmikit as lk
from filters.model.kinds.base import FEW, MANY, SAMPLES, Exactly, Kind, Sample, moved, point_text
from filters.model.kinds.hull import ExactVertices, extreme
from filters.model.parametric import ParametricPlant, between
from filters.model.plant import Plant, Polytope
from filters.model.rational import rational
from filters.model.symbols import alpha
from lmikit import Array


class Vertices(Kind):
    """A Polytope. Its vertices are always among its samples, however many there are."""

    name, over = "polytope", alpha

    def __init__(self, given: Any) -> None:
        super().__init__(given)
        few = ("full order", "dilated", "finite frequency")
        self.parametrisations = few if len(self.vertices) <= MANY else ("constant slack",)

    def points(self, count: int = SAMPLES) -> list[Array]:
        inner = islice(_weights(len(self.vertices), count), max(count - 2, 1))
        return [*np.eye(len(self.vertices)), *inner]

    def member(self, point: Array) -> tuple[str, Plant]:
        if np.count_nonzero(point) == 1:
            return f"vertex {point.argmax() + 1}", self.vertices[point.argmax()]
        found = Sample(**vars(self.given.at(point)), exactly=partial(self._at, point))
        return f"the weights {point_text(point)}", found

    def neighbours(self, point: Array, step: float) -> Iterator[Array]:
        for direction in np.eye(len(point)):
            yield self.inside(point + step * (direction - point))
            yield self.inside(point - step * (direction - point))

    def inside(self, point: Array) -> Array:
        return np.maximum(point, 0) / np.maximum(point, 0).sum()

    @property
    def whole(self) -> Array:
        return np.eye(len(self.vertices))

    def halves(self, cell: Array) -> list[Array]:
        """Halve the longest edge. Each entry is measured in its own spread, so units play no part."""
        table = np.array(
            [np.hstack([M.ravel() for M in v.matrices.values()]) for v in self.vertices]
        )
        spread = np.ptp(table, axis=0)
        corners = cell @ ((table - table[0])[:, spread > 0] / spread[spread > 0])
        lengths = distance.squareform(distance.pdist(corners))
        ends = np.unravel_index(lengths.argmax(), lengths.shape)
        middle = (cell[ends[0]] + cell[ends[1]]) / 2
        parts = [np.vstack([np.delete(cell, end, axis=0), middle]) for end in ends]
        return [part[extreme([self._at(row) for row in part])] for part in parts]

    def part(self, cell: Array) -> Kind:
        return Hull([self._at(weights) for weights in cell], self.dt)

    def transformed(self, left: fmpq_mat, right: fmpq_mat) -> Kind:
        return Vertices(Polytope([moved(vertex, left, right) for vertex in self.vertices]))

    @property
    def as_formulas(self) -> ParametricPlant | None:
        return (
            between([self._at(row) for row in self.whole], self.dt)
            if len(self.vertices) <= FEW
            else None
        )

    def data(self, problem: lk.Problem) -> dict[str, Any]:
        return self.given.matrices

    def _at(self, weights: Array) -> Exactly:
        shares, mixed = rational(weights[None]).entries(), {}
        for name, stack in self.given.matrices.items():
            terms = [rational(M) * w for M, w in zip(stack, shares, strict=True) if w]
            mixed[name] = sum(terms[1:], terms[0]) / sum(shares)
        return mixed


class Hull(Vertices):
    """The convex hull of some exact plants."""

    is_hull = True

    def __init__(self, points: Sequence[Exactly], dt: Any) -> None:
        self.exact = ExactVertices(points, dt)
        super().__init__(Polytope(self.exact.plants))

    def as_given(self, problem: lk.Problem) -> lk.Problem:
        return self.exact.restate(problem)

    def data(self, problem: lk.Problem) -> dict[str, Any]:
        return self.exact.data(problem)


def _weights(vertices: int, count: int) -> Iterator[Array]:
    if vertices == 2:
        return (np.array([share, 1 - share]) for share in np.linspace(0, 1, max(count, 3))[1:-1])
    corners = np.eye(vertices)
    midpoints = islice(((a + b) / 2 for a, b in combinations(corners, 2)), count // 2)
    inner = np.random.default_rng(0).dirichlet(np.full(vertices, 0.5), count)
    return chain([corners.mean(axis=0)], midpoints, inner)
