"""The ways in which a name may be printed, and whether some atoms are one of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from lmikit.formats.latex.atoms import Atom, Atoms, split, texts, walk
from lmikit.formats.latex.layout import atoms_of
from lmikit.formats.latex.macros import Expander, Macros
from lmikit.formats.latex.tokens import Fault
from lmikit.printing.latex_names import as_word, typeset

SLOT = "#"
"""In the spelling of a family, the atom #k stands for its k-th subscript."""
Bound = dict[str, Atoms]


def spellings_of(name: str, macros: Macros) -> Iterator[tuple[int, Atoms]]:
    """Yield a name as it is typed, as `latex` sets it, and as a word. A lower rank wins a clash."""
    for rank, latex in enumerate(dict.fromkeys([name, typeset(name), as_word(name)])):
        try:
            atoms, _ = atoms_of(list(Expander(latex, macros)))
        except Fault:
            continue
        if atoms:
            yield rank, atoms


def with_slots(atoms: Atoms, indices: Sequence[Atom]) -> Atoms:
    """Return a spelling with slots for some indices, where they stand in its scripts or brackets."""
    slots = {index.head: f"{SLOT}{k}" for k, index in enumerate(indices)}

    def changed(atom: Atom, *, is_inner: bool = True) -> Atom:
        if is_inner and atom.head in slots and not atom.has_scripts:
            return Atom(slots[atom.head], atom.position)
        sub, *lists = (tuple(map(changed, each)) for each in (atom.sub, *atom.sups, *atom.parts))
        count = len(atom.sups)
        return replace(atom, sub=sub, sups=tuple(lists[:count]), parts=tuple(lists[count:]))

    return tuple(changed(atom, is_inner=False) for atom in atoms)


def members_of(atoms: Atoms, indices: Sequence[Atom]) -> Iterator[Atoms]:
    """Yield the spellings of a family's members, such as A_{di}, A_{d,i}, A_{d_i} and A_d^{(i)}."""
    slots = tuple(Atom(f"{SLOT}{k}", 0) for k in range(len(indices)))
    comma = Atom(",", 0)
    if set(texts(slots)) <= set(texts(tuple(walk(own := with_slots(atoms, indices))))):
        yield own
        # A_{di}, which names its own index, is also the member A_{d,i} of A_d.
        *first, last = own
        rest = tuple(atom for atom in last.sub if atom.text[0] not in (SLOT, ","))
        if first or any(atom.text[0] == SLOT for atom in walk((replace(last, sub=rest),))):
            return
        atoms = (replace(last, sub=rest),)
    at = len(atoms) - 1 - (len(atoms) > 1 and atoms[-1].text == "(")
    stem, sub = atoms[at], atoms[at].sub
    listed = tuple(atom for slot in slots for atom in (comma, slot))[1:]
    for own in (slots, listed):
        bracket = Atom("(", 0, parts=(own,))
        forms = [replace(stem, sups=(script, *stem.sups)) for script in (own, (bracket,))]
        forms.append(replace(stem, sub=(*sub, *own)))
        if sub:
            nested = (*sub[:-1], replace(sub[-1], sub=own))
            others = [(*sub, comma, *own), nested, (*own, *sub), (*own, comma, *sub)]
            forms += [replace(stem, sub=other) for other in others]
        yield from ((*atoms[:at], form, *atoms[at + 1 :]) for form in forms)
        yield (*atoms, bracket)


def fits(pattern: Atoms, atoms: Atoms, bound: Bound) -> bool:
    """Tell whether a script or a bracket's content is a pattern, and note what fills its slots."""
    wanted, found = split(pattern, ","), split(atoms, ",")
    if len(wanted) != len(found):
        return False
    for own, other in zip(wanted, found, strict=True):
        if len(own) == 1 and own[0].text[0] == SLOT and other:
            bound[own[0].text] = other
        elif len(own) != len(other) or not all(map(same, own, other, [bound] * len(own))):
            return False
    return True


def same(pattern: Atom, atom: Atom, bound: Bound) -> bool:
    """Tell whether an atom is that of a pattern, with all its scripts."""
    if pattern.text[0] == SLOT:
        bound[pattern.text] = (atom,)
        return True
    return len(pattern.sups) == len(atom.sups) and starts_as(pattern, atom, bound)


def starts_as(pattern: Atom, atom: Atom, bound: Bound) -> bool:
    """Tell whether an atom is that of a pattern, with perhaps more superscripts."""
    if pattern.head != atom.head or len(pattern.sups) > len(atom.sups):
        return False
    own, other = ((each.sub, *each.parts, *each.sups) for each in (pattern, atom))
    return all(fits(*pair, bound) for pair in zip(own, other, strict=False))
