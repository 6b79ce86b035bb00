"""Decide which of a problem's equations are solved in rationals, and keep them for the next point."""

from collections.abc import Mapping, Sequence

import numpy as np
from flint import fmpq_mat

from lmikit.compiler.scaled import Scaled
from lmikit.evidence.statement import Key, Statement
from lmikit.language import Array
from lmikit.rational.equations import Equations, whole_null_vectors
from lmikit.rational.pencil import Pencil

_MOST_TERMS, _MOST_WORK = 1e5, 2e9
"""Equalities are solved in rationals up to so many coefficients and operations, which take about a second."""


class ExactEquations:
    """The equalities of one problem, alone or with more. Each method returns None where that is not done."""

    def __init__(self, statement: Statement, scaled: Scaled, equalities: Sequence[Key]) -> None:
        self.statement, self.scaled, self.equalities = statement, scaled, equalities
        self._known: dict[tuple[Key, ...], Equations | None] = {}

    def with_zeros(self, tight: Sequence[Key] = ()) -> Equations | None:
        """Return the equalities, and the equations that the slacks of some inequalities are 0."""
        if (key := tuple(tight)) not in self._known:
            found = self._affordable([*self.equalities, *tight], {})
            self._known[key] = None if found and not tight and self._is_spoilt(found) else found
        return self._known[key]

    def with_null_vectors(self, vectors: Mapping[Key, Array]) -> Equations | None:
        """Return the equalities, and those of some slacks' null vectors if these seem to be whole numbers."""
        whole = {key: whole_null_vectors(own) for key, own in vectors.items()}
        found = {key: own for key, own in whole.items() if own is not None}
        return self._affordable(self.equalities, found) if len(found) == len(whole) else None

    def _affordable(
        self, keys: Sequence[Key], null_vectors: Mapping[Key, fmpq_mat]
    ) -> Equations | None:
        if np.count_nonzero(self.scaled.equalities.matrix) > _MOST_TERMS:
            return None
        names = {name for name, _ in (*keys, *null_vectors)}
        pencil = Pencil(self.statement, self.scaled.form.layout, names)
        equations = Equations(pencil, keys, self.scaled.units, null_vectors)
        return equations if equations.work <= _MOST_WORK else None

    def _is_spoilt(self, equations: Equations) -> bool:
        """Tell whether rounding has made a singular matrix regular, which leaves He(X·A) = 0 only X = 0."""
        scaled = self.scaled
        has_matrices = any(scaled.form.lmis[k].order > 1 for k in scaled.inequalities)
        if not (has_matrices and self.equalities and equations.is_homogeneous):
            return False
        return equations.rank > scaled.equalities.rank and self.statement.has_rounded_data
