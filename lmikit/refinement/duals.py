"""The equations of multipliers and of certificates: A*(U·Uᵀ) + Eᵀ·λ = cost, or 0."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from lmikit.caching import cached_property
from lmikit.compiler.operator import joined
from lmikit.compiler.standard import StandardForm
from lmikit.evidence.exact import Rationals, exact_sum
from lmikit.evidence.multipliers import Balance, balance
from lmikit.language import Array
from lmikit.refinement.jacobian import Narrow, Normal, Orthogonal
from lmikit.refinement.newton import Solver, System, live_rows, pruned_factor, split
from lmikit.refinement.translate import Translation

Kind = Literal["bound", "negative", "zero"]
"""Multipliers for a bound on the cost, or a certificate whose constants sum to below 0, or to 0."""

_DAMPING = 1e-2
"""The damping of a step, relative to the residual's square. More would hide the faint directions."""
_STIFFNESS = (1e-5, 1e-3)
"""The range of the companion's slack below which U moves freely. Each step gains about its inverse."""
_QUICK_QR, _LARGEST_QR = 3e7, 2e10
"""In operations: a QR factorisation that is always used, and one that is used when it must be."""
_CHOLESKY_REACH = 1e-12
"""Slow progress below this residual is taken for the fault of squaring the Jacobian."""
_RANK = 1e-12
"""Equalities that differ by less than this share count as one."""


@dataclass(frozen=True)
class Duals(System[Balance]):
    """The unknowns are a factor U for each inequality, and a λ for each row of the equalities.

    A certificate on the boundary of the cone is a double root. A `companion` y mends that: its
    slacks are semidefinite and meet A(y)·U = 0, which is solved for y and U along with the rest.
    """

    translation: Translation
    kind: Kind
    gain: float
    """The power of two by which the factors are multiplied, so that here they are near 1."""
    factors: Sequence[Array]
    rows: Array
    companion: Array
    """Empty if there is none."""

    @property
    def arrays(self) -> list[Array]:
        return [*self.factors, self.rows, self.companion]

    @property
    def equations(self) -> int:
        """How many there are, without the companion's."""
        return len(self.target)

    @property
    def form(self) -> StandardForm:
        """The inequalities, with an unknown for each equation."""
        return (
            self.translation.homogeneous if self.kind == "zero" else self.translation.inequalities
        )

    @cached_property
    def matrix(self) -> Array:
        """The equalities, in the same unknowns."""
        E = self.translation.scaled.equalities
        return np.column_stack([E.matrix, E.constants]) if self.kind == "zero" else E.matrix

    @cached_property
    def target(self) -> Array:
        """The right side of the equations."""
        return self.form.cost / self.gain**2 if self.kind == "bound" else 0 * self.form.cost

    def with_fitted_rows(self) -> Self:
        """Return the system with the λ that suit its factors best."""
        if not len(self.rows):
            return self
        rest = self.target - self._adjoint(self.factors, self.factors, 0 * self.rows)
        return replace(self, rows=np.linalg.lstsq(self.matrix.T, rest, rcond=_RANK)[0])

    def live(self, at: Array, floor: float) -> Array:
        *Us, rows, y = self.split(at)
        return joined([*(live_rows(U, floor) for U in Us), np.abs(rows) > floor, np.isfinite(y)])

    def residual(self, at: Array) -> Array:
        if not len(self.companion):
            *Us, rows, _ = self.split(at)
            return self._adjoint(Us, Us, rows) - self.target
        rest = self.change(0 * at, at)
        rest[: len(self.target)] -= self.target
        return rest

    def change(self, at: Array, step: Array) -> Array:
        (*Us, _, y), (*dUs, rows, dy) = self.split(at), self.split(step)
        afters = [U + dU for U, dU in zip(Us, dUs, strict=True)]
        slopes = self._adjoint(dUs, [U + V for U, V in zip(Us, afters, strict=True)], rows)
        if not len(y):
            return slopes
        parts = zip(self.form.apply_packed(y), dUs, self.form.apply_packed(dy), afters, strict=True)
        return self._joined(slopes, [S @ dU + dS @ U for S, dU, dS, U in parts], self.matrix @ dy)

    def evidence(self, parts: Sequence[Array]) -> Balance:
        translation, gain = self.translation, self.gain
        pieces = [self.split(part) for part in parts]
        user = {
            translation.keys[k]: [
                translation.dual_factor(k, gain * piece[index]) for piece in pieces
            ]
            for index, k in enumerate(translation.scaled.inequalities)
            if self.factors[index].size
        }
        for piece in pieces if self.rows.any() else ():
            for key, Z in translation.equality_duals(gain**2 * piece[-2]).items():
                user.setdefault(key, []).append(Z)
        return balance(translation.statement, user, with_cost=self.kind == "bound")

    def exact_residual(self, evidence: Balance, parts: Sequence[Array]) -> Array:
        slopes = self.translation.slopes(evidence.residuals)
        slopes = np.append(slopes, float(evidence.constant)) if self.kind == "zero" else slopes
        if not len(self.companion):
            return slopes / self.gain**2
        products = self._exact_products(evidence, [self.split(part)[-1] for part in parts])
        return self._joined(slopes / self.gain**2, *products)

    def linearised(self, at: Array, error: float, caution: float) -> Solver:
        *Us, _, y = self.split(at)
        method = self._method(error)
        lefts = [np.eye(len(U))[:, U.any(axis=1)] for U in self.factors]
        damping, stiffness = _DAMPING * error**2, 1.0
        if len(y):
            # Stabilised Newton: U may move freely only where the companion's slack is small.
            stiffness = float(np.clip(error, *_STIFFNESS))
            pairs = zip(lefts, self.form.apply_packed(y), strict=True)
            lefts, damping = [_yielding(H, S, stiffness) for H, S in pairs], stiffness**2
        is_live = self.rows != 0
        damping = caution * max(damping, method.least_damping)
        solver = method(self.form, lefts, Us, self.matrix[is_live] / 2, damping)
        shapes = [(H.shape[1], U.shape[1]) for H, U in zip(lefts, Us, strict=True)]

        def step(residual: Array) -> Array:
            slopes, pulls, pull = residual[: len(self.target)], [0 * U for U in Us], 0 * self.rows
            if len(y):
                *products, missed, _ = self.split(np.append(residual[len(slopes) :], y))
                pulls = [H @ (H.T @ G) / stiffness for H, G in zip(lefts, products, strict=True)]
                pull = missed / (2 * stiffness)
                slopes = slopes - 2 * self._adjoint(pulls, Us, pull / 2)
            v, w = solver.solve(-slopes / 2)
            *moves, live = split(v, [*shapes, (int(is_live.sum()),)])
            rows = -pull
            rows[is_live] += live
            factors = [H @ move - P for H, move, P in zip(lefts, moves, pulls, strict=True)]
            return joined([*factors, rows, -stiffness * w[: len(y)]])

        return step

    def pruned(self, at: Array, floor: float, shrinkage: float = np.inf) -> Self:
        *Us, rows, y = self.split(at)
        pairs = zip(Us, self.factors, strict=True)
        factors = [pruned_factor(U, first, floor, shrinkage) for U, first in pairs]
        limits = np.maximum(floor, np.abs(self.rows) / shrinkage**2)
        return replace(self, factors=factors, rows=rows * (np.abs(rows) > limits), companion=y)

    def has_strayed(self, at: Array) -> bool:
        # A false certificate can only shrink to 0.
        now, first = (v[: len(v) - len(self.companion)] for v in (at, self.start))
        return not 1 / 16 * (first @ first) < now @ now < 1e6 * (first @ first)

    def _method(self, error: float) -> type[Narrow | Orthogonal | Normal]:
        count, is_plain = len(self.target), not len(self.companion)
        if (work := count**2 * (self.freedom + count)) < _QUICK_QR:
            return Orthogonal
        if is_plain and 0 < 4 * self.freedom < count:
            return Narrow
        return Orthogonal if error < _CHOLESKY_REACH and work < _LARGEST_QR and is_plain else Normal

    def _joined(self, slopes: Array, products: Sequence[Array], missed: Array) -> Array:
        """Return the residual with a companion, which has no say in the entries that stay 0."""
        live = [
            G * U.any(axis=1, keepdims=True) for G, U in zip(products, self.factors, strict=True)
        ]
        return joined([slopes, *live, missed * (self.rows != 0)])

    def _adjoint(self, lefts: Sequence[Array], rights: Sequence[Array], rows: Array) -> Array:
        products = [L @ R.T for L, R in zip(lefts, rights, strict=True)]
        slopes = self.form.adjoint_packed([M + M.T for M in products]) / 2
        return slopes + rows @ self.matrix if len(rows) else slopes

    def _exact_products(self, found: Balance, ys: Sequence[Array]) -> tuple[list[Array], Array]:
        """Return each of the companion's slacks times its factor, and what it misses equalities by."""
        translation, statement = self.translation, self.translation.statement
        size, keys = len(translation.scaled.units), translation.keys
        whole = statement.slacks(*(translation.values(y[:size]) for y in ys))
        # Those hold the constants once, and should hold them τ times.
        excess = exact_sum([np.ones((1, 1)), *(-y[size:, None] for y in ys if len(y) > size)])
        slacks = {k: whole[k] - Rationals().scale(excess, statement.constants[k]) for k in keys}
        products = list(self.factors)
        for index, k in enumerate(translation.scaled.inequalities):
            if keys[k] in found.factors:
                product = slacks[keys[k]] @ exact_sum(found.factors[keys[k]])
                products[index] = translation.columns(k, product.floats()) / self.gain
        missed = {key: slacks[key].floats() for key in keys if statement.is_equality(key)}
        return products, translation.equality_rows(missed)


def _yielding(live: Array, slack: Array, stiffness: float) -> Array:
    """Return H with H·Hᵀ = (I + slack / stiffness)⁻¹ on the live rows."""
    values, vectors = np.linalg.eigh(live.T @ slack @ live)
    return live @ (vectors * np.sqrt(stiffness / (np.abs(values) + stiffness)))
