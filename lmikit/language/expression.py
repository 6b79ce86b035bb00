"""The expression base class, and the nodes that its operators build."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import reduce
from numbers import Integral
from typing import Any, ClassVar, NoReturn

import numpy as np
import sympy

from lmikit.errors import ModelError
from lmikit.language.arrays import Array, as_array
from lmikit.language.constraint import Constraint, Relation
from lmikit.language.indices import as_subscript
from lmikit.language.node import Node, described
from lmikit.language.simplex import Interval, Simplex
from lmikit.language.sizes import (
    AUTO,
    SCALAR,
    UNSIZED,
    IndexSymbol,
    Size,
    indices_in,
    is_size,
    never_equal,
    shape_text,
    simplify,
)
from lmikit.language.slices import Span, sliced
from lmikit.printing.symbolic import to_sympy
from lmikit.printing.text import code
from lmikit.printing.writer import T_co, Writer

FUNCTIONS = ("cos", "sin", "tan", "exp", "log", "sqrt")
_OUR_NAMES = {
    "kron": "lk.kron", "trace": "lk.trace", "transpose": ".T", "dot": "@", "inv": "lk.inv",
    "block": "lk.block", "hstack": "lk.block", "vstack": "lk.block", "concatenate": "lk.block",
    "diag": "lk.diag", "sum": "lk.sum",
}  # fmt: skip


class Expr(Node):
    """An immutable matrix expression. A scalar is 1×1."""

    # These make NumPy and SymPy hand their operators over to the reflected ones here.
    __array_ufunc__: ClassVar[None] = None
    __array_priority__: ClassVar[int] = 1000
    _op_priority: ClassVar[int] = 1000

    @property
    def T(self) -> Expr:
        """The transpose."""
        return Transpose(self.shape[::-1], (self,), conjugate=False)

    @property
    def H(self) -> Expr:
        """The conjugate transpose."""
        return Transpose(self.shape[::-1], (self,), conjugate=True)

    def __add__(self, other: object) -> Expr:
        return _add(self, as_expr(other))

    def __radd__(self, other: object) -> Expr:
        return _add(as_expr(other), self)

    def __sub__(self, other: object) -> Expr:
        return _add(self, -as_expr(other))

    def __rsub__(self, other: object) -> Expr:
        return _add(as_expr(other), -self)

    def __neg__(self) -> Expr:
        return Scale(self.shape, (as_expr(-1), self))

    def __pos__(self) -> Expr:
        return self

    def __mul__(self, other: object) -> Expr:
        return _scale(self, as_expr(other))

    def __rmul__(self, other: object) -> Expr:
        return _scale(as_expr(other), self)

    def __matmul__(self, other: object) -> Expr:
        return _multiply(self, as_expr(other))

    def __rmatmul__(self, other: object) -> Expr:
        return _multiply(as_expr(other), self)

    def __truediv__(self, other: object) -> Expr:
        return _scale(_reciprocal(as_expr(other)), self)

    def __rtruediv__(self, other: object) -> Expr:
        return _scale(_reciprocal(self), as_expr(other))

    def __pow__(self, other: object) -> Expr:
        if self.shape != SCALAR and isinstance(other, Integral) and int(other) >= 1:
            return reduce(_multiply, [self] * int(other))
        return _power(self, as_expr(other))

    def __rpow__(self, other: object) -> Expr:
        return _power(as_expr(other), self)

    def __getitem__(self, key: Any) -> Expr:
        shape, spans = sliced(self, key)
        return Index(shape, (self,), spans)

    def __iter__(self) -> NoReturn:
        raise TypeError(f"{code(self)} is a matrix expression. Take entries as X[i, j].")

    def __lt__(self, other: object) -> Constraint:
        return relate(self, "<", other)

    def __le__(self, other: object) -> Constraint:
        return relate(self, "<=", other)

    def __gt__(self, other: object) -> Constraint:
        return relate(self, ">", other)

    def __ge__(self, other: object) -> Constraint:
        return relate(self, ">=", other)

    def __eq__(self, other: object) -> Constraint:  # type: ignore[override]
        return relate(self, "==", other)

    def __ne__(self, other: object) -> NoReturn:
        raise ModelError("!= is not a convex constraint. Use <, <=, >, >= or ==.")

    __lshift__ = __rrshift__ = __le__
    __rshift__ = __rlshift__ = __ge__
    __hash__ = object.__hash__

    def __array_function__(self, function: Any, *_: object) -> NoReturn:
        ours = _OUR_NAMES.get(function.__name__, "lmikit's operators, lk.block or lk.kron")
        raise ModelError(f"np.{function.__name__} cannot take {code(self)}. Use {ours}.")

    def to_sympy(self) -> Any:
        """Return a SymPy matrix expression on the same symbolic sizes, or a scalar if this is 1×1."""
        return to_sympy(fit(self, 1, 1))


@dataclass(frozen=True, eq=False, repr=False)
class Symbol(Expr):
    """A given or an unknown matrix, identified by its name."""

    name: str
    given: bool = True
    structure: str = "full"
    """One of full, symmetric, hermitian, skew and diagonal."""
    complex: bool = False
    over: tuple[Simplex, ...] = ()
    degree: tuple[Size, ...] = ()
    per: tuple[IndexSymbol, ...] = ()
    """The indices of a family."""
    at: tuple[Size, ...] = ()
    """The subscripts of one of its members."""
    mark: str = ""
    """Either dot, for the derivative in time, or next, for the value one step on."""
    is_matrix: ClassVar[bool] = False
    """Whether it is declared as a matrix even where it is 1×1."""

    def __post_init__(self) -> None:
        unknowns = frozenset(() if self.given else (self.name,))
        names = {self.name}
        for interval in (domain for domain in self.over if isinstance(domain, Interval)):
            names = names.union([interval.name], *(end.names for end in interval.ends))
        vars(self).update(names=frozenset(names), unknowns=unknowns, is_complex=self.complex)
        vars(self)["indices"] = indices_in(*self.at)

    @property
    def declaration(self) -> tuple[object, ...]:
        """What two symbols of one name must share to be the same symbol."""
        counts = tuple(index.extent for index in self.per)
        return self.shape, self.given, self.structure, self.complex, self.over, self.degree, counts

    @property
    def key(self) -> tuple[object, ...]:
        """What two nodes must share to have the same value."""
        return self.name, self.declaration, self.at, self.mark

    def variant(self, **changes: Any) -> Symbol:
        """Return a symbol of the same class, with some fields changed."""
        other = copy(self)
        vars(other).update(changes)
        other.__post_init__()
        return other

    def __getitem__(self, key: Any) -> Expr:
        if self.at or not self.per:
            return super().__getitem__(key)
        items = key if isinstance(key, tuple) else (key,)
        if len(items) != len(self.per):
            shown = ", ".join(map(str, self.per))
            raise ModelError(
                f"{self.name} is a family. Take a member first, as in {self.name}[{shown}]."
            )
        return self.variant(
            at=tuple(as_subscript(item, f"The family {self.name}") for item in items)
        )

    def _sympy_(self) -> Any:
        if not self.given or self.shape != SCALAR or self.over or self.per:
            raise ModelError(f"SymPy takes given scalars alone here, and {self.name} is not one.")
        return sympy.Symbol(self.name)

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.symbol(self)


@dataclass(frozen=True, eq=False, repr=False)
class Constant(Expr):
    """Numbers. A flat vector is kept as a column until its place orients it."""

    value: Array
    flat: bool = False

    def __post_init__(self) -> None:
        vars(self)["is_complex"] = np.iscomplexobj(self.value)

    def __neg__(self) -> Expr:
        return replace(self, value=-self.value)

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.constant(self)


@dataclass(frozen=True, eq=False, repr=False)
class Identity(Expr):
    """Ones on the diagonal. `auto` marks the self-sizing I, which must be square."""

    auto: bool = False

    def needs(self) -> list[tuple[Size, Size]]:
        return [self.shape] if self.auto else []

    def misfit(self, first: Size, second: Size) -> str:
        return f"I stands where a {shape_text(self.shape)} matrix is needed, but I is square."

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.identity(self)


@dataclass(frozen=True, eq=False, repr=False)
class Zero(Expr):
    """Zeros. `auto` marks the self-sizing 0."""

    auto: bool = False

    def __neg__(self) -> Expr:
        return self

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.zero(self)


@dataclass(frozen=True, eq=False, repr=False)
class SizeValue(Expr):
    """A size or an index used as a number."""

    size: Size

    def __post_init__(self) -> None:
        vars(self)["indices"] = indices_in(self.size)

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.count(self.size)


class Sum(Expr):
    """The sum of the arguments."""

    def needs(self) -> list[tuple[Size, Size]]:
        return [pair for term in self.args for pair in zip(self.shape, term.shape, strict=True)]

    def misfit(self, first: Size, second: Size) -> str:
        odd = next(term for term in self.args if second in term.shape and term.shape != self.shape)
        is_flipped = odd.shape[::-1] == self.shape
        hint = f"Did you mean {code(odd.T)}?" if is_flipped else "Sizes must agree."
        return f"in {code(self)}, {described(self.args[0])} but {described(odd)}. {hint}"

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.sum(*self.args)


class Bilinear(Expr):
    """A node that is linear in each of its two arguments."""


class Nonlinear(Expr):
    """A node whose arguments must be given. Any node that is neither is linear in all together."""


class Scale(Bilinear):
    """A scalar times a matrix."""

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.product(*self.args, scalar=True)


class Product(Bilinear):
    """A matrix product."""

    def needs(self) -> list[tuple[Size, Size]]:
        return [(self.args[0].shape[1], self.args[1].shape[0])]

    def misfit(self, first: Size, second: Size) -> str:
        left, right = self.args
        text = f"{code(self)} is {shape_text(left.shape)} times {shape_text(right.shape)}."
        for factor, fits in ((right, right.shape[1] == first), (left, left.shape[0] == second)):
            if fits:
                meant = factor.args[0] if isinstance(factor, Transpose) else factor.T
                return f"{text} {described(factor)}. Did you mean {code(meant)}?"
        hint = "Use * for a scalar." if SCALAR in (left.shape, right.shape) else ""
        return f"{text} The inner sizes must agree. {hint}".strip()

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.product(*self.args, scalar=False)


@dataclass(frozen=True, eq=False, repr=False)
class Transpose(Expr):
    """The transpose, or the conjugate transpose."""

    conjugate: bool

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.transpose(self)


class Power(Nonlinear):
    """A scalar to a scalar power, or a matrix to a whole one."""

    def needs(self) -> list[tuple[Size, Size]]:
        return [self.shape]

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.power(*self.args)


@dataclass(frozen=True, eq=False, repr=False)
class Function(Nonlinear):
    """A function of given values, such as one of FUNCTIONS."""

    name: str

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.call(self.name, *self.args)


@dataclass(frozen=True, eq=False, repr=False)
class Index(Expr):
    """A submatrix: (start, stop, step) for the rows and for the columns."""

    spans: tuple[Span, ...]

    def __post_init__(self) -> None:
        vars(self)["indices"] = self.args[0].indices | indices_in(*(s[0] for s in self.spans))

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.index(self)


def as_expr(value: object) -> Expr:
    """Return an expression for an expression, a number, an array or a SymPy scalar."""
    if isinstance(value, Expr):
        return value
    if isinstance(value, sympy.Expr) and not value.is_Matrix and value.free_symbols:
        return _from_sympy(value)
    if _holds_expression(value):
        raise ModelError("A list or array of expressions is not a matrix. Use lk.block(rows).")
    array = as_array(value, "A constant in an expression")
    if array.ndim == 0 and array == 0:
        return Zero(UNSIZED, (), auto=True)
    matrix = array if array.ndim == 2 else array.reshape(-1, 1)
    return Constant(matrix.shape, (), matrix, flat=array.ndim == 1 and array.size > 1)


def _holds_expression(value: object) -> bool:
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, list | tuple):
        return any(_holds_expression(item) for item in value)
    return isinstance(value, Expr)


def _from_sympy(value: Any) -> Expr:
    if is_size(value):
        return SizeValue(SCALAR, (), simplify(value))
    if value.is_Symbol:
        return Symbol(SCALAR, (), value.name)
    args = [_from_fraction(arg) if arg.is_Rational else as_expr(arg) for arg in value.args]
    if value.is_Add or value.is_Mul or value.is_Pow:
        return reduce(_add if value.is_Add else _scale if value.is_Mul else _power, args)
    if (name := value.func.__name__) in FUNCTIONS:
        return Function(SCALAR, tuple(args), name)
    raise ModelError(f"{value} is not supported. Use + - * / **, or {', '.join(FUNCTIONS)}.")


def _from_fraction(value: Any) -> Expr:
    """Return a SymPy fraction exactly: as a float if it is one, and else as a quotient."""
    return as_expr(value) if value.q.bit_count() == 1 else as_expr(value.p) / value.q


def is_flat(expr: Expr) -> bool:
    """Tell whether an expression is a flat vector that has no orientation yet."""
    return isinstance(expr, Constant) and expr.flat


def orientations(vector: Expr, rows: Size, cols: Size) -> list[Expr]:
    """Return those of a flat vector's column and row forms that can be rows×cols."""
    assert isinstance(vector, Constant)
    return [
        Constant(form.shape, (), form)
        for form in (vector.value, vector.value.T)
        if not never_equal(form.shape[0], rows) and not never_equal(form.shape[1], cols)
    ]


def fit(expr: Expr, rows: Size, cols: Size) -> Expr:
    """Give a self-sizing expression or a flat vector the shape of its place."""
    if is_flat(expr):
        forms = orientations(expr, rows, cols)
        if len(forms) != 1:
            fault = "as a row and as a column" if forms else "neither as a row nor as a column"
            raise ModelError(
                f"The flat vector {code(expr)} fits here {fault}. "
                "Give it two axes, as in z.reshape(-1, 1) for a column."
            )
        return forms[0]
    if expr.shape != UNSIZED:
        return expr
    inner = (cols, rows) if isinstance(expr, Transpose) else (rows, cols)
    return replace(expr, shape=(rows, cols), args=tuple(fit(arg, *inner) for arg in expr.args))


def _add(left: Expr, right: Expr) -> Expr:
    for zero, other in ((left, right), (right, left)):
        if isinstance(zero, Zero) and zero.shape == UNSIZED:
            return other
    left = fit(left, *right.shape)
    right = fit(right, *left.shape)
    if (left.shape == SCALAR) != (right.shape == SCALAR):
        scalar, matrix = (left, right) if left.shape == SCALAR else (right, left)
        raise ModelError(
            f"The scalar {code(scalar)} cannot be added to a matrix: {described(matrix)}. "
            f"Write ({code(scalar)}) * I for a multiple of the identity."
        )
    terms = [
        term for side in (left, right) for term in (side.args if isinstance(side, Sum) else [side])
    ]
    return Sum(left.shape, tuple(terms))


def _scale(left: Expr, right: Expr) -> Expr:
    if isinstance(left, Zero) and left.shape == UNSIZED:
        left = fit(left, 1, 1)
    if isinstance(right, Zero) and right.shape == UNSIZED:
        right = fit(right, 1, 1)
    if SCALAR not in (left.shape, right.shape):
        raise ModelError(
            f"{code(left)} * {code(right)}: * needs a scalar on one side. "
            "Use @ for the matrix product."
        )
    scalar, matrix = (left, right) if left.shape == SCALAR else (right, left)
    return Scale(matrix.shape, (scalar, fit(matrix, *UNSIZED) if is_flat(matrix) else matrix))


def _multiply(left: Expr, right: Expr) -> Expr:
    if left.shape == right.shape == UNSIZED:
        return Product(UNSIZED, (left, right))
    # As in NumPy, a flat vector is a row on the left and a column on the right.
    if is_flat(left):
        left = fit(left, 1, AUTO)
    if is_flat(right):
        right = fit(right, AUTO, 1)
    left = fit(left, right.shape[0], right.shape[0])
    right = fit(right, left.shape[1], left.shape[1])
    return Product((left.shape[0], right.shape[1]), (left, right))


def _reciprocal(divisor: Expr) -> Expr:
    if isinstance(divisor, Zero):
        raise ModelError("An expression is divided by 0.")
    if divisor.shape != SCALAR:
        raise ModelError(f"/ takes a scalar, but {described(divisor)}. Use @ with lk.inv.")
    return _power(divisor, as_expr(-1))


def _power(base: Expr, exponent: Expr) -> Expr:
    exponent = fit(exponent, 1, 1)
    is_fraction = (
        isinstance(exponent, Constant) and (exponent.value != exponent.value.real // 1).any()
    )
    if exponent.shape != SCALAR or base.shape == UNSIZED or (base.shape != SCALAR and is_fraction):
        raise ModelError(
            f"{code(base)} ** {code(exponent)}: a matrix takes a whole power alone. "
            "Use lk.sqrtm for a square root."
        )
    return Power(base.shape, (base, exponent))


def relate(first: object, relation: Relation, second: object) -> Constraint:
    """Return the constraint `first relation second`. A scalar c facing a matrix means c·I."""
    left, right = as_expr(first), as_expr(second)
    if left.shape == right.shape == UNSIZED:
        left = fit(left, 1, 1)
    left = fit(left, *right.shape)
    right = fit(right, *left.shape)
    rows, cols = shape = right.shape if left.shape == SCALAR else left.shape
    if relation != "==" and never_equal(rows, cols):
        raise ModelError(
            f"{code(left)} {relation} {code(right)} is {shape_text(shape)}. An inequality means "
            "definiteness, never entrywise order, and needs a square matrix. For each entry, use "
            "lk.entrywise, or .< and .> in text."
        )
    if left.shape != right.shape:
        left, right = (
            _scale(side, Identity(shape, (), auto=True)) if side.shape == SCALAR else side
            for side in (left, right)
        )
    return Constraint(left, relation, right, slack_of(left, relation, right))


def slack_of(left: Expr, relation: Relation, right: Expr) -> Expr:
    """Return the larger side less the smaller."""
    high, low = (right, left) if relation in ("<", "<=") else (left, right)
    if isinstance(low, Zero) and low.auto:
        return high
    return -low if isinstance(high, Zero) and high.auto else high - low
