"""Stability and pole regions, from balls that are sure to hold the poles."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy
from flint import acb, acb_mat, arb, fmpq_poly

from lmikit.errors import ModelError
from lmikit.evidence.definite import EPS
from lmikit.language import Array
from lmikit.oracles.system import ACCURACY, FIRST_ORDER, Matrix, read_square, units_of
from lmikit.process import precision
from lmikit.regions import Region
from lmikit.timebase import is_discrete

_BITS = (128, 1200)
"""The precisions of the roots. A pole that the last cannot tell from an edge is on it, for floats."""


def stability_margin(A: Any, *, dt: Any = 0) -> float:
    """Return the distance of the worst pole from the imaginary axis or unit circle, positive inside."""
    for margin in _margins(read_square(A), is_discrete(dt)):
        if margin.rad() <= ACCURACY * abs(margin.mid()):
            break
    return 0.0 if margin.contains(0) else float(margin)


def is_stable(A: Any, *, dt: Any = 0) -> bool:
    """Tell whether A is asymptotically stable.

    >>> is_stable([[0.5]], dt=True), is_stable([[0.5]])
    (True, False)
    """
    return has_stable_poles(read_square(A), is_discrete(dt))


def has_stable_poles(A: Matrix, discrete: bool) -> bool:
    """Tell whether a matrix that was read is asymptotically stable."""
    margins = _margins(A, discrete)
    return next((bool(margin > 0) for margin in margins if margin > 0 or margin <= 0), False)


def _margins(A: Matrix, discrete: bool) -> Iterator[arb]:
    """Yield ever smaller balls around the stability margin."""
    for poles in _enclosures(A):
        with precision(_BITS[-1]):
            least = arb("inf")
            for pole in poles:
                least = least.min(1 - abs(pole) if discrete else -pole.real)
        yield least


def region_margin(A: Any, region: Region) -> float:
    """Return the least `region.margin` of the eigenvalues of A, which is positive if all are inside.

    >>> from lmikit.regions import Disk
    >>> round(region_margin([[0, 1], [-0.25, 1]], Disk(0, 2)), 9)
    1.5
    """
    if not isinstance(region, Region):
        raise ModelError(f"region is {region!r}. Give one such as Disk(-3, 2) & HalfPlane(-2).")
    slope = 2 * np.linalg.norm(region.M, 2)
    for poles in _enclosures(read_square(A)):
        margins = region.margin([complex(pole.mid()) for pole in poles])
        errors = slope * np.array([float(pole.rad()) for pole in poles])
        least = float(margins.min())
        if least - (margins - errors).min() <= ACCURACY * abs(least):
            break
    # The margin is a float's, so near the edge its sign is taken from the balls.
    if all(_is_inside(pole, part) for pole in poles for part in region.parts):
        return max(least, np.finfo(float).tiny)
    return min(least, 0.0)


def poles_in_region(A: Any, region: Region) -> bool:
    """Tell whether every eigenvalue of A lies in a region."""
    return region_margin(A, region) > 0


def _is_inside(pole: acb, region: Region) -> bool:
    """Tell whether every leading minor of -(L + z·M + z̄·Mᵀ) is positive on the whole ball."""
    with precision(_BITS[-1]):
        L, M = acb_mat(region.L.tolist()), acb_mat(region.M.tolist())
        rows = (-(L + M * pole + M.transpose() * pole.conjugate())).tolist()
        corners = ([row[:k] for row in rows[:k]] for k in range(1, len(rows) + 1))
        return all(acb_mat(corner).det().real > 0 for corner in corners)


def _enclosures(A: Matrix) -> Iterator[list[acb]]:
    """Yield ever smaller balls, each of which holds a pole, and which together hold all.

    Those of a complex matrix may be mirrored in the real axis, as every region is.
    """
    if (discs := _discs(A.floats)) is not None:
        yield discs
    count, labels = scipy.sparse.csgraph.connected_components(A.floats != 0, connection="strong")
    groups = [np.flatnonzero(labels == label) for label in range(count)]
    blocks = [A.part(group, group) for group in groups]
    if count > 1:
        yield [pole for block in blocks for pole in _discs(block.floats) or _roots(block, _BITS[0])]
    for bits in _BITS:
        yield [pole for block in blocks for pole in _roots(block, bits)]


def roots_of(polynomial: fmpq_poly) -> list[acb]:
    """Return a ball around each distinct root, at the working precision."""
    found: Any = polynomial.complex_roots()
    return [root for root, _ in found]


def _roots(A: Matrix, bits: int) -> list[acb]:
    with precision(bits):
        return roots_of(A.exact.embedded().charpoly())


def _discs(A: Array) -> list[acb] | None:
    """Return Gershgorin's discs in the basis of the eigenvectors, or None if that is near singular."""
    units, rounding = units_of(A), (len(A) + 3) * EPS
    A = A * units / units[:, None]
    # What overflows fails the tests below, and so goes on to exact arithmetic.
    with np.errstate(all="ignore"):
        try:
            poles, vectors = np.linalg.eig(A)
            inverse = np.abs(np.linalg.inv(vectors))
        except np.linalg.LinAlgError:
            return None
        residual = np.abs(A @ vectors - vectors * poles) + rounding * (np.abs(A) @ np.abs(vectors))
        radii = 2 * inverse @ residual.sum(axis=1)
        if not (rounding * inverse.sum() < FIRST_ORDER and np.isfinite(radii.sum())):
            return None
    # Discs that overlap share their poles, so each of them is widened to cover all such discs.
    crowded = (np.abs(poles - poles[:, None]) <= radii + radii[:, None]).sum(axis=1) > 1
    radii[crowded] = 2 * radii[crowded].sum()
    return [
        acb(arb(pole.real, radius), arb(pole.imag, radius))
        for pole, radius in zip(poles.tolist(), radii.tolist(), strict=True)
    ]
