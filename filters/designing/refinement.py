"""Improve a designed filter or lower its order, then prove what the new one achieves."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import lmikit as lk
from filters.bounds.scaling import root_of
from filters.bounds.upper import Analysis, prove
from filters.designing.result import Design
from filters.designing.slowing import gentle_radius
from filters.designing.task import Task
from filters.errors import InfeasibleError
from filters.model import Bounds, Filter, Kind, Specification, rounded
from filters.sampled.descent import descend, is_well_inside
from filters.sampled.error_system import augmented
from filters.sampled.estimates import completed, estimate_notes
from lmikit import oracles
from lmikit.regions import Disk

_PROOF_DEGREE = 2
_TIGHTENINGS = 3
_AIM = 1.002
"""A requirement that a proof missed is tightened by that ratio, and by this besides."""
_FAINT = 1e-8
"""A state with less than this share of the largest weight is balanced as if it had that."""


def balanced(plant: Kind, f: Filter, spec: Specification, order: int) -> Filter:
    """Return the filter's most useful states: those that the plant excites and the estimates use."""
    system, n, k = augmented(plant.nominal, f).each(rounded), len(plant.nominal.A), len(f.A)
    reach, sight = np.zeros((2, k, k))
    is_z_used = spec.has_hinf or not spec.has_h2
    for used, B, C in ((spec.has_h2, system.B2, f.C2), (is_z_used, system.B, f.C)):
        P = oracles.gramian(system.A, B @ B.T, dt=f.dt)[n:, n:]
        Q = oracles.gramian(f.A.T, C.T @ C, dt=f.dt)
        if used:
            weight = np.trace(np.linalg.pinv(reach) @ P) / k if reach.any() else 1
            reach, sight = reach + P / (weight or 1), sight + Q * weight / (np.sum(P * Q) or 1)
    root = root_of(reach, _FAINT)
    values, vectors = np.linalg.eigh(root.T @ sight @ root)
    right = root @ vectors[:, ::-1] / np.maximum(values[::-1], _FAINT * values[-1] or 1) ** 0.25
    left, right = np.linalg.inv(right)[:order], right[:, :order]
    A = left @ f.A @ right
    if (margin := oracles.stability_margin(A, dt=f.dt)) <= 0:
        shift = (margin - 0.1 * np.abs(f.poles).max()) * np.eye(order)
        A = A * 0.9 / (1 - margin) if f.dt else A + shift
    return replace(f, A=A, B=left @ f.B, C=f.C @ right, C2=f.C2 @ right)


def _analyses(task: Task, start: Design, order: int | None) -> Iterator[Analysis]:
    """Yield the analysis of each candidate, until one that was improved meets the requirements."""
    plant, spec, solve, filter = task.plant, task.asked, task.solve, start.filter
    posed = replace(spec, degree=max(spec.degree + 1, _PROOF_DEGREE))
    if is_well_inside(plant.nominal):
        filter = balanced(plant, filter, spec, order or len(filter.A))
    elif order is not None:
        raise lk.ModelError(
            "order= needs a stable plant, as the filter must copy every unstable mode."
        )
    target = spec
    if spec.region is None and not plant.dt:
        target = replace(spec, region=Disk(0, gentle_radius(plant, filter)))
    for _ in range(_TIGHTENINGS):
        now = time.monotonic()
        filter = descend(plant, filter, target, now + (solve.deadline - now) / 2)
        try:
            analysis = prove(plant, completed(plant, filter, spec), posed, solve)
        except (InfeasibleError, lk.SolverError):
            break
        yield analysis
        # The proof is more conservative than the samples, so aim lower by what it missed.
        missed = {
            k: ratio for k, ratio in analysis.bounds.ratios(spec).items() if np.any(ratio > 1)
        }
        if not missed or not all(np.isfinite(ratio).all() for ratio in missed.values()):
            break
        lower = {
            k: getattr(target, k) / (_AIM * np.maximum(ratio, 1)) for k, ratio in missed.items()
        }
        target = replace(target, **lower)
    if order is None and time.monotonic() < solve.deadline:
        try:
            yield prove(plant, start.filter, posed, solve)
        except (InfeasibleError, lk.SolverError):
            return


def refine(task: Task, start: Design, order: int | None) -> Design:
    """Return the best design whose requirements are proved: never worse than the start, if of its order."""
    spec, designs = start.specification, [start] if order is None else []
    for analysis in _analyses(task, start, order):
        found = analysis.bounds
        claims = {k: getattr(found, k) for k, old in vars(start.bounds).items() if old is not None}
        if any(claim is None for claim in claims.values()) or not found.meets(spec):
            continue
        proofs = [*analysis.proofs.values(), (start.problem, start.data, start.solution)]
        problem, data, solution = analysis.proofs.get(str(spec.minimize), proofs[0])
        details = {**start.details, "start": start, "proofs": analysis.proofs}
        notes = (*analysis.notes, *estimate_notes(task.plant, analysis.filter, spec))
        if analysis.filter is start.filter:
            notes = start.notes
        elif "optimum" in start.details and spec.region is None and not start.plant.dt:
            notes += ("What faster poles than the first design's would gain was given up.",)
        refined = replace(start, filter=analysis.filter, bounds=Bounds(**claims), notes=notes)
        designs.insert(
            0, replace(refined, problem=problem, data=data, solution=solution, details=details)
        )
    if not designs:
        raise task.solve.undecided(
            f"The search found no filter of order {order} whose requirements could be proved.",
            "It is local, so one may exist. Raise the order, or relax the requirements.",
        )
    return min(designs, key=lambda design: design.bounds.cost(spec))
