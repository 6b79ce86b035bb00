"""Input beyond a limit is refused before any work, and large jobs take few solver calls."""

import numpy as np
import pytest
from scipy import linalg

import lmikit as lk
from lmikit.backends.choose import choose_backend

DECLARE = "size m; parameter q from 0 to 1; given b: m x 1, A: m x m; find t: scalar; minimize t; "


@pytest.mark.parametrize(
    ("text", "data", "words"),
    [
        ("b .<= t", {"b": np.ones(10**6)}, "1,000,000 entries.*--row-limit"),
        ("q^4000 <= t", {}, "degree 4,000"),
        ("tr(expm(eye(2000))) <= t", {}, "2000×2000"),
    ],
)
def test_input_beyond_a_limit_is_refused(text, data, words):
    with pytest.raises(lk.TooLargeError, match=words):
        lk.parse(DECLARE + text).solve(data)


def test_the_limit_on_rows_can_be_changed():
    with pytest.raises(lk.TooLargeError, match="the limit is 4"):
        lk.parse(DECLARE + "b .<= t").solve({"b": np.ones(5)}, limits=lk.Limits(rows=4))


def test_a_degree_whose_binomial_coefficients_no_float_holds():
    # This is 0 for every q, so it holds only if the expansion is exact.
    problem = lk.parse(
        DECLARE + "(q + 1) q^2 + q^70 - q^70 - q^3 - q^2 + t - 1 = 0; (1 - q)^70 t <= 1"
    )
    assert problem.check({"t": 1}).margins == {"c1": 0, "c2": 0}


def test_a_large_exponential():
    A = np.random.default_rng(0).standard_normal((101, 101)) / 10
    found = lk.parse(DECLARE + "tr(expm(A)) <= t").solve({"A": A})
    assert found.value == pytest.approx(np.exp(linalg.eigvals(A)).sum().real, rel=1e-5)


def test_a_small_conflict_among_many_constraints_takes_few_solves():
    class Counting(lk.Backend):
        calls = 0

        def solve(self, form, settings):
            self.calls += 1
            return choose_backend("cvxopt", None).solve(form, settings)

    xs, solver = [lk.Scalar(f"x{k}") for k in range(100)], Counting()
    found = lk.Problem([*(x >= 1 for x in xs), xs[30] <= 0]).solve(solver=solver).explain()
    assert (found.conflict, found.minimal) == (("c31", "c101"), True) and solver.calls < 40


def test_a_plain_zero_of_a_huge_size_is_refused():
    problem = lk.parse("size n; given A: n x n; find P: symmetric n; A'P + P A < 0")
    with pytest.raises(lk.TooLargeError):
        problem.solve({"A": 0, "n": 300_000})


def test_a_large_inverse_is_taken_in_floats():
    A = np.random.default_rng(0).standard_normal((120, 120)) / 11 - 1.5 * np.eye(120)
    problem = lk.parse("size n; given A: n x n; find x: scalar; minimize x; x > tr(inv(A))")
    assert problem.solve({"A": A}).value == pytest.approx(
        np.sum(1 / np.linalg.eigvals(A)).real, 1e-5
    )


def test_a_bracket_owes_nothing_to_the_rounding_of_a_midpoint():
    problem = lk.parse("given c: scalar; find x: scalar; c x >= 1; x <= 1")
    low, high = lk.bisect(
        problem, over={"c": (0.99, 1.02)}, tolerance=1e-14, solver="cvxopt"
    ).bracket
    assert low <= 1 <= high
