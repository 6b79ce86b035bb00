"""Build the calls in a text: functions, sums, definitions with arguments, lemmas and regions."""

import inspect
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from operator import and_
from typing import Any

import numpy as np

from lmikit.algebra.evaluate import Floats
from lmikit.algebra.interpret import Binding, Interpreter
from lmikit.errors import ModelError
from lmikit.formats.notation.expressions import Builder
from lmikit.formats.notation.library import MATRICES, REGIONS
from lmikit.language import SCALAR, Expr, as_expr, fit
from lmikit.language.calls import ARGUMENTS, CALLS
from lmikit.language.expression import SizeValue
from lmikit.language.families import Total, total
from lmikit.language.indices import Condition, indices_of
from lmikit.language.matrices import Computed, LogDet
from lmikit.language.sizes import IndexSymbol

MAX_EXPANSIONS = 5000
_TESTS = {"<": "<", "<=": "<=", "≤": "<=", ">": ">", ">=": ">=", "≥": ">="}
_TESTS |= {"=": "==", "==": "==", "!=": "!=", "≠": "!="}


class Caller(Builder):
    """A builder that knows calls too."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._expansions = 0

    def _call(self, tree: Any) -> Expr:
        token, trees = tree.children[0], tree.children[1].children
        if callable(macro := self.names.get(name := token.strip("`"))):
            return as_expr(macro(trees))
        if name in MATRICES:
            return as_expr(self.applied(name, MATRICES[name], trees))
        if name in REGIONS:
            raise ModelError(f"a region stands in pole_region(A, P, {name}(...)).")
        if name == "nullity":
            return as_expr(self.size(tree))
        if name not in CALLS:
            raise ModelError(f"{name} is used before its definition is complete. Define it above.")
        if name == "sum":
            return self._total(*trees)
        if len(trees) not in ARGUMENTS.get(name, (1,)):
            raise ModelError(f"{name} cannot take {len(trees)} argument(s).")
        read = self.size if name in ("eye", "zeros", "ones") else self.expression
        return as_expr(CALLS[name](*map(read, trees)))

    def _comparison(self, tree: Any) -> Expr:
        raise ModelError("a matrix must stand here.")

    _intersection = _comparison

    def _total(self, term: Any, *trees: Any) -> Expr:
        running = [self.index(tree.children[0]) for tree in trees if tree.data == "name"]
        conditions = self.conditions(trees)
        if not trees:
            raise ModelError(
                "sum takes a term and its index, as in sum(P[j], j). For the sum of a vector's "
                "entries, write ones(1, n) v."
            )
        if not running:
            return total(self.expression(term), *conditions)
        inner = total(self.expression(term), running.pop(), *conditions)
        return reduce(total, running[::-1], inner)

    def index(self, token: Any) -> IndexSymbol:
        """Return the index that a name stands for."""
        with self.at(token):
            if not isinstance(found := self.lookup(token), IndexSymbol):
                raise ModelError(f'"{token}" is not an index. Declare it, as in: index {token}: N')
        return found

    def conditions(self, trees: Any) -> list[Condition]:
        """Return the comparisons among some arguments. The others must be indices."""
        found = []
        for tree in trees:
            with self.at(tree):
                if tree.data == "name":
                    self.index(tree.children[0])
                    continue
                if tree.data != "comparison" or not set(tests := tree.children[1::2]) <= set(
                    _TESTS
                ):
                    raise ModelError("an index or a condition such as i < j must stand here.")
                sides = pairwise(map(self.size, tree.children[::2]))
                own = [Condition(a, _TESTS[t], b) for (a, b), t in zip(sides, tests, strict=True)]
                if not indices_of(own) and not self._expansions:
                    raise ModelError("this condition holds no index.")
                found += own
        return found

    def with_arguments(self, name: str, formal: list[str], body: Any) -> Callable[[Any], Expr]:
        """Return the function that reads a definition's body anew for some arguments."""
        return partial(self._expanded, name, formal, body, dict(self.names))

    def _expanded(
        self, name: str, formal: list[str], body: Any, scope: dict[str, Any], trees: Any
    ) -> Expr:
        if len(trees) != len(formal):
            raise ModelError(f"{name} takes {len(formal)} argument(s), not {len(trees)}.")
        self._expansions += 1
        if self._expansions > MAX_EXPANSIONS:
            raise ModelError(f"definitions are called more than {MAX_EXPANSIONS:,} times in all.")
        values, outer = list(map(self._argument, trees)), self.names
        self.names = scope | dict(zip(formal, values, strict=True))
        try:
            result = self.expression(body)
        finally:
            self.names = outer
        given = [as_expr(value) for value in values]
        passed = {id(node) for value in given for node in value.walk()}
        for node in (n for n in result.walk() if isinstance(n, Total) and id(n) not in passed):
            if any(node.index in value.indices for value in given):
                raise ModelError(
                    f"{name} sums over {node.index}, so its argument cannot hold that index. "
                    "Give the sum an index of its own."
                )
        return result

    def _argument(self, tree: Any) -> Any:
        """Return a size or an index where the tree is one, so that it can be a subscript too."""
        try:
            return self.size(tree)
        except ModelError:
            return self.expression(tree)

    def applied(self, name: str, function: Callable[..., Any], trees: Any) -> Any:
        """Return the result of a lemma or a region, whose arguments may be named as in dt=1."""
        plain, named = [], {}
        for tree in trees:
            first, *rest = tree.children
            if tree.data == "comparison" and first.data == "name" and rest[::2] == ["="]:
                named[str(first.children[0])] = rest[1]
            else:
                plain.append(tree)
        signature = inspect.signature(function)
        try:
            bound = signature.bind(*plain, **named).arguments
        except TypeError as error:
            wanted = (n + "=" * (p.kind == p.KEYWORD_ONLY) for n, p in signature.parameters.items())
            raise ModelError(f"{name} takes {', '.join(wanted)}: {error}.") from None
        readers: dict[str, Any] = {"dt": self.real, "band": self._band, "region": self._region}
        other = self._scalar if name in REGIONS else self.expression
        return function(**{key: readers.get(key, other)(tree) for key, tree in bound.items()})

    def _scalar(self, tree: Any) -> Any:
        return value if (value := self.expression(tree)).names or value.indices else self.real(tree)

    def real(self, tree: Any) -> Any:
        """Return the value of arithmetic on numbers."""
        if tree.data == "name" and tree.children[0] == "inf":
            return np.inf
        value = fit(self.expression(tree), 1, 1)
        odd = (
            n.shape != SCALAR or isinstance(n, SizeValue | Total | Computed | LogDet)
            for n in value.walk()
        )
        if value.names or any(odd):
            with self.at(tree):
                raise ModelError("a number must stand here.")
        return Interpreter(Floats({}), Binding({}, {}, {})).plain(value).value.item()

    def _band(self, tree: Any) -> tuple[float, ...]:
        if tree.data != "group" or len(tree.children) != 2:
            raise ModelError(
                "a band is two frequencies in round brackets, as in (0, 1) or (5, inf)."
            )
        return tuple(map(self.real, tree.children))

    def _region(self, tree: Any) -> Any:
        with self.at(tree):
            if tree.data == "intersection":
                return reduce(and_, map(self._region, tree.children))
            if tree.data != "call" or (name := tree.children[0]) not in REGIONS:
                raise ModelError(
                    f"a region is one of {', '.join(REGIONS)}, or several joined by &."
                )
            return self.applied(name, REGIONS[name], tree.children[1].children)
