"""Rational multipliers, and the facial reductions that they prove.

If Σ Re tr(Zₖᴴ·slackₖ(x)) is 0 for all x, then at a solution each term is 0. So each slack vanishes on the
range of its Zₖ, and later multipliers need to be semidefinite only on what is left.
"""

from collections.abc import Mapping

import numpy as np
from flint import fmpq, fmpq_mat

from lmikit.evidence.definite import is_positive
from lmikit.evidence.exact import Exact, exact, nearest_floats, taken
from lmikit.evidence.statement import OBJECTIVE, Key, Statement

Weights = Mapping[Key, Exact]
"""A multiplier Z for some of the constraints. The others have 0."""


def less_the_cost(statement: Statement, weights: Weights) -> Weights:
    """Return the multipliers with one for the objective, which subtracts the cost from their sum."""
    return {**weights, OBJECTIVE: exact(np.array([[-float(statement.model.sense)]]))}


class Faces:
    """Checks exact multipliers for one problem, and remembers the steps of facial reduction."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.steps: list[Weights] = []
        self.is_empty = False
        """Whether the steps show that there is no solution."""
        self.bases: dict[Key, fmpq_mat] = {}
        """For each inequality that no solution meets strictly, columns that span its slack's range."""

    def constant(self, weights: Weights, *, with_cost: bool) -> fmpq | None:
        """Return the weighted sum of the slacks, less the cost if asked, or None unless it proves anything.

        For that it must be constant, and each multiplier must be semidefinite on its face.
        """
        statement = self.statement
        for key in (key for key in weights if not statement.is_equality(key)):
            if not (weights[key] - weights[key].H).is_zero():
                return None
            if not is_semidefinite(self._on_the_face(key, weights[key])):
                return None
        weights = less_the_cost(statement, weights) if with_cost else weights
        is_constant = all(slope.is_zero() for slope in statement.exact_gradient(weights).values())
        return statement.weighted_constant(weights) if is_constant else None

    def reduce(self, step: Weights) -> bool:
        """Take a step of facial reduction, and tell whether it is valid."""
        if (constant := self.constant(step, with_cost=False)) is None or constant > 0:
            return False
        self.steps.append(step)
        self.is_empty |= constant < 0
        for key in (key for key in step if not self.statement.is_equality(key)):
            Z = self._on_the_face(key, step[key], is_embedded=True)
            if any(Z.entries()):
                self.is_empty |= self.statement.is_strict(key)
                vectors, nullity = Z.numer_denom()[0].nullspace()
                null = taken(fmpq_mat(vectors), range(Z.nrows()), range(nullity))
                self.bases[key] = self.bases[key] * null if key in self.bases else null
        return True

    def _on_the_face(self, key: Key, Z: Exact, *, is_embedded: bool = False) -> fmpq_mat:
        """Return a multiplier's real form. Faces are kept for [R -S; S R], whether or not S is 0."""
        if key not in self.bases:
            return (Exact(*Z.parts) if is_embedded else Z).embedded()
        return self.bases[key].transpose() * Exact(*Z.parts).embedded() * self.bases[key]


def is_semidefinite(matrix: fmpq_mat) -> bool:
    """Decide whether a symmetric matrix is positive semidefinite."""
    order = matrix.nrows()
    used = [k for k in range(order) if any(matrix[k, j] for j in range(order))]
    if not used:
        return True
    matrix = taken(matrix, used, used)
    matrix /= max(map(abs, matrix.entries()))
    return is_positive(Exact(matrix), nearest_floats(matrix), strict=False)
