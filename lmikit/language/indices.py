"""The indices of families, and conditions on them."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np
import sympy

from lmikit.errors import ModelError, TooLargeError, brief
from lmikit.language.sizes import IndexSymbol, Size, as_size, indices_in, is_size, simplify

_TESTS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq,
    "!=": operator.ne,
}  # fmt: skip
_MOST_COMBINATIONS = 10**7


class Condition(NamedTuple):
    """A comparison of indices, such as i < j."""

    left: Size
    relation: str
    right: Size

    def __bool__(self) -> bool:
        # SymPy itself asks `a != b` of symbols, and means whether they are the same symbol.
        return not operator.eq(self.left, self.right)


class _Index(IndexSymbol):
    def __ne__(self, other: object) -> Any:
        return Condition(self, "!=", other)


def index_symbol(name: str, count: Size) -> IndexSymbol:
    """Return the index of a name."""
    return _Index(name, as_size(count, f"The count of {name}"))


def indices(names: str, count: Size) -> Any:
    """Return indices that run from 0 to count - 1: a tuple, or the index itself for a single name.

    Declare a family with `per=i`, and take a member as `A[i]`. A constraint holds for all values of
    the indices that are free in it.

    >>> import lmikit as lk
    >>> i, j = indices("i j", lk.dims("N"))
    >>> P = lk.Symmetric("P", 2, per=i)
    >>> (P[i] < P[j]).where(i < j)
    P[i] < P[j] for i < j
    """
    words = names.replace(",", " ").split() if isinstance(names, str) else []
    if not words or not all(word.isidentifier() for word in words):
        raise ModelError(f'indices takes names in one string, such as "i j", not {names!r}.')
    found = tuple(index_symbol(word, count) for word in words)
    return found[0] if len(found) == 1 else found


def as_subscript(value: Any, place: str) -> Size:
    """Return a whole number, or a polynomial in indices and sizes. Raises ModelError."""
    if is_size(value):
        return simplify(value)
    if isinstance(value, int | np.integer) and not isinstance(value, bool):
        return int(value)
    raise ModelError(f"{place} takes indices and whole numbers, not {brief(value)}.")


def as_conditions(items: Iterable[Any]) -> tuple[Condition, ...]:
    """Return conditions for comparisons of indices. Raises ModelError."""
    found: list[Condition] = []
    for item in items:
        if isinstance(item, sympy.And):
            found += as_conditions(item.args)
        elif isinstance(item, Condition) or getattr(item, "is_Relational", False):
            parts = item if isinstance(item, Condition) else (item.lhs, item.rel_op, item.rhs)
            left, right = (as_subscript(side, "A condition") for side in parts[::2])
            found.append(Condition(left, parts[1], right))
        elif item is not sympy.true:
            raise ModelError(
                f"{brief(item)} is no condition on indices. Write one as i < j, or as j != i + 1 with "
                "the lone index on the left, or as sympy.Eq(i, j)."
            )
    return tuple(found)


def indices_of(conditions: Iterable[Condition]) -> frozenset[IndexSymbol]:
    """Return the indices that some conditions compare."""
    return indices_in(*(side for condition in conditions for side in condition[::2]))


def in_order(found: Iterable[IndexSymbol]) -> list[IndexSymbol]:
    """Return indices in the order of their names."""
    return sorted(found, key=str)


def value_of(size: Size, values: Mapping[str, Any]) -> Any:
    """Return a polynomial's value, where the symbols' values may be arrays."""
    if isinstance(size, int) or size.is_Integer:
        return int(size)
    if size.is_Symbol:
        return values[size.name]
    operation = operator.add if size.is_Add else operator.mul if size.is_Mul else operator.pow
    return reduce(operation, (value_of(arg, values) for arg in size.args))


def combinations(
    running: Sequence[IndexSymbol], conditions: Iterable[Condition], values: Mapping[str, int]
) -> Any:
    """Return, as the rows of an array, the values of some indices that meet the conditions."""
    counts = [max(value_of(index.extent, values), 0) for index in running]
    if prod(counts) > _MOST_COMBINATIONS:
        raise TooLargeError(
            f"The indices {', '.join(map(str, running))} take {prod(counts):,} values together, and "
            f"the limit is {_MOST_COMBINATIONS:,}. Lower their counts."
        )
    grids = np.indices(counts, sparse=True)
    known = {**values, **{index.name: grid for index, grid in zip(running, grids, strict=True)}}
    kept = np.ones(counts, bool)
    for left, relation, right in conditions:
        kept &= _TESTS[relation](value_of(left, known), value_of(right, known))
    return np.argwhere(kept)
