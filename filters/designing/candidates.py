"""Which sources propose filters for a plant, and how a proposal becomes a design."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from filters.bounds.certify import Certified, Certifier, Effort
from filters.bounds.evidence import Evidence
from filters.designing.methods.auto import PLAINER, is_well_inside, is_worth_more
from filters.designing.reduction import Reduction
from filters.designing.result import Design
from filters.designing.task import Task
from filters.errors import InfeasibleError
from filters.model import Bounds, Filter, Kind, Specification
from filters.model.notes import Note, about
from filters.proposing.descent import Standing
from filters.proposing.speed import speed_ratio
from filters.proposing.tuner import GuaranteedTuner, ObserverTuner, Proposal, Tuner
from filters.sampled.cancellation import is_observer
from filters.sampled.estimates import completed, estimate_notes

SMALL = 15
"""Up to so many states, the LMIs of a design take a second or two."""
_MOST_SPLIT, _MOST_COVERED = 40, 6
"""The most states for which a scalar Γ is split unasked, and one of two entries."""
_TIGHTENINGS, _AIM = 3, 1.002
"""So many times, a requirement that a proof missed is tightened by that ratio, and by this factor besides."""


class Outcome(NamedTuple):
    """A design for the task's plant, and its filter for the reduced plant."""

    design: Design
    filter: Filter
    is_observer: bool
    """Whether the plant has no uncertainty, and the filter's state is an estimate of its state."""
    proposal: Proposal | None = None
    unsplit: float = 0.0
    """The bound that was proved before the uncertainty was split."""

    @property
    def cost(self) -> float:
        """The bound that is minimised, or 0."""
        return self.design.bounds.cost(self.design.specification)


def is_better(new: Outcome, old: Outcome) -> bool:
    """Tell whether a design has the lower bound. An observer gives way only for a gain of 0.1%."""
    return new.cost < old.cost * PLAINER ** (old.is_observer - new.is_observer)


def could_beat(proposal: Proposal, rival: Outcome) -> bool:
    """Tell whether a proposal is worth a proof, as it meets the requirements and is better on the samples."""
    factor = PLAINER ** (rival.is_observer - proposal.tuner.is_observer)
    return proposal.standing.cost < rival.cost * factor or not rival.design.specification.minimize


def tuners(plant: Kind, spec: Specification, *, refines: bool = False) -> Iterator[Tuner]:
    """Yield the tuners that suit a plant."""
    if not (spec.has_h2 or spec.has_hinf):
        return
    states, corners = len(plant.nominal.A), 0 if plant.whole is None else plant.whole.shape[1]
    kinds: list[Callable[[Kind, Specification], Tuner]] = [Tuner]
    if plant.is_certain:
        is_free = (refines or is_worth_more(plant, spec)) and is_well_inside(plant.nominal)
        kinds = [ObserverTuner, *kinds * is_free]
    elif plant.uncertainty is not None:
        is_scalar = corners == 1 and states <= _MOST_SPLIT
        is_split = (
            is_scalar or (corners == 2 and states <= _MOST_COVERED) or (refines and corners > 0)
        )
        kinds = [GuaranteedTuner] * (not is_scalar) + kinds * is_split
    for kind in kinds:
        with suppress(np.linalg.LinAlgError):
            yield kind(plant, spec)


def restarts(
    plant: Kind, spec: Specification, f: Filter, outcome: Outcome | None, *, refines: bool = False,
    order: int | None = None,
) -> list[Proposal]:  # fmt: skip
    """Return a filter as the start of a descent, for each tuner that can take it."""
    if (
        outcome
        and outcome.design.solution.status == "optimal"
        and plant.is_certain
        and not is_worth_more(plant, spec)
    ):
        return []
    may_observe = order is None and is_observer(plant.nominal, f)
    own = [
        tuner
        for tuner in tuners(plant, spec, refines=refines)
        if may_observe or not tuner.is_observer
    ]
    if order is not None and plant.is_certain and not own:
        with suppress(np.linalg.LinAlgError):
            own = [Tuner(plant, spec)]
    return [Proposal(f, Standing(np.inf, np.inf), "the first filter", tuner) for tuner in own]


def certified(
    task: Task, reduction: Reduction, proposal: Proposal, effort: Effort,
    descended: Callable[[Proposal, Specification], Proposal],
) -> Outcome | None:  # fmt: skip
    """Return the design of a proposal. Where its proof misses a requirement, the descent aims lower."""
    aim = task.asked
    for _ in range(_TIGHTENINGS):
        plant = task.plant.unsplit if isinstance(proposal.tuner, GuaranteedTuner) else task.plant
        points = proposal.points if reduction.plant is task.plant else ()
        hints = {"points": points, "scaling": proposal.scaling}
        found = (
            None
            if proposal.standing.violation
            else _certified(replace(task, plant=plant), reduction, proposal.filter, effort, **hints)
        )
        if found is None:
            return None
        if outcome := _outcome(replace(task, plant=plant), reduction, proposal.filter, *found):
            return outcome._replace(
                design=_with_the_price(outcome.design, plant, proposal), proposal=proposal
            )
        missed = {
            k: ratio for k, ratio in found[1].bounds.ratios(task.asked).items() if np.any(ratio > 1)
        }
        if not missed or not all(np.isfinite(ratio).all() for ratio in missed.values()):
            return None
        lower: dict[str, Any] = {
            k: getattr(aim, k) / (_AIM * np.maximum(x, 1)) for k, x in missed.items()
        }
        proposal = descended(proposal, aim := replace(aim, **lower))
    return None


def proved(
    task: Task, reduction: Reduction, f: Filter, effort: Effort, like: Design
) -> Outcome | None:
    """Return a design like another, whose bounds are proved anew for a filter of the reduced plant."""
    found = _certified(task, reduction, f, effort, must_finish=bool(reduction.carried))
    if not (outcome := found and _outcome(task, reduction, f, *found)):
        return None
    design, notes = (
        outcome.design,
        about(like.notes, "given up")
        if outcome.cost >= like.bounds.cost(task.asked) * PLAINER
        else (),
    )
    details = {**like.details, **design.details}
    return outcome._replace(
        design=replace(design, method=like.method, details=details, notes=(*design.notes, *notes))
    )


def of_lmis(task: Task, reduction: Reduction, design: Design, effort: Effort) -> Outcome | None:
    """Return the outcome of LMIs that were posed for the reduced plant."""
    if reduction.plant is task.plant:
        return Outcome(design, design.filter, _observes(task.plant, design.filter))
    return proved(task, reduction, design.filter, effort, design)


def after(first: Outcome, last: Outcome, notes: Sequence[str]) -> Outcome:
    """Return a refined outcome, which keeps the method and the details of the first design."""
    details = {**first.design.details, **last.design.details} | (
        {} if last is first else {"start": first.design}
    )
    if "optimum" in first.design.details and not (
        about(last.design.notes, "given up")
        or first.design.plant.dt
        or first.design.specification.region
    ):
        notes = [
            Note("given up", "What faster poles than the first design's would gain was given up."),
            *notes,
        ]
    design = replace(last.design, method=first.design.method, details=details)
    return last._replace(design=design.noting(*notes))


def _certified(
    task: Task, reduction: Reduction, f: Filter, effort: Effort, **hints: Any
) -> tuple[Filter, Certified] | None:
    spec = task.asked
    whole = completed(task.plant, reduction.lifted(f), spec)
    posed = replace(spec, degree=max(spec.degree + 1, 2))
    try:
        return whole, Certifier(task.plant, whole, posed, task.budget, effort, **hints).certified()
    except (InfeasibleError, lk.SolverError, lk.TooLargeError):
        # That speaks of this filter's floats, and not of the plant.
        return None


def _outcome(
    task: Task, reduction: Reduction, f: Filter, whole: Filter, found: Certified
) -> Outcome | None:
    """Return the outcome of some certificates, if they show all that was asked."""
    plant, spec = task.plant, task.asked
    asked = [
        name
        for name in vars(found.bounds)
        if getattr(spec, name) is not None or name == spec.minimize
    ]
    claims = {name: getattr(found.bounds, name) for name in asked}
    if any(claim is None for claim in claims.values()) or not (
        found.bounds.meets(spec) and found.solved
    ):
        return None
    if spec.hinf is not None and spec.minimize != "hinf":
        claims["hinf"] = spec.hinf
    lmis = found.solved.get(str(spec.minimize)) or next(iter(found.solved.values()))
    is_free = (
        plant.is_certain
        and not is_observer(plant.nominal, whole)
        and len(whole.A) >= len(plant.nominal.A)
    )
    details: dict[str, Any] = {"proofs": found.solved} | (
        {"carried": reduction.carried} if reduction.carried else {}
    )
    notes, method = (
        (*found.notes, *estimate_notes(plant, whole, spec)),
        "polytope" if is_free else plant.name,
    )
    design = Design(
        plant.given,
        spec,
        whole,
        Bounds(**claims),
        method,
        *lmis,
        details,
        notes,
        Evidence(plant.given, whole, found.parts),
    )
    return Outcome(design, f, _observes(plant, whole), unsplit=found.unsplit)


def _observes(plant: Kind, f: Filter) -> bool:
    return plant.is_certain and is_observer(plant.nominal, f)


def _with_the_price(design: Design, plant: Kind, proposal: Proposal) -> Design:
    if proposal.optimum is None:
        return design
    name, cost = design.specification.minimize, design.bounds.cost(design.specification)
    price, ratio = 100 * (cost / proposal.optimum - 1), speed_ratio(plant, design.filter)
    note = (
        f"{price:.2g}% of the optimum {name} = {proposal.optimum:.5g} was given up, to keep the poles "
        f"at {ratio:.2g} times the plant's fastest. A region overrides this."
    )
    return design.noting(Note("given up", note), optimum=proposal.optimum)
