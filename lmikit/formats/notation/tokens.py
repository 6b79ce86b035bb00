"""The pass over the tokens that settles what depends on context. A declared name wins over a newer word."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from lark import Token
from lark.lark import PostLex

from lmikit.formats.notation.library import LEMMAS, MATRICES, REGIONS
from lmikit.language.calls import CALLS
from lmikit.printing.text import RESERVED

MAX_NESTING = 40

_KEYWORDS = {
    "size": "_SIZE", "simplex": "_SIMPLEX", "let": "_LET", "given": "ROLE", "find": "ROLE",
    "minimize": "SENSE", "maximize": "SENSE", "minimise": "SENSE", "maximise": "SENSE",
}  # fmt: skip
_NEWER_KEYWORDS = {"index": "_INDICES", "parameter": "_PARAMETER", "selectors": "_SELECTORS"}
_DECLARING = ("_SIZE", "_SIMPLEX", "_LET", "ROLE", *_NEWER_KEYWORDS.values())
_KIND_WORDS = dict.fromkeys(("scalar", "symmetric", "hermitian", "skew", "diagonal"), "STRUCTURE")
_KIND_WORDS |= {"complex": "COMPLEX", "over": "_OVER", "degree": "_DEGREE"}
_RANGE_WORDS = {"from": "_FROM", "to": "_TO", "rate": "_RATE"}
_FUNCTIONS = {*CALLS, *MATRICES, *REGIONS, "nullity"}
_ENDS_OPERAND = ("NAME", "NUMBER", "_RIGHT")
_CONTINUES = ("SIGN", "OPERATOR", "RELATION", "_KRON", "_COLON")
_OPENING, _CLOSING = ("_LEFT", "_OPEN", "_INDEX", "_OF"), ("_RIGHT", "_CLOSE")
_ENDS = ("_NL", "_ROW")


class TokenError(Exception):
    """A token, and what is wrong with it."""


@dataclass
class _Declared:
    """The names that a text declares, by what that changes in the reading of its tokens."""

    names: set[str] = field(default_factory=set)
    families: set[str] = field(default_factory=set)
    macros: set[str] = field(default_factory=set)
    domains: set[str] = field(default_factory=set)
    """Simplices and parameters."""
    has_indices: bool = False


class Context(PostLex):
    """Gives each token its kind. A first reading finds the declarations, which may stand anywhere."""

    always_accept = ()

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        tokens = list(stream)
        try:
            declared = _declarations(list(_Reading(tokens, _Declared())))
        except TokenError:
            declared = _Declared()
        return iter(_Reading(tokens, declared))


def _declarations(tokens: list[Token]) -> _Declared:
    found, head, depth, uses = _Declared(), "_NL", 0, Counter(map(str, tokens))
    kinds = ["_NL", *(token.type for token in tokens), "_NL"]
    for token, before, after in zip(tokens, kinds, kinds[2:], strict=False):
        head = token.type if before == "_NL" else head
        depth += (token.type in _OPENING) - (token.type in _CLOSING)
        is_new = not depth and (before in (head, "_COMMA") or head == "_SIZE")
        if not (is_new and head in _DECLARING and token.type in ("NAME", "FUNCTION")):
            continue
        # A name that is also used in backquotes leaves the bare word to the notation.
        found.names.add(str(token) if uses[str(token)] > 1 else token.strip("`"))
        if head == "_LET" and after in _OPENING:
            found.macros.add(token.strip("`"))
        elif after == "_INDEX":
            found.families.add(token.strip("`"))
        elif head in ("_SIMPLEX", "_PARAMETER"):
            found.domains.add(token.strip("`"))
        found.has_indices |= head == "_INDICES"
    return found


class _Reading:
    def __init__(self, tokens: list[Token], declared: _Declared) -> None:
        self.tokens, self.declared, self.following = tokens, declared, _following(tokens)
        self.opened: list[Token] = []
        self.previous = Token("_NL", "")
        self.head = "_NL"
        """The kind of the statement's first token."""
        self.owners: list[str] = []
        """For each open bracket, the token before it."""
        self.ends_member = False

    def __iter__(self) -> Iterator[Token]:
        for at, token in enumerate(self.tokens):
            if (kind := self._kind(at)) is None:
                continue
            self.head = kind if self.previous.type == "_NL" else self.head
            is_times = token.type == "_BY" and kind == "OPERATOR"
            typed = token.update(type=kind, value="*" if is_times else token.value)
            self.ends_member = False
            if kind in _OPENING:
                self.opened.append(typed)
                self.owners.append(self.previous.strip("`") if kind == "_INDEX" else "")
            elif kind in _CLOSING and self.opened:
                self.opened.pop()
                self.ends_member = (
                    self.owners.pop() in self.declared.families | self.declared.macros
                )
            if len(self.opened) > MAX_NESTING:
                raise TokenError(token, f"brackets are nested more than {MAX_NESTING} deep.")
            self.previous = typed
            yield typed
        if self.opened:
            raise TokenError(self.opened[-1], f'this "{self.opened[-1]}" is never closed.')

    def _after(self, at: int) -> Token:
        return self.tokens[min(at + 1, len(self.tokens) - 1)]

    def _kind(self, at: int) -> str | None:
        token, before, after = self.tokens[at], self.previous.type, self._after(at).type
        inside = self.opened[-1].type if self.opened else None
        starts_cell = inside == "_OPEN" and before in ("_OPEN", "_COMMA", "_ROW")
        touches = self.previous.end_pos == token.start_pos
        match token.type:
            case "NAME":
                return self._word(at)
            case "_BY" if self.head != "ROLE" or before == "_NL":
                return "OPERATOR"
            case "OPERATOR" if token == "*" and starts_cell:
                return "STAR"
            case "REPEAT" if starts_cell and after in ("_COMMA", "_CLOSE", *_ENDS):
                return "STAR"
            case "_OPEN" if touches and (
                before in ("NAME", "_RIGHT", "FUNCTION") or self.ends_member
            ):
                return "_INDEX"
            case "_LEFT" if touches and (before == "NAME" or self.ends_member) and self._is_of(at):
                return "_OF"
        if token.type in _ENDS or (token.type == "_COMMA" and inside == "_OPEN" and after in _ENDS):
            return self._line_end(token, self.following[at], inside)
        return token.type

    def _word(self, at: int) -> str | None:
        token, before, after = self.tokens[at], self.previous.type, self._after(at).type
        is_free = token in RESERVED or token not in self.declared.names
        if before == "_NL":
            if after == "_COLON":
                return "LABEL"
            if token in _KEYWORDS:
                return _KEYWORDS[token]
            if token in _NEWER_KEYWORDS and is_free and after == "NAME" and self._declares(at):
                return _NEWER_KEYWORDS[token]
        elif self.head == "ROLE" and after != "_COLON":
            if token == "x" and before in _ENDS_OPERAND:
                return "_BY"
            if token.lower() in _KIND_WORDS:
                return _KIND_WORDS[token.lower()]
        elif self.head == "_PARAMETER" and before in (*_ENDS_OPERAND, "_CLOSE"):
            if token in _RANGE_WORDS:
                return _RANGE_WORDS[token]
        elif self._is_for(token):
            return "_FOR"
        elif before == "_FOR" and token == "all" and is_free:
            return None
        if token.strip("`") in self.declared.macros and after in ("_LEFT", "_OPEN"):
            return "FUNCTION"
        if is_free and after == "_LEFT" and (token in _FUNCTIONS or token in LEMMAS):
            return "LEMMA" if token in LEMMAS else "FUNCTION"
        return "NAME"

    def _is_for(self, token: Token) -> bool:
        return token == "for" and self.declared.has_indices and token not in self.declared.names

    def _declares(self, at: int) -> bool:
        """Tell whether the rest of a line has no relation, so that it is no constraint."""
        while at < len(self.tokens) and self.tokens[at].type not in (*_ENDS, "RELATION"):
            at += 1
        return at == len(self.tokens) or self.tokens[at].type in _ENDS

    def _is_of(self, at: int) -> bool:
        """Tell whether a bracket holds only simplices and parameters, as in P(alpha)."""
        while self._after(at).strip("`") in self.declared.domains:
            at += 2
            if self._after(at - 1).type != "_COMMA":
                return self._after(at - 1).type == "_RIGHT"
        return False

    def _line_end(self, token: Token, following: Token | None, inside: str | None) -> str | None:
        """Return what a line end or a semicolon is: the end of a statement, of a row, or nothing."""
        before = self.previous.type
        if following is None:
            return None if inside else "_NL"
        goes_on = following.type == "RELATION" or following == "+" or self._is_for(following)
        if token.type == "_NL" and (before in _CONTINUES or goes_on):
            return None
        if inside == "_OPEN":
            return None if before in ("_OPEN", "_ROW") or following.type == "_CLOSE" else "_ROW"
        return None if inside or before == "_COMMA" else "_NL"


def _following(tokens: list[Token]) -> list[Token | None]:
    """Return, for each token, the next one that ends no line."""
    result: list[Token | None] = [None]
    for token in reversed(tokens[1:]):
        result.append(result[-1] if token.type in _ENDS else token)
    return result[::-1]
