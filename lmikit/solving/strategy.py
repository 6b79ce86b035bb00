"""From solver calls to a verdict. Each status is set here, and only from a check."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lmikit.algebra.interpret import Values
from lmikit.backends.base import Answer
from lmikit.backends.threads import blas_threads
from lmikit.compiler.assemble import Assembled, assemble
from lmikit.compiler.lower import Lowered
from lmikit.compiler.presolve import (
    ContradictionError,
    Presolved,
    assembled_duals,
    has_small_size,
    presolve,
    recentre,
)
from lmikit.language.arrays import Array
from lmikit.solving.certificates import (
    GAP_FLOOR,
    GAP_TOLERANCE,
    MARGIN_TOLERANCE,
    DualPoint,
    check_duals,
    margin_bound,
)
from lmikit.solving.check import FEASIBILITY_TOLERANCE, Checker, Report
from lmikit.solving.interior import bounded, margin_problem, share_to_boundary, whitening
from lmikit.solving.runner import Options, Runner

_ACCURACY = 1e-7
_MARGIN_ACCURACY = 1e-8
_ROUGH_ACCURACY = 1e-4
_CONCLUSIVE_MARGIN = 1e-13
"""A certificate this sharp ends the search at once. A weaker one waits for a closer look."""
_RECENTRINGS = 4
_LARGE_LEEWAY = 30
"""A large problem whose gap is within this many tolerances is not solved again to close it."""
_DRASTIC = 1e4
_FIRST_REACH = 1e3
_GROWTH = 1e2


@dataclass(frozen=True)
class Verdict:
    """A status, and the checked evidence for it."""

    status: str
    log: tuple[str, ...]
    solver_status: str
    values: Values | None = None
    report: Report | None = None
    gap: float | None = None
    duals: dict[str, dict[tuple[int, ...], Array]] = field(default_factory=dict)


class _Point(NamedTuple):
    x: Array
    report: Report


def decide(lowered: Lowered, options: Options, seed: int | None = None) -> Verdict:
    """Solve a problem and return the status that the checks support.

    With a seed, a random objective stands in for the problem's own.
    """
    with blas_threads() as threads:
        runner = Runner(options, threads)
        assembled = assemble(lowered)
        try:
            presolved = presolve(assembled)
        except ContradictionError:
            runner.note("a combination of the equalities reads 0 = 1")
            return Verdict("infeasible", tuple(runner.log), "not run")
        search = _Search(lowered, assembled, presolved, runner)
        if seed is not None:
            return search.verdict(search.wander(seed))
        verdict = search.verdict(search.run())
        if search.is_doubtful(verdict):
            runner.note(
                "the scaling was drastic and the result is doubtful, so the problem is tried unscaled"
            )
            with suppress(ContradictionError):
                plain = _Search(lowered, assembled, presolve(assembled, scaling=False), runner)
                second = plain.verdict(plain.run())
                sense = lowered.model.sense
                if second.report and (
                    not verdict.report
                    or sense * (second.report.objective or 0)
                    < sense * (verdict.report.objective or 0)
                ):
                    return second
        return replace(verdict, log=tuple(runner.log))


class _Search:
    """The evidence gathered so far. Points are vectors of the scaled unknowns."""

    def __init__(
        self, lowered: Lowered, assembled: Assembled, base: Presolved, runner: Runner
    ) -> None:
        self.lowered, self.assembled, self.base, self.runner = lowered, assembled, base, runner
        self.checker = Checker(lowered.model, lowered.binding, lowered.polya)
        self.cost = assembled.form.cost * base.units
        self.best: _Point | None = None
        self.anchor: _Point | None = None
        """A point that is convincingly feasible. No other counts until there is one."""
        self.duals: list[DualPoint] = []
        self.margin_bound = np.inf
        self.sought_interior = False

    def run(self) -> str:
        base = self.base
        if not len(base.form.cost):
            self._settle_constants()
        elif base.form.cost.any() and base.free_ray is None:
            if self._optimise():
                return "unbounded"
        else:
            self._seek_interior()
        if self.anchor is None:
            if self.margin_bound > (
                MARGIN_TOLERANCE if self.runner.has_time else _CONCLUSIVE_MARGIN
            ):
                self.runner.note("no point and no certificate of infeasibility passed its check")
                return "unknown"
            self.runner.note(
                f"a certificate bounds every point's margin by {self.margin_bound:.1e}"
            )
            return "infeasible"
        if base.free_ray is not None and self.checker.is_improving_ray(self._values(base.free_ray)):
            return "unbounded"
        if self.lowered.model.objective is not None and not base.form.cost.any():
            self._offer_duals(base, [0 * constant for constant in base.form.constants])
        return "optimal" if self._is_optimal() else "feasible"

    def wander(self, seed: int) -> str:
        """Find a point near the boundary, in a random direction from the point of largest margin."""
        if not len(self.base.form.cost):
            return self.run()
        self._seek_interior()
        if self.anchor is None:
            return "unknown"
        generator = np.random.default_rng(seed)
        try:
            frame = self._recentred(self.anchor, 0)
        except np.linalg.LinAlgError:
            return "feasible"
        form = replace(frame.form, cost=generator.standard_normal(len(frame.form.cost)))
        answer = self.runner.run(
            bounded(form, generator.choice([3, 30])), "a random objective", _ROUGH_ACCURACY
        )
        if answer.point is not None:
            x = frame.point(0.999 * answer.point)
            self.best = self._offer(x) or self._move_inside(x) or self.best
        return "feasible"

    def is_doubtful(self, verdict: Verdict) -> bool:
        """Tell whether a weak result may be the fault of a drastic scaling."""
        factors = np.concatenate([[1.0], *(S.diagonal() for S in self.base.congruences)])
        if verdict.status == "feasible":
            is_weak = verdict.gap is None and self.lowered.model.objective is not None
        else:
            is_weak = (
                verdict.status in ("unknown", "infeasible")
                and self.margin_bound > _CONCLUSIVE_MARGIN
            )
        return is_weak and factors.max() > _DRASTIC * factors.min()

    def verdict(self, status: str) -> Verdict:
        log, claimed = tuple(self.runner.log), self.runner.first_status or "not run"
        if status not in ("optimal", "feasible") or self.best is None:
            return Verdict(status, log, claimed)
        x, report = self.best
        duals: dict[str, dict[tuple[int, ...], Array]] = {}
        gap = None
        if self.duals:
            dual = min(self.duals, key=lambda candidate: candidate.gap(x))
            gap = dual.gap(x)
            found = assembled_duals(self.assembled, dual.presolved, dual.multipliers)
            for index, (piece, matrix) in enumerate(zip(self.assembled.pieces, found, strict=True)):
                duals.setdefault(piece.name, {})[piece.monomial] = self.assembled.user_dual(
                    index, matrix
                )
        return Verdict(status, log, claimed, self._values(x), report, gap, duals)

    def _settle_constants(self) -> None:
        """With no unknown left, the origin is the point, or an eigenvector is the certificate."""
        constants = self.base.form.constants
        if not self._offer(self.base.origin) or self.anchor is None:
            for index, constant in enumerate(constants):
                vector = np.linalg.eigh(constant)[1][:, :1]
                duals = [0 * other for other in constants]
                duals[index] = vector @ vector.T
                self._offer_certificate(self.base, duals)

    def _optimise(self) -> bool:
        """Gather a best point and multipliers. Return True if the problem is unbounded."""
        answer = self.runner.run(self.base.form, "without a margin", _ACCURACY)
        point = self._use(self.base, answer)
        if self.anchor is None or self._is_optimal():
            return False
        if self._is_ray(answer):
            return True
        small = has_small_size(self.base.form)
        if not small and self._is_optimal(leeway=_LARGE_LEEWAY):
            return False
        # The optimum is often approached only at infinity, where solvers stall. Within a bound on
        # the slacks it is attained, so the bound is raised in steps, each seen from the last point.
        self._seek_interior()
        reach = _FIRST_REACH
        for _ in range(_RECENTRINGS if small else 1):
            try:
                frame = self._recentred(point or self.anchor, reach)
            except np.linalg.LinAlgError:
                break
            answer = self.runner.run(
                bounded(frame.form, _GROWTH), "recentred and bounded", _ACCURACY
            )
            before = point
            point = self._use(frame, replace(answer, duals=answer.duals and answer.duals[:-1]))
            if point is None or self._is_optimal():
                break
            if (
                reach == np.inf
                and before
                and self.cost @ (before.x - point.x) <= self._tolerance() / 10
            ):
                break
            reach = np.inf
        return False

    def _use(self, frame: Presolved, answer: Answer) -> _Point | None:
        """Take what passes of an answer. Return its point, moved inside if need be."""
        if answer.duals is not None:
            self._offer_duals(frame, answer.duals)
        x = None if answer.point is None else frame.point(answer.point)
        point = None if x is None else self._offer(x)
        if point is not None and self.anchor is not None:
            return point
        if self.anchor is None and answer.duals is not None:
            self._offer_certificate(frame, answer.duals)
        earlier = (answer.trail[-back] for back in (3, 6, 12) if back <= len(answer.trail))
        if not (
            self.anchor is None
            and any(self._offer(frame.point(y)) for y in earlier)
            and self.anchor
        ):
            self._seek_interior()
        return point if point or x is None or self.anchor is None else self._move_inside(x)

    def _recentred(self, point: _Point, reach: float) -> Presolved:
        """Return the problem as seen from a point on the way from the anchor to a better one."""
        assert self.anchor is not None
        sizes = [max(map(np.linalg.norm, self.base.slacks(p.x))) for p in (self.anchor, point)]
        share = min(1 - 1e-2, reach * sizes[0] / max(sizes[1], 1e-300))
        centre = self.anchor.x + share * (point.x - self.anchor.x)
        return recentre(self.base, centre, whitening(self.base.slacks(centre), 1e-8))

    def _seek_interior(self) -> None:
        """Look, once, for the point of the largest margin, or for a certificate that it is none."""
        if self.sought_interior or self.margin_bound <= _CONCLUSIVE_MARGIN:
            return
        self.sought_interior = True
        frame, lmis = self.base, self.base.form.lmis
        self._offer_certificate(frame, [np.eye(lmi.order) for lmi in lmis])
        homogeneous = not any(lmi.constant.any() for lmi in lmis)
        if homogeneous and not any(lmi.strict for lmi in lmis) and self._offer(frame.origin):
            return
        if not has_small_size(frame.form) and self._solve_margin(frame, False, _ROUGH_ACCURACY)[0]:
            return
        for attempt in range(2):
            for strict_only in (False, True)[: 2 - all(lmi.strict for lmi in lmis)]:
                done, slacks = self._solve_margin(frame, strict_only, _MARGIN_ACCURACY)
                if done:
                    return
            if attempt or slacks is None:
                return
            # The margin is too near zero to tell. Magnify the directions in which it is small.
            try:
                frame = recentre(frame, frame.origin, whitening(slacks, 1e-6))
            except np.linalg.LinAlgError:
                return

    def _solve_margin(
        self, frame: Presolved, strict_only: bool, accuracy: float
    ) -> tuple[bool, list[Array] | None]:
        """Return whether the matter is settled, and the slacks that the solver reached."""
        if self.margin_bound <= _CONCLUSIVE_MARGIN:
            return True, None
        problem = margin_problem(frame.form, strict_only=strict_only)
        answer = self.runner.run(problem.form, "largest margin", accuracy)
        y = None if answer.point is None else problem.point(answer.point)
        if y is not None and (point := self._offer(frame.point(y))) and point.report.convincing:
            self.anchor = point
            return True, None
        for duals in () if answer.duals is None else problem.certificates(answer.duals):
            self._offer_certificate(frame, duals)
        slacks = None
        if answer.point is not None:
            slacks = problem.form.apply(np.append(answer.point[:-1], 0))[: problem.count]
        return self.margin_bound <= _CONCLUSIVE_MARGIN, slacks

    def _move_inside(self, x: Array) -> _Point | None:
        """Move a point that failed its check towards the anchor, just far enough to pass."""
        assert self.anchor is not None
        inside = self.anchor.x
        share = max(1.01 * share_to_boundary(self.base.slacks(x), self.base.slacks(inside)), 1e-14)
        point = self._offer(x + share * (inside - x)) if share < 1 else None
        # Rounding can ask for more than the eigenvalues did. Then bisect on the logarithm.
        low, share = (share, 1.0) if point is None else (share, share)
        while share > 2 * low:
            middle = float(np.sqrt(low * share))
            found = self._offer(x + middle * (inside - x))
            low, share, point = (low, middle, found) if found else (middle, share, point)
        moved = f"moved {share:.1e} of the way inside" if point else "was refused"
        self.runner.note(f"the point failed its check, and {moved}")
        return point

    def _offer(self, x: Array) -> _Point | None:
        """Check a point, and keep it if it passes."""
        report = self.checker.check(self._values(x))
        if not report.passed:
            # An unknown that must be 0 comes back as noise, against which no tolerance is relative.
            x = np.where(np.abs(x) < FEASIBILITY_TOLERANCE, 0.0, x)
            only_loose = all(
                f.passed or not self.lowered.model.constraints[name].strict
                for name, f in report.findings.items()
            )
            if (
                not only_loose
                or x.all()
                or not (report := self.checker.check(self._values(x))).passed
            ):
                return None
        point = _Point(x, report)
        if self.anchor is None and report.convincing:
            self.anchor = point
        if self.best is None or self.cost @ x <= self.cost @ self.best.x:
            self.best = point
        return point

    def _offer_duals(self, frame: Presolved, duals: Sequence[Array]) -> None:
        if dual := check_duals(frame, duals):
            self.duals.append(dual)

    def _offer_certificate(self, frame: Presolved, duals: Sequence[Array]) -> None:
        self.margin_bound = min(self.margin_bound, margin_bound(frame, duals))

    def _tolerance(self) -> float:
        assert self.best is not None
        value = abs(self.best.report.objective or 0.0)
        return max(GAP_TOLERANCE * value, GAP_FLOOR * self.base.cost_unit)

    def _is_optimal(self, leeway: float = 1) -> bool:
        if self.best is None or self.best.report.objective is None:
            return False
        x, tolerance = self.best.x, leeway * self._tolerance()
        # The gap is that of the compiled cost, so any difference from the user's own is added.
        checked = self.lowered.model.sense * self.best.report.objective
        drift = abs(self.assembled.offset + self.cost @ x - checked)
        return any(dual.gap(x) + drift <= tolerance for dual in self.duals)

    def _is_ray(self, answer: Answer) -> bool:
        frame = self.base
        if answer.point is None or (descent := -frame.form.cost @ answer.point) <= 0:
            return False
        lowest = min(np.linalg.eigvalsh(part)[0] for part in frame.form.apply(answer.point))
        ray = self._values(frame.form.basis @ answer.point)
        return lowest >= -FEASIBILITY_TOLERANCE * descent and self.checker.is_improving_ray(ray)

    def _values(self, x: Array) -> Values:
        return self.lowered.layout.values(self.base.units * x)
