"""The outcome of a solve: its status, and the checked evidence for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmikit.algebra.interpret import Values
from lmikit.backends.threads import blas_threads
from lmikit.budget import Budget
from lmikit.compiler.lower import Lowered
from lmikit.evidence.points import Examined, Report
from lmikit.evidence.verified import Evidence
from lmikit.refinement.guesses import Multipliers
from lmikit.refinement.propose import Proposer
from lmikit.refinement.translate import translation_of
from lmikit.solving.search import Search


@dataclass(frozen=True)
class Verdict:
    """A status, and the checked evidence for it."""

    status: str
    log: tuple[str, ...]
    solver: str
    solver_status: str
    evidence: Evidence
    point: Examined | None = None
    gap: float | None = None
    gap_estimate: float | None = None
    unrefined: Multipliers | None = None
    """The multipliers of a large problem that could not make it optimal. `with_gap` refines them."""

    @property
    def values(self) -> Values | None:
        """The unknowns."""
        return self.point and self.point.values

    @property
    def report(self) -> Report | None:
        """What the check found there."""
        return self.point and self.point.report


def verdict_of(searches: Sequence[Search], log: Sequence[str]) -> Verdict:
    """Return the verdict after some solvers' searches. It names the last solver that gained anything."""
    verified = searches[0].verified
    runner = next((own for own in searches[::-1] if own.has_gained), searches[0]).runner
    said = runner.said[0] if runner.said else "not run"
    verdict = Verdict(verified.status, tuple(log), runner.backend.name, said, verified.evidence)
    if verified.status not in ("optimal", "feasible"):
        return verdict
    gaps = [abs(verified.cost - search.estimate) for search in searches]
    estimate = min(gaps if verified.gap is None else [*gaps, verified.gap])
    left = searches[0].candidates if verified.bound is None else []
    return replace(
        verdict,
        point=verified.best,
        gap=verified.gap,
        gap_estimate=estimate if estimate < np.inf else None,
        unrefined=left[-1].multipliers if left else None,
    )


def with_gap(lowered: Lowered, verdict: Verdict) -> Verdict:
    """Refine the multipliers that a verdict left for later, and return it with the gap that they prove."""
    assert verdict.point is not None and verdict.unrefined is not None
    with blas_threads():
        proposer = Proposer(translation_of(lowered), Budget())
        proposer.verified.point = proposer.verified.best = verdict.point
        proposer.bound(verdict.unrefined, any_will_do=True)
    evidence = verdict.evidence._replace(bound=proposer.verified.bound)
    return replace(verdict, evidence=evidence, gap=proposer.verified.gap, unrefined=None)
