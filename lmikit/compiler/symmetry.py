"""Refuse an inequality that is not Hermitian, and say which blocks or terms are at fault."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import scipy

from lmikit.algebra.evaluate import Floats, Rounded
from lmikit.algebra.interpret import Binding, Interpreter
from lmikit.compiler.rows import entry_rows
from lmikit.compiler.terms import Affine, Term, Terms
from lmikit.compiler.values import SYMMETRY_TOLERANCE, asymmetry
from lmikit.compiler.variables import Layout, Variable
from lmikit.language import Array, Block, Expr
from lmikit.language.blocks import label
from lmikit.language.expression import Scale, Sum
from lmikit.language.functions import Named
from lmikit.printing.text import code

_SLIGHT = 1e-4
"""An asymmetry below this share of the terms may come from data with few digits."""


@lru_cache(maxsize=8)
def _generic(size: int) -> Array:
    # A user's own random data must not be these numbers, so the seed is no common one.
    return np.random.default_rng(0x5EED_C0FFEE).uniform(0.5, 1.5, size)


def probes(layout: Layout) -> dict[Variable, Array]:
    """Return a generic value of each variable: an identity that holds there holds everywhere."""
    free = _generic(layout.size)
    return {variable: variable.unpack(free[place]) for variable, place in layout.places.items()}


def asymmetric_part(affine: Affine, at: Mapping[Variable, Array]) -> set[Variable | None]:
    """Return the variables in `at` whose terms are not Hermitian, with None for the constant.

    Each is tested apart, so that a large constant cannot hide a fault in a small term.
    """
    groups: dict[Variable, list[Term]] = {}
    for term in affine.terms:
        if term.variable in at:
            groups.setdefault(term.variable, []).append(term)
    faults: set[Variable | None] = set()
    if (
        not _is_hermitian(affine.constant)
        and asymmetry(affine.constant, np.abs(affine.constant)).any()
    ):
        faults.add(None)
    for variable, terms in groups.items():
        parts = [term.at(at[variable]) for term in terms]
        value = np.zeros(affine.constant.shape, np.result_type(*{part.dtype for part in parts}))
        for term, part in zip(terms, parts, strict=True):
            value[term.rows, term.cols] += part
        if _is_hermitian(value):
            continue
        magnitude = np.zeros(value.shape)
        for term, part in zip(terms, parts, strict=True):
            magnitude[term.rows, term.cols] += np.abs(part)
        if value.shape == (1, 1):
            # The terms of a trace cancel inside one Term, so their sizes are taken from its factors.
            magnitude += sum(
                np.abs(t.left).max() * np.abs(1 if t.right is None else t.right).max()
                for t in terms
            )
        if asymmetry(value, magnitude).any():
            faults.add(variable)
    return faults


def _is_hermitian(matrix: Array) -> bool:
    """Tell whether a matrix is so to the last bit, as most are, which is quick to see."""
    return matrix.tobytes() == matrix.conj().T.tobytes()


def is_beyond_rounding(
    slack: Expr, binding: Binding, layout: Layout, fault: Variable | None
) -> bool:
    """Tell whether an asymmetry stands beside the terms as written, which may have cancelled."""
    pieces = _magnifying({fault}, binding, layout).pieces(slack, 0).values()
    return any(asymmetry(*piece).any() for piece in pieces)


def is_symmetric_on(equalities: Sequence[Affine], affine: Affine, layout: Layout) -> bool:
    """Tell whether each entry's difference from its mirror is a combination of some equalities."""
    if not equalities:
        return False

    def rows(matrix: Affine) -> Array:
        table = np.column_stack([entry_rows(matrix, layout).toarray(), matrix.constant.ravel()])
        return np.vstack([table.real, table.imag]) if np.iscomplexobj(table) else table

    known, own = np.vstack([rows(each) for each in equalities]), rows(affine)
    gaps = own - rows(Terms().transpose(affine, True))
    gaps[np.abs(gaps) <= SYMMETRY_TOLERANCE * np.abs(own)] = 0
    # Each unknown and each row gets a unit of its own, so that no large term hides a small one.
    units = np.abs(np.vstack([known, gaps])).max(axis=0)
    known, gaps = (
        table[table.any(axis=1)] / np.where(units > 0, units, 1) for table in (known, gaps)
    )
    known, gaps = (
        table / np.abs(table).max(axis=1, keepdims=True, initial=0) for table in (known, gaps)
    )
    span = scipy.linalg.orth(known.T) if len(known) else known.T
    return bool(np.abs(gaps - gaps @ span @ span.T).max(initial=0) <= SYMMETRY_TOLERANCE)


def _magnifying(
    faults: set[Variable | None], binding: Binding, layout: Layout
) -> Interpreter[Rounded]:
    """Return an interpreter in which some variables dwarf the constants, and the others are 0."""
    free = _generic(layout.size).copy()
    for variable, place in layout.places.items():
        free[place] *= 1e40 if variable in faults else 0
    return Interpreter(Floats(layout.values(free)), binding)


def describe_asymmetry(
    slack: Expr, binding: Binding, layout: Layout, faults: set[Variable | None]
) -> str:
    """Return the rest of a message that starts with the constraint's name."""
    interpreter = _magnifying(faults, binding, layout)

    def value(node: Expr) -> Rounded:
        pieces = list(interpreter.pieces(node, 0).values())
        return interpreter.arithmetic.add(pieces)

    def differ(first: Rounded, second: Rounded) -> bool:
        if first.value.shape != second.value.T.shape:
            return True
        size = max(first.magnitude.max(), second.magnitude.max())
        return bool(np.abs(first.value - second.value.conj().T).max() > SYMMETRY_TOLERANCE * size)

    def locate(node: Expr) -> str:
        while isinstance(node, Named) or (isinstance(node, Scale) and not node.args[0].names):
            if isinstance(node, Scale) and node.args[0].is_complex:
                break
            node = node.args[-1]
        if isinstance(node, Block) and len(node.heights) == len(node.widths):
            cells = node.cells
            for (i, j), cell in cells.items():
                if i == j and differ(value(cell), value(cell)):
                    return f", {label(i, i)}{locate(cell)}"
                if i < j and differ(value(cell), value(cells[j, i])):
                    return (
                        f" is not symmetric: {label(i, j)} is {code(cell)}, but {label(j, i)} is "
                        f'{code(cells[j, i])}, not its conjugate transpose. Write "*" for one of them.'
                    )
        terms = node.args if isinstance(node, Sum) else (node,)
        lone = [t for t in terms if all(differ(value(t), value(other)) for other in terms)]
        lone = lone or [node]
        if len(lone) == 1 and lone[0] is not node and isinstance(lone[0], Block | Scale):
            return locate(lone[0])
        hint = "Add it, or write He(X) for X + X.H."
        if np.iscomplexobj(value(node).value):
            hint += " With complex numbers, use .H where you would use .T."
        return (
            f" is not symmetric: {' and '.join(code(term) for term in lone[:3])} "
            f"{'stands without its' if len(lone) == 1 else 'each stand without their'} transpose. {hint}"
        )

    whole = value(slack)
    gap, size = np.abs(whole.value - whole.value.conj().T).max(), whole.magnitude.max()
    if not 0 < gap < _SLIGHT * size:
        return locate(slack)
    return (
        f"{locate(slack)} The asymmetry is only {gap / size:.1e} of the terms. If it is the rounding "
        "of a given matrix, declare that matrix as symmetric."
    )
