"""A formula as it is printed: a list of atoms, each with its font, accents and scripts."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

from lmikit.formats.latex.tokens import Fault
from lmikit.formats.latex.vocabulary import BRACKETS, BREAKS, OPERATORS, SIGNS, WORD_FONTS

Atoms: TypeAlias = "tuple[Atom, ...]"
MATRIX, ARRAY, GROUP = "<matrix>", "<array>", "<group>"
LABEL, REFERENCE, CAPTION = "<label>", "<reference>", "<caption>"


@dataclass(frozen=True)
class Atom:
    """A letter, a digit, a sign, a word, or something that holds atoms, such as a pair of brackets."""

    text: str
    position: int
    font: str = ""
    accents: tuple[str, ...] = ()
    parts: tuple[Atoms, ...] = ()
    sub: Atoms = ()
    sups: tuple[Atoms, ...] = ()
    is_spaced: bool = False
    """Whether white space precedes it in the source."""
    gap: int = 0
    """The space that is printed before it."""
    words: str = ""
    """What a label, a reference or a caption says."""

    @property
    def head(self) -> tuple[Any, ...]:
        """What two atoms share if they differ by scripts and contents alone."""
        return self.text, "" if self.text in SIGNS else self.font, self.accents

    @property
    def has_scripts(self) -> bool:
        """Whether it has a subscript or a superscript."""
        return bool(self.sub or self.sups)

    @property
    def is_digit(self) -> bool:
        """Whether it is one of 0 to 9."""
        return self.text in tuple("0123456789") and not self.accents

    @property
    def number(self) -> str:
        """Its subscript if that is a number, and else nothing."""
        return "".join(texts(self.sub)) if all(atom.is_digit for atom in self.sub) else ""

    @property
    def is_letter(self) -> bool:
        """Whether it could be a symbol: a letter, a word, or a command that is no sign."""
        is_command = self.text[0] == "\\" and self.text[1:].isalpha() and not self.parts
        is_word = self.text[0].isalpha() or self.text == GROUP
        return is_word or (is_command and self.text not in SIGNS)

    @property
    def is_word(self) -> bool:
        """Whether it is set as text."""
        return self.font in WORD_FONTS and self.text[0].isalpha() and not self.accents


def key(atoms: Atoms) -> tuple[Any, ...]:
    """Return what two lists share if they are printed alike."""
    return tuple(
        (atom.head, key(atom.sub), tuple(map(key, atom.sups)), tuple(map(key, atom.parts)))
        for atom in atoms
    )


def texts(atoms: Atoms) -> list[str]:
    """Return the text of each atom."""
    return [atom.text for atom in atoms]


def walk(atoms: Atoms) -> Iterator[Atom]:
    """Yield every atom, those in scripts and brackets too."""
    for atom in atoms:
        yield atom
        for inner in (atom.sub, *atom.sups, *atom.parts):
            yield from walk(inner)


def typed(atoms: Atoms) -> str:
    """Return LaTeX for some atoms."""
    result = ""
    for atom in atoms:
        inside = [typed(part) for part in atom.parts]
        if atom.text in BRACKETS:
            text = atom.text + inside[0] + BRACKETS[atom.text]
        else:
            braced = atom.text + "".join(f"{{{part}}}" for part in inside)
            text = inside[0] if atom.text == GROUP else braced
        for font in atom.head[1].split()[::-1]:
            text = f"\\{font}{{{text}}}"
        for accent in atom.accents:
            text = f"{accent}{{{text}}}"
        for mark, script in [("_", atom.sub), *(("^", sup) for sup in atom.sups)]:
            shown = typed(script)
            text += mark * bool(shown) + (f"{{{shown}}}" if len(shown) > 1 else shown)
        needs_space = text[:1].isalpha() and "\\" in result and result.rpartition("\\")[2].isalpha()
        result += " " * needs_space + text
    return result


def split(atoms: Atoms, marks: Collection[str]) -> list[Atoms]:
    """Return the lists between some signs."""
    pieces: list[list[Atom]] = [[]]
    for atom in atoms:
        if atom.text in marks and not atom.has_scripts:
            pieces.append([])
        else:
            pieces[-1].append(atom)
    return list(map(tuple, pieces))


def terms(atoms: Atoms) -> list[tuple[Atom | None, Atoms]]:
    """Return the terms of a sum, each with its sign."""
    found: list[tuple[Atom | None, list[Atom]]] = [(None, [])]
    for atom in atoms:
        if atom.text not in ("+", "-") or atom.has_scripts or atom.accents:
            found[-1][1].append(atom)
        elif found[-1][1]:
            found.append((atom, []))
        elif (before := found[-1][0]) is None or before.text == "+":
            found[-1] = (atom, [])
        else:
            raise Fault(atom.position, "two signs follow each other. Drop one, or add brackets.")
    if (sign := found[-1][0]) and not found[-1][1]:
        raise Fault(sign.position, f'nothing follows this "{sign.text}".')
    return [(sign, tuple(term)) for sign, term in found]


def unbroken(atoms: Atoms) -> Atoms:
    """Return an expression without the line breaks and alignment marks beside its operators."""
    kept: list[Atom] = []
    pending = None
    for atom in atoms:
        if atom.text in BREAKS:
            pending = atom
        elif atom.text != LABEL:
            if pending and kept and not {kept[-1].text, atom.text} & {*OPERATORS, ",", ";"}:
                raise Fault(
                    pending.position,
                    "a break stands between two factors. Use bmatrix for a matrix, or \\times for a "
                    "product.",
                )
            kept.append(atom)
            pending = None
    return tuple(kept)


def is_transpose(script: Atoms) -> bool:
    """Tell whether a superscript is a mark of transposition, conjugate or not."""
    if len(script) != 1 or (mark := script[0]).has_scripts or mark.accents:
        return False
    return mark.text in ("T", "H", r"\top", "'", "*") or (mark.is_word and mark.text in ("t", "tr"))
