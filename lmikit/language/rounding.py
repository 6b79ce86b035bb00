"""Numbers become floats. One that is exact as given, and that no float equals, gets a warning."""

import re
import warnings
from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np

LARGEST_EXACT = 2.0**53
"""Floats hold every whole number up to this one."""
_TINY = re.compile(r"(?<![\w.])([0-9.]+[eE]-[0-9]{3,}|0?\.0{300}[0-9]*)")
_LONG_INTEGER = re.compile(r"(?<![\w.])([0-9]{16,300})(\.0*)?(?![\w.])")


def warn_of_rounding(given: Any, floats: Any, name: str) -> None:
    """Warn if some entry of a value differs from the float that is used in its place."""
    kind = np.asarray(given).dtype
    if kind.kind in "fc" and np.finfo(kind).bits > 64:
        entries = zip(np.asarray(given).flat, floats.flat, strict=True)
        changed = next(((entry, x) for entry, x in entries if entry != x), None)
    elif kind.kind == "O" or abs(floats).max() >= LARGEST_EXACT:
        entries = zip(np.array(given, object).flat, floats.real.flat, strict=True)
        changed = next(((entry, x) for entry, x in entries if _is_changed(entry, x)), None)
    else:
        return
    if changed:
        _warn(f"{name} has the number {changed[0]!s}", float(changed[1].real))


def _is_changed(entry: Any, number: float) -> bool:
    if isinstance(entry, Rational):
        return Fraction(int(entry.numerator), int(entry.denominator)) != float(number)
    return isinstance(entry, Decimal) and entry != Decimal(float(number))


def warn_of_literals(text: str, name: str, *, reads_integers: bool = False) -> None:
    """Warn if a text has a number so small that it becomes 0, or a whole one that no float equals.

    A format that `reads_integers` exactly leaves the second warning to `warn_of_rounding`.
    """
    # A search that starts with a fixed character is far quicker, which matters in a large file.
    may_be_tiny = "0" * 300 in text or any(re.search(f"{e}-[0-9]{{3}}", text) for e in "eE")
    tiny = _TINY.findall(text) if may_be_tiny else []
    lost = [x for x in tiny if re.match(r"0*\.?0*[1-9]", x) and x.count(".") < 2 and not float(x)]
    whole = [] if reads_integers else [digits for digits, _ in _LONG_INTEGER.findall(text)]
    for literal in [*lost, *(x for x in whole if int(x) != float(x))][:1]:
        _warn(f"{name} has the number {literal}", float(literal))


def _warn(subject: str, number: float) -> None:
    shown = int(number) if number.is_integer() else number
    text = f"{subject}, which no float equals. The answer is for {shown}."
    warnings.warn(text, UserWarning, stacklevel=3)


def float_below(value: Fraction) -> float:
    """Return the largest float that is at most a rational number."""
    nearest = float(value)
    return nearest if nearest <= value else float(np.nextafter(nearest, -np.inf))
