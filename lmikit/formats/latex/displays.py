"""Find the displays of a document, their labels, and the formulas in the sentences around them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from lmikit.formats.latex.macros import Expander, Macros
from lmikit.formats.latex.tokens import Fault, Stream, Token, begins, ends, joined, tokens_of
from lmikit.formats.latex.vocabulary import FUNCTIONS, INEQUALITIES, SYNONYMS

_DISPLAYS = (
    "equation", "align", "gather", "multline", "flalign", "alignat", "eqnarray", "displaymath",
    "IEEEeqnarray", "dmath", "empheq",
)  # fmt: skip
_LONGEST_SENTENCE = 60
_CLOSERS = {r"\[": r"\]", "$$": "$$", r"\(": r"\)", "$": "$"}


@dataclass(eq=False)
class Display:
    """The tokens of a formula, from its opening delimiter on."""

    tokens: list[Token]
    position: int
    end: int
    macros: Macros
    is_inline: bool = False
    prose: str = ""
    """The text since the formula before it."""
    sequel: str = ""
    """The text up to the formula after it."""
    outer_labels: list[str] = field(default_factory=list)
    """Those of the environments around it, such as a theorem."""
    before: list["Display"] = field(default_factory=list)
    """The inline formulas in the sentence that leads up to it."""
    after: list["Display"] = field(default_factory=list)
    """The formulas in the rest of its sentence."""

    @property
    def text(self) -> str:
        """Its tokens, with no spaces."""
        return "".join(token.text for token in self.tokens)

    @property
    def labels(self) -> list[str]:
        """The labels inside it."""
        stream, found = Stream(self.tokens), []
        while stream.rest:
            if stream.take().text == r"\label" and stream.peek() == "{":
                found.append(joined(stream.argument()))
        return found


def find_displays(source: str) -> tuple[list[Display], list[Display], list[Token], list[Fault]]:
    """Return the displays, the inline formulas, the comments, and warnings of what is not read.

    A source with no displays is its inline formulas, and one with no delimiters is one display.
    """
    finder = _Finder(Expander(source))
    displays = [each for each in finder.formulas if not each.is_inline]
    unread = list(_unread(finder.outside, is_document=finder.is_document))
    if displays or finder.is_document:
        _link_sentences(finder.formulas)
    elif finder.has_inline:
        displays = finder.formulas
    else:
        displays, unread = [Display(finder.seen, 0, len(source), finder.expander.scopes[-1])], []
    inline = [each for each in finder.formulas if each.is_inline]
    return displays, inline, finder.expander.comments, unread


def _unread(outside: list[Token], *, is_document: bool) -> Iterator[Fault]:
    """Yield a warning for each token outside the formulas that shows that constraints may be missed."""
    for token in outside:
        # In a document, TikZ and other packages use the characters < and > for their own ends.
        is_sign = SYNONYMS.get(token.text, token.text) in INEQUALITIES
        if is_sign and not (is_document and token.text in "<>"):
            text = "stands in no display that lmikit knows, so its inequality is left out."
            yield Fault(token.position, rf'this "{token.text}" {text} Put it between \[ and \].')
        elif token.text in (r"\input", r"\include"):
            yield Fault(
                token.position, "this file is not read. Copy in any constraint that it holds."
            )
        elif token.text == r"\else":
            yield Fault(token.position, "both branches of this conditional are read. Keep one.")


class _Finder:
    def __init__(self, expander: Expander) -> None:
        self.expander, self.tokens = expander, iter(expander)
        self.formulas: list[Display] = []
        self.seen: list[Token] = []
        self.outside: list[Token] = []
        """The tokens after the preamble that are in no formula."""
        self.is_document = self.has_inline = False
        self._opened: list[tuple[int, list[str]]] = []
        """For each open environment, the number of formulas before it, and its labels."""
        prose, depth = list[Token](), 0
        while (token := self._next()) and token.text != r"\end{document}":
            depth += (token.text == "{") - (token.text == "}")
            if token.text in _CLOSERS or (begins(token) and _is_display(token)):
                self.has_inline |= not depth
                self._formula(token, _as_text(prose))
                prose = []
            elif token.text == r"\label":
                self._label()
            else:
                self.outside.append(token)
                self._environment(token)
                prose.append(token)
        for formula, text in zip(
            self.formulas, [*(f.prose for f in self.formulas[1:]), _as_text(prose)], strict=False
        ):
            formula.sequel = text

    def _next(self) -> Token | None:
        if token := next(self.tokens, None):
            self.seen.append(token)
        return token

    def _label(self) -> None:
        name = []
        while (token := self._next()) and token.text != "}":
            name.append(token)
        if self._opened:
            self._opened[-1][1].append(joined(name[1:]))

    def _environment(self, token: Token) -> None:
        if token.text in (r"\begin{document}", r"\documentclass"):
            self.is_document, self.outside = True, []
        elif begins(token):
            self._opened.append((len(self.formulas), []))
        elif ends(token) and self._opened:
            first, labels = self._opened.pop()
            for formula in self.formulas[first:]:
                formula.outer_labels += labels

    def _formula(self, opening: Token, prose: str) -> None:
        closing = _CLOSERS.get(opening.text, rf"\end{{{opening.environment}}}")
        content, depth, macros = list[Token](), 0, self.expander.scopes[-1]
        while (token := self._next()) and (depth > 0 or not token.text.startswith(closing)):
            if token.text == r"\par" and closing == "$":
                self.outside += content
                return
            depth += (token.text == "{") - (token.text == "}")
            content.append(token)
            macros = self.expander.scopes[-1] if not depth else macros
        if token is None:
            braces = ", or a brace in it is" * (depth > 0)
            raise Fault(opening.position, f'this "{opening.text}" is never closed{braces}.')
        if begins(opening):
            content = [opening, *content, token]
        is_inline = opening.text in ("$", r"\(")
        if is_inline and self._goes_on(prose, content):
            between = tokens_of(rf"\text{{{prose.strip()}}}" if prose.strip() else r"\\")
            last = self.formulas.pop()
            content = [*last.tokens, *(t._replace(position=last.end) for t in between), *content]
            opening, prose = opening._replace(position=last.position), last.prose
        self.formulas.append(
            Display(content, opening.position, token.position, macros, is_inline, prose)
        )
        if token.text != closing:
            # $a$$b$ is two inline formulas.
            self._formula(token._replace(text="$"), "")

    def _goes_on(self, prose: str, content: list[Token]) -> bool:
        """Tell whether an inline formula is the rest of the last, as where a line is broken."""
        if not (
            self.formulas and self.formulas[-1].is_inline and self.formulas[-1].tokens and content
        ):
            return False
        return not prose.strip() or prose.strip().lower() in FUNCTIONS


def _is_display(token: Token) -> bool:
    return token.environment.rstrip("*") in _DISPLAYS


def _as_text(prose: list[Token]) -> str:
    """Return prose without its commands. The edge of a theorem, or a heading, ends a sentence."""

    def shown(token: Token) -> str:
        is_edge = (begins(token) or ends(token)) and token.environment != "subequations"
        if is_edge or "section" in token.text or token.text == r"\item":
            return " end. "
        return " " if token.text[0] == "\\" else " " * token.is_spaced + token.text

    return "".join(map(shown, prose))


def _link_sentences(formulas: list[Display]) -> None:
    def is_new_sentence(k: int) -> bool:
        stop = [token.text for token in formulas[k - 1].tokens if not ends(token)][-1:] == ["."]
        return stop or bool(re.search(r"\.(\s|$)", formulas[k].prose))

    for k, display in enumerate(formulas):
        if display.is_inline:
            continue
        j = k
        while j and formulas[j - 1].is_inline and not is_new_sentence(j):
            display.before.append(formulas[j := j - 1])
        for j in range(k + 1, min(k + _LONGEST_SENTENCE, len(formulas))):
            is_here = j == k + 1 and re.fullmatch(r"\W*(Here|Where)\W*", formulas[j].prose)
            if is_new_sentence(j) and not is_here:
                break
            display.after.append(formulas[j])
