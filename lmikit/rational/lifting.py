"""Make multipliers semidefinite everywhere, when they are so only on a face.

A certificate of facial reduction adds nothing to the weighted sum of the slacks. So any multiple of it may
be added to later multipliers, and a large one outweighs their part off the face, if anything does.
"""

from collections.abc import Sequence

import numpy as np

from lmikit.evidence.exact import Rationals
from lmikit.evidence.faces import Faces, Weights
from lmikit.evidence.statement import Statement

_MULTIPLES = (0, *(10.0**power for power in range(-4, 20)))
"""The multiples that are tried, in units of the multipliers' size over the certificate's."""


def lifted(
    statement: Statement, steps: Sequence[Weights], weights: Weights, *, with_cost: bool
) -> Weights | None:
    """Return exact multipliers that need no facial reduction, or None if none are found."""
    if not steps or not weights:
        return weights
    faces, (*earlier, step) = Faces(statement), steps
    all(map(faces.reduce, earlier))
    unit = _size(weights) / _size(step)
    tries = (_sum(weights, step, unit * multiple) for multiple in _MULTIPLES)
    found = next(
        (own for own in tries if faces.constant(own, with_cost=with_cost) is not None), None
    )
    return None if found is None else lifted(statement, earlier, found, with_cost=with_cost)


def _size(weights: Weights) -> float:
    return max(float(np.abs(Z.floats()).max()) for Z in weights.values()) or 1.0


def _sum(weights: Weights, step: Weights, multiple: float) -> Weights:
    do = Rationals()
    added = {key: do.scale(do.number(multiple), Z) for key, Z in step.items()}
    return {
        **weights,
        **{key: weights[key] + Z if key in weights else Z for key, Z in added.items()},
    }
