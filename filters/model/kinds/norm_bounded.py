"""A plant with a norm-bounded uncertainty. A scalar Γ is also the segment between its two ends."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from flint import fmpq_mat

import lmikit as lk
from filters.model.kinds.base import SAMPLES, Kind, Sample, moved, numbers_of, point_text
from filters.model.kinds.polytope import Vertices
from filters.model.plant import NormBounded, Plant, Polytope
from filters.model.rational import rational, rounded
from filters.model.symbols import alpha, changed, given, n, p
from lmikit import Array


class Bounded(Kind):
    """A Plant with a NormBounded."""

    name, parametrisations = "norm_bounded", ("full order",)
    uncertainty: NormBounded

    def samples(self, count: int = SAMPLES) -> list[tuple[str, Plant]]:
        found: list[tuple[str, Plant]] = []
        for gamma in _contractions(self.uncertainty.H1.shape[1], len(self.uncertainty.E), count):
            member = Sample(**vars(self.given.at(gamma)), exactly=partial(self._at, gamma))
            found.append((f"Γ = {point_text(gamma)}", member))
        return found

    def transformed(self, left: fmpq_mat, right: fmpq_mat) -> Kind:
        H1, H2, E = vars(self.uncertainty).values()
        bounded = NormBounded(rounded(left * rational(H1)), H2, rounded(rational(E) * right))
        return Bounded(replace(moved(self.nominal, left, right), uncertainty=bounded))

    @property
    def designed_as(self) -> list[Kind]:
        if self.uncertainty.H1.shape[1] == len(self.uncertainty.E) == 1:
            return [self, Vertices(Polytope([self.given.at(-1), self.given.at(1)]))]
        return [self]

    @property
    def analysed_as(self) -> Kind:
        return self.designed_as[-1]

    def as_given(self, problem: lk.Problem) -> lk.Problem:
        plain = {name: given(name)[0] for name, symbol in problem.given.items() if symbol.over}
        if not plain:
            return problem
        (A, C), Gamma = given("A C"), lk.Data("Gamma", over=alpha)
        H1, H2, E = lk.Data("H1", n, 1), lk.Data("H2", p, 1), lk.Data("E", 1, n)
        return changed(problem, plain | {"A": A + Gamma * (H1 @ E), "C": C + Gamma * (H2 @ E)})

    def data(self, problem: lk.Problem) -> dict[str, Any]:
        return numbers_of(self.nominal, problem) | vars(self.uncertainty) | {"Gamma": [-1, 1]}

    def _at(self, gamma: Array) -> dict[str, fmpq_mat]:
        own = {name: rational(M) for name, M in self.nominal.matrices.items()}
        H1, H2, E = map(rational, vars(self.uncertainty).values())
        change = rational(gamma) * E
        return own | {"A": own["A"] + H1 * change, "C": own["C"] + H2 * change}


def _contractions(rows: int, cols: int, count: int) -> list[Array]:
    if rows == cols == 1:
        return [np.array([[x]]) for x in sorted(np.linspace(-1, 1, count), key=lambda x: -abs(x))]
    draws = np.random.default_rng(0).standard_normal((count, rows, cols))
    u, _, vt = np.linalg.svd(draws, full_matrices=False)
    extreme = [np.eye(rows, cols), *(u @ vt)[1:]]
    return [*(sign * gamma for gamma in extreme for sign in (1, -1)), np.zeros((rows, cols))]
