"""Rational functions on a box, and a few points whose convex hull holds all their values.

In Bernstein's basis, N/d = Σ bᵢ·Nᵢ / Σ bᵢ·dᵢ, where the bᵢ are not negative on the box. So if all dᵢ
have one sign, every value is a convex combination of the control points Nᵢ/dᵢ. They close in on the
values as the square of the box's width. A cell is a part of the unit box, as its two rows of ends.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from math import comb, prod
from typing import Any

import numpy as np
import sympy
from flint import fmpq, fmpq_poly

import lmikit as lk
from filters.model.rational import rational
from lmikit import Array

MOST_POINTS = 256
_MOST_CELLS = 2000
"""A denominator whose sign is not settled in so many cells counts as vanishing."""
_NARROWEST = 2.0**-45


def halves_of(cell: Array) -> list[Array]:
    """Return the two halves of a box, cut across its longest side."""
    axis, low, high = int(np.argmax(cell[1] - cell[0])), cell.copy(), cell.copy()
    low[1, axis] = high[0, axis] = cell[:, axis].mean()
    return [low, high]


class VanishingError(lk.ModelError):
    """A denominator is 0 somewhere in the box, or too near it to tell."""


class Quotients:
    """Some rational functions over one denominator. Their arguments run from 0 to 1 over the ranges."""

    def __init__(self, entries: Sequence[Any], ranges: Mapping[str, tuple[float, float]]) -> None:
        self.ranges = dict(ranges)
        field, *_ = sympy.field([sympy.Symbol(name) for name in ranges], sympy.QQ)
        fractions = [field.from_expr(entry) for entry in entries]
        common = reduce(lambda a, b: a.lcm(b), {fraction.denom for fraction in fractions})
        polynomials = [*(each.numer * common.quo(each.denom) for each in fractions), common]
        counts = np.max([exponents for p in polynomials for exponents in p], axis=0) + 1
        if prod(counts.tolist()) > MOST_POINTS:
            raise lk.TooLargeError(
                f"Its {len(ranges)} parameters and their powers make {prod(counts.tolist()):,} vertices, "
                f"and the limit is {MOST_POINTS}. Fix some parameters, or merge them, as k/m into one."
            )
        self.coefficients = np.full((*counts, len(polynomials)), fmpq(0), object)
        for number, polynomial in enumerate(polynomials):
            for exponents, x in polynomial.items():
                self.coefficients[(*exponents, number)] = fmpq(int(x.numerator), int(x.denominator))

    @property
    def whole(self) -> Array:
        """The unit box."""
        return np.outer([0, 1], np.ones(len(self.ranges)))

    def arguments(self, point: Array) -> list[fmpq]:
        """Return the parameters' values at a point of the unit box."""
        lows, highs = rational(np.transpose(list(self.ranges.values()))).tolist()
        each = zip(lows, highs, rational(point[None]).entries(), strict=True)
        return [low + (high - low) * share for low, high, share in each]

    def text(self, point: Array) -> str:
        """Return a point of the unit box, for a message."""
        values = zip(self.ranges, self.arguments(point), strict=True)
        return ", ".join(f"{name} = {float(value):.5g}" for name, value in values)

    def at(self, arguments: Sequence[fmpq]) -> Any:
        """Return the functions' values."""
        values = self.coefficients
        for argument in arguments:
            values = np.tensordot([argument**k for k in range(len(values))], values, 1)
        return values[:-1] / values[-1]

    def control_points(self, cell: Array) -> list[tuple[Array, Any]]:
        """Return cells that make up one, each with an array of its control points. Raises VanishingError."""
        found, waiting = list[tuple[Array, Any]](), [cell]
        while waiting:
            values = self._in_bernstein_form(part := waiting.pop())
            if (values[..., -1] > 0).all() or (values[..., -1] < 0).all():
                found.append((part, values[..., :-1] / values[..., -1:]))
            elif len(found) > _MOST_CELLS or np.ptp(part, axis=0).max() < _NARROWEST:
                raise VanishingError(self.text(part.mean(axis=0)))
            else:
                waiting += halves_of(part)
        return found

    def _in_bernstein_form(self, cell: Array) -> Any:
        values = self.coefficients
        for axis, ends in enumerate(zip(*map(self.arguments, cell), strict=True)):
            change = _from_powers(values.shape[axis] - 1, *ends)
            values = np.moveaxis(np.tensordot(change, values, (1, axis)), 0, axis)
        return values


def _from_powers(degree: int, low: fmpq, high: fmpq) -> Any:
    """Return the map from the coefficients of powers to Bernstein's: each power's blossom at the ends."""
    rows = []
    for j in range(degree + 1):
        symmetric = fmpq_poly([1, low]) ** (degree - j) * fmpq_poly([1, high]) ** j
        rows.append([symmetric[k] / comb(degree, k) for k in range(degree + 1)])
    return np.array(rows, object)
