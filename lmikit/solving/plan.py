"""The plan of a solve: one table of stages, which run in order for as long as they can help."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmikit.backends.threads import blas_threads
from lmikit.budget import Budget, LogEntry
from lmikit.compiler.lower import Lowered
from lmikit.refinement.propose import Proposer
from lmikit.refinement.translate import translation_of
from lmikit.solving import faces, feasibility, optimality
from lmikit.solving.runner import Options, Runner
from lmikit.solving.search import Aim, Search
from lmikit.solving.verdict import Verdict, verdict_of

_CALLS = 40
"""The most solver calls of one solve. Most take one, and a hard one about twenty."""


class Stage(NamedTuple):
    """One step of the plan, and the condition under which it runs."""

    name: str
    is_due: Callable[[Search], object]
    run: Callable[[Search], object]


def _can_reduce(search: Search) -> bool:
    is_wanted = search.goes_on and search.reduction is None and search.aim != "certificate"
    return is_wanted and faces.is_affordable(search)


def _has_plain_face(search: Search) -> bool:
    return _can_reduce(search) and faces.has_zero_on_a_diagonal(search)


def _has_cost(search: Search) -> bool:
    return search.has_cost and not search.is_refuted and not search.is_inside_a_face


def _may_be_singular(search: Search) -> bool:
    is_open = search.has_gap or search.verified.status == "unknown"
    return is_open and _has_cost(search) and search.base.form.is_small


def _has_float_multipliers(search: Search) -> bool:
    return search.has_gap and bool(search.candidates or not search.base.form.cost.any())


def _may_have_exact_solutions(search: Search) -> bool:
    is_open = search.aim == "optimum" and search.verified.is_off_a_cone and not search.reduction
    return is_open and faces.is_affordable(search)


def _can_optimise_exactly(search: Search) -> bool:
    has_equalities = bool(search.translation.scaled.equalities.places)
    is_worth_it = faces.is_tiny(search) or (has_equalities and faces.is_affordable(search))
    is_wanted = is_worth_it and not search.runner.options.is_rough
    return search.has_gap and (search.is_inside_a_face or is_wanted)


def _may_have_an_exact_ray(search: Search) -> bool:
    return optimality.may_be_unbounded(search) and faces.is_tiny(search)


STAGES = (
    Stage("presolve", lambda _: True, feasibility.without_a_solver),
    Stage("facial reduction", _has_plain_face, faces.facial_reduction),
    Stage("direct solve", _has_cost, optimality.direct_solve),
    Stage("dual facial reduction", _may_be_singular, optimality.dual_facial_reduction),
    Stage("phase I", lambda s: s.needs_point and s.has_unknowns, feasibility.phase_one),
    Stage("preconditioning", lambda s: s.goes_on and s.preconditioned, feasibility.precondition),
    Stage("facial reduction", _can_reduce, faces.facial_reduction),
    Stage("boundary point", lambda s: s.needs_point and s.near_misses, feasibility.boundary_point),
    Stage("move inside", lambda s: s.has_gap and s.direct, optimality.use_direct_answer),
    Stage("recentring", lambda s: s.is_worth_a_solve and s.strict_point, optimality.recentring),
    Stage("dual refinement", _has_float_multipliers, optimality.refine_the_dual),
    Stage("facial reduction", _may_have_exact_solutions, faces.facial_reduction),
    Stage("exact optimisation", _can_optimise_exactly, faces.optimum),
    Stage("ray", optimality.may_be_unbounded, optimality.ray),
    Stage("exact ray", _may_have_an_exact_ray, faces.ray),
)


def decide(lowered: Lowered, options: Options, budget: Budget | None = None) -> Verdict:
    """Return the status that the evidence supports, after the stages have run with each solver in turn."""
    aim: Aim = "point" if lowered.model.objective is None else "optimum"
    with searching(lowered, options, aim, budget) as (searches, log):
        return verdict_of(searches, log)


def random_point(lowered: Lowered, options: Options, seed: int) -> Verdict:
    """Return a checked point that minimises a random objective instead of the problem's own."""
    with searching(lowered, options, "strict point") as (searches, log):
        search, generator = searches[-1], np.random.default_rng(seed)
        point = (faces if search.is_inside_a_face else optimality).random_point(search, generator)
        verdict = verdict_of(searches, log)
        return replace(verdict, point=point) if point and verdict.point else verdict


def budget_for(options: Options, start: float | None = None) -> Budget:
    """Return the budget of one solve. The time limit counts from `start`, or from now."""
    return Budget(_CALLS, (start or time.monotonic()) + (options.time_limit or np.inf))


@contextmanager
def searching(
    lowered: Lowered, options: Options, aim: Aim, budget: Budget | None = None
) -> Iterator[tuple[list[Search], list[LogEntry]]]:
    """Run the plan, and yield each solver's search and the log, with BLAS still held to one thread."""
    budget, searches, log = budget or budget_for(options), list[Search](), list[LogEntry]()
    with blas_threads() as threads:
        proposer = Proposer(translation_of(lowered), budget)
        for backend in options.backends():
            search = Search(proposer, Runner(backend, options, budget, threads), aim)
            searches.append(search)
            if len(searches) > 1 and searches[-2].runner.has_answered:
                # Facial reduction has its own preconditioning, so another solver would add nothing to it.
                search.reduction = searches[-2].reduction
            log += _run_stages(search)
            if not _is_another_solver_due(searches):
                break
        if not budget.has_time or budget.calls < 1:
            limit = f"limit of {_CALLS} solver calls" if budget.has_time else "time limit"
            log.append(LogEntry("stopped", f"the {limit} was reached"))
        yield searches, log


def _run_stages(search: Search) -> Iterator[LogEntry]:
    runner, verified = search.runner, search.verified
    for stage in (own for own in STAGES if runner.budget.has_time and own.is_due(search)):
        start, calls, before = time.monotonic(), len(runner.said), (verified.status, verified.cost)
        stage.run(search)
        search.has_gained |= before != (verified.status, verified.cost)
        said = runner.said[calls:]
        if said or before != (verified.status, verified.cost) or stage.name != "presolve":
            result = _outcome(search, said)
            yield (entry := LogEntry(stage.name, result, time.monotonic() - start))
            if runner.options.verbose:
                print(f"lmikit: {entry} ({entry.seconds:.3f} s)")


def _outcome(search: Search, said: list[str]) -> str:
    """Return the status so far, and what the solver reported in a stage."""
    status, gap = search.verified.status, search.verified.gap
    text = "nothing is decided" if status == "unknown" else f"the status is {status}"
    text += "" if gap is None else f" with a gap of {gap:.1e}"
    calls = "one call" if len(said) == 1 else f"{len(said)} calls"
    report = f"{search.runner.backend.name} reported {' or '.join(dict.fromkeys(said))}"
    return f"{text}. In {calls}, {report}" if said else text


def _is_another_solver_due(searches: list[Search]) -> bool:
    """Tell whether to try the next solver. One second opinion is enough, unless that solver fails to run."""
    last = searches[-1]
    if last.verified.point:
        is_open = last.has_gap and all(search.estimate == -np.inf for search in searches)
        is_open &= last.base.form.is_small and last.verified.bound is None
    else:
        is_open = last.verified.status == "unknown" and not last.runner.options.is_brief
    opinions = sum(search.runner.has_answered for search in searches)
    return is_open and opinions < 2 and last.has_unknowns and last.runner.budget.has_time
