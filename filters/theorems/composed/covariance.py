"""Analysis of a given filter by a bound X on the covariance of the error system's state.

Claim: a point of `h2` or `hinf` shows that the system is stable, and bounds that norm over the whole
uncertainty. Lyapunov and Riccati equations give such points, so no solver is needed.

Over a simplex, X need be positive definite only at the first vertex. It cannot become singular while the
Lyapunov inequality holds, so it is positive definite everywhere.
"""

from typing import Any

import lmikit as lk
from filters.model.symbols import alpha, g, q2
from filters.sampled.error_system import ErrorSystem
from filters.theorems.composed.given_filter import Entries
from lmikit import Expr, He, I, block


class Covariance:
    """The inequalities for an error system that is over a simplex, or else has a norm-bounded Γ."""

    def __init__(self, system: ErrorSystem, entries: Entries | None, dt: Any) -> None:
        self.system, self.entries, self.dt = system, entries, dt
        self.varying: dict[str, Any] = {} if entries else {"over": alpha, "degree": g}
        self.X = X = lk.Symmetric("X", system.A.shape[0], **self.varying)
        self.ahead = system.A @ X if dt else X
        """The factor by which the change of the state is correlated with an output."""
        self.change = self.ahead @ system.A.T - X if dt else He(system.A @ X)
        others = (
            0 * I if entries else lk.Data("off_first_vertex", over=alpha) * lk.Scalar("large") * I
        )
        self.positive = {"positive": X > 0 if entries else X + others > 0}

    def _held(self, left: Expr, right: Expr) -> Expr:
        """Return the covariance of two outputs. In continuous time it is nothing beside white noise."""
        return left @ self.X @ right.T if self.dt else lk.zeros(left.shape[0], right.shape[0])

    def h2(self, gamma_in_output: bool) -> lk.Problem:
        """Q bounds the covariance of z2 - ẑ2, and h2_squared bounds its trace."""
        X, (_, B, C, D), total = self.X, self.system.h2, lk.Scalar("h2_squared")
        Q = lk.Symmetric("Q", q2, **({} if self.entries else {"over": alpha, "degree": g + 2}))
        state, output = self.change + B @ B.T, C @ X @ C.T - Q + (D @ D.T if self.dt else 0 * I)
        if self.entries:
            (H, E, _, DH), eps, eps2 = self.entries, lk.Scalar("eps"), lk.Scalar("eps_output")
            state = block(
                [[state + eps * (H @ H.T), self.ahead @ E.T], ["*", self._held(E, E) - eps * I]]
            )
            if gamma_in_output:
                output = block(
                    [[output + eps2 * (DH @ DH.T), C @ X @ E.T], ["*", E @ X @ E.T - eps2 * I]]
                )
        lmis = {"h2": state < 0, "h2 output": output < 0, "h2 bound": lk.trace(Q) < total}
        return lk.Problem(self.positive | lmis, minimize=total)

    def hinf(self) -> lk.Problem:
        """The squared peak gain from w to z - ẑ is below gamma_squared."""
        (_, B, C, D), level, ahead = self.system.hinf, lk.Scalar("gamma_squared"), self.ahead
        state, cross, error = (
            self.change + B @ B.T,
            ahead @ C.T + B @ D.T,
            self._held(C, C) + D @ D.T - level * I,
        )
        gain = block([[state, cross], ["*", error]])
        if self.entries:
            (H, E, DH, _), eps = self.entries, lk.Scalar("eps")
            gain = block([
                [state + eps * (H @ H.T), cross + eps * (H @ DH.T),  ahead @ E.T               ],
                ["*",                     error + eps * (DH @ DH.T), self._held(C, E)          ],
                ["*",                     "*",                       self._held(E, E) - eps * I],
            ])  # fmt: skip
        return lk.Problem(self.positive | {"hinf": gain < 0}, minimize=level)
