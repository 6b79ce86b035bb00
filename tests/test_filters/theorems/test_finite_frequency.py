"""The theorems of El-Amrani, Boukili, Hmamed and El Adel."""

from dataclasses import replace
from math import pi

import numpy as np
import pytest
from plants import example, random_plant

import filters
import lmikit as lk
from filters import Polytope, design
from filters.io.reproduce import published_cases
from filters.model import Specification, kind_of
from filters.theorems.papers.finite_frequency import pose

CASES = {f"{case.example[-1]} {case.case}": case for case in published_cases("finite_frequency")}
ON_THE_BOUNDARY = CASES.pop("2 HF, g = 1")


@pytest.mark.parametrize("name", CASES)
def test_reference_values(name):
    result = design(**CASES[name].arguments)
    assert result.bounds.hinf == pytest.approx(CASES[name].reference, rel=1e-3)
    assert result.verify().worst.hinf < result.bounds.hinf
    assert result.solution.certify()


def test_the_printed_lambda2_above_1_has_no_strictly_feasible_point():
    with pytest.raises(filters.InfeasibleError, match="λ2 = 2.0427"):
        design(**ON_THE_BOUNDARY.arguments)


def test_that_cases_reference_is_the_infimum_when_the_inequalities_are_relaxed():
    arguments = ON_THE_BOUNDARY.arguments
    spec = Specification("hinf", band=arguments["band"])
    problem, data, *_ = pose(kind_of(arguments["plant"]), spec, arguments["lambdas"])
    relaxed = lk.Problem(
        [c.slack >= -1e-11 for c in problem.constraints.values()], minimize=problem.minimize
    )
    exported = relaxed.to_picos(data)
    exported.solve(solver="qics", primals=None)
    assert np.sqrt(exported.value) == pytest.approx(ON_THE_BOUNDARY.reference, rel=1e-2)


@pytest.mark.parametrize(("band", "quoted"), [((0, pi / 6), 1.17747), (None, 1.81993)])
def test_zero_lambdas_give_lees_values(band, quoted):
    result = design(**example("finite_frequency_2") | {"band": band, "lambdas": (0, 0, 0)})
    assert result.bounds.hinf == pytest.approx(quoted, rel=1e-4)


def test_the_search_beats_zero_lambdas():
    result = design(**example("finite_frequency_2") | {"band": None, "lambdas": None, "budget": 24})
    assert result.bounds.hinf < 1.75 and len(result.details["lambdas"]) == 3


@pytest.mark.parametrize("band", [None, (0, 2), (2, 4), (4, 2 * pi)])
def test_any_sizes_and_a_sampling_period(band):
    plant = replace(random_plant(1, dt=0.5), Dz=[[1, 0, 0, 2]])
    result = design(
        plant, method="finite_frequency", band=band, lambdas=(0.1, 0.2, 0.3), feedthrough=False
    )
    assert result.verify().passed and not result.filter.D.any()


FIRST = example("finite_frequency_1")["plant"].vertices[0]


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"band": (1, 1)}, "empty"),
        ({"band": (2, 1)}, "reversed"),
        ({"band": (1, 4)}, "Nyquist"),
        ({"degree": -1}, "degree"),
        ({"lambdas": (1, 2)}, "three"),
        ({"h2": 3}, "h2 or variances"),
        ({"plant": Polytope([FIRST, replace(FIRST, A=2 * np.eye(2))])}, "unstable at vertex 2"),
    ],
)
def test_bad_requests(change, phrase):
    with pytest.raises(lk.ModelError, match=phrase):
        design(**example("finite_frequency_1") | change)


@pytest.mark.parametrize(
    ("other", "phrase"),
    [(random_plant(0, True), "same sizes"), (replace(FIRST, dt=0.1), "time base")],
)
def test_bad_vertices(other, phrase):
    with pytest.raises(lk.ModelError, match=phrase):
        Polytope([FIRST, other])
