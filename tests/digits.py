"""Poles, variances and gains in rationals and 120 digits, by methods that the product does not use."""

from fractions import Fraction
from itertools import combinations_with_replacement

import mpmath
import numpy as np
import sympy
from sympy.polys.matrices import DomainMatrix

mp = mpmath.mp.clone()
mp.dps = 120


def fractions(matrix):
    """Return a real matrix as an array of the fractions that its floats are."""
    return np.vectorize(Fraction, otypes=[object])(np.atleast_2d(np.asarray(matrix).astype(object)))


def number(fraction):
    return mp.mpf(fraction.numerator) / fraction.denominator


def expansion(A):
    """Return det(sI - A) and the adjugate of sI - A, highest power first, by Faddeev and LeVerrier."""
    unit = fractions(np.eye(len(A)))
    coefficients, adjugate = [Fraction(1)], [unit]
    for k in range(1, len(A) + 1):
        product = A @ adjugate[-1]
        coefficients.append(-np.trace(product) / k)
        adjugate.append(product + coefficients[-1] * unit)
    return coefficients, adjugate[:-1]


def poles(A):
    """Return the distinct eigenvalues of a matrix of fractions."""
    polynomial = sympy.Poly(expansion(A)[0], sympy.Symbol("s"), domain="QQ").sqf_part()
    coefficients = [number(Fraction(c.p, c.q)) for c in polynomial.all_coeffs()]
    return [mp.mpc(root) for root in mp.polyroots(coefficients, maxsteps=2000, extraprec=600)]


def decay(pole, dt):
    return 1 - abs(pole) if dt else -pole.real


def margin(A, dt):
    return min(decay(pole, dt) for pole in poles(A))


def is_stable(A, dt):
    """Decide stability in rationals, by the Schur-Cohn or the Routh recursion.

    The sign of `margin` cannot decide it, since a pole on the boundary rounds to either side.
    """
    p = expansion(A)[0]
    while len(p) > 1:
        if abs(p[-1]) >= abs(p[0]) if dt else p[1] <= 0:
            return False
        if dt:
            p = [c - p[-1] / p[0] * mirror for c, mirror in zip(p[:-1], p[:0:-1], strict=True)]
        else:
            following = [*p[2:], 0]
            p = [c - p[0] / p[1] * following[k] * (k % 2) for k, c in enumerate(p[1:])]
    return True


def depth(pole, region):
    L, M = mp.matrix(region.L.tolist()), mp.matrix(region.M.tolist())
    return -max(mp.eighe(L + pole * M + mp.conj(pole) * M.T, eigvals_only=True))


def region_margin(A, region):
    return min(depth(pole, region) for pole in poles(A))


def variances(A, B, C, D, dt):
    """Return each output's variance for a stable A, by one exact solve for the entries of P."""
    pairs = list(combinations_with_replacement(range(len(A)), 2))
    rows = []
    for i, j in pairs:
        unit = np.eye(len(A), dtype=int)
        full = np.outer(A[i], A[j] if dt else unit[j])
        full = full + (-np.outer(unit[i], unit[j]) if dt else np.outer(unit[i], A[j]))
        rows.append([full[a, b] + (full[b, a] if a != b else 0) for a, b in pairs] + [-B[i] @ B[j]])
    field = [[sympy.QQ(int(x.numerator), int(x.denominator)) for x in row] for row in rows]
    solved = DomainMatrix(field, (len(rows), len(rows) + 1), sympy.QQ).rref()[0].to_list()
    P = fractions(np.zeros(A.shape))
    for (i, j), row in zip(pairs, solved, strict=True):
        P[i, j] = P[j, i] = Fraction(int(row[-1].numerator), int(row[-1].denominator))
    through_state = np.diag(C @ P @ C.T)
    return [
        mp.inf if direct and not dt else number(state + direct)
        for state, direct in zip(through_state, np.sum(D * D, axis=1), strict=True)
    ]


def gain_function(A, B, C, D, dt):
    """Return the gain as a function of ω, which is per sample in discrete time."""
    denominator, adjugate = expansion(A)
    numerator = np.array([0 * D, *(C @ term @ B for term in adjugate)])
    numerator = numerator + np.array([c * D for c in denominator])
    below = [number(c) for c in denominator]
    above = [[[number(c) for c in entry] for entry in row] for row in np.moveaxis(numerator, 0, 2)]

    def gain(frequency):
        point = mp.expj(frequency) if dt else mp.mpc(0, frequency)
        divisor = mp.polyval(below, point)
        G = [[complex(mp.polyval(entry, point) / divisor) for entry in row] for row in above]
        return np.linalg.norm(G, 2)

    return gain


def peak(A, B, C, D, dt, band=None):
    """Return the peak gain: a grid that crowds around each pole, then a search at its best humps."""
    gain, own = gain_function(A, B, C, D, dt), poles(A)
    own = [mp.log(pole) for pole in own if pole] + [mp.mpc(-1)] if dt else own
    sizes = [float(abs(pole)) for pole in own]
    low, high = (edge * (float(dt) or 1) for edge in band) if band else (0, np.pi if dt else np.inf)
    high = min(high, 1e30)
    grid = [
        0,
        high,
        *np.geomspace(min(sizes) / 300, max(sizes) * 300, 70),
        *np.linspace(0, 3.2, 30),
    ]
    grid += [*np.linspace(low, high, 15)] if band else []
    steps = np.sinh(np.linspace(-3, 3, 13))
    grid += [abs(pole.imag) + step * pole.real for pole in own for step in steps]
    grid = sorted({mp.mpf(min(max(w, low), high)) for w in grid})
    gains = [gain(w) for w in grid]
    humps = [k for k in range(len(grid)) if gains[k] == max(gains[max(k - 1, 0) : k + 2])]
    best = max(gains)
    for k in sorted(humps, key=lambda k: -gains[k])[:4]:
        points, values = grid[max(k - 1, 0) : k + 2], gains[max(k - 1, 0) : k + 2]
        for _ in range(16):
            for at in range(len(points) - 1, 0, -1):
                points.insert(at, (points[at - 1] + points[at]) / 2)
                values.insert(at, gain(points[at]))
            top = int(np.argmax(values))
            points, values = points[max(top - 1, 0) : top + 2], values[max(top - 1, 0) : top + 2]
        best = max(best, *values)
    return best


def stable_part(A, B, C, D, dt, edge=Fraction(1, 10**4)):
    """Return a system without its modes beyond an edge, and the largest share of C that sees those.

    Their projector comes from Newton's iteration for the sign of a matrix.
    """
    unit, whole = mp.eye(len(A)), mp.matrix([[number(x) for x in row] for row in A])
    sign = whole + number(edge) * unit
    if dt:
        sign = (whole - number(1 - edge) * unit) * mp.inverse(whole + number(1 - edge) * unit)
    while mp.mnorm(sign * sign - unit, 1) > 1e-60:
        sign = (sign + mp.inverse(sign)) / 2
    rows = ((unit + sign) / 2 * 2**150).tolist()
    outer = np.array([[Fraction(int(mp.nint(x)), 2**150) for x in row] for row in rows])
    inner = fractions(np.eye(len(A))) - outer
    seen = abs(C @ outer).max() / (abs(C).max() * abs(outer).max())
    return (A @ inner - (not dt) * outer, inner @ B, C, D), seen
