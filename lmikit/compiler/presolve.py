"""Prepare a standard form for any solver, in three steps. Each records its own way back.

`Presolved.point` undoes them for a point, and `Presolved.multipliers` for multipliers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from lmikit.compiler.condense import condensed
from lmikit.compiler.operator import joined
from lmikit.compiler.rank import Factor, factor_columns, factor_gram
from lmikit.compiler.scaled import Equalities, Scaled
from lmikit.compiler.standard import StandardForm
from lmikit.language import Array

_FACE_ERROR = 1e-6
"""Null vectors are known to about this, so a direction that turns them less keeps them."""
_COST_NOISE = 1e-13
"""What elimination leaves of a cost that is constant on the equalities, as a share of it."""
_SLOPE_OF_TERMS, _SLOPE_OF_COST = 1e-9, 1e-10
"""A slope along an unseen direction is rounding below these shares of its terms and of the cost."""


@dataclass(frozen=True)
class Presolved:
    """A form for solvers. Its point y is origin + basis·y in the scaled unknowns."""

    form: StandardForm
    origin: Array
    congruences: list[Array]
    """The form's LMI k is Sₖᵀ·Fₖ·Sₖ, where Fₖ is the scaled one."""
    at_zero: list[Array]
    """Its value where x = 0. Slacks are taken from there, as a far origin would round them away."""
    cost_unit: float
    factor: Factor
    """Of the form's coefficients, from which `project` takes its steps."""
    free_ray: Array | None = None
    """A direction that lowers the cost and that no constraint sees."""

    def point(self, y: Array) -> Array:
        """Return the scaled unknowns at y."""
        return self.origin + self.form.basis @ y

    def multipliers(self, duals: Sequence[Array]) -> tuple[list[Array], list[Array]]:
        """Return each Z and S, where S·Z·Sᵀ is the scaled problem's multiplier for a solver's own."""
        return [self.cost_unit * Z for Z in duals], self.congruences

    def nearest(self, x: Array) -> Array:
        """Return the scaled unknowns nearest to x that some y gives. The basis is orthonormal."""
        return self.point(self.form.basis.T @ (x - self.origin))

    def slacks(self, x: Array) -> list[Array]:
        """Return the form's LMIs at the scaled unknowns x."""
        parts = self.form.apply_packed(x)
        return [constant + part for constant, part in zip(self.at_zero, parts, strict=True)]

    def seen_from(self, x: Array, congruences: Sequence[Array]) -> "Presolved":
        """Return the problem with its origin at x and more congruences. Its factor is then stale."""
        triples = zip(self.form.lmis, self.at_zero, congruences, strict=True)
        lmis = [replace(lmi, constant=C).congruence(S) for lmi, C, S in triples]
        form = replace(self.form, lmis=lmis, cost=self.form.cost.copy())
        total = [old @ new for old, new in zip(self.congruences, congruences, strict=True)]
        return replace(
            self, form=form.shifted(x), origin=x, congruences=total, at_zero=form.constants
        )

    def without_constants(self) -> "Presolved":
        """Return the problem whose points are the rays of this one."""
        zeros = [0 * constant for constant in self.at_zero]
        lmis = [replace(lmi, constant=C) for lmi, C in zip(self.form.lmis, zeros, strict=True)]
        return replace(
            self, form=replace(self.form, lmis=lmis), origin=0 * self.origin, at_zero=zeros
        )

    def project(self, duals: Sequence[Array], target: Array) -> list[Array]:
        """Return the nearest matrices Z with A*(Z) = target."""
        form, entries, triangle = self.form, joined(duals), self.factor.triangle
        order = np.argsort(self.factor.kept)
        for _ in range(2) if len(order) else ():
            residual = np.empty(len(order))
            residual[order] = target - form.basis.T @ form.operator.adjoint(entries)
            step = scipy.linalg.lapack.dpotrs(triangle, residual)[0][order]
            entries = entries + form.operator.apply(form.basis @ step)
        return form.operator.split(entries)


def presolve(problem: Scaled) -> Presolved:
    """Eliminate the equalities, remove unseen directions, and bring the cost to a length of 1."""
    whole = problem.form
    lmis = [whole.lmis[k] for k in problem.inequalities]
    start = replace(whole, lmis=lmis, cost=whole.cost.copy())
    form, origin = _without_equalities(start, problem.equalities)
    form, factor, ray = _without_unseen(form if form.is_small else condensed(form))
    congruences = [np.eye(lmi.order) for lmi in lmis]
    return _with_unit_cost(Presolved(form, origin, congruences, start.constants, 1.0, factor, ray))


def _without_equalities(form: StandardForm, equalities: Equalities) -> tuple[StandardForm, Array]:
    """Return the form on the equalities' solutions. The way back is its basis, from this origin."""
    if not equalities.places:
        return form, np.zeros(len(form.cost))
    origin, directions = equalities.solutions()
    inner = form.shifted(origin).restricted(directions)
    inner.cost[np.abs(inner.cost) < _COST_NOISE * np.linalg.norm(form.cost)] = 0
    return inner, origin


def _without_unseen(form: StandardForm) -> tuple[StandardForm, Factor, Array | None]:
    """Return the form of full rank, its factor, and any dropped direction that lowers the cost.

    The way back is its basis, which leaves the dropped coordinates at 0.
    """
    factor = factor_columns(form.dense_triangles()[0]) if form.is_small else factor_gram(form)
    if not factor.unseen.shape[1]:
        return form, factor, None
    slopes, terms = factor.unseen.T @ form.cost, abs(factor.unseen).T @ np.abs(form.cost)
    is_real = (np.abs(slopes) > _SLOPE_OF_TERMS * terms).any()
    is_felt = np.linalg.norm(slopes) > _SLOPE_OF_COST * np.linalg.norm(form.cost)
    ray = form.basis @ (factor.unseen @ -slopes) if is_real and is_felt else None
    return form.restricted(factor.selection()), factor, ray


def _with_unit_cost(presolved: Presolved) -> Presolved:
    """Divide the cost by its length. The way back multiplies by `cost_unit`."""
    norm = float(np.linalg.norm(presolved.form.cost)) or 1.0
    presolved.form.cost[:] /= norm
    return replace(presolved, cost_unit=presolved.cost_unit * norm)


def recentre(presolved: Presolved, x: Array, congruences: Sequence[Array]) -> Presolved:
    """Return the same problem with its origin at x and its LMIs transformed by congruences.

    With the congruences that make the LMIs near I at x, a solver resolves what it could not before.
    """
    moved = presolved.seen_from(x, congruences)
    form = moved.form
    count = len(form.cost)
    if form.is_small:
        triangle = scipy.linalg.qr(form.dense_triangles()[0], mode="r")[0][:count]
        form = form.restricted(scipy.linalg.solve_triangular(triangle, np.eye(count)))
        factor = Factor(np.arange(count), np.eye(count), np.zeros((count, 0)))
    elif (factor := factor_gram(form)).unseen.shape[1]:
        raise np.linalg.LinAlgError("the recentred problem is numerically singular")
    return _with_unit_cost(replace(moved, form=form, factor=factor))


def with_rows(presolved: Presolved, ranges: Sequence[Array]) -> tuple[Presolved, Array]:
    """Return the problem with each LMI only on some columns, and the directions that it no longer sees."""
    smaller = _on_columns(presolved, presolved.origin, ranges)
    form, factor, _ = _without_unseen(smaller.form)
    unseen = smaller.form.basis @ factor.unseen
    unseen = unseen.toarray() if scipy.sparse.issparse(unseen) else unseen
    return _with_unit_cost(replace(smaller, form=form, factor=factor)), unseen


def _on_columns(presolved: Presolved, x: Array, ranges: Sequence[Array]) -> Presolved:
    """Return the problem with its origin at x and each LMI on some columns. With none it becomes 0 ⪯ 1."""
    fills = [0 if S.size else 1 for S in ranges]
    face = presolved.seen_from(x, [S if S.size else np.zeros((len(S), 1)) for S in ranges])
    pairs = zip(face.form.lmis, fills, strict=True)
    form = replace(face.form, lmis=[replace(F, constant=F.constant + fill) for F, fill in pairs])
    return replace(
        face, form=form, at_zero=[C + fill for C, fill in zip(face.at_zero, fills, strict=True)]
    )


def on_face(presolved: Presolved, x: Array, nullities: Mapping[int, int]) -> Presolved:
    """Return the problem among the points at which some LMIs have the null vectors that they have at x.

    Those LMIs lose as many rows, so x is inside.
    """
    rows, ranges = [np.zeros((0, len(x)))], []
    for k, (lmi, slack) in enumerate(zip(presolved.form.lmis, presolved.slacks(x), strict=True)):
        count, vectors = nullities.get(k, 0), np.linalg.eigh(slack)[1]
        rows.append(lmi.between(presolved.form.layout, vectors, vectors[:, :count], len(x)))
        ranges.append(vectors[:, count:])
    face = _on_columns(presolved, x, ranges)
    form = face.form
    basis = form.basis.toarray() if scipy.sparse.issparse(form.basis) else form.basis
    basis, triangle = np.linalg.qr(basis)
    _, sizes, directions = np.linalg.svd(np.vstack(rows) @ basis)
    rank = int(np.sum(sizes > _FACE_ERROR * max(sizes.max(initial=0), 1)))
    cost = directions[rank:] @ np.linalg.solve(triangle.T, form.cost)
    form = StandardForm(form.layout, form.lmis, cost, basis @ directions[rank:].T)
    form, factor, _ = _without_unseen(form)
    return _with_unit_cost(replace(face, form=form, factor=factor))
