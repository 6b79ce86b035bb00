"""Theorems as text, and as files."""

from collections.abc import Sequence
from pathlib import Path

from lmikit.compiler.measure import Limits
from lmikit.errors import ModelError, brief
from lmikit.files import PathLike, read_text
from lmikit.formats.sdpa import read_sdpa
from lmikit.problem import Problem

_LATEX = (".tex", ".ltx", ".latex")


def parse(text: str) -> Problem:
    """Return the problem that a text states, the inverse of `Problem.to_text`.

    Raises ModelError with the line and column at fault.

    >>> problem = parse("find x: scalar; maximize x; [1, x; *, 4] >= 0")
    >>> round(problem.solve().value, 4)
    2.0
    """
    from lmikit.formats.notation import statements

    if not isinstance(text, str):
        raise ModelError(f"parse takes text, not {type(text).__name__}. For a file, use lk.load.")
    return statements.parse(text)


def parse_latex(source: str, declare: str = "", *, label: str | Sequence[str] = ()) -> Problem:
    r"""Return the problem that the displays in some LaTeX state, or those with some labels.

    `declare` has declarations in the text notation, as may comments that start with "% lmikit:".
    Raises ModelError with the line and column of whatever is undeclared or could be read in two ways.

    >>> latex = r"\max x \quad \text{s.t.} \quad \begin{bmatrix} 1 & x \\ * & 4 \end{bmatrix} \succeq 0"
    >>> round(parse_latex(latex, "find x: scalar").solve().value, 4)
    2.0
    """
    from lmikit.formats.latex import choice

    if not isinstance(source, str) or not isinstance(declare, str):
        raise ModelError(
            "parse_latex takes LaTeX and declarations as text. For a file, use lk.load."
        )
    return choice.parse_latex(source, declare, _labels(label))


def _labels(label: object) -> list[str]:
    labels = [label] if isinstance(label, str) else label or []
    if not isinstance(labels, list | tuple) or not all(isinstance(each, str) for each in labels):
        raise ModelError(f"label is {brief(label)}. Give a display's label, or a list of them.")
    return list(labels)


def load(
    path: PathLike, *, limits: Limits | None = None, label: str | Sequence[str] = ()
) -> Problem:
    """Return the problem in a file: LaTeX in .tex, SDPA's sparse format in .dat-s, else the notation.

    `label` chooses among the displays of LaTeX.
    """
    suffix = Path(path).suffix.lower()
    if label and suffix not in _LATEX:
        raise ModelError(
            f"A label chooses among the displays of a .tex file, and {path} is not one."
        )
    if suffix in (".dat-s", ".dat", ".sdpa"):
        return read_sdpa(path, limits=limits)
    text = _read_latex(path) if suffix in _LATEX else read_text(path, comments="#%")
    try:
        return parse_latex(text, label=label) if suffix in _LATEX else parse(text)
    except ModelError as error:
        raise ModelError(f"{path}, {error}") from None


def _read_latex(path: PathLike) -> str:
    """Return a manuscript. Its prose may be in any code page, since only formulas are read."""
    return read_text(path, is_lenient=True)


def check_latex(path: str, labels: Sequence[str], against: str | None) -> tuple[list[str], bool]:
    """Return the lines of a report on a manuscript's displays, and whether it has no error."""
    from lmikit.formats.latex.report import report

    theorem, text = None if against is None else load(against), _read_latex(path)
    try:
        return report(text, path, labels, theorem, against or "")
    except ModelError as error:
        raise ModelError(f"{path}, {error}") from None
