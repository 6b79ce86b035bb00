"""Lyapunov equations: in floats, then refined by exact residuals, then in ball arithmetic."""

from collections.abc import Callable
from itertools import count
from math import hypot
from typing import Any

import numpy as np
import scipy
from flint import arb, arb_mat, fmpq_mat

from lmikit.errors import ModelError
from lmikit.evidence.definite import EPS
from lmikit.evidence.exact import exact, nearest_floats
from lmikit.language import Array
from lmikit.language.stored import semidefinite_factor
from lmikit.oracles.poles import has_stable_poles
from lmikit.oracles.system import (
    ACCURACY,
    Matrix,
    System,
    reached,
    read_square,
    read_system,
    units_of,
)
from lmikit.process import precision
from lmikit.timebase import is_discrete

_REFINEMENTS = 6
_FIRST_BITS = 192


def variances(A: Any, B: Any, C: Any, D: Any = 0, *, dt: Any = 0) -> Array:
    """Return each output's variance under unit white noise. It is inf if A is unstable."""
    return _deviations(read_system(A, B, C, D), is_discrete(dt)) ** 2


def h2_norm(A: Any, B: Any, C: Any, D: Any = 0, *, dt: Any = 0) -> float:
    """Return the H2 norm, not squared. It is inf if A is unstable.

    >>> h2_norm(-2, 2, 3)
    3.0
    """
    return hypot(*_deviations(read_system(A, B, C, D), is_discrete(dt)))


def _deviations(system: System, discrete: bool) -> Array:
    """Return each output's standard deviation, which floats hold where its square may not."""
    direct = np.array([hypot(*row) for row in np.abs(system.D.floats)])
    if not has_stable_poles(system.A, discrete):
        return np.full(len(direct), np.inf)
    A, B, C, _ = system.real().balanced()
    reach, sight = np.frexp(np.abs(B.floats).max())[1], np.frexp(np.abs(C.floats).max(axis=1))[1]
    states, inputs = map(np.ones, B.floats.shape)
    B, C = B.scaled(states, np.ldexp(inputs, -reach)), C.scaled(np.ldexp(1.0, -sight), states)
    noise = Matrix(B.floats @ B.floats.T, lambda: B.exact @ B.exact.H)
    through_state = np.ldexp(np.sqrt(_covariance(A, noise, C, discrete).diagonal()), reach + sight)
    return np.hypot(
        through_state[: len(direct)], direct if discrete else np.where(direct, np.inf, 0)
    )


def covariance_factor(covariance: Any, name: str = "The covariance") -> Array:
    """Return a square F with F·Fᴴ equal to a covariance, which messages call by a name.

    A matrix that is symmetric and semidefinite only to the precision in which it was stored, such as
    single precision or six digits, is accepted with a warning. Any other raises ModelError.

    >>> covariance_factor([[4, 0], [0, 0]])
    array([[2., 0.],
           [0., 0.]])
    """
    remedy = "Give a covariance, not a factor of one. Check its signs, and that no correlation exceeds 1."
    return semidefinite_factor(read_square(covariance, name).floats, name, remedy)


def gramian(A: Any, noise: Any, *, dt: Any = 0) -> Array:
    """Return the state covariance of a stable A driven by white noise of a given covariance.

    For any other A it is only the solution in floats of the same Lyapunov equation.
    """
    A, noise, discrete = read_square(A), read_square(noise, "noise"), is_discrete(dt)
    n = len(A.floats)
    if len(noise.floats) != n:
        raise ModelError(f"noise must be {n}×{n}, as A is, but it has {len(noise.floats)} rows.")
    if is_complex := np.iscomplexobj(A.floats) or np.iscomplexobj(noise.floats):
        A, noise = A.embedded(), noise.embedded()
    if has_stable_poles(A, discrete):
        P = _covariance(A, noise, Matrix(np.eye(len(A.floats))), discrete)
    else:
        P = _solver(A.floats, discrete)(noise.floats)
    return P[:n, :n] + 1j * P[n:, :n] if is_complex else P


def _covariance(A: Matrix, noise: Matrix, C: Matrix, discrete: bool) -> Array:
    """Return C·P·Cᵀ for the covariance P of a stable real system."""
    states, outputs = reached(A.floats, noise.floats.any(axis=1)), np.arange(len(C.floats))
    A, noise, C = A.part(states, states), noise.part(states, states), C.part(outputs, states)
    if not noise.floats.any():
        return np.zeros((len(outputs), len(outputs)))
    units = units_of(A.floats)
    A, noise = A.scaled(1 / units, units), noise.scaled(1 / units, 1 / units)
    C = C.scaled(np.ones(len(outputs)), units)
    # What overflows or divides by zero fails its error bound, and so goes on to more digits.
    with np.errstate(all="ignore"):
        found = _refined(A, noise, C, discrete)
    if found is None:
        found = _doubled(A.exact.real, noise.exact.real, C.exact.real, discrete)
    return found


def _solver(A: Array, discrete: bool) -> Callable[[Array], Array]:
    """Return the map in floats from a noise to its covariance, by Bartels and Stewart's method."""
    left: Array = np.eye(len(A))
    if discrete:
        # Cayley's transform, about whichever of 1 and -1 leaves it better conditioned.
        A = min(A, -A, key=lambda signed: np.linalg.cond(signed + left))
        left = np.linalg.inv(A + left)
        A, left = np.eye(len(A)) - 2 * left, np.sqrt(2) * left
    form, basis = scipy.linalg.schur(A)
    left = basis.T @ left

    def solve(noise: Array) -> Array:
        turned, scale, _ = scipy.linalg.lapack.dtrsyl(form, form, -left @ noise @ left.T, tranb="T")
        return basis @ turned @ basis.T / scale

    return solve


def _refined(A: Matrix, noise: Matrix, C: Matrix, discrete: bool) -> Array | None:
    """Return C·P·Cᵀ from solves in floats, or None if its error cannot be shown to be small.

    A residual between ±θ·N leaves an error between ±θ times the covariance under the noise N, for
    which one more solve gives a bound.
    """
    a, c, rounding = A.floats, C.floats, (len(A.floats) + 4) * EPS
    try:
        solve = _solver(a, discrete)
    except (np.linalg.LinAlgError, ValueError):
        return None
    P = solve(noise.floats)
    spread = np.sqrt(np.abs(P.diagonal()))

    def cover(residual: Array) -> Array:
        """Return the diagonal of a matrix that is above a residual and its negative."""
        return spread * (np.maximum(residual, residual.T) @ (1 / spread))

    def terms(X: Array, W: Array) -> Array:
        X, product = np.abs(X), np.abs(a) @ np.abs(X)
        return np.abs(W) + (product @ np.abs(a.T) + X if discrete else product + product.T)

    def residual(X: Array, W: Array) -> Array:
        change = a @ X @ a.T - X if discrete else a @ X + X @ a.T
        return np.abs(change + W) + rounding * terms(X, W)

    shape = cover(terms(P, noise.floats))
    reach = solve(np.diag(shape))
    if not (cover(residual(reach, np.diag(shape))) <= shape / 2).all():
        return None
    sensitivity = 2 * np.sum(np.abs(c) @ np.abs(reach) * np.abs(c), axis=1)

    def is_accurate(found: Array, left: Array) -> bool:
        error = sensitivity * (cover(left) / shape).max()
        return bool((error <= ACCURACY * np.abs(found.diagonal())).all())

    if is_accurate(found := c @ P @ c.T, residual(P, noise.floats)):
        return found
    total, F, G = exact(P).real, A.exact.real, C.exact.real
    for _ in range(_REFINEMENTS):
        change = (
            F * total * F.transpose() - total if discrete else F * total + total * F.transpose()
        )
        left = nearest_floats(change + noise.exact.real)
        if is_accurate(found := nearest_floats(G * total * G.transpose()), np.abs(left)):
            return found
        total += exact(solve(left)).real
    return None


def _doubled(A: fmpq_mat, noise: fmpq_mat, C: fmpq_mat, discrete: bool) -> Array:
    """Return C·P·Cᵀ by Smith's doubling, with as many bits as it takes."""
    for attempt in count():
        with precision(bits := _FIRST_BITS << attempt):
            P = _summed(arb_mat(A), arb_mat(noise), discrete, bits)
            if P is None:
                continue
            found = arb_mat(C) * P * arb_mat(C).transpose()
            diagonal = (found[k, k] for k in range(found.nrows()))
            # A variance that underflows, and its radius too, is 0 for floats.
            if all(
                x.rad() <= ACCURACY * abs(x.mid()) or not float(x.abs_upper()) for x in diagonal
            ):
                break
    return np.array([[float(x) + 0.0 for x in row] for row in found.tolist()])


def _summed(A: arb_mat, P: arb_mat, discrete: bool, bits: int) -> arb_mat | None:
    """Return a ball around the sum of Aᵏ·P·Aᵏᵀ, or None if the bits run out."""
    n = A.nrows()
    if not discrete:
        # Cayley's transform, about the geometric mean of the poles.
        speed, identity = abs(A.det().mid()).root(n).mid(), arb_mat(np.eye(n).tolist())
        inverse = (identity * speed - A).solve(identity, nonstop=True)
        A, P = inverse * (identity * speed + A), inverse * P * inverse.transpose() * (2 * speed)
    for _ in range(bits):
        if not sum(x.rad() for x in A.entries()) < 1:
            return None
        if (size := _size(A)) < arb(2) ** (-bits // 2):
            return P + arb_mat(n, n, [arb(0, 2 * size**2 * _size(P))] * (n * n))
        A, P = A * A, P + A * P * A.transpose()
    return None


def _size(matrix: arb_mat) -> arb:
    return sum((x.abs_upper() for x in matrix.entries()), arb(0))
