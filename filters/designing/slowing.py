"""Trade a little of the optimum for a filter that can be built.

In continuous time an optimum often lies at infinite gain, and a solver follows it to poles of 1e9
and more. So such a design is solved again with its poles in ever larger disks.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

import lmikit as lk
from filters.bounds.lower import lower_bound
from filters.designing.choice import Candidate, best_proved, candidates, with_its_loss
from filters.designing.draft import Draft, Way
from filters.designing.result import Design
from filters.errors import InfeasibleError
from filters.model import Specification
from filters.model.notes import Note
from filters.proposing.speed import ALLOWANCE, BRISK, FAST, plant_speed, speed_ratio
from lmikit.regions import Disk

_FALLING = 0.7
"""A cost that shrinks to this share with ten times the speed is still on its way to 0."""


def slowed(ways: Sequence[Way], spec: Specification, fastest: list[Candidate]) -> Design | None:
    """Return the slowest design within the allowance of some candidates, or else the best that is proved."""
    optimum = fastest[0].draft
    ratio, held = speed_ratio(optimum.task.plant, optimum.filter), list[Candidate]()
    if spec.region is not None or ratio <= BRISK:
        return with_its_loss(best_proved(fastest), optimum)
    limit, costs = 10.0, []
    while limit <= ratio / 10 or limit == FAST < ratio:
        radius = limit * plant_speed(optimum.task.plant)
        try:
            found = candidates([partial(_within, radius, way) for way in ways], spec)
        except (InfeasibleError, lk.SolverError):
            found = []
        most = np.inf if found and _is_at_zero(found[0].draft) else ALLOWANCE * optimum.cost
        if result := best_proved(found, most):
            return _with_the_price(result, optimum, limit)
        held += found
        costs += [candidate.draft.cost for candidate in found[:1]]
        if limit == FAST and _has_no_floor(optimum, costs):
            if result := best_proved(held):
                return _stopped(result, optimum)
            break
        limit *= 10
    return with_its_loss(best_proved(fastest + held), optimum)


def _within(radius: float, way: Way, spec: Specification) -> Draft:
    return way(replace(spec, region=Disk(0, radius)))


def _is_at_zero(draft: Draft) -> bool:
    """Tell whether a cost is as near to 0 as the solver can tell."""
    solution = draft.solution
    return solution.status == "optimal" and (solution.gap or 0) >= (solution.value or 0) / 2


def _has_no_floor(optimum: Draft, costs: list[float]) -> bool:
    """Tell whether the cost goes on falling with the speed, and nothing shows it to stay above 0."""
    # The solver may have stalled just beyond the last disk, so the fall before that counts too.
    if not any(
        later < _FALLING * earlier for earlier, later in pairwise([*costs[-2:], optimum.cost])
    ):
        return False
    gap, value = optimum.solution.gap, optimum.solution.value or 0
    if gap is not None and gap < value / 2:
        return False
    return not lower_bound(optimum.task.plant, optimum.task.asked, quick=True)


def _with_the_price(result: Design, optimum: Draft, limit: float) -> Design:
    name, cost = optimum.task.asked.minimize, result.bounds.cost(result.specification)
    if name is None or cost <= optimum.cost:
        return result
    price = f"{100 * (cost / optimum.cost - 1):.2g}% of the optimum {name} = {optimum.cost:.5g} was given up"
    if cost > ALLOWANCE * optimum.cost:
        price = (
            f"The optimum {name} is 0 as far as the solver can tell, and nothing more was sought"
        )
    note = (
        f"{price}, to keep the poles within {limit:g} times the plant's fastest, not "
        f"{speed_ratio(optimum.task.plant, optimum.filter):.1g} times. A region overrides this."
    )
    return result.noting(Note("given up", note), optimum=optimum.cost)


def _stopped(result: Design, optimum: Draft) -> Design:
    note = (
        f"The bound on {optimum.task.asked.minimize} falls towards 0 as the filter gets faster. "
        f"That was given up at poles of {FAST:g} times the plant's fastest. A region overrides this."
    )
    return result.noting(Note("given up", note), optimum=optimum.cost)
