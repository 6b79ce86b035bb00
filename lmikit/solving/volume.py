"""What the evidence for (det Q)^(1/n) says of log det Q."""

from dataclasses import replace
from math import log

from lmikit.compiler.instance import Instance
from lmikit.compiler.volume import HIDDEN, MEAN, log_determinant
from lmikit.evidence.definite import EPS
from lmikit.evidence.ledger import GAP_TOLERANCE
from lmikit.solving.strategy import Verdict


def as_volume(instance: Instance, verdict: Verdict) -> Verdict:
    """Return a verdict in the user's terms: its value, gaps and multipliers are those of log det."""
    if instance.volume is None or verdict.point is None:
        return verdict
    values, report = verdict.point.values, verdict.point.report
    order, mean = instance.binding.shape(instance.volume)[0], values[MEAN][()].item()
    value = log_determinant(instance.exactly(instance.volume, values))

    def distance(gap: float | None) -> float | None:
        if gap is None or mean + gap <= 0:
            return None
        return abs(order * log(mean + gap) - value) + 8 * EPS * (order + abs(value))

    gap = distance(verdict.gap)
    # The ledger is content with a small gap near 0, where a logarithm is not.
    is_loose = verdict.status == "optimal" and (gap is None or gap > 2 * order * GAP_TOLERANCE)
    findings = {name: f for name, f in report.findings.items() if not name.startswith(HIDDEN)}
    report = replace(report, findings=findings, objective=-instance.written.sense * value)
    duals = {
        name: {key: Z * (order / mean) for key, Z in parts.items()}
        for name, parts in (verdict.duals if mean > 0 else {}).items()
    }
    return replace(
        verdict,
        status="feasible" if is_loose else verdict.status,
        point=verdict.point._replace(report=report),
        gap=gap,
        gap_estimate=distance(verdict.gap_estimate),
        duals=duals,
    )
