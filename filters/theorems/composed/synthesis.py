"""Any requirements, on any parametrisation that covers the plant.

The papers tie the H2 and the H∞ LMIs to one Lyapunov matrix at a fixed ratio, so their answer depends
on the units of w. Here the ratio is an unknown μ. It is linear in whichever LMI has a given bound.

Claim: if the LMIs hold, the recovered filter meets every requirement over the whole uncertainty.
A band alone says nothing of stability, so `pose` adds that requirement.
"""

from dataclasses import replace
from typing import Any

import numpy as np

import lmikit as lk
from filters.model import Bounds, Filter, Specification
from filters.model.symbols import filter_symbols, g, q2
from filters.theorems import common
from filters.theorems.common import Posed, data_for, region_symbols
from filters.theorems.composed import requirements
from filters.theorems.composed.parametrisations import Dilated, Parametrisation
from filters.theorems.composed.requirements import Products, lyapunov_form
from lmikit.timebase import is_discrete


def _weights(spec: Specification) -> tuple[Any, Any]:
    """Return the weights of the H2 and the H∞ LMIs."""
    if not (spec.has_h2 and spec.has_hinf):
        return 1, 1
    return (lk.Scalar("mu"), 1) if spec.minimize == "hinf" else (1, lk.Scalar("mu"))


def theorem(variables: Parametrisation, spec: Specification) -> lk.Problem:
    """Return the LMIs. In continuous time a dilated one takes a short time as the datum `step`."""
    dt, step, is_dilated = variables.plant.dt, lk.Data("step"), isinstance(variables, Dilated)
    gamma, Q, (h2_weight, hinf_weight) = common.level(spec), lk.Symmetric("Q", q2), _weights(spec)
    order = variables.products("stability").X.shape[0]
    lmis: dict[str, lk.Constraint] = {}

    def free(name: str, kind: Any = lk.Symmetric) -> lk.Expr:
        return kind(name, order, over=variables.over, degree=g if variables.over else None)

    def lyapunov(name: str) -> lk.Expr:
        P = free(f"P_{name}") if is_dilated else variables.products(name).X
        lmis[f"positive {name}" if is_dilated else "positive"] = P > 0
        return P

    def slacks(name: str) -> tuple[Products, Products]:
        X = variables.products(name)
        return (X, X.times(0)) if is_discrete(dt) else (X.times(step), X)

    if spec.has_h2:
        P, X = lyapunov("h2"), variables.products("h2")
        if is_dilated:
            lmis["h2"] = requirements.dilated_h2(lyapunov_form(P, dt), *slacks("h2"), h2_weight)
        else:
            lmis["h2"] = requirements.h2(X, dt, h2_weight)
        direct = bool(spec.feedthrough) and is_discrete(dt)
        error = variables.output("h2", h2_weight, direct)
        lmis["h2 output"] = requirements.covariance(P, Q, error, h2_weight, X.E, direct)
    if spec.has_hinf:
        weighted = isinstance(hinf_weight, lk.Expr)
        levels = (hinf_weight * gamma**2, hinf_weight) if weighted else (gamma, gamma)
        error = variables.output("hinf", hinf_weight, bool(spec.feedthrough))
        if spec.band is None:
            form = lyapunov_form(lyapunov("hinf"), dt)
        else:
            kind = requirements.band_structure(spec.band, dt)
            lmis["multiplier"] = (multiplier := free("Q_band", kind)) > 0
            form = lk.lemmas.band_blocks(free("P_band", kind), multiplier, spec.band, dt=dt)
        if is_dilated or spec.band is not None:
            lmis["hinf"] = requirements.dilated_hinf(form, *slacks("hinf"), error, *levels)
        else:
            lmis["hinf"] = requirements.hinf(variables.products("hinf"), error, dt, *levels)
    for k, region in enumerate(region_symbols(spec), 1):
        P, products = lyapunov(f"r{k}"), variables.products(f"r{k}")
        if is_dilated:
            lmis[f"region {k}"] = requirements.dilated_poles(products, P, *region[:2], step)
        else:
            lmis[f"region {k}"] = requirements.poles(products, region, k)
    return common.with_goals(lmis, spec, Q, gamma, h2_weight)


def pose(variables: Parametrisation, spec: Specification, step: float = 0.0) -> Posed:
    """Return the theorem for the parametrisation's plant."""
    plant = variables.plant
    spec = common.with_stability(replace(spec, implied=frozenset()), plant.dt)

    def recover(solution: lk.Solution) -> tuple[Filter, Bounds]:
        values = dict(solution)
        h2_weight, hinf_weight = (
            values["mu"] if isinstance(w, lk.Expr) else w for w in _weights(spec)
        )
        for names, weight in ((("Q4", "Df2"), h2_weight), (("Q3", "Df"), hinf_weight)):
            values |= {name: np.divide(values[name], weight) for name in names if name in values}
        return variables.filter(values), common.proved_bounds(solution, spec, h2_weight)

    problem = theorem(variables, spec)
    (_, _, Cf, Df, Cf2, Df2), (h2_weight, hinf_weight) = filter_symbols(), _weights(spec)
    changes = variables.changes() | {"Q3": hinf_weight * Cf, "Df": hinf_weight * Df}
    changes |= {"Q4": h2_weight * Cf2, "Df2": h2_weight * Df2}
    return Posed(problem, data_for(problem, plant, spec, step=step), recover, changes)
