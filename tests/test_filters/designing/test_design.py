"""The papers' theorems on their examples, on random plants, and on bad input."""

from dataclasses import replace

import numpy as np
import pytest
from plants import example, random_plant
from scipy import linalg

import filters
import lmikit as lk
from filters import Bounds, Disk, Filter, HalfPlane, NormBounded, Plant, Sector, design


@pytest.mark.parametrize(
    ("name", "change", "reference"),
    [
        ("observer", {"hinf": None, "region": None}, 0.534068),
        ("observer", {"region": None}, 0.785957),
        ("observer", {}, 0.914746),
        ("norm_bounded_discrete", {}, 2.024138),
        ("norm_bounded_discrete", {"hinf": 9.8}, 3.052961),
        ("norm_bounded_discrete", {"region": None}, 1.438872),
        ("norm_bounded_continuous", {}, 2.525118),
        ("norm_bounded_continuous", {"hinf": 4.8}, 3.521093),
    ],
)
def test_reference_optima(name, change, reference):
    result = design(**example(name) | change)
    assert result.bounds.h2**2 == pytest.approx(reference, rel=1e-4)
    assert result.verify().passed and result.solution.certify()


def test_the_observer_keeps_the_plants_coordinates():
    arguments = example("observer")
    f, plant = design(**arguments).filter, arguments["plant"]
    assert f.B.ravel() == pytest.approx([-0.1945, -3.770, 2.419], abs=2e-3)
    assert f.A == pytest.approx(plant.A - f.B @ plant.C)


def test_the_observers_hinf_infimum_of_zero_still_gives_a_filter():
    result = design(example("observer")["plant"], minimize="hinf", method="observer")
    assert result.bounds.hinf < 1e-4 and result.verify().passed


def test_verification_finds_the_worst_case_of_a_printed_filter():
    printed = Filter(
        A=[[-3.8342, 2.5490, -3.3582], [1.7257, -5.2803, -0.8384], [2.1521, -0.1680, -0.3074]],
        B=[1.4759, -0.4552, -2.5692],
        C=[-0.0965, -0.3192, -0.3888],
        C2=[0.0248, -0.4532, -0.5504],
    )
    plant = example("norm_bounded_continuous")["plant"]
    report = filters.verify(plant, printed, Bounds(h2=0.75, hinf=8))
    assert report.passed and "sampled" in str(report)
    assert report.worst.h2**2 == pytest.approx(0.5602, abs=2e-4)
    assert not filters.verify(plant, printed, Bounds(h2=0.74)).passed
    assert not filters.verify(plant, printed, region=HalfPlane(-3)).passed


def test_verification_checks_stability_before_the_peak():
    report = filters.verify(Plant(-1, 1, 1), Filter(A=1, B=1e-3, C=1), Bounds(hinf=100))
    assert [check.passed for check in report.checks] == [False, False]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("method", "dt"), [("observer", 0), ("norm_bounded", 0), ("norm_bounded", 1)]
)
def test_nominal_h2_design_is_the_kalman_filter(seed, method, dt):
    plant = random_plant(seed, dt, stable=method != "observer")
    A, B, C, D = plant.A, plant.B2, plant.C, plant.D2
    riccati = linalg.solve_discrete_are if dt else linalg.solve_continuous_are
    covariance = riccati(A.T, C.T, B @ B.T, D @ D.T, s=B @ D.T)
    result = design(plant, minimize="h2", method=method)
    assert result.bounds.h2**2 == pytest.approx(
        np.trace(plant.L2 @ covariance @ plant.L2.T), rel=1e-4
    )
    assert (result.bounds.hinf, result.bounds.variances) == (None, None)
    if method == "observer":
        gain = design(replace(plant, L2=np.eye(len(A))), method=method).filter.B
        assert gain == pytest.approx(
            (covariance @ C.T + B @ D.T) @ np.linalg.inv(D @ D.T), rel=2e-2, abs=1e-2
        )


@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize(
    "asked",
    [
        {"minimize": None},
        {"minimize": "hinf"},
        {"minimize": "hinf", "h2": 30, "hinf": 90},
        {"minimize": None, "h2": 30, "variances": [200, 300]},
        {"minimize": "h2", "hinf": 90, "region": True},
    ],
    ids=str,
)
def test_each_requirement_is_optional_for_any_shape_of_gamma(dt, asked):
    plant = random_plant(5, dt, gamma=(2, 3))
    if "region" in asked:
        asked = asked | {
            "region": Disk(0, 0.9) & HalfPlane(0.85) if dt else Disk(-3, 4) & Sector(1.45)
        }
    result = design(plant, method="norm_bounded", **asked)
    assert result.verify(samples=60).passed
    for name in ("h2", "hinf", "variances"):
        claimed = getattr(result.bounds, name)
        assert (claimed is not None) == (name in asked or asked["minimize"] == name)
        assert name not in asked or np.all(claimed <= np.array(asked[name]))


def test_an_impossible_bound_is_named_with_the_nearest_that_works():
    arguments = example("norm_bounded_continuous")
    with pytest.raises(filters.InfeasibleError, match=r"hinf=0\.01.*nearest") as caught:
        design(**arguments | {"hinf": 0.01})
    assert caught.value.requirements == ("hinf",)
    nearest = caught.value.nearest["hinf"]
    assert design(**arguments | {"hinf": nearest}).verify().passed
    with pytest.raises(filters.InfeasibleError):
        design(**arguments | {"hinf": 0.99 * nearest})


def test_an_undecided_solver_gives_no_filter():
    with pytest.raises(lk.SolverError, match="could not decide"):
        design(**example("observer"), time_limit=1e-9)


STABLE = Plant(A=[[-1, 2], [0, -3]], B=[1, 1], C=[1, 0], D=1)
SHAKY = replace(STABLE, uncertainty=NormBounded([1, 0], 0, [2, 0]))


@pytest.mark.parametrize(
    ("build", "phrase"),
    [
        (lambda: Plant(A=[[1, 2]], B=1, C=1), "A is 1×2.*square"),
        (lambda: replace(STABLE, B=[[1, 1]]), "B is 1×2.*2 states from A.*transpose"),
        (lambda: replace(STABLE, D=[1, 2]), "D is of length 2.*1 disturbances from B"),
        (lambda: Plant(A=-1, B=1, C=1, D=1, B2=[1, 1]), "D2, which defaults to D"),
        (lambda: replace(STABLE, uncertainty=NormBounded([1, 0], [1, 1], [1, 0])), "H2"),
        (lambda: replace(STABLE, dt=None), "dt is None"),
        (lambda: replace(STABLE, dt=-1), "dt is -1"),
        (lambda: replace(STABLE, C=[np.nan, 1]), "C has NaN"),
        (lambda: design(replace(STABLE, A=np.eye(2)), method="norm_bounded"), "unstable.*pole 1"),
        (lambda: design(SHAKY), "unstable at Γ = 1"),
        (lambda: design(STABLE, region=Disk(-1, 1), method="norm_bounded"), "pole -3 is outside"),
        (lambda: design(replace(STABLE, A=np.eye(2))), "not observable"),
        (lambda: design(SHAKY, method="observer"), "uncertain plant"),
        (lambda: design(STABLE, hinff=1), 'mean "hinf"'),
        (lambda: design(STABLE, method="obsrver"), 'mean "observer"'),
        (lambda: design(STABLE, minimize="H3"), "minimize"),
        (lambda: design(STABLE, hinf=-1), "positive"),
        (lambda: design(STABLE, variances=[1]), "one for each row"),
        (lambda: design("plant"), "Plant"),
    ],
)
def test_bad_input_names_its_cause(build, phrase):
    with pytest.raises(lk.ModelError, match=phrase):
        build()
