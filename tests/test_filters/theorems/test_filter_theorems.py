"""Soundness of each paper's theorem on random plants, and necessity where the paper claims it.

The theorems are tested bare, since `design` would refuse a filter that fails verification.
"""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import linalg

import filters
import lmikit as lk
from filters.model import check_specification, kind_of, rounded
from filters.sampled.cancellation import observer_frame
from filters.sampled.error_system import augmented
from filters.testing import plants, specifications
from filters.theorems.common import data_for
from filters.theorems.papers import finite_frequency, norm_bounded, observer, riccati
from lmikit import He, lemmas, testing


@st.composite
def cases(draw, kinds, *requirements):
    plant = draw(kinds)
    return {"plant": plant, **draw(specifications(plant, *requirements))}


def check_soundness(pose, data, count):
    def posed(case):
        return pose(kind_of(case["plant"]), check_specification(**case))

    def claim(case, solution):
        filter, bounds = posed(case).recover(solution)
        report = filters.verify(
            case["plant"],
            filter,
            bounds,
            region=case.get("region"),
            band=case.get("band"),
            samples=5,
        )
        assert report.passed, report

    testing.check_theorem(
        lambda case: posed(case)[:2], claim, data, examples=count, other_points=1, min_feasible=0.3
    )


def test_observer_is_sound(examples):
    # An H∞ optimum needs an unbounded gain, which floats cannot hold. `design` backs off from it.
    data = cases(plants(stability="any")).filter(lambda case: case["minimize"] != "hinf")
    check_soundness(observer.pose, data, examples(25))


@pytest.mark.parametrize("dt", [0, 1])
def test_norm_bounded_is_sound(dt, examples):
    check_soundness(
        norm_bounded.pose, cases(plants(dt=dt, uncertainty="norm_bounded")), examples(10)
    )


def test_finite_frequency_design_is_sound(examples):
    data = cases(plants(dt=1, uncertainty="polytope", largest=2), ("hinf", "band"))
    check_soundness(
        lambda plant, spec: finite_frequency.pose(plant, spec, (0.2, -0.1, 0.3)), data, examples(10)
    )


@st.composite
def with_a_filter(draw, kinds):
    plant = draw(kinds)
    first = plant.nominal
    n, (q, q2, p) = len(first.A), (len(M) for M in (first.L, first.L2, first.C))
    parts = [draw(testing.matrices(*shape)) for shape in [(n, p), (q, n), (q2, n)]]
    filter = filters.Filter(
        draw(testing.state_matrices(n, dt=plant.dt)), *parts[:2], C2=parts[2], dt=plant.dt
    )
    return {"plant": plant, "filter": filter}


def test_finite_frequency_analysis_is_sound(examples):
    def problem(case):
        kind, angles = finite_frequency.frequency_range(case["band"], 1)
        theorem = finite_frequency.analysis_theorem(kind)
        matrices = {f"{name}_f": value for name, value in case["filter"].matrices.items()}
        return theorem, data_for(
            theorem,
            kind_of(case["plant"]),
            check_specification(case["plant"]),
            **angles,
            **matrices,
        )

    def claim(case, solution):
        return filters.verify(
            **case, bounds=filters.Bounds(hinf=np.sqrt(solution["gamma2"])), samples=5
        ).passed

    data = st.builds(
        lambda case, band: case | {"band": band},
        with_a_filter(plants(dt=1, uncertainty="polytope", largest=2)),
        testing.bands(dt=1),
    )
    testing.check_theorem(problem, claim, data, examples=examples(8), other_points=1)


def test_riccati_is_sound(examples):
    """Any solution of the two stages, not only the equations' roots, gives a good filter."""
    first = riccati.first_stage(lk.Scalar("eps1"), lk.Scalar("eps2"))

    def stages(case):
        plant = case["plant"]
        bounded, spec = plant.uncertainty, check_specification(plant, hinf=case["hinf"])
        equations = riccati.Equations(
            plant.A, plant.C, plant.L, plant.B, plant.D, bounded.H1, bounded.H2, bounded.E,
            0 * plant.C.T, 0.02, 0.01, case["hinf"], 1e-3, 1e-3,
        )  # fmt: skip
        start = first.solve(data_for(first, kind_of(plant), spec, **vars(equations)))
        if not start.ok:
            return first, data_for(first, kind_of(plant), spec, **vars(equations))
        equations = replace(equations, eps1=start["eps1"], eps2=start["eps2"])
        second = riccati.second_stage(spec)
        return second, data_for(
            second,
            kind_of(plant),
            spec,
            **vars(equations),
            **equations.second_stage_data(start["Q1"]),
        )

    def claim(case, solution):
        plant, data, K = (
            case["plant"],
            stages(case)[1],
            np.linalg.solve(solution["Y"], solution["W"]),
        )
        filter = filters.Filter(data["Ahat"] - K @ data["Chat"], K, plant.L, C2=plant.L2)
        bounds = filters.Bounds(
            hinf=case["hinf"], variances=np.diag(plant.L2 @ solution["Z"] @ plant.L2.T)
        )
        return filters.verify(
            plant, filter, bounds, region=filters.Parabola(0.02, 0.01), samples=5
        ).passed

    one_noise = plants(uncertainty="norm_bounded").map(
        lambda plant: replace(plant, B=plant.B2, D=plant.D2, Dz=0)
    )
    data = st.fixed_dictionaries(
        {"plant": one_noise, "hinf": st.sampled_from([1000.0, 100.0, 20.0])}
    )
    testing.check_theorem(
        stages, claim, data, examples=examples(8), other_points=1, min_feasible=0.2
    )


def common_lyapunov_optimum(system, H, E, level, region, dt):
    """Return the least tr Q that one Lyapunov matrix proves for a given error system, or None."""
    X, Q = lk.Symmetric("X", len(system.A)), lk.Symmetric("Q", len(system.C2))
    lmis = {"output": lemmas.h2(system.A, system.B2, system.C2, X, Q, dt=dt)["output"]}
    matrices = {
        "h2": lemmas.h2_matrix(X, X @ system.A, X @ system.B2, dt=dt),
        "hinf": lemmas.bounded_real_matrix(
            X, X @ system.A, X @ system.B, system.C, system.D, level, dt=dt
        ),
    }
    for name, matrix in matrices.items():
        rows = np.eye(matrix.shape[0])
        state, successor = rows[:, : len(H)], rows[:, -len(H) :] if dt else rows[:, : len(H)]
        lmis[name] = lemmas.norm_bounded(
            matrix, successor @ X @ H, E @ state.T, lk.Scalar(f"eps_{name}")
        )
    M1, M2 = region.factors()
    matrix = lk.kron(region.L, X) + He(lk.kron(region.M, X @ system.A))
    lmis["region"] = lemmas.norm_bounded(
        matrix, lk.kron(M1.T, X @ H), np.kron(M2, E), lk.Scalar("eps")
    )
    solution = lk.Problem(lmis, minimize=lk.trace(Q)).solve()
    return solution.value if solution.ok else None


@pytest.mark.parametrize(("theorem", "dt"), [(observer, 0), (norm_bounded, 0), (norm_bounded, 1)])
def test_the_theorems_are_necessary(theorem, dt, examples):
    """Whatever one Lyapunov matrix proves of some filter, the theorem achieves."""
    region = filters.Disk(0, 0.99) if dt else filters.Disk(-100, 100)

    def with_bounds(case):
        plant, f = case["plant"], case["filter"]
        if theorem is observer:
            f = observer.observer(plant, f.B / 10)
            system = observer_frame(f).view(augmented(plant, f)).each(rounded)
            H, E = 0 * plant.B, 0 * plant.C
        else:
            bounded, system = plant.uncertainty, augmented(plant.nominal, f).each(rounded)
            H, E = (
                np.vstack([bounded.H1, f.B @ bounded.H2]),
                linalg.block_diag(bounded.E, np.zeros((0, len(f.A)))),
            )
        level = 1 + 30 * min(testing.peak_gain(*system.hinf, dt=dt), 1e3)
        cost = common_lyapunov_optimum(system, H, E, level, region, dt)
        return {
            "plant": plant,
            "hinf": level,
            "h2": np.sqrt(1.01 * cost + 0.01) if cost else None,
            "region": region,
        }

    testing.check_theorem(
        lambda case: theorem.pose(kind_of(case["plant"]), check_specification(**case))[:2],
        None,
        with_a_filter(
            plants(dt=dt, uncertainty=None if theorem is observer else "norm_bounded", largest=2)
        ).map(with_bounds),
        converse=lambda case: case["h2"] is not None,
        examples=examples(15),
        min_feasible=0.2,
    )
