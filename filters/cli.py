"""The filter commands of `lmikit`."""

import json
from itertools import groupby
from pathlib import Path

import click

import lmikit as lk
from filters.design_file import example_files, load_design
from filters.errors import InfeasibleError
from filters.reproduce import published_cases, reproduce
from filters.synthesis import design
from lmikit.cli import echo_json, format_table
from lmikit.formats import write_file


def _design_file(name: str) -> Path:
    """Return a path, or the shipped example of that name if no such file exists."""
    return Path(name) if Path(name).exists() else example_files().get(name, Path(name))


@click.command("design")
@click.argument("file")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--out", metavar="FILE", help="Save the filter and its bounds as JSON.")
@click.option("--solver", metavar="NAME", help="One of those that `lmikit solvers` lists.")
def design_command(file: str, as_json: bool, out: str | None, solver: str | None) -> None:
    """Design a filter from a TOML file, or from a name that `lmikit examples` lists.

    Exits with 0 for a filter, 1 for no filter and 2 for bad input.
    """
    path = _design_file(file)
    if out and Path(out).resolve() == path.resolve():
        raise lk.ModelError(f"{out} is the design file itself. Choose another name for the output.")
    arguments = load_design(path)
    if solver:
        arguments["solver"] = solver
    try:
        result = design(**arguments)
    except (InfeasibleError, lk.SolverError) as error:
        if as_json and not isinstance(error, lk.ModelError):
            status = "infeasible" if isinstance(error, InfeasibleError) else "unknown"
            echo_json({"status": status, "filter": None, "message": str(error)})
        raise
    if as_json:
        echo_json(result.to_dict())
    else:
        click.echo(result)
    if out:
        write_file(out, json.dumps(result.to_dict(), indent=2) + "\n")


@click.command("examples")
@click.argument("name", required=False)
def examples_command(name: str | None) -> None:
    """List the papers' examples, or print one as a design file to start from."""
    files = example_files()
    if name is not None and name not in files:
        raise lk.ModelError(f'There is no example "{name}". {lk.suggest(name, files)}')
    text = "\n".join(files) if name is None else files[name].read_text(encoding="utf-8")
    click.echo(text.split("\n# The published cases")[0].rstrip())


@click.command("reproduce")
@click.argument("paper", required=False)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--solver", metavar="NAME", help="One of those that `lmikit solvers` lists.")
def reproduce_command(paper: str | None, as_json: bool, solver: str | None) -> None:
    """Solve the published examples, and print their values beside ours.

    PAPER is part of an example's name or of an author's, such as observer or Wang.
    """
    cases = published_cases(paper)
    if as_json:
        echo_json([reproduce(case, solver) for case in cases])
        return
    for (title, quantity), group in groupby(cases, key=lambda case: (case.paper, case.quantity)):
        rows = [reproduce(case, solver) for case in group]
        columns = ("printed", "reference", "ours", "worst")
        table = [[quantity, "printed", "reference", "ours", "worst found", "status"]]
        for row in rows:
            numbers = ("-" if row[key] is None else f"{row[key]:.7g}" for key in columns)
            table.append([row["case"], *numbers, row["status"]])
        notes = [f"{row['case']}: {row['message']}" for row in rows if row["message"]]
        click.echo("\n".join([title, format_table(table), *notes, ""]))
