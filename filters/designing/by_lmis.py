"""A design from the LMIs of one method."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import lmikit as lk
from filters.designing.choice import best_proved, candidates, with_its_loss
from filters.designing.conflict import explain_conflict
from filters.designing.draft import Way
from filters.designing.methods.table import METHODS
from filters.designing.result import Design
from filters.designing.slowing import slowed
from filters.designing.task import Task
from filters.errors import InfeasibleError
from filters.model import Specification

_ROUGH = 1.001
"""A rough solve may end this far above the optimum."""


def lmi_design(
    task: Task, method: str, options: Mapping[str, Any], to_beat: float | None
) -> Design:
    """Return the best design that is proved for its floats. Raises InfeasibleError or SolverError.

    It gives up early if the LMIs cannot reach a cost below `to_beat`.
    """
    task.budget.admit(task.plant, copies=1 if method == "riccati" or task.plant.is_certain else 2)

    def ways(asked: Specification) -> list[Way]:
        return METHODS[method].ways(replace(task, asked=asked), **options)

    def attempt(asked: Specification) -> Design:
        found = candidates(own := ways(asked), asked)
        result = (
            slowed(own, asked, found)
            if method == "auto"
            else with_its_loss(best_proved(found), found[0].draft)
        )
        if result is None:
            raise task.budget.undecided(
                "The LMIs were solved, but their bounds could not be proved for the filter's floats.",
                "Try a bounded region, looser requirements, or better state coordinates.",
            )
        return result

    if to_beat is not None:
        scout = replace(task, budget=replace(task.budget, is_rough=True))
        if (
            candidates(METHODS[method].ways(scout, **options), task.asked)[0].draft.cost
            > _ROUGH * to_beat
        ):
            raise lk.SolverError("The LMIs have no lower optimum.")
        task = replace(task, budget=replace(task.budget, most_work=np.inf))
    try:
        return attempt(task.asked)
    except InfeasibleError as error:
        if error.requirements or to_beat is not None:
            raise
        raise explain_conflict(task.plant, task.asked, method, ways, attempt) from None
