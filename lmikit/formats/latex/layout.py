"""From tokens to atoms. What changes only the look of a formula is dropped here."""

import re
from dataclasses import replace

from lmikit.formats.latex import vocabulary as known
from lmikit.formats.latex.atoms import (
    ARRAY,
    CAPTION,
    GROUP,
    LABEL,
    MATRIX,
    REFERENCE,
    Atom,
    Atoms,
    texts,
    typed,
    unbroken,
    walk,
)
from lmikit.formats.latex.remarks import remark
from lmikit.formats.latex.tokens import Fault, Stream, Token, begins, ends, joined
from lmikit.formats.notation.tokens import MAX_NESTING
from lmikit.printing.latex_names import ESCAPES, WORDS, spelled

_LENGTH = re.compile(r"=?[+-]?[0-9.]+(pt|mm|cm|in|ex|em|mu|\\[a-z]+)|\\jot")
_PAIRS = {("<", "="): "<=", (">", "="): ">=", (":", "="): ":=", ("=", ":"): "=:", ("=", "="): "="}
_UNESCAPED = {known.SYNONYMS.get(latex, latex): character for character, latex in ESCAPES.items()}
_CLOSING = ("}", *known.BRACKETS.values())
_DEFINING = (r"\Delta", r"\triangle", r"\vartriangle", "def", "d e f")


def atoms_of(tokens: list[Token]) -> tuple[Atoms, list[Fault]]:
    """Return the atoms of a formula, and a warning for each remark that they leave out. Raises Fault."""
    for token in tokens:
        if token.fault:
            raise Fault(token.position, token.fault)
    layout = _Layout(_without_sizing([_plain(token) for token in tokens]))
    return layout.atoms("", None), layout.remarks


def _plain(token: Token) -> Token:
    if len(token.text) == 1 and not token.text.isascii():
        token = token._replace(character=token.text)
        if spelled(token.text) in WORDS:
            return token._replace(text=WORDS[spelled(token.text)])
    return token._replace(text=known.SYNONYMS.get(token.text, token.text))


def _without_sizing(tokens: list[Token]) -> list[Token]:
    r"""Drop \left and \right, and the lone brace that gathers the rows of an environment."""
    dropped, opened = set(), []
    for k, token in enumerate(tokens[:-1]):
        if token.text not in (r"\left", r"\right"):
            continue
        dropped |= {k, k + 1} if tokens[k + 1].text == "." else {k}
        if token.text == r"\left":
            opened.append(k + 1)
        elif opened:
            first = opened.pop()
            is_lone = (tokens[first].text, tokens[k + 1].text) in ((r"\{", "."), (".", r"\}"))
            inside = (
                each
                for each in tokens[first + 1 : k]
                if each.text not in (*known.GAPS, *known.IGNORED, "{")
            )
            if is_lone and begins(next(inside, token)):
                dropped |= {first, k + 1}
    return [token for k, token in enumerate(tokens) if k not in dropped]


class _Layout:
    def __init__(self, tokens: list[Token]) -> None:
        self.stream = Stream(tokens)
        self.gap = self.depth = 0
        self.in_text = False
        self.remarks: list[Fault] = []

    def atoms(self, font: str, opening: Token | None, *first: Atom) -> Atoms:
        """Return some first atoms, and those up to what closes an opening token."""
        self.depth += 1
        if self.depth > 2 * MAX_NESTING:
            raise Fault(self.stream.position, f"brackets are nested more than {MAX_NESTING} deep.")
        closing, own_font, found = _closing(opening), font, list(first)
        while self.stream.peek() != closing:
            if opening and not self.stream.rest:
                raise Fault(opening.position, f'this "{opening.text}" is never closed.')
            token = self.stream.take()
            if token.text in known.FONT_SWITCHES:
                own_font = known.FONT_SWITCHES[token.text]
            elif token.text in _CLOSING or ends(token):
                needed = f' "{closing}" must come first.' if opening else ""
                raise Fault(token.position, f'this "{token.text}" closes nothing.{needed}')
            else:
                own_font = font if token.text in known.BREAKS else own_font
                self._add(token, own_font, found)
        self.stream.skip(closing)
        self.depth -= 1
        return tuple(found)

    def _argument(self, font: str) -> Atoms:
        """Return the atoms of a command's argument: a group, or one token with its own arguments."""
        while self.stream.peek() in (r"\!", r"\limits"):
            self.stream.take()
        if (token := self.stream.take()).text == "{":
            return self.atoms(font, token)
        if token.text in (*_CLOSING, *known.BRACKETS, *known.BREAKS, "_", "^") or ends(token):
            raise Fault(token.position, f'an argument is missing before this "{token.text}".')
        if not token.text.startswith("\\"):
            return (self._atom(token, font),)
        found: list[Atom] = []
        self._add(token, font, found)
        return tuple(found)

    def _inner(self, font: str) -> Atoms:
        """Return an argument that stands apart from the line, as a script does."""
        gap, self.gap = self.gap, 0
        found = self._argument(font)
        self.gap = gap
        return found

    def _atom(self, token: Token, font: str, text: str = "") -> Atom:
        gap, self.gap = self.gap, 0
        return Atom(text or token.text, token.position, font, is_spaced=token.is_spaced, gap=gap)

    def _add(self, token: Token, font: str, found: list[Atom]) -> None:
        """Add what a token and its arguments print."""
        text, stream = token.text, self.stream
        if self._skipped(text):
            return
        if text in ("_", "^") or (text == "'" and found):
            self._script(token, found)
        elif text == "{":
            self._group(token, font, found)
        elif text in ("$", r"\("):
            if self.in_text:
                self.in_text = False
                found += self.atoms("", token)
                self.in_text = True
        elif text in known.FONTS:
            found += self._in_font(token, font)
        elif text in known.ACCENTS:
            found.append(self._accented(token, font))
        elif text in known.BRACKETS:
            found.append(replace(self._atom(token, font), parts=(self.atoms(font, token),)))
        elif begins(token):
            found += self._environment(token, font)
        elif text in known.MATRIX_COMMANDS:
            found.append(self._matrix_command(token, font))
        elif text in (r"\frac", r"\dfrac", r"\tfrac", r"\nicefrac", r"\sfrac"):
            atom = self._atom(token, "", r"\frac")
            found.append(replace(atom, parts=(self._inner(font), self._inner(font))))
        elif text == r"\multicolumn":
            is_wide, _ = joined(stream.argument()) != "1", stream.argument()
            found += (*self._argument(font), *[Atom("&", token.position, words=text)] * is_wide)
        elif text == r"\substack":
            found.append(replace(self._atom(token, "", ARRAY), parts=(self._inner(font),)))
        elif text == r"\sqrt":
            found.append(replace(self._atom(token, ""), parts=(self._inner(font),)))
        elif text in (r"\underbrace", r"\overbrace"):
            found += self._braced(token, font)
        elif text in (r"\underset", r"\overset", r"\stackrel"):
            found += self._stacked(token, font)
        elif text == r"\label":
            found.append(Atom(LABEL, token.position, words=joined(stream.argument())))
        elif text in (r"\eqref", r"\ref", r"\cref"):
            found.append(replace(self._atom(token, "", REFERENCE), words=joined(stream.argument())))
        elif text == r"\\":
            found.append(self._atom(token, ""))
            self._after_row()
        else:
            self._character(token, font, found)

    def _skipped(self, text: str) -> bool:
        """Take the arguments of a command that prints nothing, and tell whether this is one."""
        stream = self.stream
        if text in known.SKIPPED_ARGUMENTS:
            stream.skip("*"), stream.option()
            for _ in range(known.SKIPPED_ARGUMENTS[text]):
                stream.argument()
        elif text in (r"\tag", r"\eqno", r"\leqno", r"\noalign"):
            stream.skip("*")
            self._leave_out(stream.group(")") if stream.peek() == "(" else stream.argument())
        elif text in (r"\hspace", r"\mspace"):
            stream.skip("*")
            self.gap += known.SPACE * (not joined(stream.argument()).startswith("-"))
        elif text in known.LENGTHS:
            count = next((k for k in range(2, 12) if self._is_length(range(k))), 0)
            self.gap += known.SPACE * ("-" not in joined([stream.take() for _ in range(count)]))
        elif text in known.GAPS:
            self.gap += known.GAPS[text]
        else:
            return text in known.IGNORED
        return True

    def _leave_out(self, note: list[Token]) -> None:
        """Warn of a note that is printed beside the formula, unless it only draws a rule or a space."""
        if note and note[0].text not in (*known.IGNORED, *known.SKIPPED_ARGUMENTS, *known.RULES):
            self.remarks += remark(joined(note), note[0].position)

    def _is_length(self, places: range) -> bool:
        return bool(_LENGTH.fullmatch("".join(map(self.stream.peek, places))))

    def _after_row(self) -> None:
        r"""Take the * and the [2mm] that belong to \\. A * that is all of its cell is a star."""
        stream = self.stream
        is_cell = stream.peek(1) in (*known.BREAKS, "^", "") or stream.peek(1).startswith(r"\end{")
        if stream.peek() == "*" and not stream.rest[-1].is_spaced and not is_cell:
            stream.take()
        closing = next((k for k in range(12) if stream.peek(k) == "]"), 0)
        if stream.peek() == "[" and self._is_length(range(1, closing)):
            stream.option()

    def _character(self, token: Token, font: str, found: list[Atom]) -> None:
        text, stream = token.text, self.stream
        if (pair := _PAIRS.get((text, stream.peek()))) and not self.in_text:
            text = pair
            stream.take()
        elif text == "." and stream.peek() == ".":
            text = r"\dots"
            while stream.skip("."):
                pass
        elif text in known.WORD_COMMANDS and not _may_be_a_transpose(text, found, self.gap):
            found.append(replace(self._atom(token, known.UPRIGHT, text[1:]), is_spaced=True))
            return
        elif font in known.WORD_FONTS and text.isalpha():
            while stream.rest and not stream.rest[-1].is_spaced and _goes_on(stream.peek(), font):
                text += stream.take().text
        found.append(self._atom(token, font, text))

    def _script(self, token: Token, found: list[Atom]) -> None:
        if not found or found[-1].text in (*known.BREAKS, LABEL):
            raise Fault(token.position, f'this "{token.text}" follows nothing.')
        script = (self._atom(token, ""),) if token.text == "'" else self._inner("")
        found[-1] = _with_script(found[-1], token, script)

    def _group(self, token: Token, font: str, found: list[Atom]) -> None:
        """Add a group's atoms. Its braces are not printed, so they only count after a function."""
        if self.stream.peek() in ("^", "_", "'") and found:
            # In A{^T}, as macros have it, the script is printed on what stands before.
            found += self.atoms(font, token, found.pop())
            return
        has_switch = self.stream.peek() in known.FONT_SWITCHES
        inside = self.atoms(font, token)
        is_argument = found and found[-1].is_word and found[-1].text.lower() in known.FUNCTIONS
        if is_argument and inside and inside[0].text != "det" and len(inside) > 1:
            found.append(Atom("(", token.position, parts=(inside,)))
            return
        if self.stream.peek() in ("_", "^", "'"):
            is_one = len(inside) == 1 or (texts(inside)[1:] == ["("] and inside[0].is_letter)
            is_number = all(atom.is_digit or atom.text == "." for atom in inside)
            is_product = not any(atom.text in known.SIGNS for atom in inside)
            # Some put a transpose before its matrix, as in {}^tA.
            if not inside and (
                not found or self.stream.peek(1) == "t" or self.stream.peek(2) == "t"
            ):
                raise Fault(token.position, "a script hangs on empty braces. Put it on its symbol.")
            if not (is_one or is_number or (has_switch and is_product)):
                raise Fault(
                    token.position,
                    "these braces are not printed, so the script after them seems to belong to the "
                    "last symbol alone. Use round brackets.",
                )
        found += _spaced_as(token, inside)

    def _in_font(self, token: Token, outer: str) -> Atoms:
        font = known.FONTS[token.text]
        self.stream.skip("*")
        is_text = token.text.startswith((r"\text", r"\mbox", r"\hbox", r"\emph")) or (
            "intertext" in token.text
        )
        if is_text and (caption := self._caption(token)):
            return (caption,)
        is_kept = outer == "boldsymbol" != font
        was_text, self.in_text = self.in_text, is_text
        inside = self._argument(f"{outer} {font}" if is_kept else font)
        self.in_text = was_text
        return _spaced_as(token, inside)

    def _caption(self, token: Token) -> Atom | None:
        """Take text such as "(stability)" or "stability:", which may come in several pieces."""
        stream, taken, words = self.stream, list[Token](), ""
        while stream.peek() == "{":
            taken += (group := stream.group())
            words += "".join(" " * t.is_spaced + (t.character or t.text) for t in group[1:])[:-1]
            while stream.peek() in _UNESCAPED and words.startswith("(") and _is_open(words):
                taken.append(stream.take())
                words += _UNESCAPED[taken[-1].text]
            if taken[-1].text == "}" or stream.peek() != r"\text":
                break
            taken.append(stream.take())
        words = words.strip()
        is_keyword = set(re.findall(r"[a-z.]+", words.lower())) <= known.KEYWORDS.keys()
        is_caption = re.fullmatch(r"\(.*\)", words) or (words.endswith(":") and not is_keyword)
        is_formula = any(each.text in ("$", r"\(") for each in taken) or words.startswith(r"(\ref")
        if is_caption and not is_formula:
            return replace(self._atom(token, "", CAPTION), words=words)
        stream.put_back(taken)
        return None

    def _accented(self, token: Token, font: str) -> Atom:
        atom, inside = self._atom(token, "", GROUP), self._inner(font)
        if len(inside) == 1:
            atom = replace(
                inside[0], position=atom.position, is_spaced=atom.is_spaced, gap=atom.gap
            )
        else:
            atom = replace(atom, parts=(inside,))
        return replace(atom, accents=(*atom.accents, token.text))

    def _environment(self, token: Token, font: str) -> Atoms:
        name, stream = token.environment.rstrip("*"), self.stream
        if name not in (*known.MATRICES, *known.ARRAYS, *known.LAYOUTS):
            raise Fault(token.position, f"the environment {name} is not one that lmikit reads.")
        is_position = stream.peek(1) in tuple("tbclr") and stream.peek(2) == "]"
        if name == "empheq" or (is_position and token.environment not in known.MATRICES):
            stream.option()
        if name in known.WITH_COLUMNS:
            stream.argument()
        is_layout = name in known.LAYOUTS
        atom = self._atom(token, "", MATRIX if name in known.MATRICES else ARRAY)
        inside, self.gap = self.atoms(font, token), 0
        if is_layout and not any(map(_is_of_a_statement, inside)):
            # Its breaks are its own, and must not count as those of a matrix around it.
            return inside if self.depth == 1 else unbroken(inside)
        if atom.text == ARRAY and any(map(_is_of_a_statement, inside)):
            row = replace(atom, text=r"\\")
            return (row, *inside, row)
        return inside if is_layout else (replace(atom, parts=(inside,)),)

    def _matrix_command(self, token: Token, font: str) -> Atom:
        atom, opening = self._atom(token, "", MATRIX), self.stream.take()
        if opening.text not in ("{", "(", "["):
            raise Fault(token.position, f"{token.text} takes its rows in brackets or braces.")
        return replace(atom, parts=(self.atoms(font, opening),))

    def _braced(self, token: Token, font: str) -> Atoms:
        r"""Return what \underbrace spans, without its note."""
        inside = self._argument(font)
        if self.stream.skip("_" if token.text == r"\underbrace" else "^"):
            note = self.stream.argument()
            if any(each.text in known.INEQUALITIES for each in note):
                raise Fault(
                    note[0].position, "this could be a constraint or a remark. Move it out."
                )
            # A single symbol under a brace, with or without =:, only gives the term a name.
            signs = "".join(each.text for each in note if each.text in (*known.RELATIONS, ":"))
            has_words = any(each.text in (r"\text", r"\mbox", r"\textrm") for each in note)
            if has_words or signs not in ("", ":=", "=:") or joined(note) == "0":
                self._leave_out(note)
        return inside

    def _stacked(self, token: Token, font: str) -> Atoms:
        note, inside = self._inner(""), self._argument(font)
        if len(inside) == 1 and inside[0].text in known.RELATIONS:
            mark = " ".join(texts(note)).lower().replace("delta", "Delta")
            if inside[0].text == "=" and mark in _DEFINING:
                return (replace(inside[0], text=":="),)
            if mark == "!" or texts(note) in (["("], [CAPTION]):
                if REFERENCE not in texts(tuple(walk(note))):
                    self.remarks += remark(note[0].words or typed(note), note[0].position)
                return inside
        elif inside and token.text == r"\underset":
            return (*inside[:-1], _with_script(inside[-1], token._replace(text="_"), note))
        raise Fault(token.position, f"lmikit does not know what this {token.text} means.")


def _closing(opening: Token | None) -> str:
    if opening is None:
        return ""
    pairs = known.BRACKETS | {"{": "}", "$": "$", r"\(": r"\)"}
    return pairs.get(opening.text, rf"\end{{{opening.environment}}}")


def _is_open(words: str) -> bool:
    return words.count("(") > words.count(")") or not words.rstrip().endswith(")")


def _goes_on(text: str, font: str) -> bool:
    return text.isalpha() or (font == "mathit" and (text.isdigit() or text == r"\_"))


def _spaced_as(token: Token, atoms: Atoms) -> Atoms:
    if not atoms:
        return atoms
    return (replace(atoms[0], is_spaced=token.is_spaced or atoms[0].is_spaced), *atoms[1:])


def _may_be_a_transpose(command: str, before: list[Atom], gap: int) -> bool:
    r"""Many authors define \tr as a transpose. So after a matrix, it needs its definition."""
    follows = bool(before) and not gap and (before[-1].text.isupper() or bool(before[-1].parts))
    return command.lower() == r"\tr" and follows and before[-1].text != r"\frac"


def _with_script(atom: Atom, token: Token, script: Atoms) -> Atom:
    if not script:
        return atom
    if token.text != "_":
        return replace(atom, sups=(*atom.sups, script))
    comma = (Atom(",", token.position),) if atom.sub else ()
    return replace(atom, sub=(*atom.sub, *comma, *script))


def _is_of_a_statement(atom: Atom) -> bool:
    is_keyword = atom.is_word and len(atom.text) > 1 and atom.text.lower() in known.KEYWORDS
    return atom.text in known.RELATIONS or is_keyword
