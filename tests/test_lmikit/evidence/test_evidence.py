"""The checker, and the promises of check, certify, gap and the other solvers."""

import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from expressions import Twins
from hypothesis import given, settings
from hypothesis import strategies as st
from known_problems import is_positive as is_positive_by_elimination
from samples import laplacian, marginal, turned
from scipy import linalg

import lmikit as lk
from lmikit import He, I, block
from lmikit.backends.picos import PicosBackend
from lmikit.backends.structured import Structured
from lmikit.evidence.definite import is_positive
from lmikit.evidence.exact import exact
from lmikit.evidence.multipliers import balance, refutes
from lmikit.refinement.translate import translation_of

P, x, y = lk.Symmetric("P", 2), lk.Scalar("x"), lk.Scalar("y")


@pytest.mark.parametrize("seed", range(60))
def test_definiteness_agrees_with_elimination_at_the_edge(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 7)
    factor = rng.integers(-9, 10, (n, rng.integers(1, n + 1))) * 2.0 ** rng.integers(
        -99, 99, (n, 1)
    )
    matrix = factor @ factor.T
    matrix[0, 0] = np.nextafter(matrix[0, 0], matrix[0, 0] * rng.integers(3))
    for strict in (True, False):
        expected = is_positive_by_elimination(matrix, strict)
        assert is_positive(exact(matrix), matrix, strict=strict) == expected


@settings(max_examples=100)
@given(
    st.integers(0, 10**6), st.booleans(), st.integers(1, 4), st.integers(1, 4), st.integers(0, 3)
)
def test_the_gradient_gives_the_weighted_sum_of_random_expressions(
    seed, complex, rows, cols, depth
):
    twins = Twins(seed, complex)
    expression, expected = twins.affine(rows, cols, depth)
    lowered = lk.Problem({"c": expression == 0}).compile(twins.data)._lowered
    Z = np.random.default_rng(seed).standard_normal((rows, cols, 2)) @ [1, 1j]
    statement, weights = translation_of(lowered).statement, {("c", ()): exact(Z)}
    slopes, constant = statement.gradient(weights), statement.weighted_constant(weights)
    total = sum(np.vdot(slope, twins.values[name]).real for (name, _), slope in slopes.items())
    assert total + float(constant) == pytest.approx(np.vdot(Z, expected).real, abs=1e-8)


@pytest.mark.parametrize(("damping", "is_refuted"), [(0, True), (1e-20, False), (1e-60, False)])
def test_a_certificate_for_an_oscillator_does_not_serve_a_damped_one(damping, is_refuted):
    A = np.array([[-damping, 1], [-1, -damping]])
    problem = lk.Problem({"positive": P > 0, "decay": He(P @ A) < 0})
    statement = translation_of(problem.compile()._lowered).statement
    found = balance(statement, {("decay", ()): [np.eye(2)]}, with_cost=False)
    assert refutes(statement, found) == is_refuted
    assert bool(problem.check({"P": np.eye(2)})) != is_refuted
    assert (problem.solve(solver="cvxopt").status == "infeasible") == is_refuted


OSCILLATOR = np.array([[0, 2], [-2, 0]])
CHECKS = {
    "on the edge of an interior": ([x >= 1], {"x": 1}, True),
    "one bit outside": ([x >= 1], {"x": np.nextafter(1, 0)}, False),
    "one bit outside rounded data": ([0.1 * x >= 0.1], {"x": np.nextafter(1, 0)}, False),
    "outside, beside an equality": ([x >= 1, y == 0.1], {"x": 1 - 1e-12, "y": 0.1}, False),
    "decimals": ([x + y == 0.3], {"x": 0.1, "y": 0.2}, True),
    "far from an equality": ([x + y == 0.3], {"x": 0.1, "y": 0.20001}, False),
    "a contradiction": ([x == 1, x == 1 + 1e-12], {"x": 1}, False),
    "a faint contradiction": ([x == 1, x + 1e-60 * y == 1, y == 1], {"x": 1, "y": 1}, None),
    "cancelling": ([x + y == 1], {"x": 1e17, "y": -1e17}, False),
    "a huge corner": ([block([[0, 3], [3, x]]) >= 0], {"x": 1e40}, False),
    "a huge mixed corner": ([block([[x, x + 3], [x + 3, x + 6]]) >= 0], {"x": 1e40}, False),
    "no interior": ([P > 0, He(P @ OSCILLATOR) <= 0], {"P": np.eye(2) + 1e-13}, True),
    "bought with a margin": (
        [P > 0, He(P @ np.diag([-1, 1])) <= 0],
        {"P": np.diag([1, 1e-40])},
        False,
    ),
    "a Jordan block": ([P >= I, He(P @ np.eye(2, k=1)) <= 0], {"P": np.diag([1, 1e30])}, False),
}


@pytest.mark.parametrize("case", CHECKS)
def test_check_follows_the_rule_of_solve(case):
    constraints, values, expected = CHECKS[case]
    problem = lk.Problem(constraints)
    report = problem.check(values)
    assert expected is None or bool(report) == expected
    assert bool(report) != bool(report.failed)
    assert not report or problem.solve().status == "feasible"


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("corner", [(1, 0, -1), (0, 3, 0)], ids=["negative", "zero"])
def test_rounding_in_a_congruence_excuses_no_violation(seed, corner):
    T = turned(np.diag([1, 10.0 ** -(3 + seed)]), seed)
    first, beside, last = corner
    slack = T.T @ block([[first * x, beside], [beside, x if beside else last]]) @ T
    assert not lk.Problem([slack >= 0]).solve(solver="cvxopt").ok


def test_certify_speaks_for_every_constraint():
    named = {"exact": x == 0.1, "also": y == 0.2, "rounded": x + y == 0.3, "loose": x >= 0}
    solution = lk.Problem(named).solve()
    certificate, at = solution.certify(), {name: Fraction(solution[name]) for name in "xy"}
    sides = {"exact": (at["x"], 0.1), "also": (at["y"], 0.2), "rounded": (at["x"] + at["y"], 0.3)}
    assert certificate.failed == tuple(name for name, (a, b) in sides.items() if a != Fraction(b))
    assert not certificate and "loose" in certificate.proved
    assert f"NOT PROVED at these floats: {', '.join(certificate.failed)}" in repr(certificate)
    assert lk.Problem([x >= 1, y == 2], minimize=x).solve().certify()


@pytest.mark.parametrize("solver", ["cvxopt", "qics", "clarabel", "scs", "sdpa", "structured"])
def test_a_non_strict_optimum_is_inside_and_its_gap_is_a_bound(solver):
    solution = lk.Problem([block([[x, 1], [1, 3]]) >= 0], minimize=x).solve(solver=solver)
    assert solution.status == "optimal"
    assert 0 <= Fraction(solution["x"]) - Fraction(1, 3) <= Fraction(solution.gap)


def test_an_optimum_with_no_interior():
    X, A = lk.Symmetric("X", 4), turned(linalg.block_diag(OSCILLATOR, 0, -1))
    solution = lk.Problem([X >= I, He(X @ A) <= 0], minimize=lk.trace(X)).solve()
    assert (solution.status, solution.value) == ("optimal", pytest.approx(4, rel=1e-6))


def test_an_optimum_that_has_no_multipliers():
    """Only multiples of the left null vector fit on the diagonal, so the optimum is known."""
    A, X = np.array([[-3, 1, 2], [4, -5, 1], [1, 1, -2]]) / 10, lk.Diagonal("X", 3)
    left = np.abs(linalg.null_space(A.T))
    solution = lk.Problem([X >= I, He(X @ A) <= 0], minimize=lk.trace(X)).solve()
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(left.sum() / left.min(), rel=1e-6)


def test_a_huge_cost_coefficient_does_not_loosen_optimal():
    B, decay = np.array([[1], [1e6]]), He(P @ np.diag([-1, -2])) + np.diag([1, 0])
    solution = lk.Problem([P > 0, decay < 0], minimize=B.T @ P @ B).solve()
    assert (solution.status, solution.value) == ("optimal", pytest.approx(0.5, rel=1e-5))


def test_a_lyapunov_equation_with_poles_far_apart():
    A, X = linalg.companion(np.poly([-1e-3, -1, -1e3, -1e6])), lk.Symmetric("X", 4)
    assert lk.Problem([He(X @ A) + I == 0, X >= 0]).solve().status == "feasible"


def test_a_large_problem_with_no_interior():
    assert marginal(laplacian(30, 1)).solve().status == "feasible"


class Short(Structured):
    def solve(self, form, settings):
        answer = super().solve(form, settings)
        return replace(answer, point=1.0001 * answer.point)


def test_a_large_problem_that_is_not_optimal_proves_its_gap_on_use():
    A = np.random.default_rng(0).standard_normal((34, 34)) / 6 - 1.5 * np.eye(34)
    X = lk.Symmetric("X", 34)
    problem = lk.Problem([He(X @ A) < -I], minimize=lk.trace(X))
    solution = pickle.loads(pickle.dumps(problem.solve(solver=Short())))
    optimum = np.trace(linalg.solve_continuous_lyapunov(A.T, -np.eye(34)))
    assert solution.status == "feasible"
    assert 5e-5 * optimum < solution.value - optimum <= solution.gap < 2e-4 * optimum


def test_other_solvers_are_tried_unless_one_was_named(monkeypatch):
    honest = PicosBackend.solve

    def broken(self, *arguments):
        return lk.Answer("out of order") if self.name == "cvxopt" else honest(self, *arguments)

    monkeypatch.setattr(PicosBackend, "solve", broken)
    problem = lk.Problem([x >= 2], minimize=x)
    rescued = problem.solve(solver_options={"maxiters": 50})
    assert (rescued.status, rescued.solver, rescued.solver_status) == (
        "optimal",
        "clarabel",
        "Solved",
    )
    assert "cvxopt reported out of order" in rescued.log[0]
    named = problem.solve(solver="cvxopt")
    assert (named.status, named.solver) == ("unknown", "cvxopt")


@pytest.mark.parametrize("bound", [1e4, 1e9, 1e12])
@pytest.mark.parametrize("scale", [1, 1e-3])
def test_a_loose_bound_does_not_loosen_optimal(bound, scale):
    A, B, C = np.array([[0, 1], [-2, -3]]), np.array([[0], [1]]), np.array([[scale, 0]])
    gain = block([[He(P @ A) + C.T @ C, P @ B], ["*", -x]])
    solution = lk.Problem([P >= 0, P <= bound * I, gain <= 0], minimize=x).solve()
    assert (solution.status, solution.value) == (
        "optimal",
        pytest.approx(scale**2 / 4, rel=1e-5, abs=0),
    )


@pytest.mark.parametrize("bound", [1e6, 1e9, 1e12])
def test_a_loose_bound_does_not_hide_a_certificate(bound):
    A = np.array([[0.1, 1.3], [-0.7, 0.2]])
    assert lk.Problem([P >= I, P <= bound * I, He(P @ A) <= 0]).solve().status == "infeasible"


def test_rows_that_only_rounding_keeps_from_being_parallel():
    solution = lk.Problem([0.1 * x + 0.3 * y >= 1, x + 3 * y <= 20], maximize=y).solve()
    assert solution.status in ("feasible", "optimal")
    assert Fraction(0.1) * Fraction(solution["x"]) + Fraction(0.3) * Fraction(solution["y"]) >= 1


def test_check_takes_the_largest_floats():
    assert lk.Problem([P >= I]).check({"P": 1.7e308 * np.eye(2)})
