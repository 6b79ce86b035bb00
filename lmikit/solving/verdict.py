"""The outcome of a solve: its status, and the checked evidence for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmikit.algebra.interpret import Values
from lmikit.backends.threads import blas_threads
from lmikit.budget import Budget
from lmikit.compiler.lower import Lowered
from lmikit.evidence.ledger import Evidence
from lmikit.evidence.points import Examined, Report
from lmikit.sharpening.guesses import Multipliers
from lmikit.sharpening.propose import Proposer
from lmikit.sharpening.translate import translation_of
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
    ledger = searches[0].ledger
    runner = next((own for own in searches[::-1] if own.has_gained), searches[0]).runner
    said = runner.said[0] if runner.said else "not run"
    verdict = Verdict(ledger.status, tuple(log), runner.backend.name, said, ledger.evidence)
    if ledger.status not in ("optimal", "feasible"):
        return verdict
    gaps = [abs(ledger.cost - search.estimate) for search in searches]
    estimate = min(gaps if ledger.gap is None else [*gaps, ledger.gap])
    left = searches[0].candidates if ledger.bound is None else []
    return replace(
        verdict,
        point=ledger.best,
        gap=ledger.gap,
        gap_estimate=estimate if estimate < np.inf else None,
        unrefined=left[-1].multipliers if left else None,
    )


def with_gap(lowered: Lowered, verdict: Verdict) -> Verdict:
    """Refine the multipliers that a verdict left for later, and return it with the gap that they prove."""
    assert verdict.point is not None and verdict.unrefined is not None
    with blas_threads():
        proposer = Proposer(translation_of(lowered), Budget())
        proposer.ledger.anchor = proposer.ledger.best = verdict.point
        proposer.bound(verdict.unrefined, any_will_do=True)
    evidence = verdict.evidence._replace(bound=proposer.ledger.bound)
    return replace(verdict, evidence=evidence, gap=proposer.ledger.gap, unrefined=None)
