"""Bind the data: check each value, and find the sizes and the vertex counts."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from lmikit.algebra.interpret import Binding, Values
from lmikit.compiler.infer import Sizes, check_sizes, infer_shapes
from lmikit.compiler.values import read_coefficients, set_vertices, shaped
from lmikit.errors import ModelError, suggest
from lmikit.language.arrays import as_array
from lmikit.language.expression import Symbol
from lmikit.language.model import Model


def by_name(data: Any) -> dict[str, Any]:
    """Return the data with names as keys. A symbol may stand for its name."""
    if data is None:
        return {}
    if not isinstance(data, Mapping):
        raise ModelError(f'The data must be a dict such as {{"A": A}}, not {type(data).__name__}.')
    return {str(getattr(key, "name", key)): value for key, value in data.items()}


def bind(model: Model, data: Any) -> Binding:
    """Return the numbers for a model. Raises ModelError naming the symbol or size at fault."""
    data = by_name(data)
    given = [symbol for symbol in model.symbols.values() if symbol.given]
    _check_names(model, given, data)
    sizes = Sizes()
    for name in set(model.sizes) & set(data):
        sizes.values[name] = _whole(data[name], name, int(name in model.dimensions))
        sizes.sources[name] = "the data"
    vertices = {name: s.vertices for name, s in model.simplices.items() if s.vertices}
    for name in set(model.simplices) & set(data):
        set_vertices(vertices, name, _whole(data[name], name, 1), f'the data for "{name}"')
    raw = {s.name: read_coefficients(s, data[s.name], vertices, sizes) for s in given}
    shapes = infer_shapes(model, given, raw, sizes)
    for name in model.sizes:
        if name not in sizes.values:
            raise ModelError(f'Nothing fixes the size {name}. Add it to the data: {{"{name}": 2}}.')
    for name in set(model.simplices) - set(vertices):
        raise ModelError(
            f'Nothing fixes the number of vertices of {name}. Add it to the data: {{"{name}": 2}}.'
        )
    values = {
        s.name: {key: shaped(s, array, shapes[s.name], sizes) for key, array in raw[s.name].items()}
        for s in given
    }
    binding = Binding(sizes.values, {name: vertices[name] for name in model.simplices}, values)
    check_sizes(model, binding)
    return binding


def bind_unknowns(model: Model, binding: Binding, given: Any) -> Values:
    """Return values of the unknowns, checked against their sizes and structure."""
    given, sizes, values = by_name(given), Sizes(), {}
    sizes.values, sizes.sources = dict(binding.sizes), dict.fromkeys(binding.sizes, "the data")
    unknowns = {name: symbol for name, symbol in model.symbols.items() if not symbol.given}
    for name in sorted(given.keys() ^ unknowns.keys()):
        raise ModelError(
            f'Give a value for each of {", ".join(unknowns)} and no more: see "{name}".'
        )
    for name, symbol in unknowns.items():
        value = getattr(given[name], "coefficients", given[name])
        parts = read_coefficients(symbol, value, dict(binding.vertices), sizes)
        values[name] = {
            k: shaped(symbol, part, binding.shape(symbol), sizes) for k, part in parts.items()
        }
        if not symbol.complex and any(map(np.iscomplexobj, values[name].values())):
            raise ModelError(f"{name} is a real unknown, but its value is complex.")
    return values


def _check_names(model: Model, given: list[Symbol], data: dict[str, Any]) -> None:
    missing = [symbol.name for symbol in given if symbol.name not in data]
    expected = [*(symbol.name for symbol in given), *model.sizes, *model.simplices]
    lacks = f"The data lack {', '.join(missing)}." if missing else ""
    for name in data:
        if name in model.symbols and name not in expected:
            raise ModelError(f'"{name}" is an unknown, so it takes no data. Declare it with Data.')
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
