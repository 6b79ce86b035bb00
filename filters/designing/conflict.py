"""Say which requirements conflict, and the nearest value of each that works."""

from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np

import lmikit as lk
from filters.designing.choice import candidates
from filters.designing.draft import Way
from filters.designing.result import Design
from filters.errors import InfeasibleError
from filters.model import Kind, Specification
from filters.sampled.assumptions import cause_of_instability

Ways = Callable[[Specification], list[Way]]
Attempt = Callable[[Specification], Design]
_ROOM = 1.001
"""The limit itself is not strictly feasible, so this multiple is offered."""


def explain_conflict(
    plant: Kind, spec: Specification, method: str, ways: Ways, attempt: Attempt
) -> InfeasibleError:
    """Return the error for a specification that is infeasible."""
    # A minimised norm's LMIs share their unknowns with the others, so they stay in.
    spec = replace(spec, minimize=None, implied=frozenset([spec.minimize] if spec.minimize else []))
    core = spec
    for name in spec.requirements:
        without: dict[str, Any] = {name: None}
        fewer = replace(core, **without)
        try:
            candidates(ways(fewer), fewer)
        except InfeasibleError:
            core = fewer
        except lk.SolverError:
            pass
    names = core.requirements
    if not names:
        return InfeasibleError(
            f'The method "{method}" cannot prove stability of the error for any filter, whatever '
            f"the requirements. {cause_of_instability(plant)}".rstrip(),
            ["stability"],
        )
    nearest = {name: _nearest(spec, name, ways, attempt) for name in names if name != "region"}
    nearest = {name: value for name, value in nearest.items() if value is not None}
    asked = " together with ".join(f"{name}={_text(getattr(spec, name))}" for name in names)
    works = " or ".join(f"{name}={_text(value)}" for name, value in nearest.items())
    advice = (
        f"The nearest that works in its LMIs is {works}."
        if nearest
        else f"Relax {' or '.join(names)}."
    )
    if not plant.is_certain or spec.band is not None or len({*names, *spec.implied}) > 1:
        advice += " Its LMIs are only sufficient here, so another filter may exist."
    return InfeasibleError(
        f'No filter by the method "{method}" meets {asked}. {advice}', names, nearest
    )


def _nearest(spec: Specification, name: str, ways: Ways, attempt: Attempt) -> Any:
    """Return the least value of one requirement, a little rounded up, if a design meets it."""
    dropped: dict[str, Any] = {} if name == "variances" else {name: None}
    loosened = replace(spec, minimize=name, **dropped)
    try:
        least = candidates(ways(loosened), loosened)[0].draft.cost
        if name == "variances":
            assert spec.variances is not None
            value: Any = np.array([_round_up(least * variance) for variance in spec.variances])
        else:
            value = _round_up(least)
        attempt(replace(spec, **{name: value}))
    except lk.LMIError:
        return None
    return np.asarray(value).tolist()


def _round_up(value: float) -> float:
    """Return four digits, with a little room."""
    return float(Context(prec=4, rounding=ROUND_CEILING).create_decimal(float(value) * _ROOM))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return str(value.tolist() if hasattr(value, "tolist") else value)
