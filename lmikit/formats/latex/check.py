"""Find the slips in a paper's displays, with no data: of size, of symmetry and of linearity."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lmikit.algebra.expand import spans
from lmikit.algebra.sample import with_structure
from lmikit.compiler.measure import check_linear
from lmikit.derive.compare import compare
from lmikit.derive.steps import matrix_of
from lmikit.errors import ModelError
from lmikit.formats.latex.assembly import Assembly
from lmikit.formats.latex.atoms import MATRIX, typed, walk
from lmikit.formats.latex.displays import Display
from lmikit.formats.latex.lines import Line, Lines, defined_name
from lmikit.formats.latex.looks import Looks
from lmikit.formats.latex.paper import Paper
from lmikit.formats.latex.prose import with_ranges
from lmikit.formats.latex.reader import StrictReader, at_its_block, in_latex
from lmikit.formats.latex.scope import translator_for
from lmikit.formats.latex.statements import Statement
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.latex.unused import unused_equalities
from lmikit.formats.latex.vocabulary import STARS
from lmikit.language import Constraint, Expr, Model, Symbol, size_value
from lmikit.language.blocks import Block, label
from lmikit.language.expression import Zero
from lmikit.problem import Problem

_RELATED = r"[<>≺≻⪯⪰≤≥]|\\(prec|succ|le|ge|lt|gt)|=.*(matrix|\{array)"
"""What a formula has if it may constrain a name: an inequality, or a matrix that it defines."""


@dataclass
class Findings:
    """What a check found."""

    errors: list[Fault] = field(default_factory=list)
    notes: list[Fault] = field(default_factory=list)
    """Why some displays were not checked."""
    checked: int = 0


def check_paper(paper: Paper, labels: Sequence[str]) -> Findings:
    """Check the displays that have some labels, or all."""
    findings, stated = Findings(), list[tuple[Line, Constraint]]()
    for display in paper.labelled(labels) if labels else paper.displays:
        try:
            translator = translator_for(paper, display)
        except Fault as fault:
            findings.errors.append(fault)
            continue
        translated = _translated(paper, display, translator)
        faults = [each for each in translated if isinstance(each, Fault)]
        lines = [each for each in translated if isinstance(each, Line) and not _is_a_value(each)]
        looks = paper.looks(display)
        findings.errors += _unconstrained(paper, display, looks)
        if set(labels) & set(display.labels) or looks.is_an_lmi:
            findings.errors += faults
        else:
            findings.notes += faults[:1]
        findings.checked += bool(lines)
        if looks.has_inequality and not faults:
            unused = unused_equalities(paper, display, lines)
            findings.errors += [
                fault for fault, is_among_constraints in unused if is_among_constraints
            ]
        for line in lines:
            try:
                reader = Assembly(paper, [display], [line]).read(StrictReader)
            except Fault as fault:
                findings.errors.append(fault)
                continue
            findings.errors += _nonlinear(
                line, Model(reader.constraints, next(iter(reader.goal.values()), None))
            )
            stated += [(line, constraint) for constraint in reader.constraints.values()]
    equalities = [constraint for _, constraint in stated if constraint.relation == "=="]
    for line, constraint in stated:
        findings.errors += _asymmetric(line, constraint, equalities) if constraint.is_lmi else []
    findings.errors = sorted(
        {each.args: each for each in findings.errors}.values(), key=lambda f: f.args
    )
    return findings


def _translated(paper: Paper, display: Display, translator: Lines) -> list[Line | Fault]:
    """Return the lines of a display, and those of its definitions."""
    found = translator.of(with_ranges(paper, display))
    for statement in paper.of_kind("definition", [display]):
        if defined_name(statement, translator.table)[1].takes_arguments:
            continue
        try:
            inner = translator.definition(statement)
        except Fault as fault:
            found.append(fault)
            continue
        name = defined_name(statement, translator.table)[1].name
        found.append(
            Line(
                statement,
                "definition",
                declared=inner.declared,
                defined=inner.defined | {name: inner},
            )
        )
    return found


def _is_a_value(line: Line) -> bool:
    """Tell whether a line gives numbers for a symbol, as an example does."""
    statement: Statement = line.statement
    is_equality = [sign.text for sign in statement.relations] == ["="]
    return (
        is_equality
        and not any(atom.is_letter for atom in walk(statement.sides[-1]))
        and any(atom.text == MATRIX or atom.parts for atom in statement.sides[-1])
    )


def _unconstrained(paper: Paper, display: Display, looks: Looks) -> Iterator[Fault]:
    """Yield a fault for a matrix with stars that has a name, which no inequality ever holds."""
    for statement in paper.of_kind("definition", [display]) if not looks.has_inequality else ():
        name, body = statement.sides
        has_stars = any(atom.text in STARS for grid in body for part in grid.parts for atom in part)
        others = (each for each in (*paper.displays, *paper.inline) if each != display)
        users = (each for each in others if name[0].text in {token.text for token in each.tokens})
        is_used = (
            sum(atom.head == name[0].head for atom in walk(body))
            < sum(token.text == name[0].text for token in display.tokens) - 1
        )
        if not has_stars or not looks.unknowns or is_used:
            continue
        if not any(re.search(_RELATED, each.text) for each in users):
            text = rf"no inequality holds {typed(name)}. Is \prec 0 or \succ 0 missing after it?"
            yield Fault(statement.position, text)


def placed(line: Line, text: str) -> Fault:
    """Return a fault at the block that it names, if the line has one matrix, and else at its start."""
    fault = Fault(line.statement.position, in_latex(text))
    grids = [atom for side in line.statement.sides for atom in side if atom.parts]
    is_lone = len(grids) == 1 and len(line.cells) == 1
    return at_its_block(fault, line.cells, next(iter(line.cells))) if is_lone else fault


def _nonlinear(line: Line, model: Model) -> Iterator[Fault]:
    try:
        check_linear(model)
    except ModelError as error:
        fault = str(error)
        for root in model.roots():
            fault = fault.removeprefix(root).lstrip(",: ")
        yield placed(line, fault.partition("unknowns.")[0] + "unknowns.")


def _asymmetric(
    line: Line, constraint: Constraint, equalities: list[Constraint]
) -> Iterator[Fault]:
    matrix = matrix_of(constraint)
    if constraint.strict and isinstance(matrix, Block) and matrix.heights == matrix.widths:
        for k in (k for k in range(len(matrix.widths)) if isinstance(matrix.cells[k, k], Zero)):
            yield placed(line, f"{label(k, k)} is missing or 0, so the matrix cannot be definite.")
    differences = compare(matrix, matrix.H).differences
    if not differences or _is_symmetric_on(matrix, equalities):
        return
    for _, block, own, mirrored in differences:
        i, j = block or (1, 1)
        has, lacks = (", ".join(terms) or "nothing" for terms in (own, mirrored))
        whole = label(i - 1, j - 1) if len(spans(0, matrix, matrix)) > 1 else "the matrix"
        if i == j:
            yield placed(
                line, f"{whole} is not symmetric: it has {has}, and its transpose has {lacks}."
            )
        elif i < j:
            yield placed(
                line,
                f"the matrix is not symmetric: {whole} has {has}, and the transpose of "
                f"{label(j - 1, i - 1)} has {lacks}.",
            )


def _is_symmetric_on(matrix: Expr, equalities: list[Constraint]) -> bool:
    """Tell whether the compiler finds a matrix symmetric under some equalities, for generic data."""
    own = [each for each in equalities if each.slack.unknowns & matrix.unknowns]
    if not own:
        return False
    try:
        problem = Problem([matrix >= 0, *own])
        problem.compile(_generic_data(problem._model))
    except ModelError:
        return False
    return True


def _generic_data(model: Model) -> dict[str, Any]:
    """Return random data of small sizes that all differ. Symmetric ones are positive definite."""
    random = np.random.default_rng(0)
    sizes = {name: 2 + k for k, name in enumerate(model.sizes)}
    vertices = {name: each.vertices or 2 for name, each in model.simplices.items()}

    def drawn(symbol: Symbol, counts: list[int]) -> Any:
        if counts:
            return [drawn(symbol, counts[1:]) for _ in range(counts[0])]
        value = random.uniform(0.5, 1.5, [size_value(size, sizes) for size in symbol.shape])
        is_square = symbol.structure in ("symmetric", "hermitian")
        return with_structure(value @ value.T if is_square else value, symbol.structure)

    data: dict[str, Any] = dict(sizes)
    for name, symbol in model.symbols.items():
        counts = [size_value(index.extent, sizes) for index in symbol.per]
        if symbol.given:
            data[name] = drawn(symbol, counts + [vertices[each.name] for each in symbol.over])
    return data
