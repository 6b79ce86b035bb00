"""Strictness with no fixed epsilon: the problem of the largest margin, and the move towards it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from lmikit.compiler.cholesky import factoriser
from lmikit.compiler.lmi import scalar_lmi
from lmikit.compiler.operator import joined
from lmikit.compiler.standard import StandardForm, as_basis, triangle_places
from lmikit.language import Array

_AMPLE = 1e-3
"""A margin that is ample, beside a mean eigenvalue of 1."""
_WORK = 66
"""The workspace, for each column, with which LAPACK factors in blocks."""
_SHIFT = 1e-13
"""The share that keeps a normal matrix definite in floats."""

LEAST_SLACK = 1e-12
"""An eigenvalue of a slack is stretched to 1 from no less than this."""


@dataclass(frozen=True)
class MarginProblem:
    """Maximise t with Sₖ = τ·constantₖ + Aₖ(y) ⪰ t·I, τ ≥ t, and the mean eigenvalue from 1 to 2.

    The normalisation rules out y = 0 and keeps the problem bounded, so that t < 0 comes with a
    certificate. Homogeneous LMIs have no τ.
    """

    form: StandardForm
    count: int
    """The number of the original LMIs, which come first."""
    homogeneous: bool

    def parts(self, solution: Array) -> tuple[Array, float, float]:
        """Return y, τ and t. The original point is y / τ."""
        if self.homogeneous:
            return solution[:-1], 1.0, solution[-1]
        return solution[:-2], solution[-2], solution[-1]

    def is_well_inside(self, solution: Array) -> bool:
        """Tell whether an iterate's margin is clear, and it really has at least half of that."""
        if (margin := solution[-1]) < _AMPLE:
            return False
        slacks = self.form.apply(np.append(solution[:-1], margin / 2))
        return is_inside(slacks[: self.count + (not self.homogeneous)])

    def certificates(self, duals: Sequence[Array]) -> list[list[Array]]:
        """Return the multipliers of the original LMIs, without and with the normalisation's."""
        own = list(duals[: self.count])
        shift = (duals[-2] - duals[-1]).item() / _total_order(own, self.homogeneous)
        return [own, [dual + shift * np.eye(len(dual)) for dual in own]]


def _total_order(matrices: Sequence[Array], homogeneous: bool) -> int:
    return sum(map(len, matrices)) + (not homogeneous)


def margin_problem(form: StandardForm) -> MarginProblem:
    """Return the problem of the largest margin."""
    homogeneous = not any(constant.any() for constant in form.constants)
    extra = 1 if homogeneous else 2
    size = form.basis.shape[0] + extra
    tau, t = size - 2, size - 1
    traces = np.zeros(size)
    traces[:-extra] = form.adjoint_packed([np.eye(lmi.order) for lmi in form.lmis])
    lmis = []
    for lmi in form.lmis:
        columns = {} if homogeneous else {tau: lmi.constant}
        columns[t] = -np.eye(lmi.order)
        lmis.append(replace(lmi.with_columns(columns, columns.values()), constant=0 * lmi.constant))
    if not homogeneous:
        traces[tau] = 1 + sum(map(np.trace, form.constants))
        row = np.zeros(size)
        row[[tau, t]] = 1, -1
        lmis.append(scalar_lmi(0.0, row))
    traces /= _total_order(form.constants, homogeneous)
    lmis += [scalar_lmi(-1.0, traces), scalar_lmi(2.0, -traces)]
    if scipy.sparse.issparse(form.basis):
        basis = as_basis(scipy.sparse.block_diag([form.basis, scipy.sparse.eye_array(extra)]))
    else:
        basis = np.zeros((size, len(form.cost) + extra))
        basis[:-extra, :-extra], basis[-extra:, -extra:] = form.basis, np.eye(extra)
    cost = np.zeros(basis.shape[1])
    cost[-1] = -1
    return MarginProblem(StandardForm(form.layout, lmis, cost, basis), len(form.lmis), homogeneous)


def is_inside(slacks: Sequence[Array]) -> bool:
    """Tell whether slacks seem definite in floats, which saves checking a point that is not."""
    return not any(scipy.linalg.lapack.dpotrf(slack)[1] for slack in slacks)


def share_to_boundary(outside: Sequence[Array], inside: Sequence[Array]) -> float:
    """Return the least θ for which (1 - θ)·outside + θ·inside ⪰ 0, where inside is definite."""
    deficit = 0.0
    for first, second in zip(outside, inside, strict=True):
        try:
            deficit = max(
                deficit, -float(scipy.linalg.eigvalsh(first, second, check_finite=False)[0])
            )
        except np.linalg.LinAlgError:
            continue
    return deficit / (1 + deficit)


def step_inside(form: StandardForm, slacks: Sequence[Array], depth: float) -> Array:
    """Return the change of y that comes nearest to lifting the least eigenvalues to a depth.

    Each miss is measured against the slack itself, so the large eigenvalues may move freely.
    """
    spectra = [np.linalg.eigh(slack) for slack in slacks]
    lifted = [np.maximum(values, depth) for values, _ in spectra]
    pairs = list(zip(spectra, lifted, strict=True))
    scaled = form.operator.congruence(joined([Q / np.sqrt(goal) for (_, Q), goal in pairs]))
    target = joined([np.diag(1 - values / goal) for (values, _), goal in pairs])
    if form.is_small:
        entries, _, weights = triangle_places(scaled.orders)
        matrix = (form.basis.T @ (scaled.transposed_matrix()[:, entries] * weights)).T
        found = scipy.linalg.lapack.dgels(
            matrix, target[entries] * weights, lwork=_WORK * len(matrix.T)
        )
        return found[1][: len(form.cost)]
    solve = factoriser(form).factor(scaled, lambda diagonal: diagonal * (1 + _SHIFT))
    return solve(form.basis.T @ scaled.adjoint(target))


def whitening(slacks: Sequence[Array], floor: float) -> list[Array]:
    """Return the congruences that take each slack to I, with eigenvalues raised to a floor first."""
    spectra = [np.linalg.eigh(slack) for slack in slacks]
    floor = max(floor, *(-2 * values[0] for values, _ in spectra))
    return [vectors / np.sqrt(np.maximum(values, floor)) for values, vectors in spectra]


def bounded(form: StandardForm, limit: float) -> StandardForm:
    """Return the form with one more constraint: the slacks' mean eigenvalue is at most a limit."""
    total = limit * sum(lmi.order for lmi in form.lmis)
    traces = form.adjoint_packed([np.eye(lmi.order) for lmi in form.lmis]) / total
    room = 1 - sum(map(np.trace, form.constants)) / total
    return replace(form, lmis=[*form.lmis, scalar_lmi(room, -traces)])
