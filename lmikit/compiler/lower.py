"""Lower a model and its data to affine matrices in term form."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lmikit.algebra.interpret import Binding, Interpreter
from lmikit.algebra.polynomial import Monomial, monomials
from lmikit.compiler.symmetry import (
    asymmetric_part,
    describe_asymmetry,
    is_beyond_rounding,
    is_symmetric_on,
    probes,
)
from lmikit.compiler.terms import Affine, Terms
from lmikit.compiler.variables import Layout, Variable, variables_of
from lmikit.errors import ModelError
from lmikit.language import Array, Model
from lmikit.language.expression import Bilinear
from lmikit.printing.text import code


class Piece(NamedTuple):
    """One LMI or equality: a constraint, or one coefficient of a polynomial constraint."""

    name: str
    monomial: Monomial
    affine: Affine


@dataclass(frozen=True)
class Lowered:
    """A model in term form, with what is needed to change its data cheaply."""

    model: Model
    polya: int
    layout: Layout
    interpreter: Interpreter[Affine]
    probes: Mapping[Variable, Array]
    pieces: dict[str, list[Piece]]
    objective: Affine | None = None
    tied: frozenset[str] = frozenset()
    """The inequalities that are symmetric only where the equalities hold."""

    @property
    def binding(self) -> Binding:
        """The data."""
        return self.interpreter.binding

    def with_values(self, binding: Binding, changed: frozenset[str]) -> "Lowered":
        """Return the problem at new values of some given symbols. Only their nodes are redone."""
        interpreter = Interpreter(Terms(), binding)
        old = self.interpreter.known
        interpreter.known = {node: old[node] for node in old if changed.isdisjoint(node.names)}
        kept = {
            name: pieces
            for name, pieces in self.pieces.items()
            if changed.isdisjoint(self.model.constraints[name].slack.names)
            and name not in self.tied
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
    constraints = start.model.constraints
    pieces = {name: start.pieces.get(name) or _pieces(start, name) for name in constraints}
    equalities = [
        piece.affine
        for name in pieces
        if constraints[name].relation == "=="
        for piece in pieces[name]
    ]
    tied = set()
    for name in (name for name in pieces if name not in start.pieces and constraints[name].is_lmi):
        for piece in pieces[name]:
            if not (
                faults := _faults(start, piece, frozenset() if name in start.tied else changed)
            ):
                continue
            if not is_symmetric_on(equalities, piece.affine, start.layout):
                fault = describe_asymmetry(
                    constraints[name].slack, start.binding, start.layout, faults
                )
                raise ModelError(f'constraint "{name}"{fault}')
            tied.add(name)
    objective, goal = start.objective, start.model.objective
    if goal is not None and objective is None:
        objective = start.interpreter.plain(goal)
        if asymmetric_part(objective, start.probes):
            raise ModelError(f"The objective {code(goal)} is not real. Optimise He(...) / 2 of it.")
    return replace(start, pieces=pieces, objective=objective, tied=frozenset(tied))


def _pieces(start: Lowered, name: str) -> list[Piece]:
    constraint = start.model.constraints[name]
    is_equality = constraint.relation == "=="
    try:
        with np.errstate(over="raise", invalid="raise"):
            parts = start.interpreter.pieces(constraint.slack, 0 if is_equality else start.polya)
    except FloatingPointError:
        raise ModelError(f'constraint "{name}" overflows. Rescale the data.') from None
    except ModelError as error:
        raise ModelError(f'constraint "{name}": {error}') from None
    if constraint.entrywise and not all(affine.is_real for affine in parts.values()):
        raise ModelError(f'constraint "{name}" has complex entries, which have no order.')
    return [Piece(name, monomial, affine) for monomial, affine in parts.items()]


def _faults(start: Lowered, piece: Piece, changed: frozenset[str]) -> set[Variable | None]:
    """Return the variables whose terms are not Hermitian, with None for the constant."""
    slack, probed = start.model.constraints[piece.name].slack, start.probes
    if changed:
        # Only the variables whose terms a new value multiplies can have lost their symmetry.
        products = (n for n in slack.walk() if isinstance(n, Bilinear) and n.names & changed)
        moved = frozenset().union(*(node.unknowns for node in products))
        probed = {variable: value for variable, value in probed.items() if variable.name in moved}
    where = slack, start.binding, start.layout
    return {f for f in asymmetric_part(piece.affine, probed) if is_beyond_rounding(*where, f)}
