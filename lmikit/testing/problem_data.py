"""A strategy for the data of any problem."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from lmikit.algebra.interpret import Binding
from lmikit.algebra.polynomial import count_monomials
from lmikit.algebra.sample import tied_sizes, with_structure
from lmikit.errors import ModelError, UndefinedError, suggest
from lmikit.language import SCALAR, Size, Symbol, hermitian_part, size_value
from lmikit.language.matrices import Computed
from lmikit.language.sizes import size_names
from lmikit.problem import Problem
from lmikit.testing.cases import (
    Assumption,
    Numbers,
    assumption_of,
    floats_of,
    is_hermitian,
    knowing,
)
from lmikit.testing.strategies import GAINS, drawn, matrices, sizes

_POSITIVE = st.sampled_from([1.0, 2.0, 0.5, 5.0, 0.1, 10.0])


def data_for(problem: Problem, **fixed: Any) -> st.SearchStrategy[dict[str, Any]]:
    """Return a strategy for any problem's data, from its declared sizes.

    Sizes run from 1 to 4, degrees from 0 to 2, simplices have 2 or 3 vertices, and given scalars are
    positive. A keyword fixes a size or a symbol: give a value, a strategy, or a function from the
    symbol's (rows, cols) to a strategy. In a family or over a simplex, the function draws each member.
    """
    for name in fixed.keys() - set(problem.inputs):
        raise ModelError(f'The problem has no input "{name}". {suggest(name, problem.inputs)}')
    # Two names for sizes are left to differ even if the problem needs them equal: that is a fault.
    compound = [pair for pair in problem._model.equations if not _equates_two_names(*pair)]
    compound = [pair for pair in compound if size_names(*pair) <= set(problem.inputs)]
    known = _Known(problem, fixed)
    return knowing(
        _data(problem, fixed, tied_sizes(compound)), Assumption(known.holds, known.numbers)
    )


class _Known:
    """The assumption of `data_for`, symbol by symbol. What the user's own strategies drew stays."""

    def __init__(self, problem: Problem, fixed: dict[str, Any]) -> None:
        self.problem, self.fixed = problem, fixed

    def holds(self, data: dict[str, Any]) -> bool:
        parts = (assumption.holds(value) for _, value, assumption in self._parts(data))
        return all(parts) and _is_defined(self.problem, data)

    def numbers(self, data: dict[str, Any]) -> Numbers:
        return {
            (*start, *path): array
            for start, value, assumption in self._parts(data)
            for path, array in assumption.numbers(value).items()
        }

    def _parts(self, data: dict[str, Any]) -> Iterator[tuple[Any, Any, Assumption]]:
        for name, symbol in self.problem.given.items():
            if name in self.fixed and not callable(self.fixed[name]):
                yield (name,), data[name], assumption_of(self.fixed[name])
                continue
            vertices: list[tuple[Any, Any]] = [((name,), data[name])]
            for _ in (*symbol.per, *symbol.over):
                vertices = [
                    ((*path, k), x) for path, items in vertices for k, x in enumerate(items)
                ]
            for path, value in vertices:
                yield path, value, self._of(symbol, value)

    def _of(self, symbol: Symbol, value: Any) -> Assumption:
        if symbol.name in self.fixed:
            shape = np.shape(value) if np.ndim(value) == 2 else (1, 1)
            return assumption_of(self.fixed[symbol.name](*shape) if np.ndim(value) != 1 else None)
        if symbol.shape == SCALAR:
            return Assumption(lambda number: number > 0, floats_of)
        return Assumption(partial(_has_structure, symbol.structure), floats_of)


def _has_structure(structure: str, matrix: Any) -> bool:
    if structure in ("symmetric", "hermitian"):
        return is_hermitian(matrix)
    return np.array_equal(matrix, with_structure(matrix, structure))


def _is_defined(problem: Problem, data: dict[str, Any]) -> bool:
    """Tell whether each null space, square root and interval exists for some data."""
    model = problem._model
    if model.intervals or any(isinstance(node, Computed) for node in model.nodes):
        try:
            problem.size(data)
        except UndefinedError:
            return False
    return True


def _equates_two_names(first: Size, second: Size) -> bool:
    terms = (first - second).as_coefficients_dict()
    return len(terms) == 2 and sum(terms.values()) == 0 and all(term.is_Symbol for term in terms)


@st.composite
def _data(
    draw: st.DrawFn, problem: Problem, fixed: dict[str, Any], tied: dict[str, Any]
) -> dict[str, Any]:
    model = problem._model
    data = {name: drawn(draw, value) for name, value in fixed.items() if not callable(value)}
    numbers = dict(zip(model.sizes, draw(sizes(len(model.sizes))), strict=True))
    numbers |= {
        name: draw(st.integers(0, 2)) for name in model.sizes if name not in model.dimensions
    }
    counts = {
        name: s.vertices or data.get(name) or draw(st.integers(2, 3))
        for name, s in model.simplices.items()
    }
    for name in data.keys() & problem.given.keys():
        symbol, shape = problem.given[name], np.shape(data[name])
        lengths, shape = shape[: len(symbol.per)], shape[len(symbol.per) :]
        counts |= {simplex.name: count for simplex, count in zip(symbol.over, shape, strict=False)}
        pairs = list(zip(symbol.shape, shape[len(symbol.over) :], strict=False))
        pairs += zip((index.extent for index in symbol.per), lengths, strict=False)
        numbers |= {str(size): count for size, count in pairs if str(size) in numbers}
    numbers |= {name: data[name] for name in model.sizes if name in data}
    numbers |= {name: size_value(formula, numbers) for name, formula in tied.items()}
    binding, divisor = Binding(numbers, counts, {}), draw(GAINS)
    sized = [s for s in model.symbols.values() if size_names(*s.shape) <= numbers.keys()]
    assume(all(min(binding.shape(symbol)) >= 1 for symbol in sized))
    roots = (node for node in model.nodes if isinstance(node, Computed) and node.name == "sqrtm")
    squares = {getattr(node.args[0], "name", None) for node in roots}

    def members(symbol: Symbol, level: int) -> Any:
        if level == len(symbol.per):
            return value(symbol, 0)
        return [members(symbol, level + 1) for _ in range(binding.size(symbol.per[level].extent))]

    def value(symbol: Symbol, level: int) -> Any:
        if level < len(symbol.over):
            vertices, degree = (numbers[level : level + 1] for numbers in binding.domain(symbol))
            return [value(symbol, level + 1) for _ in range(count_monomials(vertices, degree))]
        if symbol.name in fixed:
            return draw(fixed[symbol.name](*binding.shape(symbol)))
        if symbol.shape == SCALAR:
            return draw(_POSITIVE)
        shape, symmetric = binding.shape(symbol), symbol.structure in ("symmetric", "hermitian")
        matrix = draw(matrices(*shape, symmetric=symmetric, complex=symbol.complex))
        matrix = hermitian_part(matrix @ matrix.conj().T) if symbol.name in squares else matrix
        matrix = matrix if symmetric else with_structure(matrix, symbol.structure)
        return matrix if symbol.shape[0] == symbol.shape[1] else matrix / divisor

    data |= {name: members(symbol, 0) for name, symbol in problem.given.items() if name not in data}
    data |= numbers | {name: count for name, count in counts.items() if name not in model.intervals}
    assume(_is_defined(problem, data))
    return data
