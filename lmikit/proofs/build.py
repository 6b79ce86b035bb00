"""From the evidence of a solve to its proof."""

from lmikit.compiler.instance import Instance
from lmikit.evidence.verified import Evidence
from lmikit.proofs.document import Document
from lmikit.proofs.proof import Proof
from lmikit.proofs.rounding import exact_bound, exact_refutation
from lmikit.rational.reduction import Solve
from lmikit.refinement.translate import Translation


def proof_of(
    instance: Instance, translation: Translation, evidence: Evidence, solve: Solve
) -> Proof:
    """Return the proof of the evidence's point, or if it has none, the proof that there is none."""
    document = Document(instance, translation.statement)
    if evidence.point is None:
        return Proof(document.refutation(exact_refutation(translation, evidence, solve)))
    point = evidence.point
    if evidence.bound is not None and evidence.ray is None:
        evidence = evidence._replace(bound=exact_bound(translation, point, evidence.bound))
    is_negated = instance.volume is not None and instance.written.sense > 0
    return Proof(document.solution(point, evidence), is_negated=is_negated)
