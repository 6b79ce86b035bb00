"""The time base `dt` and frequency bands."""

from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from lmikit.errors import ModelError
from lmikit.language.rounding import float_below

__all__ = ["band_edges", "is_discrete"]
_NYQUIST = 1e-9
"""An edge within this share of π/dt is that frequency, rounded."""


def is_discrete(dt: Any) -> bool:
    """Tell whether dt means discrete time. As in python-control, 0 is continuous.

    >>> is_discrete(0), is_discrete(0.1), is_discrete(True)
    (False, True, True)
    """
    if not isinstance(dt, Real | np.bool_) or not 0 <= float(dt) < np.inf:
        raise ModelError(
            f"dt is {dt!r}, which is no time base. Give dt=0 for continuous time, and the "
            "sampling period or True for discrete time."
        )
    return bool(dt)


def band_edges(band: Any, dt: Any) -> tuple[float, float]:
    """Return a band's edges in radians per unit of time, or per sample in discrete time.

    They are rounded outwards. None is every frequency. Raises ModelError for a band that is empty,
    reversed or past the Nyquist frequency.

    >>> band_edges((0, 4), dt=0.125)
    (0.0, 0.5)
    """
    top, period = (np.pi, float(dt)) if is_discrete(dt) else (np.inf, 1.0)
    if band is None:
        return 0.0, top
    try:
        low, high = (float(edge) for edge in band)
    except (TypeError, ValueError):
        raise ModelError(f"band is {band!r}. Give two frequencies, (low, high).") from None
    if not (0 <= low < np.inf and high >= 0):
        raise ModelError(f"The band {band!r} needs edges of at least 0, and a finite lower one.")
    if low >= high:
        raise ModelError(
            f"The band {band!r} is {'empty' if low == high else 'reversed'}. Give low < high."
        )
    if high * period > top * (1 + _NYQUIST) or low * period >= top:
        raise ModelError(
            f"The band {band!r} goes past the Nyquist frequency π/dt = {top / period:.10g}. "
            "Its edges are in radians per unit of time."
        )
    is_to_the_top = high == np.inf or high * period > top * (1 - _NYQUIST)
    start = float_below(Fraction(low) * Fraction(period))
    return start, top if is_to_the_top else -float_below(-Fraction(high) * Fraction(period))
