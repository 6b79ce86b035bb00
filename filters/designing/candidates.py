"""Which sources propose filters for a plant, and how a proposal becomes a design."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from filters.bounds.certify import Certified, Certifier
from filters.bounds.evidence import Evidence
from filters.bounds.norm import Effort
from filters.designing.methods.auto import PLAINER, is_well_inside, is_worth_more
from filters.designing.reduction import Reduction
from filters.designing.result import Design
from filters.designing.task import Task
from filters.errors import InfeasibleError
from filters.model import Bounds, Filter, Kind, Specification
from filters.model.notes import Note, about
from filters.proposing.descent import Standing
from filters.proposing.optimal import GuaranteedTuner, ObserverTuner
from filters.proposing.speed import speed_ratio
from filters.proposing.tuner import Proposal, Tuner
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
    leak: float = 0.0
    """The part of the bound that is due to the rounding of the filter."""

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
    kinds: list[Callable[[Kind, Specification], Tuner]] = [Tuner]
    if plant.is_certain:
        is_free = (refines or is_worth_more(plant, spec)) and is_well_inside(plant.nominal)
        kinds = [ObserverTuner, Tuner] if is_free else [ObserverTuner]
    elif plant.uncertainty is not None:
        states, entries = len(plant.nominal.A), 0 if plant.whole is None else plant.whole.shape[1]
        if not (entries == 1 and states <= _MOST_SPLIT):
            is_split = (entries == 2 and states <= _MOST_COVERED) or (refines and entries > 0)
            kinds = [GuaranteedTuner, Tuner] if is_split else [GuaranteedTuner]
    for kind in kinds:
        with suppress(np.linalg.LinAlgError):
            yield kind(plant, spec)


def restarts(
    plant: Kind, spec: Specification, f: Filter, *, refines: bool = False, order: int | None = None
) -> list[Proposal]:
    """Return a filter as the start of a descent, for each tuner that can take it."""
    found = list(tuners(plant, spec, refines=refines))
    if order is not None or not is_observer(plant.nominal, f):
        found = [tuner for tuner in found if not tuner.is_observer]
    if order is not None and not found:
        with suppress(np.linalg.LinAlgError):
            found = [Tuner(plant, spec)]
    return [Proposal(f, Standing(np.inf, np.inf), "the first filter", tuner) for tuner in found]


def certified(
    task: Task, reduction: Reduction, proposal: Proposal, effort: Effort,
    descended: Callable[[Proposal, Specification], Proposal],
) -> Outcome | None:  # fmt: skip
    """Return the design of a proposal. Where its proof misses a requirement, the descent aims lower."""
    aim, is_guaranteed = task.asked, isinstance(proposal.tuner, GuaranteedTuner)
    has_points = reduction.plant is task.plant and not is_guaranteed
    task = replace(task, plant=task.plant.unsplit) if is_guaranteed else task
    for _ in range(_TIGHTENINGS):
        if proposal.standing.violation:
            return None
        hints = {"points": proposal.points if has_points else (), "scaling": proposal.scaling}
        if (found := _certified(task, reduction, proposal.filter, effort, **hints)) is None:
            return None
        if outcome := _outcome(task, reduction, proposal.filter, *found):
            design = _with_the_price(outcome.design, task.plant, proposal)
            return outcome._replace(design=design, proposal=proposal)
        ratios = found[1].bounds.ratios(task.asked)
        missed = {name: np.maximum(x, 1) for name, x in ratios.items() if np.any(x > 1)}
        if not missed or not all(np.isfinite(ratio).all() for ratio in missed.values()):
            return None
        aim = replace(aim, **{name: getattr(aim, name) / (_AIM * x) for name, x in missed.items()})
        proposal = descended(proposal, aim)
    return None


def proved(
    task: Task, reduction: Reduction, f: Filter, effort: Effort, like: Design
) -> Outcome | None:
    """Return a design like another, whose bounds are proved anew for a filter of the reduced plant."""
    found = _certified(task, reduction, f, effort, must_finish=bool(reduction.carried))
    if not (outcome := found and _outcome(task, reduction, f, *found)):
        return None
    design = replace(
        outcome.design, method=like.method, details={**like.details, **outcome.design.details}
    )
    # A note on what was given up quotes the old bound, so it stays only if that has hardly changed.
    if outcome.cost >= like.bounds.cost(task.asked) * PLAINER:
        design = design.noting(*about(like.notes, "given up"))
    return outcome._replace(design=design)


def of_lmis(task: Task, reduction: Reduction, design: Design, effort: Effort) -> Outcome | None:
    """Return the outcome of LMIs that were posed for the reduced plant."""
    if reduction.plant is task.plant:
        return Outcome(design, design.filter, _observes(task.plant, design.filter))
    return proved(task, reduction, design.filter, effort, design)


def after(first: Design, last: Design) -> Design:
    """Return a refined design, which keeps the method and the details of the first."""
    details = {**first.details, **last.details} | ({} if last is first else {"start": first})
    last = replace(last, method=first.method, details=details)
    was_slowed = "optimum" in first.details and not (first.plant.dt or first.specification.region)
    if was_slowed and not about(last.notes, "given up"):
        return last.noting(
            Note("given up", "What faster poles than the first design's would gain was given up.")
        )
    return last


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
    plant, spec, observes = task.plant, task.asked, _observes(task.plant, whole)
    asked = {*spec.requirements, spec.minimize}
    claims = {name: bound for name, bound in vars(found.bounds).items() if name in asked}
    if (
        any(claim is None for claim in claims.values())
        or not found.bounds.meets(spec)
        or not found.solved
    ):
        return None
    if spec.hinf is not None and spec.minimize != "hinf":
        claims["hinf"] = spec.hinf
    lmis = found.solved.get(str(spec.minimize)) or next(iter(found.solved.values()))
    is_free = plant.is_certain and not observes and len(whole.A) >= len(plant.nominal.A)
    method = "polytope" if is_free else plant.name
    details: dict[str, Any] = {"proofs": found.solved}
    details |= {"carried": reduction.carried} if reduction.carried else {}
    notes = *found.notes, *estimate_notes(plant, whole, spec)
    evidence = Evidence(plant.given, whole, found.parts)
    design = Design(
        plant.given, spec, whole, Bounds(**claims), method, *lmis, details, notes, evidence
    )
    return Outcome(design, f, observes, unsplit=found.unsplit, leak=found.leak)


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
