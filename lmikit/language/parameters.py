"""Parameters in intervals, and their change in time."""

from dataclasses import replace
from functools import reduce
from operator import add

from lmikit.errors import ModelError
from lmikit.language.expression import (
    Bilinear,
    Constant,
    Expr,
    Nonlinear,
    Power,
    SizeValue,
    Symbol,
    Zero,
    as_expr,
    fit,
)
from lmikit.language.functions import Named, sized
from lmikit.language.simplex import Interval
from lmikit.language.sizes import SCALAR
from lmikit.printing.text import TextPrinter, code


class Parameter(Symbol):
    """A scalar from low to high, which are numbers or given scalars. Constraints hold for all its values.

    A symbol declared `over=` it is a polynomial in it. `rate` bounds the size of its derivative for
    `dot`, or of its change in one step for `next`.

    >>> import lmikit as lk
    >>> q = Parameter("q", 0, lk.Data("k"), rate=20)
    >>> lk.dot(q * lk.Symmetric("P", 2, over=q, degree=2))
    dot(q) P + q dot(P)
    """

    def __init__(self, name: str, low: object, high: object, *, rate: object = None) -> None:
        given = (low, high) if rate is None else (low, high, rate)
        ends = tuple(fit(as_expr(value), 1, 1) for value in given)
        for end in ends:
            if end.shape != SCALAR or end.unknowns or end.indices or is_varying(end):
                raise ModelError(
                    f"The ends and the rate of {name} are numbers or given scalars, but {code(end)} "
                    "is not. To find the widest range, make it given and use lk.bisect."
                )
        interval = Interval(name, 2, ends, tuple(map(TextPrinter().show, ends)))
        Symbol.__init__(self, SCALAR, (), name, over=(interval,), degree=(1,))


def is_varying(expression: Expr) -> bool:
    """Tell whether an expression depends on a simplex or a parameter."""
    return any(isinstance(node, Symbol) and node.over for node in expression.walk())


def _marked(symbol: Symbol, mark: str) -> Expr:
    if symbol.mark:
        raise ModelError(f"{mark} cannot take {code(symbol)}. Only one step in time is known.")
    return symbol.variant(mark=mark)


def one_step_on(expression: object) -> Expr:
    """Return an expression at the next step. A simplex, or a parameter with no rate, may jump."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node not in done:
            args = tuple(map(visit, node.args))
            if isinstance(node, Symbol) and node.over:
                done[node] = _marked(node, "next")
            elif all(new is old for new, old in zip(args, node.args, strict=True)):
                done[node] = node
            else:
                done[node] = args[0] if isinstance(node, Named) else replace(node, args=args)
        return done[node]

    return visit(sized(expression, "next"))


def dot(expression: object) -> Expr:
    """Return the derivative in time, by the product rule. Each parameter in it needs a rate."""
    done: dict[Expr, Expr | None] = {}

    def visit(node: Expr) -> Expr | None:
        if node not in done:
            done[node] = _derivative(node, [visit(arg) for arg in node.args])
        return done[node]

    whole = sized(expression, "dot")
    found = visit(whole)
    return Zero(whole.shape, ()) if found is None else found


def _derivative(node: Expr, slopes: list[Expr | None]) -> Expr | None:
    """Return a node's derivative from those of its arguments. None stands for that of a constant."""
    if isinstance(node, Symbol) and node.over:
        for domain in node.over:
            if not (isinstance(domain, Interval) and domain.has_rate):
                raise ModelError(
                    f"dot({code(node)}) needs a bound on how fast {domain.name} changes. Declare it "
                    f'as in "parameter {domain.name} from 0 to 1 rate v", or with rate= in Python.'
                )
        return _marked(node, "dot")
    if all(slope is None for slope in slopes):
        return None
    if isinstance(node, Named):
        return slopes[0]
    if isinstance(node, Bilinear):
        (left, right), (first, second) = node.args, slopes
        pairs = [
            pair for pair in ((first, right), (left, second)) if all(x is not None for x in pair)
        ]
        return reduce(add, (replace(node, args=pair) for pair in pairs))  # type: ignore[arg-type]
    if isinstance(node, Power) and node.shape == SCALAR and slopes[1] is None:
        base, exponent = node.args
        if isinstance(exponent, Zero):
            return None
        if isinstance(exponent, SizeValue):
            return exponent * base ** (exponent.size - 1) * slopes[0]
        if isinstance(exponent, Constant):
            return exponent * base ** (exponent.value.item() - 1) * slopes[0]
    if isinstance(node, Nonlinear):
        raise ModelError(f"dot takes polynomials in the parameters, and {code(node)} is not one.")
    zeros = (Zero(arg.shape, ()) for arg in node.args)
    args = tuple(
        zero if slope is None else slope for slope, zero in zip(slopes, zeros, strict=True)
    )
    return replace(node, args=args)
