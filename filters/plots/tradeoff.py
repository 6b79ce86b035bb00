"""The trade-off of H2 against H∞."""

from typing import Any

from filters.designing.tradeoff import Tradeoff
from filters.plots.common import SAMPLES, WIDE, axes_for


def plot_tradeoff(curve: Tradeoff, ax: Any = None) -> Any:
    """Plot the proved H2 bound against the proved H∞ bound."""
    ax = axes_for(ax)
    ax.plot(curve.hinf, curve.h2, "o-", color=SAMPLES, label="proved bounds")
    xscale, yscale = (
        "log" if v.max() > WIDE * v.min() else "linear" for v in (curve.hinf, curve.h2)
    )
    ax.set(xlabel="H∞", ylabel="H2", xscale=xscale, yscale=yscale, title="Trade-off")
    ax.legend(fontsize="small")
    return ax
