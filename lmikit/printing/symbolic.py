"""Expressions as SymPy matrix expressions."""

from typing import Any

import sympy

from lmikit.printing.text import TextPrinter
from lmikit.printing.writer import Writer


def to_sympy(node: Any) -> Any:
    """Return a matrix expression, or a scalar for a 1×1 node. Matrices are not expanded."""
    is_opaque = getattr(node, "name", "") in ("expm", "null") and not hasattr(node, "given")
    value = _opaque(node) if is_opaque else node.written(_SymPy())
    return value[0, 0] if node.shape == (1, 1) and value.is_Matrix else value


def _matrix(node: Any) -> Any:
    return value if (value := to_sympy(node)).is_Matrix else sympy.ImmutableMatrix([[value]])


def _named(name: str, node: Any) -> Any:
    if node.shape == (1, 1):
        return sympy.Symbol(name, **({} if node.is_complex else {"real": True}))
    return sympy.MatrixSymbol(name, *node.shape)


def _opaque(node: Any) -> Any:
    """Return a symbol that is named by a node's text, for what SymPy has no form of."""
    return _named(TextPrinter().show(node), node)


class _SymPy(Writer[Any]):
    def symbol(self, node: Any) -> Any:
        return _opaque(node) if node.at or node.mark else _named(node.name, node)

    def total(self, node: Any) -> Any:
        return _opaque(node)

    def ones(self, node: Any) -> Any:
        return sympy.OneMatrix(*node.shape)

    def definition(self, node: Any) -> Any:
        return to_sympy(node.args[0])

    def constant(self, node: Any) -> Any:
        matrix = sympy.ImmutableMatrix(node.value)
        return matrix.applyfunc(lambda x: sympy.nsimplify(x, rational=True))

    def identity(self, node: Any) -> Any:
        if node.auto or node.shape[0] == node.shape[1]:
            return sympy.Identity(node.shape[0])
        return sympy.FunctionMatrix(*node.shape, sympy.KroneckerDelta)

    def zero(self, node: Any) -> Any:
        return sympy.ZeroMatrix(*node.shape)

    def count(self, size: Any) -> Any:
        return size

    def sum(self, *terms: Any) -> Any:
        return sum(map(to_sympy, terms[1:]), to_sympy(terms[0]))

    def product(self, left: Any, right: Any, *, scalar: bool) -> Any:
        return to_sympy(left) * to_sympy(right) if scalar else _matrix(left) * _matrix(right)

    def kron(self, left: Any, right: Any) -> Any:
        return sympy.KroneckerProduct(_matrix(left), _matrix(right))

    def power(self, base: Any, exponent: Any) -> Any:
        return to_sympy(base) ** to_sympy(exponent)

    def transpose(self, node: Any) -> Any:
        if not (value := to_sympy(node.args[0])).is_Matrix:
            return sympy.conjugate(value) if node.conjugate else value
        return value.adjoint() if node.conjugate and node.is_complex else value.T

    star = transpose

    def index(self, node: Any) -> Any:
        return sympy.MatrixSlice(_matrix(node.args[0]), *node.spans)

    def block(self, node: Any) -> Any:
        return sympy.BlockMatrix([[_matrix(cell) for cell in row] for row in node.rows])

    def call(self, name: str, *args: Any) -> Any:
        if name == "diag":
            return sympy.DiagMatrix(_matrix(args[0]))
        if name == "logdet":
            return sympy.log(sympy.Determinant(_matrix(args[0])))
        if name == "sqrtm":
            return to_sympy(args[0]) ** sympy.S.Half
        if name == "He":
            return self.sum(args[0], args[0].H)
        if name == "trace":
            return sympy.Trace(_matrix(args[0]))
        return to_sympy(args[0]) ** -1 if name == "inv" else getattr(sympy, name)(to_sympy(args[0]))
