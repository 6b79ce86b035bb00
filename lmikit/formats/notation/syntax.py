"""The grammar, and its errors."""

import re
from functools import cache
from typing import Any

from lark import Lark, UnexpectedCharacters, UnexpectedInput

from lmikit.errors import ModelError
from lmikit.formats.notation.tokens import Context, TokenError
from lmikit.printing.text import NAME

MAX_CHARACTERS = 1_000_000

_GRAMMAR = rf"""
start: (_statement? _NL)*
_statement: sizes | simplices | declarations | definition | objective | constraint
          | indices | parameters | selectors | macro | lemma

sizes: _SIZE NAME (_COMMA? NAME)*
simplices: _SIMPLEX simplex (_COMMA simplex)*
simplex: NAME [_COLON NUMBER]
declarations: ROLE declaration (_COMMA declaration)*
declaration: symbols _COLON kind over*
symbols: symbol (_COMMA symbol)*
symbol: NAME [_INDEX names _CLOSE]
names: NAME (_COMMA NAME)*
kind: [COMPLEX] (STRUCTURE [sum [_BY sum]] | sum _BY sum)
over: _OVER NAME [_DEGREE sum]
indices: _INDICES sized (_COMMA sized)*
selectors: _SELECTORS sized (_COMMA sized)*
sized: names _COLON sum
parameters: _PARAMETER interval (_COMMA interval)*
interval: names _FROM sum _TO sum [_RATE sum]
definition: _LET NAME RELATION sum
macro: _LET FUNCTION (_LEFT names _RIGHT | _INDEX names _CLOSE) RELATION sum
objective: SENSE sum
constraint: [LABEL _COLON] sides (RELATION sum)+ [clause]
sides: sum (_COMMA sum)*
lemma: [LABEL _COLON] LEMMA _LEFT arguments _RIGHT [clause]
clause: _FOR arguments
arguments: _argument (_COMMA _argument)*
_argument: sum | comparison | intersection
comparison: sum (RELATION sum)+
intersection: sum ("&" sum)+

?sum: signed (SIGN signed)*
?signed: kron | SIGN signed -> unary
?kron: product (_KRON product)*
?product: postfix (postfix | OPERATOR operand)*
?operand: postfix | SIGN operand -> unary
?postfix: atom (TRANSPOSE | power | index | of)*
of: _OF names _RIGHT
power: _CARET [SIGN] atom
index: _INDEX span (_COMMA span)* _CLOSE
span: sum | [sum] _COLON [sum] [_COLON sum]
?atom: NAME -> name
     | NUMBER -> number
     | _LEFT sum (_COMMA sum)* _RIGHT -> group
     | FUNCTION (_LEFT arguments _RIGHT | _INDEX arguments _CLOSE) -> call
     | REPEAT -> repeat
     | _OPEN row (_ROW row)* _CLOSE -> matrix
row: _cell (_COMMA _cell)*
_cell: sum | STAR

NAME: /{NAME}|`[^`\n]+`/
NUMBER: /([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?([ij](?!\w))?/
TRANSPOSE.2: /'|\.'|\^[TH*⊤]|\^\{{[TH*⊤]\}}|†|⊤/
RELATION: /\.?(<=|>=|[<>≤≥])|[=!]=|[=≠⪯⪰≼≽]/
REPEAT.3: /\([ ]*\*[ ]*\)/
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
%declare _INDICES _SELECTORS _PARAMETER _FROM _TO _RATE _FOR _OF LEMMA
%ignore /[^\S\n]+/
%ignore /[#%][^\n]*/
%ignore /(\.\.\.|\\)[^\S\n]*([#%][^\n]*)?\n/
"""

# One character for one, so that columns stay true.
_TYPOGRAPHY = str.maketrans("−–—‐’‘′´≺≻∗⋆★·⋅ᵀᴴ\ufeff\u200b", "----''''<>*****⊤†  ")
_BLOCK_COMMENT = re.compile(
    r"^[ \t]*[#%]\{[ \t]*$.*?^[ \t]*[#%]\}[ \t]*$", re.MULTILINE | re.DOTALL
)


class LocatedError(ModelError):
    """A fault at a place in a text."""

    line: int
    column: int
    fault: str


def located(text: str, line: int, column: int, fault: str) -> LocatedError:
    """Return an error that shows its line, with a mark under its column."""
    lines = text.split("\n")
    shown, start = lines[min(line, len(lines)) - 1].replace("\t", " "), max(0, column - 70)
    pointer = f"    {shown[start : start + 100]}\n    {' ' * (column - 1 - start)}^"
    error = LocatedError(f"line {line}, column {column}: {fault}\n{pointer}")
    error.line, error.column, error.fault = line, column, fault
    return error


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic", postlex=Context(), propagate_positions=True)


def syntax_tree(text: str) -> tuple[Any, str]:
    """Return the tree, and the text with its typography made plain. Raises ModelError."""
    if len(text) > MAX_CHARACTERS:
        raise ModelError(
            f"The text has {len(text):,} characters, and the limit is {MAX_CHARACTERS:,}. Use a data file."
        )
    # What stands in backquotes is a name, and stays as it is.
    pieces = re.split("(`[^`\n]+`)", text.replace("\r\n", "\n").replace("\r", "\n") + "\n")
    pieces[::2] = (piece.translate(_TYPOGRAPHY) for piece in pieces[::2])
    plain = "".join(pieces)
    if "%}" in plain or "#}" in plain:
        plain = _BLOCK_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), plain)
    try:
        return _parser().parse(plain), plain
    except TokenError as error:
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
    if error.token.type == "LEMMA":
        return f"{found} A lemma is a constraint, and stands alone on its line."
    if {"_FROM", "_TO"} & set(error.expected):
        return f"{found} Declare a parameter as in: parameter q from 0 to k rate v"
    if error.token.type == "RELATION" and "_FOR" in error.expected:
        return f"{found} A lemma is a whole constraint."
    if error.token == "," and "_FOR" in error.expected:
        return (
            f"{found} Put a semicolon between constraints, or list the left sides, as in P, Q > 0."
        )
    if ended and "RELATION" in error.expected:
        return f"{found} A constraint needs <, <=, >, >= or ==."
    return f"{found} Check the brackets, and the commas between blocks."
