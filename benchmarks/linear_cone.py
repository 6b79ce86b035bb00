"""Time two problems whose inequalities are entrywise, from the text to the checked solution.

python benchmarks/linear_cone.py
"""

import time

import numpy as np

import lmikit as lk
from lmikit import gallery

METZLER = """
size n, m
given A: n x n, B: n x m
find d: n x 1, Z: m x n, s: scalar
positive: d .> 0
stable: A d + B Z ones(n, 1) .< 0
metzler: A diag(d) + B Z + s I .>= 0
"""


def positive_system(states, random):
    A = random.uniform(0, 1, (states, states))
    A -= np.diag(A.sum(axis=0) + random.uniform(0.1, 1, states))
    B, C = random.uniform(0, 1, (states, 3)), random.uniform(0, 1, (2, states))
    solution = gallery.load("positive_system").problem.solve({"A": A, "B": B, "C": C, "D": 0})
    gain = (-C @ np.linalg.solve(A, B)).sum(axis=0).max()
    return f"{solution.status}, {solution.value / gain - 1:.1e} above the static gain"


def metzler_feedback(states, random):
    """Find the gain that makes a closed loop Metzler and stable. The open loop is neither."""
    closed = random.uniform(0.1, 1, (states, states))
    closed -= np.diag(closed.sum(axis=1) + 1)
    B = random.normal(size=(states, 3))
    A = closed - B @ random.normal(size=(3, states))
    solution = lk.parse(METZLER).solve({"A": A, "B": B})
    found = A + B @ solution["Z"] / solution["d"].T
    least, pole = (found - np.diag(found.diagonal())).min(), np.linalg.eigvals(found).real.max()
    return f"{solution.status}, least entry off the diagonal {least:.2g}, slowest pole {pole:.2g}"


if __name__ == "__main__":
    for problem, states in ((positive_system, 200), (metzler_feedback, 75)):
        start = time.perf_counter()
        outcome = problem(states, np.random.default_rng(0))
        print(
            f"{problem.__name__}, {states} states: {time.perf_counter() - start:.1f} s, {outcome}"
        )
