"""Evaluate expressions in rational arithmetic, and prove definiteness."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from math import lcm
from typing import NamedTuple

import numpy as np
import sympy

from lmikit.algebra.interpret import Arithmetic, Values, apply_function
from lmikit.algebra.polynomial import Monomial
from lmikit.language.arrays import Array
from lmikit.language.expression import Symbol


class Rational(NamedTuple):
    """(real + j·imaginary) / denominator, as arrays of Python integers."""

    real: Array
    imaginary: Array
    denominator: int

    def each(self, operation: Callable[[Array], Array]) -> "Rational":
        """Apply a real-linear operation."""
        return Rational(operation(self.real), operation(self.imaginary), self.denominator)

    def over(self, denominator: int) -> "Rational":
        """Return the same value over a multiple of its denominator."""
        factor = denominator // self.denominator
        return Rational(self.real * factor, self.imaginary * factor, denominator)

    def rounded(self) -> Array:
        """Return the nearest floats."""
        real, imaginary = ((part / self.denominator).astype(float) for part in self[:2])
        return real + 1j * imaginary if imaginary.any() else real


def _rational(real: Array, imaginary: Array) -> Rational:
    parts = [[Fraction(entry) for entry in part.ravel().tolist()] for part in (real, imaginary)]
    common = lcm(*(entry.denominator for part in parts for entry in part))
    top, bottom = (
        np.array([x.numerator * (common // x.denominator) for x in part], object).reshape(
            real.shape
        )
        for part in parts
    )
    return Rational(top, bottom, common)


def _bilinear(operation: Callable[[Array, Array], Array], a: Rational, b: Rational) -> Rational:
    real = operation(a.real, b.real)
    imaginary = real * 0
    if a.imaginary.any() or b.imaginary.any():
        real = real - operation(a.imaginary, b.imaginary)
        imaginary = operation(a.real, b.imaginary) + operation(a.imaginary, b.real)
    return Rational(real, imaginary, a.denominator * b.denominator)


class Rationals(Arithmetic[Rational]):
    """Exact arithmetic, with every float taken as the rational number that it is.

    An irrational function of given scalars, such as cos θ, counts as data: its float is taken.
    """

    def __init__(self, unknowns: Values) -> None:
        self.unknowns = unknowns

    def constant(self, value: Array) -> Rational:
        return _rational(value.real, value.imag)

    def unknown(self, symbol: Symbol, monomial: Monomial, shape: tuple[int, int]) -> Rational:
        return self.constant(self.unknowns[symbol.name][monomial])

    def add(self, terms: Sequence[Rational]) -> Rational:
        common = lcm(*(term.denominator for term in terms))
        real, imaginary, _ = zip(*(term.over(common) for term in terms), strict=True)
        return Rational(np.sum(real, axis=0), np.sum(imaginary, axis=0), common)

    def scale(self, scalar: Rational, matrix: Rational) -> Rational:
        return _bilinear(np.multiply, scalar, matrix)

    def multiply(self, left: Rational, right: Rational) -> Rational:
        return _bilinear(np.matmul, left, right)

    def kron(self, left: Rational, right: Rational) -> Rational:
        return _bilinear(np.kron, left, right)

    def transpose(self, matrix: Rational, conjugate: bool) -> Rational:
        imaginary = -matrix.imaginary if conjugate else matrix.imaginary
        return Rational(matrix.real.T, imaginary.T, matrix.denominator)

    def block(self, rows: Sequence[Sequence[Rational]]) -> Rational:
        common = lcm(*(cell.denominator for row in rows for cell in row))
        grid = [[cell.over(common) for cell in row] for row in rows]
        real = np.block([[cell.real for cell in row] for row in grid])
        return Rational(real, np.block([[cell.imaginary for cell in row] for row in grid]), common)

    def take(self, matrix: Rational, rows: range, cols: range) -> Rational:
        return matrix.each(lambda part: part[np.ix_(rows, cols)])

    def trace(self, matrix: Rational) -> Rational:
        return matrix.each(lambda part: np.array([[sum(part.diagonal())]], object))

    def function(self, name: str, args: Sequence[Rational]) -> Rational:
        exponent = -1.0 if name == "inv" else args[1].rounded().item() if name == "power" else 0.5
        if not (isinstance(exponent, float) and exponent.is_integer()):
            return self.constant(apply_function(name, [arg.rounded() for arg in args]))
        size = len(args[0].real)
        matrix = sympy.Matrix(_embedded(args[0]).tolist()) / args[0].denominator
        result = np.array((matrix ** int(exponent)).tolist(), object)
        return _rational(result[:size, :size], result[size:, :size])


def _embedded(matrix: Rational) -> Array:
    return np.block([[matrix.real, -matrix.imaginary], [matrix.imaginary, matrix.real]])


def is_positive_definite(matrix: Rational) -> bool:
    """Decide exactly whether the Hermitian part of a matrix is positive definite."""
    whole = _embedded(matrix) if matrix.imaginary.any() else matrix.real
    whole = whole + whole.T
    if any(entry <= 0 for entry in whole.diagonal()):
        return False
    return _is_dominant_after_congruence(whole, matrix.denominator) or _has_positive_minors(whole)


def _is_dominant_after_congruence(whole: Array, denominator: int) -> bool:
    # Floats only propose the congruence. The product and Gershgorin's test are exact.
    try:
        factor = np.linalg.inv(np.linalg.cholesky((whole / denominator).astype(float)))
    except np.linalg.LinAlgError:
        return False
    exact = _rational(factor, factor.imag).real
    product = exact @ whole @ exact.T
    return all(2 * row[k] > sum(map(abs, row)) for k, row in enumerate(product))


def _has_positive_minors(whole: Array) -> bool:
    # Bareiss elimination: each pivot is a leading principal minor.
    previous = 1
    while whole.size:
        pivot = whole[0, 0]
        if pivot <= 0:
            return False
        whole = (pivot * whole[1:, 1:] - np.outer(whole[1:, 0], whole[0, 1:])) // previous
        previous = pivot
    return True
