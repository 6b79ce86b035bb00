"""Properties of a linear system, computed with no LMI. `dt=0` is continuous time."""

import warnings
from typing import Any

import numpy as np
import scipy

from lmikit.errors import ModelError
from lmikit.language.arrays import Array, as_array
from lmikit.regions import Region
from lmikit.timebase import band_edges, is_discrete

__all__ = [
    "frequency_response", "gramian", "h2_norm", "is_stable", "peak", "peak_gain",
    "poles_in_region", "stability_margin", "variances",
]  # fmt: skip


def _square(A: Any) -> Array:
    matrix = np.atleast_2d(as_array(A, "A"))
    if matrix.shape[0] != matrix.shape[1]:
        raise ModelError(f"A must be square, but it is {matrix.shape[0]}×{matrix.shape[1]}.")
    return matrix


def _system(A: Any, B: Any, C: Any, D: Any) -> tuple[Array, Array, Array, Array]:
    A, B, C, D = _square(A), as_array(B, "B"), as_array(C, "C"), as_array(D, "D")
    n = len(A)
    B = B if B.ndim == 2 else B.reshape(n if B.size == n else 1, -1)
    C = C if C.ndim == 2 else C.reshape(-1, n if C.size == n else 1)
    shape = (len(C), B.shape[1])
    if D.ndim < 2 and (D.size == shape[0] * shape[1] or not D.any()):
        D = np.resize(D, shape)
    if len(B) != n or C.shape[1] != n or D.shape != shape:
        raise ModelError(
            f"The sizes do not fit: A is {A.shape}, B {B.shape}, C {C.shape} and D {D.shape}. "
            "They must be n×n, n×m, p×n and p×m."
        )
    _, (units, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
    return A * units / units[:, None], B / units[:, None], C * units, D


def stability_margin(A: Any, *, dt: Any = 0) -> float:
    """Return the distance of the worst pole from the imaginary axis or unit circle, positive inside."""
    poles = np.linalg.eigvals(_square(A))
    return float(1 - np.abs(poles).max() if is_discrete(dt) else -poles.real.max())


def is_stable(A: Any, *, dt: Any = 0) -> bool:
    """Tell whether A is asymptotically stable.

    >>> is_stable([[0.5]], dt=True), is_stable([[0.5]])
    (True, False)
    """
    return stability_margin(A, dt=dt) > 0


def poles_in_region(A: Any, region: Region) -> bool:
    """Tell whether every eigenvalue of A lies in a region."""
    return bool(region.contains(np.linalg.eigvals(_square(A))).all())


def gramian(A: Array, noise: Array, *, dt: Any = 0) -> Array:
    """Return the state covariance of a stable A driven by white noise of a given covariance."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if is_discrete(dt):
            return scipy.linalg.solve_discrete_lyapunov(A, noise)
        return scipy.linalg.solve_continuous_lyapunov(A, -noise)


def variances(A: Any, B: Any, C: Any, D: Any = 0, *, dt: Any = 0) -> Array:
    """Return each output's variance under unit white noise. It is inf if A is unstable."""
    A, B, C, D = _system(A, B, C, D)
    if not is_stable(A, dt=dt):
        return np.full(len(C), np.inf)
    through_state = np.maximum(
        np.sum(C @ gramian(A, B @ B.conj().T, dt=dt) * C.conj(), axis=1).real, 0
    )
    direct = np.sum(np.abs(D) ** 2, axis=1)
    return through_state + (direct if is_discrete(dt) else np.where(direct > 0, np.inf, 0))


def h2_norm(A: Any, B: Any, C: Any, D: Any = 0, *, dt: Any = 0) -> float:
    """Return the H2 norm, not squared. It is inf if A is unstable.

    >>> h2_norm(-2, 2, 3)
    3.0
    """
    return float(np.sqrt(variances(A, B, C, D, dt=dt).sum()))


def frequency_response(A: Any, B: Any, C: Any, D: Any, frequencies: Any, *, dt: Any = 0) -> Array:
    """Return the transfer matrix at each frequency, in radians per unit of time, on the first axis."""
    scaled = np.atleast_1d(np.asarray(frequencies, float)) * (float(dt) if is_discrete(dt) else 1)
    return _response(_system(A, B, C, D), scaled, is_discrete(dt))


def _response(system: tuple[Array, ...], frequencies: Array, discrete: bool) -> Array:
    A, B, C, D = system
    finite = np.isfinite(frequencies)
    points = np.exp(1j * frequencies[finite]) if discrete else 1j * frequencies[finite]
    result = np.tile(D.astype(complex), (len(frequencies), 1, 1))
    result[finite] += C @ np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B[None])
    return result


def peak_gain(A: Any, B: Any, C: Any, D: Any = 0, *, dt: Any = 0, band: Any = None) -> float:
    """Return the largest gain on a band, or on all frequencies: the H∞ norm if A is stable.

    It is finite for an unstable A too, so test stability first.

    >>> peak_gain(-2, 1, 3)
    1.5
    """
    return peak(A, B, C, D, dt=dt, band=band)[0]


def peak(
    A: Any, B: Any, C: Any, D: Any = 0, *, dt: Any = 0, band: Any = None, above: float = 0.0
) -> tuple[float, float]:
    """Return the peak gain and its frequency, to a relative 1e-9. A peak under `above` is rough.

    This is the level-crossing method of Boyd, Balakrishnan, Bruinsma and Steinbuch: the frequencies
    at which the gain equals a level are eigenvalues, so no resonance can hide between grid points.
    """
    system, discrete = _system(A, B, C, D), is_discrete(dt)
    if any(map(np.iscomplexobj, system)):
        raise ModelError("The peak gain is computed for real systems. Give real A, B, C and D.")
    low, high = band_edges(band, dt)
    poles = np.linalg.eigvals(system[0])
    resonances = np.abs(np.angle(poles) if discrete else poles)
    damping = (
        np.abs(1 - np.abs(poles))
        if discrete
        else np.abs(poles.real) / np.maximum(resonances, 1e-300)
    )
    middle = (low + high) / 2 if high < np.inf else low + resonances.mean()
    trials = np.clip([low, high, middle, *resonances[np.argsort(damping)[:4]]], low, high)
    best, where = 0.0, low
    for attempt in range(60):
        try:
            gains = np.linalg.svd(_response(system, trials, discrete), compute_uv=False)[:, 0]
        except np.linalg.LinAlgError:
            return np.inf, np.nan
        rose = gains.max() > max(best, above) * (1 + 1e-10)
        if gains.max() > best:
            best, where = float(gains.max()), float(trials[gains.argmax()])
        if (attempt and not rose) or max(best, above) == 0:
            break
        crossings = _crossings(system, max(best, above) * (1 + 1e-9), discrete)
        edges = np.unique([low, *crossings[(crossings > low) & (crossings < high)], high])
        if len(edges) == 2:
            break
        edges[-1] = min(edges[-1], 4 * edges[-2]) if high == np.inf else high
        trials = np.concatenate([(edges[1:] + edges[:-1]) / 2, np.sqrt(edges[1:] * edges[:-1])])
    return best, where / (float(dt) if discrete else 1)


def _crossings(system: tuple[Array, ...], level: float, discrete: bool) -> Array:
    """Return every frequency at which a singular value equals the level, and perhaps some more."""
    A, B, C, D = system
    n, (p, m) = len(A), D.shape
    if not (B.any() and C.any()):
        return np.zeros(0)
    balance = np.sqrt(np.linalg.norm(C) / np.linalg.norm(B))
    B, C, D = B * balance / np.sqrt(level), C / balance / np.sqrt(level), D / level
    # The unknowns are x, its costate, the input and the output, with G·u = y and Gᴴ·y = u.
    M, N = np.zeros((2, 2 * n + m + p, 2 * n + m + p))
    x, costate, u, y = slice(n), slice(n, 2 * n), slice(2 * n, 2 * n + m), slice(2 * n + m, None)
    M[x, x], M[x, u], N[x, x] = A, B, np.eye(n)
    M[u, costate], M[u, u], M[u, y] = B.T, -np.eye(m), D.T
    M[y, x], M[y, u], M[y, y] = C, D, -np.eye(p)
    if discrete:
        M[costate, costate], N[costate, costate], N[costate, y] = np.eye(n), A.T, C.T
        roots = scipy.linalg.eigvals(M, N, check_finite=False)
        return np.abs(np.angle(roots[np.abs(np.abs(roots) - 1) < 1e-3]))
    M[costate, costate], M[costate, y], N[costate, costate] = -A.T, -C.T, np.eye(n)
    states, signals = slice(2 * n), slice(2 * n, None)
    if np.linalg.cond(M[signals, signals]) < 1e3:
        roots = np.linalg.eigvals(
            M[states, states]
            - M[states, signals] @ np.linalg.solve(M[signals, signals], M[signals, states])
        )
    else:
        roots = scipy.linalg.eigvals(M, N, check_finite=False)
    roots = roots[np.isfinite(roots)]
    return np.abs(roots[np.abs(roots.real) <= 1e-3 * np.abs(roots) + 1e-10 * np.abs(A).max()].imag)
