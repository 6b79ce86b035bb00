"""The poles in the complex plane."""

from typing import Any

import numpy as np

from filters.model import kind_of
from filters.plots.common import ALLOWED, BOUND, SAMPLES, WIDE, Result, axes_for
from lmikit import Array

_POINTS = 300
_NOISE = 1e-14
"""A part of a pole under this share of the largest pole is rounding."""


def plot_poles(result: Result, ax: Any = None) -> Any:
    """Plot the filter's poles, and the plant's over its uncertainty, on the shaded region.

    Where slow poles would vanish beside fast ones, the axes are logarithmic about 0, or in discrete
    time about 1.
    """
    ax, region, own = axes_for(ax), result.specification.region, result.filter.poles
    plants = np.concatenate([np.linalg.eigvals(s.A) for _, s in kind_of(result.plant).samples(41)])
    centre, poles = float(bool(result.plant.dt)), np.concatenate([own, plants])
    points = np.concatenate([poles, [1, -1, 1j, -1j] if centre else [0]]) - centre
    reach, nearest = np.abs(points).max(), _least((poles - centre).real, np.abs(points).max())
    if nearest * WIDE < reach:
        x = _logarithmic(ax, "x", points.real, nearest, centre)
        y = _logarithmic(ax, "y", np.append(points.imag, 0), _least(points.imag, reach), 0)
    else:
        margin = 0.2 * (max(np.ptp(points.real), np.ptp(points.imag)) or 1)
        height = max(np.abs(points.imag).max(), np.ptp(points.real) / 4) + margin
        margin = max(margin, height - np.ptp(points.real) / 2)
        x = centre + np.linspace(points.real.min() - margin, points.real.max() + margin, _POINTS)
        y = np.linspace(-height, height, _POINTS)
        ax.set(aspect="equal")
    if region is not None:
        ax.contourf(x, y, region.margin(x + 1j * y[:, None]), [0, np.inf], colors=[ALLOWED])
        ax.fill([], [], color=ALLOWED, label="region")
    angles = np.union1d(
        np.linspace(-np.pi, np.pi, _POINTS), np.concatenate([y, y + np.pi, y - np.pi])
    )
    edge = np.exp(1j * angles[np.abs(angles) <= np.pi]) if centre else 1j * y
    ax.plot(
        edge.real, edge.imag, color="gray", linewidth=0.8, label="unit circle" if centre else None
    )
    name = "plant" if kind_of(result.plant).is_certain else "plant, over the uncertainty"
    ax.plot(plants.real, plants.imag, ".", color=SAMPLES, markersize=5, label=name)
    ax.plot(own.real, own.imag, "x", color=BOUND, markersize=8, label="filter")
    ax.set(xlim=x[[0, -1]], ylim=y[[0, -1]], xlabel="real part", ylabel="imaginary part")
    ax.set(title="Poles")
    ax.legend(fontsize="small")
    return ax


def _least(values: Array, reach: float) -> float:
    """Return the least size that is not rounding noise beside the reach, or else the reach."""
    sizes = np.abs(values)
    return float(sizes[sizes > _NOISE * reach].min(initial=reach)) or 1.0


def _logarithmic(ax: Any, axis: str, offsets: Array, least: float, centre: float) -> Array:
    """Make an axis logarithmic on both sides of a centre. Return points that span it evenly."""
    first = int(np.floor(np.log10(least)))
    width = 10.0**first

    def forward(value: Array) -> Array:
        return np.arcsinh((value - centre) / width)

    def back(position: Array) -> Array:
        return centre + width * np.sinh(position)

    ends = forward(centre + np.array([offsets.min(), offsets.max()]))
    margin = max(1, np.ptp(ends) / 12)
    points = back(np.linspace(ends[0] - margin, ends[1] + margin, _POINTS))
    last = int(np.floor(np.log10(np.abs(points - centre).max())))
    powers = 10.0 ** np.arange(last, min(first, last - 1), -max(1, round(np.ptp(ends) / 7)))
    ticks = [
        tick for tick in centre + np.array([*-powers, 0, *powers]) if points[0] < tick < points[-1]
    ]
    getattr(ax, f"set_{axis}scale")("function", functions=(forward, back))
    labels = [(f"{tick:.12g}" if centre else f"{tick:.4g}").replace("-", "−") for tick in ticks]
    getattr(ax, f"set_{axis}ticks")(ticks, labels)
    return points
