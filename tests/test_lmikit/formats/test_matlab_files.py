"""MAT-files as people have them: whole workspaces, version 7.3, and ss models."""

import sys
from pathlib import Path

import numpy as np
import pytest
from samples import SAMPLE
from scipy import io, sparse

import filters
import lmikit as lk

A, B, C, D = (
    np.array([[0.0, 1], [-2, -3]]),
    np.eye(2),
    np.array([[1.0, 0], [1, 1]]),
    np.zeros((2, 2)),
)
DATA = {"A": -2.0, "B": 1.0, "C": 3.0, "D": 0.0}
EMPTY = np.zeros((0, 0))
versions = pytest.mark.parametrize("version", ["v7", "v7.3"])


def cell(*items):
    column = np.empty((len(items), 1), object)
    for k, item in enumerate(items):
        column[k, 0] = np.array([item]) if isinstance(item, str) else item
    return column


def opaque(kind, **properties):
    from matio.utils import MatlabOpaque

    return MatlabOpaque(properties, kind)


def ss(Ts=0.0, e=EMPTY, **delays):
    """Return an object with the properties under which MATLAB saves an ss model."""
    delay = {"Input": np.zeros((2, 1)), "Output": np.zeros((2, 1)), "Internal": np.zeros((0, 1))}
    delay |= {name: np.array([[value], [0.0]]) for name, value in delays.items()}
    data = opaque("ltipack.ssdata", a=A, b=B, c=C, d=D, e=e, Delay=delay, Ts=np.array([[Ts]]))
    return opaque(
        "ss", Data_=data, InputName_=cell("gust", "load"), OutputName_=cell("gauge", "sum")
    )


def save(version, **variables):
    from matio import save_to_mat

    save_to_mat("w.mat", variables, version=version)
    return "w.mat"


@pytest.fixture(autouse=True)
def theorem(run):
    Path("t.lmi").write_text(SAMPLE)


def test_a_workspace_with_an_empty_struct_and_stray_numbers(run):
    others = {
        "s": {},
        "t": np.zeros((0, 0), [("a", object)]),
        "note": "hi",
        "m": 10.0,
        "n": [[1, 2]],
        "l": 0.5,
    }
    io.savemat("w.mat", DATA | others | {"K": sparse.eye(60_000)})
    assert "value: 1.5\n" in run("solve", "t.lmi", "--data", "w.mat").stdout
    problem = lk.load("t.lmi")
    assert problem.solve(lk.load_data("w.mat", [*DATA, "m"])).value == pytest.approx(1.5)
    assert filters.load_plant("w.mat").A == -2
    everything = lk.load_data("w.mat")
    assert everything["m"] == 10 and "note" not in everything and sparse.issparse(everything["K"])
    with pytest.raises(lk.ModelError, match="m = 10"):
        problem.solve(DATA | {"m": 10})


def test_a_workspace_gives_the_sizes_that_nothing_else_fixes():
    io.savemat("w.mat", {"A": -np.eye(2), "n": 7.5, "k": 3.0})
    problem = lk.parse(
        "size n, k; given A: n x n; find P: symmetric n, Q: symmetric k; P A + A'P < 0; Q > 0"
    )
    assert problem.solve(lk.load_data("w.mat"))["Q"].shape == (3, 3)


def test_version_4_and_octaves_ss():
    io.savemat("old.mat", DATA, format="4")
    assert lk.load_data("old.mat") == DATA

    def instance(kind, **fields):
        record = np.array([[tuple(fields.values())]], [(name, object) for name in fields])
        return io.matlab.MatlabObject(record, kind)

    parent = instance("lti", tsam=0.1, inname=cell("gust", "load"), outname=cell("", ""))
    io.savemat("w.mat", {"sys": instance("ss", a=A, b=B, c=C, d=D, e=EMPTY, lti=parent)})
    plant = filters.load_plant("w.mat", w="load")
    assert (plant.B.tolist(), plant.dt) == ([[0], [1]], 0.1)


@pytest.mark.parametrize(("dt", "Ts"), [(0, 0), (0.1, 0.1), (1, 1), (True, -1)])
def test_a_saved_filter_has_matlabs_sample_time(dt, Ts):
    filters.Filter(0.5, 1, 1, dt=dt).save("f.mat")
    stored = io.loadmat("f.mat")["Ts"]
    assert (stored.dtype, stored.item()) == (float, Ts)


@pytest.mark.matlab
@versions
def test_strings_and_objects_beside_the_matrices(run, version, monkeypatch):
    words = np.array([["hi"]], np.dtypes.StringDType())
    save(version, title=words, sys=ss(Input=1), G=opaque("tf", k=1.0), s={}, m=10.0, **DATA)
    if version == "v7":
        monkeypatch.setitem(sys.modules, "matio", None)
    assert "value: 1.5\n" in run("solve", "t.lmi", "--data", "w.mat").stdout
    assert filters.load_plant("w.mat").C == 3 and lk.load_data("w.mat").keys() >= DATA.keys()


@pytest.mark.matlab
@versions
def test_vertices_structs_and_sparse_matrices(version):
    stack = np.stack([A, 2 * A], axis=2)
    values = lk.load_data(
        save(version, s={"A": stack, "B": cell(B, C), "C": sparse.csc_array(C), "z": 1j})
    )
    assert [np.array(values[name]).tolist() for name in "ABCz"] == [
        [A.tolist(), (2 * A).tolist()], [B.tolist(), C.tolist()], C.tolist(), 1j,
    ]  # fmt: skip


@pytest.mark.matlab
@versions
@pytest.mark.parametrize(("Ts", "dt"), [(0.0, 0), (0.1, 0.1), (-1.0, True)])
def test_an_ss_model_as_a_plant(version, Ts, dt):
    save(version, sys=ss(Ts), dt=0.001)
    whole = filters.load_plant("w.mat")
    assert (whole.A.tolist(), whole.dt, whole.dt is True) == (A.tolist(), dt, dt is True)
    Path("d.toml").write_text('format = 1\n[plant]\nfile = "w.mat"\nw = "load"\nz = "sum"')
    plant = filters.load_design("d.toml")["plant"]
    assert [M.tolist() for M in (plant.B, plant.C, plant.L)] == [[[0], [1]], [[1, 0]], [[1, 1]]]
    assert filters.load_filter("w.mat").dt == dt


@pytest.mark.matlab
@versions
def test_an_ss_model_as_data(run, version):
    save(version, first=ss(), second=ss(0.1), k={"inner": ss()})
    assert "Choose one, as in w.mat:first" in run("solve", "t.lmi", "--data", "w.mat").stderr
    for name in ("first", "k"):
        value = (
            run("solve", "t.lmi", "--data", f"w.mat:{name}").stdout.split("value: ")[1].split()[0]
        )
        assert float(value) == pytest.approx(lk.oracles.peak_gain(A, B, C), rel=1e-5)
    assert lk.load_data("w.mat:second", ["Ts"]) == {"Ts": 0.1}


@pytest.mark.matlab
@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"Input": 1}, "delay"),
        ({"Output": 2}, "delay"),
        ({"Internal": 1}, "delay"),
        ({"e": C}, "descriptor"),
    ],
)
@pytest.mark.parametrize("name", ["sys", "plant"])
def test_no_delay_or_descriptor_is_dropped(run, change, phrase, name):
    save("v7", **{name: ss(**change)})
    assert phrase in run("solve", "t.lmi", "--data", "w.mat").stderr
    for load in (filters.load_plant, filters.load_filter):
        with pytest.raises(lk.ModelError, match=phrase):
            load("w.mat")


@pytest.mark.matlab
def test_a_descriptor_matrix_is_data_for_a_theorem_that_has_one():
    assert lk.load_data(save("v7", sys=ss(e=C)), "AE")["E"].tolist() == C.tolist()
    with pytest.raises(lk.ModelError, match="descriptor"):
        filters.load_plant(save("v7", sys=ss(e=C), H1=B))


@pytest.mark.matlab
@versions
def test_without_the_extra_the_error_names_it(version, monkeypatch):
    save(version, sys=ss())
    for module in ("matio", "h5py"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(lk.ModelError, match='extra "matlab"'):
        filters.load_plant("w.mat")


def test_vertices_run_along_the_last_axes():
    stack = np.arange(24.0).reshape(2, 2, 2, 3)
    members = np.array([[(-1.0, 1.0, 1.0), (-2.0, 3.0, 1.0)]], [(name, object) for name in "ABC"])
    io.savemat(
        "w.mat", {"W": stack, "A": cell(-1.0, -2.0), "B": 1, "C": 1, "D": EMPTY, "P": members}
    )
    assert np.array_equal(lk.load_data("w.mat")["W"][1][2], stack[:, :, 1, 2])
    assert [vertex.A.item() for vertex in filters.load_plant("w.mat").vertices] == [-1, -2]
    assert [vertex.B.item() for vertex in filters.load_plant("w.mat:P").vertices] == [1, 3]


@pytest.mark.parametrize(
    ("others", "phrase"), [({"Ts": 0.0, "dt": 0.001}, "either"), ({"E": 2.0}, "descriptor")]
)
def test_a_workspace_that_may_mean_two_systems(others, phrase):
    io.savemat("w.mat", DATA | others | {"format": "long"})
    for load in (filters.load_plant, filters.load_filter):
        with pytest.raises(lk.ModelError, match=phrase):
            load("w.mat")


def test_signals_by_a_vectors_name_but_not_by_a_mask():
    io.savemat("w.mat", {"A": A, "B": B, "C": C, "InputName": cell("w(1)", "w(2)")})
    assert filters.load_plant("w.mat", w="w").B.shape == (2, 2)
    with pytest.raises(lk.ModelError, match="mask"):
        filters.load_plant("w.mat", y=[True, False])


@pytest.mark.matlab
def test_a_theorem_gets_the_workspaces_own_dt_beside_a_model():
    assert lk.load_data(save("v7", sys=ss(), dt=0.01), ["A", "dt"])["dt"] == 0.01
