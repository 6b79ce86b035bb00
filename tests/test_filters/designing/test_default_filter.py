"""The default design on plants as engineers bring them, with its baseline, its log and its proof."""

import json
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from judge import judge
from plants import example, random_plant
from scipy import linalg

import filters
import lmikit as lk
from filters import Disk, Filter, NormBounded, ParametricPlant, Plant, Polytope, design
from lmikit.proofs import checker


def kalman(p):
    gain = (
        linalg.solve_continuous_are(p.A.T, p.C.T, p.B @ p.B.T, p.D @ p.D.T)
        @ p.C.T
        @ np.linalg.inv(p.D @ p.D.T)
    )
    return Filter(p.A - gain @ p.C, gain, p.L)


def h2(p, f):
    """Return the H2 norm as an integral over frequency, which is finite where modes cancel."""
    w = np.geomspace(1e-3, 1e7, 60_001)

    def response(A, B, C):
        return C @ np.linalg.solve(1j * w[:, None, None] * np.eye(len(A)) - A, B[None])

    error = response(p.A, p.B, p.L) - response(f.A, f.B, f.C) @ (response(p.A, p.B, p.C) + p.D)
    density = np.sum(np.abs(error) ** 2, axis=(1, 2)) * w
    return np.sqrt(np.sum(density) * np.log(w[1] / w[0]) / np.pi)


def checked(proof):
    proof.save(path := Path("proof.json"))
    return checker.report(path.read_bytes())


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_resonant_plant_gets_a_filter_that_beats_kalmans_and_can_be_built():
    plant = ParametricPlant.from_covariances(
        "[0 1 0; -400*k -0.4 1; 0 0 -3]", [1, 0, 0], 1, 1e-8, G=[0, 0, 3], L=[0, 0, 1],
        parameters={"k": (0.8, 1.2)},
    )  # fmt: skip
    result, members = design(plant), [plant.at(k=k) for k in np.linspace(0.8, 1.2, 9)]
    ours, nominal = (max(h2(p, f) for p in members) for f in (result.filter, kalman(plant.nominal)))
    assert ours <= result.bounds.h2 <= 1.01 * ours and ours < 0.97 * nominal
    assert result.baseline.worst == pytest.approx(nominal, rel=1e-3)
    assert f"nominal Kalman filter has H2 = {result.baseline.worst:#.5g}" in str(result)
    assert np.abs(result.filter.poles).max() < 110 * 22
    assert [entry.stage for entry in result.log][:3] == ["propose", "descend", "certify"]
    assert (
        checked(result.proof).count("PROVED:") == len(result.evidence.parts["h2"])
        and result.proof.is_exact
    )


@pytest.mark.parametrize(
    ("plant", "asked"),
    [
        (random_plant(1), {}),
        (random_plant(1, 1, stable=False), {"minimize": "hinf"}),
        (random_plant(1, gamma=(2, 3)), {"hinf": 9, "region": Disk(0, 50)}),
        (random_plant(1, 1, gamma=(2, 3)), {"feedthrough": True, "variances": [90, 90]}),
        (random_plant(1, 1, gamma=(1, 1), n=2), {"minimize": None, "hinf": 5, "band": (0, 1)}),
        (random_plant(1, n=2), {"minimize": None, "region": Disk(-5, 2)}),
        (Plant.from_covariances(-1, 1, 1, 1, Bu=1), {}),
        (example("observer")["plant"], {"method": "observer"}),
        (example("norm_bounded_discrete")["plant"], {"method": "norm_bounded", "hinf": 15.6}),
    ],
)
def test_the_checker_accepts_each_kind_of_design_and_lists_what_is_assumed(plant, asked):
    result = pickle.loads(pickle.dumps(design(plant, **asked)))
    judge(result, asked)
    text, proof = checked(result.proof), result.proof
    assert text.count("ASSUMED") == len(proof.assumed) and proof.is_exact == (not proof.assumed)
    assert {note for note in result.notes if note.topic == "assumed"} <= set(proof.assumed)
    if name := result.specification.minimize:
        assert (
            proof.bounds == (0, getattr(result.bounds, name))
            and repr(float(proof.bounds[1])) in text
        )
    if asked.keys() & {"region", "band"}:
        assert "The filter's poles" in text or "All requirements" in text


def test_the_proof_is_about_the_filters_own_floats():
    plant = Polytope([Plant(a, [1, 0], 1, [0, 1], dt=True) for a in (0.5, 0.95)])
    found = filters.analyze(plant, Filter(0.4, 0.5, 1, dt=True))
    checked(found.proof)
    file = json.loads(Path("proof.json").read_text(encoding="utf-8"))
    assert file["data"]["B_f"] == [["1/2"]]
    file["data"]["B_f"] = [["501/1000"]]
    with pytest.raises(ValueError, match="does not hold"):
        checker.report(json.dumps(file).encode())


@pytest.mark.parametrize("minimize", ["h2", "hinf"])
@pytest.mark.parametrize("has_gamma", [False, True])
def test_a_large_plant_needs_no_sdp(minimize, has_gamma):
    random, n = np.random.default_rng(0).standard_normal, 45
    A, B, D = (
        random((n, n)) / np.sqrt(n) - 1.6 * np.eye(n),
        np.pad(random((n, 3)), [(0, 0), (0, 2)]),
        np.eye(2, 5, 3),
    )
    bounded = (
        NormBounded(random((n, 2)) / n**0.5 / 3, 0, random((3, n)) / n**0.5 / 3)
        if has_gamma
        else None
    )
    plant = Plant(A, B, random((2, n)), D, random((1, n)), uncertainty=bounded)
    result = design(plant, minimize=minimize, limits=lk.Limits(memory=1e6))
    p, f = plant.at(np.eye(2, 3)) if has_gamma else plant, result.filter
    error = (
        np.block([[p.A, 0 * A], [f.B @ p.C, f.A]]),
        np.vstack([B, f.B @ D]),
        np.hstack([p.L, -f.C]),
    )
    value = (lk.oracles.h2_norm if minimize == "h2" else lk.oracles.peak_gain)(*error)
    assert (
        value <= result.bounds.cost(result.specification) <= (1.2 if has_gamma else 1.0001) * value
    )
    assert "LMIs" not in [entry.stage for entry in result.log]


def test_a_mode_that_no_signal_shows_does_not_matter():
    A, T = np.array([[0, 1], [0, -2.0]]), np.array([[1, 2], [1, 3.0]])
    for left, right in ((np.eye(2), np.eye(2)), (T, np.linalg.inv(T).round())):
        plant = Plant.from_covariances(
            left @ A @ right, right[1], 1, 0.01, G=left[:, 1], L=right[1]
        )
        assert design(plant).bounds.h2 == pytest.approx(0.286322, abs=1e-6)
    uncertain = ParametricPlant.from_covariances(
        "[b-2 1; 0 -b]", [0, 1], [0, 1], 0.01, L=[0, 1], parameters={"b": (2, 3)}
    )
    assert design(uncertain).bounds.h2 == pytest.approx(0.286322, rel=1e-3)


@pytest.mark.parametrize(
    "A",
    [
        "[-4 -200*k 4 0; 1 0 -1 0; 2 100*k -2 -100; 0 0 0 0]",
        "[-4 -200 4 0; k 0 -k 0; 2 100 -2 -100; 0 0 0 0]",
    ],
)
def test_a_random_walk_drives_an_uncertain_shaft(A):
    plant = ParametricPlant.from_covariances(
        A, [1, 0, 0, 0], [1e-6, 10], 1e-6, G="[200 0; 0 0; 0 0; 0 1]", L=[0, 0, 0, 1],
        parameters={"k": (500, 900)},
    )  # fmt: skip
    result = design(plant)
    ours, nominal = (
        max(h2(plant.at(k=k), f) for k in (500, 640, 900))
        for f in (result.filter, kalman(plant.nominal))
    )
    assert 0.98 * result.bounds.h2 <= ours <= result.bounds.h2 < 0.8 * nominal
    assert any("coordinates that vary" in text for text in result.proof.assumed) == ("200*k" in A)
    assert result.verify().passed and filters.analyze(
        plant, kalman(plant.nominal)
    ).h2 == pytest.approx(nominal, rel=0.01)


@pytest.mark.parametrize("is_polytope", [False, True])
def test_an_oscillator_drives_an_uncertain_plant(is_polytope):
    plant = ParametricPlant.from_covariances(
        "[-a 100 0; 0 0 314; 0 -314 0]", [1, 0, 0], [1, 10], 1e-4, G=np.eye(3, 2), L=[1, 0, 0],
        parameters={"a": (50, 200)},
    )  # fmt: skip
    members = [plant.at(a=a) for a in (50, 200)]
    result = design(Polytope(members) if is_polytope else plant)
    ours, nominal = (max(h2(p, f) for p in members) for f in (result.filter, kalman(plant.nominal)))
    assert ours <= min(1.0001 * result.bounds.h2, nominal) and result.bounds.h2 < 1.01 * ours
    with pytest.raises(filters.InfeasibleError, match="No fixed filter cancels"):
        design(replace(plant, L=[0, 1, 0], L2=None))


def test_an_uncertain_scale_factor_of_a_gyro():
    plant = ParametricPlant.from_covariances(
        [[0, -1], [0, 0]],
        [9.81, 0],
        [1e-8, 4e-12],
        4e-4,
        Bu="[s; 0]",
        parameters={"s": (0.98, 1.02)},
    )
    result = design(plant)
    assert judge(result, {})["h2"] <= result.bounds.h2 < 6.5e-3


def test_a_refusal_that_is_not_proved_is_no_infeasibility():
    """Each sensor sees the mode with its own gain, and their sum is exact."""
    plant = ParametricPlant(
        0, [1, 0, 0], "[b; 1 - b]", [[0, 1, 0], [0, 0, 1]], 1, parameters={"b": (0.2, 0.8)}
    )
    with pytest.raises(lk.SolverError, match="A filter may exist"):
        design(plant)


def test_the_analysis_of_a_filter_in_single_precision_names_rounding():
    plant = Plant.from_covariances([[1, 0.1], [0, 1]], [1, 0], [1e-3, 0.1], 0.3, dt=0.1)
    f = design(plant).filter
    with pytest.raises(filters.InfeasibleError, match="single precision.*double-precision"):
        filters.analyze(plant, Filter(*(M.astype(np.float32) for M in (f.A, f.B, f.C)), dt=0.1))


def test_a_time_limit_that_cuts_the_work_short_is_noted():
    result = design(random_plant(1, gamma=(1, 1)), refine=True, time_limit=1e-6)
    assert [note.topic for note in result.notes].count("time") == 1
    with pytest.raises(lk.SolverError, match="time limit ran out"):
        design(random_plant(1, gamma=(1, 1), n=27), hinf=60, time_limit=1e-6)


@pytest.mark.parametrize("dt", [0, 1])
def test_the_initial_state_leaves_the_least_error_in_free_motion(dt):
    plant, x = random_plant(3, dt, gamma=(1, 1)), np.array([1.0, -2, 0.5])
    p, f = plant.nominal, design(plant, hinf=50).filter
    A = np.block([[p.A, 0 * p.A], [f.B @ p.C, f.A]])
    C = np.block([[p.L - f.D @ p.C, -f.C], [p.L2 - f.D2 @ p.C, -f.C2]])
    Y = lk.oracles.gramian(A.T, C.T @ C, dt=dt)
    assert f.initial_state(x) == pytest.approx(-np.linalg.solve(Y[3:, 3:], Y[3:, :3] @ x), rel=1e-6)
    assert design(p).filter.initial_state(x).tolist() == x.tolist()
    f.save("f.json")
    assert filters.load_filter("f.json").initial_state(x, plant) == pytest.approx(
        f.initial_state(x)
    )
    with pytest.raises(lk.ModelError, match=r"initial_state\(x, plant\)"):
        filters.load_filter("f.json").initial_state(x)


def test_the_command_saves_a_proof_that_is_checked_without_lmikit(run):
    Path("d.toml").write_text("format = 1\n[plant]\nA = -1\nB = [1, 0]\nC = 1\nD = [0, 1]\n")
    done = run("design", "d.toml", "--json", "--proof", "p.json", "--verbose", "--time-limit", "60")
    assert json.loads(done.stdout)["bounds"]["h2"] == pytest.approx((2**0.5 - 1) ** 0.5)
    assert "filters: certify" in done.stderr
    Path("checker.py").write_text(run("checker").stdout, encoding="utf-8")
    alone = subprocess.run(
        [sys.executable, "-I", "-S", "checker.py", "p.json"], capture_output=True, check=True
    )
    assert b"The proof of each" in alone.stdout
    assert run("design", "d.toml", "--time-limit", "0").exit_code == 2
    assert run("design", "d.toml", "--proof", "d.toml").exit_code == 2


def test_a_random_walk_that_z_does_not_show_is_not_called_infeasible():
    gamma = NormBounded([0, 1, 0], 0, [[100, 0, 0], [0, 0.5, 0]])
    A, B = [[0, 1, 0], [-500, -1.5, 0.5], [0, 0, 0]], [[0, 0], [0, 0], [1, 0]]
    plant = Plant(A, B, [1, 0, 0], [0, 1e-4], [0, 1, 0], uncertainty=gamma)
    with pytest.raises(lk.SolverError, match="A filter may exist"):
        design(plant)
    with pytest.raises(lk.SolverError, match="cancels it on the sampled plants"):
        filters.analyze(plant, design(plant.nominal).filter)


@pytest.mark.parametrize("pole", [-1e-3, 0, 1e-3])
def test_a_region_need_not_hold_a_hidden_mode(pole):
    plant = Plant([[pole, 1], [0, -0.05]], [[0, 0], [0.5, 0]], [0, 1], [0, 0.1], [0, 1])
    result = design(plant, region=filters.HalfPlane(-1))
    assert result.filter.poles == pytest.approx([-np.hypot(5, 0.05)])
    assert design(plant).baseline.worst == pytest.approx(result.bounds.h2, rel=1e-6)


def test_a_large_error_outside_the_band_gets_a_note():
    plant = Plant(
        [[0.995, -0.05], [0.995, 0.94]],
        np.eye(2, 3) * [0.05, 0.02, 0],
        [0, 1],
        [0, 0, 0.5],
        [1, 0],
        dt=1e-4,
    )
    result = design(plant, band=(1500, 3000))
    everywhere = filters.verify(plant, result.filter, filters.Bounds(hinf=np.inf)).worst.hinf
    (note,) = (note for note in result.notes if note.topic == "band")
    assert f"{everywhere:.3g}" in note
