"""Bind the data: check each value, and find the sizes and the vertex counts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np

from lmikit.algebra.interpret import Binding, Values
from lmikit.algebra.motion import with_helpers
from lmikit.compiler.infer import Sizes, check_sizes, infer_shapes
from lmikit.compiler.values import member, read_members, set_vertices, shaped
from lmikit.errors import ModelError, TooLargeError, suggest
from lmikit.language import SCALAR, Array, Model, Symbol, as_array
from lmikit.memory import check_dense, is_large

_LONGEST = 10**8
"""NumPy cannot even describe a square matrix of many more rows."""


def by_name(data: Any) -> dict[str, Any]:
    """Return the data with names as keys. A symbol may stand for its name."""
    if data is None:
        return {}
    if not isinstance(data, Mapping):
        raise ModelError(f'The data must be a dict such as {{"A": A}}, not {type(data).__name__}.')
    return {str(getattr(key, "name", key)): value for key, value in data.items()}


class _WorkspaceInt(int):
    pass


class _WorkspaceFloat(float):
    pass


def from_workspace(value: Any) -> Any:
    """Mark a number that may share a size's name by chance, as a mass m does."""
    return {int: _WorkspaceInt, float: _WorkspaceFloat}.get(type(value), lambda same: same)(value)


def bind(model: Model, data: Any, admit: Callable[[Binding], None] = lambda _: None) -> Binding:
    """Return the numbers for a model. Raises ModelError naming the symbol or size at fault.

    `admit` gets the sizes alone, before any large matrix is read or made dense.
    """
    data = by_name(data)
    counts = (*model.dimensions, *model.simplices.keys() - model.intervals.keys())
    doubtful = [
        name for name in counts if isinstance(data.get(name), _WorkspaceInt | _WorkspaceFloat)
    ]
    errors = []
    for count in range(len(doubtful) + 1):
        for strays in combinations(doubtful, count):
            try:
                return _bind(model, {k: v for k, v in data.items() if k not in strays}, admit)
            except TooLargeError:
                raise
            except ModelError as error:
                errors.append(error)
    raise next((e for e in errors[::-1] if not str(e).startswith("Nothing fixes")), errors[0])


def _outline(value: Any, name: str) -> Array:
    """Return a matrix, or for a large one only its shape, which takes no memory."""
    shape = getattr(value, "shape", ())
    if max(shape, default=0) > _LONGEST:
        check_dense(shape, name)
    is_outlined = len(shape) == 2 and is_large(shape)
    return np.broadcast_to(1.0, shape) if is_outlined else as_array(value, name)


def _bind(model: Model, data: dict[str, Any], admit: Callable[[Binding], None]) -> Binding:
    given = [symbol for symbol in model.symbols.values() if symbol.given]
    _check_names(model, given, data)
    sizes = Sizes()
    for name in set(model.sizes) & set(data):
        sizes.values[name] = _whole(data[name], name, int(name in model.dimensions))
        sizes.sources[name] = "the data"
    vertices = {name: s.vertices for name, s in model.simplices.items() if s.vertices}
    for name in set(model.simplices) & set(data):
        set_vertices(vertices, name, _whole(data[name], name, 1), f'the data for "{name}"')
    raw = {s.name: read_members(s, data[s.name], vertices, sizes, _outline) for s in given}
    shapes = infer_shapes(model, given, raw, sizes)
    for name in model.sizes:
        if name not in sizes.values:
            raise ModelError(f'Nothing fixes the size {name}. Add it to the data: {{"{name}": 2}}.')
    for name in set(model.simplices) - set(vertices):
        raise ModelError(
            f'Nothing fixes the number of vertices of {name}. Add it to the data: {{"{name}": 2}}.'
        )
    binding = Binding(sizes.values, with_helpers(model, vertices), {})
    if any(map(is_large, shapes.values())):
        admit(binding)
    outlined = [s for s in given if any(is_large(a.shape) for a in raw[s.name].values())]
    raw |= {s.name: read_members(s, data[s.name], vertices, sizes) for s in outlined}
    values = {s.name: _shaped(s, raw[s.name], shapes[s.name], sizes) for s in given}
    if model.is_plain:
        check_sizes(model, binding)
    return replace(binding, values=values)


def _shaped(
    symbol: Symbol, parts: Mapping[Any, Array], shape: Any, sizes: Sizes
) -> dict[Any, Array]:
    check_dense(shape, symbol.name)
    return {key: shaped(member(symbol, key), part, shape, sizes) for key, part in parts.items()}


def _read_as_bound(symbol: Symbol, value: Any, binding: Binding) -> dict[Any, Array]:
    sizes = Sizes()
    sizes.values, sizes.sources = dict(binding.sizes), dict.fromkeys(binding.sizes, "the data")
    parts = read_members(symbol, value, dict(binding.vertices), sizes)
    return _shaped(symbol, parts, binding.shape(symbol), sizes)


def rebound(model: Model, binding: Binding, data: Mapping[str, Any]) -> Values:
    """Return new values of given symbols, checked against the sizes that they have."""
    values, counts = {}, {**binding.sizes, **binding.vertices}
    for name, value in data.items():
        symbol = model.symbols.get(name)
        if name in counts and np.array_equal(value, counts[name]):
            continue
        if symbol is None or not symbol.given:
            known = [other.name for other in model.symbols.values() if other.given]
            raise ModelError(
                f'"{name}" is not a given symbol of this problem, and other sizes need a new '
                f"compile. {suggest(name, known)}"
            )
        is_scalar = symbol.shape == SCALAR and not (symbol.over or symbol.per)
        if is_scalar and (count := as_array(value, name).size) != 1:
            raise ModelError(f"{name} is a scalar, but its new value has {count} entries.")
        values[name] = _read_as_bound(symbol, value, binding)
    return values


def bind_unknowns(model: Model, binding: Binding, given: Any) -> Values:
    """Return values of the unknowns, checked against their sizes and structure."""
    given, values = by_name(given), {}
    unknowns = {name: symbol for name, symbol in model.symbols.items() if not symbol.given}
    for name in sorted(given.keys() ^ unknowns.keys()):
        raise ModelError(
            f'Give a value for each of {", ".join(unknowns)} and no more: see "{name}".'
        )
    for name, symbol in unknowns.items():
        values[name] = _read_as_bound(symbol, given[name], binding)
        if not symbol.complex and any(map(np.iscomplexobj, values[name].values())):
            raise ModelError(f"{name} is a real unknown, but its value is complex.")
    return values


def _check_names(model: Model, given: list[Symbol], data: dict[str, Any]) -> None:
    missing = [symbol.name for symbol in given if symbol.name not in data]
    expected = model.inputs
    lacks = f"The data lack {', '.join(missing)}." if missing else ""
    for name in data:
        if name in model.symbols and name not in expected:
            raise ModelError(f'"{name}" is an unknown, so it takes no data. Declare it with Data.')
        if name in model.intervals:
            raise ModelError(f'"{name}" is a parameter: all its values count, so it takes no data.')
        if name not in expected:
            raise ModelError(
                f'The data name "{name}", which the problem does not use. '
                f"{suggest(name, missing or expected)} {lacks}".strip()
            )
    if missing:
        raise ModelError(f"{lacks} Give a value for every Data symbol.")


def _whole(value: Any, name: str, least: int) -> int:
    array = as_array(value, name)
    number = array.item() if array.size == 1 else None
    if not isinstance(number, Real) or float(number) % 1 or float(number) < least:
        kind = "a size" if least else "a degree"
        raise ModelError(f"{name} is {value!r}, but {kind} is a whole number of at least {least}.")
    return int(float(number))
