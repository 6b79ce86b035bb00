"""The whole problem in natural units, with its equalities apart: what presolve starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from lmikit.caching import cached_property
from lmikit.compiler.assemble import Assembled
from lmikit.compiler.rank import Factor, factor_columns
from lmikit.compiler.scale import scale
from lmikit.compiler.standard import StandardForm, to_triangle
from lmikit.language import Array

_MET = 1e-15
"""A residual under this share of the constants is their rounding."""


@dataclass(frozen=True)
class Scaled:
    """The assembled problem in units that bring its coefficients near 1. Nothing is dropped yet."""

    assembled: Assembled
    form: StandardForm
    units: Array
    """The user's unknowns are the scaled ones times these."""
    rows: list[Array]
    """The form's LMI k is Dₖ·Fₖ·Dₖ, where Fₖ is the assembled one and Dₖ has this diagonal."""

    @property
    def inequalities(self) -> list[int]:
        """The places of the LMIs that are no equalities. A presolved form has these alone."""
        return [k for k, equal in enumerate(self.assembled.equalities) if not equal]

    @cached_property
    def equalities(self) -> "Equalities":
        """The equalities, flattened."""
        places = [k for k, equal in enumerate(self.assembled.equalities) if equal]
        form = replace(self.form, lmis=[self.form.lmis[k] for k in places])
        if not places:
            matrix = np.zeros((0, len(self.units)))
            return Equalities(places, form, np.zeros(0, bool), matrix, np.zeros(0))
        matrix, constants = form.triangles()
        used = (abs(matrix).sum(axis=1) > 0) | (constants != 0)
        return Equalities(places, form, used, matrix.tocsr()[used].toarray(), constants[used])


@dataclass(frozen=True)
class Equalities:
    """matrix·x + constants = 0, with one row for each entry of the form that is not always 0."""

    places: list[int]
    form: StandardForm
    used: Array
    matrix: Array
    constants: Array

    @property
    def rank(self) -> int:
        """The rank that floats can tell."""
        return len(self._factor.kept)

    @cached_property
    def _factor(self) -> Factor:
        return factor_columns(self.matrix)

    def solutions(self) -> tuple[Array, Array]:
        """Return a least-squares solution, and the directions that keep it."""
        factor, origin = self._factor, np.zeros(self.matrix.shape[1])
        for _ in range(2 if len(factor.kept) else 0):
            missed = self.constants + self.matrix @ origin
            origin[factor.kept] -= scipy.linalg.lstsq(self.matrix[:, factor.kept], missed)[0]
        return origin, factor.unseen

    def contradiction(self, origin: Array) -> Array | None:
        """Return the certificate -r if that solution leaves a residual r, as rᵀE = 0 and rᵀb = |r|²."""
        missed = self.matrix @ origin + self.constants
        is_missed = np.abs(missed).max(initial=0) > np.abs(self.constants).max(initial=0) * _MET
        return -missed if is_missed else None

    def matrices(self, rows: Array) -> list[Array]:
        """Return the symmetric matrices that have one number for each row."""
        stacked = np.zeros(len(self.used))
        stacked[self.used] = rows
        return self.form.from_triangles(stacked)

    def rows(self, matrices: Sequence[Array]) -> Array:
        """Return the inverse of `matrices`."""
        return np.concatenate([np.zeros(0), *map(to_triangle, matrices)])[self.used]


def scaled(assembled: Assembled) -> Scaled:
    """Return the problem in natural units."""
    return Scaled(assembled, *scale(assembled.form))
