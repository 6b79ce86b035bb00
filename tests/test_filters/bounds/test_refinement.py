"""Analysis of given filters, refinement, lower orders and the floor."""

from dataclasses import replace

import numpy as np
import pytest
from plants import example, random_plant

import filters
import lmikit as lk
from filters import Filter, HalfPlane, analyze, design

REFINED = {"method": "auto", "refine": True, "feedthrough": False}


def some_filter(plant, order=2, direct=False):
    rng = np.random.default_rng(1)
    A = 0.2 * rng.standard_normal((order, order)) - (0 if plant.dt else np.eye(order))
    B, C, D, C2, D2 = (
        0.3 * rng.standard_normal(s) for s in [(order, 2), (1, order), (1, 2), (2, order), (2, 2)]
    )
    return Filter(A, B, C, D, C2, D2 * direct, plant.dt)


@pytest.mark.parametrize(("dt", "band"), [(0, None), (0, (1, 3)), (0.5, None), (0.5, (0, 2))])
@pytest.mark.parametrize("gamma", [None, (1, 1), (2, 3)])
def test_analysis_is_sound_and_tight_where_it_can_be(dt, band, gamma):
    plant = random_plant(4, dt, gamma=gamma, n=2)
    analysis = analyze(plant, some_filter(plant, order=1, direct=bool(dt)), band)
    worst = analysis.verify(samples=41).worst
    assert analysis.verify(samples=41).passed
    assert [analysis.h2, analysis.hinf] == pytest.approx(
        [worst.h2, worst.hinf], rel=0.2 if gamma == (2, 3) else 1e-3
    )


def test_theorem_3_1_confirms_a_designed_bound():
    arguments = example("finite_frequency_1")
    result = design(**arguments)
    analysis = analyze(result.plant, result.filter, arguments["band"], 1, method="finite_frequency")
    assert result.verify().worst.hinf <= analysis.hinf <= result.bounds.hinf * (1 + 1e-4)


def test_analysis_of_an_unstable_plant_needs_its_modes_cancelled():
    plant = random_plant(0, stable=False)
    result = design(plant)
    f, T = result.filter, np.random.default_rng(0).standard_normal((3, 3))
    moved = replace(
        f,
        A=T @ f.A @ np.linalg.inv(T),
        B=T @ f.B,
        C=f.C @ np.linalg.inv(T),
        C2=f.C2 @ np.linalg.inv(T),
    )
    assert analyze(plant, moved).h2 == pytest.approx(result.bounds.h2, rel=1e-4)
    with pytest.raises(filters.InfeasibleError, match="unstable"):
        analyze(plant, replace(moved, C2=1.001 * moved.C2))


def test_analysis_claims_nothing_false():
    plant = random_plant(4)
    assert analyze(plant, some_filter(plant, direct=True)).h2 is None
    with pytest.raises(filters.InfeasibleError, match="outside"):
        analyze(plant, some_filter(plant), region=HalfPlane(-5))
    with pytest.raises(lk.ModelError, match="dt=1"):
        analyze(plant, replace(some_filter(plant), dt=1))


@pytest.mark.parametrize(
    ("name", "goal"), [("norm_bounded_discrete", 0.81), ("norm_bounded_continuous", 0.07)]
)
def test_refinement_beats_the_papers(name, goal):
    arguments = example(name)
    result = design(**arguments | REFINED)
    assert result.lower_bound**2 <= result.bounds.h2**2 <= goal
    assert result.bounds.hinf <= arguments["hinf"] and result.verify(samples=101).passed
    assert not (result.filter.D.any() or result.filter.D2.any())


def test_the_floors_of_the_examples():
    # A filter that knew Γ could estimate the continuous example's state exactly.
    assert design(**example("norm_bounded_continuous")).lower_bound == 0
    assert design(**example("norm_bounded_discrete")).lower_bound ** 2 == pytest.approx(
        0.80019, abs=1e-5
    )


@pytest.mark.parametrize(
    ("plant", "asked"),
    [
        (random_plant(1, 1, gamma=(2, 2), n=2), {"minimize": "hinf", "feedthrough": True}),
        (random_plant(1, 0, gamma=(2, 1), n=2), {"hinf": 3.0, "variances": [50, 50]}),
        (random_plant(1, 0, stable=False, n=2), {"hinf": 9.0, "region": HalfPlane(-1)}),
    ],
)
def test_refinement_is_never_worse(plant, asked):
    start, refined = design(plant, **asked), design(plant, refine=True, **asked)
    name = start.specification.minimize
    assert refined.lower_bound <= getattr(refined.bounds, name) <= getattr(start.bounds, name)
    assert refined.verify(samples=41).passed and refined.bounds.hinf <= asked.get("hinf", np.inf)


def test_with_no_time_the_start_is_returned():
    arguments = example("norm_bounded_continuous")
    assert (
        design(**arguments, refine=True, time_limit=1e-6).bounds.h2 == design(**arguments).bounds.h2
    )


def test_a_lower_order():
    arguments = example("norm_bounded_continuous") | {"method": "auto"}
    result = design(**arguments, order=1)
    assert result.filter.A.shape == (1, 1) and result.verify().passed
    assert result.bounds.h2**2 < 2.5251 and result.bounds.hinf <= 8
    for plant, order, phrase in [
        (arguments["plant"], 4, "3 states"),
        (random_plant(0, stable=False), 1, "stable"),
    ]:
        with pytest.raises(lk.ModelError, match=phrase):
            design(plant, order=order)
