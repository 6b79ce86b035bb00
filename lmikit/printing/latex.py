"""Expressions as LaTeX that pdflatex, MathJax and KaTeX all set, and that `parse_latex` reads back."""

import re
from collections.abc import Mapping
from typing import Any

import sympy

from lmikit.printing.latex_names import bare, text, typeset
from lmikit.printing.printer import ATOM, KRON, POWER, SUM, Printed, Printer

_RELATIONS = {"<": r"\prec", "<=": r"\preceq", ">": r"\succ", ">=": r"\succeq", "==": "="}
_SCALAR_RELATIONS = {"<": "<", "<=": r"\le", ">": ">", ">=": r"\ge", "==": "="}
_TESTS = _SCALAR_RELATIONS | {"!=": r"\ne"}
ASSUMING = "assuming"
"""The first word of a remark that gives a side condition."""
_WIDEST_BMATRIX = 10


def _from_one(size: Any, shift: int = 0) -> Any:
    """Return a size in indices that count from 1, as a paper's do."""
    size = sympy.sympify(size)
    indices = [symbol for symbol in size.free_symbols if hasattr(symbol, "extent")]
    return sympy.expand(size.xreplace({index: index - 1 for index in indices}) + shift)


def _is_declared(*sizes: Any) -> bool:
    """Tell whether some sizes are free of the widths of null spaces, which have no symbol."""
    return "nullity(" not in str(sizes)


def _member(name: str, indices: Any, subscript: str) -> str:
    """Return the LaTeX of a family's member. A name such as A_i has a place for the subscript."""
    stem, _, own = name.partition("_")
    own = own.removeprefix("{").removesuffix("}")
    if not re.fullmatch(r"[\w, ]*", own):
        return f"{{{name}}}_{{{subscript}}}"
    letters = ",?".join(re.escape(str(index)) for index in indices)
    own = re.sub(f",?{letters}$", "", own) if own else ""
    return f"{stem}_{{{own}{',' * bool(own)}{subscript}}}"


class LatexPrinter(Printer):
    """The papers' notation, typeset."""

    parentheses = r"\left({}\right)"

    def __init__(self, spellings: Mapping[str, str] | None = None) -> None:
        self.spellings = spellings or {}

    def constraint(self, constraint: Any) -> str:
        """Return a constraint's LaTeX."""
        is_scalar = constraint.slack.shape == (1, 1) or constraint.entrywise
        sign = (_SCALAR_RELATIONS if is_scalar else _RELATIONS)[constraint.relation]
        line = f"{self.show(constraint.left)} {sign} {self.show(constraint.right)}"
        if constraint.entrywise:
            line += rf" \quad {text('entrywise')}"
        if constraint.indices:
            ranges = [*map(self.size, constraint.indices), *self._tests(constraint.restrictions)]
            line += r" \quad \forall " + r",\ ".join(ranges)
        return line

    def assumptions(self, constraint: Any) -> list[str]:
        """Return a constraint's side conditions that are no matrix inequalities, each as a remark."""
        return [text(f"({ASSUMING} {note})") for note in constraint.assumptions]

    def _tests(self, conditions: Any) -> list[str]:
        return [
            f"{self._position(left)} {_TESTS[test]} {self._position(right)}"
            for left, test, right in conditions
        ]

    def name(self, name: str) -> str:
        return self.spellings.get(name) or typeset(name)

    def size(self, size: Any, times: str | None = None) -> str:
        """Return a size."""
        names = {
            symbol: self.name(symbol.name) if _is_declared(symbol) else text(symbol.name)
            for symbol in sympy.sympify(size).free_symbols
        }
        return str(sympy.latex(size, symbol_names=names, mul_symbol=times))

    def shape(self, *sizes: Any) -> str:
        """Return the sizes of a matrix, as in a subscript."""
        shown = [self.size(size) for size in sizes]
        if len(shown) > 1:
            shown = [f"({each})" if re.search("[+-]", each) else each for each in shown]
        return r" \times ".join(shown)

    def _position(self, size: Any) -> str:
        return self.size(_from_one(size, 1), "dot")

    def number(self, value: complex) -> str:
        return re.sub(r"(?<![\d.])1j|j", r"\\mathrm{j}", super().number(value))

    def real(self, value: float) -> str:
        mantissa, _, exponent = super().real(value).partition("e")
        return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else mantissa

    def times(self, left: str, right: str, *, scalar: bool) -> str:
        if re.match(r"\{?\d", right) or (left[-1].isdigit() and re.match(r"\\frac\{\d", right)):
            return rf"{left} \cdot {right}"
        if re.search(r"(^|[ -])0$", left):  # "0 X" would read as the end of "< 0", and then X.
            return rf"{left} \cdot {right}"
        ends_in_a_word = re.search(r"\\mathit\{[^{}]*\}$", left)
        return rf"{left}\, {right}" if ends_in_a_word else f"{left} {right}"

    def product(self, left: Any, right: Any, *, scalar: bool) -> Printed:
        if scalar and right.shape == (1, 1):
            for factor, other in ((left, right), (right, left)):
                if (divisor := self._divisor(factor)) is not None:
                    return rf"\frac{{{self.show(other)}}}{{{self.show(divisor)}}}", POWER
        return super().product(left, right, scalar=scalar)

    def _divisor(self, node: Any) -> Any:
        """Return x if a scalar is set as 1/x, and else None."""
        if len(node.args) != 2 or not hasattr(node.args[1], "value"):
            return None
        first, number = node.args[0], self.show(node.args[1])
        if number == "-1" and self.show(node) == rf"\frac{{1}}{{{self.show(first)}}}":
            return first
        return (
            self._divisor(first) if number == "1" and self.show(node) == self.show(first) else None
        )

    def grid(self, rows: list[list[str]]) -> str:
        body = r" \\ ".join(" & ".join(row) for row in rows)
        if len(rows[0]) > _WIDEST_BMATRIX:
            return rf"\left[\begin{{array}}{{{'c' * len(rows[0])}}} {body} \end{{array}}\right]"
        return rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"

    def _raised(self, base: Any, exponent: str) -> Printed:
        shown = self.show(base, ATOM)
        if shown[0].isdigit() and "\\" in shown and not shown.startswith("0_"):
            shown = self.parentheses.format(shown)
        # Without braces, a superscript stands above the subscript.
        is_stacked = re.search(r"_\{[^{}]*\}$", shown) and not re.search(r"[\^']", shown)
        return f"{shown}^{{{exponent}}}" if is_stacked else f"{{{shown}}}^{{{exponent}}}", POWER

    def symbol(self, node: Any) -> Printed:
        name, later = self.name(node.name), "^{+}" * (node.mark == "next")
        if subscripts := node.at or node.per:
            shown = ",".join(map(self._position, subscripts))
            others = {bare(typeset(other)) for other in self.spellings if other != node.name}
            is_taken = bare(_member(name, node.per, shown)) in others
            shown = ",".join(f"({each})" for each in shown.split(",")) if is_taken else shown
            name = _member(name, node.per, shown)
        stem, weights = re.sub(r"\([^()]*\)$", "", name) if node.over else name, ""
        if [simplex.name for simplex in node.over] == [node.name]:
            stem += later
        elif node.over:
            weights = f"({', '.join(self.name(simplex.name) + later for simplex in node.over)})"
        return (rf"\dot{{{stem}}}" if node.mark == "dot" else stem) + weights, ATOM

    def total(self, node: Any) -> Printed:
        below = ", ".join([f"{self.size(node.index)} = 1", *self._tests(node.conditions)])
        limits = f"_{{{below}}}^{{{self.size(node.index.extent)}}}"
        return rf"\sum{limits} {self.show(node.args[0], SUM + 1)}", KRON

    def ones(self, node: Any) -> Printed:
        return rf"\mathbf{{1}}_{{{self.shape(*node.shape)}}}", ATOM

    def identity(self, node: Any) -> Printed:
        letter = r"\mathbf{I}" if "I" in self.spellings else "I"
        if node.auto or not _is_declared(*node.shape):
            return letter, ATOM
        return f"{letter}_{{{self.shape(*dict.fromkeys(node.shape))}}}", ATOM

    def zero(self, node: Any) -> Printed:
        is_sized = not node.auto and _is_declared(*node.shape)
        return f"0_{{{self.shape(*node.shape)}}}" if is_sized else "0", ATOM

    def count(self, size: Any) -> Printed:
        shown = self.size(size := _from_one(size))
        return shown if size.is_Symbol else self.parentheses.format(shown), ATOM

    def star(self, node: Any) -> Printed:
        return r"\star", ATOM

    def transpose(self, node: Any) -> Printed:
        is_adjoint = node.conjugate and node.is_complex
        return self._raised(node.args[0], r"\mathsf{H}" if is_adjoint else r"\mathsf{T}")

    def power(self, base: Any, exponent: Any) -> Printed:
        shown = self.show(exponent)
        if shown == "-1" and base.shape == (1, 1) and not hasattr(base, "name"):
            return rf"\frac{{1}}{{{self.show(base)}}}", POWER
        is_digit = len(shown) == 1 and shown.isdigit()
        if is_digit and re.fullmatch(r"[A-Za-z]|\\[A-Za-z]+", letter := self.show(base)):
            return f"{letter}^{shown}", POWER
        # These would look like a transpose, or like a label.
        is_doubtful = re.fullmatch(r"-?[TH]|\\left\(.*\\right\)", shown)
        return self._raised(base, rf"{shown} \cdot 1" if is_doubtful else shown)

    def index(self, node: Any) -> Printed:
        parts = []
        for start, stop, step in node.spans:
            bounds = [_from_one(start, 1), *[step] * (step != 1), _from_one(stop, 2 * (step < 0))]
            bounds = bounds[:1] if stop - start == step else bounds
            parts.append("{:}".join(self.size(bound, "dot") for bound in bounds))
        return rf"\left[{self.show(node.args[0])}\right]_{{{', '.join(parts)}}}", ATOM

    def call(self, name: str, *args: Any) -> Printed:
        if name == "inv":
            return self._raised(args[0], "-1")
        inside = ", ".join(map(self.show, args))
        if name == "sqrt":
            return rf"\sqrt{{{inside}}}", ATOM
        if name == "sqrtm":
            return self._raised(args[0], "1/2")
        if name == "logdet":
            return r"\log \det " + self.parentheses.format(inside), POWER
        if name in ("exp", "expm"):
            return rf"\mathrm{{e}}^{{{inside}}}", POWER
        word = "tr" if name == "trace" else name
        return rf"\operatorname{{{word}}}" + self.parentheses.format(inside), POWER

    def kron(self, left: Any, right: Any) -> Printed:
        return rf"{self.show(left, POWER)} \otimes {self.show(right, POWER)}", KRON
