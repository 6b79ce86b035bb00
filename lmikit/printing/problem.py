"""A whole problem as text and as LaTeX."""

from __future__ import annotations

import re
from itertools import groupby
from typing import TYPE_CHECKING

from lmikit.errors import ModelError
from lmikit.printing.latex import LatexPrinter
from lmikit.printing.latex_names import spellings, text
from lmikit.printing.text import NAME, RESERVED, TextPrinter

if TYPE_CHECKING:
    from lmikit.language import Model, Symbol

_ROW_OF_UNKNOWNS = 4


def _declaration(symbol: Symbol, printer: TextPrinter) -> str:
    rows, cols = map(printer.size, symbol.shape)
    if symbol.structure != "full":
        kind = f"{symbol.structure} {rows}"
    elif symbol.shape == (1, 1) and not symbol.is_matrix:
        kind = "complex " * symbol.complex + "scalar"
    else:
        kind = "complex " * symbol.complex + f"{rows} x {cols}"
    for simplex, degree in zip(symbol.over, symbol.degree, strict=True):
        kind += f" over {printer.name(simplex.name)}"
        kind += "" if degree == 1 else f" degree {printer.size(degree)}"
    indices = f"[{', '.join(map(printer.size, symbol.per))}]" if symbol.per else ""
    return f"{printer.name(symbol.name)}{indices}: {kind}"


def _wrapped(keyword: str, items: list[str]) -> list[str]:
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + len(item) < 88:
            lines[-1] += f", {item}"
        else:
            lines.append(f"{keyword} {item}")
    return lines


def _declarations(model: Model) -> list[str]:
    printer = TextPrinter()
    lines = _wrapped("size", [printer.name(name) for name in model.sizes])
    lines += _wrapped(
        "index", [f"{printer.size(i)}: {printer.size(i.extent)}" for i in model.indices]
    )
    for name, interval in model.intervals.items():
        ends = map("{} {}".format, ("from", "to", "rate"), interval.texts)
        lines.append(" ".join(["parameter", printer.name(name), *ends]))
    simplices = [s for name, s in model.simplices.items() if name not in model.intervals]
    lines += _wrapped(
        "simplex", [printer.name(s.name) + f": {s.vertices}" * bool(s.vertices) for s in simplices]
    )
    ordered = sorted(model.symbols.values(), key=lambda symbol: (not symbol.given, symbol.name))
    for given, symbols in groupby(ordered, key=lambda symbol: symbol.given):
        lines += _wrapped("given" if given else "find", [_declaration(s, printer) for s in symbols])
    return lines


def _names(model: Model) -> list[str]:
    """Return the names of a model's symbols, sizes, simplices, indices and definitions."""
    defined = (each.name for each in model.definitions())
    return [*model.symbols, *model.sizes, *model.simplices, *map(str, model.indices), *defined]


def check_names(model: Model) -> None:
    """Raise ModelError for a name that would not be read back from text or from LaTeX."""
    for name in (*_names(model), *model.constraints):
        if "`" in name or not name.isprintable():
            raise ModelError(
                f"The name {name!r} has a backquote, a line break or another control character, so it "
                "cannot be written as text or as LaTeX. Rename it."
            )


def as_text(model: Model) -> str:
    """Return the problem in the papers' notation, with its declarations."""
    printer, lines = TextPrinter(is_i_taken="I" in _names(model)), _declarations(model)
    for named in model.definitions():
        start = f"let {printer.name(named.name)} = "
        lines.append(start + printer.display(named.args[0], len(start)))
    if model.objective is not None:
        lines.append(f"{model.verb} {printer.show(model.objective)}")
    for name, constraint in model.constraints.items():
        plain = re.fullmatch(NAME, name) and name not in RESERVED
        start = f"{name}: " if plain else f"`{name}`: "
        lines.append(start + printer.constraint(constraint, len(start)))
        lines += [f"# assuming {note}" for note in constraint.assumptions]
    return "\n".join(lines)


def _membership(symbol: Symbol, printer: LatexPrinter) -> str:
    name = printer.show(symbol)
    if symbol.structure in ("symmetric", "hermitian"):
        order = printer.shape(symbol.shape[0])
        return rf"{name} \in \mathbb{{{symbol.structure[0].upper()}}}^{{{order}}}"
    field = r"\mathbb{C}" if symbol.complex else r"\mathbb{R}"
    space = field if symbol.shape == (1, 1) else f"{field}^{{{printer.shape(*symbol.shape)}}}"
    structure = "" if symbol.structure == "full" else rf"\ {text(symbol.structure)}"
    return rf"{name} \in {space}{structure}"


def _ranges(model: Model, printer: LatexPrinter) -> list[str]:
    rows = [rf"{printer.size(i)} = 1, \dots, {printer.size(i.extent)}" for i in model.indices]
    rows = [r",\ ".join(rows)] if rows else []
    for name, interval in model.intervals.items():
        (low, high, *rate), shown = map(printer.show, interval.ends), printer.name(name)
        bounds = [rf"{low} \le {shown} \le {high}"]
        bounds += [rf"{text('at a rate of at most')}\ {value}" for value in rate]
        rows.append(r"\ ".join(bounds))
    return rows


def as_latex(model: Model) -> str:
    """Return the problem as an aligned LaTeX block, with its declarations in comments."""
    definitions = model.definitions()
    printer = LatexPrinter(spellings(_names(model)))
    rows: list[tuple[str, str]] = []

    def add(word: str, contents: list[str]) -> None:
        rows.extend(("" if k else text(word), content) for k, content in enumerate(contents))

    unknowns = [_membership(s, printer) for _, s in sorted(model.symbols.items()) if not s.given]
    starts = range(0, len(unknowns), _ROW_OF_UNKNOWNS)
    add("find", [r",\ ".join(unknowns[k : k + _ROW_OF_UNKNOWNS]) for k in starts])
    if model.objective is not None:
        add(model.verb, [printer.show(model.objective)])
    for number, (name, constraint) in enumerate(model.constraints.items(), 1):
        label = f"({name})" if name != f"c{number}" else "subject to" * (number == 1)
        add(label, [printer.constraint(constraint), *printer.assumptions(constraint)])
    add("for", _ranges(model, printer))
    add("where", [f"{printer.show(each)} := {printer.show(each.args[0])}" for each in definitions])
    comments = "".join(f"% lmikit: {line}\n" for line in _declarations(model))
    body = " \\\\\n".join(rf"{label} \quad & {content}".strip() for label, content in rows)
    return f"\\begin{{aligned}}\n{comments}{body}\n\\end{{aligned}}"
