"""The ready claims, against closed forms, published limits and brute force."""

from itertools import product

import mpmath
import numpy as np
import pytest
from scipy import linalg

import lmikit as lk
from lmikit import testing


def stable(random, n, margin=0.3, dt=0):
    A = random.standard_normal((n, n))
    poles = np.linalg.eigvals(A)
    return (
        A * (1 - margin) / abs(poles).max() if dt else A - (poles.real.max() + margin) * np.eye(n)
    )


def decay(A, dt=0):
    poles = np.linalg.eigvals(A)
    return 1 - abs(poles).max(axis=-1) if dt else -poles.real.max(axis=-1)


def speed(*matrices, dt=0):
    return 1 if dt else max(np.linalg.norm(M, 2) for M in matrices)


@pytest.mark.parametrize(("seed", "dt", "count"), list(product(range(3), (0, 1), (2, 4))))
def test_a_polytopes_worst_member_is_one_and_beats_sampling(seed, dt, count):
    random = np.random.default_rng(seed)
    vertices = np.array([stable(random, 3, dt=dt) for _ in range(count)])
    found = testing.polytope_stability(list(vertices), dt=dt)
    worst = decay(np.tensordot(found.worst, vertices, 1), dt)
    assert found.worst.min() >= 0 and found.worst.sum() == pytest.approx(1)
    assert found.value * speed(*vertices, dt=dt) == pytest.approx(worst)
    samples = np.tensordot(random.dirichlet(np.full(count, 0.5), 4000), vertices, 1)
    assert worst <= decay(samples, dt).min() + 1e-7


@pytest.mark.parametrize("excess", [1e-9, -1e-9])
def test_an_unstable_window_of_a_ten_thousandth_of_an_edge_is_found(excess):
    # The determinant is about s² - excess, where s is the distance from the share t.
    t = 0.3141
    first, second = (np.array([[-1, 1 + excess + s], [1 - s, -1]]) for s in (-t, 1 - t))
    assert bool(testing.polytope_stability([first, second])) == (excess < 0)


def test_an_island_inside_a_triangle_is_found():
    def member(x, y):
        return np.array([[0.001, x, y], [-x, -1, 0], [-y, 0, -1]])

    assert not testing.polytope_stability([member(1, 0.3), member(-2, 1), member(0.2, -1.5)])


@pytest.mark.parametrize(("seed", "dt"), list(product(range(4), (0, 1))))
def test_a_norm_bounds_worst_member_is_one_and_beats_sampling(seed, dt):
    random = np.random.default_rng(seed)
    A, H, E = stable(random, 4, dt=dt), *(0.3 * random.standard_normal(s) for s in [(4, 2), (3, 4)])
    found = testing.norm_bounded_stability(A, H, E, dt=dt)
    worst = decay(A + H @ found.worst @ E, dt)
    assert np.linalg.norm(found.worst, 2) <= 1 + 1e-12
    assert found.value * speed(A, dt=dt) == pytest.approx(worst)
    u, _, vt = np.linalg.svd(random.standard_normal((3000, 2, 3)), full_matrices=False)
    assert worst <= decay(A + H @ u @ vt @ E, dt).min() + 1e-4


def test_a_spring_that_is_stable_for_each_constant_stiffness_is_not_if_it_varies():
    spring = [[0, 1], [-1, -0.1]], [0, 1], [0.5, 0]
    assert testing.norm_bounded_stability(*spring)
    peak = 0.5 / (0.1 * np.sqrt(1 - 0.05**2))
    assert testing.norm_bounded_stability(*spring, varying=True).value == pytest.approx(1 - peak)


@pytest.mark.parametrize("h", [0.01, 0.7, 3, 40, 900])
@pytest.mark.parametrize(
    ("a", "b"), [(-1, -2), (0, -1), (-3, 2.9), (0.5, -1), (-1, 1.2), (-50, -49)]
)
def test_a_scalar_delay_has_the_root_of_lamberts_function(a, b, h):
    root = a + mpmath.lambertw(b * h * mpmath.exp(-a * h)).real / h
    found = testing.delay_stability(a, b, h).value * max(abs(a), abs(b))
    assert found == pytest.approx(-float(root), rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_delay_system_that_is_triangular_in_secret_has_its_diagonals_roots(seed):
    random = np.random.default_rng(seed)
    A, Ad = np.triu(random.standard_normal((2, 3, 3))) - [np.eye(3), np.zeros((3, 3))]
    T, h = random.standard_normal((3, 3)), random.choice([0.3, 2, 15])
    pairs = zip(A.diagonal(), Ad.diagonal(), strict=True)
    root = max(a + mpmath.lambertw(b * h * mpmath.exp(-a * h)).real / h for a, b in pairs)
    A, Ad = (T @ M @ np.linalg.inv(T) for M in (A, Ad))
    assert testing.delay_stability(A, Ad, h).value * speed(A, Ad) == pytest.approx(
        -float(root), rel=1e-5
    )


def test_a_window_of_stable_delays_is_not_stable_up_to_its_end():
    # Gu, Kharitonov and Chen: stable for 0.1002 < h < 1.7178.
    system = [[0, 1], [-2, 0.1]], [[0, 0], [1, 0]]
    found = [bool(testing.delay_stability(*system, h)) for h in (0.1, 0.1003, 1.7177, 1.7179)]
    assert found == [False, True, True, False]
    assert not testing.delay_stability(*system, 1, up_to=True)
    ringing = [[0, 1], [-1, -0.1]], [[0, 0], [-0.2, 0]]
    assert testing.delay_stability(*ringing, 4.5) and testing.delay_stability(*ringing, 0)
    assert not testing.delay_stability(*ringing, 4.5, up_to=True)


@pytest.mark.parametrize("steps", [1, 2, 7])
def test_a_delay_in_steps_has_levin_and_mays_limit(steps):
    limit = 2 * np.cos(steps * np.pi / (2 * steps + 1))
    assert testing.delay_stability(1, -0.999 * limit, steps, dt=1)
    assert not testing.delay_stability(1, -1.001 * limit, steps, dt=1)


def test_switching_finds_the_golden_ratio_and_the_limit_of_a_varying_spring():
    pair = np.array([[[1, 1], [0, 1]], [[1, 0], [1, 1]]]) / 2
    assert 1 - testing.switching_stability(pair, dt=1).value == pytest.approx((1 + 5**0.5) / 4)
    for k, is_stable in ((6.95, True), (7.02, False)):
        modes = [[[0, 1], [-2, -1]], [[0, 1], [-2 - k, -1]]]
        found = testing.switching_stability(modes)
        assert bool(found) == is_stable
    flows = [linalg.expm(np.multiply(modes[mode], time)) for mode, time in found.worst]
    assert decay(np.linalg.multi_dot(flows[::-1]), dt=1) < 0


@pytest.mark.parametrize(("seed", "dwell"), list(product(range(3), (0, 2))))
def test_switching_in_steps_beats_every_short_cycle(seed, dwell):
    random = np.random.default_rng(seed)
    modes = [stable(random, 3, 0.1, dt=1) for _ in range(3)]
    found = testing.switching_stability(modes, dt=1, dwell=dwell)
    held = [np.linalg.matrix_power(A, max(dwell, 1)) for A in modes]
    radii = [1 - decay(np.linalg.multi_dot(word), 1) for word in product(held, repeat=5)]
    assert 1 - found.value >= max(radii) ** (0.2 / max(dwell, 1)) - 1e-12
    assert min(time for _, time in found.worst) >= dwell


@pytest.mark.parametrize("dt", [0, 1])
def test_the_mean_square_margin_is_the_growth_of_the_moments(dt):
    random = np.random.default_rng(1)
    modes, noise = (
        [stable(random, 2, dt=dt) for _ in range(3)],
        0.3 * random.standard_normal((2, 2)),
    )
    chain = random.dirichlet(np.ones(3), 3) - (0 if dt else np.eye(3))
    moments, step = np.array([np.eye(2)] * 3), 0.02
    for _ in range(4000):
        pairs = zip(modes, moments, strict=True)
        own = [(A @ X @ A.T if dt else A @ X + X @ A.T) + noise @ X @ noise.T for A, X in pairs]
        jumped = np.tensordot(chain.T, own if dt else moments, 1)
        moments = jumped if dt else moments + step * (jumped + own)
        moments /= (growth := np.abs(moments).max())
    found = testing.mean_square_stability(modes, chain, noise=[noise], dt=dt).value
    assert found == pytest.approx(1 - growth if dt else (1 - growth) / step / 2 / speed(*modes))


@pytest.mark.parametrize("fast", [1, 100, 1e8])
def test_a_fast_pole_does_not_hide_slow_switching(fast):
    spirals = [[0, 1], [-10, -1]], [[0, 1], [-0.1, -0.5]]
    assert not testing.switching_stability([linalg.block_diag(A, -fast) for A in spirals])
    assert testing.switching_stability([-1, -2], dwell=fast - 1).value == pytest.approx(0.5)


@pytest.mark.parametrize(("w", "b", "h"), [(100, 1.5, 100), (300, 1.05, 100), (1e3, 0.9, 30)])
def test_a_long_delay_on_a_fast_oscillator_has_lamberts_root(w, b, h):
    a = mpmath.mpc(-1, w)
    root = max((a + mpmath.lambertw(b * h * mpmath.exp(-a * h), k) / h).real for k in (-1, 0, 1))
    found = testing.delay_stability([[-1, w], [-w, -1]], b * np.eye(2), h).value
    assert found * np.hypot(1, w) == pytest.approx(-float(root), rel=1e-4)


@pytest.mark.parametrize("unit", [1e5, 1e9])
@pytest.mark.parametrize("turn", [np.eye(2), [[1, 1], [1, -1]]])
def test_the_units_of_a_state_do_not_move_the_largest_delay(unit, turn):
    T = np.diag([1, unit]) @ turn
    A, Ad = (T @ M @ np.linalg.inv(T) for M in ([[-2, 0], [0, -0.9]], [[-1, 0], [-1, -1]]))
    assert testing.delay_stability(A, Ad, 6.1, up_to=True)
    assert not testing.delay_stability(A, Ad, 6.2)


@pytest.mark.parametrize("order", [4, 6])
def test_defective_poles_raise_no_alarm(order):
    gap = 2.0 ** (-52 // order + 1)
    A = linalg.companion(np.poly([1 - gap] * order))
    assert testing.mean_square_stability(A, dt=1).value == pytest.approx(1 - (1 - gap) ** 2)
    assert testing.switching_stability([A, A], dt=1).value == pytest.approx(gap, rel=1e-3)
    J = linalg.companion(np.poly([-1] * order)) + (1 - 2.0**-13) * np.eye(order)
    assert testing.switching_stability([J, 2 * J])


def test_a_mixture_that_only_touches_the_axis_is_not_stable():
    assert not testing.polytope_stability([[[-1, 4], [0, -1]], [[-3, 0], [3, -3]]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: testing.polytope_stability([np.eye(2), np.eye(3)]), "2×2, 3×3"),
        (lambda: testing.polytope_stability([]), "none"),
        (lambda: testing.switching_stability(3), "list of square"),
        (lambda: testing.switching_stability([0.5], dt=1, dwell=1.5), "whole number"),
        (lambda: testing.delay_stability(-1, 0.5, -1), "at least 0"),
        (lambda: testing.norm_bounded_stability(np.eye(2), [1, 2, 3], [1, 2]), "2 states"),
        (lambda: testing.mean_square_stability([-1, -2], [[0.5, 0.5], [0, 1]]), "rates"),
        (lambda: testing.mean_square_stability(-np.eye(2), noise=np.eye(2)), "list noise"),
        (lambda: testing.Margin(np.ones(2)), "one real number"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(lk.ModelError, match=message):
        call()
