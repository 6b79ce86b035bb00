"""Solve SDPLIB problems and compare with their published optima.

python benchmarks/sdplib.py FOLDER [SOLVER ...]
"""

import sys
import time
from pathlib import Path

from lmikit.formats import read_sdpa

# B. Borchers, SDPLIB 1.2. Each value comes with the relative error that is allowed.
PUBLISHED = {
    "control1": (17.78463, 1e-5),
    "control2": (8.3, 1e-5),
    "hinf2": (10.967, 0.0005 / 10.967),
    "truss1": (-8.999996, 1e-5),
    "truss2": (-123.3804, 1e-5),
    "theta1": (23.0, 1e-5),
    "infp1": "infeasible",
    "infd1": "unbounded",
}


def main(folder, *solvers):
    misses = 0
    for solver in solvers or [None]:
        for name, expected in PUBLISHED.items():
            start = time.perf_counter()
            solution = read_sdpa(Path(folder, f"{name}.dat-s")).solve(solver=solver)
            seconds = time.perf_counter() - start
            reached, figures = solution.status == expected, ""
            if solution.ok and not isinstance(expected, str):
                error = abs(solution.value / expected[0] - 1)
                reached, figures = error <= expected[1], f"{solution.value:.7g}, error {error:.0e}"
            misses += not reached
            verdict = "ok" if reached else "MISS"
            print(
                f"{name:9} {solution.solver:10} {solution.status:10} {figures:24} {seconds:5.1f} s  {verdict}"
            )
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
