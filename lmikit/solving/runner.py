"""Call a back end under the user's options, and survive whatever it does."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from lmikit.backends.base import Answer, Backend, Settings
from lmikit.backends.choose import other_backends
from lmikit.backends.faults import setup_fault
from lmikit.budget import Budget
from lmikit.compiler.interior import bounded
from lmikit.compiler.measure import Limits, ProblemSize
from lmikit.compiler.standard import StandardForm
from lmikit.errors import ModelError
from lmikit.language import Array, hermitian_part
from lmikit.process import no_warnings


def check_time_limit(limit: Any) -> float | None:
    """Return a time limit, or raise ModelError."""
    if limit is not None and not (isinstance(limit, Real) and float(limit) > 0):
        raise ModelError(f"time_limit is {limit!r}. Give a positive number of seconds, or None.")
    return None if limit is None else float(limit)


@dataclass(frozen=True)
class Options:
    """The user's choices for one solve."""

    backend: Backend
    time_limit: float | None = None
    verbose: bool = False
    solver_options: Mapping[str, Any] = field(default_factory=dict)
    room: tuple[ProblemSize, Limits] | None = None
    """If the user named no solver: what another one must fit in."""
    is_brief: bool = False
    """Whether to give up early where no point is found, for a caller who needs no certificate."""
    is_rough: bool = False
    """Whether a point that seems near the optimum will do, with no proof of that."""

    def __post_init__(self) -> None:
        check_time_limit(self.time_limit)
        if not isinstance(self.is_rough, bool):
            raise ModelError(f"rough is {self.is_rough!r}. Give True or False.")
        if not isinstance(self.solver_options, Mapping):
            raise ModelError(f"solver_options must be a dict, not {self.solver_options!r}.")

    def backends(self) -> Iterator[Backend]:
        """Yield the chosen solver, and then those that may be tried next."""
        yield self.backend
        yield from () if self.room is None else other_backends(self.backend, *self.room)


class Runner:
    """Makes the calls to one solver, charges them to the budget, and remembers what it said."""

    def __init__(self, backend: Backend, options: Options, budget: Budget, threads: int) -> None:
        self.backend, self.options, self.budget, self.threads = backend, options, budget, threads
        self.said: list[str] = []
        self.has_answered = False
        """Whether any call has returned a point or multipliers."""

    @property
    def is_first(self) -> bool:
        """Whether the solver is the one that was chosen first."""
        return self.backend is self.options.backend

    def run(
        self, form: StandardForm, tolerance: float, is_enough: Callable[[Array], bool] | None = None
    ) -> Answer:
        """Return the solver's answer, without any part that is malformed or not finite."""
        if (seconds := self.budget.seconds) <= 0 or self.budget.calls < 1:
            return Answer("not run")
        self.budget.calls -= 1
        # The user's raw options were for the first solver.
        raw = self.options.solver_options if self.is_first else {}
        limit = seconds if np.isfinite(seconds) else None
        settings = Settings(tolerance, limit, self.options.verbose, raw, self.threads, is_enough)
        answer = self._call(form, settings)
        self.said.append(answer.status)
        self.has_answered |= answer.point is not None or answer.duals is not None
        return answer

    def random_step(self, form: StandardForm, generator: Any, tolerance: float) -> Array | None:
        """Return a point that nearly minimises a random cost, under a random bound on the slacks."""
        form = replace(form, cost=generator.standard_normal(len(form.cost)))
        point = self.run(bounded(form, generator.choice([3, 30])), tolerance).point
        return None if point is None else 0.999 * point

    def _call(self, form: StandardForm, settings: Settings) -> Answer:
        try:
            with no_warnings(), np.errstate(all="ignore"):
                answer = self.backend.solve(form, settings)
            point = _finite(answer.point, form.cost.shape)
            shapes = [lmi.constant.shape for lmi in form.lmis]
            pairs = () if answer.duals is None else zip(answer.duals, shapes, strict=True)
            duals = [_finite(dual, shape) for dual, shape in pairs]
            iterates = (_finite(y, form.cost.shape) for y in answer.trail)
            trail = [y for y in iterates if y is not None]
        except (ModelError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # A Rust panic is no Exception.
            # A solver that the user did not get first must not end the solve.
            if self.is_first and (fault := setup_fault(self.backend, settings, error)):
                raise ModelError(fault) from error
            return Answer(f"error ({type(error).__name__}: {error})")
        is_whole = duals and all(dual is not None for dual in duals)
        symmetric = [hermitian_part(z) for z in duals] if is_whole else None
        return Answer(str(answer.status), point, symmetric, trail)


def _finite(value: Any, shape: tuple[int, ...]) -> Any:
    if value is None:
        return None
    array = np.asarray(value, float).reshape(shape)
    return array if (np.abs(array) < 1e100).all() else None
