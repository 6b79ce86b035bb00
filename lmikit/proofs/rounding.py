"""Make a solve's evidence exact where that is possible. A solve itself does not wait for this."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy
from flint import fmpq_mat

from lmikit.evidence.exact import Exact
from lmikit.evidence.faces import Faces, Weights
from lmikit.evidence.points import Examined
from lmikit.evidence.verified import GAP_TOLERANCE, Bound, Evidence, Verified
from lmikit.language import Array, real_embedding
from lmikit.rational.certificates import exact_multipliers
from lmikit.rational.face import Face
from lmikit.rational.matrices import identity, rational
from lmikit.rational.reduction import Solve, decide, reduce
from lmikit.refinement.translate import Translation

_LARGEST = 500_000
"""The most coefficients for which multipliers are made exact, which then takes some ten seconds."""
_MANY_PASSES = 40_000
"""The most coefficients for which facial reduction gets all its passes."""
_PROJECTIONS = 24
"""The damped steps that may round multipliers. A proof can wait for more of them than a solve."""
_MARGIN = 0.05
"""The share of the gap that is given up to make the multipliers definite."""


def exact_refutation(translation: Translation, evidence: Evidence, solve: Solve) -> Evidence:
    """Return the evidence with a chain of facial reductions in place of an inexact Farkas certificate."""
    if evidence.is_empty or translation.coefficients > _LARGEST:
        return evidence
    faces, certificate = Faces(translation.statement), evidence.certificate
    if certificate is None or not (faces.reduce(certificate) and faces.is_empty):
        faces = Faces(translation.statement)
        # An irrational certificate uses up every pass, so a large problem gets only two.
        method = decide if translation.coefficients <= _MANY_PASSES else partial(reduce, passes=2)
        all(map(faces.reduce, method(*translation.whole_face(), solve).face.steps))
    return (
        evidence._replace(steps=tuple(faces.steps), is_empty=True) if faces.is_empty else evidence
    )


def exact_bound(translation: Translation, point: Examined, bound: Bound) -> Bound:
    """Return a bound from rational multipliers that is nearly as good, if there is one, or else the bound."""
    if bound.is_exact:
        return bound
    verified = Verified(translation.statement)
    verified.point = verified.best = point
    gap = abs(verified.cost - bound.cost)
    if not verified.offer_exact_multipliers(bound.weights) and translation.coefficients <= _LARGEST:
        face, sizes = translation.whole_face()[0], translation.statement.sizes(point.values)
        orders = [block.columns.nrows() for block in face.blocks[:-1]]
        # The multipliers are made definite by a little of the inverse of each diagonal entry's size.
        share = _MARGIN * max(gap, GAP_TOLERANCE**2 * abs(verified.cost)) / max(sum(orders), 1)
        diagonals = [
            np.resize(sizes[own.key].diagonal(), n)
            for own, n in zip(face.blocks, orders, strict=False)
        ]
        extras = [(share or GAP_TOLERANCE**4) / np.where(size > 0, size, 1) for size in diagonals]
        # If no multipliers are definite, those that leave the same rows at 0 may be.
        for keeps in (lambda Z: np.ones(len(Z), bool), lambda Z: Z.any(axis=1)):
            found = _projected(face, bound.weights, extras, keeps)
            if found is not None and verified.offer_exact_multipliers(found):
                break
    found_gap = verified.gap
    is_good = found_gap is not None and (verified.is_small_gap(found_gap) or found_gap <= 3 * gap)
    return verified.bound if verified.bound and is_good else bound


def _projected(
    face: Face, weights: Weights, extras: list[Array], keeps: Callable[[Array], Array]
) -> Weights | None:
    spans, factors = list[fmpq_mat](), list[fmpq_mat]()
    for block, extra in zip(face.blocks, extras, strict=False):
        Z = _real_form(weights.get(block.key), len(extra))
        rows = keeps(Z)
        spans.append(rational(np.eye(len(Z))[:, rows]))
        factors.append(rational(_definite_factor(Z[np.ix_(rows, rows)], extra[rows])))
    return exact_multipliers(face, [*spans, identity(1)], [*factors, identity(1)], _PROJECTIONS)


def _real_form(Z: Exact | None, order: int) -> Array:
    if Z is None:
        return np.zeros((order, order))
    return Z.floats().real if Z.shape[0] == order else real_embedding(Z.floats()) / 2


def _definite_factor(Z: Array, extra: Array) -> Array:
    """Return a square factor of Z + diag(extra), for a Z that is semidefinite but for rounding."""
    if not Z.size:
        return Z
    units = np.sqrt(Z.diagonal() + extra)
    values, vectors = np.linalg.eigh(Z / np.outer(units, units))
    parts = np.hstack([vectors * np.sqrt(np.maximum(values, 0)), np.diag(np.sqrt(extra) / units)])
    return units[:, None] * scipy.linalg.qr(parts.T, mode="economic")[1].T
