"""El-Amrani, Boukili, Hmamed and El Adel, "Robust H∞ filters for uncertain systems with finite
frequency specifications": discrete time, over a polytope.

Theorem 4.1 is Theorem 3.1 with the slack structure (25), and Corollary 1 is its case of all
frequencies. Theorem 4.2 and Corollary 2 are their expansions in α, which the compiler makes.
The paper's E is Dz here, and gamma2 is γ².

Claim: if (16) and (17) hold with Q > 0 and P̄ > 0, then for every α the error system is stable, and its
gain on the band is below γ. For all frequencies, (16) with P > 0 is enough. Under (26) and (27) the
same holds for the filter (28).
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from filters.model import Bounds, Filter, Kind, Specification
from filters.model.symbols import alpha, filter_symbols, g, given, m, n, p, q
from filters.theorems.common import Posed, data_for
from lmikit import He, I, block
from lmikit.timebase import band_edges

A, B, C, D, L, Dz = given("A B C D L Dz", over=alpha)
theta_l, theta_h, theta_c, theta_w = (lk.Data(f"theta_{name}") for name in "lhcw")
gamma2 = lk.Scalar("gamma2")
V, Ahat, Bhat = lk.Matrix("V", n, n), lk.Matrix("Ahat_f", n, n), lk.Matrix("Bhat_f", n, p)


class SlackTerms(NamedTuple):
    """A slack Z, and its products with the error system's Ā and B̄."""

    Z: lk.Expr
    A: lk.Expr
    B: lk.Expr


def slack(name: str, rows: Any, cols: Any) -> lk.Expr:
    """Return an unknown matrix of degree g in α."""
    return lk.Matrix(name, rows, cols, over=alpha, degree=g)


def conditions(
    kind: str, G: SlackTerms, F: SlackTerms, H: SlackTerms, Fbar: SlackTerms, Gbar: SlackTerms,
    Cbar: lk.Expr, Dbar: lk.Expr,
) -> dict[str, lk.Constraint]:  # fmt: skip
    """Return (16) and (17) for the range "LF", "MF", "HF" or "EF"."""
    order = G.Z.shape[0]
    hermitian = lk.Hermitian if kind == "MF" else lk.Symmetric
    P, Q = (hermitian(name, order, over=alpha, degree=g) for name in "PQ")
    Pbar = lk.Symmetric("Pbar", order, over=alpha, degree=g)
    # fmt: off
    Xi12, Xi22 = {                                                        # (13) to (15)
        "LF": (Q,                        -P - 2 * lk.cos(theta_l) * Q),
        "MF": (lk.exp(1j * theta_c) * Q, -P - 2 * lk.cos(theta_w) * Q),
        "HF": (-Q,                       -P + 2 * lk.cos(theta_h) * Q),
        "EF": (0,                        -P),
    }[kind]
    Phi = block([                                                         # (16)
        [P - He(G.Z), Xi12 - F.Z.T + G.A, G.B - H.Z.T,           0     ],
        ["*",         Xi22 + He(F.A),     F.B + H.A.T,           Cbar.T],
        ["*",         "*",                -gamma2 * I + He(H.B), Dbar.T],
        ["*",         "*",                "*",                   -I    ],
    ])
    Psi = block([                                                         # (17)
        [Pbar - He(Fbar.Z), Fbar.A - Gbar.Z.T ],
        ["*",               -Pbar + He(Gbar.A)],
    ])
    # fmt: on
    if kind == "EF":
        return {"hinf": Phi < 0, "positive": P > 0}
    return {"hinf": Phi < 0, "multiplier": Q > 0, "stability": Psi < 0, "positive": Pbar > 0}


def analysis_theorem(kind: str) -> lk.Problem:
    """Return Theorem 3.1, for the given filter A_f, B_f, C_f, D_f with k states."""
    k = lk.dims("k")
    Af, Bf, Cf, Df, _, _ = filter_symbols(k)
    Abar = lk.define("Abar", block([[A, 0], [Bf @ C, Af]]))  # (8)
    Bbar = lk.define("Bbar", block([[B], [Bf @ D]]))
    Cbar = lk.define("Cbar", block([[L - Df @ C, -Cf]]))
    Dbar = lk.define("Dbar", Dz - Df @ D)
    free = (
        slack(name, m if name == "H" else n + k, n + k) for name in ("G", "F", "H", "Fbar", "Gbar")
    )
    G, F, H, Fbar, Gbar = (SlackTerms(Z, Z @ Abar, Z @ Bbar) for Z in free)
    return lk.Problem(conditions(kind, G, F, H, Fbar, Gbar, Cbar, Dbar), minimize=gamma2)


@cache
def structured_slacks() -> tuple[SlackTerms, ...]:
    """Return G, F, H, F̄ and Ḡ of Theorem 4.1, with their products in Â_f = V·A_f and B̂_f = V·B_f."""
    names = ("G1", "G2", "F1", "F2", "Fbar1", "Fbar2", "Gbar1", "Gbar2")
    G1, G2, F1, F2, Fbar1, Fbar2, Gbar1, Gbar2 = (slack(name, n, n) for name in names)
    H1, (lambda1, lambda2, lambda3) = slack("H1", m, n), (lk.Data(f"lambda{k}") for k in "123")
    # The paper's λ₃V fits only as many disturbances as states. The rectangular identity J fits all.
    J, zero = lk.eye(m, n), lk.zeros(n, n)
    slacks = {                                                            # (25)
        "G":    block([[G1,    V],               [G2,    V]]),
        "F":    block([[F1,    lambda1 * V],     [F2,    lambda2 * V]]),
        "H":    block([[H1,    lambda3 * J @ V]]),
        "Fbar": block([[Fbar1, V],               [Fbar2, V]]),
        "Gbar": block([[Gbar1, zero],            [Gbar2, zero]]),
    }  # fmt: skip
    Af, Bf, *_ = filter_symbols()
    Abar, Bbar = block([[A, 0], [Bf @ C, Af]]), block([[B], [Bf @ D]])

    def linear(name: str, product: lk.Expr) -> lk.Expr:
        product = lk.expand(product)
        changes = {
            V @ old: new for old, new in ((Af, Ahat), (Bf, Bhat)) if old.names <= product.names
        }
        return lk.define(name, lk.substitute(product, changes))

    return tuple(
        SlackTerms(lk.define(name, Z), linear(f"{name}_A", Z @ Abar), linear(f"{name}_B", Z @ Bbar))
        for name, Z in slacks.items()
    )


def design_conditions(kind: str, feedthrough: bool = True) -> dict[str, lk.Constraint]:
    """Return (26) and (27) of Theorem 4.1, or for "EF" (29) of Corollary 1."""
    Cf, Df = lk.Matrix("Chat_f", q, n), lk.Matrix("Dhat_f", q, p) if feedthrough else lk.zeros(q, p)
    G, F, H, Fbar, Gbar = structured_slacks()
    Cbar = lk.define("Cbar", block([[L - Df @ C, -Cf]]))
    return conditions(kind, G, F, H, Fbar, Gbar, Cbar, lk.define("Dbar", Dz - Df @ D))


def theorem(spec: Specification, kind: str) -> lk.Problem:
    """Return the design problem for a specification."""
    lmis = design_conditions(kind, spec.feedthrough is not False)
    if spec.hinf is not None:
        lmis["hinf bound"] = gamma2 < lk.Data("gamma_max") ** 2
    return lk.Problem(lmis, minimize=gamma2 if spec.minimize == "hinf" else None)


def frequency_range(band: Any, dt: Any) -> tuple[str, dict[str, float]]:
    """Return the paper's name for a band, and its angles."""
    low, high = band_edges(band, dt)
    kind = [["MF", "HF"], ["LF", "EF"]][low == 0][high == np.pi]
    middle = {"theta_c": (low + high) / 2, "theta_w": _widened((high - low) / 2)}
    return kind, {"theta_l": _widened(high), "theta_h": np.pi - _widened(np.pi - low)} | middle


def _widened(angle: float) -> float:
    """Return an angle whose cosine is lower by more than its rounding, so that the band is covered."""
    return float(np.arccos(max(np.cos(angle) - 8 * np.finfo(float).eps, -1)))


def pose(plant: Kind, spec: Specification, lambdas: Any) -> Posed:
    """Return the design theorem for a plant, at given λ₁, λ₂ and λ₃."""

    def recover(solution: lk.Solution) -> tuple[Filter, Bounds]:
        values = dict(solution)
        Af, Bf = (np.linalg.solve(values["V"], values[X]) for X in ("Ahat_f", "Bhat_f"))  # (28)
        Cf2 = np.zeros(plant.vertices[0].L2.shape)
        filter = Filter(Af, Bf, values["Chat_f"], values.get("Dhat_f"), Cf2, dt=plant.dt)
        return filter, Bounds(hinf=float(np.sqrt(values["gamma2"])))

    kind, angles = frequency_range(spec.band, plant.dt)
    problem = theorem(spec, kind)
    weights = {f"lambda{k}": value for k, value in enumerate(lambdas, 1)}
    Af, Bf, Cf, Df, _, _ = filter_symbols()
    changes = {"Ahat_f": V @ Af, "Bhat_f": V @ Bf, "Chat_f": Cf, "Dhat_f": Df}
    return Posed(problem, data_for(problem, plant, spec, **angles, **weights), recover, changes)
