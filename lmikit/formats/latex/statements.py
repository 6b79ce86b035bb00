"""What the parts of a display state: constraints, an objective, definitions and ranges."""

import re
from dataclasses import dataclass, field, replace

from lmikit.formats.latex import vocabulary as known
from lmikit.formats.latex.atoms import (
    ARRAY,
    Atom,
    Atoms,
    is_transpose,
    key,
    split,
    texts,
    typed,
    walk,
)
from lmikit.formats.latex.lists import is_a_name, is_dots, written_out
from lmikit.formats.latex.parts import Part, parts_of, refuse_word
from lmikit.formats.latex.remarks import remark
from lmikit.formats.latex.symbols import Table
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.latex.words import function
from lmikit.printing.latex import ASSUMING


@dataclass(eq=False)
class Statement:
    """One thing that a display says."""

    kind: str
    """One of constraint, minimize, maximize, definition, reference, indices, space, interval, rate."""
    sides: list[Atoms]
    relations: list[Atom]
    rows: range
    others: list[Atoms] = field(default_factory=list)
    """Further left sides, as in P, Q > 0."""
    name: str = ""
    label: str = ""
    word: str = ""
    """The word that follows it: entrywise, or a structure."""
    is_announced: bool = False
    """Whether "where" or := shows that a definition is one."""

    @property
    def position(self) -> int:
        """Where it starts."""
        return [*self.others, *self.sides][0][0].position


def statements_of(atoms: Atoms, table: Table) -> tuple[list[Statement | Fault], list[Fault]]:
    """Return a display's statements, and a warning for each remark that they leave out.

    A statement that is not clear has a fault in its place.
    """
    parts, labels = parts_of(atoms, table)
    sentence = _Sentence(table)
    sentence.read(parts)
    for each in sentence.found:
        if isinstance(each, Statement):
            own = [label for row, label in labels.items() if row in each.rows or len(labels) == 1]
            each.label = own[0] if own else ""
    return sentence.found, sentence.remarks


class _Sentence:
    def __init__(self, table: Table) -> None:
        self.table, self.found = table, list[Statement | Fault]()
        self.remarks: list[Fault] = []
        self.mode = self.name = ""
        """`mode` is the meaning of the last keyword, while it lasts."""
        self.listed: list[Part] = []
        """Formulas with no relation, which may be left sides of the next."""
        self.last: Part | None = None
        self.after_where = False

    def read(self, parts: list[Part]) -> None:
        """Add the statements of some parts."""
        for part in parts:
            try:
                (self._formula if part.kind == "formula" else self._word)(part)
            except Fault as fault:
                self.found.append(fault)
            self.last = part
        self._close_list()
        if self.mode in ("minimize", "maximize"):
            self.found.append(Fault(parts[-1].atoms[0].position, "the objective is missing here."))

    @property
    def _previous(self) -> Statement | None:
        return self.found[-1] if self.found and isinstance(self.found[-1], Statement) else None

    def _close_list(self) -> None:
        """End a list that no relation follows. It may only name the symbols that are sought."""
        listed, self.listed = [part.atoms for part in self.listed], []
        for k, atoms in enumerate(listed):
            is_inner_dots = is_dots(atoms) and 0 < k < len(listed) - 1
            if self.mode != "find" or not (is_inner_dots or is_a_name(atoms, self.table)):
                text = r"this formula has no relation. Is \prec 0 or \succ 0 missing after it?"
                if is_a_name(atoms, self.table):
                    text += r" After \forall, only an index, a simplex or a parameter can stand."
                self.found.append(Fault(atoms[0].position, text))
                return
        self._check_sought(listed)

    def _left_sides(self, last: Atoms, others: Atoms) -> list[Atoms]:
        """Take the list that ends in a formula's left side, with its dots written out."""
        listed, self.listed = [part.atoms for part in self.listed], []
        return written_out([*listed, last], others, self.table)

    def _check_sought(self, names: list[Atoms]) -> None:
        for atoms in names:
            if (entry := self.table.lone(atoms)) and getattr(entry.value, "given", False):
                text = f"{entry.name} is sought here, but is declared as given. Declare it by find."
                self.found.append(Fault(atoms[0].position, text))

    def _word(self, part: Part) -> None:
        kind, atom = part.kind, part.atoms[0]
        if kind == "caption":
            kind = self._caption(part)
        if kind == "unknown" or (atom.has_scripts and kind not in ("minimize", "maximize")):
            raise refuse_word(part)
        if kind == "reference":
            self._reference(atom.parts[0] if atom.parts else (atom,), part.row)
        elif kind in ("entrywise", "structure"):
            self._qualify(part, kind)
        elif kind in ("minimize", "maximize"):
            self._objective(atom, kind)
        elif kind != "filler" or atom.text.lower() in ("subject", "s.t.", "such", "st", "so"):
            self._close_list()
            if self.mode in ("minimize", "maximize"):
                raise Fault(atom.position, "the objective is missing before this.")
            self.mode = "" if kind == "filler" else kind
            self.after_where |= kind == "where"

    def _reference(self, atoms: Atoms, row: int) -> None:
        """Take "subject to (3)", which brings in the display with that label."""
        self._close_list()
        kinds = {each.kind for each in self.found if isinstance(each, Statement)}
        if len(atoms) > 1 or not kinds & {"minimize", "maximize"}:
            raise Fault(atoms[0].position, 'a reference may stand only after "subject to".')
        self.found.append(Statement("reference", [atoms], [], range(row, row + 1)))

    def _caption(self, part: Part) -> str:
        """Take a caption at the start of a row as a name, and return what else it is."""
        words = part.atoms[0].words
        is_first = self.last is None or self.last.last_row < part.row
        # After a word, as in "subject to (3)", a number is that of another display.
        is_cited = self.last is not None and (self.last.kind != "formula" or ")-" in words)
        inner = re.findall("[a-z]+", words.lower().replace("-", ""))
        if words.startswith(f"({ASSUMING} "):
            self.remarks += remark(words, part.atoms[0].position)
        elif is_first and words[0] == "(" and words[-1] == ")":
            self.name = words[1:-1]
        elif [word for word in inner if known.KEYWORDS.get(word) == "entrywise"]:
            return "entrywise"
        elif set(inner) & set(known.TURNING_WORDS) or (re.search("[0-9]", words) and is_cited):
            return "unknown"
        elif words[-1] == ":":
            self.name = words[:-1]
        else:
            self.remarks += remark(words, part.atoms[0].position)
        return "filler"

    def _qualify(self, part: Part, kind: str) -> None:
        word = kind if kind == "entrywise" else part.atoms[0].text.lower()
        if kind == "structure" and self.listed:
            sides = self._left_sides(self.listed.pop().atoms, ())
            self.found.append(Statement("space", sides[-1:], [], range(0), sides[:-1], word=word))
        elif (previous := self._previous) and part.row in previous.rows:
            if previous.kind != "constraint" and (kind, previous.kind) != ("structure", "space"):
                raise refuse_word(part)
            previous.word = word
        else:
            raise refuse_word(part)

    def _objective(self, atom: Atom, sense: str) -> None:
        if self.mode in ("minimize", "maximize"):
            raise Fault(atom.position, "one objective inside another is no linear objective.")
        is_named = self.last is not None and self.last.atoms[-1].text in ("=", ":=")
        if (
            is_named
            and self.last
            and len(self.last.relations) == 1
            and self._previous is None
            and self.found
        ):
            # The optimum is given a name.
            self.found.pop()
        self._close_list()
        if atom.sups:
            raise Fault(atom.position, f"{atom.text} takes no superscript.")
        inner = _Sentence(self.table)
        inner.mode = "find"
        below = atom.sub[0].parts[0] if texts(atom.sub) == [ARRAY] else atom.sub
        inner.read(parts_of(below, self.table)[0])
        for each in inner.found:
            if isinstance(each, Statement) and each.kind in ("indices", "interval"):
                raise Fault(atom.position, "an objective is taken over unknowns, not over a range.")
        for name in (part for part in split(atom.sub, ",") if part):
            self._check_sought([name] if not set(texts(name)) & set(known.RELATIONS) else [])
        self.found += inner.found
        self.remarks += inner.remarks
        self.mode = sense

    def _formula(self, part: Part) -> None:
        rows, signs = range(part.row, part.last_row + 1), part.relations
        sides = split(part.atoms, known.RELATIONS)
        for sign in signs:
            if sign.has_scripts or sign.accents:
                raise Fault(sign.position, "a relation with a script is not one that lmikit knows.")
        if not all(sides):
            raise Fault(signs[max(sides.index(()) - 1, 0)].position, "this relation lacks a side.")
        if self.mode in ("minimize", "maximize", "rate"):
            kind, self.mode = self.mode, ""
            is_named = len(signs) == 1 and self._is_new_name(sides[0], signs[0], sides[1])
            if signs and (not is_named or self.table.lone(sides[0])):
                raise Fault(
                    signs[0].position, r"put \text{subject to} between objective and constraint."
                )
            self.found.append(Statement(kind, sides[-1:], [], rows))
        elif self._is_of_indices(part):
            self._indices(part, rows)
        elif self._is_of_a_domain(sides, signs):
            self._close_list()
            self.found += [Statement("interval", sides, signs, rows)] if signs else []
        elif not signs:
            self._check_listed(part)
            self._check_after_a_bound(part)
            self.listed.append(part)
        else:
            self._related(part, Statement("constraint", sides, signs, rows))

    def _check_listed(self, part: Part) -> None:
        """Close a list of left sides unless this part follows it after a comma or "and"."""
        is_and = self.last is not None and self.last.kind == "filler"
        is_near = (part.before == "," or is_and) and all(e.row == part.row for e in self.listed)
        are_symbols = all(
            is_dots(atoms)
            or (atoms[0].is_letter and atoms[0].text != "I" and not {"+", "-"} & set(texts(atoms)))
            for atoms in (each.atoms for each in self.listed)
        )
        if is_near and are_symbols:
            return
        left = split(part.atoms, known.RELATIONS)[0]
        is_new = self.table.lone(left) and all(key(left) != key(e.atoms) for e in self.listed)
        if self.listed and self.mode == "find" and part.before == "," and part.relations and is_new:
            raise Fault(part.atoms[0].position, _ONE_OR_ALL)
        self._close_list()

    def _check_after_a_bound(self, part: Part) -> None:
        r"""Refuse \exists 0 < P, Q, where the bound could be meant for Q too."""
        previous = self._previous
        if self.mode != "find" or not previous or previous.kind != "constraint":
            return
        is_next = part.before == "," and self.last is not None and self.last.relations
        if (
            is_next
            and self.table.lone(previous.sides[-1])
            and not self.table.lone(previous.sides[0])
        ):
            raise Fault(part.atoms[0].position, _ONE_OR_ALL)

    def _is_of_indices(self, part: Part) -> bool:
        """Tell whether a formula speaks of indices alone, or goes on with their list."""
        left = split(part.atoms, [r"\in"])[0]
        inner = [atom for each in left for atom in (each.parts[0] if each.text == "(" else [each])]
        entries = [self.table.entry(atom) for atom in inner if atom.is_letter and not atom.parts]
        if any(entry is None or not getattr(entry.value, "is_integer", False) for entry in entries):
            is_plain = all(not atom.has_scripts and atom.text.islower() for atom in inner[:1])
            is_list = not part.relations and texts(part.atoms)[:1] == [r"\dots"]
            after_dots = self.last is not None and self.last.atoms[-1].text == r"\dots"
            is_next = after_dots and self._follows_indices(part)
            is_loose = entries[:1] == [None] and is_plain and self.mode == "forall"
            return is_list or is_next or is_loose
        if any(entry and entry.is_index for entry in entries):
            return True
        return not part.relations and self._follows_indices(part)

    def _follows_indices(self, part: Part) -> bool:
        previous = self._previous
        is_near = previous is not None and part.row in previous.rows and not self.listed
        return is_near and previous is not None and previous.kind == "indices"

    def _indices(self, part: Part, rows: range) -> None:
        if self.mode == "find" and self.last and self.last.kind == "find":
            raise Fault(part.atoms[0].position, "a constraint holds for all indices, not for some.")
        self._close_list()
        if self._follows_indices(part) and (previous := self._previous):
            previous.sides[0] += (Atom(",", part.atoms[0].position), *part.atoms)
        else:
            self.found.append(Statement("indices", [part.atoms], [], rows))

    def _is_of_a_domain(self, sides: list[Atoms], signs: list[Atom]) -> bool:
        """Tell whether a formula gives the range of a simplex, of a parameter, or of its rate."""
        if signs and signs[0].text != r"\in":
            bare = [tuple(replace(a, accents=()) for a in side if a.text != "|") for side in sides]
            return any(
                (entry := self.table.lone(s)) and entry.is_domain for s in bare if s
            ) and not any(
                entry.is_unknown
                for a in walk(sum(sides, ()))
                for entry in self.table.starts_a_name(a)
            )
        names = split(sides[0][0].parts[0], ",") if texts(sides[0]) == ["("] else sides[:1]
        entries = [self.table.lone(name) if name else None for name in names]
        varying = [e and (e.is_domain or (not e.is_unknown and e.varies)) for e in entries]
        return all(varying) and bool(signs or self.mode == "forall")

    def _related(self, part: Part, statement: Statement) -> None:
        self._check_listed(part)
        sides, signs = statement.sides, statement.relations
        if sides[0][0].text == "+":
            raise Fault(statement.position, "this seems to go on from another display. Join them.")
        if len(signs) > 1 and signs[-1].text == r"\in":
            # In 0 < P = P^T ∈ R^{n×n}, the space is that of P.
            bare = tuple(
                replace(a, sups=tuple(s for s in a.sups if not is_transpose(s))) for a in sides[-2]
            )
            self.found.append(
                Statement("space", [bare, sides.pop()], [signs.pop()], statement.rows)
            )
        if signs[0].text == r"\in":
            if self.mode == "forall":
                raise Fault(statement.position, _FOR_ALL)
            statement.kind = "space"
        elif self.mode == "forall" and self.last and self.last.kind == "forall":
            raise Fault(statement.position, _FOR_ALL)
        # After "find", only dots show that a relation is meant for the whole list.
        stems = {each.atoms[0].head for each in self.listed} | {sides[0][0].head}
        is_one_run = len(stems) == 2 and bool(self.listed) and is_dots(self.listed[-1].atoms)
        if self.listed and self.mode == "find" and statement.kind != "space" and not is_one_run:
            raise Fault(statement.position, _ONE_OR_ALL)
        *statement.others, sides[0] = self._left_sides(sides[0], sum(sides[1:], ()))
        self._check_pair(part, statement)
        self.mode = self.mode if self.mode == "find" else ""
        if signs[0].text == ":=" and not self._is_new_name(sides[0], signs[0], sides[1]):
            signs[0] = replace(signs[0], text="=:") if not self.table.lone(sides[1]) else signs[0]
        if signs[0].text != "=:" and self._is_new_name(sides[0], signs[0], sides[1]):
            self._define(statement, sides.pop(0), sides[0], signs.pop(0))
        for k, sign in enumerate(signs):
            if sign.text == "=:" and self._is_new_name(sides[k + 1], sign, sides[k]):
                self._define(statement, sides.pop(k + 1), sides[k], signs.pop(k))
                break
        if signs:
            statement.name, self.name = self.name, ""
            self.found.append(statement)

    def _check_pair(self, part: Part, statement: Statement) -> None:
        """Refuse 0 < a, b < 1, which is two bounds to some and four to others."""
        previous = self._previous
        if (
            not previous
            or previous.kind != "constraint"
            or part.before != ","
            or part.atoms[0].gap > 2
        ):
            return
        is_open = len(previous.sides) == 2 == len(statement.sides) and part.row in previous.rows
        is_bound = (
            is_open
            and not self.table.lone(previous.sides[0])
            and self.table.lone(previous.sides[1])
        )
        is_same = previous.relations[0].text[0] == statement.relations[0].text[0] != "="
        is_fixed = all(atom.is_digit or atom.text in ".-I" for atom in previous.sides[0])
        if is_bound and is_same and is_fixed and self.table.lone(statement.sides[0]):
            raise Fault(
                statement.position, "these bounds could be shared or not. Write two chains."
            )

    def _is_new_name(self, left: Atoms, sign: Atom, right: Atoms) -> bool:
        """Tell whether a relation defines its left side."""
        if sign.text not in ("=", ":=", "=:") or not left[0].is_letter:
            return False
        if texts(left[1:]) not in ([], ["("], [r"\{"]) or left[0].text == "I":
            return False
        if sign.text != "=":
            return True
        if any(map(is_transpose, (sup for atom in left for sup in atom.sups))):
            return False
        if self._is_of_what_is_declared(left, right):
            return False
        bare = key((replace(left[0], sups=()),))
        is_its_own = not left[0].sups and any(key((replace(a, sups=()),)) == bare for a in right)
        undotted = self.table.lone((replace(left[0], accents=left[0].accents[:-1]),))
        is_derivative = left[0].accents[-1:] == (r"\dot",) and undotted and undotted.varies
        return not (self.table.match(left, 0) or is_its_own or is_derivative)

    def _is_of_what_is_declared(self, left: Atoms, right: Atoms) -> bool:
        """Tell tr(X) = 1 and X_{ii} = 1 from definitions. Sym(X) = (X + X^T)/2 is one."""
        head, held = left[0], {atom.head for atom in walk(right)}
        if head.is_word and len(head.text) > 1 and left[1:]:
            formal = left[1].parts[0]
            return function(head) != "He" or len(formal) != 1 or formal[0].head not in held
        stem = self.table.entry(replace(head, sub=()))
        is_number = not any(atom.is_letter or atom.parts for atom in right)
        return bool(self.table.as_entry(head) or (stem and stem.is_unknown and is_number))

    def _define(self, whole: Statement, name: Atoms, body: Atoms, sign: Atom) -> None:
        if whole.others:
            raise Fault(whole.position, f"{typed(whole.others[0])} has no relation of its own.")
        is_announced = self.after_where or sign.text != "="
        self.found.append(
            Statement("definition", [name, body], [sign], whole.rows, is_announced=is_announced)
        )


_FOR_ALL = (
    '"for all" takes an index, a simplex or a parameter. Declare this as one, or take it out of the '
    "display."
)
_ONE_OR_ALL = "this could hold for one of the listed symbols or all. Give each its own relation."
