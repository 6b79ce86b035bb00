"""Bind the data: check each value, and find the sizes and the vertex counts."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import sympy

from lmikit.algebra.interpret import Binding, Values
from lmikit.algebra.polynomial import Monomial, count_monomials, monomials
from lmikit.errors import ModelError, suggest
from lmikit.language.arrays import Array, as_array, hermitian_part
from lmikit.language.blocks import Block
from lmikit.language.expression import Index, Symbol
from lmikit.language.model import Model
from lmikit.language.sizes import Shape, Size, shape_text, size_names, size_value
from lmikit.language.text import code

SYMMETRY_TOLERANCE = 1e-10
"""A matrix counts as symmetric if it is so to this fraction of its rows' largest entries."""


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
    sizes = _Sizes()
    for name in set(model.sizes) & set(data):
        sizes.values[name] = _whole(data[name], name, int(name in model.dimensions))
        sizes.sources[name] = "the data"
    vertices = {name: s.vertices for name, s in model.simplices.items() if s.vertices}
    for name in set(model.simplices) & set(data):
        _set_vertices(vertices, name, _whole(data[name], name, 1), f'the data for "{name}"')
    raw = {s.name: _coefficients(s, data[s.name], vertices, sizes) for s in given}
    shapes = _infer(model, given, raw, sizes)
    for name in model.sizes:
        if name not in sizes.values:
            raise ModelError(f'Nothing fixes the size {name}. Add it to the data: {{"{name}": 2}}.')
    for name in set(model.simplices) - set(vertices):
        raise ModelError(
            f'Nothing fixes the number of vertices of {name}. Add it to the data: {{"{name}": 2}}.'
        )
    values = {
        s.name: {
            key: _shaped(s, array, shapes[s.name], sizes) for key, array in raw[s.name].items()
        }
        for s in given
    }
    binding = Binding(sizes.values, {name: vertices[name] for name in model.simplices}, values)
    _check_sizes(model, binding)
    return binding


def bind_unknowns(model: Model, binding: Binding, given: Any) -> Values:
    """Return values of the unknowns, checked against their sizes and structure."""
    given, sizes, values = by_name(given), _Sizes(), {}
    sizes.values, sizes.sources = dict(binding.sizes), dict.fromkeys(binding.sizes, "the data")
    unknowns = {name: symbol for name, symbol in model.symbols.items() if not symbol.given}
    for name in sorted(given.keys() ^ unknowns.keys()):
        raise ModelError(
            f'Give a value for each of {", ".join(unknowns)} and no more: see "{name}".'
        )
    for name, symbol in unknowns.items():
        value = getattr(given[name], "coefficients", given[name])
        parts = _coefficients(symbol, value, dict(binding.vertices), sizes)
        values[name] = {
            k: _shaped(symbol, part, binding.shape(symbol), sizes) for k, part in parts.items()
        }
        if not symbol.complex and any(map(np.iscomplexobj, values[name].values())):
            raise ModelError(f"{name} is a real unknown, but its value is complex.")
    return values


class _Sizes:
    """The sizes found so far, and where each came from."""

    def __init__(self) -> None:
        self.values: dict[str, int] = {}
        self.sources: dict[str, str] = {}

    def of(self, size: Size) -> int | None:
        return None if size_names(size) - set(self.values) else size_value(size, self.values)

    def learn(self, size: Size, number: int, source: str) -> None:
        """Solve size = number, if one symbol in it is open and it has a whole solution."""
        open_names = size_names(size) - set(self.values)
        if len(open_names) != 1:
            return
        (name,) = open_names
        roots = [number]
        if not size.is_Symbol:
            known = {s: self.values[s.name] for s in size.free_symbols if s.name != name}
            roots = sympy.solve(size.xreplace(known) - number)
        if len(roots) == 1:
            self.values[name], self.sources[name] = int(roots[0]), source

    def fits(self, declared: Shape, shape: tuple[int, ...]) -> bool:
        if declared[0] == declared[1] and shape[0] != shape[1]:
            return False
        return all(self.of(a) in (None, b) for a, b in zip(declared, shape, strict=True))

    def explain(self, shape: Shape) -> str:
        names = sorted(size_names(*shape) & set(self.values))
        found = " and ".join(f"{n} = {self.values[n]} from {self.sources[n]}" for n in names)
        return f", with {found}" if found else ""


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


def _set_vertices(vertices: dict[str, int], name: str, count: int, source: str) -> None:
    if vertices.setdefault(name, count) != count:
        raise ModelError(
            f"{source} has {count} vertices, but {name} has {vertices[name]} elsewhere. "
            "Give every symbol over one simplex the same number of vertices."
        )


def _coefficients(
    symbol: Symbol, value: Any, vertices: dict[str, int], sizes: _Sizes
) -> dict[Monomial, Array]:
    if not symbol.over:
        return {(): as_array(value, symbol.name)}
    degree = [sizes.of(g) for g in symbol.degree]
    degrees = [g for g in degree if g is not None]
    if None in degree:
        raise ModelError(f"The degree of {symbol.name} is not known. Add it to the data by name.")
    if isinstance(value, Mapping):
        return _by_exponents(symbol, value, vertices, degrees)
    entries: dict[Monomial, Any] = {(): value}
    for simplex, g in zip(symbol.over, degrees, strict=True):
        nested: dict[Monomial, Any] = {}
        for prefix, items in entries.items():
            if not (
                isinstance(items, list | tuple) or getattr(items, "shape", ()) != ()
            ) or not len(items):
                raise ModelError(f"{symbol.name} is over {simplex.name}: give a list of vertices.")
            count = vertices.get(simplex.name, 1)
            if g:
                count = next(
                    k for k in range(1, len(items) + 1) if count_monomials([k], [g]) >= len(items)
                )
                _set_vertices(vertices, simplex.name, count, symbol.name)
            keys = monomials([count], [g])
            if len(keys) != len(items):
                raise ModelError(
                    f"{symbol.name} has {len(items)} coefficients, but degree {g} on {count} "
                    f"vertices has {len(keys)}."
                )
            nested |= {prefix + key: item for key, item in zip(keys, items, strict=True)}
        entries = nested
    return {
        key: as_array(item, f"Vertex {number} of {symbol.name}")
        for number, (key, item) in enumerate(entries.items(), 1)
    }


def _by_exponents(
    symbol: Symbol, value: Mapping[Any, Any], vertices: dict[str, int], degree: list[int]
) -> dict[Monomial, Array]:
    first = next(iter(value), None)
    if len(symbol.over) == 1 and isinstance(first, tuple):
        _set_vertices(vertices, symbol.over[0].name, len(first), symbol.name)
    keys = monomials([vertices.get(simplex.name, 0) for simplex in symbol.over], degree)
    if not value or set(value) - set(keys):
        raise ModelError(
            f"The keys of {symbol.name} must be tuples of exponents of degree {degree}, one "
            "exponent for each vertex. Over several simplices, state their vertex counts."
        )
    return {key: as_array(value.get(key, 0), f"Coefficient {key} of {symbol.name}") for key in keys}


def _candidates(array: Array) -> list[tuple[int, ...]]:
    if array.ndim == 2:
        return [array.shape]
    return list(dict.fromkeys([(array.size, 1), (1, array.size)]))


def _is_plain_zero(array: Array) -> bool:
    return array.ndim == 0 and not array


def _infer(
    model: Model, given: list[Symbol], raw: dict[str, dict[Monomial, Array]], sizes: _Sizes
) -> dict[str, Shape]:
    """Learn sizes from the matrices, then from flat vectors, then from the expressions."""
    samples = {
        s.name: max(raw[s.name].values(), key=lambda a: (a.ndim, not _is_plain_zero(a)))
        for s in given
    }
    ordered = sorted(given, key=lambda symbol: -samples[symbol.name].ndim)

    def from_data(zeros: bool) -> None:
        for symbol in ordered:
            fitting = [c for c in _candidates(samples[symbol.name]) if sizes.fits(symbol.shape, c)]
            if len(fitting) == 1 and (zeros or not _is_plain_zero(samples[symbol.name])):
                for size, number in zip(symbol.shape, fitting[0], strict=True):
                    sizes.learn(size, number, symbol.name)

    def from_expressions() -> None:
        for pair in model.equations:
            for size, other in (pair, pair[::-1]):
                if (number := sizes.of(other)) is not None:
                    sizes.learn(size, number, "the expressions")

    steps = (lambda: from_data(False), from_expressions, lambda: from_data(True))
    step = 0
    while step < len(steps) and len(sizes.values) < len(model.sizes):
        before = len(sizes.values)
        steps[step]()
        step = 0 if len(sizes.values) > before else step + 1
    shapes = {
        symbol.name: (sizes.of(symbol.shape[0]), sizes.of(symbol.shape[1])) for symbol in given
    }
    for symbol in ordered:
        if None in shapes[symbol.name]:
            sample = samples[symbol.name]
            fitting = [c for c in _candidates(sample) if sizes.fits(symbol.shape, c)]
            if len(fitting) == 2:
                raise ModelError(
                    f"{symbol.name} is a flat vector that fits {shape_text(symbol.shape)} as a row "
                    "and as a column. Give it two axes, as in [[1, 2]] or [[1], [2]]."
                )
            if not fitting or len(size_names(*symbol.shape) - set(sizes.values)) == 1:
                raise _wrong_shape(symbol, sample, sizes)
    return shapes


def _wrong_shape(symbol: Symbol, array: Array, sizes: _Sizes) -> ModelError:
    found = (
        shape_text(array.shape)
        if array.ndim == 2
        else f"a vector of {array.size}"
        if array.ndim
        else "a number"
    )
    flipped = array.ndim == 2 and sizes.fits(symbol.shape, array.shape[::-1])
    hint = "Did you mean its transpose?" if flipped else "Check its rows and columns."
    subject = f"A vertex of {symbol.name}" if symbol.over else symbol.name
    return ModelError(
        f"{subject} is {found} in the data, but {symbol.name} is declared "
        f"{shape_text(symbol.shape)}{sizes.explain(symbol.shape)}. {hint}"
    )


def _shaped(symbol: Symbol, array: Array, shape: Shape, sizes: _Sizes) -> Array:
    if _is_plain_zero(array):
        return np.zeros(shape)
    if shape not in _candidates(array):
        raise _wrong_shape(symbol, array, sizes)
    array = array.reshape(shape)
    if symbol.structure == "full":
        return array
    if shape[0] == shape[1] and symbol.structure == "diagonal":
        if np.array_equal(array, np.diag(array.diagonal())):
            return array
    elif shape[0] == shape[1]:
        turn = 1j if symbol.structure == "skew" else 1
        if not asymmetry(turn * array, np.abs(array)).any():
            return (array - array.T) / 2 if symbol.structure == "skew" else hermitian_part(array)
    raise ModelError(
        f"{symbol.name} is declared {symbol.structure}, but its value is not. Correct the value. "
        "For a complex matrix, symmetric means equal to its conjugate transpose."
    )


def asymmetry(value: Array, magnitude: Array) -> Array:
    """Return, for each entry, whether it differs from its mirror by more than rounding explains."""
    rows = np.sqrt(np.maximum(magnitude.max(axis=0), magnitude.max(axis=1)))
    return np.abs(value - value.conj().T) > SYMMETRY_TOLERANCE * np.outer(rows, rows)


def _check_sizes(model: Model, binding: Binding) -> None:
    def values(*sizes: Size) -> str:
        found = " and ".join(f"{n} = {binding.sizes[n]}" for n in sorted(size_names(*sizes)))
        return f"\nHere {found}, from the data." if found else ""

    unequal = {pair for pair in model.equations if binding.size(pair[0]) != binding.size(pair[1])}
    empty = any(min(binding.shape(node)) < 1 for node in model.symbols.values())
    if not (unequal or empty or any(isinstance(node, Index) for node in model.nodes)):
        return
    for where, node in model.located():
        if min(binding.shape(node)) < 1:
            text = shape_text(node.shape)
            raise ModelError(
                f"{where}: {code(node)} is {text}, so it is empty.{values(*node.shape)}"
            )
        for pair in node.needs():
            if pair in unequal:
                joint = "," if isinstance(node, Block) else ":"
                raise ModelError(f"{where}{joint} {node.misfit(*pair)}{values(*pair)}")
        if isinstance(node, Index):
            whole = node.args[0]
            for span, size in zip(node.spans, binding.shape(whole), strict=True):
                taken = range(*map(binding.size, span))
                if min(taken) < 0 or max(taken) >= size:
                    raise ModelError(
                        f"{where}: {code(node)} is out of range, as {code(whole)} is "
                        f"{shape_text(binding.shape(whole))}. Indices count from 0."
                    )
    for name, constraint in model.constraints.items():
        if constraint.relation != "==" and (shape := constraint.slack.shape) in unequal:
            raise ModelError(
                f'constraint "{name}" is {shape_text(shape)}, but an inequality means '
                f"definiteness and needs a square matrix.{values(*shape)}"
            )
