"""What a design returns: its estimates, its speed, its notes, and its errors."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from judge import judge
from matplotlib.figure import Figure
from plants import example, random_plant
from scipy import linalg

import filters
import lmikit as lk
from filters import Bounds, Disk, Filter, NormBounded, Plant, Polytope, analyze, design

SPRING = Plant([[0, 1], [-4, -0.4]], [[0, 0], [1, 0]], [1, 0], [0, 0.05], [0, 1])
INVERTIBLE = Plant([[-0.1, 1], [-1, -0.3]], [1, 1], [1, 1], 0, [1, 0])
LAG = Polytope([Plant(a, [1, 0], 1, [0, 1], dt=True) for a in (0.7, 0.9)])


def spring_at(h):
    return replace(SPRING, uncertainty=NormBounded([0, h], 0, [1, 0]))


def fastest(system):
    return np.abs(np.linalg.eigvals(system.A)).max()


@pytest.mark.parametrize("method", ["auto", "observer"])
def test_an_infimum_of_zero_gives_a_filter_that_meets_its_bound(method):
    result = design(INVERTIBLE, minimize="hinf", method=method)
    assert judge(result, {})["hinf"] <= result.bounds.hinf < 1e-3
    assert result.details["optimum"] < 1e-8 and result.notes
    assert method != "auto" or 9e3 < fastest(result.filter) / fastest(INVERTIBLE) <= 1e4


def test_a_little_of_the_optimum_buys_a_slow_filter_and_a_region_overrides_that():
    result, free = (design(SPRING, minimize="hinf", region=r) for r in (None, Disk(0, 1e6)))
    assert result.lower_bound < free.bounds.hinf < result.bounds.hinf < 1.005 * result.lower_bound
    assert fastest(result.filter) <= 2e3 and "given up" in str(result)
    assert (
        fastest(free.filter) > 1e5 and "fastest pole" in str(free) and "given up" not in str(free)
    )


def test_a_fast_filter_is_kept_where_the_optimum_needs_it():
    result = design(Plant(-1, [1, 0], 1, [0, 1e-6]))
    assert result.bounds.h2**2 == pytest.approx(1e-6, rel=1e-2) and fastest(result.filter) > 5e5


def test_an_unstable_plant_has_its_mismatch_measured_against_a():
    plant = Plant([[0.1, 1], [-1, 0.3]], [1, 1], [0.7, 0.3], 0, [1, 0])
    result = design(plant, minimize="hinf", method="observer")
    judge(result, {})
    assert "Assumed" in str(result) and "Assumed" in str(filters.verify(plant, result.filter))
    for size, passes in [(1e3, True), (1e12, False)]:
        gain = size * np.ones((2, 1))
        observer = Filter(plant.A - gain @ plant.C, gain, plant.L)
        assert filters.verify(plant, observer).passed == passes


def test_a_filter_that_couples_the_modes_is_no_observer():
    plant = Plant(np.diag([0.0, -1]), np.eye(2), np.eye(2))
    assert filters.verify(plant, Filter([[-1, 0], [0, -2]], np.eye(2), np.eye(2))).passed
    assert not filters.verify(plant, Filter([[-1, 0], [1, -2]], np.eye(2), np.eye(2))).passed


def test_the_default_output_is_the_designed_one():
    assert design(LAG).filter.run([1, 1, 1]).ravel() == pytest.approx([0, 0.538, 0.732], abs=1e-3)


@pytest.mark.parametrize(
    "asked",
    [{"feedthrough": True}, {"refine": True}, {"minimize": "hinf", "region": Disk(0, 1)}],
    ids=str,
)
def test_one_signal_has_one_estimate(asked, tmp_path):
    result = design(LAG, **asked)
    judge(result, asked)
    result.filter.save(tmp_path / "f.mat")
    f = filters.load_filter(tmp_path / "f.mat")
    assert f.C.any() and np.array_equal(f.run([1, 2, 3]), f.run([1, 2, 3], estimate="z2"))


@pytest.mark.parametrize(("minimize", "idle"), [("h2", "z"), ("hinf", "z2")])
def test_an_estimate_that_nothing_was_asked_of_is_useful_and_says_so(minimize, idle):
    first = Plant(
        [[0.8, 0.2], [0, 0.5]], [[1, 0], [1, 0]], [1, 0], [0, 0.3], [1, 0], L2=[1, 1], dt=True
    )
    result = design(
        Polytope([first, replace(first, A=0.9 * first.A)]), minimize=minimize, region=Disk(0, 1)
    )
    norm = "hinf" if idle == "z" else "h2"
    errors = [
        getattr(filters.verify(first, f, Bounds(np.inf, np.inf)).worst, norm)
        for f in (result.filter, replace(result.filter, C=0, C2=0))
    ]
    assert errors[0] < 0.8 * errors[1] and f"Nothing was asked of {idle}," in str(result)


@pytest.mark.parametrize("feedthrough", [False, True])
@pytest.mark.parametrize("n", [10, 17, 30])
def test_shift_registers_give_the_kalman_filter(n, feedthrough):
    A, unit = np.eye(n, k=1), np.eye(n)
    P = linalg.solve_discrete_are(A.T, unit, np.outer(unit[-1], unit[-1]), unit)
    P -= feedthrough * P @ np.linalg.solve(P + unit, P)
    B, D = np.hstack([unit[:, -1:], 0 * unit]), np.hstack([np.zeros((n, 1)), unit])
    result = design(Plant(A, B, unit, D, dt=True), feedthrough=feedthrough)
    assert result.lower_bound**2 <= np.trace(P) <= result.bounds.h2**2
    assert result.bounds.h2 == pytest.approx(result.lower_bound, rel=1e-5)


@pytest.mark.parametrize("h", [0.2, 0.4])
def test_refinement_on_a_band(h):
    result = design(spring_at(h), band=(1, 3), refine=True)
    assert judge(result, {})["hinf"] <= result.bounds.hinf == pytest.approx(0.146, abs=5e-4)


def test_verification_finds_the_peak_of_a_stiff_error():
    result = design(SPRING, minimize="hinf", region=Disk(0, 1e7))
    assert fastest(result.filter) > 1e5
    assert result.verify().worst.hinf == pytest.approx(judge(result, {})["hinf"], rel=1e-6)


def test_a_scalar_gamma_beyond_one_lyapunov_matrix():
    result = design(spring_at(0.8))
    assert judge(result, {})["h2"] <= result.bounds.h2 < 0.5275


def test_the_floor_of_a_state_that_can_be_known_exactly():
    plant = Plant(SPRING.A, SPRING.B, np.eye(2), [[0, 0], [0, 0.1]])
    assert design(plant, region=Disk(0, 50)).lower_bound == 0


def test_analysis_with_a_known_integrator():
    plant = Polytope([Plant(1, [b, 0], 1, [0, 1], dt=True) for b in (1, 2)])
    assert analyze(plant, Filter(0.5, 0.5, 1, dt=True)).h2 ** 2 == pytest.approx(17 / 3, rel=1e-5)


def test_only_what_was_proved_is_called_so():
    result = design(LAG)
    made_up = filters.verify(LAG, result.filter, Bounds(h2=100))
    assert made_up.passed and "proved" not in f"{made_up}{made_up._repr_html_()}{made_up.rows()}"
    assert "a proved bound holds for all" in str(result.verify())


def test_the_command_proves_what_design_proved(run):
    tables = (
        f"[[plant]]\ndt = true\nA = [[0.9, {0.1 + 0.06 * a}], [{0.01 + 0.05 * b}, 0.9]]\n"
        'B = "[1 0 0; 0 1 0]"\nC = [1, 0]\nD = [0, 0, 1.4142135623730951]\nL = [1, 1]\n'
        for a in (-1, 1)
        for b in (-1, 1)
    )
    Path("d.toml").write_text("format = 1\nh2 = 4.4\n" + "".join(tables))
    designed = json.loads(run("design", "d.toml", "--json", "--out", "f.npz").stdout)
    again = run("verify", "d.toml", "--filter", "f.npz", "--json")
    assert again.exit_code == 0
    assert json.loads(again.stdout)["bounds"]["h2"] <= 1.005 * designed["bounds"]["h2"] < 3.25


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (
            {
                "plant": example("finite_frequency_2")["plant"],
                "minimize": None,
                "hinf": 3,
                "time_limit": 1e-3,
            },
            "time limit",
        ),
        (
            example("finite_frequency_2") | {"lambdas": None, "budget": 3, "hinf": 1.01},
            "search over λ",
        ),
        (example("riccati") | {"hinf": 1e-4, "eps1": 0.0075}, "search.*ε"),
        (
            {"plant": random_plant(3), "h2": 1.001 * design(random_plant(3)).bounds.h2, "order": 1},
            "local",
        ),
    ],
)
def test_finding_nothing_is_not_infeasibility(arguments, phrase):
    with pytest.raises(lk.SolverError, match=phrase):
        design(**arguments)


def test_hints_name_a_cause_only_if_it_was_tested():
    with pytest.raises(filters.InfeasibleError, match="pole 1 is not observable"):
        design(Plant([[0, 1], [1, 0]], [1, 0], [1, -1], 1))
    with pytest.raises(filters.InfeasibleError, match="Every sampled plant is stable") as caught:
        design(spring_at(2), method="norm_bounded", solver="cvxopt")
    assert "observable" not in str(caught.value)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_plots_show_the_h2_channel_with_its_slow_pole(dt):
    A = [[-1e-3, 1], [0, -50]]
    plant = Plant(
        linalg.expm(dt * np.array(A)) if dt else A,
        0,
        [1, 1],
        B2=[[1e-3, 0], [1, 0]],
        D2=[0, 1],
        dt=dt,
    )
    result, (poles, gain, *response) = design(plant), Figure().subplots(4)
    (curve,) = filters.plot_gain(result, gain).lines
    assert gain.get_xscale() == "log" and curve.get_ydata()[0] > 0.5
    so_far, bound = filters.plot_response(result, response)[1].lines
    assert so_far.get_ydata()[-1] == pytest.approx(bound.get_ydata()[0], rel=1e-3)
    to_axes = filters.plot_poles(result, poles).transData + poles.transAxes.inverted()
    slow, edge = to_axes.transform([[np.linalg.eigvals(plant.A).real.max(), 0], [bool(dt), 0]])[
        :, 0
    ]
    assert edge - slow > 0.02


def test_the_gain_plot_resolves_a_narrow_peak():
    plant = Plant([[0, 1], [-4, -4e-6]], [0, 1], [1, 0], L=[1, 0])
    ax = filters.plot_gain(analyze(plant, Filter(-1, 0, 0)), Figure().subplots())
    gains = ax.lines[0].get_ydata()
    assert gains.max() == pytest.approx(1.25e5) and (gains > 6e4).sum() >= 5
    assert ax.get_yscale() == "log"


@pytest.mark.parametrize("unit", [1, 1e9])
def test_no_units_hide_an_unstable_state_that_the_estimate_lacks(unit):
    plant = Plant([[1, 0], [0, -1]], [[1, 0], [1 / unit, 0]], [1, 0], [0, 1], [1, unit])
    for first, passes in [(1, True), (0, False)]:
        f = Filter([[-2, 0], [0, -1]], [3, 0], [first, unit])
        assert filters.verify(plant, f, Bounds(hinf=9)).passed == passes


@pytest.mark.parametrize("minimize", ["h2", "hinf"])
@pytest.mark.parametrize(
    "A", [[[0, 1], [9.81 * np.cos(np.pi / 2), 0]], [[1e-9]], [[1e-17]]], ids=str
)
def test_near_integrators_get_the_filter_of_integrators(A, minimize):
    unit = np.eye(len(A))
    result = design(Plant(A, np.outer(unit[-1], [1, 0]), unit[:1], [[0, 0.1]]), minimize=minimize)
    assert (
        judge(result, {})[minimize]
        <= result.bounds.cost(result.specification)
        < 1.005 * result.lower_bound
    )


def test_an_optimum_that_would_round_the_plant_away_is_given_up_aloud():
    result = design(Plant(1e-2, [[1, 0]], 1, [[0, 1e-12]]))
    judge(result, {})
    assert result.details["optimum"] < result.bounds.h2 / 2 and "given up" in str(result)


def test_samples_are_exact_members_of_the_polytope():
    plant = Polytope([Plant(a, [[200, -600]], 1e-5, [[0, 0]]) for a in (-50, -59)])
    assert analyze(plant, Filter(-1, 0, 0, 1e5)).hinf < 1e-14


def test_refinement_keeps_the_poles_slow():
    result = design(SPRING, minimize="hinf", refine=True)
    assert fastest(result.filter) < 2003 and "given up" in str(result)
