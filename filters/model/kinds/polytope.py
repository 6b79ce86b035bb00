"""A polytope of plants."""

from collections.abc import Iterator
from functools import partial
from itertools import chain, combinations, islice
from typing import Any

import numpy as np
from flint import fmpq_mat

import lmikit as lk
from filters.model.kinds.base import SAMPLES, Kind, Sample, moved, point_text
from filters.model.plant import Plant, Polytope
from filters.model.rational import rational
from filters.model.symbols import alpha
from lmikit import Array


class Vertices(Kind):
    """A Polytope. Its vertices are always among its samples, however many there are."""

    name, over = "polytope", alpha
    parametrisations = ("full order", "dilated", "finite frequency")

    def samples(self, count: int = SAMPLES) -> list[tuple[str, Plant]]:
        found = [(f"vertex {k}", vertex) for k, vertex in enumerate(self.vertices, 1)]
        for weights in islice(_weights(len(self.vertices), count), max(count - 2, 1)):
            member = Sample(**vars(self.given.at(weights)), exactly=partial(self._at, weights))
            found.append((f"the weights {point_text(weights)}", member))
        return found

    def transformed(self, left: fmpq_mat, right: fmpq_mat) -> Kind:
        return Vertices(Polytope([moved(vertex, left, right) for vertex in self.vertices]))

    def data(self, problem: lk.Problem) -> dict[str, Any]:
        return self.given.matrices

    def _at(self, weights: Array) -> dict[str, fmpq_mat]:
        shares, mixed = rational(weights[None]).entries(), {}
        for name, stack in self.given.matrices.items():
            terms = [rational(M) * w for M, w in zip(stack, shares, strict=True) if w]
            mixed[name] = sum(terms[1:], terms[0]) / sum(shares)
        return mixed


def _weights(vertices: int, count: int) -> Iterator[Array]:
    if vertices == 2:
        return (np.array([share, 1 - share]) for share in np.linspace(0, 1, max(count, 3))[1:-1])
    corners = np.eye(vertices)
    midpoints = islice(((a + b) / 2 for a, b in combinations(corners, 2)), count // 2)
    inner = np.random.default_rng(0).dirichlet(np.full(vertices, 0.5), count)
    return chain([corners.mean(axis=0)], midpoints, inner)
