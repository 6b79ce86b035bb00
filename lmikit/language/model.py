"""Named constraints and an objective: a theorem, with no way to solve it yet."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from math import inf
from typing import Any

from lmikit.caching import cached_property
from lmikit.errors import ModelError, brief
from lmikit.language.blocks import Block, Mirror, label
from lmikit.language.constraint import Constraint
from lmikit.language.expression import (
    Constant,
    Expr,
    Identity,
    Index,
    Scale,
    SizeValue,
    Symbol,
    Zero,
    as_expr,
    fit,
)
from lmikit.language.families import Total, check_sums
from lmikit.language.functions import Named
from lmikit.language.indices import in_order, indices_of
from lmikit.language.matrices import Computed, LogDet
from lmikit.language.parameters import Parameter
from lmikit.language.simplex import Interval, Simplex
from lmikit.language.sizes import SCALAR, IndexSymbol, Size, declared_names, shape_text
from lmikit.printing.text import TextPrinter, code


@dataclass(frozen=True, eq=False)
class Model:
    """What a problem says."""

    constraints: dict[str, Constraint]
    objective: Expr | None = None
    sense: int = 1
    """1 to minimise and -1 to maximise."""

    @property
    def verb(self) -> str:
        """What is done to the objective."""
        return "minimize" if self.sense > 0 else "maximize"

    def roots(self) -> dict[str, Expr]:
        """Return each constraint's slack and the objective, by their names in messages."""
        roots = {f'constraint "{name}"': c.slack for name, c in self.constraints.items()}
        return roots if self.objective is None else roots | {"the objective": self.objective}

    @cached_property
    def nodes(self) -> tuple[Expr, ...]:
        """Every distinct node, and then those of the intervals' ends."""
        own = tuple(Expr(SCALAR, tuple(self.roots().values())).walk())[1:]
        domains = dict.fromkeys(s for node in own if isinstance(node, Symbol) for s in node.over)
        ends = tuple(end for s in domains if isinstance(s, Interval) for end in s.ends)
        return tuple(Expr(SCALAR, (*own, *ends)).walk())[1:] if ends else own

    @cached_property
    def leaves(self) -> tuple[Symbol, ...]:
        """Every node that is a symbol, a member of a family or a parameter."""
        return tuple(node for node in self.nodes if isinstance(node, Symbol))

    @cached_property
    def symbols(self) -> dict[str, Symbol]:
        """The given and unknown symbols by name, in order of appearance. A family is there once."""
        found: dict[str, Symbol] = {}
        for node in (leaf for leaf in self.leaves if not isinstance(leaf, Parameter)):
            if node.name not in found:
                found[node.name] = node.variant(at=(), mark="") if node.at or node.mark else node
            elif found[node.name].declaration != node.declaration:
                raise ModelError(f'Two different symbols are named "{node.name}". Rename one.')
        return found

    @cached_property
    def simplices(self) -> dict[str, Simplex]:
        """The simplices by name, those of parameters included."""
        found: dict[str, Simplex] = {}
        for simplex in (s for symbol in self.leaves for s in symbol.over):
            if found.setdefault(simplex.name, simplex) != simplex:
                kinds = "parameters" if isinstance(simplex, Interval) else "simplices"
                raise ModelError(f'Two different {kinds} are named "{simplex.name}". Rename one.')
        return found

    @cached_property
    def intervals(self) -> dict[str, Interval]:
        """The parameters' intervals by name."""
        return {name: s for name, s in self.simplices.items() if isinstance(s, Interval)}

    @cached_property
    def indices(self) -> list[IndexSymbol]:
        """Every index, free or not."""
        found = {index for symbol in self.leaves for index in symbol.per}
        found |= {node.index for node in self.nodes if isinstance(node, Total)}
        return in_order(found.union(indices_of(self._conditions), *(n.indices for n in self.nodes)))

    @cached_property
    def _conditions(self) -> list[Any]:
        found = [each for c in self.constraints.values() for each in c.restrictions]
        return found + [each for n in self.nodes if isinstance(n, Total) for each in n.conditions]

    @cached_property
    def is_plain(self) -> bool:
        """Whether the compiler can take it as it stands, with nothing to write out or compute first."""
        has_functions = any(isinstance(node, Computed | LogDet) for node in self.nodes)
        return not (has_functions or self.indices or self.intervals)

    @cached_property
    def volume(self) -> Expr | None:
        """The matrix whose log determinant is maximised, if that is the objective."""
        goal, sign = self.objective, -self.sense
        if isinstance(goal, Scale) and isinstance(factor := goal.args[0], Constant):
            goal, sign = goal.args[1], sign * factor.value.item()
        return goal.args[0] if isinstance(goal, LogDet) and sign == 1 else None

    @cached_property
    def equations(self) -> tuple[tuple[Size, Size], ...]:
        """The pairs of sizes that differ as symbols, and that the data must make equal."""
        pairs = [pair for node in self.nodes for pair in node.needs()]
        pairs += [c.slack.shape for c in self.constraints.values() if c.is_lmi]
        pairs += [s.shape for s in self.leaves if s.structure != "full"]
        return tuple(dict.fromkeys(pair for pair in pairs if pair[0] != pair[1]))

    @cached_property
    def dimensions(self) -> frozenset[str]:
        """The names of the size symbols that count rows, columns or members."""
        counts = {size for node in self.nodes for size in node.shape}
        return frozenset(declared_names(*counts, *(index.extent for index in self.indices)))

    @cached_property
    def sizes(self) -> tuple[str, ...]:
        """The names of all size symbols, degrees and indices included."""
        others = [g for symbol in self.leaves for g in symbol.degree]
        others += [node.size for node in self.nodes if isinstance(node, SizeValue)]
        others += [b for n in self.nodes if isinstance(n, Index) for span in n.spans for b in span]
        others += [subscript for symbol in self.leaves for subscript in symbol.at]
        others += [side for condition in self._conditions for side in condition[::2]]
        return tuple(sorted(self.dimensions | declared_names(*others)))

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        """Every name that the data may hold."""
        given = (name for name, symbol in self.symbols.items() if symbol.given)
        return (
            *given,
            *self.sizes,
            *(name for name in self.simplices if name not in self.intervals),
        )

    def located(self) -> Iterator[tuple[str, Expr]]:
        """Yield each node, children first, with the constraint and block that it stands in."""
        seen: set[int] = set()

        def visit(where: str, node: Expr) -> Iterator[tuple[str, Expr]]:
            if id(node) in seen or isinstance(node, Mirror):
                return
            seen.add(id(node))
            if isinstance(node, Block):
                for position, cell in node.cells.items():
                    yield from visit(f"{where}, {label(*position)}", cell)
            else:
                for arg in node.args:
                    yield from visit(where, arg)
            yield where, node

        for where, root in self.roots().items():
            yield from visit(where, root)

    def definitions(self) -> list[Named]:
        """Return the named expressions, each after those that it uses."""
        found: dict[str, Named] = {}
        show = TextPrinter().show
        for node in (node for _, node in self.located() if isinstance(node, Named)):
            first = found.setdefault(node.name, node)
            if node.name in self.symbols or show(first.args[0]) != show(node.args[0]):
                raise ModelError(f'"{node.name}" is defined in two ways. Rename one.')
        # Selectors use no other definition, so they can stand first, in the order of their blocks.
        return sorted(found.values(), key=_place_as_selector)

    def only(self, names: Iterable[str]) -> "Model":
        """Return some of the constraints, with no objective."""
        return Model({name: self.constraints[name] for name in names})


def _place_as_selector(node: Named) -> float:
    """Return the place of the I in a block row of one I and zeros, or inf for any other definition."""
    cells = body.args if isinstance(body := node.args[0], Block) and len(body.heights) == 1 else ()
    others = [k for k, cell in enumerate(cells) if not isinstance(cell, Zero)]
    return others[0] if len(others) == 1 and isinstance(cells[others[0]], Identity) else inf


def make_model(constraints: Any, minimize: object, maximize: object) -> Model:
    """Return the model for a Problem's arguments, or raise ModelError."""
    if minimize is not None and maximize is not None:
        raise ModelError("Give minimize or maximize, not both.")
    goal = maximize if minimize is None else minimize
    objective = None if goal is None else fit(as_expr(goal), 1, 1)
    if objective is not None and objective.shape != SCALAR:
        raise ModelError(
            f"The objective {code(objective)} is {shape_text(objective.shape)}, not a scalar. "
            "Take its lk.trace, or one entry."
        )
    model = Model(_named(constraints), objective, 1 if maximize is None else -1)
    symbols, others = model.symbols, [*model.simplices, *model.sizes, *map(str, model.indices)]
    if clash := {name for name in others if others.count(name) > 1 or name in symbols}:
        raise ModelError(
            f'"{min(clash)}" names two of: a symbol, a size, a simplex, an index. Rename one.'
        )
    _check_families(model)
    _check_volume(model)
    return model


def _check_families(model: Model) -> None:
    for symbol in (leaf for leaf in model.leaves if leaf.per and not leaf.at):
        where = next((where for where, node in model.located() if node is symbol), "a parameter")
        member = f"{symbol.name}[{', '.join(map(str, symbol.per))}]"
        raise ModelError(f"{where}: {symbol.name} is a family. Take a member, as in {member}.")
    for where, root in model.roots().items() if model.indices else ():
        check_sums(root, where)
    if model.objective is not None and model.objective.indices:
        raise ModelError(
            f"The objective {code(model.objective)} has a value for each "
            f"{in_order(model.objective.indices)[0]}. Take its sum, or bound it by a Scalar."
        )


def _check_volume(model: Model) -> None:
    count = sum(isinstance(node, LogDet) for node in model.nodes)
    others = (node for c in model.constraints.values() for node in c.slack.walk())
    if count > (model.volume is not None) or (count and any(isinstance(n, LogDet) for n in others)):
        raise ModelError(
            "logdet stands alone in the objective: maximize logdet(Q), or minimize -logdet(Q). "
            "For a sum of two, take logdet(diag(P, Q))."
        )


def _named(constraints: Any) -> dict[str, Constraint]:
    if isinstance(constraints, Constraint):
        constraints = [constraints]
    if isinstance(constraints, Expr | str) or not isinstance(constraints, Iterable):
        raise ModelError("Problem takes a list of constraints, or a dict of them by name.")
    named: dict[str, Constraint] = {}

    def add(name: object, item: Any) -> None:
        if not isinstance(name, str) or not name:
            raise ModelError(f"A constraint's name must be text, not {name!r}.")
        if isinstance(item, Mapping):
            for key, inner in item.items():
                add(f"{name}.{key}", inner)
        elif isinstance(item, list | tuple):
            for number, inner in enumerate(item, 1):
                add(f"{name}.{number}", inner)
        elif not isinstance(item, Constraint):
            raise ModelError(
                f'constraint "{name}" is {brief(item)}, not a constraint. '
                "Compare an lmikit expression with <, <=, >, >= or ==."
            )
        elif name in named:
            raise ModelError(f'Two constraints are named "{name}". Rename one.')
        else:
            named[name] = replace(item, conditions=()) if item.conditions else item
            add(f"{name}.side", item.conditions)

    if isinstance(constraints, Mapping):
        for key, item in constraints.items():
            add(key, item)
    else:
        for number, item in enumerate(constraints, 1):
            add(f"c{number}", item)
    return named
