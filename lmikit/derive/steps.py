"""Steps on symbolic constraints. Each result keeps its side conditions, and those before it.

A side condition that is a matrix inequality is in `conditions`, and a Problem adds it by itself.
One that is not, such as a rank, is a sentence in `assumptions`, and is printed with the constraint.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from lmikit.algebra.expand import Expander, expand, spans
from lmikit.algebra.substitute import replace_in
from lmikit.algebra.words import Form
from lmikit.errors import ModelError, brief
from lmikit.language import Block, Constraint, Expr, Symbol, as_expr, block, fit, shape_text
from lmikit.language.entrywise import restated
from lmikit.language.expression import Zero
from lmikit.language.functions import He, I, inv, sized
from lmikit.lemmas import norm_bounded
from lmikit.printing.text import code
from lmikit.problem import Problem

T = TypeVar("T", Expr, Constraint, Problem)


def matrix_of(constraint: Constraint) -> Expr:
    """Return the F for which the constraint reads `F relation 0`."""
    if not isinstance(constraint, Constraint):
        raise ModelError(f"This step takes a constraint, such as F < 0, not {brief(constraint)}.")
    left, right = constraint.left, constraint.right
    return left if isinstance(right, Zero) else left - right


def _sign(constraint: Constraint) -> int:
    """Return 1 if the constraint's matrix is negative, and -1 if it is positive."""
    if not constraint.is_lmi:
        kind = "an entrywise one" if constraint.entrywise else "an equality"
        raise ModelError(f"This step takes an inequality, not {kind}.")
    return 1 if constraint.relation in ("<", "<=") else -1


def _after(
    before: Constraint,
    matrix: Expr,
    conditions: Iterable[Constraint] = (),
    assumptions: Iterable[str] = (),
) -> Constraint:
    if before.entrywise:
        _sign(before)
    return replace(
        restated(before, matrix, 0),
        conditions=(*before.conditions, *(side.where(*before.restrictions) for side in conditions)),
        assumptions=(*before.assumptions, *assumptions),
    )


def schur_complement(constraint: Constraint, index: int = -1) -> Constraint:
    """Eliminate one block row and column, counted from 0: [A B; * D] < 0 becomes A - B·D⁻¹·Bᴴ < 0.

    The condition D < 0 is kept.

    >>> import lmikit as lk
    >>> P, B = lk.Symmetric("P", 3), lk.Data("B", 3, 2)
    >>> schur_complement(lk.block([[P, B], ["*", lk.Symmetric("R", 2)]]) > 0)
    P - B inv(R) B' > 0
    with R > 0
    """
    matrix = matrix_of(constraint)
    matrix = matrix if isinstance(matrix, Block) else expand(matrix)
    rows = matrix.rows if isinstance(matrix, Block) else [(matrix,)]
    count = len(rows) if len(rows) == len(rows[0]) else 1
    if not isinstance(matrix, Block) or count < 2 or not -count <= index < count:
        raise ModelError(
            f"A Schur complement needs block row {index} and one more, but there are {count}."
        )
    index, cells = index % count, matrix.cells
    kept, pivot = [k for k in range(count) if k != index], cells[index, index]
    rest = block(
        [[cells[i, j] - cells[i, index] @ inv(pivot) @ cells[index, j] for j in kept] for i in kept]
    )
    return _after(constraint, expand(rest), [pivot < 0 if _sign(constraint) > 0 else pivot > 0])


def schur_expand(constraint: Constraint, outer: object, middle: object = I) -> Constraint:
    """Take the term Sᴴ·R⁻¹·S into a new block row: F + Sᴴ·R⁻¹·S < 0 becomes [F Sᴴ; * -R] < 0.

    S is `outer` and R is `middle`, and the condition R > 0 is kept. In F - Sᴴ·R⁻¹·S > 0 the new
    block is +R. Raises ModelError if the constraint has no such term.

    >>> import lmikit as lk
    >>> P = lk.Symmetric("P", 2)
    >>> schur_expand(P @ P <= 4 * lk.I, P)
    [ -4 I,  P
      *,     -I ] <= 0
    """
    matrix, sign, S = matrix_of(constraint), _sign(constraint), sized(outer, "a Schur complement")
    R = fit(as_expr(middle), S.shape[0], S.shape[0])
    expander, term = Expander(), S.H @ inv(R) @ S
    whole, rest = expander.form(matrix), expander.form(matrix - sign * term)
    if len(rest.terms) >= len(whole.terms) + len(expander.form(term).terms) or all(
        word in rest.terms for word in expander.form(term).terms
    ):
        raise ModelError(
            f"The constraint has no term {'+' if sign > 0 else '-'} {code(expand(term))}. "
            "Check its sign and factors."
        )
    corner = expander.blocks(rest, spans(0, matrix), spans(1, matrix))
    return _after(
        constraint, expand(block([[corner, S.H], ["*", -sign * R]])), [R > 0] if R.names else []
    )


def congruence(constraint: Constraint, transform: object) -> Constraint:
    """Return Tᴴ·F·T in place of F, multiplied out. It is equivalent if T is nonsingular.

    >>> import lmikit as lk
    >>> A, P = lk.Data("A", 2, 2), lk.Symmetric("P", 2)
    >>> congruence(lk.He(P @ A) < 0, lk.inv(P))
    A inv(P) + inv(P) A' < 0
    assuming inv(P) is nonsingular
    """
    T = sized(transform, "a congruence")
    needed = "is nonsingular"
    if T.shape[0] != T.shape[1]:
        needed = "has full column rank; the converse does not follow"
    matrix = expand(T.H @ matrix_of(constraint) @ T)
    return _after(constraint, matrix, assumptions=[f"{code(T)} {needed}"])


def finsler(constraint: Constraint, annihilator: object, multiplier: object) -> Constraint:
    """Return F + He(Z·Λ) < 0, which for some Z holds if and only if F < 0 on the null space of Λ.

    Λ is `annihilator` and Z is `multiplier`. For the way back, take the congruence with a basis of
    that null space.
    """
    _sign(constraint)
    rows, Z = (sized(x, "Finsler's lemma") for x in (annihilator, multiplier))
    note = f"the original inequality is meant on the null space of {code(rows)}"
    return _after(constraint, expand(matrix_of(constraint) + He(Z @ rows)), assumptions=[note])


def eliminate_uncertainty(constraint: Constraint, gamma: Symbol, epsilon: Expr) -> Constraint:
    """Return the condition, in the Scalar epsilon, for an inequality to hold for all ΓᵀΓ ≤ I.

    The symbol Γ must enter as He(H·Γ·E), and H and E are found. Raises ModelError if it does not.
    """
    matrix, sign, expander = matrix_of(constraint), _sign(constraint), Expander()
    form, size = expander.form(matrix).times(sign), matrix.shape[0]
    rows = spans(0, matrix)
    fault = f"{code(gamma)} does not enter the constraint as He(H @ {code(gamma)} @ E)"
    for transposed in (False, True):
        split = {
            (word[:at], word[at + 1 :]): value
            for word, value in form.terms.items()
            for at, atom in enumerate(word)
            if atom.kind == "symbol"
            and atom.node.name == gamma.name
            and atom.transposed == transposed
        }
        if not split:
            raise ModelError(
                f"{fault}. Declare it as a matrix of symbolic size, and keep it out of kron."
            )
        (left, right), pivot = next(iter(split.items()))
        middle = gamma.T if transposed else gamma
        before = [(a, value) for (a, b), value in split.items() if b == right]
        after = [(b, value / pivot) for (a, b), value in split.items() if a == left]
        H, E = Form((size, middle.shape[0]), before), Form((middle.shape[1], size), after)
        term = H @ expander.form(middle) @ E
        M = expander.blocks(form - term - term.transpose(True), rows, rows)
        factors = (
            expander.blocks(H, rows, [(0, H.shape[1])]),
            expander.blocks(E, [(0, E.shape[0])], rows),
        )
        if any(gamma.name in part.names for part in (M, *factors)):
            raise ModelError(
                f"{fault}. Take a Schur complement first if it enters twice in a product."
            )
        # The side that ε multiplies should be the given one.
        if not factors[1].unknowns:
            break
    robust = expand(sign * norm_bounded(M, *factors, epsilon).left)
    return _after(constraint, robust, [epsilon > 0], [f"{gamma.name}'{gamma.name} <= I"])


def substitute(target: T, changes: Mapping[Expr, Any]) -> T:
    """Return an expression, a constraint or a problem with symbols or products replaced, in order.

    A product such as X @ G is found inside sums, transposes and Kronecker terms. Raises ModelError
    for one that does not occur.

    >>> import lmikit as lk
    >>> A, C = lk.Data("A", 3, 3), lk.Data("C", 1, 3)
    >>> X, G, F = lk.Symmetric("X", 3), lk.Matrix("G", 3, 1), lk.Matrix("F", 3, 1)
    >>> substitute(lk.He(X @ (A - G @ C)), {X @ G: F})
    X A - F C + A'X - C'F'
    """
    if not isinstance(changes, Mapping) or not all(isinstance(old, Expr) for old in changes):
        raise ModelError("substitute takes a dict from symbols or products to their replacements.")
    for old, value in changes.items():
        new = fit(as_expr(value), *old.shape)
        if new.shape != old.shape:
            raise ModelError(
                f"{code(old)} is {shape_text(old.shape)}, but {code(new)} is {shape_text(new.shape)}."
            )
        if (changed := _substituted(target, old, new)) is target:
            raise ModelError(f"{code(old)} does not occur, so there is nothing to replace.")
        target = changed
    return target


def _substituted(target: Any, old: Expr, new: Expr) -> Any:
    """Return the target with one replacement made, or the target itself if there is none to make."""
    if target is None or isinstance(target, Expr):
        return target if target is None else replace_in(target, old, new)
    if isinstance(target, Problem):
        before = [target.minimize, target.maximize, *target.constraints.values()]
    else:
        before = [target.left, target.right, *target.conditions]
    first, second, *rest = after = [_substituted(part, old, new) for part in before]
    if all(a is b for a, b in zip(after, before, strict=True)):
        return target
    if isinstance(target, Problem):
        return Problem(dict(zip(target.constraints, rest, strict=True)), first, second)
    note = f"{code(new)} = {code(old)} can be solved for the old unknown"
    notes = [] if isinstance(old, Symbol) else [note]
    changed = restated(target, first, second)
    return replace(changed, conditions=tuple(rest), assumptions=(*target.assumptions, *notes))
