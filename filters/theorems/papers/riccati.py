"""Wang and Fang, "Robust H∞ filter design with variance constraints and parabolic pole assignment".

Theorem 1 and Corollary 1, with M1·M1ᵀ where (14) and (17) print M2·M2ᵀ, as (24) requires. The
paper's letters are kept: D1 and D2 are the plant's B and D, and M1, M2 and N its H1, H2 and E.

Claim: if Q1 > 0 and Q2 > 0 solve (16) and (17), then with the gains (18), for every Γ, the error system
has its poles in the parabola, the state error's covariance is below Q2, and its H∞ error is below γ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

import lmikit as lk
from filters.model import Specification
from filters.model.symbols import given, m, n, p, r, s
from lmikit import Array, He, I, block

A, C, L, L2 = given("A C L L2")
D1, D2 = lk.Data("D1", n, m), lk.Data("D2", p, m)
M1, M2, N = lk.Data("M1", n, r), lk.Data("M2", p, r), lk.Data("N", s, n)
a, b, delta1, delta2 = (lk.Data(name) for name in ("a", "b", "delta1", "delta2"))
_STEP = 1e-13
"""The search for a root stops at this relative step, near the floats' own accuracy."""


def first_stage(eps1: lk.Expr, eps2: lk.Expr) -> lk.Problem:
    """Return (16) as an LMI. ε₁ and ε₂ may be unknown. The least Q1 solves the equation."""
    Q1 = lk.Symmetric("Q1", n)
    noise = (b * eps1 + eps2) * M1 @ M1.T + D1 @ D1.T + delta1 * I
    Psi = lk.define("Psi", He((A + a * I) @ Q1) + b * A @ Q1 @ A.T + noise)
    # fmt: off
    lmi = block([
        [Psi, lk.sqrt(b) * A @ Q1 @ N.T, Q1 @ N.T ],
        ["*", N @ Q1 @ N.T - eps1 * I,   0        ],
        ["*", "*",                       -eps2 * I],
    ])
    # fmt: on
    return lk.Problem({"plant": lmi < 0, "positive": Q1 > 0}, minimize=lk.trace(Q1))


def second_stage(spec: Specification, *, whole_state: bool = True) -> lk.Problem:
    """Return Ψ₂₂ + H·Hᵀ + δ₂I < 0 of (24) as an LMI in Y = Q2⁻¹ and W = Y·K, with Z > Q2.

    The least Z solves (17). Without `whole_state`, the cost is the variance of z2 alone.
    """
    Y, W, Z = lk.Symmetric("Y", n), lk.Matrix("W", n, p), lk.Symmetric("Z", n)
    Ahat, Chat = lk.Data("Ahat", n, n), lk.Data("Chat", p, n)
    root, H = lk.Data("Gamma_root", n, n), lk.Data("H", n, p)
    weight = lk.sqrt(b * lk.Data("eps1") + lk.Data("eps2"))
    YG = lk.define("Y_G", Y @ Ahat - W @ Chat)
    mismatch = lk.sqrt(b) * (Y @ (A - Ahat) - W @ (C - Chat)) @ root
    noise = [mismatch, weight * (Y @ M1 - W @ M2), Y @ D1 - W @ D2, Y @ H, lk.sqrt(delta2) * Y]
    corner = He(YG) + 2 * a * Y
    if spec.hinf is not None:
        corner += lk.Data("gamma") ** -2 * L.T @ L
    # fmt: off
    lmi = block([
        [corner, lk.sqrt(b) * YG, lk.define("Omega", block([noise]))],
        ["*",    -Y,              0                                 ],
        ["*",    "*",             -I                                ],
    ])
    # fmt: on
    lmis = {"error": lmi < 0, "inverse": block([[Z, I], ["*", Y]]) > 0}
    output = L2 @ Z @ L2.T
    if spec.h2 is not None:
        lmis["h2 bound"] = lk.trace(output) < lk.Data("beta") ** 2
    for k in range(0 if spec.variances is None else len(spec.variances)):
        lmis[f"variance {k + 1}"] = output[k, k] < lk.Data(f"variance{k + 1}")  # Corollary 1
    return lk.Problem(lmis, minimize=lk.trace(Z if whole_state else output))


@dataclass(frozen=True)
class Equations:
    """The paper's own equations, in numbers. An infinite gamma drops the H∞ term."""

    A: Array
    C: Array
    L: Array
    D1: Array
    D2: Array
    M1: Array
    M2: Array
    N: Array
    H: Array
    a: float
    b: float
    gamma: float
    delta1: float
    delta2: float
    eps1: float = np.nan
    eps2: float = np.nan

    def noise(self, first: int, second: int) -> Array:
        """Return (bε₁ + ε₂)·Mᵢ·Mⱼᵀ + Dᵢ·Dⱼᵀ."""
        M, D = {1: self.M1, 2: self.M2}, {1: self.D1, 2: self.D2}
        return (self.b * self.eps1 + self.eps2) * M[first] @ M[second].T + D[first] @ D[second].T

    def hats(self, Q1: Array) -> tuple[Array, Array, Array]:
        """Return Γ, Â and Ĉ of (10) and (11)."""
        Gamma = linalg.inv(linalg.inv(Q1) - self.N.T @ self.N / self.eps1)
        inverse = linalg.inv(self.b * Gamma @ self.A.T + Q1)
        return Gamma, self.A + self.noise(1, 1) @ inverse, self.C + self.noise(2, 1) @ inverse

    def first(self, Q1: Array) -> Array:
        """Return the left side of (16)."""
        A, N, Gamma = self.A, self.N, self.hats(Q1)[0]
        linear = A @ Q1 + Q1 @ A.T + 2 * self.a * Q1 + self.b * A @ Gamma @ A.T
        return (
            linear + self.noise(1, 1) + Q1 @ N.T @ N @ Q1 / self.eps2 + self.delta1 * np.eye(len(A))
        )

    def quadratic(self, Q1: Array, Q2: Array) -> tuple[Array, Array, Array]:
        """Return R, Θ and Υ of (12) to (14)."""
        b, (Gamma, Ahat, Chat) = self.b, self.hats(Q1)
        dA, dC = self.A - Ahat, self.C - Chat
        R = b * dC @ Gamma @ dC.T + b * Chat @ Q2 @ Chat.T + self.noise(2, 2)
        Theta = b * dA @ Gamma @ dC.T + b * Ahat @ Q2 @ Chat.T + Q2 @ Chat.T + self.noise(1, 2)
        Upsilon = b * dA @ Gamma @ dA.T + b * Ahat @ Q2 @ Ahat.T + Ahat @ Q2 + Q2 @ Ahat.T
        Upsilon += 2 * self.a * Q2 + Q2 @ self.L.T @ self.L @ Q2 / self.gamma**2 + self.noise(1, 1)
        return R, Theta, Upsilon

    def second(self, Q1: Array, Q2: Array) -> Array:
        """Return the left side of (17)."""
        R, Theta, Upsilon = self.quadratic(Q1, Q2)
        rest = self.H @ self.H.T + self.delta2 * np.eye(len(Q2))
        return Upsilon - Theta @ np.linalg.solve(R, Theta.T) + rest

    def gains(self, Q1: Array, Q2: Array, U: Array) -> tuple[Array, Array]:
        """Return K and G of (18), for an orthogonal U."""
        (R, Theta, _), (_, Ahat, Chat) = self.quadratic(Q1, Q2), self.hats(Q1)
        values, vectors = np.linalg.eigh(R)
        K = np.linalg.solve(R, Theta.T).T + self.H @ U @ (vectors / np.sqrt(values)) @ vectors.T
        return K, Ahat - K @ Chat

    def second_stage_data(self, Q1: Array) -> dict[str, Any]:
        """Return what the second stage takes from the first."""
        Gamma, Ahat, Chat = self.hats(Q1)
        return {"Ahat": Ahat, "Chat": Chat, "Gamma_root": np.linalg.cholesky(Gamma)}


def solve_equation(left_side: Callable[[Array], Array], start: Array) -> Array:
    """Return the symmetric root of a matrix equation that is nearest to an LMI's solution."""
    from scipy import optimize

    factor, upper = np.linalg.cholesky(start), np.triu_indices(len(start))
    whiten = linalg.inv(factor)

    def matrix(entries: Array) -> Array:
        change = np.zeros_like(start)
        change[upper] = entries
        return start + factor @ (change + change.T) @ factor.T

    def residual(entries: Array) -> Array:
        return (whiten @ left_side(matrix(entries)) @ whiten.T)[upper]

    root = matrix(optimize.root(residual, np.zeros(len(upper[0])), tol=_STEP).x)
    return (root + root.T) / 2
