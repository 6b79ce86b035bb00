"""The sentence around a display: its ranges count, and whatever else it adds gets a warning."""

import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lmikit.derive.compare import compare
from lmikit.formats.latex.assembly import Assembly
from lmikit.formats.latex.displays import Display
from lmikit.formats.latex.lines import Line
from lmikit.formats.latex.paper import Paper
from lmikit.formats.latex.scope import translator_for
from lmikit.formats.latex.statements import Statement
from lmikit.formats.latex.tokens import Fault
from lmikit.language import Constraint, Symbol
from lmikit.problem import Problem

_TURNS = re.compile(
    r"\b(some|exists?|exist|least one|most one|except|unless|not|but|other than|or|if|when)\W*$"
)
_SELECTS = re.compile(r"\bfor (?:all |every |each )?(even|odd|prime|other|second|third)\b[\w ]*$")
_OBJECTIVE = re.compile(r"\b(min|max)imi[sz](e|ing)\W*$", re.IGNORECASE)


def with_ranges(paper: Paper, display: Display) -> list[Statement | Fault]:
    """Return a display's statements, and then the ranges in its sentence, as rows below it."""
    found = list(paper.statements(display))
    for formula in _around(display):
        ranges = paper.of_kind("indices", [formula]) + paper.of_kind("interval", [formula])
        if turn := _SELECTS.search(formula.prose) or (ranges and _TURNS.search(formula.prose)):
            text = (
                f'"{turn[1]}" makes this other than a range for all of which the display holds. Put '
                "the range that is meant in the display."
            )
            found.append(Fault(formula.position, text))
        elif formula in display.after or re.search(r"\bfor\b[^.]*$", formula.prose, re.IGNORECASE):
            found += [replace(each, rows=range(-1, 0)) for each in ranges]
    return found


def _around(display: Display) -> list[Display]:
    return [each for each in (*display.before, *display.after) if each.is_inline]


def constraints_around(paper: Paper, display: Display) -> Iterator[Constraint]:
    """Yield the constraints in a display's sentence that can be read."""
    for formula in _around(display):
        yield from _constraints_in(paper, formula, display) or ()


def _constraints_in(paper: Paper, formula: Display, display: Display) -> list[Constraint] | None:
    """Return the constraints of an inline formula near a display, or None if it cannot be read."""
    stated = [
        each
        for each in paper.statements(formula)
        if isinstance(each, Fault) or each.kind in ("constraint", "space")
    ]
    try:
        found = translator_for(paper, display, formula).of(stated) if stated else []
        lines = [each for each in found if isinstance(each, Line)]
        if len(lines) < len(found):
            return None
        return list(Assembly(paper, [display], lines).read().constraints.values()) if lines else []
    except Fault:
        return None


def left_out(
    paper: Paper, displays: list[Display], problem: Problem, labels: Sequence[str]
) -> Iterator[Fault]:
    """Yield a warning for each thing outside some displays that their problem may lack."""
    start = "this stands outside the displays, so the problem does not have it."
    advice = f"{start} To add it, write the comment: % lmikit:"
    has_objective = problem.minimize is not None or problem.maximize is not None
    near = _in_scope(paper, displays, labels)
    for formula, display in near.items():
        found, looks = _constraints_in(paper, formula, display), paper.looks(formula)
        is_ours = any(symbol.name in problem.unknowns for symbol in looks.unknowns)
        if found is None and is_ours and looks.has_relation:
            yield Fault(formula.position, f"{start} If it is a constraint, put it in a display.")
        for constraint in found or ():
            if _is_missing(constraint, problem):
                yield Fault(formula.position, f"{advice} {constraint}")
        if not has_objective and (sense := _OBJECTIVE.search(formula.prose)):
            yield Fault(formula.position, f"{advice} {sense[1].lower()}imize ...")
    places = [each.position for each in (*near, *displays)]
    yield from (
        fault for fault in paper.unread if not labels or min(places) < fault.position < max(places)
    )


def _in_scope(
    paper: Paper, displays: list[Display], labels: Sequence[str]
) -> dict[Display, Display]:
    """Return the inline formulas that may belong with some displays, each with its nearest display.

    Without labels these are all. With labels, they are those of the same sentences and theorems.
    """
    own = {formula: display for display in displays for formula in _around(display)}
    theorems = {label for display in displays for label in display.outer_labels}
    places, chosen = [display.position for display in displays], set(displays)
    for formula in paper.inline:
        if formula not in chosen and (not labels or theorems.intersection(formula.outer_labels)):
            following = min(bisect(places, formula.position), len(places) - 1)
            own.setdefault(formula, displays[following])
    return own


def _is_missing(constraint: Constraint, problem: Problem) -> bool:
    left = constraint.left
    is_fixed = (
        constraint.relation == "==" and isinstance(left, Symbol) and left.name in problem.given
    )
    is_ours = is_fixed or constraint.slack.unknowns & problem.unknowns.keys()
    own = (c for c in problem.constraints.values() if c.slack.names == constraint.slack.names)
    return bool(is_ours) and not any(compare(constraint, each) for each in own)
