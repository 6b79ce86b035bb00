"""Sizes and values at which to try an expression."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from lmikit.algebra.evaluate import Floats, Rounded
from lmikit.algebra.interpret import Binding, Interpreter
from lmikit.algebra.unroll import Unroller
from lmikit.language import Array, Expr, Model, Size, Symbol, size_value
from lmikit.language.expression import Index
from lmikit.language.indices import value_of
from lmikit.language.matrices import Computed, LogDet
from lmikit.language.sizes import size_names
from lmikit.language.slices import Span

_MEMBERS = 12
"""How many values of its free indices an expression is tried at."""


class Sampler(Unroller):
    """Evaluates a model's expressions with every symbol, member and function of data drawn by itself.

    Sizes count up from `least`, so that they differ unless the model ties them.
    """

    def __init__(self, model: Model, least: int, draw: Callable[[Symbol, Any], Array]) -> None:
        sizes = {name: least + k for k, name in enumerate(sorted(_sizes_of(model)))}
        tied = tied_sizes(model.equations)
        super().__init__(sizes | {name: size_value(size, sizes) for name, size in tied.items()})
        self._draw, self._drawn = draw, dict[Any, Symbol]()
        self._values: dict[str, Any] = {}
        self.binding = Binding(self.sizes, {}, self._values)
        self._interpreter = Interpreter(Floats({}), self.binding)
        random, names = np.random.default_rng(0), [index.name for index in model.indices]
        counts = [max(self.binding.size(index.extent), 1) for index in model.indices]
        rows = random.integers(counts, size=(_MEMBERS, len(names))).tolist() if names else [[]]
        self._places = [dict(zip(names, row, strict=True)) for row in rows]

    def values(self, node: Expr) -> list[Rounded]:
        """Return a node's value at some values of the indices. An entry out of range wraps around."""
        return [self._interpreter.plain(self(node, at)) for at in self._places]

    def _written_out(self, node: Expr, at: Mapping[str, int]) -> Expr:
        if isinstance(node, Symbol):
            member = tuple(value_of(subscript, {**self.sizes, **at}) for subscript in node.at)
            return self._symbol(
                (node.name, node.declaration, member, node.mark), node, node.structure
            )
        if isinstance(node, Computed | LogDet):
            plain = replace(node, args=(self(node.args[0], at),))
            is_root = getattr(node, "name", "") == "sqrtm"
            return self._symbol(repr(plain), node, "symmetric" if is_root else "full")
        found = super()._written_out(node, at)
        if isinstance(found, Index) and node.indices:
            pairs = zip(found.spans, self.binding.shape(found.args[0]), strict=True)
            return replace(found, spans=tuple(self._wrapped(*pair) for pair in pairs))
        return found

    def _wrapped(self, span: Span, size: int) -> Span:
        start, stop, step = map(self.binding.size, span)
        shift = start - start % (size - (stop - start) + 1) if step == 1 else 0
        return start - shift, stop - shift, step

    def _symbol(self, key: Any, node: Expr, structure: str) -> Symbol:
        if key not in self._drawn:
            name = f"#{len(self._drawn)}"
            symbol = self._drawn[key] = Symbol(
                node.shape, (), name, True, structure, node.is_complex
            )
            value = self._draw(symbol, self.binding.shape(symbol))
            self._values[name] = {(): with_structure(value, structure)}
        return self._drawn[key]


def _sizes_of(model: Model) -> set[str]:
    """Return the names of the sizes, the widths of null spaces included."""
    return {*model.sizes, *size_names(*(size for node in model.nodes for size in node.shape))}


def tied_sizes(equations: Iterable[tuple[Size, Size]]) -> dict[str, Size]:
    """Return the sizes that the equations fix, each as a formula in the sizes that stay free."""
    differences = [first - second for first, second in equations]
    solutions: list[Mapping[Any, Any]] = sympy.solve(differences, dict=True) if differences else []
    return {symbol.name: formula for symbol, formula in solutions[0].items()} if solutions else {}


def with_structure(matrix: Array, structure: str) -> Array:
    """Return a matrix of a symbol's structure, made from the upper triangle of any matrix."""
    if structure == "full":
        return matrix
    upper, diagonal = np.triu(matrix, 1), np.diag(matrix.diagonal().real)
    if structure == "diagonal":
        return diagonal
    return upper - upper.T if structure == "skew" else upper + upper.conj().T + diagonal
