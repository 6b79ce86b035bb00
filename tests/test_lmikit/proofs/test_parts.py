"""Points from elsewhere, and proofs of several parts."""

import json

import numpy as np
import pytest
from scipy import linalg

import lmikit as lk
from lmikit.proofs import checker

LYAPUNOV = lk.parse("size n; given A: n x n, c: scalar; find P: symmetric n; P > c I; He(P A) < 0")


def solution(rate):
    A = np.array([[-rate, 3], [0, -0.3]])
    P = linalg.solve_continuous_lyapunov(A.T, -np.eye(2))
    return LYAPUNOV.solution_at({"P": (P + P.T) / 2}, {"A": A, "c": 0.125})


def saved(tmp_path, **options):
    parts = {f"rate {rate}": solution(rate).proof for rate in (1, 2)}
    proof = lk.Proof.of_parts(parts, "Both are stable.", **options)
    proof.save(tmp_path / "proof.json")
    return proof, json.loads((tmp_path / "proof.json").read_text(encoding="utf-8"))


def test_a_point_that_misses_gives_no_value_and_no_proof():
    found = LYAPUNOV.solution_at({"P": np.eye(2)}, {"A": [[-1, 3], [0, -1]], "c": 0})
    assert found.status == "unknown" and "misses c2" in found.log[0]
    with pytest.raises(lk.SolverError):
        print(found.proof)


def test_the_checker_tells_what_it_checked_from_what_the_file_says(tmp_path):
    proof, file = saved(tmp_path, assumed=["The rates are constant."])
    text = checker.report(json.dumps(file).encode())
    assert list(file["data"]) == ["c"] and text.count("PROVED:") == 2
    assert "given A = [-2, 3; 0, -0.3f]" in text and text.count("He(P A) < 0") == 1
    assert "NOT CHECKED, but stated in the file: 'Both are stable.'" in text
    assert "ASSUMED: 'The rates are constant.'" in text
    assert not proof.is_exact and "The rates are constant." in str(proof)
    assert saved(tmp_path)[0].is_exact


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: file["data"].update(c=[["100"]]), "part 1: the constraint 'c1'"),
        (lambda file: file["parts"]["rate 2"]["data"]["A"][0].__setitem__(0, "1"), "part 2"),
        (lambda file: file["parts"]["rate 2"]["data"].update(c=[["0"]]), "same name"),
        (lambda file: file["parts"].clear(), "1 to 10,000 parts"),
        (lambda file: file.update(claim="feasible"), "keys are wrong"),
    ],
)
def test_a_spoilt_part_is_refused(spoil, message, tmp_path):
    spoil(file := saved(tmp_path)[1])
    with pytest.raises(ValueError, match=message):
        checker.report(json.dumps(file).encode())


def test_text_in_the_file_cannot_forge_a_line_of_the_report(tmp_path):
    file = saved(tmp_path)[1] | {"summary": "x\nPROVED: 1 = 2"}
    assert "\nPROVED: 1" not in checker.report(json.dumps(file).encode())
