"""The theorem of Wang and Fang."""

import json

import numpy as np
import pytest
from plants import example

import filters
import lmikit as lk
from filters import Disk, Parabola, design

SMALL = example("riccati") | {"eps1": 0.0075, "eps2": 0.005, "delta": 0.001}


def test_reference_solution():
    result = design(**SMALL)
    assert result.details["Q1"].ravel() == pytest.approx(
        [0.02777, 0.00986, 0.00986, 0.02872], abs=1e-5
    )
    assert result.details["Q2"].ravel() == pytest.approx(
        [0.01092, 0.00892, 0.00892, 0.10359], abs=1e-5
    )
    assert result.filter.B.ravel() == pytest.approx([0.24671, 0.25697], abs=1e-5)
    assert result.filter.A.ravel() == pytest.approx(
        [-2.43841, 0.11077, 1.83175, -1.64204], abs=1e-5
    )
    assert result.solution["Z"] == pytest.approx(result.details["Q2"], abs=1e-5)


def test_the_family_of_filters_shares_its_bounds():
    first, second = (design(**SMALL, H=[0.01, 0.02], U=U) for U in (1, -1))
    assert first.bounds.variances == pytest.approx(second.bounds.variances)
    spread = (first.filter.B - second.filter.B).ravel()
    assert spread[0] > 0 and spread[1] == pytest.approx(2 * spread[0])


def test_the_printed_epsilons_have_no_solution():
    with pytest.raises(filters.InfeasibleError, match="eps1 = 0.58"):
        design(**SMALL | {"eps1": 0.58, "eps2": 0.58, "delta": 0.01})


@pytest.mark.parametrize(
    ("G", "K", "worst"),
    [
        ([[-2.2816, 0.1753], [0.7458, -1.4981]], [0.3868, 0.3025], 0.0249),
        ([[-2.3886, 0.1702], [0.6293, -1.5101]], [0.4869, 0.4106], 0.0316),
    ],
)
def test_the_printed_filters_still_meet_the_requirements(G, K, worst):
    plant, bounds = SMALL["plant"], filters.Bounds(hinf=0.1, variances=np.array([0.3, 0.7]))
    report = filters.verify(
        plant, filters.Filter(G, K, plant.L, C2=plant.L2), bounds, region=SMALL["region"]
    )
    assert report.passed and report.worst.hinf == pytest.approx(worst, abs=1e-4)


@pytest.mark.parametrize(
    "change", [{}, {"eps1": 0.0075}, {"region": Disk(-2, 1.5)}, {"region": None, "hinf": None}]
)
def test_epsilons_are_searched(change):
    result = design(**example("riccati") | change)
    assert result.bounds.h2**2 < 0.2 and (result.bounds.variances < [0.3, 0.7]).all()


@pytest.mark.parametrize(("a", "b", "reference"), [(0.5, 0.5, 0.032401), (1, 0.8, 0.035336)])
def test_the_exact_parabola(a, b, reference):
    result = design(**example("riccati") | {"method": "norm_bounded", "region": Parabola(a, b)})
    # The fourth digit depends on how the parabola's M is factored, which the theorem leaves open.
    assert result.bounds.h2**2 == pytest.approx(reference, rel=1e-3) and result.solution.certify()


def test_a_parabola_beyond_the_theorem_points_to_the_exact_one():
    with pytest.raises(filters.InfeasibleError, match="2ab ≥ 1.*norm_bounded"):
        design(**SMALL | {"region": Parabola(1, 0.8)})


@pytest.mark.parametrize(
    ("change", "phrase"),
    [({"U": 2}, "orthogonal"), ({"H": [1, 2, 3]}, "H is"), ({"delta": 0}, "delta")],
)
def test_bad_options(change, phrase):
    with pytest.raises(lk.ModelError, match=phrase):
        design(**SMALL | change)


def test_reproduce_command(run):
    rows = json.loads(run("reproduce", "observer", "--json").stdout)
    assert [row["printed"] for row in rows] == [0.5341, 0.7878, 0.9179]
    assert all(
        row["worst"] <= row["ours"] == pytest.approx(row["reference"], rel=1e-4) for row in rows
    )
    assert "2.5324" in run("reproduce", "continuous").stdout
    assert run("reproduce", "nobody").exit_code == 2
