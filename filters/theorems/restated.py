"""Theorems restated for the floats of a filter and a plant, so that the checker forms every product.

A design's unknowns stand for products with the filter's matrices, and its data may be in other
coordinates. Both are put back here as expressions, which the checker evaluates with no rounding.
"""

from collections.abc import Mapping
from typing import Any

import lmikit as lk
from filters.model import Filter, Kind
from filters.model.symbols import alpha, changed, filter_symbols, given, n
from filters.sampled.error_system import ErrorSystem
from lmikit import Expr, block

_INTO_STATE = ("A", "B", "B2", "H1", "A_f", "B_f")
_FROM_STATE = ("A", "C", "L", "L2", "E", "A_f", "C_f", "C2_f")


def solved(
    problem: lk.Problem, values: Any, data: Mapping[str, Any], plant: Kind, f: Filter, solver: Any = None
) -> tuple[lk.Problem, dict[str, Any], lk.Solution]:  # fmt: skip
    """Check a point exactly in a restated problem, and return the problem, its data and the solution.

    Every bound rests on this check. The plant's and the filter's own floats override the data.
    """
    problem = plant.as_given(problem)
    numbers = {**data, **plant.data(problem), **{f"{name}_f": M for name, M in f.matrices.items()}}
    inputs = {name: numbers[name] for name in problem.inputs if name in numbers}
    point = {name: values[name] for name in problem.unknowns}
    return problem, inputs, problem.solution_at(point, inputs, solver=solver)


def in_coordinates(problem: lk.Problem) -> lk.Problem:
    """Return the problem for the plant and the filter in the coordinates x̃, where x = T·x̃."""
    T, changes = lk.Data("T", n, n), dict[str, Expr]()
    for name, symbol in problem.given.items():
        if name in _INTO_STATE or name in _FROM_STATE:
            right = symbol @ T if name in _FROM_STATE else symbol
            changes[name] = lk.inv(T) @ right if name in _INTO_STATE else right
    return with_exact_inverse(changed(problem, changes), "T")


def with_exact_inverse(problem: lk.Problem, name: str) -> lk.Problem:
    """Return the problem that fails if a given matrix is so large that lmikit inverts it in floats."""
    matrix = problem.given[name]
    return lk.Problem(
        {**problem.constraints, "coordinates": lk.inv(matrix) @ matrix == lk.I}, problem.minimize
    )


def connected(has_gamma: bool) -> tuple[ErrorSystem, tuple[Expr, Expr, Expr, Expr] | None]:
    """Return the error system in a frame, whose data are `basis` and `kept`.

    It is over a simplex, or else norm-bounded. Then it comes with H, E, DH and DH2, by which Γ enters
    its A, C and C2.
    """
    k, order = lk.dims("k order")
    A, B, C, D, L, Dz, B2, D2, L2 = given("A B C D L Dz B2 D2 L2", None if has_gamma else alpha)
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
    if not has_gamma:
        return system, None
    H1, H2, E = given("H1 H2 E")
    seen = block([[E, lk.zeros(E.shape[0], k)]]) @ right
    return system, (left @ block([[H1], [Bf @ H2]]), seen, -Df @ H2, -Df2 @ H2)
