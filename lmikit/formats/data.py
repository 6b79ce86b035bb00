"""Named matrices from and to .mat, .npz, JSON, TOML and CSV files. No pickle is ever loaded."""

import io
import json
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lmikit.errors import ModelError
from lmikit.files import PathLike, read_bytes, read_text, read_toml, write_file
from lmikit.formats.matrix_text import parse_csv, parse_matrix

_OBJECT_ADVICE = (
    "it holds a MATLAB object such as an ss model, which only MATLAB can read. Save the matrices: "
    "[A,B,C,D] = ssdata(sys); dt = sys.Ts; save('plant.mat','A','B','C','D','dt','-v7')"
)


def load_data(path: PathLike, names: Collection[str] | None = None) -> dict[str, Any]:
    """Return the values in a file by name, or only those of `names`. Raises ModelError.

    Text is read as a number or a matrix in MATLAB's notation. A CSV file holds one matrix, which
    takes the file's name. A cell array, or a third axis in a .mat file, becomes a list of vertices.
    """
    table = read_table(path)
    values = {}
    for name, value in table.items():
        if names is None or name in names:
            try:
                values[name] = numbers_of(value)
            except ModelError as error:
                raise ModelError(f"{path}, {name}: {error}") from None
    return values


def read_table(path: PathLike) -> dict[str, Any]:
    """Return what a data file holds, with its text still unread. Raises ModelError."""
    suffix = Path(path).suffix.lower()
    if suffix not in _READERS:
        raise ModelError(f"{path}: a data file ends in {', '.join(_READERS)}.")
    return _READERS[suffix](path)


def numbers_of(value: Any) -> Any:
    """Return a value with each piece of text in it read as numbers."""
    if isinstance(value, ModelError):
        raise value
    if isinstance(value, str):
        return parse_matrix(value)
    if isinstance(value, dict):
        return {key: numbers_of(item) for key, item in value.items()}
    return [numbers_of(item) for item in value] if isinstance(value, list) else value


def _json(path: PathLike) -> dict[str, Any]:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise ModelError(f'{path} gives "{key}" twice. Keep one.')
            table[key] = value
        return table

    try:
        table = json.loads(read_text(path), object_pairs_hook=once_each)
    except (json.JSONDecodeError, RecursionError) as error:
        raise ModelError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(table, dict):
        raise ModelError(f'{path} must hold an object of names, such as {{"A": [[1, 2], [3, 4]]}}.')
    return table


def _csv(path: PathLike) -> dict[str, Any]:
    text = read_text(path)
    try:
        return {Path(path).stem: parse_csv(text)}
    except ModelError as error:
        raise ModelError(f"{path}, {error}") from None


def _npz(path: PathLike) -> dict[str, Any]:
    stream = io.BytesIO(read_bytes(path))
    try:
        with np.load(stream, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
    except Exception as error:  # A damaged archive fails in many ways.
        raise ModelError(
            f"{path} is not an .npz archive of numbers, and pickles are never loaded "
            f"({type(error).__name__}). Save plain arrays with np.savez."
        ) from None
    return {name: array.item() if np.ndim(array) == 0 else array for name, array in arrays.items()}


def _mat(path: PathLike) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    raw = read_bytes(path)
    if raw.startswith(b"MATLAB 7.3"):
        raise ModelError(
            f"{path} is a version 7.3 MAT-file. Save it again with save('name.mat', '-v7')."
        )
    try:
        variables = loadmat(io.BytesIO(raw))
        logical = (
            {name for name, _, kind in whosmat(io.BytesIO(raw)) if kind == "logical"}
            if "None" not in variables
            else set()
        )
    except Exception as error:  # A damaged file fails in many ways.
        raise ModelError(
            f"{path} cannot be read as a MAT-file ({error}). In MATLAB or Octave, save plain "
            "matrices with save('name.mat', '-v7')."
        ) from None
    table = {
        name: _matlab_value(value) for name, value in variables.items() if not name.startswith("__")
    }
    if table and all(isinstance(value, ModelError) for value in table.values()):
        raise ModelError(f"{path}: {_OBJECT_ADVICE}")
    table |= {name: bool(variables[name].item()) for name in logical if variables[name].size == 1}
    # Names saved as the fields of one struct are the same as names saved one by one.
    only = next(iter(table.values()), None)
    return only if len(table) == 1 and isinstance(only, dict) else table


def _matlab_value(value: Any) -> Any:
    if type(value).__name__ in ("MatlabOpaque", "MatlabObject", "MatlabFunction"):
        return ModelError(_OBJECT_ADVICE)
    if hasattr(value, "toarray"):
        return value.toarray()
    if value.dtype.names:
        records = [
            {name: _matlab_value(item[name]) for name in value.dtype.names} for item in value.flat
        ]
        return records[0] if len(records) == 1 else records
    if value.dtype.kind in "UO":
        return (
            "\n".join(value.flat)
            if value.dtype.kind == "U"
            else [_matlab_value(item) for item in value.flat]
        )
    if value.size == 1:
        return value.item()
    return list(np.moveaxis(value, 2, 0)) if value.ndim == 3 else value


_READERS: dict[str, Callable[[PathLike], dict[str, Any]]] = {
    ".mat": _mat, ".npz": _npz, ".json": _json, ".toml": read_toml, ".csv": _csv, ".tsv": _csv, ".txt": _csv,
}  # fmt: skip


def plain(value: Any) -> Any:
    """Return a value in JSON's types. A complex number becomes text that `load_data` reads."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return f"{value.real!r}{value.imag:+}j" if isinstance(value, complex) else value


def check_writable(path: PathLike) -> str:
    """Return the ending of a file that `save_data` can write, or raise ModelError."""
    if (suffix := Path(path).suffix.lower()) not in (".json", ".mat", ".npz"):
        raise ModelError(f"Cannot write {path}: choose a name that ends in .json, .mat or .npz.")
    return suffix


def save_data(path: PathLike, values: Mapping[str, Any]) -> None:
    """Write named values to a .json, .mat or .npz file, whole or not at all. Raises ModelError."""
    stream = io.BytesIO()
    if (suffix := check_writable(path)) == ".json":
        stream.write((json.dumps(plain(values), indent=2, allow_nan=False) + "\n").encode())
    elif suffix == ".npz":
        np.savez(stream, **values)
    else:
        from scipy.io import savemat

        if odd := [
            name
            for name in values
            if not (name.isascii() and name.isidentifier() and name[0] != "_")
        ]:
            raise ModelError(
                f'MATLAB cannot name a variable "{odd[0]}". Rename it, or write .json.'
            )
        savemat(
            stream, {k: np.moveaxis(v, 0, 2) if np.ndim(v) == 3 else v for k, v in values.items()}
        )
    write_file(path, stream.getvalue())
