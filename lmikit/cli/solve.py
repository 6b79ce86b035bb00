"""The commands that solve and show a problem in a file, and list the solvers."""

from collections.abc import Sequence
from math import prod
from pathlib import Path
from typing import Any

import click
import numpy as np

from lmikit.algebra.polynomial import MatrixPolynomial
from lmikit.algebra.unroll import member_name
from lmikit.backends.choose import solver_table
from lmikit.cli.output import check_output, echo_json, json_option, label_option, solver_option
from lmikit.compiler.measure import Limits
from lmikit.errors import ModelError
from lmikit.formats.data import check_writable, plain, save_data, values_of
from lmikit.formats.matrix_text import parse_matrix
from lmikit.formats.tables import open_table, split_path
from lmikit.formats.theorems import load
from lmikit.formats.variables import Unread
from lmikit.printing.tables import format_matrix, format_table
from lmikit.problem import Problem
from lmikit.proofs.proof import checker_source
from lmikit.solving.solution import Solution

_MOST_PRINTED = 200


@click.command("solvers")
def solvers_command() -> None:
    """List the solvers, and how to install those that are missing."""
    rows = [
        [name, f"missing: {how}" if how else "installed"] for name, how in solver_table().items()
    ]
    click.echo(format_table(rows))


@click.command("checker")
def checker_command() -> None:
    """Print the stand-alone checker of proof files, which needs only Python itself.

    Save it with `lmikit checker > checker.py`, and run it as `python checker.py FILE`.
    """
    click.echo(checker_source(), nl=False)


@click.command("show")
@click.argument("file")
@label_option
@click.option("--latex", is_flag=True, help="Print LaTeX.")
def show_command(file: str, labels: Sequence[str], latex: bool) -> None:
    """Print a theorem file as lmikit understands it."""
    problem = load(file, label=labels)
    click.echo(problem.latex() if latex else problem.to_text())


@click.command("solve")
@click.argument("file")
@click.option(
    "--data", "sources", multiple=True, metavar="FILE",
    help="A .mat, .npz, .json, .toml or .csv file, or NAME=FILE, or NAME=VALUE. Later ones win.",
)  # fmt: skip
@label_option
@solver_option
@json_option
@click.option("--out", metavar="FILE", help="Save the unknowns, as .json, .mat or .npz.")
@click.option(
    "--proof", metavar="FILE", help="Save the proof as JSON, for the program of `lmikit checker`."
)
@click.option(
    "--polya", type=int, default=0, show_default=True, help="The degree of Pólya's relaxation."
)
@click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop the solver after this long."
)
@click.option(
    "--memory-limit", type=float, metavar="GB", help="Refuse a larger problem [half the machine]."
)
@click.option(
    "--lmi-limit", type=int, default=Limits.lmis, show_default=True, help="Refuse more LMIs."
)
@click.option(
    "--row-limit", type=int, default=Limits.rows, show_default=True,
    help="Refuse more entries in entrywise inequalities.",
)  # fmt: skip
def solve_command(
    file: str,
    sources: Sequence[str],
    labels: Sequence[str],
    as_json: bool,
    out: str | None,
    proof: str | None,
    memory_limit: float | None,
    lmi_limit: int,
    row_limit: int,
    **options: Any,
) -> None:
    """Solve a theorem (.lmi or .tex) for some data, or an SDPA file (.dat-s).

    Exits with 0 for a checked point, 1 for none and 2 for bad input.
    """
    paths = [*sources, *(source.partition("=")[2] for source in sources)]
    inputs = [file, *(str(split_path(path)[0]) for path in paths)]
    if out:
        check_writable(out)
        check_output(out, *inputs)
    if proof:
        check_output(proof, *inputs)
        if out and Path(out).resolve() == Path(proof).resolve():
            raise ModelError("--out and --proof name the same file. Give each its own.")
    limits = Limits(memory_limit and memory_limit * 1e9, lmi_limit, row_limit)
    problem = load(file, limits=limits, label=labels)
    solution = problem.solve(_data(problem, sources), limits=limits, **options)
    values = {name: _as_array(solution[name]) for name in solution} if solution.ok else {}
    if as_json:
        echo_json(plain(_summary(solution, values)))
    else:
        click.echo(_report(problem, solution, values))
    if out and solution.ok:
        save_data(out, _summary(solution, values) if check_writable(out) == ".json" else values)
    if proof:
        solution.proof.save(proof)
        click.echo(f"proof: {solution.proof}", err=as_json)
    click.get_current_context().exit(0 if solution.ok else 1)


def _summary(solution: Solution, values: dict[str, Any]) -> dict[str, Any]:
    return {
        "format": 1,
        "status": solution.status,
        "value": solution.value if solution.ok else None,
        "gap": solution.gap,
        "solver": solution.solver,
        "unknowns": values,
        "margins": solution.margins if solution.ok else {},
        "log": solution.log,
    }


def _data(problem: Problem, sources: Sequence[str]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    unused: list[str] = []
    for source in sources:
        name, named, rest = source.partition("=")
        if not named or Path(source).exists():
            table = open_table(source, problem.given)
            data |= values_of(source, table, problem.given, lazily=True) | _counts(
                problem, source, table
            )
            unused += [key for key in table if key not in problem.inputs]
        elif Path(split_path(rest)[0]).suffix[1:].isalpha():
            table = open_table(rest, [name])
            if len(table) != 1 and name not in table:
                raise ModelError(f'{rest} holds {", ".join(table)}, but no "{name}".')
            (data[name],) = values_of(
                rest, table, [name] if name in table else table, lazily=True
            ).values()
        else:
            data[name] = parse_matrix(rest)
    if missing := [name for name in problem.given if name not in data]:
        found = f" The files have {', '.join(unused)} besides." if unused else ""
        raise ModelError(
            f"The data lack {', '.join(missing)}.{found} Give --data FILE, or --data {missing[0]}=FILE."
            + " For a struct or an ss model, give --data FILE.mat:NAME." * bool(unused)
        )
    return data


def _counts(problem: Problem, source: str, table: dict[str, Any]) -> dict[str, Any]:
    """Return the sizes and degrees in a file. In a workspace, only a number can be meant as one."""
    names = [
        name
        for name, value in table.items()
        if name in problem.inputs and name not in problem.given
        if not isinstance(value, Unread) or (value.kind == "array" and prod(value.shape) == 1)
    ]
    return values_of(source, table, names)


def _as_array(value: Any) -> Any:
    """Return a family as the stack of its members, and a polynomial as that of its coefficients."""
    if isinstance(value, list):
        return np.array([_as_array(member) for member in value])
    is_polynomial = isinstance(value, MatrixPolynomial)
    return np.array(list(value.coefficients.values())) if is_polynomial else value


def _matrices(name: str, value: Any, at: tuple[int, ...] = ()) -> list[str]:
    if isinstance(value, list):
        return [
            text for k, member in enumerate(value) for text in _matrices(name, member, (*at, k))
        ]
    parts = getattr(value, "coefficients", {(): value}).items()
    return [format_matrix(member_name(member_name(name, at), key), part) for key, part in parts]


def _report(problem: Problem, solution: Solution, values: dict[str, Any]) -> str:
    lines = [f"status: {solution.status}", f"solver: {solution.solver}"]
    if not solution.ok:
        is_quick = solution.status == "infeasible" and len(problem.constraints) <= 20
        conflict = [f"conflict: {', '.join(solution.explain().conflict)}"] if is_quick else []
        return "\n".join([*lines, *(conflict or solution.log)])
    if solution.value is not None:
        gap = "not proved" if solution.gap is None else f"{solution.gap:.1e}"
        lines += [f"value: {solution.value:.7g}", f"gap: {gap}"]
    if len(values) > 20 or sum(map(np.size, values.values())) > _MOST_PRINTED:
        return "\n".join([*lines, "The unknowns are too many to print. Use --out FILE or --json."])
    return "\n".join(
        [*lines, *(text for name in values for text in _matrices(name, solution[name]))]
    )
