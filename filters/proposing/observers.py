"""Filters from Riccati equations: Kalman's, the H∞ observer, and their robust forms for a norm-bounded Γ.

Each function returns Θ in the model's coordinates, or raises LinAlgError.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import linalg

from filters.model import Kind, NormBounded, Plant, Specification, kind_of
from filters.model.plant import Matrices
from filters.numerics.equations import Lyapunov, System, gain_of, riccati
from filters.proposing.models import Model, scaled
from lmikit import Array

_WIDEST = 60
"""The search for the least H∞ level tries at most so many."""
_ACCURACY = 1e-6
_DITHER = 1e-3


def observer(model: Model, channel: System, gain: Array, direct: Mapping[str, Array]) -> Array:
    """Return the observer of a channel with some gain. `direct` has any feedthrough for each norm."""
    p = model.measurements
    L = {"hinf": model.hinf.C[p:], "h2": model.h2.C[p:]}
    gains = np.vstack([gain, *(direct.get(name, np.zeros((len(L[name]), p))) for name in L)])
    return np.hstack([np.vstack([channel.A, *L.values()]) - gains @ channel.C[:p], gains])


def kalman_gain(sensors: System) -> Array:
    """Return the gain of the Kalman filter for a system whose outputs are all measured."""
    return gain_of(sensors, riccati(sensors, levels := np.zeros(len(sensors.C))), levels)


def with_regular_noise(plant: Plant, spec: Specification) -> System:
    """Return the system from the noise to y, with a little more noise on each state and each sensor."""
    B, D = (plant.B2, plant.D2) if spec.has_h2 or not spec.has_hinf else (plant.B, plant.D)
    own = np.linalg.norm(B, axis=1)
    sizes = np.linalg.norm(D, axis=1) + np.linalg.norm(plant.C @ B, axis=1) * ~D.any(axis=1)
    process = _DITHER**2 * np.where(own > 0, own, own[own > 0].min(initial=1))
    extra = np.diag([*process, *np.where(sizes > 0, _DITHER * sizes, 1)])
    B, D = np.vsplit(np.hstack([np.vstack([B, D]), extra]), [len(B)])
    return System(plant.A, B, plant.C, D, bool(plant.dt))


def injected(plant: Kind, gain: Array) -> Kind:
    """Return the plant whose state equation has -gain·y added."""

    def change(own: Matrices) -> Matrices:
        pairs = {"A": "C", "B": "D", "B2": "D2", "H1": "H2"}
        return own | {name: own[name] - gain @ own[y] for name, y in pairs.items() if name in own}

    return kind_of(plant.given.mapped(change))


def measured(channel: System, count: int) -> System:
    """Return a channel with only its first outputs."""
    return channel._replace(C=channel.C[:count], D=channel.D[:count])


def kalman(model: Model, feedthrough: bool, name: str = "h2") -> Array:
    """Return the Kalman filter for the noise of one channel."""
    p, channel = model.measurements, getattr(model, name)
    X = riccati(sensors := measured(channel, p), levels := np.zeros(p))
    direct = {}
    if feedthrough and (channel.is_discrete or name == "hinf"):
        M = channel.joint(X)[len(X) :, len(X) :]
        direct[name] = np.linalg.solve(M[:p, :p], M[:p, p:]).T
    return observer(model, channel, gain_of(sensors, X, levels), direct)


def hinf_observer(model: Model, feedthrough: bool, level: float) -> Array:
    """Return the central observer whose H∞ error is below a level."""
    channel, p = model.hinf, model.measurements
    levels = np.where(np.arange(len(channel.C)) < p, 0, level**2)
    n, M = len(channel.A), channel.joint(riccati(channel, levels))
    M[n:, n:] -= np.diag(levels)
    y, z = slice(n, n + p), slice(n + p, None)
    first = y if feedthrough else z
    rest = M - M[:, first] @ np.linalg.solve(M[first, first], M[first])
    # The error's block must be negative, after the feedthrough has taken off what it can.
    np.linalg.cholesky(-(rest if feedthrough else M)[z, z])
    gains = np.linalg.solve((own := M if feedthrough else rest)[y, y], own[y]).T
    return observer(model, channel, gains[:n], {"hinf": gains[z]} if feedthrough else {})


def least_level(
    model: Model, feedthrough: bool, accuracy: float = _ACCURACY, guess: float | None = None
) -> float:
    """Return a level that an observer reaches, within a relative accuracy of the least."""

    def is_reached(level: float) -> bool:
        try:
            hinf_observer(model, feedthrough, level)
        except np.linalg.LinAlgError:
            return False
        return True

    level, step = (guess, 1 + 8 * accuracy) if guess else (_typical_level(model), 4.0)
    low, high = 0.0, np.inf
    for _ in range(_WIDEST):
        low, high = (low, level) if is_reached(level) else (level, high)
        if high <= low * (1 + accuracy):
            return high
        level = (
            high / step if not low else step * low if high == np.inf else float(np.sqrt(low * high))
        )
        step = min(step**4, 4.0)
    raise np.linalg.LinAlgError("There is no least level.")


def _typical_level(model: Model) -> float:
    """Return the size of the Kalman filter's error, spread over a typical bandwidth."""
    channel, p = model.hinf, model.measurements
    X, L = riccati(measured(channel, p), np.zeros(p)), channel.C[p:]
    rate = 1 if channel.is_discrete else np.abs(np.linalg.eigvals(channel.A)).mean() or 1
    return float(np.sqrt(np.abs(np.sum(L @ X * L)) / rate + np.sum(channel.D[p:] ** 2)) or 1)


def robust_kalman(
    model: Model, bounded: NormBounded, scaling: float, feedthrough: bool
) -> tuple[Array, float]:
    """Return the filter of the least guaranteed H2 cost at one scaling, and that cost.

    This is the filter of Petersen and McFarlane, and in discrete time that of Xie, Soh and de Souza.
    """
    p, channel, E = model.measurements, scaled(model.h2, bounded, scaling), bounded.E
    both = channel._replace(
        C=np.vstack([channel.C[:p], E]), D=np.pad(channel.D[:p], [(0, len(E)), (0, 0)])
    )
    X = riccati(both, levels := np.where(np.arange(p + len(E)) < p, 0, scaling))
    gain, L = gain_of(both, X, levels), channel.C[p:]
    direct = np.zeros((len(L), p))
    if feedthrough and channel.is_discrete:
        direct = np.linalg.solve(
            both.joint(X)[len(X) :, len(X) :][:p, :p], channel.C[:p] @ X @ L.T
        ).T
    worst_case = channel._replace(A=channel.A - gain[:, p:] @ E)
    cost = np.sum((L - direct @ channel.C[:p]) @ X * L)
    return observer(model, worst_case, gain[:, :p], {"h2": direct}), float(np.sqrt(abs(cost)))


def with_sensor_noise(model: Model, name: str, ratio: float) -> Model:
    """Return a model with more noise on each sensor: a ratio of the signal's own, in a typical bandwidth."""
    (A, B, C, D, is_discrete), p = getattr(model, name), model.measurements
    signals = np.sum(C[:p] @ Lyapunov(A, is_discrete).covariance(B @ B.T) * C[:p], axis=1)
    rate = 1 if is_discrete else np.exp(np.log(np.abs(np.linalg.eigvals(A))).mean())
    sizes = np.sqrt(np.abs(signals) / rate + np.sum(D[:p] ** 2, axis=1))
    noise = np.eye(len(C), p) * ratio * np.where(sizes > 0, sizes, 1)
    noisy = System(A, np.pad(B, [(0, 0), (0, p)]), C, np.hstack([D, noise]), is_discrete)
    return replace(model, **{name: noisy})  # type: ignore[arg-type]


def with_all_noises(model: Model, others: list[Model], name: str) -> Model:
    """Return a model whose noise has the mean covariance of that of some others."""
    stacked = np.hstack([np.vstack([getattr(own, name).B, getattr(own, name).D]) for own in others])
    factor = linalg.qr(stacked.T, mode="economic")[1].T / np.sqrt(len(others))
    B, D = np.vsplit(factor, [len(model.h2.A)])
    return replace(model, **{name: getattr(model, name)._replace(B=B, D=D)})
