"""The transfer matrix at given frequencies."""

from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from lmikit.evidence.definite import EPS
from lmikit.evidence.exact import Exact, exact, joined, taken
from lmikit.language import Array
from lmikit.oracles.system import ACCURACY, FIRST_ORDER, System, read_system
from lmikit.timebase import is_discrete


class Responses(NamedTuple):
    """G = C·R·B + D at some points s, where R is the inverse of sI - A."""

    G: Array
    CR: Array
    RB: Array
    condition: Array
    """The condition number of each sI - A, roughly."""


def frequency_response(A: Any, B: Any, C: Any, D: Any, frequencies: Any, *, dt: Any = 0) -> Array:
    """Return the transfer matrix at each frequency, in radians per unit of time, on the first axis.

    Raises LinAlgError at a pole.
    """
    discrete = is_discrete(dt)
    scaled = np.atleast_1d(np.asarray(frequencies, float)) * (float(dt) if discrete else 1)
    return response(read_system(A, B, C, D).balanced(), scaled, discrete)


def response(system: System, frequencies: Array, discrete: bool) -> Array:
    """Return the transfer matrices, in exact arithmetic at each frequency where floats may not do."""
    A, _, _, D = system.floats
    result = np.tile(D.astype(complex), (len(frequencies), 1, 1))
    for k in np.flatnonzero(np.isfinite(frequencies)):
        point = np.exp(1j * frequencies[k]) if discrete else 1j * frequencies[k]
        (G,), (CR,), (RB,), (condition,) = responses_in_floats(system.floats, np.array([point]))
        terms = np.abs(CR) @ (np.abs(A) + abs(point) * np.eye(len(A))) @ np.abs(RB) + np.abs(D)
        if (
            EPS * condition < FIRST_ORDER
            and len(A) * EPS * terms.max() <= ACCURACY * np.abs(G).max()
        ):
            result[k] = G
            continue
        try:
            result[k] = exact_response([M.exact for M in system], _point(frequencies[k], discrete))
        except (ZeroDivisionError, OverflowError):
            raise np.linalg.LinAlgError(
                "The system has a pole at one of the frequencies."
            ) from None
    return result


def responses_in_floats(system: tuple[Array, ...], points: Array) -> Responses:
    """Return the responses at some points. The condition number is inf at a pole."""
    A, B, C, D = system
    shifted = points[:, None, None] * np.eye(len(A)) - A
    try:
        R = np.linalg.inv(shifted)
        condition = np.abs(R).sum(axis=1).max(axis=1) * np.abs(shifted).sum(axis=1).max(axis=1)
    except np.linalg.LinAlgError:
        R, condition = 0 * shifted, np.full(len(points), np.inf)
    return Responses(C @ R @ B + D, C @ R, R @ B, condition)


def exact_response(system: list[Exact], point: tuple[fmpq, fmpq]) -> Array:
    """Return the response at a rational point, rounded once. Raises ZeroDivisionError at a pole."""
    A, B, C, D = system
    (n, m), unit = B.shape, identity(A.shape[0])
    shifted = Exact(unit * point[0], unit * point[1]) - A
    solved = shifted.embedded().solve(joined([[part] for part in B.parts]))
    RB = Exact(taken(solved, range(n), range(m)), taken(solved, range(n, 2 * n), range(m)))
    return (C @ RB + D).floats()


def identity(order: int) -> fmpq_mat:
    """Return the rational identity matrix."""
    return exact(np.eye(order)).real


def _point(frequency: float, discrete: bool) -> tuple[fmpq, fmpq]:
    """Return jω, or the rational point of the unit circle at the angle ω, to a float's accuracy."""
    if not discrete:
        return fmpq(0), fmpq(*frequency.as_integer_ratio())
    slope = fmpq(*np.tan(frequency / 2).as_integer_ratio())
    return (1 - slope**2) / (1 + slope**2), 2 * slope / (1 + slope**2)
