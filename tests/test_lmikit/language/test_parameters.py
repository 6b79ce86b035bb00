"""Parameters in intervals, and their change in time."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmikit as lk

numbers = st.integers(-6, 6).map(lambda k: k / 2)


@settings(max_examples=30)
@given(st.integers(0, 999), numbers, numbers, st.integers(0, 3), st.integers(0, 2))
def test_dot_is_the_numerical_derivative(seed, at, other, first, second):
    """Near one point of the box, the bound on the derivative is its slopes times the rates."""
    random, width, rates = np.random.default_rng(seed), 2.0**-12, np.array([0.5, 3])
    q, r = (
        lk.Parameter(*x, x[1] + width, rate=v)
        for x, v in zip([("q", at), ("r", other)], rates, strict=True)
    )
    weights = random.normal(size=(first + 1, second + 1, 2, 2))
    powers = list(product(range(first + 1), range(second + 1)))
    X, t = sum(q**a * r**b * weights[a, b] for a, b in powers), lk.Scalar("t")

    def value(q, r):
        x = sum(q**a * r**b * weights[a, b] for a, b in powers)
        return np.trace(x.T @ x @ x)

    step, middle = 1e-5, np.array([at, other]) + width / 2
    slopes = [(value(*middle + h) - value(*middle - h)) / (2 * step) for h in step * np.eye(2)]
    found = lk.Problem([lk.dot(lk.trace(X.T @ X @ X)) <= t], minimize=t).solve().value
    assert found == pytest.approx(np.abs(slopes) @ rates, rel=1e-2, abs=0.1)


@given(st.integers(0, 999), st.integers(1, 3))
def test_dot_of_an_unknown_is_the_numerical_derivative_of_its_solution(seed, degree):
    """With P tied to a polynomial of the same degree, the derivative of a convex one peaks at an end."""
    weights = np.random.default_rng(seed).uniform(0.5, 2, degree + 1)
    q, t = lk.Parameter("q", 1, 3, rate=5), lk.Scalar("t")
    P = lk.Scalar("P", over=q, degree=degree)
    tied = P == sum(weight * q**k for k, weight in enumerate(weights))
    solution = lk.Problem([tied, lk.dot(P) <= t], minimize=t).solve()
    assert solution["P"](2.5) == pytest.approx(np.polyval(weights[::-1], 2.5))
    slope = (solution["P"](3) - solution["P"](3 - 1e-6)) / 1e-6
    assert solution.value == pytest.approx(5 * slope, rel=1e-4)


@pytest.mark.parametrize(
    ("rate", "change", "bound"),
    [("", "next(q) - q", 4), ("rate 1", "next(q) - q", 1), ("rate 9", "q - next(q)", 4),
     ("rate 0", "next(q^2) - q^2", 0), ("rate 1", "next(q) + q", 6), ("rate 1", "next(q) - 2 q", 2)],
)  # fmt: skip
def test_next_takes_the_steps_that_the_rate_allows(rate, change, bound):
    text = f"parameter q from -1 to 3 {rate}; find t: scalar; minimize t; {change} <= t"
    assert lk.parse(text).solve().value == pytest.approx(bound, abs=1e-5)


def test_next_lets_a_simplex_jump():
    text = "simplex a; given A: 2 x 2 over a; find P: symmetric 2 over a; [P, A'X; *, X] > 0"
    data = {"A": [[[0, 2], [0, 0]], [[0, 0], [0.75, 0]]]}
    assert lk.parse(text.replace("X", "P(a)")).solve(data, polya=6).ok
    assert lk.parse(text.replace("X", "next(P)")).solve(data).status == "infeasible"


def test_the_ends_follow_new_data():
    compiled = lk.parse(
        "given k: scalar; parameter q from -k to 2 k; find t: scalar; minimize t; q^2 <= t"
    ).compile({"k": 1})
    assert compiled.solve({"k": 3}).value == pytest.approx(36)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("parameter q from 0 to 1; dot(q) t < 1", "how fast q changes"),
        ("simplex a: 2; find x: scalar over a; dot(x) < 1", "how fast a changes"),
        ("parameter q from 1 to 0; q t < 1", "in order"),
        ("parameter q from 0 to 1 rate -1; dot(q) t < 1", "rate at least 0"),
        ("parameter q from 0 to t; q < 1", '"t" is not declared|numbers or given scalars'),
        ("parameter q from 0; q < 1", "parameter q from 0 to k"),
        ("parameter q from 1 to 2; t / q < 1", "not a polynomial"),
        ("parameter q from 1 to 2; t expm(q) < 1", "not a polynomial"),
        ("parameter q from 0 to 1 rate 1; dot(dot(q)) < t", "one step"),
        ("parameter q from 0 to 1; t(q) < 1", "t does not depend on q"),
    ],
)
def test_bad_input_is_named(text, message):
    with pytest.raises(lk.ModelError, match=message):
        lk.parse(f"find t: scalar; {text}").solve()
