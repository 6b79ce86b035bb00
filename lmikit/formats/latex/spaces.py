r"""Statements that repeat a declaration, such as P \in \mathbb{S}^n and 0 \le q \le k. They must agree."""

from dataclasses import replace

from lmikit.formats.latex.atoms import Atom, Atoms, split, texts, typed
from lmikit.formats.latex.statements import Statement
from lmikit.formats.latex.symbols import Table
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.latex.vocabulary import SIGNS
from lmikit.language import Symbol, shape_text
from lmikit.language.parameters import Parameter

_SYMMETRIC = ("symmetric", "diagonal")
_STRUCTURES = {"S": _SYMMETRIC, "H": ("hermitian",), "D": ("diagonal",)}


def check_space(statement: Statement, table: Table) -> Statement | None:
    """Raise Fault unless the symbols are declared so. Return the constraint of a cone, if it is one."""
    names = [*statement.others, statement.sides[0]]
    if not statement.relations:
        check_structure(statement, table)
        return None
    space, *rest = statement.sides[1]
    is_interval = space.text in "([" and not (rest or space.has_scripts)
    if is_interval and len(bounds := split(space.parts[0], ",")) == 2:
        sign, entry = Atom("<" if space.text == "(" else "<=", space.position), table.lone(names[0])
        if all(bounds) and not statement.others and entry and entry.is_scalar:
            sides = [bounds[0], names[0], bounds[1]]
            return replace(statement, kind="constraint", sides=sides, relations=[sign, sign])
    signs = "".join(texts(space.sub)) or "".join(texts(sum(space.sups[1:], ())))
    is_known = _is_a_standard_space(space) and not table.starts_a_name(space)
    if rest or len(statement.relations) > 1 or not is_known or signs not in ("", "++", ">0", ">=0"):
        raise Fault(
            space.position,
            f"{typed(statement.sides[1])} is not a set that lmikit knows, or authors differ on it. "
            r"Write an inequality, such as X \succeq 0.",
        )
    if statement.word:
        check_structure(statement, table)
    for atoms in names:
        symbol = _symbol(atoms, table)
        is_wrong = symbol.structure not in _STRUCTURES.get(space.text, (symbol.structure,))
        is_wrong &= symbol.shape != (1, 1)
        if not symbol.given and (symbol.shape != (1, 1) or space.text not in _STRUCTURES):
            is_wrong |= symbol.complex != (space.text in "CH")
        if is_wrong or not _may_have(symbol, space, table):
            raise Fault(
                atoms[0].position,
                f"{symbol.name} is declared as {'complex ' * symbol.complex}{symbol.structure} "
                f"{shape_text(symbol.shape)}, which is not {typed((space,))}. Mend one of them.",
            )
    if not signs:
        return None
    sign = Atom(">=" if signs == ">=0" else ">", space.position)
    sides, word = [names[-1], (Atom("0", space.position),)], "entrywise" * (space.text == "R")
    return replace(statement, kind="constraint", sides=sides, relations=[sign], word=word)


def _is_a_standard_space(space: Atom) -> bool:
    r"""Tell \mathbb{R} and \mathcal{S}^n from a set such as \mathcal{S}, which could be any."""
    if space.text not in ("R", "C", "S", "H", "D", r"\Re") or space.accents:
        return False
    if not space.sups:
        return space.font not in ("mathcal", "mathscr") and space.text != "D"
    # A superscript may give sizes, even undeclared ones, but no sign as in R^{>0} or S^{n+}.
    sizes = [texts(size) for size in split(space.sups[0], [r"\times"])]
    signs = SIGNS - {"+", "-", "(", r"\cdot"}
    return all(
        size and not ({size[0], size[-1]} & {"+", "-"} or signs.intersection(size))
        for size in sizes
    )


def _may_have(symbol: Symbol, space: Atom, table: Table) -> bool:
    """Tell whether a symbol has the sizes of a space. Sizes that are not declared say nothing."""
    if not space.sups:
        return symbol.shape == (1, 1) or space.text in _STRUCTURES
    try:
        sizes = [table.count(size) for size in split(space.sups[0], [r"\times"])]
    except Fault:
        return True
    other = sizes[0] if space.text in _STRUCTURES else 1
    return symbol.shape in ((*sizes, other)[:2], (other, *sizes)[-2:])


def _symbol(atoms: Atoms, table: Table) -> Symbol:
    found = table.match(atoms, 0)
    if not found:
        raise table.undeclared(atoms, 0)
    symbol, rest = found.entry.value, texts(atoms[found.length :])
    if not isinstance(symbol, Symbol) or found.sups or rest not in ([], ["("] * bool(symbol.over)):
        raise Fault(atoms[0].position, "only a declared symbol can be put in a space.")
    return symbol


def check_structure(statement: Statement, table: Table) -> None:
    """Raise Fault unless a word such as "diagonal" is in the declarations of the left sides."""
    for atoms in (*statement.others, statement.sides[0]):
        symbol = _symbol(atoms, table)
        if symbol.structure not in (
            _SYMMETRIC if statement.word == "symmetric" else [statement.word]
        ):
            raise Fault(atoms[0].position, f"{symbol.name} is not declared {statement.word}.")


def _may_name_the_range(atom: Atom) -> bool:
    """Tell whether an atom may be part of a name for the declared range. The real line is none."""
    return atom.text == r"\times" or (
        atom.is_letter and (atom.font != "mathbb" or atom.text not in "RZNC")
    )


def ends(
    statement: Statement, previous: Statement | Fault | None, table: Table
) -> list[tuple[Atoms, str]]:
    """Return each bound that is printed for a parameter, with the text of the declared one."""
    sides, signs = statement.sides, texts(tuple(statement.relations))
    if statement.kind == "rate" and isinstance(previous, Statement) and len(previous.sides) == 3:
        name, printed = previous.sides[1], {2: sides[0]}
    elif signs == [r"\in"] and all(map(_may_name_the_range, sides[1])):
        return []
    elif signs == [r"\in"] and texts(sides[1]) == ["["]:
        name, printed = sides[0], dict(enumerate(split(sides[1][0].parts[0], ",")))
    elif signs in (["<=", "<="], ["<", "<"]):
        name, printed = sides[1], {0: sides[0], 1: sides[2]}
    elif signs == ["<="] and texts(sides[0])[::2] == ["|", "|"] and sides[0][1].accents:
        name, printed = (replace(sides[0][1], accents=()),), {2: sides[1]}
    else:
        raise Fault(statement.position, r"write a parameter's range as in 0 \le q \le k.")
    found = table.match(name, 0)
    if not found or not isinstance(found.entry.value, Parameter) or not all(printed.values()):
        raise Fault(statement.position, f"{typed(name)} is not declared as a parameter.")
    declared = found.entry.value.over[0].texts  # type: ignore[attr-defined]
    if max(printed) >= len(declared):
        raise Fault(statement.position, f"{found.entry.name} is declared with no such bound.")
    return [(atoms, declared[k]) for k, atoms in printed.items()]
