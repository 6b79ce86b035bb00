"""Remarks in a display, such as a tag or a note under a brace. They are not read."""

import re

from lmikit.formats.latex.tokens import Fault

_NUMBER = re.compile(
    r"[(\[$ ]*([A-Za-z]*[-. ]?[0-9.]+[a-z']?|[a-z]|[ivx]+|[!*]+|\\star|\\ast)?[)\]$ ]*"
)
"""The number of an equation or of a step, such as (3b), (LMI-1) or (a)."""


def remark(words: str, position: int) -> list[Fault]:
    """Return the warning for a remark that is left out, unless it is only an equation's number."""
    if _NUMBER.fullmatch(words) or "ref{" in words.replace(" ", ""):
        return []
    text = (
        f'the remark "{words}" is left out. If it states a condition, write that as a constraint '
        "or in the declarations."
    )
    return [Fault(position, text)]
