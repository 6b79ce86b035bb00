"""The stages that look for a strictly feasible point, or for a Farkas certificate."""

import numpy as np

from lmikit.compiler.interior import margin_problem, whitening
from lmikit.compiler.presolve import Presolved, recentre
from lmikit.evidence.points import Examined
from lmikit.language import Array
from lmikit.refinement import guesses
from lmikit.refinement.duals import Kind
from lmikit.refinement.guesses import Multipliers
from lmikit.solving.search import ROUGH_ACCURACY, Search, StrictPoint

_ACCURACY = 1e-8
_CLEAR_MARGIN = 1e-7
"""A solver's margin nearer to 0 than this, beside a mean eigenvalue of 1, may be of either sign."""
_PASSES = 2
_STRETCH = 1e6
"""The most that one pass of preconditioning stretches a direction. After two, floats resolve no more."""
_LEAST_WEIGHT = 1e-11
"""Multipliers that put a smaller share on the constants and the strict LMIs prove nothing."""


def without_a_solver(search: Search) -> None:
    """Decide what linear algebra alone can: equalities that clash or fix the point, and fixed traces."""
    base, constants = search.base, search.base.form.constants
    if (rows := search.translation.scaled.equalities.contradiction(base.origin)) is not None:
        search.proposer.contradiction(rows)
    is_on_every_boundary = not any(lmi.strict or lmi.constant.any() for lmi in base.form.lmis)
    if not search.is_refuted and (is_on_every_boundary or not len(base.form.cost)):
        search.proposer.point(base.origin)
        search.near_misses += [] if search.verified.point else [base.origin]
    if len(base.form.cost):
        # If the traces of the slacks are fixed, the problem of the largest margin has no point.
        duals = base.project([np.eye(len(F)) for F in constants], 0 * base.form.cost)
        if min(np.linalg.eigvalsh(Z)[0] for Z in duals) > _CLEAR_MARGIN:
            offer_certificate(search, base, duals)
        return
    # With no unknown left, an eigenvector is the certificate.
    for index, constant in enumerate(constants):
        values, vectors = np.linalg.eigh(constant)
        if values[0] < _CLEAR_MARGIN * max(1, values[-1]):
            duals = [0 * other for other in constants]
            duals[index] = vectors[:, :1] @ vectors[:, :1].T
            offer_certificate(search, base, duals)


def phase_one(search: Search) -> None:
    """Solve for the largest margin. A rough solve mostly decides, in half of the iterations."""
    _solve_margin(search, search.base, ROUGH_ACCURACY)
    if search.needs_point:
        _solve_margin(search, search.base, _ACCURACY)


def precondition(search: Search) -> None:
    """Solve for the largest margin again, in coordinates that stretch the directions of small margin."""
    for _ in range(_PASSES):
        if search.needs_point and search.preconditioned is not None:
            _solve_margin(search, search.preconditioned, _ACCURACY)
        # Any interior that rounded data can mean has shown by now.
        if search.needs_point and _may_be_singular_by_rounding(search):
            boundary_point(search)


def _may_be_singular_by_rounding(search: Search) -> bool:
    """Tell whether a matrix inequality may be singular only up to the rounding of the data."""
    has_matrix = any(lmi.order > 1 and not lmi.strict for lmi in search.base.form.lmis)
    return has_matrix and search.translation.statement.has_rounded_data


def boundary_point(search: Search) -> None:
    """Refine the points that nearly pass, with the small eigenvalues of their slacks held at 0."""
    points, search.near_misses = search.near_misses, []
    for x in points:
        for nullities in filter(None, guesses.nullities(search.translation, x)):
            found = search.proposer.point(x, nullities)
            if found and found.report.convincing:
                x = search.translation.vector(found.values)
                nullities = _nullities(search, found) or nullities
                search.strict_point = StrictPoint(x, search.base, nullities)
                return


def offer_certificate(
    search: Search, problem: Presolved, duals: list[Array], companion: Array | None = None
) -> None:
    """Refine a solver's multipliers as a Farkas certificate, if they look like one."""
    total = sum(abs(np.trace(Z)) for Z in duals)
    if search.verified.point or search.is_refuted or not total > 0:
        return
    offset = problem.form.dual_value(duals) / total
    pairs = zip(problem.form.lmis, duals, strict=True)
    weight = sum(np.trace(Z) for lmi, Z in pairs if lmi.strict) / total
    residual = np.linalg.norm(problem.form.adjoint(duals)) / total
    if max(offset, weight) <= max(_LEAST_WEIGHT, 10 * residual, -10 * offset):
        return
    kinds: list[Kind] = ["negative"]
    if weight > _LEAST_WEIGHT and search.translation.has_constants and offset < ROUGH_ACCURACY:
        # Either the constants sum to below 0 or τ is positive, and the larger is the likelier.
        is_zero_likelier = companion is not None and companion[-1] > offset
        kinds = ["zero", "negative"] if is_zero_likelier else ["negative", "zero"]
    multipliers = Multipliers(duals, problem.congruences, companion)
    any(search.proposer.certificate(multipliers, kind) for kind in kinds)


def _solve_margin(search: Search, problem: Presolved, accuracy: float) -> None:
    """Offer what the problem of the largest margin gives, and precondition it if that decides nothing."""
    search.preconditioned, phase = None, margin_problem(problem.form)
    is_enough = phase.is_well_inside if accuracy == ROUGH_ACCURACY else None
    answer = search.runner.run(phase.form, accuracy, is_enough)
    margin, companion, reached = 0.0, None, None
    if answer.point is not None:
        y, tau, margin = phase.parts(answer.point)
        reached = y, tau
        companion = np.append(tau * problem.origin + problem.form.basis @ y, tau)
        if tau > 0 and margin > -ROUGH_ACCURACY:
            _offer_point(search, problem, problem.point(y / tau), _slacks(problem, y, tau))
    is_telling = accuracy < ROUGH_ACCURACY or margin < -10 * accuracy
    if answer.duals is not None and is_telling and margin < 10 * accuracy**0.5:
        is_on_boundary = abs(margin) < _CLEAR_MARGIN
        own, shifted = phase.certificates(answer.duals)
        for duals in [own] if is_on_boundary else [shifted, own]:
            offer_certificate(search, problem, duals, companion if is_on_boundary else None)
    if reached is not None and search.needs_point and accuracy < ROUGH_ACCURACY:
        search.preconditioned = _stretched(problem, *reached)


def _offer_point(search: Search, problem: Presolved, x: Array, slacks: list[Array]) -> None:
    lowest = [np.linalg.eigvalsh(slack)[0] for slack in slacks]
    pairs = zip(search.base.form.lmis, lowest, strict=True)
    # By luck of rounding a point can pass on a boundary, but it is a poor centre.
    is_inside = all(lmi.strict or value > _CLEAR_MARGIN for lmi, value in pairs)
    has_passed = min(lowest) > -_CLEAR_MARGIN and search.proposer.point(x) and search.verified.point
    if not is_inside:
        search.near_misses.append(x)
    elif has_passed:
        search.strict_point = StrictPoint(x, problem)


def _nullities(search: Search, point: Examined) -> dict[int, int]:
    """Return how many eigenvalues of each inequality are 0 at a point that Newton's method refined."""
    translation, nullities = search.translation, {}
    for index, k in enumerate(translation.scaled.inequalities if point.refined else ()):
        if point.refined and (parts := point.refined.factors.get(translation.keys[k])):
            nullities[index] = len(translation.scaled.rows[k]) - parts[0].shape[1]
    return nullities


def _slacks(problem: Presolved, y: Array, tau: float) -> list[Array]:
    return [tau * F + A for F, A in zip(problem.form.constants, problem.form.apply(y), strict=True)]


def _stretched(problem: Presolved, y: Array, tau: float) -> Presolved | None:
    """Return the problem in coordinates in which τ and each slack are as near to 1 as one pass goes."""
    tau = max(tau, 1 / _STRETCH)
    congruences = [S * np.sqrt(tau) for S in whitening(_slacks(problem, y, tau), 1 / _STRETCH)]
    is_homogeneous = not any(constant.any() for constant in problem.form.constants)
    origin = problem.origin if is_homogeneous else problem.point(y / tau)
    try:
        return recentre(problem, origin, congruences)
    except np.linalg.LinAlgError:
        return None
