"""The weights of a polytope's vertices, and of an interval's ends."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from lmikit.errors import ModelError


@dataclass(frozen=True)
class Simplex:
    """Weights α ≥ 0 that sum to 1. A constraint in α must hold for all of them.

    The number of vertices comes from the data, unless it is stated.

    >>> Simplex("alpha", 3).vertices
    3
    """

    name: str
    vertices: int | None = None

    def __post_init__(self) -> None:
        count = self.vertices
        if not isinstance(self.name, str) or not self.name:
            raise ModelError(f'A simplex needs a name, such as "alpha", not {self.name!r}.')
        if count is not None and not (isinstance(count, Integral) and count >= 1):
            raise ModelError(f"Simplex {self.name} needs at least 1 vertex, not {count!r}.")


@dataclass(frozen=True)
class Interval(Simplex):
    """The range of a parameter, as the weights of its two ends."""

    ends: tuple[Any, ...] = field(default=(), compare=False)
    """The expressions for the low end, the high end, and the rate if there is one."""
    texts: tuple[str, ...] = ()
    """The same as text, by which two intervals are compared."""

    @property
    def has_rate(self) -> bool:
        """Whether the parameter's change in time is bounded."""
        return len(self.ends) == 3
