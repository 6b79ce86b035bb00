"""What people write is read as they mean it. Each case is beside its meaning in the text notation."""

import numpy as np
import pytest
from scipy import linalg

import lmikit as lk

DECLARE = r"""
size n, m, N, `n_{x}`
index i, j: N
simplex alpha
parameter q from 0 to k rate v
given A, `\bar{A}_d`, `\mathbf{A}`, `A(t)`, Ad: n x n, B, B_0, `C'`: n x m, W: symmetric n
given F[i], `F_d`[i]: n x n, G: n x n over alpha, p: N x N, u: N x 1, b: n x 1, h, k, v, T: scalar
find P, Q, `\mathbf{P}`, `X_+`: symmetric n, Y: m x n, Z: n x n, x: n x 1, gamma, `\mu^2`: scalar
find S[i]: symmetric n, U[i,j]: n x n, R: symmetric n over q, V: symmetric n over alpha
"""
LYAPUNOV = "A'P + P A < 0"
GAIN = "[A'P + P A, P B; *, -gamma I] < 0"


def gain(begin, star, end, row=r"\\"):
    return rf"{begin} A^TP + PA & PB {row} {star} & -\gamma I {end} \prec 0"


MARKS = r"^T ^{T} ^\top ^\intercal ^\mathsf{T} ' ^{\prime} ^{\rm{T}} ^{\!\top} ^\text{T} ^* ^{\mathrm{T}}"
CASES = [
    *((rf"A{mark} P + PA < 0", LYAPUNOV) for mark in MARKS.split()),
    *((gain(r"\begin{bmatrix}", star, r"\end{bmatrix}"), GAIN) for star in
      ["*", r"\star", r"\ast", r"\bullet", "(*)", r"(\star)^T", r"(PB)^\top"]),
    (gain(r"\begin{pmatrix}", "*", r"\\ \end{pmatrix}"), GAIN),
    (gain(r"\left[\begin{array}{c|c}", r"\hline *", r"\end{array}\right]"), GAIN),
    (gain(r"\mqty[", "*", "]"), GAIN),
    (gain(r"\bmqty{", "*", "}", row=r"\\[2mm]"), GAIN),
    (r"\begin{bmatrix} A^TP + PA & PB \\* & -\gamma I \end{bmatrix} < 0", GAIN),
    (r"\begin{bmatrix} A^TP + PA & PB \\* B^TP & -\gamma I \end{bmatrix} < 0", GAIN),
    (r"\begin{bmatrix} P & \\ & \mathbf{I}_m \end{bmatrix} \succ \mathbf 0", "[P, 0; 0, eye(m)] > 0"),
    (r"\begin{bmatrix} A & B \end{bmatrix}^T P [A \quad B] \preceq \begin{bmatrix} Q & 0_{n \times m} \\ "
     r"* & I \end{bmatrix}", "[A, B]'P [A, B] <= [Q, 0; 0, eye(m)]"),
    (r"\begin{bmatrix} \begin{array}{c} A^TP \\ + PA \end{array} & PB \\ * & -\gamma I \end{bmatrix} < 0", GAIN),
    (r"B_{0}Y + Y^TB_0^T + X_{+} \geq I_{n}", "He(B_0 Y) + `X_+` >= I"),
    (r"\bar A_d^T P + P \bar{A_{d}} < 0", r"He(P `\bar{A}_d`) < 0"),
    (r"\mathbf{PA} + {\bf A^T P} + P < 0", r"He(`\mathbf{P}` `\mathbf{A}`) + P < 0"),
    (r"A^T(t) P + P A(t) + \mathit{Ad}^T Q Ad < 0", "He(P `A(t)`) + Ad'Q Ad < 0"),
    (r"C' Y + (C'Y)^T < 0", "He(`C'` Y) < 0"),
    (r"W(I - A)P + P(I - A)^T W < 0", "He(W (I - A) P) < 0"),
    (r"G^T(\alpha) V(\alpha^+) G(\alpha) < V(\alpha) \quad \forall \alpha \in \Lambda", "G'next(V) G < V"),
    (r"\dot{R}(q) + q R(q) < 0, \quad 0 \le q \le k, \ |\dot q| \le v", "dot(R) + q R < 0"),
    (r"\newcommand{\tp}[1]{#1^\top} \def\nd{\prec} \DeclareMathOperator{\He}{He} \He(PA) + \tp{A}QA \nd 0",
     "He(P A) + A'Q A < 0"),
    (r"\newcommand\m[2][b]{\mathbf{#2}} \let\old\prec \renewcommand{\prec}{\old 0} \m P \prec", r"`\mathbf{P}` < 0"),
    (r"\def\X{P} {\def\X{Q}} \X > 0", "P > 0"),
    (r"\begin{align} P &\succ 0, & Q &\succ 0 \nonumber \\ A^TP &+ PA \\ &- Q \prec 0. \tag{3} \end{align}",
     "P > 0; Q > 0; A'P + P A - Q < 0"),
    (r"\begin{eqnarray} P &>& 0 \\ -Q + P &<& 0 \end{eqnarray}", "P > 0; P - Q < 0"),
    (r"\[ \left\{ \begin{array}{l} P > 0 \\ Q \ge P \end{array} \right. \]", "P > 0; Q >= P"),
    (r"$$\begin{cases} P > 0 & \text{and} \\ Q > 0 \quad \text{(see above)} \end{cases}$$", "P > 0; Q > 0"),
    (r"\begin{subequations}\begin{gather} P > 0 \; Q > I % Z > 0" "\n" r"\end{gather}\end{subequations}", "P > 0; Q > I"),
    (r"\boxed{P, Q \succ 0.}", "P > 0; Q > 0"),
    (r"P = P^T \succ 0, \quad Z = Z^T \succ 0", "P > 0; Z = Z'; Z' > 0"),
    (r"0 \prec P \preceq \gamma I", "0 < P; P <= gamma I"),
    (r"M := A^TP + PA \prec 0", LYAPUNOV),
    (r"\[ \Phi + \Phi^T < 0 \] where $\Phi = P\Psi$ and \[ \Psi \triangleq A. \]", LYAPUNOV),
    (r"\Phi_{ij} + \Phi_{ji} < 0, \ 1 \le i < j \le N, \\ \text{where } \Phi_{ij} = F_i^T S_j F_i",
     "F[i]'S[j] F[i] + F[j]'S[i] F[j] < 0 for i < j"),
    (r"\min_{P \succ 0,\, \gamma} \ \gamma + \operatorname{tr} P \quad \text{subject to} \quad P \le \gamma I",
     "minimize gamma + tr(P); P > 0; P <= gamma I"),
    (r"\begin{array}{ll} \underset{P}{\text{minimize}} & \log\det P^{-1} \\ s.t. & P \le W \end{array}",
     "maximize logdet(P); P <= W"),
    (r"\gamma^* = \inf \{ \gamma : P \le \gamma I, P \in \mathbb{S}^n_{++} \}", "minimize gamma; P <= gamma I; P > 0"),
    (r"\frac{1}{2h} P + e^{-2hk} e^{A^T h} Q e^{Ah} < 1.5 \times 10^{-3} h^T W^{1/2}",
     "P / (2 h) + exp(-2 h k) expm(A' h) Q expm(A h) < 0.0015 h^T sqrtm(W)"),
    (r"\mathrm{Sym}\{PA\} + \text{diag}(x) + trace(WP) I - \mu^{2} I < 0", r"He(P A) + diag(x) + tr(W P) I < `\mu^2` I"),
    (r"(PA + BY) + (\star)^T + (*)^T Q A < 0", "He(P A + B Y) + A'Q A < 0"),
    (r"W \otimes P + (A \otimes Z) + (A \otimes Z)^T < 0", "W ⊗ P + He(A ⊗ Z) < 0"),
    (r"F_i^T S_i + S_i F_i + \sum_{j=1}^{N} p_{ij} S_j < 0 \quad \text{for all } i \in \mathcal{N}",
     "He(S[i] F[i]) + sum(p[i,j] S[j], j) < 0"),
    (r"\sum_{j \neq i} u_j S_j + F_{di}^T S_1 F_{d,i} < S^{(i)}, \quad i = 1, 2, \ldots, N",
     "sum(u[j] S[j], j != i) + F_d[i]'S[0] F_d[i] < S[i]"),
    (r"S_{i+1} < S_i, \; i = 1, \dots, N-1", "S[i+1] < S[i] for i < N - 1"),
    (r"\[ S_i + U_{ij} + U_{i,j}^T < S_j \] for all $i \neq j$.", "S[i] + He(U[i,j]) < S[j] for i != j"),
    (r"Ax \le b, \quad Z \ge 0 \text{ entrywise}, \quad [P]_{11} \le 1", "A x .<= b; Z .>= 0; P[0,0] <= 1"),
    (r"\langle W, P \rangle = 1, \quad γ I ≻ P", "tr(W P) = 1; gamma I > P"),
    (r"\iffalse \[ Q > 0 \] \fi \begin{comment} \[ Q < 0 \] \end{comment} \[ \dot y = Ay \] \[ P > 0 \]", "P > 0"),
    (r"\[ M < 0 \] where $M = A^TP$ \\ $+ PA$.", LYAPUNOV),
    (r"\[ M < 0 \] holds, where $M =$ diag$\{P \quad -Q\}$.", "[P, 0; 0, -Q] < 0"),
    (r"\begin{bmatrix} A \quad B \end{bmatrix}^T P [A \mid B] < I", "[A, B]'P [A, B] < I"),
    (r"\begin{bmatrix} \begin{aligned} & A^TP \\ & + PA \end{aligned} & \vline & PB \\ * & \vline & -\gamma I "
     r"\end{bmatrix}_{(n+m) \times (n+m)} < 0 \eqno(3)", GAIN),
    (r"Let $\mathrm{Sym}(X) = \frac12 (X + X^T)$. \[ \mathrm{Sym}(PA) < Q \]", "He(P A) / 2 < Q"),
    (r"M(0) < 0, \ M(h) < 0, \quad M(\tau) := Q + \tau P", "Q < 0; Q + h P < 0"),
    (r"S_i > 0, \ i \in \mathbb{Z}_{[2,N]} \\ S_i < I, \ i \in \mathbb{I}_{N-1}", "S[i] > 0 for i > 0; S[i] < I for i < N - 1"),
    (r"For all $i \neq j$, \[ S_i < S_j \]", "S[i] < S[j] for i != j"),
    (r"\sum_{\substack{j=1 \\ j \neq i}}^N S_j < S_i, \quad i = \overline{1,N}", "sum(S[j], j != i) < S[i]"),
    (r"0 < P \in \mathbb{R}^{n \times n}, \quad \gamma \in (0, 1)", "0 < P; 0 < gamma; gamma < 1"),
    (r"\min \mathrm{tr}(WP) \text{ s.t. } \mathrm{tr}(P) = 1, \ \mathrm{He}(PA) = -Q, \ P \succeq 0",
     "minimize tr(W P); tr(P) = 1; He(P A) = -Q; P >= 0"),
    (r"\def\T{\ensuremath{^\top}} \def\t{{}^\top} A\T P + P A + A\t Q A < -1e-6 I", "A'P + P A + A'Q A < -0.000001 I"),
    (r"\sum_{j, j \ne i}^N S_j < S_i", "sum(S[j], j != i) < S[i]"),
    (r"\mqty[A & B \\ 0 & I]^T \mqty[I & 0 \\ 0 & -\gamma I] \mqty[A & B \\ 0 & I] < 0",
     "[A'A, A'B; *, B'B - gamma I] < 0"),
    (r"\mqty[0 & P \\ P & \mathbb{O}] + \mathrm{He}\left(\mqty[I \\ hI] Z \mqty[A & -I]\right) < 0",
     "[He(Z A), P - Z + h A'Z'; *, -h He(Z)] < 0"),
    (r"\min_{\substack{P > 0 \\ Q > P}} \mathrm{tr}(Q)", "minimize tr(Q); P > 0; Q > P"),
    (r"\sin h (AP + PA^T) \triangleq \Omega < 0 \text{ for some } P > 0", "sin(h) He(A P) < 0; P > 0"),
    (r"P > 0 \mqty[P & B \\ * & I] > 0", "P > 0; [P, B; *, I] > 0"),
]  # fmt: skip


@pytest.mark.filterwarnings("ignore:.*(the remark|is taken to be all of)")
@pytest.mark.parametrize(("latex", "meaning"), CASES)
def test_it_is_read_as_it_is_meant(latex, meaning):
    found, meant = lk.parse_latex(latex, DECLARE), lk.parse(f"{DECLARE}\n{meaning}")
    unnamed = lk.Problem(list(found.constraints.values()), found.minimize, found.maximize)
    assert lk.compare(unnamed, meant), found


REFUSED = [
    (r"A^TP + P\hat{A}_2 < 0", 9, r"given `\hat{A}_2`: n x n"),
    (r"\mathbf{Q} > 0", 9, r"`\mathbf{Q}`"),
    (r"P_1 > 0", 1, "given P_1"),
    (r"K = K^T \succ 0", 1, "K is not declared"),
    (r"P(h) > 0", 1, "one symbol or a product"),
    (r"P(\alpha) > 0", 1, "one symbol or a product"),
    (r"R(q + 1) > 0", 1, "one symbol or a product"),
    (r"c = Ax, \quad P > 0", 1, "write := here"),
    (r"P > 0 \text{ or } Q > 0", 14, '"or" may change'),
    (r"P > 0 \Rightarrow Q > 0", 7, "Rightarrow"),
    (r"P > 0 \quad \text{(if stable)}", 13, "may change"),
    (r"P \in \mathbb{S}^n_+", 15, "authors differ"),
    (r"Z \in \mathbb{S}^n, P > 0", 1, "declared as full"),
    (r"Y \in \mathbb{R}^{n \times m}, P > 0", 1, "m×n"),
    (r"{PA}^T + PA < 0", 1, "braces are not printed"),
    (r"A^\dagger P + P < 0", 3, "several meanings"),
    (r"1/2h P > Q", 4, r"Use \frac"),
    (r"PA + BY + (*) < 0", 9, "could repeat"),
    (r"0 < \gamma, \mu^2 < 1", 13, "shared or not"),
    (r"P < Q \; W < Q", 10, "two constraints or two factors"),
    (r"M = P + Q \\ - W < 0", 14, "go on from the line before"),
    (r"A^TP + PA \\ P > 0", 1, "no relation"),
    (r"S_i > 0, \ i = 0, \dots, N", 16, "beyond the declared"),
    (r"S_i > 0, \ i = 1, \dots, n", 16, "beyond the declared"),
    (r"S_i > S_j \ \forall (i, j) \in \mathcal{E}", 41, "cannot know the members"),
    (r"S_i > 0 \ \forall i \in I_0 \\ S_j < 0 \ \forall j \in I_1", 56, "cannot both"),
    (r"S_i > S_j \\ S_i < 2 S_j \\ i < j", 29, "what this range applies to"),
    (r"R > 0, \quad 0 \le q \le 1", 26, "declaration has k"),
    (r"P > 0 \quad \forall \Delta \in \mathcal{D}", 21, "for all"),
    (r"\min_{A} \gamma \text{ s.t. } P > 0", 7, "declared as given"),
    (r"A\tr P + PA < 0", 2, r"\tr is not declared"),
    (r"\|PA\| < 1", 1, "norm"),
    (r"M := M + P \\ M > 0", 1, "defined by itself"),
    (r"\def\a{P + \a} \a > 0", 16, "calls itself"),
    (r"\def\a{\b} \def\b{\a} \a > 0", 23, "calls itself"),
    (r"\input{other} > 0", 1, r"\input"),
    (r"\begin{bmatrix} P & B \\ B^T \end{pmatrix} > 0", 30, "closes nothing"),
    (r"\begin{bmatrix} P & B \\ * & * \end{bmatrix} > 0", 30, "diagonal"),
    (r"\min \gamma \text{ s.t. } (3), \ P < \gamma I", 27, "no relation"),
    (r"\min \gamma \text{ s.t. } P < \gamma I \text{ and } (3)", 53, "may change"),
    (r"P + 0{,}5 Q < 0", 7, "decimal comma"),
    (r"\exists i: S_i < P", 9, "not for some"),
    (r"\[ S_i < P \] for some $i \in \mathcal{S}$", 24, '"some"'),
    (r"\[ S_i < S_j \] for $i, j$ except $i = j$", 35, '"except"'),
    (r"R > 0, \ q \in \{0, 1\}", 10, "range"),
    (r"\min_P \max_Q \operatorname{tr}(P + Q) \text{ s.t. } P > Q", 8, "inside another"),
    (r"P \ge 0 \quad \text{(nonnegative entries)}", 15, "may change"),
    (r"\begin{cases} P > 0, & h > 0 \\ P < 0, & h < 0 \end{cases}", 24, "different cases"),
    (r"\[ M > 0 \] where $M = P$ or $Q$", 4, "M is not declared"),
    (r"\[ P > 0 \] or \[ Q > 0 \]", 16, "choose one"),
    (r"+ Q < 0", 1, "another display"),
    (r"S_0 > 0", 1, "S_0 is not declared"),
    (r"P_{11} = 1, \quad P > 0", 1, "not declared"),
    (r"\operatorname{rank}(P) = 1, \quad P > 0", 15, "rank"),
    (r"\det(P) = 1, \quad P > 0", 1, "determinant"),
    (r"\mathcal{A}(P) = c, \quad P > 0", 10, "not declared"),
    (r"W \cdot P \le 1", 3, "inner product"),
    (r"\sum_{i=1}^N F_i^T S_i F_i - S_i < 0", 30, "in the sum before it"),
    (r"(A\ W)^T P (A\ W) < I", 5, "two blocks or not"),
    (r"P > 0 \quad \text{(block-diagonal)}", 13, "may change"),
    (r"S_i < S_j \\ S_i < 2 S_j, \ \forall i \ne j", 37, "what this range applies to"),
    (r"\mqty[I & 0 \\ 0 & \gamma I] > 0", 1, "Nothing fixes"),
    ("(" * 50 + "P" + ")" * 50 + " > 0", 41, "nested more than 40"),
]


@pytest.mark.parametrize(("latex", "column", "words"), REFUSED)
def test_what_could_be_misread_is_refused_at_its_place(latex, column, words):
    with pytest.raises(lk.ModelError) as error:
        lk.parse_latex("% a comment\n" + latex, DECLARE)
    assert str(error.value).startswith(f"line 2, column {column}: ") and words in str(error.value)


def test_limits_apply_after_macros_are_expanded(monkeypatch):
    deep = r"\def\a#1{(((((#1)))))} \def\b#1{\a{\a{\a{#1}}}} \b{\b{\b{P}}} > 0"
    with pytest.raises(lk.ModelError, match="nested more than"):
        lk.parse_latex(deep, DECLARE)
    monkeypatch.setattr("lmikit.formats.latex.macros.MAX_CHARACTERS", 20_000)
    for endless in (r"\def\a#1{#1#1} \a\a", r"\def\a#1{#1+#1}" + r"\a{" * 30 + "P" + "}" * 30):
        with pytest.raises(lk.ModelError, match="grow to more than"):
            lk.parse_latex(endless + " > 0", DECLARE)


def test_a_fault_in_the_declarations_is_shown_there():
    with pytest.raises(lk.ModelError, match="In the declarations, line 2, column 19"):
        lk.parse_latex("P > 0", "size n\nfind P: symmetric m")


def test_an_inequality_in_the_sentence_is_not_dropped_in_silence():
    latex = r"There is $P \succ 0$ such that \[ A^TP + PA \prec 0. \]"
    with pytest.warns(UserWarning, match="% lmikit: P > 0"):
        assert len(lk.parse_latex(latex, DECLARE).constraints) == 1
    assert len(lk.parse_latex(latex + "\n% lmikit: P > 0", DECLARE).constraints) == 2


@pytest.mark.parametrize(
    "latex",
    [
        r"\[ P < Q \] with $Q = I$.",
        r"\[ P < W \] where $W = A + A^T$.",
        r"\[ c = Ax \] \[ P < Q \]",
        r"\[ P < Q \] together with $P > 0$.",
        r"Minimize $\gamma$ subject to \[ P < \gamma I \]",
        r"Let \[ 0 \le \tau(t) \le h. \] Then \[ P < Q. \]",
    ],
)
def test_what_else_is_left_out_gets_a_warning(latex):
    with pytest.warns(UserWarning, match="outside the displays|left out"):
        assert len(lk.parse_latex(latex, DECLARE).constraints) == 1


def test_the_relaxation_of_a_triangles_largest_cut():
    problem = lk.parse_latex(
        r"\max \tfrac14 L \bullet X \text{ s.t. } X_{ii} = 1, \ i = 1, \dots, n, \quad X \succeq 0",
        "size n; index i: n; given L: symmetric n; find X: symmetric n",
    )
    assert problem.solve({"L": 3 * np.eye(3) - 1}).value == pytest.approx(9 / 4, rel=1e-5)


def test_a_display_gives_the_gramian_under_its_own_spellings():
    A, B = np.array([[-1.0, 2, 0], [0, -3, 1], [0, 0, -2]]), np.array([[1.0, 0], [0, 0], [1, 2]])
    problem = lk.parse_latex(
        r"\min \operatorname{Tr}(\mathbf{W}) \text{ s.t. } \begin{pmatrix} \bar{A}\mathbf{W} + "
        r"\mathbf{W}\bar{A}' & B_w \\ \star & -I \end{pmatrix} \preceq 0",
        r"size n, m; given `\bar{A}`: n x n, B_w: n x m; find `\mathbf{W}`: symmetric n",
    )
    found = problem.solve({r"\bar{A}": A, "B_w": B})[r"\mathbf{W}"]
    assert found == pytest.approx(linalg.solve_continuous_lyapunov(A, -B @ B.T), abs=1e-5)


SIGNS = r"{ } ^ _ & \\ $ % # ( ) [ ] \{ \} \[ \] ' , . : = := < * | / - + 0 1 i e I T ` é"
COMMANDS = (
    r"\left \right \le \in \forall \dots \frac \sqrt \sum \min \text \bar \mathbf \def \newcommand"
)
OTHERS = r"\begin \end \label \quad \; \tr \begin{array} \end{bmatrix}"
SPLINTERS = [*f"{SIGNS} {COMMANDS} {OTHERS}".split(), "\n% lmikit: ", "\n\n", "\\", "\0"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(3))
def test_mangled_latex_raises_only_model_errors(seed, examples):
    random, refused = np.random.default_rng(seed), 0
    sources = [case[0] for case in (*CASES[18:], *REFUSED)]
    for _ in range(count := examples(120)):
        latex = sources[random.integers(len(sources))]
        for _ in range(random.integers(1, 4)):
            start, other = random.integers(len(latex) + 1, size=2)
            options = ["", f" {random.choice(SPLINTERS)} ", latex[other : other + 12]]
            stop = start + random.choice([0, 1, 2, 8])
            latex = latex[:start] + options[random.integers(3)] + latex[stop:]
        try:
            lk.parse_latex(latex, DECLARE)
        except lk.ModelError:
            refused += 1
    assert count / 2 < refused < count
