"""Design a filter, and return it only if its bounds are proved for its floats."""

import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

import lmikit as lk
from filters.bounds.budget import Budget
from filters.bounds.evidence import CHANGED
from filters.designing.candidates import Outcome, is_better
from filters.designing.draft import Method
from filters.designing.known_inputs import for_the_user
from filters.designing.methods.auto import is_finite_frequency_case, is_worth_more
from filters.designing.methods.table import METHODS
from filters.designing.plan import Search, planned
from filters.designing.reduction import Reduction, seen_part, with_internal_model
from filters.designing.result import Design
from filters.designing.task import Task
from filters.errors import InfeasibleError
from filters.model import AnyPlant, Kind, Specification, check_specification, kind_of
from filters.model.inputs import count_inputs, without_inputs
from filters.model.notes import Note
from filters.proposing.speed import FAST, speed_ratio
from filters.sampled.cancellation import needs_cancelling
from filters.sampled.estimates import designed
from filters.sampled.modes import with_fixed_modes
from filters.sampled.survey import LargeSurvey
from lmikit.regions import Region

_OUT_OF_BAND = 100
"""A gain outside the band that is so many times the bound inside gets a note."""


def design(
    plant: AnyPlant,
    *,
    minimize: str | None = "default",
    h2: float | None = None,
    hinf: float | None = None,
    variances: Any = None,
    region: Region | None = None,
    band: tuple[float, float] | None = None,
    degree: int = 1,
    feedthrough: bool | None = None,
    method: str = "auto",
    refine: bool = False,
    order: int | None = None,
    solver: str | lk.Backend | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    solver_options: Mapping[str, Any] | None = None,
    limits: lk.Limits | None = None,
    **method_options: Any,
) -> Design:
    """Return a filter whose bounds are proved for its floats, and confirmed with no LMI.

    `minimize` is "h2", "hinf" or None. By default it is "h2", but "hinf" for the method
    "finite_frequency" and for a band with no `hinf` bound. `h2` is a norm, not squared.

    The default method proposes filters from Riccati equations and LMIs, improves the best by descent,
    and proves it. `refine` does that for a paper's method too, and works longer for a tight bound. `order`
    asks for fewer states. With either, `time_limit` ends that work, and the first design always finishes.

    The result's `notes` say what was assumed or given up. Raises InfeasibleError if every candidate
    of this method was proved infeasible, SolverError if no filter was found otherwise, and
    ModelError for bad input.

    >>> from filters import Plant
    >>> result = design(Plant(A=-1, B=[3**0.5, 0], C=1, D=[0, 1]), minimize="h2")
    >>> round(result.bounds.h2, 4), round(result.filter.B.item(), 2)
    (1.0, 1.0)
    """
    kind, _ = kind_of(plant), method_for(method, method_options)
    if isinstance(minimize, str) and minimize == "default":
        on_band = method == "finite_frequency" or (band is not None and hinf is None)
        minimize = "hinf" if on_band else "h2"
    spec = check_specification(
        plant, minimize=minimize, h2=h2, hinf=hinf, variances=variances, region=region, band=band,
        degree=degree, feedthrough=feedthrough,
    )  # fmt: skip
    if spec.band is not None and not spec.has_hinf:
        raise lk.ModelError('A band limits the H∞ requirement. Give hinf=, or minimize="hinf".')
    if feedthrough is None:
        spec = replace(spec, feedthrough=_has_feedthrough(kind, spec, method))
    order, states = _checked_order(kind, order, refine), len(kind.nominal.A)
    budget = Budget.within(time_limit, solver, verbose, solver_options, limits)
    budget.admit(kind)
    cancels = bool(count_inputs(plant)) and kind.is_certain and order in (None, states)
    task = Task(kind_of(without_inputs(plant)) if cancels else kind, spec, budget)
    with budget.shown(), lk.blas_threads(), np.errstate(all="ignore"):
        posed = with_fixed_modes(task.plant, designed(spec)) if method == "auto" else task.plant
        best = _best(replace(task, plant=posed), method, method_options, refine, order)
        result = best.design.noting(*budget.notes, *_warnings(task.plant, best.design))
    if method == "auto" and kind.is_certain and not (order or best.is_observer):
        text = "This filter is no observer of the whole state, so its state is no estimate of x."
        result = result.noting(Note("estimate", text))
    if result.evidence and posed is not task.plant:
        result = replace(result, evidence=result.evidence._replace(outside=(CHANGED,)))
    return for_the_user(plant, replace(result, log=tuple(budget.record.log)), cancels=cancels)


def _warnings(plant: Kind, result: Design) -> Iterator[str]:
    """Yield a note for a filter that is very fast, or whose error is very large outside its band."""
    if (ratio := speed_ratio(plant, result.filter)) > FAST:
        text = f"The fastest pole is {ratio:.2g} times the plant's. A bounded region would hold it."
        yield Note("speed", text)
    if result.specification.band is not None:
        gain = LargeSurvey(kind_of(plant.nominal), result.filter, ["z"], None, None).value(
            "hinf", np.zeros(0)
        )
        if gain > _OUT_OF_BAND * (result.bounds.hinf or np.inf):
            yield Note(
                "band",
                f"Outside the band, the error's gain reaches {gain:.3g} on the nominal plant. An h2 bound, a "
                "region or a wider band would hold it.",
            )


def _best(
    task: Task, method: str, options: Mapping[str, Any], refine: bool, order: int | None
) -> Outcome:
    """Run the plan for each reduction of the plant that can help, and return the best outcome."""
    best, errors, spec = None, [], task.asked
    for reduction in _reductions(task, method, order):
        try:
            METHODS[method].check(replace(task, plant=reduction.plant))
            is_cut = (
                order is not None and order < len(reduction.plant.nominal.A) + reduction.carried
            )
            outcome = planned(
                Search(task, reduction, method, options, refine, order if is_cut else None)
            )
        except (InfeasibleError, lk.SolverError) as error:
            errors.append(error)
            continue
        best = outcome if best is None or is_better(outcome, best) else best
        # An observer cancels the modes too, with fewer states. Only a band makes it much worse.
        if not (spec.minimize and spec.band):
            break
    if best is None:
        raise errors[0]
    return best


def _reductions(task: Task, method: str, order: int | None) -> Iterator[Reduction]:
    seen = seen_part(task) if method == "auto" else Reduction(task.plant)
    if method != "auto" or seen.plant.is_certain:
        if (order or np.inf) < len(seen.plant.nominal.A) and needs_cancelling(seen.plant.nominal):
            raise lk.ModelError(
                "order= needs a stable plant, as the filter must copy every unstable mode."
            )
        yield seen
        with suppress(lk.LMIError):
            if method == "auto" and is_worth_more(seen.plant, task.asked):
                yield from filter(None, [with_internal_model(task, seen)])
        return
    reduction = with_internal_model(task, seen) or seen
    if order is not None and order <= reduction.carried:
        raise lk.ModelError(
            f"order is {order}, but the modes that are not stable take {reduction.carried} of the "
            "filter's states, and it needs one more. Raise the order, or leave it out."
        )
    yield reduction


def _has_feedthrough(plant: Kind, spec: Specification, method: str) -> bool:
    """Return the default: as in the theorem, and for auto also where z has a feedthrough to match."""
    if method != "auto":
        return method == "finite_frequency"
    direct = spec.has_hinf and not spec.has_h2 and any(vertex.Dz.any() for vertex in plant.vertices)
    return direct or is_finite_frequency_case(plant, spec)


def _checked_order(plant: Kind, order: Any, refine: Any) -> int | None:
    states = len(plant.vertices[0].A)
    if not isinstance(refine, bool):
        raise lk.ModelError(f"refine is {refine!r}. Give True or False.")
    if order is not None and (not isinstance(order, Integral) or not 1 <= int(order) <= states):
        raise lk.ModelError(
            f"order is {order!r}. Give a whole number from 1 to the plant's {states} states."
        )
    return None if order is None else int(order)


def method_for(name: Any, options: Mapping[str, Any]) -> Method:
    """Return a method by name. Raises ModelError for an argument that neither it nor `design` takes."""
    if not isinstance(name, str) or name not in METHODS:
        raise lk.ModelError(f"There is no method {name!r}. {lk.suggest(name, METHODS)}")
    known = [*list(inspect.signature(design).parameters)[:-1], *METHODS[name].options]
    for option in options.keys() - known:
        owners = [other for other, method in METHODS.items() if option in method.options]
        hint = f'It belongs to method="{owners[0]}".' if owners else lk.suggest(option, known)
        raise lk.ModelError(f'design with the method "{name}" has no argument "{option}". {hint}')
    return METHODS[name]
