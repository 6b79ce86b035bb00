"""The rest of the suite for every solver: options, interrupts, licences and forks."""

import multiprocessing
import os
import signal
import threading

import numpy as np
import pytest
from test_conformance import SOLVERS

import lmikit as lk
from lmikit import He, I
from lmikit.backends.choose import choose_backend

A, P = np.array([[-1.0, 3], [0, -2]]), lk.Symmetric("P", 2)
SMALL = lk.Problem([P > I, He(P @ A) < -lk.Data("c") * I], minimize=lk.trace(P))
ITERATIONS = {
    "qics": "max_iter",
    "clarabel": "max_iter",
    "scs": "max_iters",
    "sdpa": "maxIteration",
}
TOLERANCE = {"qics": "tol_gap", "clarabel": "tol_feas", "scs": "eps_rel", "sdpa": "epsilonStar"}
solvers = pytest.mark.parametrize("solver", SOLVERS)


@pytest.fixture
def ctrl_c():
    """Make the signal raise, as at a terminal. A job in the background starts with it ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def solve(solver, /, **options):
    return SMALL.solve({"c": 1}, solver=solver, solver_options=options)


class Wrapped(lk.Backend):
    """A solver, with something to do before each of its calls."""

    def __init__(self, name, before):
        self.name, self.inner, self.before = name, choose_backend(name, None), before

    def solve(self, form, settings):
        self.before()
        return self.inner.solve(form, settings)


@solvers
@pytest.mark.parametrize("value", ["ten", -1, float("nan")])
def test_a_wrong_value_is_an_error(solver, value):
    for name in (ITERATIONS.get(solver, "maxiters"), TOLERANCE.get(solver, "feastol")):
        with pytest.raises(lk.ModelError, match=name):
            solve(solver, **{name: value})


@solvers
def test_a_whole_float_is_honoured(solver):
    rushed = solve(solver, **{ITERATIONS.get(solver, "maxiters"): 2.0})
    assert rushed.solver_status != solve(solver).solver_status


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("cvxopt", {"dualize": True}), ("cvxopt", {"kktsolver": "lu"}), ("cvxopt", {"solver": "qics"}),
        ("cvxopt", {"max_iterations": 0}), ("structured", {"feastol": 0}), ("qics", {"init_pnt": "here"}),
        ("clarabel", {"direct_solve_method": "guess"}),
    ],
)  # fmt: skip
def test_options_that_cannot_work(solver, options):
    with pytest.raises(lk.ModelError, match=next(iter(options))):
        solve(solver, **options)


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        *(("cvxopt", {"kktsolver": kind}) for kind in ("ldl", "ldl2", "chol", "qr")),
        ("qics", {"use_invhess": False}), ("qics", {"dualize": True}), ("sdpa", {"lambdaStar": 1000}),
    ],
)  # fmt: skip
def test_options_that_work(solver, options):
    assert solve(solver, **options).value == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize("kind", ["ldl", "chol"])
def test_the_time_limit_stops_any_kkt_solver(kind, with_time_limit):
    assert solve(with_time_limit("cvxopt", 1e-9), kktsolver=kind).status != "optimal"


@solvers
def test_ctrl_c_stops_a_sweep(solver, ctrl_c):
    """The signal comes while the solver itself is at work."""
    solve(solver)
    n = 14 if solver in ("scs", "cvxopt", "qics") else 30
    rng, X = np.random.default_rng(0), lk.Symmetric("X", n)
    slow = np.triu(rng.standard_normal((n, n)), 1) - 0.3 * np.eye(n)
    problem = lk.Problem([X > I, He(X @ slow) < -lk.Data("c") * I], minimize=lk.trace(X))
    timer = threading.Timer(0.03, os.kill, (os.getpid(), signal.SIGINT))
    backend = Wrapped(solver, lambda: timer.ident or timer.start())
    found = lk.sweep(problem, over={"c": range(1, 40)}, solver=backend)
    assert found.interrupted and len(found.trials) < 10


def test_ctrl_c_while_scs_sets_up(monkeypatch, ctrl_c):
    import scs

    def set_up(*data, **options):
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        return real(*data, **options)

    real, X = scs.SCS, lk.Symmetric("X", 40)
    dense = np.random.default_rng(0).standard_normal((40, 40)) - 9 * np.eye(40)
    monkeypatch.setattr(scs, "SCS", set_up)
    with pytest.raises(KeyboardInterrupt):
        lk.Problem([X > I, He(dense @ X @ dense @ dense) < -I], minimize=lk.trace(X)).solve(
            solver="scs"
        )


@solvers
@pytest.mark.parametrize(
    ("error", "phrase"),
    [
        (RuntimeError("rescode.err_missing_license_file"), "licence"),
        (ImportError("libblas"), "does not load"),
    ],
)
def test_a_fault_in_the_setup_is_named(solver, error, phrase):
    def fail():
        raise error

    with pytest.raises(lk.ModelError, match=f"{solver} .*{phrase}"):
        solve(Wrapped(solver, fail))


def solve_in_the_child(solver):
    assert solve(solver).status == "optimal"


@solvers
@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_a_fork_while_another_thread_solves(solver):
    solve(solver)
    inside, release = threading.Event(), threading.Event()
    backend = Wrapped(solver, lambda: (inside.set(), release.wait()))
    (thread := threading.Thread(target=solve, args=[backend])).start()
    try:
        inside.wait()
        child = multiprocessing.get_context("fork").Process(
            target=solve_in_the_child, args=[solver]
        )
        child.start()
        child.join(60)
        child.kill()
    finally:
        release.set()
        thread.join()
    assert child.exitcode == 0
