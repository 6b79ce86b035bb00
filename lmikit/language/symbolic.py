"""Expressions as SymPy matrix expressions. As in the printers, nodes are known by class name."""

from typing import Any

import sympy


def to_sympy(node: Any) -> Any:
    """Return a matrix expression, or a scalar for a 1×1 node. Matrices are not expanded."""
    value = _convert(node)
    return _scalar(value) if node.shape == (1, 1) else value


def _scalar(value: Any) -> Any:
    return value[0, 0] if value.is_Matrix else value


def _matrix(value: Any) -> Any:
    return value if value.is_Matrix else sympy.ImmutableMatrix([[value]])


def _convert(node: Any) -> Any:
    kinds = {kind.__name__ for kind in type(node).__mro__}
    if "Symbol" in kinds and node.shape == (1, 1):
        return sympy.Symbol(node.name, **({} if node.complex else {"real": True}))
    if "Symbol" in kinds:
        return sympy.MatrixSymbol(node.name, *node.shape)
    args = [to_sympy(arg) for arg in node.args]

    def flipped(conjugate: bool) -> Any:
        if not args[0].is_Matrix:
            return sympy.conjugate(args[0]) if conjugate else args[0]
        return args[0].adjoint() if conjugate and node.is_complex else args[0].T

    def identity() -> Any:
        rows, cols = node.shape
        return (
            sympy.Identity(rows)
            if node.auto or rows == cols
            else sympy.FunctionMatrix(rows, cols, sympy.KroneckerDelta)
        )

    def constant() -> Any:
        return sympy.ImmutableMatrix(node.value).applyfunc(
            lambda x: sympy.nsimplify(x, rational=True)
        )

    rules: dict[str, Any] = {
        "Constant": constant,
        "Identity": identity,
        "Zero": lambda: sympy.ZeroMatrix(*node.shape),
        "SizeValue": lambda: node.size,
        "Named": lambda: args[0],
        "Sum": lambda: sum(args[1:], args[0]),
        "Scale": lambda: args[0] * args[1],
        "Product": lambda: _matrix(args[0]) * _matrix(args[1]),
        "Transpose": lambda: flipped(node.conjugate),
        "PlusAdjoint": lambda: args[0] + flipped(True),
        "Power": lambda: args[0] ** args[1],
        "Function": lambda: getattr(sympy, node.name)(args[0]),
        "Trace": lambda: sympy.Trace(_matrix(args[0])),
        "Inverse": lambda: args[0] ** -1,
        "Kron": lambda: sympy.KroneckerProduct(*map(_matrix, args)),
        "Index": lambda: sympy.MatrixSlice(_matrix(args[0]), *node.spans),
        "Block": lambda: sympy.BlockMatrix(
            [[_matrix(to_sympy(cell)) for cell in row] for row in node.rows]
        ),
    }
    return rules[min(kinds & rules.keys())]()
