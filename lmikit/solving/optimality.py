"""Look for the best point and for multipliers that prove it, or for a ray."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmikit.backends.base import Answer
from lmikit.compiler.operator import joined
from lmikit.compiler.presolve import Presolved, on_face, recentre
from lmikit.evidence.points import Examined
from lmikit.language import Array
from lmikit.sharpening.guesses import Multipliers
from lmikit.solving.feasibility import ROUGH_ACCURACY, Centre, Feasibility
from lmikit.solving.interior import bounded, is_inside, share_to_boundary, step_inside, whitening

_ACCURACY = 1e-7
_ROUGH_AIM, _ROUGH_GAP = 1e-5, 1e-3
"""What a rough solve asks of the solver, and the share of the cost that it may seem to miss by."""
_RECENTRINGS = 6
_LEEWAY = 30
"""A gap within this many tolerances is not worth another solve of a large problem, or another solver."""
_FIRST_REACH = 1e3
_GROWTH = 1e2
_FAR = 10
_INSET = 1e-2
"""A problem is seen from this share of the way from its best point back to the centre."""
_LEAST_SLACK = 1e-12
"""An eigenvalue of a slack is magnified to 1 from no less than this."""
_PLAUSIBLE = 1e-6
"""Multipliers give an estimate if, once they meet their equations, they are this near to semidefinite."""
_NULL = 1e-6
"""A solver leaves an eigenvalue that is 0 at about this."""
_NEAR_MISS = 1e-5
_STEP_COST = (3e-7, 2e-6)
"""A step inside may add the solver's own gap to the cost, within these shares of it."""
_DEPTHS = (0.3, 3)
"""How far inside it aims, in turn, as multiples of how far out it is."""
_PAST, _LEAST_MOVE = 1.01, 1e-14
"""A point moves this factor past the boundary, and by a share that floats can show."""


class Candidate(NamedTuple):
    """A solver's multipliers, and the bound on the cost that they seem to give."""

    multipliers: Multipliers
    estimate: float


class Point(NamedTuple):
    """A point that passed."""

    x: Array
    examined: Examined


class Optimality:
    """One solver's search. Its results go to the ledger."""

    def __init__(self, feasibility: Feasibility) -> None:
        self.feasibility, self.base, self.runner = feasibility, feasibility.base, feasibility.runner
        self.proposer, self.ledger = feasibility.proposer, feasibility.ledger
        self.cost = self.proposer.translation.scaled.form.cost
        self.estimate = -np.inf
        """The best bound on the cost that any multipliers seemed to give."""
        self.untried: list[Candidate] = []
        self.is_rough = self.runner.options.is_rough

    def run(self) -> None:
        """Gather evidence until the status is settled, or nothing more can be tried."""
        base = self.base
        if base.free_ray is not None:
            self.feasibility.seek(needs_centre=False)
            if not self.ledger.anchor or self.proposer.ray(base.free_ray):
                return
        if not base.form.cost.any():
            self.feasibility.seek(needs_centre=False)
            if self.ledger.anchor:
                self.proposer.bound(
                    Multipliers([0 * F for F in base.form.constants], base.congruences)
                )
        else:
            accuracy = _ROUGH_AIM if self.is_rough else _ACCURACY
            answer = self.runner.run(base.form, "without a margin", accuracy)
            point = self._use(base, answer)
            if self._may_be_unbounded() and answer.point is not None:
                self._offer_ray(base, answer.point)
            if self._is_open() and self._is_worth_a_solve():
                self._improve(point)
                self._bound_from_outside()
        while self._is_open() and self.untried and base.form.is_small and not self.is_rough:
            self.proposer.bound(self.untried.pop().multipliers)
        if self._may_be_unbounded() and len(base.form.cost) and self._is_worth_a_solve():
            self._seek_ray()

    def is_nearly_optimal(self) -> bool:
        """Tell whether the solver's own multipliers put the best point near the optimum."""
        gap = abs(self.ledger.cost - self.estimate)
        is_near = self.is_rough and gap <= _ROUGH_GAP * abs(self.ledger.cost)
        return is_near or self.ledger.is_small_gap(gap / _LEEWAY)

    def wander(self, seed: int) -> Examined | None:
        """Return a point near the boundary, in a random direction from the centre."""
        centre = self.feasibility.seek(needs_centre=True)
        if centre is None or not len(centre.frame.form.cost):
            return None
        if (frame := self._view(centre, centre.x, 0)) is None:
            return None
        generator = np.random.default_rng(seed)
        form = replace(frame.form, cost=generator.standard_normal(len(frame.form.cost)))
        answer = self.runner.run(
            bounded(form, generator.choice([3, 30])), "a random objective", ROUGH_ACCURACY
        )
        if answer.point is None:
            return None
        point = self._move_inside(centre, frame.point(0.999 * answer.point))
        return point and point.examined

    def _is_open(self) -> bool:
        return self.ledger.status == "feasible" and not (self.is_rough and self.is_nearly_optimal())

    def _may_be_unbounded(self) -> bool:
        """Tell whether to look for a ray. That is dear in a large problem, so its multipliers decide."""
        is_doubtful = self.base.form.is_small or self.estimate == -np.inf
        return self._is_open() and self.ledger.bound is None and is_doubtful

    def _is_worth_a_solve(self) -> bool:
        return self.base.form.is_small or not self.is_nearly_optimal()

    def _improve(self, point: Point | None) -> None:
        """Solve again as seen from the last point.

        The optimum is often approached only at infinity, where solvers stall. Within a bound on
        the slacks it is attained, so the bound is raised in steps.
        """
        centre = self.feasibility.seek(needs_centre=True)
        if centre is None or not centre.frame.form.cost.any():
            return
        reach = _FIRST_REACH
        for _ in range(_RECENTRINGS if self.base.form.is_small else 1):
            if (frame := self._view(centre, point.x if point else centre.x, reach)) is None:
                return
            before = self.ledger.cost
            # Seen from a centre of a much higher cost, the last digits of the optimum are lost.
            is_far = self.cost @ (centre.x - frame.origin) > _FAR * abs(before)
            if is_far and self._offer(frame.origin, centre.nullities):
                centre = self.feasibility.centre = replace(centre, x=frame.origin)
            answer = self.runner.run(
                bounded(frame.form, _GROWTH), "recentred and bounded", _ACCURACY
            )
            found = self._use(frame, replace(answer, duals=answer.duals and answer.duals[:-1]))
            if found is None or not self._is_open():
                return
            # The first, short reach may end above the point that it was on the way to.
            point = point if point and self.cost @ point.x < self.cost @ found.x else found
            has_stalled = self.ledger.is_small_gap(10 * (before - self.ledger.cost))
            if has_stalled and reach == np.inf and not is_far:
                return
            reach = np.inf

    def _bound_from_outside(self) -> None:
        """Take multipliers from a slightly wider problem, as one with no interior may have none."""
        centre, best = self.feasibility.centre, self.ledger.best
        if not (self._is_open() and centre and centre.nullities and best):
            return
        x = self.proposer.translation.vector(best.values)
        x += _INSET * (centre.x - x)
        try:
            frame = recentre(self.base, x, whitening(self.base.slacks(x), _LEAST_SLACK))
        except np.linalg.LinAlgError:
            return
        wider = [replace(lmi, constant=np.eye(lmi.order)) for lmi in frame.form.lmis]
        form = bounded(replace(frame.form, lmis=wider), _GROWTH)
        answer = self.runner.run(form, "widened to have an interior", _ACCURACY)
        if answer.duals is not None:
            self._consider(frame, list(answer.duals[:-1]))

    def _use(self, frame: Presolved, answer: Answer) -> Point | None:
        """Offer all that an answer holds. Return its point, moved inside if need be."""
        x = None if answer.point is None else frame.point(answer.point)
        has_face = self.feasibility.centre is not None and self.feasibility.centre.nullities
        point = self._offer(x) if x is not None and not has_face and self._is_inside(x) else None
        if point is None and x is not None and answer.duals is not None and not has_face:
            point = self._stepped_inside(frame, x, answer.duals)
        if point is None or not self.ledger.anchor:
            if answer.duals is not None and _looks_like_a_certificate(frame, answer.duals):
                self.feasibility.offer_certificate(frame, list(answer.duals))
            centre = self._centre(frame, answer)
            point = self._move_inside(centre, x) if centre and x is not None else None
        if answer.duals is not None and self.ledger.anchor and self.runner.has_time:
            self._consider(frame, list(answer.duals))
        return point

    def _stepped_inside(self, frame: Presolved, x: Array, duals: Sequence[Array]) -> Point | None:
        """Return a point that only just misses, after one step inside that costs next to nothing."""
        slacks = frame.slacks(x)
        miss = -min(np.linalg.eigvalsh(slack)[0] for slack in slacks)
        if not 0 < miss < _NEAR_MISS or self.ledger.is_refuted:
            return None
        own_gap = frame.cost_unit * float(joined(slacks) @ joined(duals))
        shares = (_ROUGH_GAP / 10,) * 2 if self.is_rough else _STEP_COST
        price = np.clip(own_gap, *(share * abs(self.cost @ x) for share in shares))
        for depth in _DEPTHS:
            try:
                step = frame.form.basis @ step_inside(frame.form, slacks, depth * miss)
            except np.linalg.LinAlgError:
                return None
            if self.cost @ step > price:
                return None
            if self._is_inside(x + step) and (point := self._offer(x + step)):
                self.runner.note("the point was moved one step inside")
                return point
        return None

    def _centre(self, frame: Presolved, answer: Answer) -> Centre | None:
        """Return a point inside. One of the solver's earlier iterates saves a solve."""
        if self.feasibility.centre is None and not self.ledger.is_refuted:
            for back in (back for back in (3, 6, 12) if back <= len(answer.trail)):
                x = frame.point(answer.trail[-back])
                if self._is_inside(x) and self._offer(x) and self.ledger.anchor:
                    return Centre(x, self.base)
        return None if self.ledger.is_refuted else self.feasibility.seek(needs_centre=True)

    def _consider(self, frame: Presolved, duals: list[Array]) -> None:
        """Keep multipliers, and sharpen those that now promise to close the gap."""
        multipliers = Multipliers(*frame.multipliers(duals))
        self.untried.append(Candidate(multipliers, self._estimate(frame, duals)))
        self.untried.sort(key=lambda candidate: candidate.estimate)
        self.estimate = max(self.estimate, self.untried[-1].estimate)
        while self._is_open() and self.untried:
            if not self.ledger.is_small_gap(self.ledger.cost - self.untried[-1].estimate):
                return
            self.proposer.bound(self.untried.pop().multipliers)
            if self._is_open():
                self.runner.note("the multipliers did not sharpen to a close bound")

    def _estimate(self, frame: Presolved, duals: list[Array]) -> float:
        """Return the best cost, less its slacks weighted by the absolute values of the multipliers."""
        assert self.ledger.best is not None
        spectra = [np.linalg.eigh(Z) for Z in frame.project(duals, frame.form.cost)]
        if -min(z[0] for z, _ in spectra) > _PLAUSIBLE * max(z[-1] for z, _ in spectra):
            return -np.inf
        slacks = frame.slacks(self.proposer.translation.vector(self.ledger.best.values))
        pairs = zip(slacks, spectra, strict=True)
        gap = sum(abs(float(np.vdot(S, (Q * np.abs(z)) @ Q.T))) for S, (z, Q) in pairs)
        return self.ledger.cost - frame.cost_unit * gap

    def _seek_ray(self) -> None:
        """Solve for a ray. A cost too small for the solver to see is magnified on the ray's face."""
        frame = self.base.without_constants()
        for _ in range(3):
            answer = self.runner.run(bounded(frame.form, 1), "steepest ray", _ACCURACY)
            if (
                answer.point is None
                or np.abs(x := frame.point(answer.point)).max() < ROUGH_ACCURACY
            ):
                return
            if self._offer_ray(frame, answer.point):
                return
            spectra = [np.linalg.eigvalsh(S) for S in frame.slacks(x)]
            counts = [int(np.sum(z < _NULL)) for z in spectra]
            nullities = {k: count for k, count in enumerate(counts) if count}
            frame = on_face(frame, x, nullities).without_constants()
            if not nullities or not frame.form.cost.any():
                return

    def _offer_ray(self, frame: Presolved, y: Array) -> bool:
        lowest = min(np.linalg.eigvalsh(part)[0] for part in frame.form.apply(y))
        size = np.abs(y).max()
        is_plausible = size > 0 and min(lowest, -frame.form.cost @ y) > -ROUGH_ACCURACY * size
        return bool(is_plausible) and self.proposer.ray(frame.form.basis @ y)

    def _view(self, centre: Centre, x: Array, reach: float) -> Presolved | None:
        """Return the problem as seen from a point on the way from the centre to a better one."""
        frame = centre.frame
        sizes = [max(map(np.linalg.norm, frame.slacks(point))) for point in (centre.x, x)]
        share = min(1 - _INSET, reach * sizes[0] / max(sizes[1], np.finfo(float).tiny))
        # So near the boundary a large problem can be singular in floats. The centre is safer.
        for middle in (centre.x + own * (x - centre.x) for own in dict.fromkeys([share, 0])):
            with suppress(np.linalg.LinAlgError):
                return recentre(frame, middle, whitening(frame.slacks(middle), _LEAST_SLACK))
        return None

    def _move_inside(self, centre: Centre, x: Array) -> Point | None:
        """Move a point towards the centre, just far enough to pass."""
        frame = centre.frame
        x = frame.nearest(x) if centre.nullities else x
        share = max(_PAST * share_to_boundary(frame.slacks(x), frame.slacks(centre.x)), _LEAST_MOVE)

        def offer(share: float) -> Point | None:
            return self._offer(x + share * (centre.x - x), centre.nullities)

        point = offer(share) if share < 1 else None
        # Rounding can ask for more than the eigenvalues did. Then bisect on the logarithm.
        low, share = (share, 1.0) if point is None else (share, share)
        while share > 2 * low:
            found = offer(middle := float(np.sqrt(low * share)))
            low, share, point = (low, middle, found) if found else (middle, share, point)
        moved = f"moved {share:.1e} of the way inside" if point else "refused"
        self.runner.note(f"the point was {moved}")
        return point

    def _is_inside(self, x: Array) -> bool:
        return is_inside(self.base.slacks(x))

    def _offer(self, x: Array, nullities: dict[int, int] | None = None) -> Point | None:
        examined = self.proposer.point(x, nullities)
        return examined and Point(x, examined)


def _looks_like_a_certificate(frame: Presolved, duals: Sequence[Array]) -> bool:
    return bool(
        np.linalg.norm(frame.form.adjoint(duals)) < _PLAUSIBLE * frame.form.dual_value(duals)
    )
