"""The stages that look for the best point and for multipliers that prove it, or for a ray."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lmikit.backends.base import Answer
from lmikit.compiler import interior
from lmikit.compiler.interior import LEAST_SLACK, bounded, is_inside, step_inside, whitening
from lmikit.compiler.operator import joined
from lmikit.compiler.presolve import Presolved, recentre
from lmikit.compiler.recession import taken_back, without_recession
from lmikit.evidence.points import Examined
from lmikit.evidence.verified import GAP_TOLERANCE
from lmikit.language import Array
from lmikit.refinement.guesses import Multipliers
from lmikit.solving.feasibility import offer_certificate
from lmikit.solving.search import ROUGH_ACCURACY, ROUGH_GAP, Candidate, Search, StrictPoint

_ACCURACY, _ROUGH_AIM = 1e-7, 1e-5
"""What a solve asks of the solver, and what a rough solve asks."""
_RECENTRINGS = 6
_FIRST_REACH, _GROWTH = 1e3, 1e2
"""How much larger than at the centre the slacks may start, and how much they may grow in each solve."""
_FAR = 10
"""A centre is replaced if its cost is this many times that of the best point."""
_INSET = 1e-2
"""A problem is recentred at this share of the way from its best point back to the centre."""
_PLAUSIBLE = 1e-6
"""Multipliers give an estimate if, once they meet their equations, they are this near to semidefinite."""
_FARTHEST = 1e30
"""A point with larger entries in natural units is of no use to anyone."""
_NEAR_MISS = 1e-5
_STEP_COST = (3e-7, 2e-6)
"""A step inside may add the solver's own gap to the cost, within these shares of it."""
_DEPTHS = (0.3, 3)
"""How far inside it aims, in turn, as multiples of how far out it is."""
_PAST, _LEAST_MOVE = 1.01, 1e-14
"""A point moves this factor past the boundary, and by a share that floats can show."""


def direct_solve(search: Search) -> None:
    """Solve the problem as it stands, with no margin."""
    base = search.base
    search.direct = answer = search.runner.run(
        base.form, _ROUGH_AIM if search.runner.options.is_rough else _ACCURACY
    )
    # An earlier iterate that lies inside can stand in for the centre, which saves phase I.
    trail = (base.point(answer.trail[-back]) for back in (3, 6, 12) if back <= len(answer.trail))
    centres = (StrictPoint(x, base) for x in trail if _offer_if_inside(search, x))
    if not _use_point(search, base, answer, None) and (centre := next(centres, None)):
        _use_point(search, base, answer, centre)
    if search.best is not None and search.verified.point:
        use_direct_answer(search)
    elif answer.duals is not None:
        residual = np.linalg.norm(base.form.adjoint(answer.duals))
        if residual < _PLAUSIBLE * base.form.dual_value(answer.duals):
            offer_certificate(search, base, list(answer.duals))


def use_direct_answer(search: Search) -> None:
    """Move the direct solve's point inside if need be, and then try its multipliers or its ray."""
    answer, search.direct = search.direct, None
    assert answer is not None
    if search.best is None and search.strict_point:
        _use_point(search, search.base, answer, search.strict_point)
    _use_multipliers(search, search.base, answer.duals)
    if may_be_unbounded(search) and search.estimate == -np.inf and answer.point is not None:
        _offer_ray(search, search.base, answer.point)


def dual_facial_reduction(search: Search) -> None:
    """Solve without the rows that can grow at no cost, if there are any, and take the solution back."""
    problem, steps = without_recession(search.base)
    if not steps or not problem.form.cost.any():
        return
    answer = search.runner.run(problem.form, _ACCURACY / 10)
    if answer.point is None or answer.duals is None:
        return
    x, cost = problem.point(answer.point), search.translation.scaled.form.cost
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        # The further inside the point is, the smaller the unknowns can stay. It may cost half of the gap.
        slacks, depth, price = problem.slacks(x), _NEAR_MISS, GAP_TOLERANCE / 2 * abs(cost @ x)
        for _ in range(3 if price else 1):
            step = problem.form.basis @ step_inside(problem.form, slacks, depth)
            depth *= float(price / max(cost @ step, price / 100, np.finfo(float).tiny))
        far = taken_back(steps, x + step)
        search.has_far_point = bool(np.abs(far).max() < _FARTHEST and search.proposer.point(far))
    if search.verified.point:
        own_gap = problem.cost_unit * abs(joined(problem.slacks(x)) @ joined(answer.duals))
        search.estimate = search.translation.scaled.assembled.offset + float(cost @ x - own_gap)
        search.proposer.bound(Multipliers(*problem.multipliers(answer.duals)))


def recentring(search: Search) -> None:
    """Solve again in coordinates in which the slacks at the last point are the identity.

    The optimum is often approached only at infinity, where solvers stall. Within a bound on the slacks
    it is attained, so the bound is raised in steps.
    """
    verified, cost, reach = search.verified, search.translation.scaled.form.cost, _FIRST_REACH
    for _ in range(_RECENTRINGS if search.base.form.is_small else 1):
        centre, before = search.strict_point, verified.cost
        assert centre is not None
        problem = _recentred(centre, centre.x if search.best is None else search.best, reach)
        if problem is None or not problem.form.cost.any():
            return
        # Seen from a centre of a much higher cost, the last digits of the optimum are lost.
        is_far = cost @ (centre.x - problem.origin) > _FAR * abs(before)
        if is_far and search.proposer.point(problem.origin, centre.nullities):
            search.strict_point = replace(centre, x=problem.origin)
        answer = search.runner.run(bounded(problem.form, _GROWTH), _ACCURACY)
        answer = replace(answer, duals=answer.duals and answer.duals[:-1])
        has_point = _use_point(search, problem, answer, search.strict_point)
        _use_multipliers(search, problem, answer.duals)
        has_stalled = (
            reach == np.inf and not is_far and verified.is_small_gap(10 * (before - verified.cost))
        )
        if not has_point or not search.has_gap or has_stalled:
            return
        reach = np.inf


def refine_the_dual(search: Search) -> None:
    """Refine the best multipliers that did not promise to close the gap, for whatever bound they give."""
    base = search.base
    if not base.form.cost.any():
        search.proposer.bound(Multipliers([0 * F for F in base.form.constants], base.congruences))
    is_quick = base.form.is_small and not search.runner.options.is_rough
    if is_quick and search.has_gap and search.candidates:
        search.proposer.bound(search.candidates.pop().multipliers)


def may_be_unbounded(search: Search) -> bool:
    """Tell whether to look for a ray. In a large problem, not if the multipliers suggest a finite bound."""
    is_doubtful = search.base.form.is_small or search.estimate == -np.inf
    return search.has_gap and search.verified.bound is None and is_doubtful


def ray(search: Search) -> None:
    """Offer a direction that no constraint sees, or solve for the one in which the cost falls fastest."""
    if search.base.free_ray is not None and search.proposer.ray(search.base.free_ray):
        return
    problem = search.base.without_constants()
    if not problem.form.cost.any():
        return
    if (y := search.runner.run(bounded(problem.form, 1), _ACCURACY).point) is not None:
        _offer_ray(search, problem, y)


def random_point(search: Search, generator: np.random.Generator) -> Examined | None:
    """Return a point near the boundary, in a random direction from the strictly feasible point."""
    centre = search.strict_point
    problem = _recentred(centre, centre.x, 0) if centre and len(centre.problem.form.cost) else None
    if centre is None or problem is None:
        return None
    y = search.runner.random_step(problem.form, generator, ROUGH_ACCURACY)
    x = None if y is None else _moved_inside(search, centre, problem.point(y))
    return None if x is None else search.proposer.point(x, centre.nullities)


def _use_point(
    search: Search, problem: Presolved, answer: Answer, centre: StrictPoint | None
) -> bool:
    """Offer an answer's point, after a small step or a move towards a centre, and tell whether it passed."""
    if answer.point is None:
        return False
    x, found = problem.point(answer.point), None
    if not (centre and centre.nullities):
        found = (
            x if _offer_if_inside(search, x) else _stepped_inside(search, problem, x, answer.duals)
        )
    if found is None and centre:
        found = _moved_inside(search, centre, x)
    cost = search.translation.scaled.form.cost
    if found is not None and (search.best is None or cost @ found <= cost @ search.best):
        search.best = found
    return found is not None


def _offer_if_inside(search: Search, x: Array) -> bool:
    return is_inside(search.base.slacks(x)) and search.proposer.point(x) is not None


def _stepped_inside(
    search: Search, problem: Presolved, x: Array, duals: Sequence[Array] | None
) -> Array | None:
    """Return a point that only just misses, after one step inside that costs next to nothing.

    Solvers mostly end just outside, so this saves phase I in most solves.
    """
    slacks, cost = problem.slacks(x), search.translation.scaled.form.cost
    miss = -min(np.linalg.eigvalsh(slack)[0] for slack in slacks)
    if duals is None or not 0 < miss < _NEAR_MISS:
        return None
    own_gap = problem.cost_unit * float(joined(slacks) @ joined(duals))
    shares = (ROUGH_GAP / 10,) * 2 if search.runner.options.is_rough else _STEP_COST
    price = np.clip(own_gap, *(share * abs(cost @ x) for share in shares))
    with suppress(np.linalg.LinAlgError):
        for depth in _DEPTHS:
            step = problem.form.basis @ step_inside(problem.form, slacks, depth * miss)
            if cost @ step > price:
                return None
            if _offer_if_inside(search, x + step):
                return x + step
    return None


def _moved_inside(search: Search, centre: StrictPoint, x: Array) -> Array | None:
    """Move a point towards the centre, just far enough to pass."""
    problem = centre.problem
    x = problem.nearest(x) if centre.nullities else x
    least = interior.share_to_boundary(problem.slacks(x), problem.slacks(centre.x))
    share = max(_PAST * least, _LEAST_MOVE)

    def passing(share: float) -> Array | None:
        moved = x + share * (centre.x - x)
        return moved if search.proposer.point(moved, centre.nullities) else None

    best = passing(share) if share < 1 else None
    # Rounding can ask for more than the eigenvalues did. Then bisect on the logarithm.
    low, high = (share, 1.0) if best is None else (share, share)
    while high > 2 * low:
        found = passing(middle := float(np.sqrt(low * high)))
        low, high, best = (middle, high, best) if found is None else (low, middle, found)
    return best


def _use_multipliers(search: Search, problem: Presolved, duals: Sequence[Array] | None) -> None:
    """Keep multipliers, and refine those that now promise to close the gap."""
    verified, candidates = search.verified, search.candidates
    if duals is None or not verified.point or not search.runner.budget.has_time:
        return
    multipliers = Multipliers(*problem.multipliers(duals))
    candidates.append(Candidate(multipliers, _estimate(search, problem, duals)))
    candidates.sort(key=lambda candidate: candidate.estimate)
    search.estimate = max(search.estimate, candidates[-1].estimate)
    while search.has_gap and candidates and verified.is_near(candidates[-1].estimate):
        search.proposer.bound(candidates.pop().multipliers)


def _estimate(search: Search, problem: Presolved, duals: Sequence[Array]) -> float:
    """Return the best cost, less its slacks weighted by the absolute values of the multipliers."""
    assert search.verified.best is not None
    spectra = [np.linalg.eigh(Z) for Z in problem.project(duals, problem.form.cost)]
    if -min(z[0] for z, _ in spectra) > _PLAUSIBLE * max(z[-1] for z, _ in spectra):
        return -np.inf
    slacks = problem.slacks(search.translation.vector(search.verified.best.values))
    pairs = zip(slacks, spectra, strict=True)
    gap = sum(abs(float(np.vdot(S, (Q * np.abs(z)) @ Q.T))) for S, (z, Q) in pairs)
    return search.verified.cost - problem.cost_unit * gap


def _offer_ray(search: Search, problem: Presolved, y: Array) -> None:
    lowest = min(np.linalg.eigvalsh(part)[0] for part in problem.form.apply(y))
    size = np.abs(y).max()
    is_ray = size > ROUGH_ACCURACY and lowest > -ROUGH_ACCURACY * size
    if is_ray and problem.form.cost @ y < -_PLAUSIBLE * size:
        search.proposer.ray(problem.form.basis @ y)


def _recentred(centre: StrictPoint, x: Array, reach: float) -> Presolved | None:
    """Return the problem as seen from a point on the way from the centre to a better one."""
    problem = centre.problem
    sizes = [max(map(np.linalg.norm, problem.slacks(point))) for point in (centre.x, x)]
    share = min(1 - _INSET, reach * sizes[0] / max(sizes[1], np.finfo(float).tiny))
    # So near the boundary a large problem can be singular in floats. The centre is safer.
    for middle in (centre.x + own * (x - centre.x) for own in dict.fromkeys([share, 0])):
        with suppress(np.linalg.LinAlgError):
            return recentre(problem, middle, whitening(problem.slacks(middle), LEAST_SLACK))
    return None
