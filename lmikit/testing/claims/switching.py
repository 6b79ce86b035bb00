"""Stability under switching, and in the mean square."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import linalg, optimize

from lmikit.errors import ModelError
from lmikit.language import Array, as_array
from lmikit.testing.claims.common import relative_margin, speed_of, squares
from lmikit.testing.margin import Margin
from lmikit.timebase import is_discrete

_BEAM, _DEPTH = 60, 14
"""The products that are kept of each length, and the longest."""
_EXTRA_TIMES = np.array([0.02, 0.1, 0.25, 0.5, 0.8, 1.2, 1.8, 2.7, 4, 7])
"""How much longer than the dwell time a mode is held, in units of the fastest pole's time."""
_SUM = 1e-9
"""How far a row of probabilities or rates may be from its sum, as a share of it."""
Cycle = list[tuple[int, float]]


def switching_stability(modes: Any, *, dt: Any = 0, dwell: float = 0) -> Margin:
    """Return the least decay rate of a periodic switching that holds each mode for `dwell` or more.

    `worst` is one period, as pairs of a mode and its time. In discrete time, times count steps and
    the margin is 1 less the growth in a step. Otherwise it is a share of the largest mode's norm.

    >>> spirals = [[[0, 1], [-10, -1]], [[0, 1], [-0.1, -0.5]]]
    >>> bool(switching_stability(spirals, dwell=2.70)), bool(switching_stability(spirals, dwell=2.71))
    (False, True)
    """
    stack = squares(modes, "The modes")
    if not (isinstance(dwell, Real) and 0 <= dwell < np.inf) or (is_discrete(dt) and dwell % 1):
        raise ModelError(
            f"dwell is {dwell!r}. Give a time of at least 0, or a whole number of steps."
        )
    speed = speed_of(stack, dt)
    alone = min(Margin(relative_margin(A, dt, speed), [(k, np.inf)]) for k, A in enumerate(stack))
    if not alone or len(stack) == 1:
        return alone
    if is_discrete(dt):
        least = max(int(dwell), 1)
        letters = [
            (k, float(steps)) for k in range(len(stack)) for steps in range(least, 2 * least)
        ]
        flows = np.array([np.linalg.matrix_power(stack[k], int(steps)) for k, steps in letters])
        rate, cycle = max(_cycles(letters, flows, _DEPTH))
        return min(alone, Margin(1 - np.exp(rate), cycle))
    unit = 1 / np.abs(np.linalg.eigvals(stack)).max()
    letters = [(k, dwell + unit * extra) for k in range(len(stack)) for extra in _EXTRA_TIMES]
    flows = np.array([linalg.expm(stack[k] * time) for k, time in letters])
    changes = np.array([[a != b for b, _ in letters] for a, _ in letters])
    cycles = _cycles(letters, flows, len(stack) + 2, changes)[1:]
    rate, cycle = max(_polished(stack, cycle, dwell, unit) for _, cycle in sorted(cycles)[-2:])
    return min(alone, Margin(-rate / speed, cycle))


def _growth(products: Array) -> Array:
    """Return the logarithm of each spectral radius."""
    return np.log(
        np.maximum(np.abs(np.linalg.eigvals(products)).max(axis=-1), np.finfo(float).tiny)
    )


def _cycles(
    letters: Cycle, flows: Array, depth: int, may_follow: Array | None = None
) -> list[tuple[float, Cycle]]:
    """Return the fastest growing cycle of each length. Products that grow in norm are extended."""
    count, durations = len(letters), np.array([time for _, time in letters])
    words, products, found = np.arange(count)[:, None], flows, []
    for _ in range(depth):
        times = durations[words].sum(axis=1)
        rates = _growth(products) / times
        is_closed = True if may_follow is None else may_follow[words[:, -1], words[:, 0]]
        best = int(np.argmax(np.where(is_closed, rates, -np.inf)))
        found.append((float(rates[best]), [letters[k] for k in words[best]]))
        norms = np.linalg.norm(products, axis=(1, 2)) ** (1 / times.clip(times.max() / 50))
        kept = np.union1d(np.argsort(-norms)[:_BEAM], np.argsort(-rates)[:_BEAM])
        old, new = np.repeat(kept, count), np.tile(np.arange(count), len(kept))
        if may_follow is not None:
            old, new = np.array([old, new])[:, may_follow[words[old, -1], new]]
        words, products = np.column_stack([words[old], new]), flows[new] @ products[old]
    return found


def _polished(stack: Array, cycle: Cycle, dwell: float, unit: float) -> tuple[float, Cycle]:
    """Return the cycle with the times at which it grows fastest, and that rate."""
    order = [k for k, _ in cycle]
    least = max(dwell, unit * _EXTRA_TIMES[0] ** 2)

    def decay(roots: Array) -> float:
        times = least + unit * roots**2
        flows = linalg.expm(stack[order] * times[:, None, None])
        return -float(_growth(np.linalg.multi_dot(list(flows[::-1]))) / times.sum())

    start = np.sqrt([(time - dwell) / unit for _, time in cycle])
    found = optimize.minimize(decay, start, method="Nelder-Mead", options={"maxfev": 150})
    return -found.fun, list(zip(order, (least + unit * found.x**2).tolist(), strict=True))


def mean_square_stability(
    A: Any, transitions: Any = None, *, noise: Any = (), dt: Any = 0
) -> Margin:
    """Return the exact stability margin of the state's second moment.

    With `transitions`, A is a list of modes, and entry (i, j) is the rate from mode i to mode j, or in
    discrete time the probability. Each matrix in `noise` multiplies the state and a white noise of
    its own, in Itô's sense.

    >>> mean_square_stability(0.5, noise=[0.5], dt=1).value
    0.5
    """
    stack = squares([A] if transitions is None else A, "A" if transitions is None else "The modes")
    count, unit, total = len(stack), np.eye(stack.shape[1]), float(is_discrete(dt))
    chain = np.atleast_2d(as_array(total if transitions is None else transitions, "transitions"))
    noises = squares([unit, *noise], "A and each noise")[1:]
    if chain.shape != (count, count):
        raise ModelError(f"There are {count} modes, so transitions must be {count}×{count}.")
    is_negative = (chain if total else chain - np.diag(chain.diagonal())).min() < 0
    if is_negative or np.abs(chain.sum(axis=1) - total).max() > _SUM * np.abs(chain).max():
        kind = "probabilities" if total else "rates, negative only on the diagonal,"
        raise ModelError(
            f"With dt={dt}, each row of transitions holds {kind} that sum to {total:g}."
        )
    shaking = sum((np.kron(N, N.conj()) for N in noises), 0 * np.kron(unit, unit))
    jumps = np.kron(chain.T, np.kron(unit, unit))
    if total:
        moments = jumps @ linalg.block_diag(*(np.kron(M, M.conj()) + shaking for M in stack))
    else:
        own = (np.kron(M, unit) + np.kron(unit, M.conj()) + shaking for M in stack)
        moments = jumps + linalg.block_diag(*own)
    return Margin(relative_margin(moments, dt, 1 if total else 2 * speed_of(stack, dt)))
