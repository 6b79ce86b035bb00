"""Everything that goes through PICOS: its solvers, and the export of a problem."""

import inspect
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import cvxopt
import numpy as np
import picos
import scipy
from cvxopt import misc

from lmikit.backends.base import INSTANT, Answer, Backend, Settings
from lmikit.backends.conelp import DEFAULTS, Watch
from lmikit.backends.interrupts import noting_ctrl_c
from lmikit.backends.options import checked
from lmikit.backends.steps import OrthogonalSteps, rows_first
from lmikit.compiler.lower import Lowered
from lmikit.compiler.operator import joined
from lmikit.compiler.standard import StandardForm
from lmikit.compiler.terms import Affine
from lmikit.compiler.variables import Variable
from lmikit.errors import ModelError
from lmikit.language import Array

_ITERATIONS = 100
_TINY = 15_000
"""Up to so many coefficients, CVXOPT's own QR is the quicker."""
_CVXOPT_NAMES = {
    "maxiters": "max_iterations",
    "abstol": "abs_ipm_opt_tol",
    "reltol": "rel_ipm_opt_tol",
    "feastol": "rel_prim_fsb_tol",
    "kktsolver": "cvxopt_kktsolver",
}
_KKT_SOLVERS = {
    "qr": misc.kkt_qr,
    "chol": misc.kkt_chol,
    "ldl": misc.kkt_ldl,
    "ldl2": misc.kkt_ldl2,
}


def semidefinite_solvers() -> list[str]:
    """Return the installed solvers for which PICOS accepts an LMI."""
    problem = picos.Problem()
    problem.add_constraint(picos.SymmetricVariable("X", 2) >> 1)
    return [
        name
        for name in picos.available_solvers()
        if picos.solvers.get_solver(name).supports(problem.footprint)
    ]


@dataclass
class PicosBackend(Backend):
    """A solver that PICOS reaches. It takes PICOS's options, and CVXOPT's and QICS's own names."""

    name: str

    def solve(self, form: StandardForm, settings: Settings) -> Answer:
        watch = Watch(settings.deadline())
        problem, y, constraints = _standard_problem(ordered := rows_first(form))
        if settings.time_limit is not None:
            settings = replace(settings, time_limit=max(watch.deadline - time.monotonic(), INSTANT))
        options = self._options(settings)
        if self.name == "cvxopt":
            step = _step(ordered, options)
            options["cvxopt_kktsolver"] = watch.around(step)
        is_plain = self.name == "cvxopt" and not settings.options
        solve = partial(_by_cvxopt, problem) if is_plain else problem.solve
        # PICOS overwrites CVXOPT's global options.
        saved = dict(cvxopt.solvers.options)
        try:
            with noting_ctrl_c(at_once=True):
                found = watch.run(
                    lambda limit: solve(**options | ({"max_iterations": limit} if limit else {}))
                )
        finally:
            cvxopt.solvers.options.clear()
            cvxopt.solvers.options.update(saved)
        point, duals = found.primals.get(y), [found.duals.get(c) for c in constraints]
        matrices = None
        if not any(dual is None for dual in duals):
            parts = [np.array(cvxopt.matrix(z)) for z in duals]
            matrices = form.in_order(parts.pop(0) if _count_rows(form) else np.zeros(0), parts)
        return Answer(
            f"{found.claimedStatus} ({found.problemStatus})",
            None if point is None else np.array(point, float).ravel(),
            matrices,
        )

    def _options(self, settings: Settings) -> dict[str, Any]:
        tolerance = settings.tolerance
        options: dict[str, Any] = {
            "solver": self.name,
            "verbosity": 1 if settings.verbose else -1,
            "primals": None,
            "duals": None,
            "apply_solution": False,
            "max_iterations": _ITERATIONS,
            "rel_ipm_opt_tol": tolerance,
            "abs_ipm_opt_tol": tolerance / 100,
            "rel_prim_fsb_tol": tolerance / 10,
            "rel_dual_fsb_tol": None,
            "cvxopt_kktreg": None,
        }
        raw = dict(settings.options)
        self._refuse_what_cannot_work(raw)
        if self.name == "cvxopt":
            raw |= checked(self, {k: v for k, v in raw.items() if k in DEFAULTS}, DEFAULTS)
            raw = {_CVXOPT_NAMES.get(name, name): value for name, value in raw.items()}
        elif self.name == "qics":
            import qics

            named = list(inspect.signature(qics.Solver).parameters.values())[1:]
            defaults = {each.name: each.default for each in named} | {"max_time": 1.0, "verbose": 0}
            own = {name: raw.pop(name) for name in defaults if name in raw}
            limit = {} if settings.time_limit is None else {"max_time": settings.time_limit}
            raw["qics_params"] = limit | checked(
                self, own | dict(raw.get("qics_params", {})), defaults
            )
        elif settings.time_limit is not None:
            options["timelimit"] = max(1, round(settings.time_limit))
        try:
            if raw:
                picos.Options(**raw)
        except (LookupError, TypeError, ValueError) as error:
            raise ModelError(
                f"{self.name} refuses the options {dict(settings.options)}: {error}"
            ) from None
        return options | raw

    def _refuse_what_cannot_work(self, raw: dict[str, Any]) -> None:
        if raw.get("solver", self.name) != self.name or raw.get("ad_hoc_solver"):
            raise ModelError("solver_options cannot choose the solver. Pass solver= to solve.")
        if self.name == "cvxopt" and raw.get("dualize"):
            raise ModelError(
                'cvxopt cannot take "dualize" here, as lmikit factors each step for the problem as it '
                "stands. Leave it out, or use problem.to_picos(data)."
            )


def _by_cvxopt(problem: Any, **options: Any) -> Any:
    """Solve with no survey of the problem and no search for reformulations, as it is a standard form."""
    problem.options.update(**options)
    solver = picos.solvers.get_solver("cvxopt")(problem)
    solver._load_problem = solver._import_problem
    return solver.execute()


def _count_rows(form: StandardForm) -> int:
    return sum(lmi.order == 1 for lmi in form.lmis)


def _spmatrix(matrix: Any) -> Any:
    if not scipy.sparse.issparse(matrix):
        return cvxopt.sparse(cvxopt.matrix(matrix))
    entries = scipy.sparse.coo_array(matrix)
    return cvxopt.spmatrix(
        entries.data.tolist(), entries.row.tolist(), entries.col.tolist(), entries.shape
    )


def _cones(form: StandardForm) -> list[tuple[Array, Any]]:
    """Return each cone's constant and coefficients. The rows come first, and are one column."""
    count = _count_rows(form)
    if form.is_small:
        rows, starts = form.dense[:count], form.operator.starts[count:]
        larger = [form.dense[start:stop] for start, stop in pairwise(starts)]
    else:
        rows, larger = form.rows.matrix @ form.basis, form.semidefinite.coefficients
    column = joined(form.constants[:count])[:, None]
    return [*[(column, rows)] * bool(count), *zip(form.constants[count:], larger, strict=True)]


def _standard_problem(form: StandardForm) -> tuple[Any, Any, list[Any]]:
    y, affine = picos.RealVariable("y", len(form.cost)), picos.expressions.AffineExpression
    problem = picos.Problem(copyOptions=None)
    problem.set_objective("min", affine("cost", (1, 1), {y: cvxopt.matrix(form.cost).T}))
    constraints = []
    for constant, coefficients in _cones(form):
        parts = {y: _spmatrix(coefficients), (): cvxopt.matrix(constant.ravel())}
        is_column = constant.shape[1] == 1
        kind = picos.constraints.AffineConstraint if is_column else picos.constraints.LMIConstraint
        side, zero = affine("F", constant.shape, parts), affine("0", constant.shape)
        constraints.append(problem.add_constraint(kind(side, kind.GE, zero)))
    return problem, y, constraints


def _step(form: StandardForm, options: dict[str, Any]) -> Callable[[Any], Any]:
    """Return a KKT solver for the matrices that PICOS passes to CVXOPT: by default, one by QR."""
    if callable(kind := options.get("cvxopt_kktsolver")):
        return kind
    if not kind and len(form.cost) * form.operator.starts[-1] > _TINY:
        return OrthogonalSteps(form).factor
    if not isinstance(kind := kind or "qr", str) or kind not in _KKT_SOLVERS:
        raise ModelError(f"cvxopt's kktsolver is {kind!r}. Give one of {', '.join(_KKT_SOLVERS)}.")
    count = _count_rows(form)
    cones = {"l": count, "q": [], "s": form.operator.orders[count:]}
    more = {"kktreg": options["cvxopt_kktreg"]} if kind == "ldl" else {}
    none = cvxopt.matrix(0.0, (0, len(form.cost)))
    return _KKT_SOLVERS[kind](cvxopt.matrix(-form.dense), cones, none, **more)


def export(lowered: Lowered, margin: float) -> Any:
    """Return a PICOS problem with one named variable for each unknown, or for each coefficient."""
    variables = _picos_variables(lowered)

    def expression(affine: Affine) -> Any:
        total = picos.Constant(affine.constant)
        for term in affine.padded():
            value = variables[term.variable].T if term.transposed else variables[term.variable]
            if term.right is None:
                total = total + value * picos.Constant(term.left)
                continue
            for left, right in zip(term.left, term.right, strict=True):
                total = total + picos.Constant(left) * value * picos.Constant(right)
        return total

    problem = picos.Problem()
    for name, pieces in lowered.pieces.items():
        constraint = lowered.model.constraints[name]
        for piece in pieces:
            side = expression(piece.affine)
            if constraint.relation == "==":
                problem.add_constraint(side.renamed(name) == 0)
                continue
            if constraint.entrywise:
                problem.add_constraint(side.real.renamed(name) >= margin * constraint.strict)
                continue
            floor: Array = margin * constraint.strict * np.eye(side.shape[0])
            side = side.hermitianized.refined.renamed(name)
            problem.add_constraint(side.real >= floor if len(floor) == 1 else side >> floor)
    if lowered.objective is not None:
        direction = "min" if lowered.model.sense > 0 else "max"
        problem.set_objective(direction, expression(lowered.objective).real)
    return problem


def _picos_variables(lowered: Lowered) -> dict[Variable, Any]:
    kinds = {
        "symmetric": picos.SymmetricVariable,
        "hermitian": picos.HermitianVariable,
        "skew": picos.SkewSymmetricVariable,
    }
    wholes: dict[str, Any] = {}
    parts = {}
    for variable in lowered.layout.places:
        symbol = lowered.model.symbols[variable.name]
        name = variable.name + (str(list(variable.monomial)) if symbol.over else "")
        if not variable.count:
            continue
        if name not in wholes and symbol.structure == "diagonal":
            wholes[name] = picos.diag(picos.RealVariable(name, variable.count))
        elif name not in wholes:
            full = picos.ComplexVariable if symbol.complex else picos.RealVariable
            wholes[name] = kinds.get(symbol.structure, full)(name, variable.shape)
        parts[variable] = wholes[name].imag if variable.imaginary else wholes[name].real
    return parts
