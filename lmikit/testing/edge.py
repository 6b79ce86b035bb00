"""Walks to the edge of feasibility, where alone a false theorem fails.

A walk is a generator. It yields the next case, with whether to test it thoroughly, and is sent that
case's outcome. So several walks can share an executor, and only the theorem leaves this process.
"""

from collections import defaultdict
from collections.abc import Generator, Sequence
from typing import Any

import numpy as np

from lmikit.testing.cases import Numbers, bulk, moved
from lmikit.testing.moves import Moves, Recipe
from lmikit.testing.trial import Outcome

Walk = Generator[tuple[Any, bool], Outcome, None]

_COARSE, _FINE = 2e-2, 5e-4
"""The relative distances to which the edge is found. Many coarse walks catch the error that shows in
few places, and a few fine ones the small error."""
_CROSSING_STEPS, _HALVINGS, _CLIMBING_STEPS = 3, 16, 6
_MIDDLE = 0.49
"""Not a half, which between round numbers is often exactly on the edge."""


class Explorer:
    """Chooses each walk from what the cases so far have shown."""

    def __init__(self, moves: Moves, draws: Sequence[Outcome]) -> None:
        self.moves, self.numbers = moves, moves.assumption.numbers
        self.starts = [outcome for outcome in draws if self.numbers(outcome.case)]
        self.rated = [outcome for outcome in self.starts if outcome.margin is not None]
        self.recipes: list[Recipe] = []
        """Those that have crossed the edge."""
        self.ends: dict[Any, tuple[list[Outcome], list[Outcome]]] = defaultdict(lambda: ([], []))
        """By the shapes of their arrays, the feasible cases and the others. An edge lies between."""
        for outcome in self.starts:
            self._keep(outcome)
        self.edges: list[Outcome] = []
        self.misses: dict[Any, int] = {}
        """By sizes, the walks in a row that met no edge."""
        self.walks = 0

    def walk(self) -> Walk:
        """Return the next walk."""
        self.walks += 1
        is_optimised = any(outcome.is_optimum for outcome in self.rated)
        if (
            self.rated
            and self.walks > 8
            and self.moves.random.random() < (0.7 if is_optimised else 0.4)
        ):
            return self._climb()
        distance = _FINE if self.walks % 3 == 1 else _COARSE
        if (inside := self._with_squares()) and self.moves.random.random() < 0.3:
            return self._twist(self.moves.pick(inside), distance)
        pairs = [ends for ends in self.ends.values() if all(ends)]
        if pairs and self.moves.random.random() < 0.6:
            weights = [np.sqrt(min(map(len, ends)) / bulk(ends[0][0].case)) for ends in pairs]
            inside, outside = map(self.moves.pick, self.moves.pick(pairs, weights))
            return self._join(inside, outside, distance)
        promises = [self._promise(start) for start in self.starts]
        return self._cross(self.moves.pick(self.starts, promises), distance)

    def _with_squares(self) -> list[Outcome]:
        """Return feasible cases with several square matrices, at the edge if there are any."""
        inside = (outcome for feasible, _ in self.ends.values() for outcome in feasible)
        found = [edge for edge in self.edges if self.moves.squares(edge.case)]
        return found or [outcome for outcome in inside if self.moves.squares(outcome.case)]

    def _twist(self, start: Outcome, distance: float) -> Walk:
        """Find an edge where matrices interact. Most other walks end where one is unstable alone."""
        here = start
        if self.moves.random.random() < 0.7:
            here = yield from self._visit(self.moves.pair(start.case))
        if not here.is_feasible:
            yield from self._bisect(start, here, distance)
            return
        for _ in range(_CROSSING_STEPS + 1):
            there = yield from self._visit(self.moves.twist(here.case))
            if not there.is_feasible:
                yield from self._bisect(here, there, distance)
                return
            here = there

    def _keep(self, outcome: Outcome) -> None:
        shapes = tuple((path, x.shape) for path, x in self.numbers(outcome.case).items())
        self.ends[outcome.sizes, shapes][not outcome.is_feasible].append(outcome)

    def _promise(self, start: Outcome) -> float:
        """Small cases are quick, and a theorem is most often tight on them."""
        return 1 / bulk(start.case) / (1 + self.misses.get(start.sizes, 0)) ** 2

    def _visit(
        self, case: Any, is_thorough: bool = False
    ) -> Generator[tuple[Any, bool], Outcome, Outcome]:
        outcome = yield case, is_thorough
        if outcome.margin is not None and outcome.reason is None:
            self.rated.append(outcome)
        return outcome

    def _join(self, inside: Outcome, outside: Outcome, distance: float) -> Walk:
        """Find the edge between two cases. What may not move is taken from the first."""
        case = moved(inside.case, self.numbers(outside.case), self.moves.assumption)
        there = yield from self._visit(inside.case if case is None else case)
        if there.is_feasible:
            yield from self._cross(there, distance)
        else:
            yield from self._bisect(inside, there, distance)

    def _cross(self, here: Outcome, distance: float) -> Walk:
        """Step until feasibility changes, and then find the edge in between."""
        moves = self.moves
        for _ in range(_CROSSING_STEPS):
            recipe = None
            if moves.random.random() < (0.5 if here.is_feasible else 0.2):
                case = moves.redraw(here.case)
            else:
                is_known = self.recipes and moves.random.random() < 0.6
                recipe = moves.pick(self.recipes) if is_known else moves.recipe()
                case = moves.follow(here.case, recipe, -1 if here.is_feasible else 1)
            there = yield from self._visit(case)
            self._keep(there)
            if there.is_feasible != here.is_feasible:
                self.recipes += [recipe] if recipe else []
                self.misses[here.sizes] = 0
                yield from self._bisect(here, there, distance)
                return
            here = there
        self.misses[here.sizes] = self.misses.get(here.sizes, 0) + 1

    def _bisect(self, first: Outcome, second: Outcome, distance: float) -> Walk:
        inside, outside = (first, second) if first.is_feasible else (second, first)
        for _ in range(_HALVINGS):
            near, far = self.numbers(inside.case), self.numbers(outside.case)
            # Where the claim is about to fail, the last stretch decides.
            is_tight = inside.margin is not None and inside.margin < _COARSE
            if _distance(near, far) <= min(distance, _COARSE / 8 if is_tight else distance):
                self.edges.append(inside)
                yield from self._visit(inside.case, is_thorough=True)
                return
            if (case := self._between(inside.case, near, far)) is None:
                return
            middle = yield from self._visit(case)
            inside, outside = (middle, outside) if middle.is_feasible else (inside, middle)

    def _between(self, case: Any, near: Numbers, far: Numbers) -> Any:
        """Return a mixture that keeps the assumption, whose set need not be convex, or None."""
        for share in (_MIDDLE, 0.3, 0.7, 0.1, 0.9):
            mixed = {path: np.asarray(x + share * (far[path] - x)) for path, x in near.items()}
            if (result := moved(case, mixed, self.moves.assumption)) is not None:
                return result
        return None

    def _climb(self) -> Walk:
        """Shake one of the cases with the least margins, and go on from each that has less."""
        # A margin next to 0 has been followed to its end, unless it is that of an optimum.
        self.rated.sort(
            key=lambda o: ((o.margin or 0) < _COARSE / 4 and not o.is_optimum, o.margin)
        )
        here = self.rated[min(int(self.moves.random.exponential(2)), len(self.rated) - 1)]
        for _ in range(_CLIMBING_STEPS):
            there = yield from self._visit(
                self.moves.nudge(here.case, self.moves.pick([0.1, 0.3, 0.8]))
            )
            if not there.is_feasible and not here.is_optimum:
                yield from self._bisect(here, there, _COARSE / 4)
                return
            if there.margin is not None and there.margin < (here.margin or 0):
                here = there


def _distance(first: Numbers, second: Numbers) -> float:
    """Return the largest change of an array, as a share of it."""
    sizes = {
        path: max(np.abs(x).max(), np.abs(second[path]).max()) or 1 for path, x in first.items()
    }
    return max(float(np.abs(x - second[path]).max() / sizes[path]) for path, x in first.items())
