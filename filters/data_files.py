"""Plants and filters from data files."""

import os
from typing import Any

import numpy as np

import lmikit as lk
from filters import filter as filter_module
from filters import plant as plant_module
from filters.filter import Filter
from filters.plant import AnyPlant, NormBounded, Plant, Polytope
from lmikit.formats import numbers_of, read_table

_UNCERTAINTY = ("H1", "H2", "E")


def _take(table: dict[str, Any], names: list[str], required: str) -> dict[str, Any]:
    """Return the values of some names. Others are ignored, unless they look like a misspelling."""
    table = {
        "dt" if key == "Ts" and "dt" not in table else key: value for key, value in table.items()
    }
    spellings = {name.lower(): name for name in names if name not in table}
    for key in table.keys() - names:
        if meant := spellings.get(key.lower().replace("_", "").strip()):
            raise lk.ModelError(f'the name "{key}" is not known. Did you mean "{meant}"?')
    if missing := [name for name in required if name not in table]:
        numbers_of([value for value in table.values() if isinstance(value, Exception)])
        raise lk.ModelError(
            f"it lacks {', '.join(missing)}. It has {', '.join(table) or 'nothing'}."
        )
    values = {name: numbers_of(table[name]) for name in names if name in table}
    if isinstance(values.get("dt"), int | float) and values["dt"] == -1:
        values["dt"] = True  # MATLAB's unspecified sampling period.
    return values


def load_plant(path: str | os.PathLike[str]) -> AnyPlant:
    """Return the plant in a .mat, .npz, JSON or TOML file, under the names that Plant takes.

    H1, H2 and E give a norm-bounded uncertainty, and lists of matrices the vertices of a polytope.
    Raises ModelError.
    """
    table = read_table(path)
    try:
        for key in ("plant", "uncertainty"):
            table = table | table[key] if isinstance(table.get(key), dict) else table
        values = _take(table, [*plant_module.LAYOUT, *_UNCERTAINTY, "dt"], "ABC")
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
        plants = [
            Plant(**values | dict(zip(lists, own, strict=True)))
            for own in zip(*lists.values(), strict=True)
        ]
        return Polytope(plants) if lists else Plant(**values)
    except lk.ModelError as error:
        raise lk.ModelError(f"{path}: {error}") from None


def _axes(value: Any) -> int:
    return (
        1 + _axes(value[0]) if isinstance(value, list) and value else int(getattr(value, "ndim", 0))
    )


def load_filter(path: str | os.PathLike[str], *, dt: Any = 0) -> Filter:
    """Return the filter in a file that `Filter.save` or anything else wrote. Raises ModelError.

    It needs A, B and C. `dt` is the time base if the file has none.
    """
    table = read_table(path)
    try:
        version = numbers_of(table.get("format", filter_module.FORMAT))
        if not np.array_equal(version, filter_module.FORMAT):
            raise lk.ModelError(f"it has format {version!r}, which needs a newer lmikit.")
        inner = table["filter"] if isinstance(table.get("filter"), dict) else table
        return Filter(**{"dt": dt} | _take(inner, [*filter_module.LAYOUT, "dt"], "ABC"))
    except lk.ModelError as error:
        raise lk.ModelError(f"{path}: {error}") from None
