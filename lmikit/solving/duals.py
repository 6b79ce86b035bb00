"""The multipliers of a solution in floats, as `Solution.dual` returns them."""

import numpy as np

from lmikit.compiler.instance import Instance
from lmikit.compiler.volume import MEAN
from lmikit.errors import SolverError
from lmikit.evidence.statement import Key, Statement
from lmikit.language import Array
from lmikit.solving.verdict import Verdict


def dual_variables(instance: Instance, polya: int, verdict: Verdict) -> dict[Key, Array]:
    """Return a multiplier for every coefficient of every constraint, of an optimum or a contradiction."""
    statement, evidence = Statement(instance.model, instance.binding, polya, {}), verdict.evidence
    is_infeasible = verdict.status == "infeasible"
    weights = (
        evidence.refutation[-1] if is_infeasible or not evidence.bound else evidence.bound.weights
    )
    found = {key: Z.floats() for key, Z in statement.by_matrix(weights).items()}
    scale = 1.0
    if is_infeasible:
        if len(evidence.refutation) > 1:
            raise SolverError(
                f"The infeasibility was shown by {len(evidence.refutation)} steps of facial reduction, not "
                "by one Farkas certificate. They are in solution.proof."
            )
        scale = 1 / max(np.abs(Z).max() for Z in found.values())
    elif instance.volume is not None and verdict.values is not None:
        # The solve maximised (det Q)^(1/n), and log det Q is n times its logarithm.
        scale = instance.binding.shape(instance.volume)[0] / verdict.values[MEAN][()].item()
    return {key: scale * found.get(key, np.zeros(shape)) for key, shape in statement.shapes.items()}
