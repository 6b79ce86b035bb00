"""The method finite_frequency, and its search for λ₁, λ₂ and λ₃."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

import lmikit as lk
from filters.bounds.budget import refuse, work_of
from filters.designing.coordinates import Coordinates
from filters.designing.draft import Draft, Method, Way, drafted
from filters.designing.task import Task
from filters.errors import InfeasibleError
from filters.model import Kind, Specification
from filters.sampled.assumptions import require_stable_plant
from filters.theorems.papers.finite_frequency import frequency_range, pose
from lmikit.timebase import is_discrete

_NAME = "finite_frequency"
_WIDEST, _EDGE = 60.0, 1e-3
"""The search keeps λ₂ within the first, and the second away from where no solution exists."""


def _check(task: Task) -> None:
    plant, spec = task.plant, task.asked
    refuse(
        _NAME,
        continuous_time=not is_discrete(plant.dt),
        a_norm_bounded_uncertainty=plant.uncertainty is not None,
        h2_or_variances=spec.has_h2,
        a_region=spec.region is not None,
    )
    require_stable_plant(plant, None, _NAME)


def _lambda2_limits(plant: Kind, spec: Specification) -> tuple[float, float]:
    """Return the open interval outside of which the strict LMIs have no solution for any plant.

    On the filter's state alone, at z = ±1, stability gives He(V ∓ Â_f) > 0, and where the band
    holds that z, (16) gives (1 ± λ₂)·He(V ∓ Â_f) > 0.
    """
    kind, _ = frequency_range(spec.band, plant.dt)
    return -1 if kind in ("LF", "EF") else -np.inf, 1 if kind in ("HF", "EF") else np.inf


@dataclass
class Drafter:
    """Drafts at the given λ, or at the best found with |λ₃| up to `reach`. It searches only once."""

    task: Task
    plant: Kind
    lambdas: Any = None
    budget: int = 120
    seed: int = 0
    executor: Executor | None = None
    reach: float = 8
    scout: str | None = None
    """The one solver for the search, if the user named none. That spares each hard trial the others."""
    least: float | None = None
    """The least bound that the search found."""

    def __call__(self, spec: Specification, coordinates: Coordinates) -> Draft:
        task, plant = self.task, coordinates.enter(self.plant)
        low, high = _lambda2_limits(plant, spec)
        if self.lambdas is None:
            self._search(plant, spec, (max(low + _EDGE, -_WIDEST), min(high - _EDGE, _WIDEST)))
        weights = lk.as_array(self.lambdas, "lambdas").ravel().tolist()
        if len(weights) != 3 or not isinstance(weights[0], float):
            raise lk.ModelError(
                f"lambdas is {self.lambdas!r}. Give three real numbers (λ1, λ2, λ3)."
            )
        # What a search found before its time was up is not thrown away.
        if self.least is not None:
            task = replace(task, budget=task.budget.unhurried())
        try:
            draft = drafted(task, _NAME, pose(plant, spec, weights), coordinates)
        except InfeasibleError:
            if self.least is not None:
                raise self.task.budget.undecided(
                    f"The search over λ found no bound below hinf={self.least:.5g}.",
                    "Other values may give one. Raise the budget or the degree, or relax hinf.",
                ) from None
            if low < weights[1] < high:
                raise
            raise InfeasibleError(
                f"The LMIs are infeasible at λ2 = {weights[1]:g}: on this band they contradict stability "
                f"unless {low:g} < λ2 < {high:g}. Change lambdas, or leave them to be searched.",
                ["lambdas"],
            ) from None
        return replace(draft, task=self.task, details={"lambdas": tuple(weights)})

    def _search(self, plant: Kind, spec: Specification, lambda2: tuple[float, float]) -> None:
        posed = pose(plant, replace(spec, minimize="hinf", hinf=None), (0, 0, 0))
        ranges = {"lambda1": (-8.0, 8.0), "lambda2": lambda2}
        ranges |= {"lambda3": (-self.reach, self.reach)} if self.reach else {}
        self.task.budget.afford(work := self.budget * work_of(posed.problem.size(posed.data)))
        self.task.budget.record.work += work
        options = self.task.budget.options
        options["solver"] = options["solver"] or self.scout
        found = lk.search(
            posed.problem, posed.data, over=ranges, guesses=[dict.fromkeys(ranges, 0.0)], scale="asinh",
            budget=self.budget, seed=self.seed, executor=self.executor, rough=True, **options,
        )  # fmt: skip
        self.lambdas = [*self.task.budget.best_of(found, _NAME, "λ").values(), 0][:3]
        self.least = float(np.sqrt(found.solution.value or 0))


def _ways(task: Task, **options: Any) -> list[Way]:
    return [partial(Drafter(task, task.plant, **options), coordinates=Coordinates())]


METHOD = Method(_check, _ways, ("lambdas", "budget", "seed", "executor"))
