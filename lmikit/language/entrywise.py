"""Inequalities between the entries of matrices."""

from dataclasses import replace

from lmikit.errors import ModelError
from lmikit.language.constraint import Constraint, Relation
from lmikit.language.expression import Expr, Zero, as_expr, fit, is_flat, relate, slack_of
from lmikit.language.matrices import ones
from lmikit.language.sizes import SCALAR, UNSIZED


class Entrywise:
    """A matrix whose comparisons hold for each entry."""

    __array_ufunc__ = None

    def __init__(self, matrix: object) -> None:
        self._matrix = matrix

    def __lt__(self, other: object) -> Constraint:
        return relate_entries(self._matrix, "<", other)

    def __le__(self, other: object) -> Constraint:
        return relate_entries(self._matrix, "<=", other)

    def __gt__(self, other: object) -> Constraint:
        return relate_entries(self._matrix, ">", other)

    def __ge__(self, other: object) -> Constraint:
        return relate_entries(self._matrix, ">=", other)


def entrywise(matrix: object) -> Entrywise:
    """Return the left side of an inequality for each entry. A scalar on the other side faces them all.

    >>> import lmikit as lk
    >>> entrywise(lk.Matrix("X", 2, 3)) >= 0
    X .>= 0
    """
    return Entrywise(matrix)


def relate_entries(first: object, relation: Relation, second: object) -> Constraint:
    """Return the constraint that each entry of `first` has the relation to that of `second`."""
    left, right = as_expr(first), as_expr(getattr(second, "_matrix", second))
    if left.shape == right.shape == UNSIZED:
        left = fit(left, 1, 1)
    left, right = _facing(left, right), _facing(right, left)
    if left.is_complex or right.is_complex:
        raise ModelError("Complex entries have no order. Compare real matrices.")
    return Constraint(left, relation, right, slack_of(left, relation, right), entrywise=True)


def _facing(side: Expr, other: Expr) -> Expr:
    if side.shape == SCALAR and other.shape not in (SCALAR, UNSIZED) and not isinstance(side, Zero):
        return side * ones(*other.shape)
    return fit(side, *(UNSIZED if is_flat(side) and other.shape == SCALAR else other.shape))


def restated(constraint: Constraint, left: object, right: object) -> Constraint:
    """Return a constraint of the same kind and for the same indices, with other sides."""
    build = relate_entries if constraint.entrywise else relate
    return replace(build(left, constraint.relation, right), restrictions=constraint.restrictions)
