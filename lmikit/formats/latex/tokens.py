"""TeX's tokens, each with its place in the source."""

from collections.abc import Iterator
from typing import NamedTuple

from pylatexenc import latexwalker, macrospec

_VERBATIM = ("comment", "verbatim", "verbatim*", "Verbatim", "lstlisting", "minted", "filecontents")


class Fault(Exception):
    """What is wrong, and at which character of the source."""

    def __init__(self, position: int, text: str) -> None:
        super().__init__(position, text)
        self.position, self.text = position, text


class Token(NamedTuple):
    r"""A character, a command such as \alpha, \begin{name}, \end{name}, or a comment with its %."""

    text: str
    position: int
    is_spaced: bool = False
    """Whether white space precedes it."""
    origin: frozenset[str] = frozenset()
    """The macros whose expansion it comes from."""
    fault: str = ""
    """What is wrong with it. That matters only if a display holds it."""
    character: str = ""
    """The Unicode character that was typed, if `text` is a command or a sign that stands for it."""

    @property
    def environment(self) -> str:
        """The name of the environment that it begins or ends."""
        return self.text.partition("{")[2][:-1]


def begins(token: Token) -> bool:
    """Tell whether a token begins an environment."""
    return token.text.startswith(r"\begin{")


def ends(token: Token) -> bool:
    """Tell whether a token ends an environment."""
    return token.text.startswith(r"\end{")


def tokens_of(source: str) -> Iterator[Token]:
    r"""Yield the tokens of some LaTeX, without verbatim text. A blank line is \par."""
    walker = latexwalker.LatexWalker(source, macrospec.LatexContextDb(), tolerant_parsing=False)
    state, position, was_spaced = walker.make_parsing_state(), 0, False
    while True:
        try:
            found = walker.get_token(position, parsing_state=state)
        except latexwalker.LatexWalkerEndOfStream:
            return
        except latexwalker.LatexWalkerParseError as error:
            yield Token("?", error.pos, fault=r"\begin and \end take a name in braces.")
            position = error.pos + 2
            continue
        position, text = found.pos + found.len, _text(found.tok, found.arg)
        if found.tok == "begin_environment" and found.arg in _VERBATIM:
            position = _after(source, rf"\end{{{found.arg}}}", position)
        elif text == r"\verb":
            position += source.startswith("*", position)
            position = _after(source, source[position : position + 1], position + 1)
        else:
            yield Token(text, found.pos, was_spaced or bool(found.pre_space))
        was_spaced = found.tok == "macro" and bool(found.post_space)


def _text(kind: str, content: str) -> str:
    forms = {"begin_environment": r"\begin{%s}", "end_environment": r"\end{%s}", "comment": "%%%s"}
    if kind == "macro":
        return "\\ " if content.isspace() else "\\" + content
    return r"\par" if content == "\n\n" else forms.get(kind, "%s") % content


def _after(source: str, mark: str, start: int) -> int:
    found = source.find(mark, start)
    return len(source) if found < 0 else found + len(mark)


class Stream:
    """Tokens that are read one by one, and can be put back."""

    def __init__(self, tokens: list[Token]) -> None:
        self.rest = tokens[::-1]
        self.position = tokens[0].position if tokens else 0
        """That of the last token taken."""

    def peek(self, ahead: int = 0) -> str:
        """Return the text of a coming token, or nothing at the end."""
        return self.rest[-1 - ahead].text if ahead < len(self.rest) else ""

    def take(self) -> Token:
        """Return the next token."""
        if not self.rest:
            raise Fault(self.position, "something is missing after this.")
        self.position = self.rest[-1].position
        return self.rest.pop()

    def skip(self, text: str) -> bool:
        """Drop the next token if it is this one, and tell whether it was."""
        return bool(self.rest) and self.peek() == text and bool(self.take())

    def put_back(self, tokens: list[Token]) -> None:
        """Make some tokens the next ones."""
        self.rest += tokens[::-1]

    def argument(self) -> list[Token]:
        """Return what the next braces hold, or the next token."""
        if self.peek() == "}":
            raise Fault(self.position, "an argument is missing after this.")
        return self.group()[1:-1] if self.peek() == "{" else [self.take()]

    def option(self) -> list[Token] | None:
        """Return what the next square brackets hold, if there are any."""
        return self.group("]")[1:-1] if self.peek() == "[" else None

    def group(self, closing: str = "}") -> list[Token]:
        """Return the tokens from the next one to that which closes it."""
        opening, depth = self.take(), 0
        for count, token in enumerate(reversed(self.rest)):
            if token.text == closing and not depth:
                return [opening, *(self.take() for _ in range(count + 1))]
            depth += (token.text == "{") - (token.text == "}")
        self.rest.clear()
        raise Fault(opening.position, f'this "{opening.text}" is never closed.')


def joined(tokens: list[Token]) -> str:
    """Return some tokens as a string."""
    return "".join(" " * token.is_spaced + token.text for token in tokens).strip()
