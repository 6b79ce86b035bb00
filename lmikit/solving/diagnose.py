"""Explain a verdict, and prove a point in exact arithmetic."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from lmikit.algebra.interpret import Binding, Values
from lmikit.compiler.lower import lower
from lmikit.compiler.volume import HIDDEN
from lmikit.evidence.points import examine_point
from lmikit.evidence.statement import Statement
from lmikit.language import Model
from lmikit.solving.plan import budget_for, decide
from lmikit.solving.runner import Options
from lmikit.solving.verdict import Verdict

_ACTIVE = 1e-5
_LEAST_GROUP = 4


@dataclass(frozen=True)
class Explanation:
    """Why a solution has its status. Print it, or read its fields."""

    status: str
    conflict: tuple[str, ...] = ()
    """Constraints that no point meets together."""
    minimal: bool = True
    """Whether dropping any one of them was shown to leave a feasible problem."""
    margins: dict[str, float] = field(default_factory=dict)
    active: tuple[str, ...] = ()
    """The constraints whose margin is under 1e-5 of the size of their terms."""
    gap: float | None = None
    log: tuple[str, ...] = ()

    def __repr__(self) -> str:
        lines = [f"Status: {self.status}"]
        if self.conflict:
            lines.append(f"These constraints conflict: {', '.join(self.conflict)}")
            if not self.minimal:
                lines.append("A smaller set may conflict too: the solver left some undecided.")
        width = max(map(len, self.margins), default=0)
        for name, margin in self.margins.items():
            lines.append(
                f"  {name:<{width}}  margin {margin: .3e}" + "  active" * (name in self.active)
            )
        if self.gap is not None:
            lines.append(f"Duality gap: {self.gap:.2e}")
        return "\n".join([*lines, "Steps:", *(f"  {line}" for line in self.log)])


def explain(
    model: Model, binding: Binding, polya: int, options: Options, verdict: Verdict
) -> Explanation:
    """Return the explanation. For an infeasible problem it solves parts of the problem."""
    if verdict.report is not None:
        findings = verdict.report.findings
        return Explanation(
            verdict.status,
            margins=verdict.report.margins,
            active=tuple(name for name, finding in findings.items() if finding.relative < _ACTIVE),
            gap=verdict.gap,
            log=verdict.log,
        )
    if verdict.status != "infeasible":
        return Explanation(verdict.status, log=verdict.log)
    budget = budget_for(options)

    def status_of(names: list[str]) -> str:
        if not names or not budget.has_time:
            return "unknown" if names else "feasible"
        return decide(lower(model.only(names), binding, polya), options, replace(budget)).status

    names = [name for name in model.constraints if not name.startswith(HIDDEN)]
    used = {name for weights in verdict.evidence.refutation for name, _ in weights}
    if used <= set(names):
        names = [name for name in names if name in used]
    conflict, minimal = _least_conflict(names, status_of)
    return Explanation(verdict.status, conflict, minimal, log=verdict.log)


def _least_conflict(
    names: list[str], status_of: Callable[[list[str]], str]
) -> tuple[tuple[str, ...], bool]:
    """Return a subset of some conflicting constraints that still conflicts, and whether it is minimal.

    Whole groups are dropped, and halved where that fails. So k of n constraints take about k·log n solves.
    """
    conflict, minimal, groups = names, True, [names]
    while groups:
        group = groups.pop()
        dropped = set(group)
        # A small group is not tried as a whole, since in a large conflict that mostly fails.
        is_tried = len(group) == 1 or len(group) >= _LEAST_GROUP
        status = status_of(rest := [n for n in conflict if n not in dropped]) if is_tried else ""
        if status == "infeasible":
            conflict = rest
        elif len(group) > 1:
            groups += [group[: len(group) // 2], group[len(group) // 2 :]]
        else:
            minimal &= status != "unknown"
    return tuple(conflict), minimal


@dataclass(frozen=True)
class Certificate:
    """True if every constraint holds exactly at the floats. Otherwise `failed` names the rest."""

    proved: tuple[str, ...]
    failed: tuple[str, ...]
    """Of a solution, these are the constraints that hold only at its refined point."""
    skipped: tuple[str, ...] = ()
    """Always empty: no constraint is passed over."""

    def __bool__(self) -> bool:
        return not self.failed

    def __repr__(self) -> str:
        parts = {"Proved exactly": self.proved, "NOT PROVED at these floats": self.failed}
        return " ".join(f"{label}: {', '.join(names)}." for label, names in parts.items() if names)


def certify(model: Model, binding: Binding, polya: int, values: Values) -> Certificate:
    """Test every constraint at a point in rational arithmetic."""
    failed = examine_point(Statement(model, binding, polya, values), values).report.failed
    return Certificate(tuple(name for name in model.constraints if name not in failed), failed)
