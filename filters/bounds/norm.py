"""Bound one norm over a plant's whole uncertainty.

It is tried with equations first, and with LMIs only if that leaves it loose. Either method splits the
uncertainty where its bound is worst.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from filters.bounds.budget import Budget
from filters.bounds.by_equations import ByEquations
from filters.bounds.by_lmis import ByLmis
from filters.bounds.question import Proved, Question, Start
from filters.bounds.splitting import Part, split
from filters.model import Kind
from filters.model.notes import Note
from filters.sampled.cancellation import is_stable
from filters.sampled.survey import Survey
from lmikit import Array

_TIGHT = 1.001
"""No other method is tried for a bound within this factor of the worst value."""
_NEEDED = 4
"""An SDP may take this multiple of the effort's work if there is no other bound that will do."""


class Effort(NamedTuple):
    """How tight a bound should be. The more work it has taken, the less is asked."""

    steps: Sequence[tuple[float, float]] = ()
    """Pairs of the work done on a norm, and the tolerance until then. With none, nothing is split.
    A note tells of a bound that misses the second tolerance."""
    splits_any_gamma: bool = False
    """Whether to split a Γ that needs very many parts."""

    @property
    def work(self) -> float:
        """The most work for splitting one norm."""
        return self.steps[-1][0] if self.steps else np.inf

    def tolerance(self, work: float) -> float:
        """Return the tolerance after some work."""
        last = self.steps[-1][1] if self.steps else 0.0
        return next((share for most, share in self.steps if work < most), last)

    def may_split(self, plant: Kind) -> bool:
        """Tell whether a plant's uncertainty is split at all."""
        is_quick = self.splits_any_gamma or not plant.is_slow_to_split
        return bool(self.steps) and plant.whole is not None and is_quick


class _Method(NamedTuple):
    attempt: Callable[[Kind, float], Proved]
    """Takes a part and a tolerance."""
    start: Start
    share: float
    """The fraction of the effort's work after which it stops splitting."""


class NormSearch:
    """The search for the least bound on one norm. `budget` has the time for splitting."""

    def __init__(
        self, question: Question, survey: Survey, effort: Effort, budget: Budget, scaling: float | None
    ) -> None:  # fmt: skip
        self.question, self.survey, self.effort = question, survey, effort
        self.budget, self.scaling, self.begun = budget, scaling, budget.record.work
        self.is_sought = question.name in (question.spec.minimize, *question.spec.implied)
        """Whether the bound should be tight. Otherwise it need only meet its requirement."""
        self.parts = [Part(None, Proved())]
        """The best proofs so far that cover the set, the worst first."""
        self.unsplit = np.inf
        """The best bound that was proposed for the whole set at once."""
        self.leak = 0.0
        """What the modes that the last method leaves out add to its bounds. No splitting lowers that."""

    @property
    def bound(self) -> float:
        """The best bound so far."""
        return self.parts[0].proved.value

    @property
    def tolerance(self) -> float:
        """How far the bound may now be above the worst value found."""
        return self.effort.tolerance(self._work) if self.is_sought else np.inf

    def run(self) -> None:
        """Try each method in turn, until the bound is good enough."""
        for method in self._methods():
            self._try(method)
            if self._is_enough(self.bound) or self.bound <= min(
                self.question.required, _TIGHT * self.question.worst
            ):
                return

    def notes(self) -> Iterator[str]:
        """Yield a note if there is no bound, or if it is not within the tolerance."""
        plant, name, worst = self.question.plant, self.question.name, self.question.worst
        if self.bound == np.inf:
            advice = " A longer time_limit may give one." * (self.budget.time_left is not None)
            yield Note("loose", f"No bound on {name} was found.{advice}")
        elif (
            self.effort.steps
            and 0 < (1 + max(self.tolerance, self.effort.steps[1][1])) * worst < self.bound
        ):
            why = "analyze with a long time_limit may lower it"
            if self.leak > (self.bound - worst) / 2:
                why = (
                    "A mode is barely stable, so the rounding of the filter shows at its resonance"
                )
            elif plant.is_certain:
                why = "The system is ill-conditioned"
            elif plant.whole is None:
                why = "One Lyapunov matrix serves every Γ, as the plant or Γ is too large to split"
            excess = f"{100 * (self.bound / worst - 1):.3g}%"
            yield Note("loose", f"The bound on {name} is {excess} above the worst found. {why}.")

    @property
    def _work(self) -> float:
        return self.budget.record.work - self.begun

    def _methods(self) -> Iterator[_Method]:
        """Yield what to try. A cancellation is assumed only if nothing else gave a bound."""
        question, plant = self.question, self.question.plant
        is_whole_stable, whole = is_stable(plant.nominal), question.whole
        is_clear = plant.is_certain or not question.cancelled
        if is_whole_stable and (is_clear or ByLmis(question, whole, np.inf).is_solvable()):
            yield from self._by_equations(whole)
            for start in question.without_modes() if plant.is_certain else ():
                yield from self._by_equations(start)
                yield from self._by_lmis(start)
            yield from self._by_lmis(whole)
        if self.bound == np.inf and not (plant.is_certain and is_whole_stable):
            for start in question.without_modes():
                yield from self._by_equations(start)
                yield from self._by_lmis(start)

    def _by_equations(self, start: Start) -> list[_Method]:
        if self.question.name == "hinf" and self.question.spec.band is not None:
            return []
        try:
            return [_Method(ByEquations(self.question, start, self.scaling), start, 1 / 2)]
        except np.linalg.LinAlgError:
            return []

    def _by_lmis(self, start: Start) -> list[_Method]:
        plant, has_bound = self.question.plant, self.bound < np.inf
        # For a Γ that is not split, the Riccati equation has solved the same LMIs already.
        if has_bound and plant.analysed_as.uncertainty and not self.effort.may_split(plant):
            return []
        factor = 1 / 2 if has_bound and self.bound <= self.question.required else _NEEDED
        method = ByLmis(self.question, start, factor * self.effort.work)
        return [_Method(method, start, 1)] if method.affordable(plant) else []

    def _try(self, method: _Method) -> None:
        question, plant = self.question, self.question.plant

        def attempt(part: Kind) -> Proved:
            return method.attempt(part, self.tolerance)

        def goes_on(bound: float, point: Array) -> bool:
            has_work = self._work < method.share * self.effort.work
            if not (self.effort.may_split(plant) and has_work and self.budget.has_time()):
                return False
            if bound < np.inf and not self._is_enough(bound):
                question.worst = max(
                    question.worst, self.survey.value(question.name, point, question.worst)
                )
            return not self._is_enough(bound)

        first, self.leak = attempt(plant), getattr(method.start.leak, question.name) or 0.0
        self.unsplit = min(self.unsplit, first.value)
        found = split(plant, first, attempt, goes_on)
        if found[0].proved.value < self.bound:
            found = sorted(map(_checked, found), key=lambda part: -part.proved.value)
            self.parts = found if found[0].proved.value < self.bound else self.parts

    def _is_enough(self, bound: float) -> bool:
        worst, required = self.question.worst, self.question.required
        # A plant without uncertainty has another method left, which includes those modes.
        leak = 0 if self.question.plant.is_certain else self.leak
        is_close = not self.is_sought or bound <= (1 + self.tolerance) * worst + leak
        return bound < np.inf and is_close and (bound <= required or worst >= required)


def _checked(part: Part) -> Part:
    return Part(part.cell, part.proved.checked()) if part.proved.checked else part
