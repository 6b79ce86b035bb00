"""Read translated LaTeX by the notation's own reader, and put its faults back in the source."""

import re
from collections.abc import Iterable, Mapping
from math import pi
from typing import Any, Self

from lmikit.errors import ModelError
from lmikit.formats.latex.declarations import Piece, offset
from lmikit.formats.latex.literals import IDENTITY, IMAGINARY, PI
from lmikit.formats.latex.sizing import solved
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.notation.statements import Reader
from lmikit.formats.notation.syntax import LocatedError
from lmikit.language import SCALAR, Constraint, Expr, fit, functions, matrices
from lmikit.language.blocks import Position, UnsizedError, sized_block
from lmikit.language.sizes import AUTO, UNSIZED, Size, size_symbol

Sizes = dict[int, dict[Position, Size]]
"""For the place of a matrix, the heights and widths that it cannot know by itself."""
_IN_LATEX = {
    "lk.eye(n) or lk.zeros(r, c)": r"I_n or 0_{r \times c}",
    "use lk.entrywise, or .< and .> in text": r"add \text{entrywise}",
    " @ ": " ",
}


class LatexReader(Reader):
    """Settles by sizes what print leaves open."""

    pieces: list[Piece]
    """What its text was joined from."""

    def __init__(self, text: str, sizes: Sizes) -> None:
        super().__init__(text)
        self.sizes = sizes
        self.names |= {IDENTITY: functions.I, IMAGINARY: 1j, PI: pi}

    @classmethod
    def of_lines(cls, lines: Iterable[Iterable[Piece]]) -> Self:
        """Return a reader that has read some statements. Raises Fault."""
        pieces = [piece for line in lines for piece in (*line, Piece(";\n", -1))]
        text = "".join(piece.text for piece in pieces)
        try:
            reader = cls._with_sizes(text)
        except LocatedError as error:
            raise fault_of(error, pieces) from None
        except ModelError as error:
            raise Fault(pieces[0].position, str(error)) from None
        reader.pieces = pieces
        return reader

    @classmethod
    def _with_sizes(cls, text: str) -> Self:
        """Read a text. Where a block's size is open, a first reading finds it from its neighbours."""
        try:
            return cls.of(text, {})
        except LocatedError as error:
            if not error.fault.startswith("Nothing fixes"):
                raise
        first = _Sizer.of(text, {})
        stated = first.constraints.values()
        roots = [*(each.slack for each in stated), *first.goal.values()]
        opened = [size for own in first.sizes.values() for size in own.values()]
        found = solved(opened, roots, [each.slack for each in stated if each.is_lmi])
        sizes = {
            at: {line: found[size] for line, size in own.items() if size in found}
            for at, own in first.sizes.items()
        }
        return cls.of(text, sizes)

    def _block(self, rows: list[list[Any]], tree: Any) -> Expr:
        # Only the second reading has an entry for each matrix, with all that its neighbours show.
        known = self.sizes.get(tree.meta.start_pos)
        return sized_block(rows, known or {}, is_final=known is not None)

    def _named(self, name: str, value: Expr) -> Expr:
        """A name may stand for I or 0, which take their size where they are used."""
        return value if value.shape == UNSIZED else super()._named(name, value)

    def _call(self, tree: Any) -> Expr:
        name, trees = tree.children[0], tree.children[1].children
        if name not in ("exp", "sqrt", "logdet") or len(trees) != 1:
            return super()._call(tree)
        argument = self.expression(trees[0])
        if name == "logdet":
            is_inverse = isinstance(argument, functions.Inverse)
            return -matrices.logdet(argument.args[0]) if is_inverse else matrices.logdet(argument)
        if fit(argument, 1, 1).shape == SCALAR and argument.shape != UNSIZED:
            return functions.function(name, argument)
        return (matrices.expm if name == "exp" else matrices.sqrtm)(argument)

    def _related(self, left: Expr, token: Any, right: Expr) -> Constraint:
        """An inequality of vectors can only be meant for each entry."""
        shapes = {side.shape for side in (left, right)} - {SCALAR, UNSIZED}
        is_vector = len(shapes) == 1 and 1 in next(iter(shapes))
        if is_vector and token[0] in "<>":
            token = token.update(value=f".{token}")
        return super()._related(left, token, right)


class _Sizer(LatexReader):
    """Gives each open size a symbol of its own."""

    def _block(self, rows: list[list[Any]], tree: Any) -> Expr:
        own = self.sizes.setdefault(at := tree.meta.start_pos, {})
        while True:
            try:
                return sized_block(rows, own)
            except UnsizedError as error:
                own[error.line] = size_symbol(f"open{at}_{len(own)}")


class StrictReader(LatexReader):
    """Takes sizes with different names as different, since there are no data to make them equal."""

    def _bounded(self, expr: Expr) -> Expr:
        is_new = expr not in self._depths
        super()._bounded(expr)
        for first, second in expr.needs() if is_new else ():
            if first != second and AUTO not in (first, second):
                raise ModelError(expr.misfit(first, second))
        return expr

    def _related(self, left: Expr, token: Any, right: Expr) -> Constraint:
        found = super()._related(left, token, right)
        with self.at(token):
            rows, cols = self._bounded(found.slack).shape
            if found.is_lmi and rows != cols:
                raise ModelError(
                    f"this inequality's matrix is {rows} by {cols}, and so not square."
                )
        return found


def fault_of(error: LocatedError, pieces: list[Piece]) -> Fault:
    """Return an error in translated text as a fault at the place that it came from."""
    remaining, position = offset("".join(piece.text for piece in pieces), error), 0
    for piece in pieces:
        position = piece.position if piece.position >= 0 else position
        if (remaining := remaining - len(piece.text)) < 0:
            break
    return Fault(position, in_latex(error.fault))


def in_latex(message: str) -> str:
    """Return a message with its remedies as an author would type them."""
    for python, latex in _IN_LATEX.items():
        message = message.replace(python, latex)
    return re.sub(r"(?<=[\w)\]}])\.[TH]\b", "'", message)


def at_its_block(
    fault: Fault, cells: Mapping[int, list[list[int]]], matrix: int | None = None
) -> Fault:
    """Return a fault at the cell that it names, in the matrix that it stands at or in a given one."""
    grid = cells.get(fault.position if matrix is None else matrix, [])
    named = re.search(r"block \((\d+), (\d+)\)", fault.text)
    if not named or int(named[1]) > len(grid) or int(named[2]) > len(grid[0]):
        return fault
    return Fault(grid[int(named[1]) - 1][int(named[2]) - 1], fault.text)
