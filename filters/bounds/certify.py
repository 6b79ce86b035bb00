"""Prove a filter's bounds and its region over a plant's whole uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import lmikit as lk
from filters.bounds.budget import Budget
from filters.bounds.by_lmis import by_theorem_3_1
from filters.bounds.norm import Effort, NormSearch
from filters.bounds.poles import prove_poles
from filters.bounds.question import Proved, Question, Solved
from filters.bounds.splitting import Part, Parts, split
from filters.errors import InfeasibleError
from filters.model import SAMPLES, Bounds, Filter, Kind, Specification
from filters.sampled import cancellation
from filters.sampled.error_system import augmented
from filters.sampled.survey import Survey
from filters.sampled.verification import Verification, survey_for, tested
from filters.theorems.common import with_stability
from lmikit import Array, oracles

_FEW_STATES = 20
"""A larger plant is tested on fewer samples, as each takes a while."""


@dataclass
class Certified:
    """What is proved of a filter."""

    bounds: Bounds
    parts: Parts
    notes: tuple[str, ...]
    unsplit: float = np.inf
    """The bound on the minimised norm before any splitting."""
    leak: float = 0.0
    """The part of that norm's bound that is due to modes which the filter's floats only nearly cancel."""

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

    def certified(self, method: str = "auto") -> Certified:
        """Return the least bounds found. They may miss the requirements.

        Raises InfeasibleError if stability or the region fails or cannot be proved.
        """
        plant, spec = self.plant, self.spec
        unbounded = Bounds(np.inf if spec.has_h2 else None, np.inf if spec.has_hinf else None)
        survey = survey_for(plant, self.filter, unbounded, spec)
        sampled = self._sampled(survey, unbounded)
        searches = self._searches(survey, sampled.worst, method)
        parts = {name: search.parts for name, search in searches.items()}
        h2, hinf = (_joined(parts.get(name, [Part(None, Proved())])) for name in ("h2", "hinf"))
        bounds = Bounds(h2.h2, hinf.hinf, h2.variances)
        starts = (part.proved.start for own in parts.values() for part in own)
        mismatch = max([sampled.mismatch, *(start.mismatch for start in starts if start)])
        if mismatch and not plant.is_certain:
            # The proof is for a plant this near to the user's, and a tight bound could fall between them.
            factor = 1 + cancellation.MISMATCH
            bounds = Bounds(*(x if x is None else x * factor for x in vars(bounds).values()))
        is_stable = bounds.h2 is not None or (bounds.hinf is not None and not spec.band)
        parts["poles"] = self._poles(is_stable)
        worst = vars(sampled.worst) | {
            name: search.question.worst for name, search in searches.items()
        }
        for name, bound in vars(bounds).items():
            if bound is not None and np.any(worst[name] > bound * (1 + survey.accuracy)):
                raise lk.SolverError(
                    f"The bound on {name} fails its verification, so the system is too ill-conditioned."
                )
        notes = [note for search in searches.values() for note in search.notes()]
        found = Certified(bounds, parts, (*cancellation.assumption(mismatch), *notes))
        if minimised := searches.get(str(spec.minimize)):
            found.unsplit, found.leak = minimised.unsplit, minimised.leak
        return found

    def _searches(self, survey: Survey, worst: Bounds, method: str) -> dict[str, NormSearch]:
        """Return the finished search for each norm."""
        spec, searches = self.spec, {}
        names = ["h2"] * (spec.has_h2 and self._has_finite_h2()) + ["hinf"] * spec.has_hinf
        for done, name in enumerate(names):
            # Each step leaves those after it an equal share of the time, and some for the exact checks.
            steps = len(names) - done + bool(spec.region or spec.band) + 1 / 2
            question = self._question(name, getattr(worst, name))
            searches[name] = search = NormSearch(
                question, survey, self.effort, self.budget.share(1 / steps), self.scaling
            )
            if method == "auto":
                search.run()
            else:
                search.parts = [Part(None, by_theorem_3_1(question))]
        return searches

    def _question(self, name: str, worst: float = 0.0) -> Question:
        budget = self.budget.unhurried() if self.must_finish else self.budget
        return Question(self.plant, self.filter, self.spec, budget, name, worst)

    def _sampled(self, survey: Survey, unbounded: Bounds) -> Verification:
        """Return the norms on some members. Raises InfeasibleError if one has a pole where it must not."""
        plant, is_small = self.plant, len(self.plant.nominal.A) <= _FEW_STATES
        points = self.points or plant.points(SAMPLES if is_small else 2)
        searches = self.effort.may_split(plant) and is_small and not self.points
        found = tested(survey, unbounded, points, searches=searches)
        for name in (check.requirement for check in found.checks if not check.passed):
            fault, hint = f"has a pole outside {self.spec.region!r}", ""
            if name == "stability":
                fault, hint = "is unstable", cancellation.rounding_hint(plant.nominal, self.filter)
            place = f" at {found.where[name]}" if found.where and not plant.is_certain else ""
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
        if not (question.cancelled or cancellation.is_stable(self.plant.nominal)):
            raise lk.SolverError(
                "The uncertainty reaches a mode that is not stable. The filter cancels it on the sampled "
                "plants, but that could not be proved for all."
            )
        attempt = partial(prove_poles, question, held=held)
        first, may_split = attempt(self.plant), self.effort.may_split(self.plant)
        found = split(
            self.plant, first, attempt, lambda bound, _: bound > 0 and may_split and spend(0)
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
