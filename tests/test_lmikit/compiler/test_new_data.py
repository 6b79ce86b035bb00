"""A compiled problem that is solved with new data equals a fresh solve."""

import numpy as np
import pytest

import lmikit as lk

DECLARE = """
size n, N
index i, j: N
simplex alpha
parameter q from lo to hi rate v
given A, B: n x n, C: 2 x n, W, V: symmetric n, F[i]: n x n, G: n x n over alpha, c, lo, hi, v: scalar
find P: hermitian n, Y: complex n x n, S[i]: hermitian n, R: hermitian n over q, t, u: scalar
"""
THEOREMS = {
    "blocks": "minimize t; [t I, A + u B; *, t I] >= 0; -1 <= u <= 1",
    "products": "minimize tr(P); P >= A'A + I; He(B P) <= c c' I",
    "equality": "minimize t; A Y = B; [t I, Y; *, I] >= 0",
    "symmetric by an equality": "minimize t; A Y = Y'A'; I <= A Y; [t I, Y; *, I] >= 0",
    "Kronecker": "minimize tr(P); (W + I) ⊗ P >= He(A ⊗ B)",
    "objective": "maximize tr(W P) + u; 0 <= P <= I; u <= c c'",
    "logdet": "maximize logdet(W + I + t V); -5 <= t <= 5",
    "logdet of a root": "maximize logdet([2, t + sqrt(lo); *, 3]); 0.5 <= t <= 5",
    "family": "minimize t; S[i] >= He(F[i]); sum(S[j], j) <= t I",
    "polytope": "minimize t; [t I, G + u A; *, t I] >= 0; -1 <= u <= 1",
    "rate": "minimize t; R >= q He(A); R + dot(R) <= t I; R <= t I",
    "step": "minimize t; R >= q He(A); 2 next(R) - R <= t I; R <= t I",
    "null space": "minimize t; null(C)'(He(A) - t I) null(C) <= 0",
    "functions": "minimize t; He(expm(A)) + sqrtm(W) + inv(V + I) + He(B^2) <= t I",
    "entrywise": "minimize t; (lo + u) ones(2, 3) .<= t; u >= v",
    "slices": "minimize t; He(A[:2, :2]) + diag(He(B)[0, 0], u) <= t I; u >= 0",
}
KINDS = ("real", "complex", "zero", "rank one")


def draw(random, kind):
    def matrix(rows, cols):
        if kind == "rank one":
            return np.outer(random.integers(1, 4, rows), random.integers(-3, 4, cols)) / 4
        real, imaginary = random.integers(-4, 5, (2, rows, cols)) / 4
        return {"real": real, "complex": real + 1j * imaginary, "zero": 0 * real}[kind]

    data = {name: matrix(3, 3) for name in "AB"} | {"C": matrix(2, 3), "c": matrix(1, 1)}
    data |= {name: (root := matrix(3, 3)) @ root.conj().T for name in "WV"}
    data |= {name: [matrix(3, 3), matrix(3, 3)] for name in "FG"}
    low = {"complex": -0.25, "zero": 0}.get(kind, 0.25)
    return data | {"lo": low, "hi": abs(low) * 4, "v": abs(low)}


def assert_same(found, fresh):
    assert found.status == fresh.status
    if fresh.ok:
        assert found.value == pytest.approx(fresh.value, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("name", THEOREMS)
def test_new_data_give_the_answer_of_a_fresh_solve(name, examples):
    problem, random = lk.parse(DECLARE + THEOREMS[name]), np.random.default_rng(len(name))
    for _ in range(examples(1)):
        data = {key: value for key, value in draw(random, "real").items() if key in problem.given}
        compiled = problem.compile(data)
        for kind in (*random.permutation(KINDS), "complex"):
            new = draw(random, kind)
            # The ends of the range change together, so that they stay in order.
            changed = {k: new[k] for k in data if k in ("lo", "hi") or random.random() < 0.7}
            data |= changed
            try:
                fresh = problem.solve(data)
            except lk.ModelError:
                with pytest.raises(lk.ModelError):
                    compiled.solve(data)
                break
            assert_same((compiled := compiled.update(changed)).solve(), fresh)


def test_a_volume_that_becomes_complex():
    problem = lk.parse(DECLARE + "maximize logdet(W + t V); -5 <= t <= 5")
    new = {"W": np.array([[1, 0.9j], [-0.9j, 1]]), "V": np.array([[0.3, 1j], [-1j, 0.1]])}
    found = problem.compile({"W": np.eye(2), "V": np.eye(2)}).solve(new)
    # The determinant is 0.19 - 1.4 t - 0.97 t².
    assert found.value == pytest.approx(np.log(0.19 + 0.7**2 / 0.97), abs=1e-5)


def test_a_null_space_that_changes_its_width():
    problem, A = lk.parse(DECLARE + THEOREMS["null space"]), np.diag([3, 2, 1])
    compiled = problem.compile({"A": A, "C": np.eye(2, 3)})
    assert compiled.solve().value == pytest.approx(2, rel=1e-5)
    assert compiled.solve({"C": [[1, 0, 0], [2, 0, 0]]}).value == pytest.approx(4, rel=1e-5)
