"""Theorems restated for the floats of a filter and a plant, so that the checker forms every product.

A design's unknowns stand for products with the filter's matrices, and its data may be in other
coordinates. Both are put back here as expressions, which the checker evaluates with no rounding.
"""

from collections.abc import Mapping
from typing import Any

import lmikit as lk
from filters.model import Filter, Kind
from filters.model.symbols import changed, filter_symbols, given, n
from filters.sampled.error_system import ErrorSystem
from lmikit import Expr, block

_INTO_STATE = ("A", "B", "B2", "H1", "A_f", "B_f")
_FROM_STATE = ("A", "C", "L", "L2", "E", "A_f", "C_f", "C2_f")


def holds(
    problem: lk.Problem, solution: lk.Solution, data: Mapping[str, Any], plant: Kind, f: Filter
) -> bool:
    """Tell whether a solution passes a restated problem. The plant and the filter override the data."""
    problem = plant.as_given(problem)
    own = plant.data(problem) | {f"{name}_f": value for name, value in f.matrices.items()}
    numbers = {**data, **own}
    inputs = {name: numbers[name] for name in problem.inputs if name in numbers}
    return bool(problem.check({name: solution[name] for name in problem.unknowns}, inputs))


def in_coordinates(problem: lk.Problem) -> lk.Problem:
    """Return the problem for the plant and the filter in the coordinates x̃, where x = T·x̃."""
    T, changes = lk.Data("T", n, n), dict[str, Expr]()
    for name, symbol in problem.given.items():
        if name in _INTO_STATE or name in _FROM_STATE:
            right = symbol @ T if name in _FROM_STATE else symbol
            changes[name] = lk.inv(T) @ right if name in _INTO_STATE else right
    return changed(problem, changes)


def connected(plant: Kind) -> tuple[ErrorSystem, tuple[Expr, Expr, Expr, Expr] | None]:
    """Return a plant's error system in a frame, whose data are `basis` and `kept`.

    A norm-bounded one comes with H, E, DH and DH2, by which Γ enters its A, C and C2.
    """
    k, order = lk.dims("k order")
    A, B, C, D, L, Dz, B2, D2, L2 = given("A B C D L Dz B2 D2 L2", plant.over)
    Af, Bf, Cf, Df, Cf2, Df2 = filter_symbols(k)
    basis, kept = lk.Data("basis", n + k, n + k), lk.Data("kept", n + k, order)
    left, right = kept.T @ lk.inv(basis), basis @ kept
    system = ErrorSystem(
        A=left @ (block([[A, 0], [Bf @ C, Af]]) @ right),
        B=left @ block([[B], [Bf @ D]]),
        C=block([[L - Df @ C, -Cf]]) @ right,
        D=Dz - Df @ D,
        B2=left @ block([[B2], [Bf @ D2]]),
        C2=block([[L2 - Df2 @ C, -Cf2]]) @ right,
        D2=-Df2 @ D2,
    )
    if plant.uncertainty is None:
        return system, None
    H1, H2, E = given("H1 H2 E")
    seen = block([[E, lk.zeros(E.shape[0], k)]]) @ right
    return system, (left @ block([[H1], [Bf @ H2]]), seen, -Df @ H2, -Df2 @ H2)
