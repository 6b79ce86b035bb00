"""Whether two expressions, constraints or problems are the same, and where they differ."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from lmikit.algebra.expand import Expander, Spans, spans
from lmikit.algebra.sample import Sampler
from lmikit.algebra.words import Form
from lmikit.derive.steps import matrix_of
from lmikit.errors import ModelError
from lmikit.language import (
    SCALAR,
    Array,
    Constraint,
    Expr,
    Model,
    Symbol,
    as_expr,
    fit,
    shape_text,
    simplify,
)
from lmikit.language.blocks import label
from lmikit.printing.text import TextPrinter
from lmikit.problem import Problem

_ROUNDING = 1e-13
"""Two values are the same if they differ by at most this share of their terms."""


class Difference(NamedTuple):
    """The terms that only the first has, and that only the second has, in one place."""

    place: str
    block: tuple[int, int] | None
    """The block's row and column, counted from 1, with nested blocks flattened."""
    first: tuple[str, ...]
    second: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Comparison:
    """True if the two are the same. Otherwise it lists their differences."""

    differences: tuple[Difference, ...]

    def __bool__(self) -> bool:
        return not self.differences

    @property
    def blocks(self) -> list[tuple[int, int]]:
        """The blocks that differ, counted from 1."""
        return [difference.block for difference in self.differences if difference.block]

    def __repr__(self) -> str:
        lines = []
        for place, position, first, second in self.differences:
            where = ", ".join(
                filter(None, [place, position and label(position[0] - 1, position[1] - 1)])
            )
            own, other = (", ".join(terms) or "nothing" for terms in (first, second))
            lines.append(f"{where}: the first has {own}; the second has {other}")
        return "\n".join(lines) or "The same."


def compare(first: Any, second: Any) -> Comparison:
    """Compare two expressions, constraints or problems, block by block and on symbolic sizes.

    Products are multiplied out. A block whose terms then differ is also evaluated at random sizes
    and values, so that an identity that multiplying out misses is not reported. Given symbols count
    as real unless they are declared complex. A block that only mirrors a listed one is left out.

    >>> import lmikit as lk
    >>> A, P = lk.Data("A", 2, 2), lk.Symmetric("P", 2)
    >>> bool(compare(lk.He(P @ A), A.T @ P + P @ A))
    True
    >>> compare(lk.He(P @ A), A @ P + P @ A)
    block (1, 1): the first has A'P; the second has A P
    """
    kinds = {
        kind for kind in (Problem, Constraint) for side in (first, second) if isinstance(side, kind)
    }
    if not all(isinstance(side, kind) for kind in kinds for side in (first, second)):
        raise ModelError("compare takes two expressions, two constraints or two problems.")
    if isinstance(first, Problem):
        return Comparison(tuple(_problems(first, second)))
    return Comparison(tuple((_constraints if kinds else _expressions)("", first, second)))


def _problems(first: Problem, second: Problem) -> Iterator[Difference]:
    for name in dict.fromkeys([*first.constraints, *second.constraints]):
        a, b = first.constraints.get(name), second.constraints.get(name)
        if a is None or b is None:
            yield Difference(
                f'constraint "{name}"', None, ("it",) * (b is None), ("it",) * (a is None)
            )
        else:
            yield from _constraints(f'constraint "{name}"', a, b)
    costs = (
        p.minimize if p.minimize is not None else 0 if p.maximize is None else -p.maximize
        for p in (first, second)
    )
    yield from _expressions("the cost", *costs)


def _constraints(place: str, first: Constraint, second: Constraint) -> Iterator[Difference]:
    if len({(c.strict, c.is_lmi, c.entrywise) for c in (first, second)}) > 1:
        relations = (("." * c.entrywise + c.relation,) for c in (first, second))
        yield Difference(place or "the relation", None, *relations)
    if _members(first) != _members(second):
        texts = (TextPrinter().conditions(c.restrictions) for c in (first, second))
        yield Difference(place or "the indices", None, *((f"for {t or 'all'}",) for t in texts))
    a, b = matrix_of(first), matrix_of(second)
    flipped = {first.relation[0], second.relation[0]} == {"<", ">"}
    if first.relation == second.relation == "==" and compare(a, -b):
        return
    yield from _expressions(place, a, -b if flipped else b)


def _members(constraint: Constraint) -> set[Any]:
    """Return a constraint's conditions in a normal form, in which i < j is j - 1 >= i."""
    found = set()
    for left, test, right in constraint.restrictions:
        gap = simplify(right - left if test[0] == "<" else left - right)
        if test in ("==", "!="):
            found.add((test, frozenset([gap, simplify(-gap)])))
        else:
            found.add((">=", simplify(gap - int(len(test) == 1))))
    return found


def _expressions(place: str, first: object, second: object) -> Iterator[Difference]:
    a, b = as_expr(first), as_expr(second)
    a = fit(fit(a, *b.shape), 1, 1)
    b = fit(b, *a.shape)
    if a.shape != b.shape:
        yield Difference(place or "the size", None, (shape_text(a.shape),), (shape_text(b.shape),))
        return
    expander = Expander()
    forms, rows, cols = (expander.form(a), expander.form(b)), spans(0, a, b), spans(1, a, b)
    if not (gap := forms[0] - forms[1]).terms:
        return
    equal = _equal_in_numbers(a, b, rows, cols)
    listed: dict[tuple[int, int], Form] = {}
    for (i, row), (j, col) in product(enumerate(rows), enumerate(cols)):
        part = gap.part(row, col)
        if not part.terms or equal[i, j] or listed.get((j, i)) == part.transpose(True):
            continue
        listed[i, j] = part
        sides = (form.part(row, col) for form in forms)
        own, other = (
            Form(side.shape, [t for t in side.terms.items() if t[0] in part.terms])
            for side in sides
        )
        texts = [[str(term) for term in expander.terms(side)] for side in (own, other)]
        shared = set(texts[0]) & set(texts[1]) if sorted(texts[0]) != sorted(texts[1]) else set()
        only = (tuple(text for text in side if text not in shared) for side in texts)
        yield Difference(place, (i + 1, j + 1), *only)


def _equal_in_numbers(a: Expr, b: Expr, rows: Spans, cols: Spans) -> Array:
    """Return, for each block, whether it is the same at generic sizes and two sets of values."""
    model, generator = Model({"gap": (gap := a - b) == 0}), np.random.default_rng(0)

    def draw(sign: int, symbol: Symbol, shape: tuple[int, int]) -> Array:
        real, imaginary = generator.standard_normal((2, *shape))
        real = sign * np.abs(real) if symbol.shape == SCALAR else real
        return real + 1j * imaginary if symbol.complex else real

    equal = np.ones((len(rows), len(cols)), bool)
    for sign in (1, -1):
        try:
            sampler = Sampler(model, 5, partial(draw, sign))
            found = sampler.values(gap)
        except (ValueError, IndexError):
            # A root of a negative scalar has no value. Any other failure leaves the terms to decide.
            return equal & (sign < 0)
        same = np.all([np.abs(value) <= _ROUNDING * size for value, size in found], axis=0)
        for (i, row), (j, col) in product(enumerate(rows), enumerate(cols)):
            (top, height), (side, width) = (map(sampler.binding.size, span) for span in (row, col))
            equal[i, j] &= same[top : top + height, side : side + width].all()
    return equal
