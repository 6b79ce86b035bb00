"""Named matrices from and to .mat, .npz, JSON, TOML and CSV files. No pickle is ever loaded."""

import io
import json
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lmikit.compiler.bind import from_workspace
from lmikit.errors import ModelError, TooLargeError
from lmikit.files import PathLike, write_file
from lmikit.formats.matrix_text import parse_matrix
from lmikit.formats.tables import DESCRIPTOR, PERIOD, open_table, split_path
from lmikit.formats.variables import Unread
from lmikit.memory import is_large

_ABOUT_A_SYSTEM = (DESCRIPTOR, PERIOD, "InputName", "OutputName")


def load_data(path: PathLike, names: Collection[str] | None = None) -> dict[str, Any]:
    """Return the values in a file by name, or only those of `names`. Raises ModelError.

    Text is read as a number or a matrix in MATLAB's notation. A CSV file holds one matrix, which
    takes the file's name. A cell array, or a third axis in a .mat file, becomes a list of vertices.
    With no `names`, what holds no numbers in a .mat file is left out.
    """
    table = open_table(path, names)
    if names is not None or Path(split_path(path)[0]).suffix.lower() != ".mat":
        return values_of(path, table, table if names is None else names)
    values = {}
    for name in [name for name in table if name not in _ABOUT_A_SYSTEM]:
        try:
            values[name] = _value(path, name, table[name])
        except TooLargeError:
            raise
        except ModelError:
            continue
    return values


def values_of(
    path: PathLike, table: Mapping[str, Any], names: Collection[str], *, lazily: bool = False
) -> dict[str, Any]:
    """Return the numbers of some names in a file's table. `lazily` leaves large matrices unread."""
    if table.get(DESCRIPTOR) and "A" in names and "E" not in names:
        raise ModelError(
            f"{path}: its ss model has a descriptor matrix E, which would be left out. Declare E as "
            "given, or convert the model with ss(sys, 'explicit')."
        )
    return {
        name: value if lazily and _is_a_large_matrix(value) else _value(path, name, value)
        for name, value in table.items()
        if name in names
    }


def _is_a_large_matrix(value: Any) -> bool:
    is_matrix = isinstance(value, Unread) and value.kind in ("array", "sparse")
    return is_matrix and len(value.shape) == 2 and is_large(value.shape)


def _value(path: PathLike, name: str, value: Any) -> Any:
    try:
        is_unread = isinstance(value, Unread)
        return from_workspace(numbers_of(value.read())) if is_unread else numbers_of(value)
    except ModelError as error:
        raise type(error)(f"{path}, {name}: {error}") from None


def numbers_of(value: Any) -> Any:
    """Return a value with each piece of text in it read as numbers."""
    if isinstance(value, ModelError):
        raise value
    if isinstance(value, str):
        return parse_matrix(value)
    if isinstance(value, dict):
        return {key: numbers_of(item) for key, item in value.items()}
    if isinstance(value, list) and not set(map(type, value)) <= {int, float}:
        return [numbers_of(item) for item in value]
    return value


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
        # np.savez takes the names as keywords, so "file" and "allow_pickle" would be its own.
        with zipfile.ZipFile(stream, "w") as archive:
            for name, value in values.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.asanyarray(value))
    else:
        from scipy.io import savemat

        if odd := [
            name
            for name in values
            if not (name.isascii() and name.isidentifier() and name[0] != "_" and len(name) < 64)
        ]:
            raise ModelError(
                f'MATLAB cannot name a variable "{odd[0]}". Rename it, or write .json.'
            )
        savemat(stream, {name: _with_matrices_first(value) for name, value in values.items()})
    write_file(path, stream.getvalue())


def _with_matrices_first(value: Any) -> Any:
    """Return a stack of matrices in MATLAB's order, which counts its members along the last axes."""
    return np.moveaxis(value, (-2, -1), (0, 1)) if np.ndim(value) > 2 else value
