"""Sums over an index, and the change of one index for another."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from lmikit.errors import ModelError
from lmikit.language.expression import Expr, Index, SizeValue, Symbol, as_expr
from lmikit.language.functions import Named, sized
from lmikit.language.indices import Condition, as_conditions, indices_of
from lmikit.language.sizes import IndexSymbol, Size, indices_in, simplify
from lmikit.printing.text import code
from lmikit.printing.writer import T_co, Writer


@dataclass(frozen=True, eq=False, repr=False)
class Total(Expr):
    """The sum over the values of an index that meet some conditions."""

    index: IndexSymbol
    conditions: tuple[Condition, ...]

    def __post_init__(self) -> None:
        vars(self)["indices"] = (self.args[0].indices | indices_of(self.conditions)) - {self.index}

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.total(self)


def total(term: object, over: Any = None, *conditions: Any) -> Expr:
    """Return the sum of a term over an index. A condition may stand for the index on its left.

    >>> import lmikit as lk
    >>> i, j = lk.indices("i j", 3)
    >>> lk.sum(lk.Symmetric("P", 2, per=j)[j], j != i)
    sum(P[j], j != i)
    """
    is_lone = isinstance(over, IndexSymbol)
    found = as_conditions(conditions if is_lone or over is None else (over, *conditions))
    index = over if is_lone else found[0].left if found else None
    if not isinstance(index, IndexSymbol):
        raise ModelError(
            "sum takes a term and its index, as in sum(P[j], j) or sum(P[j], j != i). "
            "For a list of terms, use +."
        )
    body = sized(term, "a sum")
    if not is_lone and index not in body.indices:
        raise ModelError(
            f"This sum runs over {index}, which its term lacks. Put its own index first."
        )
    if not is_lone and _is_over_pairs(body, found[0]):
        _, relation, other = found[0]
        raise ModelError(
            f"A sum for {index} {relation} {other} may run over both indices, or over {index} alone. "
            f"Name them: sum(..., {index}, {index} {relation} {other}), within a sum over {other} if "
            "you mean both."
        )
    return Total(body.shape, (body,), index, found)


def _is_over_pairs(term: Expr, condition: Condition) -> bool:
    """Tell whether a condition is written as papers write that of a double sum: i < j."""
    left, relation, right = condition
    return relation in ("<", "<=") and right in term.indices and str(left) < str(right)


def check_sums(expression: Expr, where: str) -> None:
    """Raise ModelError for sum(..., i != j) where i is in use outside it, since j was likely meant."""
    scopes = [expression, *(node.args[0] for node in expression.walk() if isinstance(node, Total))]
    for scope in scopes:
        for node in scope.walk() if scope.indices else ():
            if not isinstance(node, Total) or node.index not in scope.indices:
                continue
            if len(indices_of(node.conditions)) > 1:
                raise ModelError(
                    f"{where}: {code(node)} runs over {node.index}, which is in use outside it. Put "
                    "the sum's own index first in its condition, as in sum(P[j], j != i)."
                )


def reindexed(expression: Expr, changes: Mapping[IndexSymbol, Size]) -> Expr:
    """Return an expression with its free indices replaced, all at once."""
    changes = {old: new for old, new in changes.items() if old in expression.indices and old != new}
    done: dict[Expr, Expr] = {}

    def changed(size: Size) -> Size:
        return size if isinstance(size, int) else simplify(size.xreplace(changes))

    def visit(node: Expr) -> Expr:
        if node not in done:
            done[node] = node if node.indices.isdisjoint(changes) else rebuilt(node)
        return done[node]

    def rebuilt(node: Expr) -> Expr:
        match node:
            case Symbol():
                return node.variant(at=tuple(map(changed, node.at)))
            case SizeValue():
                return as_expr(changed(node.size))
            case Named():
                return visit(node.args[0])
            case Index():
                spans = tuple((changed(a), changed(b), step) for a, b, step in node.spans)
                return replace(node, args=(visit(node.args[0]),), spans=spans)
            case Total():
                return _reindexed_total(node, changes)
        return replace(node, args=tuple(map(visit, node.args)))

    return visit(expression)


def _reindexed_total(node: Total, changes: Mapping[IndexSymbol, Size]) -> Expr:
    outer = {old: new for old, new in changes.items() if old in node.indices}
    if node.index in indices_in(*outer.values()):
        raise ModelError(
            f"{code(node)} already sums over {node.index}, so that cannot stand for another index in "
            "it. Give the sum an index of its own."
        )

    def changed(size: Size) -> Size:
        return size if isinstance(size, int) else simplify(size.xreplace(outer))

    conditions = tuple(Condition(changed(a), test, changed(b)) for a, test, b in node.conditions)
    return replace(node, args=(reindexed(node.args[0], outer),), conditions=conditions)
