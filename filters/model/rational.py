"""Matrices of rational numbers, for the sums that rounding would spoil."""

import numpy as np
from flint import fmpq_mat, fmpz_mat

from lmikit import Array


def rational(matrix: Array) -> fmpq_mat:
    """Return the rationals that some floats are."""
    ratios = [x.as_integer_ratio() for x in np.asarray(matrix, float).ravel().tolist()]
    # Each denominator is a power of two, so the largest is a multiple of them all.
    common = max((denominator for _, denominator in ratios), default=1)
    return (
        fmpq_mat(
            fmpz_mat(
                len(matrix), matrix.shape[1], [top * (common // bottom) for top, bottom in ratios]
            )
        )
        / common
    )


def rounded(matrix: fmpq_mat) -> Array:
    """Return the nearest floats."""
    numerators, denominator = matrix.numer_denom()
    divisor = int(denominator)
    return np.reshape(
        [int(x) / divisor for x in numerators.entries()], (matrix.nrows(), matrix.ncols())
    )


def stacked(grid: list[list[fmpq_mat]]) -> fmpq_mat:
    """Return the matrix of some blocks."""
    cells = [[np.array(cell.tolist(), object) for cell in row] for row in grid]
    return fmpq_mat(np.block(cells).tolist())
