"""How fast a filter is beside its plant. In continuous time an optimum often lies at infinite gain."""

import numpy as np
from scipy import linalg

from filters.model import Filter, Kind
from lmikit import oracles

BRISK, FAST = 100, 1e4
"""A filter within the first multiple of the plant's fastest pole is left as it is. Where the error has
the infimum 0, the poles stop at the second."""
ALLOWANCE = 1.0045
"""The multiple of the optimum that may be paid for slower poles. With a solver's gap it is under 0.5%."""
_STILL = 1e-6
"""Poles below this size count as integrators."""


def plant_speed(plant: Kind) -> float:
    """Return the size of the plant's fastest pole. For integrators it is the size of A, or 1."""
    A = plant.nominal.A
    fastest = max(np.abs(np.linalg.eigvals(vertex.A)).max() for vertex in plant.vertices)
    with np.errstate(all="ignore"):
        balanced = np.linalg.norm(linalg.matrix_balance(A, permute=False)[0], 2)
    if fastest > _STILL and (fastest * FAST > balanced or oracles.is_stable(A)):
        return float(fastest)
    return size if (size := float(np.linalg.norm(A, 2))) > _STILL else 1.0


def speed_ratio(plant: Kind, f: Filter) -> float:
    """Return the filter's fastest pole over the plant's, or 0 in discrete time."""
    return 0.0 if plant.dt else float(np.abs(f.poles).max()) / plant_speed(plant)
