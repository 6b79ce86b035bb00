"""The cheap methods that propose filters, against SciPy's equations and finite differences."""

from functools import partial

import numpy as np
import pytest
from plants import random_plant
from scipy import linalg

import filters
from filters import Disk, Sector
from filters.model import Specification, kind_of
from filters.numerics.equations import Lyapunov, System, riccati
from filters.numerics.minimise import iterates
from filters.proposing.merit import Merit, outside, too_near_the_edge
from filters.proposing.models import matrix_of
from filters.proposing.samples import Guaranteed, Samples
from lmikit import oracles


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_the_equations_agree_with_scipy_in_any_units(seed, dt):
    p, units = random_plant(seed, dt, stable=False, n=4), np.diag(10.0 ** np.array([-6, 0, 3, 7]))
    solve = linalg.solve_discrete_are if dt else linalg.solve_continuous_are
    expected = solve(p.A.T, p.C.T, p.B @ p.B.T, p.D @ p.D.T, s=p.B @ p.D.T)
    inverse = np.linalg.inv(units)
    found = riccati(
        System(units @ p.A @ inverse, units @ p.B, p.C @ inverse, p.D, bool(dt)), np.zeros(2)
    )
    assert inverse @ found @ inverse == pytest.approx(expected, rel=1e-7)
    with pytest.raises(np.linalg.LinAlgError):
        Lyapunov(p.A, bool(dt))
    A, W = random_plant(seed, dt, n=4).A, p.B @ p.B.T
    assert Lyapunov(A, bool(dt)).covariance(W) == pytest.approx(oracles.gramian(A, W, dt=dt))
    assert Lyapunov(A, bool(dt)).observability(W) == pytest.approx(oracles.gramian(A.T, W, dt=dt))


@pytest.mark.parametrize("samples", [Samples, Guaranteed])
@pytest.mark.parametrize(("dt", "band"), [(0, None), (0, (1, 3)), (0.5, None), (0.5, (0, 2))])
def test_gradients_equal_finite_differences(dt, band, samples):
    plant, random = random_plant(2, dt, gamma=(2, 1)), np.random.default_rng(0)
    spec = Specification("h2", hinf=1.0, variances=np.ones(2), band=band, feedthrough=True)
    A = 0.2 * random.standard_normal((2, 2)) - (0 if dt else np.eye(2))
    B, C, D, C2, D2 = (
        random.standard_normal(s) / 3 for s in [(2, 2), (1, 2), (1, 2), (2, 2), (2, 2)]
    )
    theta, own = (
        matrix_of(filters.Filter(A, B, C, D, C2, D2 * bool(dt), dt)),
        samples(kind_of(plant), spec),
    )
    poles = {
        "disk": partial(outside, Disk(0, 0.1)),
        "sector": partial(outside, Sector(0.01)),
        "edge": partial(too_near_the_edge, 5.0, bool(dt)),
    }
    merit = Merit(
        spec, poles, own.models(theta)[:3], np.linspace(*np.minimum(own.band, 3), 7), own.band
    )
    merit.power, merit.shifts = 4, dict.fromkeys([*poles, "hinf", "variance 0", "variance 1"], 3.0)
    step = 1e-6 * random.standard_normal(theta.shape)
    step[-2:, -2:] *= bool(dt)
    change = (merit(theta + step)[0] - merit(theta - step)[0]) / 2
    assert np.sum(merit(theta)[1] * step) == pytest.approx(change, rel=1e-4)


def test_the_minimiser_follows_a_kink():
    def valley(x):
        across = x[1] - x[0] ** 2
        slope = 8 * np.sign(across) * np.array([-2 * x[0], 1]) + [2 * (x[0] - 1), 0]
        return 8 * abs(across) + (x[0] - 1) ** 2, slope

    *_, (value, x) = (
        pair for pair, _ in zip(iterates(valley, np.array([-1.2, 1.0])), range(500), strict=False)
    )
    assert value < 1e-6 and x == pytest.approx([1, 1], abs=1e-2)
