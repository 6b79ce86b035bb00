"""Translate an expression's atoms into the text notation."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from lmikit.formats.latex import grids
from lmikit.formats.latex.atoms import (
    ARRAY,
    MATRIX,
    Atom,
    Atoms,
    is_transpose,
    split,
    terms,
    texts,
    typed,
    unbroken,
    walk,
)
from lmikit.formats.latex.declarations import Piece
from lmikit.formats.latex.literals import literal
from lmikit.formats.latex.ranges import Ranges
from lmikit.formats.latex.symbols import Entry, Match, Table, quoted
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.latex.vocabulary import BRACKETS, NOT_LINEAR, STARS, TIMES, WIDE
from lmikit.formats.latex.words import function, worded
from lmikit.language import Size
from lmikit.language.sizes import IndexSymbol, indices_in
from lmikit.printing.text import TextPrinter

_INFIX = {"/": " / ", r"\otimes": " ⊗ ", "*": " * ", **dict.fromkeys(TIMES, " * ")}
_SEVERAL = ("diag", "blockdiag", "col")
_PRINTER = TextPrinter()


class Translator:
    """Writes one statement, and notes what it holds."""

    def __init__(self, table: Table, use: Callable[[Entry, Atom], set[IndexSymbol]]) -> None:
        self.table, self._use = table, use
        """`use` hears of each symbol, and returns the indices that are free in a definition."""
        self.pieces: list[Piece] = []
        self.indices: set[IndexSymbol] = set()
        """Those that are free in it."""
        self._summed: set[IndexSymbol] = set()
        self.sets: list[tuple[IndexSymbol, Atoms]] = []
        self.cells: dict[int, list[list[int]]] = {}
        """For the position of each matrix, outer ones first, the positions of its cells."""

    def put(self, text: str, atom: Atom) -> None:
        """Write text that stands for an atom."""
        self.pieces.append(Piece(text, atom.position))

    def _wrap(self, start: int, name: str) -> None:
        """Make what was written from some piece on the argument of a function."""
        self.pieces.insert(start, Piece(f"{name}(", self.pieces[start].position))
        self.pieces.append(Piece(")", self.pieces[start].position))

    def _sizes(self, sizes: Sequence[Size]) -> str:
        self.indices |= indices_in(*sizes)
        return ", ".join(map(_PRINTER.size, sizes))

    def expression(self, atoms: Atoms, owner: Atom) -> None:
        """Write a sum of products. `owner` is blamed if there is nothing."""
        atoms = worded(unbroken(atoms), self.table)
        if not atoms:
            raise Fault(owner.position, "an expression is missing here.")
        summed: set[IndexSymbol] = set()
        for k, (sign, term) in enumerate(terms(atoms)):
            if sign and (k or sign.text == "-"):
                self.put(f" {sign.text} ", sign)
            before, self.indices, self._summed = self.indices, set(), set()
            self._product(term)
            if self.indices & summed:
                text = "this term could be in the sum before it, or not. Add brackets."
                raise Fault(term[0].position, text)
            summed |= self._summed if r"\sum" in texts(term) else set()
            self.indices |= before

    def _enclosed(self, atoms: Atoms, owner: Atom, start: str = "(") -> None:
        self.put(start, owner)
        self.expression(atoms, owner)
        self.put(")", owner)

    def _product(self, atoms: Atoms) -> None:
        if texts(atoms).count(r"\bullet") == 1 and r"\bullet" in texts(atoms[1:-1]):
            self._inner_product(split(atoms, [r"\bullet"]), atoms[0])
            return
        k, operator = 0, ""
        while k < len(atoms):
            atom = atoms[k]
            if k and atom.text in _INFIX and not atom.has_scripts and k + 1 < len(atoms):
                operator, k = _INFIX[atom.text], k + 1
                self.put(operator, atom)
            elif k:
                _refuse_a_mixed_number(atoms[k - 1], atom)
                self._check_neighbour(atom, is_after_slash=operator == " / ")
                operator = " * "
                self.put(operator, atom)
            k = self._factor(atoms, k)

    def _check_neighbour(self, atom: Atom, *, is_after_slash: bool) -> None:
        """Refuse a factor with no sign before it, where that has two readings."""
        if atom.is_digit and not atom.font and not atom.sub:
            raise Fault(atom.position, r"a number follows a factor. Write \cdot, or a subscript.")
        if atom.gap >= WIDE:
            raise Fault(
                atom.position, r"this space could part two blocks or two factors. Use & or \cdot."
            )
        found = self.table.match((atom,), 0)
        is_matrix = atom.text in ("I", MATRIX) or (found and not found.entry.is_scalar)
        if is_after_slash and not is_matrix:
            raise Fault(atom.position, r"this could stand above or below the /. Use \frac.")

    def _inner_product(self, sides: list[Atoms], atom: Atom) -> None:
        if len(sides) != 2:
            raise Fault(atom.position, "an inner product has two sides.")
        self.put("tr(", atom)
        self._enclosed(sides[0], atom)
        self._enclosed(sides[1], atom, "' * (")
        self.put(")", atom)

    def _factor(self, atoms: Atoms, k: int) -> int:
        """Write the factor that starts at an atom, and return the place after it."""
        atom, start = atoms[k], len(self.pieces)
        if (found := self.table.match(atoms, k)) or (found := self.table.as_entry(atom)):
            return self._symbol(atoms, k, found)
        if (dotted := self._derivative(atoms, k)) is not None:
            return dotted
        if function(atom):
            return self._call(atoms, k)
        if atom.text == r"\sum":
            self._sum(atom, atoms[k + 1 :])
            return len(atoms)
        if constant := literal(atoms, k, self.table):
            self.put(constant.text, atom)
            self._powers(start, constant.sups)
            return k + constant.length
        if self._is_exponential(atom):
            self._enclosed(atom.sups[0], atom, "exp(")
            self._powers(start, atom.sups[1:])
            return k + 1
        if atom.text in NOT_LINEAR:
            raise Fault(
                atom.position,
                f"{atom.text} is no part of a linear matrix inequality that lmikit reads.",
            )
        if atom.is_letter:
            raise self.table.undeclared(atoms, k)
        self._compound(atom)
        if atom.sub and r"\times" not in texts(atom.sub):
            self._wrap(start, "")
            self._entries(atom)
        elif atom.sub and atom.position not in self.cells:
            self._check_size(start, atom)
        self._powers(start, atom.sups)
        return k + 1

    def _check_size(self, start: int, atom: Atom) -> None:
        r"""Make [X]_{n \times m} fit only an X of that size, as it could also mean a corner of X."""
        try:
            rows, cols = map(self.table.count, split(atom.sub, [r"\times"]))
        except (Fault, ValueError):
            # Sizes that are not declared say nothing.
            return
        self.pieces.insert(start, Piece(f"(eye({self._sizes([rows])}) * ", atom.position))
        self.put(f" * eye({self._sizes([cols])}))", atom)

    def _is_exponential(self, atom: Atom) -> bool:
        is_e = atom.text == "e" and atom.font in ("", "mathrm") and not (atom.sub or atom.accents)
        is_plain = is_e and atom.sups and not is_transpose(atom.sups[0])
        return bool(is_plain or (is_e and atom.sups and self.table.is_exponent(atom.sups[0][0])))

    def _compound(self, atom: Atom) -> None:
        if atom.accents:
            raise self.table.undeclared((atom,), 0)
        if grids.is_star((replace(atom, sups=()),)) and atom.text != r"\cdot":
            self.put("(*)", atom)
        elif atom.text in (MATRIX, ARRAY):
            self._matrix(grids.cells_of(atom), atom)
        elif atom.text == r"\langle":
            self._inner_product(split(atom.parts[0], ","), atom)
        elif atom.text in BRACKETS and (rows := grids.inline_cells(atom)):
            self._matrix(rows, atom)
        elif atom.text in BRACKETS:
            self._enclosed(atom.parts[0], atom)
        elif atom.text == r"\frac":
            self._enclosed(atom.parts[0], atom, "((")
            self._enclosed(atom.parts[1], atom, " / (")
            self.put(")", atom)
        elif atom.text == r"\sqrt":
            self._enclosed(atom.parts[0], atom, "sqrt(")
        else:
            raise Fault(atom.position, _refusal(atom))

    def _matrix(self, rows: list[list[Atoms]], atom: Atom) -> None:
        places = [[(cell or (atom,))[0].position for cell in row] for row in rows]
        self.cells[atom.position] = places
        self.put("[", atom)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                self.put(", " if j else "; " * bool(i), atom)
                if not cell or grids.is_star(cell):
                    self.put("*" if cell else "0", (cell or (atom,))[0])
                else:
                    self.expression(cell, atom)
        self.put("]", atom)

    def _entries(self, atom: Atom) -> None:
        """Write the subscript of a bracket, which takes entries or ranges of them."""
        spans = []
        for part in grids.subscripts(atom.sub):
            *ends, last = split(part, ":")
            if not ends:
                spans.append(self._sizes([self.table.count(last, is_place=True)]))
            elif len(ends) == 1 and not ends[0] and not last:
                spans.append(":")
            else:
                first, stop = (self.table.count(end, is_place=True) for end in (ends[0], last))
                step = self.table.count(ends[1]) if len(ends) == 2 else 1
                stop += -1 if str(step).startswith("-") else 1
                shown = [self._sizes([size]) * (size != -1) for size in (first, stop)]
                spans.append(":".join([*shown, str(step)]))
        self.put(f"[{', '.join(spans)}]", atom)

    def _derivative(self, atoms: Atoms, k: int) -> int | None:
        r"""Write \dot{P} for a P that varies, and return the place after it."""
        if atoms[k].accents[-1:] != (r"\dot",):
            return None
        plain = (*atoms[:k], replace(atoms[k], accents=atoms[k].accents[:-1]), *atoms[k + 1 :])
        found = self.table.match(plain, k)
        if not found or not found.entry.varies:
            return None
        return self._symbol(plain, k, found, "dot")

    def _symbol(self, atoms: Atoms, k: int, found: Match, mark: str = "") -> int:
        entry, start, sups, end = found.entry, len(self.pieces), found.sups, k + found.length
        self.indices |= self._use(entry, atoms[k])
        text = f"`{entry.name}`" + f"[{self._sizes(found.subscripts)}]" * bool(found.subscripts)
        self.put(f"({self._sizes([entry.value])} + 1)" if entry.is_index else text, atoms[k])
        if entry.is_domain and sups and texts(sups[0]) == ["+"]:
            mark, sups = "next", sups[1:]
        bracket = (
            atoms[end] if entry.takes_arguments or texts(atoms[end : end + 1]) == ["("] else None
        )
        if entry.takes_arguments and bracket:
            self._arguments(bracket, "(")
        elif bracket and (marks := self._dependence(entry, atoms[k:end], bracket)) is not None:
            mark = mark or marks
        else:
            bracket = None
        if mark:
            self._wrap(start, mark)
        self._powers(start, (*sups, *(bracket.sups if bracket else ())))
        return end + bool(bracket)

    def _dependence(self, entry: Entry, name: Atoms, bracket: Atom) -> str | None:
        """Return None if a bracket after a symbol is a factor, "next" in P(q^+), and "" in P(q)."""
        inside = split(bracket.parts[0], ",")
        found = [self.table.match(part, 0) if part else None for part in inside]
        lone = [m for m, part in zip(found, inside, strict=True) if m and m.length == len(part)]
        own = {domain.name for domain in getattr(entry.value, "over", ())} - {entry.name}
        marks = {"".join(text for sup in match.sups for text in texts(sup)) for match in lone}
        is_of = len(lone) == len(inside) and all(match.entry.is_domain for match in lone)
        is_its_own = entry.value is None or {match.entry.name for match in lone} <= own
        if is_of and is_its_own and marks in ({""}, {"+"}) and not bracket.sub:
            return "next" * (marks == {"+"})
        is_simple = len(inside) > 1 or marks == {""} or all(a.is_digit for a in inside[0])
        is_shifted = any((e := self.table.entry(a)) and e.name in own for a in inside[0])
        is_factor = (
            bracket.gap
            or name[-1].sups
            or bracket.sups
            or grids.is_star((replace(bracket, sups=()),))
        )
        is_scaled = entry.is_scalar and len(lone) == 1 and not lone[0].entry.is_scalar
        if is_shifted or (is_simple and not is_scaled and (is_of or not is_factor)):
            whole = typed((*name, replace(bracket, sups=())))
            raise Fault(
                name[0].position,
                f"{whole} could be one symbol or a product. Declare it, as in: given "
                rf"{quoted(whole)}: n x n. For the product, write \cdot before the bracket.",
            )
        return None

    def _powers(self, start: int, sups: Sequence[Atoms]) -> None:
        """Write the superscripts of what was written from some piece on."""
        for sup in sups:
            atom, is_inverse = sup[0], sup[0].text == "-"
            rest = sup[is_inverse:]
            if is_transpose(rest):
                self.put(self._transpose(rest[0], is_inverse=is_inverse), atom)
            elif "".join(texts(rest)) in ("1/2", "0.5") or typed(rest) == r"\frac{1}{2}":
                self._wrap(start, "sqrt")
                self.put("^(-1)" * is_inverse, atom)
            elif texts(sup) in (["("], ["+"], ["-"], [r"\star"], [r"\dagger"], [r"\perp"]):
                raise Fault(
                    atom.position,
                    f"the superscript {typed(sup)} has several meanings. Declare the symbol with it, "
                    f"as in: given `X^{{{typed(sup)}}}`: n x n",
                )
            else:
                self._enclosed(sup, atom, "^(")

    def _transpose(self, mark: Atom, *, is_inverse: bool) -> str:
        if self.table.is_exponent(mark):
            # The notation knows whether the base is a scalar.
            return f"^{'-' * is_inverse}{mark.text} "
        return "^(-1)" * is_inverse + ("'" if mark.text in "H*'" else ".'")

    def _arguments(self, bracket: Atom, start: str) -> None:
        self.put(start, bracket)
        for k, part in enumerate(grids.listed(bracket)):
            self.put(", " * bool(k), bracket)
            self.expression(part, bracket)
        self.put(")", bracket)

    def _call(self, atoms: Atoms, k: int) -> int:
        atom, name, start = atoms[k], function(atoms[k]), len(self.pieces)
        rest = atoms[k + 1 :]
        if (
            name == "log"
            and rest
            and rest[0].text == "("
            and texts(rest[0].parts[0])[:1] == ["det"]
        ):
            rest = (*rest[0].parts[0], *rest[1:])
        if name == "log" and rest and function(rest[0]) == "det":
            name, rest = "logdet", rest[1:]
        if name == "det":
            raise Fault(
                atom.position, r"a determinant is not linear. An objective may be \log\det X."
            )
        if not rest or atom.sub or any(sup[0].text == "-" for sup in atom.sups):
            raise Fault(atom.position, f"{atom.text} takes an argument in brackets, and no script.")
        sups = atom.sups
        if rest[0].text in BRACKETS and not rest[0].sub and not (name == "logdet" and rest[0].sups):
            if name in _SEVERAL:
                self._arguments(rest[0], f"{name}(")
            else:
                self._enclosed(rest[0].parts[0], atom, f"{name}(")
            sups, rest = (*sups, *rest[0].sups), rest[1:]
        else:
            self.put(f"{name}(", atom)
            rest = self._bare_argument(name, rest)
            self.put(")", atom)
        self._powers(start, sups)
        return len(atoms) - len(rest)

    def _bare_argument(self, name: str, atoms: Atoms) -> Atoms:
        """Write the argument of a function that has no brackets, and return what follows it."""
        rest = atoms[self._factor(atoms, 0) :]
        following = self.table.match(rest, 0) if rest else None
        is_matrix = bool(following and not following.entry.is_scalar)
        if name == "tr" and is_matrix and not {"I", *_INFIX} & set(texts(rest)):
            self.put(" * ", rest[0])
            self._product(rest)
            return ()
        inside = (self.table.match((atom,), 0) for each in rest[:1] for atom in walk((each,)))
        has_matrix = any(found and not found.entry.is_scalar for found in inside)
        is_matrix |= name != "tr" and has_matrix
        is_over = name in ("cos", "sin") and (is_matrix or texts(rest[:1]) in (["I"], [r"\cdot"]))
        if rest and not is_over:
            raise Fault(rest[0].position, f"this may or may not be in the {name}. Add brackets.")
        return rest

    def _sum(self, atom: Atom, term: Atoms) -> None:
        if not term or len(atom.sups) > 1:
            raise Fault(atom.position, "a sum has limits, and then a term.")
        ranges, outer, self.indices = Ranges(self.table), self.indices, set()
        ranges.read(atom.sub, atom.sups[0] if atom.sups else ())
        self.put("sum(", atom)
        self._product(term)
        running = list(dict.fromkeys(ranges.named))
        if not atom.sub and len(self.indices) == 1:
            running = list(self.indices)
        elif not running and not ranges.conditions:
            raise Fault(atom.position, r"this sum needs its index, as in \sum_{j=1}^{N}.")
        shown = [
            *map(_PRINTER.size, running),
            *(_PRINTER.conditions([c]) for c in ranges.conditions),
        ]
        self.put(f", {', '.join(shown)})", atom)
        self.indices |= indices_in(*(side for each in ranges.conditions for side in each[::2]))
        self.indices = outer | (self.indices - {*(running or [ranges.conditions[0].left])})
        self.sets += ranges.sets
        self._summed |= {*running, *(each.left for each in ranges.conditions[:1])}


def _refuse_a_mixed_number(before: Atom, atom: Atom) -> None:
    is_number = atom.text == r"\frac" and all(a.is_digit for part in atom.parts for a in part)
    if is_number and before.text.isdigit() and not before.has_scripts:
        raise Fault(atom.position, r"this could be a mixed number or a product. Write + or \cdot.")


def _refusal(atom: Atom) -> str:
    if atom.text in ("|", r"\|"):
        return "a norm or an absolute value is not linear. Write it as a block matrix."
    if atom.text == r"\dots":
        return "dots leave the rest to be guessed. Write it out, or as a sum over an index."
    if atom.text in STARS:
        return "a star stands alone in its block, or as in X + (*) and (*)^T M W."
    return f'"{atom.words or atom.text}" cannot stand in an expression.'
