"""The functions that text may call."""

from functools import partial
from typing import Any

from lmikit.language.blocks import blockdiag
from lmikit.language.expression import FUNCTIONS
from lmikit.language.functions import He, eye, function, inv, kron, trace, zeros

CALLS: dict[str, Any] = {
    "He": He, "tr": trace, "trace": trace, "inv": inv, "kron": kron, "blockdiag": blockdiag,
    "eye": eye, "zeros": zeros, **{name: partial(function, name) for name in FUNCTIONS},
}  # fmt: skip
ARGUMENTS = {"kron": (2,), "eye": (1, 2), "zeros": (2,), "blockdiag": range(1, 1000)}
"""How many arguments a function may take, where that is not one."""
