"""What the evidence costs: the time in the checker and in refinement, beside the rest of a solve.

python benchmarks/evidence.py
"""

import statistics
import sys
import time
from functools import wraps
from pathlib import Path

import numpy as np

import lmikit as lk
from lmikit.refinement.propose import Proposer

sys.path.insert(0, str(Path(__file__).parent / "peers"))
import with_lmikit
import workloads

SIZES = {
    "bounded_real": (3, 10, 30, 60),
    "robust_filter": (3, 10, 20, 30),
    "finite_frequency": (21, 32, 42),
}
OFFERS = ("point", "ray", "bound", "certificate", "contradiction")
"""All evidence reaches the checker through these."""


def lyapunov(states, shift):
    A = np.random.default_rng(0).standard_normal((states, states)) / np.sqrt(states)
    A -= (np.linalg.eigvals(A).real.max() - shift) * np.eye(states)
    P = lk.Symmetric("P", states)
    return lk.Problem([P > 0, lk.He(P @ A) < 0]), None


def cases():
    for name, sizes in SIZES.items():
        for size in sizes:
            yield (
                f"{name} {size}",
                *getattr(with_lmikit, name)(**getattr(workloads, name)(size))[:2],
            )
    for states in (5, 50):
        yield f"stable {states}", *lyapunov(states, -0.3)
        yield f"unstable {states}", *lyapunov(states, 0.3)


def timed(method, seconds):
    @wraps(method)
    def wrapper(*args, **keywords):
        start = time.perf_counter()
        result = method(*args, **keywords)
        seconds.append(time.perf_counter() - start)
        return result

    return wrapper


def main():
    seconds, shares = [], []
    for name in OFFERS:
        setattr(Proposer, name, timed(getattr(Proposer, name), seconds))
    for name, problem, data in cases():
        runs = []
        while sum(total for total, _ in runs) < 1:
            seconds.clear()
            start = time.perf_counter()
            status = problem.solve(data).status
            runs.append((time.perf_counter() - start, sum(seconds)))
        total, evidence = min(runs)
        shares.append(evidence / (total - evidence))
        print(
            f"{name:22} {status:10} {total:7.3f} s, to which the evidence adds {shares[-1]:4.0%}",
            flush=True,
        )
    print(f"The median is {statistics.median(shares):.0%}.")


if __name__ == "__main__":
    main()
