"""Find the sizes from the data and the expressions, and report those that do not fit."""

import sympy

from lmikit.algebra.interpret import Binding
from lmikit.algebra.polynomial import Monomial
from lmikit.errors import ModelError
from lmikit.language import Array, Block, Expr, Model, Shape, Size, Symbol, shape_text, size_value
from lmikit.language.expression import Index
from lmikit.language.sizes import declared_names, size_names
from lmikit.printing.text import code


class Sizes:
    """The sizes found so far, and where each came from."""

    def __init__(self) -> None:
        self.values: dict[str, int] = {}
        self.sources: dict[str, str] = {}

    def of(self, size: Size) -> int | None:
        return None if size_names(size) - set(self.values) else size_value(size, self.values)

    def learn(self, size: Size, number: int, source: str) -> None:
        """Solve size = number, if one symbol in it is open and it has a whole solution."""
        open_names = size_names(size) - set(self.values)
        if len(open_names) != 1:
            return
        (name,) = open_names
        roots = [number]
        if not size.is_Symbol:
            known = {s: self.values[s.name] for s in size.free_symbols if s.name != name}
            roots = sympy.solve(size.xreplace(known) - number)
        if len(roots) == 1:
            self.values[name], self.sources[name] = int(roots[0]), source

    def fits(self, declared: Shape, shape: tuple[int, ...]) -> bool:
        if declared[0] == declared[1] and shape[0] != shape[1]:
            return False
        return all(self.of(a) in (None, b) for a, b in zip(declared, shape, strict=True))

    def explain(self, shape: Shape) -> str:
        names = sorted(size_names(*shape) & set(self.values))
        found = " and ".join(f"{n} = {self.values[n]} from {self.sources[n]}" for n in names)
        return f", with {found}" if found else ""


def candidates(array: Array) -> list[tuple[int, ...]]:
    if array.ndim == 2:
        return [array.shape]
    return list(dict.fromkeys([(array.size, 1), (1, array.size)]))


def is_plain_zero(array: Array) -> bool:
    return array.ndim == 0 and not array


def infer_shapes(
    model: Model, given: list[Symbol], raw: dict[str, dict[Monomial, Array]], sizes: Sizes
) -> dict[str, Shape]:
    """Learn sizes from the matrices, then from flat vectors, then from the expressions."""
    samples = {
        s.name: max(raw[s.name].values(), key=lambda a: (a.ndim, not is_plain_zero(a)))
        for s in given
    }
    ordered = sorted(given, key=lambda symbol: -samples[symbol.name].ndim)

    def from_data(zeros: bool) -> None:
        for symbol in ordered:
            fitting = [c for c in candidates(samples[symbol.name]) if sizes.fits(symbol.shape, c)]
            if len(fitting) == 1 and (zeros or not is_plain_zero(samples[symbol.name])):
                for size, number in zip(symbol.shape, fitting[0], strict=True):
                    sizes.learn(size, number, symbol.name)

    def from_expressions() -> None:
        for pair in model.equations:
            for size, other in (pair, pair[::-1]):
                is_declared = size_names(size) == declared_names(size)
                if is_declared and (number := sizes.of(other)) is not None:
                    sizes.learn(size, number, "the expressions")

    steps = (lambda: from_data(False), from_expressions, lambda: from_data(True))
    step = 0
    while step < len(steps) and not sizes.values.keys() >= set(model.sizes):
        before = len(sizes.values)
        steps[step]()
        step = 0 if len(sizes.values) > before else step + 1
    shapes = {
        symbol.name: (sizes.of(symbol.shape[0]), sizes.of(symbol.shape[1])) for symbol in given
    }
    for symbol in ordered:
        if None in shapes[symbol.name]:
            sample = samples[symbol.name]
            fitting = [c for c in candidates(sample) if sizes.fits(symbol.shape, c)]
            if len(fitting) == 2:
                raise ModelError(
                    f"{symbol.name} is a flat vector that fits {shape_text(symbol.shape)} as a row "
                    "and as a column. Give it two axes, as in [[1, 2]] or [[1], [2]]."
                )
            if not fitting or len(size_names(*symbol.shape) - set(sizes.values)) == 1:
                raise wrong_shape(symbol, sample, sizes)
    return shapes


def wrong_shape(symbol: Symbol, array: Array, sizes: Sizes) -> ModelError:
    found = ["a number", f"a vector of {array.size}", shape_text(array.shape)][array.ndim]
    flipped = array.ndim == 2 and sizes.fits(symbol.shape, array.shape[::-1])
    hint = "Did you mean its transpose?" if flipped else "Check its rows and columns."
    subject = "A vertex of " * bool(symbol.over) or "A member of " * bool(symbol.per)
    subject += symbol.name
    return ModelError(
        f"{subject} is {found} in the data, but {symbol.name} is declared "
        f"{shape_text(symbol.shape)}{sizes.explain(symbol.shape)}. {hint}"
    )


def check_sizes(model: Model, binding: Binding, function: Expr | None = None) -> None:
    """Raise ModelError for sizes that do not fit in a plain model, or in a function of its matrix."""

    def values(*sizes: Size) -> str:
        found = " and ".join(f"{n} = {binding.sizes[n]}" for n in sorted(size_names(*sizes)))
        return f"\nHere {found}, from the data." if found else ""

    for pair in () if function is None else function.needs():
        if function is not None and binding.size(pair[0]) != binding.size(pair[1]):
            raise ModelError(f"{function.misfit(*pair)}{values(*pair)}")
    unequal = {pair for pair in model.equations if binding.size(pair[0]) != binding.size(pair[1])}
    empty = any(min(binding.shape(node)) < 1 for node in model.symbols.values())
    if not (unequal or empty or any(isinstance(node, Index) for node in model.nodes)):
        return
    for where, node in model.located():
        if min(binding.shape(node)) < 1:
            text = shape_text(node.shape)
            raise ModelError(
                f"{where}: {code(node)} is {text}, so it is empty.{values(*node.shape)}"
            )
        for pair in node.needs():
            if pair in unequal:
                joint = "," if isinstance(node, Block) else ":"
                raise ModelError(f"{where}{joint} {node.misfit(*pair)}{values(*pair)}")
        if isinstance(node, Index):
            whole = node.args[0]
            for span, size in zip(node.spans, binding.shape(whole), strict=True):
                taken = range(*map(binding.size, span))
                if min(taken) < 0 or max(taken) >= size:
                    raise ModelError(
                        f"{where}: {code(node)} is out of range, as {code(whole)} is "
                        f"{shape_text(binding.shape(whole))}. Indices count from 0."
                    )
    for name, constraint in model.constraints.items():
        if constraint.is_lmi and (shape := constraint.slack.shape) in unequal:
            raise ModelError(
                f'constraint "{name}" is {shape_text(shape)}, but an inequality means '
                f"definiteness and needs a square matrix.{values(*shape)}"
            )
