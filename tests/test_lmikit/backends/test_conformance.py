"""One suite for every solver. A missing solver fails it."""

import numpy as np
import pytest
from scipy import linalg

import lmikit as lk
from lmikit import He, I, block

SOLVERS = ["cvxopt", "qics", "clarabel", "scs", "sdpa", "structured"]
pytestmark = pytest.mark.parametrize("solver", SOLVERS)

A = np.array([[-1.0, 3], [0, -2]])
V = np.array([[2, 1j], [-1j, 2]])
P, G, Z = lk.Symmetric("P", 2), lk.Matrix("G", 2, 2), lk.Hermitian("Z", 2)
x, y = lk.Scalar("x"), lk.Scalar("y")


def optimum(problem, solver, data=None):
    solution = problem.solve(data, solver=solver)
    assert (solution.status, solution.solver) == ("optimal", solver), solution.log
    return solution


def test_is_listed(solver):
    assert solver in lk.solvers()


def test_strict_optimum_has_positive_margins_and_an_exact_proof(solver):
    problem = lk.Problem([P > I, A.T @ P + P @ A < -I], minimize=lk.trace(P))
    solution = optimum(problem, solver)
    assert solution.value == pytest.approx(3, rel=1e-3)
    value = solution["P"]
    assert np.linalg.eigvalsh(value - np.eye(2))[0] > 0
    assert np.linalg.eigvalsh(A.T @ value + value @ A + np.eye(2))[-1] < 0
    assert min(solution.margins.values()) > 0
    assert solution.certify()


def test_non_strict_optimum_solves_the_lyapunov_equation(solver):
    solution = optimum(lk.Problem({"decay": He(P @ A) <= -I}, minimize=lk.trace(P)), solver)
    assert solution["P"] == pytest.approx(
        linalg.solve_continuous_lyapunov(A.T, -np.eye(2)), abs=1e-5
    )
    assert solution.dual("decay") == pytest.approx(
        linalg.solve_continuous_lyapunov(A, -np.eye(2)), abs=1e-5
    )


def test_scalar_margin_means_a_multiple_of_the_identity(solver):
    solution = optimum(lk.Problem([P >= 0.5], minimize=lk.trace(P)), solver)
    assert solution["P"] == pytest.approx(0.5 * np.eye(2), abs=1e-6)


def test_maximise(solver):
    solution = optimum(lk.Problem([block([[1, x], ["*", 1]]) >= 0], maximize=x + 2), solver)
    assert solution.value == pytest.approx(3, rel=1e-5)


def test_complex_equality_gives_the_smallest_eigenvalue(solver):
    constraints = {"psd": Z >= 0, "unit": lk.trace(Z) == 1, "again": 2 * lk.trace(Z) == 2}
    solution = optimum(lk.Problem(constraints, minimize=lk.trace(V @ Z)), solver)
    assert solution.value == pytest.approx(1, rel=1e-5)
    assert solution.dual("unit") + 2 * solution.dual("again") == pytest.approx(1, rel=1e-5)
    assert solution.dual("psd") == pytest.approx(V - np.eye(2), abs=1e-5)


def test_complex_dual(solver):
    solution = optimum(lk.Problem({"floor": Z >= I}, minimize=lk.trace(V @ Z)), solver)
    assert solution.value == pytest.approx(4, rel=1e-5)
    assert solution.dual("floor") == pytest.approx(V, abs=1e-5)


def test_unused_direction(solver):
    assert optimum(lk.Problem([G + G.T >= I], minimize=lk.trace(G)), solver).value == pytest.approx(
        1, rel=1e-5
    )


def test_kronecker_products(solver):
    first = lk.Problem([lk.kron(P, np.eye(3)) >= np.diag(np.arange(1, 7))], minimize=lk.trace(P))
    assert optimum(first, solver).value == pytest.approx(9, rel=1e-5)
    weights = lk.blockdiag(1, lk.Data("r"))
    compiled = lk.Problem([lk.kron(weights, P) >= I], minimize=lk.trace(P)).compile({"r": 0.5})
    assert optimum(compiled, solver, {"r": 0.25}).value == pytest.approx(8, rel=1e-5)
    assert optimum(compiled, solver).value == pytest.approx(4, rel=1e-5)


@pytest.mark.parametrize("k", [1e-6, 1, 1e9])
def test_time_scale(solver, k, bounded_real):
    data = {"A": k * np.diag([-1, -4]), "B": [k, k], "C": [1, 1], "D": 0}
    assert optimum(bounded_real, solver, data).value == pytest.approx(1.25, rel=1e-5)


def test_badly_scaled_states(solver, bounded_real):
    units = np.array([1e-5, 1e4])
    data = {"A": A * np.outer(units, 1 / units), "B": units * [1, 1], "C": [1, 0] / units, "D": 0}
    assert optimum(bounded_real, solver, data).value == pytest.approx(2.5, rel=1e-5)


H, U, W = np.array([[-1, -3], [-3, -1]]), np.array([[0.5, 1], [0, 2]]), np.array([[0, 2], [-2, 0]])
INFEASIBLE = {
    "order read entrywise": lk.Problem([P >= I, He(P @ H) <= -I]),
    "P = 0 would pass": lk.Problem([P > 0, He(P @ U) < 0]),
    "on the boundary": lk.Problem([P > 0, He(P @ W) < 0]),
    "one unstable mode": lk.Problem([P > 0, He(P @ np.diag([-1, 1])) <= 0]),
    "with an objective": lk.Problem([P >= I, He(P @ U) <= -I], minimize=lk.trace(P)),
    "only strictly": lk.Problem([x > 1, x <= 1], minimize=x),
    "equalities": lk.Problem([x + y == 1, 2 * x + 2 * y == 3]),
    "a fixed entry": lk.Problem([P > 0, P[1, 1] == 0]),
}


@pytest.mark.parametrize("case", INFEASIBLE)
def test_infeasible(solver, case):
    solution = INFEASIBLE[case].solve(solver=solver)
    assert (solution.status, solution.ok) == ("infeasible", False), solution.log
    with pytest.raises(lk.SolverError, match="infeasible"):
        solution.value  # noqa: B018


def test_feasible_with_no_interior(solver):
    solution = lk.Problem([P > 0, He(P @ W) <= 0]).solve(solver=solver)
    assert solution.status == "feasible"
    assert solution["P"] / solution["P"][0, 0] == pytest.approx(np.eye(2), abs=1e-7)


def test_optimum_of_zero(solver):
    assert optimum(lk.Problem([P > 0], minimize=lk.trace(P)), solver).value == pytest.approx(
        0, abs=1e-8
    )


@pytest.mark.parametrize(
    "problem",
    [
        lk.Problem([P > 0, He(P @ A) < 0], maximize=lk.trace(P)),
        lk.Problem([block([[x, 1], [1, y]]) >= 0], minimize=x - 2 * y),
        lk.Problem([G + G.T >= I], minimize=G[0, 1] - G[1, 0]),
    ],
    ids=["cone", "inhomogeneous", "unseen direction"],
)
def test_unbounded(solver, problem):
    solution = problem.solve(solver=solver)
    assert solution.status == "unbounded", solution.log


def test_is_silent_unless_asked(solver, capfd):
    problem = lk.Problem([P > I, He(P @ A) < -I], minimize=lk.trace(P))
    problem.solve(solver=solver)
    assert capfd.readouterr() == ("", "")
    problem.solve(solver=solver, verbose=True)
    own = [line for line in capfd.readouterr().out.splitlines() if not line.startswith("lmikit:")]
    assert len(own) > 3


def test_raw_options_reach_the_solver(solver):
    name = {"qics": "max_iter", "clarabel": "max_iter", "scs": "max_iters", "sdpa": "maxIteration"}
    problem = lk.Problem([P > I, He(P @ A) < -I], minimize=lk.trace(P))
    cut = problem.solve(solver=solver, solver_options={name.get(solver, "maxiters"): 1})
    assert cut.solver_status != problem.solve(solver=solver).solver_status
    assert cut.status != "optimal" or len(cut.log) > 1
    with pytest.raises(lk.ModelError, match="nonsense"):
        problem.solve(solver=solver, solver_options={"nonsense": 1})


def test_time_limit_stops_the_solver(solver, with_time_limit):
    problem = lk.Problem([P > I, He(P @ A) < -I], minimize=lk.trace(P))
    assert problem.solve(solver=solver, time_limit=1e-9).status == "unknown"
    # A solver that is given no time stops far from the optimum of 3, so one call is not enough.
    rushed = problem.solve(solver=with_time_limit(solver, 1e-9))
    assert rushed.status != "optimal" or len(rushed.log) > 1 or solver == "scs"
    assert rushed.solver_status != problem.solve(solver=solver).solver_status
