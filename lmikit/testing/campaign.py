"""Run cases, each once and within the time, and believe a failure only once it is confirmed."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from lmikit.testing.cases import bulk, floats_of, literal, moved
from lmikit.testing.edge import Explorer, Walk
from lmikit.testing.moves import Moves
from lmikit.testing.trial import ILL_FORMED, Outcome, Trial

_WIDTH = 4
"""The cases that are run at once. It is the same without an executor, and so is the result."""
_SOLVES_FOR_AN_EDGE = 10
"""Where an edge takes more solves than this, the walks may take up to twice their share."""
_JITTER = 1e-4
"""A failure must survive a change of the data by this share, which is far above any rounding."""
_ROUNDING = 1e-6
"""A margin this near to 0 may be the rounding of the claim's own arithmetic."""
_SINGULAR = 1e-10
"""A definite unknown this near to singular leaves no digits in a gain or a pole computed from it."""


class Campaign:
    """The outcomes of one check."""

    def __init__(self, trial: Trial, moves: Moves, executor: Executor | None, bar: Any) -> None:
        self.trial, self.moves, self.executor, self.bar = trial, moves, executor, bar
        self.outcomes: dict[str, Outcome] = {}
        self.edges: set[str] = set()
        self.borderline = 0
        """The failures that were not confirmed."""

    @property
    def has_time(self) -> bool:
        """Whether the deadline is still ahead."""
        return time.time() < self.trial.deadline

    def test(self, draws: Sequence[Any], share: float = 1) -> Outcome | None:
        """Return the first confirmed failure among drawn cases, within a share of the time, or None."""
        step = _WIDTH if self.executor is None else 4 * _WIDTH
        end = time.time() + share * (self.trial.deadline - time.time())
        for start in range(0, len(draws), step):
            requests = [(draw, True) for draw in draws[start : start + step]]
            if failure := self._first_failure(self._run(requests, are_drawn=True)):
                return failure
            if time.time() > end:
                break
        return None

    def explore(self, solves: int, below: float = np.inf) -> Outcome | None:
        """Return the first confirmed failure on walks from the cases so far, or None.

        Only cases with fewer numbers than `below` are started from.
        """
        starts = [found for found in self.outcomes.values() if bulk(found.case) < below]
        explorer, failure, spent = Explorer(self.moves, starts), None, 0
        walks: list[tuple[Walk, tuple[Any, bool]]] = []

        def may_start() -> bool:
            is_thin = 0 < len(explorer.edges) < solves / _SOLVES_FOR_AN_EDGE
            return spent < (2 if is_thin else 1) * solves

        while explorer.starts and self.has_time and not failure and (walks or may_start()):
            while len(walks) < _WIDTH and may_start():
                walks.append((walk := explorer.walk(), next(walk)))
            before = len(self.outcomes)
            outcomes = self._run([request for _, request in walks], are_drawn=False)
            spent += max(len(self.outcomes) - before, 1)
            failure = self._first_failure(outcomes)
            steps = [
                (walk, _sent(walk, found))
                for (walk, _), found in zip(walks, outcomes, strict=False)
            ]
            walks = [(walk, request) for walk, request in steps if request is not None]
        self.edges |= {literal(outcome.case) for outcome in explorer.edges}
        return failure

    def failure(self, case: Any, *, is_drawn: bool) -> Outcome | None:
        """Return a case's outcome if it is a confirmed failure."""
        return self._first_failure(self._run([(case, True)], are_drawn=is_drawn))

    def is_firm(self, failure: Outcome) -> bool:
        """Tell whether a failure is clear of the claim's own edge, where round numbers often land."""
        return _is_exact(failure.case) or all(self._fails_nearby(failure))

    def _first_failure(self, outcomes: Sequence[Outcome]) -> Outcome | None:
        return next((outcome for outcome in outcomes if outcome.reason), None)

    def _run(self, requests: Sequence[tuple[Any, bool]], *, are_drawn: bool) -> list[Outcome]:
        """Return the outcomes, up to the first confirmed failure."""
        known = [self._known(*request) for request in requests]
        new = [request for request, found in zip(requests, known, strict=True) if found is None]
        if self.executor is None:
            results = (self.trial(*request) for request in new)
        else:
            futures = [self.executor.submit(self.trial, *request) for request in new]
            results = (future.result() for future in futures)
        outcomes = []
        for found in known:
            if found is None:
                found = self._confirmed(next(results), are_drawn)
                if self.has_time or found.status != "undecided":
                    self.outcomes[literal(found.case)] = found
                self.bar.update()
            outcomes.append(found)
            if found.reason:
                break
        return outcomes

    def _known(self, case: Any, is_thorough: bool) -> Outcome | None:
        found = self.outcomes.get(literal(case))
        return None if found is None or (is_thorough and found.has_other_points) else found

    def _confirmed(self, outcome: Outcome, is_drawn: bool) -> Outcome:
        """Return the outcome, without its reason if rounding may be the cause."""
        if outcome.reason is None:
            return outcome
        if outcome.reason.startswith(ILL_FORMED):
            # A moved case may have made an inverse singular, which is no fault of the theorem.
            return outcome if is_drawn else replace(outcome, reason=None)
        is_near_zero = outcome.margin is not None and -_ROUNDING < outcome.margin < 0
        if not (is_near_zero or _is_ill_conditioned(outcome.point)) and (
            _is_exact(outcome.case) or all(any(self._fails_nearby(outcome)) for _ in "12")
        ):
            return outcome
        self.borderline += 1
        return replace(outcome, reason=None)

    def _fails_nearby(self, outcome: Outcome) -> Iterator[bool]:
        """Tell whether the theorem fails a little to each side of a case. True if it cannot move."""
        assumption, trial = self.moves.assumption, replace(self.trial, deadline=np.inf)
        numbers = assumption.numbers(outcome.case)
        steps = {path: _JITTER * x * self.moves.noise(x).real for path, x in numbers.items()}
        sides = [
            {p: np.asarray(x + sign * steps[p]) for p, x in numbers.items()} for sign in (1, -1)
        ]
        cases = [
            case
            for side in sides
            if side and (case := moved(outcome.case, side, assumption)) is not None
        ]
        return (bool(trial(case).reason) for case in cases) if cases else iter([True])


def _is_ill_conditioned(point: Any) -> bool:
    """Tell whether a point holds a definite matrix that a claim's floats cannot invert."""
    if isinstance(point, dict | list):
        return any(map(_is_ill_conditioned, point.values() if isinstance(point, dict) else point))
    if not (
        isinstance(point, np.ndarray) and np.array_equal(point, point.conj().T) and point.ndim == 2
    ):
        return False
    if (diagonal := point.diagonal().real).min() <= 0:
        return False
    return bool(
        abs(np.linalg.eigvalsh(point / np.sqrt(np.outer(diagonal, diagonal)))[0]) < _SINGULAR
    )


def _is_exact(case: Any) -> bool:
    """Tell whether all numbers are quarters. Floats hold those, so a failure on the edge is real."""
    numbers = floats_of(case).values()
    return all(np.array_equal(4 * x, np.round(4 * x)) for x in numbers)


def _sent(walk: Walk, outcome: Outcome) -> tuple[Any, bool] | None:
    try:
        return walk.send(outcome)
    except StopIteration:
        return None
