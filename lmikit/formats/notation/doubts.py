"""Text that has a reading, but may well have been meant otherwise. Each function returns a warning."""

import re
from collections.abc import Callable, Collection
from typing import Any

from lmikit.language import SCALAR, Expr
from lmikit.language.parameters import Parameter
from lmikit.printing.text import NAME

Lookup = Callable[[str], Any]
_FUNCTIONS = (
    "abs blkdiag chol col cond conj ctranspose det diag diff dot eig expm geomean her herm im imag log2 "
    "log10 logdet logm max mean min next norm null ones pinv pow prod rank re real row sign sinh cosh "
    "tanh acos asin atan sqrtm sum svd sym transpose vec he tr trace inv kron cos sin tan exp log sqrt"
)


def is_a_function(name: str) -> bool:
    """Tell whether a name is that of a well-known function. One in capitals alone, as RE, is not."""
    return name.lower() in _FUNCTIONS.split() and not name.isupper()


def is_scalar(value: Any) -> bool:
    """Tell whether a name stands for a scalar or a size."""
    return value.shape == SCALAR if isinstance(value, Expr) else getattr(value, "is_Symbol", False)


def of_a_product(name: str, parts: list[str], lookup: Lookup) -> str | None:
    """PA and gammaI are plain products. In Ad or Bw, the second letter looks like a subscript."""
    if all(part[0].isupper() and not is_scalar(lookup(part)) for part in parts[1:]):
        return None
    return (
        f'"{name}" is not declared, so it is read as the product {" · ".join(parts)}. '
        f'Declare it, or write "{" ".join(parts)}".'
    )


def of_a_bracket(name: str, rest: str, lookup: Lookup) -> str | None:
    """A(t) looks like a function, and x(2) like an entry."""
    found = re.match(rf"\(\s*([0-9]+|{NAME})\s*\)", rest)
    if not found or not isinstance(lookup(name), Expr):
        return None
    inner = lookup(found[1])
    if not (found[1].isdigit() or is_scalar(inner)) or isinstance(inner, Parameter):
        return None
    return (
        f'"{name}{found[0]}" is read as the product {name} · {found[1]}. Write it with a space if you '
        "mean that. An entry is written X[0, 1], counted from 0."
    )


def of_a_number(text: str, names: Collection[str]) -> str | None:
    """2e1 and 2j are numbers, even where e1 or j is declared."""
    found = re.search(r"([eE][0-9]+|[ij])$", text)
    if not found or found[1] not in names:
        return None
    return (
        f'"{text}" is read as one number, although {found[1]} is declared. For the product, write '
        f'"{text[: found.start()]} {found[1]}".'
    )


def of_a_point(text: str, end: int) -> str | None:
    """In 0.<X the point belongs to the number, which ends at `end`."""
    if text[end - 1 : end + 1] not in (".<", ".>"):
        return None
    return "this point ends the number. To compare each entry, put a space before the point."


def of_a_column(source: str, *, has_unknowns: bool) -> str | None:
    """In MATLAB, [A B; C D] and [P -Q] have two columns. Here a space multiplies.

    Papers do stack products with unknowns, as in [S A; R A], so those pass.
    """
    rows = [row.split() for row in re.split("[;\n]", re.sub("[#%].*", "", source)) if row.strip()]
    for words in rows:
        if len(words) < 2 or any(word[-1] in "+-*/@⊗^," for word in words):
            continue
        is_grid = not has_unknowns and all(len(other) == len(words) for other in rows)
        if is_grid or any(word[0] == "-" for word in words[1:]):
            return (
                f'"{" ".join(words)}" is read as one block. If it is several, put commas between them. '
                "If it is a product, write it with *."
            )
    return None


def of_a_fraction(text: str, end: int) -> str | None:
    """A paper's 1/2π is 1/(2π). The denominator's first factor ends at `end`."""
    if not re.match(r"[\w(]", text[end : end + 1]):
        return None
    return "only the first factor after / divides. Put the whole denominator in brackets."
