"""The oracles against python-control, and the strategies against their promises."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lmikit as lk
from lmikit import oracles, testing

domains = pytest.mark.parametrize("dt", [0, 0.5])


@domains
@settings(max_examples=40)
@given(data=st.data())
def test_norms_equal_python_controls(dt, data):
    A, B, C, D = data.draw(testing.systems(dt=dt)).values()
    reference = control.ss(A, B, C, D if dt else 0, dt)
    assert oracles.is_stable(A, dt=dt)
    covariance = (control.dlyap if dt else control.lyap)(A, B @ B.T)
    expected = np.diag(C @ covariance @ C.T + reference.D @ reference.D.T)
    assert oracles.variances(A, B, C, reference.D, dt=dt) == pytest.approx(
        expected, rel=1e-8, abs=1e-9
    )

    band = data.draw(st.none() | testing.bands(dt=dt))
    low, high = band or (0, np.pi / dt if dt else np.inf)
    peak, where = oracles.peak(A, B, C, D, dt=dt, band=band)
    grid = np.append(np.tan(np.linspace(np.arctan(low), np.arctan(high), 400)), min(where, 1e16))
    response = control.ss(A, B, C, D, dt)(
        np.exp(1j * grid * dt) if dt else 1j * grid, squeeze=False
    )
    assert low <= where <= high
    assert np.linalg.norm(response, 2, axis=(0, 1)).max() == pytest.approx(
        peak, rel=1e-7, abs=1e-12
    )


@pytest.mark.parametrize("seed", range(5))
def test_peak_equals_python_controls_hinf_norm(seed):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.standard_normal(shape) for shape in [(5, 5), (5, 2), (2, 5), (2, 2)])
    A -= (np.linalg.eigvals(A).real.max() + 0.05) * np.eye(5)
    assert oracles.peak_gain(A, B, C, D) == pytest.approx(
        control.norm(control.ss(A, B, C, D), "inf", tol=1e-9), rel=1e-6
    )


@pytest.mark.parametrize("frequency", [1e-3, 1.2345, 1e5])
def test_a_sharp_resonance_is_found_only_inside_its_band(frequency):
    damping = 1e-7
    system = [[0, 1], [-(frequency**2), -2 * damping * frequency]], [0, frequency**2], [1, 0]
    assert oracles.peak_gain(*system) == pytest.approx(1 / (2 * damping), rel=1e-6)
    assert oracles.peak_gain(*system, band=(0, frequency / 2)) == pytest.approx(4 / 3)


def test_an_unstable_system_has_a_peak_but_no_h2_norm():
    assert (oracles.peak_gain(2, 1, 3), oracles.h2_norm(2, 1, 3), oracles.h2_norm(-2, 1, 3, 1)) == (
        1.5,
        np.inf,
        np.inf,
    )


@domains
@settings(max_examples=25)
@given(data=st.data())
def test_strategies_keep_their_promises(dt, data):
    def margin(stability):
        return oracles.stability_margin(
            data.draw(testing.systems(dt=dt, stability=stability))["A"], dt=dt
        )

    assert margin("unstable") < 0 < margin("barely stable") < 0.02
    assert all(oracles.is_stable(A, dt=dt) for A in data.draw(testing.polytopes(dt=dt))["A"])
    assert np.linalg.norm(data.draw(testing.contractions(2, 3)), 2) <= 1 + 1e-12
    region = data.draw(testing.regions(dt=dt))
    assert region.contains(0.1 if dt else -2) and not region.contains(1.01)


def test_data_fit_any_problem_and_are_mostly_not_square():
    n, m, k, g = lk.dims("n m k g")
    alpha = lk.Simplex("alpha")
    B, W = lk.Data("B", n, m, over=alpha), lk.Data("W", k, symmetric=True)
    P = lk.Symmetric("P", n + m, over=alpha, degree=g)
    problem = lk.Problem([P > W + lk.blockdiag(B @ B.T, lk.Data("c") * lk.eye(m))])
    unequal = []

    @settings(max_examples=40)
    @given(testing.data_for(problem, c=7))
    def check(data):
        assert problem.size(data).lmis > 1 and data["c"] == 7
        unequal.append(data["n"] != data["m"])

    check()
    assert np.mean(unequal) > 0.5
