"""Solve the papers' published examples live."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import lmikit as lk
from filters.designing.design import design
from filters.errors import InfeasibleError, status_of
from filters.io.design_file import arguments_of, example_files
from lmikit.formats import read_toml

_NOT_ARGUMENTS = ("case", "printed", "reference", "without")


class Case(NamedTuple):
    """A published case: what the paper prints, and the arguments of `design`."""

    example: str
    paper: str
    case: str
    quantity: str
    printed: float | None
    reference: float | None
    """The value from a separate implementation, solved to convergence."""
    arguments: dict[str, Any]


def published_cases(paper: str | None = None) -> list[Case]:
    """Return the cases of the examples whose name or paper holds some text, or of all."""
    cases: list[Case] = []
    for name, path in example_files().items():
        table = read_toml(path)
        about = table.get("published")
        if about and (paper or "").lower() in f"{name} {about['paper']}".lower():
            cases += _cases(name, table, about)
    return cases


def _cases(name: str, table: dict[str, Any], about: dict[str, Any]) -> Iterator[Case]:
    for case in about["cases"]:
        dropped = (*_NOT_ARGUMENTS, *case.get("without", ()))
        arguments = arguments_of(
            {key: value for key, value in (table | case).items() if key not in dropped}
        )
        numbers = case.get("printed"), case.get("reference")
        yield Case(name, about["paper"], case["case"], about["quantity"], *numbers, arguments)


def reproduce(case: Case, solver: str | None = None) -> dict[str, Any]:
    """Return the case with our bound, and the worst value that verification finds."""
    row = {name: value for name, value in case._asdict().items() if name != "arguments"}
    try:
        result = design(**case.arguments, solver=solver)
    except (InfeasibleError, lk.SolverError) as error:
        failure = {"status": status_of(error), "ours": None, "worst": None}
        return row | failure | {"message": str(error)}
    name, power = ("h2", 2) if case.quantity == "H2²" else ("hinf", 1)
    ours, worst = (
        getattr(bounds, name) ** power for bounds in (result.bounds, result.verify().worst)
    )
    return row | {"status": result.solution.status, "ours": ours, "worst": worst, "message": None}
