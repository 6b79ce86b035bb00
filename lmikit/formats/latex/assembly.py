"""Put translated lines together with their declarations, and read them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from lmikit.derive.compare import compare
from lmikit.formats.latex.declarations import Declaration, Piece, words_in
from lmikit.formats.latex.displays import Display
from lmikit.formats.latex.lines import Line
from lmikit.formats.latex.paper import Paper
from lmikit.formats.latex.reader import LatexReader, at_its_block, fault_of
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.notation.syntax import LocatedError
from lmikit.printing.text import TextPrinter
from lmikit.problem import Problem

_CLAIM = "a printed bound "


@dataclass
class Assembly:
    """Lines that are to be read together."""

    paper: Paper
    displays: list[Display]
    lines: list[Line] = field(default_factory=list)
    typed: list[Declaration] = field(default_factory=list)
    """Constraints and an objective that stand among the declarations."""
    skipped: list[Fault] = field(default_factory=list)
    """Why some displays were left out."""

    def _in_force(self) -> dict[str, Declaration | Line]:
        """Return what each name that is used means. It must mean the same in every line."""
        used: dict[str, Declaration | Line] = {}
        for line in self.lines:
            own: dict[str, Declaration | Line] = {**line.declared, **line.defined}
            for name, meaning in own.items():
                if _text(used.setdefault(name, meaning)) != _text(meaning):
                    raise Fault(
                        line.statement.position,
                        f"{name} has another meaning here than in an earlier display. Choose the "
                        "displays of one theorem by their labels.",
                    )
        return used

    def _declarations(self) -> Iterator[Sequence[Piece]]:
        """Yield the declarations and the definitions that are used."""
        meanings, declarations = self._in_force(), self.paper.declarations
        in_force = declarations.at(end := self.displays[-1].end)
        # Sizes and indices are known only by their names in the translated text.
        every = [each for line in self.lines for each in (line, *line.defined.values())]
        shown = [*map(_text, every), *(TextPrinter().conditions(e.conditions) for e in every)]
        wanted = [in_force[name] for name in words_in(" ".join(shown)) if name in in_force]
        wanted += [each for each in meanings.values() if isinstance(each, Declaration)]
        for each in declarations.needed([*wanted, *self.typed], end):
            is_overruled = any(meanings.get(name, each) is not each for name in each.names)
            if each not in self.typed and not is_overruled:
                yield each.pieces
        names = dict.fromkeys(name for line in self.lines for name in line.defined)
        yield from (meanings[name].pieces for name in names)

    def names(self) -> dict[Line, str]:
        """Return the name of each constraint that has a caption or a label."""
        own = {
            line: re.sub("[`\n]", "", line.statement.name or line.statement.label).strip()
            for line in self.lines
            if line.kind == "constraint"
        }
        counts, seen = Counter(own.values()), Counter[str]()
        for line, name in own.items():
            seen[name] += 1
            own[line] += f".{seen[name]}" * (bool(name) and counts[name] > 1)
        return own

    def read(self, kind: type[LatexReader] = LatexReader) -> LatexReader:
        """Return a reader that has read the lines. Raises Fault."""
        names, stated, claims = self.names(), list[list[Piece]](), list[list[Piece]]()
        for line in self.lines:
            position = line.statement.position
            name = f"{_CLAIM}{len(claims)}" if line.kind == "claim" else names.get(line)
            clause = f" for {TextPrinter().conditions(line.conditions)}" * bool(line.conditions)
            pieces = [
                Piece(f"`{name}`: " * bool(name), position),
                *line.pieces,
                Piece(clause, position),
            ]
            if line.kind != "definition":
                (claims if line.kind == "claim" else stated).append(pieces)
        try:
            typed_ones = [each.pieces for each in self.typed]
            reader = kind.of_lines([*self._declarations(), *stated, *typed_ones, *claims])
        except Fault as fault:
            every = [each for line in self.lines for each in (line, *line.defined.values())]
            raise at_its_block(
                fault, {k: v for line in every for k, v in line.cells.items()}
            ) from None
        for k, pieces in enumerate(claims):
            claim = reader.constraints.pop(f"{_CLAIM}{k}")
            if not compare(claim.left, claim.right):
                raise Fault(
                    pieces[1].position, f"the declaration has {claim.right} for this bound."
                )
        return reader

    def problem(self) -> Problem:
        """Return the problem of the lines. Raises Fault."""
        reader = self.read()
        if not reader.constraints:
            raise Fault(
                self.displays[0].position, r"there is no constraint, such as P \succ 0, here."
            )
        try:
            return reader.problem()
        except LocatedError as error:
            raise fault_of(error, reader.pieces) from None


def _text(meaning: Declaration | Line) -> str:
    return "".join(piece.text for piece in meaning.pieces)
