"""No status is false, on problems whose truth is known by construction."""

from collections import Counter

import known_problems
import numpy as np
import pytest

from lmikit.evidence import boundary, statement, verified
from lmikit.rational.points import ExactEquations
from lmikit.refinement import propose

PARTS, QUICK = 12, 9
"""With --long there are 12 × 9 × 20 = 2,160 problems."""
SOLVERS = ["cvxopt", "clarabel", "qics", "structured", "cvxopt", "scs"] * 4 + [None]
"""The default is drawn seldom, as it tries every solver before it gives up."""


@pytest.mark.parametrize("part", range(PARTS))
def test_no_status_is_false(part, examples, record_property):
    count, outcomes = examples(QUICK), Counter()
    for seed in range(part * count, (part + 1) * count):
        known, solver = known_problems.draw(seed), SOLVERS[seed // PARTS % len(SOLVERS)]
        solution = known.problem.solve(solver=solver)
        outcome = known.judge(solution)
        assert outcome != "false", (seed, known.family, solver, solution)
        assert outcome == "right" or not known.is_easy, (seed, known.family, solver, solution.log)
        outcomes[outcome] += 1
    record_property("Problems of known truth", dict(outcomes))
    assert outcomes["right"] >= count / 3


@pytest.mark.parametrize(("seed", "solver"), [(69, "scs"), (826, "cvxopt"), (1361, "clarabel")])
def test_evidence_that_is_false_beyond_26_digits(seed, solver):
    known = known_problems.draw(seed)
    solution = known.problem.solve(solver=solver)
    assert known.judge(solution) != "false"
    assert solution.ok == (known.truth == "feasible")


def tolerate_violations(monkeypatch):
    def is_positive(matrix, floats, strict):
        lowest = np.linalg.eigvalsh(floats)[0]
        return lowest > 0 if strict else lowest >= -1e-8 * np.abs(floats).max()

    monkeypatch.setattr(boundary, "is_positive", is_positive)


def tolerate_residuals(monkeypatch):
    """Equalities and rays are met to 1e-8 of their terms, with no more asked."""
    monkeypatch.setattr(statement.Statement, "conclusive", 1e-8)
    monkeypatch.setattr(boundary, "SHARP", 1e-8)
    monkeypatch.setattr(boundary, "_LARGEST_VIOLATION", np.inf)
    monkeypatch.setattr(boundary, "needed_room", lambda violation: 0)
    monkeypatch.setattr(boundary, "_are_above", lambda *_: True)
    monkeypatch.setattr(propose.Proposer, "contradiction", lambda *_: False)
    monkeypatch.setattr(ExactEquations, "with_zeros", lambda *_: None)


def tolerate_a_margin(monkeypatch):
    monkeypatch.setattr(statement.Statement, "conclusive", 1e-8)


def tolerate_multipliers(monkeypatch):
    for module in (verified, propose):
        monkeypatch.setattr(module, "SHARP", 1e-6)
    monkeypatch.setattr(verified, "residual_effect", lambda *_: 0)


@pytest.mark.parametrize(
    ("tolerate", "family"),
    [
        (tolerate_violations, known_problems.weakly_infeasible),
        (tolerate_residuals, known_problems.equations),
        (tolerate_residuals, known_problems.slight_slope),
        (tolerate_a_margin, known_problems.stability),
        (tolerate_multipliers, known_problems.peak_gain),
    ],
)
def test_the_property_fails_with_a_tolerance_in_place_of_evidence(tolerate, family, monkeypatch):
    tolerate(monkeypatch)
    drawn = (known_problems.draw(seed, family) for seed in range(100))
    assert any(known.judge(known.problem.solve(solver="cvxopt")) == "false" for known in drawn)
