"""The evidence for a point."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmikit.algebra.interpret import Values
from lmikit.evidence.boundary import Leftover, Refined, has_room, holds, point_leftover
from lmikit.evidence.exact import Exact
from lmikit.evidence.statement import OBJECTIVE, Key, Statement
from lmikit.language import Array

_MOVE = 1e-6
"""How far an entry of the refined point may be from its float, as a share of it."""
_NEAR_TERMS, _NEAR_CONSTANT = 1e-8, 1e-6
"""The most that the floats may miss a constraint by, as shares of its largest term and
of its constant. This is asked besides the refinement, and excuses nothing."""


class Finding(NamedTuple):
    """What the check found on one constraint."""

    margin: float
    """The smallest eigenvalue of the slack; for an equality, minus the largest residual."""
    relative: float
    """The margin as a fraction of the size of the terms."""
    passed: bool


@dataclass(frozen=True)
class Report:
    """What the check found at one point."""

    findings: dict[str, Finding]
    objective: float | None
    convincing: bool
    """Whether the point has too much room to owe it to what refinement left of a violation."""
    sharpened: tuple[str, ...] = ()
    """The constraints that hold at the refined point, but not exactly at the floats."""

    @property
    def passed(self) -> bool:
        """Whether every constraint holds."""
        return all(finding.passed for finding in self.findings.values())

    @property
    def margins(self) -> dict[str, float]:
        """Each constraint's margin, positive inside."""
        return {name: finding.margin for name, finding in self.findings.items()}

    @property
    def failed(self) -> tuple[str, ...]:
        """The names of the constraints that do not hold."""
        return tuple(name for name, finding in self.findings.items() if not finding.passed)

    def __bool__(self) -> bool:
        return self.passed and self.convincing


class Examined(NamedTuple):
    """A point, and what is known of it."""

    values: Values
    report: Report
    refined: Refined | None = None
    """The rational point that answers for the floats, if they miss some constraint."""
    left: Leftover = Leftover(0.0, needs_rounding=False)

    @property
    def needs_rounding(self) -> bool:
        """Whether it holds only up to the rounding of the data."""
        return self.left.needs_rounding


def examine_point(
    statement: Statement,
    values: Values,
    refined: Refined | None = None,
    singular: Container[Key] = (),
) -> Examined:
    """Check floats. A constraint passes if it holds exactly, or if a refined point answers for it.

    It can do so for an equality, and for an inequality that is singular there or at every solution.
    """
    slacks, sizes = statement.slacks(values), statement.sizes(values)
    objective = _number(slacks.pop(OBJECTIVE)) if OBJECTIVE in slacks else None
    found = {key: _finding(statement, key, slack, sizes[key]) for key, slack in slacks.items()}
    plain = Examined(values, Report(_by_name(found), objective, convincing=True))
    missed = [key for key, finding in found.items() if not finding.passed]
    if refined is None or not missed or not _is_close(statement, values, refined.floats()):
        return plain
    for key in missed:
        is_singular = key in singular or key in refined.singular or key in refined.factors
        may_miss = is_singular or statement.is_equality(key)
        if not (may_miss and is_nearly_met(statement, key, found[key].margin, sizes[key])):
            return plain
    if (left := point_leftover(statement, refined, values)) is None:
        return plain
    found |= {key: found[key]._replace(passed=True) for key in missed}
    names = tuple(dict.fromkeys(name for name, _ in missed))
    report = Report(_by_name(found), objective, has_room(statement, refined, left), names)
    return Examined(values, report, refined, left)


def is_nearly_met(statement: Statement, key: Key, margin: float, size: Array) -> bool:
    """Tell whether floats miss a non-strict constraint by so little that refinement may answer for it."""
    constant = statement.constant_sizes[key].max() or np.inf
    limit = min(_NEAR_TERMS * size.max(), _NEAR_CONSTANT * constant)
    return not statement.is_strict(key) and bool(-margin <= limit < np.inf)


def _is_close(statement: Statement, values: Values, others: Values) -> bool:
    """Tell whether no entry moved far, beside itself or, if it is near 0, beside its unit."""
    floor = min(statement.largeness(values), 1.0)
    for name, parts in values.items():
        for monomial, part in parts.items():
            move = np.abs(others[name][monomial] - part)
            size = np.maximum(np.abs(part), floor * statement.unit((name, monomial)))
            if not (move <= _MOVE * size).all():
                return False
    return True


def _number(objective: Exact) -> float:
    try:
        return objective.floats().real.item()
    except OverflowError:
        return np.inf if objective.real[0, 0] > 0 else -np.inf


def _finding(statement: Statement, key: Key, slack: Exact, size: Array) -> Finding:
    try:
        floats = slack.floats()
        passed = holds(statement, key, slack, floats, strictly=True)
    except OverflowError:
        return Finding(-np.inf, -np.inf, False)
    if statement.is_equality(key):
        margin = 0.0 - float(np.abs(floats).max())
    elif floats.size == 1:
        margin = floats.real.item()
    elif passed and (clear := _clearance(floats, size)):
        return Finding(*clear, True)
    else:
        lowest = float(np.linalg.eigvalsh(floats)[0])
        margin = max(lowest, 0.0) if passed else min(lowest, 0.0)
    return Finding(margin, margin / (float(size.max()) or 1.0), passed)


def _clearance(floats: Array, size: Array) -> tuple[float, float] | None:
    """Return a definite matrix's margin and relative margin, to full accuracy whatever its units."""
    if floats.diagonal().real.min() <= 0:
        return None
    roots = np.sqrt(floats.diagonal().real)
    eigenvalues, vectors = np.linalg.eigh(floats / roots / roots[:, None])
    if eigenvalues[0] <= 0:
        return None
    inverse_root = vectors / np.sqrt(eigenvalues) / roots[:, None]
    margin = (1 / float(np.linalg.svd(inverse_root, compute_uv=False)[0])) ** 2
    return margin, float(eigenvalues[0] / (size / roots / roots[:, None]).sum(axis=1).max())


def _by_name(found: Mapping[Key, Finding]) -> dict[str, Finding]:
    """Return each constraint's worst finding over its coefficients."""
    worst: dict[str, Finding] = {}
    for (name, _), finding in found.items():
        other = worst.get(name, finding)
        margin, relative = min(finding.margin, other.margin), min(finding.relative, other.relative)
        worst[name] = Finding(margin, relative, finding.passed and other.passed)
    return worst
