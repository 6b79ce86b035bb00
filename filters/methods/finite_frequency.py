"""The method finite_frequency, and its search for λ₁, λ₂ and λ₃."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

import lmikit as lk
from filters.analysis.assumptions import require_stable_plant
from filters.errors import InfeasibleError
from filters.methods.base import Method, Solve, best_of, refuse
from filters.plant import AnyPlant
from filters.result import Design
from filters.specification import Specification
from filters.theorems.finite_frequency import frequency_range, pose
from lmikit.timebase import is_discrete

_NAME = "finite_frequency"
_WIDEST = 60.0


def _check(plant: AnyPlant, spec: Specification) -> None:
    refuse(
        _NAME,
        continuous_time=not is_discrete(plant.dt),
        a_norm_bounded_uncertainty=plant.uncertainty is not None,
        h2_or_variances=spec.has_h2,
        a_region=spec.region is not None,
    )
    require_stable_plant(plant, None, _NAME)


def _lambda2_limits(plant: AnyPlant, spec: Specification) -> tuple[float, float]:
    """Return the open interval outside of which the strict LMIs have no solution for any plant.

    On the filter's state alone, at z = ±1, stability gives He(V ∓ Â_f) > 0, and where the band
    holds that z, (16) gives (1 ± λ₂)·He(V ∓ Â_f) > 0.
    """
    kind, _ = frequency_range(spec.band, plant.dt)
    return -1 if kind in ("LF", "EF") else -np.inf, 1 if kind in ("HF", "EF") else np.inf


def attempt(
    plant: AnyPlant,
    spec: Specification,
    solve: Solve,
    lambdas: Any = None,
    budget: int = 120,
    seed: int = 0,
    executor: Executor | None = None,
    reach: float = 8,
) -> Design:
    """Return the design at given λ, or at the best found with |λ₃| up to `reach`."""
    low, high = _lambda2_limits(plant, spec)
    if lambdas is None:
        posed = pose(plant, replace(spec, minimize="hinf", hinf=None), (0, 0, 0))
        ranges = {
            "lambda1": (-8, 8),
            "lambda2": (max(low + 1e-3, -_WIDEST), min(high - 1e-3, _WIDEST)),
        } | ({"lambda3": (-reach, reach)} if reach else {})
        found = lk.search(
            posed.problem, posed.data, over=ranges, guesses=[dict.fromkeys(ranges, 0.0)],
            scale="asinh", budget=budget, seed=seed, executor=executor, **solve.options,
        )  # fmt: skip
        lambdas = [*best_of(found, _NAME, "λ").values(), 0][:3]
        solve = replace(solve, deadline=np.inf)
    weights = lk.as_array(lambdas, "lambdas").ravel().tolist()
    if len(weights) != 3 or not isinstance(weights[0], float):
        raise lk.ModelError(f"lambdas is {lambdas!r}. Give three real numbers (λ1, λ2, λ3).")
    try:
        result = solve.design(_NAME, plant, spec, pose(plant, spec, weights))
    except InfeasibleError:
        if low < weights[1] < high:
            raise
        raise InfeasibleError(
            f"The LMIs are infeasible at λ2 = {weights[1]:g}: on this band they contradict stability "
            f"unless {low:g} < λ2 < {high:g}. Change lambdas, or leave them to be searched.",
            ["lambdas"],
        ) from None
    return replace(result, details={"lambdas": tuple(weights)})


METHOD = Method(_check, attempt, ("lambdas", "budget", "seed", "executor"))
