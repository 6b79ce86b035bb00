"""Lyapunov and Riccati equations, for the covariance of x' = A x + B w with the output C x + D w.

A discrete-time equation is turned into a continuous one with the same solution, by Cayley's transform.
Each function raises LinAlgError if there is no stabilising solution.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from lmikit import Array

_ON_THE_AXIS = 1e-6
"""A Riccati solution that is less symmetric than this came from eigenvalues on the imaginary axis."""
_NEGATIVE = 1e-7
"""A negative eigenvalue of a solution is rounding if it is this small beside the largest entry."""
_ROUNDING = 1e-13


class System(NamedTuple):
    """The matrices of a system in floats."""

    A: Array
    B: Array
    C: Array
    D: Array
    is_discrete: bool

    def dual(self) -> "System":
        """Return the transposed system."""
        return System(self.A.T, self.C.T, self.B.T, self.D.T, self.is_discrete)

    def with_noise(self, factor: Array) -> "System":
        """Return the system with more inputs, which enter the state through a factor."""
        unseen = np.zeros((len(self.D), factor.shape[1]))
        return self._replace(B=np.hstack([self.B, factor]), D=np.hstack([self.D, unseen]))

    def joint(self, X: Array) -> Array:
        """Return the change of a covariance X beside the output's covariance, as one block matrix.

        In continuous time the output's block is its spectral density at high frequencies.
        """
        n, motion, noise = len(X), np.vstack([self.A, self.C]), np.vstack([self.B, self.D])
        M = noise @ noise.T
        if self.is_discrete:
            M += motion @ X @ motion.T
            M[:n, :n] -= X
        else:
            M[:, :n] += (product := motion @ X)
            M[:n] += product.T
        return M


def symmetric(matrix: Array) -> Array:
    """Return the symmetric part of a matrix, or of each in a stack."""
    return (matrix + np.swapaxes(matrix, -1, -2)) / 2


def margins(poles: Array, is_discrete: bool) -> Array:
    """Return each pole's distance from the edge of stability, positive inside."""
    return 1 - np.abs(poles) if is_discrete else -poles.real


def units_of(matrix: Array) -> Array:
    """Return the powers of two that balance a square matrix."""
    return lapack.dgebal(matrix, scale=1)[3]


def _cayley(A: Array) -> tuple[float, Array]:
    """Return the sign s for which s·A + I is the further from singular, and the inverse of that matrix."""
    unit = np.eye(len(A))
    sign = max((1.0, -1.0), key=lambda s: np.linalg.slogdet(s * A + unit)[1])
    return sign, np.linalg.inv(sign * A + unit)


class Lyapunov:
    """The two Lyapunov equations of a stable matrix, from one Schur form."""

    def __init__(self, A: Array, is_discrete: bool) -> None:
        units = units_of(A)
        A, change = A * units / units[:, None], np.eye(len(A))
        if is_discrete:
            inverse = _cayley(A)[1]
            A, change = change - 2 * inverse, np.sqrt(2) * inverse
        self.form, _, real_parts, _, basis, _, fault = lapack.dgees(lambda *_: 0, A)
        if fault or not real_parts.max() < 0:
            raise np.linalg.LinAlgError("The matrix is not stable.")
        self._into, self._out = basis.T @ change / units, units[:, None] * basis
        self._dual_into, self._dual_out = basis.T @ change.T * units, basis / units[:, None]

    def covariance(self, noise: Array) -> Array:
        """Return the covariance of the state under white noise of a given covariance."""
        return self._solved(noise, self._into, self._out, "N", "T")

    def observability(self, weight: Array) -> Array:
        """Return the observability Gramian, where the weight is CᵀC."""
        return self._solved(weight, self._dual_into, self._dual_out, "T", "N")

    def _solved(self, source: Array, into: Array, out: Array, left: str, right: str) -> Array:
        turned, scale, _ = lapack.dtrsyl(self.form, self.form, into @ source @ into.T, left, right)
        return symmetric(out @ turned @ out.T) / -scale


def riccati(system: System, levels: Array) -> Array:
    """Return the stabilising X for which joint(X) - diag(0, levels) has the Schur complement 0.

    An output with the level 0 is a measurement, as for a Kalman filter. One with the level γ² is
    an error whose gain must stay below γ.
    """
    A, B, C, D, is_discrete = system
    if is_discrete:
        units = units_of(A)
        sign, inverse = _cayley(A * units / units[:, None])
        inverse = inverse * units[:, None] / units
        A, D = np.eye(len(A)) - 2 * inverse, D - sign * C @ inverse @ B
        B, C = np.sqrt(2) * sign * inverse @ B, np.sqrt(2) * C @ inverse
    weight = D @ D.T - np.diag(levels)
    n, cross = len(A), np.linalg.solve(weight, D @ B.T).T
    A, noise = A - cross @ C, B @ B.T - cross @ D @ B.T
    hamiltonian = np.block([[A.T, -C.T @ np.linalg.solve(weight, C)], [-noise, -A]])
    if not np.isfinite(hamiltonian).all():
        raise np.linalg.LinAlgError("The Riccati equation overflows.")
    units = units_of(np.abs(hamiltonian) * (1 - np.eye(2 * n)))
    units = np.exp2(np.round(np.log2(units[n:] / units[:n]) / 2))
    both = np.concatenate([1 / units, units])
    _, basis, stable = linalg.schur(hamiltonian * both / both[:, None], sort="lhp")
    product = basis[:n, :n].T @ basis[n:, :n]
    if (
        stable != n
        or np.abs(product - product.T).max() > _ON_THE_AXIS * np.abs(product).max() + _ROUNDING
    ):
        raise np.linalg.LinAlgError("The Hamiltonian matrix has imaginary eigenvalues.")
    X = symmetric(np.linalg.solve(basis[:n, :n].T, basis[n:, :n].T))
    np.linalg.cholesky(X + (_NEGATIVE * np.abs(X).max() + _ROUNDING) * np.eye(n))
    return X * np.outer(units, units)


def gain_of(system: System, X: Array, levels: Array) -> Array:
    """Return the K that makes A - K·C stable, for a solution X of the Riccati equation."""
    n, M = len(X), system.joint(X)
    return np.linalg.solve(M[n:, n:] - np.diag(levels), M[n:, :n]).T


def root_of(covariance: Array, floor: float) -> Array:
    """Return a nonsingular T with T·Tᵀ near a covariance, whatever the units of its entries.

    Eigenvalues of the correlation matrix are raised to a floor.
    """
    spread = np.sqrt(np.abs(covariance.diagonal()))
    spread = np.where(spread > 0, spread, spread[spread > 0].min() if spread.any() else 1)
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    return spread[:, None] * (vectors * np.sqrt(np.maximum(values, floor))) @ vectors.T
