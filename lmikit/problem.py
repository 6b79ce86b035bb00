"""The problem that users hold."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from types import MappingProxyType
from typing import Any

from lmikit.algebra.interpret import Binding
from lmikit.algebra.substitute import map_symbols
from lmikit.backends.base import Backend
from lmikit.backends.choose import choose_backend
from lmikit.backends.threads import blas_threads
from lmikit.compiler.assemble import assemble
from lmikit.compiler.bind import bind, by_name
from lmikit.compiler.instance import Instance, instantiate
from lmikit.compiler.lower import Lowered, lower
from lmikit.compiler.measure import Limits, ProblemSize, check_linear, least_size, measure
from lmikit.compiler.sdpa import sdpa_text
from lmikit.errors import ModelError, suggest
from lmikit.evidence.points import Report
from lmikit.files import PathLike, write_file
from lmikit.language import Constraint, Expr, Model, Symbol
from lmikit.language.entrywise import restated
from lmikit.language.model import make_model
from lmikit.printing.problem import as_latex, as_text, check_names
from lmikit.solving.check import check_values, verdict_at
from lmikit.solving.plan import budget_for, decide
from lmikit.solving.runner import Options
from lmikit.solving.solution import Solution

Solver = str | Backend | None


class Problem:
    """A theorem: constraints and an objective, with no sizes and no numbers yet. It is immutable.

    `constraints` is a list, or a dict by name. Raises ModelError for a fault that needs no data.

    >>> import lmikit as lk
    >>> n = lk.dims("n")
    >>> A, P = lk.Data("A", n, n), lk.Symmetric("P", n)
    >>> lyapunov = lk.Problem({"positive": P > 0, "decay": A.T @ P + P @ A < 0})
    >>> lyapunov.solve({"A": [[-1, 3], [0, -2]]}).status
    'feasible'
    >>> lyapunov.solve({"A": [[0, 2], [-2, 0]]}).status
    'infeasible'
    """

    def __init__(self, constraints: Any, minimize: object = None, maximize: object = None) -> None:
        self._model = make_model(constraints, minimize, maximize)
        _check_without_data(self._model)

    @property
    def constraints(self) -> Mapping[str, Constraint]:
        """The constraints by name. Those of a list are c1, c2 and so on."""
        return MappingProxyType(self._model.constraints)

    @property
    def minimize(self) -> Expr | None:
        """The expression that is minimised, if any."""
        return self._model.objective if self._model.sense > 0 else None

    @property
    def maximize(self) -> Expr | None:
        """The expression that is maximised, if any."""
        return self._model.objective if self._model.sense < 0 else None

    @property
    def given(self) -> dict[str, Symbol]:
        """The given symbols by name."""
        return {name: symbol for name, symbol in self._model.symbols.items() if symbol.given}

    @property
    def unknowns(self) -> dict[str, Symbol]:
        """The unknowns by name."""
        return {name: symbol for name, symbol in self._model.symbols.items() if not symbol.given}

    @property
    def inputs(self) -> tuple[str, ...]:
        """Every name that the data may hold: given symbols, sizes and simplices."""
        return self._model.inputs

    def fix(self, *unknowns: object) -> "Problem":
        """Return the problem in which some unknowns are given, so that their values come with the data."""
        names = {str(getattr(unknown, "name", unknown)) for unknown in unknowns}
        for name in sorted(names - self.unknowns.keys()):
            raise ModelError(f'There is no unknown "{name}". {suggest(name, self.unknowns)}')

        def fixed(side: Any) -> Any:
            if side is None:
                return None
            return map_symbols(side, lambda s: s.variant(given=True) if s.name in names else s)

        constraints = {
            name: replace(
                restated(old, fixed(old.left), fixed(old.right)), assumptions=old.assumptions
            )
            for name, old in self.constraints.items()
        }
        return Problem(constraints, fixed(self.minimize), fixed(self.maximize))

    def solve(
        self,
        data: Mapping[Any, Any] | None = None,
        *,
        solver: Solver = None,
        polya: int = 0,
        time_limit: float | None = None,
        verbose: bool = False,
        solver_options: Mapping[str, Any] | None = None,
        limits: Limits | None = None,
        rough: bool = False,
    ) -> Solution:
        """Return the checked solution for the data. Raises ModelError for a wrong model or data.

        A `rough` solve is for scouting: its point is checked as always, but is only near the optimum,
        and it gives up sooner. So its status is mostly "feasible" or "unknown".
        """
        if time_limit is not None:
            # Loading a solver takes a moment once in each process, which should not count.
            choose_backend(solver, ProblemSize(0, 0, 0, 0, 0))
        start = time.monotonic()
        compiled = self._compile(data, polya, limits, solver)
        return compiled._solve(
            solver, time_limit, verbose, solver_options, is_brief=rough, is_rough=rough, start=start
        )

    def compile(
        self, data: Mapping[Any, Any] | None = None, *, polya: int = 0, limits: Limits | None = None
    ) -> "CompiledProblem":
        """Return the problem bound to its data, to be solved again with new values of the same sizes."""
        return self._compile(data, polya, limits, None)

    def size(self, data: Mapping[Any, Any] | None = None, *, polya: int = 0) -> ProblemSize:
        """Return the numbers of LMIs and of scalar unknowns, without building any matrix."""
        return self._bind(data, polya)[1]

    def check(
        self, values: Mapping[Any, Any], data: Mapping[Any, Any] | None = None, *, polya: int = 0
    ) -> Report:
        """Check values of the unknowns that came from elsewhere, such as a paper.

        The report is true if they pass, by the rule for a solver's points: an inequality that has an
        interior must hold exactly. It has `margins`, `failed`, `sharpened` and `objective`.
        """
        instance, size = self._bind(data, polya)
        return check_values(instance, polya, values, Options(choose_backend(None, size)))

    def solution_at(
        self,
        values: Mapping[Any, Any],
        data: Mapping[Any, Any] | None = None,
        *,
        solver: Solver = None,
        polya: int = 0,
    ) -> Solution:
        """Return a point from elsewhere as a Solution, which has a proof. No solver is run.

        Parameters
        ----------
        values : dict
            A value for each unknown, such as the solution of a Lyapunov equation.
        data, solver, polya
            As for `solve`. The solver serves only later calls, such as `another_point`.

        Returns
        -------
        Solution
            Its status is "feasible" if the floats meet every constraint exactly, and otherwise "unknown".

        Examples
        --------
        >>> import lmikit as lk
        >>> x = lk.Scalar("x")
        >>> lk.Problem([x > 1]).solution_at({"x": 2}).status
        'feasible'
        """
        instance, size = self._bind(data, polya)
        options = Options(choose_backend(solver, size))
        verdict = verdict_at(instance, polya, values, options)
        return Solution(instance.model, instance.binding, polya, options, verdict, instance)

    def to_picos(
        self, data: Mapping[Any, Any] | None = None, *, margin: float | None = None, polya: int = 0
    ) -> Any:
        """Return a picos.Problem with one named variable for each unknown. Nothing checks it.

        PICOS has no strict inequality, so F > 0 becomes F ⪰ margin·I, and needs `margin`.
        """
        from lmikit.backends.picos import export

        strict = [name for name, constraint in self.constraints.items() if constraint.strict]
        if (margin is None and strict) or not (
            margin is None or (isinstance(margin, Real) and margin >= 0)
        ):
            raise ModelError(
                f"PICOS has no strict inequality ({', '.join(strict)}). Pass margin=, a number "
                "≥ 0 that suits the scale of your data: F > 0 then becomes F ⪰ margin·I."
            )
        return export(self.compile(data, polya=polya)._lowered, margin or 0.0)

    def write_sdpa(
        self, path: PathLike, data: Mapping[Any, Any] | None = None, *, polya: int = 0
    ) -> None:
        """Write the problem in SDPA's sparse format, which minimises and knows no strictness."""
        write_file(path, sdpa_text(assemble(self.compile(data, polya=polya)._lowered)))

    def to_sympy(self) -> dict[str, Any]:
        """Return each constraint's slack, which must be positive or zero, as a SymPy expression."""
        return {name: constraint.to_sympy() for name, constraint in self.constraints.items()}

    def to_text(self) -> str:
        """Return the problem in the notation that `lk.parse` reads."""
        check_names(self._model)
        return as_text(self._model)

    def latex(self) -> str:
        """Return the problem as an aligned block for a manuscript. `lk.parse_latex` reads it back."""
        check_names(self._model)
        return as_latex(self._model)

    def __repr__(self) -> str:
        return as_text(self._model)

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def _bind(
        self, data: Any, polya: int, admit: Callable[[ProblemSize], None] = lambda _: None
    ) -> tuple[Instance, ProblemSize]:
        if not isinstance(polya, Integral) or polya < 0:
            raise ModelError(
                f"polya is {polya!r}, but it is a degree: a whole number of at least 0."
            )
        check_linear(model := self._model)

        def admit_sizes(sizes: Binding) -> None:
            admit(measure(model, sizes, polya) if model.is_plain else least_size(model, sizes))

        binding = bind(model, data, admit_sizes)
        if not model.is_plain:
            admit_sizes(binding)
        instance = instantiate(model, binding)
        admit(size := measure(instance.model, instance.binding, polya))
        return instance, size

    def _compile(
        self, data: Any, polya: int, limits: Limits | None, solver: Solver
    ) -> "CompiledProblem":
        room = limits or Limits()
        instance, size = self._bind(
            data, polya, lambda size: room.check(size, choose_backend(solver, size))
        )
        with blas_threads():
            lowered = lower(instance.model, instance.binding, polya)
        return CompiledProblem(lowered, size, room, instance)


class CompiledProblem:
    """A problem bound to its data. `Problem.compile` makes one.

    >>> import lmikit as lk
    >>> x = lk.Scalar("x")
    >>> compiled = lk.Problem([x >= lk.Data("c")], minimize=x).compile({"c": 1})
    >>> round(compiled.solve({"c": 3}).value, 6)
    3.0
    """

    def __init__(
        self, lowered: Lowered, size: ProblemSize, limits: Limits, instance: Instance | None = None
    ) -> None:
        plain = lowered.model, lowered.binding
        self._instance = instance or Instance(*plain, *plain)
        self._lowered, self._limits, self.size = lowered, limits, size

    def update(self, data: Mapping[Any, Any] | None) -> "CompiledProblem":
        """Return the problem with new values of given symbols. Only what holds them is redone."""
        if not (values := by_name(data)):
            return self
        instance, changed = self._instance.with_data(values)
        if changed is not None:
            lowered = self._lowered.with_values(instance.binding, changed)
            return CompiledProblem(lowered, self.size, self._limits, instance)
        plain = instance.model, instance.binding, self._lowered.polya
        return CompiledProblem(lower(*plain), measure(*plain), self._limits, instance)

    def solve(
        self,
        data: Mapping[Any, Any] | None = None,
        *,
        solver: Solver = None,
        time_limit: float | None = None,
        verbose: bool = False,
        solver_options: Mapping[str, Any] | None = None,
        rough: bool = False,
    ) -> Solution:
        """Return the checked solution, with the given symbols in `data` changed for this call."""
        return self.update(data)._solve(
            solver, time_limit, verbose, solver_options, is_brief=rough, is_rough=rough
        )

    def _solve(
        self,
        solver: Solver = None,
        time_limit: float | None = None,
        verbose: bool = False,
        solver_options: Mapping[str, Any] | None = None,
        *,
        is_brief: bool = False,
        is_rough: bool = False,
        start: float | None = None,
    ) -> Solution:
        backend, lowered = choose_backend(solver, self.size), self._lowered
        self._limits.check(self.size, backend)
        room = (self.size, self._limits) if solver is None else None
        options = Options(
            backend, time_limit, verbose, solver_options or {}, room, is_brief, is_rough
        )
        verdict, plain = (
            decide(lowered, options, budget_for(options, start)),
            (lowered.model, lowered.binding),
        )
        return Solution(*plain, lowered.polya, options, verdict, self._instance)


def _check_without_data(model: Model) -> None:
    """Raise ModelError for a small constraint that holds no data and is not symmetric."""
    if any(constraint.relation == "==" for constraint in model.constraints.values()):
        # An equality may make it symmetric.
        return
    for name, constraint in model.constraints.items():
        slack = constraint.slack
        if slack.names != slack.unknowns or getattr(slack, "structure", "") == "symmetric":
            continue
        if not (part := model.only([name])).is_plain:
            continue
        try:
            check_linear(part)
            binding = bind(part, dict.fromkeys([*part.sizes, *part.simplices], 2))
            size = measure(part, binding, 0)
        except ModelError:
            continue
        # A size that is 1 in the data would make any matrix symmetric, but not the theorem right.
        if size.entries + size.unknowns + size.workspace // 10 < 10_000:
            lower(part, binding, 0)
