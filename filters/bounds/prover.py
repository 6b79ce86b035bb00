"""Find the certificates of a given filter, and have each checked on the user's own floats.

The solver gets the error system in good coordinates, rounded. Its point counts only if it passes the
same LMIs with that system written as an expression in the plant's and the filter's matrices.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from filters.bounds.scaling import root_of, state_scaling, transformed
from filters.bounds.solve import Solve, refuse
from filters.errors import InfeasibleError
from filters.model import Bounds, Filter, Kind, Specification, rational, rounded, stacked
from filters.sampled import cancellation
from filters.sampled.error_system import ErrorSystem, Frame, augmented
from filters.sampled.estimates import designed
from filters.theorems import restated
from filters.theorems.common import data_for, with_stability
from filters.theorems.composed.given_filter import Theorems, largest_variances, system_symbols
from filters.theorems.papers import finite_frequency
from lmikit import Array, oracles
from lmikit.timebase import is_discrete

Solved = tuple[lk.Problem, dict[str, Any], lk.Solution]
_TIGHT = 1e-3
"""Nothing more is tried for a bound within this share of the worst value that was sampled."""
_ROOM = (1 + 1e-5, 1.001)
"""The multiples of a bound that are tried, if its certificate does not survive the rounding."""
_FLOORS = (1e-6, 1e-12)
"""The least variances, in turn, to which the state is whitened."""


class _Goal(NamedTuple):
    """One channel's LMIs. `worst` and `required` are values of their objective."""

    name: str
    theorem: Callable[[Theorems], lk.Problem]
    worst: float
    required: float


class Prover:
    """Proves one requirement after another, and keeps the solutions in `proofs`."""

    def __init__(
        self, plant: Kind, filter: Filter, spec: Specification, solve: Solve, worst: Bounds
    ) -> None:
        self.plant, self.filter, self.solve, self.worst = plant, filter, solve, worst
        self.spec = replace(spec, degree=0) if plant.is_certain else spec
        self.posed_for = plant.analysed_as
        self.symbols = system_symbols(self.posed_for)
        self.dilations = (False, True) if len(self.posed_for.vertices) > 1 else (False,)
        self.systems = [augmented(vertex.nominal, filter) for vertex in self.posed_for.vertices]
        self.proofs: dict[str, Solved] = {}

    def h2(self) -> tuple[float | None, Array | None]:
        """Return the least bounds on the H2 norm and on the variances."""
        spec, direct = self.spec, bool(self.filter.D2.any()) and is_discrete(self.plant.dt)
        if self.worst.h2 is None or not (self.plant.dt or self._has_no_h2_feedthrough()):
            return None, None
        required = (spec.h2 or np.inf) ** 2
        found = self._least(_Goal("h2", lambda t: t.h2(spec, direct), self.worst.h2**2, required))
        return found.h2, found.variances

    def hinf(self) -> float | None:
        """Return the least bound on the peak gain."""
        if self.worst.hinf is None:
            return None
        band, required = self.spec.band, self.spec.hinf or np.inf
        return self._least(_Goal("hinf", lambda t: t.hinf(band), self.worst.hinf, required)).hinf

    def theorem_3_1(self) -> float | None:
        """Return the bound of El-Amrani and others."""
        plant, f = self.posed_for, self.filter
        is_bounded = plant.uncertainty is not None
        refuse("finite_frequency", continuous_time=not plant.dt, a_matrix_gamma=is_bounded)
        kind, angles = finite_frequency.frequency_range(self.spec.band, plant.dt)
        problem = finite_frequency.analysis_theorem(kind)
        matrices = {f"{name}_f": value for name, value in f.matrices.items()}
        data = data_for(problem, plant, self.spec, **angles, **matrices)
        self.proofs["hinf"] = problem, data, (solution := self.solve(problem, data))
        if not (solution.ok and restated.holds(problem, solution, data, self.plant, f)):
            return None
        return Bounds(hinf=float(np.sqrt(solution["gamma2"]))).widened(Bounds()).hinf

    def poles(self, is_stable: bool) -> None:
        """Prove the region and stability over the uncertainty. A certain plant's poles were computed."""
        spec = Specification(region=self.spec.region, degree=self.spec.degree)
        spec = spec if is_stable else with_stability(spec, self.plant.dt)
        if spec.region is None or self.plant.is_certain:
            return
        scaling, statuses = state_scaling(self.plant, spec, as_observer=False), set()
        # The error system is block triangular, so only the plant's own poles vary.
        for dilated, T in product(self.dilations, [None, *([scaling[0]] if scaling else [])]):
            problem = Theorems(*self.symbols, self.plant.dt, dilated=dilated).poles(spec)
            plant = self.posed_for if T is None else transformed(self.posed_for, T)
            data = data_for(problem, plant, replace(spec, degree=self._degree(dilated)))
            solution = self.solve(problem, data)
            exact, numbers = (
                problem if T is None else restated.in_coordinates(problem),
                data | {"T": T},
            )
            if solution.ok and restated.holds(exact, solution, numbers, self.plant, self.filter):
                self.proofs["poles"] = problem, data, solution
                return
            statuses.add((dilated, solution.status))
        name = "region" if is_stable else "stability"
        claim = f"The plant's {name} could not be proved over its uncertainty."
        if not all((dilated, "infeasible") in statuses for dilated in self.dilations):
            raise self.solve.undecided(claim, "The LMIs were not decided. Try another solver.")
        advice = " A higher degree may prove it." * (len(self.dilations) > 1)
        raise InfeasibleError(f"{claim} Its LMIs are infeasible.{advice}", [name])

    def _has_no_h2_feedthrough(self) -> bool:
        return not any(any(system.D2.entries()) for system in self.systems) and not (
            self.plant.uncertainty and (self.filter.D2 @ self.plant.uncertainty.H2).any()
        )

    def _degree(self, dilated: bool) -> int:
        """Return the degree of the unknowns. The slacks' products with A have that of the plain P."""
        return max(self.spec.degree - 1, min(self.spec.degree, 1)) if dilated else self.spec.degree

    def _least(self, goal: _Goal) -> Bounds:
        """Return the least bounds that pass, trying more while they are loose or miss the requirement."""
        best, least = Bounds(), np.inf
        enough = min(goal.worst * (1 + _TIGHT), goal.required)
        for dilated in self.dilations:
            for frame, leak in self._frames(goal.name):
                solved, has_converged = self._certificate(goal, frame, dilated)
                if solved is None:
                    continue
                bounds = _bounds_of(solved[2]).widened(leak)
                if (value := bounds.hinf or (bounds.h2 or 0) ** 2) < least:
                    best, least, self.proofs[goal.name] = bounds, value, solved
                if least <= enough:
                    return best
                if has_converged and not (leak.h2 or leak.hinf):
                    break
        return best

    def _certificate(self, goal: _Goal, frame: Frame, dilated: bool) -> tuple[Solved | None, bool]:
        """Return a solution that passes on the user's floats, and whether it is near its optimum."""
        dt, spec = self.plant.dt, replace(self.spec, degree=self._degree(dilated))
        problem = goal.theorem(Theorems(*self.symbols, dt, dilated=dilated))
        exact = goal.theorem(Theorems(*restated.connected(self.posed_for), dt, dilated=dilated))
        data = data_for(problem, self.posed_for, spec, **self._matrices(frame))
        framed = data | {"basis": frame.basis, "kept": frame.kept}
        first = self.solve(problem, data)
        if not first.ok:
            return None, False
        value, gap, objective = first.value or 0.0, first.gap_estimate, problem.minimize
        assert objective is not None
        has_converged = gap is not None and gap <= _TIGHT * value
        # A requirement that the optimum just misses may still have a point inside.
        is_near = goal.required < value <= goal.required * (1 + _TIGHT)
        for level in [*[goal.required] * is_near, None, *(value * room for room in _ROOM)]:
            posed, solution = problem, first
            if level is not None:
                posed = lk.Problem({**problem.constraints, "level": objective < level})
                solution = self.solve(posed, data)
            if solution.ok and restated.holds(exact, solution, framed, self.plant, self.filter):
                return (posed, data, solution), has_converged
        return None, False

    def _frames(self, channel: str) -> Iterator[tuple[Frame, Bounds]]:
        """Yield the coordinates to try, each with what the states that it drops leak into the error."""
        plant, f, estimates = self.plant.nominal, self.filter, designed(self.spec)
        starts = [(self._common_frame(estimates), Bounds())]
        is_observer = cancellation.observer_mismatch(plant, f, estimates) <= cancellation.MISMATCH
        if self.plant.is_certain and is_observer and not starts[0][0].dropped:
            leak = cancellation.leak_bounds(
                plant, f, Bounds(np.inf) if channel == "h2" else Bounds(hinf=np.inf)
            )
            starts.insert(0, (cancellation.observer_frame(f), leak))
        for start, leak in starts:
            yield (white := self._whitened(start, channel, _FLOORS[0])), leak
            yield start, leak
            yield self._whitened(white, channel, _FLOORS[1]), leak

    def _common_frame(self, estimates: list[str]) -> Frame:
        """Return a frame without the modes that are not stable, which must be the same everywhere."""
        vertices = self.posed_for.vertices
        frames = [cancellation.connect(v.nominal, self.filter, estimates).frame for v in vertices]
        is_shared = all(
            other.dropped == frames[0].dropped and np.array_equal(other.basis, frames[0].basis)
            for other in frames
        )
        if any(frame.dropped for frame in frames) and (self.posed_for.uncertainty or not is_shared):
            raise lk.SolverError(
                "The plant is uncertain and has modes that are not stable. The filter cancels them "
                "on the sampled plants, but that could not be proved for all."
            )
        return frames[0]

    def _whitened(self, frame: Frame, channel: str, floor: float) -> Frame:
        """Return the frame in which the state's covariance is near I."""
        systems = [frame.view(system) for system in self.systems]
        inputs = stacked([[system.B2 if channel == "h2" else system.B for system in systems]])
        noise = inputs * inputs.transpose()
        covariance = sum(oracles.gramian(system.A, noise, dt=self.plant.dt) for system in systems)
        return frame.turned(root_of(np.asarray(covariance), floor))

    def _matrices(self, frame: Frame) -> dict[str, Any]:
        systems, f = [frame.view(system).each(rounded) for system in self.systems], self.filter
        if (bounded := self.posed_for.uncertainty) is None:
            return {name: [getattr(s, name) for s in systems] for name in ErrorSystem._fields}
        left, right = frame.sides()
        H = stacked([[rational(bounded.H1)], [rational(f.B) * rational(bounded.H2)]])
        E = rational(np.pad(bounded.E, [(0, 0), (0, len(f.A))]))
        entries = {"H1": rounded(left * H), "E": rounded(E * right)}
        return systems[0]._asdict() | entries | {"DH": -f.D @ bounded.H2, "DH2": -f.D2 @ bounded.H2}


def _bounds_of(solution: lk.Solution) -> Bounds:
    if "gamma" in solution.keys():  # noqa: SIM118
        return Bounds(hinf=solution["gamma"])
    total = solution["h2_squared"]
    return Bounds(float(np.sqrt(total)), None, np.minimum(largest_variances(solution["Q"]), total))
