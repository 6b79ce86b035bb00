"""The scalar ε by which a norm-bounded Γ is replaced with one more disturbance and one more error.

The disturbance enters through √ε·H, and the error is E·x/√ε. A bound for that system holds for every Γ.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

from filters.numerics.equations import System
from filters.numerics.frequency import Response, grid, largest_gains, peaks
from lmikit import Array

_RANGE = (-9.0, 14.0)
"""The logarithms of ε/least - 1 that are searched."""
_SMOOTH, _AT_A_KINK = 5e-3, 1e-5
"""The accuracy in that logarithm: where the cost is smooth, and where two peaks can be equal."""
_FAILED = 1e3


def least_scaling(A: Array, B: Array, H: Array, E: Array, is_discrete: bool) -> float:
    """Return the ε above which the gain from both disturbances to E·x/√ε is below 1.

    Raises LinAlgError if there is none, as the system is then not quadratically stable.
    """
    inputs = np.hstack([B, H])
    response = Response(System(A, inputs, E, np.zeros((len(E), inputs.shape[1])), is_discrete))

    def needed(frequencies: Array) -> Array:
        of_noise, of_gamma = np.split(response(frequencies), [B.shape[1]], axis=2)
        root = np.linalg.cholesky(np.eye(len(E)) - of_gamma @ of_gamma.conj().swapaxes(1, 2))
        return largest_gains(np.linalg.solve(root, of_noise)) ** 2

    band = 0.0, np.pi if is_discrete else np.inf
    least = peaks(needed, grid(response.resolvent.poles, is_discrete, band, 10))[0].max()
    return float(least or np.finfo(float).eps * (np.sum(B**2) or 1) / (np.sum(H**2) or 1))


def best_scaling(
    cost: Callable[[float], float], least: float, accuracy: float = _SMOOTH
) -> tuple[float, float]:
    """Return the ε that minimises a cost, and that cost. It may raise LinAlgError if ε is too small."""

    def logarithm(excess: float) -> float:
        try:
            return float(np.log(max(cost(least * (1 + np.exp(excess))), np.finfo(float).tiny)))
        except np.linalg.LinAlgError:
            return _FAILED * (2 - excess / _RANGE[1])

    options = {"xatol": accuracy}
    found = optimize.minimize_scalar(logarithm, bounds=_RANGE, method="bounded", options=options)
    if not found.fun < _FAILED:
        raise np.linalg.LinAlgError("No scaling gives a bound.")
    return least * (1 + float(np.exp(found.x))), float(np.exp(found.fun))


def robust_gain(system: System, H: Array, E: Array, DH: Array) -> tuple[float, float]:
    """Return the best ε, and the H∞ bound that it gives if Γ adds H·Γ·E to A and DH·Γ·E to C."""
    A, B, C, D, is_discrete = system
    direct = np.pad(np.hstack([D, DH]), [(len(E), 0), (0, 0)])
    response = Response(System(A, np.hstack([B, H]), np.vstack([E, C]), direct, is_discrete))
    band = 0.0, np.pi if is_discrete else np.inf
    frequencies = grid(response.resolvent.poles, is_discrete, band, 12)
    on_the_grid = response(frequencies)

    def gains(scaling: float, at: Array) -> Array:
        scales = np.where(np.arange(direct.shape[1]) < B.shape[1], 1, np.sqrt(scaling))
        loop, error = np.split(
            (on_the_grid if at is frequencies else response(at)) * scales, [len(E)], axis=1
        )
        root = np.linalg.cholesky(np.eye(len(scales)) - loop.conj().swapaxes(1, 2) @ loop / scaling)
        return largest_gains(np.linalg.solve(root, error.conj().swapaxes(1, 2)))

    def peak(scaling: float) -> float:
        return float(peaks(partial(gains, scaling), frequencies)[0].max())

    return best_scaling(peak, least_scaling(A, B, H, E, is_discrete), _AT_A_KINK)
