"""The log determinant as an objective."""

import numpy as np
import pytest

import lmikit as lk

n = lk.dims("n")
Q, C = lk.Symmetric("Q", n), lk.Data("C", n, n, symmetric=True)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e5])
@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_the_optimum_is_within_the_gap(order, unit):
    root = np.random.default_rng(order).normal(size=(order, order + 2))
    c = unit * root @ root.T
    solution = lk.Problem({"cap": lk.trace(C @ Q) <= order}, maximize=lk.logdet(Q)).solve({"C": c})
    assert solution.status == "optimal" and list(solution) == ["Q"]
    assert solution.value == pytest.approx(np.linalg.slogdet(solution["Q"])[1], abs=1e-12)
    assert -1e-12 <= -np.linalg.slogdet(c)[1] - solution.value <= solution.gap <= 2e-5 * order
    assert solution.dual("cap") == pytest.approx(1, rel=1e-3) and solution.certify()


def test_a_complex_matrix_and_the_other_sign():
    H, cap = lk.Hermitian("H", 2), np.array([[2, 1j], [-1j, 3]])
    assert lk.Problem([H <= cap], minimize=-lk.logdet(H)).solve().value == pytest.approx(
        -np.log(5), abs=1e-4
    )


def test_it_goes_through_text_latex_and_compare():
    problem = lk.Problem([Q <= C], maximize=lk.logdet(Q))
    assert lk.compare(lk.parse(problem.to_text()), problem) and r"\log" in problem.latex()
    assert not lk.compare(lk.Problem([Q <= C], maximize=lk.logdet(2 * Q)), problem)


@pytest.mark.parametrize(
    ("text", "status"), [("Q >= I", "unbounded"), ("Q[0, 0] <= 0", "infeasible")]
)
def test_other_statuses(text, status):
    assert lk.parse(f"find Q: symmetric 2; maximize logdet(Q); {text}").solve().status == status


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("minimize logdet(Q)", "stands alone"),
        ("maximize logdet(Q) - tr(Q)", "stands alone"),
        ("logdet(Q) > 0", "stands alone"),
        ("maximize logdet([Q, Q; *, 0])", "zeros on its diagonal"),
        ("maximize logdet(Q[:1, :])", "square"),
        ("maximize logdet(Q [1 2; 3 4])", "not symmetric"),
    ],
)
def test_bad_input_is_named(text, message):
    with pytest.raises(lk.ModelError, match=message):
        lk.parse(f"find Q: symmetric 2; Q < I; {text}").solve()
