"""A known input u, as one more disturbance that is also measured with no error.

Design, proof and verification see only such plain plants and filters, whose measurement is (y, u).
"""

from dataclasses import replace
from typing import Any

import numpy as np

import lmikit as lk
from filters.model.filter import Filter
from filters.model.plant import Matrices


def count_inputs(plant: Any) -> int:
    """Return the number of a plant's known inputs."""
    return 0 if plant.nominal.Bu is None else plant.nominal.Bu.shape[1]


def plain_plant(plant: Any) -> Any:
    """Return the plant whose disturbances are (w, u) and (v, u), and whose measurement is (y, u)."""
    return plant.mapped(_with_u_measured) if count_inputs(plant) else plant


def _with_u_measured(own: Matrices) -> Matrices:
    Bu, Du = own.pop("Bu"), own.pop("Du")
    count = Bu.shape[1]

    def with_rows(matrix: Any) -> Any:
        return np.vstack([matrix, np.zeros((count, matrix.shape[1]))])

    for B, D in (("B", "D"), ("B2", "D2")):
        own[B] = np.hstack([own[B], Bu])
        own[D] = np.hstack([with_rows(own[D]), np.vstack([Du, np.eye(count)])])
    own["Dz"] = np.hstack([own["Dz"], np.zeros((len(own["Dz"]), count))])
    return own | {name: with_rows(own[name]) for name in ("C", "H2") if name in own}


def without_inputs(plant: Any) -> Any:
    """Return the plant at u = 0."""
    return plant.mapped(lambda own: own | {"Bu": None, "Du": None})


def plain_filter(plant: Any, f: Filter) -> Filter:
    """Return the filter for the plain plant. One with no Bu ignores u. Raises ModelError."""
    if not isinstance(f, Filter):
        raise lk.ModelError(f"Expected a filters.Filter, not {type(f).__name__}.")
    count, own = count_inputs(plant), 0 if f.Bu is None else f.Bu.shape[1]
    for what, has, needs in (
        ("measurements (columns of B)", f.B.shape[1], len(plant.nominal.C)),
        ("known inputs (columns of Bu)", own or count, count),
    ):
        if has != needs:
            raise lk.ModelError(f"The filter has {has} {what}, but the plant needs {needs}.")
    if not count:
        return f
    return (f if own else replace(f, Bu=np.zeros((len(f.A), count)))).stacked


def with_inputs(f: Filter, count: int) -> Filter:
    """Return the filter for a plain one, whose last measurements are so many known inputs."""
    if not count:
        return f
    (B, Bu), (D, Du), (D2, Du2) = (np.hsplit(M, [-count]) for M in (f.B, f.D, f.D2))
    return replace(f, B=B, D=D, D2=D2, Bu=Bu, Du=Du, Du2=Du2)
