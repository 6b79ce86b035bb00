"""Kalman's covariances and known inputs, in Python and in files."""

import json
from dataclasses import replace

import control
import numpy as np
import pytest
from scipy import io, linalg, signal

import filters
import lmikit as lk
from filters import Filter, Plant, Polytope

A, C = np.array([[0.9, 0.2, 0], [-0.1, 0.8, 0.3], [0, 0, 0.5]]), np.array([[1.0, 0, 2], [0, 1, 0]])
G, Q, R = np.array([[1.0], [0], [2]]), np.array([[0.3]]), np.array([[2, 0.5], [0.5, 1]])
BU, DU = np.array([[1.0, 0], [0, 3], [1, -1]]), np.array([[0.5, 0], [0, 0]])


@pytest.mark.parametrize("S", [np.zeros((1, 2)), np.array([[0.4, -0.2]])])
def test_covariances_give_the_kalman_filter(S):
    result = filters.design(Plant.from_covariances(A, C, Q, R, G=G, S=S, dt=True))
    P = linalg.solve_discrete_are(A.T, C.T, G @ Q @ G.T, R, s=G @ S)
    assert result.bounds.h2**2 == pytest.approx(np.trace(P), rel=1e-5)


def test_variances_of_any_size_keep_their_digits():
    plant = Plant.from_covariances(A, C, [1e-20, 0, 1e6], 4)
    np.testing.assert_allclose(plant.B @ plant.B.T, np.diag([1e-20, 0, 1e6]), rtol=1e-14)
    assert (plant.D @ plant.D.T).tolist() == [[4, 0], [0, 4]] and not (plant.B @ plant.D.T).any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"R": [[1, 2], [0, 1]]}, "R is not symmetric"),
        ({"R": [[1, 2], [2, 1]]}, "R is not positive"),
        ({"Q": -1e-20}, "Q is not positive"),
        ({"S": [1, 1]}, r"\[Q S; S' R\] is not positive"),
        ({"Q": np.eye(3)}, "1 process noises from G"),
        ({"B": BU}, "known input through Bu"),
    ],
)
def test_bad_covariances_are_named(change, message):
    with pytest.raises(lk.ModelError, match=message):
        Plant.from_covariances(**{"A": A, "C": C, "Q": Q, "R": R, "G": G} | change)


@pytest.mark.parametrize(
    ("growth", "asked"),
    [(1, {}), (1.2, {"feedthrough": True}), (1, {"band": (0, 0.5), "feedthrough": True})],
)
def test_a_known_input_leaves_no_error_on_a_certain_plant(growth, asked):
    plant = Plant.from_covariances(growth * A, C, Q, R, G=G, Bu=BU, Du=DU, dt=True)
    result, u = filters.design(plant, **asked), np.random.default_rng(0).normal(size=(30, 2))
    _, y, x = signal.dlsim((plant.A, BU, C, DU, 1), u)
    np.testing.assert_allclose(result.filter.run(y, u=u), x, atol=1e-9)
    assert vars(result.bounds) == vars(
        filters.design(replace(plant, Bu=None, Du=None), **asked).bounds
    )
    assert result.verify().passed and result.filter.to_scipy().B.shape[1] == 4


def test_on_an_uncertain_plant_it_counts_as_a_disturbance_that_is_known():
    plant = Polytope([Plant(-a, [1, 0], 1, [0, 1], Bu=5) for a in (1, 1.2)])
    result, blind = filters.design(plant), filters.design(plant.mapped(lambda own: own | {"Bu": 0}))
    ignoring = filters.analyze(plant, replace(result.filter, Bu=None, Du=None, Du2=None))
    assert blind.bounds.h2 < result.bounds.h2 < ignoring.h2 / 3
    assert filters.analyze(plant, result.filter).h2 <= result.bounds.h2 * 1.0001
    with pytest.raises(lk.ModelError, match="Give u="):
        result.filter.run([1, 2], 0.1)
    with pytest.raises(lk.ModelError, match="1 known inputs"):
        filters.verify(Plant(-1, 1, 1), result.filter)


def test_no_input_of_a_system_is_dropped_silently(recwarn):
    system = control.ss(A, np.hstack([BU, G]), C, 0, True, inputs=["volts", "load", "gust"])
    plant = Plant.from_statespace(system, u=["volts", "load"])
    assert np.array_equal(plant.Bu, BU) and np.array_equal(plant.B, G)
    assert Plant.from_statespace(system, w="gust", u=[]).Bu is None and not recwarn
    with pytest.warns(UserWarning, match="leaves out load"):
        Plant.from_statespace(system, w="gust", u="volts")
    with pytest.raises(lk.ModelError, match="gust is in u and in w"):
        Plant.from_statespace(system, w="gust", u="gust")


@pytest.mark.parametrize("suffix", [".json", ".mat", ".npz"])
@pytest.mark.parametrize(("inputs", "version"), [({}, 1), ({"Bu": BU / 3, "Du": [0.1, 7]}, 2)])
def test_only_a_filter_with_a_known_input_needs_format_2(suffix, inputs, version, tmp_path):
    f = Filter(A, C.T, G.T, dt=0.1, **inputs)
    f.save(path := tmp_path / f"f{suffix}")
    table = json.loads(path.read_text()) if suffix == ".json" else lk.load_data(path)
    assert table["format"] == version and repr(filters.load_filter(path)) == repr(f)


def test_data_files_with_covariances(tmp_path):
    io.savemat(
        path := tmp_path / "p.mat", {"A": A, "C": C, "Q": Q, "R": R, "G": G, "Bu": BU, "Ts": 1}
    )
    assert repr(filters.load_plant(path)) == repr(
        Plant.from_covariances(A, C, Q, R, G=G, Bu=BU, dt=1)
    )
    io.savemat(path, {"A": A, "B": BU, "C": C, "Q": Q, "R": R})
    with pytest.warns(UserWarning, match="Q and R are not read"):
        assert np.array_equal(filters.load_plant(path).B, BU)
    io.savemat(path, {"A": A, "B": BU, "C": C, "Bu": np.eye(5)})
    with pytest.warns(UserWarning, match="known input is left out"):
        assert filters.load_plant(path).Bu is None
