"""Statuses, proofs and CPU time on ordinary small problems, beside CVXPY with Clarabel.

python benchmarks/ordinary/run.py [--seeds 4] [--solver NAME] [--proofs]
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import cvxpy
import numpy as np
from corpus import cases
from threadpoolctl import threadpool_limits

from lmikit.proofs.proof import checker_source

REFERENCE_ERROR = 1e-7
"""The relative error of an optimum from a Riccati equation or a frequency sweep."""


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def by_lmikit(case, solver):
    problem, data = case.lmikit()
    return problem.solve(data, solver=solver)


def by_cvxpy(case):
    with suppress(cvxpy.SolverError):
        case.cvxpy().solve(solver="CLARABEL")


def is_false(solution, truth):
    if truth is None or solution.status == "unknown":
        return False
    if isinstance(truth, str):
        return solution.status != truth
    if not solution.ok:
        return True
    gap = np.inf if solution.gap is None else solution.gap
    return abs(solution.value - truth) > gap + REFERENCE_ERROR * abs(truth)


def is_accepted(proof, folder):
    proof.save(folder / "proof.json")
    command = [sys.executable, "-I", "-S", "checker.py", "proof.json"]
    return subprocess.run(command, cwd=folder, capture_output=True).returncode == 0


def print_row(name, times, counts):
    ratios = np.divide(*np.transpose(times))
    total = np.divide(*np.sum(times, axis=0))
    median, ninth = np.quantile(ratios, [0.5, 0.9])
    figures = f"median {median:5.2f}, ninth decile {ninth:5.2f}, total {total:5.2f}"
    print(f"{name:20} {figures}  {dict(counts)}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--solver")
    parser.add_argument("--proofs", action="store_true", help="also build and check each proof")
    options, times, counts = parser.parse_args(), {}, {}
    corpus = [case for seed in range(options.seeds) for case in cases(seed)]
    by_lmikit(corpus[0], options.solver), by_cvxpy(corpus[0])
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        Path(folder, "checker.py").write_text(checker_source())
        for case in corpus:
            solution, own = timed(by_lmikit, case, options.solver)
            times.setdefault(case.kind, []).append((own, timed(by_cvxpy, case)[1]))
            found = counts.setdefault(case.kind, Counter())
            found["FALSE" if is_false(solution, case.truth) else solution.status] += 1
            if options.proofs and solution.status != "unknown":
                found["exact"] += solution.proof.is_exact
                found["accepted"] += is_accepted(solution.proof, Path(folder))
    print("The CPU time of lmikit over that of CVXPY with Clarabel, and the outcomes:")
    for kind in times:
        print_row(kind, times[kind], counts[kind])
    print_row(
        "All", [pair for own in times.values() for pair in own], sum(counts.values(), Counter())
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
