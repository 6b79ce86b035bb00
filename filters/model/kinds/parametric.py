"""A plant over a box of parameters. Theorems take it as a polytope that encloses all its members."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from flint import fmpq_mat

import lmikit as lk
from filters.model.bernstein import halves_of
from filters.model.kinds.base import FEW, SAMPLES, Exactly, Kind, along_axes, sample_of
from filters.model.kinds.polytope import Hull
from filters.model.parametric import ParametricPlant, by_name, quotients_of
from filters.model.plant import Plant
from filters.model.symbols import alpha
from lmikit import Array

_FLAT = 0.02
"""A cell is halved while a control point is off its members by this share of an entry's spread."""
_CLOSE, _MOST = 24, 96
"""No more cells are halved past so many vertices: to come close, and to leave out unstable ones."""


class Box(Kind):
    """A ParametricPlant. A point has a share from 0 to 1 for each parameter that moves it."""

    name, over, is_hull = "polytope", alpha, True

    def __init__(self, given: ParametricPlant) -> None:
        self.plant, self.quotients = given, quotients_of(given)
        self.hull = self._enclosure()
        super().__init__(given)
        is_few = len(self.vertices) <= FEW
        self.parametrisations = self.hull.parametrisations if is_few else ("constant slack",)

    def _vertices(self) -> tuple[Plant, ...]:
        return self.hull.vertices

    def points(self, count: int = SAMPLES) -> list[Array]:
        size = len(self.quotients.ranges)
        if size == 1:
            inner = list(np.linspace(0, 1, max(count, 3))[1:-1, None])
        else:
            inner = [
                np.full(size, 0.5),
                *np.random.default_rng(0).random((max(count - 3, 0), size)),
            ]
        return [*np.array(list(product((0.0, 1.0), repeat=size))), *inner]

    def member(self, point: Array) -> tuple[str, Plant]:
        values = self.quotients.at(self.quotients.arguments(point))
        return self.quotients.text(point), sample_of(by_name(self.plant, values), self.plant.dt)

    def neighbours(self, point: Array, step: float) -> Iterator[Array]:
        return map(self.inside, along_axes(point, step))

    def inside(self, point: Array) -> Array:
        return np.clip(point, 0, 1)

    @property
    def whole(self) -> Array:
        return self.quotients.whole

    def halves(self, cell: Array) -> list[Array]:
        return halves_of(cell)

    def part(self, cell: Array) -> Kind:
        return self._hull_of(self.quotients.control_points(cell))

    def transformed(self, left: fmpq_mat, right: fmpq_mat) -> Kind:
        return self.hull.transformed(left, right)

    @property
    def as_formulas(self) -> ParametricPlant:
        return self.plant

    def as_given(self, problem: lk.Problem) -> lk.Problem:
        return self.hull.as_given(problem)

    def data(self, problem: lk.Problem) -> dict[str, Any]:
        return self.hull.data(problem)

    def _hull_of(self, cells: list[tuple[Array, Any]]) -> Hull:
        points: list[Exactly] = [
            by_name(self.plant, entries)
            for _, net in cells
            for entries in net.reshape(-1, net.shape[-1])
        ]
        return Hull(points, self.plant.dt)

    def _enclosure(self) -> Hull:
        """Return a polytope around the members, after halving the cells where it bulges most."""
        cells = self.quotients.control_points(self.whole)
        ends = [net.reshape(-1, net.shape[-1]).astype(float) for _, net in cells]
        spread = np.ptp(np.vstack(ends), axis=0)
        bulges = [self._bulge(*cell, spread) for cell in cells]
        while True:
            hull, worst = self._hull_of(cells), int(np.argmax(bulges))
            is_off = bulges[worst] > _FLAT and len(hull.vertices) < _CLOSE
            is_harmful = bulges[worst] > _FLAT**3 and self._adds_instability(hull)
            if not (is_off or is_harmful) or max(len(hull.vertices), len(cells)) >= _MOST:
                return hull
            bulges.pop(worst)
            for half in self._curved_halves(cells.pop(worst)[0]):
                cells += (new := self.quotients.control_points(half))
                bulges += [self._bulge(*cell, spread) for cell in new]

    def _curved_halves(self, cell: Array) -> list[Array]:
        """Halve a cell along a parameter of a degree above 1. Along the others it is exact already."""
        is_curved = np.array(self.quotients.coefficients.shape[:-1]) > 2
        return [np.where(is_curved, half, cell) for half in halves_of(cell * is_curved)]

    def _bulge(self, cell: Array, net: Any, spread: Array) -> float:
        """Return how far the control points are from the members at the same shares of the cell."""
        shares = map(np.linspace, cell[0], cell[1], net.shape)
        points = (self.quotients.arguments(np.array(point)) for point in product(*shares))
        gaps = net.reshape(-1, net.shape[-1]) - np.array([self.quotients.at(p) for p in points])
        return float(
            (np.abs(gaps.astype(float))[:, spread > 0] / spread[spread > 0]).max(initial=0)
        )

    def _adds_instability(self, hull: Hull) -> bool:
        """Tell whether a vertex has more unstable poles than the nominal plant."""

        def unstable(A: Array) -> int:
            poles = np.linalg.eigvals(A)
            excess = np.abs(poles) - 1 if self.plant.dt else poles.real
            return int(np.sum(excess > -1e-9 * np.abs(poles).max()))

        return max(unstable(v.A) for v in hull.vertices) > unstable(self.plant.nominal.A)
