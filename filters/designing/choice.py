"""Try several ways to a filter, and keep the best that can be proved."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from filters.bounds.certify import Certifier
from filters.bounds.norm import Effort
from filters.bounds.scaling import state_scaling
from filters.designing.coordinates import Coordinates, excited_states
from filters.designing.draft import Draft, Way, drafted
from filters.designing.result import Design
from filters.designing.task import Task
from filters.errors import InfeasibleError
from filters.model import Kind, Specification
from filters.model.notes import Note
from filters.sampled.estimates import completed
from filters.theorems.common import Posed
from lmikit import oracles

_BACK_OFF = (1 + 1e-5, 1 + 1e-4, 1.001, 1.004, 1.03, 1.3, 4)
"""The multiples of an optimum that are tried in turn, if its certificate does not survive rounding."""
_UNNOTICED = 1e-6
"""A bound within this share of the optimum is that optimum, rounded up."""
_SHARES = (1e-7, 1e-5, 1e-3, 0.1, 10)
"""The shares of the signal's own norm that are tried next. They are for an infimum of 0."""
_DEAR, _FAIR = 15, 0.02
"""Above so many states, and within this share of the optimum, coordinates that seem good are kept."""


class Candidate(NamedTuple):
    """A draft, and the way that gave it."""

    draft: Draft
    way: Way


def candidates(ways: Iterable[Way], tried: Specification) -> list[Candidate]:
    """Return the ways' drafts, the best first. With nothing to minimise, one that is proved is enough.

    With none, raise InfeasibleError if every way was proved infeasible, and SolverError otherwise.
    """
    found: list[Candidate] = []
    errors: list[lk.LMIError] = []
    for way in ways:
        try:
            found.append(Candidate(way(tried), way))
        except (InfeasibleError, lk.SolverError) as error:
            errors.append(error)
            continue
        if tried.minimize is None and found[-1].draft.proved:
            return found[::-1]
    if not found:
        raise weakest(errors)
    return sorted(found, key=lambda candidate: candidate.draft.cost)


def weakest(errors: list[lk.LMIError]) -> lk.LMIError:
    """Return the error for several failed ways. They are infeasible only if each of them is."""
    return next((error for error in errors if isinstance(error, lk.SolverError)), errors[0])


def best_proved(found: list[Candidate], most: float = np.inf) -> Design | None:
    """Return the best design that is proved for its floats, if its cost is not above `most`."""
    best: Design | None = None
    for candidate in sorted(found, key=lambda candidate: candidate.draft.cost):
        if best is not None and _cost(best) <= candidate.draft.cost * _BACK_OFF[1]:
            break
        for result in _designs(candidate, most):
            best, most = result, _cost(result)
    return best


def with_its_loss(result: Design | None, optimum: Draft) -> Design | None:
    """Return a design with the optimum that it falls short of, and a note if that is by much."""
    if result is None or _cost(result) <= optimum.cost * (1 + _UNNOTICED):
        return result
    note = (
        f"The LMIs reach {result.specification.minimize} = {optimum.cost:.5g}, but that could not "
        f"be proved for a filter's floats. So it was given up, and the bound is {_cost(result):.5g}."
    )
    return result.noting(
        *[Note("given up", note)] * (_cost(result) > optimum.cost * _BACK_OFF[1]),
        optimum=optimum.cost,
    )


def _cost(result: Design) -> float:
    return result.bounds.cost(result.specification)


def _designs(candidate: Candidate, most: float) -> Iterator[Design]:
    """Yield ever better designs from a candidate, giving up some of its optimum where need be."""
    (first, way), spec, has_design = candidate, candidate.draft.task.asked, False
    if first.cost > most:
        return
    if first.proved and _cost(first.proved) <= most:
        most, has_design = _cost(first.proved), True
        yield first.proved
    name = str(spec.minimize)
    for level in _levels(first, most):
        if level >= min(most, getattr(spec, name) or np.inf):
            break
        fixed: dict[str, Any] = {name: level, "minimize": None}
        try:
            result = way(replace(spec, **fixed)).proved
        except (InfeasibleError, lk.SolverError):
            continue
        if result and _cost(result) <= most:
            most, has_design = _cost(result), True
            yield result
    if not has_design and (result := _analysed(first)):
        yield result


def _levels(draft: Draft, most: float) -> list[float]:
    """Return the rising bounds at which to seek a point well inside, unless `most` is near enough."""
    spec, cost = draft.task.asked, draft.cost
    if spec.minimize is None or not draft.posed.changes or most <= cost * _BACK_OFF[0]:
        return []
    plant, dt = draft.task.plant.nominal, draft.task.plant.dt
    reach = np.abs(np.linalg.eigvals(plant.A)).max()
    A = plant.A / (1 + 2 * reach) if dt else plant.A - (2 * reach or 1) * np.eye(len(plant.A))
    if spec.minimize == "h2":
        norm = oracles.h2_norm(A, plant.B2, plant.L2, dt=dt)
    else:
        norm = oracles.peak_gain(A, plant.B, plant.L, plant.Dz, dt=dt)
    near = [cost * factor for factor in _BACK_OFF]
    far = [norm * share for share in _SHARES if norm * share > near[-1]]
    return far if cost < norm * _SHARES[0] and not draft.has_converged else near + far


def _analysed(draft: Draft) -> Design | None:
    """Return the draft's design, if an analysis of its filter proves its bounds."""
    plant, spec, claimed = draft.task.plant, draft.task.asked, draft.bounds
    f = completed(plant, draft.filter, spec)
    required = replace(spec, minimize=None, degree=spec.degree + 1, **vars(claimed))
    try:
        found = Certifier(plant, f, required, draft.task.budget, Effort()).certified()
    except (InfeasibleError, lk.SolverError):
        return None
    return (
        draft.as_design(f, claimed, found.parts, found.notes)
        if found.bounds.meets(required)
        else None
    )


def in_good_coordinates(
    plant: Kind, tried: Specification, attempt: Callable[[Coordinates], Draft], *, as_observer: bool
) -> Draft:
    """Solve in the plant's own coordinates or in scaled ones, whichever promises more, then in the
    other if that did not settle it.
    """
    own = Coordinates(excited_states(plant.nominal, tried) if as_observer else None)
    scaling = state_scaling(own.enter(plant), tried, as_observer)
    if scaling is None:
        return attempt(own)
    scaled, is_needed = own._replace(T=scaling[0]), scaling[1] or plant.is_hull
    drafts: list[Draft] = []
    errors: list[lk.SolverError] = []
    for coordinates in (scaled, own) if is_needed else (own, scaled):
        # Both are the same LMIs, so a certificate for either ends the search.
        try:
            drafts.append(draft := attempt(coordinates))
        except lk.SolverError as error:
            errors.append(error)
            continue
        except InfeasibleError:
            if drafts:
                break
            raise
        if tried.minimize is None and draft.proved:
            return draft
        if draft.has_converged or draft.solution.status == "optimal":
            break
        if len(plant.nominal.A) > _DEAR and not is_needed and draft.is_within(_FAIR):
            break
    if not drafts:
        raise errors[0]
    return min(drafts, key=lambda draft: draft.bounds.cost(tried))


def way_of(
    task: Task, method: str, plant: Kind, pose: Callable[[Kind, Specification], Posed]
) -> Way:
    """Return the way that solves one theorem, posed for the task's plant or one that stands for it."""

    def way(tried: Specification) -> Draft:
        def attempt(coordinates: Coordinates) -> Draft:
            return drafted(task, method, pose(coordinates.enter(plant), tried), coordinates)

        return in_good_coordinates(plant, tried, attempt, as_observer=method == "observer")

    return way
