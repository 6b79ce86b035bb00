"""What the language accepts, what it refuses, and how it says so."""

import pickle

import numpy as np
import pytest
import sympy
from scipy import sparse

import lmikit as lk
from lmikit import He, I, block

n, m, p = lk.dims("n m p")
A = np.array([[-1.0, 3], [0, -2]])
P, x, t = lk.Symmetric("P", 2), lk.Scalar("x"), lk.Scalar("t")
DATA = {"A": A, "B": [[1], [1]], "C": [[1, 0]], "D": [[0]]}


def value(constraints, data=None, **goal):
    return lk.Problem(constraints, **goal).solve(data).value


def refused(*phrases):
    return pytest.raises(
        lk.ModelError, match="(?s)" + "".join(f"(?=.*{phrase})" for phrase in phrases)
    )


def test_errors_are_builtins_too():
    assert issubclass(lk.ModelError, ValueError) and issubclass(lk.SolverError, lk.LMIError)


def test_unequal_mirror_blocks_are_named_before_any_data():
    with refused(r"block \(1, 2\)", r"block \(2, 1\)", '"box"'):
        lk.Problem({"box": block([[1, x], [0, 1]]) >= 0}, maximize=x)


@pytest.mark.parametrize("rows", [[[1, x], ["*", 1]], [[1, lk.star], [x, 1]]])
def test_a_star_stands_in_either_triangle(rows):
    assert value([block(rows) >= 0], maximize=x) == pytest.approx(1, rel=1e-5)


def test_a_forgotten_transpose_names_its_term():
    S, X = lk.Data("A", n, n), lk.Symmetric("P", n)
    with refused(r"A @ P", "without", "transpose", r"block \(1, 1\)"):
        lk.Problem([block([[S @ X + X @ S, 0], [0, -X]]) < 0]).solve({"A": A})


def test_a_large_constant_does_not_hide_asymmetry():
    with refused("not symmetric"):
        lk.Problem([1e15 * I + A @ P > 0]).solve()


def test_a_size_fault_names_constraint_block_symbol_and_remedy():
    X, C = lk.Symmetric("P", n), lk.Data("C", p, n)
    problem = lk.Problem({"gain": block([[-X, X @ C], ["*", -I]]) < 0})
    with refused(
        r'"gain", block \(1, 2\): P @ C is n×n times p×n', "n = 3 and p = 1", r"mean C\.T"
    ):
        problem.solve({"C": [[1, 2, 3]]})


@pytest.mark.parametrize(
    ("build", "phrase"),
    [
        (lambda: P @ lk.Data("C", 1, 2), r"mean C\.T"),
        (lambda: lk.Symmetric("X", n) + lk.Symmetric("Y", n + 1), "Sizes must agree"),
        (lambda: P + 1, r"\* I"),
        (lambda: A * P, "@"),
        (lambda: A.view(np.matrix) * P, "@"),
        (lambda: P / P, "scalar"),
        (lambda: 0 < P < I, "two constraints"),
        (lambda: lk.Matrix("F", 2, 3) >= 0, "never entrywise"),
        (lambda: np.kron(np.eye(3), P), "lk.kron"),
        (lambda: np.block([[P, A], [A.T, P]]), "lk.block"),
        (lambda: np.trace(P), "lk.trace"),
        (lambda: np.array([[x, 1], [1, x]]) >= 0, "lk.block"),
        (lambda: lk.kron(I, P), "lk.eye"),
        (lambda: block([[P, "*"], ["*", P]]), "mirrors the star"),
        (lambda: block([["*", P], [P, P]]), "diagonal"),
        (lambda: block([[P, 0], [0, I]]), "Nothing fixes"),
        (lambda: block([[P, A], [A]]), "row 2 has 1"),
        (lambda: block([[P, A], ["*", -x]]), r"block \(2, 2\).*\* I"),
        (lambda: block([[np.array([1, 2])]]), "as a row and as a column"),
        (lambda: P[2, 0], "out of range"),
        (lambda: lk.Symmetric("P", 0), "at least 1"),
        (lambda: lk.Problem([P > 0, lk.Symmetric("P", 3) > 0]), "Two different symbols"),
        (lambda: lk.Problem([P > 0], minimize=P), "trace"),
        (lambda: lk.Problem([True]), "not a constraint"),
        (lambda: lk.Problem([P > 0], minimize=1j * x).solve(), "not real"),
        (lambda: lk.Problem([lk.inv(np.ones((2, 2))) < P]).solve(), "singular"),
        (lambda: lk.Problem([lk.Symmetric("X", n) > 0]).solve(), "fixes the size n"),
    ],
)
def test_faults_name_their_remedy(build, phrase):
    with refused(phrase):
        build()


def test_nonlinear_terms_may_be_written_but_not_solved():
    a = lk.Scalar("a")
    bilinear = lk.Problem([P > 0, He(P @ A) + 2 * a * P < 0], maximize=a)
    with refused("P and a", "bisect"):
        bilinear.solve()
    with refused("P @ P", "Schur"):
        lk.Problem([P @ P <= 4 * I]).solve()
    assert value([block([[4 * I, P], [P, I]]) >= 0], maximize=lk.trace(P)) == pytest.approx(
        4, rel=1e-5
    )


@pytest.mark.parametrize("corner", [np.eye(2), I])
def test_a_flat_vector_takes_the_one_shape_that_fits(corner):
    assert value([block([[corner, np.array([3, 4])], ["*", t]]) >= 0], minimize=t) == pytest.approx(
        25
    )


def test_flat_data_that_fit_both_ways_are_refused():
    Z = lk.Data("Z", n, m)
    with refused("Z is a flat vector"):
        lk.Problem([block([[I, Z], ["*", t * I]]) >= 0]).solve({"Z": [3, 4]})


def test_one_state_as_plain_numbers(bounded_real):
    assert bounded_real.solve({"A": -2, "B": 1, "C": 3, "D": 0}).value == pytest.approx(1.5)


KINDS = [
    lambda a: a.astype(int),
    lambda a: a.astype(np.float32),
    lambda a: a.view(np.matrix),
    lambda a: a.tolist(),
    sparse.csr_matrix,
    sparse.csr_array,
    sympy.Matrix,
    sympy.ImmutableMatrix,
]


@pytest.mark.parametrize("kind", KINDS)
def test_other_array_kinds_equal_float64(kind, bounded_real):
    assert bounded_real.solve(DATA | {"A": kind(A)}).value == bounded_real.solve(DATA).value
    inline = value([kind(A.T) @ P + P @ kind(A) <= -I], minimize=lk.trace(P))
    assert inline == value([A.T @ P + P @ A <= -I], minimize=lk.trace(P))


@pytest.mark.parametrize(
    ("change", "phrase"),
    [
        ({"B": [[np.nan], [1]]}, "B has NaN"),
        ({"B": [[np.inf], [1]]}, "B has NaN or inf"),
        ({"A": [[1, 2], [3]]}, "A is ragged"),
        ({"C": "one"}, "C must hold numbers"),
        ({"C": None}, "C must hold numbers"),
        ({"B": [[1, 1]]}, "B is 1×2.*transpose"),
        ({"A": [[1, 2]]}, "A is 1×2"),
        ({"n": 3}, "n = 3"),
        ({"P": np.eye(2)}, '"P" is an unknown'),
    ],
)
def test_bad_data_are_named(change, phrase, bounded_real):
    with refused(phrase):
        bounded_real.solve(DATA | change)


def test_missing_and_misspelt_names(bounded_real):
    partial = {name: DATA[name] for name in "ABC"}
    with refused("lack D"):
        bounded_real.solve(partial)
    with refused('"d"', 'mean "D"'):
        bounded_real.solve(partial | {"d": 0})


def test_sizes_come_from_data_names_or_expressions():
    X = lk.Symmetric("X", n)
    assert value([X >= I], {"n": 3}, minimize=lk.trace(X) / n) == pytest.approx(1)
    assert value([X >= A + A.T], minimize=lk.trace(X)) == pytest.approx(-6)
    wide = lk.Data("W", 2 * n + 1, 1)
    assert value(
        [X >= wide[:n].T @ wide[:n] * I, X >= 0 * wide[-1]], {"W": np.ones(7)}, minimize=X[0, 0]
    ) == pytest.approx(3)


def test_scalar_coefficients():
    theta = lk.Data("theta")
    floor = lk.cos(theta) ** 2 + lk.sqrt(theta) / lk.exp(theta) + sympy.sin(theta) * sympy.pi
    expected = np.cos(0.7) ** 2 + np.sqrt(0.7) / np.exp(0.7) + np.sin(0.7) * np.pi
    assert value([x >= floor], {"theta": 0.7}, minimize=x) == pytest.approx(expected)


def test_a_problem_is_an_immutable_value(bounded_real):
    copy = pickle.loads(pickle.dumps(bounded_real))
    assert str(copy) == str(bounded_real)
    assert pickle.loads(pickle.dumps(copy.solve(DATA))).value == pytest.approx(2.5)
    with pytest.raises(AttributeError):
        P.name = "Q"
    with pytest.raises(TypeError):
        copy.constraints["more"] = P > 0


def test_text_and_latex_look_like_the_paper(bounded_real):
    assert str(bounded_real).splitlines()[-3:] == [
        "gain: [ He(P A),  P B,       C'",
        "        *,        -gamma I,  D'",
        "        *,        *,         -gamma I ] < 0",
    ]
    assert r"\star & -\gamma I & {D}^{\mathsf{T}} \\" in bounded_real.latex()
    assert bounded_real._repr_latex_() == f"$${bounded_real.latex()}$$"


def test_to_picos_can_be_extended_and_solved(bounded_real):
    with refused("margin="):
        bounded_real.to_picos(DATA)
    exported = bounded_real.to_picos(DATA, margin=1e-8)
    assert set(exported.variables) == {"P", "gamma"}
    exported.solve(solver="cvxopt")
    assert exported.value == pytest.approx(2.5, rel=1e-5)
    exported.add_constraint(exported.get_variable("gamma") >= 4)
    exported.solve(solver="cvxopt")
    assert exported.value == pytest.approx(4, rel=1e-5)


def test_to_picos_has_every_kind_of_unknown():
    Z, S, W, F = (
        lk.Hermitian("Z", 2),
        lk.Skew("S", 2),
        lk.Diagonal("W", 2),
        lk.Matrix("F", 2, 1, True),
    )
    V = np.array([[2, 1j], [-1j, 2]])
    problem = lk.Problem(
        [
            Z >= 0,
            lk.trace(Z) == 1,
            S[0, 1] >= 2,
            W >= A + A.T,
            block([[I, F - [1j, 2]], ["*", x]]) >= 0,
        ],
        minimize=lk.trace(V @ Z) - S[1, 0] + lk.trace(W) + x,
    )
    exported = problem.to_picos()
    exported.solve(solver="cvxopt")
    assert set(exported.variables) == {"Z", "S", "W", "F", "x"}
    assert exported.value == pytest.approx(1 + 2 + 0 + 0, abs=1e-5)


def test_a_zero_among_scalars_is_a_scalar():
    g, k = lk.Data("g"), lk.Data("k")
    assert (lk.block([[1, g, 0]]).shape, lk.block([[0], [k]]).shape) == ((1, 3), (2, 1))
    declare, data = "given g, k: scalar; find t: scalar; minimize t\n", {"g": 2, "k": 3}
    text = lk.parse(declare + "t >= [1, g, 0] [1, g, 0]' + [0; k]'[0; k]")
    latex = lk.parse_latex(r"t \ge [1, g, 0] [1, g, 0]^T + [0; k]^T [0; k]", declare)
    assert [text.solve(data).value, latex.solve(data).value] == pytest.approx([14, 14])


def test_a_change_of_variables_is_advised_only_where_it_can_be_undone():
    A, B, C = lk.Data("A", 3, 3), lk.Data("B", 3, 1), lk.Data("C", 2, 3)
    X, F, K = lk.Symmetric("X", 3), lk.Matrix("F", 1, 2), lk.Matrix("K", 1, 3)
    with pytest.raises(lk.ModelError, match="lk.substitute. That is valid only if"):
        lk.Problem([lk.He((A + B @ K) @ X) < 0]).solve()
    with pytest.raises(lk.ModelError, match="could not be recovered") as error:
        lk.Problem([lk.He((A + B @ F @ C) @ X) < 0]).solve()
    assert "substitute" not in str(error.value)
