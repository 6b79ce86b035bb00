"""Sizes and values at which to try an expression."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy

from lmikit.language import Array, Size


def tied_sizes(equations: Iterable[tuple[Size, Size]]) -> dict[str, Size]:
    """Return the sizes that the equations fix, each as a formula in the sizes that stay free."""
    differences = [first - second for first, second in equations]
    solutions: list[Mapping[Any, Any]] = sympy.solve(differences, dict=True) if differences else []
    return {symbol.name: formula for symbol, formula in solutions[0].items()} if solutions else {}


def with_structure(matrix: Array, structure: str) -> Array:
    """Return a matrix of a symbol's structure, made from the upper triangle of any matrix."""
    if structure == "full":
        return matrix
    upper, diagonal = np.triu(matrix, 1), np.diag(matrix.diagonal().real)
    if structure == "diagonal":
        return diagonal
    return upper - upper.T if structure == "skew" else upper + upper.conj().T + diagonal
