"""Expressions as LaTeX, within what both MathJax and KaTeX render."""

import re
from typing import Any

import sympy

from lmikit.printing.printer import ATOM, KRON, POWER, SUM, Printed, Printer

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_WORDS = {word: "\\" + word for word in _GREEK.split()} | {"eps": r"\varepsilon", "inf": r"\infty"}
_RELATIONS = {"<": r"\prec", "<=": r"\preceq", ">": r"\succ", ">=": r"\succeq", "==": "="}
_SCALAR_RELATIONS = {"<": r"\lt", "<=": r"\le", ">": r"\gt", ">=": r"\ge", "==": "="}
_TESTS = _SCALAR_RELATIONS | {"!=": r"\ne"}


def text(words: str) -> str:
    """Return any string as upright LaTeX text. Special characters are set in math mode."""
    special = {"\\": r"\backslash ", "^": r"\hat{\ }", "~": r"\sim ", "<": r"\lt ", ">": r"\gt "}
    pieces = re.split(r"([\\^~<>_{}$&#%])", " ".join(words.split()))
    return "".join(
        special.get(piece, "\\" + piece) if index % 2 else rf"\text{{{piece}}}"
        for index, piece in enumerate(pieces)
        if piece
    )


def _from_one(size: Any, shift: int = 0) -> Any:
    """Return a size in indices that count from 1, as a paper's do."""
    size = sympy.sympify(size)
    indices = [symbol for symbol in size.free_symbols if hasattr(symbol, "extent")]
    return sympy.expand(size.xreplace({index: index - 1 for index in indices}) + shift)


def _conditions(conditions: Any) -> list[str]:
    return [
        f"{sympy.latex(_from_one(left, 1))} {_TESTS[test]} {sympy.latex(_from_one(right, 1))}"
        for left, test, right in conditions
    ]


class LatexPrinter(Printer):
    """The papers' notation, typeset."""

    parentheses = r"\left({}\right)"

    def constraint(self, constraint: Any) -> str:
        """Return a constraint's LaTeX."""
        is_scalar = constraint.slack.shape == (1, 1) or constraint.entrywise
        sign = (_SCALAR_RELATIONS if is_scalar else _RELATIONS)[constraint.relation]
        line = f"{self.show(constraint.left)} {sign} {self.show(constraint.right)}"
        if constraint.entrywise:
            line += rf" \quad {text('entrywise')}"
        if constraint.indices:
            ranges = [*map(sympy.latex, constraint.indices), *_conditions(constraint.restrictions)]
            line += r" \quad \forall " + r",\ ".join(ranges)
        return line

    def name(self, name: str) -> str:
        """Set gamma as a Greek letter, Q1 and A_f with a subscript, Pbar and Ahat with an accent."""
        parts = re.fullmatch(r"([^\W\d_]+?)(bar|hat|tilde)?(\d*)(?:_([^\W_]+))?", name)
        if not parts:
            return f"{{{text(name)}}}"
        stem, accent, digits, word = parts.groups()
        stem = _WORDS.get(stem, stem if len(stem) == 1 else rf"\mathit{{{stem}}}")
        stem = rf"\{accent}{{{stem}}}" if accent else stem
        subscript = digits + (_WORDS.get(word, word) if word else "")
        return f"{stem}_{{{subscript}}}" if subscript else stem

    def real(self, value: float) -> str:
        mantissa, _, exponent = f"{value + 0.0:.6g}".partition("e")
        return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else mantissa

    def times(self, left: str, right: str, *, scalar: bool) -> str:
        return rf"{left} \cdot {right}" if right[0].isdigit() else f"{left} {right}"

    def grid(self, rows: list[list[str]]) -> str:
        body = r" \\ ".join(" & ".join(row) for row in rows)
        return rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"

    def _raised(self, base: Any, exponent: str) -> Printed:
        return f"{{{self.show(base, ATOM)}}}^{{{exponent}}}", POWER

    def symbol(self, node: Any) -> Printed:
        name, later = self.name(node.name), "^{+}" * (node.mark == "next")
        name = rf"\dot{{{name}}}" if node.mark == "dot" else name
        if subscripts := node.at or node.per:
            shown = ", ".join(sympy.latex(_from_one(each, 1)) for each in subscripts)
            name = f"{{{name}}}_{{{shown}}}"
        if [simplex.name for simplex in node.over] == [node.name]:
            return name + later, ATOM
        weights = ", ".join(self.name(simplex.name) + later for simplex in node.over)
        return name + (f"({weights})" if weights else ""), ATOM

    def total(self, node: Any) -> Printed:
        below = _conditions(node.conditions)
        if not below or node.conditions[0].left != node.index:
            below.insert(0, sympy.latex(node.index))
        return rf"\sum_{{{', '.join(below)}}} {self.show(node.args[0], SUM + 1)}", KRON

    def ones(self, node: Any) -> Printed:
        rows, cols = map(sympy.latex, node.shape)
        return rf"\mathbf{{1}}_{{{rows} \times {cols}}}", ATOM

    def identity(self, node: Any) -> Printed:
        sizes = node.shape[:1] if node.shape[0] == node.shape[1] else node.shape
        subscript = r" \times ".join(map(sympy.latex, sizes))
        return "I" if node.auto else f"I_{{{subscript}}}", ATOM

    def zero(self, node: Any) -> Printed:
        return "0", ATOM

    def count(self, size: Any) -> Printed:
        shown = sympy.latex(size := _from_one(size))
        return shown if size.is_Symbol else self.parentheses.format(shown), ATOM

    def star(self, node: Any) -> Printed:
        return r"\star", ATOM

    def transpose(self, node: Any) -> Printed:
        is_adjoint = node.conjugate and node.is_complex
        return self._raised(node.args[0], r"\mathsf{H}" if is_adjoint else r"\mathsf{T}")

    def power(self, base: Any, exponent: Any) -> Printed:
        return self._raised(base, self.show(exponent))

    def index(self, node: Any) -> Printed:
        parts = []
        for start, stop, step in node.spans:
            bounds = [_from_one(start, 1), *[step] * (step != 1), _from_one(stop, 2 * (step < 0))]
            bounds = bounds[:1] if stop - start == step else bounds
            parts.append("{:}".join(map(sympy.latex, bounds)))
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
            return rf"\log \det {self.show(args[0], ATOM)}", POWER
        if name in ("exp", "expm"):
            return f"e^{{{inside}}}", POWER
        word = "tr" if name == "trace" else name
        return rf"\operatorname{{{word}}}" + self.parentheses.format(inside), POWER

    def kron(self, left: Any, right: Any) -> Printed:
        return rf"{self.show(left, POWER)} \otimes {self.show(right, POWER)}", KRON
