"""Design a filter, and return it only if it passes its verification."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import lmikit as lk
from filters.conflict import Attempt, explain_conflict
from filters.errors import InfeasibleError
from filters.methods.base import Method, Solve
from filters.methods.table import METHODS
from filters.plant import AnyPlant, check_plant, is_certain
from filters.result import Design
from filters.specification import Specification, check_specification
from lmikit.regions import Region

_BACK_OFF = (1e-5, 1e-3, 1e-2)
"""The shares of the optimum that are given up, in turn, if its filter is too ill-conditioned."""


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
    solver: str | lk.Backend | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    solver_options: Mapping[str, Any] | None = None,
    limits: lk.Limits | None = None,
    **method_options: Any,
) -> Design:
    """Return a filter with proved bounds, after it has passed a verification that uses no LMI.

    `minimize` is "h2", "hinf" or None. By default it is "h2", but "hinf" for the method
    "finite_frequency" and for a band with no `hinf` bound. `h2` is a norm, not squared.

    Raises InfeasibleError if this method has no such filter, SolverError if the solver could not
    decide, and ModelError for bad input.

    >>> from filters import Plant
    >>> result = design(Plant(A=-1, B=[3**0.5, 0], C=1, D=[0, 1]), minimize="h2")
    >>> round(result.bounds.h2, 4), round(result.filter.B.item(), 2)
    (1.0, 1.0)
    """
    check_plant(plant)
    if method == "auto":
        method = "observer" if is_certain(plant) and not plant.dt else "norm_bounded"
    chosen = _method(method, method_options)
    if isinstance(minimize, str) and minimize == "default":
        on_band = method == "finite_frequency" or (band is not None and hinf is None)
        minimize = "hinf" if on_band else "h2"
    spec = check_specification(
        plant, minimize=minimize, h2=h2, hinf=hinf, variances=variances, region=region, band=band,
        degree=degree, feedthrough=feedthrough,
    )  # fmt: skip
    if spec.band is not None and not spec.has_hinf:
        raise lk.ModelError('A band limits the H∞ requirement. Give hinf=, or minimize="hinf".')
    chosen.check(plant, spec)
    solve = Solve.within(time_limit, solver, verbose, solver_options, limits)
    attempt = partial(_verified, partial(chosen.attempt, plant, solve=solve, **method_options))
    try:
        return attempt(spec)
    except InfeasibleError as error:
        if error.requirements:
            raise
    raise explain_conflict(spec, method, attempt)


def _method(name: Any, options: Mapping[str, Any]) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise lk.ModelError(f"There is no method {name!r}. {lk.suggest(name, METHODS)}")
    known = [*list(inspect.signature(design).parameters)[:-1], *METHODS[name].options]
    for option in options.keys() - known:
        owners = [other for other, method in METHODS.items() if option in method.options]
        hint = f'It belongs to method="{owners[0]}".' if owners else lk.suggest(option, known)
        raise lk.ModelError(f'design with the method "{name}" has no argument "{option}". {hint}')
    return METHODS[name]


def _verified(attempt: Attempt, spec: Specification) -> Design:
    """Return a design that passes, giving up a little of the optimum if that is what it takes."""
    result = first = attempt(spec)
    for share in _BACK_OFF if spec.minimize in ("h2", "hinf") else ():
        if result.verify().passed:
            break
        name = str(spec.minimize)
        bound = min(getattr(first.bounds, name) * (1 + share), getattr(spec, name) or float("inf"))
        fixed: dict[str, Any] = {name: bound, "minimize": None}
        try:
            result = replace(attempt(replace(spec, **fixed)), specification=spec)
        except (InfeasibleError, lk.SolverError):
            continue
    if not result.verify().passed:
        raise lk.SolverError(
            f"The LMIs were solved, but their filter fails its verification:\n{result.verify()}\n"
            "It is too ill-conditioned. Bound its poles with a region, or relax the requirements."
        )
    return result
