"""A LaTeX source with its declarations: what each display states."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any

from lmikit.caching import cached_property
from lmikit.errors import ModelError, suggest
from lmikit.formats.latex.atoms import key
from lmikit.formats.latex.declarations import Declaration, Declarations
from lmikit.formats.latex.displays import Display, find_displays
from lmikit.formats.latex.layout import atoms_of
from lmikit.formats.latex.looks import Looks
from lmikit.formats.latex.reader import LatexReader
from lmikit.formats.latex.spelling import spellings_of
from lmikit.formats.latex.statements import Statement, statements_of
from lmikit.formats.latex.symbols import Entry, Speller, Table
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.notation.syntax import MAX_CHARACTERS, located

_ENDS_A_DEFINITION = re.compile(
    r"\s*($|[,.;:)]|(and|with|where|for|is|are|denotes?|holds?|being|in|then|such|be|to)\b)"
)
_FAR_DEFINITION = re.compile(r":=|\\coloneq|\\triangleq|(sym|he|her)\}*\(.*=", re.IGNORECASE)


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
        self._spellers: dict[int, Speller] = {}
        self._values: dict[Declaration, Any] = {}
        self._read: dict[Display, tuple[list[Statement | Fault], list[Fault]]] = {}

    def labelled(self, labels: Sequence[str]) -> list[Display]:
        """Return the displays that have one of some labels, or lie in an environment that has."""
        known = {display: [*display.labels, *display.outer_labels] for display in self.displays}
        names = list(dict.fromkeys(name for own in known.values() for name in own))
        for label in labels:
            if label not in names:
                raise ModelError(f'No display has the label "{label}". {suggest(label, names)}')
        return [display for display, own in known.items() if set(own) & set(labels)]

    def table(self, display: Display) -> Table:
        """Return the declared names that a display may use."""
        known = self.declarations.stretch(display.end), id(display.macros)
        if known not in self._tables:
            entries = [
                Entry(name, self._value(each, display.end), each)
                for name, each in self.declarations.at(display.end).items()
                if each.is_symbol or each.is_definition
            ]
            speller = self._spellers.setdefault(
                id(display.macros), cache(lambda name: list(spellings_of(name, display.macros)))
            )
            self._tables[known] = Table(entries, speller)
        return self._tables[known]

    def _value(self, declaration: Declaration, position: int) -> Any:
        """Return the size, index, domain or symbol that is declared, or None for a definition."""
        if declaration.is_symbol and declaration not in self._values:
            needed = self.declarations.needed([declaration], position)
            names = LatexReader.of_lines(each.pieces for each in needed if each.is_symbol).names
            self._values[declaration] = names[declaration.names[0]]
        return self._values.get(declaration)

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

    @cached_property
    def definitions(self) -> dict[str, dict[Any, list[Statement]]]:
        """The definitions that any display may use: by their name's number, then by the name."""
        asides = [each for display in self.displays for each in display.after if each.is_inline]
        far = [each for each in self.inline if _FAR_DEFINITION.search(each.text)]
        found: dict[str, dict[Any, list[Statement]]] = {}
        for formula in sorted({*self.displays, *asides, *far}, key=lambda each: each.position):
            for statement in self.definitions_in(formula):
                name = statement.sides[0]
                found.setdefault(name[0].number, {}).setdefault(key(name), []).append(statement)
        return found

    def definitions_in(self, formula: Display) -> list[Statement]:
        """Return a formula's definitions, unless the words after it may carry the last one on."""
        found = self.of_kind("definition", [formula])
        if not formula.is_inline:
            return found
        is_whole = formula.text.endswith(tuple(",.;")) or _ENDS_A_DEFINITION.match(formula.sequel)
        is_clear = not any(isinstance(each, Fault) for each in self.statements(formula))
        return found if is_whole and is_clear else []

    def looks(self, display: Display) -> Looks:
        """Return what a formula seems to be."""
        return Looks(display, self.table(display))
