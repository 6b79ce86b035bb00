"""The functions that text may call."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from lmikit.language.blocks import blockdiag
from lmikit.language.expression import FUNCTIONS
from lmikit.language.families import total
from lmikit.language.functions import He, eye, function, inv, kron, trace, zeros
from lmikit.language.matrices import col, diag, expm, logdet, null, ones, sqrtm
from lmikit.language.parameters import dot, one_step_on

CALLS: dict[str, Any] = {
    "He": He, "tr": trace, "trace": trace, "inv": inv, "kron": kron, "blockdiag": blockdiag,
    "eye": eye, "zeros": zeros, **{name: partial(function, name) for name in FUNCTIONS},
    "Sym": He, "col": col, "diag": diag, "ones": ones, "expm": expm, "sqrtm": sqrtm, "null": null,
    "logdet": logdet, "dot": dot, "next": one_step_on, "sum": total,
}  # fmt: skip
ARGUMENTS: dict[str, Sequence[int]] = {
    "kron": (2,), "eye": (1, 2), "zeros": (2,), "ones": (2,),
    **dict.fromkeys(("blockdiag", "col", "diag"), range(1, 1000)),
}  # fmt: skip
"""How many arguments a function may take, where that is not one."""
