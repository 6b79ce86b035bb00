"""Prepare a standard form for any solver, and keep the way back to the user's terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from lmikit.compiler.assemble import Assembled
from lmikit.compiler.rank import Factor, factor_columns, factor_gram, is_small
from lmikit.compiler.scale import scale
from lmikit.compiler.schur import condensed
from lmikit.compiler.standard import StandardForm
from lmikit.language.arrays import Array

_EQUALITY_TOLERANCE = 1e-9


class ContradictionError(Exception):
    """The equalities have no solution: a combination of them reads 0 = 1."""


@dataclass(frozen=True)
class Presolved:
    """A form for solvers. Its point y is origin + basis·y in the scaled unknowns."""

    form: StandardForm
    origin: Array
    units: Array
    """The user's unknowns are the scaled ones times these."""
    congruences: list[Array]
    """The form's LMI k is Sₖᵀ·Fₖ·Sₖ, where Fₖ is the assembled one."""
    cost_unit: float
    factor: Factor
    free_ray: Array | None = None
    """A direction that lowers the cost and that no constraint sees."""
    complete: bool = True
    """False if a direction was dropped that some constraint does see, if faintly."""

    def point(self, y: Array) -> Array:
        """Return the scaled unknowns at y."""
        return self.origin + self.form.basis @ y

    def slacks(self, x: Array) -> list[Array]:
        """Return the form's LMIs at the scaled unknowns x."""
        parts = self.form.apply_packed(x - self.origin)
        return [constant + part for constant, part in zip(self.form.constants, parts, strict=True)]

    def project(self, duals: Sequence[Array], target: Array) -> tuple[list[Array], float]:
        """Return the nearest matrices Z with A*(Z) = target, and a bound on their error."""
        duals = list(duals)
        order, triangle = np.argsort(self.factor.kept), self.factor.triangle
        for remaining in (2, 1, 0) if len(order) else ():
            residual = np.empty(len(order))
            residual[order] = target - self.form.adjoint(duals)
            half = scipy.linalg.solve_triangular(triangle, residual, trans="T", check_finite=False)
            if not remaining:
                return duals, float(np.linalg.norm(half))
            step = scipy.linalg.solve_triangular(triangle, half, check_finite=False)[order]
            duals = [z + part for z, part in zip(duals, self.form.apply(step), strict=True)]
        return duals, 0.0


def has_small_size(form: StandardForm) -> bool:
    """Tell whether a form may be flattened at no noticeable cost."""
    return is_small(len(form.cost), sum(lmi.order**2 for lmi in form.lmis))


def presolve(assembled: Assembled, *, scaling: bool = True) -> Presolved:
    """Scale, eliminate the equalities and remove unseen directions. Raises ContradictionError."""
    scaled = replace(assembled.form, cost=assembled.form.cost.copy())
    units, rows = np.ones(len(scaled.cost)), [np.ones(lmi.order) for lmi in scaled.lmis]
    if scaling:
        scaled, units, rows = scale(scaled)
    form, equalities = _split(scaled, assembled.equalities)
    congruences = [
        np.diag(d) for d, equal in zip(rows, assembled.equalities, strict=True) if not equal
    ]
    origin = np.zeros(len(units))
    if equalities.lmis:
        origin, directions = _eliminate(equalities)
        form = form.shifted(origin).restricted(directions)
        form.cost[np.abs(form.cost) < 1e-13 * np.linalg.norm(scaled.cost)] = 0
    small = has_small_size(form)
    form = form if small else condensed(form)
    factor = _factor(form) if small else factor_gram(form)
    complete, free_ray = True, None
    if factor.unseen.shape[1]:
        slopes = factor.unseen.T @ form.cost
        if (np.abs(slopes) > 1e-9 * (abs(factor.unseen).T @ np.abs(form.cost))).any() and (
            np.linalg.norm(slopes) > 1e-10 * np.linalg.norm(form.cost)
        ):
            free_ray = form.basis @ (factor.unseen @ -slopes)
        complete = small or _is_unseen(form, factor)
        form = form.restricted(factor.selection())
    return _normalised(Presolved(form, origin, units, congruences, 1.0, factor, free_ray, complete))


def recentre(presolved: Presolved, x: Array, congruences: Sequence[Array]) -> Presolved:
    """Return the same problem with its origin at x and its LMIs transformed by congruences.

    With the congruences that make the LMIs near I at x, a solver resolves what it could not before.
    """
    form = presolved.form.shifted(x - presolved.origin)
    form = replace(
        form, lmis=[F.congruence(S) for F, S in zip(form.lmis, congruences, strict=True)]
    )
    count = len(form.cost)
    if has_small_size(form):
        triangle = scipy.linalg.qr(form.triangles()[0].toarray(), mode="r")[0][:count]
        form = form.restricted(scipy.linalg.solve_triangular(triangle, np.eye(count)))
        factor = Factor(np.arange(count), np.eye(count), scipy.sparse.csr_array((count, 0)))
    elif (factor := factor_gram(form)).unseen.shape[1]:
        raise np.linalg.LinAlgError("the recentred problem is numerically singular")
    total = [old @ new for old, new in zip(presolved.congruences, congruences, strict=True)]
    return _normalised(replace(presolved, form=form, origin=x, congruences=total, factor=factor))


def assembled_duals(
    assembled: Assembled, presolved: Presolved, duals: Sequence[Array]
) -> list[Array]:
    """Return a multiplier for every assembled LMI, the equalities' found by least squares."""
    inequalities, equalities = _split(assembled.form, assembled.equalities)
    found = [
        presolved.cost_unit * S @ Z @ S.T for S, Z in zip(presolved.congruences, duals, strict=True)
    ]
    others = []
    if equalities.lmis:
        rest = presolved.units * (assembled.form.cost - inequalities.adjoint(found))
        matrix = equalities.triangles()[0].toarray() * presolved.units
        norms = np.linalg.norm(matrix, axis=1)
        norms[norms == 0] = 1
        multipliers = scipy.linalg.lstsq(matrix.T / norms, rest, cond=1e-12)[0] / norms
        others = equalities.from_triangles(multipliers)
    sources = iter(found), iter(others)
    return [next(sources[equal]) for equal in assembled.equalities]


def _split(form: StandardForm, equalities: list[bool]) -> tuple[StandardForm, StandardForm]:
    tagged = list(zip(form.lmis, equalities, strict=True))
    inequalities = replace(form, lmis=[lmi for lmi, equal in tagged if not equal])
    return inequalities, replace(form, lmis=[lmi for lmi, equal in tagged if equal])


def _factor(form: StandardForm) -> Factor:
    empty = not form.lmis or not len(form.cost)
    return factor_columns(np.zeros((0, len(form.cost))) if empty else form.triangles()[0].toarray())


def _eliminate(equalities: StandardForm) -> tuple[Array, Array]:
    """Return one solution of the equalities, and the directions that keep them."""
    matrix, constants = equalities.triangles()
    used = (abs(matrix).sum(axis=1) > 0) | (constants != 0)
    matrix, constants = matrix.tocsr()[used].toarray(), constants[used]
    factor = factor_columns(matrix)
    origin = np.zeros(matrix.shape[1])
    for _ in range(2 if len(factor.kept) else 0):
        origin[factor.kept] -= scipy.linalg.lstsq(
            matrix[:, factor.kept], constants + matrix @ origin
        )[0]
    # A least-squares residual r has rᵀE = 0 and rᵀb = |r|², so it is the certificate.
    size = np.linalg.norm(np.abs(matrix) @ np.abs(origin) + np.abs(constants))
    if np.linalg.norm(constants + matrix @ origin) > _EQUALITY_TOLERANCE * size:
        raise ContradictionError
    return origin, factor.unseen


def _is_unseen(form: StandardForm, factor: Factor) -> bool:
    generator = np.random.default_rng(0)
    unseen = factor.unseen @ generator.standard_normal(factor.unseen.shape[1])
    seen = generator.standard_normal(len(unseen))
    effects = [max(map(np.linalg.norm, form.apply(y))) / np.linalg.norm(y) for y in (unseen, seen)]
    return bool(effects[0] <= 1e-10 * effects[1])


def _normalised(presolved: Presolved) -> Presolved:
    norm = float(np.linalg.norm(presolved.form.cost)) or 1.0
    presolved.form.cost[:] /= norm
    return replace(presolved, cost_unit=presolved.cost_unit * norm)
