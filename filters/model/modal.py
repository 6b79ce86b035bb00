"""Coordinates that vary with the parameters, in which a plant's modes that are not stable do not.

All of it is exact, so the new plant has the same transfer function as the old one at every value.
"""

from functools import reduce
from typing import Any

import numpy as np
import sympy
from scipy import linalg
from sympy.polys.matrices import DomainMatrix
from sympy.polys.matrices.exceptions import DMError

import lmikit as lk
from filters.model.parametric import ParametricPlant

_MOST_STATES, _MOST_PARAMETERS = 12, 3
"""Beyond these, the algebra would take minutes."""
_EDGE = 1e-7
"""A constant factor of the characteristic polynomial counts if a root is this near to the edge, or beyond."""


def with_constant_modes(plant: ParametricPlant | None) -> ParametricPlant | None:
    """Return the plant whose first states are its fixed modes, as y sees them, or None if there is none."""
    if plant is None or plant.A.rows > _MOST_STATES:
        return None
    ranges = {sympy.Symbol(name): ends for name, ends in plant.parameters.items()}
    fixed = {name: sympy.Rational(low) for name, (low, high) in ranges.items() if low == high}
    if len(ranges) - len(fixed) > _MOST_PARAMETERS:
        return None
    field = sympy.QQ.frac_field(*(name for name in ranges if name not in fixed))
    own = {
        k: DomainMatrix.from_Matrix(M.xreplace(fixed)).convert_to(field).to_dense()
        for k, M in plant.matrices.items()
    }
    middle = {name: sympy.Rational(sum(ends) / 2) for name, ends in ranges.items()}
    try:
        T = _coordinates(own["A"], own["C"], plant.dt, middle)
        inverse = T.inv()
        own |= {name: inverse * own[name] for name in ("A", "B", "B2")}
        own |= {name: own[name] * T for name in ("A", "C", "L", "L2")}
        formulas: dict[str, Any] = {name: M.to_Matrix() for name, M in own.items()}
        return ParametricPlant(**formulas, parameters=plant.parameters, dt=plant.dt)
    except (DMError, lk.LMIError, ValueError, TypeError):
        return None


def _coordinates(A: Any, C: Any, dt: Any, middle: dict[Any, Any]) -> Any:
    """Return [V, W], where V spans the fixed modes and W has columns of the identity."""
    n, field, s = A.shape[0], A.domain, sympy.Dummy()

    def floats(M: Any) -> Any:
        return np.array(M.to_Matrix().xreplace(middle), float)

    characteristic = sum(field.to_sympy(x) * s**k for k, x in enumerate(reversed(A.charpoly())))
    polynomial = sympy.Integer(1)
    for factor, power in sympy.factor_list(sympy.fraction(sympy.together(characteristic))[0])[1]:
        if factor.free_symbols == {s}:
            roots = np.roots(np.array(sympy.Poly(factor, s).monic().all_coeffs(), float))
            excess = np.abs(roots) - 1 if dt else roots.real / (np.abs(roots).max() or 1)
            polynomial *= factor**power if excess.max() >= -_EDGE else 1
    unit = DomainMatrix.eye(n, field).to_dense()
    terms = (unit * field.from_sympy(x) for x in sympy.Poly(polynomial, s).all_coeffs())
    V = reduce(lambda total, term: total * A + term, terms).nullspace().transpose()
    if not (count := V.shape[1]):
        raise ValueError("No mode is fixed.")
    # The modes are scaled so that y and its derivatives see them as they do at the middle of the ranges.
    rows = [C * V]
    for k in range(1, count):
        rows.append(C * A**k * V)
    seen = DomainMatrix.vstack(*rows, V)
    at_middle = DomainMatrix.from_Matrix(seen.to_Matrix().xreplace(middle)).convert_to(sympy.QQ)
    first = list(at_middle.transpose().rref()[1])
    V = V * seen.extract(first, range(count)).inv()
    pivots = linalg.qr(floats(V).T, mode="r", pivoting=True)[1]
    V = (
        V
        * DomainMatrix.from_Matrix(
            V.to_Matrix().xreplace(middle)[list(map(int, pivots[:count])), :]
        )
        .convert_to(field)
        .to_dense()
        .inv()
    )
    return V.hstack(unit.extract(range(n), sorted(map(int, pivots[count:]))))
