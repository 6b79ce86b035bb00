"""Design the H2 filter of real plants by LMIs, and compare with their Kalman optima.

python benchmarks/kalman.py FOLDER

Each JSON file in the folder has A, B, C, D, L, dt and kalman_h2_squared.
"""

import json
import sys
import time
from pathlib import Path

import filters


def main(folder):
    misses = 0
    for path in sorted(Path(folder).glob("*.json")):
        table = json.loads(path.read_text())
        plant = filters.Plant(**{name: table[name] for name in ("A", "B", "C", "D", "L", "dt")})
        start = time.perf_counter()
        result = filters.design(plant, minimize="h2")
        excess = result.bounds.h2**2 / table["kalman_h2_squared"] - 1
        misses += abs(excess) > 2e-3
        print(
            f"{path.stem:17} {len(plant.A):2} states  H2² {result.bounds.h2**2:<12.7g} {excess:+.1e}  "
            f"{result.solution.status} on {result.solution.solver}, {time.perf_counter() - start:.1f} s",
            flush=True,
        )
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
