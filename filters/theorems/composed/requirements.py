"""The LMIs of each requirement, for any error system whose products with a multiplier are linear.

A parametrisation supplies X, X·A, X·B and so on. In the plain forms X is the Lyapunov matrix. In the
dilated forms, from Finsler's lemma, it is a slack, and the Lyapunov matrix is free.

Each function states its claim, which holds for every Γ if the Lyapunov matrix is positive. Γ adds
He(H·Γ·E) to a matrix, and H and E are listed with one entry for each of its block rows.
"""

from typing import Any, NamedTuple

import lmikit as lk
from lmikit import Expr, He, I, block, kron, lemmas
from lmikit.timebase import band_edges, is_discrete


class Products(NamedTuple):
    """X and its products with the error system's matrices. The uncertainty adds H·Γ·E to A."""

    X: Expr
    A: Expr
    B: Expr
    B2: Expr
    H: Expr | None = None
    E: Expr | None = None

    def times(self, factor: Any) -> "Products":
        """Return the products of a multiple of X."""
        X, A, B, B2 = (factor * part for part in (self.X, self.A, self.B, self.B2))
        return Products(X, A, B, B2, None if self.H is None else factor * self.H, self.E)


class Output(NamedTuple):
    """An error e = (C + H·Γ·E)·x + D·w, times the weight of its LMI."""

    C: Expr
    D: Expr
    H: Expr | None = None


Form = tuple[Any, Any, Any]
"""The blocks 11, 12 and 22 of a Hermitian form on (x', x)."""


def lyapunov_form(P: Expr, dt: Any) -> Form:
    """Return the form that is the change of xᵀPx."""
    return (P, 0, -P) if is_discrete(dt) else (0, P, 0)


def band_structure(band: Any, dt: Any) -> Any:
    """Return the class of a band's P and Q, which are complex only on a middle band."""
    (low, high), top = band_edges(band, dt), band_edges(None, dt)[1]
    return lk.Hermitian if low > 0 and high < top else lk.Symmetric


def _for_every_gamma(M: Expr, H: list[Any], E: list[Any], name: str) -> lk.Constraint:
    if any(entry is None for entry in E):
        return M < 0
    return lemmas.norm_bounded(M, H, E, lk.Scalar(f"eps_{name}"))


def h2(X: Products, dt: Any, weight: Any) -> lk.Constraint:
    """Claim: the system is stable, and the noise v leaves its state a covariance below weight·X⁻¹."""
    M = lemmas.h2_matrix(X.X, X.A, X.B2, dt=dt, weight=weight)
    if is_discrete(dt):  # The rows are x, v and the next x.
        return _for_every_gamma(M, [0, 0, X.H], [X.E, 0, 0], "h2")
    return _for_every_gamma(M, [X.H, 0], [X.E, 0], "h2")


def hinf(X: Products, e: Output, dt: Any, w_level: Any, e_level: Any) -> lk.Constraint:
    """Claim: the system is stable, and its squared gain from w to e is below w_level·e_level."""
    M = lemmas.bounded_real_matrix(X.X, X.A, X.B, e.C, e.D, w_level, dt=dt, output_gamma=e_level)
    if is_discrete(dt):  # The rows are x, w, e and the next x.
        return _for_every_gamma(M, [0, 0, e.H, X.H], [X.E, 0, 0, 0], "hinf")
    return _for_every_gamma(M, [X.H, 0, e.H], [X.E, 0, 0], "hinf")


# fmt: off
def dilated_h2(form: Form, G: Products, F: Products, weight: Any) -> lk.Constraint:
    """Claim: that of `h2`, for the P of a Lyapunov form. The rows are x', x and v."""
    Xi11, Xi12, Xi22 = form
    M = block([
        [Xi11 - He(G.X), Xi12 + G.A - F.X.T, G.B2       ],
        ["*",            Xi22 + He(F.A),     F.B2       ],
        ["*",            "*",                -weight * I],
    ])
    return _for_every_gamma(M, [G.H, F.H, 0], [0, G.E, 0], "h2")


def dilated_hinf(
    form: Form, G: Products, F: Products, e: Output, w_level: Any, e_level: Any
) -> lk.Constraint:
    """Claim: that of `hinf` for a Lyapunov form, and with Q > 0 a band's form bounds the gain there."""
    Xi11, Xi12, Xi22 = form
    M = block([
        [Xi11 - He(G.X), Xi12 + G.A - F.X.T, G.B,          0           ],
        ["*",            Xi22 + He(F.A),     F.B,          e.C.T       ],
        ["*",            "*",                -w_level * I, e.D.T       ],
        ["*",            "*",                "*",          -e_level * I],
    ])
    return _for_every_gamma(M, [G.H, F.H, 0, e.H], [0, G.E, 0, 0], "hinf")


def covariance(P: Expr, Q: Expr, e: Output, weight: Any, E: Any, direct: bool) -> lk.Constraint:
    """Claim, with `h2`: the error's covariance is below Q / weight. A `direct` filter has a D2."""
    if not direct:
        return block([[P, e.C.T], ["*", Q]]) > 0
    M = block([
        [-P,  0,           e.C.T],
        ["*", -weight * I, e.D.T],
        ["*", "*",         -Q   ],
    ])
    return _for_every_gamma(M, [0, 0, e.H], [E, 0, 0], "output")


def poles(system: Products, region: tuple[Expr, Expr, Expr, Expr], number: int) -> lk.Constraint:
    """Claim: the poles lie in the region (L, M, M1, M2)."""
    L, M, M1, M2 = region
    matrix = lemmas.pole_region_matrix(system.X, system.A, L, M)
    if system.H is None or system.E is None:
        return matrix < 0
    # I ⊗ Γ commutes with every Λ ⊗ I, so the multiplier may be a matrix.
    Lambda = lk.Symmetric(f"Lambda_r{number}", M1.shape[0])
    left, right = (-kron(Lambda, lk.eye(size)) for size in (system.H.shape[1], system.E.shape[0]))
    return block([
        [matrix, kron(M1.T, system.H), kron(M2.T @ Lambda, system.E.T)],
        ["*",    left,                 0                              ],
        ["*",    "*",                  right                          ],
    ]) < 0


def dilated_poles(slack: Products, P: Expr, L: Expr, M: Expr, step: Any) -> lk.Constraint:
    """Claim: the poles lie in the region (L, M). As the step shrinks, it tends to the plain form."""
    unit = lk.eye(L.shape[0])
    return block([
        [-step * kron(unit, He(slack.X)), kron(M.T, P - slack.X.T) + step * kron(unit, slack.A)],
        ["*",                             kron(L, P) + He(kron(M, slack.A))                    ],
    ]) < 0
# fmt: on
