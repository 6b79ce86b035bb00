"""Read SDPA's sparse format, as it is found in the wild."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from lmikit.compiler.measure import Limits, ProblemSize
from lmikit.errors import ModelError, shortened
from lmikit.files import PathLike, read_text
from lmikit.language import Array, Expr
from lmikit.language.expression import Constant, Scale, Sum
from lmikit.language.rounding import warn_of_literals
from lmikit.language.symbols import Scalar
from lmikit.problem import Problem

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?")
_COMMENT = re.compile(r'["#%=]|(?<![0-9.])\*|\*(?![-+.0-9])')
"""What starts a comment. A star between two numbers does not, as it could be a product."""
_LABEL = re.compile(r"(?!(nan|inf|[eEdD][-+]?[0-9]*|[ij]|pi|x)\b)[^\W\d]", re.IGNORECASE)
"""The start of words after a line's numbers, unless they could be part of a number."""
_SECTION = re.compile(r"\s*\*+\s*([A-Za-z][-\w]*)[\s*]*")
_SECTION_ENTRY = re.compile(r"\s*\*\s*[-+0-9][-+0-9.eE,\s]*")
_EXTENSIONS = ("INTEGER", "BINARY", "RANK1")
_BLANKS = str.maketrans("{}(),−", "     -")


class _Lines:
    """The numbers on each line that has any. A label such as "= mDIM" or a comment may follow them."""

    name = "this reader"

    def __init__(self, path: PathLike) -> None:
        self.path, self.number = path, 0
        self._section = ""
        """The word in the last line, if that may start a section."""
        self._lines = enumerate(read_text(path, comments='"*#%=').split("\n"), 1)

    def __iter__(self) -> Iterator[list[float]]:
        for self.number, line in self._lines:  # noqa: B020
            self._refuse_extensions(line)
            words = _COMMENT.split(line)[0].translate(_BLANKS).split()
            count = next(
                (k for k, word in enumerate(words) if not _NUMBER.fullmatch(word)), len(words)
            )
            if count < len(words) and not (count and _LABEL.match(" ".join(words[count:]))):
                self.fail(
                    f'{shortened(words[count])} is not a number. A comment starts with * or "'
                )
            plain = [word.lower().replace("d", "e") for word in words[:count]]
            warn_of_literals(" ".join(plain), f"{self.path}, line {self.number},")
            numbers = [float(word) for word in plain]
            if not np.isfinite(numbers).all():
                self.fail("a number is too large")
            if numbers:
                yield numbers

    def _refuse_extensions(self, line: str) -> None:
        """Some solvers extend the format by sections that others would take for comments."""
        heading = _SECTION.fullmatch(line)
        is_known = heading and heading[1].upper() in _EXTENSIONS
        if is_known or (self._section and _SECTION_ENTRY.fullmatch(line)):
            self.fail(
                f"the section *{heading[1] if heading else self._section} extends SDPA's format, and "
                "lmikit cannot solve such a problem. Delete the section to solve the plain SDP"
            )
        if line.strip():
            self._section = heading[1] if heading and heading[1].isupper() else ""

    def take(self, count: int, what: str) -> list[float]:
        """Return the next numbers, which may run over several lines."""
        numbers: list[float] = []
        for line in self:
            numbers += line
            if len(numbers) >= count:
                break
        if len(numbers) != count:
            self.fail(f"expected {count} number(s) for {what}, but found {len(numbers)}")
        return numbers

    def whole(self, count: int, what: str, *, signed: bool = False) -> list[int]:
        numbers = self.take(count, what)
        if any(x % 1 or x == 0 or (x < 0 and not signed) for x in numbers):
            self.fail(f"{what} must be whole and {'not 0' if signed else 'positive'}")
        return [int(x) for x in numbers]

    def fail(self, fault: str) -> NoReturn:
        raise ModelError(f"{self.path}, line {self.number}: {fault}.")

    def memory(self, size: ProblemSize) -> float:
        return 8.0 * (size.unknowns + 1) * size.entries


def read_sdpa(path: PathLike, *, limits: Limits | None = None) -> Problem:
    """Return the problem in a .dat-s file: minimise c·x subject to Σ xᵢ·Fᵢ - F₀ ⪰ 0.

    The unknowns are x1, x2 and so on. Raises ModelError with the line at fault.
    """
    lines = _Lines(path)
    (count,) = lines.whole(1, "the number of unknowns")
    (blocks,) = lines.whole(1, "the number of blocks")
    orders = lines.whole(blocks, "the block sizes", signed=True)
    lmis = sum(max(-order, 1) for order in orders)
    entries = sum(order**2 if order > 0 else -order for order in orders)
    (limits or Limits()).check(ProblemSize(lmis, count, entries, 0, 0), lines)
    cost = lines.take(count, "the objective")
    unknowns = [Scalar(f"x{k}") for k in range(1, count + 1)]
    constraints = {
        f"block {number}" + f", row {row}" * bool(row): _combination(matrices, unknowns) >= 0
        for (number, row), matrices in sorted(_matrices(lines, count, orders).items())
    }
    if not constraints:
        lines.fail("the file ends before its first matrix entry")
    weights = {k: np.array([[weight]]) for k, weight in enumerate(cost, 1)}
    return Problem(constraints, minimize=_combination(weights, unknowns))


def _matrices(
    lines: _Lines, count: int, orders: list[int]
) -> dict[tuple[int, int], dict[int, Array]]:
    """Return the matrices by block, and in a diagonal block by row too."""
    found: dict[tuple[int, int], dict[int, Array]] = defaultdict(dict)
    given: dict[tuple[int, ...], float] = {}
    for numbers in lines:
        if len(numbers) != 5 or any(x % 1 for x in numbers[:4]):
            lines.fail(
                "an entry is five numbers: matrix, block, row, column and a value with a decimal point"
            )
        (matrix, number, i, j), value = map(int, numbers[:4]), numbers[4]
        if not (0 <= matrix <= count and 1 <= number <= len(orders)):
            lines.fail(f"matrices run from 0 to {count}, and blocks from 1 to {len(orders)}")
        order, row = orders[number - 1], 0
        if not 1 <= min(i, j) <= max(i, j) <= abs(order) or (order < 0 and i != j):
            lines.fail(f"block {number} of size {order} has no entry ({i}, {j})")
        if order < 0:
            order, row, i, j = 1, i, 1, 1
        if matrix not in found[number, row]:
            found[number, row][matrix] = np.zeros((order, order))
        target = found[number, row][matrix]
        if given.setdefault((matrix, number, row, min(i, j), max(i, j)), value) != value:
            lines.fail("this entry, or its mirror, was given before with another value")
        target[i - 1, j - 1] = target[j - 1, i - 1] = value
    return found


def _combination(matrices: dict[int, Array], unknowns: list[Scalar]) -> Expr:
    terms = [
        Scale(F.shape, (unknowns[k - 1], Constant(F.shape, (), F)))
        if k
        else Constant(F.shape, (), -F)
        for k, F in sorted(matrices.items())
    ]
    return Sum(terms[0].shape, tuple(terms))
