"""A whole problem as text and as LaTeX."""

from __future__ import annotations

import re
from itertools import groupby
from typing import TYPE_CHECKING

import sympy

from lmikit.printing.latex import LatexPrinter, text
from lmikit.printing.text import NAME, RESERVED, TextPrinter

if TYPE_CHECKING:
    from lmikit.language import Model, Symbol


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


def as_text(model: Model) -> str:
    """Return the problem in the papers' notation, with its declarations."""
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


def as_latex(model: Model) -> str:
    """Return the problem as an aligned LaTeX block, without math delimiters."""
    printer = LatexPrinter()

    def member(symbol: Symbol) -> str:
        name, (rows, cols) = printer.show(symbol), map(sympy.latex, symbol.shape)
        field = r"\mathbb{C}" if symbol.complex else r"\mathbb{R}"
        if symbol.structure in ("symmetric", "hermitian"):
            return rf"{name} \in \mathbb{{{symbol.structure[0].upper()}}}^{{{rows}}}"
        space = field if symbol.shape == (1, 1) else rf"{field}^{{{rows} \times {cols}}}"
        structure = "" if symbol.structure == "full" else rf"\ {text(symbol.structure)}"
        return rf"{name} \in {space}{structure}"

    unknowns = [member(s) for _, s in sorted(model.symbols.items()) if not s.given]
    rows = [
        (text("find") if start == 0 else "", r",\ ".join(unknowns[start : start + 5]))
        for start in range(0, len(unknowns), 5)
    ]
    if model.objective is not None:
        rows.append((text(model.verb), printer.show(model.objective)))
    rows += [(text(name + ":"), printer.constraint(c)) for name, c in model.constraints.items()]
    for index in model.indices:
        rows.append((text("for"), rf"{sympy.latex(index)} = 1, \dots, {sympy.latex(index.extent)}"))
    for name, interval in model.intervals.items():
        low, high, *rate = map(printer.show, interval.ends)
        bounds = [rf"{low} \le {printer.name(name)} \le {high}"]
        bounds += [rf"{text('at a rate of at most')}\ {value}" for value in rate]
        rows.append((text("for"), r",\ ".join(bounds)))
    for number, named in enumerate(model.definitions()):
        definition = f"{printer.show(named)} = {printer.show(named.args[0])}"
        rows.append(("" if number else text("where"), definition))
    body = " \\\\\n".join(rf"{label} \quad & {content}" for label, content in rows)
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"
