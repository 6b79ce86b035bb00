"""The commands that solve a problem in a file, and list the solvers."""

from typing import Any

import click

from lmikit.backends.choose import solver_table
from lmikit.cli.output import echo_json, format_table
from lmikit.compiler.measure import Limits
from lmikit.formats.sdpa import read_sdpa
from lmikit.solving.solution import Solution


@click.command("solvers")
def solvers_command() -> None:
    """List the solvers, and how to install those that are missing."""
    rows = [
        [name, f"missing: {how}" if how else "installed"] for name, how in solver_table().items()
    ]
    click.echo(format_table(rows))


@click.command("solve")
@click.argument("file")
@click.option("--solver", metavar="NAME", help="One of those that `lmikit solvers` lists.")
@click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop the solver after this long."
)
@click.option(
    "--memory-limit", type=float, metavar="GB", help="Refuse a larger problem [half the machine]."
)
@click.option(
    "--lmi-limit", type=int, default=Limits.lmis, show_default=True, help="Refuse more LMIs."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def solve_command(
    file: str,
    solver: str | None,
    time_limit: float | None,
    memory_limit: float | None,
    lmi_limit: int,
    as_json: bool,
) -> None:
    """Solve an SDPA file (.dat-s). Exits with 0 if there is a checked point, else with 1."""
    limits = Limits(memory_limit and memory_limit * 1e9, lmi_limit)
    solution = read_sdpa(file, limits=limits).solve(
        solver=solver, time_limit=time_limit, limits=limits
    )
    if as_json:
        echo_json(_summary(solution))
    else:
        click.echo(f"status: {solution.status}\nsolver: {solution.solver}")
        click.echo(f"value: {solution.value:.7g}" if solution.ok else "\n".join(solution.log))
    click.get_current_context().exit(0 if solution.ok else 1)


def _summary(solution: Solution) -> dict[str, Any]:
    return {
        "status": solution.status,
        "value": solution.value if solution.ok else None,
        "gap": solution.gap,
        "solver": solution.solver,
        "log": list(solution.log),
    }
