"""Which definitions a display means, where a manuscript has several of one name."""

import re
from bisect import bisect
from typing import Any

from lmikit.formats.latex.atoms import key, walk
from lmikit.formats.latex.displays import Display
from lmikit.formats.latex.lines import Lines, defined_name
from lmikit.formats.latex.paper import Paper
from lmikit.formats.latex.statements import Statement
from lmikit.formats.latex.tokens import Fault


def translator_for(paper: Paper, display: Display, *others: Display) -> Lines:
    """Return a translator for a display, and for other formulas near it. Raises Fault.

    It knows the nearest definition of each name.
    """
    table = paper.table(display)
    sequel = [each for each in display.after if not paper.of_kind("constraint", [each])]
    for formula in sequel:
        # A display that cannot be read may hold the definition that is meant.
        first = [*paper.statements(formula), None][0]
        is_where = not formula.is_inline and re.search("where|with", formula.prose)
        if is_where and isinstance(first, Fault) and paper.looks(formula).is_an_lmi:
            raise first
    groups = [
        [statement for formula in formulas for statement in paper.definitions_in(formula)]
        for formulas in ([display], sequel, display.before)
    ]
    groups.append(_elsewhere(paper, display, [display, *display.after, *display.before, *others]))
    defined: dict[Any, Any] = {}
    for rank, group in enumerate(groups):
        own: dict[Any, Any] = {}
        for statement in group:
            spellings, entry = defined_name(statement, table)
            is_declared = table.match(statement.sides[0], 0)
            if not is_declared or (rank < 2 and statement.relations[0].text != "="):
                listed = own.setdefault(key(spellings[0]), (spellings, entry))[1].source
                listed += [statement] * (statement not in listed)
        for _, entry in own.values() if group is groups[-1] else ():
            entry.source[:] = _nearest(paper, display, entry.source)
        defined = own | defined
    return Lines(table.extended(list(defined.values())))


def _elsewhere(paper: Paper, display: Display, formulas: list[Display]) -> list[Statement]:
    r"""Return the definitions that some formulas may use, directly or through other definitions.

    A numbered name such as \Phi_{12} is looked up by its number, so that a long manuscript stays quick.
    """
    statements = [each for formula in formulas for each in paper.statements(formula)]
    pending = {""}.union(*(_numbers(each) for each in statements if isinstance(each, Statement)))
    seen, found = set[str](), list[Statement]()
    while pending:
        seen.add(number := pending.pop())
        for definitions in paper.definitions.get(number, {}).values():
            found += (nearest := _nearest(paper, display, definitions))
            pending |= set().union(*map(_numbers, nearest)) - seen
    return sorted(found, key=_position)


def _numbers(statement: Statement) -> set[str]:
    return {atom.number for side in (*statement.others, *statement.sides) for atom in walk(side)}


def _position(each: Statement | Display) -> int:
    return each.position


def _nearest(paper: Paper, display: Display, definitions: list[Statement]) -> list[Statement]:
    """Return the last of some ordered definitions before a display, with any rival in the next display."""
    if not (count := bisect(definitions, display.position, key=_position)):
        return definitions
    place = bisect(paper.displays, display.position, key=_position)
    following = paper.of_kind("definition", paper.displays[place : place + 1])
    return [definitions[count - 1], *(each for each in following if each in definitions[count:])]
