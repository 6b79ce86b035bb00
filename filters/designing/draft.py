"""From a solution of the LMIs to a design: its certificate must hold for the floats of its filter."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from filters.bounds.evidence import Evidence
from filters.bounds.question import Proved, Start
from filters.bounds.splitting import Part, Parts
from filters.designing.coordinates import Coordinates
from filters.designing.result import Design
from filters.designing.task import Task
from filters.model import Bounds, Filter, Specification
from filters.sampled import cancellation
from filters.sampled.estimates import completed, designed, estimate_notes
from filters.sampled.leak import leak_bounds
from filters.sampled.verification import passes
from filters.theorems.common import Posed

_CONVERGED = 5e-4
"""A gap under this share of the cost is not worth another solve."""


@dataclass(frozen=True, eq=False)
class Draft:
    """A filter from solved LMIs. Its bounds are the LMIs', and so far hold for an ideal filter."""

    task: Task
    filter: Filter
    bounds: Bounds
    method: str
    posed: Posed
    solution: lk.Solution
    coordinates: Coordinates = field(default_factory=Coordinates)
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        """The bound that was minimised, or 0."""
        return self.bounds.cost(self.task.asked)

    @property
    def has_converged(self) -> bool:
        """Whether the solver's multipliers suggest that the cost is at the optimum."""
        return self.task.budget.is_rough or self.is_within(_CONVERGED)

    def is_within(self, share: float) -> bool:
        """Tell whether they suggest that the objective is within this share of it."""
        value, gap = self.solution.value, self.solution.gap_estimate
        return value is not None and gap is not None and gap <= share * value

    def as_design(
        self, filter: Filter, bounds: Bounds, parts: Parts, notes: tuple[str, ...]
    ) -> Design:
        """Return the design of a completed filter whose bounds were proved."""
        plant, spec, (problem, data, *_) = self.task.plant, self.task.asked, self.posed
        notes = (*notes, *estimate_notes(plant, filter, spec))
        lmis = self.method, problem, data, self.solution
        return Design(
            plant.given,
            spec,
            filter,
            bounds,
            *lmis,
            self.details,
            notes,
            Evidence(plant.given, filter, parts),
        )

    @cached_property
    def proved(self) -> Design | None:
        """The design, if the LMIs' own certificate holds for these floats, and sampling agrees."""
        if not self.posed.changes:
            return None
        spec, plant, posed = self.task.asked, self.task.plant, self.posed
        f, leak, mismatch = completed(plant, self.filter, spec), Bounds(), 0.0
        if self.method == "observer" and cancellation.is_stable(plant.nominal):
            leak = leak_bounds(plant.nominal, f, cancellation.observer_frame(f), self.bounds)
        elif self.method == "observer":
            mismatch = cancellation.observer_mismatch(plant.nominal, f, designed(spec))
        bounds = self.bounds.widened(leak)
        if spec.hinf is not None and spec.minimize != "hinf":
            # A given level stays the claim, so the LMIs must leave room for the leak.
            bounds = replace(bounds, hinf=self.bounds.hinf)
            if leak.hinf and "gamma" in posed.data:
                if not leak.hinf < spec.hinf:
                    return None
                level = np.nextafter(spec.hinf - leak.hinf, 0)
                posed = posed._replace(data=posed.data | {"gamma": level})
        if mismatch > cancellation.MISMATCH or not bounds.meets(spec):
            return None
        certificate = self.coordinates.checked(posed, self.solution, plant, f)
        if not (certificate.ok and passes(plant, f, bounds, spec)):
            return None
        part = Part(
            None, Proved(certificate=certificate, start=Start(cancellation.observer_frame(f), leak))
        )
        return self.as_design(f, bounds, {"design": [part]}, cancellation.assumption(mismatch))


def drafted(task: Task, method: str, posed: Posed, coordinates: Coordinates) -> Draft:
    """Return a theorem's filter, not yet proved, or raise InfeasibleError or SolverError."""
    solution = task.budget.point(posed.problem, posed.data, method)
    try:
        f, bounds = posed.recover(solution)
    except np.linalg.LinAlgError:
        raise lk.SolverError("The solution is too near singular to give a filter.") from None
    f = coordinates.leave(task.plant, f, as_observer=method == "observer")
    return Draft(task, f, bounds, method, posed, solution, coordinates)


Way = Callable[[Specification], Draft]
"""One candidate of a method, given what to try. With no draft, InfeasibleError or SolverError."""


class Method(NamedTuple):
    """A way to design. `check` refuses a task, and `ways` takes the task and the options."""

    check: Callable[[Task], None]
    ways: Callable[..., list[Way]]
    options: tuple[str, ...] = ()
