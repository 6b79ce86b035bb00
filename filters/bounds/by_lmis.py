"""Find the certificates of a given filter, and have each checked on the user's own floats.

The solver gets the error system in good coordinates, rounded. Its point counts only if it passes the
same LMIs with that system written as an expression in the plant's and the filter's matrices.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from filters.bounds.scaling import mixing, root_of, state_scaling, transformed
from filters.bounds.solve import Solve, refuse
from filters.model import Bounds, Filter, Kind, Specification, rational, rounded, stacked
from filters.model.kinds.base import FEW
from filters.sampled import cancellation
from filters.sampled.error_system import ErrorSystem, Frame, augmented
from filters.sampled.estimates import designed
from filters.sampled.leak import leak_bounds
from filters.sampled.modes import is_reached
from filters.theorems import restated
from filters.theorems.common import data_for
from filters.theorems.composed.given_filter import Theorems, largest_variances, system_symbols
from filters.theorems.papers import finite_frequency
from lmikit import oracles
from lmikit.timebase import is_discrete

Solved = tuple[lk.Problem, dict[str, Any], lk.Solution]
_TIGHT = 1e-3
"""Nothing more is tried for a bound within this share of the worst value that was sampled."""
_ROOM = (1 + 1e-5, 1.001)
"""The multiples of a bound that are tried, if its certificate does not survive the rounding."""
_SINGULAR = 1 / np.finfo(float).eps
"""Floats cannot invert coordinates of this condition."""
_FLOORS = (1e-6, 1e-12)
"""The least variances, in turn, to which the state is whitened."""


class Proved(NamedTuple):
    """What was proved of one requirement. Its value is a norm, or 0 for poles, and inf with no proof."""

    value: float = np.inf
    bounds: Bounds = Bounds()
    solved: Solved | None = None
    is_refuted: bool = False
    """Whether every form of the LMIs was proved infeasible."""
    mismatch: float | None = None
    """If the proof assumes that the filter cancels some modes, how far its floats are from doing so."""


class _Goal(NamedTuple):
    """One channel's LMIs. `worst` and `required` are values of their objective."""

    name: str
    theorem: Callable[[Theorems], lk.Problem]
    worst: float
    required: float


class _Form(NamedTuple):
    """A choice of LMIs: the degree of the unknowns, and the keywords of Theorems."""

    degree: int
    dilated: bool = False
    constant: bool = False


def _forms(plant: Kind, degree: int, is_part: bool) -> list[_Form]:
    """Return what to try. A part gets one cheap form, since halving it does more than a degree."""
    count = len(plant.vertices)
    if plant.is_hull and count > FEW:
        return [_Form(min(degree, 1), dilated=True, constant=True)]
    if is_part or count == 1:
        return [_Form(degree if count <= 2 else min(degree, 1))]
    # The slacks' products with A have the degree of the plain P.
    return [_Form(degree), _Form(max(degree - 1, min(degree, 1)), dilated=True)]


class Prover:
    """Proves requirements over a plant's whole uncertainty, or over a part of one."""

    def __init__(
        self, plant: Kind, filter: Filter, spec: Specification, solve: Solve, *, whole: Proved | None = None
    ) -> None:  # fmt: skip
        """For a part, `whole` is what was proved over the set that it was split from."""
        is_part = whole is not None
        self.may_be_stable = cancellation.is_stable(plant.nominal) and (
            whole is None or whole.mismatch is None
        )
        self.plant, self.filter, self.spec, self.solve = plant, filter, spec, solve
        self.posed_for = plant.analysed_as
        self.symbols = system_symbols(self.posed_for)
        self.forms = _forms(self.posed_for, 0 if plant.is_certain else spec.degree, is_part)
        self.systems = [augmented(vertex.nominal, filter) for vertex in self.posed_for.vertices]

    def has_finite_h2(self) -> bool:
        """Tell whether white noise has no direct way to the error, in continuous time."""
        return bool(self.plant.dt) or self._has_no_h2_feedthrough()

    def h2(self, worst: float) -> Proved:
        """Return the least bounds on the H2 norm and on the variances. No bound is below `worst`."""
        spec, direct = self.spec, bool(self.filter.D2.any()) and is_discrete(self.plant.dt)
        required = (spec.h2 or np.inf) ** 2
        return self._least(_Goal("h2", lambda t: t.h2(spec, direct), worst**2, required))

    def hinf(self, worst: float) -> Proved:
        """Return the least bound on the peak gain."""
        band, required = self.spec.band, self.spec.hinf or np.inf
        return self._least(_Goal("hinf", lambda t: t.hinf(band), worst, required))

    def theorem_3_1(self) -> Proved:
        """Return the bound of El-Amrani and others."""
        plant, f = self.posed_for, self.filter
        is_bounded = plant.uncertainty is not None
        refuse("finite_frequency", continuous_time=not plant.dt, a_matrix_gamma=is_bounded)
        kind, angles = finite_frequency.frequency_range(self.spec.band, plant.dt)
        problem = finite_frequency.analysis_theorem(kind)
        matrices = {f"{name}_f": value for name, value in f.matrices.items()}
        spec = replace(self.spec, degree=self.forms[0].degree)
        data = data_for(problem, plant, spec, **angles, **matrices)
        solution = self.solve(problem, data)
        if not (solution.ok and restated.holds(problem, solution, data, self.plant, f)):
            return Proved(solved=(problem, data, solution))
        bounds = Bounds(hinf=float(np.sqrt(solution["gamma2"]))).widened(Bounds())
        return Proved(bounds.hinf or 0.0, bounds, (problem, data, solution))

    def poles(self, held: Specification) -> Proved:
        """Prove that the error's poles lie in a specification's region."""
        refuted = set()
        for form in self.forms:
            problem = self._theorems(form, self.symbols).poles(held)
            for exact, data, more in self._pole_data(
                problem, form, replace(held, degree=form.degree)
            ):
                solution = self.solve(problem, data)
                if solution.ok and restated.holds(
                    exact, solution, data | more, self.plant, self.filter
                ):
                    return Proved(0.0, solved=(problem, data, solution))
                refuted |= {form} if solution.status == "infeasible" else set()
        return Proved(is_refuted=len(refuted) == len(self.forms))

    def _pole_data(
        self, problem: lk.Problem, form: _Form, held: Specification
    ) -> Iterator[tuple[lk.Problem, dict[str, Any], dict[str, Any]]]:
        """Yield, for each choice of coordinates, the LMIs to check, the solver's data and the checker's."""
        if cancelled := self._cancelled():
            start = cancelled.frame
            exact = self._theorems(form, restated.connected(self.posed_for)).poles(held)
            for frame in (start, self._whitened(start, "hinf", _FLOORS[0])):
                data = data_for(problem, self.posed_for, held, **self._matrices(frame))
                yield exact, data, {"basis": frame.basis, "kept": frame.kept}
            return
        # The error system is block triangular, so only the plant's own poles vary.
        yield problem, data_for(problem, self.posed_for, held), {}
        if scaling := state_scaling(self.plant, held, as_observer=False):
            data = data_for(problem, transformed(self.posed_for, scaling[0]), held)
            yield restated.in_coordinates(problem), data, {"T": scaling[0]}

    def _theorems(self, form: _Form, symbols: Any) -> Theorems:
        system, entries = symbols
        return Theorems(
            system, entries, self.plant.dt, dilated=form.dilated, constant=form.constant
        )

    def _has_no_h2_feedthrough(self) -> bool:
        return not any(any(system.D2.entries()) for system in self.systems) and not (
            self.plant.uncertainty and (self.filter.D2 @ self.plant.uncertainty.H2).any()
        )

    def _least(self, goal: _Goal) -> Proved:
        """Return the least bounds that pass. Cancellation is assumed only if stability cannot be proved."""
        plant, f, estimates = self.plant.nominal, self.filter, designed(self.spec)
        claimed, best = Bounds(np.inf) if goal.name == "h2" else Bounds(hinf=np.inf), Proved()
        cancelled, whole = self._cancelled(), cancellation.connect(plant, f, estimates).frame
        if self.may_be_stable and (
            not cancelled or self.plant.is_certain or self._is_solvable(goal, whole)
        ):
            starts, mismatch = (
                [(whole, Bounds())],
                cancellation.observer_mismatch(plant, f, estimates),
            )
            if self.plant.is_certain and mismatch <= cancellation.MISMATCH:
                frame = cancellation.observer_frame(f)
                starts.insert(0, (frame, leak_bounds(plant, f, frame, claimed)))
            best = self._least_from(goal, starts)
        if best.solved or not cancelled:
            return best
        members = [own for _, own in self.plant.samples() if cancellation.is_stable(own)]
        leaks = [leak_bounds(member, f, cancelled.frame, claimed) for member in members]
        leak = max(leaks, key=lambda each: getattr(each, goal.name), default=Bounds())
        best = self._least_from(goal, [(cancelled.frame, leak)])
        is_exact = self.plant.is_certain and self.may_be_stable
        return best if is_exact else best._replace(mismatch=cancelled.mismatch)

    def _is_solvable(self, goal: _Goal, frame: Frame) -> bool:
        """Tell by one rough solve whether the plainest LMIs have a point. Near the edge they seldom do."""
        problem = goal.theorem(self._theorems(_Form(1), self.symbols))
        matrices = self._matrices(self._whitened(frame, goal.name, _FLOORS[0]))
        data = data_for(problem, self.posed_for, replace(self.spec, degree=1), **matrices)
        return problem.solve(data, rough=True, **self.solve.options).ok

    def _least_from(self, goal: _Goal, starts: list[tuple[Frame, Bounds]]) -> Proved:
        """Try more LMIs and coordinates while the bounds are loose or miss the requirement."""
        best, power = Proved(), 2 if goal.name == "h2" else 1
        enough = min(goal.worst * (1 + _TIGHT), goal.required)
        for form in self.forms:
            for frame, leak in self._frames(goal.name, starts):
                solved, is_settled = self._certificate(goal, frame, form)
                if solved is not None:
                    bounds = _bounds_of(solved[2]).widened(leak)
                    found = Proved(getattr(bounds, goal.name), bounds, solved)
                    best = min(best, found, key=lambda each: each.value)
                if best.value**power <= enough and best.solved:
                    return best
                if is_settled and not (leak.h2 or leak.hinf):
                    break
        return best

    def _certificate(self, goal: _Goal, frame: Frame, form: _Form) -> tuple[Solved | None, bool]:
        """Return a solution that passes on the user's floats, and whether no other frame can do better."""
        spec = replace(self.spec, degree=form.degree)
        problem = goal.theorem(self._theorems(form, self.symbols))
        exact = goal.theorem(self._theorems(form, restated.connected(self.posed_for)))
        data = data_for(problem, self.posed_for, spec, **self._matrices(frame))
        framed = data | {"basis": frame.basis, "kept": frame.kept}
        first = self.solve(problem, data)
        if not first.ok:
            return None, first.status == "infeasible" and not self.plant.is_certain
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

    def _frames(
        self, channel: str, starts: list[tuple[Frame, Bounds]]
    ) -> Iterator[tuple[Frame, Bounds]]:
        """Yield the coordinates to try, each with what the states that it drops leak into the error."""
        views = (starts[0][0].view(system) for system in self.systems)
        if self.plant.is_hull and not all(
            oracles.is_stable(view.A, dt=self.plant.dt) for view in views
        ):
            return
        for start, leak in starts:
            yield (white := self._whitened(start, channel, _FLOORS[0])), leak
            yield start, leak
            if mixing((whiter := self._whitened(white, channel, _FLOORS[1])).basis) < _SINGULAR:
                yield whiter, leak

    def _cancelled(self) -> cancellation.Connection | None:
        """Return the connection without the cancelled modes, which must be the same everywhere."""
        plant, estimates = self.plant.nominal, designed(self.spec)
        if self.plant.is_certain:
            return cancellation.cancelling(plant, self.filter, estimates)
        if not cancellation.needs_cancelling(plant):
            return None
        if (found := cancellation.without_unstable_modes(plant, self.filter, estimates)) is None:
            return None
        systems = [augmented(each, self.filter).each(rounded) for each in self.posed_for.extremes]
        for name in ("A", *({"z": "C", "z2": "C2"}[estimate] for estimate in estimates)):
            values = [getattr(system, name) for system in systems]
            if is_reached(values, found.frame.basis[:, : found.frame.dropped]):
                if self.may_be_stable:
                    return None
                raise lk.SolverError(
                    "The uncertainty reaches a mode that is not stable. The filter cancels it on the "
                    "sampled plants, but that could not be proved for all."
                )
        return found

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
