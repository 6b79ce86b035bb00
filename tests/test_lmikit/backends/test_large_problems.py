"""Large problems go to the structured back end, and are never flattened."""

import numpy as np
import pytest
from scipy import linalg

import lmikit as lk
from lmikit import He, I, oracles

N = 32
RNG = np.random.default_rng(0)
A = RNG.standard_normal((N, N)) / np.sqrt(N) - 1.5 * np.eye(N)
DATA = {"A": A, "B": RNG.standard_normal((N, 2)), "C": RNG.standard_normal((3, N)), "D": 0}


@pytest.fixture
def never_flattened(monkeypatch):
    monkeypatch.setattr(
        lk.StandardForm, "coefficients", property(lambda _: pytest.fail("flattened"))
    )


def test_the_back_end_is_chosen_by_size(bounded_real):
    assert bounded_real.solve({"A": -2, "B": 1, "C": 3, "D": 0}).solver == "cvxopt"
    assert bounded_real.solve(DATA).solver == "structured"


def test_bounded_real(bounded_real, never_flattened):
    solution = bounded_real.solve(DATA)
    assert solution.value == pytest.approx(oracles.peak_gain(**DATA), rel=1e-5)
    assert solution.status == "optimal" and solution.certify()


def test_rank_deficient(never_flattened):
    G = lk.Matrix("G", N, N)
    solution = lk.Problem([He(He(G) @ A) < -I], minimize=2 * lk.trace(G)).solve()
    assert solution.value == pytest.approx(
        np.trace(linalg.solve_continuous_lyapunov(A.T, -np.eye(N))), rel=1e-5
    )


def test_infeasible(never_flattened):
    P = lk.Symmetric("P", N)
    assert lk.Problem([P > 0, He(P @ (A + 1.5 * np.eye(N))) < 0]).solve().status == "infeasible"


def test_complex_with_an_equality():
    Z, V = lk.Hermitian("Z", 20), A[:20, :20] + 1j * A[-20:, -20:]
    V = V + V.conj().T
    solution = lk.Problem([Z >= 0, lk.trace(Z) == 1], minimize=lk.trace(V @ Z)).solve()
    assert (solution.solver, solution.value) == (
        "structured",
        pytest.approx(np.linalg.eigvalsh(V)[0], rel=1e-5),
    )


def test_an_unstable_matrix_of_50_states(never_flattened):
    unstable = np.random.default_rng(1).standard_normal((50, 50)) / 7 - 0.7 * np.eye(50)
    P = lk.Symmetric("P", 50)
    assert np.linalg.eigvals(unstable).real.max() > 0.1
    assert lk.Problem([P > 0, He(P @ unstable) < 0]).solve().status == "infeasible"
