"""Try one way after another until the evidence settles a problem. The status is the ledger's."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from lmikit.algebra.interpret import Values
from lmikit.algebra.polynomial import Monomial
from lmikit.backends.threads import blas_threads
from lmikit.compiler.assemble import assemble
from lmikit.compiler.lower import Lowered
from lmikit.compiler.presolve import presolve
from lmikit.compiler.scaled import Scaled, scaled
from lmikit.evidence.ledger import Ledger
from lmikit.evidence.multipliers import Factors
from lmikit.evidence.points import Examined, Report
from lmikit.evidence.statement import Statement
from lmikit.language import Array
from lmikit.sharpening.guesses import Multipliers
from lmikit.sharpening.precise import Precise
from lmikit.sharpening.propose import Proposer
from lmikit.sharpening.translate import Translation, natural_units
from lmikit.solving.feasibility import Feasibility
from lmikit.solving.optimality import Optimality
from lmikit.solving.runner import Options, Runner

_DRASTIC = 1e4
"""A scaling whose factors are this far apart may itself be why a solver failed."""
_OTHERS_FOR_AN_OPTIMUM = 2
"""How many more solvers are tried where there is a point, but no sign that it is near the optimum."""


@dataclass(frozen=True)
class Verdict:
    """A status, and the checked evidence for it."""

    status: str
    log: tuple[str, ...]
    solver: str
    solver_status: str
    point: Examined | None = None
    gap: float | None = None
    gap_estimate: float | None = None
    duals: dict[str, dict[Monomial, Array]] = field(default_factory=dict)
    unsharpened: Multipliers | None = None
    """The multipliers of a large problem that could not make it optimal. `bounded_gap` takes them."""
    conflict: frozenset[str] = frozenset()

    @property
    def values(self) -> Values | None:
        """The unknowns."""
        return self.point and self.point.values

    @property
    def report(self) -> Report | None:
        """What the check found there."""
        return self.point and self.point.report


def decide(lowered: Lowered, options: Options, start: float | None = None) -> Verdict:
    """Return the status that the evidence supports. The time limit counts from `start`, or from now."""
    with blas_threads() as threads:
        runner = Runner(options, threads, start)
        natural = proposer_for(lowered, runner.deadline)
        ledger, verdict = natural.ledger, None
        searches: list[Optimality] = []
        if not runner.has_time:
            runner.note("the time limit was reached before a solver ran")
            return _verdict(ledger, runner)
        for translation in _ways(natural.translation, runner, searches):
            before = ledger.status, ledger.cost
            searches.append(
                search := _search(Proposer(translation, ledger, natural.precise), runner)
            )
            if lowered.model.objective is None:
                search.feasibility.seek(needs_centre=False)
            else:
                search.run()
            if verdict is None or (ledger.status, ledger.cost) != before:
                verdict = _verdict(ledger, runner)
        assert verdict is not None
        if ledger.status in _CONCLUSIONS:
            runner.note(_CONCLUSIONS[ledger.status])
        verdict = replace(verdict, log=tuple(runner.log))
        return _with_bound(verdict, ledger, searches) if verdict.point else verdict


def wander(lowered: Lowered, options: Options, seed: int) -> Verdict:
    """Return a checked point that minimises a random objective instead of the problem's own."""
    with blas_threads() as threads:
        runner = Runner(options, threads)
        natural = proposer_for(lowered, runner.deadline)
        point = _search(natural, runner).wander(seed)
        verdict = _verdict(natural.ledger, runner)
        return replace(verdict, point=point) if point and verdict.point else verdict


def feasible_set(lowered: Lowered, options: Options) -> tuple[str, set[str]]:
    """Return the status without the objective, and the inequalities that have no interior."""
    with blas_threads() as threads:
        natural = proposer_for(lowered)
        search = _search(natural, Runner(options, threads))
        centre = search.feasibility.seek(needs_centre=True)
    keys, places = natural.translation.keys, natural.translation.scaled.inequalities
    singular = {keys[places[index]][0] for index in (centre.nullities if centre else ())}
    return natural.ledger.status, singular


def bounded_gap(lowered: Lowered, verdict: Verdict) -> float | None:
    """Sharpen the multipliers that a verdict left for later, and return the gap that they prove."""
    assert verdict.point is not None and verdict.unsharpened is not None
    with blas_threads():
        proposer = proposer_for(lowered)
        proposer.ledger.offer_point(verdict.point.values, verdict.point.sharp)
        proposer.bound(verdict.unsharpened, any_will_do=True)
    return proposer.ledger.gap


def proposer_for(lowered: Lowered, deadline: float = np.inf) -> Proposer:
    """Return the way to offer evidence for a problem, in its natural units, to an empty ledger."""
    natural = scaled(assemble(lowered))
    statement = Statement(lowered.model, lowered.binding, lowered.polya, natural_units(natural))
    return Proposer(Translation(natural, statement), Ledger(statement), Precise(deadline))


_CONCLUSIONS = {
    "infeasible": "a certificate of infeasibility sharpened",
    "unbounded": "a ray along which the objective improves passed its check",
    "unknown": "no point and no certificate of infeasibility passed its check",
}


def _search(proposer: Proposer, runner: Runner) -> Optimality:
    return Optimality(Feasibility(presolve(proposer.translation.scaled), proposer, runner))


def _ways(
    natural: Translation, runner: Runner, searches: list[Optimality]
) -> Iterator[Translation]:
    """Yield the scaling for each search, and set the runner's solver, while another search may help."""

    def is_settled() -> bool:
        ledger = searches[0].ledger
        if ledger.status != "feasible" or natural.statement.model.objective is None:
            return ledger.status != "unknown" or not runner.has_time or runner.options.is_brief
        return not runner.has_time or any(search.is_nearly_optimal() for search in searches)

    yield natural
    if _is_drastic(natural.scaled) and not is_settled():
        runner.note("the scaling was drastic, so the problem is tried unscaled")
        yield Translation(scaled(natural.scaled.assembled, scaling=False), natural.statement)
    form = searches[0].base.form
    if is_settled() or not len(form.cost):
        return
    for number, backend in enumerate(runner.options.others()):
        has_point = searches[0].ledger.anchor is not None
        if is_settled() or (has_point and (number >= _OTHERS_FOR_AN_OPTIMUM or not form.is_small)):
            return
        runner.change_to(backend)
        yield natural


def _is_drastic(problem: Scaled) -> bool:
    factors = np.concatenate([[1.0], *problem.rows])
    return bool(factors.max() > _DRASTIC * factors.min())


def _verdict(ledger: Ledger, runner: Runner) -> Verdict:
    point = ledger.best if ledger.status in ("optimal", "feasible") else None
    claimed = runner.first_status or "not run"
    return Verdict(
        ledger.status,
        tuple(runner.log),
        runner.backend.name,
        claimed,
        point,
        conflict=ledger.conflict,
    )


def _with_bound(verdict: Verdict, ledger: Ledger, searches: list[Optimality]) -> Verdict:
    """Return the verdict with all that is known of the distance to the optimum."""
    if ledger.bound is not None:
        duals = _duals(searches[0].proposer.translation, ledger.bound.balance.factors)
        verdict = replace(verdict, gap=ledger.gap, duals=duals)
    elif searches[0].untried:
        verdict = replace(verdict, unsharpened=searches[0].untried[-1].multipliers)
    gaps = [abs(ledger.cost - search.estimate) for search in searches]
    estimate = min(gaps if ledger.gap is None else [*gaps, ledger.gap])
    return replace(verdict, gap_estimate=estimate if estimate < np.inf else None)


def _duals(translation: Translation, factors: Factors) -> dict[str, dict[Monomial, Array]]:
    """Return the nearest floats to the multipliers, by constraint."""
    duals: dict[str, dict[Monomial, Array]] = {}
    for key, piece in zip(translation.keys, translation.scaled.assembled.pieces, strict=True):
        Z = np.sum(factors.get(key, [np.zeros(piece.affine.constant.shape)]), axis=0)
        if not translation.statement.is_equality(key):
            Z = Z @ Z.conj().T
        duals.setdefault(piece.name, {})[piece.monomial] = Z
    return duals
