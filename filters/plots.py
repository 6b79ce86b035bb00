"""The papers' plots. Each draws on the axes that it is given, or on new ones, and returns them."""

from typing import Any

import numpy as np

from filters.analysis.error_system import ErrorSystem, error_system
from filters.analysis.sampling import sample_plants
from filters.curve import Tradeoff
from filters.filter import Filter
from filters.interop import optional
from filters.plant import is_certain
from filters.proof import Analysis
from filters.result import Design
from lmikit import Array, oracles
from lmikit.timebase import band_edges

__all__ = ["plot_gain", "plot_poles", "plot_response", "plot_tradeoff"]

_ALLOWED, _BOUND, _SAMPLES = "#d5ecd9", "tab:red", "tab:blue"


def _axes(ax: Any, rows: int = 1) -> Any:
    if ax is not None:
        return ax
    return optional("matplotlib.pyplot", "plot").subplots(rows, sharex=True, layout="constrained")[
        1
    ]


def _systems(result: Design | Analysis) -> list[ErrorSystem]:
    return [error_system(sample, result.filter) for _, sample in sample_plants(result.plant)]


def plot_poles(result: Design | Analysis, ax: Any = None) -> Any:
    """Plot the filter's poles, and the plant's over its uncertainty, on the shaded region."""
    ax, region, own = _axes(ax), result.specification.region, result.filter.poles
    plants = np.concatenate([np.linalg.eigvals(s.A) for _, s in sample_plants(result.plant, 41)])
    points = np.concatenate([own, plants, [1.0, -1.0, 1j, -1j] if result.plant.dt else [0.0]])
    margin = 0.2 * (max(np.ptp(points.real), np.ptp(points.imag)) or 1)
    height = max(np.abs(points.imag).max(), np.ptp(points.real) / 4) + margin
    x, y = (
        np.linspace(points.real.min() - margin, points.real.max() + margin, 200),
        np.linspace(-height, height, 200),
    )
    if region is not None:
        ax.contourf(x, y, region.margin(x + 1j * y[:, None]), [0, np.inf], colors=[_ALLOWED])
        ax.fill([], [], color=_ALLOWED, label="region")
    edge = np.exp(2j * np.pi * np.linspace(0, 1, 200)) if result.plant.dt else 1j * y
    ax.plot(edge.real, edge.imag, color="gray", linewidth=0.8)
    name = "plant" if is_certain(result.plant) else "plant, over the uncertainty"
    ax.plot(plants.real, plants.imag, ".", color=_SAMPLES, markersize=5, label=name)
    ax.plot(own.real, own.imag, "x", color=_BOUND, markersize=8, label="filter")
    ax.set(
        xlim=x[[0, -1]],
        ylim=y[[0, -1]],
        xlabel="real part",
        ylabel="imaginary part",
        title="Poles",
        aspect="equal",
    )
    ax.legend(fontsize="small")
    return ax


def plot_gain(result: Design | Analysis, ax: Any = None) -> Any:
    """Plot the error's gain against frequency at sampled plants, with the band and the bound."""
    ax, dt, band, systems = _axes(ax), result.plant.dt, result.specification.band, _systems(result)
    low, high = np.divide(band_edges(band, dt), float(dt) or 1)
    corners = np.abs([*np.linalg.eigvals(systems[0].A), *(band or ())])
    corners = corners[(corners > 0) & (corners < np.inf)]
    grid = (
        np.linspace(0, np.pi / dt, 400)
        if dt
        else np.geomspace(corners.min() / 30, corners.max() * 30, 400)
    )
    for number, system in enumerate(systems):
        frequencies = np.sort(
            [*grid, np.clip(oracles.peak(*system.hinf, dt=dt, band=band)[1], *grid[[0, -1]])]
        )
        gains = np.linalg.norm(
            oracles.frequency_response(*system.hinf, frequencies, dt=dt), 2, axis=(1, 2)
        )
        ax.plot(
            frequencies,
            gains,
            color=_SAMPLES,
            alpha=0.6,
            linewidth=1,
            label=None if number else "error gain",
        )
    low, high = np.clip([low, high], *grid[[0, -1]])
    if band is not None:
        ax.axvspan(low, high, color=_ALLOWED, zorder=0, label="band")
    if result.bounds.hinf is not None:
        ax.plot([low, high], [result.bounds.hinf] * 2, "--", color=_BOUND, label="proved bound")
    ax.set(xscale="linear" if dt else "log", xlim=grid[[0, -1]], title="Gain from w to z − ẑ")
    ax.set(
        xlabel=f"frequency (rad/{'sample' if dt == 1 else 'unit of time'})",
        ylabel="largest singular value",
    )
    ax.set_ylim(bottom=0)
    ax.legend(fontsize="small")
    return ax


def _disturbance(result: Design | Analysis, systems: list[ErrorSystem]) -> tuple[Array, Array]:
    """Return times, and a smooth burst at the frequency and in the direction of the worst gain."""
    dt, band = result.plant.dt, result.specification.band
    peaks = [oracles.peak(*system.hinf, dt=dt, band=band) for system in systems]
    worst = int(np.argmax([gain for gain, _ in peaks]))
    decay = oracles.stability_margin(systems[worst].A, dt=dt) / (float(dt) or 1)
    frequency = min(peaks[worst][1], np.inf if dt else 30 * decay)
    times = (
        dt * np.arange(int(np.clip(24 / (decay * dt), 80, 4000)))
        if dt
        else np.linspace(0, 24 / decay, 2000)
    )
    (response,) = oracles.frequency_response(*systems[worst].hinf, frequency, dt=dt)
    window = np.sin(np.pi * np.minimum(times / (0.6 * times[-1]), 1)) ** 2
    return times, np.outer(
        window * np.exp(1j * frequency * times), np.linalg.svd(response)[2][0].conj()
    ).real


def plot_response(
    result: Design | Analysis, axes: Any = None, *, w: Any = None, times: Any = None
) -> Any:
    """Plot the error and the running ratio of its energy to the disturbance's, on two axes.

    `w` has one row for each of `times`. By default it is a burst at the worst frequency.
    """
    (top, bottom), systems = _axes(axes, 2), _systems(result)
    if w is None:
        times, w = _disturbance(result, systems)
    w = np.reshape(w, (len(w), -1))
    clock = np.arange(len(w)) * float(result.plant.dt) if times is None else times
    for system in systems:
        error = Filter(*system.hinf, dt=result.plant.dt).run(w, None if result.plant.dt else times)
        energies = [np.cumsum(np.sum(signal**2, axis=1)) for signal in (error, w)]
        top.plot(clock, error, color=_SAMPLES, alpha=0.6, linewidth=1)
        ratio = np.sqrt(energies[0] / np.where(energies[1] > 0, energies[1], np.inf))
        bottom.plot(clock, ratio, color=_SAMPLES, alpha=0.6, linewidth=1)
    if result.bounds.hinf is not None:
        where = "" if result.specification.band is None else ", for w in the band"
        bottom.axhline(
            result.bounds.hinf, linestyle="--", color=_BOUND, label=f"proved bound{where}"
        )
        bottom.legend(fontsize="small")
    top.set(ylabel="error z − ẑ", title="Response to a disturbance")
    bottom.set(xlabel="time", ylabel="‖error‖ / ‖w‖ so far")
    bottom.set_ylim(bottom=0)
    return top, bottom


def plot_tradeoff(curve: Tradeoff, ax: Any = None) -> Any:
    """Plot the proved H2 bound against the proved H∞ bound."""
    ax = _axes(ax)
    ax.plot(curve.hinf, curve.h2, "o-", color=_SAMPLES, label="proved bounds")
    ax.set(xlabel="H∞", ylabel="H2", title="Trade-off")
    ax.legend(fontsize="small")
    return ax
