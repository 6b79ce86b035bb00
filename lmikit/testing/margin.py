"""By how much a claim holds."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from lmikit.errors import ModelError, brief


@dataclass(frozen=True, order=True)
class Margin:
    """What a claim may return in place of a truth value. It is true if the value is positive.

    Make the value relative, such as 1 - gain / gamma. `check_theorem` reports the least, and steers
    its search towards small ones. `min` gives the margin of several claims together.

    >>> bool(min(Margin(0.3), Margin(-0.1)))
    False
    """

    value: float
    worst: Any = field(default=None, compare=False)
    """Where the value was found, such as the weights of a polytope's worst member."""

    def __post_init__(self) -> None:
        if not isinstance(self.value, Real) or isinstance(self.value, bool):
            raise ModelError(f"A Margin takes one real number, not {brief(self.value)}.")
        vars(self)["value"] = float(self.value)

    def __bool__(self) -> bool:
        return self.value > 0
