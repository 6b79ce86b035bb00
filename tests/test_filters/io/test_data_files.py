"""Data, plants and filters in files, and the commands that read them."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from samples import SAMPLE
from scipy import io

import filters
import lmikit as lk

DATA = {"A": -2, "B": 1, "C": 3, "D": 0}
MATRIX = [[1.5, -2.0], [3.0, 4000.25]]


@pytest.mark.parametrize(
    "sources", [["d.mat"], ["d.npz"], ["d.json"], ["d.toml"], ["A.csv", "B.csv", "C=C.csv", "D=0"]]
)
def test_the_sample_prints_1_5_from_each_format(run, sources):
    Path("t.lmi").write_text(SAMPLE)
    io.savemat("d.mat", DATA | {"note": "ignored"})
    np.savez("d.npz", **DATA)
    Path("d.json").write_text(json.dumps(DATA))
    Path("d.toml").write_text('A = "[-4/2]"\nB = 1\nC = [[3]]\nD = "0"')
    for name, value in DATA.items():
        Path(f"{name}.csv").write_text(f"{value}\n")
    result = run(
        "solve",
        "t.lmi",
        *(word for source in sources for word in ("--data", source)),
        "--out",
        "s.mat",
    )
    assert result.exit_code == 0 and "value: 1.5\n" in result.stdout
    assert lk.load_data("s.mat")["gamma"] == pytest.approx(1.5)


def test_solve_and_show_commands(run):
    Path("t.lmi").write_text(SAMPLE, encoding="utf-16")
    Path("d.json").write_text(json.dumps(DATA))
    assert json.loads(run("solve", "t.lmi", "--data", "d.json", "--json").stdout)["unknowns"][
        "gamma"
    ] == pytest.approx(1.5)
    unstable = run("solve", "t.lmi", "--data", "d.json", "--data", "A=2")
    assert (unstable.exit_code, "conflict: positive, gain" in unstable.stdout) == (1, True)
    assert "lack A, B, C, D" in run("solve", "t.lmi").stderr
    assert run("solve", "t.lmi", "--data", "d.json", "--out", "d.json").exit_code == 2
    assert lk.compare(lk.parse(run("show", "t.lmi").stdout), lk.load("t.lmi"))
    assert r"\begin{bmatrix}" in run("show", "t.lmi", "--latex").stdout
    assert lk.__version__ in run("--version").stdout and "verify" in run("--help").stdout


@pytest.mark.parametrize(
    "contents",
    [
        b"1.5,-2\n3,4000.25",
        "\ufeff1.5, -2\r\n\r\n3, 4000.25\r\n,\r\n".encode(),
        "Matrix A of 2026\nx1;x2;\n1,5;−2;\n3;4000,25;\n".encode("utf-16"),
        b'sep=,\n"1,5",-2\n3,"4000,25"',
        b"1.5\t-2\n3\t4.00025E+03",
        b"# saved\n   1.5e+00  -2\n   3   4000.25\n",
    ],
)
def test_csv_as_people_save_it(tmp_path, contents):
    (tmp_path / "A.csv").write_bytes(contents)
    assert lk.load_data(tmp_path / "A.csv") == {"A": MATRIX}


@pytest.mark.parametrize(
    ("name", "contents", "phrase"),
    [
        ("A.csv", b'1,"1,500"\n2,3', "decimals or thousands"),
        ("A.csv", b"1.500;2,5", "decimals or thousands"),
        ("A.csv", b"1,2\n3", "line 2"),
        ("A.csv", b"1,x\n3,4", 'line 1: "x"'),
        ("A.csv", b"#DIV/0!\n3", "line 1"),
        ("A.csv", b"nan\n3", "line 1"),
        ("A.csv", b"Gr\xf6\xdfe\n1", "UTF-8"),
        ("d.json", b'{"A": 1, "A": 2}', "twice"),
        ("d.json", b'{"A": "[1 2; 3]"}', "differ in length"),
        ("d.json", b'{"A": "1,5"}', "decimal point"),
        ("d.mat", b"MATLAB 7.3 MAT-file".ljust(512), "-v7"),
        ("d.mat", b"# Created by Octave", "-v7"),
        ("d.npz", pickle.dumps({"A": 1}), "never loaded"),
        ("d.pkl", b"", "ends in"),
    ],
)
def test_what_cannot_be_read_says_why(tmp_path, name, contents, phrase):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(lk.ModelError, match=phrase):
        lk.load_data(tmp_path / name)


def test_an_object_array_is_not_unpickled_and_an_ss_object_gets_advice(tmp_path):
    np.savez(tmp_path / "d.npz", A=np.array([{}], object))
    with pytest.raises(lk.ModelError, match="never loaded"):
        lk.load_data(tmp_path / "d.npz")
    system = io.matlab.MatlabObject(np.zeros((1, 1), [("a", float)]), "ss")
    io.savemat(tmp_path / "d.mat", {"sys": system, "k": 1})
    with pytest.raises(lk.ModelError, match="ssdata"):
        filters.load_plant(tmp_path / "d.mat")


def test_plants_from_files(run):
    vertices = np.stack([0.5 * np.eye(2), [[0.1, 0.2], [0, 0.3]]], axis=2)
    io.savemat("p.mat", {"A": vertices, "B": [[1], [2]], "C": [[1, 0]], "D": 1, "Ts": -1})
    Path("d.toml").write_text(
        'format = 1\nplant = "p.mat"\nband = [0, "pi/8"]\nregion = "Disk(0, 9/10)"'
    )
    arguments = filters.load_design("d.toml")
    assert arguments["plant"].dt is True and arguments["plant"].vertices[1].A[0, 1] == 0.2
    assert (arguments["band"], arguments["region"].radius) == ([0, np.pi / 8], 0.9)
    Path("p.json").write_text('{"A": -1, "B": 1, "C": 1, "b2": 2}')
    with pytest.raises(lk.ModelError, match='mean "B2"'):
        filters.load_plant("p.json")


@pytest.mark.parametrize("suffix", ["json", "mat", "npz"])
@pytest.mark.parametrize("dt", [0, 0.1, 1, True])
def test_a_filter_loads_back_exactly(tmp_path, suffix, dt):
    rng = np.random.default_rng(0)
    saved = filters.Filter(
        *(rng.standard_normal(s) for s in [(3, 3), (3, 1), (2, 3), (2, 1), (1, 3), (1, 1)]), dt
    )
    saved.save(path := tmp_path / f"f.{suffix}")
    assert repr(filters.load_filter(path)) == repr(saved)


def test_format_1_files_open_and_later_ones_are_refused(tmp_path):
    stored = """{"format": 1, "filter": {"A": [[0.5]], "B": [[1.0]], "C": [[2.0]],
        "D": [[3.0]], "C2": [[4.0]], "D2": [[5.0]], "dt": true}}"""
    (path := tmp_path / "f.json").write_text(stored)
    assert repr(filters.load_filter(path)) == repr(filters.Filter(0.5, 1, 2, 3, 4, 5, True))
    path.write_text(stored.replace('"format": 1', '"format": 3'))
    with pytest.raises(lk.ModelError, match="newer lmikit"):
        filters.load_filter(path)


def test_verify_command(run):
    run("design", "norm_bounded_continuous", "--out", "good.mat")
    result = run("verify", "norm_bounded_continuous", "--filter", "good.mat", "--json")
    assert result.exit_code == 0 and json.loads(result.stdout)["bounds"]["hinf"] < 8
    Path("slow.json").write_text('{"A": -0.1, "B": 1, "C": 1}')
    result = run("verify", "norm_bounded_continuous", "--filter", "slow.json")
    assert (result.exit_code, "FAILED" in result.stdout) == (1, True)
    Path("wide.json").write_text('{"A": -1, "B": [1, 1], "C": 1}')
    assert (
        "2 measurements" in run("verify", "norm_bounded_continuous", "--filter", "wide.json").stderr
    )


def test_a_legacy_code_page_in_a_comment(run):
    comment = "Größe, µ ± 5 °".encode("cp1252")
    Path("t.lmi").write_bytes(b"% " + comment + b"\n" + SAMPLE.encode())
    Path("d.toml").write_bytes(b"A = -2 # " + comment + b"\nB = 1\nD = 0")
    Path("C.csv").write_bytes(b"# " + comment + b"\n3")
    assert "value: 1.5\n" in run("solve", "t.lmi", "--data", "d.toml", "--data", "C.csv").stdout
    Path("s.dat-s").write_bytes(b'"' + comment + b"\n1\n1\n1\n1\n0 1 1 1 2\n1 1 1 1 1\n")
    assert "value: 2\n" in run("solve", "s.dat-s").stdout


def test_the_command_shows_a_doubtful_reading(run):
    Path("t.lmi").write_text("given A: 2 x 2, d: scalar; find P: symmetric 2; He(P Ad) < 0")
    result = run("show", "t.lmi")
    assert result.exit_code == 0 and "Warning: line 1" in result.stderr and "A · d" in result.stderr


def test_a_long_array_in_toml(tmp_path):
    matrix = np.random.default_rng(0).standard_normal((40, 40)).tolist()
    text = f"[plant]\nA = {json.dumps(matrix, indent=1)}\nB = {str(matrix)[:-1]},]\n"
    (path := tmp_path / "d.toml").write_text(text)
    assert lk.load_data(path) == {"plant": {"A": matrix, "B": matrix}}
    path.write_text(text + "oops")
    with pytest.raises(lk.ModelError, match="end of document"):
        lk.load_data(path)


def test_a_strangers_package_named_filters(tmp_path):
    (tmp_path / "filters").mkdir()
    (tmp_path / "filters" / "__init__.py").write_text("from .base import BaseFilter")

    def command(*words):
        return subprocess.run(
            [sys.executable, "-m", "lmikit", *words], cwd=tmp_path, capture_output=True, text=True
        )

    assert "solve" in command("--help").stdout
    refused = command("design", "observer", "--json")
    assert refused.returncode == 2 and 'named "filters" and clash' in refused.stderr


@pytest.mark.parametrize("name", ["A.csv", "A.json", "A.toml"])
def test_a_large_matrix_in_text_is_read_when_it_is_needed(tmp_path, name):
    matrix = np.arange(1_002_000).reshape(1000, 1002) % 7
    rows = json.dumps(matrix.tolist())
    text = {"A.json": f'{{"A": {rows}, "b": [1]}}', "A.toml": f"A = {rows}\nb = [1]"}
    (tmp_path / name).write_text(text.get(name, rows[2:-2].replace("], [", "\n")))
    assert np.array_equal(lk.load_data(tmp_path / name)["A"], matrix)
