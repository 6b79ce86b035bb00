"""The symbols that a display may use, and which of them some atoms spell."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sympy

from lmikit.formats.latex.atoms import Atom, Atoms, is_transpose, terms, texts, typed, walk
from lmikit.formats.latex.spelling import SLOT, Bound, members_of, same, starts_as
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.latex.vocabulary import BRACKETS, TIMES
from lmikit.formats.notation.doubts import is_scalar
from lmikit.formats.notation.expressions import MAX_POWER, MAX_SIZE
from lmikit.language import Size, Symbol
from lmikit.language.parameters import Parameter
from lmikit.language.simplex import Simplex
from lmikit.language.sizes import IndexSymbol, is_size
from lmikit.printing.latex_names import WORDS


@dataclass(frozen=True, eq=False)
class Entry:
    """A name, and what it stands for."""

    name: str
    value: Any = None
    """A symbol, a size, an index or a simplex. A definition has none yet."""
    source: Any = None
    """Its declaration, or the statements that define it."""
    takes_arguments: bool = False

    @property
    def is_index(self) -> bool:
        """Whether it is an index."""
        return isinstance(self.value, IndexSymbol)

    @property
    def is_domain(self) -> bool:
        """Whether symbols can vary over it."""
        return isinstance(self.value, Simplex | Parameter)

    @property
    def varies(self) -> bool:
        """Whether it is declared over a simplex or a parameter."""
        return isinstance(self.value, Symbol) and bool(self.value.over)

    @property
    def is_scalar(self) -> bool:
        """Whether it is known to be a number."""
        return is_scalar(self.value)

    @property
    def is_unknown(self) -> bool:
        """Whether it is solved for."""
        return isinstance(self.value, Symbol) and not self.value.given


class Match(NamedTuple):
    """A symbol in a formula."""

    entry: Entry
    length: int
    """How many atoms it takes."""
    subscripts: tuple[Size, ...]
    """Those of a family's member, counted from 0."""
    sups: tuple[Atoms, ...]
    """The superscripts that are no part of its name."""


Speller = Callable[[str], list[tuple[int, Atoms]]]
"""Returns the spellings of a name, each with its rank."""


class Table:
    """Finds declared names by their spelling."""

    def __init__(self, entries: Iterable[Entry], speller: Speller) -> None:
        self.entries, self._speller = {entry.name: entry for entry in entries}, speller
        self._spellings: dict[Any, dict[str, tuple[tuple[int, Atoms, Entry], ...]]] = {}
        """By their first atom's letter, and then by its number."""
        for name, entry in list(self.entries.items()):
            formals = [*map(str, getattr(entry.value, "per", ())), *entry.source.formals]
            if not all(
                formal in self.entries and self.entries[formal].is_index for formal in formals
            ):
                entry, formals = replace(entry, takes_arguments=True), []
            indices = [self.atom_of(formal) for formal in formals]
            for rank, atoms in speller(name):
                for spelling in members_of(atoms, indices) if indices else [atoms]:
                    self._add(rank, spelling, entry)

    def atom_of(self, name: str) -> Atom:
        """Return the atom by which an index is known."""
        singles = (atoms[0] for _, atoms in self._speller(name) if len(atoms) == 1)
        return next(singles, Atom(name, 0))

    def _add(self, rank: int, spelling: Atoms, entry: Entry) -> None:
        # The inner dict is replaced and not changed, since an extended table shares it.
        own, number = self._spellings.get(spelling[0].head, {}), spelling[0].number
        listed = (*own.get(number, ()), (rank, spelling, entry))
        self._spellings[spelling[0].head] = own | {number: listed}

    def extended(self, defined: Sequence[tuple[Sequence[Atoms], Entry]], rank: int = -1) -> "Table":
        """Return a table that has some definitions too. They win over declarations."""
        other = copy(self)
        other._spellings = dict(self._spellings)
        for spellings, entry in defined:
            for spelling in spellings:
                other._add(rank, spelling, entry)
        return other

    def entry(self, atom: Atom) -> Entry | None:
        """Return the entry that an atom is, with nothing left over."""
        found = self.match((atom,), 0)
        return found.entry if found and not found.sups else None

    def lone(self, atoms: Atoms) -> Entry | None:
        """Return the entry of a formula that is one symbol, with perhaps its arguments."""
        found = self.match(atoms, 0) if atoms else None
        if not found or found.sups:
            return None
        rest = atoms[found.length :]
        return found.entry if not rest or (found.entry.varies and texts(rest) == ["("]) else None

    def as_entry(self, atom: Atom) -> Match | None:
        """Return p_{ij} as an entry of a matrix p, if the indices run over its rows and columns."""
        found = self.match((replace(atom, sub=()),), 0) if atom.sub else None
        if not found or not isinstance(found.entry.value, Symbol) or found.subscripts:
            return None
        entries = [self.entry(each) for each in atom.sub if each.text != ","]
        indices = [entry.value for entry in entries if entry and entry.is_index]
        sizes = [size for size in found.entry.value.shape if size != 1]
        is_entry = len(indices) == len(entries) and [index.extent for index in indices] == sizes
        return found._replace(subscripts=tuple(indices)) if is_entry else None

    def starts_a_name(self, atom: Atom) -> list[Entry]:
        """Return the entries that start with an atom's letter."""
        own = self._spellings.get(atom.head, {})
        return [entry for listed in own.values() for _, _, entry in listed]

    def starting_with(self, letters: Collection[str]) -> list[Entry]:
        """Return the entries of which a spelling starts with one of some letters, in any font."""
        own = (by_number for head, by_number in self._spellings.items() if head[0] in letters)
        found = (entry for each in own for listed in each.values() for _, _, entry in listed)
        return list(dict.fromkeys(found))

    def match(self, atoms: Atoms, start: int) -> Match | None:
        """Return the symbol that starts at an atom: the one that takes most of what is printed."""
        scored = sorted(self._candidates(atoms[start : start + 30]), key=lambda pair: pair[0])
        if not scored:
            return None
        best, found = scored[-1]
        for score, other in scored:
            if score == best and other[:3] != found[:3]:
                raise Fault(
                    atoms[start].position,
                    f"{typed(atoms[start : start + found.length])} could be {other.entry.name} or "
                    f"{found.entry.name}. Declare one of them under another spelling.",
                )
        letters = atoms[start : start + found.length]
        if found.length > 1 and all(each.is_letter and self.match((each,), 0) for each in letters):
            raise Fault(
                atoms[start].position,
                f"{found.entry.name} is declared, and so are its letters. Write the symbol as "
                rf"\mathit{{{found.entry.name}}}, or put spaces between the factors.",
            )
        return found

    def _candidates(self, atoms: Atoms) -> Iterator[tuple[tuple[float, ...], Match]]:
        by_number = self._spellings.get(atoms[0].head, {})
        listed = (
            each for n in dict.fromkeys(["", atoms[0].number]) for each in by_number.get(n, ())
        )
        for rank, spelling, entry in listed:
            is_called = bool(set(texts(atoms[len(spelling) :][:1])) & set(BRACKETS))
            if len(spelling) > len(atoms) or (entry.takes_arguments and not is_called):
                continue
            own, bound, sups = (
                [self._apart(atom) for atom in atoms[: len(spelling)]],
                Bound(),
                list[Atoms](),
            )
            # In A^T(t), a superscript stands before the end of the name.
            last = len(spelling) - 1 - (len(spelling) > 1 and spelling[-1].text == "(")
            for k, (pattern, atom) in enumerate(zip(spelling, own, strict=True)):
                is_apart = 0 < k <= last and (atom.gap or atom.is_spaced > pattern.is_spaced)
                if is_apart or not (same if k < last else starts_as)(pattern, atom, bound):
                    break
                sups += atom.sups[len(pattern.sups) :]
            else:
                try:
                    places = [self.count(bound[slot], is_place=True) for slot in sorted(bound)]
                except Fault:
                    continue
                if any(place.is_negative and place.is_number for place in places):
                    continue
                score = (
                    len(spelling) + entry.takes_arguments / 2,
                    sum(len(atom.sups) for atom in spelling),
                    not bound,
                    -rank,
                )
                yield score, Match(entry, len(spelling), tuple(places), tuple(sups))

    def _apart(self, atom: Atom) -> Atom:
        """Return an atom with a transpose that ends a longer superscript as one of its own."""
        if not atom.sups or len(last := atom.sups[-1]) < 2 or not is_transpose(last[-1:]):
            return atom
        if texts(last[:-1]) == ["-"] or last[-2].text in TIMES or self.is_exponent(last[-1]):
            return atom
        return replace(atom, sups=(*atom.sups[:-1], last[:-1], last[-1:]))

    def is_exponent(self, atom: Atom) -> bool:
        """Tell whether a T or an H is also a declared number."""
        return bool((entry := self.entry(atom)) and entry.is_scalar)

    def count(self, atoms: Atoms, *, is_place: bool = False) -> Size:
        """Return a size. A place is counted from 1 in print, and is returned as counted from 0."""
        total = sympy.Integer(-1 if is_place else 0)
        for sign, term in terms(atoms):
            factors = list(self._factors(term, is_place))
            if not factors:
                raise Fault(
                    atoms[0].position if atoms else 0, "a size or an index is missing here."
                )
            total += sympy.prod(factors) * (-1 if sign and sign.text == "-" else 1)
        return sympy.expand(total)

    def _factors(self, term: Atoms, is_place: bool) -> Iterator[Size]:
        k = 0
        while k < len(term):
            atom, length = term[k], 1
            if atom.text in TIMES and 0 < k < len(term) - 1:
                k += 1
                continue
            # In B_{2i}, the 2 is far more likely a part of the name than a factor.
            if k and is_place and term[k - 1].text not in TIMES:
                raise Fault(atom.position, r"put \cdot between the factors of a subscript.")
            if atom.is_digit:
                digits = leading_digits(term[k:])
                value, length = sympy.Integer(int(digits[:9])), len(digits)
                sups = term[k + length - 1].sups
                if value > MAX_SIZE or term[k + length - 1].sub:
                    raise Fault(atom.position, f"a size is a whole number of at most {MAX_SIZE:,}.")
            elif atom.text == "(" and not atom.sub and not atom.sups:
                value, sups = self.count(atom.parts[0], is_place=is_place) + int(is_place), ()
            elif (found := self.match(term, k)) and is_size(found.entry.value):
                value, length, sups = (
                    found.entry.value + int(found.entry.is_index),
                    found.length,
                    found.sups,
                )
            else:
                name = typed((atom,))
                raise Fault(
                    atom.position,
                    f"{name} is not declared as a size or an index. Add: size {quoted(name)}",
                )
            yield value ** _exponent(sups, atom)
            k += length

    def undeclared(self, atoms: Atoms, start: int) -> Fault:
        """Return the error for a symbol that is not known, with the declaration to add."""
        atom = atoms[start]
        kept = tuple(s for s in atom.sups if not is_transpose(s) and texts(s) != ["-", "1"])
        own = (replace(atom, sups=kept),)
        if texts(atoms[start + 1 : start + 2]) == ["("] and len(atoms[start + 1].parts[0]) == 1:
            own += (replace(atoms[start + 1], sub=(), sups=()),)  # type: ignore[assignment]
        name, is_small = typed(own), atom.text.lstrip("\\")[0].islower()
        text = f"{name} is not declared. Add a declaration such as: given {quoted(name)}: "
        text += "scalar" if is_small else "n x n"
        if any(self.entry(each) is None and each.text in "ijk" for each in walk(atom.sub)):
            text += (
                f". For a family, declare its index, as in: index i: N; given {atom.text}[i]: n x n"
            )
        if atom.text[0] == "\\" and atom.text[1:].removeprefix("var").lower() not in WORDS:
            text = f"lmikit does not know {atom.text}. If it is a macro, copy its definition in. {text}"
        if "".join(texts(atom.sub)) in ("max", "min") and atom.text in (r"\lambda", r"\sigma"):
            text = rf"If {typed((atom,))} is an eigenvalue, write a bound as P \preceq \gamma I. {text}"
        alike = {
            entry.name
            for head, by_number in self._spellings.items()
            for listed in by_number.values()
            for _, spelling, entry in listed
            if head[0] == atom.text and SLOT not in atom.text and len(spelling) <= 2
        }
        return Fault(atom.position, text + f". It is not {', '.join(sorted(alike))}." * bool(alike))


def leading_digits(atoms: Atoms) -> str:
    """Return the digits with which some atoms start. A script ends them."""
    digits = ""
    for atom in atoms:
        if not atom.is_digit or (digits and atom.gap > 1):
            break
        digits += atom.text
        if atom.has_scripts:
            break
    return digits


def _exponent(sups: Sequence[Atoms], atom: Atom) -> int:
    if not sups:
        return 1
    digits = "".join(texts(sups[0]))
    if len(sups) > 1 or digits not in map(str, range(MAX_POWER + 1)):
        raise Fault(atom.position, f"the power of a size is a whole number of at most {MAX_POWER}.")
    return int(digits)


def quoted(name: str) -> str:
    """Return a name as a declaration spells it."""
    return name if name.isidentifier() else f"`{name}`"
