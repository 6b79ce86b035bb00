"""Find certificates with an SDP solver.

The solver gets the error system in good coordinates, rounded. Its point counts only if it passes the
same LMIs with that system written as an expression in the plant's and the filter's matrices.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from filters.bounds.budget import refuse, work_of
from filters.bounds.question import Proved, Question, Start, whitened
from filters.model import Bounds, Kind, rounded, stacked
from filters.model.kinds.base import FEW, MANY
from filters.sampled.error_system import ErrorSystem, Frame
from filters.theorems import restated
from filters.theorems.common import data_for
from filters.theorems.composed.given_filter import Theorems, largest_variances, system_symbols
from filters.theorems.papers import finite_frequency
from lmikit import oracles

_TIGHT = 1e-3
"""Nothing more is tried for a bound within this fraction of the worst value that was sampled."""
_ROOM = (1 + 1e-5, 1.001)
"""The multiples of a bound that are tried, if its certificate does not survive the rounding."""
_FLOORS = (1e-6, 1e-12)
"""The least variances, in turn, to which the state is whitened."""


class Form(NamedTuple):
    """A choice of LMIs: the degree of the unknowns, and the keywords of Theorems."""

    degree: int
    dilated: bool = False
    constant: bool = False

    def theorems(self, symbols: Any, dt: Any) -> Theorems:
        """Return these LMIs for the symbols or the expressions of an error system."""
        return Theorems(symbols[0], symbols[1], dt, dilated=self.dilated, constant=self.constant)


def forms(plant: Kind, degree: int, *, is_part: bool) -> list[Form]:
    """Return what to try. A part gets one cheap form, since halving it does more than a degree."""
    count = len(plant.vertices)
    if count > (FEW if plant.is_hull else MANY):
        return [Form(min(degree, 1), dilated=True, constant=True)]
    if is_part or count == 1:
        return [Form(0 if count == 1 else degree if count == 2 else min(degree, 1))]
    # The slacks' products with A have the degree of the plain P.
    return [Form(degree), Form(max(degree - 1, min(degree, 1)), dilated=True)]


def matrices_in(question: Question, part: Kind, frame: Frame) -> dict[str, Any]:
    """Return the error system in a frame, as the data for a solver."""
    systems = [system.each(rounded) for system in question.systems(part, frame)]
    if part.analysed_as.uncertainty is None:
        return {name: [getattr(own, name) for own in systems] for name in ErrorSystem._fields}
    return systems[0]._asdict() | question.entries(frame)


def frames(question: Question, part: Kind, frame: Frame) -> Iterator[Frame]:
    """Yield the coordinates to try. There are none if a vertex of our own making is unstable."""
    dt = question.plant.dt

    def white(frame: Frame, floor: float) -> Frame:
        systems = question.systems(part, frame)
        inputs = stacked([[own.B2 if question.name == "h2" else own.B for own in systems]])
        noise = inputs * inputs.transpose()
        return whitened(
            frame, np.sum([oracles.gramian(s.A, noise, dt=dt) for s in systems], axis=0), floor
        )

    if not part.is_hull or all(
        oracles.is_stable(s.A, dt=dt) for s in question.systems(part, frame)
    ):
        yield (first := white(frame, _FLOORS[0]))
        yield frame
        yield white(first, _FLOORS[1])


class ByLmis:
    """Proves a bound for each part of the uncertainty. It skips an SDP of more than `most_work`."""

    def __init__(self, question: Question, start: Start, most_work: float) -> None:
        self.question, self.start, self.most_work = question, start, most_work

    def __call__(self, part: Kind, aim: float) -> Proved:
        """Return the least bound that passes. More is tried while it is loose or misses the requirement."""
        question, best = self.question, Proved()
        enough = min(
            question.worst * (1 + max(aim, _TIGHT)) if aim < np.inf else np.inf, question.required
        )
        for form in self.affordable(part):
            for frame in frames(question, part, self.start.frame):
                found, is_settled = self._proved(part, frame, form)
                best = min(best, found, key=lambda each: each.value)
                if best.solved and best.value <= enough:
                    return best
                if is_settled or not question.budget.has_time():
                    break
        return best

    def affordable(self, part: Kind) -> list[Form]:
        """Return the forms of the LMIs that are worth their work on a part."""
        question, frame = self.question, self.start.frame
        tried = forms(part.analysed_as, question.spec.degree, is_part=part is not question.plant)
        sizes = ((form, lk.Problem.size(*self._posed(part, frame, form))) for form in tried)
        return [
            form
            for form, size in sizes
            if work_of(size) <= self.most_work and question.budget.has_time()
        ]

    def is_solvable(self) -> bool:
        """Tell by one rough solve whether the plainest LMIs have a point. Near the edge they seldom do."""
        plant = self.question.plant
        frame = next(frames(self.question, plant, self.start.frame), None)
        return bool(
            frame
            and replace(self.question.budget, is_rough=True)
            .solve(*self._posed(plant, frame, Form(1)))
            .ok
        )

    def _theorem(self, form: Form, symbols: Any) -> lk.Problem:
        spec, dt = self.question.spec, self.question.plant.dt
        if self.question.name == "h2":
            return form.theorems(symbols, dt).h2(spec, bool(self.question.filter.D2.any() and dt))
        return form.theorems(symbols, dt).hinf(spec.band)

    def _posed(self, part: Kind, frame: Frame, form: Form) -> tuple[lk.Problem, dict[str, Any]]:
        problem = self._theorem(form, system_symbols(posed_for := part.analysed_as))
        spec = replace(self.question.spec, degree=form.degree)
        return problem, data_for(
            problem, posed_for, spec, **matrices_in(self.question, part, frame)
        )

    def _proved(self, part: Kind, frame: Frame, form: Form) -> tuple[Proved, bool]:
        """Return what passes on the user's floats, and whether no other frame can do better."""
        question, budget, (problem, data) = (
            self.question,
            self.question.budget,
            self._posed(part, frame, form),
        )
        if not budget.has_time():
            return Proved(), True
        if not (first := budget.solve(problem, data)).ok:
            return Proved(), first.status == "infeasible" and not part.is_certain
        exact = self._theorem(form, restated.connected(part.analysed_as.uncertainty is not None))
        exact = restated.with_exact_inverse(exact, "basis")
        value, gap, objective = first.value or 0.0, first.gap_estimate, problem.minimize
        assert objective is not None
        # A requirement that the optimum just misses may still have a point inside.
        required = question.required ** (2 if question.name == "h2" else 1)
        is_near = required < value <= required * (1 + _TIGHT)
        for level in [*[required] * is_near, None, *(value * room for room in _ROOM)]:
            posed, solution = problem, first
            if level is not None:
                if not budget.has_time():
                    break
                posed = lk.Problem({**problem.constraints, "level": objective < level})
                solution = budget.solve(posed, data)
            if not solution.ok:
                continue
            if (
                checked := restated.solved(
                    exact, solution, data | frame.data, part, question.filter
                )[2]
            ).ok:
                bounds = _bounds_of(solution).widened(self.start.leak)
                found = Proved(
                    getattr(bounds, question.name),
                    bounds,
                    (posed, data, solution),
                    checked,
                    self.start,
                )
                return found, gap is not None and gap <= _TIGHT * value
        return Proved(), False


def by_theorem_3_1(question: Question) -> Proved:
    """Return the bound of El-Amrani and others."""
    plant, f, spec = question.plant.analysed_as, question.filter, question.spec
    refuse(
        "finite_frequency",
        continuous_time=not plant.dt,
        a_matrix_gamma=plant.uncertainty is not None,
    )
    kind, angles = finite_frequency.frequency_range(spec.band, plant.dt)
    problem = finite_frequency.analysis_theorem(kind)
    matrices = {f"{name}_f": value for name, value in f.matrices.items()}
    degree = forms(plant, spec.degree, is_part=False)[0].degree
    data = data_for(problem, plant, replace(spec, degree=degree), **angles, **matrices)
    solution = question.budget.solve(problem, data)
    if not (
        solution.ok
        and (checked := restated.solved(problem, solution, data, question.plant, f)[2]).ok
    ):
        return Proved(solved=(problem, data, solution))
    bounds = Bounds(hinf=float(np.sqrt(solution["gamma2"]))).widened(Bounds())
    return Proved(bounds.hinf or 0.0, bounds, (problem, data, solution), checked)


def _bounds_of(solution: lk.Solution) -> Bounds:
    if "gamma" in solution.keys():  # noqa: SIM118
        return Bounds(hinf=solution["gamma"])
    total = solution["h2_squared"]
    return Bounds(float(np.sqrt(total)), None, np.minimum(largest_variances(solution["Q"]), total))
