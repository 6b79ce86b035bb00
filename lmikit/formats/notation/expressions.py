"""Build expressions and sizes from the syntax tree."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
from lark import Token, Tree

from lmikit.errors import ModelError, suggest
from lmikit.formats.notation import doubts, repeats
from lmikit.formats.notation.syntax import LocatedError, located
from lmikit.language import SCALAR, Expr, Size, as_expr, block, fit, functions, simplify
from lmikit.language.calls import CALLS
from lmikit.language.expression import Constant, Zero
from lmikit.language.matrices import null
from lmikit.language.rounding import warn_of_literals
from lmikit.language.simplex import Simplex
from lmikit.language.sizes import UNSIZED, IndexSymbol, is_size
from lmikit.printing.latex_names import spelled
from lmikit.printing.text import NAME

MAX_DEPTH = 100
MAX_SIZE = 1_000_000
MAX_POWER = 16
_PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_INVERSE_TRANSPOSE = re.compile(r"\^[{(]?-([TH])[})]?")
_BUILT_IN: dict[str, Any] = {"I": functions.I, "pi": np.pi, "j": 1j}


def _is_number(cell: Expr) -> bool:
    return not cell.names and (cell.shape == SCALAR or (isinstance(cell, Zero) and cell.auto))


class Builder:
    """Evaluates trees with the names that have been declared."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.names: dict[str, Any] = {}
        self.warnings: dict[tuple[int, int], str] = {}
        """What may have been meant otherwise, by line and column."""
        self.selectors: set[str] = set()
        self._depths: dict[Expr, int] = {}
        self._exponent_ends: set[int] = set()

    @contextmanager
    def at(self, node: Any) -> Iterator[None]:
        """Give a place to an error that has none yet."""
        try:
            yield
        except ModelError as error:
            if isinstance(error, LocatedError):
                raise
            place = node if isinstance(node, Token) else node.meta
            raise located(self.text, place.line or 1, place.column or 1, str(error)) from None

    def _doubt(self, node: Any, doubt: str | None) -> None:
        place = node if isinstance(node, Token) else node.meta
        if doubt:
            self.warnings[place.line or 1, place.column or 1] = doubt

    def lookup(self, token: str) -> Any:
        """Return what a name stands for, or None."""
        if (name := token.strip("`")) in self.names:
            return self.names[name]
        alike = (value for known, value in self.names.items() if spelled(known) == spelled(token))
        return next(alike, _BUILT_IN.get(spelled(token)))

    def expression(self, tree: Any) -> Expr:
        """Return the expression of a tree."""
        with self.at(tree):
            factors = self._factors(tree)
            if not factors:
                raise ModelError("a simplex is no matrix. It follows a symbol, as in P(alpha).")
            return reduce(self._times, factors)

    def _bounded(self, expr: Expr) -> Expr:
        if expr not in self._depths:
            self._depths[expr] = 1 + max(
                (self._depths[self._bounded(arg)] for arg in expr.args), default=0
            )
        if self._depths[expr] > MAX_DEPTH:
            raise ModelError(f"the expression is more than {MAX_DEPTH} operations deep.")
        return expr

    def _times(self, left: Expr, right: Expr) -> Expr:
        is_zero = any(isinstance(side, Zero) and side.shape == UNSIZED for side in (left, right))
        return self._bounded(
            left * right if is_zero or SCALAR in (left.shape, right.shape) else left @ right
        )

    def _factors(self, tree: Any) -> list[Expr]:
        """Return a tree as factors, since a name such as PA may be a product."""
        with self.at(tree):
            if tree.data == "name":
                return self._name(tree.children[0])
            if tree.data == "postfix":
                base, *marks = tree.children
                *others, last = self._factors(base) or [self.expression(base)]
                for mark in marks:
                    last = self._bounded(self._postfix(last, mark))
                return [*others, last]
            is_name = [getattr(child, "data", "") for child in tree.children] == ["name"]
            if tree.data == "group" and is_name and not self._factors(tree.children[0]):
                return []
            return [self._bounded(getattr(self, f"_{tree.data}")(tree))]

    def _name(self, token: Token) -> list[Expr]:
        rest = self.text[token.end_pos : (token.end_pos or 0) + 40]
        if callable(value := self.lookup(token)):
            raise ModelError(f"{token} is defined with arguments. Give them, as in its let line.")
        if value is not None:
            self._doubt(token, doubts.of_a_bracket(token, rest, self.lookup))
            return [] if isinstance(value, Simplex) else [as_expr(value)]
        readings = self._splits(token) if len(token) <= 12 else []
        if rest.lstrip(" ")[:1] in ("(", "{") and (not readings or doubts.is_a_function(token)):
            raise ModelError(
                f'there is no function "{token}", and no such symbol is declared. '
                + suggest(token, [*CALLS, *self.names])
                + " For a product, put spaces between its factors." * bool(readings)
            )
        if token == "for" and not readings:
            raise ModelError(
                '"for" takes indices, and none is declared. Add a line such as: index i, j: N'
            )
        if len(readings) != 1:
            hint = "Put spaces between its factors." if readings else suggest(token, self.names)
            raise ModelError(f'"{token}" is not declared. {hint}')
        self._doubt(token, doubts.of_a_product(token, readings[0], self.lookup))
        return [self.lookup(part) for part in readings[0]]

    def _splits(self, text: str) -> list[list[str]]:
        heads = (
            text[:k] for k in range(1, len(text) + 1) if isinstance(self.lookup(text[:k]), Expr)
        )
        splits = [[head, *rest] for head in heads for rest in self._splits(text[len(head) :])]
        return splits if text else [[]]

    def _number(self, tree: Any) -> Expr:
        indices = (name for name, value in self.names.items() if isinstance(value, IndexSymbol))
        if fault := doubts.of_a_number(tree.children[0], {*self.selectors, *indices}):
            raise ModelError(fault.replace("is read as", "would be"))
        self._doubt(tree, doubts.of_a_number(tree.children[0], self.names))
        self._doubt(tree, doubts.of_a_point(self.text, tree.meta.end_pos))
        warn_of_literals(tree.children[0], "The text")
        return as_expr(complex(tree.children[0].replace("i", "j")))

    def _group(self, tree: Any) -> Expr:
        if len(tree.children) > 1:
            raise ModelError(
                "a comma cannot stand here. An entry is written X[0, 1], counted from 0."
            )
        return self.expression(tree.children[0])

    def _unary(self, tree: Any) -> Expr:
        sign, operand = tree.children
        return -self.expression(operand) if sign == "-" else self.expression(operand)

    def _repeat(self, tree: Any) -> Expr:
        raise ModelError("(*) stands in X + (*), or in (*)' M W.")

    def _sum(self, tree: Any) -> Expr:
        first = tree.children[0]
        total, is_negative = (
            self.expression(first),
            first.data == "unary" and first.children[0] == "-",
        )
        # The terms since the last (*), and the sum up to it.
        terms, settled = [total], None
        for sign, term in zip(tree.children[1::2], tree.children[2::2], strict=True):
            with self.at(sign):
                if repeats.is_repeat(term):
                    value, terms = repeats.in_a_sum(terms, is_negative, sign), []
                    total = settled = value if settled is None else settled + value
                    continue
                is_negative = sign == "-"
                terms.append(-self.expression(term) if is_negative else self.expression(term))
                total = total + terms[-1]
        return total

    def _kron(self, tree: Any) -> Expr:
        return reduce(
            lambda a, b: self._bounded(functions.kron(a, b)), map(self.expression, tree.children)
        )

    def _product(self, tree: Any) -> Expr:
        parts = [child for child in tree.children if isinstance(child, Tree)]
        if any(map(repeats.is_repeat, parts)) and "/" not in tree.children:
            found = [
                f for p in parts for f in ([None] if repeats.is_repeat(p) else self._factors(p))
            ]
            return reduce(self._times, repeats.in_a_product(found))
        total, operator = self.expression(tree.children[0]), None
        for child in tree.children[1:]:
            if isinstance(child, Token):
                operator = child
                continue
            with self.at(child):
                if child.meta.start_pos in self._exponent_ends:
                    if child.data not in ("name", "number"):
                        raise ModelError("put this exponent in round brackets.")
                    continue
                if operator is None and child.data == "number":
                    raise ModelError(
                        "a number follows a factor. Put * between factors, or a comma between blocks."
                    )
                if operator == "/":
                    self._doubt(child, doubts.of_a_fraction(self.text, child.meta.end_pos))
                factors = [1 / self.expression(child)] if operator == "/" else self._factors(child)
                total, operator = reduce(self._times, factors, total), None
        return total

    def _postfix(self, base: Expr, mark: Any) -> Expr:
        if isinstance(mark, Token) and (exponent := self._named_exponent(base, mark)) is not None:
            return base**exponent
        if isinstance(mark, Token):
            plain = mark == ".'" or "T" in mark or "⊤" in mark
            return base.T if plain else base.H
        if mark.data == "index":
            key = tuple(map(self._span, mark.children))
            return base[key if len(key) > 1 else key[0]]
        if mark.data == "of":
            return self._of(base, mark.children[0].children)
        inverted = _INVERSE_TRANSPOSE.fullmatch(self.text, mark.meta.start_pos, mark.meta.end_pos)
        if inverted and (base.shape != SCALAR or self.lookup(inverted[1]) is None):
            return functions.inv(base).T if inverted[1] == "T" else functions.inv(base).H
        exponent = self.expression(mark.children[1])
        exponent = -exponent if mark.children[0] == "-" else exponent
        number = None
        if isinstance(exponent, Constant) and exponent.shape == SCALAR:
            number = exponent.value.flat[0]
        if base.shape == SCALAR and not (base.unknowns and number):
            return base**exponent
        if number not in (-1, *range(1, MAX_POWER + 1)):
            if base.unknowns:
                raise ModelError(
                    f"the power of an unknown is -1, or whole and from 1 to {MAX_POWER}."
                )
            return base**exponent
        is_inverse = number == -1 and base.shape != SCALAR
        return functions.inv(base) if is_inverse else base ** int(np.real(number))

    def _of(self, base: Expr, tokens: list[Token]) -> Expr:
        """Return P for P(alpha) or P(q), which only say what P depends on."""
        for token in tokens:
            if isinstance(domain := self.lookup(token), Expr) and not domain.names <= base.names:
                raise ModelError(
                    f"{base} does not depend on {token}. Declare it over {token}, or for the product "
                    f'write "{base} {token}".'
                )
        return base

    def _named_exponent(self, base: Expr, mark: Token) -> Expr | None:
        """Return the declared scalar that a given scalar is raised to by ^T, ^H or such as ^Ts."""
        found = re.compile(rf"\^\{{?({NAME})").match(self.text, mark.start_pos or 0)
        if not found or base.shape != SCALAR or base.unknowns:
            return None
        for name in (found[1], found[1][0]):
            if doubts.is_scalar(value := self.lookup(name)):
                self._exponent_ends |= {mark.end_pos or 0} if len(name) > 1 else set()
                return as_expr(value)
        return None

    def _span(self, tree: Any) -> Any:
        bounds = [None if child is None else self.size(child) for child in tree.children]
        return bounds[0] if len(bounds) == 1 else slice(*bounds)

    def _matrix(self, tree: Any) -> Expr:
        source = self.text[tree.meta.start_pos + 1 : tree.meta.end_pos - 1]
        words = [row.replace(",", " ").split() for row in re.split("[;\n]", source) if row.strip()]
        if all(_PLAIN_NUMBER.fullmatch(word) for row in words for word in row):
            warn_of_literals(source, "The text")
            return as_expr([[float(word) for word in row] for row in words])
        rows: list[list[Any]] = [
            ["*" if isinstance(cell, Token) else self.expression(cell) for cell in row.children]
            for row in tree.children
        ]
        cells = [cell for row in rows for cell in row]
        if all(len(row) == 1 for row in rows):
            has_unknowns = any(getattr(cell, "unknowns", ()) for cell in cells)
            self._doubt(tree, doubts.of_a_column(source, has_unknowns=has_unknowns))
        if all(isinstance(cell, Expr) and _is_number(cell) for cell in cells):
            rows = [[fit(cell, 1, 1) for cell in row] for row in rows]
        return self._block(rows, tree)

    def _block(self, rows: list[list[Any]], tree: Any) -> Expr:
        return block(rows)

    def size(self, tree: Any) -> Size:
        """Return a size: sums, products and small powers of whole numbers and size names."""
        with self.at(tree):
            value = simplify(self._size(tree))
            if isinstance(value, int) and abs(value) > MAX_SIZE:
                raise ModelError(f"a size or an index is at most {MAX_SIZE:,}.")
            return value

    def _size(self, tree: Any) -> Size:
        first, *rest = tree.children
        if tree.data == "number" and first.isdigit() and len(first) < 10:
            return int(first)
        if tree.data == "name" and (is_size(size := self.lookup(first)) or isinstance(size, int)):
            return size
        if tree.data == "call" and first == "nullity" and len(rest[0].children) == 1:
            return null(self.expression(rest[0].children[0])).shape[1]
        if tree.data == "group" and not rest:
            return self.size(first)
        if tree.data == "unary":
            return -self.size(rest[0]) if first == "-" else self.size(rest[0])
        if tree.data == "sum":
            terms = zip(rest[::2], map(self.size, rest[1::2]), strict=True)
            return self.size(first) + sum(-term if sign == "-" else term for sign, term in terms)
        if tree.data == "product" and "/" not in rest and len(rest) < 8:
            return reduce(
                lambda a, b: a * b, (self.size(c) for c in tree.children if isinstance(c, Tree))
            )
        is_power = tree.data == "postfix" and getattr(rest[0], "data", "") == "power"
        if is_power and first.data == "name":
            sign, exponent = rest[0].children
            if len(rest) == 1 and not sign and self.size(exponent) in range(MAX_POWER + 1):
                return self.size(first) ** self.size(exponent)
        known = [name for name, value in self.names.items() if getattr(value, "is_Symbol", False)]
        is_new = tree.data == "name" and first.strip("`") not in self.names
        raise ModelError(
            f"sizes and indices are whole numbers and declared sizes ({', '.join(known) or 'none yet'})."
            + f' Declare {first}, as in "size {first}" or "index {first}: N".' * is_new
        )
