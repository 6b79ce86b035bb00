"""Multiply an expression out into its normal form, and write a normal form back as an expression."""

from functools import cmp_to_key, reduce
from itertools import accumulate, pairwise
from operator import add, matmul, mul
from typing import Any

import numpy as np
import sympy

from lmikit.algebra.words import Atom, Form, Word, is_before, selector
from lmikit.language import (
    SCALAR,
    Block,
    Expr,
    Size,
    Symbol,
    as_expr,
    block,
    fit,
    functions,
    simplify,
)
from lmikit.language import expression as nodes
from lmikit.language.families import Total
from lmikit.language.functions import I, eye, function, inv, kron, trace, zeros
from lmikit.language.matrices import Computed, Diag, LogDet, Ones, ones

Spans = list[tuple[Size, Size]]


class Expander:
    """Takes expressions to forms and back. It remembers what its scalar symbols stand for."""

    def __init__(self) -> None:
        self._forms: dict[Expr, Form] = {}
        self._symbols: dict[Any, Any] = {}
        self.scalars: dict[Any, Expr] = {}

    def form(self, node: Expr) -> Form:
        """Return the normal form. Given symbols count as real unless they are declared complex."""
        if node not in self._forms:
            self._forms[node] = self._form(node, [self.form(arg) for arg in node.args])
        return self._forms[node]

    def _form(self, node: Expr, args: list[Form]) -> Form:
        shape = node.shape
        match node:
            case Symbol() if shape != SCALAR:
                return Form.of(Atom("symbol", node.key, shape, node=node))
            case nodes.Constant() if shape != SCALAR:
                return _constant(node)
            case nodes.Identity() if node.auto or shape[0] == shape[1]:
                return Form(shape, [((), 1)])
            case nodes.Identity():
                return Form.of(Atom("eye", None, shape))
            case nodes.Zero():
                return Form(shape)
            case functions.Named():
                return args[0]
            case Ones():
                return (
                    Form(shape, [((), 1)])
                    if shape == SCALAR
                    else Form.of(Atom("ones", None, shape))
                )
            case Total():
                key: tuple[object, ...] = (args[0], node.index, node.conditions)
                return Form.of(Atom("opaque", key, shape, node=node))
            case Computed() | Diag() | LogDet() | nodes.Power() if _is_opaque(node):
                key = (type(node), getattr(node, "name", ""), *args)
                return Form.of(Atom("opaque", key, shape, node=node))
            case nodes.Sum():
                return Form(shape, [term for arg in args for term in arg.terms.items()])
            case nodes.Scale():
                return args[1].times(self.coefficient(args[0]))
            case nodes.Product():
                return args[0] @ args[1]
            case functions.Kron():
                return args[0].kron(args[1])
            case nodes.Transpose():
                return args[0].transpose(node.conjugate)
            case functions.PlusAdjoint():
                return args[0] + args[0].transpose(True)
            case functions.Inverse():
                return args[0].inverse()
            case nodes.Index() if all(step == 1 for *_, step in node.spans):
                return args[0].part(
                    *((span[0], size) for span, size in zip(node.spans, shape, strict=True))
                )
            case nodes.Index():
                return Form.of(Atom("opaque", (args[0], node.spans), shape, node=node))
            case Block():
                rows, cols = (
                    list(zip(_offsets(sizes), sizes, strict=False))
                    for sizes in (node.heights, node.widths)
                )
                placed = (
                    selector(*rows[i], shape[0])
                    @ cell
                    @ selector(*cols[j], shape[1]).transpose(False)
                    for (i, j), cell in zip(node.cells, args, strict=True)
                    if cell.terms
                )
                return Form(shape, [term for part in placed for term in part.terms.items()])
        return Form(SCALAR, [((), self._scalar(node, args))])

    def _scalar(self, node: Expr, args: list[Form]) -> Any:
        match node:
            case Symbol():
                return self._stand_in(node.key, node)
            case nodes.Constant():
                value = complex(node.value.item())
                return sympy.Rational(repr(value.real)) + sympy.I * sympy.Rational(repr(value.imag))
            case nodes.SizeValue():
                return node.size
            case nodes.Function():
                return getattr(sympy, node.name)(self.coefficient(args[0]))
            case functions.Trace():
                return self.coefficient(args[0])
            case nodes.Power():
                return self.coefficient(args[0]) ** self.coefficient(args[1])
        raise NotImplementedError(f"{type(node).__name__} cannot be multiplied out")

    def coefficient(self, form: Form) -> Any:
        """Return the trace of a form, which for a 1×1 one is its value, as a SymPy scalar."""
        total = sympy.Integer(0)
        for word, value in form.terms.items():
            if word:
                product = self.expression(Form(form.shape, [(word, 1)]))
                total += value * self._stand_in(
                    word, product if form.shape == SCALAR else trace(product)
                )
            else:
                total += value * form.shape[0]
        return total

    def _stand_in(self, key: Any, node: Expr) -> Any:
        if key not in self._symbols:
            name = str(node) if isinstance(node, Symbol) else f"({node})"
            while any(symbol.name == name for symbol in self.scalars):
                name += "_"
            self._symbols[key] = sympy.Symbol(name, **({} if node.is_complex else {"real": True}))
            self.scalars[self._symbols[key]] = node
        return self._symbols[key]

    def terms(self, form: Form) -> list[Expr]:
        """Return each term of a form as an expression."""
        return [
            self._term(part, word, form)
            for word, value in form.terms.items()
            for part in sympy.Add.make_args(value)
        ]

    def expression(self, form: Form) -> Expr:
        """Return a form as one sum."""
        return reduce(add, self.terms(form)) if form.terms else zeros(*form.shape)

    def blocks(self, form: Form, rows: Spans, cols: Spans) -> Expr:
        """Return a form as a block matrix, with stars where it is Hermitian."""
        cells = {(i, j): form.part(r, c) for i, r in enumerate(rows) for j, c in enumerate(cols)}
        stars = rows == cols and all(
            cells[i, j] == cells[j, i].transpose(True) for i, j in cells if i >= j
        )
        grid = [
            ["*" if stars and i > j else self.expression(cells[i, j]) for j in range(len(cols))]
            for i in range(len(rows))
        ]
        return block(grid) if len(cells) > 1 else self.expression(form)

    def _term(self, value: Any, word: Word, form: Form) -> Expr:
        if not word and form.shape == SCALAR:
            return self._number(value)
        matrix = self._product(word) if word else fit(I, form.shape[0], form.shape[0])
        if value.could_extract_minus_sign() and not value.is_number:
            return -self._number(-value) * matrix
        return matrix if value == 1 else self._number(value) * matrix

    def _number(self, value: Any) -> Expr:
        if value in self.scalars:
            return self.scalars[value]
        if value.free_symbols.isdisjoint(self.scalars):
            # A fraction here was made from the digits of floats, so rounding it loses nothing of the user's.
            return as_expr(float(value) if value.is_Rational else value)
        args = [self._number(arg) for arg in value.args]
        if value.is_Add or value.is_Mul or value.is_Pow:
            return reduce(add if value.is_Add else mul if value.is_Mul else pow, args)
        is_conjugate = isinstance(value, sympy.conjugate)
        return args[0].H if is_conjugate else function(value.func.__name__, args[0])

    def _product(self, word: Word) -> Expr:
        first, last = word[0], word[-1]
        if len(word) > 1 and last.kind == "selector" and not last.transposed:
            return self._product(word[:-1])[:, last.key : last.key + last.shape[1]]
        if len(word) > 1 and first.kind == "selector" and first.transposed:
            return self._product(word[1:])[first.key : first.key + first.shape[0], :]
        return reduce(matmul, map(self._factor, word))

    def _factor(self, atom: Atom) -> Expr:
        if atom.kind in ("eye", "ones"):
            return (eye if atom.kind == "eye" else ones)(*atom.shape)
        if atom.kind == "kron":
            sides = (
                self.expression(side) if any(side.terms) else eye(side.shape[0])
                for side in atom.key
            )
            return kron(*sides)
        if atom.kind == "inverse":
            return inv(self.expression(atom.key))
        plain = atom.node
        if atom.kind == "selector":
            total, size = atom.shape[::-1] if atom.transposed else atom.shape
            plain = eye(total)[:, atom.key : atom.key + size]
        if atom.conjugated:
            return plain.H if atom.transposed else plain.H.T
        return plain.T if atom.transposed else plain


def _is_opaque(node: Expr) -> bool:
    return node.shape != SCALAR or not isinstance(node, nodes.Power)


def _constant(node: nodes.Constant) -> Form:
    value, shape = node.value + 0.0, node.shape
    if shape[0] == shape[1] and np.array_equal(value, np.eye(shape[0])):
        return Form(shape, [((), 1)])
    atom = Atom("constant", value.tobytes(), shape, node=node)
    return Form.of(atom) if value.any() else Form(shape)


def _offsets(sizes: tuple[Size, ...]) -> list[Size]:
    return [simplify(offset) for offset in accumulate(sizes, initial=0)]


def spans(axis: int, *expressions: Expr) -> Spans:
    """Return the (offset, size) of the finest block rows, or columns, that the expressions share."""
    chain = [0, expressions[0].shape[axis]]
    for cut in (cut for expression in expressions for cut in _cuts(expression, axis)):
        if cut not in chain and all(
            is_before(cut, other) or is_before(other, cut) for other in chain
        ):
            chain.append(cut)
    chain.sort(key=cmp_to_key(lambda a, b: -1 if is_before(a, b) else 1))
    return [(start, simplify(stop - start)) for start, stop in pairwise(chain)]


def _cuts(node: Expr, axis: int) -> list[Size]:
    match node:
        case Block():
            offsets = _offsets(node.widths if axis else node.heights)
            inner = (
                simplify(offsets[at[axis]] + cut)
                for at, cell in node.cells.items()
                for cut in _cuts(cell, axis)
            )
            return list(dict.fromkeys([*offsets, *inner]))
        case nodes.Sum() | functions.Named():
            return [cut for arg in node.args for cut in _cuts(arg, axis)]
        case nodes.Scale():
            return _cuts(node.args[1], axis)
        case nodes.Product():
            return _cuts(node.args[axis], axis)
        case nodes.Transpose():
            return _cuts(node.args[0], 1 - axis)
        case functions.PlusAdjoint():
            return _cuts(node.args[0], 0) + _cuts(node.args[0], 1)
    return []


def expand(expression: object) -> Expr:
    """Return an expression with its products multiplied out, as one block matrix of sums.

    >>> import lmikit as lk
    >>> A, P = lk.Data("A", 2, 2), lk.Symmetric("P", 2)
    >>> expand((A + lk.I).T @ P - P)
    A'P
    """
    expander, node = Expander(), fit(as_expr(expression), 1, 1)
    return expander.blocks(expander.form(node), spans(0, node), spans(1, node))
