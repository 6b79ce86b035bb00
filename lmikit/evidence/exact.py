"""Matrices of rational numbers, on FLINT. Every float is taken as the rational that it is."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import Any

import numpy as np
from flint import fmpq_mat, fmpz_mat

from lmikit.algebra.interpret import Arithmetic, Values, apply_function
from lmikit.algebra.polynomial import Monomial
from lmikit.language import Array, Symbol

_MOST_BITS = 2e7
"""An exact inverse or power of so many bits takes about a second, in a call that cannot be interrupted."""


@dataclass(slots=True)
class Exact:
    """real + j·imaginary. A real matrix has no imaginary part. Nothing changes one in place."""

    real: fmpq_mat
    imaginary: fmpq_mat | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self.real.nrows(), self.real.ncols()

    @property
    def parts(self) -> tuple[fmpq_mat, fmpq_mat]:
        """The real and the imaginary part."""
        return self.real, self.real * 0 if self.imaginary is None else self.imaginary

    @property
    def H(self) -> "Exact":
        """The conjugate transpose."""
        imaginary = None if self.imaginary is None else -self.imaginary.transpose()
        return Exact(self.real.transpose(), imaginary)

    def each(self, operation: Callable[[fmpq_mat], fmpq_mat]) -> "Exact":
        """Apply an operation that is linear over the reals."""
        imaginary = None if self.imaginary is None else operation(self.imaginary)
        return Exact(operation(self.real), imaginary)

    def __add__(self, other: "Exact") -> "Exact":
        if self.imaginary is None and other.imaginary is None:
            return Exact(self.real + other.real)
        return Exact(*map(add, self.parts, other.parts))

    def __sub__(self, other: "Exact") -> "Exact":
        return self + other.each(lambda part: -part)

    def __matmul__(self, other: "Exact") -> "Exact":
        return _bilinear(mul, self, other)

    def hermitian(self) -> "Exact":
        """Return (M + Mᴴ) / 2."""
        return (self + self.H).each(lambda part: part / 2)

    def embedded(self) -> fmpq_mat:
        """Return a real matrix that multiplies as this one does, and is definite if it is."""
        if self.imaginary is None:
            return self.real
        return joined([[self.real, -self.imaginary], [self.imaginary, self.real]])

    def __reduce__(self) -> tuple[Any, ...]:
        # FLINT's matrices cannot be pickled, but their entries can.
        parts = [self.real] if self.imaginary is None else self.parts
        return _from_entries, (self.shape, [part.entries() for part in parts])

    def is_zero(self) -> bool:
        """Tell whether every entry is 0."""
        return not any(entry for part in self.parts for entry in part.entries())

    def floats(self) -> Array:
        """Return the nearest floats. Raises OverflowError if an entry is beyond their range."""
        real = nearest_floats(self.real)
        return real if self.imaginary is None else real + 1j * nearest_floats(self.imaginary)


ExactValues = Mapping[str, Mapping[Monomial, Exact]]
"""Each unknown's coefficients, in rational numbers."""


def _from_entries(shape: tuple[int, int], parts: list[Any]) -> Exact:
    return Exact(*(fmpq_mat(*shape, entries) for entries in parts))


def exact_values(*parts: Values) -> ExactValues:
    """Return the exact sum of some values of the unknowns."""
    return {
        name: {key: exact_sum(part[name][key] for part in parts) for key in own}
        for name, own in parts[0].items()
    }


def exact(matrix: Array | Exact) -> Exact:
    """Return the rational numbers that some floats are."""
    if isinstance(matrix, Exact):
        return matrix
    is_complex = matrix.dtype.kind == "c" and matrix.imag.any()
    return Exact(_rationals(matrix.real), _rationals(matrix.imag) if is_complex else None)


def exact_sum(parts: Iterable[Array | Exact]) -> Exact:
    """Return the sum of float matrices with no rounding. This is how evidence gets more digits."""
    return reduce(add, map(exact, parts))


def nearest_floats(matrix: fmpq_mat) -> Array:
    """Return each entry correctly rounded, as Python's division of integers is."""
    numerators, denominator = matrix.numer_denom()
    divisor = int(denominator)
    entries = [int(numerator) / divisor for numerator in numerators.entries()]
    return np.array(entries).reshape(matrix.nrows(), matrix.ncols())


def _rationals(matrix: Array) -> fmpq_mat:
    (rows, cols), numbers = matrix.shape, matrix.ravel().tolist()
    if not any(numbers):
        return fmpq_mat(rows, cols)
    # Each denominator is a power of two, so the largest is a multiple of them all.
    ratios = [x.as_integer_ratio() for x in numbers]
    common = max([denominator for _, denominator in ratios])
    whole = fmpz_mat(rows, cols, [top * (common // bottom) for top, bottom in ratios])
    return fmpq_mat(whole) / common


def _bilinear(operation: Callable[[fmpq_mat, fmpq_mat], fmpq_mat], a: Exact, b: Exact) -> Exact:
    if a.imaginary is None and b.imaginary is None:
        return Exact(operation(a.real, b.real))
    if a.imaginary is None:
        return b.each(lambda part: operation(a.real, part))
    if b.imaginary is None:
        return a.each(lambda part: operation(part, b.real))
    return Exact(
        operation(a.real, b.real) - operation(a.imaginary, b.imaginary),
        operation(a.real, b.imaginary) + operation(a.imaginary, b.real),
    )


def joined(grid: Sequence[Sequence[fmpq_mat]]) -> fmpq_mat:
    """Return the matrix of some blocks."""
    entries, height = [], 0
    for row in grid:
        cells, height = [(cell.entries(), cell.ncols()) for cell in row], height + row[0].nrows()
        for i in range(row[0].nrows()):
            for own, width in cells:
                entries += own[i * width : (i + 1) * width]
    return fmpq_mat(height, sum(cell.ncols() for cell in grid[0]), entries)


def _kron(left: fmpq_mat, right: fmpq_mat) -> fmpq_mat:
    return joined([[right * entry for entry in row] for row in left.tolist()])


def taken(matrix: fmpq_mat, rows: Sequence[int], cols: Sequence[int]) -> fmpq_mat:
    """Return some rows and columns."""
    return fmpq_mat(len(rows), len(cols), [matrix[i, j] for i in rows for j in cols])


def _trace(matrix: fmpq_mat) -> fmpq_mat:
    return fmpq_mat(1, 1, [sum(matrix[k, k] for k in range(matrix.nrows()))])


def _diagonal(matrix: fmpq_mat) -> fmpq_mat:
    result = fmpq_mat(matrix.nrows(), matrix.ncols())
    for k in range(matrix.nrows()):
        result[k, k] = matrix[k, k]
    return result


def exact_exponent(name: str, args: Sequence[Exact]) -> int | None:
    """Return the whole exponent of an inverse or a power, or None if its value is taken in floats."""
    exponent = -1.0 if name == "inv" else args[1].floats().item() if name == "power" else 0.5
    if not (isinstance(exponent, float) and exponent.is_integer()):
        return None
    numerators = args[0].embedded().numer_denom()[0]
    factors = abs(exponent) * (numerators.nrows() if exponent < 0 else 1)
    bits = factors * sum(entry.bit_length() for entry in numerators.entries())
    return int(exponent) if bits <= _MOST_BITS else None


class Rationals(Arithmetic[Exact]):
    """Arithmetic with no rounding. Each unknown is the exact sum of its values in `parts`.

    An irrational function of given scalars, such as cos θ, counts as data: its float is taken.
    """

    def __init__(self, *parts: Values | ExactValues) -> None:
        self.parts = parts

    def constant(self, value: Array) -> Exact:
        return exact(value)

    def unknown(self, symbol: Symbol, monomial: Monomial, shape: tuple[int, int]) -> Exact:
        return exact_sum(part[symbol.name][monomial] for part in self.parts)

    def add(self, terms: Sequence[Exact]) -> Exact:
        return reduce(add, terms)

    def scale(self, scalar: Exact, matrix: Exact) -> Exact:
        return _bilinear(lambda factor, part: part * factor[0, 0], scalar, matrix)

    def multiply(self, left: Exact, right: Exact) -> Exact:
        return left @ right

    def kron(self, left: Exact, right: Exact) -> Exact:
        return _bilinear(_kron, left, right)

    def transpose(self, matrix: Exact, conjugate: bool) -> Exact:
        return matrix.H if conjugate else matrix.each(fmpq_mat.transpose)

    def block(self, rows: Sequence[Sequence[Exact]]) -> Exact:
        real = joined([[cell.real for cell in row] for row in rows])
        if all(cell.imaginary is None for row in rows for cell in row):
            return Exact(real)
        return Exact(real, joined([[cell.parts[1] for cell in row] for row in rows]))

    def take(self, matrix: Exact, rows: range, cols: range) -> Exact:
        return matrix.each(lambda part: taken(part, rows, cols))

    def trace(self, matrix: Exact) -> Exact:
        return matrix.each(_trace)

    def diagonal(self, matrix: Exact) -> Exact:
        return matrix.each(_diagonal)

    def inner(self, first: Exact, second: Exact) -> Exact:
        count = first.shape[0] * first.shape[1]
        column = first.each(lambda part: fmpq_mat(count, 1, part.entries()))
        return column.H @ second.each(lambda part: fmpq_mat(count, 1, part.entries()))

    def function(self, name: str, args: Sequence[Exact]) -> Exact:
        if (exponent := exact_exponent(name, args)) is None:
            return exact(apply_function(name, [arg.floats() for arg in args]))
        result, size = args[0].embedded() ** exponent, args[0].real.nrows()
        if args[0].imaginary is None:
            return Exact(result)
        top, bottom = range(size), range(size, 2 * size)
        return Exact(taken(result, top, top), taken(result, bottom, top))
