"""Choose a manuscript's displays, and return the problem that they state."""

import re
import warnings
from collections.abc import Sequence

from lmikit.errors import ModelError
from lmikit.formats.latex.assembly import Assembly
from lmikit.formats.latex.declarations import Declaration
from lmikit.formats.latex.displays import Display
from lmikit.formats.latex.lines import Line
from lmikit.formats.latex.paper import Paper, Source
from lmikit.formats.latex.prose import left_out, with_ranges
from lmikit.formats.latex.ranges import check_sets
from lmikit.formats.latex.scope import translator_for
from lmikit.formats.latex.statements import Statement
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.latex.unused import overruled_definitions, unused_equalities
from lmikit.problem import Problem

_SKIPPED = "this display is left out, as it seems to be no LMI and cannot be read: "
_OR = re.compile(r"\W*(or|or else|otherwise|or alternatively)\W*", re.IGNORECASE)
TOO_DEEP = "The LaTeX is nested too deeply. Name some parts with :=."


def parse_latex(latex: str, declare: str, labels: Sequence[str]) -> Problem:
    """Return the problem in some LaTeX, or in those of its displays that have some labels."""
    source = Source(latex, declare)
    try:
        paper = Paper(source)
        assembly = assembled(paper, labels)
        problem = assembly.problem()
        for fault in (*assembly.skipped, *left_out(paper, assembly.displays, problem, labels)):
            warnings.warn(str(source.error(fault)), UserWarning, stacklevel=3)
    except Fault as fault:
        raise source.error(fault) from None
    except RecursionError:
        raise ModelError(TOO_DEEP) from None
    return problem


def assembled(paper: Paper, labels: Sequence[str]) -> Assembly:
    """Return the lines of the displays with some labels, or of all. Raises Fault."""
    displays = paper.labelled(labels) if labels else paper.displays
    cited = [each.sides[0][0].words for each in paper.of_kind("reference", displays)]
    if paper.labelled(cited) and labels:
        displays = paper.labelled(labels := [*labels, *cited])
    assembly, sets = Assembly(paper, []), []
    for display in displays:
        looks = paper.looks(display)
        is_asked = len(displays) == 1 or set(labels) & set(display.labels)
        if not is_asked and not looks.is_relevant:
            continue
        translator = translator_for(paper, display)
        lines = translator.of(_chosen_rows(paper, display, labels))
        if fault := next((each for each in lines if isinstance(each, Fault)), None):
            if is_asked:
                raise fault
            if not looks.is_aside:
                raise Fault(
                    fault.position, f"{fault.text}\n    Or choose displays by their labels."
                )
            if looks.has_inequality or looks.unknowns:
                assembly.skipped.append(Fault(display.position, _SKIPPED + fault.text))
            continue
        if assembly.displays and _OR.fullmatch(display.prose):
            raise Fault(display.position, 'after "or", choose one of the displays by its label.')
        assembly.displays.append(display)
        assembly.lines += [each for each in lines if isinstance(each, Line)]
        assembly.skipped += paper.remarks(display)
        sets += translator.sets
    if not assembly.displays:
        raise ModelError(r"The LaTeX has no display with a constraint, such as \[ P \succ 0 \].")
    assembly.skipped += check_sets(sets)
    _check_unused(paper, assembly)
    assembly.typed = _typed_statements(paper, assembly, is_all=not labels)
    return assembly


def _chosen_rows(paper: Paper, display: Display, labels: Sequence[str]) -> list[Statement | Fault]:
    """Return a display's statements. If it has several labels, they choose among its rows."""
    statements = with_ranges(paper, display)
    if not labels or len(display.labels) < 2 or set(labels) & set(display.outer_labels):
        return statements
    rows = {
        row
        for each in statements
        if isinstance(each, Statement) and each.label not in labels and each.kind != "indices"
        for row in each.rows
    }
    return [
        each for each in statements if isinstance(each, Fault) or not rows & {*each.rows} - {-1}
    ]


def _check_unused(paper: Paper, assembly: Assembly) -> None:
    """Refuse b = A x among constraints if b is neither declared nor used. Elsewhere, warn of it."""
    for display in assembly.displays:
        for fault, is_among_constraints in unused_equalities(paper, display, assembly.lines):
            if is_among_constraints:
                raise fault
            text = f"this equality is left out: {fault.text}"
            assembly.skipped.append(Fault(fault.position, text))
    assembly.skipped += overruled_definitions(paper, assembly.displays, assembly.lines)


def _typed_statements(paper: Paper, assembly: Assembly, *, is_all: bool) -> list[Declaration]:
    """Return the constraints and the objective among the declarations that speak of these unknowns."""
    declared = paper.declarations.at(assembly.displays[-1].end).values()
    used = {name: each for line in assembly.lines for name, each in line.declared.items()}
    has_objective = any(line.kind in ("minimize", "maximize") for line in assembly.lines)
    found = []
    for each in (each for each in declared if each.kind in ("constraint", "lemma", "objective")):
        own = [
            d
            for d in paper.declarations.at(each.position).values()
            if d.kind == "find" and d.names[0] in each.words
        ]
        if not (is_all or not own or any(used.get(d.names[0]) == d for d in own)):
            continue
        if each.kind == "objective" and has_objective:
            text = "this objective is left out, as a display has its own. Keep one."
            assembly.skipped.append(Fault(each.position, text))
        else:
            found.append(each)
    return found
