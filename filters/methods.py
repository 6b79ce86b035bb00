"""Each method: what it covers, what it assumes, and how it gets from a plant to a solution."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import lmikit as lk
from filters.analysis.assumptions import require_observable_enough, require_stable_plant
from filters.errors import InfeasibleError
from filters.plant import AnyPlant, Plant, is_certain
from filters.result import Design
from filters.specification import Specification
from filters.theorems import norm_bounded, observer
from filters.theorems.common import Posed, refuse
from lmikit.timebase import is_discrete

Solve = Callable[[lk.Problem, dict[str, Any]], lk.Solution]


@dataclass(frozen=True)
class Method:
    """A way to design. `attempt` returns a design that is not yet verified."""

    check: Callable[[AnyPlant, Specification], None]
    attempt: Callable[..., Design]
    options: tuple[str, ...] = ()


def solved(name: str, plant: AnyPlant, spec: Specification, posed: Posed, solve: Solve) -> Design:
    """Return the design of a posed theorem, or raise InfeasibleError or SolverError."""
    solution = solve(posed.problem, posed.data)
    if solution.status == "infeasible":
        raise InfeasibleError(f'The LMIs of the method "{name}" are infeasible.')
    if not solution.ok:
        raise lk.SolverError(
            f'{solution.solver} could not decide the LMIs of the method "{name}". '
            f"Tried: {'; '.join(solution.log)}. Try another solver, or relax the requirements."
        )
    try:
        filter, bounds = posed.recover(solution)
    except np.linalg.LinAlgError:
        raise lk.SolverError("The solution is too near singular to give a filter.") from None
    return Design(plant, spec, filter, bounds, name, posed.problem, posed.data, solution)


def _check_observer(plant: AnyPlant, spec: Specification) -> None:
    refuse(
        "observer",
        an_uncertain_plant=not is_certain(plant),
        discrete_time=is_discrete(plant.dt),
        a_band=spec.band is not None,
        feedthrough=bool(spec.feedthrough),
    )
    require_observable_enough(plant.nominal, spec.region)


def _observer(plant: AnyPlant, spec: Specification, solve: Solve) -> Design:
    return solved("observer", plant, spec, observer.pose(plant.nominal, spec), solve)


def _check_norm_bounded(plant: AnyPlant, spec: Specification) -> None:
    refuse(
        "norm_bounded",
        a_polytope=not isinstance(plant, Plant),
        a_band=spec.band is not None,
        feedthrough=bool(spec.feedthrough),
    )
    require_stable_plant(plant, spec.region, "norm_bounded")


def _norm_bounded(plant: Plant, spec: Specification, solve: Solve) -> Design:
    return solved("norm_bounded", plant, spec, norm_bounded.pose(plant, spec), solve)


METHODS = {
    "observer": Method(_check_observer, _observer),
    "norm_bounded": Method(_check_norm_bounded, _norm_bounded),
}
