"""What commands print."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from lmikit.errors import ModelError

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
solver_option = click.option(
    "--solver", metavar="NAME", help="One of those that `lmikit solvers` lists."
)


def check_output(out: str, *inputs: str | Path) -> None:
    """Raise ModelError, before any work is done, for an output that is an input or has no folder."""
    target = Path(out).resolve()
    if any(target == Path(path).resolve() for path in inputs):
        raise ModelError(f"{out} is an input too. Choose another name for the output.")
    if target.is_dir() or not target.parent.is_dir():
        raise ModelError(f"Cannot write {out}: give a file's name in a folder that exists.")


def echo_json(value: Any) -> None:
    """Print a value of plain Python types as JSON."""
    click.echo(json.dumps(value, indent=2, allow_nan=False))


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
