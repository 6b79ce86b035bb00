"""SDPA sparse files, in and out."""

import json
from pathlib import Path

import numpy as np
import pytest

import lmikit as lk
from lmikit.formats import read_sdpa

# Minimise x1 + 4·x2 with [x1 1; 1 x2] ⪰ 0, x1 ≥ 0.5 and x2 ≥ 1. The optimum is 5, at (1, 1).
CLEAN = "2\n2\n2 -2\n1 4\n0 1 1 2 -1\n1 1 1 1 1\n2 1 2 2 1\n0 2 1 1 0.5\n0 2 2 2 1\n1 2 1 1 1\n2 2 2 2 1\n"
WILD = """"A title
* and a comment
 2 = mDIM
 2 nBLOCK
(2, -2) = bLOCKsTRUCT
{+1.0,
 4.0D+00}

0,1,2,1,-1
0 1 1 2 -1
1\t1 1 1 1e0 * trailing
""" + CLEAN.split("1 1 1 1 1\n")[1]


@pytest.mark.parametrize("text", [CLEAN, WILD, WILD.replace("\n", "\r\n")])
def test_solve_command(run, text):
    Path("p.dat-s").write_bytes(text.encode())
    result = run("solve", "p.dat-s", "--json", "--solver", "clarabel")
    found = json.loads(result.stdout)
    assert (result.exit_code, found["status"], found["value"]) == (0, "optimal", pytest.approx(5))


def test_no_point_exits_with_1(run):
    Path("p.dat-s").write_text(CLEAN.replace("2 2 2 2 1", "2 2 2 2 -1"))
    result = run("solve", "p.dat-s", "--json")
    assert (result.exit_code, json.loads(result.stdout)["status"]) == (1, "infeasible")


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ("1 1 1 1 1", "1 1 3 1 1", "line 6: block 1 of size 2 has no entry (3, 1)"),
        ("1 2 1 1 1", "1 2 1 2 1", "no entry (1, 2)"),
        ("1 1 1 1 1", "3 1 1 1 1", "matrices run from 0 to 2"),
        ("0.5", "0,5", "five numbers"),
        ("0.5", "nan", "not a number"),
        ("1 4\n", "1\n", "objective"),
        ("1 1 1 1 1", "0 1 2 1 7", "another value"),
        ("2 -2", "900000 -2", "too large"),
        (CLEAN, "", "number of unknowns"),
    ],
)
def test_faults_name_their_line(run, old, new, phrase):
    Path("p.dat-s").write_text(CLEAN.replace(old, new))
    result = run("solve", "p.dat-s")
    assert (result.exit_code, phrase in result.stderr) == (2, True), result.stderr


def test_a_written_problem_keeps_its_optimum(tmp_path):
    Z, V = lk.Hermitian("Z", 2), lk.Data("V", 2, 2)
    problem = lk.Problem([Z > 0, lk.trace(Z) == 1, Z[0, 0] <= 3], minimize=lk.trace(V @ Z) - 7)
    problem.write_sdpa(tmp_path / "p.dat-s", {"V": np.array([[2, 1j], [-1j, 2]])})
    assert read_sdpa(tmp_path / "p.dat-s").solve().value == pytest.approx(1 - 7, rel=1e-5)


def test_solvers_command(run):
    lines = dict(line.split(maxsplit=1) for line in run("solvers").stdout.splitlines())
    assert {name for name, state in lines.items() if state == "installed"} == set(lk.solvers())
