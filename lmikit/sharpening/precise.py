"""Newton's method on small evidence, with the Jacobian in many digits too.

Floats cannot follow a root of high multiplicity, such as the certificate of a triple integrator in
mixed coordinates. Nor can they tell it from a false one that stalls at 1e-30. This can do both.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any, TypeVar

import numpy as np
from flint import arb_mat, fmpq_mat

from lmikit.evidence.boundary import Sharpened
from lmikit.evidence.exact import Exact, Rationals, exact
from lmikit.evidence.multipliers import Balance
from lmikit.evidence.statement import OBJECTIVE
from lmikit.language import Array
from lmikit.process import precision
from lmikit.sharpening.duals import Duals
from lmikit.sharpening.newton import System
from lmikit.sharpening.points import Boundary

E = TypeVar("E")
Equations = Callable[[list[Any]], tuple[arb_mat, list[list[Any]]]]
"""From the entries of the unknowns to the residual, and the rows of the Jacobian."""

_BITS, _PARTS = 448, 6
_GOAL = 1e-60
_STEPS = 400
_PATIENCE = 20
"""The steps in which the residual must fall by a factor of 10."""
_DEAD = 1e-14
"""What is no larger than this when the goal is reached is set to 0."""
_ALLOWANCE, _STEP_COST = 2e7, 5e3
"""The multiplications that may end in failure, and as many as the overhead of one step."""
_LARGEST = 4e5
"""The multiplications of one step that take a few milliseconds."""


def is_affordable(system: System[Any]) -> bool:
    """Tell whether a system is small enough, and not empty."""
    return len(system.start) > 0 and 0 < _work(system) <= _LARGEST


def _work(system: System[Any]) -> int:
    return system.equations**2 * (len(system.start) + system.equations)


@dataclass
class Precise:
    """Sharpens for one solve. Failures use up its patience, so that giving up takes seconds."""

    deadline: float = np.inf
    allowance: float = _ALLOWANCE

    def duals(self, duals: Duals) -> Balance | None:
        """Return sharpened multipliers, or None if they stall. They have no companion."""
        with precision(_BITS):
            return self._solve(duals, _dual_equations(duals)) if self.allowance > 0 else None

    def point(self, point: Boundary) -> Sharpened | None:
        """Return a sharpened point or ray, or None if it stalls."""
        with precision(_BITS):
            return self._solve(point, _point_equations(point)) if self.allowance > 0 else None

    def _solve(self, system: System[E], equations: Equations) -> E | None:
        """Try damped steps, then nearly free ones, which follow faint directions but can overshoot."""
        for is_bold in (False, True):
            if (before := self.allowance) <= 0:
                break
            if (at := self._iterate(system, equations, is_bold)) is not None:
                self.allowance, parts = before, []
                for _ in range(_PARTS):
                    parts.append(_floats(at))
                    at -= _balls(parts[-1])
                return system.evidence(parts)
        return None

    def _iterate(self, system: System[E], equations: Equations, is_bold: bool) -> arb_mat | None:
        patience = _PATIENCE * (2 if is_bold else 1)
        at, live, errors = _balls(system.start), system.live(system.start, 0), [np.inf]
        for _ in range(_STEPS):
            residual, rows = equations(at.entries())
            self.allowance -= _work(system) + _STEP_COST
            errors.append(float(np.linalg.norm(_floats(residual))))
            has_stalled = min(errors[-patience:]) > min(errors[:-patience], default=np.inf) / 10
            if has_stalled or system.has_strayed(_floats(at)) or time.monotonic() > self.deadline:
                return None
            if errors[-1] >= _GOAL:
                J = arb_mat(rows if live.all() else [_masked(row, live) for row in rows])
                damping = min(errors) ** 2 / 1e8 if is_bold else errors[-1] ** 1.5 / 100
                gram = J * J.transpose() + arb_mat(len(rows), len(rows), 1) * damping
                try:
                    w = gram.mid().solve(residual.mid(), algorithm="approx")
                except ZeroDivisionError:
                    return None
                at = (at - J.transpose() * w).mid()
            elif (rest := system.live(_floats(at), _DEAD)).sum() < live.sum():
                at = arb_mat(len(rest), 1, _masked(at.entries(), rest))
                live, errors = rest, [np.inf]
            else:
                return at
        return None


def _masked(entries: list[Any], live: Array) -> list[Any]:
    return [x if is_live else 0 for x, is_live in zip(entries, live.tolist(), strict=True)]


def _dual_equations(duals: Duals) -> Equations:
    translation, do = duals.translation, Rationals()
    columns = [
        *translation.exact_columns,
        *[translation.statement.constants] * (duals.kind == "zero"),
    ]
    stacks = [
        arb_mat(do.block([[Exact(translation.exact_slack(k, column))] for column in columns]).real)
        for k in translation.scaled.inequalities
    ]
    # Each λ stands for the user's multipliers that the checker is given for it.
    weights = [translation.equality_duals(unit) for unit in np.eye(len(duals.rows))]
    by_row = [
        [
            sum(do.trace(exact(Z).H @ column[key]).real[0, 0] for key, Z in own.items())
            for own in weights
        ]
        for column in columns
    ]
    target = arb_mat(len(columns), 1)
    if duals.kind == "bound":
        cost = arb_mat([[column[OBJECTIVE].real[0, 0]] for column in columns])
        target = cost * (translation.statement.model.sense / duals.gain**2)

    def equations(entries: list[Any]) -> tuple[arb_mat, list[list[Any]]]:
        rows: list[list[Any]] = [[] for _ in columns]
        start = 0
        for stack, U in ((s, U) for s, U in zip(stacks, duals.factors, strict=True) if U.size):
            products = (
                stack * arb_mat(len(U), U.shape[1], entries[start : (start := start + U.size)]) * 2
            ).entries()
            for index, row in enumerate(rows):
                row += products[index * U.size : (index + 1) * U.size]
        rows = [row + own for row, own in zip(rows, by_row, strict=True)]
        halved = [[x / 2 if index < start else x] for index, x in enumerate(entries)]
        return arb_mat(rows) * arb_mat(halved) - target, rows

    return equations


def _point_equations(point: Boundary) -> Equations:
    translation, size = point.translation, len(point.x)
    scaled, places = translation.scaled, [translation.scaled.inequalities[k] for k in point.tight]
    # One equation for each entry of a triangle, with where its rows of V start, and their length.
    entries_of, start = [], size
    for k, V in zip(places, point.tight.values(), strict=True):
        rank = V.shape[1]
        pairs = combinations_with_replacement(range(len(V)), 2)
        entries_of += [(k, i, j, start + i * rank, start + j * rank, rank) for i, j in pairs]
        start += V.size
    for k in scaled.equalities.places:
        rows = translation.exact_slack(k, translation.statement.constants).tolist()
        entries_of += [(k, i, j, 0, 0, 0) for i, row in enumerate(rows) for j in range(len(row))]
    table = []
    for column in (*translation.exact_columns, translation.statement.constants):
        slacks = {
            k: translation.exact_slack(k, column) for k in (*places, *scaled.equalities.places)
        }
        table.append([slacks[k][i, j] for k, i, j, *_ in entries_of])
    linear = arb_mat(fmpq_mat(table).transpose())
    share, by_x = 0 if point.is_ray else point.gain**-2, [row[:-1] for row in linear.tolist()]

    def equations(entries: list[Any]) -> tuple[arb_mat, list[list[Any]]]:
        residual = (linear * arb_mat([[x] for x in (*entries[:size], share)])).entries()
        rows = [own + [0] * (len(entries) - size) for own in by_x]
        for number, (*_, first, second, rank) in enumerate(entries_of):
            for a, b in ((first + c, second + c) for c in range(rank)):
                residual[number] -= entries[a] * entries[b]
                rows[number][a] -= entries[b]
                rows[number][b] -= entries[a]
        return arb_mat([[x] for x in residual]), rows

    return equations


def _balls(vector: Array) -> arb_mat:
    return arb_mat(vector[:, None].tolist())


def _floats(column: arb_mat) -> Array:
    return np.array([float(entry.mid()) for entry in column.entries()])
