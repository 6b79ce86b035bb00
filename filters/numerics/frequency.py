"""Frequency responses on a grid, and the search for their peaks. Discrete frequencies are per sample."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from filters.numerics.equations import System, units_of
from lmikit import Array

_BEYOND = 30
"""A grid reaches this factor past the slowest and the fastest pole."""
_INFINITE = 1e8
"""This multiple of the fastest pole stands for an infinite frequency."""
_RESONANT = 0.3
"""A pole whose damping ratio is below this gets frequencies of its own."""
_ZOOMS, _ZOOM_POINTS, _PEAKS = 3, 9, 12


def points_at(frequencies: Array, is_discrete: bool) -> Array:
    """Return the points of the imaginary axis or of the unit circle."""
    return np.exp(1j * frequencies) if is_discrete else 1j * frequencies


class Resolvent:
    """Applies (s·I - A)⁻¹ at many points s at once, by substitution in a Schur form."""

    def __init__(self, A: Array) -> None:
        units = units_of(A)
        self.form, basis = linalg.schur(A * units / units[:, None], "complex", check_finite=False)
        self.into, self.out = basis.conj().T / units, units[:, None] * basis
        self.poles = self.form.diagonal()

    def times(self, B: Array, points: Array) -> Array:
        """Return (s·I - A)⁻¹·B, with the points along the last axis."""
        return np.tensordot(self.out, _substituted(self.form, self.into @ B, points), 1)

    def transposed_times(self, B: Array, points: Array) -> Array:
        """Return (s·I - Aᵀ)⁻¹·B in the same way."""
        solved = _substituted(self.form.T[::-1, ::-1], (self.out.T @ B)[::-1], points)
        return np.tensordot(self.into.T, solved[::-1], 1)


def _substituted(upper: Array, B: Array, points: Array) -> Array:
    solved = np.empty((*B.shape, len(points)), complex)
    flat, inverses = solved.reshape(len(B), -1), 1 / (points - upper.diagonal()[:, None])
    for k in reversed(range(len(B))):
        known = (upper[k, k + 1 :] @ flat[k + 1 :]).reshape(solved.shape[1:])
        solved[k] = (known + B[k][:, None]) * inverses[k]
    return solved


class Response:
    """A system's frequency response, as a function that returns a stack of matrices."""

    def __init__(self, system: System) -> None:
        self.system, self.resolvent = system, Resolvent(system.A)

    def __call__(self, frequencies: Array) -> Array:
        _, B, C, D, is_discrete = self.system
        states = self.resolvent.times(B, points_at(frequencies, is_discrete))
        return np.tensordot(C, states, 1).transpose(2, 0, 1) + D


def _continuous(poles: Array, is_discrete: bool) -> Array:
    """Return the continuous poles of the same motion. A discrete pole near 0 counts as a fast real one."""
    if not is_discrete:
        return poles
    return np.log(np.where(np.abs(poles) > np.exp(-np.pi), poles, np.exp(-np.pi)) + 0j)


def resonances(poles: Array, is_discrete: bool, damping: float = _RESONANT) -> Array:
    """Return one of each pair of poles whose damping ratio is below a limit, in continuous time."""
    poles = _continuous(poles, is_discrete)
    return poles[(poles.imag > 0) & (-poles.real < damping * np.abs(poles))]


def grid(poles: Array, is_discrete: bool, band: tuple[float, float], per_decade: int) -> Array:
    """Return frequencies in a band, evenly spaced in their logarithm, and more around each resonance."""
    resonant, sizes = resonances(poles, is_discrete), np.abs(_continuous(poles, is_discrete))
    sizes = sizes[sizes > 0]
    slowest, fastest = (sizes.min(), sizes.max()) if len(sizes) else (1.0, 1.0)
    low, high = band[0], min(band[1], max(_INFINITE * fastest, 2 * band[0]))
    start = max(low, min(slowest, high) / _BEYOND)
    end = min(high, max(fastest, start) * _BEYOND)
    count = max(int(per_decade * np.log10(end / start)), per_decade) + 2
    evenly = np.linspace(low, high, 2 * per_decade) if is_discrete else [low, high]
    around = resonant.imag + np.outer([-2, -1, -0.4, 0, 0.4, 1, 2], resonant.real)
    listed = np.concatenate([np.geomspace(start, end, count), evenly, around.ravel()])
    return np.unique(listed.clip(low, high))


def largest_gains(responses: Array) -> Array:
    """Return the largest singular value of each matrix in a stack."""
    if 1 in responses.shape[-2:]:
        return np.sqrt(np.sum(np.abs(responses) ** 2, axis=(-2, -1)))
    return np.linalg.svd(responses, compute_uv=False)[..., 0]


def peaks(gain: Callable[[Array], Array], frequencies: Array) -> tuple[Array, Array]:
    """Return the highest local maxima of a function and their frequencies, starting from a grid."""
    values = np.concatenate([[-np.inf], gain(frequencies), [-np.inf]])
    at = np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:]))
    at = at[np.argsort(-values[1:-1][at])[:_PEAKS]]
    if not len(at):
        raise np.linalg.LinAlgError("The frequency response is not finite.")
    rows, middle = np.arange(len(at)), frequencies[at]
    low, high = (frequencies[(at + step).clip(0, len(frequencies) - 1)] for step in (-1, 1))
    for _ in range(_ZOOMS):
        half = _ZOOM_POINTS // 2 + 1
        trials = np.vstack([np.linspace(low, middle, half), np.linspace(middle, high, half)[1:]]).T
        found = gain(trials.ravel()).reshape(trials.shape)
        best = found.argmax(axis=1)
        low, middle, high = (trials[rows, (best + k).clip(0, _ZOOM_POINTS - 1)] for k in (-1, 0, 1))
    return found[rows, best], middle
