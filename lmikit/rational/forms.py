"""An arithmetic whose matrix entries are affine functions of the unknowns, with rational coefficients."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, product
from typing import NamedTuple

from flint import fmpq

from lmikit.algebra.interpret import Arithmetic
from lmikit.algebra.polynomial import Monomial
from lmikit.compiler.variables import Layout, variables_of
from lmikit.evidence.exact import Exact, exact
from lmikit.language import Array, Symbol

Form = dict[int, fmpq]
"""The coefficient of each coordinate. Coordinate 0 is the constant, and the layout's unknowns follow."""
Place = tuple[int, int, int]
"""A row, a column, and 0 for the real or 1 for the imaginary part."""
_ONE = fmpq(1)


class Sparse(NamedTuple):
    """A matrix of forms, of which those that are missing are 0."""

    shape: tuple[int, int]
    entries: dict[Place, Form]


def sparse(matrix: "Exact | Sparse") -> Sparse:
    """Return a matrix of numbers as one of constant forms."""
    if isinstance(matrix, Sparse):
        return matrix
    parts = [matrix.real] if matrix.imaginary is None else matrix.parts
    entries = {
        (*divmod(k, matrix.shape[1]), part): {0: value}
        for part, numbers in enumerate(parts)
        for k, value in enumerate(numbers.entries())
        if value
    }
    return Sparse(matrix.shape, entries)


def _collected(shape: tuple[int, int], terms: Iterable[tuple[Place, fmpq, Form]]) -> Sparse:
    """Return the sum of some forms, each with its place and a factor."""
    entries: dict[Place, Form] = {}
    for place, factor, form in terms:
        total = entries.setdefault(place, {})
        for coordinate, value in form.items():
            total[coordinate] = total.get(coordinate, 0) + factor * value
    return Sparse(shape, entries)


def _term(row: int, column: int, parts: int, first: Form, second: Form) -> tuple[Place, fmpq, Form]:
    """Return the product of two forms of which one is constant. `parts` counts the imaginary ones."""
    constant, form = (first, second) if first.keys() == {0} else (second, first)
    return (row, column, parts % 2), -constant[0] if parts == 2 else constant[0], form


Operand = Exact | Sparse


class Forms(Arithmetic[Operand]):
    """Works on matrices of forms. An operand that holds no unknown may be a matrix of numbers."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def constant(self, value: Array) -> Exact:
        return exact(value)

    def unknown(self, symbol: Symbol, monomial: Monomial, shape: tuple[int, int]) -> Sparse:
        entries: dict[Place, Form] = {}
        for variable in variables_of(symbol, monomial, shape):
            places = zip(*(own.tolist() for own in variable.entries), strict=True)
            for coordinate, (i, j) in enumerate(places, 1 + self.layout.places[variable].start):
                if variable.mirror:
                    entries[j, i, variable.imaginary] = {coordinate: variable.mirror * _ONE}
                entries[i, j, variable.imaginary] = {coordinate: _ONE}
        return Sparse(shape, entries)

    def add(self, terms: Sequence[Operand]) -> Sparse:
        pairs = (pair for term in terms for pair in sparse(term).entries.items())
        return _collected(terms[0].shape, ((place, _ONE, form) for place, form in pairs))

    def scale(self, scalar: Operand, matrix: Operand) -> Sparse:
        return self.kron(scalar, matrix)

    def multiply(self, left: Operand, right: Operand) -> Sparse:
        rows: dict[int, list[tuple[int, int, Form]]] = {}
        for (k, j, part), form in sparse(right).entries.items():
            rows.setdefault(k, []).append((j, part, form))
        terms = (
            _term(i, j, p + q, first, second)
            for (i, k, p), first in sparse(left).entries.items()
            for j, q, second in rows.get(k, ())
        )
        return _collected((left.shape[0], right.shape[1]), terms)

    def kron(self, left: Operand, right: Operand) -> Sparse:
        rows, cols = right.shape
        pairs = product(sparse(left).entries.items(), sparse(right).entries.items())
        terms = (
            _term(a * rows + i, b * cols + j, p + q, first, second)
            for ((a, b, p), first), ((i, j, q), second) in pairs
        )
        return _collected((left.shape[0] * rows, left.shape[1] * cols), terms)

    def transpose(self, matrix: Operand, conjugate: bool) -> Sparse:
        terms = (
            ((j, i, part), -_ONE if part and conjugate else _ONE, form)
            for (i, j, part), form in sparse(matrix).entries.items()
        )
        return _collected(matrix.shape[::-1], terms)

    def block(self, rows: Sequence[Sequence[Operand]]) -> Sparse:
        tops = list(accumulate((row[0].shape[0] for row in rows), initial=0))
        sides = list(accumulate((cell.shape[1] for cell in rows[0]), initial=0))
        entries = {
            (top + i, side + j, part): form
            for top, row in zip(tops, rows, strict=False)
            for side, cell in zip(sides, row, strict=False)
            for (i, j, part), form in sparse(cell).entries.items()
        }
        return Sparse((tops[-1], sides[-1]), entries)

    def take(self, matrix: Operand, rows: range, cols: range) -> Sparse:
        own = sparse(matrix).entries
        places = product(enumerate(rows), enumerate(cols), (0, 1))
        entries = {(a, b, p): own[i, j, p] for (a, i), (b, j), p in places if (i, j, p) in own}
        return Sparse((len(rows), len(cols)), entries)

    def trace(self, matrix: Operand) -> Sparse:
        entries = self.diagonal(matrix).entries.items()
        return _collected((1, 1), (((0, 0, part), _ONE, form) for (*_, part), form in entries))

    def diagonal(self, matrix: Operand) -> Sparse:
        entries = sparse(matrix).entries.items()
        return Sparse(
            matrix.shape, {place: form for place, form in entries if place[0] == place[1]}
        )

    def function(self, name: str, args: Sequence[Operand]) -> Operand:
        raise NotImplementedError(f"{name} is not linear")

    def each_entry(self, matrix: Operand) -> Iterator[Sparse]:
        """Yield the entries of a real matrix as matrices of their own, row by row."""
        own = sparse(matrix)
        for i, j in product(*map(range, matrix.shape)):
            yield self.take(own, range(i, i + 1), range(j, j + 1))
