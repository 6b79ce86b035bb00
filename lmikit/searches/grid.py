"""Bisection, and a sweep over a grid."""

from collections.abc import Mapping
from concurrent.futures import Executor
from itertools import product
from math import ceil, log2
from typing import Any

from lmikit.compiler.bind import by_name
from lmikit.errors import ModelError, SolverError
from lmikit.language.arrays import as_array
from lmikit.searches.trials import SearchResult, Target, make_task, recording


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

    The best point is the checked one nearest to the edge, within `tolerance` of the range's width.
    An undecided point counts as not feasible. Other keywords go to `solve`. Raises ModelError if
    both ends are feasible, or neither is.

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
    good, bad = interval(name, ends)
    task, steps = (
        make_task(problem, data, [{name: good}, {name: bad}], options),
        ceil(-log2(tolerance)),
    )
    with recording(steps + 2, progress) as record:
        low, high = (record.add(task({name: end})) for end in (good, bad))
        record.result()
        if low.ok == high.ok:
            statuses = [
                trial.solution.status if trial.solution else "unknown" for trial in (low, high)
            ]
            raise (SolverError if "unknown" in statuses else ModelError)(
                f"The problem is {statuses[0]} at {name} = {good:g} and {statuses[1]} at {bad:g}. "
                "Bisection needs a range with one feasible end and one that is not."
            )
        good, bad = (good, bad) if low.ok else (bad, good)
        for _ in range(steps):
            middle = (good + bad) / 2
            good, bad = (middle, bad) if record.add(task({name: middle})).ok else (good, middle)
    return record.result(key=lambda trial: abs(trial.point[name] - bad))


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
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    task = make_task(problem, data, points, options)
    with recording(len(points), progress) as record:
        record.run(task, points, executor)
    return record.result()
