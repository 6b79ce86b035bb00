"""The functions of the language, and their nodes."""

from dataclasses import dataclass
from typing import ClassVar

from lmikit.errors import ModelError
from lmikit.language.expression import (
    Bilinear,
    Expr,
    Function,
    Identity,
    Nonlinear,
    Zero,
    as_expr,
    fit,
    is_flat,
)
from lmikit.language.sizes import SCALAR, UNSIZED, Size, as_size, shape_text, simplify
from lmikit.printing.text import code
from lmikit.printing.writer import T_co, Writer

I: Expr = Identity(UNSIZED, (), auto=True)
"""The identity. It takes its size from its place."""


class _OfSquare(Expr):
    name: ClassVar[str]

    def needs(self) -> list[tuple[Size, Size]]:
        return [self.args[0].shape]

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.call(self.name, *self.args)


class PlusAdjoint(_OfSquare):
    """X + Xᴴ."""

    name = "He"


class Trace(_OfSquare):
    """The sum of the diagonal."""

    name = "trace"


class Inverse(_OfSquare, Nonlinear):
    """The inverse."""

    name = "inv"


class Kron(Bilinear):
    """The Kronecker product."""

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.kron(*self.args)


@dataclass(frozen=True, eq=False, repr=False)
class Named(Expr):
    """An expression that prints as a name."""

    name: str

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.definition(self)


def sized(value: object, place: str) -> Expr:
    """Return an expression whose shape is known, or raise ModelError naming the place."""
    expr = as_expr(value)
    if expr.shape == UNSIZED:
        raise ModelError(
            f"{code(expr)} has no size in {place}. State it with lk.eye(n) or lk.zeros(r, c)."
        )
    return fit(expr, *UNSIZED) if is_flat(expr) else expr


def eye(n: Size, cols: Size = None) -> Expr:
    """Return the n×n identity, or with `cols` the rectangular one.

    >>> eye(2, 3).shape
    (2, 3)
    """
    rows = as_size(n, "The size of eye")
    return Identity((rows, rows if cols is None else as_size(cols, "The size of eye")), ())


def zeros(rows: Size, cols: Size) -> Expr:
    """Return a zero matrix of a stated size."""
    return Zero((as_size(rows, "A size of zeros"), as_size(cols, "A size of zeros")), ())


def He(matrix: object) -> Expr:
    """Return X + Xᴴ.

    >>> from lmikit import Matrix
    >>> He(Matrix("G", 2, 2))
    He(G)
    """
    expr = as_expr(matrix)
    return PlusAdjoint(expr.shape, (expr,))


def trace(matrix: object) -> Expr:
    """Return the trace of a square matrix."""
    return Trace(SCALAR, (sized(matrix, "a trace"),))


def inv(matrix: object) -> Expr:
    """Return the inverse. A problem can be solved only where the matrix is given."""
    expr = as_expr(matrix)
    return Inverse(expr.shape, (expr,))


def kron(left: object, right: object) -> Expr:
    """Return the Kronecker product. An unknown may stand on either side.

    >>> from lmikit import Symmetric
    >>> kron(Symmetric("P", 2), eye(3)).shape
    (6, 6)
    """
    a, b = sized(left, "a Kronecker product"), sized(right, "a Kronecker product")
    return Kron((simplify(a.shape[0] * b.shape[0]), simplify(a.shape[1] * b.shape[1])), (a, b))


def define(name: str, value: object) -> Expr:
    """Return `value` under a name. It prints as that name, and a problem lists the definition.

    >>> from lmikit import Matrix
    >>> 2 * define("Xi", He(Matrix("G", 2, 2)))
    2 Xi
    """
    if not isinstance(name, str) or not name:
        raise ModelError(f'define takes a name first, such as "Xi", not {name!r}.')
    expr = sized(value, f"the definition of {name}")
    return Named(expr.shape, (expr,), name)


def function(name: str, argument: object) -> Expr:
    """Return one of the scalar functions, by name."""
    expr = fit(as_expr(argument), 1, 1)
    if expr.shape != SCALAR:
        raise ModelError(f"{name} takes a scalar, but {code(expr)} is {shape_text(expr.shape)}.")
    return Function(SCALAR, (expr,), name)


def cos(angle: object) -> Expr:
    """Return the cosine of a given scalar."""
    return function("cos", angle)


def sin(angle: object) -> Expr:
    """Return the sine of a given scalar."""
    return function("sin", angle)


def exp(exponent: object) -> Expr:
    """Return the exponential of a given scalar, which may be complex."""
    return function("exp", exponent)


def sqrt(value: object) -> Expr:
    """Return the square root of a given scalar."""
    return function("sqrt", value)
