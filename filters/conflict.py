"""Say which requirements conflict, and the nearest value of each that works."""

from collections.abc import Callable
from dataclasses import replace
from decimal import ROUND_CEILING, Context
from typing import Any

import lmikit as lk
from filters.errors import InfeasibleError
from filters.result import Design
from filters.specification import Specification

Attempt = Callable[[Specification], Design]


def explain_conflict(spec: Specification, method: str, attempt: Attempt) -> InfeasibleError:
    """Return the error for a specification that is infeasible."""
    # A minimised norm's LMIs share their unknowns with the others, so they stay in.
    spec = replace(spec, minimize=None, implied=frozenset([spec.minimize] if spec.minimize else []))
    core = spec
    for name in spec.requirements:
        without: dict[str, Any] = {name: None}
        try:
            attempt(fewer := replace(core, **without))
        except InfeasibleError:
            core = fewer
        except lk.SolverError:
            pass
    names = core.requirements
    if not names:
        return InfeasibleError(
            f'The method "{method}" cannot prove stability of the error for any filter, whatever '
            "the requirements. An unstable pole may be unobservable (the plant is not detectable), "
            "or the uncertainty too large.",
            ["stability"],
        )
    nearest = {name: _nearest(spec, name, attempt) for name in names if name != "region"}
    nearest = {name: value for name, value in nearest.items() if value is not None}
    asked = " together with ".join(f"{name}={_text(getattr(spec, name))}" for name in names)
    works = " or ".join(f"{name}={_text(value)}" for name, value in nearest.items())
    advice = f"The nearest that works is {works}." if nearest else f"Relax {' or '.join(names)}."
    return InfeasibleError(
        f'No filter by the method "{method}" meets {asked}. {advice}', names, nearest
    )


def _nearest(spec: Specification, name: str, attempt: Attempt) -> Any:
    loosened: dict[str, Any] = {} if name == "variances" else {name: None}
    try:
        bounds = attempt(replace(spec, minimize=name, **loosened)).bounds
    except lk.LMIError:
        return None
    if name == "variances":
        assert bounds.variances is not None and spec.variances is not None
        stretch = max(bounds.variances / spec.variances)
        return [_round_up(stretch * variance) for variance in spec.variances]
    return _round_up(getattr(bounds, name))


def _round_up(value: float) -> float:
    """Return four digits with a little room, as the limit itself is not strictly feasible."""
    return float(Context(prec=4, rounding=ROUND_CEILING).create_decimal(float(value) * 1.001))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return str(value.tolist() if hasattr(value, "tolist") else value)
