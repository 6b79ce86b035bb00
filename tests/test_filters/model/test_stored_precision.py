"""Data that are valid to the precision in which they were stored are accepted, with a warning."""

import numpy as np
import pytest
from scipy import linalg

import filters
import lmikit as lk

T = 0.05
A, C, g = (
    np.array([[1, T, T**2 / 2], [0, 1, T], [0, 0, 1]]),
    np.eye(1, 3),
    np.array([T**2 / 2, T, 1]),
)
Q = 0.7 * np.outer(g, g)
STORED = {
    "single precision": Q.astype(np.float32),
    "six digits": np.vectorize(lambda x: float(f"{x:.6g}"))(Q * (1 + 1e-5 / 3)),
    "six decimals": Q.round(6),
    "relative asymmetry": Q * (1 + 1e-6 * np.triu(np.ones((3, 3)), 1)),
    "absolute asymmetry": Q + 1e-6 * np.eye(3, k=1),
}


@pytest.mark.parametrize("name", STORED)
def test_a_stored_covariance_gives_the_kalman_filter(name):
    with pytest.warns(UserWarning, match="only to its stored precision"):
        plant = filters.Plant.from_covariances(A, C, Q=STORED[name], R=2, dt=T)
    expected = np.sqrt(np.trace(linalg.solve_discrete_are(A.T, C.T, Q, 2)))
    assert filters.design(plant, minimize="h2").bounds.h2 == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 1.001], [1.001, 1]], "least eigenvalue is -0.001"),
        ([[1, 0], [0, -1e-9]], "least eigenvalue is -1e-09"),
        ([[1e-12, 2e-6], [2e-6, 1.2345678901234]], "or -0.8 when its diagonal is scaled"),
        ([[0, 1e-3], [1e-3, 1]], "least eigenvalue is -1e-06"),
        ([[1, 0.5], [0.499, 1]], r"\(1, 2\) and \(2, 1\) differ by 0.001"),
        ([[1e8, 0, 0], [0, 1, 1], [0, 0, 1]], r"\(2, 3\) and \(3, 2\) differ by 1"),
    ],
)
def test_a_refusal_gives_the_size_of_the_violation(matrix, words):
    with pytest.raises(lk.ModelError, match=words):
        lk.oracles.covariance_factor(matrix)


@pytest.mark.parametrize("name", STORED)
def test_the_language_takes_them_too(name):
    declare = "given Q: 3 x 3, W: symmetric 3; find t: scalar; minimize t"
    problem = lk.parse(f"{declare}; sqrtm(Q) + W <= t I")
    with pytest.warns(UserWarning, match="only to its stored precision"):
        found = problem.solve(dict.fromkeys("QW", STORED[name]))
    assert found.value == pytest.approx(np.sqrt(0.7 * g @ g) + 0.7 * g @ g, rel=1e-5)


def test_an_undeclared_symmetry_gets_the_size_and_the_remedy():
    problem = lk.parse("given Q: 3 x 3; find t: scalar; minimize t; Q <= t I")
    with pytest.raises(lk.ModelError, match="only 1.4e-06 of the terms.*declare that matrix"):
        problem.solve({"Q": STORED["absolute asymmetry"]})
