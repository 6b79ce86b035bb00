"""Matrices over simplices."""

from itertools import pairwise
from math import comb

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmikit as lk
from lmikit import He, I, oracles

alpha, beta = lk.Simplex("alpha"), lk.Simplex("beta")
n, g = lk.dims("n g")
A, B, C = lk.Data("A", n, n, over=alpha), lk.Data("B", n, 1, over=alpha), lk.Data("C", 2, n)
P, gamma = lk.Symmetric("P", n, over=alpha, degree=g), lk.Scalar("gamma")
ROBUST_GAIN = lk.Problem(
    {"positive": P > 0, "gain": lk.lemmas.bounded_real(A, B, C, 0, P, gamma, dt=True)},
    minimize=gamma,
)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(2, 3))
def test_a_solution_holds_inside_the_simplex_and_a_higher_degree_is_never_worse(seed, count):
    rng = np.random.default_rng(seed)
    As = [0.9 * M / np.linalg.norm(M, 2) for M in rng.standard_normal((count, 3, 3))]
    data = {"A": As, "B": rng.standard_normal((count, 3, 1)), "C": rng.standard_normal((2, 3))}
    values = []
    for degree, polya in [(0, 0), (1, 0), (2, 0), (2, 1)]:
        solution = ROBUST_GAIN.solve(data | {"g": degree}, polya=polya)
        values.append(solution.value)
        for weights in rng.dirichlet(np.ones(count), 5):
            a, b = (np.tensordot(weights, data[name], 1) for name in "AB")
            X, level, c = solution["P"](weights), solution.value, data["C"]
            both = np.hstack([a, b])
            inequality = both.T @ X @ both
            inequality[:3, :3] += c.T @ c / level - X
            inequality[3, 3] -= level
            assert np.linalg.eigvalsh(inequality)[-1] < 0 < np.linalg.eigvalsh(X)[0]
            assert oracles.peak_gain(a, b, c, dt=True) < level
    assert all(later <= earlier * (1 + 2e-5) for earlier, later in pairwise(values))


def test_polya_closes_the_gap_on_a_positive_polynomial():
    # α₁² - α₁α₂ + α₂² has the minimum 1/4, and the smallest Bernstein coefficient -1/2.
    f, t = lk.Data("f", over=alpha, degree=2), lk.Scalar("t")
    problem = lk.Problem([f > t], maximize=t)
    bounds = [problem.solve({"f": [1, -1, 1]}, polya=d) for d in (0, 4, 40)]
    assert [s.value for s in bounds] == pytest.approx([-0.5, 0.1, 0.25 - 0.75 / 41], abs=1e-5)
    assert bounds[2].certify()
    assert problem.solve({"f": {(2, 0): 1, (0, 2): 1}}, polya=2).value == pytest.approx(
        1 / 3, abs=1e-5
    )


def test_products_of_simplices_and_of_any_degree():
    a, b = lk.Data("a", over=alpha), lk.Data("b", over=beta)
    both = lk.Data("both", over=(beta, alpha))
    X = lk.Matrix("X", 1, 1, over=(alpha, beta), degree=(3, 1))
    data = {"a": [1, 2], "b": [3, 4, 5], "both": [[1, 2], [3, 4], [5, 6]]}
    solution = lk.Problem([X == a**3 * b + both + 1]).solve(data)
    first, second = np.array([0.3, 0.7]), np.array([0.2, 0.5, 0.3])
    expected = (first @ data["a"]) ** 3 * (second @ data["b"]) + second @ data["both"] @ first + 1
    assert solution["X"](first, second).item() == pytest.approx(expected)


def test_the_count_is_known_first_and_an_explosion_is_refused():
    def data(count, degree):
        return {"A": [0.5] * count, "B": [1] * count, "C": [1, 1], "g": degree}

    size = ROBUST_GAIN.size(data(3, 2), polya=1)
    assert (size.lmis, size.unknowns) == (comb(5, 2) + comb(6, 2), comb(4, 2) + 1)
    pieces = ROBUST_GAIN.compile(data(3, 2), polya=1)._lowered.pieces
    assert sum(map(len, pieces.values())) == size.lmis
    with pytest.raises(lk.TooLargeError, match=f"{comb(49, 20) + comb(50, 21):,} LMIs.*degree"):
        ROBUST_GAIN.solve(data(30, 20))


GOOD = {"A": [0.5, 0.2], "B": [1, 2], "C": [1, 1], "g": 1}


@pytest.mark.parametrize(
    ("build", "phrase"),
    [
        (lambda: lk.Symmetric("P", 2, over=alpha, degree=-1), "degree of P"),
        (lambda: lk.Symmetric("P", 2, degree=2), "no simplex"),
        (lambda: ROBUST_GAIN.solve(GOOD | {"g": -1}), "g is -1.*degree"),
        (lambda: ROBUST_GAIN.solve(GOOD, polya=-1), "polya"),
        (lambda: ROBUST_GAIN.solve(GOOD | {"B": [1, 2, 3]}), "3 vertices"),
        (lambda: ROBUST_GAIN.solve(GOOD | {"A": [[[0.5]], np.eye(2)]}), "vertex of A is 2×2"),
        (lambda: ROBUST_GAIN.solve(GOOD | {"A": 0.5}), "list of vertices"),
        (lambda: ROBUST_GAIN.solve(GOOD)["P"]([0.5, 0.6]), "sum to 1"),
        (
            lambda: lk.Problem([P > I], minimize=lk.trace(P)).solve({"n": 1, "g": 1, "alpha": 2}),
            "varies",
        ),
        (lambda: lk.Problem([He(lk.inv(A)) < gamma]).solve({"A": [1, 2]}), "not a polynomial"),
    ],
)
def test_bad_input(build, phrase):
    with pytest.raises(lk.ModelError, match=phrase):
        build()
