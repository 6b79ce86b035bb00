"""Theorems with a knob. At its first value each is true, and at the others false, but only near the edge."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

import lmikit as lk
from lmikit import He, I, block, testing

n, m, r, s = lk.dims("n m r s")
A, Ad, A1, A2, N = (lk.Data(name, n, n) for name in ("A", "Ad", "A1", "A2", "N"))
B, H, E, h = lk.Data("B", n, m), lk.Data("H", n, r), lk.Data("E", s, n), lk.Data("h")
P, Q, R, P1, P2 = (lk.Symmetric(name, n) for name in ("P", "Q", "R", "P1", "P2"))
eps = lk.Scalar("eps")


class Theorem(NamedTuple):
    problem: lk.Problem
    claim: Any
    data: Any
    converse: Any = None

    def check(self, **options):
        return testing.check_theorem(*self[:3], converse=self.converse, raises=False, **options)


def stable(problem, *names, dt=0):
    draws = dict.fromkeys(names, lambda size, _: testing.state_matrices(size, dt=dt))
    return testing.data_for(problem, **draws)


def gain(data, dt=0):
    return testing.peak_gain(data["A"], data["H"], data["E"], dt=dt)


def small_gain_lmis(level):
    matrix = block([[He(P @ A) + eps * E.T @ E, P @ H], ["*", -(level**2) * eps * I]])
    return lk.Problem([P > 0, matrix < 0])


def small_gain(level):
    problem = small_gain_lmis(level)
    return Theorem(problem, lambda data, _: gain(data) < 1, stable(problem, "A"))


def small_gain_is_necessary(level):
    problem = small_gain_lmis(level)
    return Theorem(problem, None, stable(problem, "A"), lambda data: gain(data) < 0.999)


def segment(bound):
    cross = He(P1 @ A2 + P2 @ A1) < bound * I
    problem = lk.Problem([P1 > 0, P2 > 0, He(P1 @ A1) < -I, He(P2 @ A2) < -I, cross])

    def claim(data, _):
        shares = np.linspace(0, 1, 101)[:, None, None]
        return np.linalg.eigvals(shares * data["A1"] + (1 - shares) * data["A2"]).real.max() < 0

    return Theorem(problem, claim, stable(problem, "A1", "A2"))


def jensen(weight):
    matrix = block([
        [He(P @ A) + Q - weight * R, P @ Ad + weight * R, h * A.T @ R ],
        ["*",                        -Q - weight * R,     h * Ad.T @ R],
        ["*",                        "*",                 -R          ],
    ])  # fmt: skip
    problem = lk.Problem([P > 0, Q > 0, R > 0, matrix < 0])

    def claim(data, _):
        return bool(testing.delay_stability(data["A"], data["Ad"], data["h"]))

    return Theorem(problem, claim, stable(problem, "A"))


def multiplicative_noise(weight):
    problem = lk.Problem([P > 0, He(P @ A) + weight * N.T @ P @ N < 0])
    return Theorem(
        problem,
        lambda data, _: testing.mean_square_stability(data["A"], noise=[data["N"]]),
        testing.data_for(problem),
    )


def switched(is_crossed):
    own = [A1.T @ P1 @ A1 < P1, A2.T @ P2 @ A2 < P2]
    crossed = [A1.T @ P2 @ A1 < P1, A2.T @ P1 @ A2 < P2]
    problem = lk.Problem([P1 > 0, P2 > 0, *own, *crossed[: 1 + is_crossed]])
    return Theorem(
        problem,
        lambda data, _: testing.switching_stability([data["A1"], data["A2"]], dt=1),
        stable(problem, "A1", "A2", dt=1),
    )


def decay_by_feedback(factor):
    Y = lk.Matrix("Y", m, n)
    problem = lk.Problem([Q > 0, He(A @ Q + B @ Y) + factor * h * Q < 0])

    def claim(data, solution):
        loop = data["A"] + data["B"] @ solution["Y"] @ np.linalg.inv(solution["Q"])
        return np.linalg.eigvals(loop).real.max() < -data["h"]

    return Theorem(problem, claim, testing.data_for(problem))


def energy(factor):
    problem = lk.Problem([P > 0, He(P @ A) + factor * E.T @ E < 0], minimize=lk.trace(P))

    def claim(data, solution):
        gramian = linalg.solve_continuous_lyapunov(data["A"].T, -data["E"].T @ data["E"])
        return np.trace(gramian) <= solution.value * (1 + 1e-9)

    return Theorem(problem, claim, stable(problem, "A"))


def slack_for_each_vertex(is_shared):
    G1, G2 = lk.Matrix("G1", n, n), lk.Matrix("G1" if is_shared else "G2", n, n)
    vertices = (A1, P1, G1), (A2, P2, G2)
    problem = lk.Problem([block([[X, M.T @ G.T], ["*", He(G) - X]]) > 0 for M, X, G in vertices])
    return Theorem(
        problem,
        lambda data, _: testing.polytope_stability([data["A1"], data["A2"]], dt=1),
        testing.data_for(problem),
    )


KNOBS = {
    slack_for_each_vertex: (True, False),
    small_gain: (1, 1.5, 1.05, 1.005),
    small_gain_is_necessary: (1, 0.99),
    segment: (2, 3),
    jensen: (1, 2),
    multiplicative_noise: (1, 0.99),
    switched: (True, False),
    decay_by_feedback: (2, 1.9),
    energy: (1, 0.995),
}
