"""Turn whatever a user calls a matrix into a checked NumPy array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lmikit.errors import ModelError, brief
from lmikit.language.rounding import warn_of_rounding
from lmikit.memory import check_dense

Array = NDArray[Any]


def as_array(value: object, name: str, *, max_dimensions: int = 2) -> Array:
    """Return a read-only float64 or complex128 copy of a number, vector or matrix.

    Raises ModelError, naming `name`, for text, ragged lists, NaN and infinity.

    >>> as_array([[1, 2]], "A")
    array([[1., 2.]])
    """
    if np.ma.is_masked(value):
        raise ModelError(f"{name} has masked entries. Fill them with numbers.")
    try:
        array = np.array(plain := _plain(value, name))
    except ModelError:
        raise
    except ValueError:
        raise ModelError(f"{name} is ragged: give every row the same number of entries.") from None
    if array.dtype.kind == "O" and not any(isinstance(x, str | None) for x in array.flat):
        try:
            array = array.astype(complex)
        except (TypeError, ValueError, OverflowError):
            raise ModelError(f"{name} has entries that are not numbers: {brief(value)}.") from None
    if array.dtype.kind not in "biufc":
        raise ModelError(f"{name} must hold numbers, but it is {brief(value)}.")
    if array.size == 0:
        raise ModelError(f"{name} is empty. Give it at least one row and one column.")
    if array.ndim > max_dimensions:
        raise ModelError(f"{name} has {array.ndim} axes. Give a number, a vector or a matrix.")
    if not np.isfinite(array).all():
        where = tuple(int(i) + 1 for i in np.argwhere(~np.isfinite(np.atleast_2d(array)))[0])
        raise ModelError(f"{name} has NaN or inf at entry {where}. Give finite numbers.")
    array = np.array(array.real, float) if np.isreal(array).all() else array.astype(complex)
    if not (isinstance(plain, float) or getattr(plain, "dtype", object) == array.dtype):
        warn_of_rounding(plain, array, name)
    array.flags.writeable = False
    return array


def _plain(value: Any, name: str) -> Any:
    if hasattr(value, "toarray"):
        check_dense(value.shape, name)
        return value.toarray()
    if isinstance(value, list | tuple) and not set(map(type, value)) <= {int, float}:
        return [_plain(item, name) for item in value]
    if getattr(value, "is_Matrix", False):
        return value.tolist()
    return value


def hermitian_part(matrix: Array) -> Array:
    """Return (M + Mᴴ) / 2."""
    return (matrix + matrix.conj().T) / 2


def real_embedding(matrix: Array) -> Array:
    """Return [Re, -Im; Im, Re] on the last two axes, which keeps products and definiteness."""
    top = np.concatenate([matrix.real, -matrix.imag], axis=-1)
    bottom = np.concatenate([matrix.imag, matrix.real], axis=-1)
    return np.concatenate([top, bottom], axis=-2)
