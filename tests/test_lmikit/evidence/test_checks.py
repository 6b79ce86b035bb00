"""A status comes from a check, whatever the solver says."""

from importlib.metadata import EntryPoint

import cvxopt
import numpy as np
import pytest
from threadpoolctl import threadpool_info

import lmikit as lk
from lmikit import He, I, block
from lmikit.backends import choose
from lmikit.backends.picos import PicosBackend
from lmikit.solving.diagnose import _least_conflict, certify

A = np.array([[-1.0, 3], [0, -2]])
P, x, y = lk.Symmetric("P", 2), lk.Scalar("x"), lk.Scalar("y")
TRUTHS = {
    "optimal": lk.Problem([P > I, He(P @ A) < -I], minimize=lk.trace(P)),
    "optimal on a box": lk.Problem([x >= 3, x <= 4], minimize=x),
    "feasible": lk.Problem([P > 0, He(P @ A) < 0]),
    "infeasible": lk.Problem([P > 0, He(P @ -A) < 0], minimize=lk.trace(P)),
    "infeasible by one mode": lk.Problem([P > 0, He(P @ np.diag([-1, 1])) <= 0]),
    "infeasible at infinity": lk.Problem([P >= I, He(P @ np.array([[0, 2], [-2, 0]])) <= -I]),
}


class Liar(lk.Backend):
    """Answers from a formula, or by bending an honest answer."""

    def __init__(self, lie):
        self.lie, self.rng = lie, np.random.default_rng(0)

    def solve(self, form, settings):
        ones, identities = np.ones(len(form.cost)), [np.eye(len(F)) for F in form.constants]
        if self.lie == "throws":
            raise RuntimeError("boom")
        if self.lie in ("honest", "backwards", "tiny", "huge", "noisy", "no duals"):
            goal = lk.StandardForm(form.layout, form.lmis, -form.cost, form.basis)
            honest = PicosBackend("cvxopt").solve(
                goal if self.lie == "backwards" else form, settings
            )
            point = ones if honest.point is None else honest.point
            factor = {
                "tiny": 1e-12,
                "huge": 1e12,
                "noisy": 1 + 1e-3 * self.rng.standard_normal(len(point)),
            }
            return lk.Answer(
                "optimal",
                point * factor.get(self.lie, 1),
                None if self.lie == "no duals" else honest.duals,
            )
        return {
            "zero": lk.Answer("optimal", 0 * ones, [0 * Z for Z in identities]),
            "nan": lk.Answer("optimal", np.nan * ones, [np.nan * Z for Z in identities]),
            "misshapen": lk.Answer("optimal", np.ones(99), identities[:1]),
            "bare infeasible": lk.Answer("infeasible"),
            "false certificate": lk.Answer("infeasible", None, identities),
            "negative certificate": lk.Answer("infeasible", None, [-F for F in form.constants]),
            "false ray": lk.Answer("unbounded", -1e9 * form.cost),
        }[self.lie]


LIES = (
    "throws,backwards,tiny,huge,noisy,no duals,zero,nan,misshapen,bare infeasible,"
    "false certificate,negative certificate,false ray"
)


@pytest.mark.parametrize("truth", TRUTHS)
def test_no_lie_gets_a_false_status_through(truth):
    status = truth.split()[0]
    assert TRUTHS[truth].solve(solver=Liar("honest")).status == status
    for lie in LIES.split(","):
        solution = TRUTHS[truth].solve(solver=Liar(lie))
        assert solution.status in [status, "unknown", *["feasible"] * (status == "optimal")], lie
        if solution.status == "optimal":
            assert solution.value == pytest.approx(3, rel=1e-3), lie
        if solution.ok:
            assert solution.certify(), lie


def test_unknown_says_what_was_tried_and_has_no_value():
    solution = TRUTHS["optimal"].solve(solver=Liar("throws"))
    assert (solution.status, solution.ok, solution.solver) == ("unknown", False, "custom")
    for read in (lambda: solution.value, lambda: solution["P"], lambda: solution.margins):
        with pytest.raises(lk.SolverError, match="boom"):
            read()


def test_a_good_point_with_no_duals_is_feasible_not_optimal():
    solution = TRUTHS["optimal"].solve(solver=Liar("no duals"))
    assert (solution.status, solution.gap) == ("feasible", None)
    assert solution.value == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(
    "part", [0, *(pytest.param(k, marks=pytest.mark.long) for k in range(1, 8))]
)
@pytest.mark.parametrize("solver", [None, "qics", "clarabel", "scs", "sdpa", "structured"])
def test_lyapunov_verdicts_on_200_matrices(solver, part):
    n = lk.dims("n")
    S, X = lk.Data("A", n, n), lk.Symmetric("P", n)
    lyapunov = lk.Problem([X > 0, lk.lemmas.lyapunov(S, X)])
    for seed in range(part, 200, 8):
        rng = np.random.default_rng(seed)
        matrix = rng.standard_normal((size := rng.integers(2, 8), size))
        margin = rng.choice([-1, 1]) * 10.0 ** rng.integers(-4, 0)
        matrix -= (np.linalg.eigvals(matrix).real.max() + margin) * np.eye(size)
        truth = "feasible" if margin > 0 else "infeasible"
        status = lyapunov.solve({"A": matrix}, solver=solver).status
        assert status == truth, (seed, margin)


@pytest.mark.parametrize("spread", [1e6, 1e10])
def test_a_stiff_stable_matrix_is_not_called_infeasible(spread):
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((2, 2)))[0]
    for matrix in (turn @ np.diag([-1, -spread]) @ turn.T, np.array([[-1, spread], [0, -1]])):
        assert lk.Problem([P > 0, He(P @ matrix) < 0]).solve().status == "feasible"


def test_explain_finds_a_minimal_conflict():
    named = {"idle": y >= 0, "low": x + y <= 1, "positive": P > 0, "high": x >= 2, "loose": x >= -5}
    explanation = lk.Problem(named, minimize=x).solve().explain()
    assert (explanation.conflict, explanation.minimal) == (("idle", "low", "high"), True)
    assert "idle, low, high" in str(explanation)


def test_explain_keeps_a_constraint_whose_absence_is_undecided():
    def status_of(names):
        return "infeasible" if {"weak", "cap"} <= set(names) else "unknown"

    assert _least_conflict(["weak", "idle", "cap"], status_of) == (("weak", "cap"), False)


def test_explain_finds_a_weakly_infeasible_constraint():
    weak = block([[0, 3], [3, x]]) >= 0
    explanation = lk.Problem({"weak": weak, "cap": x <= 1}).solve().explain()
    assert (explanation.conflict, explanation.minimal) == (("weak",), True)


def test_explain_gives_margins_active_constraints_and_the_gap():
    explanation = lk.Problem({"floor": x > 2, "cap": x < 5}, minimize=x).solve().explain()
    assert explanation.active == ("floor",)
    assert explanation.margins["cap"] == pytest.approx(3)
    assert 0 <= explanation.gap < 2e-5


@pytest.mark.parametrize(
    ("corner", "holds"), [(9.000000000000002, True), (9.0, False), (8.999999999999998, False)]
)
def test_certify_sees_the_last_bit(corner, holds):
    problem = lk.Problem({"edge": block([[1, 3j], ["*", x]]) > 0, "easy": x > 0, "loose": x >= 0})
    binding = problem.compile()._lowered.binding
    certificate = certify(problem._model, binding, 0, {"x": {(): np.array([[corner]])}})
    assert (bool(certificate), certificate.failed) == (holds, () if holds else ("edge",))
    assert "loose" in certificate.proved


def test_no_global_state_leaks(monkeypatch):
    monkeypatch.setitem(cvxopt.solvers.options, "maxiters", 1)
    before = dict(cvxopt.solvers.options), threadpool_info(), np.geterr()
    assert TRUTHS["optimal"].solve().status == "optimal"
    assert (cvxopt.solvers.options, threadpool_info(), np.geterr()) == before


class Plugged(PicosBackend):
    def __init__(self):
        super().__init__("cvxopt")


def test_a_package_adds_a_solver_through_an_entry_point(monkeypatch):
    point = EntryPoint("plugged", f"{__name__}:Plugged", "lmikit.backends")
    monkeypatch.setattr(choose, "entry_points", lambda **_: [point])
    assert "plugged" in lk.solvers()
    assert TRUTHS["optimal"].solve(solver="plugged").status == "optimal"


def test_a_missing_or_misspelt_solver(monkeypatch):
    with pytest.raises(lk.ModelError, match='mean "clarabel"'):
        TRUTHS["optimal"].solve(solver="clarabell")
    monkeypatch.setattr(choose.Sdpa, "module", "not_there")
    with pytest.raises(lk.ModelError, match="pip install sdpa-python"):
        TRUTHS["optimal"].solve(solver="sdpa")


@pytest.mark.parametrize(
    ("constraints", "status"),
    [
        ([x == 1, x >= 1], "optimal"),
        ([x <= -1, y <= 0, 2 * x + y == -2], "optimal"),
        ([x == 1, x > 1], "infeasible"),
        ([x + y == 1], "unbounded"),
        ([], "unbounded"),
    ],
)
def test_problems_that_need_no_solver(constraints, status):
    assert lk.Problem(constraints, minimize=x).solve().status == status
