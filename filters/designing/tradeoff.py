"""The trade-off of H2 against H∞."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import lmikit as lk
from filters.designing.design import design
from filters.designing.result import Design
from filters.errors import InfeasibleError
from filters.model import AnyPlant
from lmikit import Array
from lmikit.printing import format_table

_NEAR_H2, _NEAR_HINF = 1.002, 1.005
"""The curve ends these multiples away from the two optima, which are not strictly feasible."""


@dataclass(frozen=True, eq=False, repr=False)
class Tradeoff:
    """Verified designs, from the tightest H∞ bound to the loosest."""

    designs: tuple[Design, ...]
    skipped: tuple[float, ...] = ()
    """The levels at which no filter was found."""

    @property
    def hinf(self) -> Array:
        """The proved H∞ bounds."""
        return np.array([result.bounds.hinf for result in self.designs])

    @property
    def h2(self) -> Array:
        """The proved H2 bounds."""
        return np.array([result.bounds.h2 for result in self.designs])

    def __repr__(self) -> str:
        rows = ([f"{a:.5g}", f"{b:.5g}"] for a, b in zip(self.hinf, self.h2, strict=True))
        return format_table([["H∞", "H2"], *rows])


def tradeoff(
    plant: AnyPlant, hinf: Sequence[float] | None = None, *, points: int = 8, **options: Any
) -> Tradeoff:
    """Return the least H2 bound at each H∞ level. Other keywords go to `design`.

    By default `points` levels run from near the least H∞ to where it stops costing H2. If no level
    has a filter, it raises the error of the loosest.
    """
    if "minimize" in options or "h2" in options:
        raise lk.ModelError(
            "tradeoff minimises H2 at each H∞ level, so it takes neither minimize nor h2."
        )
    if hinf is None:
        if not isinstance(points, int) or points < 2:
            raise lk.ModelError(f"points is {points!r}. Give a whole number of at least 2.")
        unbanded: dict[str, Any] = options | {"band": None}
        least = design(plant, minimize="h2", **unbanded).bounds.h2 or 0.0
        low, high = (
            design(plant, minimize="hinf", h2=factor * least, **options).bounds.hinf or 0.0
            for factor in (3, _NEAR_H2)
        )
        hinf = list(np.geomspace(_NEAR_HINF * max(low, high / 1e3), max(high, 1.1 * low), points))
    designs, skipped, errors = list[Design](), [], []
    for level in sorted(lk.as_array(hinf, "hinf").ravel().tolist()):
        try:
            designs.append(found := design(plant, minimize="h2", hinf=level, **options))
            # The search is local, so the filter of a tighter level may be the better one here too.
            if (best := min(designs, key=lambda own: own.bounds.h2 or 0)) is not found:
                bounds = replace(best.bounds, hinf=level)
                designs[-1] = replace(best, bounds=bounds, specification=found.specification)
        except (InfeasibleError, lk.SolverError) as error:
            skipped.append(level)
            errors.append(error)
    if not designs:
        raise errors[-1]
    return Tradeoff(tuple(designs), tuple(skipped))
