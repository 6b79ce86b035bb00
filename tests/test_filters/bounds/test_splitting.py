"""Bounds that are nearly exact, and the search for the worst plant."""

from dataclasses import replace
from itertools import count, product
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import linalg

import filters
import lmikit as lk
from filters import Bounds, Filter, NormBounded, ParametricPlant, Plant, Polytope
from filters.bounds.question import Proved

SPRING = Plant([[0, 1], [-4, -0.4]], [[0, 0], [1, 0]], [1, 0], [0, 0.05], [0, 1])


def geromel(a, b):
    A = [[0.9, 0.1 + 0.06 * a], [0.01 + 0.05 * b, 0.9]]
    return Plant(A, [[1, 0, 0], [0, 1, 0]], [1, 0], [0, 0, 2**0.5], [1, 1], dt=True)


def oscillator(a):
    return Plant([[-0.6, 4 + a], [-4, -0.6]], [[0, 0], [1.5, 0]], [0, -1.2], [0, 1], [0, 1])


def variance(p, f):
    A = np.block([[p.A, np.zeros((len(p.A), len(f.A)))], [f.B @ p.C, f.A]])
    B, C = np.vstack([p.B, f.B @ p.D]), np.hstack([p.L, -f.C2])
    solve = linalg.solve_discrete_lyapunov if p.dt else linalg.solve_continuous_lyapunov
    return abs(np.trace(C @ solve(A, B @ B.T) @ C.T))


@pytest.mark.parametrize(
    ("member", "ranges", "most"), [(geromel, [(-1, 1)] * 2, 10.5), (oscillator, [(-3, 3)], 0.85)]
)
def test_refined_bounds_are_within_two_percent_of_the_truth(member, ranges, most):
    result = filters.design(Polytope([member(*ends) for ends in product(*ranges)]), refine=True)
    grid = product(*(np.linspace(*ends, 41) for ends in ranges))
    truth = max(variance(member(*point), result.filter) for point in grid)
    assert truth <= result.bounds.h2**2 <= min(1.02 * truth, most)


def test_the_tolerance_decides_how_far_the_set_is_split():
    plant, f = Polytope([oscillator(-3), oscillator(3)]), filters.design(oscillator(0)).filter
    truth = max(variance(oscillator(a), f) for a in np.linspace(-3, 3, 201)) ** 0.5
    rough, fine = (
        filters.analyze(plant, f, degree=1, tolerance=t, time_limit=600) for t in (1, 0.01)
    )
    assert 2 * truth >= rough.h2 >= fine.h2 >= truth >= fine.h2 / 1.0101
    assert sum(rough.parts.values()) < sum(fine.parts.values())
    with pytest.raises(filters.InfeasibleError, match="stability could not be proved"):
        filters.analyze(plant, f, degree=0, tolerance=None)
    with pytest.raises(lk.ModelError, match="tolerance is 0"):
        filters.analyze(plant, f, tolerance=0)


def test_a_ball_of_two_entries_is_covered_by_boxes():
    plant = replace(SPRING, uncertainty=NormBounded([0, 0.25], 0, [[1, 0], [0, 0.5]]))
    f, angles = filters.design(SPRING).filter, np.linspace(0, 2 * np.pi, 200)
    truth = max(variance(plant.at([np.cos(t), np.sin(t)]), f) for t in angles) ** 0.5
    whole, split = (filters.analyze(plant, f, tolerance=t, time_limit=600) for t in (None, 0.05))
    assert truth <= split.h2 <= 1.0501 * truth < whole.h2


def test_a_bound_that_stays_loose_says_so():
    plant = replace(SPRING, uncertainty=NormBounded(0.05 * np.eye(2, 3), 0, np.eye(2)))
    assert "too large to split" in filters.analyze(plant, filters.design(SPRING).filter).notes[0]


def test_verify_finds_a_worst_plant_between_its_samples():
    """The gain 1 / (0.0001 + (a - 0.337)²) peaks at 10,000, and is under 1,000 at each sample."""
    plant = ParametricPlant("-0.0001 - (a - 0.337)^2", 1, 1, parameters={"a": (0, 1)})
    found = filters.verify(plant, Filter(-1, 0, 0), Bounds(hinf=5000))
    assert not found and found.worst.hinf == pytest.approx(1e4, rel=0.01)
    assert found.where["hinf"].startswith("a = 0.33")


def test_refine_says_when_it_kept_the_first_filter():
    assert "kept the first filter" in filters.design(SPRING, refine=True).notes[-1]


@pytest.mark.parametrize(
    "asked",
    [
        {"band": (0, 1)},
        {"hinf": 0.3},
        {},
        pytest.param({"minimize": "hinf"}, marks=pytest.mark.long),
    ],
)
def test_auto_is_never_worse_for_knowing_more(asked):
    scalar = replace(SPRING, uncertainty=NormBounded([0, 0.05], 0, [1, 0]))
    designs = [
        filters.design(p, **asked) for p in (SPRING, scalar, Polytope([*map(scalar.at, (-1, 1))]))
    ]
    certain, bounded, ends = (each.bounds.cost(each.specification) for each in designs)
    assert certain <= ends and bounded <= 1.001 * ends
    assert certain <= 0.0497 or asked != {"band": (0, 1)}


@pytest.mark.parametrize("feedthrough", [False, True])
def test_nor_in_discrete_time_at_the_same_feedthrough(feedthrough):
    certain = Plant([[0.6, 0.5], [-0.4, 0.7]], [[0, 0], [1, 0]], [1, 0], [0, 0.3], [0, 1], dt=1)
    scalar = replace(certain, uncertainty=NormBounded([0, 0.05], 0, [1, 0]))
    plants = certain, scalar, Polytope([*map(scalar.at, (-1, 1))])
    costs = [filters.design(p, hinf=3, feedthrough=feedthrough).bounds.h2 for p in plants]
    assert costs[0] <= costs[2] and costs[1] <= 1.001 * costs[2]


def test_an_unstable_certain_plant_keeps_its_observer_without_a_band():
    plant = replace(SPRING, A=[[0, 1], [-4, 0.4]])
    f = filters.design(plant, hinf=0.4).filter
    assert np.allclose(f.A, plant.A - f.B @ plant.C)


def test_a_round_that_was_undecided_is_not_called_infeasible(monkeypatch):
    def point(self, problem, data, name):
        if name == "norm_bounded":
            raise lk.SolverError("Undecided.")
        raise filters.InfeasibleError("Infeasible.")

    monkeypatch.setattr("filters.bounds.budget.Budget.point", point)
    monkeypatch.setattr("filters.designing.candidates.tuners", lambda *_: [])
    with pytest.raises(lk.SolverError, match="Undecided"):
        filters.design(replace(SPRING, uncertainty=NormBounded([0, 0.05], 0, [1, 0])))


def test_work_and_not_the_clock_decides_how_far_the_set_is_split(monkeypatch):
    plant, f = Polytope([oscillator(-3), oscillator(3)]), filters.design(oscillator(0)).filter
    usual, clock = filters.analyze(plant, f), count(step=1000)
    monkeypatch.setattr(
        "filters.bounds.budget.time", SimpleNamespace(monotonic=lambda: next(clock))
    )
    slow = filters.analyze(plant, f)
    assert (slow.h2, slow.hinf, slow.parts) == (usual.h2, usual.hinf, usual.parts)
    assert usual.parts["h2"] > 1 and not slow.notes


@pytest.mark.long
def test_a_certain_plant_on_a_band_has_the_search_of_a_polytope():
    A, change = np.array([[0.825, 0.25, 0], [0, 0.75, 0.375], [0, -0.5, 0.775]]), 1e-4 * np.eye(3)
    plant = Plant(
        A, [[0.1, 0], [0, 0], [1, 0]], [1, 0.2, 0], [0, 0.3], [[1, 0, 0], [0, 1, 0.5]], dt=0.5
    )
    around = Polytope([replace(plant, A=A + sign * change) for sign in (-1, 1)])
    certain, wider = (filters.design(p, band=(0.5, 2), feedthrough=False) for p in (plant, around))
    assert certain.bounds.hinf <= wider.bounds.hinf and abs(certain.filter.poles).max() < 0.995


def test_a_norm_with_no_bound_gets_a_note(monkeypatch):
    for method in ("by_lmis.ByLmis", "by_equations.ByEquations"):
        monkeypatch.setattr(f"filters.bounds.{method}.__call__", lambda *_: Proved())
    found = filters.analyze(SPRING, filters.design(SPRING).filter, time_limit=600)
    assert found.hinf is None and "No bound on hinf was found. A longer" in " ".join(found.notes)
