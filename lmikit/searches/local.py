"""A seeded search with several starts, on SciPy's Nelder-Mead method."""

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np

from lmikit.compiler.bind import by_name
from lmikit.errors import ModelError, TooLargeError, suggest
from lmikit.language import Array
from lmikit.searches.grid import interval
from lmikit.searches.trials import Point, SearchResult, Target, Task, Trial, make_task, recording

_SCALES: dict[str, tuple[Any, Any]] = {
    "linear": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "asinh": (np.arcsinh, np.sinh),
}
_NO_POINT = 1e300
_LARGEST_BUDGET = 1_000_000


@dataclass(frozen=True)
class _Box:
    """The ranges, as the unit cube."""

    names: tuple[str, ...]
    ends: Array
    scale: str

    def point(self, unit: Array) -> Point:
        forward, back = _SCALES[self.scale]
        low, high = forward(self.ends)
        values = np.clip(back(low + unit * (high - low)), *self.ends)
        return dict(zip(self.names, values.tolist(), strict=True))

    def unit(self, point: Point) -> Array:
        forward = _SCALES[self.scale][0]
        low, high = forward(self.ends)
        return np.clip((forward([point[name] for name in self.names]) - low) / (high - low), 0, 1)


@dataclass(frozen=True)
class _Descent:
    """One start's whole descent, as a single job."""

    task: Task
    box: _Box
    budget: int
    step: float

    def __call__(self, start: Point, keep: Callable[[Trial], object] | None = None) -> list[Trial]:
        from scipy import optimize

        trials: list[Trial] = []

        def cost(unit: Array) -> float:
            trials.append(self.task(self.box.point(unit)))
            if keep:
                keep(trials[-1])
            if trials[-1].status == "unbounded" or self.task.is_late:
                raise StopIteration
            return min(trials[-1].cost, _NO_POINT)

        first = self.box.unit(start)
        corners = np.vstack([first, first + np.diag(np.where(first < 0.5, self.step, -self.step))])
        options = {"initial_simplex": corners, "xatol": 1e-4, "fatol": np.inf}
        options["maxfev"] = self.budget
        with suppress(StopIteration):
            optimize.minimize(
                cost, first, method="Nelder-Mead", bounds=[(0, 1)] * len(first), options=options
            )
        return trials


def search(
    problem: Target,
    data: Mapping[Any, Any] | None = None,
    *,
    over: Mapping[Any, Any],
    budget: int = 100,
    starts: int = 3,
    guesses: Iterable[Mapping[str, float]] = (),
    scale: str = "linear",
    seed: int = 0,
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> SearchResult:
    """Search ranges of given scalars for the best objective, in at most `budget` solves.

    A third of the budget goes to the `guesses` and to points spread over the ranges, a third to
    descents from the best `starts` of them, and the rest to one more from the best of all. The
    result is local. `scale` is "linear", "log", or "asinh" for wide ranges of both signs. `problem`
    may also be a function from a dict of the scalars to a Solution or None.

    >>> import lmikit as lk
    >>> x, c = lk.Scalar("x"), lk.Data("c")
    >>> found = lk.search(lk.Problem([x >= c + 4 / c], minimize=x), over={"c": (0.1, 9)}, budget=40)
    >>> round(found.solution.value, 3)
    4.0
    """
    from scipy.stats import qmc

    box = _box(by_name(over), scale)
    if not (isinstance(budget, int) and isinstance(starts, int) and min(budget, starts) >= 1):
        raise ModelError(
            f"budget and starts are {budget!r} and {starts!r}. Give whole numbers from 1."
        )
    if budget > _LARGEST_BUDGET:
        raise TooLargeError(
            f"budget is {budget:,}, and the limit is {_LARGEST_BUDGET:,}. Lower it."
        )
    if not isinstance(seed, Integral) or seed < 0:
        raise ModelError(f"seed is {seed!r}. Give a whole number of at least 0.")
    points = [by_name(guess) for guess in guesses][:budget]
    if any(set(point) != set(box.names) for point in points):
        raise ModelError(f"Each guess needs a value for each of {', '.join(box.names)}.")
    spread = qmc.Halton(len(box.names), seed=seed)
    units = spread.random(max(budget // 3 - len(points), not points))
    first_count = len(points) + len(units)
    task = make_task(problem, data, chain(points, map(box.point, units)), options)
    with recording(budget, progress) as record:
        record.run(task, chain(points, map(box.point, units)), executor)
        # With no feasible point to start from, look further before descending.
        while len(record.trials) < budget and not (record.result().ok or task.is_late):
            count = min(first_count, budget - len(record.trials))
            record.run(task, map(box.point, spread.random(count)), executor)
        for count, share, step in ((starts, 2, 0.1), (1, 1, 0.04)):
            # Nothing is better than an unbounded objective.
            if task.is_late or any(trial.status == "unbounded" for trial in record.trials):
                break
            ranked = sorted((trial for trial in record.trials if trial.ok), key=lambda t: t.cost)[
                :count
            ]
            each = (budget - len(record.trials)) // (share * max(len(ranked), 1))
            descent, firsts = _Descent(task, box, each, step), [t.point for t in ranked if each > 1]
            if executor is None:
                for first in firsts:
                    descent(first, record.add)
                continue
            for found in record.gather(executor, descent, firsts):
                for trial in found if isinstance(found, list) else [found]:
                    record.add(trial)
    return record.result()


def _box(ranges: dict[str, Any], scale: str) -> _Box:
    if scale not in _SCALES:
        raise ModelError(f'There is no scale "{scale}". {suggest(scale, _SCALES)}')
    if not ranges:
        raise ModelError('search needs at least one range, as in over={"a": (0, 5)}.')
    ends = np.array([interval(name, pair) for name, pair in ranges.items()]).T
    if scale == "log" and ends.min() <= 0:
        raise ModelError('The scale "log" needs positive ranges. Use "asinh" for both signs.')
    return _Box(tuple(ranges), ends, scale)
