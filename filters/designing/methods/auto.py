"""The method auto: every parametrisation that applies, and the best of their filters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

import lmikit as lk
from filters.bounds.lower import lower_bound
from filters.designing.choice import candidates, in_good_coordinates, way_of, weakest
from filters.designing.draft import Draft, Method, Way
from filters.designing.methods import finite_frequency
from filters.designing.task import Task
from filters.errors import InfeasibleError
from filters.model import Kind, Plant, Specification
from filters.model.symbols import given, n
from filters.sampled.assumptions import require_observable_enough, require_stable_plant
from filters.sampled.estimates import completed
from filters.theorems.common import Posed
from filters.theorems.composed import synthesis
from filters.theorems.composed.parametrisations import (
    ConstantSlack,
    Dilated,
    FullOrder,
    Observer,
    Parametrisation,
)
from lmikit import lemmas, oracles
from lmikit.timebase import is_discrete

_STEPS = (0.03, 0.3)
"""The dilation steps that are tried, in units of the plant's fastest time constant."""
_SEARCHED_SIZE = 6
"""The most states times vertices for which λ₁ and λ₂ are searched too."""
_CHEAP = 32
_MARGINAL = 1e-6
"""A pole this near the edge, as a fraction of the fastest, counts as on it."""
_LARGEST = 15
"""The most states for which the polytope's LMIs are tried as well as a plant's own."""
PLAINER = 1 - 1e-3
"""A plainer filter stays unless another lowers the cost to this share."""


def is_finite_frequency_case(plant: Kind, spec: Specification) -> bool:
    """Tell whether the finite-frequency theorem is among the candidates."""
    covered = is_discrete(plant.dt) and spec.has_hinf and not spec.has_h2 and spec.region is None
    return covered and "finite frequency" in plant.parametrisations


def _check(task: Task) -> None:
    if task.plant.is_certain:
        require_observable_enough(task.plant.nominal, task.asked.region)
    else:
        require_stable_plant(task.plant, task.asked.region, "auto")


def is_worth_more(plant: Kind, spec: Specification) -> bool:
    """Tell whether a certain plant's observer may be beaten, as its LMIs are only sufficient."""
    count = spec.has_h2 + spec.has_hinf + (spec.region is not None)
    return (spec.band is not None or count > 1) and len(plant.nominal.A) <= _LARGEST


def is_well_inside(plant: Plant) -> bool:
    """Tell whether a plant is so stable that a filter need not cancel its modes."""
    speed = np.abs(np.linalg.eigvals(plant.A)).max()
    return bool(oracles.stability_margin(plant.A, dt=plant.dt) > _MARGINAL * speed)


def _ways(task: Task) -> list[Way]:
    plant, spec, kinds = task.plant, task.asked, task.plant.designed_as
    if plant.is_certain:
        is_inside = spec.region is None or oracles.poles_in_region(plant.nominal.A, spec.region)
        if not (is_worth_more(plant, spec) and is_well_inside(plant.nominal) and is_inside):
            kinds = kinds[:1]
    rounds = [partial(_WAYS[name], task, kind) for kind in kinds for name in kind.parametrisations]
    if len(kinds) == 1:
        return [way for ways in rounds for way in ways()]
    return [partial(_best_of, [cache(ways) for ways in rounds], len(plant.nominal.A) <= _LARGEST)]


def _best_of(
    rounds: Sequence[Callable[[], list[Way]]], is_thorough: bool, tried: Specification
) -> Draft:
    """Return the best draft of some rounds, of which the earlier are plainer."""
    best: Draft | None = None
    errors: list[lk.LMIError] = []
    floor = None
    for ways in rounds:
        if best is not None and tried.minimize in ("h2", "hinf"):
            floor = _floor(best) if floor is None else floor
            if PLAINER * best.cost <= floor:
                break
        if not ways():
            continue
        try:
            draft = candidates(ways(), tried)[0].draft
        except (InfeasibleError, lk.SolverError) as error:
            errors.append(error)
            continue
        if not is_thorough or (tried.minimize is None and draft.proved):
            return draft
        if best is None or draft.cost < PLAINER * best.cost:
            best = draft
    if best is None:
        raise weakest(errors[::-1])
    return best


def _floor(draft: Draft) -> float:
    """Return a cost that no filter beats. Near it, dearer LMIs need not be tried."""
    plant, spec = draft.task.plant, draft.task.asked
    return lower_bound(plant, spec, completed(plant, draft.filter, spec), quick=True) or 0.0


def _composed(
    variables: type[Parametrisation], task: Task, plant: Kind, step: float, on_band: bool = True
) -> Way:
    def pose(scaled: Kind, tried: Specification) -> Posed:
        return synthesis.pose(
            variables(scaled), tried if on_band else replace(tried, band=None), step
        )

    return way_of(task, plant.name, plant, pose)


def _plain(variables: type[Parametrisation], task: Task, plant: Kind) -> list[Way]:
    way, band = partial(_composed, variables, task, plant), task.asked.band
    if band is None or band[1] < np.inf or is_discrete(plant.dt):
        return [way(0.0)]
    # Only a positive step makes a high band's LMI solvable, and only in the limit is it the
    # bounded-real lemma, so that is tried too.
    return [way(0.3 / band[0]), way(1 / band[0]), way(0.0, on_band=False)]


def _full_order(task: Task, plant: Kind) -> list[Way]:
    """These LMIs hold one Lyapunov matrix for all vertices. Where there is none, they are slow to say so."""
    if plant.over is not None and len(plant.vertices) > 1:
        (A,), P = given("A", plant.over), lk.Symmetric("P", n)
        common = lk.Problem([P > 0, lemmas.lyapunov(A, P, dt=plant.dt)])
        if (
            task.budget.solve(common, {"A": [vertex.A for vertex in plant.vertices]}).status
            == "infeasible"
        ):
            return []
    return _plain(FullOrder, task, plant)


def _dilated(variables: type[Parametrisation], task: Task, plant: Kind) -> list[Way]:
    steps: Sequence[float] = _STEPS
    if not is_discrete(plant.dt):
        speed = max(np.abs(np.linalg.eigvals(vertex.A)).max() for vertex in plant.vertices)
        steps = [step / speed for step in _STEPS]
    elif task.asked.region is None and task.asked.band is None:
        steps = _STEPS[:1]
    return [_composed(variables, task, plant, step) for step in steps]


def _constant_slack(task: Task, plant: Kind) -> list[Way]:
    """With many vertices each solve is dear, so the smaller step is mostly kept for a failure."""
    rounds = [[way].copy for way in _dilated(ConstantSlack, task, plant)[::-1]]
    return [partial(_best_of, rounds, len(plant.vertices) * len(plant.nominal.A) <= _CHEAP)]


def _finite_frequency(task: Task, plant: Kind) -> list[Way]:
    spec = replace(task.asked, implied=frozenset())
    if not is_finite_frequency_case(plant, spec):
        return []
    # A certain plant is searched where a polytope around it would be.
    is_small = max(len(plant.vertices), 2) * len(plant.nominal.A) <= _SEARCHED_SIZE
    is_searched = is_small and spec.minimize == "hinf"
    # λ₃ stays 0, as its term would make the answer depend on the state coordinates.
    drafter = finite_frequency.Drafter(
        task, plant, None if is_searched else (0, 0, 0), 18, reach=0, scout="cvxopt"
    )

    def way(tried: Specification) -> Draft:
        try:
            return in_good_coordinates(plant, tried, partial(drafter, tried), as_observer=False)
        except lk.SolverError:
            # A search proves nothing, but a level under the floor is out of reach for every λ.
            if is_searched and tried.hinf and tried.hinf <= (lower_bound(plant, spec) or 0):
                raise InfeasibleError(f"No filter has an H∞ error below {tried.hinf:g}.") from None
            raise

    return [way]


_WAYS: dict[str, Callable[[Task, Kind], list[Way]]] = {
    "observer": partial(_plain, Observer),
    "full order": _full_order,
    "dilated": partial(_dilated, Dilated),
    "constant slack": _constant_slack,
    "finite frequency": _finite_frequency,
}
METHOD = Method(_check, _ways)
