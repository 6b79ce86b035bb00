"""The gradient of Σ Re tr(Zₖᴴ·Fₖ(x)) for affine Fₖ, by walking their formulas backwards."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic

import numpy as np

from lmikit.algebra.interpret import Arithmetic
from lmikit.algebra.polynomial import Monomial, T
from lmikit.language import Array, Symbol

Pull = Callable[[Any], Any]
"""The adjoint of one operation: it takes the gradient at the result to that at an argument."""


@dataclass(eq=False, slots=True)
class Step:
    """One operation. A given matrix has its value, and any other has the way back to its sources."""

    shape: tuple[int, int]
    value: Any = None
    sources: Sequence[tuple["Step", Pull]] = ()
    is_zero: bool = False


class Tape(Arithmetic[Step], Generic[T]):
    """Records a formula, so that `backward` can differentiate it in another arithmetic."""

    def __init__(self, arithmetic: Arithmetic[T]) -> None:
        self.do = arithmetic
        self.steps: list[Step] = []
        self.unknowns: dict[tuple[str, Monomial], tuple[Symbol, Step]] = {}

    def backward(self, seeds: Iterable[tuple[Step, T]]) -> tuple[dict[tuple[str, Monomial], T], T]:
        """Return the gradient in each unknown, and the value where all unknowns are 0.

        Only the real part of that value counts, and of the gradient in a real unknown.
        """
        do = self.do
        arrived: dict[Step, list[T]] = {}
        for step, seed in seeds:
            arrived.setdefault(step, []).append(seed)
        constants = [do.number(0)]
        for step in reversed(self.steps):
            if step not in arrived:
                continue
            gradient = do.add(arrived.pop(step))
            if step.value is not None:
                constants.append(do.inner(step.value, gradient))
            for source, pull in step.sources:
                if not source.is_zero:
                    arrived.setdefault(source, []).append(pull(gradient))
        gradients = {
            key: self._structured(symbol.structure, do.add(arrived[step]))
            for key, (symbol, step) in self.unknowns.items()
            if step in arrived
        }
        return gradients, do.add(constants)

    def constant(self, value: Array) -> Step:
        return self._kept(Step(value.shape, self.do.constant(value), is_zero=not value.any()))

    def unknown(self, symbol: Symbol, monomial: Monomial, shape: tuple[int, int]) -> Step:
        return self.unknowns.setdefault((symbol.name, monomial), (symbol, Step(shape)))[1]

    def add(self, terms: Sequence[Step]) -> Step:
        pulls = [lambda G: G] * len(terms)
        return self._record(terms[0].shape, terms, lambda *x: self.do.add(x), pulls)

    def scale(self, scalar: Step, matrix: Step) -> Step:
        pulls = [
            lambda G: self.do.inner(matrix.value, G),
            lambda G: self.do.scale(self._adjoint(scalar.value), G),
        ]
        return self._product(matrix.shape, (scalar, matrix), self.do.scale, pulls)

    def multiply(self, left: Step, right: Step) -> Step:
        pulls = [
            lambda G: self.do.multiply(G, self._adjoint(right.value)),
            lambda G: self.do.multiply(self._adjoint(left.value), G),
        ]
        return self._product(
            (left.shape[0], right.shape[1]), (left, right), self.do.multiply, pulls
        )

    def kron(self, left: Step, right: Step) -> Step:
        do, (a, b), (c, d) = self.do, left.shape, right.shape

        def to_left(G: T) -> T:
            spread = do.multiply(G, do.kron(do.constant(np.eye(b)), self._adjoint(right.value)))
            places = ((range(k, a * c, c), range(k, b * c, c)) for k in range(c))
            return do.add([do.take(spread, *place) for place in places])

        def to_right(G: T) -> T:
            spread = do.multiply(G, do.kron(self._adjoint(left.value), do.constant(np.eye(d))))
            places = ((range(k * c, k * c + c), range(k * d, k * d + d)) for k in range(a))
            return do.add([do.take(spread, *place) for place in places])

        return self._product((a * c, b * d), (left, right), do.kron, [to_left, to_right])

    def transpose(self, matrix: Step, conjugate: bool) -> Step:
        flip = partial(self.do.transpose, conjugate=conjugate)
        return self._record(matrix.shape[::-1], [matrix], flip, [flip])

    def block(self, rows: Sequence[Sequence[Step]]) -> Step:
        pulls: list[Pull] = []
        top = side = 0
        for row in rows:
            side = 0
            for cell in row:
                down, across = range(top, top + cell.shape[0]), range(side, side + cell.shape[1])
                pulls.append(partial(self.do.take, rows=down, cols=across))
                side += cell.shape[1]
            top += row[0].shape[0]

        def joined(*_: T) -> T:
            return self.do.block([[cell.value for cell in row] for row in rows])

        return self._record((top, side), [cell for row in rows for cell in row], joined, pulls)

    def take(self, matrix: Step, rows: range, cols: range) -> Step:
        def put_back(G: T) -> T:
            left = self.do.constant(np.eye(matrix.shape[0])[:, list(rows)])
            right = self.do.constant(np.eye(matrix.shape[1])[list(cols)])
            return self.do.multiply(self.do.multiply(left, G), right)

        take = partial(self.do.take, rows=rows, cols=cols)
        return self._record((len(rows), len(cols)), [matrix], take, [put_back])

    def trace(self, matrix: Step) -> Step:
        pull = partial(self.do.scale, matrix=self.do.constant(np.eye(matrix.shape[0])))
        return self._record((1, 1), [matrix], self.do.trace, [pull])

    def diagonal(self, matrix: Step) -> Step:
        return self._record(matrix.shape, [matrix], self.do.diagonal, [self.do.diagonal])

    def function(self, name: str, args: Sequence[Step]) -> Step:
        return self._kept(Step(args[0].shape, self.do.function(name, [arg.value for arg in args])))

    def _record(
        self,
        shape: tuple[int, int],
        args: Sequence[Step],
        operation: Callable[..., T],
        pulls: Sequence[Pull],
    ) -> Step:
        if all(arg.value is not None for arg in args):
            return self._kept(Step(shape, operation(*(arg.value for arg in args))))
        return self._kept(Step(shape, sources=list(zip(args, pulls, strict=True))))

    def _product(
        self,
        shape: tuple[int, int],
        args: Sequence[Step],
        operation: Callable[..., T],
        pulls: Sequence[Pull],
    ) -> Step:
        """Record a product. Its given factor is a coefficient, so no gradient goes there."""
        step = self._record(shape, args, operation, pulls)
        step.sources = [(source, pull) for source, pull in step.sources if source.value is None]
        return step

    def _kept(self, step: Step) -> Step:
        self.steps.append(step)
        return step

    def _adjoint(self, matrix: T) -> T:
        return self.do.transpose(matrix, True)

    def _structured(self, structure: str, gradient: T) -> T:
        """Return the part of a gradient that an unknown of this structure can feel."""
        do = self.do
        if structure == "full":
            return gradient
        if structure == "diagonal":
            return do.diagonal(gradient)
        mirror = do.transpose(gradient, structure == "hermitian")
        mirror = do.scale(do.number(-1), mirror) if structure == "skew" else mirror
        return do.scale(do.number(0.5), do.add([gradient, mirror]))
