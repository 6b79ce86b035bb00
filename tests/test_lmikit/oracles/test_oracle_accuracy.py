"""The oracles on the systems that defeat floats, against rationals and many digits."""

import digits
import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from scipy import linalg, signal

import lmikit as lk
from lmikit import oracles
from lmikit.regions import Disk, HalfPlane, Sector

pytestmark = pytest.mark.filterwarnings("error")


def companion(poles, zeros=()):
    A, B, _, _ = signal.tf2ss([1], np.poly(poles).real)
    row = np.atleast_1d(np.poly(zeros)).real
    return A, B, np.pad(row, (len(A) - len(row), 0))[None], np.zeros((1, 1))


def test_companion_forms():
    A, B, C, _ = companion([0.995] * 4)
    assert oracles.h2_norm(A, B, 0.005**4 * C, dt=True) == pytest.approx(0.0279859, rel=2e-6)
    butter = signal.tf2ss(*signal.butter(6, 0.02))
    assert oracles.h2_norm(*butter, dt=True) == pytest.approx(0.142, abs=5e-4)
    assert oracles.peak_gain(*butter, dt=True) == pytest.approx(1, abs=1e-5)


def test_a_shift_with_a_speck_in_its_corner():
    A = np.eye(10, k=1)
    A[-1, 0] = 1e-16
    assert oracles.h2_norm(A, np.eye(10)[-1], np.eye(10), dt=True) ** 2 == pytest.approx(10)


def test_complex_data():
    assert oracles.h2_norm([[0, 1], [-2, -1]], [0, 1j], [1, 0]) == pytest.approx(0.5)
    assert oracles.peak(-0.5 - 3j, 2j, 1) == pytest.approx((4, -3))
    assert oracles.peak(0.5j, 1, 1 + 1j, dt=0.1) == pytest.approx((8**0.5, 5 * np.pi))
    assert oracles.variances(0.5j, 1j, [[1], [2j]], [[1j], [0]], dt=1) == pytest.approx(
        [7 / 3, 16 / 3]
    )
    A, noise = np.array([[-1 + 2j, 1j], [0.5, -3]]), np.array([[2, 1j], [-1j, 1]])
    P = oracles.gramian(A, noise)
    assert A @ P + P @ A.conj().T == pytest.approx(-noise)


def test_a_gain_that_is_zero_wherever_one_would_look_first():
    A = np.eye(4, k=1) - np.eye(4)
    assert oracles.peak_gain(A, [0, 0, 0, 1], [-2, 4, -3, 1]) == pytest.approx(0.25)


def test_zero_is_only_for_systems_that_are_zero():
    A, B = [[-1, 0], [0, -1]], [1, 1]
    assert (oracles.h2_norm(A, B, [1, -1]), oracles.peak_gain(A, B, [1, -1])) == (0, 0)
    faint = [1, -1 - 2.0**-52]
    assert oracles.h2_norm(A, B, faint) == pytest.approx(2**-52.5, rel=1e-6, abs=0)
    assert oracles.peak_gain(A, B, faint) == pytest.approx(2**-52, rel=1e-6, abs=0)


def test_rational_matrices_are_taken_exactly():
    A = fmpq_mat([[1 - fmpq(1, 10**30)]])
    assert oracles.stability_margin(A, dt=True) == pytest.approx(1e-30, rel=1e-6, abs=0)
    assert oracles.peak_gain(A, 1, 1, dt=True) == pytest.approx(1e30)
    assert oracles.variances(A, 1, 1, dt=True) == pytest.approx([5e29])


@pytest.mark.parametrize(
    ("A", "dt"),
    [
        ([[0, 1], [-2, 0]], 0),
        ([[2, -4], [1, -2]], 0),
        ([[1, -1], [1, 0]], 1),
        ([[0, 1], [-1, -2]], 1),
    ],
)
def test_poles_on_the_edge(A, dt):
    assert oracles.stability_margin(A, dt=dt) == 0 and not oracles.is_stable(A, dt=dt)
    assert not oracles.poles_in_region(A, Disk(0, 1) if dt else HalfPlane(0))
    assert oracles.peak_gain(A, [0, 1], [1, 0], dt=dt) == np.inf


def test_a_pole_on_the_edge_that_is_cancelled_or_off_the_band():
    assert oracles.peak_gain([[0, 1], [0, -2]], [0, 1], [0, 1]) == pytest.approx(0.5)
    assert oracles.peak_gain([[-1, 1], [1, -1]], [1, -1], [1, 0]) == pytest.approx(0.5)
    assert oracles.peak_gain(0, 1, 1, band=(2, 3)) == pytest.approx(0.5)
    with pytest.raises(np.linalg.LinAlgError):
        oracles.frequency_response(0, 1, 1, 0, [1, 0])


def test_bad_arguments():
    with pytest.raises(lk.ModelError, match="noise must be 2×2"):
        oracles.gramian(-np.eye(2), 1)
    with pytest.raises(lk.ModelError, match="Give one such as Disk"):
        oracles.poles_in_region(-1, "left")


def hard_system(kind, dt, rng):
    n = rng.integers(2, 6)
    if kind == "companion":
        poles = signal.butter(n + 1, 10 ** rng.uniform(-2.3, -1), analog=not dt, output="zpk")[1]
        return companion(poles, -rng.uniform(0, 1, rng.integers(n)))
    if kind == "repeated":
        pole = 10 ** rng.uniform(-2.5, 0)
        return companion([1 - pole if dt else -pole] * n, rng.standard_normal(rng.integers(n)))
    if kind == "nilpotent":
        A = np.eye(n, k=1) * 10 ** rng.uniform(0, 3) - (0 if dt else np.eye(n))
    elif kind == "stiff":
        rates = 10 ** rng.uniform(-12, 0, n)
        A = np.diag((1 - rates) * rng.choice([-1, 1], n) if dt else -rates * 1e6)
    else:
        turns = [10 ** rng.uniform(-3, 0.4) * np.array([[0, 1], [-1, 0]]) for _ in range(2)]
        A = linalg.block_diag(*turns) - 10 ** rng.uniform(-11, -3) * np.eye(4)
        A, n = linalg.expm(A) if dt else A, 4
    T = rng.standard_normal((n, n)) * 10 ** rng.uniform(-3, 3, (n, 1))
    B, C, D = (rng.standard_normal(shape) for shape in [(n, 2), (3, n), (3, 2)])
    return T @ A @ np.linalg.inv(T), T @ B, C @ np.linalg.inv(T), D * rng.integers(2) * bool(dt)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("kind", ["companion", "repeated", "nilpotent", "stiff", "resonant"])
def test_hard_systems(kind, dt, examples):
    def near(reference):
        return pytest.approx(np.array(reference, float), rel=1e-6, abs=0)

    for seed in range(examples(3)):
        rng = np.random.default_rng(seed)
        system = hard_system(kind, dt, rng)
        exact = [digits.fractions(matrix) for matrix in system]
        margin = digits.margin(exact[0], dt)
        assert oracles.stability_margin(system[0], dt=dt) == near(margin), seed
        assert oracles.is_stable(system[0], dt=dt) == (margin > 0), seed
        for region in (Disk(0, 1), HalfPlane(-1) & Sector(1)):
            inside = digits.region_margin(exact[0], region)
            assert oracles.poles_in_region(system[0], region) == (inside > 0), seed
            assert oracles.region_margin(system[0], region) == pytest.approx(
                float(inside), rel=1e-6, abs=1e-14
            )
        if margin > 0:
            assert oracles.variances(*system, dt=dt) == near(digits.variances(*exact, dt)), seed
        for band in (None, tuple(np.sort(10 ** rng.uniform(-3, 0.4, 2)))):
            gain, where = oracles.peak(*system, dt=dt, band=band)
            assert gain == near(digits.peak(*exact, dt, band)), (seed, band)
        response = oracles.frequency_response(*system, where, dt=dt)[0]
        assert np.linalg.norm(response, 2) == near(digits.gain_function(*exact, dt)(where)), seed


@pytest.mark.parametrize(("b", "c"), [(1e-170, 1e170), (1e170, 1), (1, 1e-200)])
def test_sizes_whose_squares_floats_cannot_hold(b, c):
    assert oracles.h2_norm(-2, b, c) == pytest.approx(b * c / 2, rel=1e-9, abs=0)
    assert oracles.peak_gain(-2, b, c) == pytest.approx(b * c / 2, rel=1e-9, abs=0)
