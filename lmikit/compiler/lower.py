"""Lower a model and its data to affine matrices in term form."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lmikit.algebra.interpret import Binding, Interpreter
from lmikit.algebra.polynomial import Monomial, monomials
from lmikit.compiler.symmetry import asymmetric_part, describe_asymmetry, is_beyond_rounding, probes
from lmikit.compiler.terms import Affine, Terms
from lmikit.compiler.variables import Layout, Variable, variables_of
from lmikit.errors import ModelError, suggest
from lmikit.language import SCALAR, Array, Model, as_array
from lmikit.language.expression import Bilinear
from lmikit.printing.text import code


class Piece(NamedTuple):
    """One LMI or equality: a constraint, or one coefficient of a polynomial constraint."""

    name: str
    monomial: Monomial
    affine: Affine


@dataclass(frozen=True)
class Lowered:
    """A model in term form, with what is needed to change a scalar cheaply."""

    model: Model
    polya: int
    layout: Layout
    interpreter: Interpreter[Affine]
    probes: Mapping[Variable, Array]
    pieces: dict[str, list[Piece]]
    objective: Affine | None = None

    @property
    def binding(self) -> Binding:
        """The data."""
        return self.interpreter.binding

    def with_scalars(self, scalars: Mapping[str, Any]) -> "Lowered":
        """Return the problem at new given scalars. Only the nodes that hold them are redone."""
        values = dict(self.binding.values)
        for name, value in scalars.items():
            symbol = self.model.symbols.get(name)
            if symbol is None or not symbol.given or symbol.shape != SCALAR or symbol.over:
                known = [
                    s.name for s in self.model.symbols.values() if s.given and s.shape == SCALAR
                ]
                raise ModelError(
                    f'"{name}" is not a given scalar of this problem; other data need a new '
                    f"compile. {suggest(name, known)}"
                )
            if (array := as_array(value, name)).size != 1:
                raise ModelError(f"{name} is a scalar, but its new value has {array.size} entries.")
            values[name] = {(): array.reshape(1, 1)}
        interpreter = Interpreter(Terms(), replace(self.binding, values=values))
        changed = frozenset(scalars)
        old = self.interpreter.known
        interpreter.known = {node: old[node] for node in old if changed.isdisjoint(node.names)}
        kept = {
            name: pieces
            for name, pieces in self.pieces.items()
            if changed.isdisjoint(self.model.constraints[name].slack.names)
        }
        goal = self.model.objective
        objective = self.objective if goal is not None and changed.isdisjoint(goal.names) else None
        return _complete(
            replace(self, interpreter=interpreter, pieces=kept, objective=objective), changed
        )


def lower(model: Model, binding: Binding, polya: int) -> Lowered:
    """Return the term form of a linear model. Raises ModelError where it is not Hermitian."""
    layout = Layout(
        variable
        for symbol in model.symbols.values()
        if not symbol.given
        for monomial in monomials(*binding.domain(symbol))
        for variable in variables_of(symbol, monomial, binding.shape(symbol))
    )
    start = Lowered(model, polya, layout, Interpreter(Terms(), binding), probes(layout), {})
    return _complete(start)


def _complete(start: Lowered, changed: frozenset[str] = frozenset()) -> Lowered:
    pieces = {
        name: start.pieces.get(name) or _pieces(start, name, changed)
        for name in start.model.constraints
    }
    objective, goal = start.objective, start.model.objective
    if goal is not None and objective is None:
        objective = start.interpreter.plain(goal)
        if asymmetric_part(objective, start.probes):
            raise ModelError(f"The objective {code(goal)} is not real. Optimise He(...) / 2 of it.")
    return replace(start, pieces=pieces, objective=objective)


def _pieces(start: Lowered, name: str, changed: frozenset[str]) -> list[Piece]:
    constraint = start.model.constraints[name]
    is_equality = constraint.relation == "=="
    try:
        with np.errstate(over="raise", invalid="raise"):
            parts = start.interpreter.pieces(constraint.slack, 0 if is_equality else start.polya)
    except FloatingPointError:
        raise ModelError(f'constraint "{name}" overflows. Rescale the data.') from None
    except ModelError as error:
        raise ModelError(f'constraint "{name}": {error}') from None
    probed = start.probes
    if changed:
        # Only the variables whose terms a new scalar multiplies can have lost their symmetry.
        products = (
            n for n in constraint.slack.walk() if isinstance(n, Bilinear) and n.names & changed
        )
        moved = frozenset().union(*(node.unknowns for node in products))
        probed = {variable: value for variable, value in probed.items() if variable.name in moved}
    for affine in () if is_equality else parts.values():
        where = constraint.slack, start.binding, start.layout
        if faults := {f for f in asymmetric_part(affine, probed) if is_beyond_rounding(*where, f)}:
            fault = describe_asymmetry(*where, faults)
            raise ModelError(f'constraint "{name}"{fault}')
    return [Piece(name, monomial, affine) for monomial, affine in parts.items()]
