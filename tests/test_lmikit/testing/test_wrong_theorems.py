"""Wrong theorems are caught: by a shape error, by compare, or by a shrunk counterexample."""

import ast

import numpy as np
import pytest
from hypothesis import strategies as st

import lmikit as lk
from lmikit import He, I, block, kron, lemmas, testing
from lmikit.regions import Disk, HalfPlane, Region
from lmikit.testing import check_theorem, is_stable, peak_gain, systems

n, m, p, r = lk.dims("n m p r")
A, B, C, D = lk.Data("A", n, n), lk.Data("B", n, m), lk.Data("C", p, n), lk.Data("D", p, m)
P, Q, V, gamma = (
    lk.Symmetric("P", n),
    lk.Symmetric("Q", n),
    lk.Matrix("V", n, n),
    lk.Scalar("gamma"),
)
W, theta = lk.Symmetric("W", p), 1.0
PA, PB = P @ A, P @ B


def stable(data, _, dt=0):
    return is_stable(data["A"], dt=dt)


def gain(data, **options):
    return peak_gain(*(data[name] for name in "ABCD"), **options)


def bounds_gain(**options):
    return lambda data, solution: gain(data, **options) <= solution["gamma"]


def in_disk(data, _):
    return testing.poles_in_region(data["A"], Disk(-1, 1))


def three_by_three(corner, last):
    return block([[He(PA), PB, C.T], ["*", corner, D.T], ["*", "*", last]]) < 0


def on_band(coupling, corner):
    outer, inputs = block([[A, B], [I, 0]]), block([[lk.zeros(m, n), I]])
    form = (
        outer.T @ block([[P, coupling * Q], ["*", corner * Q - P]]) @ outer
        - gamma * inputs.T @ inputs
    )
    return lk.Problem(
        [Q > 0, block([[form, block([[C, D]]).T], ["*", -gamma * I]]) < 0], minimize=gamma
    )


ANY, STABLE, DISCRETE = (
    systems(stability="any", largest=3),
    systems(largest=3),
    systems(dt=1, largest=3),
)
COUNTEREXAMPLES = {
    "Yang's Lemma 3 without X > 0": (lk.Problem([lemmas.pole_region(A, P, HalfPlane(0))]), stable, ANY),
    "the disk's M as printed": (
        lk.Problem([P > 0, lemmas.pole_region(A, P, Region(Disk(-1, 1).L, [[0, 0], [0, 1]]))]), in_disk, ANY,
    ),
    "Yang's Table 1: the norm for its square": (
        lk.Problem(lemmas.h2(A, B, C, P, W), minimize=lk.trace(W)),
        lambda data, solution: testing.h2_norm(data["A"], data["B"], data["C"]) <= solution.value, STABLE,
    ),
    "a wrong sign": (lk.Problem([P > 0, He(PA) > 0]), stable, ANY),
    "a missing P > 0": (lk.Problem([three_by_three(-gamma * I, -gamma * I)], minimize=gamma), stable, ANY),
    "P ≥ 0 for P > 0": (lk.Problem([P >= 0, He(PA) <= 0]), stable, ANY),
    "γ for γ²": (lk.Problem([P > 0, three_by_three(-gamma * I, -I)], minimize=gamma), bounds_gain(), STABLE),
    "a dropped block": (
        lk.Problem([P > 0, lemmas.bounded_real(A, B, C, 0, P, gamma)], minimize=gamma), bounds_gain(), STABLE,
    ),
    "the other time domain": (lk.Problem([P > 0, lemmas.lyapunov(A, P, dt=1)]), stable, ANY),
    "the band's sign": (on_band(1, 2 * np.cos(theta)), bounds_gain(dt=1, band=(theta, np.pi)), DISCRETE),
    "hidden by the optimum": (
        lk.Problem([P > 0, lemmas.bounded_real(A, B, C, D, P, gamma)], minimize=gamma),
        lambda data, solution: solution["gamma"] <= 1.01 * gain(data) + 0.01, STABLE,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", COUNTEREXAMPLES)
def test_caught_by_a_small_counterexample(name):
    problem, claim, data = COUNTEREXAMPLES[name]
    with pytest.raises(AssertionError, match="counterexample") as caught:
        check_theorem(problem, claim, data, examples=200)
    found = caught.value.report.counterexample
    assert len(found["A"]) <= 2
    pasted = ast.literal_eval(str(caught.value).split("data = ")[1])
    assert all(np.array_equal(pasted[key], found[key]) for key in found)


M1, M2, F = lk.Data("M1", n, r), lk.Data("M2", p, r), lk.Matrix("F", n, p)
ILL_FORMED = {
    "Yang's (28): B1·X": lambda: block([[He(PA), B @ P - F @ D], ["*", -I]]) < 0,
    "Wang and Fang's (17): M2·M2ᵀ": lambda: He(A @ P) + M2 @ M2.T < 0,
    "El-Amrani's H = [H1, λ3·V]": lambda: (
        block([[lk.Matrix("H1", m, n), V]]) @ block([[B], [B]]) == I
    ),
    "El-Amrani's Φ34: B̂f untransposed": lambda: block([[-P, C.T @ F], ["*", -P]]) < 0,
    "El-Amrani's Ψ11: F̄ᵀ twice": lambda: P - V.T - V.T < 0,
    "a forgotten transpose": lambda: A @ P + PA < 0,
}


@pytest.mark.parametrize("name", ILL_FORMED)
def test_caught_as_ill_formed_although_square_data_hide_some(name):
    with pytest.raises((testing.TheoremError, lk.ModelError), match="constraint"):
        check_theorem(lk.Problem([ILL_FORMED[name]()]), lambda *_: True)


M, phase = lk.Data("M", r, r), lk.exp(1j * lk.Data("theta"))
Q1, Q2, Q3 = lk.Hermitian("Q1", n), lk.Matrix("Q2", n, n, complex=True), lk.Hermitian("Q3", n)
MISPRINTS = {
    "(AX)ᵀ for (XA)ᵀ": (He(kron(M, PA)), kron(M, PA) + kron(M.T, (A @ P).T), [(1, 1)]),
    "the middle band's factor": (
        phase * block([[Q1, Q2], ["*", Q3]]),
        block([[phase * Q1, Q2], [Q2.H / phase, phase * Q3]]), [(1, 2), (2, 1)],
    ),
    "El-Amrani's (16) without -I": (
        block([[-P, C.T], ["*", -I]]), block([[-P, C.T], ["*", 0]]), [(2, 2)],
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", MISPRINTS)
def test_caught_by_compare(name):
    right, printed, blocks = MISPRINTS[name]
    assert lk.compare(right, printed).blocks == blocks


def test_a_theorem_that_is_never_feasible_is_vacuous():
    never = lk.Problem([P > 0, three_by_three(gamma * I, -gamma * I)])
    with pytest.raises(testing.TheoremError, match=r"vacuous.*0 feasible") as caught:
        check_theorem(never, bounds_gain(), STABLE, examples=20)
    assert caught.value.report.vacuous


def test_a_conservative_theorem_fails_its_converse():
    diagonal = lk.Diagonal("P", n)
    report = check_theorem(
        lk.Problem([diagonal > 0, He(diagonal @ A) < 0]), stable, STABLE,
        converse=lambda data: testing.stability_margin(data["A"]) > 0.01, raises=False,
    )  # fmt: skip
    assert "infeasible" in report.reason and len(report.counterexample["A"]) == 2


def test_a_right_theorem_is_never_called_proved(capfd):
    lyapunov = lk.Problem([P > 0, He(PA) < 0])
    arguments = {"converse": lambda data: stable(data, None), "examples": 30}
    report = check_theorem(lyapunov, stable, ANY, **arguments)
    assert (
        str(report).startswith("no counterexample in")
        and min(report.feasible, report.infeasible) > 3
    )
    assert report == check_theorem(lyapunov, stable, ANY, **arguments)
    assert capfd.readouterr() == ("", "")


def test_a_fault_in_the_claim_is_no_counterexample():
    with pytest.raises(KeyError):
        check_theorem(lk.Problem([P > 0]), lambda data, _: data["absent"], st.just({"n": 2}))


def test_an_undecided_draw_is_no_counterexample_to_the_converse():
    class Silent(lk.Backend):
        def solve(self, form, settings):
            return lk.Answer("no idea")

    problem = lk.Problem([lk.Scalar("x") > lk.Data("c")])
    report = check_theorem(
        problem, None, converse=lambda _: True, examples=5, raises=False, solver=Silent()
    )
    assert (report.vacuous, report.counterexample, report.infeasible) == (True, None, 0)
    assert "too many were undecided" in report.reason
