"""The normal form of an expression: a sum of products of matrices, with SymPy coefficients.

A block matrix is Σ Eᵢ·cell·Eⱼᵀ, where a selector E is some consecutive columns of the identity. So
blocks, slices and products all multiply out by one rule, and the sizes stay symbolic.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import sympy

from lmikit.language import Shape, Size, simplify


@dataclass(frozen=True)
class Atom:
    """One factor. The key of a selector is its offset, and that of a Kronecker product two Forms."""

    kind: str
    """One of symbol, constant, eye, ones, selector, kron, inverse and opaque."""
    key: Any
    shape: Shape
    transposed: bool = False
    conjugated: bool = False
    node: Any = field(default=None, compare=False)


Word = tuple[Atom, ...]


class Form:
    """Σ coefficient·word. The empty word is the identity."""

    def __init__(self, shape: Shape, terms: Any = ()) -> None:
        gathered: dict[Word, Any] = {}
        for word, coefficient in terms:
            gathered[word] = gathered.get(word, 0) + coefficient
        expanded = ((word, sympy.expand(coefficient)) for word, coefficient in gathered.items())
        self.shape, self.terms = shape, {word: value for word, value in expanded if value != 0}

    @classmethod
    def of(cls, atom: Atom) -> "Form":
        """Return the form of one atom."""
        return cls(atom.shape, [((atom,), 1)])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Form) and (self.shape, self.terms) == (other.shape, other.terms)

    def __hash__(self) -> int:
        return hash(frozenset(self.terms.items()))

    def __add__(self, other: "Form") -> "Form":
        return Form(self.shape, [*self.terms.items(), *other.terms.items()])

    def __sub__(self, other: "Form") -> "Form":
        return self + other.times(-1)

    def __matmul__(self, other: "Form") -> "Form":
        products = (
            (word, a * b)
            for first, a in self.terms.items()
            for second, b in other.terms.items()
            if (word := _join(first, second)) is not None
        )
        return Form((self.shape[0], other.shape[1]), products)

    def times(self, factor: Any) -> "Form":
        """Return the form times a scalar."""
        return Form(self.shape, ((word, factor * value) for word, value in self.terms.items()))

    def transpose(self, conjugate: bool) -> "Form":
        """Return the transpose, or the conjugate transpose."""
        terms = []
        for word, value in self.terms.items():
            flipped = [_transpose(atom, conjugate) for atom in reversed(word)]
            sign = sympy.prod(sign for _, sign in flipped)
            value = sympy.conjugate(value) if conjugate else value
            terms.append((tuple(atom for atom, _ in flipped), sign * value))
        return Form(self.shape[::-1], terms)

    def kron(self, other: "Form") -> "Form":
        """Return the Kronecker product, multiplied out."""
        rows, cols = (simplify(a * b) for a, b in zip(self.shape, other.shape, strict=True))
        terms = []
        for first, a in self.terms.items():
            for second, b in other.terms.items():
                left, right = Form(self.shape, [(first, 1)]), Form(other.shape, [(second, 1)])
                word: Word = (Atom("kron", (left, right), (rows, cols)),)
                if not first and (self.shape == (1, 1) or not second):
                    word = second
                elif not second and other.shape == (1, 1):
                    word = first
                terms.append((word, a * b))
        return Form((rows, cols), terms)

    def inverse(self) -> "Form":
        """Return the inverse, taken factor by factor where the form is one product of squares."""
        if len(self.terms) == 1:
            ((word, value),) = self.terms.items()
            if all(atom.shape[0] == atom.shape[1] for atom in word):
                return Form(self.shape, [(tuple(map(_inverse, reversed(word))), 1 / value)])
        return Form.of(Atom("inverse", self, self.shape))

    def part(self, rows: tuple[Size, Size], cols: tuple[Size, Size]) -> "Form":
        """Return the submatrix with these (offset, size) pairs."""
        return (
            selector(*rows, self.shape[0]).transpose(False) @ self @ selector(*cols, self.shape[1])
        )


def selector(offset: Size, size: Size, total: Size) -> Form:
    """Return `size` columns of the identity of order `total`, from `offset` on."""
    return Form((total, size), [(_selector(offset, size, total), 1)])


def _selector(offset: Size, size: Size, total: Size, transposed: bool = False) -> Word:
    shape = (size, total) if transposed else (total, size)
    return () if size == total else (Atom("selector", simplify(offset), shape, transposed),)


def is_before(first: Size, second: Size) -> bool:
    """Tell whether first ≤ second whatever the sizes are."""
    return bool(sympy.sympify(second - first).is_nonnegative)


def _inverse(atom: Atom) -> Atom:
    if atom.kind == "inverse" and list(atom.key.terms.values()) == [1]:
        (word,) = atom.key.terms
        if len(word) == 1:
            return word[0]
    return Atom("inverse", Form.of(atom), atom.shape)


def _transpose(atom: Atom, conjugate: bool) -> tuple[Atom, Any]:
    """Return the transposed atom, and the sign that comes out of it."""
    shape = atom.shape[::-1]
    if atom.kind in ("eye", "ones"):
        return replace(atom, shape=shape), 1
    if atom.kind in ("kron", "inverse"):
        if atom.kind == "inverse":
            flipped = atom.key.transpose(conjugate).inverse()
        else:
            flipped = Form.kron(*(side.transpose(conjugate) for side in atom.key))
        ((word, sign),) = flipped.terms.items()
        return word[0], sign
    structure = getattr(atom.node, "structure", "full")
    is_complex = atom.node is not None and atom.node.is_complex
    if structure == "hermitian":
        return replace(atom, transposed=atom.transposed == conjugate), 1
    if structure != "full":
        return atom, -1 if structure == "skew" else 1
    conjugated = atom.conjugated != (conjugate and is_complex)
    return replace(atom, shape=shape, transposed=not atom.transposed, conjugated=conjugated), 1


def _join(first: Word, second: Word) -> Word | None:
    """Return the product of two words, or None if it is zero."""
    if not (first and second) or (merged := _merge(first[-1], second[0])) == (first[-1], second[0]):
        return first + second
    head = None if merged is None else _join(first[:-1], merged)
    return None if head is None else _join(head, second[1:])


def _merge(a: Atom, b: Atom) -> Word | None:
    if "inverse" in (a.kind, b.kind) and (_inverse(a) == b or _inverse(b) == a):
        return ()
    if a.kind == b.kind == "kron" and all(
        x.shape[1] == y.shape[0] for x, y in zip(a.key, b.key, strict=True)
    ):
        return next(iter((a.key[0] @ b.key[0]).kron(a.key[1] @ b.key[1]).terms), None)
    if not a.kind == b.kind == "selector" or (b.transposed and not a.transposed):
        return a, b
    if b.transposed:
        return _selector(a.key + b.key, a.shape[0], b.shape[1], transposed=True)
    if not a.transposed:
        return _selector(a.key + b.key, b.shape[1], a.shape[0])
    (a_start, a_size), (b_start, b_size) = (a.key, a.shape[0]), (b.key, b.shape[1])
    if is_before(a_start + a_size, b_start) or is_before(b_start + b_size, a_start):
        return None
    if is_before(a_start, b_start) and is_before(b_start + b_size, a_start + a_size):
        return _selector(b_start - a_start, b_size, a_size)
    if is_before(b_start, a_start) and is_before(a_start + a_size, b_start + b_size):
        return _selector(a_start - b_start, a_size, b_size, transposed=True)
    return a, b
