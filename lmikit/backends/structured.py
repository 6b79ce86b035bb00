"""CVXOPT's interior-point method, with its linear algebra done on the terms L·X·R."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from lmikit.backends.base import Answer, Backend, Settings
from lmikit.backends.conelp import Watch
from lmikit.compiler.measure import ProblemSize
from lmikit.compiler.schur import condensed, schur_matrix
from lmikit.compiler.standard import StandardForm
from lmikit.language.arrays import Array

_OPTIONS = ("maxiters", "abstol", "reltol", "feastol", "refinement")


class Structured(Backend):
    """Options are those of cvxopt.solvers.conelp."""

    name = "structured"

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        from cvxopt import matrix, solvers

        self.check_options(settings.options, _OPTIONS)
        options = {
            "show_progress": settings.verbose,
            "reltol": settings.tolerance,
            "abstol": settings.tolerance / 100,
            "feastol": settings.tolerance / 10,
        } | dict(settings.options)
        hooks = _Hooks(condensed(form), Watch(settings.deadline()))
        cost, constants = matrix(form.cost), matrix(_joined(form.constants))
        cones = {"l": 0, "q": [], "s": [lmi.order for lmi in form.lmis]}
        found = hooks.watch.run(
            lambda limit: solvers.conelp(
                cost, hooks.product, constants, cones, kktsolver=hooks.factor,
                options=options | ({"maxiters": limit} if limit else {}),
            )
        )  # fmt: skip
        point = None if found["x"] is None else np.array(found["x"]).ravel()
        return Answer(
            found["status"], point, None if found["z"] is None else hooks.split(found["z"])
        )

    def memory(self, size: ProblemSize) -> float:
        # The Schur matrix, presolve's factor and a copy in passing; then CVXOPT's work vectors.
        return 8.0 * (
            4 * size.unknowns**2 + 100 * size.entries + 4 * size.unknowns * size.equations
        )


def _joined(matrices: list[Array]) -> Array:
    return np.concatenate([matrix.ravel() for matrix in matrices])


def _view(vector: Any) -> Array:
    return np.asarray(vector).reshape(-1)


class _Hooks:
    """The two functions that conelp takes in place of its matrix G, which is -A."""

    def __init__(self, form: StandardForm, watch: Watch) -> None:
        self.form, self.watch = form, watch
        # CVXOPT keeps only the lower triangle, by columns. These indices read the whole from it.
        self.indices, start = [], 0
        for lmi in form.lmis:
            i, j = np.indices(lmi.constant.shape)
            self.indices.append(start + np.minimum(i, j) * lmi.order + np.maximum(i, j))
            start += lmi.order**2
        self.storage: Array | None = None

    def split(self, vector: Any) -> list[Array]:
        flat = _view(vector)
        return [flat[index] for index in self.indices]

    def product(
        self, x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N"
    ) -> None:
        """Set y to alpha·G·x + beta·y, or the same with Gᵀ."""
        image = (
            _joined(self.form.apply(_view(x))) if trans == "N" else self.form.adjoint(self.split(x))
        )
        _view(y)[:] = beta * _view(y) - alpha * image

    def factor(self, scaling: dict[str, Any]) -> Callable[[Any, Any, Any], None]:
        """Factor the equations of one step, and return the function that solves them."""
        self.watch(scaling)
        roots = [np.array(root) for root in scaling["rti"]]
        pairs = zip(self.form.lmis, roots, strict=True)
        scaled = replace(self.form, lmis=[lmi.congruence(root) for lmi, root in pairs])
        triangle = self._cholesky(scaled)

        def solve(x: Any, y: Any, z: Any) -> None:
            right = [root.T @ part @ root for root, part in zip(roots, self.split(z), strict=True)]
            half = blas.dtrsv(triangle, _view(x) - scaled.adjoint(right), trans=1)
            _view(x)[:] = blas.dtrsv(triangle, half)
            _view(z)[:] = -_joined(scaled.apply(_view(x))) - _joined(right)

        return solve

    def _cholesky(self, scaled: StandardForm) -> Array:
        # Near the optimum rounding can make the matrix indefinite. CVXOPT's iterative refinement
        # makes up for a small shift of the diagonal.
        size = scaled.basis.shape[0]
        self.storage = np.empty((size, size)) if self.storage is None else self.storage
        for shift in (1e-15, 1e-13, 1e-11):
            matrix = schur_matrix(scaled, self.storage).T
            matrix[np.diag_indices(len(matrix))] *= 1 + shift
            triangle, failure = lapack.dpotrf(matrix, clean=0, overwrite_a=1)
            if not failure:
                return triangle
        raise ArithmeticError("the Schur matrix is singular")
