"""The filter commands of `lmikit`."""

import re
import sys
from contextlib import redirect_stdout
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import click

import lmikit as lk
import lmikit.gallery as gallery
from filters.bounds.assessment import assess
from filters.designing.design import design, method_for
from filters.designing.result import Design
from filters.designing.tradeoff import Tradeoff, tradeoff
from filters.errors import InfeasibleError, status_of
from filters.io.data_files import load_filter
from filters.io.design_file import example_files, load_design
from filters.io.report import html_report
from filters.io.reproduce import published_cases, reproduce
from filters.model.interop import optional
from lmikit.cli import check_output, echo_json, json_option, solver_option
from lmikit.formats import check_writable, read_toml, save_data, write_file
from lmikit.printing import format_table

_FILTER_FILES = "A .json, .mat, .npz or .toml file."


def _design_file(name: str) -> Path:
    """Return a path, or the shipped example of that name if no such file exists."""
    return Path(name) if Path(name).exists() else example_files().get(name, Path(name))


def _plant_files(path: Path) -> list[Path]:
    """Return the data files that a design file takes its plant from."""
    plant = read_toml(path)["plant"]
    items = plant if isinstance(plant, list) else [plant]
    names = (item.get("file") if isinstance(item, dict) else item for item in items)
    return [path.parent / re.sub(r"(?i)(?<=\.mat):\w+$", "", name) for name in names if name]


@click.command("design")
@click.argument("file")
@json_option
@click.option(
    "--out", metavar="FILE", help="Save the filter, as .json (with its bounds), .mat or .npz."
)
@click.option("--report", metavar="FILE.html", help="Write one page with the filter and its plots.")
@click.option(
    "--proof", metavar="FILE", help="Save the proof as JSON, for the program of `lmikit checker`."
)
@click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop with the best filter proved by then."
)
@click.option(
    "--verbose", is_flag=True, help="Print each stage and the solver's own output, on stderr."
)
@solver_option
def design_command(
    file: str, as_json: bool, out: str | None, report: str | None, proof: str | None,
    time_limit: float | None, verbose: bool, solver: str | None,
) -> None:  # fmt: skip
    """Design a filter from a TOML file, or from a name that `lmikit examples` lists.

    Exits with 0 for a filter, 1 for no filter and 2 for bad input.
    """
    path = _design_file(file)
    arguments = load_design(path)
    inputs = [path, *_plant_files(path)]
    if out:
        check_output(out, *inputs)
        check_writable(out)
    if report:
        check_output(report, *inputs, *filter(None, [out]))
        optional("matplotlib", "plot")
    if proof:
        check_output(proof, *inputs, *filter(None, [out, report]))
    options = {"solver": solver, "time_limit": time_limit, "verbose": verbose or None}
    arguments |= {name: value for name, value in options.items() if value is not None}
    try:
        with redirect_stdout(sys.stderr):
            result = design(**arguments)
    except (InfeasibleError, lk.SolverError) as error:
        if as_json and not isinstance(error, lk.ModelError):
            echo_json({"status": status_of(error), "filter": None, "message": str(error)})
        raise
    if as_json:
        echo_json(result.to_dict())
    else:
        click.echo(result)
    if out and check_writable(out) == ".json":
        save_data(out, result.to_dict())
    elif out:
        result.filter.save(out)
    if proof:
        result.proof.save(proof)
        click.echo(f"proof: {result.proof}", err=as_json)
    if report:
        write_file(report, html_report(result, path.name, _curve(result, arguments)))


def _curve(result: Design, arguments: dict[str, Any]) -> Tradeoff | None:
    """Return the trade-off around a design that bounds both norms, if its method has one."""
    if result.bounds.h2 is None or result.bounds.hinf is None or result.method == "riccati":
        return None
    options = {
        k: v
        for k, v in arguments.items()
        if k not in ("minimize", "h2", "hinf", "refine", "order", "verbose")
    }
    try:
        return tradeoff(points=6, **options)
    except (InfeasibleError, lk.SolverError):
        return None


@click.command("verify")
@click.argument("file")
@click.option("--filter", "filter_file", required=True, metavar="FILE", help=_FILTER_FILES)
@json_option
@solver_option
def verify_command(file: str, filter_file: str, as_json: bool, solver: str | None) -> None:
    """Test a filter from elsewhere against the plant and requirements of a design file.

    Exits with 0 if it meets them, 1 if it does not or that cannot be proved, and 2 for bad input.
    """
    arguments = load_design(_design_file(file))
    plant = arguments.pop("plant")
    given = load_filter(filter_file, dt=plant.dt)
    method_for(arguments.get("method", "auto"), arguments)
    outcome = assess(plant, given, arguments, solver)
    if as_json:
        echo_json(outcome.to_dict())
    else:
        click.echo(outcome)
    click.get_current_context().exit(0 if outcome.passed else 1)


@click.command("examples")
@click.argument("name", required=False)
@click.option("--data", "is_data", is_flag=True, help="Print a theorem's data instead, as TOML.")
def examples_command(name: str | None, is_data: bool) -> None:
    """List the examples, or print one to start from: a filter's design file, or a theorem (.lmi)."""
    files = example_files()
    if name in gallery.names():
        path = gallery.load(name).path.with_suffix(".toml" if is_data else ".lmi")
        click.echo(path.read_text(encoding="utf-8").split("\n[about]")[0].rstrip())
        return
    known = [*files, *gallery.names()]
    if name is not None and name not in files:
        raise lk.ModelError(f'There is no example "{name}". {lk.suggest(name, known)}')
    text = "\n".join(known) if name is None else files[name].read_text(encoding="utf-8")
    click.echo(text.split("\n# The published cases")[0].rstrip())


@click.command("reproduce")
@click.argument("paper", required=False)
@json_option
@solver_option
def reproduce_command(paper: str | None, as_json: bool, solver: str | None) -> None:
    """Solve the published examples, and print their values beside ours.

    PAPER is part of an example's name, an author's or a field's, such as observer, Wang or delay. The
    filter examples are searched first.
    """
    cases = published_cases(paper)
    theorems = [
        example.name
        for example in map(gallery.load, gallery.names())
        if (paper or "").lower() in f"{example.name} {example.field} {example.source}".lower()
        and not (paper and cases)
    ]
    if not cases and not theorems:
        known = [*example_files(), *gallery.names()]
        raise lk.ModelError(f'No example matches "{paper}". {lk.suggest(paper, known)}')
    groups = groupby(cases, key=lambda case: (case.paper, case.quantity))
    tables = chain(
        ([reproduce(case, solver) for case in group] for _, group in groups),
        (gallery.reproduce(name, solver=solver) for name in theorems),
    )
    if as_json:
        echo_json([row for rows in tables for row in rows])
        return
    for rows in tables:
        click.echo(_comparison(rows))


def _comparison(rows: list[dict[str, Any]]) -> str:
    columns = {"printed": "printed", "reference": "reference", "ours": "ours"}
    columns |= {} if rows[0]["example"] in gallery.names() else {"worst": "worst found"}
    table = [[rows[0]["quantity"], *columns.values(), "status"]]
    for row in rows:
        numbers = ("-" if row[key] is None else f"{row[key]:.7g}" for key in columns)
        table.append([row["case"], *numbers, row["status"]])
    notes = [f"{row['case']}: {row['message']}" for row in rows if row["message"]]
    return "\n".join([rows[0]["paper"], format_table(table), *notes, ""])
