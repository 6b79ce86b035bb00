"""The numbers in a drawn case, and what must stay true of them when they are moved."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from hypothesis import strategies as st

from lmikit.errors import ModelError
from lmikit.language import Array

T = TypeVar("T")
Path = tuple[Any, ...]
Numbers = dict[Path, Array]
"""Floats and float arrays, by the keys, indices and attributes that lead to them."""


class Assumption(NamedTuple):
    """Which of a strategy's numbers may move, and the test that they must still pass."""

    holds: Callable[[Any], Any]
    numbers: Callable[[Any], Numbers]


def assuming(
    strategy: st.SearchStrategy[T], holds: Callable[[T], Any], *, fixed: Collection[str] = ()
) -> st.SearchStrategy[T]:
    """Return the strategy with its assumption, so that `check_theorem` may move its draws to the edge.

    `holds(value)` must test all that the theorem relies on. Floats and float arrays, also inside
    dicts, lists and dataclasses, are then mixed, scaled and rounded as far as it allows. Keys and
    attributes named in `fixed` stay as drawn, as do integers.

    >>> from hypothesis.strategies import floats
    >>> delays = assuming(floats(0.1, 5), lambda h: 0 < h <= 5)
    """
    if not isinstance(strategy, st.SearchStrategy) or not callable(holds):
        raise ModelError("assuming takes a Hypothesis strategy, and a function that tests a value.")
    names = [fixed] if isinstance(fixed, str) else fixed
    return knowing(strategy.filter(holds), Assumption(holds, lambda value: floats_of(value, names)))


def knowing(strategy: st.SearchStrategy[T], assumption: Assumption) -> st.SearchStrategy[T]:
    """Return a strategy that carries an assumption. One that is mapped or filtered from it does not."""
    # Hypothesis shares its strategies between callers, but a deferred one is new.
    own = st.deferred(lambda: strategy)
    vars(own)["lmikit_assumption"] = assumption
    return own


def assumption_of(strategy: Any) -> Assumption:
    """Return a strategy's assumption. Where none is known, nothing may move."""
    found = getattr(strategy, "lmikit_assumption", None)
    return found or Assumption(lambda _: True, lambda _: {})


def _parts(value: Any) -> Mapping[Any, Any]:
    if isinstance(value, Mapping):
        return value
    if type(value) in (list, tuple):
        return dict(enumerate(value))
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    return {field.name: getattr(value, field.name) for field in fields if field.init}


def floats_of(value: Any, fixed: Collection[str] = ()) -> Numbers:
    """Return the finite floats in a value, but for those under a fixed name."""
    if isinstance(value, float | complex | np.ndarray):
        array = np.asarray(value)
        return (
            {(): array}
            if array.dtype.kind in "fc" and array.size and np.isfinite(array).all()
            else {}
        )
    return {
        (key, *path): array
        for key, part in _parts(value).items()
        if key not in fixed
        for path, array in floats_of(part, fixed).items()
    }


def with_numbers(value: Any, numbers: Numbers) -> Any:
    """Return a copy of a value with some of its numbers replaced."""
    if not numbers:
        return value
    if () in numbers:
        return np.array(numbers[()]) if isinstance(value, np.ndarray) else numbers[()].item()
    parts = {
        key: with_numbers(part, {path[1:]: x for path, x in numbers.items() if path[0] == key})
        for key, part in _parts(value).items()
    }
    if isinstance(value, Mapping):
        return parts
    if type(value) in (list, tuple):
        return type(value)(parts.values())
    return dataclasses.replace(value, **parts)


def copied(value: Any) -> Any:
    """Return a value with its own dicts, lists and arrays."""
    if type(value) is dict:
        return {key: copied(part) for key, part in value.items()}
    if type(value) is list:
        return [copied(part) for part in value]
    return value.copy() if isinstance(value, np.ndarray) else value


def moved(case: Any, numbers: Numbers, assumption: Assumption) -> Any:
    """Return the case with other numbers, or None if it would break the assumption."""
    try:
        result = with_numbers(case, numbers)
    except ValueError:
        return None
    return result if assumption.holds(result) else None


def is_hermitian(array: Array) -> bool:
    """Tell whether an array is a matrix that equals its conjugate transpose."""
    return array.ndim == 2 and np.array_equal(array, array.conj().T)


def literal(value: Any) -> str:
    """Return Python source for drawn data, with every digit."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key!r}: {literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(literal, value)) + "]"
    if isinstance(value, np.ndarray | np.generic):
        return repr(value.tolist())
    return 'float("inf")' if isinstance(value, float) and value == np.inf else repr(value)


def bulk(case: Any) -> int:
    """Return about how many numbers a case has."""
    return literal(case).count(",") + 1
