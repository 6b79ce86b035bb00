"""A plant with a norm-bounded uncertainty. A scalar Γ is also the segment between its two ends."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np
from flint import fmpq_mat

import lmikit as lk
from filters.model.bernstein import halves_of
from filters.model.kinds.base import (
    SAMPLES,
    Exactly,
    Kind,
    Sample,
    along_axes,
    moved,
    numbers_of,
    point_text,
)
from filters.model.kinds.polytope import Hull, Vertices
from filters.model.parametric import ParametricPlant, between
from filters.model.plant import NormBounded, Plant, Polytope
from filters.model.rational import rational, rounded
from filters.model.symbols import SHAPES, alpha, changed, given, n, p
from lmikit import Array

_SPLIT = 4
"""The most entries of a Γ whose ball is covered by boxes."""
_INWARD = 1 - 1e-14


class Bounded(Kind):
    """A Plant with a NormBounded."""

    name, parametrisations = "norm_bounded", ("full order",)
    uncertainty: NormBounded

    @property
    def shape(self) -> tuple[int, int]:
        """That of Γ."""
        return self.uncertainty.H1.shape[1], len(self.uncertainty.E)

    def points(self, count: int = SAMPLES) -> list[Array]:
        return [gamma.ravel() for gamma in _contractions(*self.shape, count)]

    def member(self, point: Array) -> tuple[str, Plant]:
        gamma = point.reshape(self.shape)
        found = Sample(**vars(self.given.at(gamma)), exactly=partial(self._at, gamma))
        return f"Γ = {point_text(gamma)}", found

    def neighbours(self, point: Array, step: float) -> Iterator[Array]:
        return map(self.inside, along_axes(point, 2 * step))

    def inside(self, point: Array) -> Array:
        if point.size == 1:
            return np.clip(point, -1, 1)
        u, values, vt = np.linalg.svd(point.reshape(self.shape), full_matrices=False)
        return (u * np.minimum(values, _INWARD) @ vt).ravel()

    @property
    def whole(self) -> Array | None:
        entries = self.shape[0] * self.shape[1]
        return np.outer([-1, 1], np.ones(entries)) if entries <= _SPLIT else None

    @property
    def is_slow_to_split(self) -> bool:
        return self.shape[0] * self.shape[1] > 2

    def halves(self, cell: Array) -> list[Array]:
        return [half for half in halves_of(cell) if not self._is_outside(half)]

    def part(self, cell: Array) -> Kind:
        return Hull([self._at(np.reshape(ends, self.shape)) for ends in product(*cell.T)], self.dt)

    @property
    def extremes(self) -> tuple[Plant, ...]:
        units = np.eye(self.shape[0] * self.shape[1])
        return self.nominal, *(self.member(unit)[1] for unit in units)

    def transformed(self, left: fmpq_mat, right: fmpq_mat) -> Kind:
        H1, H2, E = vars(self.uncertainty).values()
        bounded = NormBounded(rounded(left * rational(H1)), H2, rounded(rational(E) * right))
        return Bounded(replace(moved(self.nominal, left, right), uncertainty=bounded))

    @cached_property
    def designed_as(self) -> list[Kind]:
        if self.shape == (1, 1):
            return [self, Vertices(Polytope([self.given.at(-1), self.given.at(1)]))]
        return [self]

    @cached_property
    def analysed_as(self) -> Kind:
        return self.designed_as[-1]

    @property
    def as_formulas(self) -> ParametricPlant | None:
        ends = (self._at(np.full((1, 1), end)) for end in (-1.0, 1.0))
        return between(list(ends), self.dt) if self.shape == (1, 1) else None

    @property
    def unsplit(self) -> Kind:
        return _Unsplit(self.given)

    def as_given(self, problem: lk.Problem) -> lk.Problem:
        plain = {
            k: given(k)[0] for k, symbol in problem.given.items() if symbol.over and k in SHAPES
        }
        if not plain:
            return problem
        (A, C), Gamma = given("A C"), lk.Data("Gamma", over=alpha)
        H1, H2, E = lk.Data("into_A", n, 1), lk.Data("into_C", p, 1), lk.Data("E", 1, n)
        return changed(problem, plain | {"A": A + Gamma * (H1 @ E), "C": C + Gamma * (H2 @ E)})

    def data(self, problem: lk.Problem) -> dict[str, Any]:
        # The finite-frequency theorem has unknowns named H1 and H2.
        ends = {"Gamma": [-1, 1], "into_A": self.uncertainty.H1, "into_C": self.uncertainty.H2}
        return numbers_of(self.nominal, problem) | vars(self.uncertainty) | ends

    def _is_outside(self, cell: Array) -> bool:
        """Tell whether uᵀΓv > 1 on a whole box, for the leading unit vectors at its centre."""
        u, _, vt = np.linalg.svd(cell.mean(axis=0).reshape(self.shape))
        return bool((cell * np.outer(u[:, 0], vt[0]).ravel()).min(axis=0).sum() * _INWARD > 1)

    def _at(self, gamma: Array) -> Exactly:
        own = {name: rational(M) for name, M in self.nominal.matrices.items()}
        H1, H2, E = map(rational, vars(self.uncertainty).values())
        change = rational(gamma) * E
        return own | {"A": own["A"] + H1 * change, "C": own["C"] + H2 * change}


class _Unsplit(Bounded):
    """The same plant, whose Γ is never taken apart."""

    @property
    def whole(self) -> None:
        return None

    @cached_property
    def designed_as(self) -> list[Kind]:
        return [self]


def _contractions(rows: int, cols: int, count: int) -> list[Array]:
    if rows == cols == 1:
        return [np.array([[x]]) for x in sorted(np.linspace(-1, 1, count), key=lambda x: -abs(x))]
    draws = np.random.default_rng(0).standard_normal((count, rows, cols))
    u, _, vt = np.linalg.svd(draws, full_matrices=False)
    extreme = [np.eye(rows, cols), *(u @ vt)[1:]]
    return [*(sign * gamma for gamma in extreme for sign in (1, -1)), np.zeros((rows, cols))]
