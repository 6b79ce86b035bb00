"""The error's gain against frequency."""

from typing import Any

import numpy as np

from filters.plots import common
from filters.plots.common import ALLOWED, BOUND, CURVE, SIGNALS, WIDE, Channel, Result
from lmikit import Array, oracles
from lmikit.timebase import band_edges

_AROUND = np.sinh(np.linspace(-5, 5, 31))
"""Offsets from a resonance, in units of its width."""


def plot_gain(result: Result, ax: Any = None, *, estimate: str | None = None) -> Any:
    """Plot the error's gain against frequency at sampled plants, with the band and the bound.

    `estimate` is "z" or "z2". By default it is "z" if that has a bound, and otherwise "z2".
    """
    estimate, dt = common.chosen(result, estimate), result.plant.dt
    ax, systems = common.axes_for(ax), common.channels(result, estimate)
    band, bound = (
        (result.specification.band, result.bounds.hinf) if estimate == "z" else (None, None)
    )
    grid, is_logarithmic = _grid(np.concatenate([common.rates(s, dt) for s in systems]), band, dt)
    curves = [_curve(system, grid, band, dt) for system in systems]
    for number, curve in enumerate(curves):
        ax.plot(*curve, **CURVE, label=None if number else "error gain")
    low, high = np.clip(np.divide(band_edges(band, dt), float(dt) or 1), *grid[[0, -1]])
    if band is not None:
        ax.axvspan(low, high, color=ALLOWED, zorder=0, label="band")
    if bound is not None:
        ax.plot([low, high], [bound] * 2, "--", color=BOUND, label="proved bound")
    plain = np.max([np.interp(grid, *curve) for curve in curves], axis=0)
    top = max(bound or 0, *(gains.max() for _, gains in curves))
    least = min(np.quantile(plain, 0.75), bound or np.inf)
    if 0 < least * WIDE < top:
        ax.set(yscale="log", ylim=(max(least / 1e3, plain.min() / 2), top * 3))
    else:
        ax.set_ylim(bottom=0)
    title = "Gain from {} to {}".format(*SIGNALS[estimate])
    if estimate == "z2" and result.bounds.h2 is not None:
        title += f", with H2 ≤ {result.bounds.h2:.4g}"
    ax.set(xscale="log" if is_logarithmic else "linear", xlim=grid[[0, -1]], title=title)
    unit = "sample" if dt == 1 else "unit of time"
    ax.set(xlabel=f"frequency (rad/{unit})", ylabel="largest singular value")
    ax.legend(fontsize="small")
    return ax


def _grid(poles: Array, band: Any, dt: Any) -> tuple[Array, bool]:
    """Return frequencies that cover the poles and the band, and whether they are logarithmic."""
    corners = np.abs([*poles, *(band or ())])
    corners = corners[(corners > 0) & (corners < np.inf)]
    top = np.pi / dt if dt else corners.max() * 30
    if dt and corners.min() * WIDE > top:
        return np.linspace(0, top, 300), False
    return np.geomspace(corners.min() / 30, top, 300), True


def _curve(system: Channel, grid: Array, band: Any, dt: Any) -> tuple[Array, Array]:
    """Return frequencies and gains, with more points at each resonance and one at the peak."""
    poles = common.rates(system, dt)
    sharp = poles[poles.imag > -10 * poles.real]
    around = (sharp.imag + np.outer(_AROUND, sharp.real)).ravel()
    peak = oracles.peak(*system, dt=dt, band=band)[1]
    frequencies = np.unique(np.clip([*grid, *around, peak], *grid[[0, -1]]))
    responses = oracles.frequency_response(*system, frequencies, dt=dt)
    return frequencies, np.linalg.norm(responses, 2, axis=(1, 2))
