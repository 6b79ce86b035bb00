"""Plants and filters from data files."""

import os
import warnings
from collections.abc import Callable, Collection
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np

import lmikit as lk
from filters.model import AnyPlant, Filter, NormBounded, Plant, Polytope
from filters.model import filter as filter_module
from filters.model import plant as plant_module
from filters.model.interop import plant_arguments
from lmikit.formats import numbers_of, read_table

_UNCERTAINTY = ("H1", "H2", "E")
_PLANT = [*plant_module.LAYOUT, *_UNCERTAINTY, "dt"]
_COVARIANCES = ["Q", "R", "G", "S"]
_LABELS = ("InputName", "OutputName")
T = TypeVar("T")


def _table(path: str | os.PathLike[str], names: list[str]) -> dict[str, Any]:
    """Return a file's table with those of its variables read that a system may need."""
    table = read_table(path, [*names, "Ts"])
    inner = (table.get(key) for key in ("plant", "filter"))
    models = (value for value in inner if isinstance(value, dict) and "InputName" in value)
    if table.get("is descriptor") or any("E" in model for model in models):
        raise lk.ModelError(
            f"{path}: its ss model has a descriptor matrix E, which would be left out. Convert it "
            "with ss(sys, 'explicit')."
        )
    return table


def _take(table: dict[str, Any], names: list[str], required: Collection[str]) -> dict[str, Any]:
    """Return the values of some names. Others are ignored, unless they look like a misspelling."""
    given = {*table, *["dt"] * ("Ts" in table)}
    spellings = {name.lower(): name for name in names if name not in given}
    for key in table.keys() - names:
        # A workspace's variable that was not read may well be a length l or a damping d.
        if table[key] is None and len(key) == 1:
            continue
        if meant := spellings.get(key.lower().replace("_", "").strip()):
            raise lk.ModelError(f'the name "{key}" is not known. Did you mean "{meant}"?')
    if missing := [name for name in required if name not in table]:
        raise lk.ModelError(
            f"it lacks {', '.join(missing)}. It has {', '.join(table) or 'nothing'}. A struct or an ss "
            "model in a MAT-file is chosen as file.mat:name."
        )
    values = {name: numbers_of(table[name]) for name in names if name in table and name != "dt"}
    # MATLAB writes [] for a matrix that takes its default.
    values = {
        k: v for k, v in values.items() if k in list(required) or getattr(v, "shape", ()) != (0, 0)
    }
    return values | _time_base(table)


def _present(table: dict[str, Any], names: Any) -> dict[str, Any]:
    """Return those of some optional matrices that a table has. No other name is taken for a slip."""
    values = {name: numbers_of(table[name]) for name in names if name in table}
    return {name: v for name, v in values.items() if getattr(v, "shape", ()) != (0, 0)}


def _with_inputs(table: dict[str, Any], names: Any, build: Callable[[dict[str, Any]], T]) -> T:
    """Build with the known input's matrices. Those that do not fit may be a workspace's others."""
    try:
        return build(_present(table, names))
    except lk.ModelError as error:
        if table.keys().isdisjoint(names):
            raise
        result = build({})
        warnings.warn(f"The known input is left out: {error}", stacklevel=3)
        return result


def _time_base(table: dict[str, Any]) -> dict[str, Any]:
    """Return dt, if the table has one: an ss model's own, or what dt and Ts agree on."""
    keys = ["period of the model"] if "period of the model" in table else ["dt", "Ts"]
    found = [numbers_of(table[key]) for key in keys if key in table]
    # MATLAB's unspecified sampling period is -1.
    found = [True if isinstance(dt, int | float) and dt == -1 else dt for dt in found]
    if len(found) == 2 and not np.array_equal(*found):
        raise lk.ModelError(
            f"it has dt = {table['dt']} and Ts = {table['Ts']}, and either may be the sample time. "
            "Save only that one."
        )
    return {"dt": found[0]} if found else {}


def load_plant(
    path: str | os.PathLike[str], *, w: Any = None, v: Any = None, y: Any = None, z: Any = None,
    z2: Any = None, u: Any = None,
) -> AnyPlant:  # fmt: skip
    """Return the plant in a .mat, .npz, JSON or TOML file, under the names that Plant takes.

    A MATLAB ss model gives A, B, C, D and dt, and "file.mat:name" chooses one. H1, H2 and E give a
    norm-bounded uncertainty, and lists of matrices the vertices of a polytope. With Q and R in
    place of B, it is that of `Plant.from_covariances`. The keywords choose signals,
    as in `Plant.from_statespace`. Raises ModelError.
    """
    names = [*_PLANT, *plant_module.INPUTS, *_LABELS, "plant", "uncertainty"]
    table = _table(path, names)
    table = table if "B" in table else _table(path, names + _COVARIANCES)
    signals = {"w": w, "v": v, "u": u, "y": y, "z": z, "z2": z2}
    try:
        for key in ("plant", "uncertainty"):
            table = table | table[key] if isinstance(table.get(key), dict) else table
        values = _noise_and_matrices(table)
        bounded = {name: values.pop(name) for name in _UNCERTAINTY if name in values}
        if bounded and "E" not in bounded:
            raise lk.ModelError("an uncertainty needs E beside H1 and H2.")
        if "H1" in bounded or "H2" in bounded:
            values["uncertainty"] = NormBounded(
                bounded.get("H1", 0), bounded.get("H2", 0), bounded["E"]
            )
        elif bounded:
            raise lk.ModelError("it has E but no H1. A descriptor's E must be divided out first.")
        labels = [table.get(key) for key in _LABELS]
        return _with_inputs(
            table, plant_module.INPUTS, lambda more: _any_plant(values | more, signals, labels)
        )
    except lk.ModelError as error:
        raise type(error)(f"{path}: {error}") from None


def _noise_and_matrices(table: dict[str, Any]) -> dict[str, Any]:
    has_covariances = "Q" in table and "R" in table
    if has_covariances and "B" not in table:
        return _take(table, [name for name in _PLANT if name != "B"], "AC") | _present(
            table, _COVARIANCES
        )
    if has_covariances:
        warnings.warn(
            "The file has B, so its Q and R are not read, and B and D carry unit noise. For Kalman's "
            "plant, save the noise's matrix as G, and a known input's as Bu and Du.",
            stacklevel=3,
        )
    return _take(table, _PLANT, "ABC")


def _any_plant(values: dict[str, Any], signals: dict[str, Any], labels: list[Any]) -> AnyPlant:
    lists = {name: value for name, value in values.items() if _axes(value) == 3}
    if len({len(vertices) for vertices in lists.values()}) > 1:
        raise lk.ModelError(f"{' and '.join(lists)} differ in their numbers of vertices.")
    vertices = [dict(zip(lists, own, strict=True)) for own in zip(*lists.values(), strict=True)]
    plants = [_plant(values | own, signals, labels) for own in vertices or [{}]]
    return Polytope(plants) if lists else plants[0]


def _plant(values: dict[str, Any], signals: dict[str, Any], labels: list[Any]) -> Plant:
    """Return the plant of some matrices, or of the chosen signals of their A, B, C and D."""
    if all(chosen is None for chosen in signals.values()):
        return Plant(**values) if "B" in values else Plant.from_covariances(**values)
    if "B" not in values:
        raise lk.ModelError("signals are chosen among the columns of B, which it lacks.")
    whole = Plant(**{name: values[name] for name in ("A", "B", "C", "D", "dt") if name in values})
    inputs, outputs = (
        names
        if isinstance(names, list) and len(names) == count
        else [f"{letter}[{k}]" for k in range(count)]
        for names, count, letter in zip(labels, whole.D.shape[::-1], "uy", strict=True)
    )
    system = SimpleNamespace(**vars(whole), input_labels=inputs, output_labels=outputs)
    return Plant(**values | plant_arguments(system, **signals))


def _axes(value: Any) -> int:
    return (
        1 + _axes(value[0]) if isinstance(value, list) and value else int(getattr(value, "ndim", 0))
    )


def load_filter(path: str | os.PathLike[str], *, dt: Any = 0) -> Filter:
    """Return the filter in a file that `Filter.save` or anything else wrote. Raises ModelError.

    It needs A, B and C. `dt` is the time base if the file has none.
    """
    names = [*filter_module.LAYOUT, "dt"]
    table = _table(path, [*names, *filter_module.INPUTS, "format", "filter", "E", "H1"])
    try:
        version = table.get("format", "")
        # A workspace may have a format of another kind, such as 'long'.
        is_word = isinstance(version, str) and not version.strip()[:1].isdigit()
        version = None if is_word else numbers_of(version)
        known = (filter_module.FORMAT, filter_module.FORMAT_WITH_INPUTS)
        if version is not None and not any(np.array_equal(version, each) for each in known):
            raise lk.ModelError(f"it has format {version!r}, which needs a newer lmikit.")
        inner = table["filter"] if isinstance(table.get("filter"), dict) else table
        values = {"dt": dt} | _take(inner, names, "ABC")
        if version is None:
            f = _with_inputs(inner, filter_module.INPUTS, lambda more: Filter(**values, **more))
        elif version == filter_module.FORMAT:
            f = Filter(**values)
        else:
            f = Filter(**values | _take(inner, list(filter_module.INPUTS), ["Bu"]))
        E = np.atleast_2d(numbers_of(inner["E"]) if "E" in inner and "H1" not in inner else [])
        if E.shape == f.A.shape and not np.array_equal(E, np.eye(len(E))):
            raise lk.ModelError(
                "it has an E of the size of A. A descriptor's E must be divided out first."
            )
        return f
    except lk.ModelError as error:
        raise type(error)(f"{path}: {error}") from None
