"""What the claims share: reading matrices, and the margin of a set of poles."""

from typing import Any

import numpy as np
from scipy import linalg

from lmikit.errors import ModelError, brief
from lmikit.evidence.exact import Exact
from lmikit.language import Array, as_array
from lmikit.oracles import stability_margin
from lmikit.timebase import is_discrete


def squares(matrices: Any, name: str) -> Array:
    """Return a list of square matrices of one size as a stack, or raise ModelError."""
    if not (isinstance(matrices, list | tuple) or np.ndim(matrices) > 0):
        raise ModelError(f"{name} must be a list of square matrices, not {brief(matrices)}.")
    parts = [np.atleast_2d(as_array(matrix, name)) for matrix in matrices]
    if not parts or any(part.shape != (len(parts[0]),) * 2 for part in parts):
        shapes = ", ".join(f"{rows}×{cols}" for rows, cols in map(np.shape, parts)) or "none"
        raise ModelError(f"{name} must be square matrices of one size, but they are {shapes}.")
    return np.array(parts)


def speed_of(stack: Array, dt: Any) -> float:
    """Return what makes a margin relative: the largest norm, or 1 in discrete time."""
    return 1.0 if is_discrete(dt) else float(np.linalg.norm(stack, 2, axis=(-2, -1)).max()) or 1.0


def rough_margin(A: Array, dt: Any) -> Any:
    """Return the stability margin of a matrix or a stack in floats, to steer a search."""
    poles = np.linalg.eigvals(A)
    return 1 - np.abs(poles).max(axis=-1) if is_discrete(dt) else -poles.real.max(axis=-1)


def relative_margin(A: Array | Exact, dt: Any, speed: float) -> float:
    """Return the margin of the member that a search ended at, by the accurate oracle."""
    return stability_margin(A.embedded() if isinstance(A, Exact) else A, dt=dt) / speed


def quadratic_roots(constant: Array, linear: Array, quadratic: Array) -> Array:
    """Return the finite z at which constant + linear·z + quadratic·z² is singular."""
    unit, zero = np.eye(len(constant)), 0 * constant
    left, right = np.block([[zero, unit], [-constant, -linear]]), linalg.block_diag(unit, quadratic)
    roots = linalg.eigvals(left, right)
    return roots[np.isfinite(roots)]
