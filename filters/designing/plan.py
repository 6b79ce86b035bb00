"""The plan of a design: one table of stages, which run in order if they can help.

Anything may propose a filter. Only a certificate for its floats makes it a result.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from filters.bounds.analysis import TOLERANCE, effort_for
from filters.bounds.norm import Effort
from filters.designing import candidates
from filters.designing.by_lmis import lmi_design
from filters.designing.candidates import Outcome, is_better
from filters.designing.methods.auto import is_worth_more
from filters.designing.reduction import Reduction
from filters.designing.task import Task
from filters.errors import InfeasibleError
from filters.model.kinds.base import MANY
from filters.model.notes import Note
from filters.proposing.tuner import Proposal

_EFFORT = Effort(((1, 1e-4), (2, 5e-3), (5, 0.03), (14, 0.1)))
"""How tight the default design makes its bound, after so much work."""
_DESCENT_WORK = 6.0
_LMI_WORK, _LMI_TRIAL = 15.0, 4.0
"""The most work of the LMIs beside a design whose bound is loose, and beside one whose bound is tight."""
_LOOSE, _CURVED = 1.01, 1.5
"""A bound is loose this far above the worst value found, and so is one before splitting."""
_BETTER = 1 - 1e-4
"""A refined filter must lower the cost to this fraction, or the first one stays."""
_NEARLY = 0.01
"""If a filter misses the requirements by less than this, they are not called infeasible."""


@dataclass
class Search:
    """What the stages share. Filters are proposed for the reduced plant, and proved for the task's."""

    task: Task
    reduction: Reduction
    method: str
    options: Mapping[str, Any]
    refines: bool
    order: int | None
    proposals: list[Proposal] = field(default_factory=list)
    """The filters that wait for a descent or a proof."""
    best: Outcome | None = None
    least_violation: float = np.inf
    """How near any proposal came to the requirements."""
    error: lk.LMIError | None = None

    @property
    def improves(self) -> bool:
        """Whether the user asked for more than the first design."""
        return self.refines or self.order is not None

    @property
    def first(self) -> Task:
        """The task of the first design. That always finishes if the time limit is for improving it."""
        return (
            replace(self.task, budget=self.task.budget.unhurried()) if self.improves else self.task
        )

    def offer(self, outcome: Outcome | None) -> bool:
        """Keep an outcome if it is the best so far, and tell whether it is."""
        is_kept = outcome is not None and (self.best is None or is_better(outcome, self.best))
        self.best = outcome if is_kept else self.best
        return is_kept

    def status(self) -> str:
        """Return what is proved so far, for the log."""
        if self.best is None:
            return "no filter is proved"
        name = self.task.asked.minimize
        return f"{name} ≤ {self.best.cost:.6g} is proved" if name else "a filter is proved"


def _described(search: Search) -> str:
    """Return how the proposals do on the samples, for the log."""
    name, lines = search.task.asked.minimize, []
    for proposal in search.proposals:
        violation, cost = proposal.standing
        if violation:
            lines.append(f"{proposal.source} misses a requirement")
        else:
            lines.append(
                f"{proposal.source} has {name} = {cost:.6g}"
                if name
                else f"{proposal.source} will do"
            )
    return ", and ".join(lines) or "there is no filter"


def _propose(search: Search) -> str:
    plant = search.reduction.plant
    for tuner in candidates.tuners(plant, search.task.asked):
        with suppress(np.linalg.LinAlgError):
            search.proposals.append(proposal := tuner.start())
            if proposal.is_optimal and plant.is_certain:
                break
    return _described(search)


def _descended(
    search: Search, task: Task, proposal: Proposal, aim: Any = None, order: int | None = None
) -> Proposal:
    spend = task.budget.share(1 / 3).allowance(_DESCENT_WORK)
    with suppress(np.linalg.LinAlgError):
        return proposal.tuner.improved(
            proposal.filter, spend, aim or task.asked, order, is_thorough=search.improves
        )
    return proposal


def _improve(search: Search) -> str:
    search.proposals = [
        own if own.is_final else _descended(search, search.first, own) for own in search.proposals
    ]
    return _described(search)


def _proved(search: Search, task: Task, effort: Effort, rival: Outcome | None) -> list[Outcome]:
    """Certify the proposals that could beat a rival and each other, and return their outcomes."""
    found: list[Outcome] = []
    proposals, search.proposals = sorted(search.proposals, key=lambda own: own.standing), []
    for proposal in proposals:
        search.least_violation = min(search.least_violation, proposal.standing.violation)
        if all(candidates.could_beat(proposal, other) for other in [rival, *found] if other):
            again = partial(_descended, search, task)
            if outcome := candidates.certified(task, search.reduction, proposal, effort, again):
                found.append(outcome)
    return found


def _certify(search: Search) -> str:
    for outcome in _proved(search, search.first, _EFFORT, search.best):
        search.offer(outcome)
    return search.status()


def _lmi_work(search: Search) -> float:
    """Return the work that the LMIs are worth: none if they can hardly do better, and any if needed."""
    best, spec, plant = search.best, search.task.asked, search.reduction.plant
    if best is None or best.proposal is None:
        return np.inf
    if not spec.minimize or not search.first.budget.has_time():
        return 0.0
    proposal, sampled = best.proposal, best.proposal.standing.cost
    is_held_back = not proposal.is_optimal and proposal.tuner.is_held_back(proposal.filter)
    if best.cost - best.leak > _LOOSE * sampled or is_held_back:
        return _LMI_WORK
    is_at_the_optimum = proposal.is_optimal and best.cost * _BETTER <= sampled
    if is_at_the_optimum or len(plant.nominal.A) > candidates.SMALL:
        return 0.0
    # A descent is local, so the LMIs are a second opinion. For H2 they are seldom near if they share their
    # Lyapunov matrix with a region, or if one polynomial could not follow the filter's over the whole set.
    is_conservative = spec.region is not None or best.unsplit > _CURVED * best.cost
    return 0.0 if spec.minimize == "h2" and is_conservative and not plant.is_certain else _LMI_TRIAL


def _solve_lmis(search: Search) -> str:
    task, best = search.first, search.best
    inner = replace(
        task, plant=search.reduction.plant, budget=task.budget.limited(_lmi_work(search))
    )
    try:
        design = lmi_design(inner, search.method, search.options, best.cost if best else None)
    except (InfeasibleError, lk.SolverError, lk.TooLargeError) as error:
        search.error = error
        return f"they give no {'better ' * bool(best)}filter"
    has_won = (
        search.offer(candidates.of_lmis(task, search.reduction, design, _EFFORT)) or best is None
    )
    is_exact = inner.plant.is_certain and not is_worth_more(inner.plant, task.asked)
    is_solved = is_exact and design.solution.status == "optimal"
    if has_won and search.method == "auto" and task.asked.minimize and not is_solved:
        search.proposals = candidates.restarts(inner.plant, task.asked, design.filter)
    return search.status()


def _improved(search: Search, first: Outcome, order: int | None) -> list[Outcome]:
    """Return the outcomes of thorough descents from the first filter, which is cut to any order."""
    task = search.task
    starts = candidates.restarts(
        search.reduction.plant, task.asked, first.filter, refines=True, order=order
    )
    search.proposals = [_descended(search, task, own, order=order) for own in starts]
    return _proved(
        search, task, effort_for(TOLERANCE, task.budget.time_left), None if order else first
    )


def _lower_the_order(search: Search) -> str:
    first, search.best, search.error = search.best, None, None
    assert first is not None and search.order is not None
    for outcome in _improved(search, first, search.order - search.reduction.carried):
        search.offer(outcome._replace(design=candidates.after(first.design, outcome.design)))
    return search.status()


def _refine(search: Search) -> str:
    """Replace the best filter by a better one, or else tighten its bounds."""
    task, first = search.task, search.best
    assert first is not None
    found = _improved(search, first, None)
    is_new = [search.offer(own) for own in found if own.cost < _BETTER * first.cost]
    if not any(is_new) and task.budget.has_time():
        effort = effort_for(TOLERANCE, task.budget.time_left)
        search.offer(candidates.proved(task, search.reduction, first.filter, effort, first.design))
    best = search.best or first
    design = candidates.after(first.design, best.design)
    if not any(is_new):
        text = "refine kept the first filter, as no other was proved to be better."
        design = design.noting(
            Note("kept", text + " Its bounds are tighter." * (best is not first))
        )
    search.best = best._replace(design=design)
    return search.status()


class Stage(NamedTuple):
    """One step of the plan, and the condition under which it runs. It returns a line for the log."""

    name: str
    is_due: Callable[[Search], object]
    run: Callable[[Search], str]


def _starts_cheaply(search: Search) -> bool:
    """Tell whether equations can prove a filter. With many vertices it takes an SDP, so the LMIs go first."""
    return search.method == "auto" and len(search.reduction.plant.vertices) <= MANY


def _needs_a_start(search: Search) -> bool:
    return search.method == "auto" and not _starts_cheaply(search) and not search.proposals


def _can_descend(search: Search) -> bool:
    return not all(proposal.is_final for proposal in search.proposals)


STAGES = (
    Stage("propose", _starts_cheaply, _propose),
    Stage("descend", _can_descend, _improve),
    Stage("certify", lambda search: search.proposals, _certify),
    Stage("LMIs", _lmi_work, _solve_lmis),
    Stage("propose", _needs_a_start, _propose),
    Stage("descend", _can_descend, _improve),
    Stage("certify", lambda search: search.proposals, _certify),
    Stage("lower order", lambda search: search.order and search.best, _lower_the_order),
    Stage("refine", lambda search: search.refines and search.best and not search.order, _refine),
)


def planned(search: Search) -> Outcome:
    """Return the best outcome of the stages. Raises InfeasibleError or SolverError if there is none."""
    budget = search.task.budget
    for stage in STAGES:
        if stage.is_due(search):
            budget.run(stage.name, partial(stage.run, search))
    if search.best is not None:
        return search.best
    if search.error is None and search.order:
        raise budget.undecided(
            f"The search found no filter of order {search.order} whose requirements could be proved.",
            "It is local, so one may exist. Raise the order, or relax the requirements.",
        )
    is_near = search.least_violation < _NEARLY and not search.reduction.plant.is_certain
    if search.error is None or (is_near and isinstance(search.error, InfeasibleError)):
        raise budget.undecided(
            "A filter was found, but its bounds could not be proved to meet the requirements.",
            "Relax the requirements a little, or try a bounded region.",
        )
    raise search.error
