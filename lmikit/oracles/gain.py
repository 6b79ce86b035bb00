"""The peak gain, by the level crossings of Boyd, Balakrishnan, Bruinsma and Steinbuch.

The frequencies at which the gain equals a level are eigenvalues, so no resonance can hide between
grid points. This file finds them in floats, and tells whether floats can be trusted with them.
"""

from typing import Any

import numpy as np
import scipy

from lmikit.evidence.definite import EPS
from lmikit.language import Array
from lmikit.oracles.exact_gain import exact_peak
from lmikit.oracles.response import response, responses_in_floats
from lmikit.oracles.system import ACCURACY, FIRST_ORDER, System, reached, read_system, units_of
from lmikit.timebase import band_edges, is_discrete

_RISE = 1e-9
"""Each level is this share above the best gain so far."""
_ROUNDS = 30


def peak_gain(A: Any, B: Any, C: Any, D: Any = 0, *, dt: Any = 0, band: Any = None) -> float:
    """Return the largest gain on a band, or on all frequencies: the H∞ norm if A is stable.

    It is finite for an unstable A too, so test stability first. For a complex system the band
    holds the frequencies of both signs.

    >>> peak_gain(-2, 1, 3)
    1.5
    """
    return peak(A, B, C, D, dt=dt, band=band)[0]


def peak(
    A: Any, B: Any, C: Any, D: Any = 0, *, dt: Any = 0, band: Any = None, above: float = 0.0
) -> tuple[float, float]:
    """Return the peak gain and its frequency. A peak under `above` is rough."""
    given, discrete, edges = read_system(A, B, C, D), is_discrete(dt), band_edges(band, dt)
    system = _connected_part(given.real()).balanced()
    # What overflows fails the test of trust, and so goes on to exact arithmetic.
    with np.errstate(all="ignore"):
        gain, where, is_trusted = _peak_in_floats(system.floats, discrete, edges, above)
    if not is_trusted:
        gain, where = exact_peak(system, discrete, edges, above, where)
    if given.is_complex and gain < np.inf:
        both = response(_connected_part(given), np.array([where, -where]), discrete)
        where *= (1, -1)[np.linalg.norm(both, 2, axis=(1, 2)).argmax()]
    return gain, where / (float(dt) if discrete else 1)


def _connected_part(system: System) -> System:
    """Return the system without the states that lie on no path from an input to an output."""
    A, B, C, D = system
    states = np.intersect1d(
        reached(A.floats, B.floats.any(axis=1)), reached(A.floats.T, C.floats.any(axis=0))
    )
    states = states if len(states) else np.arange(len(A.floats))
    outputs, inputs = map(range, D.floats.shape)
    return System(A.part(states, states), B.part(states, inputs), C.part(outputs, states), D)


def _peak_in_floats(
    system: tuple[Array, ...], discrete: bool, edges: tuple[float, float], above: float
) -> tuple[float, float, bool]:
    """Return the best gain found, its frequency, and whether it is the peak to `ACCURACY`."""
    A, B, C, D = system
    # A power of two, so that the band's edges come back as they were.
    speed = 1.0 if discrete else 2.0 ** int(np.frexp(np.abs(A).max())[1])
    system, (low, high) = (A / speed, B / speed, C, D), np.divide(edges, speed)
    best, where = (float(np.linalg.norm(D, 2)), high) if high == np.inf else (0.0, low)
    try:
        poles = np.linalg.eigvals(system[0])
        resonances = np.abs(np.angle(poles) if discrete else [*poles.imag, *poles.real])
        first = np.unique(np.clip([low, min(high, low + 2), *resonances], low, high))
        trials = np.append(first, high) if high < np.inf else first
        for attempt in range(_ROUNDS):
            found = responses_in_floats(system, _points(trials, discrete))
            gains = np.linalg.svd(found.G, compute_uv=False)[:, 0]
            has_risen = gains.max() > max(best, above) * (1 + _RISE)
            if gains.max() > best * (1 + EPS):
                best, where = float(gains.max()), float(trials[gains.argmax()])
            if max(best, above) == 0 or not np.isfinite(found.condition).all():
                break
            if attempt and not has_risen:
                watched = _points(np.append(first, min(where, first[-1])), discrete)
                doubt = _doubt(_normalised(system, max(best, above)), watched)
                return best, where * speed, doubt <= ACCURACY
            crossings = _crossings(_normalised(system, max(best, above) * (1 + _RISE)), discrete)
            trials = _between(crossings, low, high)
    except (np.linalg.LinAlgError, ValueError):
        pass
    return best, where * speed, False


def _points(frequencies: Array, discrete: bool) -> Array:
    return np.exp(1j * frequencies) if discrete else 1j * frequencies


def _between(crossings: Array, low: float, high: float) -> Array:
    """Return frequencies inside each interval that the crossings cut from a band."""
    ends = np.unique([low, *crossings[(crossings > low) & (crossings < high)], high])
    ends[-1] = high if high < np.inf else 4 * ends[-2] or 1
    wide = ends[1:] > 2 * ends[:-1]
    return np.concatenate([(ends[1:] + ends[:-1]) / 2, np.sqrt(ends[1:] * ends[:-1])[wide]])


def _normalised(system: tuple[Array, ...], level: float) -> tuple[Array, ...]:
    """Return the system over a level, with its states in units that suit A, B and C together."""
    A, B, C, D = system
    B, C = B / np.sqrt(level), C / np.sqrt(level)
    column, row = np.linalg.norm(B, axis=1, keepdims=True), np.linalg.norm(C, axis=0, keepdims=True)
    units = units_of(np.block([[A - np.diag(A.diagonal()), column], [row, np.zeros((1, 1))]]))
    units = units[:-1] / units[-1]
    return A * units / units[:, None], B / units[:, None], C * units, D / level


def _doubt(system: tuple[Array, ...], points: Array) -> float:
    """Return how far the backward error of the eigenvalues can move a normalised system's gain."""
    _, CR, RB, condition = responses_in_floats(system, points)
    if not EPS * condition.max() < FIRST_ORDER:
        return np.inf
    reach = 1 + np.linalg.norm(CR, axis=(1, 2)) + np.linalg.norm(RB, axis=(1, 2))
    size = max(1.0, *(float(np.linalg.norm(matrix)) for matrix in system))
    return float(EPS * size * reach.max() ** 2)


def _crossings(system: tuple[Array, ...], discrete: bool) -> Array:
    """Return every frequency at which a singular value is 1, among others."""
    A, B, C, D = system
    n, (p, m) = len(A), D.shape
    # The unknowns are x, its costate, the input and the output, with G·u = y and Gᴴ·y = u.
    M, N = np.zeros((2, 2 * n + m + p, 2 * n + m + p))
    x, costate, u, y = slice(n), slice(n, 2 * n), slice(2 * n, 2 * n + m), slice(2 * n + m, None)
    M[x, x], M[x, u], N[x, x] = A, B, np.eye(n)
    M[u, costate], M[u, u], M[u, y] = B.T, -np.eye(m), D.T
    M[y, x], M[y, u], M[y, y] = C, D, -np.eye(p)
    if discrete:
        M[costate, costate], N[costate, costate], N[costate, y] = np.eye(n), A.T, C.T
        roots = scipy.linalg.eigvals(M, N)
        return np.abs(np.angle(roots[np.abs(np.abs(roots) - 1) < 0.1]))
    M[costate, costate], M[costate, y], N[costate, costate] = -A.T, -C.T, np.eye(n)
    states, signals = slice(2 * n), slice(2 * n, None)
    if np.linalg.cond(M[signals, signals]) < 10 and max(map(np.linalg.norm, (B, C))) < 10:
        # Here the signals can be eliminated at no cost in accuracy, which saves most of the time.
        feedback = np.linalg.solve(M[signals, signals], M[signals, states])
        roots = np.linalg.eigvals(M[states, states] - M[states, signals] @ feedback)
    else:
        roots = scipy.linalg.eigvals(M, N)
    roots = roots[np.isfinite(roots)]
    return np.abs(roots[np.abs(roots.real) <= 0.1 * np.abs(roots) + np.sqrt(EPS)].imag)
