"""The whole table of method="auto": soundness in every cell, and invariance under changes of units."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plants import example, random_plant
from scipy import linalg

import filters
import lmikit as lk
from filters import Disk, NormBounded, Polytope, design
from filters.model import check_specification, kind_of
from filters.testing import plants, specifications
from filters.theorems.composed import synthesis
from filters.theorems.composed.parametrisations import Dilated, FullOrder, Observer
from lmikit import testing
from lmikit.backends.picos import PicosBackend

KINDS = {
    "stable": (Observer, {}),
    "unstable": (Observer, {"stability": "unstable"}),
    "norm-bounded": (FullOrder, {"uncertainty": "norm_bounded"}),
    "polytope": (FullOrder, {"uncertainty": "polytope"}),
    "dilated polytope": (Dilated, {"uncertainty": "polytope"}),
}
ALL = ("h2", "hinf", "variances", "region", "band")
CELLS = [("h2",), ("hinf",), ("variances",), ("region",), ("hinf", "band"), ALL]


@pytest.mark.parametrize("requirements", CELLS, ids="+".join)
@pytest.mark.parametrize(
    ("dt", "feedthrough"),
    [(0, False), (1, True), *(pytest.param(dt, not dt, marks=pytest.mark.long) for dt in (0, 1))],
)
@pytest.mark.parametrize("kind", KINDS)
def test_every_cell_is_sound(kind, dt, feedthrough, requirements, examples):
    """The bare theorem is tested, at a point well inside and at one near the boundary."""
    variables, options = KINDS[kind]

    @st.composite
    def cases(draw):
        plant = draw(plants(dt=dt, largest=2, **options))
        return {
            "plant": plant,
            "feedthrough": feedthrough,
            **draw(specifications(plant, requirements, every=True)),
        }

    def posed(case):
        return synthesis.pose(
            variables(kind_of(case["plant"])), check_specification(**case), step=0.02
        )

    def claim(case, solution):
        filter, bounds = posed(case).recover(solution)
        assert feedthrough or not (filter.D.any() or filter.D2.any())
        return filters.verify(
            case["plant"],
            filter,
            bounds,
            region=case.get("region"),
            band=case.get("band"),
            samples=5,
        ).passed

    testing.check_theorem(
        lambda case: posed(case)[:2], claim, cases(), examples=examples(2), other_points=1
    )


def uncertain(kind, dt):
    plant = random_plant(
        2, dt, stable=kind != "unstable", gamma=None if "stable" in kind else (1, 2), n=2
    )
    return Polytope([plant.at([1, 0]), plant.at([-0.6, 0.8])]) if kind == "polytope" else plant


def rescaled(plant, T, w, v, y, z, z2, speed):
    """Return the same plant in other coordinates and units, and with a faster clock."""
    if isinstance(plant, Polytope):
        return Polytope([rescaled(vertex, T, w, v, y, z, z2, speed) for vertex in plant.vertices])
    left, bounded = speed * np.linalg.inv(T), plant.uncertainty
    return replace(
        plant, A=left @ plant.A @ T, B=left @ plant.B * w, B2=left @ plant.B2 * v, C=y @ plant.C @ T,
        D=y @ plant.D * w, D2=y @ plant.D2 * v, L=z * plant.L @ T, L2=z2 * plant.L2 @ T,
        uncertainty=bounded and NormBounded(left @ bounded.H1, y @ bounded.H2, bounded.E @ T),
    )  # fmt: skip


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("kind", ["unstable", "norm-bounded", "polytope"])
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6))
def test_units_and_coordinates_do_not_change_the_answer(kind, dt, seed):
    plant, rng = uncertain(kind, dt), np.random.default_rng(seed)
    w, v, z, z2, speed, *units = 10 ** rng.uniform(-4, 4, 9)
    speed = 1 if dt else speed
    T = (
        np.linalg.qr(rng.standard_normal((2, 2)))[0]
        @ np.diag([1, 1e-3])
        @ [[1, 1], [-1, 1]]
        @ np.diag(units[:2])
    )

    def region(speed):
        return Disk(0, 0.9) if dt else Disk(-6 * speed, 5.8 * speed)

    level = 1.3 * design(plant, minimize="hinf", region=region(1)).bounds.hinf
    before = design(plant, hinf=level, region=region(1))
    other = rescaled(plant, T, w, v, np.diag(units[2:]), z, z2, speed)
    after = design(other, hinf=level * w * z, region=region(speed))
    assert after.bounds.h2 == pytest.approx(before.bounds.h2 * v * z2 * np.sqrt(speed), rel=1e-3)


@pytest.mark.parametrize("name", ["observer", "norm_bounded_continuous", "norm_bounded_discrete"])
def test_auto_is_at_least_as_good_as_the_paper(name):
    arguments = example(name)
    assert design(**arguments | {"method": "auto"}).bounds.h2 <= design(**arguments).bounds.h2 * (
        1 + 1e-5
    )


@pytest.mark.parametrize("feedthrough", [False, True])
def test_discrete_h2_design_of_an_unstable_plant_is_the_kalman_filter(feedthrough):
    plant = random_plant(3, dt=True, stable=False)
    A, B, C, D, L = plant.A, plant.B2, plant.C, plant.D2, plant.L2
    P = linalg.solve_discrete_are(A.T, C.T, B @ B.T, D @ D.T, s=B @ D.T)
    P -= feedthrough * P @ C.T @ np.linalg.solve(C @ P @ C.T + D @ D.T, C @ P)
    result = design(plant, feedthrough=feedthrough)
    assert [result.lower_bound**2, result.bounds.h2**2] == pytest.approx(
        [np.trace(L @ P @ L.T)] * 2, rel=1e-4
    )
    assert result.lower_bound <= result.bounds.h2


@pytest.mark.parametrize("kind", ["stable", "norm-bounded", "polytope"])
@pytest.mark.parametrize(("dt", "band"), [(0, (0, 0.5)), (0, (4, np.inf)), (1, (1, 2))])
def test_a_band_never_costs_more_than_all_frequencies(kind, dt, band):
    options = {"minimize": "hinf", "region": Disk(0, 0.9) if dt else Disk(-6, 5.8)}
    on_band, everywhere = (
        design(uncertain(kind, dt), band=band, **options),
        design(uncertain(kind, dt), **options),
    )
    assert on_band.lower_bound <= on_band.verify().worst.hinf * (1 + 1e-6)
    assert on_band.bounds.hinf <= everywhere.bounds.hinf * (1 + 1e-3)


def test_a_polytope_that_is_not_quadratically_stable():
    result = design(example("finite_frequency_2")["plant"], minimize="hinf")
    assert 1 < result.lower_bound < result.bounds.hinf < 1.82


TORN = filters.Plant(
    [[0.6, 0.5], [-0.4, 0.9]], [[0, 0], [1, 0]], [1, 0], [0, 0.3], [0, 1], dt=1, L2=[1, -1],
    B2=[[1, 0], [0, 0]],
)  # fmt: skip
"""Its two channels want different filters."""


def test_conflicting_requirements_are_named_with_values_that_work():
    least = {name: getattr(design(TORN, minimize=name).bounds, name) for name in ("h2", "hinf")}
    arguments = {"plant": TORN, "minimize": None, "variances": [900]}
    arguments |= {name: 1.01 * value for name, value in least.items()}
    with pytest.raises(filters.InfeasibleError, match="h2=.* together with hinf=") as caught:
        design(**arguments)
    assert set(caught.value.nearest) == {"h2", "hinf"}
    for name, value in caught.value.nearest.items():
        assert design(**arguments | {name: value}).verify().passed


def test_the_tradeoff_falls_to_the_h2_optimum():
    plant = TORN
    curve = filters.tradeoff(plant, points=3)
    assert (
        len(curve.designs) == 3
        and (np.diff(curve.hinf) > 0).all()
        and (np.diff(curve.h2) < 0).all()
    )
    assert curve.h2[-1] == pytest.approx(design(plant).bounds.h2, rel=5e-3)
    assert filters.tradeoff(plant, [0.01, 20]).skipped == (0.01,)


def test_a_design_with_an_undecided_candidate_is_not_called_infeasible():
    class TiresAfterOne(PicosBackend):
        def solve(self, form, settings):
            self.size = getattr(self, "size", form.layout.size)
            is_first = form.layout.size == self.size
            return super().solve(form, settings) if is_first else lk.Answer("tired")

    plant = filters.Polytope([filters.Plant(a, [1, 0], 1, [0, 1]) for a in (-1, -2)])
    with pytest.raises(filters.InfeasibleError):
        filters.design(plant, minimize=None, hinf=0.01)
    with pytest.raises(lk.SolverError, match="tired"):
        filters.design(plant, minimize=None, hinf=0.01, solver=TiresAfterOne("cvxopt"))
