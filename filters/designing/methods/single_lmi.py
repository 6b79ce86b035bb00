"""The methods that solve one LMI problem: observer and norm_bounded."""

from filters.bounds.budget import refuse
from filters.designing.choice import way_of
from filters.designing.draft import Method
from filters.designing.task import Task
from filters.sampled.assumptions import require_observable_enough, require_stable_plant
from filters.theorems.papers import norm_bounded, observer
from lmikit.timebase import is_discrete


def _check_observer(task: Task) -> None:
    plant, spec = task.plant, task.asked
    refuse(
        "observer",
        an_uncertain_plant=not plant.is_certain,
        discrete_time=is_discrete(plant.dt),
        a_band=spec.band is not None,
        feedthrough=bool(spec.feedthrough),
    )
    require_observable_enough(plant.nominal, spec.region)


def _check_norm_bounded(task: Task) -> None:
    plant, spec = task.plant, task.asked
    refuse(
        "norm_bounded",
        a_polytope=not plant.is_certain and plant.uncertainty is None,
        a_band=spec.band is not None,
        feedthrough=bool(spec.feedthrough),
    )
    require_stable_plant(plant, spec.region, "norm_bounded")


OBSERVER = Method(
    _check_observer, lambda task: [way_of(task, "observer", task.plant, observer.pose)]
)
NORM_BOUNDED = Method(
    _check_norm_bounded, lambda task: [way_of(task, "norm_bounded", task.plant, norm_bounded.pose)]
)
