"""Tables and matrices of numbers as text."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """Return rows of text in aligned columns.

    >>> print(format_table([["a", "b"], ["ccc", "d"]]))
    a    b
    ccc  d
    """
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def format_matrix(name: str, matrix: Any) -> str:
    """Return `name = [...]` as MATLAB writes it, one row to a line."""
    cells = [[f"{entry + 0.0:.6g}" for entry in row] for row in np.atleast_2d(matrix)]
    width = max(len(cell) for row in cells for cell in row)
    lines = ["  ".join(cell.rjust(width) for cell in row) for row in cells]
    if np.ndim(matrix) == 0:
        return f"{name} = {lines[0]}"
    return f"{name} = [" + ("\n" + " " * (len(name) + 4)).join(lines) + "]"
