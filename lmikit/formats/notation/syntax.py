"""The grammar, and the pass over the tokens that settles what depends on context."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from lark import Lark, Token, UnexpectedCharacters, UnexpectedInput
from lark.lark import PostLex

from lmikit.errors import ModelError
from lmikit.language.calls import CALLS
from lmikit.printing.text import NAME

MAX_CHARACTERS = 1_000_000
MAX_NESTING = 40

_GRAMMAR = rf"""
start: (_statement? _NL)*
_statement: sizes | simplices | declarations | definition | objective | constraint

sizes: _SIZE NAME (_COMMA? NAME)*
simplices: _SIMPLEX simplex (_COMMA simplex)*
simplex: NAME [_COLON NUMBER]
declarations: ROLE declaration (_COMMA declaration)*
declaration: names _COLON kind over*
names: NAME (_COMMA NAME)*
kind: [COMPLEX] (STRUCTURE [sum [_BY sum]] | sum _BY sum)
over: _OVER NAME [_DEGREE sum]
definition: _LET NAME RELATION sum
objective: SENSE sum
constraint: [LABEL _COLON] sum (RELATION sum)+

?sum: signed (SIGN signed)*
?signed: kron | SIGN signed -> unary
?kron: product (_KRON product)*
?product: postfix (postfix | OPERATOR operand)*
?operand: postfix | SIGN operand -> unary
?postfix: atom (TRANSPOSE | power | index)*
power: _CARET [SIGN] atom
index: _INDEX span (_COMMA span)* _CLOSE
span: sum | [sum] _COLON [sum] [_COLON sum]
?atom: NAME -> name
     | NUMBER -> number
     | _LEFT sum (_COMMA sum)* _RIGHT -> group
     | FUNCTION _LEFT sum (_COMMA sum)* _RIGHT -> call
     | _OPEN row (_ROW row)* _CLOSE -> matrix
row: _cell (_COMMA _cell)*
_cell: sum | STAR

NAME: /{NAME}|`[^`\n]+`/
NUMBER: /([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?([ij](?!\w))?/
TRANSPOSE.2: /'|\.'|\^[TH*⊤]|\^\{{[TH*⊤]\}}|†|⊤/
RELATION: /<=|>=|==|[<>=≤≥⪯⪰≼≽]/
SIGN: /[+-]/
OPERATOR: /[*@\/]/
_BY.2: /(?<=[0-9])x(?=[0-9])|×/
_KRON: "⊗"
_CARET.1: "^" | "**"
_COLON: ":"
_COMMA: ","
_ROW: ";"
_LEFT: /[({{]/
_RIGHT: /[)}}]/
_OPEN: "["
_CLOSE: "]"
_NL: "\n"
%declare _SIZE _SIMPLEX _LET _OVER _DEGREE _INDEX ROLE SENSE LABEL STRUCTURE COMPLEX FUNCTION STAR
%ignore /[^\S\n]+/
%ignore /[#%][^\n]*/
%ignore /(\.\.\.|\\)[^\S\n]*([#%][^\n]*)?\n/
"""

# One character for one, so that columns stay true.
_TYPOGRAPHY = str.maketrans("−–—‐’‘′´≺≻∗⋆★·⋅ᵀᴴ\ufeff\u200b", "----''''<>*****⊤†  ")
_BLOCK_COMMENT = re.compile(
    r"^[ \t]*[#%]\{[ \t]*$.*?^[ \t]*[#%]\}[ \t]*$", re.MULTILINE | re.DOTALL
)
_KEYWORDS = {
    "size": "_SIZE", "simplex": "_SIMPLEX", "let": "_LET", "given": "ROLE", "find": "ROLE",
    "minimize": "SENSE", "maximize": "SENSE", "minimise": "SENSE", "maximise": "SENSE",
}  # fmt: skip
_KIND_WORDS = dict.fromkeys(("scalar", "symmetric", "hermitian", "skew", "diagonal"), "STRUCTURE")
_KIND_WORDS |= {"complex": "COMPLEX", "over": "_OVER", "degree": "_DEGREE"}
_ENDS_OPERAND = ("NAME", "NUMBER", "_RIGHT")
_CONTINUES = ("SIGN", "OPERATOR", "RELATION", "_KRON", "_COLON")


def located(text: str, line: int, column: int, fault: str) -> ModelError:
    """Return an error that shows its line, with a mark under its column."""
    lines = text.split("\n")
    shown, start = lines[min(line, len(lines)) - 1].replace("\t", " "), max(0, column - 70)
    pointer = f"    {shown[start : start + 100]}\n    {' ' * (column - 1 - start)}^"
    return ModelError(f"line {line}, column {column}: {fault}\n{pointer}")


class _TokenError(Exception):
    pass


class _Context(PostLex):
    always_accept = ()

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        tokens, opened = list(stream), list[Token]()
        previous, declaring, following = None, False, _following(tokens)
        for at, token in enumerate(tokens):
            after = tokens[min(at + 1, len(tokens) - 1)]
            before = previous.type if previous else "_NL"
            inside = opened[-1].type if opened else None
            kind: str | None = token.type
            if before == "_NL" and kind == "NAME":
                kind = "LABEL" if after.type == "_COLON" else _KEYWORDS.get(token, kind)
                declaring = kind == "ROLE"
            elif before == "_NL":
                declaring = False
            elif kind == "NAME" and declaring and after.type != "_COLON":
                is_by = token == "x" and before in _ENDS_OPERAND
                kind = "_BY" if is_by else _KIND_WORDS.get(token.lower(), kind)
            if kind == "NAME" and token in CALLS and after.type == "_LEFT":
                kind = "FUNCTION"
            elif kind == "_BY" and not declaring:
                kind, token = "OPERATOR", token.update(value="*")
            elif token == "*" and before in ("_OPEN", "_COMMA", "_ROW") and inside == "_OPEN":
                kind = "STAR"
            elif (
                kind == "_OPEN"
                and previous
                and before in ("NAME", "_RIGHT")
                and previous.end_pos == token.start_pos
            ):
                kind = "_INDEX"
            elif kind in ("_NL", "_ROW") or (
                kind == "_COMMA" and inside == "_OPEN" and after.type in ("_NL", "_ROW")
            ):
                kind = _line_end(token, before, following[at], inside)
            if kind is None:
                continue
            previous = token.update(type=kind)
            if kind in ("_LEFT", "_OPEN", "_INDEX"):
                opened.append(previous)
            elif kind in ("_RIGHT", "_CLOSE") and opened:
                opened.pop()
            if len(opened) > MAX_NESTING:
                raise _TokenError(token, f"brackets are nested more than {MAX_NESTING} deep.")
            yield previous
        if opened:
            raise _TokenError(opened[-1], f'this "{opened[-1]}" is never closed.')


def _following(tokens: list[Token]) -> list[Token | None]:
    """Return, for each token, the next one that ends no line."""
    result: list[Token | None] = [None]
    for token in reversed(tokens[1:]):
        result.append(result[-1] if token.type in ("_NL", "_ROW") else token)
    return result[::-1]


def _line_end(token: Token, before: str, following: Token | None, inside: str | None) -> str | None:
    """Return what a line end or a semicolon is: the end of a statement, of a row, or nothing."""
    if following is None:
        return None if inside else "_NL"
    if token.type == "_NL" and (
        before in _CONTINUES or following.type == "RELATION" or following == "+"
    ):
        return None
    if inside == "_OPEN":
        return None if before in ("_OPEN", "_ROW") or following.type == "_CLOSE" else "_ROW"
    return None if inside or before == "_COMMA" else "_NL"


@cache
def _parser() -> Lark:
    return Lark(
        _GRAMMAR, parser="lalr", lexer="basic", postlex=_Context(), propagate_positions=True
    )


def syntax_tree(text: str) -> tuple[Any, str]:
    """Return the tree, and the text with its typography made plain. Raises ModelError."""
    if len(text) > MAX_CHARACTERS:
        raise ModelError(
            f"The text has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}. Use a data file."
        )
    plain = text.replace("\r\n", "\n").replace("\r", "\n").translate(_TYPOGRAPHY) + "\n"
    if "%}" in plain or "#}" in plain:
        plain = _BLOCK_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), plain)
    try:
        return _parser().parse(plain), plain
    except _TokenError as error:
        token, fault = error.args
        raise located(plain, token.line, token.column, fault) from None
    except UnexpectedCharacters as error:
        raise located(
            plain, error.line, error.column, f"{error.char!r} is not part of the notation."
        ) from None
    except UnexpectedInput as error:
        raise located(plain, max(error.line, 1), max(error.column, 1), _unexpected(error)) from None


def _unexpected(error: Any) -> str:
    ended = error.token.type in ("_NL", "$END")
    found = "the line ends too soon." if ended else f'"{error.token}" cannot stand here.'
    if "_BY" in error.expected or "STRUCTURE" in error.expected:
        return f"{found} Declare a symbol as in A: n x m, P: symmetric n, or t: scalar."
    if ended and "RELATION" in error.expected:
        return f"{found} A constraint needs <, <=, >, >= or ==."
    return f"{found} Check the brackets, and the commas between blocks."
