"""Build a problem from the statements of a text."""

import re
import warnings
from collections.abc import Iterator
from itertools import islice, pairwise
from operator import itemgetter
from typing import Any, Self

from lark import Tree

from lmikit.errors import ModelError
from lmikit.formats.notation.calls import Caller
from lmikit.formats.notation.library import LEMMAS
from lmikit.formats.notation.syntax import located, syntax_tree
from lmikit.language import SCALAR, Constraint, Expr, Size, fit
from lmikit.language.constraint import Relation
from lmikit.language.entrywise import relate_entries
from lmikit.language.expression import relate
from lmikit.language.functions import define
from lmikit.language.indices import index_symbol
from lmikit.language.matrices import selectors
from lmikit.language.parameters import Parameter
from lmikit.language.simplex import Simplex
from lmikit.language.sizes import size_symbol
from lmikit.language.symbols import Data, Diagonal, Hermitian, Matrix, Scalar, Skew, Symmetric
from lmikit.printing.text import RESERVED, is_typed_size
from lmikit.problem import Problem

_RELATIONS: dict[str, Relation] = {
    "<": "<", "<=": "<=", "≤": "<=", "⪯": "<=", "≼": "<=", "=": "==", "==": "==",
    ">": ">", ">=": ">=", "≥": ">=", "⪰": ">=", "≽": ">=",
}  # fmt: skip
_RANKS = {"sizes": 0, "simplices": 0, "indices": 1, "parameters": 3, "selectors": 4}
_SQUARE = {"symmetric": Symmetric, "hermitian": Hermitian, "skew": Skew, "diagonal": Diagonal}


def parse(text: str) -> Problem:
    """Return the problem that a text states. Raises ModelError with the line and column at fault."""
    reader = Reader.of(text)
    for place, doubt in reader.warnings.items():
        warnings.warn(str(located(reader.text, *place, doubt)), UserWarning, stacklevel=3)
    return reader.problem()


def _in_reading_order(statements: list[Any]) -> list[Any]:
    """Return the statements with declarations first. A parameter follows its ends, and precedes its uses."""
    ranked = []
    for statement in statements:
        if statement.data != "declarations":
            ranked.append((_RANKS.get(statement.data, 5), statement))
            continue
        role, *items = statement.children
        for item in items:
            is_early = role == "given" and len(item.children) == 2
            ranked.append(
                (2 if is_early else 4, Tree(statement.data, [role, item], statement.meta))
            )
    return [statement for _, statement in sorted(ranked, key=itemgetter(0))]


def number(text: str) -> complex:
    """Return the value of arithmetic on numbers, such as 5*pi/6. Raises ModelError."""
    tree, plain = syntax_tree(f"0 = {text}")
    if len(tree.children) != 1 or len(parts := tree.children[0].children) != 5 or "[" in text:
        raise ModelError(f'"{text}" is not a number.')
    if parts[-1] is not None or any(word in text for word in ("eye", "zeros", "ones", "inf")):
        raise ModelError(f'"{text}" is not a number.')
    return Caller(plain).real(parts[-2])


class Reader(Caller):
    """Carries out statements."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.constraints: dict[str, Constraint] = {}
        self.places: dict[str, Any] = {}
        self.goal: dict[str, Expr] = {}
        self.statements: list[Any] = []

    @classmethod
    def of(cls, text: str, *arguments: Any) -> Self:
        """Return a reader that has read a text."""
        tree, plain = syntax_tree(text)
        reader = cls(plain, *arguments)
        reader.statements = tree.children
        try:
            for statement in _in_reading_order(tree.children):
                with reader.at(statement):
                    getattr(reader, f"read_{statement.data}")(*statement.children)
                added = len(reader.constraints) - len(reader.places)
                reader.places |= dict.fromkeys(
                    islice(reversed(reader.constraints), added), statement
                )
        except RecursionError:
            raise ModelError("The text is nested too deeply. Name some parts with let.") from None
        return reader

    def problem(self) -> Problem:
        """Return the problem that was read."""
        if not self.constraints:
            raise ModelError("The text has no constraint. Add one, such as: positive: P > 0")
        try:
            return Problem(self.constraints, **self.goal)
        except ModelError as error:
            named = re.match(r'constraint "(.*?)"', str(error))
            goals = [each for each in self.statements if each.data == "objective"]
            otherwise = goals[0] if goals and "objective" in str(error) else self.statements[0]
            with self.at(self.places.get(named[1] if named else "", otherwise)):
                raise

    def _new(self, token: Any) -> str:
        with self.at(token):
            if token in RESERVED:
                raise ModelError(
                    f'"{token}" is a word of the notation. Rename it, or write `{token}`.'
                )
            if (name := token.strip("`")) in self.names:
                raise ModelError(f'"{name}" is declared twice.')
        return str(name)

    def read_sizes(self, *tokens: Any) -> None:
        for token in tokens:
            name = self._new(token)
            if not (name.isidentifier() or is_typed_size(name)):
                raise ModelError(f'"{name}" cannot name a size.')
            self.names[name] = size_symbol(name)

    def read_simplices(self, *items: Any) -> None:
        for token, count in (item.children for item in items):
            if count is not None and not (count.isdigit() and len(count) < 5):
                raise ModelError(f"the number of vertices is whole and below 10,000, not {count}.")
            name = self._new(token)
            self.names[name] = Simplex(name, None if count is None else int(count))

    def _sized(self, items: Any) -> Iterator[tuple[str, Size]]:
        for names, size in (item.children for item in items):
            yield from ((self._new(token), self.size(size)) for token in names.children)

    def read_indices(self, *items: Any) -> None:
        for name, count in self._sized(items):
            if not (name.isidentifier() or is_typed_size(name)):
                raise ModelError(f'"{name}" cannot name an index.')
            self.names[name] = index_symbol(name, count)

    def read_selectors(self, *items: Any) -> None:
        sizes = {}
        for name, size in self._sized(items):
            self.names[name] = sizes[name] = size
        self.names |= dict(zip(sizes, selectors(sizes), strict=True))
        self.selectors |= sizes.keys()

    def read_parameters(self, *items: Any) -> None:
        for names, *trees in (item.children for item in items):
            low, high, rate = (tree and self.expression(tree) for tree in trees)
            for name in map(self._new, names.children):
                self.names[name] = Parameter(name, low, high, rate=rate)

    def read_declarations(self, role: str, item: Any) -> None:
        symbols, kind, *overs = item.children
        over = [self.lookup(each.children[0]) for each in overs]
        if not all(isinstance(domain, Simplex | Parameter) for domain in over):
            raise ModelError("over takes a name that a simplex line or a parameter line declares.")
        degree = [1 if (g := each.children[1]) is None else self.size(g) for each in overs]
        for token, per in (symbol.children for symbol in symbols.children):
            name = self._new(token)
            varying: dict[str, Any] = {"over": over, "degree": degree} if over else {}
            varying["per"] = [self.index(index) for index in per.children] if per else []
            with self.at(kind):
                self.names[name] = self._symbol(name, role == "given", kind, varying)

    def _symbol(self, name: str, given: bool, kind: Any, varying: dict[str, Any]) -> Expr:
        is_complex, *rest = kind.children
        structure = rest.pop(0).lower() if isinstance(rest[0], str) else "full"
        sizes = [self.size(tree) for tree in rest if tree is not None]
        if (structure == "scalar") == bool(sizes) or (
            structure in _SQUARE and sizes[0] != sizes[-1]
        ):
            raise ModelError("a scalar takes no size, and a square matrix one, as in symmetric n.")
        rows, cols = (sizes[0], sizes[-1]) if sizes else SCALAR
        if structure in _SQUARE and is_complex:
            raise ModelError(f"a complex matrix is not declared {structure}.")
        if given and structure in ("skew", "diagonal"):
            return _SQUARE[structure](name, rows, **varying).variant(given=True)
        if given:
            is_complex = bool(is_complex) or structure == "hermitian"
            return Data(name, rows, cols, structure in _SQUARE, complex=is_complex, **varying)
        if structure in _SQUARE:
            return _SQUARE[structure](name, rows, **varying)
        if sizes or is_complex:
            return Matrix(name, rows, cols, bool(is_complex), **varying)
        return Scalar(name, **varying)

    def read_definition(self, token: Any, equals: str, tree: Any) -> None:
        if equals != "=":
            raise ModelError("a definition reads: let name = expression")
        name = self._new(token)
        self.names[name] = self._named(name, self.expression(tree))

    def _named(self, name: str, value: Expr) -> Expr:
        return define(name, value)

    def read_macro(self, token: Any, formal: Any, equals: str, tree: Any) -> None:
        names = [each.strip("`") for each in formal.children]
        if equals != "=" or len(set(names)) < len(names):
            raise ModelError("a definition with arguments reads: let name(a, b) = expression")
        name = self._new(token)
        self.names[name] = self.with_arguments(name, names, tree)

    def read_objective(self, sense: str, tree: Any) -> None:
        goal = fit(self.expression(tree), 1, 1)
        if self.goal or goal.shape != SCALAR:
            raise ModelError(
                "a problem has at most one objective, and it is a scalar such as trace(P)."
            )
        self.goal["minimize" if sense.startswith("min") else "maximize"] = goal

    def read_constraint(self, label: Any, sides: Any, *rest: Any) -> None:
        *chain, clause = rest
        firsts, others = (
            list(map(self.expression, trees)) for trees in (sides.children, chain[1::2])
        )
        links = [(first, chain[0], others[0]) for first in firsts]
        links += [
            (a, token, b) for (a, b), token in zip(pairwise(others), chain[2::2], strict=True)
        ]
        found = {str(count): self._related(*link) for count, link in enumerate(links, 1)}
        self._add(label, found if len(found) > 1 else found["1"], clause)

    def _related(self, left: Expr, token: Any, right: Expr) -> Constraint:
        with self.at(token):
            if (relation := _RELATIONS.get(token.lstrip("."))) is None:
                raise ModelError(
                    f'{token} is no convex constraint. It compares indices, after "for".'
                )
            return (relate_entries if token[0] == "." else relate)(left, relation, right)

    def read_lemma(self, label: Any, name: str, arguments: Any, clause: Any) -> None:
        self._add(label, self.applied(name, LEMMAS[name], arguments.children), clause)

    def _add(self, label: Any, found: Constraint | dict[str, Constraint], clause: Any) -> None:
        name = label.strip("`") if label else f"c{len(self.constraints) + 1}"
        conditions = self.conditions(clause.children[0].children) if clause else []
        parts = (
            {f"{name}.{k}": c for k, c in found.items()}
            if isinstance(found, dict)
            else {name: found}
        )
        for own, constraint in parts.items():
            if own in self.constraints:
                raise ModelError(f'two constraints are named "{own}". Rename one.')
            self.constraints[own] = constraint.where(*conditions)
