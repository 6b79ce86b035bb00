"""Linear algebra on FLINT's rational matrices.

A stack holds one square matrix in each of its rows, flattened.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat, fmpz, fmpz_mat, nmod_mat

from lmikit.evidence.exact import exact
from lmikit.language import Array

_PRIME = 2**61 - 1
"""Ranks are found modulo this prime. By a rare chance one is too low, which the checker then notices."""
_GAIN = 1e12
"""The most that one pass of `orthonormal` stretches a direction, since floats resolve no more."""
_WELL_CONDITIONED = 1e3
_KEPT_BITS, _WEIGHT_BITS = 900, 56
"""Whole numbers are cut to so many bits before they become floats, and floats are scaled by so many."""


def as_objects(matrix: fmpq_mat | fmpz_mat) -> Array:
    """Return the entries as a NumPy array, which is the quick way to rearrange them."""
    shape = matrix.nrows(), matrix.ncols()
    return np.fromiter(matrix.entries(), object, shape[0] * shape[1]).reshape(shape)


def from_objects(array: Array) -> fmpq_mat:
    """Return the inverse of `as_objects`."""
    return fmpq_mat(array.shape[0], array.shape[1], array.ravel().tolist())


def rational(array: Array) -> fmpq_mat:
    """Return the rational numbers that some real floats are."""
    return exact(array).real


def identity(order: int) -> fmpq_mat:
    """Return the identity matrix."""
    return rational(np.eye(order))


def rows_of(matrix: fmpq_mat, rows: Sequence[int]) -> fmpq_mat:
    """Return some rows."""
    return from_objects(as_objects(matrix)[list(rows)])


def columns_of(matrix: fmpq_mat, columns: Sequence[int]) -> fmpq_mat:
    """Return some columns."""
    return from_objects(as_objects(matrix)[:, list(columns)])


def side_by_side(matrices: Sequence[fmpq_mat]) -> fmpq_mat:
    """Return the matrix with the columns of several others."""
    return from_objects(np.hstack([as_objects(matrix) for matrix in matrices]))


def between(stack: fmpq_mat, left: fmpq_mat, right: fmpq_mat) -> fmpq_mat:
    """Return the stack of leftᵀ·A·right for each symmetric A of a stack."""
    count, order, width = stack.nrows(), left.nrows(), left.ncols()
    # Products of whole numbers are far quicker, since no fraction has to be reduced.
    (A, a), (L, b), (R, c) = (own.numer_denom() for own in (stack, left, right))
    half = as_objects(fmpz_mat(count * order, order, A.entries()) * L).reshape(count, order, width)
    turned = fmpz_mat(count * width, order, half.swapaxes(1, 2).ravel().tolist())
    return fmpq_mat(fmpz_mat(count, width * right.ncols(), (turned * R).entries())) / (a * b * c)


def independent_columns(matrix: fmpq_mat) -> list[int]:
    """Return the earliest columns that span the others."""
    return _pivots(matrix.numer_denom()[0])


def _pivots(matrix: fmpz_mat) -> list[int]:
    echelon, rank = nmod_mat(matrix, _PRIME).rref()
    pivots: list[int] = []
    for column in range(matrix.ncols()):
        if len(pivots) < rank and echelon[len(pivots), column]:
            pivots.append(column)
    return pivots


class LinearSystem:
    """Solves matrix·X = B in the earliest independent columns, and leaves the other rows of X at 0."""

    def __init__(self, matrix: fmpq_mat) -> None:
        self.matrix, self.pivots = matrix, independent_columns(matrix)
        narrow = columns_of(matrix, self.pivots)
        self.rows = independent_columns(narrow.transpose())
        self.square = rows_of(narrow, self.rows)

    def solve(self, right: fmpq_mat) -> fmpq_mat | None:
        """Return X, or None if there is none."""
        entries = as_objects(fmpq_mat(self.matrix.ncols(), right.ncols()))
        entries[self.pivots] = as_objects(self.square.solve(rows_of(right, self.rows)))
        solution = from_objects(entries)
        return solution if self.matrix * solution == right else None


def null_space(matrix: fmpq_mat) -> fmpq_mat:
    """Return a basis of the null space, as columns."""
    system = LinearSystem(matrix)
    free = sorted(set(range(matrix.ncols())) - set(system.pivots))
    units = rational(np.eye(matrix.ncols())[:, free])
    solution = system.solve(columns_of(matrix, free))
    if solution is None:
        raise np.linalg.LinAlgError("the rank modulo a prime was too low")
    return units - solution


def scaled_floats(matrix: fmpq_mat) -> tuple[Array, list[fmpq]]:
    """Return each row in floats, times a number that brings it near 1, and those numbers."""
    numerators, denominator = matrix.numer_denom()
    floats, sizes = _leading_digits(numerators)
    return floats, [fmpq(denominator, 2**size) for size in sizes]


def _leading_digits(matrix: fmpz_mat) -> tuple[Array, list[int]]:
    """Return each row in floats, divided by the power of two that brings it near 1, and the exponents."""
    floats, sizes = np.zeros((matrix.nrows(), matrix.ncols())), []
    for k, row in enumerate(matrix.tolist()):
        sizes.append(max(map(fmpz.bit_length, row), default=0))
        shift = max(sizes[-1] - _KEPT_BITS, 0)
        floats[k] = np.ldexp([float(int(entry >> shift)) for entry in row], shift - sizes[-1])
    return floats, sizes


def orthonormal(matrix: fmpq_mat) -> tuple[fmpq_mat, Array]:
    """Return T, and the floats of T·matrix, whose rows are an orthonormal basis for those of the matrix.

    Floats propose T, and the product is exact. So repeated passes overcome any condition number.
    """
    whole, denominator = matrix.numer_denom()
    kept = _pivots(whole.transpose())
    change, divisor = fmpz_mat(len(kept), matrix.nrows()), fmpq(1, denominator)
    for row, column in enumerate(kept):
        change[row, column] = 1
    rows = change * whole
    while kept:
        floats, sizes = _leading_digits(rows)
        left, values, right = np.linalg.svd(floats, full_matrices=False)
        weights = (left / np.maximum(values, values[0] / _GAIN)).T * values[0] * 2.0**_WEIGHT_BITS
        shifts = np.array([1 << (max(sizes) - size) for size in sizes], object)
        step = fmpz_mat((np.vectorize(int, [object])(weights) * shifts).tolist())
        change = step * change
        if values[0] < _WELL_CONDITIONED * values[-1]:
            divisor *= fmpq(*values[0].as_integer_ratio()) * 2 ** (_WEIGHT_BITS + max(sizes))
            return fmpq_mat(change) / divisor, right
        rows = step * rows
    return fmpq_mat(change), np.zeros((0, matrix.ncols()))


def short_vectors(metric: fmpq_mat) -> fmpq_mat:
    """Return a basis of the integer vectors u, as columns, with the shortest metric·u first.

    This is the lattice reduction of Lenstra, Lenstra and Lovász.
    """
    lattice: fmpz_mat = metric.transpose().numer_denom()[0]
    reduced, change = lattice.lll(True)
    lengths = [sum(entry * entry for entry in row) for row in reduced.tolist()]
    order = sorted(range(len(lengths)), key=lengths.__getitem__)
    return rows_of(fmpq_mat(change), order).transpose()


def complement(span: fmpq_mat) -> fmpq_mat:
    """Return columns of the identity that complete some independent columns to a basis."""
    both = side_by_side([span, identity(span.nrows())])
    return columns_of(both, independent_columns(both)[span.ncols() :])
