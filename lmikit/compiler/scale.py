"""Scale the rows of each LMI and of each unknown so that the coefficients are near 1.

The exponents minimise the squared logarithms of the nonzero coefficients (Curtis and Reid), so a
change of units changes nothing. The fit is made on the factors L and R, never on their products,
and is repeated with more weight on large coefficients and less on tiny ones, which matter less.
"""

from dataclasses import replace

import numpy as np
import scipy

from lmikit.compiler.standard import StandardForm
from lmikit.compiler.variables import Variable
from lmikit.language import Array

_PASSES = 5
_NOISE = 1e-10
"""An entry this far below the largest of both its row and its column is left out of the fit."""
_RIDGE = 1e-7
"""It holds at 0 the exponents that the fit leaves free."""


class _Fit:
    """A least-squares problem: log₂|coefficient| + four signed exponents ≈ 0. Exponent 0 is void."""

    def __init__(self) -> None:
        self.count = 1
        self.parts: list[Array] = []

    def new(self, count: int) -> Array:
        self.count += count
        return np.arange(self.count - count, self.count)

    def add(
        self, stack: Array, rows: Array, cols: Array, owners: tuple[Array, Array], sign: int
    ) -> None:
        """Add a stack of matrices, with exponents for its rows, its columns and each matrix."""
        sizes = np.abs(stack)
        peers = np.minimum(sizes.max(axis=1, keepdims=True), sizes.max(axis=2, keepdims=True))
        stack = np.where(sizes > _NOISE * peers, stack, 0)
        k, i, j = np.nonzero(stack)
        # A full row or column counts as one entry, so that it cannot outvote a diagonal one.
        share = 1 / np.maximum(np.count_nonzero(stack, 2)[k, i], np.count_nonzero(stack, 1)[k, j])
        logs = np.log2(np.abs(stack[k, i, j]))
        signs = np.full(len(k), sign)
        self.parts.append(
            np.array([rows[i], cols[j], owners[0][k], owners[1][k], signs, logs, share])
        )

    def solve(self) -> Array:
        table = np.concatenate([np.zeros((7, 0)), *self.parts], axis=1)
        places, (signs, logs, shares) = table[:4].astype(int), table[4:]
        entries = (places > 0) * np.array([1, 1, 1, 0])[:, None] + (places > 0) * np.outer(
            [0, 0, 0, 1], signs
        )
        shape = (len(logs), self.count)
        matrix = scipy.sparse.csr_array(
            (entries.T.ravel(), places.T.ravel(), 4 * np.arange(len(logs) + 1)), shape
        )
        exponents, weights = np.zeros(self.count), shares
        for _ in range(_PASSES):
            weighted = matrix.multiply(weights[:, None]).T.tocsr()
            normal = weighted @ matrix + _RIDGE * scipy.sparse.eye_array(self.count)
            exponents = scipy.sparse.linalg.splu(normal.tocsc(), permc_spec="MMD_AT_PLUS_A").solve(
                -(weighted @ logs)
            )
            residuals = logs + matrix @ exponents
            if np.abs(residuals).max(initial=0) < 8:
                break
            weights = shares * (1 + (residuals / 4) ** 2) ** np.where(residuals > 0, 0.5, -1)
        return exponents


def scale(form: StandardForm) -> tuple[StandardForm, Array, list[Array]]:
    """Return the scaled form, the unit of each unknown, and the factors of each LMI's rows.

    The factors are powers of two, so scaling adds no rounding error.
    """
    fit, layout = _Fit(), form.layout
    sides: dict[Variable, tuple[Array, Array]] = {}
    first, second = np.zeros((2, layout.size), int)
    for variable, place in layout.places.items():
        left = fit.new(variable.shape[0])
        right = fit.new(variable.shape[1]) if variable.structure == "full" else left
        sides[variable] = left, right
        first[place], second[place] = left[variable.entries[0]], right[variable.entries[1]]
    rows = [fit.new(lmi.order) for lmi in form.lmis]
    void = np.zeros(1, int)
    for lmi, own in zip(form.lmis, rows, strict=True):
        fit.add(lmi.constant[None], own, own, (void, void), 1)
        fit.add(lmi.matrices, own, own, (first[lmi.columns], second[lmi.columns]), 1)
        for variable, (L, R) in lmi.terms.items():
            # A term's two factors may trade any multiple between them.
            owners = np.zeros(len(L), int), fit.new(len(L))
            fit.add(L, own, sides[variable][0], owners, 1)
            fit.add(R.swapaxes(1, 2), own, sides[variable][1], owners, -1)
    factors = 2.0 ** np.round(np.clip(fit.solve(), -200, 200))
    units = factors[first] * factors[second]
    lmis = []
    for lmi, own in zip(form.lmis, rows, strict=True):
        terms = {
            v: (L * factors[sides[v][0]], factors[sides[v][1], None] * R)
            for v, (L, R) in lmi.terms.items()
        }
        matrices = lmi.matrices * units[lmi.columns, None, None]
        lmis.append(replace(lmi, terms=terms, matrices=matrices).congruence(factors[own]))
    return replace(form, lmis=lmis, cost=form.cost * units), units, [factors[own] for own in rows]
