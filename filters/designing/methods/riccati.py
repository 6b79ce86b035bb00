"""The method riccati: two LMI stages, the equations' own solution, and the search for ε₁ and ε₂."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import lmikit as lk
from filters.bounds.budget import refuse
from filters.designing.draft import Draft, Method, Way
from filters.designing.task import Task
from filters.errors import InfeasibleError
from filters.model import Bounds, Filter, Kind, NormBounded, Specification
from filters.model.matrices import Sizes
from filters.model.specification import positive
from filters.sampled.assumptions import require_stable_plant
from filters.theorems.common import Posed, data_for
from filters.theorems.papers.riccati import Equations, first_stage, second_stage, solve_equation
from lmikit import Array
from lmikit.regions import Disk, HalfPlane, Parabola, Region
from lmikit.timebase import is_discrete

_NAME = "riccati"
_EPSILONS = ("eps1", "eps2")
_DELTA = 1e-4
"""The default δ, as a share of the noise's power."""
_ROUNDING = 1e-8
"""What rounding may do to an orthogonal matrix or an inverse."""


def _check(task: Task) -> None:
    plant, spec = task.plant, task.asked
    refuse(
        _NAME,
        discrete_time=is_discrete(plant.dt),
        a_polytope=not plant.is_certain and plant.uncertainty is None,
        a_band=spec.band is not None,
        feedthrough=bool(spec.feedthrough) or any(vertex.Dz.any() for vertex in plant.vertices),
        minimising_hinf=spec.minimize == "hinf",
    )
    _disk(spec.region)
    require_stable_plant(plant, spec.region, _NAME)


def _disk(region: Region | None) -> tuple[float, float]:
    """Return the a and b of the disk b|λ|² + 2 Re λ + 2a < 0, in which the proof puts the poles."""
    match region:
        case None:
            return 0.0, 0.0
        case HalfPlane():
            return max(-region.right, 0.0), 0.0
        case Disk() if region.center + region.radius <= 0:
            return (region.radius**2 - region.center**2) / (2 * region.center), -1 / region.center
        case Parabola() if 2 * region.a * region.b >= 1:
            raise InfeasibleError(
                f'The method "{_NAME}" puts the poles in the disk b|λ|² + 2 Re λ + 2a < 0, which is '
                f'empty for {region!r}, as 2ab ≥ 1. The method "norm_bounded" uses the whole parabola.',
                ["region"],
            )
        case Parabola():
            return max(region.a, 0.0), region.b
    raise lk.ModelError(
        f'The method "{_NAME}" covers one Parabola, HalfPlane or stable Disk, not the region '
        f'{region!r}. Use method="auto".'
    )


def _equations(kind: Kind, spec: Specification, delta: Any, H: Any) -> Equations:
    plant = kind.nominal
    bounded = replace(plant, uncertainty=kind.uncertainty or NormBounded(0, 0, 0)).uncertainty
    assert bounded is not None
    # The theorem has one noise. Where w and v differ, it bounds both together.
    channels = [(plant.B2, plant.D2)]
    if spec.hinf is not None and not all(map(np.array_equal, channels[0], (plant.B, plant.D))):
        channels.append((plant.B, plant.D))
    D1, D2 = (np.hstack(side) for side in zip(*channels, strict=True))
    if np.linalg.matrix_rank(np.hstack([D2, bounded.H2])) < len(D2):
        raise lk.ModelError(
            f'The method "{_NAME}" needs noise on every measurement: [D, H2] lacks full row rank.'
        )
    delta = _DELTA * (np.linalg.norm(D1, 2) ** 2 or 1) if delta is None else delta
    deltas = positive(
        [delta] * 2 if np.isscalar(delta) else delta, "delta", 2, "one positive number, or two"
    )
    sizes = Sizes(states=(len(D1), "A"), measurements=(len(D2), "C"))
    H = sizes.take("H", H, "states", "measurements")
    a, b = _disk(spec.region)
    return Equations(
        plant.A, plant.C, plant.L, D1, D2, bounded.H1, bounded.H2, bounded.E, H, a, b,
        spec.hinf or np.inf, deltas[0], deltas[1],
    )  # fmt: skip


def _rotation(U: Any, count: int) -> Array:
    sizes = Sizes(measurements=(count, "C"))
    matrix = sizes.take("U", np.eye(count) if U is None else U, "measurements", "measurements")
    if np.abs(matrix @ matrix.T - np.eye(count)).max() > _ROUNDING:
        raise lk.ModelError("U must be orthogonal: U @ U.T = I.")
    return matrix


def _draft(
    task: Task, spec: Specification, eps1: Any = None, eps2: Any = None, delta: Any = None, H: Any = 0,
    U: Any = None,
) -> Draft:  # fmt: skip
    plant, budget = task.plant.nominal, task.budget
    refuse(_NAME, this_objective=spec.minimize not in ("h2", None))
    equations, U = _equations(task.plant, spec, delta, H), _rotation(U, len(plant.C))
    fixed = {
        name: positive(value, name, 1, "one positive number").item()
        for name, value in zip(_EPSILONS, (eps1, eps2), strict=True)
        if value is not None
    }
    first, second = first_stage(lk.Data("eps1"), lk.Data("eps2")), second_stage(spec)

    def data(problem: lk.Problem, at: Equations, Q1: Array | None = None) -> dict[str, Any]:
        more = {} if Q1 is None else at.second_stage_data(Q1)
        return data_for(problem, task.plant, spec, **vars(at), **more)

    if is_searched := len(fixed) < 2:
        free = first_stage(*((lk.Data if name in fixed else lk.Scalar)(name) for name in _EPSILONS))
        start = budget.point(free, data(free, replace(equations, **fixed)), _NAME)
        guess = {name: start[name] for name in _EPSILONS if name not in fixed}
        output_stage = second_stage(spec, whole_state=False)

        def both_stages(point: dict[str, Any]) -> lk.Solution:
            at = replace(equations, **fixed, **point)
            found = budget.solve(first, data(first, at))
            return (
                budget.solve(output_stage, data(output_stage, at, found["Q1"]))
                if found.ok
                else found
            )

        ranges = {name: (value / 30, value * 100) for name, value in guess.items()}
        found = lk.search(
            both_stages, over=ranges, guesses=[guess], scale="log", budget=60, starts=2
        )
        fixed |= budget.best_of(found, _NAME, "ε")
        budget = budget.unhurried()
    equations = replace(equations, **fixed)
    try:
        Q1 = solve_equation(
            equations.first, budget.point(first, data(first, equations), _NAME)["Q1"]
        )
        numbers = data(second, equations, Q1)
        solution = budget.point(second, numbers, _NAME)
        Q2 = solve_equation(lambda Q2: equations.second(Q1, Q2), solution["Z"])
        K, G = equations.gains(Q1, Q2, U)
        Y = np.linalg.inv(Q2)
    except InfeasibleError:
        if is_searched:
            raise lk.SolverError(
                "The search over ε found no root of the equations that meets the requirements. Other "
                'values may have one. Relax the requirements, or use method="auto".'
            ) from None
        raise InfeasibleError(
            f"The equations have no positive solution that meets the requirements at eps1 = "
            f"{equations.eps1:g} and eps2 = {equations.eps2:g}. Leave them out to have them searched.",
            _EPSILONS,
        ) from None
    except np.linalg.LinAlgError:
        raise lk.SolverError("The Riccati-like equations are singular here. Raise delta.") from None
    # The roots give Ψ = -δI, so they must pass the LMIs with half of δ. H is inside K by now.
    proof = replace(
        equations, delta1=equations.delta1 / 2, delta2=equations.delta2 / 2, H=0 * equations.H
    )
    values = {"Y": (Y + Y.T) / 2, "W": Y @ K, "Z": Q2 * (1 + _ROUNDING / 10)}
    if not (
        first.check({"Q1": Q1}, data(first, proof))
        and second.check(values, data(second, proof, Q1))
    ):
        raise lk.SolverError(
            "The roots of the Riccati-like equations fail their check. Raise delta."
        )
    variances = np.diag(plant.L2 @ values["Z"] @ plant.L2.T)
    h2 = float(np.sqrt(variances.sum())) if spec.h2 is not None or spec.minimize else None
    filter = Filter(G, K, plant.L, C2=plant.L2)
    details = {"Q1": Q1, "Q2": Q2, **fixed, "delta": (equations.delta1, equations.delta2)}
    bounds = Bounds(h2, spec.hinf, variances)
    # These LMIs hold Â and Ĉ in floats, so they have no certificate to carry: the filter is analysed.
    posed = Posed(second, numbers, lambda _: (filter, bounds), {})
    return Draft(task, filter, bounds, _NAME, posed, solution, details=details)


def _ways(task: Task, **options: Any) -> list[Way]:
    return [partial(_draft, task, **options)]


METHOD = Method(_check, _ways, (*_EPSILONS, "delta", "H", "U"))
