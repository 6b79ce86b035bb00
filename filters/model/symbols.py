"""The symbols by which theorems know a plant and a filter."""

from collections.abc import Mapping
from typing import Any

import lmikit as lk
from lmikit import Expr

n, p, m, m2, q, q2 = lk.dims("n p m m2 q q2")
"""The numbers of states, measurements, w, v, z and z2."""
r, s = lk.dims("r s")
"""Γ is r×s."""
alpha, g = lk.Simplex("alpha"), lk.dims("g")
"""The weights of a polytope's vertices, and the degree of the unknowns in them."""

SHAPES = {
    "A": (n, n), "B": (n, m), "C": (p, n), "D": (p, m), "L": (q, n), "Dz": (q, m),
    "B2": (n, m2), "D2": (p, m2), "L2": (q2, n), "H1": (n, r), "H2": (p, r), "E": (s, n),
}  # fmt: skip


def given(names: str, over: lk.Simplex | None = None) -> list[lk.Expr]:
    """Return symbols for some of a plant's matrices, under the names that Plant gives them."""
    return [lk.Data(name, *SHAPES[name], over=over) for name in names.split()]


def filter_symbols(k: Any = n) -> list[lk.Expr]:
    """Return A_f, B_f, C_f, D_f, C2_f and D2_f of a given filter with k states."""
    shapes = {"A": (k, k), "B": (k, p), "C": (q, k), "D": (q, p), "C2": (q2, k), "D2": (q2, p)}
    return [lk.Data(f"{name}_f", *shape) for name, shape in shapes.items()]


def changed(problem: lk.Problem, changes: Mapping[str, Expr]) -> lk.Problem:
    """Return the problem with symbols replaced by name, in order. Those that it lacks are skipped."""
    symbols = problem.given | problem.unknowns
    return lk.substitute(
        problem, {symbols[name]: new for name, new in changes.items() if name in symbols}
    )
