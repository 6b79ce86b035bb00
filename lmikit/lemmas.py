"""Standard lemmas, as building blocks for theorems. `dt=0` is continuous time.

Each takes expressions or arrays and returns constraints. None adds P > 0: state it once yourself.
The lemmas whose names end in `_matrix` take the products P·A and P·B, so that a change of variables
can stand for them, and return the matrix that must be negative definite.
"""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from lmikit.errors import ModelError
from lmikit.language import Block, Constraint, Expr, as_expr, block, fit
from lmikit.language.functions import He, I, kron, zeros
from lmikit.language.rounding import float_below
from lmikit.regions import Region
from lmikit.timebase import band_edges, is_discrete

__all__ = [
    "band_blocks", "band_matrix", "bounded_real", "bounded_real_matrix", "generalized_kyp", "h2",
    "h2_matrix", "lyapunov", "norm_bounded", "pole_region", "pole_region_matrix",
]  # fmt: skip

_COSINE_ERROR = 2 * float(np.finfo(float).eps)
"""A bound on the rounding of 2·cos θ."""
_MIDDLE_BAND_ERROR = 8 * _COSINE_ERROR
"""The same where the centre and the width of the band, and the exponential, are rounded too."""


def lyapunov(A: Any, P: Expr, *, dt: Any = 0) -> Constraint:
    """With P > 0: A is stable.

    >>> import lmikit as lk
    >>> lyapunov(lk.Data("A", 2, 2), lk.Symmetric("P", 2), dt=True)
    A'P A - P < 0
    """
    A = as_expr(A)
    return (A.H @ P @ A - P if is_discrete(dt) else He(P @ A)) < 0


def bounded_real(A: Any, B: Any, C: Any, D: Any, P: Expr, gamma: Any, *, dt: Any = 0) -> Constraint:
    """With P > 0: A is stable, and the H∞ norm of (A, B, C, D) is below gamma."""
    return bounded_real_matrix(P, P @ A, P @ B, C, D, gamma, dt=dt) < 0


def bounded_real_matrix(
    P: Expr, PA: Expr, PB: Expr, C: Any, D: Any, gamma: Any, *, dt: Any = 0, output_gamma: Any = None
) -> Expr:  # fmt: skip
    """Return the bounded-real matrix. Its block rows are x, w, z, and in discrete time the next x.

    `output_gamma` stands for gamma in the row of z. The squared norm is then below their product.
    """
    C, D, level = as_expr(C), as_expr(D), gamma if output_gamma is None else output_gamma
    # fmt: off
    if is_discrete(dt):
        return block([
            [-P,  0,          C.H,        PA.H],
            ["*", -gamma * I, D.H,        PB.H],
            ["*", "*",        -level * I, 0   ],
            ["*", "*",        "*",        -P  ],
        ])
    return block([
        [He(PA), PB,         C.H       ],
        ["*",    -gamma * I, D.H       ],
        ["*",    "*",        -level * I],
    ])
    # fmt: on


def h2(
    A: Any, B: Any, C: Any, P: Expr, Q: Expr, *, D: Any = 0, dt: Any = 0
) -> dict[str, Constraint]:
    """A is stable and the output's covariance is below Q, so the squared H2 norm is below tr Q.

    Returns the constraints "state" and "output", which imply P > 0. D must be 0 in continuous time.
    """
    C, D = as_expr(C), as_expr(D)
    no_feedthrough = not D.names and not np.any(getattr(D, "value", 0))
    if not (no_feedthrough or is_discrete(dt)):
        raise ModelError("In continuous time the H2 norm is infinite unless D is 0. Leave D out.")
    output = [[P, C.H], ["*", Q]] if no_feedthrough else [[P, 0, C.H], ["*", I, D.H], ["*", "*", Q]]
    return {"state": h2_matrix(P, P @ A, P @ B, dt=dt) < 0, "output": block(output) > 0}


def h2_matrix(P: Expr, PA: Expr, PB: Expr, *, dt: Any = 0, weight: Any = 1) -> Expr:
    """Return the matrix that puts the state's covariance below weight·P⁻¹. Rows: x, w, the next x."""
    if is_discrete(dt):
        return block([[-P, 0, PA.H], ["*", -weight * I, PB.H], ["*", "*", -P]])
    return block([[He(PA), PB], ["*", -weight * I]])


def pole_region(A: Any, P: Expr, region: Region) -> Constraint:
    """With P > 0: every eigenvalue of A lies in the region."""
    L, M, conditions = region._terms()
    return replace(pole_region_matrix(P, P @ A, L, M) < 0, conditions=conditions)


def pole_region_matrix(P: Expr, PA: Expr, L: Any, M: Any) -> Expr:
    """Return L ⊗ P + M ⊗ PA + Mᵀ ⊗ (PA)ᴴ."""
    return kron(L, P) + He(kron(M, PA))


def norm_bounded(M: Any, H: Any, E: Any, epsilon: Expr) -> Constraint:
    """M + He(H·Γ·E) < 0 for every Γ with ΓᵀΓ ≤ I, if and only if this holds for some epsilon.

    M and H may hold unknowns. E must be given, as it multiplies the Scalar epsilon. If M is a block
    matrix, H and E may be lists with an expression or 0 for each of its blocks.
    """
    H, E = _along(M, H, is_column=True), _along(M, E, is_column=False)
    # fmt: off
    return block([
        [M,   H,            epsilon * as_expr(E).H],
        ["*", -epsilon * I, 0                     ],
        ["*", "*",          -epsilon * I          ],
    ]) < 0
    # fmt: on


def _along(M: Any, entries: Any, *, is_column: bool) -> Any:
    """Return a list of blocks as a column or a row that fits M, and anything else as it is."""
    sized = [entry for entry in entries if isinstance(entry, Expr)] if type(entries) is list else []
    if not sized:
        return entries
    if not isinstance(M, Block) or len(entries) != len(M.heights):
        raise ModelError("A list for H or E needs one entry for each block row of M.")
    (rows, cols), places = sized[0].shape, zip(entries, M.heights, strict=True)
    if is_column:
        return block([[_filled(entry, size, cols)] for entry, size in places])
    return block([[_filled(entry, rows, size) for entry, size in places]])


def _filled(entry: Any, rows: Any, cols: Any) -> Expr:
    """Return a block with its size. Nothing else in its row or column says how large a 0 is."""
    is_zero = isinstance(entry, int) and entry == 0
    return zeros(rows, cols) if is_zero else fit(as_expr(entry), rows, cols)


def band_matrix(P: Expr, Q: Expr, band: Any, *, dt: Any = 0) -> Expr:
    """Return Ξ = Φ ⊗ P + Ψ ⊗ Q of Iwasaki and Hara, which acts on (the next x or ẋ, x).

    A band from 0 is low, one up to π/dt or inf is high, and any other is a middle band, whose Ξ is
    complex and covers the positive frequencies. For real systems the negative ones mirror them.
    """
    Xi11, Xi12, Xi22 = band_blocks(P, Q, band, dt=dt)
    return block([[Xi11, Xi12], ["*", Xi22]])


def band_blocks(P: Expr, Q: Expr, band: Any, *, dt: Any = 0) -> tuple[Expr, Expr, Expr]:
    """Return the blocks 11, 12 and 22 of `band_matrix`, to be written into a larger matrix.

    Their coefficients are rounded so that the band which they describe holds the one that was asked for.
    """
    low, high = band_edges(band, dt)
    if is_discrete(dt):
        if low == 0:
            coupling, corner = 1 + 0j, -2 * np.cos(high) + _COSINE_ERROR
        elif high == np.pi:
            coupling, corner = -1 + 0j, 2 * np.cos(low) + _COSINE_ERROR
        else:
            coupling = np.exp(0.5j * (low + high))
            corner = -2 * np.cos((high - low) / 2) + _MIDDLE_BAND_ERROR
        return P, coupling * Q, corner * Q - P
    if high == np.inf:
        return Q, P, -float_below(Fraction(low) ** 2) * Q
    if low == 0:
        return -Q, P, -float_below(-(Fraction(high) ** 2)) * Q
    # The band is where 2·centre·ω - ω² is at least the product, so that must hold at both edges.
    centre = (low + high) / 2
    product = min(edge * (2 * Fraction(centre) - edge) for edge in map(Fraction, (low, high)))
    return -Q, P + 1j * centre * Q, -float_below(product) * Q


def generalized_kyp(
    A: Any, B: Any, C: Any, D: Any, P: Expr, Q: Expr, gamma: Any, band: Any, *, dt: Any = 0
) -> dict[str, Constraint]:
    """The gain of (A, B, C, D) is below gamma on the band. This says nothing of stability.

    P is any Hermitian matrix, and may be Symmetric, as may Q, unless the band is a middle one.
    Returns the constraints "multiplier" and "gain".
    """
    A, B, C = as_expr(A), as_expr(B), as_expr(C)
    states, channels = B.shape
    outer = block([[A, B], [I, 0]])
    output = block([[C, fit(as_expr(D), C.shape[0], channels)]])
    inputs = block([[zeros(channels, states), I]])
    frequency = outer.H @ band_matrix(P, Q, band, dt=dt) @ outer - gamma * (inputs.H @ inputs)
    return {"multiplier": Q > 0, "gain": block([[frequency, output.H], ["*", -gamma * I]]) < 0}
