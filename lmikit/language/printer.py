"""What the text and LaTeX printers share: precedence, signs and dispatch.

The nodes print themselves in messages, so the printers know them by class name and import none.
"""

from abc import ABC, abstractmethod
from typing import Any

SUM, KRON, PRODUCT, POWER, ATOM = range(5)
Printed = tuple[str, int]
"""Text, and how tightly it binds."""


class Printer(ABC):
    """Prints a node with the method `on_<its class>`."""

    parentheses = "({})"

    def show(self, node: Any, level: int = SUM) -> str:
        """Return a node's text, in parentheses if it binds less tightly than `level`."""
        methods = (getattr(self, f"on_{kind.__name__}", None) for kind in type(node).__mro__)
        text, binding = next(method for method in methods if method)(node)
        if binding < level or (level > SUM and text.startswith("-")):
            return self.parentheses.format(text)
        return str(text)

    def leading(self, node: Any) -> str:
        """Return the first factor of a product, which may keep its minus sign."""
        text = self.show(node)
        is_sum = type(node).__name__ == "Sum"
        return text if text.startswith("-") and not is_sum else self.show(node, PRODUCT)

    def on_Sum(self, node: Any) -> Printed:
        first, *rest = (self.show(term) for term in node.args)
        signed = (f" - {text[1:]}" if text.startswith("-") else f" + {text}" for text in rest)
        return first + "".join(signed), SUM

    def on_Scale(self, node: Any) -> Printed:
        scalar, matrix = self.leading(node.args[0]), self.show(node.args[1], PRODUCT)
        if scalar in ("1", "-1"):
            return scalar[:-1] + matrix, PRODUCT
        return self.times(scalar, matrix, scalar=True), PRODUCT

    def on_Product(self, node: Any) -> Printed:
        left, right = self.leading(node.args[0]), self.show(node.args[1], PRODUCT)
        return self.times(left, right, scalar=False), PRODUCT

    def on_Constant(self, node: Any) -> Printed:
        rows = [[self.number(entry) for entry in row] for row in node.value]
        return rows[0][0] if node.value.size == 1 else self.grid(rows), ATOM

    def on_Block(self, node: Any) -> Printed:
        return self.grid([[self.show(cell) for cell in row] for row in node.rows]), ATOM

    def on_Symbol(self, node: Any) -> Printed:
        return self.name(node.name), ATOM

    def on_Named(self, node: Any) -> Printed:
        return self.name(node.name), ATOM

    def number(self, value: complex) -> str:
        """Return a real or complex number."""
        if value.imag == 0:
            return self.real(float(value.real))
        imaginary = self.real(abs(float(value.imag))) + "j"
        if value.real == 0:
            return "-" * int(value.imag < 0) + imaginary
        sign = "-" if value.imag < 0 else "+"
        return self.parentheses.format(f"{self.real(float(value.real))} {sign} {imaginary}")

    def real(self, value: float) -> str:
        """Return the shortest text that reads back as the same number."""
        return repr(value + 0.0).removesuffix(".0")

    @abstractmethod
    def name(self, name: str) -> str:
        """Return a symbol's name."""

    @abstractmethod
    def times(self, left: str, right: str, *, scalar: bool) -> str:
        """Return a product."""

    @abstractmethod
    def grid(self, rows: list[list[str]]) -> str:
        """Return a matrix of printed entries."""
