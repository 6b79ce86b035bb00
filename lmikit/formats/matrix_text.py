"""Numbers and matrices as people type them: MATLAB's notation, and CSV."""

import csv
import io
import re
import warnings
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from lmikit.errors import ModelError, shortened
from lmikit.language.rounding import LARGEST_EXACT, warn_of_literals, warn_of_rounding

_UNSIGNED = r"(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBER = re.compile(f"[+-]?{_UNSIGNED}")
_COMPLEX = re.compile(rf"\(?((?:[+-]?{_UNSIGNED}(?=[+-]))?[+-]?(?:{_UNSIGNED})?)\*?(?:im|[ij])\)?")
"""A complex number without its spaces, as MATLAB, Julia, NumPy, pandas and Excel write it."""
_SPACED_SIGN = re.compile(rf"(?<=[0-9.]) +([+-]) +(?={_UNSIGNED}(?:im|[ij])\b)")
_BARE = re.compile(r"[-+.,0-9eE \n]*|[-+.0-9eE\t\n]*")
# A spreadsheet's errors, such as #DIV/0! and #N/A, start like comments but are cells.
_COMMENT = re.compile(r"\s*(%|#(?![A-Z]+[/!?]))")
_MISSING = ("nan", "inf", "-inf", "na", "n/a", "null", "none")


def parse_number(text: str) -> Any:
    """Return the value of a number or of arithmetic such as "5*pi/6". Raises ModelError.

    >>> round(parse_number("pi/8"), 4)
    0.3927
    """
    with suppress(ValueError):
        value: Any = float(text.replace("_", "?").replace("−", "-"))
        warn_of_literals(text, "The data")
        return value
    from lmikit.formats.notation.statements import number

    try:
        value = number(text)
    except (ModelError, RecursionError):
        hint = " Use a decimal point, and brackets around a matrix." * (
            "," in text or " " in text.strip()
        )
        raise ModelError(f"{shortened(text)} is not a number.{hint}") from None
    if (meant := _exact_value(text)) is not None:
        warn_of_rounding(meant, np.array(value), "The data")
    return value


def _exact_value(text: str) -> Fraction | None:
    """Return the value of a fraction, or of a power of whole numbers plus a whole number."""
    if re.fullmatch("[+-]?[0-9]+/[0-9]+", text):
        return Fraction(text)
    found = re.fullmatch(r"([0-9]+)\^([0-9]{1,4})([+-][0-9]+)", text.replace(" ", ""))
    return found and Fraction(int(found[1]) ** int(found[2]) + int(found[3]))


def parse_matrix(text: str) -> Any:
    """Return a number, or the rows of a matrix in MATLAB's notation. Raises ModelError.

    >>> parse_matrix("[1 -2; 1/4, 3]'")
    [[1.0, 0.25], [-2.0, 3.0]]
    """
    found = re.fullmatch(r"\[(.*)\](['’]?)", text.strip().removesuffix(";"), re.DOTALL)
    if not found:
        return parse_number(text)
    # As in MATLAB, an operator with space on both sides joins, while "1 -2" is two entries.
    body = re.sub(r" ([-+*/]) +", r"\1", re.sub(r"\.\.\. *\n", " ", found[1]))
    if re.search(r", *,", body):
        raise ModelError(f"{shortened(text)} has no entry between two of its commas.")
    lines = (line.replace(",", " ").split() for line in re.split("[;\n]", body))
    rows = [[parse_number(word) for word in line] for line in lines if line]
    if len({len(row) for row in rows}) != 1:
        raise ModelError(f"{shortened(text)} is empty, or its rows differ in length.")
    if found[2]:
        return [[entry.conjugate() for entry in column] for column in zip(*rows, strict=True)]
    return rows


def parse_csv(text: str, name: str = "The table") -> list[list[complex]]:
    """Return the one matrix in a table, after any title and header lines. Raises ModelError."""
    if text.lstrip().lower().startswith("%%matrixmarket"):
        raise ModelError("this is a Matrix Market file, not a table. Read it with scipy.io.mmread.")
    if _BARE.fullmatch(text) and text.strip():
        # NumPy's reader is far quicker, and leaves whatever is irregular to the rest.
        with suppress(ValueError):
            table = np.loadtxt(io.StringIO(text), delimiter=_first_of(",\t", text), ndmin=2)
            warn_of_literals(text, name, reads_integers=abs(table).max() < LARGEST_EXACT)
            return table.tolist()
    warn_of_literals(text, name)
    numbered = enumerate(_SPACED_SIGN.sub(r"\1", text.replace("−", "-")).split("\n"), 1)
    lines = [(k, line) for k, line in numbered if line.strip(' \t,;"')]
    lines = [(k, line) for k, line in lines if not _COMMENT.match(line)]
    numeric = "".join(line for _, line in lines if re.match(r'[\s",;(]*[\d.+-]', line))
    delimiter = _first_of(";\t|,", numeric) or " "
    try:
        rows = []
        for k, line in lines:
            (cells,) = csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True)
            rows.append((k, [cell.strip() for cell in cells]))
    except csv.Error as error:
        raise ModelError(f"this is not a table of numbers: {error}.") from None
    headings = []
    while rows and _is_heading(rows[0][1], delimiter):
        headings.append(rows.pop(0))
    if not rows:
        raise ModelError("there is no row of numbers. The file should hold one matrix.")
    used = sorted({j for _, row in rows for j, cell in enumerate(row) if cell})
    width, has_points = used[-1] + 1 - used[0], any("." in cell for _, row in rows for cell in row)
    for k, row in headings:
        if len(row) >= width and _has_values(row, delimiter, width):
            warnings.warn(
                f"{name}, line {k}: {shortened(delimiter.join(row))} is skipped as a heading. If it "
                "is a row of the matrix, write its entries as plain numbers.",
                UserWarning,
                stacklevel=2,
            )
    matrix = []
    for k, row in rows:
        own = (row + [""] * used[-1])[used[0] : used[-1] + 1]
        try:
            matrix.append([_entry(cell, width, delimiter, has_points=has_points) for cell in own])
        except ModelError as error:
            raise ModelError(f"line {k}: {error}") from None
    return matrix


def _entry(cell: str, width: int, delimiter: str, *, has_points: bool) -> complex:
    """Return the number in a cell. `has_points` tells whether the table has decimal points."""
    value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else _complex(cell)
    if value is None:
        raise ModelError(
            f"{shortened(cell)} is not a number. Every row needs {width}, and no labels."
        )
    if "," in cell and (
        has_points or (delimiter == "," and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell))
    ):
        raise ModelError(
            f'the comma in "{cell}" may mark decimals or thousands. '
            "Save the file with decimal points and no thousands separator."
        )
    return value


def _complex(cell: str) -> complex | None:
    found = _COMPLEX.fullmatch(re.sub(" *([+-]) *", r"\1", cell).replace("+-", "-"))
    return complex(found[1].replace(",", ".") + "j") if found else None


def _has_values(cells: list[str], delimiter: str, width: int) -> bool:
    """Tell whether a heading could be a row of the matrix, as one with pi or sqrt(2) could."""
    count = 0
    for cell in cells:
        # A spreadsheet may put a number in quotes or after a currency sign, or write ½ or TRUE.
        bare = cell.strip("[]'\"=$€£% ")
        with suppress(ModelError):
            if not (bare.isnumeric() or bare.lower() in ("true", "false")):
                parse_number(bare)
            count += 1
    # Among words that spaces part, a single number is likely to belong to a title.
    return count >= (max(width - 1, 1) if delimiter == " " else 1)


def bare_shape(text: str) -> tuple[int, int] | None:
    """Return the shape of a table that holds only numbers, from its first row, or None for any other."""
    rows = [row for row in text.split("\n") if row.strip(" \t,")] if _BARE.fullmatch(text) else []
    return (len(rows), len(rows[0].replace(",", " ").split())) if rows else None


def _first_of(marks: str, text: str) -> str | None:
    return next((mark for mark in marks if mark in text), None)


def _is_heading(cells: list[str], delimiter: str) -> bool:
    filled = [cell for cell in cells if cell]
    if any(cell.lower() in _MISSING or cell[0] == "#" for cell in filled):
        return False
    is_title = delimiter == " " and filled[0][0].isalpha()
    return is_title or not any(re.match(r"[\d.+-]|\([\d.+-].*[ij]\)", cell) for cell in filled)
