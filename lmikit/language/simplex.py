"""The weights of a polytope's vertices."""

from dataclasses import dataclass
from numbers import Integral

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
