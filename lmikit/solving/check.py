"""The check of a point on the constraints as the user wrote them, apart from the compiled form."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from lmikit.algebra.evaluate import Floats, Rounded
from lmikit.algebra.interpret import Binding, Interpreter, Values
from lmikit.language.arrays import Array, hermitian_part
from lmikit.language.constraint import Constraint
from lmikit.language.model import Model

FEASIBILITY_TOLERANCE = 1e-8
"""The violation allowed to ≤, ≥ and ==, as a fraction of the size of their terms."""
CONSTANT_TOLERANCE = 1e-6
"""The same as a fraction of their constant term, so that huge unknowns cannot excuse a violation."""
_EPS = float(np.finfo(float).eps)


class Finding(NamedTuple):
    """What the check found on one constraint."""

    margin: float
    """The smallest eigenvalue of the slack; for an equality, minus the largest residual."""
    relative: float
    """The margin as a fraction of the size of the terms. It is 0 where rounding explains it."""
    passed: bool


@dataclass(frozen=True)
class Report:
    """What the check found at one point."""

    findings: dict[str, Finding]
    objective: float | None
    convincing: bool
    """Whether the strict margins are too large to have been bought with the tolerated violations."""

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


class Checker:
    """Checks points and rays for one model and its data."""

    def __init__(self, model: Model, binding: Binding, polya: int) -> None:
        self.model, self.binding, self.polya = model, binding, polya

    def check(self, values: Values) -> Report:
        """Return the findings at the values of the unknowns."""
        at = _Evaluation(self, values)
        constraints = self.model.constraints
        with np.errstate(all="ignore"):
            findings = {name: at.examine(constraint) for name, constraint in constraints.items()}
            violation = max([0.0, *(-finding.relative for finding in findings.values())])
            strict = (c for c in constraints.values() if c.strict and violation)
            convincing = all(at.normwise_margin(c) >= np.sqrt(violation) for c in strict)
        return Report(findings, at.objective(), convincing)

    def is_improving_ray(self, ray: Values) -> bool:
        """Tell whether the objective improves along a direction in which no constraint tightens."""
        # Far along the ray the constant terms vanish in the rounding, and the linear part is left.
        peak = max(np.abs(part).max() for parts in ray.values() for part in parts.values())
        far = {
            n: {k: part * (1e100 / peak) for k, part in parts.items()} for n, parts in ray.items()
        }
        at, origin = _Evaluation(self, far), _Evaluation(self, _zeros(ray))
        for constraint in self.model.constraints.values():
            parts = zip(
                at.pieces(constraint, normwise=True), origin.pieces(constraint), strict=True
            )
            for (value, magnitude), (constant, _) in parts:
                change = Rounded(value - constant, magnitude)
                if _relative_margin(change, constraint) < -FEASIBILITY_TOLERANCE:
                    return False
        return self.model.sense * ((at.objective() or 0) - (origin.objective() or 0)) < 0


def _zeros(values: Values) -> Values:
    return {name: {key: 0 * part for key, part in parts.items()} for name, parts in values.items()}


class _Evaluation:
    def __init__(self, checker: Checker, values: Values) -> None:
        self.checker, self.values = checker, values
        self.entrywise = Interpreter(Floats(values), checker.binding)
        self.normwise = Interpreter(Floats(values, normwise=True), checker.binding)

    def objective(self) -> float | None:
        goal = self.checker.model.objective
        return None if goal is None else float(self.entrywise.plain(goal).value.real.item())

    def pieces(self, constraint: Constraint, *, normwise: bool = False) -> list[Rounded]:
        polya = 0 if constraint.relation == "==" else self.checker.polya
        interpreter = self.normwise if normwise else self.entrywise
        return list(interpreter.pieces(constraint.slack, polya).values())

    def normwise_margin(self, constraint: Constraint) -> float:
        return min(_relative_margin(p, constraint) for p in self.pieces(constraint, normwise=True))

    def examine(self, constraint: Constraint) -> Finding:
        pieces = self.pieces(constraint)
        if not all(np.isfinite(piece.magnitude).all() for piece in pieces):
            return Finding(-np.inf, -np.inf, False)
        if constraint.relation == "==":
            margin = 0.0 - max(float(np.abs(piece.value).max()) for piece in pieces)
            if all((np.abs(p.value) <= _rounding(p) * p.magnitude).all() for p in pieces):
                return Finding(margin, 0.0, True)
        else:
            found = [_definiteness(piece) for piece in pieces]
            margin, clearance = (min(column) for column in zip(*found, strict=True))
            if clearance > 0 or constraint.strict:
                return Finding(margin, clearance, clearance > 0)
        relative = min(self.normwise_margin(constraint), 0.0)
        constants = _Evaluation(self.checker, _zeros(self.values)).pieces(constraint)
        constant = max(float(np.abs(piece.value).max()) for piece in constants)
        passed = relative >= -FEASIBILITY_TOLERANCE and (
            constant == 0 or margin >= -CONSTANT_TOLERANCE * constant
        )
        return Finding(margin, relative, passed)


def _rounding(piece: Rounded) -> float:
    return (4 + float(np.sqrt(max(piece.value.shape)))) * _EPS


def _definiteness(piece: Rounded) -> tuple[float, float]:
    """Return the smallest eigenvalue, and by how much it clears rounding error, relatively.

    Both come from the matrix scaled to a unit diagonal, so that units do not matter.
    """
    value = hermitian_part(piece.value)
    diagonal = value.diagonal().real
    if diagonal.min() > 0:
        root = 1 / np.sqrt(diagonal)
        both = np.outer(root, root)
        eigenvalues, vectors = np.linalg.eigh(value * both)
        size = float(hermitian_part(piece.magnitude * both).sum(axis=1).max())
        if (clearance := eigenvalues[0] / size - _rounding(piece)) > 0:
            inverse_root = root[:, None] * vectors / np.sqrt(eigenvalues)
            return 1 / float(scipy.linalg.svdvals(inverse_root)[0]) ** 2, float(clearance)
    return float(np.linalg.eigvalsh(value)[0]), 0.0


def _relative_margin(piece: Rounded, constraint: Constraint) -> float:
    """Return the margin with each row and column divided by the root of its largest term."""
    rows, cols = (np.sqrt(piece.magnitude.max(axis=axis)) for axis in (1, 0))
    if constraint.relation != "==":
        rows = cols = np.maximum(rows, cols)
    both = np.outer(rows, cols)
    scaled: Array = piece.value / np.where(both > 0, both, 1)
    if constraint.relation == "==":
        return -float(np.abs(scaled).max())
    return float(np.linalg.eigvalsh(hermitian_part(scaled))[0])
