"""The multipliers of a solution in floats, as `Solution.dual` returns them."""

import numpy as np

from lmikit.compiler.instance import Instance
from lmikit.compiler.lower import Lowered
from lmikit.compiler.volume import MEAN
from lmikit.errors import SolverError
from lmikit.evidence.statement import Key
from lmikit.language import Array
from lmikit.rational.lifting import lifted
from lmikit.refinement.translate import translation_of
from lmikit.solving.plan import searching
from lmikit.solving.runner import Options
from lmikit.solving.verdict import Verdict


def dual_variables(
    instance: Instance, lowered: Lowered, options: Options, verdict: Verdict
) -> dict[Key, Array]:
    """Return a multiplier for every coefficient of every constraint, of an optimum or a contradiction."""
    statement, evidence = translation_of(lowered).statement, verdict.evidence
    bound, is_infeasible = evidence.bound, verdict.status == "infeasible"
    *steps, last = (bound.weights,) if bound else evidence.refutation
    if bound and bound.is_exact:
        # Exact multipliers need to be semidefinite only on the face that these steps leave.
        steps = list(evidence.steps)
    weights = lifted(statement, steps, last, with_cost=not is_infeasible)
    if weights is None and is_infeasible:
        with searching(lowered, options, "certificate") as (searches, _):
            weights = searches[0].verified.certificate
    if weights is None and is_infeasible:
        raise SolverError(
            f"The infeasibility was shown by {len(steps) + 1} steps of facial reduction, and no single "
            "Farkas certificate was found. The steps are in solution.proof."
        )
    found = {key: Z.floats() for key, Z in statement.by_matrix(weights or last).items()}
    scale = 1.0
    if is_infeasible:
        scale = 1 / max(np.abs(Z).max() for Z in found.values())
    elif instance.volume is not None and verdict.values is not None:
        # The solve maximised (det Q)^(1/n), and log det Q is n times its logarithm.
        scale = instance.binding.shape(instance.volume)[0] / verdict.values[MEAN][()].item()
    return {key: scale * found.get(key, np.zeros(shape)) for key, shape in statement.shapes.items()}
