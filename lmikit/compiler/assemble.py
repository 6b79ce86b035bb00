"""Make the term form real and symmetric, and take the duals back."""

from dataclasses import dataclass

import numpy as np
import scipy

from lmikit.compiler.lower import Lowered, Piece
from lmikit.compiler.standard import Lmi, StandardForm
from lmikit.compiler.terms import Affine, Term, Terms
from lmikit.compiler.variables import Layout, Variable
from lmikit.language import Array, hermitian_part, real_embedding


@dataclass(frozen=True)
class Assembled:
    """A form with one LMI for each piece. An equality E = 0 stands in it as [0 E; Eᴴ 0]."""

    form: StandardForm
    pieces: list[Piece]
    equalities: list[bool]
    offset: float
    """The constant of the objective that is minimised."""

    def user_dual(self, index: int, dual: Array) -> Array:
        """Return a piece's multiplier Z, such that Re tr(Zᴴ·slack) is its term in the Lagrangian."""
        rows, cols = self.pieces[index].affine.constant.shape
        order = rows + cols if self.equalities[index] else rows
        if len(dual) > order:
            top, bottom = dual[:order], dual[order:]
            dual = top[:, :order] + bottom[:, order:] + 1j * (bottom[:, :order] - top[:, order:])
        return 2 * dual[:rows, rows:] if self.equalities[index] else dual


def assemble(lowered: Lowered) -> Assembled:
    """Return the real standard form of a lowered problem."""
    layout, model = lowered.layout, lowered.model
    pieces = [piece for group in lowered.pieces.values() for piece in group]
    equalities = [model.constraints[piece.name].relation == "==" for piece in pieces]
    lmis = []
    for (name, _, affine), is_equality in zip(pieces, equalities, strict=True):
        matrix = _dilated(affine) if is_equality else affine
        lmis.append(_real_lmi(matrix, layout, model.constraints[name].strict))
    identity = scipy.sparse.eye_array(layout.size, format="csr")
    cost, offset = np.zeros(layout.size), 0.0
    if lowered.objective is not None:
        goal = _real_lmi(lowered.objective, layout, strict=False)
        cost = model.sense * StandardForm(layout, [goal], cost, identity).adjoint([np.ones((1, 1))])
        offset = model.sense * goal.constant.item()
    return Assembled(StandardForm(layout, lmis, cost, identity), pieces, equalities, offset)


def _dilated(affine: Affine) -> Affine:
    do = Terms()
    top, bottom = (Affine(np.zeros((size, size))) for size in affine.constant.shape)
    return do.block([[top, affine], [do.transpose(affine, True), bottom]])


def _real_lmi(affine: Affine, layout: Layout, strict: bool) -> Lmi:
    terms = affine.padded()
    factors = [affine.constant, *(f for t in terms for f in (t.left, t.right) if f is not None)]
    is_complex = any(np.iscomplexobj(factor) and factor.imag.any() for factor in factors)
    constant = affine.constant.real
    if is_complex and len(constant) > 1:
        constant = real_embedding(affine.constant)
    scalars: dict[int, Array] = {}
    stacks: dict[Variable, list[Term]] = {}
    for term in terms:
        term = _real_term(term, is_complex, len(constant))
        if term.right is None:
            column = layout.places[term.variable].start
            scalars[column] = scalars.get(column, 0) + hermitian_part(term.left)
        else:
            # Only the symmetric part counts, and a term shares it with its transpose.
            stacks.setdefault(term.variable, []).append(term.flipped() if term.transposed else term)
    matrices = np.array(list(scalars.values())).reshape(-1, *constant.shape)
    stacked = {variable: _stack(group) for variable, group in stacks.items()}
    stacked = {variable: pair for variable, pair in stacked.items() if len(pair[0])}
    lmi = Lmi(hermitian_part(constant), stacked, np.array(list(scalars), int), matrices, strict)
    return lmi.expanded(layout, stacked) if lmi.order == 1 else lmi


def _real_term(term: Term, is_complex: bool, order: int) -> Term:
    if term.right is None:
        left = real_embedding(term.left) if is_complex and order > 1 else term.left.real
        return term._replace(left=left)
    if not is_complex:
        return term._replace(left=term.left.real, right=term.right.real)
    # The embedding of L·X·R is that of L, times I₂ ⊗ X, times that of R. A real scalar is its corner.
    left = np.concatenate(np.split(real_embedding(term.left), 2, axis=2))
    right = np.concatenate(np.split(real_embedding(term.right), 2, axis=1))
    return term._replace(left=left[:, :order], right=right[:, :, :order])


def _stack(terms: list[Term]) -> tuple[Array, Array]:
    """Stack terms, dropping zeros and counting the repeats that stars and He leave."""
    distinct: dict[bytes, tuple[Array, Array]] = {}
    for term in terms:
        assert term.right is not None
        for left, right in zip(term.left, term.right, strict=True):
            if left.any() and right.any():
                key = (left + 0.0).tobytes() + (right + 0.0).tobytes()
                distinct[key] = (distinct[key][0] + left if key in distinct else left, right)
    return np.array([L for L, _ in distinct.values()]), np.array([R for _, R in distinct.values()])
