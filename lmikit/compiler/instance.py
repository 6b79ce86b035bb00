"""A model with its data, and the plain model that the compiler and the checker get for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lmikit.algebra.evaluate import Floats
from lmikit.algebra.interpret import Binding, Interpreter, Values
from lmikit.algebra.motion import helper
from lmikit.algebra.polynomial import Monomial
from lmikit.algebra.unroll import Subscripts, Unroller, member_name
from lmikit.compiler.bind import rebound
from lmikit.compiler.computed import LARGEST_ARGUMENT, computed
from lmikit.compiler.infer import check_sizes
from lmikit.compiler.volume import with_volume
from lmikit.errors import ModelError, TooLargeError, UndefinedError
from lmikit.evidence.exact import Exact, ExactValues, Rationals
from lmikit.language import Array, Constraint, Expr, Model, Symbol, code
from lmikit.language.expression import Nonlinear
from lmikit.language.matrices import Computed
from lmikit.language.parameters import is_varying


@dataclass(frozen=True)
class Instance:
    """`written` and `given` are the user's. In `model` and `binding`, each member is a symbol of its own."""

    written: Model
    given: Binding
    model: Model
    binding: Binding
    members: Mapping[str, Mapping[Subscripts, str]] = field(default_factory=dict)
    """The names in `model` of each constraint that has free indices."""
    functions: Mapping[Symbol, Expr] = field(default_factory=dict)
    """The symbols that stand for expm, sqrtm and null."""
    ranges: Mapping[str, tuple[Expr, ...]] = field(default_factory=dict)
    """The ends and the rate of each parameter."""
    volume: Expr | None = None
    """The matrix whose log determinant is maximised."""

    def with_data(self, data: Mapping[str, Any]) -> tuple["Instance", frozenset[str] | None]:
        """Return the instance with new values of given symbols, and the names in `model` that changed.

        There are no such names if `model` itself had to be written out again.
        """
        values = rebound(self.written, self.given, data)
        given = replace(self.given, values={**self.given.values, **values})
        # The width of a null space depends on the rank of the data.
        null_spaces = (node for node in self.written.nodes if getattr(node, "name", "") == "null")
        if any(isinstance(node, Computed) and node.names & values.keys() for node in null_spaces):
            return instantiate(self.written, given), None
        binding, changed = self._with_values(by_member(self.written, values), is_first=False)
        if self.volume is not None and (
            _is_complex(self.volume, binding) != _is_complex(self.volume, self.binding)
        ):
            return instantiate(self.written, given), None
        return replace(self, given=given, binding=binding), changed

    def exactly(
        self, node: Expr, unknowns: Values | ExactValues, binding: Binding | None = None
    ) -> Exact:
        """Return the value of a plain expression that depends on no simplex."""
        return Interpreter(Rationals(unknowns), binding or self.binding).plain(node)

    def _with_values(self, new: Values, *, is_first: bool) -> tuple[Binding, frozenset[str]]:
        """Return the binding with some values changed, and with all that is computed from them."""
        sizes, values, changed = dict(self.binding.sizes), {**self.binding.values, **new}, set(new)
        binding = Binding(sizes, self.binding.vertices, values)
        for symbol, node in self.functions.items():
            if is_first or changed & node.names:
                values[symbol.name] = {(): self._function(node, binding, sizes)}
                changed.add(symbol.name)
        for name, ends in self.ranges.items():
            if is_first or any(changed & end.names for end in ends):
                values |= _interval(name, [self.exactly(end, {}, binding).floats() for end in ends])
                changed.add(name)
        return binding, frozenset(changed)

    def _function(self, node: Any, binding: Binding, sizes: dict[str, int]) -> Array:
        if is_varying(node):
            raise ModelError(f"{code(node)} is not a polynomial in the weights or parameters.")
        check_sizes(Model({node.name: node.args[0] == 0}), binding, node)
        if max(shape := binding.shape(node.args[0])) > LARGEST_ARGUMENT:
            raise TooLargeError(
                f"{code(node)} takes a {shape[0]}×{shape[1]} matrix, and the limit is {LARGEST_ARGUMENT} "
                "rows and columns. Compute it with SciPy, and give the result as data."
            )
        try:
            value = computed(node.name, self.exactly(node.args[0], {}, binding))
        except OverflowError:
            raise UndefinedError(f"{code(node)} overflows. Rescale the data.") from None
        except ModelError as error:
            raise UndefinedError(f"{code(node)} has no value for this data: {error}") from None
        if (
            node.name == "null"
            and (known := sizes.setdefault(str(node.shape[1]), value.shape[1])) != value.shape[1]
        ):
            raise UndefinedError(
                f"{code(node)} has {value.shape[1]} columns here, but {known} for another member. "
                "Give each width a constraint of its own."
            )
        return value


def instantiate(written: Model, given: Binding) -> Instance:
    """Return the instance of a model for its data. Raises ModelError, naming the member at fault."""
    if written.is_plain:
        return Instance(written, given, written, given)
    unroll, members = Unroller(given.sizes), {}
    constraints: dict[str, Constraint] = {}
    for name, constraint in written.constraints.items():
        found = unroll.members(name, constraint)
        constraints |= dict(found.values())
        if constraint.indices:
            members[name] = {at: label for at, (label, _) in found.items()}
    goal, volume = (
        None if x is None else unroll(x, {}) for x in (written.objective, written.volume)
    )
    ranges = {
        name: tuple(unroll(end, {}) for end in interval.ends)
        for name, interval in written.intervals.items()
    }
    model = Model(constraints, goal, written.sense)
    start = Instance(written, given, model, given, members, unroll.computed, ranges, volume)
    binding, _ = start._with_values(by_member(written, given.values), is_first=True)
    check_sizes(model, binding)
    if volume is not None:
        if is_varying(volume):
            raise ModelError(
                f"The objective {code(written.objective)} varies over a simplex. Bound its matrix "
                "from below by a constant unknown, and take the logdet of that."
            )
        is_complex = _is_complex(volume, binding)
        model = with_volume(constraints, volume, binding.shape(volume)[0], is_complex)
    return replace(start, model=model, binding=binding)


def _is_complex(node: Expr, binding: Binding) -> bool:
    """Tell whether an expression can be complex for some data."""
    parts = (part for name in node.names for part in binding.values.get(name, {}).values())
    # A root or a power of a negative number is complex too.
    has_roots = any(
        isinstance(each, Nonlinear)
        and np.iscomplexobj(Interpreter(Floats({}), binding).plain(each).value)
        for each in node.walk()
        if not (each.unknowns or is_varying(each))
    )
    return node.is_complex or has_roots or any(map(np.iscomplexobj, parts))


def by_member(written: Model, values: Values) -> Values:
    """Return values with each member of a family under its own name. Their keys start with its subscripts."""
    found: dict[str, dict[Monomial, Array]] = {}
    for name, parts in values.items():
        count = len(written.symbols[name].per)
        for key, part in parts.items():
            found.setdefault(member_name(name, key[:count]), {})[key[count:]] = part
    return found


def _interval(name: str, ends: list[Array]) -> dict[str, dict[Monomial, Array]]:
    low, high, *rate = ends
    if any(map(np.iscomplexobj, ends)) or low > high or (rate and rate[0] < 0):
        speed = f" at the rate {rate[0].item():g}" if rate else ""
        raise UndefinedError(
            f"The parameter {name} runs from {low.item():g} to {high.item():g}{speed}. Its ends must "
            "be real and in order, and a rate at least 0."
        )
    rates: dict[str, dict[Monomial, Array]] = {helper("rate", name): {(): v} for v in rate}
    return {name: {(1, 0): low, (0, 1): high}, **rates}
