"""Read one symbol's value: its vertices or coefficients, its shape and its structure."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lmikit.algebra.polynomial import Monomial, count_monomials, monomials
from lmikit.algebra.unroll import member_name
from lmikit.compiler.infer import Sizes, candidates, is_plain_zero, wrong_shape
from lmikit.errors import ModelError
from lmikit.language import SCALAR, Array, Shape, Size, Symbol, as_array
from lmikit.language.stored import symmetric_part

SYMMETRY_TOLERANCE = 1e-10
"""A matrix counts as symmetric if it is so to this fraction of its rows' largest entries."""
Reader = Callable[[Any, str], Array]


def set_vertices(vertices: dict[str, int], name: str, count: int, source: str) -> None:
    if vertices.setdefault(name, count) != count:
        raise ModelError(
            f"{source} has {count} vertices, but {name} has {vertices[name]} elsewhere. "
            "Give every symbol over one simplex the same number of vertices."
        )


def read_members(
    symbol: Symbol, value: Any, vertices: dict[str, int], sizes: Sizes, read: Reader = as_array
) -> dict[Monomial, Array]:
    """Return a symbol's coefficients. In a family, their keys start with the member's subscripts."""
    members: dict[Monomial, Any] = {(): value}
    for index in symbol.per:
        members = {
            (*at, k): item
            for at, items in members.items()
            for k, item in enumerate(_listed(symbol, at, items, index.extent, sizes))
        }
    found: dict[Monomial, Array] = {}
    for at, item in members.items():
        parts = read_coefficients(
            member(symbol, at), getattr(item, "coefficients", item), vertices, sizes, read
        )
        found |= {at + key: part for key, part in parts.items()}
    return found


def member(symbol: Symbol, key: Monomial) -> Symbol:
    """Return the symbol that a key of `read_members` belongs to."""
    name = member_name(symbol.name, key[: len(symbol.per)])
    return symbol.variant(name=name, per=()) if symbol.per else symbol


def _listed(symbol: Symbol, at: Monomial, items: Any, count: Size, sizes: Sizes) -> Any:
    name = member_name(symbol.name, at)
    if not (
        isinstance(items, list | tuple) or (isinstance(items, np.ndarray) and items.ndim)
    ) or not len(items):
        raise ModelError(f"{name} is a family: give a list with a value for each member.")
    is_last = len(at) == len(symbol.per) - 1 and symbol.shape == SCALAR and not symbol.over
    if is_last and len(items) == 1 and np.ndim(items[0]) == 1:
        # MATLAB has no flat vectors, so a list of scalars comes as one row.
        items = items[0]
    sizes.learn(count, len(items), name)
    if (known := sizes.of(count)) is None:
        raise ModelError(f"The length of {name} does not fix {count}. Add its sizes to the data.")
    if known != len(items):
        raise ModelError(
            f"{name} is a list of {len(items)}, but it needs {count} members{sizes.explain((count, 1))}. "
            "Give the families of one index lists of one length."
        )
    return items


def read_coefficients(
    symbol: Symbol, value: Any, vertices: dict[str, int], sizes: Sizes, read: Reader = as_array
) -> dict[Monomial, Array]:
    if not symbol.over:
        return {(): read(value, symbol.name)}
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
                set_vertices(vertices, simplex.name, count, symbol.name)
            keys = monomials([count], [g])
            if len(keys) != len(items):
                raise ModelError(
                    f"{symbol.name} has {len(items)} coefficients, but degree {g} on {count} "
                    f"vertices has {len(keys)}."
                )
            nested |= {prefix + key: item for key, item in zip(keys, items, strict=True)}
        entries = nested
    return {
        key: read(item, f"Vertex {number} of {symbol.name}")
        for number, (key, item) in enumerate(entries.items(), 1)
    }


def _by_exponents(
    symbol: Symbol, value: Mapping[Any, Any], vertices: dict[str, int], degree: list[int]
) -> dict[Monomial, Array]:
    first = next(iter(value), None)
    if len(symbol.over) == 1 and isinstance(first, tuple):
        set_vertices(vertices, symbol.over[0].name, len(first), symbol.name)
    keys = monomials([vertices.get(simplex.name, 0) for simplex in symbol.over], degree)
    if not value or set(value) - set(keys):
        raise ModelError(
            f"The keys of {symbol.name} must be tuples of exponents of degree {degree}, one "
            "exponent for each vertex. Over several simplices, state their vertex counts."
        )
    return {key: as_array(value.get(key, 0), f"Coefficient {key} of {symbol.name}") for key in keys}


def shaped(symbol: Symbol, array: Array, shape: Shape, sizes: Sizes) -> Array:
    if is_plain_zero(array):
        return np.zeros(shape)
    if shape not in candidates(array):
        raise wrong_shape(symbol, array, sizes)
    array = array.reshape(shape)
    if symbol.structure == "full":
        return array
    if shape[0] == shape[1] and symbol.structure == "diagonal":
        if np.array_equal(array, np.diag(array.diagonal())):
            return array
    elif symbol.structure != "skew" and np.array_equal(array, array.conj().T):
        return array
    elif shape[0] == shape[1]:
        remedy = f"It is declared {symbol.structure}, so correct the value."
        if symbol.structure == "skew":
            skew = symmetric_part(1j * array, f"j·{symbol.name}", remedy) / 1j
            return skew if np.iscomplexobj(array) else skew.real
        if np.iscomplexobj(array):
            remedy += " For a complex matrix, symmetric means equal to its conjugate transpose."
        return symmetric_part(array, symbol.name, remedy)
    raise ModelError(
        f"{symbol.name} is declared {symbol.structure}, but its value is not. Correct the value."
    )


def asymmetry(value: Array, magnitude: Array) -> Array:
    """Return, for each entry, whether it differs from its mirror by more than rounding explains."""
    rows = np.sqrt(np.maximum(magnitude.max(axis=0), magnitude.max(axis=1)))
    return np.abs(value - value.conj().T) > SYMMETRY_TOLERANCE * np.outer(rows, rows)
