"""What a .mat, .npz, JSON, TOML or CSV file holds, by name."""

import json
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

from lmikit.errors import ModelError, suggest
from lmikit.files import PathLike, long_array, parse_apart, read_text, toml_table
from lmikit.formats.matlab import mat_variables
from lmikit.formats.matlab_values import StateSpace, as_vertex
from lmikit.formats.matrix_text import bare_shape, parse_csv
from lmikit.formats.variables import Unread, npz_variables
from lmikit.language.rounding import warn_of_literals
from lmikit.memory import is_large

Table = dict[str, Any]
DESCRIPTOR = "is descriptor"
"""The key that marks a table whose E is the descriptor matrix of an ss model."""
PERIOD = "period of the model"
"""The key of an ss model's dt, as the file may have a dt of its own besides."""
_OF_A_SYSTEM = {"A", "B", "C", "D"}


def read_table(path: PathLike, names: Collection[str] | None = None) -> Table:
    """Return what a data file holds, with its text still unread. Raises ModelError.

    With `names`, any other variable of a .mat or .npz file is not read, and stands as None. So does
    any other large matrix. One that cannot be read stands as its ModelError.
    """
    table = open_table(path, names)
    for name, value in table.items():
        if isinstance(value, Unread):
            table[name] = _read(value) if names is None or name in names else None
    return table


def open_table(path: PathLike, names: Collection[str] | None) -> Table:
    """Return a file's table, in which a variable may be `Unread`.

    A lone struct is its fields, and an ss model its matrices. "file.mat:name" chooses one of either.
    """
    file, chosen = split_path(path)
    if (suffix := Path(file).suffix.lower()) not in _READERS:
        raise ModelError(f"{path}: a data file ends in {', '.join(_READERS)}.")
    table = _READERS[suffix](file)
    if suffix != ".mat":
        return table
    if chosen and chosen not in table:
        raise ModelError(f'{file} has no variable "{chosen}". {suggest(chosen, table)}')
    if chosen:
        table = _inside(path, chosen, _needed(path, table[chosen]))
    elif len(table) == 1 and (only := next(iter(table.values()))).kind == "struct":
        table = fields if isinstance(fields := _needed(path, only), dict) else table
    is_needed = chosen or names is None or not _OF_A_SYSTEM.isdisjoint(names)
    return _with_system(path, table) if is_needed and _OF_A_SYSTEM.isdisjoint(table) else table


def _inside(path: PathLike, name: str, value: Any) -> Table:
    """Return the table of one variable. In an array of structs or models, each is a vertex."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        if any(item.keys() != value[0].keys() for item in value):
            raise ModelError(f"{path}: its members differ in their fields or descriptor matrices.")
        shared = {
            key: value[0][key] for key in ("Ts", "dt", "InputName", "OutputName") if key in value[0]
        }
        if any(item[key] != shared[key] for item in value for key in shared.keys() & {"Ts", "dt"}):
            raise ModelError(f"{path}: its members differ in their sample times.")
        fields = {key: [as_vertex(item[key]) for item in value] for key in value[0].keys() - shared}
        value = type(value[0])(fields | shared)
    return value if type(value) is dict else {name: value}


def split_path(path: PathLike) -> tuple[PathLike, str]:
    """Return the file and the variable of "file.mat:name", or the path and ""."""
    file, colon, name = str(path).rpartition(":")
    is_split = colon and file.lower().endswith(".mat") and name.isidentifier()
    return (file, name) if is_split else (path, "")


def _read(variable: Unread) -> Any:
    try:
        return variable.read()
    except ModelError as error:
        return error


def _needed(path: PathLike, variable: Any) -> Any:
    value = _read(variable) if isinstance(variable, Unread) else variable
    if isinstance(value, ModelError):
        raise type(value)(f"{path}: {value}")
    return value


def _with_system(path: PathLike, table: Table) -> Table:
    """Return the table with its one ss model taken apart."""
    systems = [
        name
        for name, value in table.items()
        if isinstance(value, StateSpace) or getattr(value, "kind", None) == "ss"
    ]
    if len(systems) > 1:
        raise ModelError(
            f"{path} holds the ss models {', '.join(systems)}. Choose one, as in {path}:{systems[0]}."
        )
    if not systems:
        return table
    system = _needed(path, table[systems[0]])
    if not isinstance(system, StateSpace):
        raise ModelError(f"{path}: the ss model {systems[0]} is damaged. Save it again.")
    if "E" in system and "E" in table:
        raise ModelError(
            f"{path} has an E beside the descriptor matrix of {systems[0]}. Rename it, or take the "
            f"model alone, as in {path}:{systems[0]}."
        )
    rest = {name: value for name, value in table.items() if name != systems[0]}
    # MATLAB's unspecified sampling period is -1.
    dt = True if system["Ts"] == -1 else system["Ts"]
    return system | {"dt": dt, PERIOD: dt} | rest | ({DESCRIPTOR: True} if "E" in system else {})


def _json(path: PathLike) -> Table:
    def once_each(pairs: list[tuple[str, Any]]) -> Table:
        table: Table = {}
        for key, value in pairs:
            if key in table:
                raise ModelError(f'{path} gives "{key}" twice. Keep one.')
            table[key] = value
        return table

    try:
        warn_of_literals(text := read_text(path), str(path), reads_integers=True)
        table = parse_apart(text, partial(json.loads, object_pairs_hook=once_each), _unread)
    except ModelError:
        raise
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(table, dict):
        raise ModelError(f'{path} must hold an object of names, such as {{"A": [[1, 2], [3, 4]]}}.')
    return table


def _unread(text: str) -> Any:
    """Return a long array, unread if it is a large matrix."""
    rows = text.count("[") - 1
    shape = (rows, (text.count(",") + 1) // rows)
    if not is_large(shape) or text[:200].lstrip("[ \t\n") != text[:200].split("[", 2)[2].lstrip():
        return long_array(text)

    def load() -> Any:
        try:
            return long_array(text)
        except ValueError as error:
            raise ModelError(f"it is no matrix of numbers: {error}.") from None

    return Unread("The matrix", "array", shape, load)


def _csv(path: PathLike) -> Table:
    text, name = read_text(path, comments="#%"), Path(path).stem

    def load() -> Any:
        try:
            return parse_csv(text, str(path))
        except ModelError as error:
            raise ModelError(f"{path}, {error}") from None

    shape = bare_shape(text)
    return {name: Unread(name, "array", shape, load) if shape and is_large(shape) else load()}


_READERS: dict[str, Callable[[PathLike], Table]] = {
    ".mat": mat_variables, ".npz": npz_variables, ".json": _json, ".csv": _csv,
    ".toml": partial(toml_table, read_long=_unread), ".tsv": _csv, ".txt": _csv,
}  # fmt: skip
