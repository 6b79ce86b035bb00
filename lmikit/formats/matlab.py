"""The variables of a MAT-file. SciPy reads them, and mat-io those that SciPy cannot."""

import io
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from lmikit.errors import ModelError
from lmikit.files import PathLike, open_file
from lmikit.formats.matlab_values import plain_value
from lmikit.formats.variables import Unread
from lmikit.process import Lock, no_warnings

_IMPORTING = Lock()
_HEADER, _COMPRESSED = 128, 15
_OPENING = 1 << 16
"""So many bytes of a variable hold its name and its shape."""
_HDF5 = b"\x89HDF"
_KINDS = {"struct": "struct", "sparse": "sparse", "ss": "ss"} | dict.fromkeys(
    "double single logical int8 int16 int32 int64 uint8 uint16 uint32 uint64".split(),  # noqa: SIM905
    "array",
)


def mat_variables(path: PathLike) -> dict[str, Unread]:
    """Return a MAT-file's variables by name, none of them read yet. Raises ModelError."""
    with open_file(path) as file, _reading(f"{path} cannot be read as a MAT-file"):
        start = file.read(516)
        file.seek(0)
        if start[512:] == _HDF5:
            found = list(_hdf5_variables(path))
        else:
            found = list(_version_4(path, file) if 0 in start[:4] else _version_5(path, file))
    return {variable.name: variable for variable in found}


@contextmanager
def _reading(fault: str) -> Iterator[None]:
    """Turn whatever a reader raises into ModelError. What it warns of is no concern of a theorem's."""
    try:
        with no_warnings():
            yield
    except (MemoryError, ModelError):
        raise
    except Exception as error:  # A damaged file fails in many ways.
        raise ModelError(
            f"{fault} ({error}). In MATLAB or Octave, save it with save('name.mat', '-v7')."
        ) from None


def _extra(module: str, what: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise ModelError(
            f'{what} needs mat-io, from the extra "matlab": pip install mat-io. Or save plain '
            "matrices: [A,B,C,D] = ssdata(sys); Ts = sys.Ts; save('plant.mat','A','B','C','D','Ts','-v7')"
        ) from None


def _by_mat_io(path: PathLike, name: str) -> Any:
    what = f'The variable "{name}"'
    with _reading(f"{what} cannot be read"):
        return plain_value(_mat_io(what).load_from_mat(path, variable_names=[name])[name])


def _mat_io(what: str) -> Any:
    """Import mat-io, which turns on a setting for the whole process. From pandas 3 on it is the default."""
    pandas = _extra("pandas", what)
    if int(pandas.__version__.partition(".")[0]) >= 3:
        return _extra("matio", what)
    with _IMPORTING.held(), pandas.option_context("future.infer_string", True):
        return _extra("matio", what)


def _by_scipy(path: PathLike, name: str, kind: str, source: Callable[[], Any]) -> Any:
    from scipy.io import loadmat

    with _reading(f'"{name}" cannot be read'):
        raw = loadmat(source(), variable_names=[name])[name]
        if not _holds_an_opaque_ss(raw):
            return plain_value(raw.astype(bool) if kind == "logical" else raw)
    return _by_mat_io(path, name)


def _holds_an_opaque_ss(raw: Any) -> bool:
    if type(raw).__name__ == "MatlabOpaque":
        return "ss" in _opaque_words(raw)
    if getattr(raw, "dtype", np.dtype(float)).names:
        return any(_holds_an_opaque_ss(raw[field]) for field in raw.dtype.names)
    is_cell = isinstance(raw, np.ndarray) and raw.dtype.kind == "O"
    return is_cell and any(map(_holds_an_opaque_ss, raw.flat))


def _opaque_words(raw: Any) -> list[str]:
    """Return the text in SciPy's record of an object: before 1.18 its name, and last its class."""
    words = (word for word in raw.flat[0].tolist() if isinstance(word, str | bytes))
    return [word if isinstance(word, str) else word.decode() for word in words]


def _version_4(path: PathLike, file: Any) -> Iterator[Unread]:
    from scipy.io import whosmat

    for name, shape, kind in whosmat(file):
        load = partial(_by_scipy, path, name, kind, lambda: path)
        yield Unread(name, _KINDS.get(kind, "other"), shape, load)


def _version_5(path: PathLike, file: Any) -> Iterator[Unread]:
    """Yield each variable as a file of its own, so that one that SciPy cannot list spoils no other."""
    header = file.read(_HEADER)
    if header[-2:] not in (b"IM", b"MI"):
        raise ValueError("it has no MAT-file's header")
    layout = struct.Struct("<II" if header[-2:] == b"IM" else ">II")
    while tag := file.read(layout.size):
        (storage, size), start = layout.unpack(tag), file.tell()
        opening = file.read(min(size, _OPENING))
        source = partial(_alone, path, header + tag, start, size)
        if storage == _COMPRESSED:
            _, stored = layout.unpack(zlib.decompressobj().decompress(opening, layout.size))
        else:
            stored = size
        variable = _listed(path, io.BytesIO(header + tag + opening), source, stored)
        if not variable.name.startswith("__"):
            yield variable
        file.seek(start + size)


def _alone(path: PathLike, header: bytes, start: int, size: int) -> io.BytesIO:
    with open_file(path) as file:
        file.seek(start)
        return io.BytesIO(header + file.read(size))


def _listed(path: PathLike, opening: Any, source: Callable[[], Any], stored: int) -> Unread:
    """Return the one variable of a file, from its first bytes. It takes `stored` bytes in memory."""
    from scipy.io import loadmat, whosmat

    try:
        ((name, shape, kind),) = whosmat(opening)
    except TypeError:
        kind = "opaque"
    if kind == "opaque":
        ((name, raw),) = (item for item in loadmat(source()).items() if item[0][:2] != "__")
        words = _opaque_words(raw)
        name, kind = words[0] if name == "None" else name, "ss" if words[-1] == "ss" else "other"
        return Unread(name, kind, (1, 1), partial(_by_mat_io, path, name))
    load = partial(_by_scipy, path, name, kind, source)
    if kind == "object":
        kind = loadmat(source())[name].classname
    entries = stored // 8 if kind in ("struct", "cell") else 0
    return Unread(name, _KINDS.get(kind, "other"), shape, load, entries)


def _hdf5_variables(path: PathLike) -> Iterator[Unread]:
    h5py = _extra("h5py", f"{path} is a version 7.3 MAT-file, which")

    def entries(item: Any) -> int:
        if isinstance(item, h5py.Group):
            return sum(map(entries, item.values()))
        is_cell = item.dtype == h5py.ref_dtype
        return sum(entries(file[link]) for link in item[()].flat) if is_cell else int(item.size)

    with h5py.File(path, "r") as file:
        for name, item in file.items():
            if name.startswith("#"):
                continue
            kind, load = (
                item.attrs.get("MATLAB_class", b"").decode(),
                partial(_by_mat_io, path, name),
            )
            if "MATLAB_sparse" in item.attrs:
                shape = (int(item.attrs["MATLAB_sparse"]), item["jc"].size - 1)
                yield Unread(name, "sparse", shape, load)
            elif _KINDS.get(kind) == "array":
                yield Unread(name, "array", item.shape[::-1], load)
            else:
                yield Unread(name, _KINDS.get(kind, "other"), (1, 1), load, entries(item))
