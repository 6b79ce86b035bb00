"""Design files: TOML whose keys are the arguments of `design` and of a plant."""

import ast
import inspect
import os
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

import lmikit as lk
from filters.io.data_files import load_plant
from filters.model import NormBounded, ParametricPlant, Plant, Polytope
from lmikit import regions
from lmikit.formats import load_data, numbers_of, parse_number, read_toml

_NUMERIC = {"h2", "hinf", "variances", "band", "lambdas", "eps1", "eps2", "delta", "H", "U"}
_SIGNALS = ("w", "v", "u", "y", "z", "z2")
FORMAT = 1
EXAMPLES = Path(__file__).parent.parent / "examples"


def example_files() -> dict[str, Path]:
    """Return the design files of the examples, by name.

    >>> "observer" in example_files()
    True
    """
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.toml"))}


def load_design(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the arguments in a design file, ready for `design(**arguments)`. Raises ModelError."""
    table = read_toml(path)
    try:
        return arguments_of(table, Path(path).parent)
    except lk.ModelError as error:
        raise type(error)(f"{path}: {error}") from None


def arguments_of(table: dict[str, Any], folder: Path = EXAMPLES) -> dict[str, Any]:
    """Return the arguments for the table of a design file, whose paths start at a folder."""
    table = {key: value for key, value in table.items() if key != "published"}
    version = table.pop("format", None)
    if type(version) is not int or version != FORMAT:
        found = "has no format key" if version is None else f"has format = {version!r}"
        raise lk.ModelError(
            f"the file {found}, and this release reads format = {FORMAT}. "
            "That line goes at the top, before any [table]. A higher number needs a newer lmikit."
        )
    if "plant" not in table:
        others = [key for key, value in table.items() if isinstance(value, dict)]
        raise lk.ModelError(
            "the file has no [plant] table." + f" It has [{'], ['.join(others)}]." * bool(others)
        )
    table["plant"] = _plant(table["plant"], folder)
    for key in table.keys() & _NUMERIC:
        table[key] = _numbers(key, table[key], folder)
    if isinstance(band := table.get("band"), list) and len(band) == 1:
        table["band"] = band[0]
    if "region" in table:
        table["region"] = parse_region(table["region"])
    if str(table.get("minimize")).lower() in ("none", "false") and "minimize" in table:
        table["minimize"] = None
    return table


def _numbers(key: str, value: Any, folder: Path) -> Any:
    """Return a value with its text read: MATLAB's notation, or the name of a CSV file."""
    try:
        if isinstance(value, str) and value.lower().endswith(".csv"):
            return next(iter(load_data(folder / value).values()))
        return numbers_of(value)
    except lk.ModelError as error:
        raise lk.ModelError(f"{key} is not readable: {error}") from None


def _build(kind: Callable[..., Any], table: Any, place: str, folder: Path) -> Any:
    parameters = dict(inspect.signature(kind).parameters)
    if parameters.pop("others", None):
        # from_covariances passes on the keywords of its class.
        passed = inspect.signature(kind.__self__).parameters.items()  # type: ignore[attr-defined]
        parameters |= {name: p for name, p in passed if p.kind is p.KEYWORD_ONLY}
    if not isinstance(table, dict):
        raise lk.ModelError(f"{place} must be a table with the keys {', '.join(parameters)}.")
    for key in table.keys() - parameters:
        raise lk.ModelError(
            f'{place} has no key "{key}". {lk.suggest(key, parameters)} '
            "The arguments of design go above the first [table]."
        )
    for key, parameter in parameters.items():
        if key not in table and parameter.default is parameter.empty:
            raise lk.ModelError(f'{place} lacks the key "{key}".')
    return kind(
        **{key: _value(key, value, folder, "parameters" in table) for key, value in table.items()}
    )


def _value(key: str, value: Any, folder: Path, has_formulas: bool) -> Any:
    is_file = isinstance(value, str) and value.lower().endswith(".csv")
    is_formula = has_formulas and key not in ("parameters", "dt") and not is_file
    return value if is_formula else _numbers(key, value, folder)


def _plant(table: Any, folder: Path) -> Any:
    if isinstance(table, str):
        return load_plant(folder / table)
    if isinstance(table, dict) and "file" in table:
        for key in table.keys() - {"file", *_SIGNALS}:
            raise lk.ModelError(
                f'[plant] with a file takes {", ".join(_SIGNALS)}, but not "{key}".'
            )
        return load_plant(
            folder / str(table["file"]), **{k: table[k] for k in _SIGNALS if k in table}
        )
    if isinstance(table, list):
        return Polytope([_plant(vertex, folder) for vertex in table])
    if isinstance(table, dict) and "uncertainty" in table:
        table = table | {
            "uncertainty": _build(NormBounded, table["uncertainty"], "[plant.uncertainty]", folder)
        }
    keys = table.keys() if isinstance(table, dict) else set()
    kind: Any = ParametricPlant if "parameters" in keys else Plant
    if keys & {"Q", "R"} and keys & {"B", "D"}:
        raise lk.ModelError(
            "[plant] gives its noise as Q and R, and also as B or D. With Q and R the noise enters "
            "through G, and a known input through Bu and Du."
        )
    return _build(kind.from_covariances if keys & {"Q", "R"} else kind, table, "[plant]", folder)


def parse_region(text: Any) -> regions.Region:
    """Return the region for text such as "Disk(0, 0.8) & Strip(-0.5, 0.5)". Nothing is executed."""
    advice = 'Write it as in Python, in quotes: region = "Disk(-3, 2) & HalfPlane(-2)".'
    if not isinstance(text, str):
        raise lk.ModelError(f"region is {text!r}. {advice}")

    def part(source: str) -> regions.Region:
        try:
            call = ast.parse(source.strip().replace("−", "-"), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            call = None
        if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
            raise lk.ModelError(f'"{source.strip()}" is not a region. {advice}')
        name = call.func.id
        if name not in regions.__all__:
            raise lk.ModelError(f'There is no region "{name}". {lk.suggest(name, regions.__all__)}')
        signature = inspect.signature(kind := getattr(regions, name))
        try:
            named = {str(keyword.arg): _argument(keyword.value) for keyword in call.keywords}
            bound = signature.bind(*map(_argument, call.args), **named)
        except (TypeError, ValueError):
            raise lk.ModelError(
                f"{name} takes the numbers ({', '.join(signature.parameters)})."
            ) from None
        return kind(**bound.arguments)

    return reduce(lambda first, second: first & second, map(part, text.split("&")))


def _argument(node: ast.expr) -> Any:
    if isinstance(node, ast.List):
        return [_argument(item) for item in node.elts]
    return parse_number(ast.unparse(node))
