"""Find, read and solve the gallery's examples."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lmikit.formats as formats
from lmikit.errors import ModelError, SolverError, suggest
from lmikit.formats import theorems
from lmikit.gallery.references import REFERENCES
from lmikit.problem import Problem
from lmikit.searches.grid import bisect

_FOLDER = Path(__file__).parent
_TOLERANCE = 2e-5
"""Of a bisection, as a share of its range: enough for the four digits that papers print."""


@dataclass(frozen=True)
class Example:
    """A theorem, and data to solve it for."""

    name: str
    field: str
    source: str
    claim: str
    path: Path
    """The .lmi file. The data are in the .toml file beside it."""
    problem: Problem
    data: dict[str, Any]


def names() -> list[str]:
    """Return the examples' names."""
    return sorted(path.stem for path in _FOLDER.glob("*.lmi"))


def load(name: str) -> Example:
    """Return an example by name.

    >>> example = load("wirtinger")
    >>> example.problem.solve(example.data | {"h": 6}).status
    'feasible'
    """
    if name not in names():
        raise ModelError(f'There is no example "{name}". {suggest(name, names())}')
    path = _FOLDER / f"{name}.lmi"
    data = formats.read_toml(path.with_suffix(".toml"))
    field, text = (
        data.pop("about")["field"],
        path.read_text(encoding="utf-8").replace("\n#   ", " "),
    )
    source, claim = re.findall(r"# (?:Source|Claim): (.*)", text)
    return Example(name, field, source, claim, path, theorems.load(path), data)


def reproduce(name: str, *, solver: str | None = None) -> list[dict[str, Any]]:
    """Solve an example, and return a row for each case, with "printed", "reference" and "ours"."""
    example = load(name)
    about = formats.read_toml(example.path.with_suffix(".toml"))["about"]
    rows = []
    for case in about["cases"]:
        row = {"example": name, "paper": example.source, "case": case["case"]}
        row |= {"quantity": about["quantity"], "printed": case.get("printed")}
        row |= {"reference": case.get("reference"), "status": "unknown", "ours": None}
        row |= {"worst": None, "message": case.get("note")}
        try:
            row |= _solved(example, case, solver)
        except SolverError as error:
            row["message"] = str(error)
        rows.append(row)
    return rows


def _solved(example: Example, case: dict[str, Any], solver: str | None) -> dict[str, Any]:
    problem, data = example.problem, example.data | case.get("data", {})
    if over := case.get("search"):
        fixed = {name: value for name, value in data.items() if name not in over}
        found = bisect(
            problem, fixed, over=over, tolerance=_TOLERANCE, progress=False, solver=solver
        )
        (edge,) = found.point.values()
        return {"status": found.solution.status, "ours": edge}
    solution = problem.solve(data, solver=solver)
    if not solution.ok:
        return {"status": solution.status}
    reference, message = REFERENCES[example.name](problem, data, solution)
    ours = data[case["reads"]] if "reads" in case else solution.value
    return {"status": solution.status, "ours": ours, "reference": reference, "message": message}
