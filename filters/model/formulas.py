"""Matrices whose entries are rational in some parameters, from numbers, SymPy or text.

Text is parsed and never executed. Its decimals are exact, so that 0.1 + 0.9 is 1.
"""

import ast
import operator
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import sympy

import lmikit as lk

MOST_POWER = 16
_LONGEST, _WIDEST = 2000, 400
"""The most characters of one formula, and the most digits of an exponent's worth in one number."""
_OPERATIONS: dict[type, Any] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv,
}  # fmt: skip
_FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "tan")
_TOKEN = re.compile(r"\[[^\[\]]*\]'?|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*")


def formulas(value: Any, name: str, parameters: Collection[str]) -> Any:
    """Return an array of SymPy expressions with rational coefficients. Raises ModelError."""
    try:
        if isinstance(value, str):
            value = _Text(value, parameters).value
        array = np.array(_rows(value), object)
        if array.ndim > 2 or not array.size or any(np.ndim(entry) for entry in array.flat):
            raise lk.ModelError("it is no matrix. Give every row the same number of entries.")
        entries = [_entry(entry, parameters) for entry in array.flat]
    except lk.ModelError as error:
        raise lk.ModelError(f"{name}: {error}") from None
    return np.array(entries, object).reshape(array.shape)


def _rows(value: Any) -> Any:
    if hasattr(value, "toarray"):
        return value.toarray()
    return value.tolist() if getattr(value, "is_Matrix", False) else value


def _entry(value: Any, parameters: Collection[str]) -> Any:
    if isinstance(value, str):
        value = _Text(value, parameters).value
    if not isinstance(value, sympy.Expr):
        number = lk.as_array(value, "an entry", max_dimensions=0).item()
        value = sympy.Rational(number) if isinstance(number, float) else sympy.I
    for symbol in sorted(map(str, value.free_symbols)):
        if symbol not in parameters:
            raise lk.ModelError(_undeclared(symbol, parameters))
    # A user's symbols may carry assumptions, which make them other symbols.
    plain = _with_rationals(value.xreplace({s: sympy.Symbol(str(s)) for s in value.free_symbols}))
    if not plain.is_rational_function():
        raise lk.ModelError(
            f"{value} is not rational in the parameters. Make that term a parameter of its own."
        )
    if any(abs(power.exp) > MOST_POWER for power in plain.atoms(sympy.Pow)):
        raise lk.ModelError(f"{value} has a power above {MOST_POWER}. Make it a parameter.")
    return plain


def _with_rationals(expression: Any) -> Any:
    """Return an expression in which each float, and each constant such as √2, is a rational."""
    if expression.is_Rational or expression.is_Symbol:
        return expression
    if expression.free_symbols:
        return expression.func(*map(_with_rationals, expression.args))
    if not (expression.is_real and np.isfinite(float(expression))):
        raise lk.ModelError(f"{expression} is no finite real number. Check for a division by 0.")
    return sympy.Rational(float(expression))


def _undeclared(name: str, parameters: Collection[str]) -> str:
    return f'"{name}" is not among the parameters. Give its range or value. {lk.suggest(name, parameters)}'


class _Text:
    """Reads arithmetic on numbers, parameters and matrices in MATLAB's brackets."""

    def __init__(self, text: str, parameters: Collection[str]) -> None:
        self.text, self.parameters, self.tokens = text.strip(), parameters, list[str]()
        source = _TOKEN.sub(self._stand_in, self.text.replace("−", "-").replace("’", "'"))
        try:
            if len(source) > _LONGEST:
                raise SyntaxError
            self.value = self._value(ast.parse(source.replace("^", "**"), mode="eval").body)
        except lk.ModelError:
            raise
        except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
            raise self._unreadable() from None

    def _stand_in(self, token: re.Match[str]) -> str:
        self.tokens.append(token[0])
        return f"(_{len(self.tokens) - 1})"

    def _unreadable(self) -> lk.ModelError:
        return lk.ModelError(
            f'"{_start_of(self.text)}" is not readable. Write it as "[0 1; -k/m -2*c^2]", with * between '
            "factors and no brackets inside the matrix but round ones."
        )

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Name():
                return self._token(self.tokens[int(node.id[1:])])
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return self._value(operand) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, ast.Pow(), right):
                return self._power(self._value(left), self._value(right))
            case ast.BinOp(left, operation, right) if type(operation) in _OPERATIONS:
                return self._operation(type(operation), self._value(left), self._value(right))
            case ast.Call(ast.Name(name), [argument], []):
                if (function := self.tokens[int(name[1:])]) in _FUNCTIONS:
                    return getattr(sympy, function)(_moderate(self._value(argument)))
        raise self._unreadable()

    def _token(self, token: str) -> Any:
        if token[0] == "[":
            matrix = self._matrix(token[1 : token.rindex("]")])
            return matrix.T if token[-1] == "'" else matrix
        if token[0].isdigit() or token[0] == ".":
            if len(token) > _WIDEST or abs(int(token.lower().partition("e")[2] or 0)) > _WIDEST:
                raise lk.ModelError(f"{_start_of(token)} is outside the range of floats.")
            return sympy.Rational(token)
        if token in self.parameters:
            return sympy.Symbol(token)
        if token != "pi":
            raise lk.ModelError(_undeclared(token, self.parameters))
        return sympy.pi

    def _matrix(self, body: str) -> Any:
        lines = re.split("[;\n]", re.sub(r"\.\.\. *\n", " ", body))
        rows = [[_Text(cell, self.parameters).value for cell in _cells(line)] for line in lines]
        if len({len(row) for row in rows if row}) != 1:
            raise lk.ModelError(f'"{_start_of(self.text)}" is empty, or its rows differ in length.')
        return sympy.Matrix([row for row in rows if row])

    def _operation(self, kind: type, left: Any, right: Any) -> Any:
        if kind is ast.Div and right.is_Matrix:
            raise self._unreadable()
        return _OPERATIONS[kind](left, right)

    def _power(self, base: Any, exponent: Any) -> Any:
        if base.is_Matrix or (exponent.is_number and abs(exponent) > _WIDEST):
            raise self._unreadable()
        return _moderate(base) ** exponent


def _moderate(value: Any) -> Any:
    """Refuse a number whose power or exponential would take the machine's memory."""
    if value.is_Matrix or any(
        max(abs(x.p), x.q) > 10**_WIDEST for x in value.atoms(sympy.Rational)
    ):
        raise ValueError
    return value


def _cells(row: str) -> list[str]:
    """Split a row as MATLAB does: "1 -2" is two entries, while "1 - 2" and "(1 -2)" are one."""
    joined = re.sub(r"([-+])\s+", r"\1", re.sub(r"\s*([*/^])\s*|\s+([-+])\s+", r"\1\2", row))
    cells, depth = [""], 0
    for letter in joined:
        depth += (letter == "(") - (letter == ")")
        if depth == 0 and (letter == "," or letter.isspace()):
            cells.append("")
        else:
            cells[-1] += letter
    return [cell for cell in cells if cell]


def _start_of(text: str) -> str:
    return text if len(text) <= 60 else f"{text[:60]}..."
