"""The rows and columns that an index or a slice takes, on symbolic sizes."""

from numbers import Integral
from typing import Any

from lmikit.errors import ModelError
from lmikit.language.node import Node, described
from lmikit.language.sizes import UNSIZED, Shape, Size, indices_in, is_size, simplify, size_names
from lmikit.printing.text import code

Span = tuple[Size, Size, int]
"""Start, stop and step."""


def sliced(expr: Node, key: Any) -> tuple[Shape, tuple[Span, ...]]:
    """Return the shape of expr[key], and its spans of rows and of columns."""
    if not isinstance(key, tuple) and 1 in expr.shape:
        key = (key, 0) if expr.shape[1] == 1 else (0, key)
    if not isinstance(key, tuple) or len(key) != 2 or expr.shape == UNSIZED:
        raise ModelError(f"{code(expr)} takes a row and a column index, as in X[i, j] or X[:2, :].")
    spans = tuple(_span(expr, item, size) for item, size in zip(key, expr.shape, strict=True))
    rows, cols = (
        simplify(stop - start) if step == 1 else len(range(start, stop, step))
        for start, stop, step in spans
    )
    if any(isinstance(count, int) and count < 1 for count in (rows, cols)):
        raise ModelError(f"The slice {key} of {code(expr)} is empty.")
    if indices_in(rows, cols):
        raise ModelError(f"The size of a slice of {code(expr)} cannot depend on an index.")
    return (rows, cols), spans


def _span(expr: Node, item: Any, size: Size) -> Span:
    def position(bound: Any) -> Size:
        if isinstance(bound, Integral):
            return simplify(size + int(bound)) if int(bound) < 0 else int(bound)
        if is_size(bound):
            return simplify(size + bound if bound.is_negative else bound)
        raise ModelError(f"{code(expr)} has the index {bound!r}. Use whole numbers or slices.")

    if not isinstance(item, slice):
        start = position(item)
        if not size_names(start, size) and not 0 <= start < size:
            raise ModelError(f"The index {item} is out of range: {described(expr)}. Count from 0.")
        return start, simplify(start + 1), 1
    start = 0 if item.start is None else position(item.start)
    stop = size if item.stop is None else position(item.stop)
    if not size_names(start, stop, size) and item.step != 0:
        return item.indices(size)
    if item.step not in (None, 1):
        raise ModelError(f"A slice of {code(expr)} with a step needs plain sizes and a step ≠ 0.")
    return start, stop, 1
