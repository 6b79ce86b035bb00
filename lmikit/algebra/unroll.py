"""Write out the families and the sums, as a loop would. What must be computed becomes a given symbol."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from lmikit.errors import ModelError
from lmikit.language import Constraint, Expr, Size, Symbol, as_expr, code, fit
from lmikit.language import expression as nodes
from lmikit.language.families import Total
from lmikit.language.functions import Named
from lmikit.language.indices import combinations, value_of
from lmikit.language.matrices import Computed
from lmikit.language.sizes import indices_in

Subscripts = tuple[int, ...]


def member_name(name: str, subscripts: Sequence[Any]) -> str:
    """Return the name of one member of a family, such as P[0, 1]."""
    return f"{name}[{', '.join(map(str, subscripts))}]" if len(subscripts) else name


class Unroller:
    """Takes expressions to ones with no index, for known sizes. Shared nodes stay shared."""

    def __init__(self, sizes: Mapping[str, int]) -> None:
        self.sizes = sizes
        self.computed: dict[Symbol, Expr] = {}
        """Each symbol that stands for a function of given matrices, after those that it needs."""
        self._known: dict[tuple[Any, ...], Expr] = {}
        self._stand_ins: dict[str, Symbol] = {}

    def members(
        self, name: str, constraint: Constraint
    ) -> dict[Subscripts, tuple[str, Constraint]]:
        """Return a constraint's name and form for each value of its free indices."""
        found, names = {}, [index.name for index in constraint.indices]
        for row in combinations(constraint.indices, constraint.restrictions, self.sizes).tolist():
            at = dict(zip(names, row, strict=True))
            label = member_name(name, [f"{index}={value}" for index, value in at.items()])
            try:
                left, right, slack = (
                    self(side, at) for side in (constraint.left, constraint.right, constraint.slack)
                )
            except ModelError as error:
                raise type(error)(f'constraint "{label}": {error}') from None
            plain = replace(constraint, left=left, right=right, slack=slack, restrictions=())
            found[tuple(row)] = label, plain
        return found

    def __call__(self, node: Expr, at: Mapping[str, int]) -> Expr:
        key = (id(node), *(at[index.name] for index in node.indices))
        if key not in self._known:
            self._known[key] = self._written_out(node, at)
            # The node is kept alive, so that its id stays its own.
            self._known[(id(node), None)] = node
        return self._known[key]

    def _written_out(self, node: Expr, at: Mapping[str, int]) -> Expr:
        values = {**self.sizes, **at}
        match node:
            case Symbol() if node.at:
                return self._member(node, values)
            case nodes.SizeValue():
                return fit(as_expr(value_of(node.size, values)), 1, 1)
            case Total():
                return self._sum(node, at)
        args = tuple(self(arg, at) for arg in node.args)
        match node:
            case Computed():
                return self._stand_in(replace(node, args=args))
            case nodes.Index() if node.indices:
                return replace(node, args=args, spans=tuple(_fixed(s, values) for s in node.spans))
            case nodes.Power() if isinstance(args[1], nodes.Zero):
                return nodes.Identity(node.shape, ())
            case nodes.Scale() if isinstance(args[0], nodes.Zero) and node.args[0].indices:
                # The derivative of q^k has a factor k, and at k = 0 its other factor is no polynomial.
                return nodes.Zero(node.shape, ())
        if all(new is old for new, old in zip(args, node.args, strict=True)):
            return node
        return args[0] if isinstance(node, Named) else replace(node, args=args)

    def _member(self, symbol: Symbol, values: Mapping[str, int]) -> Expr:
        subscripts = [value_of(subscript, values) for subscript in symbol.at]
        name = member_name(symbol.name, subscripts)
        for subscript, index in zip(subscripts, symbol.per, strict=True):
            count = value_of(index.extent, values)
            if not 0 <= subscript < count:
                raise ModelError(
                    f"{code(symbol)} is {name} here, but its members run from 0 to {count - 1}. "
                    'Restrict the index, with "for" in text or .where in Python.'
                )
        return symbol.variant(name=name, per=(), at=())

    def _sum(self, node: Total, at: Mapping[str, int]) -> Expr:
        rows = combinations([node.index], node.conditions, {**self.sizes, **at}).tolist()
        terms = tuple(self(node.args[0], {**at, node.index.name: value}) for (value,) in rows)
        return nodes.Sum(node.shape, terms) if terms else nodes.Zero(node.shape, ())

    def _stand_in(self, node: Expr) -> Expr:
        # Every digit is in the name, so that null(C) is one basis wherever it is written.
        name = repr(node)
        if name not in self._stand_ins:
            self._stand_ins[name] = Symbol(node.shape, (), name, complex=node.is_complex)
            self.computed[self._stand_ins[name]] = node
        return self._stand_ins[name]


def _fixed(span: tuple[Size, Size, int], values: Mapping[str, int]) -> tuple[Size, Size, int]:
    start, stop, step = span
    return (value_of(start, values), value_of(stop, values), step) if indices_in(start) else span
