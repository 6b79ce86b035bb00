"""Stability under switching, and in the mean square."""

from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
from flint import arb_mat, fmpq, fmpq_mat
from scipy import linalg, optimize

from lmikit.errors import ModelError
from lmikit.evidence.exact import Exact, Rationals, exact
from lmikit.language import Array, as_array, real_embedding
from lmikit.process import precision
from lmikit.testing.claims.common import relative_margin, speed_of, squares
from lmikit.testing.margin import Margin
from lmikit.timebase import is_discrete

_BEAM, _DEPTH = 60, 14
"""The products that are kept of each length, and the longest."""
_EXTRA_TIMES = np.array([0.02, 0.1, 0.25, 0.5, 0.8, 1.2, 1.8, 2.7, 4, 7])
"""How much longer than the dwell time a mode is held, in units of some pole's time."""
_SCALE_APART = 8
"""Poles this far apart in size get a search each."""
_BITS = 256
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
        _, cycle = max(_cycles(letters, flows, 0 * flows[:, 0, 0].real, _DEPTH))
        return min(alone, Margin(-np.expm1(_accurate_rate(stack, cycle, dt)), cycle))
    sizes, units = np.sort(np.abs(np.linalg.eigvals(stack)).ravel())[::-1], list[float]()
    for size in sizes:
        units += [1 / size] if size and (not units or size * units[-1] < 1 / _SCALE_APART) else []
    cycles = [_worst_cycle(stack, dwell, unit) for unit in units]
    return min(alone, *(Margin(-_accurate_rate(stack, c, dt) / speed, c) for c in cycles))


def _worst_cycle(stack: Array, dwell: float, unit: float) -> Cycle:
    """Return the fastest growing cycle that is found among times of about one unit."""
    letters = [(k, dwell + unit * extra) for k in range(len(stack)) for extra in _EXTRA_TIMES]
    changes = np.array([[a != b for b, _ in letters] for a, _ in letters])
    # Each flow is taken without its slowest decay, which would underflow over a long time.
    decays = np.linalg.eigvals(stack).real.max(axis=1)
    level = stack - decays[:, None, None] * np.eye(stack.shape[1])
    with np.errstate(all="ignore"):
        flows = np.array([linalg.expm(level[k] * time) for k, time in letters])
        logs = np.array([decays[k] * time for k, time in letters])
        cycles = _cycles(letters, flows, logs, len(stack) + 2, changes)[1:]
        return max(_polished(level, decays, c, dwell, unit) for _, c in sorted(cycles)[-2:])[1]


def _accurate_rate(stack: Array, cycle: Cycle, dt: Any) -> float:
    """Return a cycle's growth rate from a product of many digits. In floats, defective poles scatter."""
    modes = [exact(real_embedding(A) if np.iscomplexobj(stack) else A).real for A in stack]
    with precision(_BITS):
        flows = [
            arb_mat(modes[k]) ** int(time) if is_discrete(dt) else (arb_mat(modes[k]) * time).exp()
            for k, time in cycle[::-1]
        ]
        product = reduce(lambda a, b: a * b, flows)
    pairs = [tuple(map(int, entry.mid().man_exp())) for entry in product.entries()]
    shift = max((man.bit_length() + power for man, power in pairs if man), default=0)
    shift = shift if abs(shift) > _BITS // 8 else 0
    entries = [
        fmpq(m) * fmpq(2) ** max(power - shift, -8 * _BITS) if m else 0 for m, power in pairs
    ]
    margin = relative_margin(Exact(fmpq_mat(product.nrows(), product.ncols(), entries)), 1, 1)
    with np.errstate(divide="ignore"):
        return float(np.log1p(-margin) + shift * np.log(2)) / sum(time for _, time in cycle)


def _growth(products: Array) -> Array:
    """Return the logarithm of each spectral radius."""
    radii = np.abs(np.linalg.eigvals(np.nan_to_num(products, posinf=0, neginf=0))).max(axis=-1)
    return np.log(np.maximum(radii, np.finfo(float).tiny))


def _cycles(
    letters: Cycle, flows: Array, logs: Array, depth: int, may_follow: Array | None = None
) -> list[tuple[float, Cycle]]:
    """Return the fastest growing cycle of each length. Products that grow in norm are extended.

    Each letter's flow is its matrix times the exponential of its entry of `logs`.
    """
    count, durations = len(letters), np.array([time for _, time in letters])
    words, products, found = np.arange(count)[:, None], flows, []
    for _ in range(depth):
        times = durations[words].sum(axis=1)
        gains = logs[words].sum(axis=1)
        rates = (_growth(products) + gains) / times
        is_closed = True if may_follow is None else may_follow[words[:, -1], words[:, 0]]
        best = int(np.argmax(np.where(is_closed, rates, -np.inf)))
        found.append((float(rates[best]), [letters[k] for k in words[best]]))
        sizes = np.linalg.norm(products, axis=(1, 2)).clip(np.finfo(float).tiny)
        norms = (np.log(sizes) + gains) / times.clip(times.max() / 50)
        kept = np.union1d(np.argsort(-norms)[:_BEAM], np.argsort(-rates)[:_BEAM])
        old, new = np.repeat(kept, count), np.tile(np.arange(count), len(kept))
        if may_follow is not None:
            old, new = np.array([old, new])[:, may_follow[words[old, -1], new]]
        words, products = np.column_stack([words[old], new]), flows[new] @ products[old]
    return found


def _polished(
    level: Array, decays: Array, cycle: Cycle, dwell: float, unit: float
) -> tuple[float, Cycle]:
    """Return the cycle with the times at which it grows fastest, and that rate."""
    order = [k for k, _ in cycle]
    least = max(dwell, unit * _EXTRA_TIMES[0] ** 2)

    def times_of(roots: Array) -> Array:
        return least + unit * np.minimum(roots**2, _EXTRA_TIMES[-1] * _SCALE_APART)

    def decay(roots: Array) -> float:
        times = times_of(roots)
        flows = linalg.expm(level[order] * times[:, None, None])
        growth = _growth(np.linalg.multi_dot(list(flows[::-1]))) + decays[order] @ times
        return -float(growth / times.sum())

    start = np.sqrt([max(time - dwell, 0) / unit for _, time in cycle])
    found = optimize.minimize(decay, start, method="Nelder-Mead", options={"maxfev": 150})
    return -found.fun, list(zip(order, times_of(found.x).tolist(), strict=True))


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
    noises = squares(
        [unit, *(noise if np.ndim(noise) else [noise])], "A and each matrix in the list noise"
    )[1:]
    if chain.shape != (count, count):
        raise ModelError(f"There are {count} modes, so transitions must be {count}×{count}.")
    is_negative = (chain if total else chain - np.diag(chain.diagonal())).min() < 0
    if is_negative or np.abs(chain.sum(axis=1) - total).max() > _SUM * np.abs(chain).max():
        kind = "probabilities" if total else "rates, negative only on the diagonal,"
        raise ModelError(
            f"With dt={dt}, each row of transitions holds {kind} that sum to {total:g}."
        )
    do, (one, zero) = Rationals(), map(exact, (unit, np.zeros((unit.size,) * 2)))

    def pair(first: Array, second: Array) -> Exact:
        return do.kron(exact(first), exact(second.conj()))

    shaking = [pair(N, N) for N in noises]
    own = [
        do.add([pair(M, M)] + shaking if total else [pair(M, unit), pair(unit, M), *shaking])
        for M in stack
    ]
    within = do.block([[M if i == j else zero for j in range(count)] for i, M in enumerate(own)])
    jumps = do.kron(exact(chain.T), do.kron(one, one))
    moments = jumps @ within if total else jumps + within
    return Margin(relative_margin(moments, dt, 1 if total else 2 * speed_of(stack, dt)))
