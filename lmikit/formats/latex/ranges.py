r"""The ranges of indices, as under a sum and after \forall."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import sympy

from lmikit.formats.latex.atoms import ARRAY, GROUP, Atom, Atoms, key, split, texts, typed, walk
from lmikit.formats.latex.symbols import Table, quoted
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.latex.vocabulary import BREAKS, INEQUALITIES
from lmikit.language import Size
from lmikit.language.indices import Condition
from lmikit.language.sizes import IndexSymbol, indices_in

_TESTS = (*INEQUALITIES, "=", "!=")
_DOTS = (r"\dots", ":")


@dataclass
class Ranges:
    """What some words say of indices, which are counted from 0 here."""

    table: Table
    named: list[IndexSymbol] = field(default_factory=list)
    """The indices that are listed or given a range."""
    conditions: list[Condition] = field(default_factory=list)
    """What is said beyond the declarations."""
    sets: list[tuple[IndexSymbol, Atoms]] = field(default_factory=list)
    """The indices that run over a set with a name."""

    def read(self, atoms: Atoms, top: Atoms = ()) -> "Ranges":
        """Take in a list such as i, j = 1, ..., N, i < j. `top` is a sum's upper limit."""
        atoms = atoms[0].parts[0] if texts(atoms) == [ARRAY] else atoms
        parts = [part for part in split(atoms, (",", ";", *BREAKS)) if part]
        pending: list[IndexSymbol] = []
        has_top = bool(top)
        while parts:
            part = parts.pop(0)
            signs = [atom.text for atom in part if atom.text in (*_TESTS, r"\in")]
            if not signs:
                pending += self._indices(part)
                self.named += self._indices(part)
                continue
            left, right = split(part, signs[:1])[0], split(part, signs[:1])[-1]
            values = [right]
            if texts(right) == [GROUP] and len(ends := split(right[0].parts[0], ",")) == 2:
                values = [ends[0], (Atom(r"\dots", 0),), ends[1]]
            while signs == ["="] and parts and self._goes_on(values[-1], parts[0]):
                values.append(parts.pop(0))
            if signs == [r"\in"]:
                self._member(
                    pending + self._indices(left),
                    right,
                    len(split(left, ",")) > 1 or left[0].text == "(",
                )
            elif signs == ["="] and (top or len(values) > 1 or set(texts(right)) & set(_DOTS)):
                listed = [*values, (), top] if top else self._listed(values)
                self._between(pending + self._indices(left), listed)
                top = ()
            else:
                self._chain(part, pending)
            pending = []
        if has_top and top:
            self._between(self.named or [self.conditions[0].left], [(), (), top])
        return self

    def _goes_on(self, last: Atoms, part: Atoms) -> bool:
        """Tell whether a part is the next value in a list, and not the next index."""
        if any(atom.text in (*_TESTS, r"\in") for atom in part):
            return False
        is_index = len(part) == 1 and (entry := self.table.entry(part[0])) and entry.is_index
        return not is_index or texts(last)[-1:] == [r"\dots"]

    def _indices(self, atoms: Atoms) -> list[IndexSymbol]:
        if texts(atoms) == ["("]:
            return [i for part in split(atoms[0].parts[0], ",") for i in self._indices(part)]
        found = self.table.match(atoms, 0) if atoms else None
        if not (found and found.entry.is_index and found.length == len(atoms) and not found.sups):
            name = quoted(typed(atoms))
            raise Fault(
                atoms[0].position if atoms else 0,
                f"{name} is not declared as an index. Add: index {name}: N. Or declare it as a "
                "simplex or a parameter, or leave its range out.",
            )
        return [found.entry.value]

    def _listed(self, values: list[Atoms]) -> list[Atoms]:
        """Return the values of a list, with nothing in the place of its dots."""
        listed: list[Atoms] = []
        for value in values:
            for k, piece in enumerate(split(value, _DOTS)):
                listed += [()] * bool(k) + [piece] * bool(piece)
        return listed

    def _member(self, indices: list[IndexSymbol], atoms: Atoms, is_tuple: bool) -> None:
        if not atoms:
            raise Fault(0, r"a set is missing after \in.")
        first, *rest = split(atoms, (r"\setminus", r"\backslash"))
        if texts(first) in ([r"\{"], ["["]) and not first[0].has_scripts and not is_tuple:
            listed = self._listed(split(first[0].parts[0], ","))
            if first[0].text == "[" and len(listed) <= 2:
                listed = [*listed[:-1], (), listed[-1]] if listed[1:] else [(), (), *listed]
            self._between(indices, listed)
        elif len(first) == 1 and not is_tuple and (bounds := self._bounds(first[0])):
            self._between(indices, bounds)
        else:
            sets = split(first, [r"\times"])
            is_square = is_tuple and len(first) == 1 and list(map(texts, first[0].sups)) == [["2"]]
            varies = any((entry := self.table.entry(a)) and entry.is_index for a in walk(first))
            is_listed = any(
                not (atom.is_letter or atom.is_digit or atom.text == r"\times")
                for atom in walk(first)
            ) or any(atom.font == "mathbb" and atom.sub for atom in first)
            if (
                varies
                or is_listed
                or any(len(each) != 1 for each in sets)
                or (is_tuple and len(sets) != len(indices) and not is_square)
            ):
                raise Fault(
                    atoms[0].position,
                    f"lmikit cannot know the members of {typed(atoms)}. Give the range as in "
                    r"i = 1, \dots, N, and conditions as in i < j.",
                )
            self.named += indices
            self.sets += [] if is_square else zip(indices, sets * len(indices), strict=False)
        for other in rest:
            if texts(other) != [r"\{"]:
                raise Fault(atoms[0].position, r"list what is left out, as in \setminus \{i\}.")
            for value in split(other[0].parts[0], ","):
                self.conditions += [Condition(i, "!=", self._place(value)) for i in indices]

    def _bounds(self, name: Atom) -> list[Atoms]:
        """Return the range that a set's scripts give, as in Z_{[1, N]}, N_1^N, I_{1:N} and I_N."""
        if texts(name.sub) == ["["] and len(ends := split(name.sub[0].parts[0], ",")) == 2:
            return [ends[0], (), ends[1]]
        if name.sub and len(name.sups) == 1:
            return [name.sub, (), name.sups[0]]
        if set(texts(name.sub)) & set(_DOTS):
            return self._listed(split(name.sub, ","))
        entries = [self.table.entry(atom) for atom in name.sub]
        is_size = any(entry and entry.is_scalar and not entry.is_index for entry in entries)
        return [(), (), name.sub] if is_size and not name.sups else []

    def _between(self, indices: list[Any], listed: list[Atoms]) -> None:
        position = next((value[0].position for value in listed if value), 0)
        if not listed or not listed[-1] or not all(isinstance(i, IndexSymbol) for i in indices):
            raise Fault(position, r"this range has no end. Write it as in i = 1, \dots, N.")
        places = [self._place(value) if value else None for value in listed]
        if any(a is not None and b is not None and b - a != 1 for a, b in pairwise(places)):
            raise Fault(position, "the values of an index must follow one another.")
        low, high = places[0] or 0, places[-1]
        if _descends(low, high):
            raise Fault(
                position, r"this range counts down. Write it upwards, as in i = 1, \dots, N."
            )
        for index in [each for each in indices if each not in indices_in(low, high)]:
            self.named.append(index)
            self._add(Condition(index, ">=", low), position)
            self._add(Condition(index, "<=", high), position)

    def _chain(self, atoms: Atoms, pending: list[IndexSymbol]) -> None:
        sides = [self._place(side) for side in split(atoms, _TESTS)]
        tests = [atom.text for atom in atoms if atom.text in _TESTS]
        before = len(self.conditions)
        for (left, right), test in zip(pairwise(sides), tests, strict=True):
            self._add(Condition(left, test, right), atoms[0].position)
        if len(sides) > 2:
            self.named += [side for side in sides if isinstance(side, IndexSymbol)]
        is_bound = len(self.conditions) > before and len(indices_in(*sides)) == 1
        if is_bound and pending and sides[0] not in pending:
            raise Fault(atoms[0].position, "this could bound one index or all. Bound each apart.")

    def _place(self, atoms: Atoms) -> Size:
        return self.table.count(atoms, is_place=True)

    def _add(self, condition: Condition, position: int) -> None:
        """Keep a condition unless it is a declared bound. Refuse a bound that may lie outside."""
        left, test, right = condition
        found = indices_in(left, right)
        if not found:
            raise Fault(position, "this condition holds no index.")
        if len(found) == 1 and test in INEQUALITIES:
            (index,) = found
            slack = sympy.expand(
                (right - left if test[0] == "<" else left - right) - int(len(test) == 1)
            )
            # The slack at the declared end that this bound faces is 0 if it is that end.
            end = 0 if slack.coeff(index) > 0 else index.extent - 1
            if (room := sympy.expand(slack.subs(index, end))) == 0:
                return
            if not room.is_nonpositive:
                raise Fault(
                    position,
                    f"this range may go beyond the declared one: {index} runs from 1 to "
                    f"{index.extent}. Mend its count, or number a family from 1.",
                )
        self.conditions.append(condition)


def _descends(first: Any, last: Any) -> bool:
    """Tell whether a range starts above its end, for all large sizes. One such as i + 1, ..., N does not."""
    length = sympy.expand(last - first)
    large = dict.fromkeys(length.free_symbols - set(indices_in(length)), 10**6)
    return bool(length.subs(large | dict.fromkeys(indices_in(length), 10**3)) < 0)


def check_sets(sets: list[tuple[IndexSymbol, Atoms]]) -> list[Fault]:
    """Return a warning for each named set, since it is taken as the declared range of its index.

    Raises Fault if indices of one count run over two sets, since one must be a part of the range.
    """
    seen: dict[Size, Atoms] = {}
    for index, atoms in sets:
        if key(first := seen.setdefault(index.extent, atoms)) != key(atoms):
            raise Fault(
                atoms[0].position,
                f"{typed(first)} and {typed(atoms)} cannot both be the range 1 to {index.extent}. "
                "Declare an index with a count of its own for each.",
            )
    return [
        Fault(
            atoms[0].position,
            f"{typed(atoms)} is taken to be all of 1 to {count}, as declared. To say so, or to give "
            rf"another range, write it as in i = 1, \dots, {count}.",
        )
        for count, atoms in seen.items()
    ]
