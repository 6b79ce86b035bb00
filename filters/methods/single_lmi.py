"""The methods that solve one LMI problem: observer and norm_bounded."""

from filters.analysis.assumptions import require_observable_enough, require_stable_plant
from filters.methods.base import Method, Solve, refuse
from filters.plant import AnyPlant, Plant, is_certain
from filters.result import Design
from filters.specification import Specification
from filters.theorems import norm_bounded, observer
from lmikit.timebase import is_discrete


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
    return solve.design("observer", plant, spec, observer.pose(plant.nominal, spec))


def _check_norm_bounded(plant: AnyPlant, spec: Specification) -> None:
    refuse(
        "norm_bounded",
        a_polytope=not isinstance(plant, Plant),
        a_band=spec.band is not None,
        feedthrough=bool(spec.feedthrough),
    )
    require_stable_plant(plant, spec.region, "norm_bounded")


def _norm_bounded(plant: Plant, spec: Specification, solve: Solve) -> Design:
    return solve.design("norm_bounded", plant, spec, norm_bounded.pose(plant, spec))


OBSERVER = Method(_check_observer, _observer)
NORM_BOUNDED = Method(_check_norm_bounded, _norm_bounded)
