"""Facial reduction: find a point inside the smallest face that holds the solutions, or show it empty.

Each step needs a rational certificate. A zero on a diagonal is one. Otherwise the problem of the largest
margin is solved in floats, and preconditioned in exact arithmetic by the slack that it reached. That
stretches the null vectors more at each pass, until lattice reduction finds them as integer vectors.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq_mat

from lmikit.backends.base import Answer
from lmikit.compiler.interior import is_inside, margin_problem, whitening
from lmikit.compiler.lmi import Lmi
from lmikit.compiler.standard import StandardForm
from lmikit.compiler.variables import Layout
from lmikit.evidence.exact import nearest_floats
from lmikit.language import Array
from lmikit.rational.certificates import definite_solution
from lmikit.rational.face import Face, restricted
from lmikit.rational.matrices import (
    as_objects,
    between,
    columns_of,
    complement,
    identity,
    null_space,
    orthonormal,
    rational,
    short_vectors,
    side_by_side,
)
from lmikit.rational.relaxation import relaxed

Solve = Callable[[StandardForm], Answer]

_PASSES = 6
"""The solves of one step. They stretch by 1e36, which finds null vectors with entries of many digits."""
_STRETCH = 1e6
"""The most that one pass stretches a direction. A solver's margin is good to about its inverse."""
_CLEAR_MARGIN = 1e-4
"""A point with this margin, beside a mean eigenvalue of 1, is well inside."""
_RANK_CUTS = (1e-2, 1e-5, 1e-8)
"""The shares of the largest dual eigenvalue below which the others are taken for 0, in turn."""
_LEAST_DUAL = 1e-9
"""A smaller eigenvalue of a solver's dual matrix is noise."""
_SMALL_TRACES = 0.9
"""If the identity's projection onto the slacks is shorter than this, the rest of it is definite."""
_PROJECTIONS = 3
"""The damped steps that may round a certificate. A right guess of its range needs hardly any."""


@dataclass(frozen=True)
class View:
    """A face in coordinates that suit floats, with orthonormal coefficients."""

    face: Face
    congruences: Sequence[fmpq_mat]
    basis: fmpq_mat
    """The rows (τ, x) that the coordinates multiply."""
    matrices: Sequence[Array]
    """For each block, the coefficient matrix of each coordinate in floats."""

    @classmethod
    def of(cls, face: Face, congruences: Sequence[fmpq_mat]) -> "View":
        """Return a face with its blocks transformed by congruences."""
        stacks = [between(stack, S, S) for stack, S in zip(face.stacks, congruences, strict=True)]
        change, rows = orthonormal(side_by_side(stacks))
        orders = [S.ncols() for S in congruences]
        parts = np.split(rows, np.cumsum(np.square(orders))[:-1], axis=1)
        matrices = [part.reshape(len(rows), n, n) for part, n in zip(parts, orders, strict=True)]
        matrices = [(A + A.swapaxes(1, 2)) / 2 for A in matrices]
        return cls(face, congruences, change * face.basis, matrices)

    @property
    def traces(self) -> Array:
        """The sum of the blocks' traces for each coordinate. At these coordinates they are nearest to I."""
        return np.sum([np.trace(A, axis1=1, axis2=2) for A in self.matrices], axis=0)

    def slacks(self, y: Array) -> list[Array]:
        """Return each block at some coordinates."""
        return [np.tensordot(y, A, 1) for A in self.matrices]

    def row(self, y: Array) -> fmpq_mat:
        """Return the exact row (τ, x) at some coordinates."""
        return rational(y[None]) * self.basis

    def seen_from(self, y: Array, floor: float) -> "View":
        """Return the view in which the blocks at y are the identity, but for eigenvalues below a floor."""
        slacks = self.slacks(y)
        roots = iter(whitening([S for S in slacks if S.size], floor))
        return View.of(
            self.face, [S * rational(next(roots)) if S.ncols() else S for S in self.congruences]
        )

    def form(self, origin: Array, directions: Array, cost: Array) -> StandardForm:
        """Return the blocks that have any rows, at the coordinates origin + directions·z, for a solver."""
        pairs = zip(self.slacks(origin), self.matrices, strict=True)
        lmis = [Lmi(C, {}, np.arange(len(A)), A) for C, A in pairs if C.size]
        return StandardForm(Layout([]), lmis, cost, directions)

    def factors(self, spans: Sequence[fmpq_mat], duals: Sequence[Array]) -> list[fmpq_mat]:
        """Return square factors L, such that U·L·Lᵀ·Uᵀ is near a solver's dual matrix for each span U."""
        factors = []
        for U, S, Z in zip(spans, self.congruences, duals, strict=False):
            change, Q = orthonormal(S.solve(U).transpose())
            values, vectors = np.linalg.eigh(Q @ Z @ Q.T)
            factors.append(
                change.transpose() * rational(vectors * np.sqrt(np.maximum(values, _LEAST_DUAL)))
            )
        return factors

    def with_empty_blocks(self, duals: Sequence[Array]) -> list[Array]:
        """Return a matrix for every block, given one for each LMI of a form."""
        own = iter(duals)
        return [next(own) if S.ncols() else np.zeros((0, 0)) for S in self.congruences]


@dataclass(frozen=True)
class Reduction:
    """The smallest face that was reached, and a point well inside it if one was found."""

    face: Face
    view: View | None = None
    centre: Array | None = None
    is_stuck: bool = False
    """Whether the solver answered in every pass, and still nothing was found."""


def reduce(face: Face, scales: Sequence[Array], solve: Solve, passes: int = _PASSES) -> Reduction:
    """Take steps until the face is empty, has a point inside, or shows no rational certificate.

    `scales` holds a diagonal congruence for each block, which is the first preconditioner.
    """
    while not face.is_empty:
        found = _structural_step(face) or _numerical_step(face, scales, solve, passes)
        if isinstance(found, Reduction):
            return found
        face = found
    return Reduction(face)


def decide(face: Face, scales: Sequence[Array], solve: Solve) -> Reduction:
    """Reduce a face. Where that gets stuck, take the steps of a relaxation, which hold for the face too."""
    found = reduce(face, scales, solve)
    if not found.is_stuck or (wider := relaxed(found.face)) is found.face:
        return found
    other = reduce(wider, scales, solve).face
    if len(other.steps) == len(wider.steps):
        return found
    return Reduction(other) if other.is_empty else reduce(other.with_all_rows(), scales, solve)


def _structural_step(face: Face) -> Face | None:
    """Return the face without the vectors u that have uᵀ·A·u = 0 for a plain reason, if there are any.

    These are the unit vectors of zeros on a diagonal, or else the null vectors of all coefficients.
    """
    ranges, rests = [], []
    for block, stack in zip(face.blocks, face.stacks, strict=True):
        order, unit = block.columns.ncols(), identity(block.columns.ncols())
        diagonals = as_objects(stack)[:, :: order + 1]
        span = columns_of(unit, [k for k in range(order) if not any(diagonals[:, k])])
        if order > 1 and not span.ncols():
            span = null_space(fmpq_mat(stack.nrows() * order, order, stack.entries()))
        ranges.append(span)
        rests.append(complement(span))
    if not any(U.ncols() for U in ranges):
        return None
    return face.reduced([U * U.transpose() for U in ranges], ranges, rests)


def _numerical_step(
    face: Face, scales: Sequence[Array], solve: Solve, passes: int
) -> Face | Reduction:
    """Return a smaller face, or else the end of the reduction."""
    view = View.of(
        face,
        [_first_congruence(own.columns, D) for own, D in zip(face.blocks, scales, strict=True)],
    )
    for _ in range(passes):
        count = view.basis.nrows()
        # If the identity is nearly a certificate, the problem of the largest margin has no point.
        whole = [identity(S.ncols()) for S in view.congruences]
        if np.linalg.norm(view.traces) < _SMALL_TRACES and (
            smaller := _step(view, whole, list(map(nearest_floats, whole)), None)
        ):
            return smaller
        problem = margin_problem(view.form(np.zeros(count), np.eye(count), np.zeros(count)))
        answer = solve(problem.form)
        if answer.point is None:
            return Reduction(face)
        y, _, margin = problem.parts(answer.point)
        slacks = [S - _CLEAR_MARGIN * np.eye(len(S)) for S in view.slacks(y) if S.size]
        if is_inside(slacks):
            return Reduction(face, view, y)
        closer = view.seen_from(y, 1 / _STRETCH)
        if answer.duals is not None and margin < 1 / _STRETCH:
            duals = view.with_empty_blocks(problem.certificates(answer.duals)[1])
            bases = [
                short_vectors(S.inv()) if S.ncols() > 1 else U
                for S, U in zip(closer.congruences, whole, strict=True)
            ]
            for ranks in _likely_ranks(duals):
                if smaller := _step(view, bases, duals, ranks):
                    return smaller
        view = closer
    return Reduction(face, is_stuck=True)


def _first_congruence(columns: fmpq_mat, scale: Array) -> fmpq_mat:
    """Return the congruence that makes a face's columns orthonormal in the natural units of the rows."""
    return orthonormal((rational(np.diag(1 / scale)) * columns).transpose())[0].transpose()


def _likely_ranks(duals: Sequence[Array]) -> Iterator[tuple[int, ...]]:
    """Yield each guess of the certificate's ranks. If all its matrices are definite, that is the first."""
    spectra = [np.linalg.eigvalsh(Z) for Z in duals]
    values = np.concatenate(spectra)
    cuts = [0.0] * bool(values.min() > values.max() / _STRETCH) + list(_RANK_CUTS)
    guesses = (tuple(int(np.sum(own > cut * values.max())) for own in spectra) for cut in cuts)
    yield from filter(any, dict.fromkeys(guesses) if values.max() > 0 else ())


def _step(
    view: View, bases: Sequence[fmpq_mat], duals: Sequence[Array], ranks: Sequence[int] | None
) -> Face | None:
    """Return the smaller face, if the first vectors of some bases span a certificate near the duals."""
    ranks = ranks or [len(Z) for Z in duals]
    ranges = [columns_of(U, range(rank)) for U, rank in zip(bases, ranks, strict=True)]
    factors = view.factors(ranges, duals)
    stacks = [restricted(stack, U) for stack, U in zip(view.face.stacks, ranges, strict=True)]
    if (found := definite_solution(stacks, factors, _PROJECTIONS)) is None:
        return None
    rests = [columns_of(U, range(rank, U.ncols())) for U, rank in zip(bases, ranks, strict=True)]
    matrices = [U * Y * U.transpose() for U, Y in zip(ranges, found, strict=True)]
    return view.face.reduced(matrices, ranges, rests)
