"""Each lemma against a computation that uses no LMI."""

import control
import numpy as np
import pytest

import lmikit as lk
from lmikit import lemmas, oracles
from lmikit.regions import Disk, HalfPlane, HorizontalStrip, Parabola, Region, Sector, Strip

P, Q, gamma = lk.Symmetric("P", 4), lk.Symmetric("Q", 3), lk.Scalar("gamma")
both_domains = pytest.mark.parametrize("dt", [0, 0.5])
seeds = pytest.mark.parametrize("seed", range(3))


def system(seed, dt):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.standard_normal(shape) for shape in [(4, 4), (4, 2), (3, 4), (3, 2)])
    poles = np.linalg.eigvals(A)
    return A / (1.2 * abs(poles).max()) if dt else A - (poles.real.max() + 0.3) * np.eye(4), B, C, D


@both_domains
@seeds
def test_lyapunov(seed, dt):
    A = system(seed, dt)[0]
    for matrix, status in ((A, "feasible"), (1.3 * A if dt else A + 0.4 * np.eye(4), "infeasible")):
        assert lk.Problem([P > 0, lemmas.lyapunov(matrix, P, dt=dt)]).solve().status == status


@both_domains
@seeds
def test_bounded_real_optimum_is_the_peak_gain(seed, dt):
    matrices = system(seed, dt)
    solution = lk.Problem(
        [P > 0, lemmas.bounded_real(*matrices, P, gamma, dt=dt)], minimize=gamma
    ).solve()
    assert solution.value == pytest.approx(oracles.peak_gain(*matrices, dt=dt), rel=1e-5)


@both_domains
@seeds
def test_h2_optimum_is_the_norm(seed, dt):
    A, B, C, D = system(seed, dt)
    D = D if dt else 0
    solution = lk.Problem(lemmas.h2(A, B, C, P, Q, D=D, dt=dt), minimize=lk.trace(Q)).solve()
    assert solution.value == pytest.approx(
        control.norm(control.ss(A, B, C, D, dt), 2) ** 2, rel=1e-5
    )


@seeds
@pytest.mark.parametrize(
    ("dt", "band"),
    [
        (0, (0, 0.7)),
        (0, (1, 2)),
        (0, (3, np.inf)),
        (0.5, (0, 1)),
        (0.5, (2, 3)),
        (0.5, (5, 2 * np.pi)),
    ],
)
def test_generalized_kyp_optimum_is_the_peak_on_the_band(seed, dt, band):
    matrices = system(seed, dt)
    lmis = lemmas.generalized_kyp(
        *matrices, lk.Hermitian("P", 4), lk.Hermitian("Q", 4), gamma, band, dt=dt
    )
    expected = oracles.peak_gain(*matrices, dt=dt, band=band)
    assert lk.Problem(lmis, minimize=gamma).solve().value == pytest.approx(expected, rel=1e-4)


def test_norm_bounded_elimination_gives_the_complex_stability_radius():
    A, H, E, _ = system(0, 0)
    radius = 1 / oracles.peak_gain(A, H, E)
    for factor, status in ((0.99, "feasible"), (1.01, "infeasible")):
        robust = lemmas.norm_bounded(lk.He(P @ A), P @ H, factor * radius * E, lk.Scalar("eps"))
        assert lk.Problem([P > 0, robust]).solve().status == status


def test_the_factors_of_an_uncertainty_may_be_listed_by_block():
    A, B, C, D = map(np.asarray, system(0, 0))
    H, E, eps = lk.Data("H", 4, 2), lk.Data("E", 1, 4), lk.Scalar("eps")
    M, (rows, cols) = lemmas.bounded_real_matrix(P, P @ A, P @ B, C, D, gamma), D.shape
    column = lk.block([[P @ H], [lk.zeros(cols + rows, 2)]])
    padded = lemmas.norm_bounded(M, column, lk.block([[E, lk.zeros(1, cols + rows)]]), eps)
    assert lk.compare(lemmas.norm_bounded(M, [P @ H, 0, 0], [E, 0, 0], eps), padded)
    with pytest.raises(lk.ModelError, match="one entry for each block"):
        lemmas.norm_bounded(M, [P @ H, 0], [E, 0, 0], eps)


@pytest.mark.parametrize("dt", [0, 1])
def test_two_levels_bound_the_squared_gain_by_their_product(dt):
    A, B, C, D = system(1, dt)
    M = lemmas.bounded_real_matrix(P, P @ A, P @ B, C, D, gamma, dt=dt, output_gamma=4)
    least = lk.Problem([P > 0, M < 0], minimize=gamma).solve().value
    assert 4 * least == pytest.approx(oracles.peak_gain(A, B, C, D, dt=dt) ** 2, rel=1e-4)


REGIONS = [
    (Disk(-2, 1.5), lambda z: abs(z + 2) < 1.5),
    (HalfPlane(-1), lambda z: z.real < -1),
    (Strip(-3, -1), lambda z: -3 < z.real < -1),
    (HorizontalStrip(0.8), lambda z: abs(z.imag) < 0.8),
    (Sector(0.5), lambda z: abs(np.angle(-z)) < 0.5),
    (Parabola(1, 0.8), lambda z: z.imag**2 < -2.5 * (z.real + 1)),
    (
        Disk(-2, 2) & Sector(1) & Region(2, 1),
        lambda z: abs(z + 2) < 2 and abs(np.angle(-z)) < 1 and z.real < -1,
    ),
]


@pytest.mark.parametrize(("region", "inside"), REGIONS)
def test_regions_and_their_lemma(region, inside):
    points = np.random.default_rng(0).normal([-2, 0], 1.3, (200, 2)) @ [1, 1j]
    assert region.contains(points).tolist() == [inside(z) for z in points]
    X = lk.Symmetric("X", 2)
    for z in points[:8]:
        A = np.array([[z.real, 2 * z.imag], [-z.imag / 2, z.real]])
        assert lk.Problem([X > 0, lemmas.pole_region(A, X, region)]).solve().ok == inside(z)
    for part in region.parts:
        M1, M2 = part.factors()
        assert M1.T @ M2 == pytest.approx(part.M)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Disk(0, 0),
        lambda: Disk(0, -1),
        lambda: Strip(1, -1),
        lambda: Disk(-5, 1) & Disk(-3, 1),
        lambda: Sector(0),
    ],
)
def test_an_empty_region_is_refused(build):
    with pytest.raises(lk.ModelError, match="empty"):
        build()
