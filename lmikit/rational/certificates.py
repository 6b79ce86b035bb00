"""Round a solver's dual matrices to rational ones that meet their equations exactly, and stay definite.

The matrices Yₖ are wanted with Σ⟨Aₖᵢ, Yₖ⟩ = 0 for every i. They are projected onto these equations in
the coordinates where each is the identity, so that small eigenvalues are moved only by little.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat

from lmikit.evidence.definite import is_positive
from lmikit.evidence.exact import Exact, nearest_floats
from lmikit.evidence.faces import Weights
from lmikit.language import Array
from lmikit.rational.face import Face, restricted
from lmikit.rational.matrices import (
    LinearSystem,
    as_objects,
    between,
    from_objects,
    orthonormal,
    rational,
    side_by_side,
)

_LEAST_EIGENVALUE = 0.1
"""A step of the projection shrinks no eigenvalue by more than this factor."""
_BITS = (80, 160, 320, 640)
"""The precisions that are tried in turn. A low one keeps the numbers of a proof short."""
_BITS_PER_STEP = 35
"""What one step of iterative refinement gains at least."""


def definite_solution(
    stacks: Sequence[fmpq_mat], factors: Sequence[fmpq_mat], steps: int
) -> list[fmpq_mat] | None:
    """Return definite Yₖ near Lₖ·Lₖᵀ for some square factors Lₖ, or None if so many steps find none."""
    orders = [L.nrows() for L in factors]
    rows, change, Q = _equations(stacks, factors)
    if (moves := _damped_steps(Q, orders, steps)) is None:
        return None
    if moves:
        factors = [L * rational(move) for L, move in zip(factors, moves, strict=True)]
        rows, change, Q = _equations(stacks, factors)
    entries, reached = rational(_identities(orders)[:, None]), 0
    fixer = _Fixer(stacks, orders)
    for bits in _BITS:
        for _ in range(reached, bits, _BITS_PER_STEP):
            entries -= rational(Q.T @ nearest_floats(change * (rows * entries)))
        parts, reached = map(from_objects, _split(as_objects(entries)[:, 0], orders)), bits
        near = [_rounded(L * Y * L.transpose(), bits) for L, Y in zip(factors, parts, strict=True)]
        found = fixer.fixed(near)
        if all(_is_definite(Y) for Y in found if Y.nrows()):
            return found
    return None


def exact_multipliers(
    face: Face, spans: Sequence[fmpq_mat], factors: Sequence[fmpq_mat], steps: int
) -> Weights | None:
    """Return rational multipliers for a bound on the cost, or None if none are found.

    They start from U·L·Lᵀ·Uᵀ for each block of `face.rays`, where U is its span and L its factor.
    """
    stacks = [restricted(stack, U) for stack, U in zip(face.rays.stacks, spans, strict=True)]
    if (found := definite_solution(stacks, factors, steps)) is None:
        return None
    return face.rays.multipliers([U * Y * U.transpose() for U, Y in zip(spans, found, strict=True)])


def _equations(
    stacks: Sequence[fmpq_mat], factors: Sequence[fmpq_mat]
) -> tuple[fmpq_mat, fmpq_mat, Array]:
    """Return the equations in the factors' coordinates, what makes them orthonormal, and the result."""
    rows = side_by_side([between(stack, L, L) for stack, L in zip(stacks, factors, strict=True)])
    return rows, *orthonormal(rows)


def _identities(orders: Sequence[int]) -> Array:
    return np.concatenate([np.eye(order).ravel() for order in orders])


def _split(entries: Array, orders: Sequence[int]) -> list[Array]:
    """Return the square matrices whose entries lie along the last axis."""
    parts = np.split(entries, np.cumsum(np.square(orders))[:-1], axis=-1)
    return [part.reshape(*part.shape[:-1], n, n) for part, n in zip(parts, orders, strict=True)]


def _damped_steps(Q: Array, orders: Sequence[int], steps: int) -> list[Array] | None:
    """Return the congruences after which the identity's projection is definite. There may be no need."""
    moves: list[Array] = []
    for _ in range(steps):
        changes = _split(Q.T @ (Q @ _identities(orders)), orders)
        largest = max(np.linalg.eigvalsh(change)[-1] for change in changes if change.size)
        if largest < 1 - _LEAST_EIGENVALUE / 2:
            return moves
        share = (1 - _LEAST_EIGENVALUE) / largest
        roots = [np.linalg.cholesky(np.eye(len(change)) - share * change) for change in changes]
        moves = [M @ C for M, C in zip(moves, roots, strict=True)] if moves else roots
        turned = (C.T @ A @ C for A, C in zip(_split(Q, orders), roots, strict=True))
        Q = np.linalg.qr(np.hstack([A.reshape(len(Q), -1) for A in turned]).T)[0].T
    return None


def _rounded(Y: fmpq_mat, bits: int) -> Array:
    """Return a symmetric matrix's entries as binary fractions, with so many bits beside its diagonal."""
    entries = as_objects(Y)
    sizes = [(x.p.bit_length() - x.q.bit_length() - bits) // 2 for x in entries.diagonal()]
    for i, j in zip(*np.triu_indices(len(entries)), strict=True):
        unit = fmpq(2) ** (sizes[i] + sizes[j])
        entries[i, j] = entries[j, i] = (entries[i, j] / unit).floor() * unit
    return entries


def _is_definite(Y: fmpq_mat) -> bool:
    return is_positive(Exact(Y), nearest_floats(Y), strict=True)


class _Fixer:
    """Removes a tiny residual exactly, by changing the entries whose coefficients are the simplest."""

    def __init__(self, stacks: Sequence[fmpq_mat], orders: Sequence[int]) -> None:
        self.orders, self.rows = orders, side_by_side(stacks)
        columns = as_objects(self.rows)
        places = _split(np.arange(columns.shape[1]), orders)
        upper = np.concatenate([own[np.triu_indices(len(own))] for own in places])
        heights = [sum(x.height_bits() for x in columns[:, k] if x) for k in upper]
        self.order = upper[np.argsort(heights, kind="stable")]
        self.system = LinearSystem(from_objects(columns[:, self.order]))

    def fixed(self, matrices: Sequence[Array]) -> list[fmpq_mat]:
        entries = np.concatenate([Y.ravel() for Y in matrices])
        step = self.system.solve(self.rows * from_objects(entries[:, None]))
        assert step is not None
        entries[self.order] -= as_objects(step)[:, 0]
        # The coefficients are symmetric, so only the symmetric part of the change counts.
        return [(Y + Y.transpose()) / 2 for Y in map(from_objects, _split(entries, self.orders))]
