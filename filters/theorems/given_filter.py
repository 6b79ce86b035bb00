"""Analysis of a given filter, with a Lyapunov matrix of its own for each requirement."""

from typing import Any

import numpy as np

import lmikit as lk
from filters.specification import Specification
from filters.theorems import requirements
from filters.theorems.common import given, m, m2, n, q, q2, r, region_symbols
from filters.theorems.parametrisations import alpha, g
from filters.theorems.requirements import Dilation, Output, Products
from lmikit import lemmas
from lmikit.timebase import band_edges


class Theorems:
    """The LMIs of an error system, which is over a simplex or else has a norm-bounded uncertainty.

    The symbols are the error system's own: A, B, C, D for w, and B2, C2, D2 for v.
    """

    def __init__(self, dt: Any, *, norm_bounded: bool) -> None:
        self.dt, self.norm_bounded = dt, norm_bounded
        over = None if norm_bounded else alpha
        self.varying: dict[str, Any] = {} if norm_bounded else {"over": alpha, "degree": g}
        self.A, self.B, self.B2 = given("A B B2", over)
        self.H: lk.Expr | None
        self.E: lk.Expr | None
        self.H, self.E = given("H1 E") if norm_bounded else (None, None)
        self.hinf_output, self.h2_output = (
            Output(
                lk.Data(f"C{k}", rows, n, over=over),
                lk.Data(f"D{k}", rows, cols, over=over),
                lk.Data(f"DH{k}", rows, r) if norm_bounded else None,
            )
            for k, rows, cols in (("", q, m), ("2", q2, m2))
        )
        self.P = lk.Symmetric("P", n, **self.varying)

    def _products(self, X: lk.Expr) -> Products:
        return Products(
            X, X @ self.A, X @ self.B, X @ self.B2, None if self.H is None else X @ self.H, self.E
        )

    def h2(self, spec: Specification, direct: bool) -> lk.Problem:
        """Minimise the bound h2_squared, under the specification's variances."""
        Q, total = lk.Symmetric("Q", q2, **self.varying), lk.Scalar("h2_squared")
        lmis = {
            "h2": requirements.dissipation(self._products(self.P), self.dt, "h2", 1),
            "h2 output": requirements.covariance(self.P, Q, self.h2_output, 1, self.E, direct),
            "h2 bound": lk.trace(Q) < total,
        }
        for k in range(0 if spec.variances is None else len(spec.variances)):
            lmis[f"variance {k + 1}"] = Q[k, k] < lk.Data(f"variance{k + 1}")
        return lk.Problem(lmis, minimize=total)

    def hinf(self, band: Any) -> lk.Problem:
        """Minimise gamma. On a band this says nothing of stability."""
        gamma, output = lk.Scalar("gamma"), self.hinf_output
        if band is None:
            lmi = requirements.dissipation(
                self._products(self.P), self.dt, "hinf", gamma, (output, gamma)
            )
            return lk.Problem({"positive": self.P > 0, "hinf": lmi}, minimize=gamma)
        (low, high), top = band_edges(band, self.dt), band_edges(None, self.dt)[1]
        kind = lk.Hermitian if low > 0 and high < top else lk.Symmetric
        P, Q = (kind(name, n, **self.varying) for name in "PQ")
        if not self.norm_bounded:
            lmis = lemmas.generalized_kyp(
                self.A, self.B, output.C, output.D, P, Q, gamma, band, dt=self.dt
            )
            return lk.Problem(lmis, minimize=gamma)
        lead, lag = (self._products(lk.Matrix(name, n, n)) for name in "GF")
        form = Dilation(lemmas.band_matrix(P, Q, band, dt=self.dt), lead, lag)
        lmi = requirements.dissipation(form, self.dt, "hinf", gamma, (output, gamma))
        return lk.Problem({"multiplier": Q > 0, "hinf": lmi}, minimize=gamma)

    def poles(self, spec: Specification) -> lk.Problem:
        """Every pole lies in each part of the specification's region."""
        lmis = {}
        for k, region in enumerate(region_symbols(spec), 1):
            P = lk.Symmetric(f"P_r{k}", n, **self.varying)
            lmis[f"positive {k}"], lmis[f"region {k}"] = (
                P > 0,
                requirements.poles(self._products(P), region, k),
            )
        return lk.Problem(lmis)


def largest_variances(Q: Any) -> lk.Array:
    """Return a bound on each diagonal entry of a solved Q: its largest Bernstein coefficient."""
    if isinstance(Q, np.ndarray):
        return np.diag(Q)
    return np.max([np.diag(part) for part in Q.bernstein.values()], axis=0)
