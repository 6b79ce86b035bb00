"""Functions of given matrices, the log determinant, and the shorthands of papers on delays."""

from collections.abc import Mapping
from dataclasses import dataclass

from lmikit.errors import ModelError
from lmikit.language.blocks import Block, block, blockdiag
from lmikit.language.expression import Expr, Nonlinear, Symbol, Zero
from lmikit.language.functions import Named, define, eye, sized, zeros
from lmikit.language.node import described
from lmikit.language.sizes import SCALAR, Nullity, Size, as_size
from lmikit.printing.text import TextPrinter, code
from lmikit.printing.writer import T_co, Writer


@dataclass(frozen=True, eq=False, repr=False)
class Computed(Nonlinear):
    """expm, sqrtm or null of a given matrix. It is computed once, and its floats count as data."""

    name: str

    def needs(self) -> list[tuple[Size, Size]]:
        return [] if self.name == "null" else [self.args[0].shape]

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.call(self.name, *self.args)


class LogDet(Nonlinear):
    """The logarithm of the determinant."""

    def needs(self) -> list[tuple[Size, Size]]:
        return [self.args[0].shape]

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.call("logdet", *self.args)


class Diag(Expr):
    """The diagonal matrix of a column."""

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.call("diag", *self.args)


class Ones(Expr):
    """Every entry is 1."""

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.ones(self)


def ones(rows: Size, cols: Size) -> Expr:
    """Return a matrix of ones."""
    return Ones((as_size(rows, "A size of ones"), as_size(cols, "A size of ones")), ())


def expm(matrix: object) -> Expr:
    """Return the exponential of a given matrix."""
    expr = sized(matrix, "expm")
    return Computed(expr.shape, (expr,), "expm")


def sqrtm(matrix: object) -> Expr:
    """Return the semidefinite square root of a given semidefinite matrix."""
    expr = sized(matrix, "sqrtm")
    return Computed(expr.shape, (expr,), "sqrtm")


def null(matrix: object) -> Expr:
    """Return an orthonormal basis of a given matrix's null space, as columns."""
    expr = sized(matrix, "null")
    width = Nullity(f"nullity({TextPrinter().show(expr)})", integer=True, positive=True)
    return Computed((expr.shape[1], width), (expr,), "null")


def logdet(matrix: object) -> Expr:
    """Return log det, for `maximize=logdet(Q)` or `minimize=-logdet(Q)`. It implies Q > 0."""
    expr = sized(matrix, "logdet")
    if _is_never_definite(expr):
        raise ModelError(
            f"logdet takes a matrix that can be positive definite, but {code(expr)} has zeros on "
            "its diagonal."
        )
    return LogDet(SCALAR, (expr,))


def _is_never_definite(expr: Expr) -> bool:
    if isinstance(expr, Named):
        return _is_never_definite(expr.args[0])
    if isinstance(expr, Block) and expr.heights == expr.widths:
        return any(_is_never_definite(expr.cells[k, k]) for k in range(len(expr.widths)))
    return isinstance(expr, Zero) or (isinstance(expr, Symbol) and expr.structure == "skew")


def col(*blocks: object) -> Expr:
    """Return some blocks, one below another."""
    return block([[each] for each in blocks])


def diag(*blocks: object) -> Expr:
    """Return the diagonal matrix of one vector, or the block-diagonal matrix of several arguments.

    >>> import lmikit as lk
    >>> diag(lk.Matrix("v", 3, 1)).shape, diag(lk.Symmetric("P", 2), 1).shape
    ((3, 3), (3, 3))
    """
    if len(blocks) != 1:
        return blockdiag(*blocks)
    vector = sized(blocks[0], "diag")
    if 1 not in vector.shape:
        raise ModelError(f"diag takes one vector or several blocks, but {described(vector)}.")
    column = vector if vector.shape[1] == 1 else vector.T
    return Diag((column.shape[0],) * 2, (column,))


def selectors(sizes: Mapping[str, Size]) -> tuple[Expr, ...]:
    """Return the block rows of an identity matrix, under their names.

    >>> e1, e2 = selectors({"e1": 2, "e2": 3})
    >>> e2, e2.shape
    (e2, (3, 5))
    """
    if not isinstance(sizes, Mapping) or not sizes:
        raise ModelError('selectors takes the size of each by name, as in {"e1": n, "e2": m}.')
    return tuple(
        define(name, block([[eye(w) if k == name else zeros(size, w) for k, w in sizes.items()]]))
        for name, size in sizes.items()
    )
