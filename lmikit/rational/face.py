"""A problem on a face of the semidefinite cone, in exact arithmetic.

The problem is made homogeneous. Its points are the rows (τ, x) of a subspace at which every block is
semidefinite, and one more block, τ itself, is positive. For rays that block is the fall of the cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from lmikit.caching import cached_property
from lmikit.evidence.exact import ExactValues
from lmikit.evidence.faces import Weights
from lmikit.evidence.statement import OBJECTIVE, Key
from lmikit.rational.matrices import (
    LinearSystem,
    as_objects,
    between,
    complement,
    from_objects,
    identity,
    null_space,
    side_by_side,
)
from lmikit.rational.pencil import Pencil


class Block(NamedTuple):
    """One inequality. The last block, which is τ or the fall of the cost, has the key OBJECTIVE."""

    key: Key
    is_strict: bool
    stack: fmpq_mat
    """The coefficient matrix of each coordinate."""
    columns: fmpq_mat
    """A basis for the vectors that are not yet known to be null vectors at every solution."""


class Equality(NamedTuple):
    """Linear functions that are 0 at every solution: an equality, or an inequality times null vectors."""

    key: Key
    coefficients: fmpq_mat
    null_vectors: fmpq_mat | None = None


@dataclass(frozen=True)
class Face:
    """A problem, with what the steps of facial reduction have shown of its solutions."""

    pencil: Pencil
    blocks: Sequence[Block]
    equalities: Sequence[Equality]
    steps: tuple[Weights, ...] = ()
    is_empty: bool = False
    """Whether the last step showed that there is no solution."""

    @classmethod
    def whole(cls, pencil: Pencil) -> "Face":
        """Return the problem before any reduction."""
        statement, blocks, equalities = pencil.statement, [], []
        for key in (key for key in pencil.slacks if key != OBJECTIVE):
            stack = pencil.matrix(pencil.forms(key))
            if statement.is_equality(key):
                equalities.append(Equality(key, stack))
            else:
                blocks.append(
                    Block(key, statement.is_strict(key), stack, identity(pencil.order(key)))
                )
        tau = Block(OBJECTIVE, True, pencil.matrix([{0: fmpq(1)}]), identity(1))
        return cls(pencil, [*blocks, tau], equalities)

    @cached_property
    def cost(self) -> fmpq_mat:
        """The coefficients of the objective, negated if it is maximised."""
        pencil = self.pencil
        return pencil.matrix(pencil.forms(OBJECTIVE)) * pencil.statement.model.sense

    @cached_property
    def rays(self) -> "Face":
        """Return the problem whose solutions are improving rays. Its certificates bound the cost."""
        *blocks, tau = self.blocks
        blocks = [
            *(own._replace(is_strict=False) for own in blocks),
            tau._replace(stack=-self.cost),
        ]
        return Face(self.pencil, blocks, [*self.equalities, Equality(OBJECTIVE, tau.stack)])

    @cached_property
    def basis(self) -> fmpq_mat:
        """Rows that span the solutions of the equalities."""
        if not self.equalities:
            return identity(self.pencil.size)
        return null_space(self._equations.transpose()).transpose()

    @cached_property
    def stacks(self) -> list[fmpq_mat]:
        """Each block without its null vectors, for each row of the basis."""
        stacks = (self.basis * own.stack if self.equalities else own.stack for own in self.blocks)
        pairs = zip(stacks, self.blocks, strict=True)
        return [restricted(stack, own.columns) for stack, own in pairs]

    def nearest(self, values: ExactValues) -> ExactValues | None:
        """Return a point that meets the equalities, and differs from some values in few unknowns."""
        row = self.pencil.row(values, 1)
        slopes = as_objects(self._equations)
        slopes[0] = 0
        step = LinearSystem(from_objects(slopes.T)).solve((row * self._equations).transpose())
        return None if step is None else self.pencil.values(row - step.transpose())

    def multipliers(self, matrices: Sequence[fmpq_mat]) -> Weights:
        """Return the user's multipliers, given matrices for the reduced blocks that cancel the basis.

        What they leave of the unknowns is a combination of the equalities, which gives the other multipliers.
        """
        weights: dict[Key, fmpq_mat] = {}
        left = fmpq_mat(self.pencil.size, 1)
        for block, Y in zip(self.blocks, matrices, strict=True):
            weights[block.key] = Z = _flat(block.columns * Y * block.columns.transpose())
            left += block.stack * Z
        rest = LinearSystem(self._equations).solve(-left) if self.equalities else fmpq_mat(0, 1)
        assert rest is not None
        numbers, start, unit = as_objects(rest), 0, weights.pop(OBJECTIVE)[0, 0] or 1
        for key, coefficients, U in (own for own in self.equalities if own.key != OBJECTIVE):
            own = numbers[start : (start := start + coefficients.ncols())]
            if U is None:
                weights[key] = from_objects(own)
            else:
                weights[key] += _flat(U * from_objects(own.reshape(U.ncols(), -1)))
        used = {key: Z for key, Z in weights.items() if any(Z.entries())}
        return {key: self.pencil.multiplier(key, Z / unit) for key, Z in used.items()}

    def reduced(
        self, matrices: Sequence[fmpq_mat], ranges: Sequence[fmpq_mat], rests: Sequence[fmpq_mat]
    ) -> "Face":
        """Take a step, given a certificate's matrices, a basis for the range of each, and its complement."""
        steps = (*self.steps, self.multipliers(matrices))
        if any(own.is_strict and U.ncols() for own, U in zip(self.blocks, ranges, strict=True)):
            return replace(self, steps=steps, is_empty=True)
        blocks, found = [], []
        for block, span, rest in zip(self.blocks, ranges, rests, strict=True):
            blocks.append(block._replace(columns=block.columns * rest))
            if (U := block.columns * span).ncols():
                found.append(Equality(block.key, between(block.stack, U, identity(U.nrows())), U))
        # The equation τ = 0 of rays stays the last, since it has no multiplier of the user's.
        equalities = sorted([*self.equalities, *found], key=lambda own: own.key == OBJECTIVE)
        return Face(self.pencil, blocks, equalities, steps)

    def with_all_rows(self) -> "Face":
        """Return the face of a relaxed problem with its dropped rows put back."""
        blocks = []
        for block in self.blocks:
            known = [U for key, _, U in self.equalities if key == block.key and U is not None]
            order = block.columns.nrows()
            columns = complement(side_by_side([fmpq_mat(order, 0), *known]))
            blocks.append(block._replace(columns=columns))
        return replace(self, blocks=blocks)

    @cached_property
    def _equations(self) -> fmpq_mat:
        return side_by_side([own.coefficients for own in self.equalities])


def restricted(stack: fmpq_mat, columns: fmpq_mat) -> fmpq_mat:
    """Return the stack of Uᵀ·A·U, where U has some columns."""
    if columns.ncols() == columns.nrows() and columns == identity(columns.nrows()):
        return stack
    return between(stack, columns, columns)


def _flat(matrix: fmpq_mat) -> fmpq_mat:
    return fmpq_mat(matrix.nrows() * matrix.ncols(), 1, matrix.entries())
