"""The method auto: every parametrisation that applies, and the best of their filters."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from filters.analysis.assumptions import require_observable_enough, require_stable_plant
from filters.methods import finite_frequency
from filters.methods.base import Method, Solve
from filters.methods.choice import best_design, in_good_coordinates
from filters.plant import AnyPlant, Polytope, is_certain
from filters.result import Design
from filters.specification import Specification
from filters.theorems import composed
from filters.theorems.parametrisations import FullOrder, Observer, Parametrisation, Slack
from lmikit.timebase import is_discrete

_STEPS = (0.03, 0.3)
"""The dilation steps that are tried, in units of the plant's fastest time constant."""
_SEARCHED_SIZE = 6
"""The most states times vertices for which λ₁ and λ₂ are searched too."""


def is_finite_frequency_case(plant: AnyPlant, spec: Specification) -> bool:
    """Tell whether the finite-frequency theorem is among the candidates."""
    covered = is_discrete(plant.dt) and spec.has_hinf and not spec.has_h2 and spec.region is None
    return covered and len(plant.vertices) > 1


def _check(plant: AnyPlant, spec: Specification) -> None:
    if is_certain(plant):
        require_observable_enough(plant.nominal, spec.region)
    else:
        require_stable_plant(plant, spec.region, "auto")


def _ways(plant: AnyPlant, spec: Specification, solve: Solve) -> Iterator[Callable[[], Design]]:
    certain = is_certain(plant)
    name = "observer" if certain else "polytope" if isinstance(plant, Polytope) else "norm_bounded"

    def way(
        kind: type[Parametrisation], step: float = 0.0, posed_as: Specification = spec
    ) -> Design:
        def attempt(scaled: AnyPlant) -> Design:
            posed = composed.pose(kind(scaled.nominal if certain else scaled), posed_as, step)
            return solve.design(name, scaled, spec, posed)

        return in_good_coordinates(attempt, plant, spec, as_observer=certain)

    plain: type[Parametrisation] = Observer if certain else FullOrder
    discrete = is_discrete(plant.dt)
    if spec.band is not None and spec.band[1] == np.inf and not discrete:
        # Only a positive step makes a high band's LMI solvable, and only in the limit is it the
        # bounded-real lemma, so that is tried too.
        yield from (partial(way, plain, step / spec.band[0]) for step in (0.3, 1.0))
        yield partial(way, plain, 0.0, replace(spec, band=None))
    else:
        yield partial(way, plain)
    if name == "polytope":
        speed = (
            1.0 if discrete else max(np.abs(np.linalg.eigvals(v.A)).max() for v in plant.vertices)
        )
        steps = _STEPS[:1] if discrete and spec.region is None and spec.band is None else _STEPS
        yield from (partial(way, Slack, step / speed) for step in steps)
    if is_finite_frequency_case(plant, spec):
        small = (
            len(plant.vertices) * len(plant.nominal.A) <= _SEARCHED_SIZE and spec.minimize == "hinf"
        )
        # λ₃ stays 0, as its term would make the answer depend on the state coordinates.
        options = {"budget": 18, "reach": 0} if small else {"lambdas": (0, 0, 0)}
        attempt = partial(finite_frequency.attempt, spec=spec, solve=solve, **options)
        yield partial(in_good_coordinates, attempt, plant, spec, as_observer=False)


def _attempt(plant: AnyPlant, spec: Specification, solve: Solve) -> Design:
    return best_design(
        _ways(plant, replace(spec, implied=frozenset()), solve), lambda _: spec.minimize is None
    )


METHOD = Method(_check, _attempt)
