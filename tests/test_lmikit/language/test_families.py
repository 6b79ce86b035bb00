"""A family means what a loop means."""

import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import lmikit as lk
from lmikit import He, testing

n, N = lk.dims("n N")
i, j = lk.indices("i j", N)
A, rates = lk.Data("A", n, n, per=i), lk.Data("p", N, N)
P, Z = lk.Symmetric("P", n, per=i), lk.Matrix("Z", n, n, per=(i, j))
CONDITIONS = {
    "i < j": lambda i, j: i < j,
    "i != j": lambda i, j: i != j,
    "j = i + 1": lambda i, j: j == i + 1,
    "0 < i <= j": lambda i, j: 0 < i <= j,
    "i": lambda *_: True,
}
HEAD = (
    "size n, N; index i, j, k: N; given A[i]: n x n, p: N x N; find P[i]: symmetric n, t: scalar\n"
)


@given(st.integers(0, 999), st.integers(1, 3), st.integers(1, 4), st.sampled_from(list(CONDITIONS)))
def test_a_family_has_the_margins_and_the_optimum_of_its_loop(seed, states, modes, condition):
    random = np.random.default_rng(seed)
    a, p = random.normal(size=(modes, states, states)), random.normal(size=(modes, modes))
    family = lk.parse(
        HEAD + "minimize t + sum((i + 1) tr(P[i]), i); floor: P[i] >= I; least: t >= 0\n"
        f"pair: He(P[j] A[i]) + sum(p[i,k] P[k], k != j) + i P[i] <= t I for {condition}"
    )
    Ps, t, loop = [lk.Symmetric(f"P{k}", states) for k in range(modes)], lk.Scalar("t"), {}
    for u, v in product(range(modes), repeat=2):
        loop[f"floor[i={u}]"] = Ps[u] >= lk.I
        if CONDITIONS[condition](u, v):
            others = sum(p[u, k] * Ps[k] for k in range(modes) if k != v)
            loop[f"pair[i={u}, j={v}]"] = He(Ps[v] @ a[u]) + others + u * Ps[u] <= t * lk.I
    cost = t + sum((k + 1) * lk.trace(X) for k, X in enumerate(Ps))
    written = lk.Problem(loop | {"least": t >= 0}, minimize=cost)
    values = [X + X.T for X in random.normal(size=a.shape)]
    ours = family.check({"P": values, "t": 1}, {"A": a, "p": p})
    theirs = written.check({f"P{k}": X for k, X in enumerate(values)} | {"t": 1})
    assert ours.margins == pytest.approx(theirs.margins)
    assert family.solve({"A": a, "p": p}).value == pytest.approx(written.solve().value, rel=3e-5)


def test_members_and_multipliers_come_back_by_their_indices():
    bounds = (Z[i, j] == (i + 10 * j) * A[i]).where(j != i)
    problem = lk.Problem({"own": bounds, "floor": P[i] >= A[i]}, minimize=lk.sum(lk.trace(P[i]), i))
    solution = pickle.loads(pickle.dumps(problem)).solve({"A": [1, 2, 3]})
    np.testing.assert_allclose(np.squeeze(solution["Z"]), [[0, 10, 20], [2, 0, 42], [6, 36, 0]])
    assert solution[P[2]] == pytest.approx(3) and solution.dual("floor")[1,] == pytest.approx(1)


def test_a_conflict_names_its_members():
    problem = lk.Problem({"positive": P[i] > 0, "decay": He(P[i] @ A[i]) < 0})
    assert problem.solve({"A": [-1, 2, -3]}).explain().conflict == ("positive[i=1]", "decay[i=1]")


def test_new_data_and_fixed_unknowns():
    t = lk.Scalar("t")
    problem = lk.Problem([P[i] >= A[i], P[i] <= t * lk.I], minimize=t)
    assert problem.compile({"A": [1, 2]}).solve({"A": [5, 4]}).value == pytest.approx(5)
    assert problem.fix("P").solve({"A": [1, 2], "P": [7, 3]}).value == pytest.approx(7)
    with pytest.raises(lk.ModelError, match="list of 3"):
        problem.compile({"A": [1, 2]}).solve({"A": [5, 4, 3]})


def test_compare_knows_members_sums_and_conditions():
    term = rates[i, j] * P[j]
    assert lk.compare(lk.sum(term + P[j], j), lk.sum(term, j) + lk.sum(P[j], j))
    assert lk.compare((P[i] > P[j]).where(i < j), (P[j] < P[i]).where(j >= i + 1))
    assert not lk.compare(lk.sum(term, j), lk.sum(rates[j, i] * P[j], j))
    assert not lk.compare(lk.sum(term, j), lk.sum(term, j != i))
    assert not lk.compare(P[i], P[j])
    assert not lk.compare((P[i] > P[j]).where(i < j), (P[i] > P[j]).where(i <= j))
    assert not lk.compare(lk.entrywise(P[i]) > 0, P[i] > 0)


def test_mutants_keep_their_conditions():
    problem = lk.Problem({"jump": (A[i].T @ P[j] @ A[i] < P[i]).where(j != i), "p": P[i] > 0})
    slips = [m for m in testing.mutants(problem) if m.slip.startswith("jump")]
    assert len(slips) > 8 and all(m.constraints["jump"].restrictions for m in slips)


@pytest.mark.parametrize(
    ("text", "data", "message"),
    [
        ("P[l] > 0", {}, 'Declare l, as in "size l" or "index l: N"'),
        ("sum(P[i], l) > 0", {}, '"l" is not an index'),
        ("find Q[l]: symmetric n; Q[0] > 0", {}, '"l" is not an index'),
        ("P > 0", {}, r"P is a family. Take a member, as in P\[i\]"),
        ("P[i, j] > 0", {}, "P is a family"),
        ("minimize tr(P[i]); P[i] > 0", {}, "a value for each i"),
        ("P[i] > 0 for n > 1", {}, "holds no index"),
        ("P[i] != 0", {}, "no convex constraint"),
        ("2i P[i] > 0", {}, 'write "2 i"'),
        ("P[i + 1] > A[i]", {"A": [1, 2]}, r"c1\[i=1\].*from 0 to 1"),
        ("P[i - 1] > A[i]", {"A": [1, 2]}, r"c1\[i=0\].*from 0 to 1"),
        ("P[i] > sum(p[i,j] A[j], i != j)", {}, "runs over i, which is in use outside"),
        ("sum(P[i] sum(p[i,j], i != j), i) > 0", {}, "runs over i, which is in use outside"),
        ("t > sum(p[i,j], i < j)", {}, "both indices, or over i alone"),
        ("p[i + 1, 0] t > A[i]", {"A": [1, 2], "p": np.eye(2)}, r"c1\[i=1\]"),
        ("given B[i]: n x n; P[i] > A[i] + B[i]", {"A": [1, 2], "B": [1, 2, 3]}, "one length"),
        ("P[i] > A[i]", {"A": 1}, "give a list"),
        ("P[i] > A[i]", {"A": [np.eye(2), np.eye(3)]}, r"A\[1\]"),
        ("P[i] > A[i]", {"A": [np.eye(2), [[1, 2], [3, 4]]]}, r"c1\[i=1\].*not symmetric"),
        ("let S[i] = sum(p[i,j] P[j], j); S[j] > 0", {}, "S sums over j"),
    ],
)
def test_bad_input_is_named(text, data, message):
    with pytest.raises(lk.ModelError, match=message):
        lk.parse(HEAD + text).solve(data)


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("P[i] > P[j] for i < j", 500),
        ("P[i] + P[j] > P[k]", 10**6),
        ("sum(sum(P[j], j) i k, i, k) > 0", 10**6),
    ],
)
def test_a_huge_family_is_refused_before_it_is_written_out(text, count, monkeypatch):
    monkeypatch.setattr("lmikit.problem.instantiate", None)
    with pytest.raises(lk.TooLargeError):
        lk.parse(HEAD + text).solve({"n": 2, "N": count})


@pytest.mark.parametrize(("over", "expected"), [("i, j, i < j", 1 + 2 + 5), ("i, i < j", 2 + 5)])
def test_a_sum_runs_over_the_indices_that_it_names(over, expected):
    problem = lk.parse(HEAD + f"minimize t; t >= sum(p[i,j], {over})")
    for each in (problem, lk.parse(problem.to_text())):
        assert each.solve({"p": np.arange(9).reshape(3, 3)}).value == pytest.approx(expected)
