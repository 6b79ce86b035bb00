"""A filter."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from filters.matrices import Pasteable, Sizes
from lmikit import Array
from lmikit.timebase import is_discrete

FORMAT = 1
LAYOUT = {
    "A": ("filter states", "filter states"),
    "B": ("filter states", "measurements"),
    "C": ("outputs", "filter states"),
    "D": ("outputs", "measurements"),
    "C2": ("H2 outputs", "filter states"),
    "D2": ("H2 outputs", "measurements"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Filter(Pasteable):
    """x̂' = A x̂ + B y, with the estimates ẑ = C x̂ + D y and ẑ2 = C2 x̂ + D2 y.

    D defaults to 0. C2 and D2 default to C and D, and D2 to 0 where C2 is given.

    >>> Filter(A=-2, B=1, C=3).C2
    array([[3.]])
    """

    A: Any
    B: Any
    C: Any
    D: Any = None
    C2: Any = None
    D2: Any = None
    dt: Any = 0

    def __post_init__(self) -> None:
        is_discrete(self.dt)
        Sizes().take_all(self, LAYOUT, {"D": 0, "C2": "C", "D2": "D" if self.C2 is None else 0})

    @property
    def matrices(self) -> dict[str, Array]:
        """A, B, C, D, C2 and D2 by name."""
        return {name: getattr(self, name) for name in LAYOUT}

    @property
    def poles(self) -> Array:
        """The eigenvalues of A."""
        return np.linalg.eigvals(self.A)

    def to_dict(self) -> dict[str, Any]:
        """Return the filter in plain types, as its JSON file holds it."""
        matrices = {name: matrix.tolist() for name, matrix in self.matrices.items()}
        return {"format": FORMAT, "filter": matrices | {"dt": np.asarray(self.dt).item()}}
