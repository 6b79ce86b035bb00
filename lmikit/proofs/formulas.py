"""Write a problem's own formulas as the nested lists of a proof file."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lmikit.algebra.interpret import Interpreter, whole_power
from lmikit.algebra.motion import HEXAGON, helper
from lmikit.algebra.polynomial import Monomial, monomials
from lmikit.algebra.unroll import member_name
from lmikit.compiler.instance import Instance
from lmikit.compiler.volume import DEFINITE, HIDDEN
from lmikit.evidence.exact import Exact, Rationals, exact, exact_exponent
from lmikit.evidence.statement import Key
from lmikit.language import Array, Block, Constraint, Expr, Symbol
from lmikit.language import expression as nodes
from lmikit.language.blocks import Mirror
from lmikit.language.functions import Kron, Named, PlusAdjoint, Trace
from lmikit.language.matrices import Diag, Ones

Formula = Any
"""A name, or a list of an operation and its arguments."""

_OPERATIONS: dict[type, str] = {
    nodes.Sum: "sum", nodes.Product: "product", Kron: "kron",
    PlusAdjoint: "He", Trace: "trace", Diag: "diag",
}  # fmt: skip
_FILLED: dict[type, str] = {nodes.Identity: "identity", nodes.Zero: "zeros", Ones: "ones"}
_SHORT, _DEEPEST = 12, 40
"""A formula gets a name if it is used twice and has more than so many nodes, or if it is this deep."""


def rows_of(matrix: Exact | Array) -> list[list[str]]:
    """Return a matrix as rows of strings such as "-3", "1/8" and "1/2-3j"."""
    real, imaginary = (part.tolist() for part in exact(matrix).parts)
    return [
        [f"{a}{'+' * (b > 0)}{b}j" if b else str(a) for a, b in zip(first, second, strict=True)]
        for first, second in zip(real, imaginary, strict=True)
    ]


def _number(value: float) -> Formula:
    return ["matrix", rows_of(np.array([[float(value)]]))]


def _times(*factors: Formula) -> Formula:
    """Return the product of some scalars and a last factor, without those that are 1."""
    first, *rest = [factor for factor in factors[:-1] if factor != _number(1)] + [factors[-1]]
    return ["times", first, _times(*rest)] if rest else first


def _sum(terms: Iterable[Formula]) -> Formula:
    listed = list(terms)
    return listed[0] if len(listed) == 1 else ["sum", *listed]


def _extent(formula: Formula) -> tuple[int, int]:
    """Return the number of nodes of a formula, and its depth."""
    if not isinstance(formula, list) or formula[:1] == ["matrix"]:
        return 0, 0
    parts = [_extent(part) for part in formula]
    return 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)


class Formulas:
    """The parts of a proof file that state a problem.

    A symbol over a simplex is defined as a polynomial in the weights, whose coefficients are symbols of the
    file. A derivative or a next value is written out in the same way.
    """

    def __init__(self, instance: Instance, keys: Iterable[Key]) -> None:
        self.instance, self.binding, model = instance, instance.binding, instance.model
        self.data: dict[str, Any] = {}
        self.definitions: dict[str, Formula] = {}
        self.unknowns: dict[tuple[str, Monomial], str] = {}
        """The name in the file of each coefficient of each unknown."""
        self._taken = set(model.symbols)
        self._coefficients: dict[tuple[str, Monomial], str] = {}
        self._known: dict[Any, Formula] = {}
        self._given = Interpreter(Rationals(), self.binding)
        self._uses = Counter(
            arg for node in model.nodes if not isinstance(node, Mirror) for arg in node.args
        )
        self._stepped: frozenset[str] = frozenset()
        for symbol in model.symbols.values():
            if not symbol.given and not symbol.name.startswith(HIDDEN):
                for own in monomials(*self.binding.domain(symbol)):
                    self.unknowns[symbol.name, own] = self._coefficient(symbol, own)
        self.constraints = {
            name: self._constraint(model.constraints[name], monomial)
            for name, monomial in dict(keys).items()
            if instance.volume is None or not (name.startswith(HIDDEN) or name == DEFINITE)
        }
        self._stepped = frozenset()
        self.objective = None
        if instance.volume is not None:
            self.objective = ["maximize logdet", self._formula(instance.volume)]
        elif model.objective is not None:
            self.objective = [
                "minimize" if model.sense > 0 else "maximize",
                self._formula(model.objective),
            ]

    def parts(self) -> dict[str, Any]:
        """Return the parts, by their keys in the file."""
        unknowns = {}
        for (name, _), label in self.unknowns.items():
            symbol = self.instance.model.symbols[name]
            form = symbol.structure, symbol.complex
            values = (*self.binding.shape(symbol), *form)
            unknowns[label] = dict(
                zip(("rows", "columns", "structure", "complex"), values, strict=True)
            )
        return {
            "data": self.data,
            "simplices": dict(self.binding.vertices),
            "unknowns": unknowns,
            "definitions": self.definitions,
            "objective": self.objective,
            "constraints": self.constraints,
        }

    def _constraint(self, constraint: Constraint, monomial: Monomial) -> dict[str, Any]:
        degree = {name: sum(own) for name, own in self.binding.parts(monomial).items() if any(own)}
        self._stepped = frozenset(
            name for name in self.instance.ranges if helper("step", name) in degree
        )
        zero = ["zeros", *self.binding.shape(constraint.slack)]
        left, right = (
            zero if isinstance(side, nodes.Zero) else self._formula(side)
            for side in (constraint.left, constraint.right)
        )
        own = {"left": left, "relation": constraint.relation, "right": right}
        return own | {"entrywise": constraint.entrywise, "degree": degree}

    def _fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _define(self, name: str, formula: Formula) -> str:
        if self.definitions.get(name) != formula:
            self.definitions[name := self._fresh(name)] = formula
        return name

    def _formula(self, node: Expr) -> Formula:
        key = node.key if isinstance(node, Symbol) else node, self._stepped & node.names
        if key not in self._known:
            formula = self._written(node)
            size, depth = _extent(formula)
            if (self._uses[node] > 1 and size > _SHORT) or depth > _DEEPEST:
                formula = self._define(f"M{len(self.definitions) + 1}", formula)
            self._known[key] = formula
        return self._known[key]

    def _written(self, node: Expr) -> Formula:
        if isinstance(node, Block):
            rows = node.rows
            return [
                "block",
                [[self._cell(rows, i, j) for j in range(len(row))] for i, row in enumerate(rows)],
            ]
        args = [self._formula(arg) for arg in node.args]
        match node:
            case Symbol():
                return self._symbol(node)
            case nodes.Constant():
                return ["matrix", rows_of(node.value)]
            case nodes.SizeValue():
                return _number(self.binding.size(node.size))
            case Named():
                return self._define(node.name, args[0])
            case nodes.Transpose():
                return [
                    "adjoint" if node.conjugate or not self._may_be_complex(node) else "transpose",
                    *args,
                ]
            case nodes.Index():
                spans = (list(range(*map(self.binding.size, span))) for span in node.spans)
                return ["part", *args, *spans]
            case nodes.Nonlinear():
                return self._nonlinear(node, args)
        if type(node) in _FILLED:
            return [_FILLED[type(node)], *self.binding.shape(node)]
        if isinstance(node, nodes.Scale):
            return args[0] if args[1] in (_number(1), ["identity", 1, 1]) else _times(*args)
        return [_OPERATIONS[type(node)], *args]

    def _may_be_complex(self, node: Expr) -> bool:
        values = (
            part for name in node.names for part in self.binding.values.get(name, {}).values()
        )
        has_roots = any(isinstance(own, nodes.Nonlinear) for own in node.walk())
        return node.is_complex or has_roots or any(map(np.iscomplexobj, values))

    def _cell(self, rows: list[tuple[Expr, ...]], i: int, j: int) -> Formula:
        cell = rows[i][j]
        is_star = isinstance(cell, Mirror) and cell.args[0] is rows[j][i]
        return ["star"] if is_star else self._formula(cell)

    def _nonlinear(self, node: Expr, args: list[Formula]) -> Formula:
        if whole_power(node) and (node.unknowns or any(self._given(node.args[0]).degree)):
            return ["power", *args]
        name, values = getattr(node, "name", "power"), [self._given.plain(arg) for arg in node.args]
        exponent = exact_exponent(name, values)
        if exponent is None or (name == "power" and values[1].real[0, 0] != exponent):
            return ["rounded", name, rows_of(self._given.plain(node)), *args]
        if exponent >= 0:
            return ["power", *args]
        inverse = ["inverse", args[0], rows_of(Rationals().function("inv", values[:1]))]
        if node.args[-1].names and name == "power":
            return ["power", inverse, _times(_number(-1), args[1])]
        return inverse if exponent == -1 else ["power", inverse, _number(-exponent)]

    def _coefficient(self, symbol: Symbol, own: Monomial) -> str:
        """Return the name of a plain symbol, or of one coefficient of a polynomial one."""
        if (symbol.name, own) not in self._coefficients:
            subscripts = [own.index(1)] if sum(own) == 1 and len(symbol.over) == 1 else own
            name = self._fresh(member_name(symbol.name, subscripts)) if own else symbol.name
            self._coefficients[symbol.name, own] = name
            if symbol.given:
                self.data[name] = rows_of(self.binding.values[symbol.name][own])
        return self._coefficients[symbol.name, own]

    def _symbol(self, symbol: Symbol) -> Formula:
        if (node := self._computed(symbol.name)) is not None:
            value = rows_of(self.binding.values[symbol.name][()])
            return self._define(
                node.name, ["rounded", node.name, value, self._formula(node.args[0])]
            )
        if not symbol.over:
            return self._coefficient(symbol, ())
        names = [
            helper("next", own.name) if symbol.mark == "next" else own.name for own in symbol.over
        ]
        places = [(name, k) for name in names for k in range(self.binding.vertices[name])]
        terms = []
        for own in monomials(*self.binding.domain(symbol)):
            powers = dict(zip(places, own, strict=True))
            is_parameter = symbol.name in self.instance.ranges
            coefficient = (
                self._limit(symbol.name, own.index(1))
                if is_parameter
                else self._coefficient(symbol, own)
            )
            factors = self._rates(powers) if symbol.mark == "dot" else [self._weights(powers)]
            terms += [_times(*own_factors, coefficient) for own_factors in factors]
        formula = _sum(terms) if terms else ["zeros", *self.binding.shape(symbol)]
        if symbol.mark or self._stepped & symbol.names:
            return self._define(f"{symbol.mark or 'now'}_{symbol.name}", formula)
        self.definitions[symbol.name] = formula
        return symbol.name

    def _computed(self, name: str) -> Any:
        return next(
            (node for own, node in self.instance.functions.items() if own.name == name), None
        )

    def _weights(self, powers: Mapping[tuple[str, int], int]) -> list[Formula]:
        """Return the factors of a monomial in the weights."""
        weights = [(self._weight(*place), count) for place, count in powers.items() if count]
        return [own if count == 1 else ["power", own, _number(count)] for own, count in weights]

    def _weight(self, simplex: str, k: int) -> Formula:
        """Return a weight. Those of a parameter and its next value may be mixtures of a hexagon's corners."""
        name = next((own for own in self._stepped if simplex in (own, helper("next", own))), None)
        if name is None:
            return ["weight", simplex, k]
        if (simplex, k) not in self._known:
            low, high, rate = self._range(name)
            share = (
                self._define(f"rate_over_range_{name}", self._pace(name))
                if rate < high - low
                else _number(1)
            )
            terms = []
            for corner, (a, b, c, d) in enumerate(HEXAGON):
                a, b = (a, b) if simplex == name else (c, d)
                a, b = (a, b) if k else (1 - a, -b)
                if size := [_number(a)] * bool(a) + [_times(_number(b), share)] * bool(b):
                    terms.append(_times(_sum(size), ["weight", helper("step", name), corner]))
            label = f"{'now' if simplex == name else 'next'}_weight_{name}[{k}]"
            self._known[simplex, k] = self._define(label, _sum(terms))
        return self._known[simplex, k]

    def _rates(self, powers: Mapping[tuple[str, int], int]) -> list[list[Formula]]:
        """Return the factors of each term of a monomial's derivative in time."""
        terms = []
        for (name, k), count in powers.items():
            down, up = (["weight", helper("dot", name), end] for end in (0, 1))
            if count:
                speed = ["sum", up, _times(_number(-1), down)]
                rest = self._weights({**powers, (name, k): count - 1})
                terms.append([_number(count if k else -count), self._pace(name), speed, *rest])
        return terms

    def _range(self, name: str) -> list[float]:
        values = self.binding.values
        return [end.item() for end in (*values[name].values(), values[helper("rate", name)][()])]

    def _limit(self, name: str, place: int) -> Formula:
        """Return a parameter's low end, high end or rate: its formula, unless that was rounded."""
        node = self.instance.ranges[name][place]
        value = self._given.plain(node)
        is_float = (exact(value.floats()) - value).is_zero()
        return self._formula(node) if is_float else ["matrix", rows_of(value.floats())]

    def _pace(self, name: str) -> Formula:
        """Return a parameter's rate as a share of its range, or 0 if that is a single point."""
        low, high, _ = self._range(name)
        if low == high:
            return _number(0)
        width = ["sum", self._limit(name, 1), _times(_number(-1), self._limit(name, 0))]
        inverse = Rationals().function(
            "inv", [exact(np.array([[high]])) - exact(np.array([[low]]))]
        )
        return _times(self._limit(name, 2), ["inverse", width, rows_of(inverse)])
