"""The error against time."""

from typing import Any

import numpy as np
from scipy import linalg

from filters.model import Filter, rounded
from filters.plots import common
from filters.plots.common import BOUND, CURVE, SIGNALS, WIDE, Channel, Result
from lmikit import Array, oracles

_MOST_STEPS = 20_000


def plot_response(
    result: Result,
    axes: Any = None,
    *,
    w: Any = None,
    times: Any = None,
    estimate: str | None = None,
) -> Any:
    """Plot the error, and on second axes the running value of what its bound is about.

    For the estimate "z" the input is a burst at the worst frequency, and for "z2" an impulse in each
    noise. The default is "z" if that has a bound or `w` is given. `w` has one row for each of `times`.
    """
    estimate = common.chosen(result, estimate or (None if w is None else "z"))
    (top, bottom), systems = common.axes_for(axes, 2), common.channels(result, estimate)
    if estimate == "z2" and w is None:
        bound, where = result.bounds.h2, ""
        _plot_impulses(top, bottom, systems, result.plant.dt)
    else:
        bound = result.bounds.hinf if estimate == "z" else None
        where = "" if result.specification.band is None else ", for w in the band"
        times, w = _burst(result, systems) if w is None else (times, w)
        _plot_run(top, bottom, systems, result.plant.dt, np.reshape(w, (len(w), -1)), times)
    if bound is not None:
        bottom.axhline(bound, linestyle="--", color=BOUND, label=f"proved bound{where}")
        bottom.legend(fontsize="small")
    top.set(ylabel=f"error {SIGNALS[estimate][1]}")
    bottom.set(xlabel="time")
    bottom.set_ylim(bottom=0)
    return top, bottom


def _burst(result: Result, systems: list[Channel]) -> tuple[Array, Array]:
    """Return times, and a smooth burst at the frequency and in the direction of the worst gain."""
    dt, band = result.plant.dt, result.specification.band
    peaks = [oracles.peak(*system, dt=dt, band=band) for system in systems]
    worst = int(np.argmax([gain for gain, _ in peaks]))
    poles = common.rates(systems[worst], dt)
    frequency = min(peaks[worst][1], 10 * np.abs(poles).max())
    # The burst must be long beside the nearest pole, which sets the width of the peak.
    duration = 24 / np.abs(poles - 1j * frequency).min()
    step = float(dt) or 1 / max(2000 / duration, 3 * frequency)
    times = step * np.arange(int(np.clip(duration / step, 80, _MOST_STEPS)))
    (response,) = oracles.frequency_response(*systems[worst], frequency, dt=dt)
    window = np.sin(np.pi * np.minimum(times / (0.6 * times[-1]), 1)) ** 2
    direction = np.linalg.svd(response)[2][0].conj()
    return times, np.outer(window * np.exp(1j * frequency * times), direction).real


def _plot_run(top: Any, bottom: Any, systems: list[Channel], dt: Any, w: Array, times: Any) -> None:
    clock = np.arange(len(w)) * float(dt) if times is None else times
    for system in systems:
        A, B, C, D = map(rounded, system)
        error = Filter(A, B, C, D, dt=dt).run(w, None if dt else times)
        energies = [np.cumsum(np.sum(signal**2, axis=1)) for signal in (error, w)]
        top.plot(clock, error, **CURVE)
        bottom.plot(
            clock, np.sqrt(energies[0] / np.where(energies[1] > 0, energies[1], np.inf)), **CURVE
        )
    top.set(title="Response to a disturbance")
    bottom.set(ylabel="‖error‖ / ‖w‖ so far")


def _plot_impulses(top: Any, bottom: Any, systems: list[Channel], dt: Any) -> None:
    """Plot the impulse responses, and the root of their energy so far, which tends to the H2 norm."""
    poles = np.concatenate([common.rates(system, dt) for system in systems])
    first, last = float(dt) or 0.1 / np.abs(poles).max(), 6 / -poles.real.max()
    last = max(last, float(dt) * (systems[0][0].nrows() + 5))
    is_wide = last > 10 * WIDE * first
    times = np.geomspace(first, last, 1500) if is_wide else np.linspace(0, last, 600)
    steps = np.unique(np.round(times / (float(dt) or 1)).astype(int)) if dt else None
    for system in systems:
        A, B, C, D = map(rounded, system)
        sight = oracles.gramian(system[0].transpose(), system[2].transpose() * system[2], dt=dt)
        if steps is None:
            states = linalg.expm(times[:, None, None] * A) @ B
            errors = C @ states
        else:
            times, states = (
                steps * float(dt),
                np.array([np.linalg.matrix_power(A, k) @ B for k in steps]),
            )
            errors = np.array([C @ np.linalg.matrix_power(A, k - 1) @ B if k else D for k in steps])
        to_come = np.sum(states * (sight @ states), axis=(1, 2))
        so_far = np.sum(B * (sight @ B)) + np.sum(D**2) - to_come
        top.plot(times, errors.reshape(len(times), -1), **CURVE)
        bottom.plot(times, np.sqrt(np.abs(so_far)), **CURVE)
    top.set(title="Response to an impulse in each noise", xscale="log" if is_wide else "linear")
    bottom.set(ylabel="‖error‖ so far", xscale=top.get_xscale())
