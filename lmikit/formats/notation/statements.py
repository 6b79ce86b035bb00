"""Build a problem from the statements of a text."""

import re
import warnings
from itertools import pairwise
from typing import Any

from lmikit.algebra.evaluate import Floats
from lmikit.algebra.interpret import Binding, Interpreter
from lmikit.errors import ModelError
from lmikit.formats.notation.expressions import Builder
from lmikit.formats.notation.syntax import located, syntax_tree
from lmikit.language import SCALAR, Constraint, Expr, fit
from lmikit.language.constraint import Relation
from lmikit.language.expression import relate
from lmikit.language.functions import define
from lmikit.language.simplex import Simplex
from lmikit.language.sizes import dims
from lmikit.language.symbols import Data, Diagonal, Hermitian, Matrix, Scalar, Skew, Symmetric
from lmikit.printing.text import RESERVED
from lmikit.problem import Problem

_RELATIONS: dict[str, Relation] = {
    "<": "<", "<=": "<=", "≤": "<=", "⪯": "<=", "≼": "<=", "=": "==", "==": "==",
    ">": ">", ">=": ">=", "≥": ">=", "⪰": ">=", "≽": ">=",
}  # fmt: skip
_SQUARE = {"symmetric": Symmetric, "hermitian": Hermitian, "skew": Skew, "diagonal": Diagonal}


def parse(text: str) -> Problem:
    """Return the problem that a text states. Raises ModelError with the line and column at fault."""
    tree, plain = syntax_tree(text)
    reader = _Reader(plain)
    # Declarations may stand anywhere, so they are read first.
    order = {"sizes": 0, "simplices": 0, "declarations": 1}
    try:
        for statement in sorted(tree.children, key=lambda each: order.get(each.data, 2)):
            with reader.at(statement):
                getattr(reader, statement.data)(*statement.children)
            reader.places |= {
                name: statement for name in reader.constraints if name not in reader.places
            }
    except RecursionError:
        raise ModelError("The text is nested too deeply. Name some parts with let.") from None
    for place, doubt in reader.warnings.items():
        warnings.warn(str(located(plain, *place, doubt)), UserWarning, stacklevel=3)
    if not reader.constraints:
        raise ModelError("The text has no constraint. Add one, such as: positive: P > 0")
    try:
        return Problem(reader.constraints, **reader.goal)
    except ModelError as error:
        named = re.match(r'constraint "(.*?)"', str(error))
        with reader.at(reader.places.get(named[1] if named else "", tree.children[0])):
            raise


def number(text: str) -> complex:
    """Return the value of arithmetic on numbers, such as 5*pi/6. Raises ModelError."""
    tree, plain = syntax_tree(f"0 = {text}")
    if (
        len(tree.children) != 1
        or len(parts := tree.children[0].children) != 4
        or "[" in text
        or "eye" in text
        or "zeros" in text
    ):
        raise ModelError(f'"{text}" is not a number.')
    value = fit(Builder(plain).expression(parts[-1]), 1, 1)
    return Interpreter(Floats({}), Binding({}, {}, {})).plain(value).value.item()


class _Reader(Builder):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.constraints: dict[str, Constraint] = {}
        self.places: dict[str, Any] = {}
        self.goal: dict[str, Expr] = {}

    def _new(self, token: Any) -> str:
        with self.at(token):
            if token in RESERVED:
                raise ModelError(
                    f'"{token}" is a word of the notation. Rename it, or write `{token}`.'
                )
            if (name := token.strip("`")) in self.names:
                raise ModelError(f'"{name}" is declared twice.')
        return str(name)

    def sizes(self, *tokens: Any) -> None:
        for token in tokens:
            name = self._new(token)
            if not name.isidentifier():
                raise ModelError(f'"{name}" cannot name a size.')
            self.names[name] = dims(name)

    def simplices(self, *items: Any) -> None:
        for token, count in (item.children for item in items):
            if count is not None and not (count.isdigit() and len(count) < 5):
                raise ModelError(f"the number of vertices is whole and below 10,000, not {count}.")
            name = self._new(token)
            self.names[name] = Simplex(name, None if count is None else int(count))

    def declarations(self, role: str, *items: Any) -> None:
        for names, kind, *overs in (item.children for item in items):
            over = [self.lookup(each.children[0]) for each in overs]
            if not all(isinstance(simplex, Simplex) for simplex in over):
                raise ModelError("over takes a name that a simplex line declares.")
            degree = [1 if (g := each.children[1]) is None else self.size(g) for each in overs]
            for token in names.children:
                name = self._new(token)
                with self.at(kind):
                    varying = {"over": over, "degree": degree} if over else {}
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
        if structure in _SQUARE and (is_complex or (given and structure in ("skew", "diagonal"))):
            raise ModelError(
                f"a {'complex' if is_complex else 'given'} matrix is not declared {structure}."
            )
        if given:
            is_complex = bool(is_complex) or structure == "hermitian"
            return Data(name, rows, cols, structure in _SQUARE, complex=is_complex, **varying)
        if structure in _SQUARE:
            return _SQUARE[structure](name, rows, **varying)
        if sizes or is_complex:
            return Matrix(name, rows, cols, bool(is_complex), **varying)
        return Scalar(name, **varying)

    def definition(self, token: Any, equals: str, tree: Any) -> None:
        if equals != "=":
            raise ModelError("a definition reads: let name = expression")
        name = self._new(token)
        self.names[name] = define(name, self.expression(tree))

    def objective(self, sense: str, tree: Any) -> None:
        goal = fit(self.expression(tree), 1, 1)
        if self.goal or goal.shape != SCALAR:
            raise ModelError(
                "a problem has at most one objective, and it is a scalar such as trace(P)."
            )
        self.goal["minimize" if sense.startswith("min") else "maximize"] = goal

    def constraint(self, label: Any, *chain: Any) -> None:
        name = label.strip("`") if label else f"c{len(self.constraints) + 1}"
        links = zip(pairwise(map(self.expression, chain[::2])), chain[1::2], strict=True)
        for count, ((left, right), relation) in enumerate(links, 1):
            own = f"{name}.{count}" if len(chain) > 3 else name
            if own in self.constraints:
                raise ModelError(f'two constraints are named "{own}". Rename one.')
            with self.at(relation):
                self.constraints[own] = relate(left, _RELATIONS[relation], right)
