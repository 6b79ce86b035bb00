"""Prove a filter's bounds over a plant's whole uncertainty.

Each norm is tried with equations first, and with LMIs only if that leaves it loose. Either method splits the
uncertainty where its bound is worst.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

import lmikit as lk
from filters.bounds.budget import Budget
from filters.bounds.by_equations import ByEquations
from filters.bounds.by_lmis import ByLmis, by_theorem_3_1
from filters.bounds.poles import prove_poles
from filters.bounds.question import Proved, Question, Solved, Start
from filters.bounds.splitting import Part, Parts, split
from filters.errors import InfeasibleError
from filters.model import SAMPLES, Bounds, Filter, Kind, Specification
from filters.model.notes import Note
from filters.sampled import cancellation
from filters.sampled.error_system import augmented
from filters.sampled.verification import Verification, survey_for, tested
from filters.theorems.common import with_stability
from lmikit import Array, oracles

Method = Callable[[Kind, float], Proved]
_TIGHT = 1.001
"""No other method is tried for a bound within this factor of the worst value."""
_FEW_STATES = 20
"""A larger plant is tested on fewer samples, as each takes a while."""


class Effort(NamedTuple):
    """How tight a bound should be. The more work it has taken, the less is asked."""

    steps: Sequence[tuple[float, float]] = ()
    """Pairs of the work done on a norm, and the tolerance until then. With none, nothing is split."""
    splits_any_gamma: bool = False
    """Whether to split a Γ that needs very many parts."""

    @property
    def work(self) -> float:
        """The most work for one norm, once it has any bound."""
        return self.steps[-1][0] if self.steps else np.inf

    def tolerance(self, work: float) -> float:
        """Return the tolerance after some work."""
        return next(
            (share for most, share in self.steps if work < most),
            self.steps[-1][1] if self.steps else 0.0,
        )


@dataclass
class Certified:
    """What is proved of a filter."""

    bounds: Bounds
    worst: Bounds
    """The largest values that were found on members of the uncertainty set."""
    parts: Parts
    notes: tuple[str, ...]
    unsplit: float = np.inf
    """The bound on the minimised norm before any splitting."""

    @property
    def solved(self) -> dict[str, Solved]:
        """The problem, the data and the solution of each requirement's worst part."""
        return {
            k: own[0].proved.solved for k, own in self.parts.items() if own and own[0].proved.solved
        }


@dataclass
class Certifier:
    """Proves the norms that take part in a specification, and its region."""

    plant: Kind
    filter: Filter
    spec: Specification
    budget: Budget
    effort: Effort
    points: Sequence[Array] = ()
    """Members that are known to be bad. Without them, the worst is searched for."""
    scaling: float | None = None
    """The ε that is best for the H2 norm under a norm-bounded Γ, if it is known."""
    must_finish: bool = False
    """Whether the deadline ends only the splitting."""
    notes: list[str] = field(default_factory=list)
    unsplit: float = np.inf

    def certified(self, method: str = "auto") -> Certified:
        """Return the least bounds found. They may miss the requirements.

        Raises InfeasibleError if stability or the region fails or cannot be proved.
        """
        plant, spec, sampled = self.plant, self.spec, self._sampled()
        names = ["h2"] * (spec.has_h2 and self._has_finite_h2()) + ["hinf"] * spec.has_hinf
        found, worst = {}, sampled.worst
        for done, name in enumerate(names):
            # Each step leaves those after it an equal share of the time, and some for the exact checks.
            steps = len(names) - done + bool(spec.region or spec.band)
            question = self._question(name, getattr(worst, name))
            if method == "auto":
                found[name] = self._norm(question, self.budget.share(1 / (steps + 1 / 2)))
            else:
                found[name] = [Part(None, by_theorem_3_1(question))]
            worst = (
                replace(worst, h2=question.worst)
                if name == "h2"
                else replace(worst, hinf=question.worst)
            )
        h2, hinf = (_joined(found.get(name, [Part(None, Proved())])) for name in ("h2", "hinf"))
        bounds = Bounds(h2.h2, hinf.hinf, h2.variances)
        starts = (part.proved.start for own in found.values() for part in own)
        mismatch = max([sampled.mismatch, *(start.mismatch for start in starts if start)])
        if mismatch and not plant.is_certain:
            # The proof is for a plant this near to the user's, and a tight bound could fall between them.
            factor = 1 + cancellation.MISMATCH
            bounds = Bounds(*(x if x is None else x * factor for x in vars(bounds).values()))
        found["poles"] = self._poles(
            bounds.h2 is not None or (bounds.hinf is not None and not spec.band)
        )
        pairs = ((getattr(worst, name), x) for name, x in vars(bounds).items() if x is not None)
        if any(np.any(value > bound * (1 + self.survey.accuracy)) for value, bound in pairs):
            raise lk.SolverError(
                f"The bounds {bounds} fail their verification, so the system is too ill-conditioned."
            )
        return Certified(
            bounds, worst, found, (*cancellation.assumption(mismatch), *self.notes), self.unsplit
        )

    @property
    def _may_split(self) -> bool:
        is_quick = self.effort.splits_any_gamma or not self.plant.is_slow_to_split
        return bool(self.effort.steps) and self.plant.whole is not None and is_quick

    def _question(self, name: str, worst: float = 0.0) -> Question:
        budget = self.budget.unhurried() if self.must_finish else self.budget
        return Question(self.plant, self.filter, self.spec, budget, name, worst)

    def _sampled(self) -> Verification:
        """Return the norms on some members. Raises InfeasibleError if one has a pole where it must not."""
        plant, spec = self.plant, self.spec
        unbounded = Bounds(np.inf if spec.has_h2 else None, np.inf if spec.has_hinf else None)
        self.survey = survey_for(plant, self.filter, unbounded, spec)
        is_small = len(plant.nominal.A) <= _FEW_STATES
        points = self.points or plant.points(SAMPLES if is_small else 2)
        found = tested(
            self.survey,
            unbounded,
            points,
            searches=self._may_split and is_small and not self.points,
        )
        for name in (check.requirement for check in found.checks if not check.passed):
            fault = "is unstable" if name == "stability" else f"has a pole outside {spec.region!r}"
            place = f" at {found.where[name]}" if found.where and not plant.is_certain else ""
            hint = (
                cancellation.rounding_hint(plant.nominal, self.filter)
                if name == "stability"
                else ""
            )
            raise InfeasibleError(
                f"The error system {fault}{place}, so no bound holds.{hint}", [name]
            )
        return found

    def _has_finite_h2(self) -> bool:
        """Tell whether white noise has no direct way to the error, in continuous time."""
        f, bounded = self.filter, self.plant.uncertainty
        if self.plant.dt or not f.D2.any():
            return True
        direct = (augmented(vertex.nominal, f).D2 for vertex in self.plant.vertices)
        return not any(any(D.entries()) for D in direct) and not (
            bounded and (f.D2 @ bounded.H2).any()
        )

    def _norm(self, question: Question, budget: Budget) -> list[Part]:
        """Return the best cover that any method finds. `budget` has the time for splitting."""
        name, begun, best = question.name, budget.record.work, [Part(None, Proved())]
        is_sought = name in (self.spec.minimize, *self.spec.implied)

        def tolerance() -> float:
            return self.effort.tolerance(budget.record.work - begun) if is_sought else np.inf

        def least() -> float:
            return best[0].proved.value

        def is_enough(bound: float) -> bool:
            is_met = bound <= question.required or question.worst >= question.required
            return (
                bound < np.inf
                and is_met
                and (not is_sought or bound <= (1 + tolerance()) * question.worst)
            )

        def goes_on(most_work: float, bound: float, point: Array) -> bool:
            if not (
                self._may_split and budget.record.work - begun < most_work and budget.has_time()
            ):
                return False
            if bound < np.inf and not is_enough(bound):
                question.worst = max(question.worst, self.survey.value(name, point, question.worst))
            return not is_enough(bound)

        for method, share in self._methods(question, least):

            def attempt(part: Kind, method: Method = method) -> Proved:
                return method(part, tolerance())

            first = attempt(self.plant)
            self.unsplit = min(self.unsplit, first.value if name == self.spec.minimize else np.inf)
            found = split(self.plant, first, attempt, partial(goes_on, share * self.effort.work))
            if found[0].proved.value < best[0].proved.value:
                found = [
                    own._replace(proved=own.proved.checked()) if own.proved.checked else own
                    for own in found
                ]
                best = min(
                    best,
                    sorted(found, key=lambda own: -own.proved.value),
                    key=lambda own: own[0].proved.value,
                )
            if is_enough(bound := best[0].proved.value) or (
                bound <= question.required and bound <= _TIGHT * question.worst
            ):
                break
        self._note_tightness(question, best[0].proved.value, tolerance())
        return best

    def _methods(
        self, question: Question, bound: Callable[[], float]
    ) -> Iterator[tuple[Method, float]]:
        """Yield what to try, each with the fraction of the work after which it stops splitting."""
        plant, is_stable = self.plant, cancellation.is_stable(self.plant.nominal)
        is_plain = question.name == "h2" or self.spec.band is None

        def by_equations(start: Start) -> Iterator[tuple[Method, float]]:
            with suppress(np.linalg.LinAlgError):
                yield from [(ByEquations(question, start, self.scaling), 1 / 2)] if is_plain else []

        def by_lmis(start: Start) -> Iterator[tuple[Method, float]]:
            # For a Γ that is not split, the Riccati equation has solved the same LMIs already.
            is_solved = bound() < np.inf and plant.analysed_as.uncertainty and not self._may_split
            most_work = self.effort.work * (
                1 / 2 if bound() < np.inf and bound() <= question.required else 4
            )
            yield from [] if is_solved else [(ByLmis(question, start, most_work), 1)]

        whole = question.whole
        if is_stable and (
            not question.cancelled
            or plant.is_certain
            or ByLmis(question, whole, np.inf).is_solvable()
        ):
            yield from by_equations(whole)
            for start in question.without_modes() if plant.is_certain else ():
                yield from by_equations(start)
                yield from by_lmis(start)
            yield from by_lmis(whole)
        if bound() == np.inf and not (plant.is_certain and is_stable):
            for start in question.without_modes():
                yield from by_equations(start)
                yield from by_lmis(start)

    def _note_tightness(self, question: Question, bound: float, tolerance: float) -> None:
        name, worst = question.name, question.worst
        if bound == np.inf:
            advice = " A longer time_limit may give one." * (self.budget.time_left is not None)
            self.notes.append(Note("loose", f"No bound on {name} was found.{advice}"))
        elif self.effort.steps and 0 < (1 + tolerance) * worst < bound:
            why = "analyze with a long time_limit may lower it"
            if self.plant.whole is None:
                why = (
                    "The system is ill-conditioned"
                    if self.plant.is_certain
                    else "Γ is too large to split"
                )
            excess = f"{100 * (bound / worst - 1):.3g}%"
            self.notes.append(
                Note("loose", f"The bound on {name} is {excess} above the worst found. {why}.")
            )

    def _poles(self, is_stable: bool) -> list[Part]:
        """Prove the region and stability over the uncertainty. A certain plant's poles were computed."""
        held = Specification(region=self.spec.region)
        held = held if is_stable else with_stability(held, self.plant.dt)
        fixed = [(self.filter.A, held.region)]
        if self.plant.is_certain and not (is_stable or self._question("hinf").cancelled):
            fixed.append(
                (self.plant.nominal.A, with_stability(Specification(), self.plant.dt).region)
            )
        # The samples of a large plant are only in floats, so these poles are decided again.
        if not all(region is None or oracles.poles_in_region(A, region) for A, region in fixed):
            raise InfeasibleError(
                "A pole of the error system is just outside its region.", ["region"]
            )
        if held.region is None or self.plant.is_certain:
            return []
        question, spend = self._question("hinf"), self.budget.allowance(self.effort.work)
        attempt = partial(prove_poles, question, held=held)
        first = attempt(self.plant)
        found = split(
            self.plant, first, attempt, lambda bound, _: bound > 0 and self._may_split and spend(0)
        )
        if found[0].proved.solved:
            return found
        name = "region" if is_stable else "stability"
        claim = f"The plant's {name} could not be proved over its uncertainty."
        if not first.is_refuted:
            raise self.budget.undecided(claim, "The LMIs were not decided. Try another solver.")
        advice = " A higher degree may prove it." * (len(self.plant.analysed_as.vertices) > 1)
        raise InfeasibleError(f"{claim} Its LMIs are infeasible.{advice}", [name])


def _joined(parts: list[Part]) -> Bounds:
    """Return the bounds that hold on all parts, of which the worst comes first."""
    worst = parts[0].proved.bounds
    if worst.variances is None:
        return worst
    return replace(
        worst, variances=np.max([np.asarray(own.proved.bounds.variances) for own in parts], axis=0)
    )
