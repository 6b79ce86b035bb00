"""What every node of an expression has: a shape, arguments, sizes that must agree, a way to print."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lmikit.caching import cached_property
from lmikit.errors import ModelError
from lmikit.language.sizes import IndexSymbol, Shape, Size, never_equal, shape_text
from lmikit.printing.latex import LatexPrinter
from lmikit.printing.text import TextPrinter, code
from lmikit.printing.writer import T_co, Writer

if TYPE_CHECKING:
    from lmikit.language.expression import Expr


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """An immutable tree, with no operators yet."""

    shape: Shape
    args: tuple[Expr, ...]

    def __post_init__(self) -> None:
        for first, second in self.needs():
            if never_equal(first, second):
                raise ModelError(self.misfit(first, second))

    def needs(self) -> list[tuple[Size, Size]]:
        """Return the pairs of sizes that must be equal for this node to make sense."""
        return []

    def misfit(self, first: Size, second: Size) -> str:
        """Return the message for a pair from `needs` that is not equal."""
        return f"{code(self)} needs a square matrix, not {shape_text((first, second))}."

    def walk(self: Any) -> Iterator[Expr]:
        """Yield every distinct node once, parents first, from left to right."""
        seen, stack = set(), [self]
        while stack:
            if id(node := stack.pop()) not in seen:
                seen.add(id(node))
                yield node
                stack.extend(reversed(node.args))

    @cached_property
    def names(self) -> frozenset[str]:
        """The names of the given and unknown symbols in the expression."""
        return frozenset().union(*(arg.names for arg in self.args))

    @cached_property
    def unknowns(self) -> frozenset[str]:
        """The names of the unknowns in the expression."""
        return frozenset().union(*(arg.unknowns for arg in self.args))

    @cached_property
    def indices(self) -> frozenset[IndexSymbol]:
        """The indices that are free in the expression."""
        return frozenset().union(*(arg.indices for arg in self.args))

    @cached_property
    def is_complex(self) -> bool:
        """Whether the expression holds a complex number or a symbol declared complex."""
        return any(arg.is_complex for arg in self.args)

    def written(self, writer: Writer[T_co]) -> T_co:
        """Return the node in some notation."""
        raise NotImplementedError(f"{type(self).__name__} does not say how it is written")

    def __repr__(self) -> str:
        return TextPrinter().display(self)

    def latex(self) -> str:
        """Return the expression as LaTeX, without math delimiters."""
        return LatexPrinter().show(self)

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"


def described(node: Node) -> str:
    """Return a node with its shape, for a message."""
    return f"{code(node)} is {shape_text(node.shape)}"
