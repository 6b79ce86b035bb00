"""The declarations beside some LaTeX, one by one, and which of them hold at a place."""

import re
from bisect import bisect
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from lark import Token as Word

from lmikit.caching import cached_property
from lmikit.formats.latex.tokens import Fault, Token
from lmikit.formats.notation.syntax import LocatedError, syntax_tree
from lmikit.printing.latex_names import spelled
from lmikit.printing.text import NAME, RESERVED

_MARK = re.compile(r"%+\s*lmikit\s*:", re.IGNORECASE)
_SKIP = re.compile(r"\s*skip\s*(%.*)?")


class Piece(NamedTuple):
    """Text in the notation, and the place in the source that it stands for."""

    text: str
    position: int


@dataclass(frozen=True, eq=False)
class Declaration:
    """One statement of the notation, which declares one name unless it is of selectors."""

    kind: str
    """The statement's rule in the grammar, or given or find."""
    names: tuple[str, ...]
    pieces: tuple[Piece, ...]
    formals: tuple[str, ...] = ()
    """The arguments of a let."""

    @cached_property
    def text(self) -> str:
        """The statement."""
        return "".join(piece.text for piece in self.pieces)

    @property
    def position(self) -> int:
        """Where it starts."""
        return self.pieces[0].position

    @cached_property
    def words(self) -> set[str]:
        """The names in it. The x between two sizes is none."""
        return words_in(self.text.replace(" x ", " ") if self.is_symbol else self.text)

    @property
    def is_symbol(self) -> bool:
        """Whether it declares a size, an index, a domain or a symbol."""
        return self.kind in ("sizes", "simplices", "indices", "parameters", "given", "find")

    @property
    def is_definition(self) -> bool:
        """Whether it names an expression. Such a one is read only where it is used."""
        return self.kind in ("definition", "macro", "selectors")


def words_in(text: str) -> set[str]:
    """Return the names in some text of the notation."""
    return {word.strip("`") for word in re.findall(f"`[^`]+`|{NAME}", text)}


class Declarations:
    """Those in a source's comments, and those that came with it. These count as following it."""

    def __init__(self, comments: Iterable[Token], length: int, declare: str) -> None:
        self.length, self.skips = length, list[int]()
        # A text as long as the source and blank elsewhere keeps every position true.
        text = ""
        for comment in comments:
            if not (mark := _MARK.match(comment.text)):
                continue
            if _SKIP.fullmatch(rest := comment.text[mark.end() :]):
                self.skips.append(comment.position)
            else:
                text = text.ljust(comment.position + mark.end()) + rest + "\n"
        text = text.ljust(length + 1)[:length] + "\n" + declare
        try:
            tree, self._text = syntax_tree(text)
        except LocatedError as error:
            raise Fault(offset(text, error), error.fault) from None
        self.all = [each for statement in tree.children for each in self._split(statement)]
        self._by_name: dict[str, list[Declaration]] = {}
        for each in self.all:
            for name in each.names:
                self._by_name.setdefault(name, []).append(each)
        self._changes = sorted(each.position for own in self._by_name.values() for each in own[1:])
        """The places at which a name is declared again. Between them, the same declarations hold."""
        self._uses = {each: self._names_used_by(each) for each in self.all}
        self._known: dict[int, dict[str, Declaration]] = {}

    def stretch(self, position: int) -> int:
        """Return a number that is the same for places at which the same declarations hold."""
        return bisect(self._changes, position)

    def at(self, position: int) -> dict[str, Declaration]:
        """Return the declaration of each name at a place, in the order of the source.

        A symbol of another theorem is left out if its sizes or indices have changed their meaning.
        """
        if (stretch := self.stretch(position)) not in self._known:
            names = {name: self._of(name, position) for name in self._by_name}
            while stale := {name for name, each in names.items() if self._is_stale(each, names)}:
                names = {name: each for name, each in names.items() if name not in stale}
            self._known[stretch] = dict(sorted(names.items(), key=lambda item: item[1].position))
        return self._known[stretch]

    def needed(self, wanted: Iterable[Declaration], position: int) -> list[Declaration]:
        """Return some declarations together with all that they use at a place, in the source's order."""
        found, in_force = set(pending := list(wanted)), self.at(position)
        while pending:
            used = {in_force[name] for name in self._uses[pending.pop()] if name in in_force}
            pending += used - found
            found |= used
        return sorted(found, key=lambda each: (each.position, each.text))

    def _names_used_by(self, each: Declaration) -> set[str]:
        """Return the declared names in a statement. In an expression, PA may stand for P and A."""
        if each.is_symbol and each.kind != "parameters":
            used = {word for word in each.words if word in self._by_name}
            if all(word in used or word in RESERVED or word == "index" for word in each.words):
                return used - {*each.names}
        text = spelled(each.text)
        usable = (n for n, own in self._by_name.items() if own[0].is_symbol or not each.is_symbol)
        return {name for name in usable if spelled(name) in text} - {*each.names}

    def _of(self, name: str, position: int) -> Declaration:
        """Return a name's last declaration before a place, or else the first after it."""
        own = self._by_name[name]
        if own[-1].position > self.length:
            return own[-1]
        return own[max(bisect(own, position, key=lambda each: each.position) - 1, 0)]

    def _is_stale(self, each: Declaration, names: dict[str, Declaration]) -> bool:
        used = self._uses[each] & each.words if each.is_symbol else ()
        return any(
            name not in names or names[name].text != self._of(name, each.position).text
            for name in used
        )

    def _span(self, first: Any, last: Any = None) -> list[Piece]:
        first, last = (n if isinstance(n, Word) else n.meta for n in (first, last or first))
        words = re.compile(r"\w+|`[^`\n]*`|\s+|.").finditer(
            self._text, first.start_pos, last.end_pos
        )
        return [Piece(re.sub(" +", " ", word[0]), word.start()) for word in words]

    def _split(self, statement: Any) -> Iterator[Declaration]:
        kind, children = str(statement.data), statement.children

        def one(name: Word, *parts: str | list[Piece]) -> Declaration:
            at = name.start_pos or 0
            pieces = (
                p for part in parts for p in ([Piece(part, at)] if isinstance(part, str) else part)
            )
            return Declaration(kind, (name.strip("`"),), tuple(pieces))

        if kind == "sizes":
            yield from (one(name, f"size {name}") for name in children)
        elif kind == "simplices":
            yield from (one(item.children[0], "simplex ", self._span(item)) for item in children)
        elif kind in ("indices", "parameters"):
            start = "index {}: " if kind == "indices" else "parameter {} from "
            for item in children:
                names, first = item.children[:2]
                for name in names.children:
                    yield one(name, start.format(name), self._span(first, item))
        elif kind == "declarations":
            kind = str(children[0])
            for item in children[1:]:
                symbols, shape = item.children[:2]
                for symbol in symbols.children:
                    parts = f"{kind} ", self._span(symbol), ": ", self._span(shape, item)
                    yield one(symbol.children[0], *parts)
        else:
            yield self._whole(statement)

    def _whole(self, statement: Any) -> Declaration:
        kind, children, formals = str(statement.data), statement.children, list[str]()
        if kind == "selectors":
            names = [name for item in children for name in item.children[0].children]
        elif kind in ("definition", "macro"):
            names, formals = children[:1], children[1].children if kind == "macro" else []
        else:
            # One objective replaces another, and constraints add up.
            names = ["the objective" if kind == "objective" else f"at {statement.meta.start_pos}"]
        names, formals = ([word.strip("`") for word in words] for words in (names, formals))
        return Declaration(kind, tuple(names), tuple(self._span(statement)), tuple(formals))


def offset(text: str, error: LocatedError) -> int:
    """Return the number of the character at which an error lies."""
    return sum(len(line) + 1 for line in text.split("\n")[: error.line - 1]) + error.column - 1
