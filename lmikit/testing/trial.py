"""Solve one case and test the theorem on it."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lmikit.errors import ModelError, TooLargeError
from lmikit.problem import Problem
from lmikit.solving.solution import Solution
from lmikit.testing.cases import copied
from lmikit.testing.margin import Margin

Claim = Callable[[Any, Solution], Any]
ILL_FORMED = "the problem is ill-formed"


@dataclass(frozen=True)
class Outcome:
    """What one case showed."""

    case: Any
    status: str = "undecided"
    """One of feasible, infeasible and undecided."""
    sizes: tuple[tuple[str, int], ...] = ()
    reason: str | None = None
    """Why it is a counterexample, if it is one."""
    margin: float | None = None
    is_claimed: bool = False
    """Whether the claim was tested."""
    is_necessary: bool = False
    """Whether the converse asked for feasibility, and got it."""
    is_optimum: bool = False
    """Whether the claim read the solution of an optimisation, which lies at the edge by itself."""
    point: Any = None
    """The unknowns at which a claim that read them failed."""
    is_negative: bool = False
    """Whether the claim returned a plain negative number, which counts as true."""
    has_other_points: bool = False
    """Whether a thorough trial would test the claim at more points."""

    @property
    def is_feasible(self) -> bool:
        """Whether the LMIs have a checked point."""
        return self.status == "feasible"


class _Watched(Solution):
    """Notes whether it was read. A claim about the data alone needs no other points."""

    was_read = False

    def __init__(self, solution: Solution) -> None:
        vars(self).update(vars(solution))

    def __getattribute__(self, name: str) -> Any:
        if name == "_verdict":
            self.was_read = True
        return super().__getattribute__(name)


@dataclass(frozen=True)
class Trial:
    """A theorem and the options of its solves. It can be sent to another process."""

    problem: Any
    claim: Claim | None
    converse: Callable[[Any], Any] | None
    other_points: int
    options: Mapping[str, Any]
    deadline: float = np.inf
    """By the wall clock, which other processes share."""

    def __call__(self, case: Any, is_thorough: bool = True) -> Outcome:
        """Return the outcome. Only a thorough trial tests the claim at other points too."""
        # Cases share their arrays, and the caller's code may write into them.
        return replace(self._outcome(copied(case), is_thorough), case=case)

    def _outcome(self, case: Any, is_thorough: bool) -> Outcome:
        if isinstance(problem := self.problem, Problem):
            inputs = {name: value for name, value in case.items() if name in problem.inputs}
        else:
            problem, inputs = self.problem(case)
        options = dict(self.options)
        building = {name: options.pop(name) for name in ("polya", "limits") if name in options}
        if (left := self.deadline - time.time()) <= 0:
            return Outcome(case)
        if left < np.inf:
            options["time_limit"] = min(left, options.get("time_limit") or left)
        try:
            compiled = problem.compile(inputs, **building)
        except ModelError as error:
            if isinstance(error, TooLargeError) or problem.given.keys() - inputs.keys():
                raise
            return Outcome(case, reason=f"{ILL_FORMED}: {error}")
        is_needed = self.converse is not None and self.converse(case)
        # Most of a hard solve's time goes into the certificate, which only the converse needs.
        solution = compiled._solve(**options, is_brief=not is_needed)
        is_feasible = solution.ok or solution.status == "unbounded"
        status = "feasible" if is_feasible else solution.status.replace("unknown", "undecided")
        given = solution._instance.given
        sizes = {k: v for k, v in {**given.sizes, **given.vertices}.items() if k in problem.inputs}
        outcome = Outcome(case, status, tuple(sorted(sizes.items())))
        if is_needed:
            if status == "infeasible":
                return replace(outcome, reason="the property holds, but the LMIs are infeasible")
            outcome = replace(outcome, is_necessary=is_feasible)
        if self.claim is None or not is_feasible:
            return outcome
        # An unbounded problem has only its other points.
        points = self.other_points if is_thorough or not solution.ok else 0
        outcome, was_read = _claimed(outcome, self.claim, solution, points)
        is_open = was_read and not outcome.reason and points < self.other_points
        return replace(outcome, has_other_points=is_open)


def _claimed(
    outcome: Outcome, claim: Claim, solution: Solution, other_points: int
) -> tuple[Outcome, bool]:
    """Return the outcome with the claim tested, and whether the claim read the solution."""
    has_objective, was_read = solution._model.objective is not None, False
    for number in range(not solution.ok, 1 + other_points):
        point = solution.another_point(number) if number else solution
        if not point.ok:
            continue
        fault, holds = _fault(claim, outcome.case, watched := _Watched(point))
        margin = holds.value if isinstance(holds, Margin) else None
        if isinstance(holds, float) and holds < 0:
            outcome = replace(outcome, is_negative=True)
        if margin is not None and (outcome.margin is None or margin < outcome.margin):
            outcome = replace(outcome, margin=margin)
        was_read = watched.was_read
        is_optimum = has_objective and solution.ok and was_read
        outcome = replace(outcome, is_claimed=True, is_optimum=is_optimum)
        if fault:
            where = " away from the optimum" if number and has_objective and solution.ok else ""
            reason, values = f"the LMIs hold{where}, but {fault}", dict(point) if was_read else None
            return replace(outcome, reason=reason, point=values), was_read
        if not was_read:
            break
    return outcome, was_read


def _fault(claim: Claim, case: Any, solution: Solution) -> tuple[str | None, Any]:
    """Return what is wrong with the claim, if anything, and what it returned."""
    try:
        holds = claim(case, solution)
    except (AssertionError, ArithmeticError, np.linalg.LinAlgError) as error:
        return f"the claim raises {error!r}", None
    if isinstance(holds, Margin):
        return None if holds else f"the claim is false, with the margin {holds.value:.3g}", holds
    return None if holds is None or np.all(holds) else "the claim is false", holds
