"""Plants with physical parameters: their text, their enclosure and their files."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from judge import judge
from scipy import optimize

import filters
import lmikit as lk
from filters import Filter, ParametricPlant
from filters.model import kind_of

RANGES = {"m": (0.8, 1.2), "k": (3.2, 4.8), "lambda": 2}
m, k = sympy.symbols("m k", positive=True)


def with_a(A, **parameters):
    return ParametricPlant(A, [0, 1], [1, 0], parameters=parameters)


@pytest.mark.parametrize(
    "A",
    [
        "[0 1; -k/m -lambda/m^2]",
        "[0, 1\n - k / m, -2 * m**-2]",
        "[0 -k; m -(3 -1)/m]' / m",
        "[0 2 - 1; -k/m −sqrt(4)/(m*m)]",
        "[0 1; -k/m -4/lambda/m^2]",
        [[0, 1], ["-k/m", "-lambda/m/m"]],
        sympy.Matrix([[0, 1.0], [-k / m, -2 / m**2]]),
    ],
)
def test_every_spelling_gives_the_same_member(A):
    plant = with_a(A, **RANGES)
    again = eval(repr(plant), {"ParametricPlant": ParametricPlant})
    for each in (plant, again):
        np.testing.assert_allclose(each.at(m=0.8, k=4).A, [[0, 1], [-5, -3.125]], rtol=1e-15)


@pytest.mark.parametrize(
    ("A", "parameters", "message"),
    [
        ("[0 1; -1/a -1]", {"a": (-1, 2)}, "A divides by a, which is 0"),
        ("[0 1; -1/(a - 1/3)^2 -1]", {"a": (0, 1)}, "at a = 0.33333"),
        ("[0 1; -1/(a - b) -1]", {"a": (0, 1), "b": (0.5, 2)}, "divides by a - b"),
        ("[0 1; (1 - a^2)/(a - 1) -1]", {"a": (0, 2)}, "divides by a - 1"),
        ("[0 1; -1/a -1]", {"a": 0}, "the values that are fixed"),
        ("[0 1; -1/0 -a]", {"a": 1}, "division by 0"),
        ("[0 1; -kk -1]", {"k": 1}, '"kk" is not among the parameters'),
        ("[0 1; -sin(a) -1]", {"a": (0, 1)}, "not rational"),
        ("[0 1; -2a -1]", {"a": (0, 1)}, r"\* between"),
        ("[0 1; -a^99 -1]", {"a": (0, 1)}, "power above"),
        ("[0 1; 9^9^9^9 -1]", {}, "not readable"),
        ("__import__('os')", {}, "not readable"),
        ("[0 1; -a]", {"a": 1}, "differ in length"),
        ("[0 1 2; -a 1 2]", {"a": 1}, "square"),
        ("[0 1; -a -1]", {"a": (2, 1)}, r"\(low, high\)"),
        ("[0 1; -a*b*c*d*e*f*g*h*i -1]", dict.fromkeys("abcdefghi", (1, 2)), "512 vertices"),
    ],
)
def test_bad_input_is_named(A, parameters, message):
    with pytest.raises(lk.ModelError, match=message):
        with_a(A, **parameters)


@pytest.mark.parametrize(
    "entries", ["a^2, a*b", "1/(1 + a^2), b", "(a^3 - a)/(2 + b), a/(3 - a*b)", "a, 1/(a^2 + b^2 + 0.1)"]
)  # fmt: skip
def test_the_hull_and_its_parts_hold_every_member(entries):
    plant = with_a(f"[-9 1; {entries}]", a=(-1, 1.5), b=(-1, 1))
    kind, rng = kind_of(plant), np.random.default_rng(0)
    for hull, cell in ((kind, kind.whole), *((kind.part(c), c) for c in kind.halves(kind.whole))):
        corners = np.array([[*vertex.A[1], 1] for vertex in hull.vertices])
        for a, b in rng.uniform(*cell, (40, 2)) * [2.5, 2] - 1:
            member = [*eval(entries.replace("^", "**"), {"a": a, "b": b}), 1]
            assert optimize.nnls(corners.T, member)[1] < 1e-12


def test_the_bound_covers_a_worst_case_inside_the_box():
    """The variance 1 / (0.2 + 2a²) is 5 at a = 0, and under 1 at the ends."""
    plant = ParametricPlant("-(0.1 + a^2)", 1, 1, parameters={"a": (-1, 0.7)})
    found = filters.analyze(plant, Filter(-1, 0, 0), time_limit=600)
    assert 5 <= found.h2**2 <= 5.06 and 10 <= found.hinf <= 10.06
    assert found.verify().worst.h2 ** 2 == pytest.approx(5, rel=1e-4)


def test_the_checker_gets_the_exact_vertices():
    hull, x = kind_of(ParametricPlant("-1/m", 1, 1, parameters={"m": (3, 4)})), lk.Scalar("x")
    A = lk.Data("A", *filters.model.symbols.SHAPES["A"], over=hull.over)
    problem = hull.as_given(lk.Problem([A + x * lk.I > 0]))
    data = {name: value for name, value in hull.data(problem).items() if name in problem.inputs}
    assert Fraction(1 / 3) < Fraction(1, 3) < Fraction(above := np.nextafter(1 / 3, 1))
    assert problem.check({"x": above}, data)
    assert not hull.as_given(lk.Problem([A + x * lk.I >= 0])).check({"x": 1 / 3}, data)


def test_covariances_and_a_known_input_in_a_design_file(tmp_path):
    (path := tmp_path / "d.toml").write_text(
        'format = 1\n[plant]\nA = "-1/m"\nG = "2/m"\nBu = "1/m"\nC = 1\nQ = 4\nR = "1/4"\n'
        "[plant.parameters]\nm = [1, 2]\n"
    )
    member = (plant := filters.load_design(path)["plant"]).at(m=2)
    assert (member.B.tolist(), member.D.tolist(), member.Bu.item()) == ([[2, 0]], [[0, 0.5]], 0.5)
    judge(filters.design(plant), {})
    path.write_text(path.read_text().replace("Q = 4", 'Q = "m"'))
    with pytest.raises(lk.ModelError, match="Q holds a parameter"):
        filters.load_design(path)


def test_the_quarter_car():
    text = (path := filters.example_files()["quarter_car"]).read_text(encoding="utf-8")
    result = filters.design(**filters.load_design(path))
    assert len(text.splitlines()) < 25
    assert sum(low < high for low, high in result.plant.parameters.values()) == 4
    assert result.lower_bound <= result.verify().worst.h2 <= result.bounds.h2
    assert result.bounds.h2 < 1.02 * result.verify().worst.h2
