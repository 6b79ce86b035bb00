"""Reduce a plant with modes that are not stable to one that the usual methods take.

A mode that neither y nor z sees is left out. For the others, let A·V = V·Λ, with C·V and L·V the same for
every plant. A first stage â' = Λ â + K (y - C V â) is an internal model of them. What it leaves, x - V â,
is a stable plant with A - V K C and B - V K D. Every filter whose error is finite has this form, so nothing
is lost.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import lmikit as lk
from filters.designing.task import Task
from filters.model import Filter, Kind, Plant
from filters.numerics.equations import System
from filters.proposing.observers import injected, kalman_gain, with_regular_noise
from filters.proposing.speed import plant_speed
from filters.sampled.estimates import designed
from filters.sampled.modes import known_modes, without_hidden_modes
from lmikit import Array, lemmas, oracles
from lmikit.regions import Disk, HalfPlane

_SPEEDS = (1, 2, 1 / 2, 4, 1 / 4, 8, 1 / 8)
_ROUNDING = 1e-13
_STILL = 1e-2
"""A pole of the dithered Kalman filter below this fraction of the fastest belongs to no real noise."""


class Reduction(NamedTuple):
    """The plant for which filters are proposed, and the way from such a filter to the user's plant."""

    plant: Kind
    lifted: Callable[[Filter], Filter] = lambda f: f
    carried: int = 0
    """The number of states of the internal model."""


def seen_part(task: Task) -> Reduction:
    """Return the plant without the modes that are not stable and that no signal shows."""
    return Reduction(without_hidden_modes(task.plant, designed(task.asked), task.asked.region))


def with_internal_model(task: Task, seen: Reduction) -> Reduction | None:
    """Return the stable plant that a first stage leaves, or None if the plant needs none."""
    if (basis := known_modes(seen.plant, designed(task.asked))) is None:
        return None
    gain = _first_gain(replace(task, plant=seen.plant), basis)
    return Reduction(
        injected(seen.plant, basis @ gain),
        partial(_joined, seen.plant.nominal, basis, gain),
        len(gain),
    )


def _joined(plant: Plant, basis: Array, gain: Array, f: Filter) -> Filter:
    """Return the first stage and the filter behind it as one, with the first stage's states first."""
    motion, seen = basis.T @ plant.A @ basis, plant.C @ basis
    return replace(
        f,
        A=np.block([[motion - gain @ seen, np.zeros((len(gain), len(f.A)))], [-f.B @ seen, f.A]]),
        B=np.vstack([gain, f.B]),
        C=np.hstack([plant.L @ basis - f.D @ seen, f.C]),
        C2=np.hstack([plant.L2 @ basis - f.D2 @ seen, f.C2]),
    )


def _first_gain(task: Task, basis: Array) -> Array:
    """Return a K that makes the modes about as fast as the nominal Kalman filter's, in any region."""
    plant, spec, dt = task.plant.nominal, task.asked, task.plant.dt
    motion, seen = basis.T @ plant.A @ basis, plant.C @ basis
    # Balancing would take an entry that is only rounding at its word.
    motion *= np.abs(motion) > _ROUNDING * np.abs(basis.T) @ np.abs(plant.A) @ np.abs(basis)
    sensors = with_regular_noise(plant, spec)
    with suppress(np.linalg.LinAlgError):
        for rate in _decay_rate(task.plant, sensors) / 2 * np.array(_SPEEDS):
            # With no process noise, the Riccati equation mirrors the poles in the shifted edge.
            shifted = motion * np.exp(rate) if dt else motion + rate * np.eye(len(motion))
            quiet = sensors._replace(A=shifted, B=0 * sensors.B[: len(motion)], C=seen)
            gain = kalman_gain(quiet) / np.exp(rate * bool(dt))
            closed = motion - gain @ seen
            is_held = spec.region is None or oracles.poles_in_region(closed, spec.region)
            if is_held and oracles.is_stable(closed, dt=dt):
                return gain
    stable = Disk(0, 1) if dt else HalfPlane(0)
    X, F = lk.Symmetric("X", len(motion)), lk.Matrix("F", *seen.T.shape)
    lmis = [X > 0]
    for part in (spec.region & stable if spec.region else stable).parts:
        lmis.append(lemmas.pole_region_matrix(X, X @ motion - F @ seen, part.L, part.M) < 0)
    solution = task.budget.point(lk.Problem(lmis), {}, "auto")
    return np.linalg.solve(solution["X"], solution["F"])


def _decay_rate(plant: Kind, sensors: System) -> float:
    """Return a middle rate of the nominal Kalman filter, per sample in discrete time."""
    poles = np.linalg.eigvals(sensors.A - kalman_gain(sensors) @ sensors.C)
    rates = np.minimum(-np.log(np.maximum(np.abs(poles), _STILL)), 1) if plant.dt else -poles.real
    rates = rates[rates > _STILL * rates.max()]
    middle = float(np.exp(np.log(rates).mean())) if len(rates) else 0.0
    least = _STILL**2 * (1 if plant.dt else plant_speed(plant))
    return max(middle, least)
