"""Solve linear equalities in rationals, near a given point."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
import scipy
from flint import fmpq_mat

from lmikit.caching import cached_property
from lmikit.evidence.exact import ExactValues
from lmikit.evidence.statement import Key
from lmikit.language import Array
from lmikit.rational.forms import Form
from lmikit.rational.matrices import (
    LinearSystem,
    as_objects,
    columns_of,
    from_objects,
    rational,
    scaled_floats,
    short_vectors,
)
from lmikit.rational.pencil import Pencil

_NULL_ERROR = 1e-4
"""A solver gives the null vectors of a problem that is not strictly feasible to about this angle."""


def whole_null_vectors(vectors: Array) -> fmpq_mat | None:
    """Return small whole numbers that span nearly the same columns, or None if there are none."""
    basis = np.linalg.qr(vectors)[0]
    away = np.eye(len(basis)) - basis @ basis.T
    found = short_vectors(rational(away + _NULL_ERROR * np.eye(len(basis))))
    found = columns_of(found, range(basis.shape[1]))
    floats = scaled_floats(found.transpose())[0].T
    return found if np.abs(away @ floats).max() < _NULL_ERROR else None


def _products(forms: Sequence[Form], vectors: fmpq_mat) -> Iterator[Form]:
    """Yield the entries of a square matrix of forms times some columns."""
    order = vectors.nrows()
    for start, column in product(range(0, order**2, order), vectors.transpose().tolist()):
        total: Form = {}
        for weight, form in zip(column, forms[start : start + order], strict=True):
            for coordinate, value in form.items():
                total[coordinate] = total.get(coordinate, 0) + weight * value
        yield total


class Equations:
    """The equations that some slacks are 0, and that others are 0 on the columns of `null_vectors`.

    `units` holds the natural size of each unknown.
    """

    def __init__(
        self,
        pencil: Pencil,
        keys: Sequence[Key],
        units: Array,
        null_vectors: Mapping[Key, fmpq_mat] | None = None,
    ) -> None:
        self.pencil, self.units = pencil, units
        listed = [form for key in keys for form in pencil.forms(key)]
        for key, vectors in (null_vectors or {}).items():
            listed += _products(pencil.forms(key), vectors)
        forms = ({k: x for k, x in form.items() if x} for form in listed)
        # A symmetric equality has most of its equations twice.
        self.forms = list({tuple(sorted(form.items())): form for form in forms if form}.values())

    @property
    def work(self) -> float:
        """About how many operations a solve takes: the square of the rank, times the solution's bits."""
        rank = min(len(self.forms), len(self.units))
        bits = [max(value.height_bits() for value in form.values()) for form in self.forms]
        return rank**3 * float(np.mean(bits or 0))

    @property
    def is_homogeneous(self) -> bool:
        """Whether no equation has a constant term."""
        return not any(0 in form for form in self.forms)

    @cached_property
    def is_consistent(self) -> bool:
        """Whether the equations have an exact solution."""
        origin = np.zeros((1, self.pencil.size), object)
        origin[0, 0] = 1
        return self._moved(from_objects(origin)) is not None

    @property
    def rank(self) -> int:
        """The exact rank."""
        return len(self._system.pivots)

    def solution_near(self, values: ExactValues, *, is_ray: bool = False) -> ExactValues | None:
        """Return a solution that differs from some values in few unknowns, or None if there is none."""
        row = self._moved(self.pencil.row(values, int(not is_ray)))
        return None if row is None else self.pencil.values(row)

    def _moved(self, row: fmpq_mat) -> fmpq_mat | None:
        if (step := self._system.solve((row * self._matrix).transpose())) is None:
            return None
        entries = as_objects(row)
        entries[0, self._order] -= as_objects(step)[:, 0]
        return from_objects(entries)

    @cached_property
    def _matrix(self) -> fmpq_mat:
        return self.pencil.matrix(self.forms)

    @cached_property
    def _order(self) -> Array:
        """The coordinates of the unknowns, with those first that a pivoted QR factorisation would move."""
        slopes = scaled_floats(from_objects(as_objects(self._matrix)[1:].T))[0] * self.units
        if not slopes.size:
            return 1 + np.arange(len(self.units))
        slopes /= np.maximum(np.abs(slopes).max(axis=1, keepdims=True), np.finfo(float).tiny)
        return 1 + scipy.linalg.qr(slopes, mode="r", pivoting=True)[1]

    @cached_property
    def _system(self) -> LinearSystem:
        return LinearSystem(from_objects(as_objects(self._matrix)[self._order].T))
