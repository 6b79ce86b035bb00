"""What the searches share: one trial, the record of all, and running many."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from math import inf
from typing import Any, TypeVar

from lmikit.compiler.bind import by_name
from lmikit.derive.steps import substitute
from lmikit.errors import ModelError, SolverError, TooLargeError
from lmikit.language.symbols import Data, Scalar
from lmikit.problem import CompiledProblem, Problem
from lmikit.solving.runner import check_time_limit
from lmikit.solving.solution import Solution

Point = dict[str, float]
Target = Problem | Callable[[Point], Solution | None]
T = TypeVar("T")
_FIRST_POINTS = 1000
"""If the problem has no value at any of so many points, the fault is taken to lie in the data."""
_NOT_RUN = 100_000
"""At most so many points are listed as undecided after the time limit, as listing takes time too."""
_QUEUED = 1000
"""An executor gets at most so many jobs at a time, so that a long sweep can be stopped."""


@dataclass(frozen=True)
class Trial:
    """One point, with its solution or with the error that it raised."""

    point: Point
    solution: Solution | None = None
    error: Exception | None = None

    @property
    def ok(self) -> bool:
        """Whether the solution passed its check."""
        return self.solution is not None and self.solution.ok

    @property
    def status(self) -> str:
        """The solution's status. A trial that raised or was not run is "unknown"."""
        return "unknown" if self.solution is None else self.solution.status

    @property
    def needs_rounding(self) -> bool:
        """Whether its point meets the constraints only up to the rounding of the data."""
        point = self.solution and self.solution._verdict.point
        return bool(point and point.needs_rounding)

    @property
    def is_feasible(self) -> bool:
        """Whether the constraints are proved to have a solution, as an unbounded problem's are too."""
        return self.ok or self.status == "unbounded"

    @property
    def cost(self) -> float:
        """The objective, negated if it is maximised. It is -inf if unbounded, and inf with no point."""
        if self.status == "unbounded":
            return float("-inf")
        if self.solution is None or not self.ok:
            return float("inf")
        return self.solution._model.sense * (self.solution.value or 0.0)


@dataclass(frozen=True, repr=False)
class SearchResult:
    """Every trial of a search, and the best of those that are proved to be feasible."""

    trials: tuple[Trial, ...]
    best: Trial | None
    interrupted: bool = False
    """Whether Ctrl-C ended the search early."""
    bracket: tuple[float, float] | None = None
    """Of a bisection: the edge is proved to lie from the first to the second. One end is the best
    point, and the other the nearest that was proved infeasible, or ±inf if none was."""

    @property
    def undecided(self) -> tuple[Trial, ...]:
        """The trials that proved nothing. Any of them may be feasible, and better than the best."""
        return tuple(trial for trial in self.trials if trial.status == "unknown")

    @property
    def ok(self) -> bool:
        """Whether any trial is proved to be feasible."""
        return self.best is not None

    @property
    def point(self) -> Point:
        """The best values of the scalars. Raises SolverError if no trial has a checked point."""
        return self._best().point

    @property
    def solution(self) -> Solution:
        """The solution there."""
        solution = self._best().solution
        assert solution is not None
        return solution

    def _best(self) -> Trial:
        if self.best is None:
            advice = "Widen the range."
            if self.undecided:
                advice = (
                    f"{len(self.undecided)} are undecided, not infeasible. See result.undecided."
                )
            raise SolverError(
                f"None of the {len(self.trials)} trials has a checked point. {advice}"
            )
        return self.best

    def _may_be_better(self, trial: Trial) -> bool:
        """Tell whether a trial has a point, but may have an optimum beyond that of the best trial."""
        if trial.solution is None or trial.status != "feasible" or trial.solution.value is None:
            return False
        gap = trial.solution.gap_estimate
        return gap is None or trial.cost - gap < self._best().cost

    def __repr__(self) -> str:
        parts = [f"{self.point}, {self.solution!r}" if self.ok else "no checked point"]
        parts.append(f"{len(self.trials)} trials")
        if self.undecided:
            parts.append(f"{len(self.undecided)} undecided")
        if self.bracket is None and (count := sum(map(self._may_be_better, self.trials))):
            parts.append(f"{count} not proved optimal, which may be better")
        if self.undecided and self.bracket:
            parts.append("the edge is proved to lie from {:.9g} to {:.9g}".format(*self.bracket))
        return f"SearchResult({', '.join(parts + ['interrupted'] * self.interrupted)})"


@dataclass(frozen=True)
class _Compiled:
    problem: CompiledProblem
    options: Mapping[str, Any]
    deadline: float

    def __call__(self, point: Point) -> Solution | None:
        if (left := self.deadline - time.time()) <= 0:
            return None
        return self.problem.solve(point, time_limit=left if left < inf else None, **self.options)


@dataclass(frozen=True)
class Task:
    """Solves at one point and never raises. It can be sent to another process."""

    solve: Callable[[Point], Solution | None]
    deadline: float = inf
    """By the wall clock, which other processes share."""

    @property
    def is_late(self) -> bool:
        """Whether the time limit has run out."""
        return time.time() >= self.deadline

    def __call__(self, point: Point) -> Trial:
        try:
            return Trial(point, self.solve(point))
        except Exception as error:
            return Trial(point, error=error)


def make_task(
    target: Target, data: Any, points: Iterable[Point], options: Mapping[str, Any]
) -> Task:
    """Compile a problem once, at the first of the points where it has a value."""
    if not isinstance(target, Problem):
        if not callable(target) or data or options:
            raise ModelError(
                "Search a Problem with its data, or a function with no data or solve options."
            )
        return Task(target)
    points = list(islice(points, _FIRST_POINTS))
    # An unknown Scalar that is searched becomes a given one, which makes a bilinear problem linear.
    for name in points[0].keys() & target.unknowns.keys():
        if isinstance(unknown := target.unknowns[name], Scalar):
            target = substitute(target, {unknown: Data(name)})
    options = dict(options)
    building = {name: options.pop(name) for name in ("polya", "limits") if name in options}
    seconds = check_time_limit(options.pop("time_limit", None))
    deadline, errors = time.time() + (seconds or inf), []
    for point in points:
        try:
            compiled = target.compile(by_name(data) | point, **building)
            return Task(_Compiled(compiled, options, deadline), deadline)
        except TooLargeError:
            raise
        except ModelError as error:
            errors.append(error)
        if time.time() >= deadline:
            break
    raise errors[0]


@dataclass
class Record:
    """The trials so far, and the progress bar."""

    bar: Any
    trials: list[Trial] = field(default_factory=list)
    interrupted: bool = False

    def add(self, trial: Trial) -> Trial:
        """Keep a trial, and return it."""
        self.trials.append(trial)
        self.bar.update()
        return trial

    def gather(
        self, executor: Executor, job: Callable[[Point], T], points: Iterable[Point]
    ) -> Iterator[T | Trial]:
        """Yield each job's result in order, or a failed trial where its worker was lost."""
        if not hasattr(executor, "submit"):
            raise ModelError(
                f"executor is {executor!r}. Give a concurrent.futures executor, or None."
            )
        waiting, queue = iter(points), deque[tuple[Point, Future[T]]]()
        try:
            while True:
                more = islice(waiting, _QUEUED - len(queue))
                queue.extend((point, executor.submit(job, point)) for point in more)
                if not queue:
                    return
                point, future = queue[0]
                try:
                    result: T | Trial = future.result()
                except Exception as error:
                    result = Trial(point, error=error)
                queue.popleft()
                yield result
        except KeyboardInterrupt:
            left = [future for _, future in queue if not future.cancel() and future.done()]
            yield from (future.result() for future in left if future.exception() is None)
            raise

    def run(self, task: Task, points: Iterable[Point], executor: Executor | None) -> None:
        """Add a trial for each point. Once the time is up, the points are recorded as not run."""
        waiting = iter(points)

        def in_time() -> Iterator[Point]:
            while not task.is_late and (point := next(waiting, None)) is not None:
                yield point

        own = in_time()
        for trial in map(task, own) if executor is None else self.gather(executor, task, own):
            self.add(trial)
        self.trials += map(Trial, islice(waiting, _NOT_RUN))

    def result(self, key: Callable[[Trial], float] = lambda trial: trial.cost) -> SearchResult:
        """Return the result. If every trial raised, the fault is not a point's, so raise it."""
        errors = [trial.error for trial in self.trials if trial.error is not None]
        if errors and len(errors) == len(self.trials):
            raise errors[0]
        best = min((trial for trial in self.trials if trial.is_feasible), key=key, default=None)
        return SearchResult(tuple(self.trials), best, self.interrupted)


def progress_bar(total: int, progress: bool | None) -> Any:
    """Return a bar that counts solves. By default only long work shows it, and only on a terminal."""
    from tqdm import tqdm

    disable = None if progress is None else not progress
    return tqdm(total=total, disable=disable, delay=0 if progress else 2, leave=False, unit="solve")


@contextmanager
def recording(total: int, progress: bool | None) -> Iterator[Record]:
    """Yield a record that survives Ctrl-C."""
    with progress_bar(total, progress) as bar:
        record = Record(bar)
        try:
            yield record
        except KeyboardInterrupt:
            record.interrupted = True
