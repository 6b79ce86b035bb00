"""The peak gain in rational arithmetic: the crossings are roots of an exact polynomial."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from flint import arb, fmpq, fmpq_mat, fmpq_poly

from lmikit.evidence.exact import Exact, joined
from lmikit.oracles.poles import roots_of
from lmikit.oracles.response import exact_response, identity
from lmikit.oracles.system import System
from lmikit.process import precision

Rational = tuple[fmpq_mat, fmpq_mat, fmpq_mat, fmpq_mat]
_RISE = fmpq(1, 10**9 + 7)
"""Each level is this share above the best gain so far. The prime keeps it off every float."""
_BITS, _POLE_BITS = 128, 2200
_NUDGE = fmpq(1, 2**_POLE_BITS)
"""This near to a pole the gain overflows, unless the pole is cancelled."""


def exact_peak(
    system: System, discrete: bool, edges: tuple[float, float], above: float, guess: float
) -> tuple[float, float]:
    """Return a real system's peak gain between two frequencies, and where it is."""
    A, B, C, D = (matrix.exact.real for matrix in system)
    matrices = _continuous(A, B, C, D) if discrete else (A, B, C, D)
    low, high, start = (_rational(edge, discrete) for edge in (*edges, guess))
    assert low is not None

    def inside(frequencies: list[fmpq]) -> list[fmpq]:
        return [w for w in frequencies if low < w and (high is None or w < high)]

    def highest(frequencies: Iterable[fmpq | None]) -> tuple[float, fmpq | None]:
        gains = ((_gain(matrices, w), w) for w in frequencies)
        return max(gains, key=lambda pair: pair[0], default=(0.0, None))

    best, at = highest([low, high, start, *inside(_axis_roots(matrices[0], _POLE_BITS))])
    if best == 0:
        # Unless the gain is 0 everywhere, it is so at no more frequencies than there are states.
        width = (2 * low + 1 if high is None else high) - low
        best, at = highest([low, *(low + width / (k + 2) for k in range(A.nrows() + 1))])
    while 0 < best < np.inf:
        level = fmpq(*float(max(best, above)).as_integer_ratio()) * (1 + _RISE)
        crossings = inside(_axis_roots(_hamiltonian(matrices, level), _BITS))
        gain, where = highest(w for pair in pairwise(crossings) for w in _middles(*pair))
        if gain <= max(best, above):
            break
        best, at = gain, where
    frequency = np.inf if at is None else float(arb(at))
    return best, float(np.clip(2 * np.arctan(frequency) if discrete else frequency, *edges))


def _rational(frequency: float, discrete: bool) -> fmpq | None:
    """Return a frequency of the continuous system, or None for infinity."""
    if frequency == (np.pi if discrete else np.inf):
        return None
    return fmpq(*float(np.tan(frequency / 2) if discrete else frequency).as_integer_ratio())


def _continuous(A: fmpq_mat, B: fmpq_mat, C: fmpq_mat, D: fmpq_mat) -> Rational:
    """Return the system in s, where z = (1 + s) / (1 - s)."""
    unit = identity(A.nrows())
    inverse = (A + unit if (A + unit).det() else A + unit * (1 + _NUDGE)).inv()
    return unit - 2 * inverse, 2 * inverse * B, C * inverse, D - C * inverse * B


def _gain(matrices: Rational, frequency: fmpq | None) -> float:
    system = [Exact(matrix) for matrix in matrices]
    try:
        if frequency is None:
            return float(np.linalg.norm(system[-1].floats(), 2))
        return float(np.linalg.norm(exact_response(system, (fmpq(0), frequency)), 2))
    except OverflowError:
        return np.inf
    except ZeroDivisionError:
        assert frequency is not None
        return _gain(matrices, frequency + _NUDGE)


def _hamiltonian(matrices: Rational, level: fmpq) -> fmpq_mat:
    """Return the matrix that has the eigenvalue jω if a singular value at ω equals the level."""
    A, B, C, D = matrices
    Bt, Ct, Dt = B.transpose(), C.transpose(), D.transpose()
    inverse = (identity(D.ncols()) * level**2 - Dt * D).inv()
    F = A + B * inverse * Dt * C
    seen = Ct * (identity(D.nrows()) + D * inverse * Dt) * C
    return joined([[F, B * inverse * Bt], [-seen, -F.transpose()]])


def _axis_roots(matrix: fmpq_mat, bits: int) -> list[fmpq]:
    """Return, in order, each ω > 0 for which jω is an eigenvalue."""
    coefficients = matrix.charpoly().coeffs()
    # The real and the imaginary part of the polynomial at jω must both vanish. Each is one in ω².
    real, imaginary = (
        fmpq_poly([c * (-1) ** k for k, c in enumerate(coefficients[first::2])]) for first in (0, 1)
    )
    with precision(bits):
        squares = [root.real for root in roots_of(real.gcd(imaginary)) if root.imag == 0]
        return sorted(_centre(square.sqrt()) for square in squares if square > 0)


def _middles(left: fmpq, right: fmpq) -> list[fmpq]:
    geometric = [_centre(arb(left * right).sqrt())] if right > 2 * left else []
    return [(left + right) / 2, *geometric]


def _centre(ball: arb) -> fmpq:
    mantissa, exponent = ball.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)
