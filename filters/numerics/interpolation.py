"""A bound on a state's covariance over a whole simplex of systems, from equations at a few of its points.

The solutions at a lattice of points are interpolated by a polynomial X(α). Between the points it misses the
equation by a residual that shrinks with a high power of the simplex's size. So the equations are solved again
with just enough extra noise to make every Bernstein coefficient of that residual negative definite.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations_with_replacement
from math import factorial, prod

import numpy as np

from filters.numerics.equations import Lyapunov, System, gain_of, riccati, symmetric
from lmikit import Array

Exponents = tuple[int, ...]
_MARGIN = 2e-8
"""The least extra noise, as the fraction by which it raises the output's variance."""
_STATE_WEIGHT = 1e-3
"""What the extra noise adds to the state's own covariance counts for this much."""
_OVERSHOOT, _PASSES, _HOPELESS = 1.4, 6, 30
"""Each pass adds this multiple of the missing noise. It gives up at this multiple of the variance."""


@lru_cache(maxsize=64)
def _lattice(vertices: int, degree: int) -> tuple[list[Exponents], Array, Array]:
    """Return the exponents of a degree, their multinomial coefficients, and the lattice's weights."""
    choices = combinations_with_replacement(range(vertices), degree)
    exponents = [tuple(map(own.count, range(vertices))) for own in choices]
    counts = np.array([factorial(degree) // prod(map(factorial, own)) for own in exponents])
    return (
        exponents,
        counts,
        np.array(exponents) / degree if degree else np.full((1, vertices), 1 / vertices),
    )


@lru_cache(maxsize=64)
def _basis(vertices: int, degree: int, lattice: int) -> Array:
    """Return the values of the Bernstein polynomials of a degree at the points of a lattice."""
    exponents, counts, _ = _lattice(vertices, degree)
    return counts * np.prod(_lattice(vertices, lattice)[2][:, None] ** np.array(exponents), axis=2)


class Polynomial:
    """A matrix polynomial on a simplex, given its values at the lattice of its degree."""

    def __init__(self, vertices: int, degree: int, values: Sequence[Array]) -> None:
        self.vertices, self.degree = vertices, degree
        inverse = np.linalg.inv(_basis(vertices, degree, degree))
        self.bernstein = symmetric(np.tensordot(inverse, values, 1))

    def at_lattice(self, degree: int) -> Array:
        """Return the values at another lattice."""
        return np.tensordot(_basis(self.vertices, self.degree, degree), self.bernstein, 1)

    def coefficients(self, extra: Array | float = 0) -> dict[Exponents, Array]:
        """Return the coefficient of each monomial, after adding a constant matrix."""
        exponents, counts, _ = _lattice(self.vertices, self.degree)
        return dict(zip(exponents, counts[:, None, None] * (self.bernstein + extra), strict=True))


def systems_at(vertices: Sequence[System], degree: int) -> list[System]:
    """Return the mixtures of some systems at the lattice of a degree."""
    weights, is_discrete = _lattice(len(vertices), degree)[2], vertices[0].is_discrete
    A, B, C, D = (np.tensordot(weights, [vertex[k] for vertex in vertices], 1) for k in range(4))
    return [System(*own, is_discrete) for own in zip(A, B, C, D, strict=True)]


def covariance_bound(
    vertices: Sequence[System], levels: Array, watched: Array, degree: int
) -> Polynomial:
    """Return an X(α) for which joint(X) - diag(0, levels) has negative definite coefficients.

    The extra noise is kept away from the outputs `watched`. The state's covariance should be near I.
    Raises LinAlgError if none is found, as happens where the simplex is too large.
    """
    count, n, is_discrete = len(vertices), len(vertices[0].A), vertices[0].is_discrete
    tested = max(degree + 1 + is_discrete, 2) if count > 1 else 0
    nodes, checks = systems_at(vertices, degree), systems_at(vertices, tested)
    solvers = [None if len(levels) else Lyapunov(node.A, is_discrete) for node in nodes]

    def solutions(factor: Array) -> list[Array]:
        noisy = (node.with_noise(factor) for node in nodes)
        pairs = zip(noisy, solvers, strict=True)
        return [own.covariance(s.B @ s.B.T) if own else riccati(s, levels) for s, own in pairs]

    into, out = _cost_coordinates(nodes[len(nodes) // 2], levels, watched)
    floor = _MARGIN / n * np.eye(n)
    noise = 2 * floor
    for _ in range(_PASSES):
        X = Polynomial(count, degree, solutions(out @ np.linalg.cholesky(noise)))
        residuals = [
            own.joint(value) for own, value in zip(checks, X.at_lattice(tested), strict=True)
        ]
        rounding = np.diag(_rounding(checks[0], np.abs(X.bernstein).max(axis=0)))
        missing = np.zeros((n, n))
        for M in Polynomial(count, tested, residuals).bernstein:
            cross = np.linalg.solve(np.linalg.cholesky(np.diag(levels) - M[n:, n:]), M[n:, :n])
            excess = into @ (M[:n, :n] + cross.T @ cross + rounding) @ into.T + floor - missing
            values, vectors = np.linalg.eigh(excess)
            missing += vectors * np.maximum(values, 0) @ vectors.T
        if not missing.any():
            return X
        noise = noise + _OVERSHOOT * missing + np.trace(missing) / n / 100 * np.eye(n)
        if not np.trace(noise) < _HOPELESS:
            break
    raise np.linalg.LinAlgError("The residual is too large.")


def _cost_coordinates(system: System, levels: Array, watched: Array) -> tuple[Array, Array]:
    """Return a change of coordinates and its inverse, in which the trace of a noise is its relative cost."""
    n, A = len(system.A), system.A
    if len(levels):
        X = riccati(system, levels)
        equations = Lyapunov(A - gain_of(system, X, levels) @ system.C, system.is_discrete)
    else:
        X = (equations := Lyapunov(A, system.is_discrete)).covariance(system.B @ system.B.T)
    weight = watched.T @ watched / (abs(np.sum(watched @ X * watched)) or np.sum(watched**2) or 1)
    values, vectors = np.linalg.eigh(
        equations.observability(weight + _STATE_WEIGHT / n * np.eye(n))
    )
    roots = np.sqrt(np.maximum(values, np.finfo(float).eps * values[-1]))
    return roots[:, None] * vectors.T, vectors / roots


def _rounding(system: System, size: Array) -> Array:
    """Return a diagonal that covers what rounding does to the residual of an X with entries of some size."""
    A, B = np.abs(system.A), np.abs(system.B)
    terms = A @ size @ A.T + size if system.is_discrete else 2 * symmetric(A @ size)
    return 2 * np.finfo(float).eps * (terms + B @ B.T).sum(axis=1)
