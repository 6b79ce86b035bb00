"""What the evidence for (det Q)^(1/n) says of log det Q."""

from dataclasses import replace
from math import log

from lmikit.compiler.instance import Instance
from lmikit.compiler.volume import HIDDEN, MEAN, log_determinant
from lmikit.evidence.definite import EPS
from lmikit.evidence.verified import GAP_TOLERANCE
from lmikit.solving.verdict import Verdict


def as_volume(instance: Instance, verdict: Verdict) -> Verdict:
    """Return a verdict in the user's terms: its value and its gaps are those of log det."""
    if instance.volume is None or verdict.point is None:
        return verdict
    values, report = verdict.point.values, verdict.point.report
    order, mean = instance.binding.shape(instance.volume)[0], values[MEAN][()].item()
    value = log_determinant(instance.exactly(instance.volume, values))

    # The optimum lies between the mean at the checked point and the bound, and the floats may lie outside.
    def distance(gap: float | None) -> float | None:
        if gap is None or mean + gap <= 0:
            return None
        ends = [order * log(end) for end in (mean * (1 - 4 * EPS), mean + gap) if end > 0]
        return max(abs(end - value) for end in ends) + 8 * EPS * (order + abs(value))

    gap = distance(verdict.gap)
    # A small absolute gap is enough for an optimum near 0, but not for its logarithm.
    is_loose = verdict.status == "optimal" and (gap is None or gap > 2 * order * GAP_TOLERANCE)
    findings = {name: f for name, f in report.findings.items() if not name.startswith(HIDDEN)}
    report = replace(report, findings=findings, objective=-instance.written.sense * value)
    return replace(
        verdict,
        status="feasible" if is_loose else verdict.status,
        point=verdict.point._replace(report=report),
        gap=gap,
        gap_estimate=distance(verdict.gap_estimate),
    )
