"""What (*) stands for. Where papers differ on that, it is an error."""

from typing import Any

from lmikit.errors import ModelError
from lmikit.language import SCALAR, Expr
from lmikit.language.functions import He


def is_repeat(tree: Any) -> bool:
    """Tell whether a tree is (*), with or without a transpose."""
    if tree.data == "postfix":
        base, *marks = tree.children
        return len(marks) == 1 and isinstance(marks[0], str) and is_repeat(base)
    return bool(tree.data == "repeat")


def in_a_sum(terms: list[Expr], is_negative: bool, sign: str) -> Expr:
    """Return the signed terms since the last (*), with this one. -X + (*) and -X - (*) are both He(-X)."""
    if len(terms) != 1:
        raise ModelError(
            "(*) could repeat the last term or several. Bracket what it repeats, as in "
            "(P A + B Y) + (*) + Q, or write He(...)."
        )
    return He(terms[0]) if sign == "+" or is_negative else terms[0] - terms[0].H


def in_a_product(factors: list[Expr | None]) -> list[Expr]:
    """Return the factors with the adjoint of the outer one for (*), which is None here."""
    known = [factor for factor in factors if factor is not None]
    if len(factors) - len(known) == 1 and len(known) >= 2:
        *scalars, first, second = known
        if all(factor.shape == SCALAR for factor in scalars):
            if factors[-3] is None:
                return [*scalars, second.H, first, second]
            if factors[-1] is None:
                return [*scalars, first, second, first.H]
    raise ModelError(
        "(*) takes two factors, as in (*)' M W or W' M (*). Put brackets around M and W."
    )
