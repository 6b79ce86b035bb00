"""Branch and bound: split an uncertainty set where its bound is worst. Each part has a proof of its own."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from filters.bounds.question import Proved
from filters.model import Kind
from lmikit import Array

_IDLE = 10
"""So many splits in a row that lower no bound show that the limit is the accuracy of the method."""
_PROGRESS = 1 - 1e-4


class Part(NamedTuple):
    """A cell of the uncertainty set, or None for all of it, and what was proved there."""

    cell: Array | None
    proved: Proved


Parts = Mapping[str, list[Part]]
"""For "h2", "hinf" and "poles", or for a whole "design", the proofs that cover the set, the worst first."""


class _Leaf(NamedTuple):
    cell: Array
    best: Part
    """The best proof that covers the cell, which may be that of a larger part."""
    own: float


def split(
    plant: Kind, first: Proved, attempt: Callable[[Kind], Proved], goes_on: Callable[[float, Array], bool]
) -> list[Part]:  # fmt: skip
    """Return proofs that together cover a plant, the worst first.

    `first` is for the whole set. `goes_on` takes the worst bound, and a point of its part.
    """
    if plant.whole is None:
        return [Part(None, first)]
    leaves, idle = [_Leaf(plant.whole, Part(None, first), first.value)], 0
    while idle < _IDLE + len(leaves) * (leaves[0].own == np.inf) // 2:
        worst = leaves[0]
        if not goes_on(worst.best.proved.value, plant.inside(worst.cell.mean(axis=0))):
            break
        found = [Part(cell, attempt(plant.part(cell))) for cell in plant.halves(worst.cell)]
        idle = 0 if any(own.proved.value < _PROGRESS * worst.own for own in found) else idle + 1
        leaves[:1] = [
            _Leaf(np.asarray(own.cell), min(worst.best, own, key=_value), own.proved.value)
            for own in found
        ]
        # Among equals the larger part goes first, so that no corner takes all the time.
        leaves.sort(key=lambda leaf: (-leaf.best.proved.value, -np.ptp(leaf.cell, axis=0).sum()))
    return list({id(leaf.best): leaf.best for leaf in leaves}.values())


def _value(part: Part) -> float:
    return part.proved.value
