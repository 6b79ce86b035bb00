"""What a display seems to be, from its tokens alone. This decides what to do if it cannot be read."""

import re

from lmikit.formats.latex.displays import Display
from lmikit.formats.latex.symbols import Table
from lmikit.formats.latex.vocabulary import ARROWS, INEQUALITIES, SYNONYMS
from lmikit.language import SCALAR, Symbol

_SIGNALS = re.compile(r"\([tks][-+),]|\\i+nt|\\lim|\\dot\{?[Vxez]|\\\||\\mathbb\{?E|\\partial")
_STARS = {"*", r"\star", r"\bullet"}


class Looks:
    """The signs and letters of a formula."""

    def __init__(self, display: Display, table: Table) -> None:
        self.signs = {SYNONYMS.get(token.text, token.text) for token in display.tokens}
        self.text = "".join(token.text for token in display.tokens)
        self.unknowns: list[Symbol] = [
            entry.value for entry in table.starting_with(self.signs) if entry.is_unknown
        ]
        self.is_broken = any(token.fault for token in display.tokens)
        self.has_inequality = bool(self.signs & set(INEQUALITIES))
        self.has_relation = self.has_inequality or bool(self.signs & {"=", r"\in"})
        self.has_blocks = bool(re.search(r"matrix\*?\}|\{array\}|qty", self.text))
        self.has_stars = self.has_blocks and bool(self.signs & _STARS)

    @property
    def is_relevant(self) -> bool:
        """Whether it could be part of a problem. A system's equations are not."""
        has_objective = re.search("min|max", self.text, re.IGNORECASE)
        return bool(self.has_inequality or has_objective or self.is_broken or self.unknowns)

    @property
    def is_aside(self) -> bool:
        """Whether it speaks of signals, of an implication, or of scalars that are not sought."""
        if self.has_stars or self.is_broken:
            return False
        capitals = [
            sign for sign in self.signs - {"I", "N", "T"} if sign.lstrip("\\")[:1].isupper()
        ]
        is_of_scalars = not (capitals or self.unknowns or self.has_blocks)
        return bool(is_of_scalars or _SIGNALS.search(self.text) or self.signs & set(ARROWS))

    @property
    def is_an_lmi(self) -> bool:
        """Whether it seems to be an LMI in the declared unknowns, or one that lacks its relation."""
        has_matrix = any(symbol.shape != SCALAR for symbol in self.unknowns)
        if self.is_aside:
            return False
        if self.has_inequality:
            return (
                self.is_broken
                or has_matrix
                or self.has_stars
                or bool(self.unknowns and self.has_blocks)
            )
        is_related = self.has_relation or ":=" in self.signs
        return self.has_blocks and has_matrix and (self.has_stars or not is_related)
