"""Bisection, and a sweep over a grid."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import product
from math import ceil, inf, log2, prod
from typing import Any

from lmikit.compiler.bind import by_name
from lmikit.errors import ModelError, SolverError, TooLargeError
from lmikit.language import as_array
from lmikit.searches.trials import Point, SearchResult, Target, Trial, make_task, recording

_LARGEST_GRID = 10_000_000
"""Each trial keeps its solution, so a larger sweep would not fit in memory."""
_ROUNDING_REACH = 1e-6
"""The rounding of the data moves the edge of feasibility by less than this share of its value."""


def interval(name: str, ends: Any) -> tuple[float, float]:
    """Return the two ends of a range, or raise ModelError."""
    values = as_array(ends, f"The range of {name}").ravel().tolist()
    if len(values) != 2 or not isinstance(values[0], float) or not values[0] < values[1]:
        raise ModelError(f"The range of {name} is {ends!r}. Give (low, high) with low < high.")
    return values[0], values[1]


def bisect(
    problem: Target,
    data: Mapping[Any, Any] | None = None,
    *,
    over: Mapping[Any, Any],
    tolerance: float = 1e-6,
    progress: bool | None = None,
    **options: Any,
) -> SearchResult:
    """Find the edge of feasibility in one given scalar, of which one end of the range is feasible.

    An unbounded problem counts as feasible. The best point is the feasible one nearest to the edge, and
    `bracket` is where the edge is proved to lie. That is within `tolerance` of the range's width, unless
    points in it were undecided. Other keywords go to `solve`. Raises ModelError if both ends are
    feasible, or both infeasible.

    >>> import lmikit as lk
    >>> P, a = lk.Symmetric("P", 2), lk.Data("a")
    >>> decay = lk.Problem([P > 0, lk.He(P @ [[-1, 3], [0, -2]]) + 2 * a * P < 0])
    >>> round(lk.bisect(decay, over={"a": (0, 5)}).point["a"], 4)
    1.0
    """
    ranges = by_name(over)
    if len(ranges) != 1 or not 0 < tolerance < 1:
        raise ModelError(
            'bisect takes one range, as in over={"a": (0, 5)}, and a tolerance in (0, 1).'
        )
    ((name, ends),) = ranges.items()
    first, last = interval(name, ends)
    task = make_task(problem, data, [{name: first}, {name: last}], options)
    steps, direction = ceil(-log2(tolerance)), 1
    with recording(steps + 2, progress) as record:
        low, high = (record.add(task({name: end})) for end in (first, last))
        record.result()
        if task.is_late and "unknown" in (low.status, high.status):
            raise SolverError("The time ran out before both ends were solved. Raise time_limit.")
        if low.is_feasible == high.is_feasible:
            raise (SolverError if "unknown" in (low.status, high.status) else ModelError)(
                f"The problem is {low.status} at {name} = {first:g} and {high.status} at {last:g}. "
                "Bisection needs a range with a solution at one end, and none at the other."
            )
        direction = 1 if low.is_feasible else -1
        # Undecided points can widen the bracket on both sides, so each side may take all the steps.
        for _ in range(3 * steps):
            values = [trial.point[name] for trial in _unsettled(record.trials, name, direction)]
            start, stop = max(values[:2], values[-2:], key=lambda gap: abs(gap[1] - gap[0]))
            if abs(stop - start) <= tolerance * (last - first) or (start + stop) / 2 in values:
                break
            record.add(task({name: (start + stop) / 2}))
    result = record.result(key=lambda trial: -direction * trial.point[name])
    if not result.ok or len(result.trials) < 2:
        return result
    good, *_, bad = _unsettled(record.trials, name, direction)
    # A trial just past the edge can owe its point to the rounding of the data, and proves nothing.
    near = _ROUNDING_REACH * abs(good.point[name])
    sure = [t for t in record.trials if t.is_feasible and not t.needs_rounding]
    sure = [t for t in sure if abs(t.point[name] - good.point[name]) <= near]
    if good.needs_rounding and sure:
        good = max(sure, key=lambda trial: direction * trial.point[name])
        result = replace(result, best=good)
    beyond = direction * inf if bad.status == "unknown" else bad.point[name]
    return replace(result, bracket=(min(good.point[name], beyond), max(good.point[name], beyond)))


def _unsettled(trials: Sequence[Trial], name: str, direction: int) -> list[Trial]:
    """Return the last feasible trial, the undecided ones beyond it, and the first that is neither."""
    ordered = sorted(trials, key=lambda trial: direction * trial.point[name])
    start = max(index for index, trial in enumerate(ordered) if trial.is_feasible)
    decided = (k for k in range(start + 1, len(ordered)) if ordered[k].status != "unknown")
    return ordered[start : next(decided, len(ordered)) + 1]


def sweep(
    problem: Target,
    data: Mapping[Any, Any] | None = None,
    *,
    over: Mapping[Any, Any],
    executor: Executor | None = None,
    progress: bool | None = None,
    **options: Any,
) -> SearchResult:
    """Solve at every combination of some given scalars' values. The last name varies fastest.

    A point that raises is recorded and the rest go on. Other keywords go to `solve`.

    >>> import lmikit as lk
    >>> x, c = lk.Scalar("x"), lk.Data("c")
    >>> lk.sweep(lk.Problem([x >= (c - 2) ** 2], minimize=x), over={"c": [0, 2, 3]}).point
    {'c': 2.0}
    """
    axes = {
        name: as_array(values, f"The grid of {name}", max_dimensions=1).ravel().tolist()
        for name, values in by_name(over).items()
    }
    if (count := prod(map(len, axes.values()))) > _LARGEST_GRID:
        raise TooLargeError(
            f"The grid has {count:,} points, and the limit is {_LARGEST_GRID:,}. Make it coarser, or "
            "use lk.search, which takes a budget of solves."
        )

    def points() -> Iterator[Point]:
        return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))

    task = make_task(problem, data, points(), options)
    with recording(count, progress) as record:
        record.run(task, points(), executor)
    return record.result()
