"""A LaTeX source with its declarations: what each display states."""

from collections.abc import Sequence
from typing import Any

from lmikit.errors import ModelError, suggest
from lmikit.formats.latex.declarations import Declaration, Declarations
from lmikit.formats.latex.displays import Display, find_displays
from lmikit.formats.latex.layout import atoms_of
from lmikit.formats.latex.looks import Looks
from lmikit.formats.latex.reader import LatexReader
from lmikit.formats.latex.statements import Statement, statements_of
from lmikit.formats.latex.symbols import Table
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.notation.syntax import MAX_CHARACTERS, located


class Source:
    """LaTeX and the declarations that came with it. A position counts on from the one into the other."""

    def __init__(self, latex: str, declare: str = "") -> None:
        self.latex, self.declare = (
            text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", " ")
            for text in (latex, declare)
        )
        if len(latex) + len(declare) >= MAX_CHARACTERS:
            raise ModelError(
                f"The LaTeX has {len(latex):,} characters, and the limit is {MAX_CHARACTERS:,}. Keep "
                "the theorems in a file of their own."
            )

    def place(self, position: int) -> tuple[int, int]:
        """Return a line and a column of the LaTeX, counted from 1."""
        return _place(self.latex, position)

    def error(self, fault: Fault) -> ModelError:
        """Return a fault as an error that shows its line."""
        if fault.position <= len(self.latex):
            return located(self.latex, *self.place(fault.position), fault.text)
        place = _place(self.declare, fault.position - len(self.latex) - 1)
        return ModelError(f"In the declarations, {located(self.declare, *place, fault.text)}")


def _place(text: str, position: int) -> tuple[int, int]:
    return text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position)


class Paper:
    """The displays of a source. Raises Fault if it, or a declaration, cannot be read at all."""

    def __init__(self, source: Source) -> None:
        self.source = source
        displays, self.inline, comments, self.unread = find_displays(source.latex)
        self.declarations = Declarations(comments, len(source.latex), source.declare)
        marked = [
            next((each for each in displays if each.end >= position), None)
            for position in self.declarations.skips
        ]
        self.displays = [display for display in displays if display not in marked]
        self._tables: dict[Any, Table] = {}
        self._read: dict[Display, tuple[list[Statement | Fault], list[Fault]]] = {}

    def labelled(self, labels: Sequence[str]) -> list[Display]:
        """Return the displays that have one of some labels, or lie in an environment that has."""
        known = {display: [*display.labels, *display.outer_labels] for display in self.displays}
        names = list(dict.fromkeys(name for own in known.values() for name in own))
        for label in labels:
            if label not in names:
                raise ModelError(f'No display has the label "{label}". {suggest(label, names)}')
        return [display for display, own in known.items() if set(own) & set(labels)]

    def symbols(self, display: Display) -> list[Declaration]:
        """Return the declarations of sizes, indices and symbols that hold for a display."""
        return [each for each in self.declarations.at(display.end) if each.is_symbol]

    def table(self, display: Display) -> Table:
        """Return the declared names that a display may use."""
        declarations = self.declarations.at(display.end)
        known = tuple(declarations), id(display.macros)
        if known not in self._tables:
            values = LatexReader.of_lines(each.pieces for each in self.symbols(display)).names
            self._tables[known] = Table(declarations, values, display.macros)
        return self._tables[known]

    def statements(self, display: Display) -> list[Statement | Fault]:
        """Return what a formula states."""
        return self._reading(display)[0]

    def remarks(self, display: Display) -> list[Fault]:
        """Return a warning for each remark that a formula's statements leave out."""
        return self._reading(display)[1]

    def _reading(self, display: Display) -> tuple[list[Statement | Fault], list[Fault]]:
        if display not in self._read:
            table = self.table(display)
            try:
                atoms, notes = atoms_of(display.tokens)
                statements, remarks = statements_of(atoms, table)
                self._read[display] = statements, notes + remarks
            except Fault as fault:
                self._read[display] = [fault], []
        return self._read[display]

    def of_kind(self, kind: str, displays: Sequence[Display]) -> list[Statement]:
        """Return the statements of one kind in some formulas."""
        found = (each for display in displays for each in self.statements(display))
        return [each for each in found if isinstance(each, Statement) and each.kind == kind]

    def looks(self, display: Display) -> Looks:
        """Return what a formula seems to be."""
        return Looks(display, self.table(display))
