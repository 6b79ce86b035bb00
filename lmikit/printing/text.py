"""Expressions as plain text: the papers' notation, and Python's for error messages."""

import re
from typing import Any

from lmikit.printing.printer import ATOM, KRON, POWER, Printed, Printer

RESERVED = frozenset(
    "I He tr trace inv kron blockdiag eye zeros cos sin tan exp log sqrt pi over degree "  # noqa: SIM905
    "size simplex given find let minimize maximize minimise maximise scalar complex symmetric "
    "hermitian skew diagonal".split()
)
"""Words of the text notation. A symbol of such a name is written in backquotes."""
YIELDING = frozenset(
    "index parameter selectors for sum dot next expm sqrtm null ones col diag Sym logdet".split()  # noqa: SIM905
)
"""Words that give way to a declared name. Backquotes keep both."""

NAME = r"[^\W\d][\w\u0300-\u036f]*"


def is_typed_size(name: str) -> bool:
    """Tell whether a name is the LaTeX of a size or an index, such as n_{x}."""
    return bool(re.fullmatch(r"[\w\\{} ]+", name)) and ("{" in name or "\\" in name)


class TextPrinter(Printer):
    """The papers' notation, such as A'P + P A."""

    def __init__(self, *, is_i_taken: bool = False) -> None:
        self.is_i_taken = is_i_taken
        """Whether a symbol is named I, so that the identity must be written with its size."""

    def display(self, node: Any, indent: int = 0) -> str:
        """Return a node's text, with an outer block matrix laid out in columns."""
        if not hasattr(node, "rows"):
            return self.show(node)
        rows = [[self.show(cell) + "," for cell in row] for row in node.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip().removesuffix(",") for row in rows]
        return "[ " + ("\n" + " " * (indent + 2)).join(lines) + " ]"

    def constraint(self, constraint: Any, indent: int = 0) -> str:
        """Return a constraint's text."""
        left = self.display(constraint.left, indent)
        text = f"{left} {'.' * constraint.entrywise}{constraint.relation} {self.show(constraint.right)}"
        return (
            f"{text} for {self.conditions(found)}" if (found := constraint.restrictions) else text
        )

    def conditions(self, conditions: Any) -> str:
        """Return comparisons of indices."""
        return ", ".join(f"{self.size(a)} {test} {self.size(b)}" for a, test, b in conditions)

    def name(self, name: str) -> str:
        is_plain = re.fullmatch(NAME, name) and name not in RESERVED and name not in YIELDING
        return name if is_plain else f"`{name}`"

    def size(self, size: Any) -> str:
        """Return a size."""
        names = (symbol.name for symbol in getattr(size, "free_symbols", ()))
        typed = [re.escape(name) for name in names if is_typed_size(name)]
        pattern = "|".join([*sorted(typed, key=len, reverse=True), NAME])
        return re.sub(pattern, lambda word: self.name(word[0]), str(size).replace("**", "^"))

    def times(self, left: str, right: str, *, scalar: bool) -> str:
        if right[0].isdigit():
            return f"{left} * {right}"
        return left + right if left.endswith("'") and right[0] != "[" else f"{left} {right}"

    def grid(self, rows: list[list[str]]) -> str:
        return "[" + "; ".join(", ".join(row) for row in rows) + "]"

    def symbol(self, node: Any) -> Printed:
        text = self.name(node.name) + f"[{', '.join(map(self.size, node.at))}]" * bool(node.at)
        return f"{node.mark}({text})" if node.mark else text, ATOM

    def total(self, node: Any) -> Printed:
        starts = [condition[:2] for condition in node.conditions[:1]]
        is_named = starts == [(node.index, "!=")] and node.index in node.args[0].indices
        parts = [self.show(node.args[0]), "" if is_named else self.size(node.index)]
        return f"sum({', '.join(filter(None, [*parts, self.conditions(node.conditions)]))})", ATOM

    def ones(self, node: Any) -> Printed:
        return f"ones({', '.join(map(self.size, node.shape))})", ATOM

    def call(self, name: str, *args: Any) -> Printed:
        return f"{name}({', '.join(map(self.show, args))})", ATOM

    def identity(self, node: Any) -> Printed:
        sizes = node.shape[:1] if node.shape[0] == node.shape[1] else node.shape
        return (
            "I"
            if node.auto and not self.is_i_taken
            else f"eye({', '.join(map(self.size, sizes))})",
            ATOM,
        )

    def zero(self, node: Any) -> Printed:
        return "0" if node.auto else f"zeros({', '.join(map(self.size, node.shape))})", ATOM

    def count(self, size: Any) -> Printed:
        return self.size(size) if size.is_Symbol else f"({self.size(size)})", ATOM

    def star(self, node: Any) -> Printed:
        return "*", ATOM

    def transpose(self, node: Any) -> Printed:
        # After a scalar, ^T could be a power.
        plain = ".'" if node.shape == (1, 1) else "^T"
        mark = plain if node.is_complex and not node.conjugate else "'"
        return self.show(node.args[0], ATOM) + mark, POWER

    def power(self, base: Any, exponent: Any) -> Printed:
        return f"{self.show(base, ATOM)}^({self.show(exponent)})", POWER

    def index(self, node: Any) -> Printed:
        base = self.show(node.args[0], ATOM)
        # A bracket after a literal would read as a second factor.
        base = f"({base})" if base[0] == "[" or base[0].isdigit() else base
        return f"{base}[{self.spans(node)}]", POWER

    def spans(self, node: Any) -> str:
        """Return the indices of a submatrix, counted from 0 as in Python."""
        parts = []
        for (start, stop, step), size in zip(node.spans, node.args[0].shape, strict=True):
            if stop - start == step:
                parts.append(self.size(start))
                continue
            first = "" if start == 0 else self.size(start)
            last = "" if stop in (size, -1) else self.size(stop)
            parts.append(f"{first}:{last}" + (f":{step}" if step != 1 else ""))
        return ", ".join(parts)

    def kron(self, left: Any, right: Any) -> Printed:
        return f"{self.show(left, POWER)} ⊗ {self.show(right, POWER)}", KRON


class _CodePrinter(TextPrinter):
    def name(self, name: str) -> str:
        return name

    def real(self, value: float) -> str:
        return f"{value + 0.0:.6g}"

    def times(self, left: str, right: str, *, scalar: bool) -> str:
        return f"{left} {'*' if scalar else '@'} {right}"

    def constant(self, node: Any) -> Printed:
        if node.value.size > 9:
            return f"<{node.shape[0]}×{node.shape[1]} array>", ATOM
        return super().constant(node)

    def transpose(self, node: Any) -> Printed:
        return self.show(node.args[0], POWER) + (".H" if node.conjugate else ".T"), POWER

    def kron(self, left: Any, right: Any) -> Printed:
        return self.call("kron", left, right)


def code(node: Any) -> str:
    """Return a node as a user would type it in Python, shortened for an error message."""
    text = _CodePrinter().show(node)
    return text if len(text) <= 120 else text[:117] + "..."
