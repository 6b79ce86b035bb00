"""Data that are symmetric or semidefinite only to the digits with which they were stored."""

import warnings

import numpy as np

from lmikit.errors import ModelError
from lmikit.language.arrays import Array, hermitian_part

ROUNDING = 1e-10
"""A relative error up to this is the rounding of double precision, and needs no warning."""
_STORED = 1e-5
"""The relative error of an entry that was written with six digits, or stored in single precision."""
_IN_A_SMALL_ROW = 1e-3
"""An error that is small beside the whole matrix must also be this small beside its own row and column."""


def symmetric_part(matrix: Array, name: str, remedy: str) -> Array:
    """Return the Hermitian part of a matrix that is Hermitian to its precision. Raises ModelError."""
    errors, rows = np.abs(matrix - matrix.conj().T), np.abs(matrix).max(axis=0)
    rows = np.sqrt(np.maximum(rows, np.abs(matrix).max(axis=1)))
    excess = errors - np.minimum(
        _STORED * np.abs(matrix).max(), _IN_A_SMALL_ROW * np.outer(rows, rows)
    )
    i, j = np.unravel_index((excess if excess.max() > 0 else errors).argmax(), errors.shape)
    size = f"entries ({i + 1}, {j + 1}) and ({j + 1}, {i + 1}) differ by {errors[i, j]:.2g}"
    if excess.max() > 0:
        raise ModelError(f"{name} is not symmetric: {size}. {remedy}")
    if (errors > ROUNDING * np.outer(rows, rows)).any():
        _note(
            f"{name} is symmetric only to its stored precision: {size}. Its symmetric part is used."
        )
    return hermitian_part(matrix)


def semidefinite_factor(matrix: Array, name: str, remedy: str) -> Array:
    """Return a square F for which F·Fᴴ is a matrix, as nearly as its precision says. Raises ModelError.

    The factor is accurate whatever the units of the rows and columns are.
    """
    symmetric = symmetric_part(matrix, name, remedy)
    diagonal, order = symmetric.diagonal().real, len(matrix)
    factor, least = _factor(symmetric, np.abs(diagonal))
    if least >= -ROUNDING * order and not symmetric[diagonal == 0].any():
        return factor
    # Each entry has a relative error, and perhaps an absolute one that is the same for all.
    absolute = max(np.abs(matrix - matrix.conj().T).max(), _last_decimal(symmetric))
    factor, share = _factor(symmetric, np.maximum(_STORED * np.abs(diagonal), absolute))
    size = f"its least eigenvalue is {np.linalg.eigvalsh(symmetric)[0]:.2g}"
    is_unexplained = not absolute and symmetric[diagonal == 0].any()
    if share < -order or diagonal.min() < 0 or is_unexplained:
        scaled = f", or {least:.2g} when its diagonal is scaled to 1" * bool(diagonal.all())
        raise ModelError(f"{name} is not positive semidefinite: {size}{scaled}. {remedy}")
    change = np.abs(factor @ factor.conj().T - symmetric).max()
    _note(
        f"{name} is positive semidefinite only to its stored precision: {size}. A semidefinite matrix "
        f"within {change:.2g} of each entry is used."
    )
    return factor


def _factor(matrix: Array, squared_units: Array) -> tuple[Array, float]:
    """Return the factor without the negative eigenvalues, and the least one, both in some units."""
    units = np.sqrt(squared_units)
    divisors = np.where(units > 0, units, 1)
    values, vectors = np.linalg.eigh(matrix / np.outer(divisors, divisors))
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.conj().T
    return units[:, None] * root, float(values[0])


def _last_decimal(matrix: Array) -> float:
    """Return the last place of a matrix that was written with a fixed number of decimals, or else 0."""
    largest = float(np.abs(matrix).max())
    first = int(np.floor(-np.log10(_STORED * largest)))
    places = (k for k in range(first - 1, first + 6) if np.array_equal(np.round(matrix, k), matrix))
    # With fewer decimals than that, the numbers were meant as they stand.
    decimals = next(places, first - 1)
    return 10.0**-decimals if decimals >= first else 0.0


def _note(text: str) -> None:
    warnings.warn(text, UserWarning, stacklevel=3)
