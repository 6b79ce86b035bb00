"""The text notation."""

import numpy as np
import pytest
from expressions import Twins
from hypothesis import given, settings
from hypothesis import strategies as st
from plants import example, random_plant
from samples import SAMPLE

import lmikit as lk
from filters import Disk
from filters.model import Specification, kind_of
from filters.theorems.composed import given_filter, synthesis
from filters.theorems.composed.parametrisations import Dilated, FullOrder, Observer
from filters.theorems.papers import finite_frequency, norm_bounded, observer, riccati

PASTED = """\
% The bounded real lemma, as pasted from a paper
size n m p
given A: n × n, B: n×m,
      C: p x n, D: p x m
find P: symmetric n x n, gamma: scalar
let Ξ = AᵀP +
        PA   # named
minimise γ; positive: 0 ≺ P
gain: [Ξ, P*B, C^T; ∗, −γ*I, D’;
       ⋆, *, −1 ⊗ (γ eye(p))] ≺ 0
"""


@pytest.mark.parametrize("text", [SAMPLE, PASTED, SAMPLE.replace("\n", "\r\n")])
def test_text_gives_the_same_problem_as_python(text, bounded_real):
    problem = lk.parse(text)
    assert lk.compare(problem, bounded_real)
    assert problem.solve({"A": -2, "B": 1, "C": 3, "D": 0}).value == pytest.approx(1.5)


def test_the_rest_of_the_language():
    n, g = lk.dims("n g")
    alpha = lk.Simplex("alpha", 2)
    P, Z = lk.Symmetric("P", 2 * n, over=alpha, degree=g), lk.Hermitian("Z", 2)
    t, odd = lk.Data("t"), lk.Matrix("my size", n, 1, complex=True)
    M = np.array([[1, -2], [3, 4.5]])
    expected = lk.Problem(
        {
            "c1.1": P > 0,
            "c1.2": P <= lk.I,
            "an entry": P[0, n:] @ odd == lk.cos(t) ** 2 * lk.exp(1j * t) / (n + 1),
            "c4": M @ Z @ M.T - lk.inv(M.T @ M) >= lk.blockdiag(t, np.pi),
        },
        maximize=-lk.trace(Z),
    )
    parsed = lk.parse("""
        size n, g; simplex alpha: 2
        find P: symmetric 2n over alpha degree g, Z: hermitian 2, `my size`: complex n x 1
        given t: scalar
        let M = [1 -2; 3 4.5]
        maximize -tr(Z)
        0 < P(alpha) ≤ I
        `an entry`: P[0, n:] `my size` = cos(t)^2 exp(j t) / (n + 1)
        M Z M' - (M'M)^-1 ⪰ blockdiag(t, pi)
    """)
    assert lk.compare(parsed, expected) and lk.compare(lk.parse(parsed.to_text()), expected)


MIXED = Specification(
    "h2", h2=1.0, hinf=1.0, variances=np.ones(2), region=Disk(0, 1), feedthrough=True
)
BAND = Specification("hinf", h2=1.0, hinf=2.0, region=Disk(0, 1), band=(1, 2))
POLYTOPE, BOUNDED = example("finite_frequency_1")["plant"], random_plant(0, 1, gamma=(1, 2))
ANALYSES = [
    given_filter.Theorems(*given_filter.system_symbols(kind_of(plant)), dt, dilated=dilated)
    for dt, plant, dilated in [(0, POLYTOPE, False), (1, BOUNDED, False), (1, POLYTOPE, True)]
]
THEOREMS = [
    observer.theorem(MIXED),
    *(norm_bounded.theorem(MIXED, discrete) for discrete in (False, True)),
    riccati.first_stage(lk.Scalar("eps1"), lk.Data("eps2")),
    riccati.second_stage(MIXED),
    *(finite_frequency.theorem(BAND, kind) for kind in ("LF", "MF", "HF", "EF")),
    finite_frequency.analysis_theorem("MF"),
    *(
        synthesis.theorem(variables, spec)
        for spec in (MIXED, BAND)
        for variables in (
            Observer(kind_of(random_plant(0))),
            FullOrder(kind_of(random_plant(0, 1, gamma=(1, 2)))),
            Dilated(kind_of(example("finite_frequency_1")["plant"])),
        )
    ),
    *(
        problem
        for each in ANALYSES
        for problem in (
            each.h2(MIXED, bool(each.dt)),
            each.hinf(None),
            each.hinf((1, 2)),
            each.poles(MIXED),
        )
    ),
]


@pytest.mark.parametrize("number", range(len(THEOREMS)))
def test_every_theorem_survives_the_round_trip(number):
    assert lk.compare(lk.parse(THEOREMS[number].to_text()), THEOREMS[number])


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.booleans(), st.integers(1, 3))
def test_random_problems_survive_the_round_trip(seed, complex, size):
    twins = Twins(seed, complex)
    (a, _), (b, _) = twins.affine(size, size, 2), twins.affine(size, 2, 2)
    problem = lk.Problem(
        {"first one": lk.He(a) < 0, "size": lk.define("Xi", b) == 0}, minimize=lk.trace(a)
    )
    assert lk.compare(lk.parse(problem.to_text()), problem)


PIECES = [
    *"[](),;:*'^-+/<=`\n .0x⊗γ∞²",
    "^T",
    "1e999",
    "99999999999",
    "I",
    "let ",
    "eye(",
    "[0]",
    "over ",
    "size ",
    "\0",
]


@settings(max_examples=400)
@given(
    st.sampled_from([SAMPLE, PASTED]),
    st.lists(
        st.tuples(st.integers(0, 300), st.integers(0, 6), st.sampled_from(["", *PIECES])),
        min_size=1,
        max_size=3,
    ),
)
def test_mangled_text_raises_only_model_error(text, edits):
    for at, length, piece in edits:
        text = text[:at] + piece + text[at + length :]
    try:
        problem = lk.parse(text)
    except lk.ModelError as error:
        assert str(error).startswith(("line ", "The text"))
    else:
        assert problem.constraints


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ("P B,", "P Bb,", r'line 6, column 23: "Bb" is not declared.*"B"'),
        ("P B,", "P B $", r"line 6, column 25: '\$'"),
        ("I ] <", "I <", r"line 8|never closed"),
        ("P > 0", "P", "line 5.*needs <"),
        ("P > 0", "P + 1 > 0", r"line 5, column 13.*\* I"),
        ("P > 0", "[P 0; 0 P] > 0", "comma between blocks"),
        ("P > 0", "P(1, 1) > 0", r"X\[0, 1\]"),
        ("P > 0", "[P, P; 0, P] > 0", "line 5.*not symmetric"),
        ("P > 0", "__import__('os') > 0", "line 5"),
        ("symmetric n", "symmetric k", "line 3.*declared sizes"),
        ("gamma: scalar", "A: scalar", "declared twice"),
        ("P > 0", "(" * 50 + "P" + ")" * 50 + " > 0", "more than 40 deep"),
        ("P > 0", "P" + " A" * 200 + " > 0", "100 operations"),
        ("P > 0", "-" * 5000 + "P > 0", "too deeply"),
        ("P > 0", "P^999999 > 0", "from 1 to 16"),
        ("size", " " * 10**6 + "size", "limit is 1,000,000"),
    ],
    ids=lambda value: value[:12],
)
def test_errors_show_their_place(old, new, phrase):
    with pytest.raises(lk.ModelError, match=phrase):
        lk.parse(SAMPLE.replace(old, new, 1))


SCALARS = "size N; given mu, T, H, Ts, T1, s: scalar; find x: scalar; minimize x; "


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("mu^T", 8),
        ("mu^H", 16),
        ("mu^{T}", 8),
        ("2 mu^Ts s", 448),
        ("mu^T1", 64),
        ("mu^Tmu", 16),
        ("mu'", 2),
    ],
)
def test_a_declared_exponent_is_no_transpose(text, value):
    problem = lk.parse(f"{SCALARS}x >= {text}")
    data = {"mu": 2, "T": 3, "H": 4, "Ts": 5, "T1": 6, "s": 7}
    for each in (problem, lk.parse(problem.to_text())):
        assert each.solve({name: data[name] for name in each.inputs}).value == pytest.approx(value)


def test_a_matrix_or_an_unknown_is_still_transposed():
    head = "given A: complex 2 x 2, b: 2 x 1, T: scalar; find P: symmetric 2; "
    for text, meant in [
        ("T A^TP", "T A.' P"),
        ("(b'P b)^T", "b'P b"),
        ("Aᵀ P", "A.' P"),
        ("Aᴴ P", "A'P"),
    ]:
        assert lk.compare(lk.parse(f"{head}{text} = 0"), lk.parse(f"{head}{meant} = 0"))


LETTERS = "given A, B: 2 x 2, d, e, t, e1: scalar; find P, Q: symmetric 2; "


@pytest.mark.parametrize("call", ["det(P)", "adj(P, Q)", "rank(P)", "det (P)", "foo(P)"])
def test_a_function_that_does_not_exist(call):
    with pytest.raises(lk.ModelError, match="no function"):
        lk.parse(f"{LETTERS}{call} > 0")


@pytest.mark.parametrize(
    ("text", "reading", "plain"),
    [
        ("He(P Ad)", "A · d", "He(P A d)"),
        ("P(t)", "P · t", "P t"),
        ("P(2)", "P · 2", "2 P"),
        ("2e1 P", "one number", "20 P"),
        ("[P -Q]", "one block", "P - Q"),
        ("He([A B] P)", "one block", "He(A B P)"),
        ("1/2d P", "first factor", "1/2 d P"),
    ],
)
def test_a_doubtful_reading_is_kept_and_shown(text, reading, plain):
    with pytest.warns(UserWarning, match=f"line 1, column .*{reading}"):
        problem = lk.parse(f"{LETTERS}{text} < 0")
    assert lk.compare(problem, lk.parse(f"{LETTERS}{plain} < 0"))


@pytest.mark.filterwarnings("error")
def test_plain_products_get_no_warning():
    assert (
        len(
            lk.parse(
                f"{LETTERS}He(PA) + tI + He(PA(I - B)) + t(P - Q) < 0; [P; A Q] = 0"
            ).constraints
        )
        == 2
    )
    for problem in THEOREMS:
        lk.parse(problem.to_text())


def test_latex_shows_an_adjoint_only_of_what_is_complex():
    shown = lk.parse(
        "given A: 2 x 2, V: complex 2 x 2; find P: symmetric 2; A'P A + V'P V < 0"
    ).latex()
    assert r"{A}^{\mathsf{T}}" in shown and r"{V}^{\mathsf{H}}" in shown


def test_matlabs_comments():
    text = "find t: scalar\nminimize t\nt >= ... % one\n 1\n%{\nt >= 5\n%}\nt <= 9"
    assert lk.parse(text).solve().value == pytest.approx(1)
