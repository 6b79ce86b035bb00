"""What is too large is refused under a cap of 4 GB, from every format, before it is made dense."""

import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from scipy import io, sparse

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
LYAPUNOV = "size n; given A: n x n; find P: symmetric n; P > 0; A'P + P A < 0"
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
from lmikit.cli.main import main
main(sys.argv[1:])
"""


def write_data(path, kind):
    if kind.startswith("sparse"):
        n = int(kind.split()[1])
        io.savemat(path, {"A": -sparse.eye(n), "B": np.ones((n, 1)), "C": np.ones((1, n))})
    elif kind == "struct":
        io.savemat(path, {"s": {"A": -sparse.eye(60_000), "B": 1, "C": 1}})
    elif kind == "7.3":
        from matio import save_to_mat

        save_to_mat(path, {"A": -sparse.eye(60_000, format="csc"), "B": 1.0, "C": 1.0})
    elif kind == "npz":
        # Only the header is there, so reading the numbers would be another error.
        with zipfile.ZipFile(path, "w") as archive, archive.open("A.npy", "w") as member:
            header = {"descr": "<f8", "fortran_order": False, "shape": (30_000, 30_000)}
            np.lib.format.write_array_header_1_0(member, header)
    elif kind == "csv":
        np.savetxt(path, -np.eye(300), delimiter=",", fmt="%g")
    else:
        rows = json.dumps((-np.eye(300)).tolist())
        path.write_text(f'{{"A": {rows}}}' if kind == "json" else f"A = {rows}")


def refusal(folder, *words):
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *words], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 2 and "Traceback" not in done.stderr, done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("A.mat", "sparse 60000"), ("A.mat", "struct"), ("A.npz", "npz"), ("A.csv", "csv"),
        ("A.json", "json"), ("A.toml", "toml"), pytest.param("A.mat", "7.3", marks=pytest.mark.matlab),
    ],
)  # fmt: skip
def test_data_for_a_theorem(tmp_path, name, kind):
    (tmp_path / "t.lmi").write_text(LYAPUNOV)
    write_data(tmp_path / name, kind)
    assert "scalar unknowns" in refusal(tmp_path, "solve", "t.lmi", "--data", name)


@pytest.mark.parametrize(("states", "why"), [(500, "limit is 400"), (60_000, "too large")])
def test_a_plant(tmp_path, states, why):
    write_data(tmp_path / "p.mat", f"sparse {states}")
    (tmp_path / "d.toml").write_text('format = 1\nplant = "p.mat"')
    assert why in refusal(tmp_path, "design", "d.toml")


@pytest.mark.parametrize(
    ("name", "text", "phrase"),
    [
        ("t.lmi", "find P: symmetric 60000; P > 0", "too large"),
        (
            "t.lmi",
            "simplex a: 40; find P: symmetric 2 over a degree 9; P > 0",
            "LMIs, and the limit",
        ),
        ("t.dat-s", "2\n1\n60000\n1 1\n1 1 1 1 1\n", "too large"),
    ],
)
def test_a_theorem(tmp_path, name, text, phrase):
    (tmp_path / name).write_text(text)
    assert phrase in refusal(tmp_path, "solve", name)
