"""Damped least-norm solutions of Jᵀ·v = b, where J·w stacks the matrices Hₖᵀ·Aₖ(w)·Uₖ and then E·w."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from lmikit.compiler.cholesky import Dense, factoriser
from lmikit.compiler.lmi import Lmi
from lmikit.compiler.standard import StandardForm
from lmikit.language import Array

_LEAST_NORM = 1e-8
"""Each equation is scaled to a unit norm, but by no more than the inverse of this."""


class _DampedQr:
    """A QR factorisation of J with its columns scaled to a length of 1, or of its transpose."""

    least_damping = 1e-29
    is_transposed = False

    def __init__(
        self,
        form: StandardForm,
        lefts: Sequence[Array],
        rights: Sequence[Array],
        rows: Array,
        damping: float,
    ) -> None:
        J = _jacobian(form, lefts, rights, rows)
        self.norms = _floored(np.linalg.norm(J, axis=0))
        matrix = (J / self.norms).T if self.is_transposed else J / self.norms
        # The damping is a triangle on top of the matrix, which LAPACK can factor at no more cost.
        top, width = np.sqrt(damping) * np.eye(matrix.shape[1]), min(matrix.shape[1], 32)
        self.R, self.V, self.T = scipy.linalg.lapack.dtpqrt(0, width, top, matrix)[:3]


class Orthogonal(_DampedQr):
    """Solves with a QR factorisation of J."""

    def solve(self, b: Array) -> tuple[Array, Array]:
        """Return v, and the w for which v = J·w."""
        half = scipy.linalg.blas.dtrsv(self.R, b / self.norms, trans=1)
        below = np.zeros((len(self.V), 1))
        v = scipy.linalg.lapack.dtpmqrt(0, self.V, self.T, half[:, None], below)[1]
        return v.ravel(), scipy.linalg.blas.dtrsv(self.R, half) / self.norms


class Narrow(_DampedQr):
    """Solves with a QR factorisation of Jᵀ, which is quicker where v has far fewer entries than b."""

    is_transposed = True

    def solve(self, b: Array) -> tuple[Array, Array]:
        """Return v, and no w."""
        top, below = np.zeros((len(self.R), 1)), (b / self.norms)[:, None]
        turned = scipy.linalg.lapack.dtpmqrt(0, self.V, self.T, top, below, trans="T")[0]
        return scipy.linalg.blas.dtrsv(self.R, turned.ravel()), np.zeros(0)


class Normal:
    """Solves with Cholesky's factor of JᵀJ, which the terms give without J itself."""

    least_damping = 1e-13
    """Squaring J leaves nothing of its singular values below the root of this."""

    def __init__(
        self,
        form: StandardForm,
        lefts: Sequence[Array],
        rights: Sequence[Array],
        rows: Array,
        damping: float,
    ) -> None:
        self.form, self.lefts, self.rights, self.rows = form, lefts, rights, rows
        whole = form.operator
        batches = [
            batch.between(*(_stacked([side[k] for k in batch.places]) for side in (lefts, rights)))
            for batch in whole.batches
        ]
        others = {
            k: _corner(lmi, lefts[k], rights[k])
            for k, lmi in whole.others.items()
            if rights[k].size
        }
        operator = replace(whole, batches=batches, others=others)

        def damped(diagonal: Array) -> Array:
            return diagonal + damping * _floored(np.sqrt(np.maximum(diagonal, 0))) ** 2

        if len(rows):
            self.normal = Dense().factor(operator, damped, rows)
        else:
            self.normal = factoriser(form).factor(operator, damped)

    def solve(self, b: Array) -> tuple[Array, Array]:
        """Return v, and the w for which v = J·w."""
        w = self.normal(b)
        triples = zip(self.form.apply_packed(w), self.lefts, self.rights, strict=True)
        return np.concatenate([*((H.T @ (A @ U)).ravel() for A, H, U in triples), self.rows @ w]), w


def _jacobian(
    form: StandardForm, lefts: Sequence[Array], rights: Sequence[Array], rows: Array
) -> Array:
    triples = zip(form.lmis, lefts, rights, strict=True)
    parts = [lmi.between(form.layout, H, U, rows.shape[1]) for lmi, H, U in triples if U.size]
    return np.concatenate([*parts, rows])


def _floored(norms: Array) -> Array:
    return np.maximum(norms, _LEAST_NORM * (norms.max(initial=0) or 1))


def _stacked(matrices: Sequence[Array]) -> Array:
    """Return matrices of one height as a stack, widened with zeros."""
    stack = np.zeros((len(matrices), len(matrices[0]), max(1, *(M.shape[1] for M in matrices))))
    for padded, matrix in zip(stack, matrices, strict=True):
        padded[:, : matrix.shape[1]] = matrix
    return stack


def _corner(lmi: Lmi, H: Array, U: Array) -> Lmi:
    """Return the LMI [0 B; Bᵀ 0] / √2 with B = Hᵀ·A·U, whose norm is that of B."""
    order = H.shape[1] + U.shape[1]
    top, bottom = np.zeros((2, lmi.order, order))
    top[:, : H.shape[1]], bottom[:, H.shape[1] :] = H, U / np.sqrt(2)
    terms = {
        variable: (np.concatenate([top.T @ L, bottom.T @ L]), np.concatenate([R @ bottom, R @ top]))
        for variable, (L, R) in lmi.terms.items()
    }
    half = top.T @ lmi.matrices @ bottom
    return Lmi(np.zeros((order, order)), terms, lmi.columns, half + half.swapaxes(1, 2))
