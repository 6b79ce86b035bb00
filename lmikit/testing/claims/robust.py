"""Stability over a polytope, and under a norm bound."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from scipy import optimize

from lmikit.errors import ModelError
from lmikit.language import Array, as_array
from lmikit.oracles import frequency_response, peak
from lmikit.testing.claims.common import (
    quadratic_roots,
    relative_margin,
    rough_margin,
    speed_of,
    squares,
)
from lmikit.testing.margin import Margin
from lmikit.timebase import is_discrete

_GRID, _SAMPLES, _STARTS, _ASCENT_STEPS = 33, 100, 3, 25
_TOUCHING = 1e-15
"""A mixture that only touches the edge of stability has up to this margin at the nearest floats."""


def polytope_stability(vertices: Any, *, dt: Any = 0) -> Margin:
    """Return the least stability margin of a constant mixture. `worst` is its weights.

    Every edge is searched exactly, and the inside from several starts. In continuous time the margin
    is a share of the largest vertex's norm.

    >>> polytope_stability([[[-1, 3], [0, -1]], [[-1, 0], [3, -1]]]).worst.round(3).tolist()
    [0.5, 0.5]
    """
    stack = squares(vertices, "The vertices")
    corners = np.eye(len(stack))

    def margin(weights: Array) -> Any:
        return rough_margin(np.tensordot(weights, stack, 1), dt)

    def along(start: Array, end: Array) -> Array:
        share = _worst_share(np.tensordot(start, stack, 1), np.tensordot(end, stack, 1), dt)
        return start + share * (end - start)

    found = [corners[0], *(along(*pair) for pair in combinations(corners, 2))]
    if len(stack) > 2:
        samples = np.random.default_rng(0).dirichlet(np.ones(len(stack)), _SAMPLES * len(stack))
        for weights in [min(found, key=margin), *samples[np.argsort(margin(samples))[:_STARTS]]]:
            roots = optimize.minimize(
                lambda x: margin(x**2 / (x @ x)), np.sqrt(weights), method="Nelder-Mead"
            ).x
            found.append(roots**2 / (roots @ roots))
    worst = min(found, key=margin)
    value = relative_margin(np.tensordot(worst, stack, 1), dt, speed_of(stack, dt))
    return Margin(0 if 0 < value < _TOUCHING and worst.max() < 1 else value, worst)


def _worst_share(first: Array, second: Array, dt: Any) -> float:
    """Return the t from 0 to 1 at which first + t·(second - first) is least stable.

    A pole is on the edge only where a Kronecker sum or product is singular. Between two such t the
    matrix is stable or not throughout, so no window is missed, however narrow.
    """
    A, D, unit = first, second - first, np.eye(len(first))
    if is_discrete(dt):
        terms = (
            np.kron(A, A.conj()) - np.kron(unit, unit),
            np.kron(A, D.conj()) + np.kron(D, A.conj()),
        )
        roots = quadratic_roots(*terms, np.kron(D, D.conj()))
    else:
        constant, linear = (np.kron(M, unit) + np.kron(unit, M.conj()) for M in (A, D))
        roots = quadratic_roots(constant, linear, 0 * linear)
    cuts = np.union1d(np.linspace(0, 1, _GRID), np.clip(roots.real, 0, 1))
    shares = np.union1d(cuts, (cuts[1:] + cuts[:-1]) / 2)
    margins = rough_margin(A + shares[:, None, None] * D, dt)
    dips = np.flatnonzero(
        margins <= np.minimum(np.r_[np.inf, margins[:-1]], np.r_[margins[1:], np.inf])
    )

    def margin(t: float) -> Any:
        return rough_margin(A + t * D, dt)

    found = []
    for k in dips[np.argsort(margins[dips])[:_STARTS]]:
        around = shares[max(k - 2, 0)], shares[min(k + 2, len(shares) - 1)]
        found += [shares[k], optimize.minimize_scalar(margin, bounds=around).x]
    return float(min(found, key=margin))


def norm_bounded_stability(A: Any, H: Any, E: Any, *, dt: Any = 0, varying: bool = False) -> Margin:
    """Return the least stability margin of A + H·Γ·E over real, constant ΓᵀΓ ≤ I. `worst` is that Γ.

    The search is exact for a scalar Γ. With `varying`, Γ may be complex or dynamic, which is what one
    Lyapunov matrix proves. The margin is then exactly 1 less the peak gain, and `worst` its frequency.

    >>> norm_bounded_stability(-2, 1, 1, varying=True).value
    0.5
    """
    (A,), H, E = squares([A], "A"), as_array(H, "H"), as_array(E, "E")
    H, E = H.reshape(-1, 1) if H.ndim < 2 else H, np.atleast_2d(E)
    if len(H) != len(A) or E.shape[1] != len(A):
        raise ModelError(f"A has {len(A)} states, so H needs as many rows, and E as many columns.")
    speed = speed_of(A, dt)
    if (nominal := relative_margin(A, dt, speed)) <= 0:
        return Margin(nominal, np.zeros((H.shape[1], len(E))))
    gain, frequency = peak(A, H, E, dt=dt)
    if varying:
        return Margin(1 - gain, frequency)
    found = [_ascended(A, H, E, start, dt) for start in _starts(A, H, E, frequency, dt)]
    best = min(found, key=lambda gamma: rough_margin(A + H @ gamma @ E, dt))
    worst = best * (1 - 2 * _worst_share(A + H @ best @ E, A - H @ best @ E, dt))
    return Margin(relative_margin(A + H @ worst @ E, dt, speed), worst)


def _polar(matrix: Array) -> Array:
    u, _, vt = np.linalg.svd(matrix.real, full_matrices=False)
    return u @ vt


def _starts(A: Array, H: Array, E: Array, highest: float, dt: Any) -> Iterator[Array]:
    """Yield real Γ near the complex ones that are worst at the peak and at each pole, and others."""
    poles = np.linalg.eigvals(A)
    own = np.angle(poles) / float(dt) if is_discrete(dt) else poles.imag
    ends = [0, np.pi / float(dt)] if is_discrete(dt) else [0]
    frequencies = np.unique([w for w in (highest, *ends, *np.abs(own)) if np.isfinite(w)])
    for response in frequency_response(A, H, E, 0, frequencies, dt=dt):
        u, _, vh = np.linalg.svd(response)
        yield _polar(np.outer(vh[0].conj(), u[:, 0].conj()))
    draws = np.random.default_rng(0).standard_normal((2 * _STARTS, H.shape[1], len(E)))
    yield from (sign * _polar(draw) for draw in draws for sign in (1, -1))


def _ascended(A: Array, H: Array, E: Array, gamma: Array, dt: Any) -> Array:
    """Move Γ towards the one that pushes the worst pole furthest out, while that helps."""
    shares = 0.5 ** np.arange(8)[:, None, None]
    for _ in range(_ASCENT_STEPS):
        poles, vectors = np.linalg.eig(closed := A + H @ gamma @ E)
        k = np.argmax(np.abs(poles) if is_discrete(dt) else poles.real)
        slope = np.outer(np.linalg.pinv(vectors)[k] @ H, E @ vectors[:, k])
        tries = gamma + shares * (
            _polar(slope * (poles[k].conj() if is_discrete(dt) else 1)) - gamma
        )
        margins = rough_margin(A + H @ tries @ E, dt)
        if margins.min() >= rough_margin(closed, dt):
            break
        gamma = tries[np.argmin(margins)]
    return gamma
