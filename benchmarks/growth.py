"""How time and memory grow with a job, and how soon a time limit, Ctrl-C or a refusal takes effect.

Run `python benchmarks/growth.py`. Each row runs in a process of its own, under a cap of 4 GB. It
needs Linux or macOS.
"""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

import lmikit as lk
from lmikit.formats.theorems import check_latex
from lmikit.printing import format_table

CAP = 4 * 2**30
FIT = lk.parse(
    "size m, n; given G: m x n, b: m x 1; find x: n x 1, t: scalar\n"
    "minimize t; G x - b .<= t; b - G x .<= t"
)
THEOREM = r"""% lmikit: find `P_{K}`: symmetric n
There is $P_{K} \succ 0$ such that
\[ \begin{bmatrix} \Phi_{K} & P_{K} B \\ * & -\gamma I \end{bmatrix} \prec 0, \]
where $\Phi_{K} = A^T P_{K} + P_{K} A$.
"""


def fit(rows, **options):
    random = np.random.default_rng(0)
    data = {"G": random.standard_normal((rows, 8)), "b": random.standard_normal(rows)}
    return FIT.solve(data, **options).status


def manuscript(displays):
    start = "% lmikit: size n, m; given A: n x n, B: n x m; find gamma: scalar\n"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "paper.tex"
        path.write_text(start + "".join(THEOREM.replace("K", str(k + 1)) for k in range(displays)))
        return check_latex(str(path), (), None)[0][-1]


def explanation(count):
    unknowns = [lk.Symmetric(f"X{k}", 2) for k in range(count - 1)]
    problem = lk.Problem([*(X >= lk.I for X in unknowns), unknowns[count // 3] <= 0])
    return ", ".join(problem.solve().explain().conflict)


def polytope(vertices, **options):
    problem = lk.parse(
        "size n; simplex alpha; given A: n x n over alpha; find P: symmetric n; P > 0; He(P A) < 0"
    )
    matrices = np.random.default_rng(0).standard_normal((vertices, 4, 4)) - 8 * np.eye(4)
    return problem.solve({"A": matrices}, **options).status


def sweep(side, **options):
    problem = lk.parse("given a, b, c: scalar; find x: scalar; minimize x; x >= a + b + c")
    found = lk.sweep(problem, over=dict.fromkeys("abc", range(side)), **options)
    return f"{len(found.trials) - len(found.undecided)} solved"


def solved(text):
    return lk.parse(f"parameter q from 0 to 1; find t: scalar; minimize t; {text}").solve().status


def interrupted(job, *arguments):
    threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
    with suppress(KeyboardInterrupt):
        return job(*arguments)
    return "stopped"


JOBS = {
    "Fit of 800 × 8 entries": lambda: fit(800),
    "Fit of 8,000 × 8 entries": lambda: fit(8000),
    "Polytope of 100 vertices": lambda: polytope(100),
    "Polytope of 1,000 vertices": lambda: polytope(1000),
    "`lmikit check` of 20 displays": lambda: manuscript(20),
    "`lmikit check` of 200 displays": lambda: manuscript(200),
    "`explain()` of 20 constraints": lambda: explanation(20),
    "`explain()` of 200 constraints": lambda: explanation(200),
    "The larger fit with `time_limit=1`": lambda: fit(8000, time_limit=1),
    "The larger fit with Ctrl-C after 1 s": lambda: interrupted(fit, 8000),
    "Sweep of 8,000,000 points with `time_limit=1`": lambda: sweep(200, time_limit=1),
    "Sweep of 10⁹ points": lambda: sweep(1000, time_limit=1),
    "Fit of 10⁶ entrywise rows": lambda: fit(500_000),
    "`q^4000`": lambda: solved("q^4000 <= t"),
    "`expm(eye(2000))`": lambda: solved("tr(expm(eye(2000))) <= t"),
}


def measure(name):
    """Run one job, and print its seconds, the megabytes that it added, and its outcome."""
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))
    fit(10), polytope(2), manuscript(1)
    unit = 2**20 if sys.platform == "darwin" else 2**10
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.perf_counter()
    try:
        outcome = JOBS[name]()
    except lk.TooLargeError:
        outcome = "refused"
    added = (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / unit
    print(f"{time.perf_counter() - start:.2f}|{added:.0f}|{outcome}")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(sys.argv[1])
    else:
        runs = (
            subprocess.check_output([sys.executable, __file__, name], text=True) for name in JOBS
        )
        rows = [[name, *run.strip().split("|")] for name, run in zip(JOBS, runs, strict=True)]
        print(format_table([["Job", "Seconds", "MB added", "Outcome"], *rows]))
