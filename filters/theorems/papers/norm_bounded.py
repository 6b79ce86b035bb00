"""Mixed H2/H∞ filters with a pole region, under a norm-bounded uncertainty.

Discrete time is Theorem 1 of Yang and Hung, "Robust mixed H2/H∞ filtering with regional pole
assignment for uncertain discrete-time systems". Continuous time is Theorem 1 of its twin for
continuous-time systems. The papers' B1, D1 and L∞ are B, D and L here, and their Dz is 0.

Claim: if (18) to (21) hold, then with the filter (22), for every Γ, the error system has its poles in
the region, its H2 error's covariance is below Q, and its H∞ error is below γ.
"""

from dataclasses import replace

import numpy as np

import lmikit as lk
from filters.model import Bounds, Filter, Kind, NormBounded, Plant, Specification, kind_of
from filters.model.symbols import filter_symbols, given, n, p, q, q2
from filters.theorems import common
from filters.theorems.common import Posed, data_for, region_symbols
from lmikit import He, I, block, kron, lemmas
from lmikit.timebase import is_discrete

A, B, C, D, L, Dz, B2, D2, L2, H1, H2, E = given("A B C D L Dz B2 D2 L2 H1 H2 E")
R, S, Q = lk.Symmetric("R", n), lk.Symmetric("S", n), lk.Symmetric("Q", q2)
Q1, Q2 = lk.Matrix("Q1", n, n), lk.Matrix("Q2", n, p)
Q3, Q4 = lk.Matrix("Q3", q, n), lk.Matrix("Q4", q2, n)
eps2, eps3 = lk.Scalar("eps2"), lk.Scalar("eps3")

# The sums that recur in the blocks.
RA, RH = R @ A + Q2 @ C, R @ H1 + Q2 @ H2
RB, RB2 = R @ B + Q2 @ D, R @ B2 + Q2 @ D2
X, XA = block([[S, S], [S, R]]), block([[S @ A, S @ A], [RA + Q1, RA]])


# fmt: off
def region_lmi(Lr: lk.Expr, M: lk.Expr, M1: lk.Expr, M2: lk.Expr, eps1: lk.Expr) -> lk.Constraint:
    """Return (18) of both papers, for one elementary region."""
    Xi = lemmas.pole_region_matrix(X, XA, Lr, M)
    return block([
        [Xi,  kron(M1.T, block([[S @ H1], [RH]])), kron(M2.T, block([[eps1 * E.T], [eps1 * E.T]]))],
        ["*", -eps1 * I,                           0                                              ],
        ["*", "*",                                 -eps1 * I                                      ],
    ]) < 0


def discrete_hinf(gamma: lk.Expr) -> lk.Constraint:
    """Return (19) of the discrete paper."""
    return block([
        [-S,  -S,  0,          S @ A,   S @ A, S @ B,      S @ H1,    0         ],
        ["*", -R,  0,          RA + Q1, RA,    RB,         RH,        0         ],
        ["*", "*", -gamma * I, L - Q3,  L,     Dz,         0,         0         ],
        ["*", "*", "*",        -S,      -S,    0,          0,         eps2 * E.T],
        ["*", "*", "*",        "*",     -R,    0,          0,         eps2 * E.T],
        ["*", "*", "*",        "*",     "*",   -gamma * I, 0,         0         ],
        ["*", "*", "*",        "*",     "*",   "*",        -eps2 * I, 0         ],
        ["*", "*", "*",        "*",     "*",   "*",        "*",       -eps2 * I ],
    ]) < 0


def discrete_h2() -> lk.Constraint:
    """Return the first part of (20) of the discrete paper."""
    return block([
        [-S,  -S,  S @ A,   S @ A, S @ B2, S @ H1,    0         ],
        ["*", -R,  RA + Q1, RA,    RB2,    RH,        0         ],
        ["*", "*", -S,      -S,    0,      0,         eps3 * E.T],
        ["*", "*", "*",     -R,    0,      0,         eps3 * E.T],
        ["*", "*", "*",     "*",   -I,     0,         0         ],
        ["*", "*", "*",     "*",   "*",    -eps3 * I, 0         ],
        ["*", "*", "*",     "*",   "*",    "*",       -eps3 * I ],
    ]) < 0


def continuous_hinf(gamma: lk.Expr) -> lk.Constraint:
    """Return (19) of the continuous paper."""
    return block([
        [He(S @ A),         "*",      "*",        "*",        "*",       "*"      ],
        [RA + Q1 + A.T @ S, He(RA),   "*",        "*",        "*",       "*"      ],
        [B.T @ S,           RB.T,     -gamma * I, "*",        "*",       "*"      ],
        [L - Q3,            L,        Dz,         -gamma * I, "*",       "*"      ],
        [H1.T @ S,          RH.T,     0,          0,          -eps2 * I, "*"      ],
        [eps2 * E,          eps2 * E, 0,          0,          0,         -eps2 * I],
    ]) < 0


def continuous_h2() -> lk.Constraint:
    """Return (20) of the continuous paper."""
    return block([
        [He(S @ A),         "*",      "*", "*",       "*"      ],
        [RA + Q1 + A.T @ S, He(RA),   "*", "*",       "*"      ],
        [B2.T @ S,          RB2.T,    -I,  "*",       "*"      ],
        [H1.T @ S,          RH.T,     0,   -eps3 * I, "*"      ],
        [eps3 * E,          eps3 * E, 0,   0,         -eps3 * I],
    ]) < 0


def h2_output() -> lk.Constraint:
    """Return (21) of the continuous paper, the second part of (20) of the discrete one."""
    return block([
        [-S,      -S, L2.T - Q4.T],
        [-S,      -R, L2.T       ],
        [L2 - Q4, L2, -Q         ],
    ]) < 0
# fmt: on


def theorem(spec: Specification, discrete: bool) -> lk.Problem:
    """Return the LMIs that a specification needs. With neither norm, stability is a region."""
    gamma = common.level(spec)
    lmis = {}
    if spec.has_h2:
        lmis["h2"] = discrete_h2() if discrete else continuous_h2()
        lmis["h2 output"] = h2_output()
    else:
        lmis["positive"] = X > 0
    if spec.has_hinf:
        lmis["hinf"] = discrete_hinf(gamma) if discrete else continuous_hinf(gamma)
    for k, region in enumerate(region_symbols(spec), 1):
        lmis[f"region {k}"] = region_lmi(*region, lk.Scalar(f"eps1_r{k}"))
    return common.with_goals(lmis, spec, Q, gamma)


def full_order_filter(plant: Plant, values: dict[str, lk.Array]) -> Filter:
    """Return the filter (22) with X12 = S - R, for which x̂ estimates x.

    The papers' realisation (33) or (42) is the same filter with its state multiplied by S - R.
    """
    Af, Bf = (np.linalg.solve(values["S"] - values["R"], values[name]) for name in ("Q1", "Q2"))
    Cf, Cf2 = values.get("Q3", plant.L), values.get("Q4", plant.L2)
    return Filter(Af, Bf, Cf, values.get("Df", 0), Cf2, values.get("Df2", 0), plant.dt)


def full_order_changes() -> dict[str, lk.Expr]:
    """Return (22), solved for the unknowns."""
    Af, Bf, Cf, _, Cf2, _ = filter_symbols()
    return {"Q1": (S - R) @ Af, "Q2": (S - R) @ Bf, "Q3": Cf, "Q4": Cf2}


def pose(plant: Kind, spec: Specification) -> Posed:
    """Return the theorem for a plant. One with no uncertainty has H1, H2 and E of zeros."""

    def recover(solution: lk.Solution) -> tuple[Filter, Bounds]:
        return full_order_filter(plant.nominal, dict(solution)), common.proved_bounds(
            solution, spec
        )

    plant = kind_of(replace(plant.nominal, uncertainty=plant.uncertainty or NormBounded(0, 0, 0)))
    posed = common.with_stability(spec, plant.dt)
    problem = theorem(posed, is_discrete(plant.dt))
    return Posed(problem, data_for(problem, plant, posed), recover, full_order_changes())
