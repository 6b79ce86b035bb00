"""Scale the rows of each LMI and of each unknown so that the coefficients are near 1.

The exponents minimise the squared logarithms of the nonzero coefficients (Curtis and Reid), so a
change of units changes nothing. The fit is made on the factors L and R, never on their products,
and is repeated with more weight on large coefficients and less on tiny ones, which matter less.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from lmikit.compiler.lmi import Lmi
from lmikit.compiler.standard import StandardForm
from lmikit.compiler.variables import Variable
from lmikit.evidence.verified import WIDEST_SCALING
from lmikit.language import Array

_PASSES = 5
_NOISE = 1e-10
"""An entry this far below the largest of both its row and its column is left out of the fit."""
_DENSE = 150
"""Up to so many exponents, the fit is quicker with dense matrices."""
_RIDGE = 1e-7
"""It holds at 0 the exponents that the fit leaves free."""


class _Fit:
    """A least-squares problem: log₂|coefficient| + four signed exponents ≈ 0. Exponent 0 is void."""

    def __init__(self) -> None:
        self.count = 1
        self.stacks: dict[tuple[int, ...], list[tuple[Any, ...]]] = {}

    def new(self, count: int) -> Array:
        self.count += count
        return np.arange(self.count - count, self.count)

    def add(
        self, stack: Array, rows: Array, cols: Array, owners: tuple[Array, Array], sign: int
    ) -> None:
        """Add a stack of matrices, with exponents for its rows, its columns and each matrix."""
        if len(stack):
            own = self.stacks.setdefault(stack.shape[1:], [])
            own.append((stack, rows, cols, *owners, sign))

    def solve(self) -> Array:
        tables = [_table(*zip(*own, strict=True)) for own in self.stacks.values()]
        table = np.concatenate([np.zeros((7, 0)), *tables], axis=1)
        places, (signs, logs, shares) = table[:4].T.astype(int), table[4:]
        entries = (places > 0).astype(float)
        entries[:, 3] *= signs
        exponents, weights = np.zeros(self.count), shares
        for _ in range(_PASSES):
            exponents = self._least_squares(places, entries, logs, weights)
            residuals = logs + (entries * exponents[places]).sum(axis=1)
            if np.abs(residuals).max(initial=0) < 8:
                break
            weights = shares * (1 + (residuals / 4) ** 2) ** np.where(residuals > 0, 0.5, -1)
        return exponents

    def _least_squares(self, places: Array, entries: Array, logs: Array, weights: Array) -> Array:
        count, weighted = self.count, entries * weights[:, None]
        right = -np.bincount(places.ravel(), (weighted * logs[:, None]).ravel(), count)
        if count <= _DENSE:
            pairs = count * places[:, :, None] + places[:, None]
            products = weighted[:, :, None] * entries[:, None]
            normal = np.bincount(pairs.ravel(), products.ravel(), count**2).reshape(count, count)
            return np.linalg.solve(normal + _RIDGE * np.eye(count), right)
        first, second = (
            scipy.sparse.csr_array(
                (own.ravel(), places.ravel(), 4 * np.arange(len(logs) + 1)), (len(logs), count)
            )
            for own in (weighted, entries)
        )
        sparse = first.T.tocsr() @ second + _RIDGE * scipy.sparse.eye_array(count)
        # An unknown that stands in every row makes a dense column. COLAMD puts such columns last at
        # once, where the minimum degree ordering takes quadratic time.
        options = {
            "permc_spec": "COLAMD",
            "diag_pivot_thresh": 0,
            "options": {"SymmetricMode": True},
        }
        return scipy.sparse.linalg.splu(sparse.tocsc(), **options).solve(right)


def _table(stacks: Any, rows: Any, cols: Any, firsts: Any, seconds: Any, signs: Any) -> Array:
    """Return the four exponents, the sign, the logarithm and the share of each entry of some stacks."""
    sizes = np.abs(np.concatenate(stacks))
    peers = np.minimum(sizes.max(axis=1, keepdims=True), sizes.max(axis=2, keepdims=True))
    counts = sizes > _NOISE * peers
    k, i, j = np.nonzero(counts)
    own = np.repeat(np.arange(len(stacks)), [len(stack) for stack in stacks])[k]
    # A full row or column counts as one entry, so that it cannot outvote a diagonal one.
    share = 1 / np.maximum(counts.sum(axis=2)[k, i], counts.sum(axis=1)[k, j])
    owners = np.concatenate(firsts)[k], np.concatenate(seconds)[k], np.array(signs)[own]
    logs = np.log2(sizes[k, i, j])
    return np.array([np.array(rows)[own, i], np.array(cols)[own, j], *owners, logs, share])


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
    factors = 2.0 ** np.round(np.clip(fit.solve(), -WIDEST_SCALING, WIDEST_SCALING))
    units = factors[first] * factors[second]
    lmis = []
    for lmi, own in zip(form.lmis, rows, strict=True):
        terms = {
            v: (L * factors[sides[v][0]], factors[sides[v][1], None] * R)
            for v, (L, R) in lmi.terms.items()
        }
        matrices = lmi.matrices * units[lmi.columns, None, None]
        lmis.append(
            Lmi(lmi.constant, terms, lmi.columns, matrices, lmi.strict).congruence(factors[own])
        )
    return replace(form, lmis=lmis, cost=form.cost * units), units, [factors[own] for own in rows]
