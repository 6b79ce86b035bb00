"""Analysis of a given filter, with a Lyapunov matrix of its own for each requirement.

Claim: each problem's solution bounds its norm, or places the poles, over the whole uncertainty.
"""

from typing import Any

import numpy as np

import lmikit as lk
from filters.model import Kind, Specification
from filters.model.symbols import alpha, g, m, m2, n, q, q2, r, s
from filters.sampled.error_system import ErrorSystem
from filters.theorems.common import region_symbols
from filters.theorems.composed import requirements
from filters.theorems.composed.requirements import Form, Output, Products, lyapunov_form
from lmikit import Expr, He, I, block, kron, lemmas
from lmikit.timebase import band_edges, is_discrete

Entries = tuple[Expr, Expr, Expr, Expr]
"""H, E, DH and DH2: Γ adds H·Γ·E to the error system's A, DH·Γ·E to its C and DH2·Γ·E to its C2."""


def system_symbols(plant: Kind) -> tuple[ErrorSystem, Entries | None]:
    """Return symbols for an error system that is over a simplex or else has a norm-bounded Γ."""
    shapes = [(n, n), (n, m), (q, n), (q, m), (n, m2), (q2, n), (q2, m2)]
    named = zip(ErrorSystem._fields, shapes, strict=True)
    system = ErrorSystem(*(lk.Data(name, *shape, over=plant.over) for name, shape in named))
    H, E = lk.Data("H1", n, r), lk.Data("E", s, n)
    return system, (H, E, lk.Data("DH", q, r), lk.Data("DH2", q2, r)) if plant.uncertainty else None


class Theorems:
    """The LMIs of an error system. With `dilated`, Finsler's lemma parts P from A over a simplex.

    Its slacks are free, so the dilated LMIs prove whatever a design's structured ones can. If they
    are `constant`, there is only one LMI for each vertex.
    """

    def __init__(
        self,
        system: ErrorSystem,
        entries: Entries | None,
        dt: Any,
        *,
        dilated: bool = False,
        constant: bool = False,
    ) -> None:
        if dilated and entries:
            raise TypeError("The dilated LMIs would leave out the norm-bounded uncertainty.")
        self.system, self.dt, self.dilated, self.order = system, dt, dilated, system.A.shape[0]
        given: tuple[Expr | None, ...] = entries or (None,) * 4
        self.H, self.E, DH, DH2 = given
        self.varying: dict[str, Any] = {} if entries else {"over": alpha, "degree": g}
        self.of_slacks = {} if constant else self.varying
        self.hinf_output = Output(system.C, system.D, DH)
        self.h2_output = Output(system.C2, system.D2, DH2)
        self.P = lk.Symmetric("P", self.order, **self.varying)

    def _products(self, X: Expr) -> Products:
        A, B, B2 = self.system.A, self.system.B, self.system.B2
        return Products(X, X @ A, X @ B, X @ B2, None if self.H is None else X @ self.H, self.E)

    def _with_slack(self, form: Form, B: Expr, level: Any) -> Expr:
        """Return a form on (x', x, w), less level·|w|², plus a slack times A·x + B·w - x'."""
        slack = lk.Matrix("G", 2 * self.order + B.shape[1], self.order, **self.of_slacks)
        Xi = lk.blockdiag(block([form[:2], ["*", form[2]]]), -level * lk.eye(B.shape[1]))
        return Xi + He(slack @ block([[-I, self.system.A, B]]))

    def h2(self, spec: Specification, direct: bool) -> lk.Problem:
        """Minimise the bound h2_squared, under the specification's variances."""
        Q, total = lk.Symmetric("Q", q2, **self.varying), lk.Scalar("h2_squared")
        if self.dilated:
            state = self._with_slack(lyapunov_form(self.P, self.dt), self.system.B2, 1) < 0
        else:
            state = requirements.h2(self._products(self.P), self.dt, 1)
        lmis = {
            "h2": state,
            "h2 output": requirements.covariance(self.P, Q, self.h2_output, 1, self.E, direct),
            "h2 bound": lk.trace(Q) < total,
        }
        for k in range(0 if spec.variances is None else len(spec.variances)):
            lmis[f"variance {k + 1}"] = Q[k, k] < lk.Data(f"variance{k + 1}")
        return lk.Problem(lmis, minimize=total)

    def hinf(self, band: Any) -> lk.Problem:
        """Minimise gamma. On a band this says nothing of stability."""
        gamma, (A, B, C, D) = lk.Scalar("gamma"), self.system.hinf
        lmis, form = {"positive": self.P > 0}, lyapunov_form(self.P, self.dt)
        if band is not None:
            kind = requirements.band_structure(band, self.dt)
            P, Q = (kind(name, self.order, **self.varying) for name in "PQ")
            if self.H is None and not self.dilated and is_discrete(self.dt):
                gain = self._on_an_arc(P, Q, gamma, band) < 0
                return lk.Problem({"multiplier": Q > 0, "gain": gain}, minimize=gamma)
            if self.H is None and not self.dilated:
                lmis = lemmas.generalized_kyp(A, B, C, D, P, Q, gamma, band, dt=self.dt)
                return lk.Problem(lmis, minimize=gamma)
            lmis, form = {"multiplier": Q > 0}, lemmas.band_blocks(P, Q, band, dt=self.dt)
        if self.dilated:
            error = block([[lk.zeros(*C.shape), C, D]])
            lmi = block([[self._with_slack(form, B, gamma), error.T], ["*", -gamma * I]]) < 0
        elif band is not None:
            G, F = (self._products(lk.Matrix(name, self.order, self.order)) for name in "GF")
            lmi = requirements.dilated_hinf(form, G, F, self.hinf_output, gamma, gamma)
        else:
            lmi = requirements.hinf(self._products(self.P), self.hinf_output, self.dt, gamma, gamma)
        return lk.Problem(lmis | {"hinf": lmi}, minimize=gamma)

    def _on_an_arc(self, P: Expr, Q: Expr, gamma: Expr, band: Any) -> Expr:
        """Return the matrix of the generalized KYP lemma for the arc |z - c| ≤ r of the unit circle.

        It is written in the step d = x' - c·x. With fast sampling, the usual form needs the cosine of
        an angle such as 1e-8, which a float cannot tell from 1.
        """
        (A, B, C, D), (c, r) = self.system.hinf, _arc(band, self.dt)
        states, channels = B.shape
        x, w = block([[I, lk.zeros(states, channels)]]), block([[lk.zeros(channels, states), I]])
        d = block([[A - c * I, B]])
        # This is x'ᴴ·P·x' - xᴴ·P·x, plus r²·xᴴ·Q·x - dᴴ·Q·d.
        storage = d.H @ P @ d + He(c * (d.H @ P @ x))
        if c.imag:
            storage += (lk.block([[c]]).H * c - 1) * (x.H @ P @ x)
        frequency = storage + r**2 * (x.H @ Q @ x) - d.H @ Q @ d - gamma * (w.H @ w)
        return block([[frequency, block([[C, D]]).H], ["*", -gamma * I]])

    def poles(self, spec: Specification) -> lk.Problem:
        """Every pole lies in each part of the specification's region."""
        lmis = {}
        for k, region in enumerate(region_symbols(spec), 1):
            P = lk.Symmetric(f"P_r{k}", self.order, **self.varying)
            lmis[f"positive {k}"] = P > 0
            if self.dilated:
                lmis[f"region {k}"] = self._dilated_poles(P, *region[:2], k)
            else:
                lmis[f"region {k}"] = requirements.poles(self._products(P), region, k)
        return lk.Problem(lmis)

    def _dilated_poles(self, P: Expr, L: Expr, M: Expr, number: int) -> lk.Constraint:
        size = L.shape[0] * self.order
        slack = lk.Matrix(f"G_r{number}", 2 * size, size, **self.of_slacks)
        motion = block([[-I, kron(lk.eye(L.shape[0]), self.system.A)]])
        return block([[0, kron(M.T, P)], ["*", kron(L, P)]]) + He(slack @ motion) < 0


def _arc(band: Any, dt: Any) -> tuple[complex, float]:
    """Return the centre and the radius of a disk that holds a band's arc, with a margin for rounding."""
    (low, high), rounding = band_edges(band, dt), 8 * np.finfo(float).eps
    if low == 0:
        return 1, 2 * np.sin(high / 2) * (1 + rounding)
    if high == np.pi:
        return -1, 2 * np.cos(low / 2) * (1 + rounding)
    return np.exp(0.5j * (low + high)), 2 * np.sin((high - low) / 4) * (1 + rounding) + rounding


def largest_variances(Q: Any) -> lk.Array:
    """Return a bound on each diagonal entry of a solved Q: its largest Bernstein coefficient."""
    if isinstance(Q, np.ndarray):
        return np.diag(Q)
    return np.max([np.diag(part) for part in Q.bernstein.values()], axis=0)
