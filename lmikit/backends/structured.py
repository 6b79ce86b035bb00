"""CVXOPT's interior-point method, with its linear algebra done on the terms L·X·R."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from lmikit.backends.base import Answer, Backend, Settings
from lmikit.backends.conelp import DEFAULTS, Watch
from lmikit.backends.options import checked
from lmikit.backends.threads import blas_threads
from lmikit.compiler.measure import ProblemSize
from lmikit.compiler.normal_matrix import condensed, flattened, normal_matrix
from lmikit.compiler.presolve import has_small_size
from lmikit.compiler.standard import StandardForm
from lmikit.language import Array

_NEGLIGIBLE = 1e-4
_LARGE = 500
_FIRST_SHIFT, _LAST_SHIFT = 2e-15, 1e-10
"""The shares added to the normal matrix's diagonal: from its rounding to what refinement mends."""


class Structured(Backend):
    """Options are those of cvxopt.solvers.conelp."""

    name = "structured"

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        options = {
            "show_progress": settings.verbose,
            "reltol": min(60 * settings.tolerance, 0.1),
            "abstol": settings.tolerance / 100,
            "feastol": min(100 * settings.tolerance, 1e-3),
        } | checked(self, settings.options, DEFAULTS | {"refinement": 0})
        # A magnified problem's basis mixes the unknowns, and squaring it would lose its point.
        is_mixed = has_small_size(form) and form.basis.size > 2 * len(form.cost)
        run = _Run(flattened(form) if is_mixed else condensed(form), settings)
        # The iterates tend to be strictly feasible where the first multipliers are not too small.
        identity = _joined(np.ones(run.count), [np.eye(lmi.order) for lmi in run.form.lmis])
        start = 0 * form.cost, 500 * identity, 10 * identity
        status, point, _, duals = run.conelp(start, options)
        matrices = None if duals is None else form.in_order(*run.split(duals))
        return Answer(status, point, matrices, run.trail)

    def memory(self, size: ProblemSize) -> float:
        # The normal matrix, presolve's factor and a copy in passing; then CVXOPT's work vectors.
        return 8.0 * (
            4 * size.unknowns**2 + 100 * size.entries + 16 * size.unknowns * size.equations
        )


def _joined(rows: Array, matrices: list[Array]) -> Array:
    return np.concatenate([rows, *(matrix.ravel() for matrix in matrices)])


def _apply(form: StandardForm, rows: Any, y: Array) -> Array:
    x = form.basis @ y
    return _joined(rows @ x, form.apply_packed(x))


def _adjoint(form: StandardForm, rows: Any, weights: Array, matrices: list[Array]) -> Array:
    return form.basis.T @ (weights @ rows + form.adjoint_packed(matrices))


def _view(vector: Any) -> Array:
    return np.asarray(vector).reshape(-1)


class _Run:
    """Calls conelp, with functions in place of its matrix G, which is -A."""

    def __init__(self, form: StandardForm, settings: Settings) -> None:
        self.rows, self.count = form.rows, len(form.rows.constants)
        self.form, self.deadline = form.semidefinite, settings.deadline()
        self.threads = settings.threads if len(form.cost) > _LARGE else 1
        self.cost: Any = None
        self.tau, self.shift = 1.0, _FIRST_SHIFT
        self.trail: list[Array] = []
        # CVXOPT keeps only the lower triangle, by columns. These indices read the whole from it.
        self.indices, start = [], self.count
        for lmi in self.form.lmis:
            i, j = np.indices(lmi.constant.shape)
            self.indices.append(start + np.minimum(i, j) * lmi.order + np.maximum(i, j))
            start += lmi.order**2
        self.storage: Array | None = None

    def conelp(self, start: tuple[Array, Array, Array], options: dict[str, Any]) -> tuple[Any, ...]:
        """Return the status, y, the slacks and the multipliers, from a start of the last three."""
        from cvxopt import matrix, solvers

        form, watch, (y, slacks, duals) = self.form, Watch(self.deadline), start
        orders = [lmi.order for lmi in form.lmis]
        self.cost, constants = (
            matrix(form.cost),
            matrix(_joined(self.rows.constants, form.constants)),
        )
        found = watch.run(
            lambda limit: solvers.conelp(
                self.cost, self.product, constants, {"l": self.count, "q": [], "s": orders},
                primalstart={"x": matrix(y), "s": matrix(slacks)}, dualstart={"z": matrix(duals)},
                kktsolver=watch.around(self.factor), xaxpy=self.axpy,
                options=options | ({"maxiters": limit} if limit else {}),
            )
        )  # fmt: skip
        x, s, z = (None if found[key] is None else _view(found[key]).copy() for key in "xsz")
        return found["status"], x, s, z

    def split(self, vector: Any) -> tuple[Array, list[Array]]:
        flat = _view(vector)
        return flat[: self.count], [flat[index] for index in self.indices]

    def axpy(self, u: Any, v: Any, alpha: float = 1.0) -> None:
        """Add alpha·u to v.

        CVXOPT's iterate is x / τ. It subtracts τ·cost from a residual just before it multiplies x
        by G, which shows both. A wrong reading would be harmless, as every point is checked.
        """
        self.tau = -alpha if u is self.cost else self.tau
        _view(v)[:] += alpha * _view(u)

    def product(
        self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N"
    ) -> None:
        """Set y to alpha·G·x + beta·y, or the same with Gᵀ."""
        if trans == "N" and not beta and self.tau > 0:
            self.trail.append(_view(x) / self.tau)
        if trans == "N":
            image = _apply(self.form, self.rows.matrix, _view(x))
        else:
            image = _adjoint(self.form, self.rows.matrix, *self.split(x))
        _view(y)[:] = beta * _view(y) - alpha * image

    def factor(self, scaling: dict[str, Any]) -> Callable[[Any, Any, Any], None]:
        """Factor the equations of one step, and return the function that solves them."""
        roots = [np.array(root) for root in scaling["rti"]]
        pairs = zip(self.form.lmis, roots, strict=True)
        scaled = replace(self.form, lmis=[lmi.congruence(root) for lmi, root in pairs])
        weights = np.array(scaling["di"]).ravel()
        rows = scipy.sparse.csr_array(self.rows.matrix.multiply(weights[:, None]))
        triangle = self._cholesky(scaled, rows)
        sizes: list[Array] = []

        def solve(x: Any, y: Any, z: Any) -> None:
            # Early on, the residual that iterative refinement asks about is not worth a correction.
            sizes.append(np.array([np.linalg.norm(_view(x)), np.linalg.norm(_view(z))]))
            if len(sizes) > 2 and (sizes[-1] <= _NEGLIGIBLE * sizes[1]).all():
                _view(x)[:], _view(z)[:] = 0, 0
                return
            numbers, parts = self.split(z)
            right = (
                weights * numbers,
                [S.T @ part @ S for S, part in zip(roots, parts, strict=True)],
            )
            residual = _view(x) - _adjoint(scaled, rows, *right)
            half = scipy.linalg.blas.dtrsv(triangle, residual, trans=1)
            _view(x)[:] = scipy.linalg.blas.dtrsv(triangle, half)
            _view(z)[:] = -_apply(scaled, rows, _view(x)) - _joined(*right)

        return solve

    def _cholesky(self, scaled: StandardForm, rows: Any) -> Array:
        # Near the optimum rounding can make the matrix indefinite. CVXOPT's iterative refinement
        # makes up for a small shift of the diagonal.
        size = scaled.basis.shape[0]
        self.storage = np.zeros((size, size)) if self.storage is None else self.storage
        while self.shift < _LAST_SHIFT:
            matrix = normal_matrix(scaled, self.storage, rows).T
            matrix[np.diag_indices(len(matrix))] *= 1 + self.shift
            with blas_threads(self.threads):
                triangle, failure = scipy.linalg.lapack.dpotrf(matrix, clean=0, overwrite_a=1)
            if not failure:
                return triangle
            self.shift *= 30
        raise ArithmeticError("the normal matrix is singular")
