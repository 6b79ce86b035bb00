"""A value of the minimised norm that no filter can beat.

Each bound drops something that makes the problem harder: the other requirements, the filter's order,
and either its ignorance of the uncertainty or its causality.
"""

from itertools import takewhile

import numpy as np

import lmikit as lk
from filters.bounds.scaling import kalman_covariance, kalman_gain, state_scaling
from filters.model import Filter, Kind, Plant, Specification, kind_of
from filters.numerics.equations import root_of
from filters.sampled.cancellation import connect
from filters.theorems import restated
from filters.theorems.common import data_for
from filters.theorems.composed import kalman, synthesis
from filters.theorems.composed.parametrisations import Observer
from lmikit import Array, oracles
from lmikit.timebase import band_edges, is_discrete

_SHARES = (1e-6, 1e-4)
"""How far below the Riccati solution a point is sought that passes the checker, in turn."""
_ROUNDING = 1e-7
"""The share of a floor that is given up for the rounding of sampled plants and their responses."""
_EXTREMES = 4


def lower_bound(
    plant: Kind, spec: Specification, filter: Filter | None = None, *, quick: bool = False
) -> float | None:
    """Return the floor, or None if nothing is minimised. A filter only suggests where to look.

    A `quick` one designs no observers, and may be lower.
    """
    if spec.minimize is None:
        return None
    samples = [sample for _, sample in plant.samples()]
    designs = 0 if quick else _EXTREMES
    alone = Specification(spec.minimize, feedthrough=spec.feedthrough)
    if spec.minimize == "h2":
        floors = [_kalman(sample, alone) for sample in samples]
        unsolved = [sample for sample, floor in zip(samples, floors, strict=True) if floor is None]
        # Where one singular plant has no floor, its neighbours are not worth the solves.
        floors += takewhile(bool, (_best_observer(sample, alone) for sample in unsolved[:designs]))
        return max(floor or 0.0 for floor in floors) ** 0.5
    knowing = [_best_observer(sample, alone) for sample in samples[:designs] if spec.band is None]
    frequencies = _frequencies(samples, spec, filter)
    return max([*knowing, *(_at_frequency(samples, w) for w in frequencies)])


def _kalman(plant: Plant, spec: Specification) -> float | None:
    """Return a little less than the Kalman filter's H2², if the checker confirms it."""
    A, B, C, D, L, dt = plant.A, plant.B2, plant.C, plant.D2, plant.L2, plant.dt
    discrete = is_discrete(dt)
    if np.linalg.matrix_rank(D) < len(D) and not discrete:
        return None

    def error(P: Array) -> Array:
        update = P @ C.T @ np.linalg.solve(C @ P @ C.T * discrete + D @ D.T, C @ P)
        return L @ (P - update * bool(discrete and spec.feedthrough)) @ L.T

    problem = kalman.theorem(discrete=discrete, feedthrough=bool(spec.feedthrough))
    try:
        P = kalman_covariance(A, C, B @ B.T, D @ D.T, dt, B @ D.T)
        gain = kalman_gain(A, C, P, D @ D.T, dt, B @ D.T)
        # Less by a covariance of the Kalman filter's error, P is strictly inside.
        inward = oracles.gramian(A - gain @ C, (root := root_of(P, _SHARES[0])) @ root.T, dt=dt)
        if (total := np.trace(error(P))) <= 0 or (cost := np.trace(L @ inward @ L.T)) <= 0:
            return None
        for share in _SHARES:
            inner = P - inward * (share * total / cost)
            W = error(inner) - share * total / len(L) * np.eye(len(L))
            if report := problem.check(
                {"P": inner, "W": W}, data_for(problem, kind_of(plant), spec)
            ):
                return max(report.objective or 0, 0) * (1 - _ROUNDING)
    except (np.linalg.LinAlgError, ValueError):
        pass
    return None


def _proved_minimum(solution: lk.Solution) -> float:
    if not solution.ok or solution.gap is None or solution.value is None:
        return 0.0
    return max(solution.value * (1 - _ROUNDING) - solution.gap, 0.0)


def _best_observer(plant: Plant, spec: Specification) -> float:
    """Return the optimum for a known plant, for which an observer is the best of all filters."""
    problem, data, *_ = synthesis.pose(Observer(kind := kind_of(plant)), spec)
    floor = _proved_minimum(solution := problem.solve(data))
    scaling = None if solution.status == "optimal" else state_scaling(kind, spec, as_observer=True)
    if scaling is None:
        return floor
    # The change of coordinates stays in the LMIs, so that the gap is about the plant itself.
    scaled = restated.in_coordinates(problem).solve(data | {"T": scaling[0]})
    return max(floor, _proved_minimum(scaled))


def _frequencies(samples: list[Plant], spec: Specification, filter: Filter | None) -> set[float]:
    dt = samples[0].dt
    systems = [connect(s, filter, ["z"]).system for s in samples[:_EXTREMES]] if filter else []
    peaks = {oracles.peak(*system.hinf, dt=dt, band=spec.band)[1] for system in systems}
    low, high = np.divide(band_edges(spec.band, dt), float(dt) or 1)
    return peaks | {low, high} | (set(np.linspace(low, high, 7)) if high < np.inf else set())


def _at_frequency(samples: list[Plant], frequency: float) -> float:
    """Return the least worst error of any one complex gain F, which a filter's response must be."""
    first = samples[0]
    F, gamma = lk.Matrix("F", len(first.L), len(first.C), complex=True), lk.Scalar("gamma")
    lmis, responses = [], []
    for plant in samples[:_EXTREMES]:
        try:
            (z,), (y,) = (
                oracles.frequency_response(plant.A, plant.B, C, D, frequency, dt=plant.dt)
                for C, D in ((plant.L, plant.Dz), (plant.C, plant.D))
            )
        except np.linalg.LinAlgError:
            return 0.0
        lmis.append(lk.block([[gamma * lk.I, z - F @ y], ["*", gamma * lk.I]]) >= 0)
        responses.append((z, y))
    if not (floor := _proved_minimum(solution := lk.Problem(lmis, minimize=gamma).solve())):
        return 0.0
    terms = max(np.linalg.norm(np.abs(z) + np.abs(solution["F"]) @ np.abs(y)) for z, y in responses)
    return max(floor - _ROUNDING * float(terms), 0.0)
