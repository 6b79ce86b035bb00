"""L-BFGS with a weak Wolfe line search, as Lewis and Overton advise for functions that are not smooth.

SciPy's line searches ask for the strong Wolfe conditions. Those cannot be met at a kink, as where two poles
meet on the edge of a region, and SciPy then stops.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from lmikit import Array

Function = Callable[[Array], tuple[float, Array]]
"""Returns a value and its gradient. The value is inf outside the function's domain."""
_MEMORY = 40
_DECREASE, _CURVATURE = 1e-4, 0.9
_TRIALS = 20


def iterates(function: Function, x: Array) -> Iterator[tuple[float, Array]]:
    """Yield the value and the point at the start and after each step, until no step goes down."""
    value, gradient = function(x)
    history: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    while True:
        yield value, x
        direction = _direction(gradient, history)
        if not (found := _line_search(function, x, direction, value, float(gradient @ direction))):
            return
        step, value, new_gradient = found
        if step @ (change := new_gradient - gradient) > 0:
            history.append((step, change))
        x, gradient = x + step, new_gradient


def _direction(gradient: Array, history: deque[tuple[Array, Array]]) -> Array:
    if not history:
        return -gradient / (np.linalg.norm(gradient) or 1)
    direction, factors = -gradient, []
    for step, change in reversed(history):
        factors.append(step @ direction / (step @ change))
        direction = direction - factors[-1] * change
    step, change = history[-1]
    direction *= step @ change / (change @ change)
    for (step, change), factor in zip(history, reversed(factors), strict=True):
        direction += (factor - change @ direction / (step @ change)) * step
    return direction


def _line_search(
    function: Function, x: Array, direction: Array, start: float, slope: float
) -> tuple[Array, float, Array] | None:
    """Return a step that goes down, with the value and the gradient after it, or None."""
    low, high, length, found = 0.0, np.inf, 1.0, None
    for _ in range(_TRIALS if slope < 0 else 0):
        value, gradient = function(x + length * direction)
        if not value <= start + _DECREASE * length * slope:
            high = length
        else:
            low, found = length, (length * direction, value, gradient)
            if gradient @ direction >= _CURVATURE * slope:
                break
        length = 3 * low if high == np.inf else (low + high) / 2 if low else high / 4
    return found
