"""Translate the statements of one display into lines of the notation."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from lmikit.formats.latex import spaces
from lmikit.formats.latex.atoms import (
    MATRIX,
    Atom,
    Atoms,
    is_transpose,
    key,
    split,
    texts,
    typed,
    walk,
)
from lmikit.formats.latex.declarations import Declaration, Piece
from lmikit.formats.latex.expressions import Translator
from lmikit.formats.latex.ranges import Ranges
from lmikit.formats.latex.spelling import with_slots
from lmikit.formats.latex.statements import Statement
from lmikit.formats.latex.symbols import Entry, Table
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.latex.vocabulary import INEQUALITIES
from lmikit.formats.latex.words import function
from lmikit.language.indices import Condition, indices_of
from lmikit.language.sizes import IndexSymbol
from lmikit.printing.text import TextPrinter


@dataclass(eq=False)
class Line:
    """A statement in the notation."""

    statement: Statement
    kind: str
    """That of the statement, or claim for an equality that must hold by the declarations."""
    pieces: list[Piece] = field(default_factory=list)
    indices: set[IndexSymbol] = field(default_factory=set)
    conditions: list[Condition] = field(default_factory=list)
    declared: dict[str, Declaration] = field(default_factory=dict)
    """The declarations that it uses, through definitions too."""
    defined: dict[str, "Line"] = field(default_factory=dict)
    """The definitions that it uses, each after those that it uses itself."""
    cells: dict[int, list[list[int]]] = field(default_factory=dict)


def defined_name(statement: Statement, table: Table) -> tuple[list[Atoms], Entry]:
    """Return the spellings and the entry of what a definition names."""
    name, indices = statement.sides[0], _formals(statement, table)
    spellings = [with_slots(name, indices)]
    if len(name) == 2 and all(
        (entry := table.entry(atom)) and entry.is_domain
        for atom in name[1].parts[0]
        if atom.text != ","
    ):
        spellings = [spellings[0][:1]]
    takes_arguments = bool(_arguments(statement, table))
    entry = Entry(typed(name).replace("`", ""), None, [statement], takes_arguments)
    return [name[:1]] if takes_arguments else spellings, entry


def _arguments(statement: Statement, table: Table) -> list[Atom]:
    """Return the letters that stand for the arguments in M(d) := ..., or in Sym(X) := ...."""
    head, *bracket = statement.sides[0]
    listed = split(bracket[0].parts[0], ",") if bracket else []
    letters = [each[0] for each in listed if len(each) == 1 and each[0].is_letter]
    is_general = function(head) or not any(map(table.entry, letters))
    return letters if len(letters) == len(listed) and is_general else []


def _formals(statement: Statement, table: Table) -> list[Atom]:
    """Return the indices in a definition's name, if each is there once."""
    inner = list(walk(statement.sides[0]))[1:]
    found = [atom for atom in inner if (entry := table.entry(atom)) and entry.is_index]
    return found if len({atom.head for atom in found}) == len(found) else []


class Lines:
    """Translates statements with one table, and each definition when it is first used."""

    def __init__(self, table: Table) -> None:
        self.table, self.sets = table, list[tuple[IndexSymbol, Atoms]]()
        self._definitions: dict[Statement, Line | None] = {}

    def of(self, statements: Sequence[Statement | Fault]) -> list[Line | Fault]:
        """Return the lines of all but the definitions, with the conditions on indices attached."""
        found: list[Line | Fault] = []
        for k, each in enumerate(statements):
            try:
                if isinstance(each, Fault):
                    raise each
                if each.kind not in ("definition", "reference"):
                    found += self._lines(each, statements[k - 1] if k else None)
            except Fault as fault:
                # A range in the prose may describe the data. It matters only if an index is free.
                is_in_prose = (
                    isinstance(each, Statement) and each.kind == "indices" and -1 in each.rows
                )
                has_index = any(isinstance(line, Line) and line.indices for line in found)
                found += [fault] * (has_index or not is_in_prose)
        try:
            lines = [each for each in found if isinstance(each, Line)]
            _refuse_cases(lines)
            _attach_conditions(lines, statements)
        except Fault as fault:
            found.append(fault)
        return [each for each in found if isinstance(each, Fault) or each.kind != "indices"]

    def _start(self, statement: Statement, kind: str = "") -> tuple[Line, Translator]:
        line = Line(statement, kind or statement.kind)
        out = Translator(self.table, lambda entry, atom: self._use(line, entry, atom))
        line.pieces, line.cells, out.sets = out.pieces, out.cells, self.sets
        return line, out

    def _use(self, line: Line, entry: Entry, atom: Atom) -> set[IndexSymbol]:
        if entry.source is None:
            return set()
        if isinstance(entry.source, Declaration):
            line.declared[entry.name] = entry.source
            return set()
        if len({key(each.sides[1]) for each in entry.source}) > 1:
            raise Fault(
                atom.position,
                f"{entry.name} is defined in several ways. Put the one that is meant in this display, "
                'or just after it, following "where".',
            )
        inner = self.definition(entry.source[0])
        line.declared |= inner.declared
        line.defined |= inner.defined | {entry.name: inner}
        return inner.indices

    def definition(self, statement: Statement) -> Line:
        """Return the line of a definition."""
        name, body = statement.sides
        if statement not in self._definitions:
            self._definitions[statement] = None
            try:
                line, out = self._start(statement)
                entries = [self.table.entry(atom) for atom in _formals(statement, self.table)]
                formals = [entry.value for entry in entries if entry]
                listed = f"[{', '.join(map(TextPrinter().size, formals))}]" * bool(formals)
                if arguments := _arguments(statement, self.table):
                    own = [([(atom,)], Entry(f"argument {k}")) for k, atom in enumerate(arguments)]
                    out.table = self.table.extended(own, rank=-2)
                    listed = f"({', '.join(f'`{entry.name}`' for _, entry in own)})"
                out.put(f"let `{defined_name(statement, self.table)[1].name}`{listed} = ", name[0])
                out.expression(body, name[0])
            finally:
                del self._definitions[statement]
            line.indices, self._definitions[statement] = out.indices - set(formals), line
        if (found := self._definitions[statement]) is None:
            raise Fault(
                name[0].position, f"{typed(name)} is defined by itself. Declare it instead."
            )
        return found

    def _lines(self, statement: Statement, previous: Statement | Fault | None) -> list[Line]:
        line, out = self._start(statement)
        first = statement.sides[0]
        if statement.kind == "indices":
            ranges = Ranges(self.table).read(first)
            line.conditions = ranges.conditions
            self.sets += ranges.sets
        elif statement.kind in ("minimize", "maximize"):
            out.put(f"{statement.kind} ", first[0])
            out.expression(first, first[0])
        elif statement.kind in ("interval", "rate"):
            return [
                self._claim(statement, *pair)
                for pair in spaces.ends(statement, previous, self.table)
            ]
        elif statement.kind == "space":
            cone = spaces.check_space(statement, self.table)
            return self._lines(cone, None) if cone else []
        elif not self._constraint(statement, out):
            return []
        line.indices = out.indices
        return [line]

    def _claim(self, statement: Statement, printed: Atoms, declared: str) -> Line:
        line, out = self._start(statement, "claim")
        out.expression(printed, statement.sides[0][0])
        out.put(f" = {declared}", printed[0])
        return line

    def _constraint(self, statement: Statement, out: Translator) -> bool:
        """Write a chain of relations, and tell whether anything is left of it."""
        sides, signs = list(statement.sides), list(statement.relations)
        for sign in signs:
            if sign.text not in (*INEQUALITIES, "="):
                raise Fault(sign.position, f"{sign.text} makes no linear matrix inequality here.")
        self._refuse_a_dot_product(sides, signs)
        if statement.word not in ("", "entrywise"):
            spaces.check_structure(statement, self.table)
        for k in reversed(range(len(signs))):
            for plain, other in ((k, k + 1), (k + 1, k)):
                if signs[k].text == "=" and self._is_mirror(sides[plain], sides[other]):
                    del sides[other], signs[k]
                    break
        if not signs and statement.others:
            raise Fault(
                statement.position, f"{typed(statement.others[0])} has no relation of its own."
            )
        if not signs:
            return False
        for left in statement.others:
            out.expression(left, left[0])
            out.put(", ", left[0])
        out.expression(sides[0], sides[0][0])
        for sign, side in zip(signs, sides[1:], strict=True):
            point = "." * (statement.word == "entrywise" and sign.text != "=")
            out.put(f" {point}{sign.text} ", sign)
            out.expression(side, side[0])
        return True

    def _refuse_a_dot_product(self, sides: list[Atoms], signs: list[Atom]) -> None:
        r"""C \cdot X = b is an inner product to many."""

        def is_matrix(atom: Atom) -> bool:
            found = self.table.match((atom,), 0)
            return atom.text in ("I", MATRIX) or bool(found and not found.entry.is_scalar)

        for one, other in (sides[:2], sides[1::-1]):
            is_dotted = len(one) == 3 and one[1].text == r"\cdot" and not one[0].sups
            is_definiteness = texts(other) == ["0"] and signs[0].text != "="
            if not is_dotted or is_definiteness or any(map(is_matrix, walk(other))):
                continue
            if is_matrix(one[0]) and is_matrix(one[2]):
                text = (
                    r"this dot could be an inner product. Write \bullet for that, or else no dot."
                )
                raise Fault(one[1].position, text)

    def _is_mirror(self, plain: Atoms, other: Atoms) -> bool:
        """Tell whether P = P^T only repeats a declaration."""
        marks = [sup for atom in other for sup in atom.sups[-1:] if is_transpose(sup)]
        bare = tuple(replace(a, sups=tuple(s for s in a.sups if s not in marks)) for a in other)
        if len(marks) != 1 or key(bare) != key(plain) or not (entry := self.table.lone(plain)):
            return False
        structure = getattr(entry.value, "structure", "")
        is_adjoint = structure == "hermitian" and marks[0][0].text in "H*'"
        return structure in ("symmetric", "diagonal") or is_adjoint


def _refuse_cases(lines: list[Line]) -> None:
    """Refuse rows such as P > 0, h > 0 and P < 0, h < 0, which hold in different cases."""
    stated = [line for line in lines if line.kind == "constraint"]
    cases = [
        line.statement
        for first, line in pairwise(stated)
        if line.statement.rows[0] == first.statement.rows[-1]
        if not any(each.kind == "find" or each.is_definition for each in line.declared.values())
    ]
    if len({case.rows[0] for case in cases}) > 1:
        raise Fault(cases[0].position, "these rows seem to hold in different cases. Keep one case.")


def _attach_conditions(lines: list[Line], statements: Sequence[Statement | Fault]) -> None:
    """Give each condition on indices to the one constraint that it can belong to."""
    for k, ranges in enumerate(lines):
        if ranges.kind != "indices" or not ranges.conditions:
            continue
        row = ranges.statement.rows[0]
        earlier = [line for line in lines[:k] if line.kind != "claim"][::-1]
        count = next((n for n, line in enumerate(earlier) if line.kind == "indices"), len(earlier))
        later = [line for line in lines[k + 1 :] if line.kind == "constraint"]
        groups = (
            [line for line in earlier[:count] if row in line.statement.rows],
            [line for line in later if row in line.statement.rows],
            earlier[:count],
            later if not earlier else [line for line in earlier if not line.conditions],
        )
        near = [line for line in next(filter(None, groups), []) if line.kind == "constraint"]
        defines = any(
            isinstance(each, Statement) and each.kind == "definition" and row in each.rows
            for each in statements
        )
        for condition in ranges.conditions:
            held = indices_of([condition])
            fitting = [line for line in near if held <= line.indices] or near
            # A row above that has these indices, and no range of its own, may be meant too.
            above = [line for line in earlier[:count] if line not in near and held <= line.indices]
            if len(fitting) != 1 or (defines and not groups[0]) or (above and len(held) > 1):
                raise Fault(
                    ranges.statement.position,
                    "it is not clear what this range applies to. Put it on the row of each "
                    "constraint that it restricts, just after that constraint.",
                )
            fitting[0].conditions.append(condition)
