"""The equations of a point or a ray on the boundary: some slacks are V·Vᵀ, and the equalities hold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import scipy

from lmikit.caching import cached_property
from lmikit.compiler.operator import joined
from lmikit.evidence.boundary import Refined, ray_slacks, residuals
from lmikit.evidence.exact import exact_values
from lmikit.language import Array, hermitian_part
from lmikit.refinement.newton import Solver, System, live_rows, pruned_factor, split
from lmikit.refinement.translate import Translation

_DAMPING, _LEAST_DAMPING = 1e-4, 1e-29
_ROUNDING = 2e-15
"""A singular value this far below the largest is the Jacobian's rounding."""
_DRIFT = 1e-2
"""False evidence goes on gaining by running off to infinity, so the point may move only this far."""
_FIRMEST = 1e6
"""How much more an equation of exact data weighs than one of rounded data."""


@dataclass(frozen=True)
class Boundary(System[Refined]):
    """The unknowns are x, and a factor V for each inequality that is `tight`, by its index."""

    translation: Translation
    is_ray: bool
    gain: float
    """The power of two by which V is multiplied, and x twice, so that here they are near 1."""
    x: Array
    tight: Mapping[int, Array]
    held: Array
    """Whether each entry of x stays 0."""
    weights: Array | None = None
    """One for each tight inequality, and then for each row of the equalities."""

    @property
    def arrays(self) -> list[Array]:
        return [self.x, *self.tight.values()]

    def weighted(self) -> Self | None:
        """Return the system that leaves its residual where rounded data excuse it, if there are any."""
        translation, statement = self.translation, self.translation.statement
        sizes = statement.rounded_sizes(translation.values(self.gain**2 * self.x))
        sizes = {key: statement.spread(key, sizes[key]) for key in translation.keys}
        own = [translation.slack(k, sizes[translation.keys[k]]).max() for k in self._places]
        excused = np.append(own, np.abs(translation.equality_rows(sizes)))
        if not excused.any():
            return None
        least = max(
            excused.min(), excused.max() / _FIRMEST**2, excused[excused > 0].min() / _FIRMEST
        )
        return replace(self, weights=least / np.maximum(excused, least))

    def live(self, at: Array, floor: float) -> Array:
        x, *Vs = self.split(at)
        is_free = ~self.held & (np.abs(x) > floor if floor else True)
        return joined([is_free, *(live_rows(V, floor) for V in Vs)])

    def residual(self, at: Array) -> Array:
        share = 0 if self.is_ray else self.gain**-2
        constants = [share * self.translation.inequalities.constants[index] for index in self.tight]
        rows = share * self.translation.scaled.equalities.constants
        return self._joined(constants, rows) + self.change(0 * at, at)

    def change(self, at: Array, step: Array) -> Array:
        (_, *Vs), (dx, *dVs) = self.split(at), self.split(step)
        slacks = self.translation.inequalities.apply_packed(dx) if self.tight else []
        triples = zip(self.tight, Vs, dVs, strict=True)
        changes = [slacks[index] - hermitian_part(dV @ (2 * V + dV).T) for index, V, dV in triples]
        return self._joined(changes, self.translation.scaled.equalities.matrix @ dx)

    def evidence(self, parts: Sequence[Array]) -> Refined:
        translation, gain, keys = self.translation, self.gain, self.translation.keys
        pieces = [self.split(part) for part in parts]
        factors = {
            keys[k]: [translation.slack_factor(k, gain * piece[number]) for piece in pieces]
            for number, k in enumerate(self._places, 1)
        }
        factors |= {keys[k]: [] for k in translation.scaled.equalities.places}
        return Refined(
            exact_values(*(translation.values(gain**2 * own[0]) for own in pieces)), factors
        )

    def exact_residual(self, evidence: Refined, parts: Sequence[Array]) -> Array:
        translation, statement = self.translation, self.translation.statement
        slacks = (
            ray_slacks(statement, evidence) if self.is_ray else statement.slacks(evidence.point)
        )
        left = {key: R.floats() for key, R in residuals(evidence, slacks).items()}
        matrices = [translation.slack(k, left[translation.keys[k]]) for k in self._places]
        return self._joined(matrices, translation.equality_rows(left)) / self.gain**2

    def linearised(self, at: Array, error: float, caution: float) -> Solver:
        _, *Vs = self.split(at)
        form, weights = self.translation.inequalities, self._weights
        spaces = [
            _Spaces(V, np.linalg.norm(first, axis=1) > 0)
            for V, first in zip(Vs, self.tight.values(), strict=True)
        ]
        blocks = [
            weight * form.lmis[index].between(form.layout, H, U, len(self.x))
            for index, space, weight in zip(self.tight, spaces, weights, strict=False)
            for H, U in space.beyond_reach
        ]
        equalities = weights[len(Vs) :, None] * self.translation.scaled.equalities.matrix
        rows = np.vstack([*blocks, equalities])[:, ~self.held]
        # SciPy takes an empty matrix only from 1.14 on.
        svd = partial(scipy.linalg.svd, lapack_driver="gesvd") if rows.size else np.linalg.svd
        left, sizes, right = svd(rows, full_matrices=False)
        # The damping is for double roots, so rows that only their weight makes small escape it.
        damping = caution * max(_DAMPING * error * weights.min(initial=1), _LEAST_DAMPING)
        inverse = (sizes > _ROUNDING * sizes.max(initial=0)) * sizes / (sizes**2 + damping)
        shapes = [*((len(V), len(V)) for V in Vs), (len(equalities),)]

        def step(residual: Array) -> Array:
            *Rs, rows = split(residual, shapes)
            parts = [
                H.T @ R @ U for R, s in zip(Rs, spaces, strict=True) for H, U in s.beyond_reach
            ]
            dx = np.zeros(len(self.x))
            dx[~self.held] = -(inverse * (joined([*parts, rows]) @ left)) @ right
            slacks = form.apply_packed(dx) if self.tight else []
            rest = zip(self.tight, spaces, Rs, weights, strict=False)
            return joined([dx, *(s.absorb(R / weight + slacks[k]) for k, s, R, weight in rest)])

        return step

    def pruned(self, at: Array, floor: float, shrinkage: float = np.inf) -> Self:
        x, *Vs = self.split(at)
        pairs = zip(self.tight.items(), Vs, strict=True)
        tight = {index: pruned_factor(V, first, floor, shrinkage) for (index, first), V in pairs}
        held = self.held | (np.abs(x) <= floor) | (np.abs(x) < np.abs(self.x) / shrinkage)
        return replace(self, x=x * ~held, tight=tight, held=held)

    def has_strayed(self, at: Array) -> bool:
        return not np.abs(at[: len(self.x)] - self.x).max(initial=0) <= _DRIFT

    @cached_property
    def _weights(self) -> Array:
        count = len(self.tight) + len(self.translation.scaled.equalities.constants)
        return np.ones(count) if self.weights is None else self.weights

    @property
    def _places(self) -> list[int]:
        return [self.translation.scaled.inequalities[index] for index in self.tight]

    def _joined(self, matrices: Sequence[Array], rows: Array) -> Array:
        weighted = [weight * R for weight, R in zip(self._weights, matrices, strict=False)]
        return joined([*weighted, self._weights[len(matrices) :] * rows])


class _Spaces:
    """Which part of a residual a change of V can take up, while its rows of zeros stay."""

    def __init__(self, V: Array, is_live: Array) -> None:
        identity, rank = np.eye(len(V)), V.shape[1]
        live, dead = identity[:, is_live], identity[:, ~is_live]
        Q, R = np.linalg.qr(V[is_live], mode="complete")
        self.range, self.live = live @ Q[:, :rank], live @ live.T
        self.inverse = self.range @ np.linalg.inv(R[:rank]).T
        null = np.hstack([live @ Q[:, rank:], dead])
        self.beyond_reach = [(null, null), (dead, self.range)]
        """The pairs H, U for which x alone must remove Hᵀ·residual·U."""

    def absorb(self, residual: Array) -> Array:
        """Return the change of V."""
        product = self.live @ residual @ self.inverse
        return product - self.range @ (self.range.T @ product) / 2
