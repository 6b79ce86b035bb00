"""The steps of a proof, and two papers' derivations replayed with them."""

import numpy as np
import pytest
import sympy
from expressions import Twins
from hypothesis import given, settings
from hypothesis import strategies as st

import lmikit as lk
from filters import Disk
from filters.model import Specification
from filters.theorems.common import region_symbols
from filters.theorems.papers import finite_frequency as ff
from filters.theorems.papers import observer
from lmikit import He, I, block, compare, kron, substitute

n, m, p = lk.dims("n m p")
A, B, C = lk.Data("A", n, n), lk.Data("B", n, m), lk.Data("C", p, n)
P, R, gamma = lk.Symmetric("P", n), lk.Symmetric("R", m), lk.Scalar("gamma")


def test_the_observers_theorem_follows_from_its_lemmas():
    o, G = observer, lk.Matrix("G", n, p)
    X, closed, level = o.X, o.A - G @ o.C, lk.Data("gamma")
    spec = Specification("h2", hinf=1.0, region=Disk(-6, 5))
    ((L, M, _, _),) = region_symbols(spec)
    bilinear = lk.Problem(
        {
            "positive": X > 0,
            "h2": block([[closed.T @ X + X @ closed, X @ (o.B2 - G @ o.D2)], ["*", -I]])
            < 0,  # (19)
            "h2 output": lk.congruence(
                block([[X, o.L2.T], [o.L2, o.Q]]) > 0, lk.blockdiag(lk.eye(n), -lk.eye(o.q2))
            ),
            "hinf": lk.lemmas.bounded_real(closed, o.B - G @ o.D, o.L, o.Dz, X, level),  # (22)
            "region 1": kron(L, X) + kron(M, X @ closed) + kron(M.T, closed.T @ X) < 0,  # (23)
        },
        minimize=lk.trace(o.Q),
    )
    with pytest.raises(lk.ModelError, match="not linear"):
        bilinear.solve()
    derived = substitute(bilinear, {X @ G: o.F})
    assert "G" not in derived.unknowns and compare(derived, o.theorem(spec))
    assert not compare(bilinear, o.theorem(spec))


@pytest.fixture(scope="module")
def theorem_4_1():
    """Theorem 3.1 with (24) and (25), for as many disturbances and filter states as states."""
    s = {
        name: lk.Matrix(name, n, n)
        for name in [
            "G1",
            "G2",
            "F1",
            "F2",
            "H1",
            "Fb1",
            "Fb2",
            "Gb1",
            "Gb2",
            "V",
            "Af",
            "Ah",
            "P2",
            "Q2",
            "Pb2",
        ]
    }
    s |= {name: lk.Symmetric(name, n) for name in ("P1", "P3", "Q1", "Q3", "Pb1", "Pb3")}
    s |= {name: lk.Data(name, n, n) for name in "ABCDLE"} | {
        name: lk.Matrix(name, n, n) for name in ("Bf", "Bh", "Cf", "Df")
    }
    s |= {name: lk.Data(name) for name in ("l1", "l2", "l3")}
    v = type("Symbols", (), s)
    Abar, Bbar = block([[v.A, 0], [v.Bf @ v.C, v.Af]]), block([[v.B], [v.Bf @ v.D]])
    slacks = [
        [[v.G1, v.V], [v.G2, v.V]], [[v.F1, v.l1 * v.V], [v.F2, v.l2 * v.V]], [[v.H1, v.l3 * v.V]],
        [[v.Fb1, v.V], [v.Fb2, v.V]], [[v.Gb1, 0 * v.V], [v.Gb2, 0 * v.V]],
    ]  # fmt: skip
    products = [ff.SlackTerms(Z, Z @ Abar, Z @ Bbar) for Z in map(block, slacks)]

    def derive(kind):
        problem = lk.Problem(
            ff.conditions(kind, *products, block([[v.L - v.Df @ v.C, -v.Cf]]), v.E - v.Df @ v.D)
        )
        parts = {"P": (v.P1, v.P2, v.P3), "Q": (v.Q1, v.Q2, v.Q3), "Pbar": (v.Pb1, v.Pb2, v.Pb3)}
        changes = {
            problem.unknowns[name]: block([[a, b], ["*", c]]) for name, (a, b, c) in parts.items()
        }
        return substitute(problem, changes | {v.V @ v.Af: v.Ah, v.V @ v.Bf: v.Bh}).constraints

    return v, derive


def printed_26(v, *, misprints):
    BC, BD, cos = v.Bh @ v.C, v.Bh @ v.D, 2 * lk.cos(ff.theta_h)
    phi34 = v.l1 * v.Ah + v.A.T @ v.F2.T + v.l2 * v.C.T @ (v.Bh if misprints else v.Bh.T)
    phi44 = v.l2 * He(v.Af if misprints else v.Ah)
    # fmt: off
    phi = block([
        [-He(v.G1), -v.V - v.G2.T, -v.F1.T + v.G1 @ v.A + BC, -v.F2.T + v.Ah, -v.H1.T + v.G1 @ v.B + BD, 0],
        ["*", -He(v.V), -v.l1 * v.V.T + v.G2 @ v.A + BC, -v.l2 * v.V.T + v.Ah, v.G2 @ v.B + BD - v.l3 * v.V.T, 0],
        ["*", "*", He(v.F1 @ v.A + v.l1 * BC), phi34,
         v.A.T @ v.H1.T + v.l3 * BC.T + v.F1 @ v.B + v.l1 * BD, v.L.T - v.C.T @ v.Df.T],
        ["*", "*", "*", phi44, v.l3 * v.Ah.T + v.F2 @ v.B + v.l2 * BD, -v.Cf.T],
        ["*", "*", "*", "*", -ff.gamma2 * I + He(v.H1 @ v.B + v.l3 * BD), v.E.T - v.D.T @ v.Df.T],
        ["*", "*", "*", "*", "*", -I],
    ])
    omega = block([
        [v.P1, v.P2, -v.Q1,              v.Q2 if misprints else -v.Q2],
        ["*",  v.P3, -v.Q2.T,            -v.Q3                       ],
        ["*",  "*",  -v.P1 + cos * v.Q1, -v.P2 + cos * v.Q2          ],
        ["*",  "*",  "*",                -v.P3 + cos * v.Q3          ],
    ])
    # fmt: on
    return phi + lk.blockdiag(omega, lk.zeros(2 * n, 2 * n)) < 0


def printed_27(v, *, misprints):
    psi11 = v.Pb1 - v.Fb1.T - (v.Fb1.T if misprints else v.Fb1)
    psi33 = -(v.Pb3 if misprints else v.Pb1) + He(v.Gb1 @ v.A)
    # fmt: off
    return block([
        [psi11, v.Pb2 - v.V - v.Fb2.T, v.Fb1 @ v.A + v.Bh @ v.C - v.Gb1.T, v.Ah - v.Gb2.T          ],
        ["*",   v.Pb3 - He(v.V),       v.Fb2 @ v.A + v.Bh @ v.C,           v.Ah                    ],
        ["*",   "*",                   psi33,                              -v.Pb2 + v.A.T @ v.Gb2.T],
        ["*",   "*",                   "*",                                -v.Pb3                  ],
    ]) < 0
    # fmt: on


def test_compare_points_at_the_misprints_of_theorem_4_1(theorem_4_1):
    v, derive = theorem_4_1
    derived = derive("HF")
    assert compare(derived["hinf"], printed_26(v, misprints=False))
    assert compare(derived["stability"], printed_27(v, misprints=False))
    phi = compare(derived["hinf"], printed_26(v, misprints=True))
    assert phi.blocks == [(1, 4), (3, 4), (4, 4)]
    assert phi.differences[1][2:] == (("l2 C'Bh'",), ("l2 C'Bh",))
    assert compare(derived["stability"], printed_27(v, misprints=True)).blocks == [(1, 1), (3, 3)]


@pytest.mark.parametrize("kind", ["LF", "MF", "HF", "EF"])
def test_the_shipped_design_theorem_is_the_analysis_theorem_with_structure(kind):
    designed = lk.Problem(ff.design_conditions(kind))
    u, d = designed.unknowns, designed.given
    Af, Bf, V = lk.Matrix("Af", n, n), lk.Matrix("Bf", n, p), u["V"]
    Abar, Bbar = block([[d["A"], 0], [Bf @ d["C"], Af]]), block([[d["B"]], [Bf @ d["D"]]])

    def slack(name, *weights):
        rows = [[u.get(f"{name}{k}", V), weight @ V] for k, weight in enumerate(weights, 1)]
        return ff.SlackTerms(Z := block(rows), Z @ Abar, Z @ Bbar)

    slacks = [
        slack("G", I, I),
        slack("F", d["lambda1"] * I, d["lambda2"] * I),
        slack("H", d["lambda3"] * lk.eye(m, n)),
    ]
    slacks += [slack("Fbar", I, I), slack("Gbar", 0 * I, 0 * I)]
    outputs = block([[d["L"] - u["Dhat_f"] @ d["C"], -u["Chat_f"]]]), d["Dz"] - u["Dhat_f"] @ d["D"]
    analysis = lk.Problem(ff.conditions(kind, *slacks, *outputs))
    assert compare(substitute(analysis, {V @ Af: u["Ahat_f"], V @ Bf: u["Bhat_f"]}), designed)


def test_schur_complements_in_both_directions_keep_their_conditions():
    lmi = block([[He(P @ A), P @ B], ["*", -R]]) < 0
    riccati = lk.schur_complement(lmi)
    assert compare(riccati, A.T @ P + P @ A + P @ B @ lk.inv(R) @ B.T @ P < 0)
    assert compare(*riccati.conditions, R > 0)
    back = lk.schur_expand(riccati, B.T @ P, R)
    assert compare(back, lmi) and len(back.conditions) == 2
    assert list(lk.Problem({"lmi": back}).constraints) == ["lmi", "lmi.side.1", "lmi.side.2"]
    with pytest.raises(lk.ModelError, match="no term"):
        lk.schur_expand(He(P @ A) - P @ B @ B.T @ P < 0, B.T @ P)


def test_congruence_and_a_change_of_variables_give_state_feedback():
    K, Q, Y = lk.Matrix("K", m, n), lk.Symmetric("Q", n), lk.Matrix("Y", m, n)
    step = lk.congruence(He(P @ (A + B @ K)) < 0, lk.inv(P))
    step = substitute(step, {lk.inv(P): Q, K @ Q: Y})
    assert compare(step, He(A @ Q + B @ Y) < 0)
    assert "nonsingular" in str(step) and "Y = K @ Q" in str(lk.Problem([step]))


def test_finslers_lemma_and_its_way_back():
    Z = block([[lk.Matrix("G", n, n)], [lk.Matrix("F", n, n)]])
    dilated = lk.finsler(lk.blockdiag(P, -P) < 0, block([[-I, A]]), Z)
    assert dilated.slack.unknowns == {"P", "G", "F"}
    assert compare(lk.congruence(dilated, block([[A], [I]])), A.T @ P @ A - P < 0)


@pytest.mark.parametrize("dual", [False, True])
def test_eliminating_an_uncertainty_finds_its_factors(dual):
    Gamma, eps = lk.Data("Gamma", m, p), lk.Scalar("eps")
    uncertain = A + B @ Gamma @ C
    robust = lk.eliminate_uncertainty(He(uncertain @ P if dual else P @ uncertain) < 0, Gamma, eps)
    factors = (He(A @ P), P @ C.T, B.T) if dual else (He(P @ A), P @ B, C)
    assert compare(robust, lk.lemmas.norm_bounded(*factors, eps))
    with pytest.raises(lk.ModelError, match="does not enter"):
        lk.eliminate_uncertainty(uncertain.T @ P @ uncertain < P, Gamma, eps)


def test_substitution_of_scalars_and_its_faults():
    g, Y = lk.Scalar("g"), lk.Symmetric("Y", n)
    assert compare(
        substitute(gamma**2 * I - gamma * P - P, {gamma**2: g, gamma * P: Y}), g * I - Y - P
    )
    for changes, phrase in [
        ({P @ B: lk.Matrix("F", n, m)}, "does not occur"),
        ({P: R}, "is m×m"),
        ({P + A: Y}, "a sum"),
    ]:
        with pytest.raises(lk.ModelError, match=phrase):
            substitute(He(P @ A), changes)


def test_compare_knows_identities_relations_and_sizes():
    assert compare(lk.trace(A @ P), lk.trace(P @ A)) and compare(
        A @ lk.inv(A + P) + P @ lk.inv(A + P), I
    )
    assert (
        compare(P > A + A.T, He(A) - P < 0)
        and not compare(P > 0, P >= 0)
        and not compare(P > 0, P < 0)
    )
    assert not compare(P, (1 + 1e-9) * P) and not compare(P, lk.Matrix("P", n, n))
    assert "n×m" in str(compare(B, B.T))


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans(), st.integers(1, 3), st.integers(1, 3))
def test_multiplying_out_keeps_the_value(seed, complex, rows, cols):
    twins = Twins(seed, complex)
    expression, expected = twins.affine(rows, cols, 2)
    expanded = lk.expand(expression)
    problem = lk.Problem([expanded == expected])
    values = {name: twins.values[name] for name in problem.unknowns}
    report = problem.check(values, {name: twins.data[name] for name in problem.given})
    assert report.margins["c1"] > -1e-9
    assert compare(expression, expanded) and not compare(
        expression, expanded + np.ones((rows, cols))
    )


def test_to_sympy():
    exported = block([[He(P @ A), P @ B], ["*", -gamma * I]]).to_sympy()
    X, S = sympy.MatrixSymbol("P", n, n), sympy.MatrixSymbol("A", n, n)
    assert exported.shape == (n + m, n + m) and exported.blocks[0, 0] == X * S + S.T * X.T
    assert kron(B, P).to_sympy().shape == (n**2, m * n)
    assert lk.Problem({"cap": lk.trace(P) < gamma}).to_sympy() == {
        "cap": sympy.Symbol("gamma", real=True) - sympy.Trace(X)
    }
