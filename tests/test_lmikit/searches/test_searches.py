"""Bisection, sweeps and searches."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import numpy as np
import pytest
from distributed import Client, LocalCluster

import lmikit as lk

P, x = lk.Symmetric("P", 2), lk.Scalar("x")
a, b = lk.Data("a"), lk.Data("b")
DECAY = lk.Problem([P > 0, lk.He(P @ lk.Data("A", 2, 2)) + 2 * a * P < 0])
A = {"A": [[-1, 3], [0, -2]]}
# Two valleys: a shallow one at a = -1, and the deepest near a = 1. It is infeasible where b < 0.
VALLEYS = lk.Problem([x >= (a**2 - 1) ** 2 - 0.3 * a + (b - 1) ** 2, x <= x + b], minimize=x)


def test_bisection_ends_on_the_feasible_side():
    found = lk.bisect(DECAY, A, over={"a": (0, 5)})
    assert 1 - 1e-4 < found.point["a"] < 1 and found.solution.certify()
    rising = lk.bisect(lk.Problem([x > 2, x < a]), over={a: (0, 5)})
    assert 2 < rising.point["a"] < 2 + 1e-4


@pytest.mark.parametrize(
    ("ends", "phrase"),
    [((0, 0.5), "feasible at a = 0"), ((2, 3), "infeasible"), ((3, 2), "low < high")],
)
def test_bisection_needs_a_bracket(ends, phrase):
    with pytest.raises(lk.ModelError, match=phrase):
        lk.bisect(DECAY, A, over={"a": ends})


def test_a_sweep_keeps_every_point_and_survives_a_failure():
    found = lk.sweep(
        lk.Problem([x <= 1 / a, x >= b], maximize=x), over={"a": [0, 1, 2], "b": [0, 0.7]}
    )
    assert [trial.ok for trial in found.trials] == [False, False, True, True, True, False]
    assert isinstance(found.trials[0].error, lk.ModelError)
    assert (found.point["a"], found.solution.value) == (1, pytest.approx(1))


def test_a_fault_at_every_point_is_raised():
    with pytest.raises(lk.ModelError, match="no solver"):
        lk.sweep(DECAY, A, over={"a": [0, 1]}, solver="none")
    with pytest.raises(lk.SolverError, match="None of the 2"):
        lk.sweep(DECAY, A, over={"a": [2, 3]}).point  # noqa: B018


def test_a_search_is_seeded_keeps_its_budget_and_finds_the_deeper_valley(capfd):
    first, second = (
        lk.search(VALLEYS, over={"a": (-2, 2), "b": (-2, 2)}, budget=90) for _ in range(2)
    )
    grid = np.linspace(0, 2, 20001)
    assert first.solution.value == pytest.approx(min((grid**2 - 1) ** 2 - 0.3 * grid), abs=1e-3)
    assert first.point == second.point and len(first.trials) <= 90
    assert capfd.readouterr() == ("", "")


def test_ctrl_c_keeps_the_best_so_far():
    seen = []

    def solve(point):
        if len(seen) == 14:
            raise KeyboardInterrupt
        seen.append(VALLEYS.solve(point | {"b": 1}))
        return seen[-1]

    found = lk.search(solve, over={"a": (-2, 2)}, budget=30)
    assert found.interrupted and found.solution.value == min(solution.value for solution in seen)


def test_progress_is_shown_when_asked(capfd):
    lk.sweep(DECAY, A, over={"a": [0, 0.5]}, progress=True)
    assert "/2" in capfd.readouterr().err


@contextmanager
def dask_executor():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client.get_executor(pure=False)


@pytest.mark.parametrize(
    "pool",
    [
        lambda: ThreadPoolExecutor(2),
        lambda: ProcessPoolExecutor(2, get_context("spawn")),
        dask_executor,
    ],
    ids=["threads", "processes", "dask"],
)
def test_results_do_not_depend_on_the_executor(pool):
    def outcomes(executor):
        swept = lk.sweep(
            lk.Problem([x >= 1 / a], minimize=x), over={"a": [2, 0, 4]}, executor=executor
        )
        searched = lk.search(
            VALLEYS, over={"a": (-2, 2), "b": (-2, 2)}, budget=30, executor=executor
        )
        return [
            (trial.point, trial.cost, type(trial.error)) for trial in swept.trials + searched.trials
        ]

    with pool() as executor:
        parallel = outcomes(executor)
    assert parallel == outcomes(None)
    assert [error for *_, error in parallel[:3]] == [type(None), lk.ModelError, type(None)]


def test_a_lost_worker_costs_only_its_own_point():
    class Lossy(ThreadPoolExecutor):
        def submit(self, job, point):
            return super().submit(divmod, 1, 0) if point["a"] == 0 else super().submit(job, point)

    with Lossy(1) as executor:
        found = lk.sweep(DECAY, A, over={"a": [0, 0.5]}, executor=executor)
    assert [trial.ok for trial in found.trials] == [False, True]


def test_a_time_limit_covers_the_whole_search():
    found = lk.sweep(DECAY, A, over={"a": [0, 0.5]}, time_limit=1e-9)
    assert [trial.solution for trial in found.trials] == [None, None]


def test_bisection_takes_a_bilinear_problem_as_written():
    rate = lk.Scalar("rate")
    bilinear = lk.Problem([P > 0, lk.He(P @ A["A"]) + 2 * rate * P < 0], maximize=rate)
    assert lk.bisect(bilinear, over={"rate": (0, 5)}).solution.value == pytest.approx(1, abs=1e-4)


def with_a_blind_spot(low, high):
    """Return a search target that is feasible up to a = 3, and undecided in a range."""
    compiled = lk.Problem([x >= a, x <= 3]).compile({"a": 0})
    return lambda point: None if low < point["a"] < high else compiled.solve(point)


@pytest.mark.parametrize(
    ("blind", "bracket"),
    [((2, 2.6), (3, 3)), ((2.4, 3.5), (2.4, 3.5)), ((3.1, 6), (3, 3)), ((2, 6), (2, np.inf))],
)
def test_bisection_reports_the_bracket_that_it_proved(blind, bracket):
    found = lk.bisect(with_a_blind_spot(*blind), over={"a": (0, 5)}, tolerance=1e-3)
    assert found.bracket == pytest.approx(bracket, abs=0.005)
    assert found.point["a"] == found.bracket[0] <= 3 <= found.bracket[1]
    assert f"{len(found.undecided)} undecided, the edge is proved to lie from" in repr(found)


def test_a_sweep_keeps_undecided_points_apart_from_infeasible_ones():
    found = lk.sweep(with_a_blind_spot(0, 2), over={"a": [1, 4]})
    assert [trial.status for trial in found.trials] == ["unknown", "infeasible"]
    with pytest.raises(lk.SolverError, match="1 are undecided, not infeasible"):
        found.point  # noqa: B018


PARTLY_UNBOUNDED = "given a: scalar; find x, y: scalar; minimize (1 - a) x; x >= 0; a <= y <= 3"


def test_bisection_counts_an_unbounded_problem_as_feasible():
    for ends in ((0, 5), (2, 5)):
        found = lk.bisect(lk.parse(PARTLY_UNBOUNDED), over={"a": ends}, tolerance=1e-3)
        assert found.bracket[0] <= 3 <= found.bracket[1] < found.bracket[0] + 0.01
        assert found.solution.status == "unbounded"
    with pytest.raises(lk.ModelError, match="optimal at a = 0 and unbounded at 2"):
        lk.bisect(lk.parse(PARTLY_UNBOUNDED), over={"a": (0, 2)})


def test_an_unbounded_trial_is_the_best_one():
    problem = lk.parse(PARTLY_UNBOUNDED)
    assert lk.sweep(problem, over={"a": [0, 2, 4]}).point == {"a": 2}
    found = lk.search(problem, over={"a": (0, 5)}, budget=30)
    assert 1 < found.point["a"] <= 3 and len(found.trials) == 10


def test_a_huge_grid_is_refused_and_a_long_sweep_keeps_its_time_limit():
    problem = lk.parse("given a, b, c: scalar; find x: scalar; minimize x; x >= a + b + c")
    with pytest.raises(lk.TooLargeError, match="1,000,000,000 points"):
        lk.sweep(problem, over=dict.fromkeys("abc", range(1000)), time_limit=1)
    found = lk.sweep(problem, over=dict.fromkeys("abc", range(200)), time_limit=0.2)
    assert len(found.undecided) >= 100_000 and len(found.trials) < 200_000
