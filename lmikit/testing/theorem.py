"""Look for a counterexample to a theorem."""

import inspect
import pickle
import time
import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np
from hypothesis.strategies import SearchStrategy

from lmikit.errors import ModelError, suggest
from lmikit.problem import Problem
from lmikit.searches.trials import progress_bar
from lmikit.testing import shrink
from lmikit.testing.campaign import Campaign
from lmikit.testing.cases import assumption_of
from lmikit.testing.moves import Moves
from lmikit.testing.problem_data import data_for
from lmikit.testing.report import TheoremError, TheoremReport
from lmikit.testing.trial import Claim, Outcome, Trial

_WALKED = 1.8
"""The solves that go to the edge, for each example."""
_OPTIONS = ("solver", "polya", "time_limit", "verbose", "solver_options", "limits")


def check_theorem(
    problem: Problem | Callable[[Any], tuple[Problem, Mapping[str, Any]]],
    claim: Claim | None,
    data: SearchStrategy[Any] | None = None,
    *,
    converse: Callable[[Any], Any] | None = None,
    examples: int = 100,
    other_points: int = 2,
    min_feasible: float = 0.1,
    seed: int = 0,
    raises: bool = True,
    edge: bool = True,
    shrinks: bool = True,
    executor: Executor | None = None,
    total_time: float | None = None,
    progress: bool | None = None,
    **options: Any,
) -> TheoremReport:
    """Test `claim(data, solution)` where the problem is feasible: on draws, and then at the edge.

    The claim returns a truth value or a Margin, or uses assert. If it reads the solution, it is also
    tested at `other_points` feasible points from random objectives, as an optimum can hide a wrong
    theorem. `converse(data)` says whether the property holds with a margin, and then the problem
    must not be infeasible.

    `data` defaults to `data_for(problem)`, and its keys that the problem lacks reach only the claim.
    Draws are moved to the edge only as far as their assumptions are known: see `assuming`. Where the
    LMIs depend on the draw, `problem` is a function from it to (problem, data).

    `total_time` is in seconds for the whole check. Other keywords go to `solve`, so `time_limit` is
    for each solve. A long check shows progress on a terminal.

    Raises TheoremError, an AssertionError, with a shrunk counterexample, or as vacuous if fewer than
    the share `min_feasible` of the cases tested anything. `raises=False` returns that report instead.

    >>> import lmikit as lk
    >>> from lmikit.testing import is_stable
    >>> n = lk.dims("n")
    >>> A, P = lk.Data("A", n, n), lk.Symmetric("P", n)
    >>> forgot_p = lk.Problem([lk.He(P @ A) < 0])
    >>> report = check_theorem(forgot_p, lambda data, _: is_stable(data["A"]), raises=False)
    >>> report.counterexample["A"].tolist()
    [[1.0]]
    """
    if claim is None and converse is None:
        raise ModelError("check_theorem needs a claim, a converse, or both.")
    if data is None and isinstance(problem, Problem):
        data = data_for(problem)
    if not isinstance(data, SearchStrategy):
        raise ModelError("data must be a Hypothesis strategy, such as lmikit.testing.systems().")
    if total_time is not None and not (isinstance(total_time, Real) and total_time > 0):
        raise ModelError(f"total_time is {total_time!r}. Give a positive number of seconds.")
    if not isinstance(examples, Integral) or examples < 1:
        raise ModelError(f"examples is {examples!r}. Give a whole number of at least 1.")
    for name in options.keys() - _OPTIONS:
        known = [*inspect.signature(check_theorem).parameters, *_OPTIONS]
        raise ModelError(f'check_theorem has no option "{name}". {suggest(name, known)}')
    trial = Trial(
        problem, claim, converse, other_points, options, time.time() + (total_time or np.inf)
    )
    _check_executor(executor, trial)
    draws = shrink.draws_of(data, examples, seed, trial.deadline)
    moves = Moves(assumption_of(data), draws, seed)
    is_walked = edge and bool(moves.drawn)
    # Draws mostly lie deep inside or far outside, so those that can be moved are mainly starts.
    tested = draws[: examples // 2 + 1] if is_walked else draws
    walked = int(_WALKED * examples) * is_walked
    with progress_bar(len(tested) + walked, progress) as bar:
        campaign = Campaign(trial, moves, executor, bar)
        drawn = campaign.test(tested, share=0.4 if is_walked else 1)
        failure = drawn or campaign.explore(walked)
        report = _report(campaign, min_feasible, is_stuck=edge and not is_walked)
        if failure and shrinks:
            failure = (
                shrink.shrunk_draw(campaign, failure, data, examples, seed) if drawn else failure
            )
            failure = shrink.smaller(campaign, failure, draws, is_walked)
            failure = shrink.rounded(campaign, failure)
    if failure:
        report = replace(
            report,
            counterexample=failure.case,
            reason=failure.reason,
            vacuous=False,
            point=failure.point,
        )
    if any(outcome.is_negative for outcome in campaign.outcomes.values()):
        warnings.warn(
            "The claim returned a negative number, which counts as true. If it is a margin, return "
            "lmikit.testing.Margin(value).",
            stacklevel=2,
        )
    if raises and not report.passed:
        raise TheoremError(report)
    return report


def _check_executor(executor: Any, trial: Trial) -> None:
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(f"executor is {executor!r}. Give a concurrent.futures executor, or None.")
    if isinstance(executor, ProcessPoolExecutor):
        try:
            pickle.dumps(trial)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ModelError(
                f"The theorem cannot be sent to another process: {error}. Define the claim and the "
                "converse with def, at the top level of a module."
            ) from None


def _report(campaign: Campaign, min_feasible: float, *, is_stuck: bool) -> TheoremReport:
    """Return the report of the cases so far, as if none had failed."""
    outcomes = campaign.outcomes.values()
    counts = Counter(outcome.status for outcome in outcomes)
    tested = {key: o for key, o in campaign.outcomes.items() if o.is_claimed or o.is_necessary}
    pairs = sorted({pair for outcome in tested.values() for pair in outcome.sizes})
    rated = [outcome for outcome in outcomes if outcome.margin is not None]
    tightest = min(rated, key=lambda outcome: outcome.margin or 0, default=Outcome(None))
    notes = {
        "The draws were not moved to the edge. Only floats are, and only where their assumptions are "
        "stated, with lmikit.testing.assuming.": is_stuck,
        "total_time ran out, so fewer cases were tested.": not campaign.has_time,
        f"{campaign.borderline} failure(s) vanished when the data moved by 0.01%, or had a margin "
        "within 1e-6 of 0, and were put down to rounding.": campaign.borderline,
    }
    reason = _vacuity(campaign.trial, list(outcomes), min_feasible)
    return TheoremReport(
        counts["feasible"],
        counts["infeasible"],
        counts["undecided"],
        reason=reason,
        vacuous=reason is not None,
        at_edge=sum(key in campaign.edges or outcome.is_optimum for key, outcome in tested.items()),
        sizes={name: tuple(size for own, size in pairs if own == name) for name, _ in pairs},
        least_margin=tightest.margin,
        tightest=tightest.case,
        notes=tuple(note for note, applies in notes.items() if applies),
    )


def _vacuity(trial: Trial, outcomes: list[Outcome], share: float) -> str | None:
    needed, counts = max(share * len(outcomes), 1), Counter(o.status for o in outcomes)
    for test, count, what in (
        (trial.claim, sum(outcome.is_claimed for outcome in outcomes), "were feasible"),
        (trial.converse, sum(outcome.is_necessary for outcome in outcomes), "met the converse"),
    ):
        if test is not None and count < needed:
            found = f"only {count} of {len(outcomes)} cases {what}"
            if count + counts["undecided"] >= needed and counts["undecided"] > counts["infeasible"]:
                return f"{found}, as too many were undecided. Try another solver, or tamer data"
            if time.time() > trial.deadline:
                return f"{found} before total_time ran out. Allow more time"
            return f"{found}. Check the signs, or the data"
    return None
