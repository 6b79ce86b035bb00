"""A system's matrices, both as floats and exactly."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy
from flint import fmpq_mat

from lmikit.caching import cached_property
from lmikit.errors import ModelError
from lmikit.evidence.exact import Exact, exact, joined, nearest_floats, taken
from lmikit.language import Array, as_array, real_embedding

ACCURACY = 1e-8
"""The relative error bound under which a result in floats is kept."""
FIRST_ORDER = 1e-3
"""A first-order bound on an error is trusted while rounding times the condition is below this."""


class Matrix:
    """The nearest floats of a matrix, whose rationals are made when they are first needed."""

    def __init__(self, floats: Array, source: Callable[[], Exact] | None = None) -> None:
        self.floats, self._source = floats, source

    @cached_property
    def exact(self) -> Exact:
        """The matrix itself."""
        return exact(self.floats) if self._source is None else self._source()

    def embedded(self) -> "Matrix":
        """Return [Re, -Im; Im, Re]."""

        def source() -> Exact:
            real, imaginary = self.exact.parts
            return Exact(joined([[real, -imaginary], [imaginary, real]]))

        return Matrix(real_embedding(self.floats), source)

    def part(self, rows: Any, cols: Any) -> "Matrix":
        """Return some rows and columns, by their numbers."""
        rows, cols = [int(k) for k in rows], [int(k) for k in cols]
        return Matrix(
            self.floats[np.ix_(rows, cols)], lambda: self.exact.each(lambda M: taken(M, rows, cols))
        )

    def scaled(self, rows: Array, cols: Array) -> "Matrix":
        """Return the matrix with its rows and its columns multiplied by powers of two."""
        return Matrix(
            rows[:, None] * self.floats * cols,
            lambda: exact(np.diag(rows)) @ self.exact @ exact(np.diag(cols)),
        )


class System(NamedTuple):
    """x' = A x + B w, z = C x + D w."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix

    @property
    def floats(self) -> tuple[Array, ...]:
        """The nearest floats of A, B, C and D."""
        return tuple(matrix.floats for matrix in self)

    @property
    def is_complex(self) -> bool:
        """Whether any matrix is."""
        return any(map(np.iscomplexobj, self.floats))

    def real(self) -> "System":
        """Return the system on the real and then the imaginary parts of its signals, if it has any."""
        return System(*(matrix.embedded() for matrix in self)) if self.is_complex else self

    def balanced(self) -> "System":
        """Return the system with its states in units that suit A."""
        A, B, C, D = self
        units, (outputs, inputs) = units_of(A.floats), map(np.ones, D.floats.shape)
        return System(
            A.scaled(1 / units, units), B.scaled(1 / units, inputs), C.scaled(outputs, units), D
        )


def units_of(matrix: Array) -> Array:
    """Return the powers of two u for which the matrix times uⱼ/uᵢ has rows and columns of like size."""
    return scipy.linalg.lapack.dgebal(np.abs(matrix), scale=1)[3]


def reached(A: Array, start: Any) -> Array:
    """Return the numbers of the states that have a path from some states, or the first if none has."""
    found = start
    while ((more := found | A[:, found].any(axis=1)) != found).any():
        found = more
    return np.flatnonzero(found) if found.any() else np.zeros(1, int)


def read(value: Any, name: str) -> Matrix:
    """Return a number, a vector or a matrix, with as many axes as it came with."""
    if isinstance(value, fmpq_mat):
        return Matrix(nearest_floats(value), lambda: Exact(value))
    return Matrix(as_array(value, name))


def read_square(value: Any, name: str = "A") -> Matrix:
    """Return a square matrix, or raise ModelError."""
    matrix = read(value, name)
    matrix = matrix if matrix.floats.ndim == 2 else Matrix(np.atleast_2d(matrix.floats))
    rows, cols = matrix.floats.shape
    if rows != cols:
        raise ModelError(f"{name} must be square, but it is {rows}×{cols}.")
    return matrix


def read_system(A: Any, B: Any, C: Any, D: Any) -> System:
    """Return a system. A flat vector or a plain 0 takes the shape that fits. Raises ModelError."""
    A, B, C, D = read_square(A), read(B, "B"), read(C, "C"), read(D, "D")
    n = len(A.floats)
    if B.floats.ndim < 2:
        B = Matrix(B.floats.reshape(n if B.floats.size == n else 1, -1))
    if C.floats.ndim < 2:
        C = Matrix(C.floats.reshape(-1, n if C.floats.size == n else 1))
    shape = (len(C.floats), B.floats.shape[1])
    if D.floats.ndim < 2 and (D.floats.size == shape[0] * shape[1] or not D.floats.any()):
        D = Matrix(np.resize(D.floats, shape))
    if len(B.floats) != n or C.floats.shape[1] != n or D.floats.shape != shape:
        raise ModelError(
            f"The sizes do not fit: A is {A.floats.shape}, B {B.floats.shape}, C {C.floats.shape} "
            f"and D {D.floats.shape}. They must be n×n, n×m, p×n and p×m."
        )
    return System(A, B, C, D)
