"""The matrix H[a, b] = Σ⟨Fₐ, F_b⟩ of a form's coefficients, formed from the terms.

After the congruence by an interior-point step's scaling, it is that step's Schur complement.
For terms L·X·R and L′·Y·R′, entry (i, j) of X and entry (k, l) of Y meet in
    ½ (LᵀL′)[i, k]·(RR′ᵀ)[j, l] + ½ (LᵀR′ᵀ)[i, l]·(RL′)[j, k].
Stacked over all pairs of terms and all LMIs, that sum is one small matrix product for each (i, j).
"""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import scipy

from lmikit.compiler.standard import Lmi, StandardForm
from lmikit.compiler.variables import Layout, Variable
from lmikit.language import Array

_CHUNK = 150_000
"""Numbers in one batch of products, chosen to stay in the processor's cache."""
_NOISE = 1e-14
_FULL = 0.1
"""A row with more than this share of entries is quicker as a dense one."""


def condensed(form: StandardForm) -> StandardForm:
    """Return the same form with the fewest terms, and with its small variables expanded."""
    lmis = []
    for lmi in form.lmis:
        if not lmi.terms:
            lmis.append(lmi)
            continue
        lmi = lmi.expanded(form.layout, [v for v in lmi.terms if _is_cheaper_flat(v, lmi.order)])
        merged = {variable: _merge(variable, *pair) for variable, pair in lmi.terms.items()}
        lmis.append(replace(lmi, terms={v: pair for v, pair in merged.items() if len(pair[0])}))
    return replace(form, lmis=lmis)


def flattened(form: StandardForm) -> StandardForm:
    """Return the same form with a matrix for each entry of y, and no basis to cancel digits in."""
    count = len(form.cost)
    lmis = []
    for lmi, A in zip(form.lmis, form.coefficients, strict=True):
        matrices = A.T.toarray().reshape(count, lmi.order, -1)
        lmis.append(replace(lmi, terms={}, columns=np.arange(count), matrices=matrices))
    return StandardForm(Layout([]), lmis, form.cost, scipy.sparse.eye_array(count, format="csr"))


def _is_cheaper_flat(variable: Variable, order: int) -> bool:
    """Tell whether one matrix for each free entry costs less than the overhead of terms."""
    return variable.count <= 16 or variable.count * order**2 <= 15_000


def _merge(variable: Variable, left: Array, right: Array) -> tuple[Array, Array]:
    count, order = left.shape[:2]
    first, second = left.reshape(count, -1), right.swapaxes(1, 2).reshape(count, -1)
    balance = np.sqrt(np.linalg.norm(second, axis=1) / np.linalg.norm(first, axis=1))[:, None]
    first, second = first * balance, second / balance
    floor = _NOISE * np.sum(first**2)
    if variable.structure == "symmetric":
        # Only the symmetric part of Σ vec(L)·vec(Rᵀ)ᵀ counts. A positive and a negative
        # eigenvalue of it make one term, as aaᵀ - bbᵀ is the symmetric part of (a + b)(a - b)ᵀ.
        span, parts = np.linalg.qr(np.concatenate([first, second]).T)
        core = parts[:, :count] @ parts[:, count:].T
        values, vectors = np.linalg.eigh((core + core.T) / 2)
        roots = (span @ vectors * np.sqrt(np.abs(values))).T
        positive, negative = roots[values > floor][::-1], roots[values < -floor]
        a, b = np.zeros((2, max(len(positive), len(negative)), len(span)))
        a[: len(positive)], b[: len(negative)] = positive, negative
        first, second = a + b, a - b
    else:
        (span, parts), (other_span, other_parts) = np.linalg.qr(first.T), np.linalg.qr(second.T)
        u, values, vt = np.linalg.svd(parts @ other_parts.T, full_matrices=False)
        kept = values > floor
        first, second = (span @ u * values).T[kept], (vt @ other_span.T)[kept]
    rows, cols = variable.shape
    right = second.reshape(-1, order, cols).swapaxes(1, 2)
    return first.reshape(-1, order, rows), np.ascontiguousarray(right)


def normal_matrix(form: StandardForm, storage: Array | None = None, rows: Any = None) -> Array:
    """Return H in the coordinates y, in `storage` if it can. Only its lower triangle is valid.

    `rows` stands for the matrix of the form's rows.
    """
    places, size = form.layout.places, form.basis.shape[0]
    matrix = np.zeros((size, size)) if storage is None else storage
    for start in range(0, 0 if storage is None else size, 64):
        matrix[start : start + 64, : start + 64] = 0
    pairs: dict[tuple[Variable, Variable], list[tuple[Array, ...]]] = {}
    for lmi in form.semidefinite.lmis:
        _add_scalar_columns(matrix, lmi, places)
        for u, v in combinations_with_replacement(
            sorted(lmi.terms, key=lambda v: places[v].start), 2
        ):
            pairs.setdefault((v, u), []).append(_factors(lmi.terms[v], lmi.terms[u]))
    for (u, v), parts in pairs.items():
        stacks = [np.concatenate(stack, axis=1) for stack in zip(*parts, strict=True)]
        _add_block(matrix[places[u], places[v]], u, v, stacks)
    matrix = _with_rows(matrix, form.rows.matrix if rows is None else rows)
    if scipy.sparse.issparse(form.basis) and _is_selection(form.basis):
        kept = form.basis.tocsc().indices
        return matrix if len(kept) == size else matrix[kept].take(kept, axis=1)
    matrix = np.tril(matrix)
    matrix += np.tril(matrix, -1).T
    return np.ascontiguousarray(form.basis.T @ (form.basis.T @ matrix).T)


def _with_rows(matrix: Array, rows: Any) -> Array:
    """Add rowsᵀ·rows to the lower triangle. Full rows go through BLAS, and the others stay sparse."""
    is_full = np.diff(rows.indptr) > _FULL * rows.shape[1]
    if not is_full.all():
        sparse = rows[np.flatnonzero(~is_full)]
        gram, rows = (sparse.T @ sparse).tocoo(), rows[np.flatnonzero(is_full)]
        matrix[gram.row, gram.col] += gram.data
    if not rows.shape[0]:
        return matrix
    return scipy.linalg.blas.dsyrk(1.0, rows.toarray().T, 1.0, matrix.T, lower=0, overwrite_c=1).T


def _is_selection(basis: Any) -> bool:
    """Tell whether a sparse basis only picks coordinates, in their order."""
    columns = basis.tocsc()
    one_each = (np.diff(columns.indptr) == 1).all()
    return bool(one_each and (columns.data == 1).all() and (np.diff(columns.indices) > 0).all())


def _add_scalar_columns(matrix: Array, lmi: Lmi, places: dict[Variable, slice]) -> None:
    if not len(lmi.columns):
        return
    flat = lmi.matrices.reshape(len(lmi.columns), -1)
    matrix[np.ix_(lmi.columns, lmi.columns)] += flat @ flat.T
    for variable, stacks in lmi.terms.items():
        parts = [L.T @ lmi.matrices @ R.T for L, R in zip(*stacks, strict=True)]
        cross = variable.fold(np.sum(parts, axis=0))
        matrix[lmi.columns, places[variable]] += cross
        matrix[places[variable], lmi.columns] += cross.T


def _factors(own: tuple[Array, Array], other: tuple[Array, Array]) -> tuple[Array, ...]:
    """Return LᵀL′, RR′ᵀ, LᵀR′ᵀ and RL′, each indexed by (own side, pair of terms, other side)."""
    (L, R), (L2, R2) = own, other
    order = L.shape[1]

    def meet(first: Array, second: Array) -> Array:
        product = first.reshape(-1, order) @ second.reshape(order, -1)
        return product.reshape(len(first), -1, second.shape[2])

    left, right = L.transpose(2, 0, 1) / 2, R.transpose(1, 0, 2)
    left2, right2 = L2.transpose(1, 0, 2), R2.transpose(2, 0, 1)
    return meet(left, left2), meet(right, right2), meet(left, right2), meet(right, left2)


def _add_block(block: Array, u: Variable, v: Variable, stacks: list[Array]) -> None:
    LL, RR, LR, RL = stacks
    # Each of the two products takes one factor at the row i of u's entry, and one at its column j.
    by_row, by_col, back_by_col, back_by_row = LL, RR, RL, LR
    if u.mirror:
        by_row, by_col = np.hstack([LL, u.mirror * RL]), np.hstack([RR, LR])
        back_by_col, back_by_row = np.hstack([RL, u.mirror * LL]), np.hstack([LR, RR])
    rows, cols = u.entries
    step = max(1, _CHUNK // (v.shape[0] * v.shape[1] + 2 * by_col[0].size))
    for start in range(0, u.count, step):
        i, j = rows[start : start + step], cols[start : start + step]
        # In a block on the diagonal, the rows of v beyond those of u lie in the upper triangle.
        reach = i[-1] + 1 if u == v and u.structure == "full" else v.shape[0]
        left = np.hstack([by_row[i, :, :reach], back_by_col[j, :, :reach]]).swapaxes(1, 2)
        part = left @ np.hstack([by_col[j], back_by_row[i]])
        if u.mirror:
            part[i == j] /= 2
        folded = v.fold(part)
        block[start : start + step, : folded.shape[1]] += folded
