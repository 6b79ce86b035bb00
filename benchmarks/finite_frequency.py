"""The finite-frequency examples: every solver at the printed λ, or the search for λ.

python benchmarks/finite_frequency.py solvers [SOLVER ...]
python benchmarks/finite_frequency.py search
"""

import sys
import time

import filters
import lmikit as lk
from filters.io.reproduce import published_cases, reproduce

CASES = published_cases("finite_frequency")


def solvers(*names):
    false_bounds = 0
    for solver in names or lk.solvers():
        start = time.perf_counter()
        rows = [reproduce(case, solver) for case in CASES]
        solved = [row for row in rows if row["ours"] is not None]
        reached = sum(abs(row["ours"] / row["reference"] - 1) <= 1e-3 for row in solved)
        false = sum(
            row["worst"] > row["ours"] or row["ours"] < 0.999 * row["reference"] for row in solved
        )
        infeasible = sum(row["status"] == "infeasible" for row in rows)
        false_bounds += false
        print(
            f"{solver:10} filters {len(solved):2}, within 0.1% {reached:2}, infeasible {infeasible}, "
            f"false bounds {false}, {time.perf_counter() - start:.0f} s",
            flush=True,
        )
    return int(false_bounds > 0)


def search():
    misses = 0
    for case in (case for case in CASES if case.arguments["degree"] == 1):
        start = time.perf_counter()
        result = filters.design(**case.arguments | {"lambdas": None})
        misses += result.bounds.hinf > 1.005 * case.printed
        lambdas = ", ".join(f"{value:.4f}" for value in result.details["lambdas"])
        print(
            f"{case.example} {case.case}: printed {case.printed}, found {result.bounds.hinf:.4f} "
            f"at λ = ({lambdas}), {time.perf_counter() - start:.0f} s",
            flush=True,
        )
    return int(misses > 0)


if __name__ == "__main__":
    command = {"solvers": solvers, "search": search}.get("".join(sys.argv[1:2]))
    sys.exit(command(*sys.argv[2:]) if command else __doc__)
