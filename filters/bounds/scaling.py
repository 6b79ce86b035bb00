"""State coordinates in which the LMIs are well conditioned.

lmikit's presolve takes care of the units of states, signals and time, which are diagonal scalings.
What is left for here is a change of coordinates that mixes the states.
"""

from typing import Any

import numpy as np
from scipy import linalg

from filters.model import Kind, Specification, rational
from filters.numerics.equations import root_of
from lmikit import Array, oracles
from lmikit.timebase import is_discrete

_FLOOR, _STATE_FLOOR = 1e-10, 1e-8
"""The least variance that is whitened, as a share of the others: in general, and of a plant's state."""
_DITHER, _QUIET = 1e-12, 1e-4
"""The share of noise that makes the Riccati equation regular, and the least noise it is a share of."""
_MIXED = 30
"""Coordinates whose condition is above this are tried before the plant's own."""


def mixing(T: Array) -> float:
    """Return the condition number of T, apart from the units of its rows."""
    return float(np.linalg.cond(T / np.linalg.norm(T, axis=1, keepdims=True)))


def kalman_covariance(
    A: Array, C: Array, noise: Array, sensor: Array, dt: Any, cross: Array | None = None
) -> Array:
    """Return the solution of the filter's Riccati equation. Raises LinAlgError or ValueError."""
    riccati = linalg.solve_discrete_are if is_discrete(dt) else linalg.solve_continuous_are
    return riccati(A.T, C.T, (noise + noise.T) / 2, (sensor + sensor.T) / 2, s=cross)


def kalman_gain(
    A: Array, C: Array, P: Array, sensor: Array, dt: Any, cross: Array | float = 0
) -> Array:
    """Return the K of the observer A - K·C whose error has the covariance P."""
    if is_discrete(dt):
        return np.linalg.solve(C @ P @ C.T + sensor, (A @ P @ C.T + cross).T).T
    return np.linalg.solve(sensor, (P @ C.T + cross).T).T


def state_scaling(plant: Kind, spec: Specification, as_observer: bool) -> tuple[Array, bool] | None:
    """Return T for x = T·x̃, and whether the plant needs it; or None if none is found.

    The Lyapunov matrix of an observer is about the inverse of the Kalman filter's error covariance,
    and that of a robust filter about the inverse of the state's. T makes it near I.
    """
    first = plant.nominal
    B, D = (first.B2, first.D2) if spec.has_h2 or not spec.has_hinf else (first.B, first.D)
    _, (units, _) = linalg.matrix_balance(first.A, permute=False, separate=True)
    A, B, C = first.A * units / units[:, None], B / units[:, None], first.C * units
    noise = B @ B.T
    noise = noise + _DITHER * np.diag(noise.diagonal() + _QUIET * (noise.diagonal().max() or 1))
    try:
        if as_observer:
            sensor = D @ D.T + _DITHER * np.diag(
                (C @ noise @ C.T).diagonal() + (D @ D.T).diagonal()
            )
            rows = np.sqrt(np.where(sensor.diagonal() > 0, sensor.diagonal(), 1))
            sensor = sensor / np.outer(rows, rows) + _DITHER * np.eye(len(C))
            root = root_of(kalman_covariance(A, C / rows[:, None], noise, sensor, plant.dt), _FLOOR)
            needed = mixing(root) > _MIXED
        else:
            root = root_of(oracles.gramian(A, noise, dt=plant.dt), _STATE_FLOOR)
            needed = (
                mixing(root_of(oracles.gramian(A, np.eye(len(A)), dt=plant.dt), _FLOOR)) > _MIXED
            )
    except (np.linalg.LinAlgError, ValueError):
        return None
    return (units[:, None] * root, needed) if np.isfinite(root).all() else None


def transformed(plant: Kind, T: Array) -> Kind:
    """Return the plant in the coordinates x̃, where x = T·x̃."""
    return plant.transformed((right := rational(T)).inv(), right)
