"""Time lmikit and its peers, each in a process of its own under a time and a memory cap.

Each process first solves the smallest size once, untimed, so that imports and just-in-time
compilation count for nobody. A tool that hits a cap at one size is not run at the larger ones.
"""

import argparse
import importlib
import json
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

import workloads

SIZES = {
    "robust_filter": [3, 10, 20, 30, 50],
    "bounded_real": [10, 30, 60, 100],
    "finite_frequency": [21, 32, 42, 43],
}
TOOLS = ["lmikit", "cvxpy+sdpa", "cvxpy+clarabel", "picos+qics", "picos+cvxopt"]
FORMATS = {
    "build": ".3g",
    "update": ".2g",
    "total": ".3g",
    "memory": ".0f",
    "objective": ".7g",
    "violation": ".0e",
    "status": "",
}


def work(workload, size, tool):
    """Run in the child. A run under a second is repeated, and the median one is kept."""
    library, _, solver = tool.partition("+")
    run, make = importlib.import_module(f"with_{library}").run, getattr(workloads, workload)
    run("bounded_real", workloads.bounded_real(3), solver)
    runs = [run(workload, make(int(size)), solver)]
    while runs[0]["total"] < 1 and len(runs) < 5:
        runs.append(run(workload, make(int(size)), solver))
    row = sorted(runs, key=lambda each: each["total"])[len(runs) // 2]
    print(
        "\nRESULT",
        json.dumps(row | {"memory": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}),
    )


def measure(workload, size, tool, seconds, gigabytes):
    import psutil

    command = [sys.executable, __file__, "--work", workload, str(size), tool]
    child = psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    deadline = time.monotonic() + seconds
    while True:
        try:
            output = child.communicate(timeout=0.25)[0]
            break
        except subprocess.TimeoutExpired:
            over_memory = child.memory_info().rss > gigabytes * 1e9
            if over_memory or time.monotonic() > deadline:
                child.kill()
                child.communicate()
                return {
                    "status": f"over {gigabytes:g} GB" if over_memory else f"over {seconds:g} s"
                }
    for line in output.splitlines():
        if line.startswith("RESULT"):
            return json.loads(line.removeprefix("RESULT"))
    return {"status": f"failed: {output.strip().splitlines()[-1][:60]}"}


def import_seconds(module):
    code = f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
    return statistics.median(
        float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7)
    )


def plot(rows, path):
    from matplotlib.figure import Figure

    names = list(dict.fromkeys(row["workload"] for row in rows))
    figure = Figure(figsize=(4 * len(names), 3.4), layout="constrained")
    for ax, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        sizes = list(dict.fromkeys(row["size"] for row in rows if row["workload"] == name))
        for tool in TOOLS:
            done = [r for r in rows if (r["workload"], r["tool"]) == (name, tool) and "total" in r]
            ax.semilogy(
                [sizes.index(r["size"]) for r in done], [r["total"] for r in done], "o-", label=tool
            )
        paired = name == "finite_frequency"
        ax.set_xticks(range(len(sizes)), [", ".join(str(s)) if paired else s for s in sizes])
        ax.set(
            title=name.replace("_", " "),
            xlabel="vertices, degree" if paired else "states",
            ylabel="seconds",
        )
    figure.axes[0].legend(fontsize="small")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workloads", nargs="+", choices=SIZES, default=list(SIZES))
    parser.add_argument("--tools", nargs="+", choices=TOOLS, default=TOOLS)
    parser.add_argument("--sizes", nargs="+", type=int)
    parser.add_argument("--seconds", type=float, default=100)
    parser.add_argument("--gigabytes", type=float, default=8)
    parser.add_argument("--out", type=Path, default=Path("build"), help="for the plot and the JSON")
    parser.add_argument("--work", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.work:
        return work(*options.work)
    print(
        f"import lmikit {import_seconds('lmikit'):.2f} s, import cvxpy {import_seconds('cvxpy'):.2f} s"
    )
    print(
        "workload | size | tool | build s | update s | total s | peak MB | objective | violation | status"
    )
    rows = []
    for workload in options.workloads:
        tools = list(options.tools)
        for size in options.sizes or SIZES[workload]:
            for tool in list(tools):
                row = measure(workload, size, tool, options.seconds, options.gigabytes)
                rows.append({"workload": workload, "size": size, "tool": tool} | row)
                cells = [
                    "" if row.get(k) is None else format(row[k], spec)
                    for k, spec in FORMATS.items()
                ]
                print(" | ".join([workload, str(size), tool, *cells]), flush=True)
                if row["status"].startswith("over"):
                    tools.remove(tool)
    options.out.mkdir(exist_ok=True)
    (options.out / "speed.json").write_text(json.dumps(rows, indent=1))
    plot(rows, options.out / "speed.png")


if __name__ == "__main__":
    main()
