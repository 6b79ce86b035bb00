"""Run `check_theorem`, with its defaults, on the mutants of the lemmas and of the papers' theorems.

python benchmarks/mutants/run.py [PART OF A NAME]

All mutants of a lemma are run, and a seeded sample of a paper's. Those that soundness.py shows to be
true are left out. It takes about 25 minutes on two cores.
"""

import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from random import Random

from soundness import implies
from theorems import theorems

from lmikit import testing

SAMPLE = 16


@cache
def prepared(name):
    problem, claim, data, is_paper = theorems()[name]
    slips = list(testing.mutants(problem))
    slips = Random(0).sample(slips, min(SAMPLE, len(slips))) if is_paper else slips
    return problem, claim, data, slips


def outcome(name, number):
    """Return what became of a mutant, or for the number -1 of the theorem itself."""
    problem, claim, data, slips = prepared(name)
    if number >= 0 and implies(slips[number], problem):
        return "sound", 0
    start, tested = time.perf_counter(), slips[number] if number >= 0 else problem
    report = testing.check_theorem(tested, claim, data, raises=False, shrinks=False, progress=False)
    word = "passed" if report else "vacuous" if report.vacuous else "caught"
    return word, time.perf_counter() - start


def main(part=""):
    total = Counter()
    with ProcessPoolExecutor() as pool:
        for name in [name for name in theorems() if part in name]:
            slips = prepared(name)[3]
            numbers = range(-1, len(slips))
            (own, seconds), *found = pool.map(outcome, [name] * len(numbers), numbers)
            counts = Counter(word for word, _ in found)
            print(f"{name}: {own} in {seconds:.0f} s. Its mutants: {dict(counts)}", flush=True)
            for mutant, (word, _) in zip(slips, found, strict=True):
                if word in ("passed", "vacuous"):
                    print(f"    {word}: {mutant.slip}", flush=True)
            total += counts
    print(dict(total))


if __name__ == "__main__":
    main(*sys.argv[1:])
