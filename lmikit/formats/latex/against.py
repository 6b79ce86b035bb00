"""Where a paper's displays differ from a theorem in the text notation."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from lark import Token

from lmikit.derive.compare import Difference, compare
from lmikit.formats.latex.assembly import Assembly
from lmikit.formats.latex.check import placed
from lmikit.formats.latex.choice import assembled
from lmikit.formats.latex.lines import Line
from lmikit.formats.latex.paper import Paper
from lmikit.formats.latex.prose import constraints_around
from lmikit.formats.latex.tokens import Fault
from lmikit.formats.notation.statements import parse
from lmikit.formats.notation.syntax import syntax_tree
from lmikit.language import Constraint, Symbol, shape_text
from lmikit.language.blocks import label
from lmikit.printing.latex_names import bare, typeset
from lmikit.problem import Problem

_FONTS = re.compile(r"\\(math[a-z]+|text[a-z]*|boldsymbol|bm|rm|bf)(?![a-z])")


def declarations_of(theorem: Problem) -> str:
    """Return a theorem's declarations, for a paper that has none of its own."""
    starts = ("size ", "index ", "parameter ", "simplex ", "given ", "find ")
    return "\n".join(line for line in theorem.to_text().splitlines() if line.startswith(starts))


def differences(
    paper: Paper, labels: Sequence[str], theorem: Problem, name: str
) -> Iterator[Fault]:
    """Yield each difference from a theorem, which is called by a name. Raises Fault."""
    assembly = assembled(paper, labels)
    printed, start = assembly.read(), assembly.displays[0].position
    theorem = _renamed(theorem, list(printed.names))
    symbols = theorem.given | theorem.unknowns
    unlike = [
        Fault(start, f"{key} is {_kind(symbol)} here, but {_kind(symbols[key])} in {name}.")
        for key, symbol in printed.names.items()
        if isinstance(symbol, Symbol) and key in symbols and _kind(symbol) != _kind(symbols[key])
    ]
    yield from unlike
    if unlike:
        return
    lines, others = _lines(assembly, printed), dict(theorem.constraints)
    in_prose = [c for each in assembly.displays for c in constraints_around(paper, each)]
    for own, other, found in _paired(printed.constraints, others):
        texts = [_described(each, f'"{other}" of {name}') for each in found]
        if own is None:
            missing = theorem.constraints[other or ""]
            if not any(compare(missing, each) for each in in_prose):
                yield Fault(start, f'the constraint "{other}" of {name} is not printed: {missing}')
        elif other is None:
            texts = [f"{name} has no such constraint."]
        for text in texts if own else ():
            yield placed(lines[own], text) if own in lines else Fault(start, text)
    costs = [
        printed.goal.get("minimize", -printed.goal.get("maximize", 0)),
        theorem.minimize
        if theorem.minimize is not None
        else -(0 if theorem.maximize is None else theorem.maximize),
    ]
    if printed.goal and not compare(*costs):
        yield Fault(start, f"the cost is {costs[0]} here, but {costs[1]} in {name}.")


def _kind(symbol: Symbol) -> str:
    words = [
        "given" if symbol.given else "unknown",
        symbol.structure * (symbol.structure != "full"),
    ]
    words += ["complex" * symbol.complex, shape_text(symbol.shape)]
    words += [
        f"over {each.name} of degree {g}"
        for each, g in zip(symbol.over, symbol.degree, strict=True)
    ]
    return " ".join(filter(None, words + [f"for {index.extent} members" for index in symbol.per]))


def _renamed(theorem: Problem, names: list[str]) -> Problem:
    r"""Return a theorem under the paper's names: \bar{A}_d for Abar_d, and A_d for Ad."""

    def exact(name: str) -> str:
        return bare(typeset(name))

    def loose(name: str) -> str:
        plain = _FONTS.sub("", exact(name)).replace("var", "").replace("wide", "")
        accents = re.findall(r"\\(bar|hat|tilde)", plain := plain.replace("overline", "bar"))
        return re.sub(r"\\(bar|hat|tilde)|[\\_,]|\(.*\)", "", plain) + "".join(accents)

    def twin(name: str) -> str:
        for form in (str, exact, loose):
            alike = [other for other in names if form(other) == form(name)]
            if len(alike) == 1 and (form is str or alike[0] not in declared):
                return alike[0]
        return name

    tree, text = syntax_tree(theorem.to_text())
    declared = {*theorem.inputs, *theorem.unknowns, *theorem._model.simplices}
    declared |= set(map(str, theorem._model.indices))
    defined = {each.name for each in theorem._model.definitions()}
    words = tree.scan_values(lambda word: isinstance(word, Token) and word.type == "NAME")
    for word in sorted(words, key=lambda word: -word.start_pos):
        if (name := word.strip("`")) in declared | defined:
            new = twin(name) if name in declared else f"{name} as defined"
            text = f"{text[: word.start_pos]}`{new}`{text[word.end_pos :]}"
    return parse(text)


def _lines(assembly: Assembly, reader: Any) -> dict[str, Line]:
    """Return the line of each constraint that a display states."""
    stated = [line for line in assembly.lines if line.kind == "constraint"]
    statements = list({id(place): place for place in reader.places.values()})
    by_statement = dict(zip(statements, stated, strict=False))
    return {
        name: by_statement[id(place)]
        for name, place in reader.places.items()
        if id(place) in by_statement
    }


def _paired(
    first: dict[str, Constraint], second: dict[str, Constraint]
) -> Iterator[tuple[str | None, str | None, Sequence[Difference]]]:
    """Pair the constraints that differ least. Those with no symbol in common are not paired."""
    options = []
    for own, a in first.items():
        for other, b in second.items():
            names, shared = a.slack.names | b.slack.names, a.slack.names & b.slack.names
            if a.slack.unknowns & b.slack.unknowns or a.slack.names == b.slack.names:
                found = compare(a, b).differences
                rank = bool(found), a.slack.shape != b.slack.shape, len(names - shared), len(found)
                options.append((rank, own, other, found))
    left, right = dict(first), dict(second)
    for _, own, other, found in sorted(options, key=lambda option: option[0]):
        if own in left and other in right:
            del left[own], right[other]
            yield own, other, found
    yield from ((own, None, ()) for own in left)
    yield from ((None, other, ()) for other in right)


def _described(difference: Difference, other: str) -> str:
    place, block, first, second = difference
    where = label(block[0] - 1, block[1] - 1) if block else place
    own, theirs = (", ".join(terms) or "nothing" for terms in (first, second))
    return f"{where} differs: the paper has {own}, and {other} has {theirs}."
