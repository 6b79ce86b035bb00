"""An = with an undeclared left side defines it. If nothing uses it, it may be meant as a constraint."""

from collections.abc import Iterable, Iterator

from lmikit.formats.latex.atoms import typed, walk
from lmikit.formats.latex.displays import Display
from lmikit.formats.latex.lines import Line
from lmikit.formats.latex.paper import Paper
from lmikit.formats.latex.statements import Statement
from lmikit.formats.latex.tokens import Fault


def unused_equalities(
    paper: Paper, display: Display, lines: Iterable[Line]
) -> Iterator[tuple[Fault, bool]]:
    """Yield a fault for each that some lines do not use, and whether it stands among constraints.

    One that stands apart counts only if it holds an unknown.
    """
    table, chained = paper.table(display), paper.of_kind("constraint", [display])
    stated = (line for line in lines if line.kind != "definition")
    used = {each.statement for line in stated for each in line.defined.values()}
    for definition in paper.of_kind("definition", [display]):
        name, body = definition.sides
        is_used = definition in used or any(other.sides[0] is body for other in chained)
        if is_used or definition.relations[0].text != "=":
            continue
        entries = (entry for atom in walk(name + body) for entry in table.starts_a_name(atom))
        is_among = _is_among_constraints(paper, display, definition)
        if is_among or any(entry.is_unknown for entry in entries):
            fault = table.undeclared(name, 0)
            remedy = f"If this only names {typed(name)}, write := here."
            yield Fault(fault.position, f"{fault.text.rstrip('.')}. {remedy}"), is_among


def overruled_definitions(
    paper: Paper, displays: list[Display], lines: list[Line]
) -> Iterator[Fault]:
    """Yield a warning for each definition of a symbol that some lines take as it was declared."""
    declared = {name for line in lines for name in line.declared}
    for display in displays:
        for definition in paper.of_kind("definition", [display]):
            if (entry := paper.table(display).lone(definition.sides[0])) and entry.name in declared:
                yield Fault(
                    definition.position,
                    f"this definition is left out of other displays, as {entry.name} is declared. "
                    "Remove the declaration, or write = to make this a constraint.",
                )


def _is_among_constraints(paper: Paper, display: Display, definition: Statement) -> bool:
    """Tell whether nothing sets a definition apart, as "where" does, or the inverse in K = Y X^{-1}."""
    sups = (sup for atom in walk(definition.sides[1]) for sup in atom.sups)
    is_apart = definition.is_announced or any(sup[0].text == "-" for sup in sups)
    kinds = ("constraint", "minimize", "maximize")
    is_lone = len(paper.displays) == 1
    return not is_apart and (is_lone or any(paper.of_kind(kind, [display]) for kind in kinds))
