"""Split an uncertainty set where its bound is worst. Each part has a proof of its own."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from filters.bounds.prover import Proved
from filters.model import Kind
from lmikit import Array

_IDLE = 10
"""So many splits in a row that lower no bound show that the limit is the solver's accuracy."""
_PROGRESS = 1 - 1e-4


class _Part(NamedTuple):
    cell: Array
    proved: Proved
    """The best proof that covers it, which may be that of a larger part."""
    own: float


def split(
    plant: Kind,
    first: Proved,
    attempt: Callable[[Kind], Proved],
    is_enough: Callable[[float, Array], bool],
    deadline: float,
) -> list[Proved]:
    """Return proofs that together cover a plant, the worst first.

    `first` is for the whole set. `is_enough` takes the worst bound, and a point of its part.
    """
    if plant.whole is None:
        return [first]
    parts, idle = [_Part(plant.whole, first, first.value)], 0
    while idle < _IDLE and time.monotonic() < deadline:
        worst = parts[0]
        if worst.proved.value < np.inf and is_enough(
            worst.proved.value, plant.inside(worst.cell.mean(axis=0))
        ):
            break
        found = [(cell, attempt(plant.part(cell))) for cell in plant.halves(worst.cell)]
        has_fallen = any(proved.value < _PROGRESS * worst.own for _, proved in found)
        idle = 0 if has_fallen else idle + 1
        parts[:1] = [
            _Part(cell, min(worst.proved, proved, key=lambda each: each.value), proved.value)
            for cell, proved in found
        ]
        # Among equals the larger part goes first, so that no corner takes all the time.
        parts.sort(key=lambda part: (-part.proved.value, -np.ptp(part.cell, axis=0).sum()))
    return list({id(part.proved): part.proved for part in parts}.values())
