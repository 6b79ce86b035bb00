"""A polytope whose vertices are rationals that floats need not hold.

It is a part of another plant's uncertainty, or encloses one. The solver gets the nearest floats. The
checker gets each vertex as a quotient of sums of floats, which is exact.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from math import lcm
from operator import add
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import optimize

import lmikit as lk
from filters.model.kinds.base import Exactly, sample_of
from filters.model.plant import LAYOUT
from filters.model.rational import rational, rounded, stacked
from filters.model.symbols import SHAPES, alpha, changed
from lmikit import Array

_SPAN = 1000
"""Floats reach from 2 to this power down to its inverse."""
_NEAR = 1e-9


class ExactVertices:
    """The vertices of a convex hull, without those that the others make up."""

    def __init__(self, points: Sequence[Exactly], dt: Any) -> None:
        self.points = [points[k] for k in extreme(points)]
        self.plants = tuple(sample_of(point, dt) for point in self.points)
        self.inexact = [
            name
            for name in LAYOUT
            if any(rational(rounded(point[name])) != point[name] for point in self.points)
        ]

    def restate(self, problem: lk.Problem) -> lk.Problem:
        """Return the problem in which each matrix that floats cannot hold is its exact value."""
        count, changes = len(self.points), {}
        for name in (name for name in self.inexact if name in problem.given):
            rows, cols = SHAPES[name]
            tops, bottoms = self._parts(name)
            top = _total(f"{name}_top", len(tops), count * rows, cols)
            bottom = _total(f"{name}_bottom", len(bottoms), count, count)
            shares = lk.Data("weights", 1, count, over=alpha) @ lk.inv(bottom)
            changes[name] = lk.kron(shares, lk.eye(rows)) @ top
        return changed(problem, changes)

    def data(self, problem: lk.Problem) -> dict[str, Any]:
        """Return the numbers for a problem that was restated, and the nearest floats for any other."""
        numbers: dict[str, Any] = {name: [getattr(p, name) for p in self.plants] for name in LAYOUT}
        for name in (name for name in self.inexact if f"{name}_top0" in problem.given):
            for label, parts in zip(("top", "bottom"), self._parts(name), strict=True):
                numbers |= {f"{name}_{label}{k}": part for k, part in enumerate(parts)}
        return numbers | {"weights": list(np.eye(len(self.points))[:, None])}

    def _parts(self, name: str) -> tuple[list[Array], list[Array]]:
        """Return floats that sum to a matrix's stacked numerators, and to its denominators' diagonal."""
        tops, bottom = [], fmpq_mat(len(self.points), len(self.points))
        for k, point in enumerate(self.points):
            common = lcm(*(int(entry.q) for entry in point[name].entries()))
            bottom[k, k] = factor = fmpq(common, 2 ** min(common.bit_length(), _SPAN))
            tops.append([point[name] * factor])
        try:
            return list(_floats_of(stacked(tops))), list(_floats_of(bottom))
        except OverflowError:
            raise lk.SolverError(
                f"The exact {name} has too many digits to be checked. Lower the powers of the "
                "parameters, or choose units in which the entries are nearer to 1."
            ) from None


def _total(name: str, count: int, rows: Any, cols: Any) -> lk.Expr:
    return reduce(add, (lk.Data(f"{name}{k}", rows, cols) for k in range(count)))


def _floats_of(matrix: fmpq_mat) -> Iterator[Array]:
    while any(matrix.entries()):
        yield (part := rounded(matrix))
        matrix = matrix - rational(part)


def extreme(points: Sequence[Exactly]) -> list[int]:
    """Return the numbers of the points that are not shown, exactly, to be convex combinations of others."""
    table = np.array([[x for M in point.values() for x in M.entries()] for point in points], object)
    table = table - table[0]
    table = table[:, (table != 0).any(axis=0)]
    table = np.column_stack([table / np.abs(table).max(axis=0), [fmpq(1)] * len(table)])
    floats, kept = table.astype(float), list(range(len(points)))
    for k in reversed(range(len(points))):
        others = np.array([other for other in kept if other != k], int)
        if not len(others):
            break
        try:
            weights, residual = optimize.nnls(floats[others].T, floats[k])
        except (RuntimeError, ValueError):
            continue
        if residual < _NEAR and _is_mixture(table[k], table[others[weights > _NEAR]]):
            kept.remove(k)
    return kept


def _is_mixture(point: Any, others: Any) -> bool:
    count = len(others)
    reduced, rank = fmpq_mat([*others.tolist(), point.tolist()]).transpose().rref()
    is_spanned = rank == count and reduced[count - 1, count - 1] == 1
    return bool(is_spanned) and all(reduced[k, count] >= 0 for k in range(count))
