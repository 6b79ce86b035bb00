"""Functions of given matrices, the order of entries, and symmetry by an equality."""

import mpmath
import numpy as np
import pytest
from scipy import optimize

import lmikit as lk

A = np.array([[1.0, 2, 0], [-1, 0.5, 3], [0, 1, -2]])
SQUARE = "given A: 3 x 3; find X: 3 x 3; "


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("expm(A / 2)", np.array(mpmath.expm(mpmath.matrix(A) / 2).tolist(), float)),
        ("sqrtm(A'A) sqrtm(A'A)", A.T @ A),
        ("A^-T", np.linalg.inv(A).T),
        ("A^{-T} + A^0 + A^-2", np.linalg.inv(A).T + np.eye(3) + np.linalg.inv(A @ A)),
        ("sum(A^k, k); index k: 3", np.eye(3) + A + A @ A),
        ("null(ones(1, 3)) null(ones(1, 3))'", np.eye(3) - 1 / 3),
        ("diag(A[:, 1])", np.diag(A[:, 1])),
        ("diag{A[0, 0], A[1:, 1:]}", A * [[1, 0, 0], [0, 1, 1], [0, 1, 1]]),
        ("col(A[2, :], A[:2, :])", A[[2, 0, 1]]),
    ],
)
def test_values(text, value):
    problem = lk.parse(f"{SQUARE} X = 0 A + {text}")
    np.testing.assert_allclose(problem.solve({"A": A})["X"], value, atol=1e-12)
    assert lk.compare(lk.parse(problem.to_text()), problem)


def test_a_function_follows_the_scalars_of_a_search():
    problem = lk.parse("given T: scalar; find x: scalar; expm(-2 T) < x < 0.5")
    assert lk.bisect(problem, over={"T": (0, 2)}).point["T"] == pytest.approx(
        np.log(2) / 2, abs=1e-5
    )


def test_an_unknown_may_have_the_size_of_a_null_space():
    text = "given C: 1 x 3; find Y: nullity(C) x 1; null(C) Y = [1; -1; 0]"
    problem = lk.parse(lk.parse(text).to_text())
    assert np.linalg.norm(problem.solve({"C": [0, 0, 2]})["Y"]) == pytest.approx(2**0.5)


@pytest.mark.parametrize("solver", lk.solvers())
@pytest.mark.parametrize("seed", range(2))
def test_entrywise_rows_solve_a_linear_program(seed, solver):
    random = np.random.default_rng(seed)
    a, c = random.uniform(0.1, 1, (7, 4)), random.uniform(0.1, 1, (4, 2))
    X = lk.Matrix("X", 4, 2)
    rows = {"cap": lk.entrywise(a @ X) <= 1, "sign": lk.entrywise(X) >= 0, "ball": X[:1, :1] <= 99}
    solution = lk.Problem(rows, maximize=lk.trace(c.T @ X)).solve(solver=solver)
    answers = [optimize.linprog(-column, a, np.ones(7)) for column in c.T]
    assert solution.value == pytest.approx(-sum(each.fun for each in answers), rel=1e-4)
    if solution.status == "optimal":
        prices = [-each.ineqlin.marginals for each in answers]
        np.testing.assert_allclose(solution.dual("cap").T, prices, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("X .> 0; X[0, 1] <= 0", "infeasible"),
        ("X .>= 0; X[0, 1] <= 0", "feasible"),
        ("X .> 0; He(X) < 0", "infeasible"),
        ("X .< 0; X[0, 1] - X[1, 0] > 5", "feasible"),
        ("diag(X[:, 0]) .> 0", "infeasible"),
        ("1 .< X .< 2; tr(X) > 5.9", "feasible"),
        ("1 .< X .< 2; tr(X) >= 6", "infeasible"),
        ("parameter q from -1 to 1; q X .> -1; X[2, 0] >= 1", "infeasible"),
    ],
)
def test_entrywise_statuses(text, status):
    assert lk.parse(f"find X: 3 x 3; {text}").solve().status == status


def test_rows_are_no_lmis():
    assert lk.parse("find X: 100 x 100; X .> 0").size().lmis == 0


def test_only_an_equality_that_implies_it_makes_a_block_symmetric():
    text = "given E: 2 x 2; find P: 2 x 2; E'P >= 0; tr(P) = 1; "
    data = {"E": [[1, 2], [0, 1]]}
    product = np.transpose(data["E"]) @ lk.parse(text + "E'P = P'E").solve(data)["P"]
    np.testing.assert_allclose(product, product.T, atol=1e-12)
    with pytest.raises(lk.ModelError, match="not symmetric"):
        lk.parse(text + "P = P'").solve(data)


@pytest.mark.parametrize(
    ("text", "value", "message"),
    [
        ("X null(A) = 0", [[1, 1, 0], [1, 1 + 1e-11, 0], [0, 0, 0]], "rank is doubtful"),
        ("X null(A) = 0", [[1e7, 0, 1e7 + 1], [1e7 - 1, 0, 1e7], [0, 0, 0]], "rank is doubtful"),
        ("X null(A) = 0", A, "null space is empty"),
        ("X = sqrtm(A)", -np.eye(3), "positive semidefinite"),
        ("X = sqrtm(A)", A, "not symmetric"),
        ("X = expm(A)", 1000 * np.eye(3), "overflows"),
        ("A = expm(X)", A, "given matrices alone"),
        ("X = A^0.5", A, "sqrtm"),
        ("X .> A", 1j * A, "complex entries"),
        ("X[:2, :] > A[:2, :]", A, r"\.< and \.>"),
    ],
)
def test_bad_input_is_named(text, value, message):
    with pytest.raises(lk.ModelError, match=message):
        lk.parse(SQUARE + text).solve({"A": value})
