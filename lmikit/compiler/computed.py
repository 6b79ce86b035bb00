"""The values of expm, sqrtm and null. Each is computed once, and its floats then count as data."""

import numpy as np
import scipy
from flint import arb_mat

from lmikit.errors import ModelError
from lmikit.evidence.exact import Exact
from lmikit.language import Array, hermitian_part
from lmikit.language.stored import semidefinite_factor
from lmikit.process import precision

_BITS = (128, 512, 2048, 8192)
_ACCURATE = 2.0**-70
"""The error of an exponential before it is rounded, as a share of its largest entry."""
_ROUNDING, _CLEAR = 1e-13, 1e-8
"""Beside the largest, a singular value below the first is 0, and one above the second is not."""
_SHORT = 44
_LARGEST_IN_BALLS = 100
"""Above this order, ball arithmetic would take seconds in one call that cannot be interrupted."""
LARGEST_ARGUMENT = 500
"""The most rows or columns of an argument, which is evaluated in rational arithmetic."""
_OVERFLOW = "it overflows. Rescale the data, or shorten the time."


def computed(name: str, matrix: Exact) -> Array:
    """Return one of the functions of a matrix. Raises ModelError with what is wrong with it."""
    if name == "expm":
        return _exponential(matrix)
    return _root(matrix.floats()) if name == "sqrtm" else _null_space(matrix)


def _exponential(matrix: Exact) -> Array:
    whole, order = matrix.embedded(), matrix.shape[0]
    if whole.nrows() > _LARGEST_IN_BALLS:
        with np.errstate(all="ignore"):
            value = scipy.linalg.expm(matrix.floats())
        if np.isfinite(value).all():
            return value
        raise ModelError(_OVERFLOW)
    for bits in _BITS:
        with precision(bits):
            balls = arb_mat(whole).exp().entries()
        value = np.array([float(ball.mid()) for ball in balls]).reshape(whole.nrows(), -1)
        if max(float(ball.rad()) for ball in balls) <= _ACCURATE * np.abs(value).max() < np.inf:
            return (
                value if len(value) == order else value[:order, :order] + 1j * value[order:, :order]
            )
    raise ModelError(_OVERFLOW)


def _root(matrix: Array) -> Array:
    semidefinite_factor(matrix, "The argument of sqrtm", "Correct the data.")
    # With the largest rows first, the eigenvalues of a graded matrix keep their digits.
    order = np.argsort(-np.abs(matrix.diagonal()))
    values, vectors = np.linalg.eigh(hermitian_part(matrix)[np.ix_(order, order)])
    vectors = vectors[np.argsort(order)]
    return hermitian_part((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.conj().T)


def _null_space(exact: Exact) -> Array:
    """Return the basis. The rank must be clear once rows and columns are in units that suit them."""
    matrix = exact.floats()
    rows = matrix / _largest(matrix, axis=1)
    shares, plain = (_shares(each) for each in (rows / _largest(rows, axis=0), matrix))
    rank = int(np.sum(shares > _ROUNDING))
    if _is_unrounded(matrix):
        whole = exact.embedded()
        rank = max(rank, whole.rank() * len(matrix) // whole.nrows())
    if rank and (shares[rank - 1] < _CLEAR or plain[rank - 1] < _ROUNDING):
        raise ModelError(
            f"its rank is doubtful, as singular value {rank} is {plain[rank - 1]:.1e} of the largest. "
            "Rescale or clean the matrix, or give a basis as data."
        )
    if rank == matrix.shape[1]:
        raise ModelError("the null space is empty. Leave out the block or constraint that uses it.")
    # A column of zeros has its unit vector in the basis, with no rounding.
    used = np.flatnonzero(matrix.any(axis=0))
    units = _largest(rows[:, used], axis=0)
    basis = np.zeros((matrix.shape[1], len(used) - rank), matrix.dtype)
    if basis.size:
        directions = np.linalg.svd(rows[:, used] / units)[2][rank:].conj().T
        basis[used] = np.linalg.qr(directions / units.T)[0]
    return np.hstack([basis, np.delete(np.eye(matrix.shape[1]), used, axis=1)])


def _is_unrounded(matrix: Array) -> bool:
    """Tell whether every entry has so few bits, as a whole number has, that it owes nothing to rounding."""
    mantissas = np.frexp([matrix.real, matrix.imag])[0]
    return not np.any(np.ldexp(mantissas, _SHORT) % 1)


def _largest(matrix: Array, axis: int) -> Array:
    sizes = np.abs(matrix).max(axis=axis, keepdims=True)
    return np.where(sizes > 0, sizes, 1)


def _shares(matrix: Array) -> Array:
    values = np.linalg.svd(matrix, compute_uv=False)
    return values / (values[0] or 1)
