"""What the theorems share: the bounds on Q and γ, and the data."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from filters.model import Bounds, Filter, Kind, Specification
from lmikit.regions import Disk, HalfPlane
from lmikit.timebase import is_discrete


class Posed(NamedTuple):
    """A theorem with its data, and the way from its solution to a filter."""

    problem: lk.Problem
    data: dict[str, Any]
    recover: Callable[[lk.Solution], tuple[Filter, Bounds]]
    changes: Mapping[str, lk.Expr]
    """The change of variables: what each symbol stands for, in terms of the filter's symbols."""


def level(spec: Specification) -> lk.Expr:
    """Return γ: given if it is a requirement, and unknown otherwise."""
    is_given = spec.hinf is not None and spec.minimize != "hinf"
    return lk.Data("gamma") if is_given else lk.Scalar("gamma")


def region_symbols(spec: Specification) -> list[tuple[lk.Expr, lk.Expr, lk.Expr, lk.Expr]]:
    """Return L, M, M1 and M2 for each elementary region, where M = M1ᵀ·M2."""
    symbols: list[tuple[lk.Expr, lk.Expr, lk.Expr, lk.Expr]] = []
    for k in range(1, len(spec.region.parts) + 1) if spec.region else ():
        order, rank = lk.dims(f"d{k} rank{k}")
        L, M = lk.Data(f"L_r{k}", order, symmetric=True), lk.Data(f"M_r{k}", order, order)
        symbols.append((L, M, lk.Data(f"M1_r{k}", rank, order), lk.Data(f"M2_r{k}", rank, order)))
    return symbols


def with_stability(spec: Specification, dt: Any) -> Specification:
    """Return the specification with the stable region added, unless a norm's LMI implies it."""
    if spec.has_h2 or (spec.has_hinf and spec.band is None):
        return spec
    stable = Disk(0, 1) if is_discrete(dt) else HalfPlane(0)
    return replace(spec, region=stable if spec.region is None else spec.region & stable)


def with_goals(
    lmis: dict[str, lk.Constraint], spec: Specification, Q: lk.Expr, gamma: lk.Expr, unit: Any = 1
) -> lk.Problem:
    """Return the problem of some LMIs, with the bounds and the objective. Q / unit bounds the covariance."""
    lmis, stretch = dict(lmis), lk.Scalar("stretch")
    if spec.h2 is not None:
        lmis["h2 bound"] = lk.trace(Q) < unit * lk.Data("beta") ** 2
    if spec.variances is not None:
        factor = stretch if spec.minimize == "variances" else unit
        for k in range(len(spec.variances)):
            lmis[f"variance {k + 1}"] = Q[k, k] < factor * lk.Data(f"variance{k + 1}")
    if spec.hinf is not None and spec.minimize == "hinf":
        lmis["hinf bound"] = gamma < lk.Data("gamma_max")
    goals = {"h2": lk.trace(Q), "hinf": gamma, "variances": stretch, None: None}
    return lk.Problem(lmis, minimize=goals[spec.minimize])


def data_for(problem: lk.Problem, plant: Kind, spec: Specification, **more: Any) -> dict[str, Any]:
    """Return those of the plant's and the specification's numbers that a problem takes."""
    data = plant.data(problem) | {"gamma": spec.hinf, "gamma_max": spec.hinf, "beta": spec.h2}
    for k, bound in enumerate(() if spec.variances is None else spec.variances, 1):
        data[f"variance{k}"] = bound
    for k, part in enumerate(spec.region.parts if spec.region else (), 1):
        M1, M2 = part.factors()
        data |= {f"L_r{k}": part.L, f"M_r{k}": part.M, f"M1_r{k}": M1, f"M2_r{k}": M2}
    first = plant.vertices[0]
    data |= {"q": len(first.L), "q2": len(first.L2), "g": spec.degree}
    data |= more
    return {name: data[name] for name in problem.inputs if name in data}


def proved_bounds(solution: lk.Solution, spec: Specification, unit: float = 1.0) -> Bounds:
    """Return the bounds that a solution proves. Q / unit bounds the covariance."""
    variances = np.diag(solution["Q"]) / unit if spec.has_h2 else None
    claims_h2 = variances is not None and (spec.h2 is not None or spec.minimize == "h2")
    return Bounds(
        h2=float(np.sqrt(np.sum(variances))) if claims_h2 and variances is not None else None,
        hinf=dict(solution).get("gamma", spec.hinf),
        variances=None if spec.variances is None else variances,
    )
