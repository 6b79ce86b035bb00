"""Damped least-norm solutions of Jᵀ·v = b, where J·w stacks the matrices Hₖᵀ·Aₖ(w)·Uₖ and then E·w."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from lmikit.compiler.normal_matrix import normal_matrix
from lmikit.compiler.standard import Lmi, StandardForm
from lmikit.language import Array

_LEAST_NORM = 1e-8
"""Each equation is scaled to a unit norm, but by no more than the inverse of this."""


class Orthogonal:
    """Solves with a QR factorisation of J."""

    least_damping = 1e-29

    def __init__(
        self,
        form: StandardForm,
        lefts: Sequence[Array],
        rights: Sequence[Array],
        rows: Array,
        damping: float,
    ) -> None:
        triples = zip(form.lmis, lefts, rights, strict=True)
        J = np.vstack(
            [*(lmi.between(form.layout, H, U, rows.shape[1]) for lmi, H, U in triples), rows]
        )
        self.norms = _floored(np.linalg.norm(J, axis=0))
        # The damping is a triangle on top of J, which LAPACK can factor at the cost of J alone.
        top, width = np.sqrt(damping) * np.eye(J.shape[1]), min(J.shape[1], 32)
        self.R, self.V, self.T, _ = scipy.linalg.lapack.dtpqrt(0, width, top, J / self.norms)

    def solve(self, b: Array) -> tuple[Array, Array]:
        """Return v, and the w for which v = J·w."""
        half = scipy.linalg.blas.dtrsv(self.R, b / self.norms, trans=1)
        below = np.zeros((len(self.V), 1))
        v = scipy.linalg.lapack.dtpmqrt(0, self.V, self.T, half[:, None], below)[1]
        return v.ravel(), scipy.linalg.blas.dtrsv(self.R, half) / self.norms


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
        triples = zip(form.lmis, lefts, rights, strict=True)
        corners = [_corner(lmi, H, U) for lmi, H, U in triples if U.size]
        gram = normal_matrix(replace(form, lmis=corners)).T
        if len(rows):
            gram = scipy.linalg.blas.dsyrk(1.0, rows.T, 1.0, gram, overwrite_c=1)
        self.norms = _floored(np.sqrt(np.maximum(gram.diagonal(), 0)))
        gram /= self.norms
        gram /= self.norms[:, None]
        gram[np.diag_indices(len(gram))] += damping
        self.R, failure = scipy.linalg.lapack.dpotrf(gram, clean=0, overwrite_a=1)
        if failure:
            raise np.linalg.LinAlgError("the damping is too small")

    def solve(self, b: Array) -> tuple[Array, Array]:
        """Return v, and the w for which v = J·w."""
        half = scipy.linalg.blas.dtrsv(self.R, b / self.norms, trans=1)
        w = scipy.linalg.blas.dtrsv(self.R, half) / self.norms
        triples = zip(self.form.apply_packed(w), self.lefts, self.rights, strict=True)
        return np.concatenate([*((H.T @ (A @ U)).ravel() for A, H, U in triples), self.rows @ w]), w


def _floored(norms: Array) -> Array:
    return np.maximum(norms, _LEAST_NORM * (norms.max(initial=0) or 1))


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
