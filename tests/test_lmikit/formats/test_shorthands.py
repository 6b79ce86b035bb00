"""The shorthands of papers, lemmas in text, and old texts that use the same words."""

import numpy as np
import pytest

import lmikit as lk
from lmikit import He, I, block, lemmas
from lmikit.regions import Disk, HalfPlane, Parabola, Sector

n, m = lk.dims("n m")
A, B, h = lk.Data("A", n, n), lk.Data("B", n, m), lk.Data("h")
P, Q, gamma = lk.Symmetric("P", n), lk.Symmetric("Q", n), lk.Scalar("gamma")
HEAD = "size n, m; given A: n x n, B: n x m, h: scalar; find P, Q: symmetric n, gamma: scalar\n"
e1, e2 = lk.selectors({"e1": n, "e2": m})


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("P A + (*) < 0", He(P @ A) < 0),
        ("P A + (⋆)' - A Q + (*) < 0", He(P @ A - A @ Q) < 0),
        ("-P A + (*) + Q < 0", Q - He(P @ A) < 0),
        ("P A + (*) - A Q - (*) < 0", He(P @ A - A @ Q) < 0),
        ("(P A + A Q) + (*) < 0", He(P @ A + A @ Q) < 0),
        ("P A - (*) = 0", P @ A - A.T @ P == 0),
        ("h (*)' P (A B) < 0", h * (A @ B).T @ P @ A @ B < 0),
        ("B' P (*) < I", B.T @ P @ B < I),
        ("[P, B; (*), I] > 0", block([[P, B], ["*", I]]) > 0),
        ("Sym{P A} < 0", He(P @ A) < 0),
        (
            "selectors e1: n, e2: m; e1'P (A e1 + B e2) + (*) < 0",
            He(e1.T @ P @ (A @ e1 + B @ e2)) < 0,
        ),
        ("let Pi(d) = d^2 P + (h - d) Q; Pi(0)' < Pi(h)", h * Q < h**2 * P),
        ("let f(X, h) = h X; let g(X) = f(X, 2) + h X; g(P) > 0", (2 + h) * P > 0),
        ("it: P, Q + P > 0", {"1": P > 0, "2": Q + P > 0}),
        ("lyapunov(A, P, dt=1)", A.T @ P @ A - P < 0),
        ("it: h2(A, B, B', P, gamma eye(m))", lemmas.h2(A, B, B.T, P, gamma * lk.eye(m))),
        ("h2_matrix(P, A Q, B) < 0", block([[He(A @ Q), B], ["*", -I]]) < 0),
        ("band_matrix(P, Q, (2, inf)) < 0", block([[Q, P], [P, -4 * Q]]) < 0),
        (
            "pole_region(A, P, Disk(-2, h) & HalfPlane(-1/2))",
            lemmas.pole_region(A, P, Disk(-2, h) & HalfPlane(-0.5)),
        ),
    ],
)
def test_readings(text, meant):
    problem = lk.parse(HEAD + text)
    assert lk.compare(problem, lk.Problem({"it" if "it:" in text else "c1": meant}))
    assert lk.compare(lk.parse(problem.to_text()), problem)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Q + P A + (*) < 0", "the last term or several"),
        ("(*)' P A B < 0", "two factors"),
        ("(*) < 0", "stands in X"),
        ("selectors e1, e2: n; (e1 - 2e2)'P e1 = 0", 'write "2 e2"'),
        ("let f(x) = f(x); f(P) > 0", "before its definition"),
        ("let f(x) = x; f(P, Q) > 0", "takes 1 argument"),
        ("let f(x) = x; f > 0", "defined with arguments"),
        ("P > 0, Q > 0", "semicolon"),
        ("lyapunov(A)", "takes A, P, dt="),
        ("lyapunov(A, P, dt=h)", "a number must stand here"),
        ("lyapunov(A, P) < 0", "whole constraint"),
        ("pole_region(A, P, A)", "a region is one of"),
        ("P > 0 for i < j", "line 2"),
    ],
)
def test_bad_input_is_named(text, message):
    with pytest.raises(lk.ModelError, match=message):
        lk.parse(HEAD + text)


def test_definitions_that_double_are_refused():
    lets = "".join(f"let f{k + 1}(x) = f{k}(x) + f{k}(x)'\n" for k in range(30))
    with pytest.raises(lk.ModelError, match=r"more than|too deeply"):
        lk.parse(f"{HEAD}let f0(x) = x\n{lets}f30(P) > 0")


@pytest.mark.parametrize(
    "word",
    "index parameter selectors for sum dot next expm sqrtm null ones col diag Sym logdet nullity from "  # noqa: SIM905
    "to rate all lyapunov h2 Disk".split(),
)
def test_a_declared_name_wins_over_a_newer_word(word):
    text = f"find x: scalar; maximize x\n{word} (x + 1) <= 1 {word} {word}\ngiven {word}: scalar"
    problem = lk.parse(text)
    assert problem.solve({word: 3}).value == pytest.approx(2)
    assert lk.compare(lk.parse(problem.to_text()), problem)


def test_a_symbol_and_a_function_of_one_name_both_survive_text():
    problem = lk.Problem([lk.Data("diag") * lk.diag(P, Q) > 0])
    assert lk.compare(lk.parse(problem.to_text()), problem)


def test_a_point_that_ends_a_number_keeps_its_meaning():
    with pytest.warns(UserWarning, match="space before the point"):
        assert lk.compare(lk.parse(HEAD + "1.<P"), lk.Problem([P > I]))


@pytest.mark.parametrize(
    ("region", "ends", "edge"),
    [
        (Disk(-2, h), (0.1, 5), 5**0.5),
        (Sector(h), (0.1, np.pi / 2), np.arctan(2)),
        (Parabola(0.5, h), (0.1, 9), 0.25),
    ],
)
def test_a_search_finds_the_tightest_region(region, ends, edge):
    problem = lk.Problem([P > 0, lemmas.pole_region(A, P, region)])
    found = lk.bisect(problem, {"A": [[-1, 2], [-2, -1]]}, over={"h": ends}, tolerance=1e-4)
    assert found.point["h"] == pytest.approx(edge, abs=2e-3)


def test_a_sector_of_a_negative_angle_holds_no_pole():
    problem = lk.Problem([P > 0, lemmas.pole_region(A, P, Sector(h))])
    assert problem.solve({"A": 1, "h": -1}).status == "infeasible"


def test_a_region_of_symbols_has_no_points():
    with pytest.raises(lk.ModelError, match="holds symbols"):
        Disk(-2, h).contains(-2)
