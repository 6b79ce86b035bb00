"""What saves time changes no answer."""

import numpy as np
import pytest
from scipy import linalg

import lmikit as lk
from lmikit import He, I
from lmikit.compiler import cholesky


def plant(states, seed):
    random = np.random.default_rng(seed)
    A = random.standard_normal((states, states)) / np.sqrt(states) - 2 * np.eye(states)
    return A, random.standard_normal((states, 2))


def gramian(A, B):
    P = lk.Symmetric("P", len(A))
    problem = lk.Problem([He(A @ P) + B @ B.T < 0], minimize=lk.trace(P))
    return problem, np.trace(linalg.solve_continuous_lyapunov(A, -B @ B.T))


@pytest.mark.parametrize("solver", ["cvxopt", "clarabel"])
def test_a_small_optimum_mostly_takes_one_solve(bounded_real, solver):
    calls = 0
    for seed in range(8):
        A, B = plant(3, seed)
        data = {"A": A, "B": B, "C": B.T[:1], "D": 0}
        solution = bounded_real.solve(data, solver=solver)
        assert solution.status == "optimal" and solution.certify()
        assert solution.value == pytest.approx(lk.oracles.peak_gain(**data), rel=1e-5)
        calls += sum(" reported " in line for line in solution.log)
    assert calls <= 9


def test_a_rough_solve_is_checked_and_near_the_optimum():
    problem, optimum = gramian(*plant(4, 0))
    solution = problem.solve(rough=True)
    assert solution.certify() and optimum < solution.value < optimum * 1.002
    assert solution.status != "optimal" or solution.value < optimum * (1 + 1e-5)
    P = lk.Symmetric("P", 2)
    assert not lk.Problem([P > 0, He(P @ np.diag([1, -1])) < 0], lk.trace(P)).solve(rough=True).ok
    with pytest.raises(lk.ModelError, match="True or False"):
        problem.solve(rough="yes")


def test_many_small_lmis_take_the_sparse_factor(monkeypatch):
    monkeypatch.setattr(cholesky, "_LEAST_SPARSE", 100)
    used, factor = [], cholesky.Sparse.factor
    monkeypatch.setattr(cholesky.Sparse, "factor", lambda *args: used.append(1) or factor(*args))
    matrices = [plant(4, seed)[0] for seed in range(40)]
    unknowns = [lk.Symmetric(f"P{k}", 4) for k in range(40)]
    constraints = [He(P @ A) < -I for P, A in zip(unknowns, matrices, strict=True)]
    solution = lk.Problem(constraints, sum(map(lk.trace, unknowns))).solve(solver="structured")
    exact = sum(np.trace(linalg.solve_continuous_lyapunov(A.T, -np.eye(4))) for A in matrices)
    assert used and solution.value == pytest.approx(exact, rel=1e-5)


def test_a_sparse_solver_is_handed_no_rounding_in_the_place_of_zeros(bounded_real):
    counts = []

    class Counter(lk.Backend):
        def solve(self, form, settings):
            counts.append(form.triangles()[0].nnz)
            raise KeyboardInterrupt

    A, B = plant(30, 0)
    with pytest.raises(KeyboardInterrupt):
        bounded_real.solve({"A": A, "B": B, "C": B.T, "D": 0}, solver=Counter())
    # An entry of P meets two rows of A and of B.
    assert counts[0] < 465 * (2 * 32 + 2)
