"""What one call may spend, the solver that it uses, and the log of what it did."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

import lmikit as lk
from filters.errors import InfeasibleError
from filters.model import Kind
from filters.model.notes import Note

_INSTANT = 1e-9
"""The time that is left once it is up, since a limit must be positive."""
_MOST_STATES = 400
"""The exact check of a larger plant would take many minutes."""
_PATIENCE = 2
"""The progress display appears after so many seconds."""


@dataclass
class Record:
    """What has happened so far. Work is estimated from sizes, in about the seconds of one core."""

    work: float = 0.0
    log: list[lk.LogEntry] = field(default_factory=list)
    was_cut: bool = False
    """Whether the time limit ended anything early."""
    display: Any = None


def work_of(size: Any) -> float:
    """Return the work of solving an SDP of some size."""
    return 0.05 + 2e-3 * size.unknowns + 3e-5 * size.entries + 1e-10 * size.unknowns**3


@dataclass(frozen=True)
class Budget:
    """One call's solver options, record and deadline.

    Stages are limited by their work, so a slow machine gets the same answer. The deadline only cuts
    them short.
    """

    deadline: float = np.inf
    solver: str | lk.Backend | None = None
    verbose: bool = False
    solver_options: Mapping[str, Any] | None = None
    limits: lk.Limits | None = None
    record: Record = field(default_factory=Record)
    most_work: float = np.inf
    is_rough: bool = False
    """Whether solves are only for scouting, so that they give up sooner."""

    def __post_init__(self) -> None:
        if not isinstance(self.limits, lk.Limits | None):
            raise lk.ModelError(f"limits is {self.limits!r}. Give lk.Limits(memory=..., lmis=...).")

    @classmethod
    def within(cls, seconds: float | None, *options: Any) -> "Budget":
        """Return the budget with a deadline that many seconds from now."""
        if seconds is not None and not (isinstance(seconds, Real) and seconds > 0):
            raise lk.ModelError(f"time_limit is {seconds!r}. Give a positive number of seconds.")
        return cls(time.monotonic() + (seconds or np.inf), *options)

    @property
    def time_left(self) -> float | None:
        """The seconds that are left, or None if there is no limit."""
        return max(self.deadline - time.monotonic(), _INSTANT) if self.deadline < np.inf else None

    def has_time(self) -> bool:
        """Tell whether the deadline has not passed. The record keeps it if it has."""
        self.record.was_cut |= (is_late := time.monotonic() >= self.deadline)
        if self.record.display is not None:
            self.record.display.update(0)
        return not is_late

    def share(self, share: float) -> "Budget":
        """Return the budget with a fraction of the time that is left."""
        now = time.monotonic()
        return replace(self, deadline=now + share * (self.deadline - now))

    def unhurried(self) -> "Budget":
        """Return the budget with no deadline, for work that must finish."""
        return replace(self, deadline=np.inf)

    def allowance(self, work: float) -> Callable[[float], bool]:
        """Return a function that records some work, and tells whether a stage of this much may go on."""
        end = self.record.work + work

        def spend(more: float) -> bool:
            self.record.work += more
            return self.record.work < end and self.has_time()

        return spend

    def limited(self, work: float) -> "Budget":
        """Return the budget that affords only so much more work."""
        return replace(self, most_work=self.record.work + work)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a result must say if the deadline cut it short."""
        text = "A stage used up its share of the time limit, so more time may give a better result."
        return (Note("time", text),) * self.record.was_cut

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Show the current stage and the last result on a terminal, once the call has taken a while."""
        from tqdm import tqdm

        form, disable = "{elapsed} {desc}", self.verbose or None
        with tqdm(
            bar_format=form, disable=disable, delay=_PATIENCE, leave=False, miniters=0
        ) as display:
            self.record.display = display
            yield

    def run(self, stage: str, action: Callable[[], str]) -> None:
        """Run a stage, and log the result that it returns."""
        start, log = time.monotonic(), self.record.log
        if self.record.display is not None:
            self.record.display.set_description_str(
                " after ".join([stage, *log[-1:]]), refresh=False
            )
        log.append(lk.LogEntry(stage, action(), time.monotonic() - start))
        if self.verbose:
            print(f"filters: {log[-1]} ({log[-1].seconds:.3f} s)")

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments for Problem.solve."""
        names = ("solver", "verbose", "solver_options", "limits")
        return {name: getattr(self, name) for name in names} | {"time_limit": self.time_left}

    def admit(self, plant: Kind, copies: int = 0) -> None:
        """Raise TooLargeError for too many states, or if an SDP in `copies` times as many cannot fit."""
        if (states := len(plant.nominal.A)) > _MOST_STATES:
            raise lk.TooLargeError(
                f"The plant has {states:,} states, and the limit is {_MOST_STATES}. Reduce its order."
            )
        count, X = len(plant.vertices), lk.Symmetric("X", max(copies * states, 1))
        weight = lk.Data("weight", over=lk.Simplex("alpha", count))
        least = lk.Problem([weight * X > 0]).size({"weight": [1] * count})
        (self.limits or lk.Limits()).check(least, _AnySolver())

    def solve(self, problem: lk.Problem, data: Mapping[str, Any]) -> lk.Solution:
        """Solve an SDP with the user's options, and record its work. Raises SolverError if the time is up."""
        if not self.has_time():
            raise self.undecided("lmikit could not decide the LMIs.", "")
        solution = problem.solve(data, rough=self.is_rough, **self.options)
        self.record.work += work_of(problem.size(data)) * max(len(solution.log), 1)
        self.has_time()
        return solution

    def afford(self, work: float) -> None:
        """Raise SolverError if some work would go beyond the limit."""
        if self.record.work + work > self.most_work:
            raise lk.SolverError("The LMIs are not worth their work.")

    def point(self, problem: lk.Problem, data: Mapping[str, Any], name: str) -> lk.Solution:
        """Return a solution that has a checked point, or raise InfeasibleError or SolverError."""
        self.afford(work_of(problem.size(data)))
        solution = self.solve(problem, data)
        if solution.status == "infeasible":
            raise InfeasibleError(f'The LMIs of the method "{name}" are infeasible.')
        if not solution.ok:
            raise self.undecided(
                f'{solution.solver} could not decide the "{name}" LMIs.',
                f"It ended with: {'; '.join(solution.log[-3:])}. Try another solver, or relax the "
                "requirements.",
            )
        return solution

    def undecided(self, what: str, advice: str) -> lk.SolverError:
        """Return the error for work that proved nothing. It names the time limit if that ran out."""
        if not self.has_time():
            advice = "The time limit ran out, so nothing is ruled out. Raise time_limit."
        return lk.SolverError(f"{what} {advice}")

    def best_of(self, found: lk.SearchResult, name: str, scalars: str) -> dict[str, float]:
        """Return the best point of a method's search, or raise SolverError."""
        if found.ok:
            return found.point
        if found.interrupted:
            raise KeyboardInterrupt
        raise self.undecided(
            f'The search of the method "{name}" found no point at {len(found.trials)} values of '
            f"{scalars}, of which {len(found.undecided)} were undecided.",
            'Other values may have one. Give them, relax the requirements, or use method="auto".',
        )


class _AnySolver:
    name = "any solver"

    def memory(self, size: Any) -> float:
        # A few copies of the normal matrix.
        return 32.0 * size.unknowns**2


def refuse(method: str, **unsupported: bool) -> None:
    """Raise ModelError for the first thing asked that a method's theorem does not cover."""
    for what, is_asked in unsupported.items():
        if is_asked:
            raise lk.ModelError(
                f'The method "{method}" does not cover {what.replace("_", " ")}. Use method="auto".'
            )
