r"""Lists of symbols, such as P_1, \dots, P_3 before a relation or after \exists."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from lmikit.formats.latex.atoms import Atom, Atoms, key, split, texts, typed, walk
from lmikit.formats.latex.symbols import Table
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.latex.words import function

_LONGEST = 5000
"""The most members that dots may stand for. It is the default limit on the number of LMIs."""


def is_dots(atoms: Atoms) -> bool:
    """Tell whether a member of a list is an ellipsis."""
    return texts(atoms) == [r"\dots"]


def is_a_name(atoms: Atoms, table: Table) -> bool:
    r"""Tell whether a formula only names symbols, as P, P(q), (P, Q) and \{P_i\} do."""
    first = atoms[0]
    if first.text in ("(", "[", r"\{") and len(atoms) == 1:
        members = split(first.parts[0], ",")
        return all(own and (is_dots(own) or is_a_name(own, table)) for own in members)
    found = table.match(atoms, 0)
    rest = atoms[found.length if found else 1 :]
    return first.is_letter and not function(first) and texts(rest) in ([], ["("])


def written_out(names: list[Atoms], others: Atoms, table: Table) -> list[Atoms]:
    """Return a list with the members that its dots stand for. `others` is the rest of its formula."""
    names = list(names)
    while (place := next((k for k, own in enumerate(names) if is_dots(own)), None)) is not None:
        if not 0 < place < len(names) - 1:
            raise _unclear(names[place])
        first, last = names[place - 1], names[place + 1]
        if not (run := _numbered(names[:place], last) or _whole_family(names[:place], last, table)):
            raise _unclear(names[place])
        count, members = run
        if len(members) == 1 and _indices(members[0], table) & _indices(others, table):
            raise _unclear(names[place])
        if len(members) > _LONGEST:
            text = f"{typed(first)} to {typed(last)} are too many to list. Use an index."
            raise Fault(first[0].position, text)
        names[place - count : place + 2] = members
    return names


def _unclear(dots: Atoms) -> Fault:
    return Fault(
        dots[0].position,
        r"it is not clear what these dots stand for. Write a list such as P_1, \dots, P_3 \succ 0, "
        r"or use an index, as in P_i \succ 0, \ i = 1, \dots, N.",
    )


def _counter(first: Atoms, last: Atoms) -> tuple[slice, Atoms] | None:
    """Return where the first name's subscript has its number, and what the last name has there."""
    own, other, start = first[0].sub, last[0].sub, 0
    if key(_with_subscript(first, ())) != key(_with_subscript(last, ())):
        return None
    for is_number, group in groupby(own, lambda atom: atom.is_digit):
        stop = start + len(list(group))
        end = len(other) - (len(own) - stop)
        is_alike = key(own[:start]) == key(other[:start]) and key(own[stop:]) == key(other[end:])
        if is_number and is_alike and end > start:
            return slice(start, stop), other[start:end]
        start = stop
    return None


def _with_subscript(name: Atoms, subscript: Atoms) -> Atoms:
    return (replace(name[0], sub=subscript), *name[1:])


def _with_counter(name: Atoms, span: slice, counter: Atoms) -> Atoms:
    subscript = name[0].sub
    return _with_subscript(name, (*subscript[: span.start], *counter, *subscript[span.stop :]))


def _numbers_before(before: list[Atoms], last: Atoms) -> list[int]:
    """Return the numbers of the names that lead up to the dots, or nothing unless they count by 1."""
    numbers: list[int] = []
    for name in reversed(before):
        if not (found := _counter(name, last)):
            break
        numbers.insert(0, int("".join(texts(name[0].sub[found[0]]))))
    return numbers if all(n == numbers[0] + k for k, n in enumerate(numbers)) else []


def _numbered(before: list[Atoms], last: Atoms) -> tuple[int, list[Atoms]] | None:
    """Return how many names before the dots count up to a numbered last one, and all the members."""
    numbers, found = _numbers_before(before, last), _counter(before[-1], last)
    if not numbers or not found or not all(atom.is_digit for atom in found[1]):
        return None
    end = min(int("".join(texts(found[1]))[:9]), numbers[0] + _LONGEST)
    members = [
        _with_counter(before[-1], found[0], tuple(Atom(d, last[0].position) for d in str(number)))
        for number in range(numbers[0], end + 1)
    ]
    return (len(numbers), members) if end > numbers[-1] else None


def _whole_family(before: list[Atoms], last: Atoms, table: Table) -> tuple[int, list[Atoms]] | None:
    r"""Return the same for P_1, \dots, P_N, which is P_i for all values of the family's index."""
    numbers, found = _numbers_before(before, last), _counter(before[-1], last)
    member = table.match(last, 0)
    if numbers[:1] != [1] or not found or not member or len(member.subscripts) != 1:
        return None
    indices: Sequence[Any] = getattr(member.entry.value, "per", ())
    if len(indices) != 1 or member.subscripts[0] != indices[0].extent - 1:
        return None
    index = replace(table.atom_of(str(indices[0])), position=last[0].position)
    return len(numbers), [_with_counter(before[-1], found[0], (index,))]


def _indices(atoms: Atoms, table: Table) -> set[str]:
    entries = (table.entry(atom) for atom in walk(atoms))
    return {entry.name for entry in entries if entry and entry.is_index}
