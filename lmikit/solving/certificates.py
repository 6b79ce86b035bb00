"""The checks on a solver's multipliers: the duality gap, and the proof that no point exists.

Both first project the multipliers so that they meet their linear equations to rounding error.
What is then missing from positive semidefiniteness is the only inexactness, and it is charged.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmikit.compiler.presolve import Presolved
from lmikit.language.arrays import Array

GAP_TOLERANCE = 1e-5
"""The duality gap of "optimal", as a fraction of the objective."""
GAP_FLOOR = 1e-9
"""The gap that is enough when the optimum is near zero, as a fraction of the scaled cost."""
DUAL_TOLERANCE = 1e-6
"""How far the multipliers may be from semidefinite, as a fraction of their largest eigenvalue."""
MARGIN_TOLERANCE = 1e-8
"""The best margin of "infeasible", as a fraction of the summed traces of the scaled slacks."""
_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class DualPoint:
    """Multipliers that passed their check, for one presolved form."""

    presolved: Presolved
    multipliers: list[Array]
    absolute: list[Array]
    """The multipliers with each eigenvalue replaced by its absolute value."""

    def gap(self, x: Array) -> float:
        """Return the duality gap at the scaled unknowns x, in the units of the objective."""
        total = 0.0
        for slack, weight in zip(self.presolved.slacks(x), self.absolute, strict=True):
            total += abs(float(np.vdot(slack, weight)))
        return self.presolved.cost_unit * total


def check_duals(presolved: Presolved, duals: Sequence[Array]) -> DualPoint | None:
    """Return the multipliers if they are dual feasible, else None."""
    if not presolved.complete or presolved.free_ray is not None:
        return None
    projected, error = presolved.project(duals, presolved.form.cost)
    spectra = [np.linalg.eigh(dual) for dual in projected]
    lowest = min((values[0] for values, _ in spectra), default=0.0)
    highest = max((values[-1] for values, _ in spectra), default=0.0)
    if not error - lowest <= DUAL_TOLERANCE * highest:
        return None
    absolute = [(vectors * np.abs(values)) @ vectors.T for values, vectors in spectra]
    return DualPoint(presolved, projected, absolute)


def margin_bound(presolved: Presolved, duals: Sequence[Array]) -> float:
    """Return an upper bound on the margin that any point can have, or inf if the duals give none.

    Write the LMIs as Sₖ = τ·constantₖ + Aₖ(y), and let the margin t be the least of τ and of the
    eigenvalues of the strict Sₖ, with τ + Σ tr Sₖ = 1. If A*(Z) = 0 and z = -Σ⟨constantₖ, Zₖ⟩, then
    0 = τz + Σ⟨Sₖ, Zₖ⟩ ≥ t·(the positive weight of z and the strict Zₖ) - (the most negative part).
    """
    size = max((float(np.abs(dual).max()) for dual in duals), default=0.0)
    if not presolved.complete or size == 0:
        return np.inf
    form = presolved.form
    projected, error = presolved.project([dual / size for dual in duals], np.zeros(len(form.cost)))
    spectra = [np.linalg.eigvalsh(dual) for dual in projected]
    offset = -sum(float(np.vdot(F, Z)) for F, Z in zip(form.constants, projected, strict=True))
    weight = max(offset, 0.0) + sum(
        values[values > 0].sum()
        for lmi, values in zip(form.lmis, spectra, strict=True)
        if lmi.strict
    )
    deficit = max(0.0, -offset, *(-values[0] for values in spectra))
    return float((deficit + error + _EPS) / weight) if weight > 0 else np.inf
