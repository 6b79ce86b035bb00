"""Stability with a constant delay."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from lmikit.errors import ModelError
from lmikit.language import Array
from lmikit.testing.claims.common import (
    quadratic_roots,
    relative_margin,
    rough_margin,
    speed_of,
    squares,
)
from lmikit.testing.margin import Margin
from lmikit.timebase import is_discrete

_NODES, _ANGLES, _NEWTON_STEPS = 24, 48, 20
_ROOT = 1e-10
"""A root leaves a singular value of at most this share of the matrices' norms."""
_LARGEST_EXACT = 40
"""The poles of a longer delay line are taken in floats."""
_ON_AXIS = 1e-5
"""A crossing may be this far off, since double roots lose half their digits. It is only a place to look."""


def delay_stability(A: Any, Ad: Any, h: float, *, dt: Any = 0, up_to: bool = False) -> Margin:
    """Return the stability margin of x' = A·x + Ad·x(t - h). `worst` is the delay that gave it.

    With `up_to` it is the least for the delays from 0 to h, among which no unstable window is missed.
    In discrete time h counts steps. Otherwise the margin is a share of the larger matrix's norm.

    >>> A, Ad = [[-2, 0], [0, -0.9]], [[-1, 0], [-1, -1]]
    >>> bool(delay_stability(A, Ad, 6.172)), bool(delay_stability(A, Ad, 6.173))
    (True, False)
    """
    stack = squares([A, Ad], "A and Ad")
    if not (isinstance(h, Real) and 0 <= h < np.inf) or (is_discrete(dt) and h % 1):
        raise ModelError(
            f"h is {h!r}. Give a delay of at least 0, in discrete time a whole number."
        )
    parts = list(_irreducible(stack))
    if is_discrete(dt):
        steps = range(0 if up_to else int(h), int(h) + 1)
        return min(Margin(_margin_in_steps(*part, k), k) for k in steps for part in parts)
    found = []
    for part in parts:
        own, delays = speed_of(part, dt), [float(h)]
        A, Ad = part / own
        if up_to:
            # Stability changes only at a crossing, so what follows the first two decides.
            cuts = np.union1d([0, h], [delay for delay in _crossings(A, Ad) / own if delay < h])
            delays += [0.0, *((cuts[1:] + cuts[:-1]) / 2)[:3].tolist()]
        share = own / speed_of(stack, dt)
        found += [Margin(share * _margin(A, Ad, own * delay), delay) for delay in delays]
    return min(found)


def _irreducible(stack: Array) -> Iterator[Array]:
    """Yield the diagonal blocks of a triangular form, balanced. Together they have the same roots."""
    sizes = np.abs(stack).sum(axis=0)
    count, labels = connected_components(sizes != 0, connection="strong")
    for states in (np.flatnonzero(labels == label) for label in range(count)):
        coupling = sizes[np.ix_(states, states)] * (1 - np.eye(len(states)))
        units = linalg.matrix_balance(coupling, permute=False, separate=True)[1][0]
        yield stack[:, states[:, None], states] * units / units[:, None]


def _margin_in_steps(A: Array, Ad: Array, steps: int) -> float:
    line = _companion(A, Ad, steps)
    return (
        relative_margin(line, 1, 1) if len(line) <= _LARGEST_EXACT else float(rough_margin(line, 1))
    )


def _companion(A: Array, Ad: Array, steps: int) -> Array:
    matrix = np.eye(len(A) * (steps + 1), k=-len(A), dtype=A.dtype)
    matrix[: len(A), : len(A)] += A
    matrix[: len(A), -len(A) :] += Ad
    return matrix


def _phases(A: Array, Ad: Array) -> Array:
    """Return each θ at which A + Ad·exp(-jθ) may have an imaginary eigenvalue."""
    unit = np.eye(len(A))
    both = np.kron(A, unit) + np.kron(unit, A.conj())
    roots = quadratic_roots(np.kron(unit, Ad.conj()), both, np.kron(Ad, unit))
    return -np.angle(roots[np.abs(np.abs(roots) - 1) < _ON_AXIS])


def _crossings(A: Array, Ad: Array) -> Array:
    """Return the first delay at which each root is on the axis."""
    delays = []
    for phase in _phases(A, Ad):
        poles = np.linalg.eigvals(A + Ad * np.exp(-1j * phase))
        frequencies = poles.imag[(np.abs(poles.real) < _ON_AXIS) & (poles.imag != 0)]
        delays += list(np.mod(phase * np.sign(frequencies), 2 * np.pi) / np.abs(frequencies))
    return np.array(delays)


def _margin(A: Array, Ad: Array, h: float) -> float:
    """Return minus the real part of the rightmost root that Newton's method confirms."""
    undelayed = relative_margin(A + Ad, 0, 1)
    if h == 0 or not Ad.any():
        return undelayed
    # Collocation finds the roots near 0. For a long delay the others lie near these curves.
    angles = np.union1d(np.linspace(-np.pi, np.pi, _ANGLES), _phases(A, Ad))
    curves = np.linalg.eigvals(A + Ad * np.exp(-1j * angles)[:, None, None])
    near = _collocated(A, Ad, h)
    starts = [near[np.argsort(-near.real)[: 4 * len(A)]], curves / max(h, 1), curves]
    roots = _roots(A, Ad, h, np.concatenate([start.ravel() for start in starts]))
    if h > _NODES / 4:
        # The roots are then about 2π/h apart, each at a frequency whose phase is that of its curve.
        turns = np.round((curves.imag * h - angles[:, None]) / (2 * np.pi))
        starts = [1j * (angles[:, None] + 2 * np.pi * turns) / h]
        steps = 2j * np.pi / h * np.outer([1, -1], 2.0 ** np.arange(1 + np.log2(h))).ravel()
        for _ in range(4):
            roots = np.append(roots, _roots(A, Ad, h, starts[0].ravel()))
            starts = [roots[np.argsort(-roots.real)[:1], None] + steps]
    margin = -float(max(roots.real, default=-1))
    # A root at 0 is there for every delay, and rounding must not move it.
    return min(margin, 0) if undelayed == 0 and np.linalg.matrix_rank(A + Ad) < len(A) else margin


def _roots(A: Array, Ad: Array, h: float, roots: Array) -> Array:
    """Return the roots that Newton's method reaches from some starts."""
    unit = np.eye(len(A))
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            roots = roots[np.abs(roots.real * h) < -np.log(_ROOT) + np.maximum(roots.real * h, 0)]
            delayed = Ad * np.exp(-h * roots)[:, None, None]
            u, values, vh = np.linalg.svd(roots[:, None, None] * unit - A - delayed)
            left, right = u[..., -1].conj(), vh[:, -1].conj()
            slopes = np.einsum("ki,kij,kj->k", left, unit + h * delayed, right)
            steps = np.where(values[:, -1] == 0, 0, values[:, -1] / slopes)
            # Far from normal, a singular value can be small where there is no root. The step is not.
            is_small = values[:, -1] <= _ROOT * (1 + np.abs(roots)) * max(h * _ON_AXIS, 1)
            is_root = is_small & ((roots.real <= 0) | (np.abs(steps) <= roots.real / 10 + _ROOT))
            found, roots = roots[is_root], roots - steps
    return found


def _collocated(A: Array, Ad: Array, h: float) -> Array:
    """Return the poles of the equation on Chebyshev's points of the past."""
    points = np.cos(np.pi * np.arange(_NODES + 1) / _NODES)
    weights = np.r_[2, np.ones(_NODES - 1), 2] * (-1) ** np.arange(_NODES + 1)
    slopes = np.outer(weights, 1 / weights) / (points[:, None] - points + np.eye(_NODES + 1))
    matrix = np.kron(2 / h * (slopes - np.diag(slopes.sum(axis=1))), np.eye(len(A))).astype(A.dtype)
    matrix[: len(A)] = _companion(A, Ad, _NODES)[: len(A)]
    return np.linalg.eigvals(matrix)
