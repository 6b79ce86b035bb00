"""Matrices of rational numbers, for the sums that rounding would spoil."""

import numpy as np
from flint import fmpq, fmpq_mat

from lmikit import Array


def rational(matrix: Array) -> fmpq_mat:
    """Return the rationals that some floats are."""
    ratios = map(float.as_integer_ratio, np.asarray(matrix, float).flat)
    return fmpq_mat(matrix.shape[0], matrix.shape[1], [fmpq(*ratio) for ratio in ratios])


def rounded(matrix: fmpq_mat) -> Array:
    """Return the nearest floats."""
    return np.array([[int(x.p) / int(x.q) for x in row] for row in matrix.tolist()])


def stacked(grid: list[list[fmpq_mat]]) -> fmpq_mat:
    """Return the matrix of some blocks."""
    cells = [[np.array(cell.tolist(), object) for cell in row] for row in grid]
    return fmpq_mat(np.block(cells).tolist())
