"""The LMIs of each requirement, for any error system whose products with a multiplier are linear.

A parametrisation supplies X, X·A, X·B and so on. In the plain forms X is the Lyapunov matrix. In the
dilated forms, from Finsler's lemma, it is a slack, and the Lyapunov matrix is free.
"""

from typing import Any, NamedTuple

import lmikit as lk
from lmikit import Expr, He, I, block, kron, lemmas
from lmikit.timebase import is_discrete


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


class Dilation(NamedTuple):
    """A form Θ on (x', x), with the slacks that multiply x' - A·x - B·w in its two rows."""

    Theta: Expr
    lead: Products
    lag: Products


def lyapunov_form(P: Expr, dt: Any) -> Expr:
    """Return the form on (x', x) that is the change of xᵀPx."""
    return lk.blockdiag(P, -P) if is_discrete(dt) else block([[0, P], [P, 0]])


def _robust(
    matrix: Expr, column: list[Any], E: Expr | None, before: Any, name: str
) -> lk.Constraint:
    """Return matrix + He(column·Γ·E) < 0 for all Γ, where x starts at the row `before`."""
    if E is None:
        return matrix < 0
    after = matrix.shape[0] - before - E.shape[1]
    padding = [[lk.zeros(E.shape[0], size)] if size != 0 else [] for size in (before, after)]
    row = block([[*padding[0], E, *padding[1]]])
    return lemmas.norm_bounded(
        matrix, block([[part] for part in column]), row, lk.Scalar(f"eps_{name}")
    )


def dissipation(
    form: Products | Dilation,
    dt: Any,
    name: str,
    level: Any,
    output: tuple[Output, Any] | None = None,
) -> lk.Constraint:
    """Return: the storage grows by less than level·|w|², less |e|² over the output's level.

    With an output it is the bounded-real or the generalised KYP lemma, on the channel w. Without
    one it bounds the state's covariance under the noise v.
    """
    if isinstance(form, Products) and is_discrete(dt):
        form = Dilation(lyapunov_form(form.X, dt), form, form.times(0))
    slacks = [form] if isinstance(form, Products) else [form.lead, form.lag]
    inputs = block([[slack.B if output else slack.B2] for slack in slacks])
    if isinstance(form, Products):
        state, before = He(form.A), 0
    else:
        state, before = form.Theta + He(block([[-s.X, s.A] for s in slacks])), form.lag.X.shape[0]
    H = slacks[0].H
    column = (
        [] if H is None else [*(slack.H for slack in slacks), lk.zeros(inputs.shape[1], H.shape[1])]
    )
    if output is None:
        return _robust(
            block([[state, inputs], ["*", -level * I]]), column, slacks[0].E, before, name
        )
    (C, D, DH), output_level = output
    C = C if before == 0 else block([[lk.zeros(C.shape[0], before), C]])
    # fmt: off
    matrix = block([
        [state, inputs,     C.T              ],
        ["*",   -level * I, D.T              ],
        ["*",   "*",        -output_level * I],
    ])
    # fmt: on
    return _robust(matrix, [*column, DH], slacks[0].E, before, name)


def covariance(
    P: Expr, Q: Expr, output: Output, weight: Any, E: Expr | None, direct: bool
) -> lk.Constraint:
    """Return: the error's covariance is below Q / weight. `direct` says that the filter has a D2."""
    C, D, DH = output
    if not direct:
        return block([[P, C.T], ["*", Q]]) > 0
    matrix = -block([[P, 0, C.T], ["*", weight * I, D.T], ["*", "*", Q]])
    column = [] if DH is None else [lk.zeros(P.shape[0] + D.shape[1], DH.shape[1]), -DH]
    return _robust(matrix, column, E, 0, "output")


def poles(system: Products, region: tuple[Expr, Expr, Expr, Expr], number: int) -> lk.Constraint:
    """Return: the poles lie in the region (L, M, M1, M2), for every Γ."""
    L, M, M1, M2 = region
    matrix = lemmas.pole_region_matrix(system.X, system.A, L, M)
    if system.H is None or system.E is None:
        return matrix < 0
    # I ⊗ Γ commutes with every Λ ⊗ I, so the multiplier may be a matrix.
    Lambda = lk.Symmetric(f"Lambda_r{number}", M1.shape[0])
    left, right = (-kron(Lambda, lk.eye(size)) for size in (system.H.shape[1], system.E.shape[0]))
    # fmt: off
    return block([
        [matrix, kron(M1.T, system.H), kron(M2.T @ Lambda, system.E.T)],
        ["*",    left,                 0                              ],
        ["*",    "*",                  right                          ],
    ]) < 0
    # fmt: on


def dilated_poles(slack: Products, P: Expr, L: Expr, M: Expr, step: Any) -> lk.Constraint:
    """Return: the poles lie in the region (L, M). As the step shrinks, it tends to the plain form."""
    unit = lk.eye(L.shape[0])
    # fmt: off
    return block([
        [-step * kron(unit, He(slack.X)), kron(M.T, P - slack.X.T) + step * kron(unit, slack.A)],
        ["*",                             kron(L, P) + He(kron(M, slack.A))                    ],
    ]) < 0
    # fmt: on
