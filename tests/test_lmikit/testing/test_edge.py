"""Theorems that are false only near the edge of feasibility are caught, and their true twins pass."""

import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import near_misses
import numpy as np
import pytest
from hypothesis import strategies as st
from near_misses import KNOBS, A, P, small_gain

import lmikit as lk
from lmikit import He, testing
from lmikit.testing import Margin, check_theorem

FALSE = [(theorem, knob) for theorem, knobs in KNOBS.items() for knob in knobs[1:]]
LYAPUNOV = lk.Problem([P > 0, He(P @ A) < 0])
c, x = lk.Data("c"), lk.Scalar("x")
BELOW_1 = lk.Problem([x > c, x < 1])


@pytest.fixture
def seeds(examples):
    return range(max(examples(1) // 2, 1))


@pytest.mark.parametrize(("theorem", "knob"), FALSE)
def test_a_near_miss_is_caught(theorem, knob, seeds):
    # Few pairs of matrices refute the slack for each vertex: the default effort finds one on 9 seeds of 10.
    effort = {"examples": 200} if theorem is near_misses.slack_for_each_vertex else {}
    for seed in seeds:
        assert theorem(knob).check(seed=seed, shrinks=False, **effort).counterexample


@pytest.mark.parametrize("theorem", KNOBS)
def test_its_true_twin_passes_at_the_edge(theorem, seeds):
    for seed in seeds:
        report = theorem(KNOBS[theorem][0]).check(
            seed=seed, examples=30 if len(seeds) == 1 else 100
        )
        assert report.passed
        # Almost every pair is controllable, so feedback has no edge to find.
        assert report.at_edge or theorem is near_misses.decay_by_feedback


def test_a_counterexample_is_small_round_and_real():
    found = small_gain(1.05).check().counterexample
    a, H, E = (found[name] for name in "AHE")
    assert a.shape == (1, 1) and 1 <= np.linalg.norm(H) * np.linalg.norm(E) / -a.item() < 1.05
    assert all(float(f"{entry:.3g}") == entry for M in (a, H, E) for entry in M.flat)


def test_every_case_keeps_the_assumption_although_stable_matrices_are_no_convex_set():
    seen = []

    def converse(data):
        seen.extend(np.linalg.eigvals(data[name]).real.max() for name in ("A1", "A2"))
        return False

    near_misses.segment(2)._replace(converse=converse).check(examples=30, min_feasible=0)
    assert len(seen) > 120 and max(seen) < 0


def test_a_users_own_values_are_moved_only_once_their_assumption_is_stated():
    own, seen = st.sampled_from([0.25, 0.5, 3.0]), set()

    def claim(data, _):
        seen.add(data["c"])
        return data["c"] < 0.99

    report = check_theorem(BELOW_1, claim, testing.data_for(BELOW_1, c=own))
    assert seen == {0.25, 0.5} and (report.cases, report.at_edge) == (3, 0)
    assert "assuming" in str(report)
    stated = testing.data_for(BELOW_1, c=testing.assuming(own, lambda value: value > 0))
    assert 0.99 <= check_theorem(BELOW_1, claim, stated, raises=False).counterexample["c"] < 1
    assert check_theorem(BELOW_1, claim, stated, edge=False)


def test_feasible_cases_are_found_where_no_draw_is_one():
    unstable = testing.assuming(testing.state_matrices(3, stability="unstable"), lambda _: True)
    data = testing.data_for(LYAPUNOV, A=unstable)
    arguments = LYAPUNOV, lambda data, _: testing.is_stable(data["A"]), data
    assert check_theorem(*arguments, examples=30, edge=False, raises=False).vacuous
    assert check_theorem(*arguments, examples=30).at_edge


def test_the_least_margin_shows_how_conservative_a_theorem_is():
    problem, _, data, _ = small_gain(0.8)
    report = check_theorem(
        problem, lambda data, _: Margin(1 - near_misses.gain(data)), data, examples=30
    )
    assert report.least_margin == pytest.approx(0.2, abs=2e-3) and "least margin 0.2" in str(report)
    assert near_misses.gain(report.tightest) == pytest.approx(1 - report.least_margin)
    assert set(report.sizes) == {"n", "r", "s"} and len(report.sizes["n"]) > 1


def test_a_plain_number_is_a_truth_value_and_no_margin():
    with pytest.warns(UserWarning, match="Margin"):
        assert check_theorem(BELOW_1, lambda *_: -1.0, examples=10).least_margin is None


def test_a_counterexample_has_the_point_at_which_the_claim_failed():
    report = check_theorem(BELOW_1, lambda _, solution: solution["x"] < 0.99, raises=False)
    assert 0.99 <= report.point["x"] < 1 and "point = {'x'" in str(report)


@pytest.mark.parametrize(
    ("option", "message"), [({"exmples": 3}, "examples"), ({"examples": 0}, "whole")]
)
def test_a_bad_option_is_named(option, message):
    with pytest.raises(lk.ModelError, match=message):
        check_theorem(BELOW_1, lambda *_: True, **option)


def test_rounding_in_a_claim_is_no_alarm():
    problem = lk.Problem([x >= c], minimize=x)
    report = check_theorem(problem, lambda *_: Margin(-1e-9), examples=5)
    assert "rounding" in str(report)
    assert not check_theorem(problem, lambda *_: Margin(-1e-4), examples=5, raises=False)


def is_stable(data, _):
    return testing.polytope_stability([data["A"]])


def test_an_executor_changes_nothing():
    alone = check_theorem(LYAPUNOV, is_stable, examples=12)
    for pool in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, get_context("spawn"))):
        with pool:
            assert check_theorem(LYAPUNOV, is_stable, examples=12, executor=pool) == alone
    with ProcessPoolExecutor(1) as pool, pytest.raises(lk.ModelError, match="top level"):
        check_theorem(LYAPUNOV, lambda *_: True, executor=pool)


def test_a_check_that_ran_out_of_time_says_so(monkeypatch):
    calls, now = [], time.time()
    monkeypatch.setattr(time, "time", lambda: now + 100 * len(calls))
    report = check_theorem(LYAPUNOV, lambda *_: calls.append(1), total_time=250, raises=False)
    assert len(calls) == 3 and "total_time ran out" in str(report)


def test_progress_is_shown_when_asked(capsys):
    check_theorem(BELOW_1, lambda *_: True, examples=5, progress=True)
    assert "solve" in capsys.readouterr().err


def test_a_claim_that_cannot_invert_the_solution_is_no_alarm():
    """A slow plant needs a gain of 1e15 for this decay, and the claim's floats lose its poles."""
    A = np.array([[1.5, 0.6, 3], [-0.5, 1.3, 0], [1, 0.1, -1.1]]) / 428.4
    case = {"A": A, "B": np.array([[0.15], [-0.05], [0.1]]) / 428.4, "h": 1.0023341}
    report = near_misses.decay_by_feedback(2)._replace(data=st.just(case)).check(min_feasible=0)
    assert report.feasible and not report.counterexample
