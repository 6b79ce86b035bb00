"""Design a filter, and return it only if it passes its verification."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import lmikit as lk
from filters.errors import AssumptionError, InfeasibleError
from filters.methods import METHODS
from filters.plant import AnyPlant, check_plant, is_certain
from filters.result import Design
from filters.specification import Specification, check_specification
from lmikit.regions import Region

_BACK_OFF = (1e-5, 1e-3, 1e-2)


def design(
    plant: AnyPlant,
    *,
    minimize: str | None = "h2",
    h2: float | None = None,
    hinf: float | None = None,
    variances: Any = None,
    region: Region | None = None,
    band: tuple[float, float] | None = None,
    degree: int = 1,
    feedthrough: bool | None = None,
    method: str = "auto",
    solver: str | lk.Backend | None = None,
    **method_options: Any,
) -> Design:
    """Return a verified filter with proved bounds."""
    check_plant(plant)
    spec = check_specification(
        plant, minimize=minimize, h2=h2, hinf=hinf, variances=variances, region=region, band=band,
        degree=degree, feedthrough=feedthrough,
    )  # fmt: skip
    if method == "auto":
        method = "observer" if is_certain(plant) and not plant.dt else "norm_bounded"
    chosen = METHODS[method]
    chosen.check(plant, spec)
    return chosen.attempt(plant, spec, lambda problem, data: problem.solve(data, solver=solver))
