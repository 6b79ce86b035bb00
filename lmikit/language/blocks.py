"""Block matrices, with stars and self-sizing entries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from lmikit.errors import ModelError
from lmikit.language.expression import (
    Expr,
    Identity,
    Transpose,
    Zero,
    as_expr,
    fit,
    is_flat,
    orientations,
)
from lmikit.language.functions import sized
from lmikit.language.sizes import AUTO, SCALAR, UNSIZED, Size, shape_text, simplify
from lmikit.printing.text import code
from lmikit.printing.writer import T_co, Writer

star = "*"
"""The conjugate transpose of the mirror block."""

Position = tuple[int, int]


class Mirror(Transpose):
    """A star: the conjugate transpose of the block across the diagonal."""

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.star(self)


@dataclass(frozen=True, eq=False, repr=False)
class Block(Expr):
    """A grid of matrices. The arguments are its cells, row by row."""

    heights: tuple[Size, ...]
    widths: tuple[Size, ...]

    @property
    def rows(self) -> list[tuple[Expr, ...]]:
        """The cells, as a list of rows."""
        count = len(self.widths)
        return [self.args[start : start + count] for start in range(0, len(self.args), count)]

    @property
    def cells(self) -> dict[Position, Expr]:
        """The cells by position, counted from 0."""
        return {(i, j): cell for i, row in enumerate(self.rows) for j, cell in enumerate(row)}

    def needs(self) -> list[tuple[Size, Size]]:
        places = product(self.heights, self.widths)
        cells = zip(self.args, places, strict=True)
        return [pair for cell, place in cells for pair in zip(place, cell.shape, strict=True)]

    def misfit(self, first: Size, second: Size) -> str:
        for (i, j), cell in sorted(self.cells.items(), key=lambda c: isinstance(c[1], Mirror)):
            place = (self.heights[i], self.widths[j])
            if (first, second) in zip(place, cell.shape, strict=True):
                hint = "The blocks of a row share their height, those of a column their width."
                if cell.shape == SCALAR:
                    hint = f"Did you mean ({code(cell)}) * I?"
                elif cell.shape[::-1] == place and not isinstance(cell, Mirror):
                    hint = f"Did you mean {code(cell.T)}?"
                is_star = isinstance(cell, Mirror)
                shown = f"the mirror of {code(cell.args[0])}" if is_star else code(cell)
                return (
                    f"{label(i, j)}: {shown} is {shape_text(cell.shape)}, but its row and "
                    f"column need {shape_text(place)}. {hint}"
                )
        raise AssertionError("a misfit lies in one of the cells")

    def written(self, writer: Writer[T_co]) -> T_co:
        return writer.block(self)


def label(row: int, col: int) -> str:
    """Return a block's name in messages, counted from 1 as in papers."""
    return f"block ({row + 1}, {col + 1})"


def block(rows: Sequence[Any]) -> Expr:
    """Return a block matrix from a list of rows. Blocks nest freely.

    "*" is the conjugate transpose of the mirror block; 0 and I take their size from their row and
    column. Raises ModelError, naming the block, where the sizes cannot fit.

    >>> from lmikit import I, Matrix, Symmetric
    >>> block([[Symmetric("P", 3), Matrix("F", 3, 2)], ["*", -I]]).shape
    (5, 5)
    """
    return sized_block(rows, {}, is_final=True)


class UnsizedError(ModelError):
    """Nothing in a block matrix fixes the size of one of its rows or columns."""

    line: Position
    """0 for a row or 1 for a column, and its number."""


def sized_block(
    rows: Sequence[Any], known: Mapping[Position, Size], *, is_final: bool = False
) -> Expr:
    """Return a block matrix of which some heights and widths are known from elsewhere.

    If nothing more will become known, a 0 among scalars is taken as a scalar too.
    """
    grid = _grid(rows)
    cells: dict[Position, Expr] = {}
    stars = []
    for i, row in enumerate(grid):
        for j, entry in enumerate(row):
            if isinstance(entry, str) and entry == star:
                stars.append((i, j))
                continue
            try:
                cells[i, j] = as_expr(entry)
            except ModelError as error:
                raise ModelError(f"{label(i, j)}: {error}") from None
    for i, j in stars:
        if len(grid) != len(grid[0]):
            raise ModelError(f"{label(i, j)}: a star needs as many block rows as block columns.")
        if (j, i) not in cells:
            fault = "stands on the diagonal" if i == j else f"mirrors the star in {label(j, i)}"
            raise ModelError(f"{label(i, j)}: this star {fault}. Write the block out.")
    heights = [known.get((0, i), AUTO) for i in range(len(grid))]
    widths = [known.get((1, j), AUTO) for j in range(len(grid[0]))]
    _infer_sizes(cells, stars, heights, widths)
    shapes = {cell.shape for cell in cells.values() if not isinstance(cell, Zero) or not cell.auto}
    if is_final and shapes == {SCALAR}:
        heights, widths = (
            [1 if size == AUTO else size for size in own] for own in (heights, widths)
        )
    for (i, j), cell in cells.items():
        try:
            cells[i, j] = fit(cell, heights[i], widths[j])
        except ModelError as error:
            raise ModelError(f"{label(i, j)}: {error}") from None
    for axis, (line, sizes) in enumerate((("row", heights), ("column", widths))):
        if AUTO in sizes:
            unsized = UnsizedError(
                f"Nothing fixes the size of block {line} {sizes.index(AUTO) + 1}. "
                "State it with lk.eye(n) or lk.zeros(r, c)."
            )
            unsized.line = axis, sizes.index(AUTO)
            raise unsized
    for i, j in stars:
        cells[i, j] = Mirror(cells[j, i].shape[::-1], (cells[j, i],), conjugate=True)
    shape = (simplify(sum(heights)), simplify(sum(widths)))
    return Block(shape, tuple(cells[key] for key in sorted(cells)), tuple(heights), tuple(widths))


def _grid(rows: Any) -> list[Sequence[Any]]:
    if isinstance(rows, np.ndarray):
        rows = rows.tolist()
    if not isinstance(rows, list | tuple) or not rows:
        raise ModelError("block takes a list of rows, as in block([[A, B], [C, D]]).")
    nested = [isinstance(row, list | tuple) for row in rows]
    if not any(nested):
        return [rows]
    for i, row in enumerate(rows):
        if not nested[i] or not row:
            raise ModelError(f"Block row {i + 1} must be a list of at least one block.")
        if len(row) != len(rows[0]):
            raise ModelError(
                f"Block row {i + 1} has {len(row)} blocks, but row 1 has {len(rows[0])}. "
                'Fill the gaps with 0 or "*".'
            )
    return list(rows)


def _infer_sizes(
    cells: dict[Position, Expr], stars: list[Position], heights: list[Size], widths: list[Size]
) -> None:
    """Fill in the heights and the widths that the cells fix."""
    row_count, col_count = len(heights), len(widths)

    def learn(i: int, j: int, shape: tuple[Size, Size]) -> None:
        heights[i] = shape[0] if heights[i] == AUTO else heights[i]
        widths[j] = shape[1] if widths[j] == AUTO else widths[j]

    squares = [(k, k) for position in stars for k in position]
    # Scalars speak last, so that a scalar meant as c·I is the block that gets blamed.
    for scalars in (False, True):
        for (i, j), cell in cells.items():
            if not is_flat(cell) and (cell.shape == SCALAR) == scalars:
                learn(i, j, cell.shape)
        for k, _ in squares:
            learn(k, k, (widths[k], heights[k]))
    squares += [
        position
        for position, cell in cells.items()
        if cell.shape == UNSIZED and any(isinstance(node, Identity) for node in cell.walk())
    ]
    diagonal = [(k, k) for k in range(row_count)] if row_count == col_count else []
    for assumed in (squares, squares + diagonal):
        before = None
        while AUTO in heights + widths and before != heights + widths:
            before = heights + widths
            for i, j in assumed:
                learn(i, j, (widths[j], heights[i]))
            for (i, j), cell in cells.items():
                if is_flat(cell) and len(forms := orientations(cell, heights[i], widths[j])) == 1:
                    learn(i, j, forms[0].shape)


def blockdiag(*matrices: object) -> Expr:
    """Return the block-diagonal matrix of the arguments.

    >>> from lmikit import Symmetric, eye
    >>> blockdiag(Symmetric("P", 3), eye(2)).shape
    (5, 5)
    """
    cells = [sized(matrix, "blockdiag") for matrix in matrices]
    return block(
        [[cell if i == j else 0 for j in range(len(cells))] for i, cell in enumerate(cells)]
    )
