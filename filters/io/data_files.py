"""Plants and filters from data files."""

import os
from types import SimpleNamespace
from typing import Any

import numpy as np

import lmikit as lk
from filters.model import AnyPlant, Filter, NormBounded, Plant, Polytope
from filters.model import filter as filter_module
from filters.model import plant as plant_module
from filters.model.interop import plant_arguments
from lmikit.formats import numbers_of, read_table

_UNCERTAINTY = ("H1", "H2", "E")
_PLANT = [*plant_module.LAYOUT, *_UNCERTAINTY, "dt"]
_LABELS = ("InputName", "OutputName")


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


def _take(table: dict[str, Any], names: list[str], required: str) -> dict[str, Any]:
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
    values = {k: v for k, v in values.items() if k in required or getattr(v, "shape", ()) != (0, 0)}
    return values | _time_base(table)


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
    z2: Any = None,
) -> AnyPlant:  # fmt: skip
    """Return the plant in a .mat, .npz, JSON or TOML file, under the names that Plant takes.

    A MATLAB ss model gives A, B, C, D and dt, and "file.mat:name" chooses one. H1, H2 and E give a
    norm-bounded uncertainty, and lists of matrices the vertices of a polytope. The keywords choose
    signals, as in `Plant.from_statespace`. Raises ModelError.
    """
    table = _table(path, [*_PLANT, *_LABELS, "plant", "uncertainty"])
    signals = {"w": w, "v": v, "y": y, "z": z, "z2": z2}
    try:
        for key in ("plant", "uncertainty"):
            table = table | table[key] if isinstance(table.get(key), dict) else table
        values = _take(table, _PLANT, "ABC")
        bounded = {name: values.pop(name) for name in _UNCERTAINTY if name in values}
        if bounded and "E" not in bounded:
            raise lk.ModelError("an uncertainty needs E beside H1 and H2.")
        if "H1" in bounded or "H2" in bounded:
            values["uncertainty"] = NormBounded(
                bounded.get("H1", 0), bounded.get("H2", 0), bounded["E"]
            )
        elif bounded:
            raise lk.ModelError("it has E but no H1. A descriptor's E must be divided out first.")
        lists = {name: value for name, value in values.items() if _axes(value) == 3}
        if len({len(vertices) for vertices in lists.values()}) > 1:
            raise lk.ModelError(f"{' and '.join(lists)} differ in their numbers of vertices.")
        vertices = [dict(zip(lists, own, strict=True)) for own in zip(*lists.values(), strict=True)]
        labels = [table.get(key) for key in _LABELS]
        plants = [_plant(values | own, signals, labels) for own in vertices or [{}]]
        return Polytope(plants) if lists else plants[0]
    except lk.ModelError as error:
        raise type(error)(f"{path}: {error}") from None


def _plant(values: dict[str, Any], signals: dict[str, Any], labels: list[Any]) -> Plant:
    """Return the plant of some matrices, or of the chosen signals of their A, B, C and D."""
    if all(chosen is None for chosen in signals.values()):
        return Plant(**values)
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
    table = _table(path, [*filter_module.LAYOUT, "dt", "format", "filter", "E", "H1"])
    try:
        version = table.get("format", filter_module.FORMAT)
        # A workspace may have a format of another kind, such as 'long'.
        is_word = isinstance(version, str) and not version.strip()[:1].isdigit()
        version = filter_module.FORMAT if is_word else numbers_of(version)
        if not np.array_equal(version, filter_module.FORMAT):
            raise lk.ModelError(f"it has format {version!r}, which needs a newer lmikit.")
        inner = table["filter"] if isinstance(table.get("filter"), dict) else table
        f = Filter(**{"dt": dt} | _take(inner, [*filter_module.LAYOUT, "dt"], "ABC"))
        E = np.atleast_2d(numbers_of(inner["E"]) if "E" in inner and "H1" not in inner else [])
        if E.shape == f.A.shape and not np.array_equal(E, np.eye(len(E))):
            raise lk.ModelError(
                "it has an E of the size of A. A descriptor's E must be divided out first."
            )
        return f
    except lk.ModelError as error:
        raise type(error)(f"{path}: {error}") from None
