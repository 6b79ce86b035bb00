"""Every answer has a proof, and the stand-alone checker accepts it."""

import ast
import json
import subprocess
import sys
from fractions import Fraction

import known_problems
import numpy as np
import pytest
from samples import marginal, turned
from scipy import linalg

import lmikit as lk
from lmikit import gallery
from lmikit.proofs import checker

A = [[0, 1], [-2, -3]]
GAIN = """size n, m, p
given A: n x n, B: n x m, C: p x n
find P: symmetric n, g: scalar
minimize g
positive: P > 0
gain: [He(P A), P B, C'; *, -g I, 0; *, *, -g I] < 0"""
GAIN_DATA = {"A": A, "B": [[0], [1]], "C": [[3, 0]]}
LYAPUNOV = "size n; given A: n x n; find P: symmetric n; P > 0; He(P A) < 0"
POLYTOPE = (
    "size n; simplex a; given A: n x n over a; find P: symmetric n over a degree 2, t: scalar"
)
VARYING = (
    "given v: scalar; parameter q from 1 to 3 rate v; find P: scalar over q degree 2, t: scalar"
)

# Each has its text, its data, its status, and its optimum if that is known.
CASES = {
    "bounded real": (GAIN, GAIN_DATA, "optimal", 1.5),
    "complex data": (
        GAIN.replace("symmetric", "hermitian"), {"A": -1 + 2j, "B": 1j, "C": 2 - 1j}, "optimal", 5**0.5,
    ),
    "stable": (LYAPUNOV, {"A": A}, "feasible", None),
    "unstable": (LYAPUNOV, {"A": [[1, 2], [0, 3]]}, "infeasible", None),
    "equalities": (
        "find X: 2 x 3, t: scalar; minimize t; [3, 7] X == [1, 2, 4]; [t I, X; *, t I] >= 0",
        {}, "optimal", (21 / 58) ** 0.5,
    ),
    "complex equality": (
        "find z: complex scalar, t: scalar; minimize t; (1 + 2j) z == 3; [t, z; *, t] >= 0",
        {}, "optimal", 3 / 5**0.5,
    ),
    "clashing equalities": ("find x, y: scalar; x + 2 y == 1; 3 x + 6 y == 4", {}, "infeasible", None),
    "Kronecker terms": (
        "size n; given A: n x n; find P: symmetric n, t: scalar; minimize t; P > I; P < t I\n"
        "He(kron([1, 2; -2, 1], P [-3, 0; 0, -4])) + kron(eye(2), A - A) < 0",
        {"A": A}, "optimal", 1,
    ),
    "families": (
        "size N; index i: N, j: N; given c[i]: scalar; find x[i]: scalar; minimize sum(x[i], i)\n"
        "x[i] + x[j] >= c[i] + c[j] for i < j",
        {"c": [1, 2, 4]}, "optimal", 7,
    ),
    "simplex": (
        f"{POLYTOPE}; minimize t; P > I; P < t I; He(P A) < 0", {"A": [A, [[-1, 4], [0, -1]]]}, "optimal", None,
    ),
    "unstable polytope": (f"{POLYTOPE}; P > t I; t > 0; He(P A) < 0", {"A": [-1, 2]}, "infeasible", None),
    "derivative": (f"{VARYING}; minimize t; P >= q^2; dot(P) - 2 P < -1; P <= t", {"v": 0.5}, "optimal", 9),
    "next value": (f"{VARYING}; minimize t; P >= q; next(P) <= 1.1 P; P <= t", {"v": 0.25}, "optimal", 3),
    "entrywise": (
        "find X: 2 x 2, S: skew 2, D: diagonal 2; maximize tr(X) + S[0, 1]; X + S .<= [1, 2; 3, 4]\n"
        "X .>= 0; D .<= X; D > 0",
        {}, "optimal", 7,
    ),
    "logdet": ("find Q: symmetric 2; maximize logdet(Q); Q <= [4, 1; 1, 3]", {}, "optimal", np.log(11)),
    "complex logdet": (
        "find Q: hermitian 2; minimize -logdet(Q); Q <= [4, 1j; -1j, 3]", {}, "optimal", -np.log(11),
    ),
    "infeasible logdet": ("find Q: symmetric 2; maximize logdet(Q); Q[0, 0] <= 0", {}, "infeasible", None),
    "unbounded logdet": ("find Q: symmetric 2; maximize logdet(Q); Q >= I", {}, "unbounded", None),
    "unbounded": ("find x, y: scalar; maximize x; [x, 1; 1, y] >= 0; 3 y == 1", {}, "unbounded", None),
    "functions": (
        "size n; given A: n x n, h: scalar; find x: scalar; minimize x; let M = expm(h A) inv(A) A^2\n"
        "x >= cos(h) tr(M) + h^-2 + sqrt(h) + tr(sqrtm(A'A)) + tr(null([1, 2]) null([1, 2])')",
        {"A": A, "h": 0.3}, "optimal", None,
    ),
    "duality gap": ("find x, y: scalar; minimize x; [0, x, 0; x, y, 0; 0, 0, x + 2] >= 0", {}, "optimal", 0),
    "complex face": (
        "find z: complex scalar, t: scalar; minimize t; [0, z - 1j; *, t - 2] >= 0", {}, "optimal", 2,
    ),
}  # fmt: skip


def checked(proof, folder):
    proof.save(path := folder / "proof.json")
    return checker.report(path.read_bytes())


@pytest.mark.parametrize("case", CASES)
def test_each_construct_has_an_exact_proof(case, tmp_path):
    text, data, status, optimum = CASES[case]
    solution = lk.parse(text).solve(data)
    assert solution.status == status
    proof = solution.proof
    assert "\nPROVED:" in checked(proof, tmp_path)
    assert proof.is_exact and proof.radius is None and "not exact" not in str(solution)
    if status == "optimal":
        low, high = proof.bounds
        assert high - low <= 2e-5 * max(abs(high), 1)
        assert optimum is None or low - 1e-15 <= optimum <= high + 1e-15


@pytest.mark.parametrize("polya", [1, 3])
def test_a_proof_follows_polyas_degree(polya, tmp_path):
    text, data, *_ = CASES["simplex"]
    assert f"degree {3 + polya} in a" in checked(
        lk.parse(text).solve(data, polya=polya).proof, tmp_path
    )


@pytest.mark.parametrize("name", gallery.names())
def test_the_gallery_has_proofs(name, tmp_path):
    example = gallery.load(name)
    solution = example.problem.solve(example.data)
    assert "PROVED" in checked(solution.proof, tmp_path)


@pytest.mark.parametrize("part", range(4))
def test_the_checker_accepts_the_proofs_of_hard_problems(part, examples, tmp_path):
    count = examples(12)
    for seed in range(1000 + part * count, 1000 + (part + 1) * count):
        known = known_problems.draw(seed)
        if (solution := known.problem.solve(solver="cvxopt")).status != "unknown":
            proof = solution.proof
            assert ("NOT EXACT" in checked(proof, tmp_path)) != proof.is_exact, seed
            if proof.is_exact and known.optimum is not None:
                assert proof.bounds[0] <= known.optimum <= proof.bounds[1], seed


def test_the_bounds_hold_the_solution_of_a_riccati_equation(tmp_path):
    rng = np.random.default_rng(0)
    data = {"A": rng.standard_normal((5, 5)), "B": rng.standard_normal((5, 2))}
    text = "size n, m; given A: n x n, B: n x m; find P: symmetric n; maximize tr(P); [He(P A) + I, P B; *, I] >= 0"
    proof = lk.parse(text).solve(data).proof
    low, high = proof.bounds
    assert low < np.trace(linalg.solve_continuous_are(*data.values(), np.eye(5), np.eye(2))) < high
    assert proof.is_exact and "at every solution." in checked(proof, tmp_path)


def test_an_irrational_certificate_gives_a_radius(tmp_path):
    solution = lk.parse(LYAPUNOV).solve({"A": [[0, 1], [1, -1]]})
    proof = solution.proof
    assert (solution.status, proof.is_exact, proof.bounds) == ("infeasible", False, None)
    assert proof.radius >= 1e20
    assert "not exact" in str(solution) and "NOT EXACT" in checked(proof, tmp_path)


@pytest.mark.parametrize(
    "problem",
    [
        lk.parse("find x, y: scalar; x == 0.1; y == 0.2; x + y == 0.3"),
        marginal(turned([[0, 2], [-3, 0]])),
    ],
)
def test_a_point_that_needs_the_rounding_of_the_data_states_its_residual(problem, tmp_path):
    proof = problem.solve().proof
    assert not proof.is_exact and 0 < proof.residual < 1e-12
    assert "but for errors of up to" in checked(proof, tmp_path)


def test_the_file_holds_the_data_as_they_were_given(tmp_path):
    lk.parse(GAIN).solve(GAIN_DATA | {"B": [[0.125], [0.1]]}).proof.save(
        path := tmp_path / "p.json"
    )
    file = json.loads(path.read_text())
    assert file["format"] == 1
    assert file["data"]["A"] == [["0", "1"], ["-2", "-3"]]
    assert file["data"]["B"] == [["1/8"], [str(Fraction(0.1))]]


def test_an_unknown_status_has_no_proof():
    class Silent(lk.Backend):
        def solve(self, form, settings):
            return lk.Answer("out of order")

    with pytest.raises(lk.SolverError, match="nothing is proved"):
        _ = lk.parse(LYAPUNOV).solve({"A": A}, solver=Silent()).proof


def test_a_long_chain_of_shared_formulas_is_written_once(tmp_path):
    X = start = lk.Symmetric("X", 2)
    for k in range(50):
        X = (X + X.T) / 2 if k % 6 == 0 else X + 0.5 * lk.I
    report = checked(lk.Problem([X > 0], minimize=lk.trace(start)).solve().proof, tmp_path)
    assert len(report) < 10_000


def test_the_command_writes_a_proof_and_a_checker_that_runs_alone(run, tmp_path):
    (tmp_path / "gain.lmi").write_text(GAIN)
    (tmp_path / "data.json").write_text(json.dumps(GAIN_DATA))
    solved = run("solve", "gain.lmi", "--data", "data.json", "--proof", "proof.json")
    assert solved.exit_code == 0 and "The optimum lies between 1.49999" in solved.output
    (tmp_path / "checker.py").write_text(source := run("checker").output)
    found = subprocess.run(
        [sys.executable, "-I", "-S", "checker.py", "proof.json"], capture_output=True, text=True
    )
    assert found.returncode == 0
    assert "gain: [He(P A), P B, C'; *, -g, 0; *, *, -g] < 0" in found.stdout
    assert "given A = [0, 1; -2, -3]" in found.stdout
    modules = [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Import | ast.ImportFrom)]
    names = {getattr(node, "module", None) or node.names[0].name for node in modules}
    assert {name.split(".")[0] for name in names} <= sys.stdlib_module_names and source.isascii()
    refused = run("solve", "gain.lmi", "--data", "data.json", "--proof", "data.json")
    assert refused.exit_code == 2 and "is an input too" in refused.output
