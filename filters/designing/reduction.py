"""Design for a plant with known modes that are not stable, by a filter that carries them.

Let A·V = V·Λ, with C·V and L·V the same for every plant. A first stage â' = Λ â + K (y - C V â)
follows those modes. What it leaves, x - V â, is a stable plant with A - V K C and B - V K D, which the
usual methods take. Every filter whose error is finite has this form, so nothing is lost.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

import lmikit as lk
from filters.bounds.scaling import kalman_covariance, kalman_gain
from filters.bounds.upper import is_about_tightness, prove
from filters.designing.result import Design, reproved
from filters.designing.slowing import plant_speed
from filters.designing.task import Task
from filters.errors import InfeasibleError
from filters.model import Filter, Kind, Plant, Specification, kind_of
from filters.model.plant import Matrices
from lmikit import Array, lemmas, oracles
from lmikit.regions import Disk, HalfPlane

_MARGINS = (1.0, 0.999)
"""The shares of each requirement that are designed for, in turn, until the second proof meets it."""
_INNER = 2 / 3
"""The share of the time for a refinement behind the first stage. The rest is for the second proof."""
_SPEEDS = (1, 2, 1 / 2, 4, 1 / 4, 8, 1 / 8)
_DITHER = 1e-6
_STILL = 1e-2
"""A pole of the dithered Kalman filter below this share of the fastest belongs to no real noise."""


def carrying(
    task: Task, basis: Array, design: Callable[[Task], Design], tolerance: float | None
) -> Design:
    """Return the design for a plant, from that of the stable plant which a first stage leaves."""
    plant, asked = task.plant, task.asked
    gain = _first_gain(task, basis)

    def injected(own: Matrices) -> Matrices:
        pairs = {"A": "C", "B": "D", "B2": "D2", "H1": "H2"}
        return own | {k: own[k] - basis @ gain @ own[y] for k, y in pairs.items() if k in own}

    inner = kind_of(plant.given.mapped(injected))
    for margin in _MARGINS[: 1 + bool(set(asked.requirements) - {"region"})]:
        levels = {k: margin * getattr(asked, k) for k in asked.requirements if k != "region"}
        solve = task.solve.share(_INNER) if tolerance else task.solve
        start = design(Task(inner, replace(asked, **levels), solve))
        f = _joined(plant.nominal, basis, gain, start.filter)
        posed = replace(asked, degree=asked.degree + 1)
        try:
            analysis = prove(plant, f, posed, task.solve, tolerance, must_finish=True)
        except InfeasibleError:
            # That speaks of this filter's floats, and not of the plant.
            break
        given = replace(start, plant=plant.given, specification=asked)
        if result := reproved(given, analysis):
            details = {k: v for k, v in result.details.items() if k != "start"}
            notes = (
                *analysis.notes,
                *(note for note in start.notes if not is_about_tightness(note)),
            )
            return replace(result, notes=notes, details=details | {"carried": len(gain)})
    raise task.solve.undecided(
        "A filter was found, but its bounds could not be proved with the modes that it carries.",
        "Its gain may be too high for floats: try a bounded region, or more measurement noise.",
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
    noise, sensor = _covariances(plant, spec)
    with suppress(np.linalg.LinAlgError, ValueError):
        for rate in _decay_rate(task.plant, noise, sensor) / 2 * np.array(_SPEEDS):
            # With no process noise, the Riccati equation mirrors the poles in the shifted edge.
            shifted = motion * np.exp(rate) if dt else motion + rate * np.eye(len(motion))
            gain = _kalman_gain(shifted, seen, 0 * motion, sensor, dt) / np.exp(rate * bool(dt))
            closed = motion - gain @ seen
            is_held = spec.region is None or oracles.poles_in_region(closed, spec.region)
            if is_held and oracles.is_stable(closed, dt=dt):
                return gain
    stable = Disk(0, 1) if dt else HalfPlane(0)
    X, F = lk.Symmetric("X", len(motion)), lk.Matrix("F", *seen.T.shape)
    lmis = [X > 0]
    for part in (spec.region & stable if spec.region else stable).parts:
        lmis.append(lemmas.pole_region_matrix(X, X @ motion - F @ seen, part.L, part.M) < 0)
    solution = task.solve.point(lk.Problem(lmis), {}, "auto")
    return np.linalg.solve(solution["X"], solution["F"])


def _covariances(plant: Plant, spec: Specification) -> tuple[Array, Array]:
    """Return those of the process and the sensors, each made regular."""
    B, D = (plant.B2, plant.D2) if spec.has_h2 or not spec.has_hinf else (plant.B, plant.D)
    own = np.sum(B**2, axis=1)
    noise = B @ B.T + _DITHER**2 * np.diag(np.where(own > 0, own, own[own > 0].min(initial=1)))
    sizes = np.sum(D**2, axis=1) + np.sum((plant.C @ B) ** 2, axis=1) * ~D.any(axis=1)
    return noise, D @ D.T + np.diag(np.where(sizes > 0, _DITHER * sizes, 1))


def _kalman_gain(A: Array, C: Array, noise: Array, sensor: Array, dt: object) -> Array:
    return kalman_gain(A, C, kalman_covariance(A, C, noise, sensor, dt), sensor, dt)


def _decay_rate(plant: Kind, noise: Array, sensor: Array) -> float:
    """Return a middle rate of the nominal Kalman filter, per sample in discrete time."""
    A, C = plant.nominal.A, plant.nominal.C
    poles = np.linalg.eigvals(A - _kalman_gain(A, C, noise, sensor, plant.dt) @ C)
    rates = np.minimum(-np.log(np.maximum(np.abs(poles), _STILL)), 1) if plant.dt else -poles.real
    rates = rates[rates > _STILL * rates.max()]
    middle = float(np.exp(np.log(rates).mean())) if len(rates) else 0.0
    least = _STILL**2 * (1 if plant.dt else plant_speed(plant))
    return max(middle, least)
