"""Nothing that a display or its surroundings state is dropped in silence."""

import re
import warnings

import numpy as np
import pytest

import lmikit as lk

DECLARE = """
size n, N
index i: N
parameter q from 0 to 1
given A: n x n, W: symmetric n
find P, Q, R, X1, X2, X3, X12: symmetric n, S[i]: symmetric n, V: symmetric n over q
find t, u1, u2, u3: scalar, z: complex scalar
"""


def read(latex):
    """Return the problem, or None if the reader refuses or warns."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        try:
            found = lk.parse_latex(latex, DECLARE)
        except (lk.ModelError, UserWarning):
            return None
    return lk.Problem(list(found.constraints.values()), found.minimize, found.maximize)


def test_a_list_under_an_objective_is_constrained_as_a_whole():
    latex = r"\min_{u_1,\dots,u_3\ge0} u_1+2u_2+3u_3 \text{ s.t. } u_1+u_2+u_3=1,\ u_1\le5"
    for declare in ("find u1, u2, u3: scalar", "index i: 3; find u[i]: scalar"):
        assert lk.parse_latex(latex, declare).solve().value == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(
    "start",
    [r"X_1,\dots,X_2\succ0", r"X_1,\dots,X_3\in\mathbb{S}^n_{++}", r"X_1,X_2,\ldots,X_3 > 0"],
)
def test_a_list_after_exists_is_constrained_as_a_whole(start):
    problem = lk.parse_latex(rf"\exists {start}: A^TX_1+X_1A\prec0,\ X_2\succ X_1", DECLARE)
    assert problem.solve({"A": 1}).status == "infeasible"


CONSTRAINTS = {
    r"P \succ 0": "P > 0",
    r"P, Q \succ 0": "P > 0; Q > 0",
    r"P, Q, R \preceq W": "P <= W; Q <= W; R <= W",
    r"X_1, \dots, X_3 \succ 0": "X1 > 0; X2 > 0; X3 > 0",
    r"X_{1}, X_2, \ldots, X_3 \in \mathbb{S}^n_{++}": "X1 > 0; X2 > 0; X3 > 0",
    r"S_1, \dots, S_N \succ W": "S[i] > W",
    r"u_1, \dots, u_3 \ge 0": "u1 >= 0; u2 >= 0; u3 >= 0",
    r"Q, X_1, \dots, X_2 \prec W": "Q < W; X1 < W; X2 < W",
    r"0 \prec Q \preceq t I": "0 < Q; Q <= t I",
    r"A^T R + R A \prec -Q": "A'R + R A < -Q",
    r"\begin{bmatrix} Q & A^T R \\ * & R \end{bmatrix} \succeq 0": "[Q, A'R; *, R] >= 0",
    r"\operatorname{tr}(W P) = u_2": "tr(W P) = u2",
    r"u_1 \in [0, 1]": "0 <= u1; u1 <= 1",
}
FRAMES = {
    "{0} {2} {1}": "",
    r"\exists {0}: {1}": "",
    r"\exists {0} {2} {1}": "",
    r"\text{{find }} {0} \text{{ such that }} {1}": "",
    r"\text{{find }} t \text{{ s.t. }} {0} {2} {1}": "",
    r"\min_{{{0}}} t \quad \text{{s.t.}} \quad {1}": "minimize t",
    r"\max_{{\substack{{{0} \\ {1}}}}} t": "maximize t",
    r"\inf \{{ t : {0} {2} {1} \}}": "minimize t",
    r"\begin{{aligned}} \min \ & t \\ \text{{over }} & {0} \\ \text{{subject to }} & {1} \end{{aligned}}": "minimize t",
    r"\[ {0} \] and \[ {1} \]": "",
}
JOINTS = [",", r"\\", r"\quad", r", \\", r"\text{ and }", ";"]
SYMBOL = re.compile(r"(?<![\\a-zA-Z])(?<!mathbb\{)[APQRWXSut](_\{?\w\}?)?(\^T)?(?![a-z])")


@pytest.mark.parametrize("seed", range(2))
def test_deleting_a_symbol_changes_what_is_read_or_is_reported(seed, examples):
    random, understood = np.random.default_rng(seed), 0
    for _ in range(count := examples(40)):
        frame, joint = str(random.choice(list(FRAMES))), random.choice(JOINTS)
        parts = [str(part) for part in random.choice(list(CONSTRAINTS), 2, replace=False)]
        if (whole := read(latex := frame.format(*parts, joint))) is None:
            continue
        understood += 1
        meaning = "\n".join([DECLARE, FRAMES[frame], *map(CONSTRAINTS.get, parts)])
        assert lk.compare(whole, lk.parse(meaning)), latex
        for k, part in enumerate(parts):
            for symbol in SYMBOL.finditer(part):
                shorter = [*parts]
                shorter[k] = part[: symbol.start()] + part[symbol.end() :]
                found = read(mangled := frame.format(*shorter, joint))
                # A list that counts up says the same without its second member.
                is_repeated = part.startswith("X_{1}") and symbol[0] == "X_2"
                assert found is None or is_repeated or not lk.compare(found, whole), mangled
    assert understood > count / 2


@pytest.mark.parametrize(
    ("latex", "words"),
    [
        (r"X_1, X_3, \dots, X_{12} \succ 0", "what these dots stand for"),
        (r"X_3, \dots, X_1 \succ 0", "what these dots stand for"),
        (r"P, \dots, R \succ 0", "what these dots stand for"),
        (r"S_2, \dots, S_N \succ 0", "what these dots stand for"),
        (r"S_1, \dots, S_N \succ S_i", "what these dots stand for"),
        (r"X_1, \dots, X_{12} \succ 0", "X_4 is not declared"),
        (r"S_1, \dots, S_{999999} \succ 0", "too many to list"),
        (r"\exists X_1 \succ 0, \dots, X_3 \succ 0: P > 0", "what these dots stand for"),
        (r"\exists 0 \prec X_1, \dots, X_3: P > 0", "listed symbols or all"),
        (r"\exists 0 \prec P, Q: R > 0", "listed symbols or all"),
        (r"\text{find } P, \\ Q \succ 0", "listed symbols or all"),
        (r"\text{find } P \\ A^TP + PA \\ P \succ 0", "no relation"),
        (r"\min_{P - Q} t \text{ s.t. } P \succ 0", "no relation"),
        (r"0 < u_1 = \min t \text{ s.t. } P \succ 0", "lacks a side"),
        (r"\min u_1 := t \text{ s.t. } u_1 > 0", "subject to"),
        (r"Q, P = P^T, \ R > 0", "Q has no relation"),
        (r"t \in \mathbb{R}^{>0}, \ P > t I", "not a set that lmikit knows"),
        (r"P \in \mathbb{S}^{n+}, \ P < I", "not a set that lmikit knows"),
        (r"P \in \mathcal{S}, \ P < I", "not a set that lmikit knows"),
        (r"t \in [0, 1]_{\mathbb{Z}}, \ P > 0", "not a set that lmikit knows"),
        (r"z \in \mathbb{R}, \ P > 0", "declared as complex"),
        (r"V > 0, \ q \in \mathbb{R}", "range"),
        (r"[P]_{2 \times 2} + [Q]_{3 \times 3} > 0", "2×2"),
    ],
)
def test_what_would_be_dropped_is_refused(latex, words):
    with pytest.raises(lk.ModelError, match=words):
        lk.parse_latex(latex, DECLARE)


@pytest.mark.parametrize(
    ("latex", "words"),
    [
        (r"P \succ 0 \quad \text{(tridiagonal)}", "the remark"),
        (r"\[ P \succ 0 \tag{if stable} \]", "the remark"),
        (r"\underbrace{A^TP + PA}_{= -W} \prec 0", "the remark"),
        (r"P \overset{\text{(entrywise)}}{\ge} 0", "the remark"),
        (r"S_i \succ 0, \ i \in \mathcal{I}_s", "all of 1 to N"),
        (r"Let $P \succ 0$. Then \[ A^TP + PA \prec 0. \]", "lmikit: P > 0"),
        (r"For $P \in \mathbb{S}^n_{++}$, \[ A^TP + PA \prec 0. \]", "lmikit: P > 0"),
        (r"\[ P \succ 0 \] with $\operatorname{rank}(P) = 1$.", "put it in a display"),
        (r"\[ P \succ 0 \] \[ \|P\| = 1 \]", "display is left out"),
        (
            r"\[ P \succ 0 \] \begin{mini}{P}{t}{}{} \addConstraint{P \preceq t I} \end{mini}",
            "no display",
        ),
        (r"A^TP + PA \prec 0, $P \succ 0$", "no display"),
        (r"\[ P \succ 0 \] \input{more}", "not read"),
        (r"\ifdraft \[ P \succ 0 \] \else \[ P \prec 0 \] \fi", "both branches"),
        (r"\[ P \succ Q \] Next. \[ Q := W \]", "Q is declared"),
        ("% lmikit: minimize u1\n" r"\min t \text{ s.t. } P < t I", "objective is left out"),
    ],
)
def test_what_is_left_out_gets_a_warning(latex, words):
    with pytest.warns(UserWarning, match=words):
        lk.parse_latex(latex, DECLARE)


@pytest.mark.parametrize(
    "latex",
    [
        r"\[ P \succ 0 \tag{3b} \]",
        r"P \stackrel{(a)}{\succ} 0 \quad \text{(LMI-1)}",
        r"\underbrace{P}_{=: M} \succ 0",
        r"\exists X_1, \dots, X_3, (Q, R), V(q): P \succ 0",
        r"Let $P \in \mathbb{S}^n$ and $a < b$. Then \[ P \succ 0. \] Since $P \succ 0$, we are done.",
    ],
)
def test_what_is_harmless_gets_no_warning(latex):
    assert lk.compare(read(latex), lk.parse(f"{DECLARE}\nP > 0"))


@pytest.mark.parametrize(
    "latex",
    [
        r"S_i \succ 0, \ i = N, \dots, 1",
        r"S_i \succ 0, \ i = 3, \dots, 1",
        r"\[ S_i \succ 0 \] for $i = N, \dots, 2$.",
        r"\[ S_i \succ 0 \] for all even $i = 1, \dots, N$.",
        r"\[ S_i \succ 0 \] for all odd $i$.",
        r"t \ge 2\frac{1}{2}",
    ],
)
def test_a_form_with_another_likely_reading_is_refused(latex):
    assert read(latex) is None
    assert read(r"\[ S_i \succ 0 \] for all $i = 2, \dots, N$.") is not None
