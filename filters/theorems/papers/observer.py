"""Yang, "Mixed H2/H∞ filtering with regional pole assignment", Theorem 1.

An observer for a continuous-time plant with no uncertainty. The paper's B1, D1 and L∞ are B, D
and L here. Its (28) has B1·X where the change of variables F = X·G gives X·B1.

Claim: if (26) to (29) hold, the observer with the gain X⁻¹·F has its poles in the region, its H2 error's
covariance is below Q, and its H∞ error is below γ.
"""

import numpy as np

import lmikit as lk
from filters.model import Bounds, Filter, Kind, Plant, Specification
from filters.model.symbols import filter_symbols, given, n, p, q2
from filters.theorems import common
from filters.theorems.common import Posed, data_for, region_symbols
from lmikit import He, I, block, lemmas

A, B, C, D, L, Dz, B2, D2, L2 = given("A B C D L Dz B2 D2 L2")
X, F, Q = lk.Symmetric("X", n), lk.Matrix("F", n, p), lk.Symmetric("Q", q2)


def theorem(spec: Specification) -> lk.Problem:
    """Return the LMIs (26) to (29) that a specification needs. The paper's Dz is 0."""
    gamma = common.level(spec)
    lmis = {"positive": X > 0}
    # fmt: off
    if spec.has_h2:
        lmis["h2"] = block([                                             # (26)
            [He(X @ A - F @ C), X @ B2 - F @ D2],
            ["*",               -I             ],
        ]) < 0
        lmis["h2 output"] = block([                                      # (27)
            [-X, L2.T],
            [L2, -Q  ],
        ]) < 0
    if spec.has_hinf:
        lmis["hinf"] = block([                                           # (28)
            [He(X @ A - F @ C), X @ B - F @ D, L.T       ],
            ["*",               -gamma * I,    Dz.T      ],
            ["*",               "*",           -gamma * I],
        ]) < 0
    # fmt: on
    if not (spec.has_h2 or spec.has_hinf):
        lmis["stability"] = He(X @ A - F @ C) < 0
    for k, (Lr, M, _, _) in enumerate(region_symbols(spec), 1):
        lmis[f"region {k}"] = lemmas.pole_region_matrix(X, X @ A - F @ C, Lr, M) < 0  # (29)
    return common.with_goals(lmis, spec, Q, gamma)


def observer(
    plant: Plant, gain: lk.Array, Df: lk.Array | None = None, Df2: lk.Array | None = None
) -> Filter:
    """Return the observer with a gain, whose estimates add Df and Df2 times the innovation."""
    Df = np.zeros((len(plant.L), len(plant.C))) if Df is None else Df
    Df2 = np.zeros((len(plant.L2), len(plant.C))) if Df2 is None else Df2
    A, C = plant.A, plant.C
    return Filter(A - gain @ C, gain, plant.L - Df @ C, Df, plant.L2 - Df2 @ C, Df2, plant.dt)


def observer_changes() -> dict[str, lk.Expr]:
    """Return (30), and the A, L and L2 of which a filter's floats are exactly the observer."""
    Af, Bf, Cf, Df, Cf2, Df2 = filter_symbols()
    return {"F": X @ Bf, "A": Af + Bf @ C, "L": Cf + Df @ C, "L2": Cf2 + Df2 @ C}


def pose(plant: Kind, spec: Specification) -> Posed:
    """Return the theorem for a plant."""

    def recover(solution: lk.Solution) -> tuple[Filter, Bounds]:
        gain = np.linalg.solve(solution["X"], solution["F"])  # (30)
        return observer(plant.nominal, gain), common.proved_bounds(solution, spec)

    problem = theorem(spec)
    return Posed(problem, data_for(problem, plant, spec), recover, observer_changes())
