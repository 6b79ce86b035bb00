"""Named constraints and an objective: a theorem, with no way to solve it yet."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from lmikit.caching import cached_property
from lmikit.errors import ModelError
from lmikit.language.blocks import Block, Mirror, label
from lmikit.language.constraint import Constraint
from lmikit.language.expression import Expr, Index, SizeValue, Symbol, as_expr, fit
from lmikit.language.functions import Named
from lmikit.language.simplex import Simplex
from lmikit.language.sizes import SCALAR, Size, shape_text, size_names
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
        """Every distinct node."""
        return tuple(Expr(SCALAR, tuple(self.roots().values())).walk())[1:]

    @cached_property
    def symbols(self) -> dict[str, Symbol]:
        """The given and unknown symbols by name, in order of appearance."""
        found: dict[str, Symbol] = {}
        for node in self.nodes:
            if not isinstance(node, Symbol):
                continue
            if found.setdefault(node.name, node).declaration != node.declaration:
                raise ModelError(f'Two different symbols are named "{node.name}". Rename one.')
        return found

    @cached_property
    def simplices(self) -> dict[str, Simplex]:
        """The simplices by name."""
        found: dict[str, Simplex] = {}
        for simplex in (s for symbol in self.symbols.values() for s in symbol.over):
            if found.setdefault(simplex.name, simplex) != simplex:
                raise ModelError(f'Two different simplices are named "{simplex.name}". Rename one.')
        return found

    @cached_property
    def equations(self) -> tuple[tuple[Size, Size], ...]:
        """The pairs of sizes that differ as symbols, and that the data must make equal."""
        pairs = [pair for node in self.nodes for pair in node.needs()]
        pairs += [c.slack.shape for c in self.constraints.values() if c.relation != "=="]
        pairs += [s.shape for s in self.symbols.values() if s.structure != "full"]
        return tuple(dict.fromkeys(pair for pair in pairs if pair[0] != pair[1]))

    @cached_property
    def dimensions(self) -> frozenset[str]:
        """The names of the size symbols that count rows or columns."""
        return frozenset(size_names(*{size for node in self.nodes for size in node.shape}))

    @cached_property
    def sizes(self) -> tuple[str, ...]:
        """The names of all size symbols, degrees and indices included."""
        others = [g for symbol in self.symbols.values() for g in symbol.degree]
        others += [node.size for node in self.nodes if isinstance(node, SizeValue)]
        others += [b for n in self.nodes if isinstance(n, Index) for span in n.spans for b in span]
        return tuple(sorted(self.dimensions | size_names(*others)))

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
        return list(found.values())

    def only(self, names: Iterable[str]) -> "Model":
        """Return some of the constraints, with no objective."""
        return Model({name: self.constraints[name] for name in names})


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
    names = [*model.symbols, *model.simplices, *model.sizes]
    if clash := {name for name in set(names) - set(model.symbols) if names.count(name) > 1} | (
        set(model.symbols) & {*model.simplices, *model.sizes}
    ):
        raise ModelError(f'"{min(clash)}" names two of: a symbol, a size, a simplex. Rename one.')
    return model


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
                f'constraint "{name}" is {item!r:.60}, not a constraint. '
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
