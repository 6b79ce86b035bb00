"""What the plots share: colours, axes, and the channel that a result is about."""

from typing import Any

import numpy as np

import lmikit as lk
from filters.bounds.analysis import Analysis
from filters.designing.result import Design
from filters.model import kind_of, rounded
from filters.model.inputs import plain_filter
from filters.model.interop import optional
from filters.sampled.cancellation import connect
from lmikit import Array

Result = Design | Analysis
Channel = tuple[Any, Any, Any, Any]
ALLOWED, BOUND, SAMPLES = "#d5ecd9", "tab:red", "tab:blue"
CURVE = {"color": SAMPLES, "alpha": 0.6, "linewidth": 1}
WIDE = 50
"""An axis becomes logarithmic if it must show sizes that differ by more than this factor."""
SIGNALS = {"z": ("w", "z − ẑ"), "z2": ("v", "z2 − ẑ2")}
_DEADBEAT = 0.01
"""A discrete pole nearer to 0 counts as this, since its logarithm sets the axes."""


def axes_for(ax: Any, rows: int = 1) -> Any:
    """Return the axes that were given, or new ones."""
    if ax is not None:
        return ax
    pyplot = optional("matplotlib.pyplot", "plot")
    return pyplot.subplots(rows, sharex=True, layout="constrained")[1]


def bounded_estimates(result: Result) -> list[str]:
    """Return the estimates that have a bound, or else "z"."""
    bounds = result.bounds
    has_h2 = bounds.h2 is not None or bounds.variances is not None
    return ["z"] * (bounds.hinf is not None) + ["z2"] * has_h2 or ["z"]


def chosen(result: Result, estimate: str | None) -> str:
    """Return the estimate to show: by default the first that has a bound."""
    if estimate not in (None, *SIGNALS):
        raise lk.ModelError(f'estimate is {estimate!r}. Give "z" or "z2".')
    return estimate or bounded_estimates(result)[0]


def channels(result: Result, estimate: str) -> list[Channel]:
    """Return the rational (A, B, C, D) of an estimate's error, at each sampled plant."""
    f = plain_filter(result.plant, result.filter)
    systems = [connect(s, f, [estimate]).system for _, s in kind_of(result.plant).samples()]
    return [system.hinf if estimate == "z" else system.h2 for system in systems]


def rates(channel: Channel, dt: Any) -> Array:
    """Return a channel's poles as those of a continuous system, per unit of time."""
    poles = np.linalg.eigvals(rounded(channel[0])).astype(complex)
    return (
        np.log(np.where(np.abs(poles) > _DEADBEAT, poles, _DEADBEAT)) / float(dt) if dt else poles
    )
