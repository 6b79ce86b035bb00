"""Bounds hold for plants with very slow modes, and on bands that are narrow beside the sample rate."""

from fractions import Fraction
from types import SimpleNamespace

import digits
import mpmath
import numpy as np
import pytest
from judge import error, exact, judge, members
from scipy import linalg

import filters
import lmikit as lk
from filters import Filter, Plant
from lmikit.algebra.interpret import Binding, Interpreter
from lmikit.evidence.exact import Rationals


def test_nothing_is_assumed_of_a_stable_plant_however_stiff():
    plant = Plant(A=np.diag([-1e-8, -1e6]), B=[[1, 0], [0, 0]], C=[1, 1], D=[0, 1e-4], L=[1, 0])
    f = Filter(A=-1e4 - 1e-8, B=1e4, C=1 + 5e-9)
    pole, gain = Fraction(f.A.item()), Fraction(f.C.item())
    at_zero = abs(1 + gain * 10**4 / pole) / Fraction(1e-8)
    found = filters.analyze(plant, f)
    assert 0.4998 < at_zero <= found.hinf < 0.51
    assert not any("Assumed" in note for note in found.notes)


def test_a_slow_discrete_pole():
    found = filters.analyze(Plant(A=1 - 1e-7, B=1e-7, C=1, L=1, dt=1), Filter(A=0, B=0, C=0, dt=1))
    assert Fraction(1e-7) / (1 - Fraction(1 - 1e-7)) <= found.hinf < 1.0001


@pytest.mark.parametrize("band", [(0, 0.005), (0.002, 0.005)])
def test_a_band_whose_cosine_rounds_to_one(band):
    plant = Plant(A=1 - 1e-7, B=1e-7, C=1, L=-1, Dz=1, dt=1e-6)
    found = filters.analyze(plant, Filter(A=0, B=0, C=0, dt=1e-6), band=band)
    with mpmath.workdps(50):
        edge = abs(1 - 1e-7 / (mpmath.expj(mpmath.mpf(0.005) * 1e-6) - (1 - 1e-7)))
    assert edge <= found.hinf < 1.001 * edge and edge == pytest.approx(0.0499, abs=1e-4)


@pytest.mark.parametrize("dt", [0, 1e-6, 0.1, 0.3])
def test_the_lemma_covers_both_edges_of_every_band(dt):
    P, Q, random = lk.Data("P"), lk.Data("Q"), np.random.default_rng(0)
    values = {"P": {(): np.zeros((1, 1))}, "Q": {(): np.ones((1, 1))}}
    evaluate = Interpreter(Rationals(), Binding({}, {}, values))
    top = np.pi / dt if dt else np.inf
    for _ in range(20):
        low, high = np.sort(10 ** random.uniform(-4, 1, 2))
        for band in ((0, high), (low, high), (high, high * (1 + 1e-9)), (low, top)):
            blocks = lk.lemmas.band_blocks(P, Q, band, dt=dt)
            first, coupling, corner = (evaluate.plain(x).floats().item() for x in blocks)
            with mpmath.workdps(60):
                for edge in (mpmath.mpf(edge) for edge in band if 0 < edge < top):
                    z = mpmath.expj(edge * dt) if dt else 1j * edge
                    form = first * abs(z) ** 2 + 2 * (z.conjugate() * coupling).real + corner
                    assert form.real >= 0, (band, edge)


@pytest.mark.parametrize(("bits", "mismatch"), [(50, 1e-9), (52, 0)])
def test_nothing_is_assumed_of_a_pole_that_is_given_a_few_bits_inside(bits, mismatch):
    a = 1 - 2.0**-bits
    f = Filter(a - 0.3 - mismatch, 0.3, 1, dt=True)
    at_one = abs(1 - Fraction(0.3) / (1 - Fraction(f.A.item()))) / (1 - Fraction(a))
    found = filters.analyze(Plant(a, 1, 1, 0, 1, dt=True), f, time_limit=3)
    assert not any("Assumed" in note for note in found.notes)
    assert found.hinf is None or found.hinf >= at_one


def test_nothing_is_assumed_of_such_a_pole_in_other_coordinates():
    slow = 1 - 2.0**-50
    A = np.array([[slow + 0.5, slow - 0.5], [slow - 0.5, slow + 0.5]]) / 2
    plant, gain = Plant(A, [1, 1], [1, 0], 0, [1, 0], dt=True), np.array([[0.3], [0.3]])
    f = Filter(A - gain @ plant.C - 1e-9 * np.eye(2), gain, plant.L, dt=True)
    found = filters.analyze(plant, f, time_limit=5)
    (p,), own = members(plant), SimpleNamespace(**exact(f))
    system = error(p, own, (p.L, 0, own.C, own.D, None), (p.B, p.D), False, True)
    assert not any("Assumed" in note for note in found.notes)
    assert 1e6 < digits.peak(*system, True, None) <= found.hinf


def sampled_oscillator(is_inside):
    """Return the first rotation whose floats lie just inside the unit circle, or just outside."""
    for angle in np.linspace(0.3, 0.5, 50):
        c, s = np.cos(angle), np.sin(angle)
        if (Fraction(c) ** 2 + Fraction(s) ** 2 < 1) == is_inside:
            return np.array([[c, s], [-s, c]])


@pytest.mark.parametrize("minimize", ["h2", "hinf"])
@pytest.mark.parametrize("is_inside", [True, False])
@pytest.mark.parametrize("poles", [(0.5,), (0.4, 0.6)])
def test_a_sampled_oscillator_has_a_bound_on_either_side_of_the_edge(poles, is_inside, minimize):
    B, D = np.eye(3, 4) / 10, [0, 0, 0, 1]
    vertices = [
        Plant(
            linalg.block_diag(sampled_oscillator(is_inside), pole), B, [1, 0, 1], D, [1, 0, 0], dt=1
        )
        for pole in poles
    ]
    result = filters.design(filters.Polytope(vertices), minimize=minimize)
    judge(result, {})
    if is_inside and len(poles) == 1:
        assert not any("Assumed" in note for note in result.notes)
