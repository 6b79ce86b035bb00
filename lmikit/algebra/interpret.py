"""Walk an expression with any arithmetic: floats, rationals, or terms in the unknowns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import add
from typing import Generic

import numpy as np

from lmikit.algebra.motion import HEXAGON, helper, stepped_degree, stepping
from lmikit.algebra.polynomial import Monomial, Polynomial, T, monomials, multinomial
from lmikit.errors import ModelError
from lmikit.language import Array, Block, Expr, Size, Symbol, size_value
from lmikit.language import expression as nodes
from lmikit.language.functions import Kron, Named, PlusAdjoint, Trace
from lmikit.language.matrices import Diag, Ones
from lmikit.printing.text import code

Values = Mapping[str, Mapping[Monomial, Array]]
"""Each symbol's coefficients. One that is over no simplex has the single monomial ()."""
_SINGULAR = 1e-2
"""An inverse that rounding can move by this share has no value."""
_HIGHEST_POWER = 1000
"""Exact powers grow by the length of a float with each factor."""


@dataclass(frozen=True)
class Binding:
    """The numbers for a model's sizes, simplices and given symbols."""

    sizes: Mapping[str, int]
    vertices: Mapping[str, int]
    values: Values
    _known: dict[Size, int] = field(default_factory=dict, compare=False, repr=False)

    def size(self, size: Size) -> int:
        """Return the number that a size stands for."""
        if isinstance(size, int):
            return size
        if (number := self._known.get(size)) is None:
            number = self._known[size] = size_value(size, self.sizes)
        return number

    def shape(self, expr: Expr) -> tuple[int, int]:
        """Return an expression's numbers of rows and columns."""
        return self.size(expr.shape[0]), self.size(expr.shape[1])

    def domain(self, symbol: Symbol) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Return the vertex count and the degree for each of a symbol's own simplices."""
        vertices = tuple(self.vertices[simplex.name] for simplex in symbol.over)
        return vertices, tuple(self.size(g) for g in symbol.degree)

    def degree(self, symbol: Symbol) -> tuple[int, ...]:
        """Return a symbol's degree in each of the model's simplices."""
        own = dict(zip((s.name for s in symbol.over), self.domain(symbol)[1], strict=True))
        if symbol.mark == "next":
            own = {helper("next", name): g for name, g in own.items()}
        elif symbol.mark == "dot" and (moving := [name for name, g in own.items() if g]):
            # The derivative in one parameter keeps the degree in the others.
            own |= {name: own[name] - (len(moving) == 1) for name in moving}
            own |= {helper("dot", name): 1 for name in moving}
        return tuple(own.get(name, 0) for name in self.vertices)

    def named(self, degree: Sequence[int]) -> dict[str, int]:
        """Return the degree in each simplex by name."""
        return dict(zip(self.vertices, degree, strict=True))

    def monomial(self, parts: Mapping[str, Monomial]) -> Monomial:
        """Return the monomial with these exponents in some simplices, and none in the others."""
        return sum((parts.get(name, (0,) * count) for name, count in self.vertices.items()), ())

    def parts(self, monomial: Monomial) -> dict[str, Monomial]:
        """Return a monomial's exponents in each simplex."""
        exponents = iter(monomial)
        return {s: tuple(next(exponents) for _ in range(k)) for s, k in self.vertices.items()}


class Arithmetic(ABC, Generic[T]):
    """The operations on one kind of matrix value."""

    @abstractmethod
    def constant(self, value: Array) -> T: ...
    @abstractmethod
    def unknown(self, symbol: Symbol, monomial: Monomial, shape: tuple[int, int]) -> T: ...
    @abstractmethod
    def add(self, terms: Sequence[T]) -> T: ...
    @abstractmethod
    def scale(self, scalar: T, matrix: T) -> T: ...
    @abstractmethod
    def multiply(self, left: T, right: T) -> T: ...
    @abstractmethod
    def kron(self, left: T, right: T) -> T: ...
    @abstractmethod
    def transpose(self, matrix: T, conjugate: bool) -> T: ...
    @abstractmethod
    def block(self, rows: Sequence[Sequence[T]]) -> T: ...
    @abstractmethod
    def take(self, matrix: T, rows: range, cols: range) -> T: ...
    @abstractmethod
    def trace(self, matrix: T) -> T: ...
    @abstractmethod
    def diagonal(self, matrix: T) -> T:
        """Return a square matrix with the entries off its diagonal set to 0."""

    @abstractmethod
    def function(self, name: str, args: Sequence[T]) -> T:
        """Return inv, power or a scalar function, of given values."""

    def inner(self, first: T, second: T) -> T:
        """Return tr(firstᴴ·second)."""
        return self.trace(self.multiply(self.transpose(first, True), second))

    def number(self, value: float) -> T:
        """Return a number as a 1×1 value."""
        return self.constant(np.array([[float(value)]]))


class Interpreter(Generic[T]):
    """Evaluates nodes as polynomials in the simplex weights, each shared node once."""

    def __init__(self, arithmetic: Arithmetic[T], binding: Binding) -> None:
        self.arithmetic = arithmetic
        self.binding = binding
        self.known: dict[Expr, Polynomial[T]] = {}
        self._vertices = tuple(binding.vertices.values())
        self._no_degree, self._one = (0,) * len(self._vertices), (0,) * sum(self._vertices)

    def __call__(self, node: Expr) -> Polynomial[T]:
        if node not in self.known:
            self.known[node] = self._evaluate(node, [self(arg) for arg in node.args])
        return self.known[node]

    def plain(self, node: Expr) -> T:
        """Return the value of a node that depends on no simplex."""
        (value,) = self(node).coefficients.values()
        return value

    def pieces(self, node: Expr, polya: int) -> dict[Monomial, T]:
        """Return the matrices whose convex hull holds the node's value at all weights.

        They are its Bernstein coefficients, after Pólya's multiplication by (Σα)^polya.
        """
        value = self(node)
        if not self._vertices:
            return dict(value.coefficients)
        for name in stepping(self.binding.named(value.degree)):
            value = self._on_the_hexagon(value, name)
        value = self._elevate(value, tuple(g + polya if g else 0 for g in value.degree))
        return {
            key: self._times(1 / multinomial(value.degree, key), coefficient)
            for key, coefficient in value.coefficients.items()
        }

    def _evaluate(self, node: Expr, args: list[Polynomial[T]]) -> Polynomial[T]:
        do = self.arithmetic
        match node:
            case Symbol():
                return self._rate_of(node) if node.mark == "dot" else self._symbol(node)
            case nodes.Scale():
                return self._bilinear(do.scale, *args)
            case nodes.Product():
                return self._bilinear(do.multiply, *args)
            case nodes.Transpose():
                return self._linear(lambda x: do.transpose(x[0], node.conjugate), args)
            case nodes.Sum():
                return self._linear(do.add, args)
            case nodes.Constant():
                return self._fixed(do.constant(node.value))
            case nodes.Identity():
                return self._fixed(do.constant(np.eye(*self.binding.shape(node))))
            case nodes.Zero():
                return self._fixed(do.constant(np.zeros(self.binding.shape(node))))
            case nodes.SizeValue():
                return self._fixed(do.number(self.binding.size(node.size)))
            case Named():
                return args[0]
            case Ones():
                return self._fixed(do.constant(np.ones(self.binding.shape(node))))
            case Diag():
                row = do.constant(np.ones((1, self.binding.shape(node)[0])))
                return self._linear(lambda x: do.diagonal(do.multiply(x[0], row)), args)
            case Kron():
                return self._bilinear(do.kron, *args)
            case PlusAdjoint():
                return self._linear(lambda x: do.add([x[0], do.transpose(x[0], True)]), args)
            case Trace():
                return self._linear(lambda x: do.trace(x[0]), args)
            case nodes.Index():
                rows, cols = (range(*map(self.binding.size, span)) for span in node.spans)
                return self._linear(lambda x: do.take(x[0], rows, cols), args)
            case Block():
                width = len(node.widths)
                starts = range(0, len(args), width)
                return self._linear(lambda x: do.block([x[k : k + width] for k in starts]), args)
            case nodes.Nonlinear():
                return self._nonlinear(node, args)
        raise NotImplementedError(f"{type(node).__name__} cannot be evaluated")

    def _nonlinear(self, node: Expr, args: list[Polynomial[T]]) -> Polynomial[T]:
        if (count := whole_power(node)) and (count == 1 or any(args[0].degree)):
            result = args[0]
            for _ in range(count - 1):
                result = self._bilinear(self.arithmetic.multiply, result, args[0])
            return result
        name = getattr(node, "name", "power")
        try:
            return self._linear(lambda values: self.arithmetic.function(name, values), args)
        except (ArithmeticError, np.linalg.LinAlgError):
            fault = "the matrix is singular" if name == "inv" else "it is not a finite number"
            if name == "power" and node.shape != (1, 1):
                fault = f"the power is whole and up to {_HIGHEST_POWER}, and the result finite"
            raise ModelError(f"{code(node)} has no value for this data: {fault}.") from None

    def _symbol(self, symbol: Symbol) -> Polynomial[T]:
        if not symbol.over and symbol.given:
            return self._fixed(self.arithmetic.constant(self.binding.values[symbol.name][()]))
        if not symbol.over:
            return self._fixed(self.arithmetic.unknown(symbol, (), self.binding.shape(symbol)))
        vertices, degree = self.binding.domain(symbol)
        shape = self.binding.shape(symbol)
        names = [helper("next", s.name) if symbol.mark else s.name for s in symbol.over]
        coefficients = {}
        for own in monomials(vertices, degree):
            exponents = iter(own)
            parts = {
                name: tuple(next(exponents) for _ in range(count))
                for name, count in zip(names, vertices, strict=True)
            }
            key = self.binding.monomial(parts)
            if symbol.given:
                coefficients[key] = self.arithmetic.constant(self.binding.values[symbol.name][own])
            else:
                coefficients[key] = self.arithmetic.unknown(symbol, own, shape)
        return Polynomial(self.binding.degree(symbol), coefficients)

    def _rate_of(self, symbol: Symbol) -> Polynomial[T]:
        """Return the sum, over a symbol's parameters, of its slope times the parameter's rate."""
        do, binding, value = self.arithmetic, self.binding, self._symbol(symbol.variant(mark=""))
        degree, terms = binding.named(value.degree), []
        for name in (interval.name for interval in symbol.over if degree[interval.name]):
            lower = tuple((degree | {name: degree[name] - 1}).values())
            slopes = {}
            for key in monomials(self._vertices, lower):
                a, b = (parts := binding.parts(key))[name]
                down, up = (binding.monomial(parts | {name: e}) for e in ((a + 1, b), (a, b + 1)))
                ends = (-a - 1, value.coefficients[down]), (b + 1, value.coefficients[up])
                slopes[key] = do.add([self._times(*end) for end in ends])
            pace = self._pace(name)
            speed = self._weighted(helper("dot", name), [self._times(-1, pace), pace])
            terms.append(self._bilinear(do.scale, speed, Polynomial(lower, slopes)))
        if not terms:
            return self._fixed(do.constant(np.zeros(binding.shape(symbol))))
        return self._linear(do.add, terms)

    def _pace(self, name: str) -> T:
        """Return a parameter's rate as a share of its range, or 0 if that is a single point."""
        do, (low, high) = self.arithmetic, self.binding.values[name].values()
        if low == high:
            return do.number(0)
        width = do.add([do.constant(high), do.constant(-low)])
        rate = do.constant(self.binding.values[helper("rate", name)][()])
        return do.scale(rate, do.function("inv", [width]))

    def _on_the_hexagon(self, value: Polynomial[T], name: str) -> Polynomial[T]:
        """Return a polynomial for just those next values that a parameter's rate allows."""
        do, binding, later, step = (
            self.arithmetic,
            self.binding,
            helper("next", name),
            helper("step", name),
        )
        (low, high), rate = binding.values[name].values(), binding.values[helper("rate", name)][()]
        share = self._pace(name) if rate < high - low else do.number(1)
        corners = np.array([[(1 - a, -b), (a, b), (1 - c, -d), (c, d)] for a, b, c, d in HEXAGON])
        weights = [
            self._weighted(step, [do.add([do.number(a), self._times(b, share)]) for a, b in own])
            for own in corners.swapaxes(0, 1)
        ]
        groups: dict[Monomial, dict[Monomial, T]] = {}
        for key, coefficient in value.coefficients.items():
            parts = binding.parts(key)
            powers = parts.pop(name) + parts.pop(later)
            groups.setdefault(powers, {})[binding.monomial(parts)] = coefficient
        rest = tuple((stepped_degree(binding.named(value.degree), name) | {step: 0}).values())
        terms = []
        for powers, coefficients in groups.items():
            factor = self._fixed(do.number(1))
            for weight in (
                w for w, power in zip(weights, powers, strict=True) for _ in range(power)
            ):
                factor = self._bilinear(do.scale, factor, weight)
            terms.append(self._bilinear(do.scale, factor, Polynomial(rest, coefficients)))
        return self._linear(do.add, terms)

    def _weighted(self, name: str, values: Sequence[T]) -> Polynomial[T]:
        """Return the mixture of some values by one simplex's weights."""
        units = monomials([len(values)], [1])
        return Polynomial(
            tuple(int(other == name) for other in self.binding.vertices),
            {self.binding.monomial({name: e}): x for e, x in zip(units, values, strict=True)},
        )

    def _fixed(self, value: T) -> Polynomial[T]:
        return Polynomial(self._no_degree, {self._one: value})

    def _times(self, factor: float, value: T) -> T:
        do = self.arithmetic
        return value if factor == 1 else do.scale(do.number(factor), value)

    def _whole(self, number: int) -> T:
        """Return a whole number exactly, as a sum of floats if one float cannot hold it."""
        first, rest = self.arithmetic.number(number), number - int(float(number))
        return self.arithmetic.add([first, self._whole(rest)]) if rest else first

    def _elevate(self, value: Polynomial[T], degree: tuple[int, ...]) -> Polynomial[T]:
        if value.degree == degree:
            return value
        extra = tuple(high - low for high, low in zip(degree, value.degree, strict=True))
        one = {
            key: self._whole(multinomial(extra, key)) for key in monomials(self._vertices, extra)
        }
        return self._bilinear(self.arithmetic.scale, Polynomial(extra, one), value)

    def _linear(
        self, operation: Callable[[list[T]], T], args: list[Polynomial[T]]
    ) -> Polynomial[T]:
        if not self._vertices:
            return self._fixed(operation([arg.coefficients[()] for arg in args]))
        degree = tuple(map(max, zip(*(arg.degree for arg in args), strict=True)))
        parts = [self._elevate(arg, degree).coefficients for arg in args]
        return Polynomial(degree, {key: operation([p[key] for p in parts]) for key in parts[0]})

    def _bilinear(
        self, operation: Callable[[T, T], T], left: Polynomial[T], right: Polynomial[T]
    ) -> Polynomial[T]:
        if not self._vertices:
            return self._fixed(operation(left.coefficients[()], right.coefficients[()]))
        gathered: dict[Monomial, list[T]] = {}
        for first, a in left.coefficients.items():
            for second, b in right.coefficients.items():
                gathered.setdefault(tuple(map(add, first, second)), []).append(operation(a, b))
        return Polynomial(
            tuple(map(add, left.degree, right.degree)),
            {k: v[0] if len(v) == 1 else self.arithmetic.add(v) for k, v in gathered.items()},
        )


def whole_power(node: Expr) -> int:
    """Return the exponent of a power that is a plain positive whole number, else 0."""
    if isinstance(node, nodes.Power) and isinstance(exponent := node.args[1], nodes.Constant):
        value = exponent.value.item()
        if isinstance(value, float) and value >= 1 and value.is_integer():
            return int(value)
    return 0


def apply_function(name: str, args: Sequence[Array]) -> Array:
    """Return inv, power or a scalar function in floats. Raises ArithmeticError if it has no value."""
    if name == "power" and args[0].size > 1:
        return _matrix_power(args[0], args[1].item())
    with np.errstate(all="ignore"):
        result = np.linalg.inv(args[0]) if name == "inv" else getattr(np, name)(*args)
    if not np.isfinite(result).all():
        raise ArithmeticError(name)
    if name == "inv":
        # Skeel's condition number ignores the scale of the rows, so diag(1e-20, 1) passes.
        growth = np.abs(np.linalg.eigvals(np.abs(result) @ np.abs(args[0]))).max()
        if growth * np.finfo(float).eps > _SINGULAR:
            raise ArithmeticError(name)
    return result


def _matrix_power(matrix: Array, exponent: complex) -> Array:
    if exponent != (count := int(exponent.real)) or abs(count) > _HIGHEST_POWER:
        raise ArithmeticError("power")
    with np.errstate(all="ignore"):
        base = apply_function("inv", [matrix]) if count < 0 else matrix
        result = np.linalg.matrix_power(base, abs(count))
    if not np.isfinite(result).all():
        raise ArithmeticError("power")
    return result
