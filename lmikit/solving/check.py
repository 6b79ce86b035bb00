"""Check a point that came from elsewhere, by the rule that a solver's points are held to."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lmikit.algebra.interpret import Binding, Values
from lmikit.budget import LogEntry
from lmikit.compiler.bind import bind_unknowns
from lmikit.compiler.instance import Instance, by_member
from lmikit.compiler.lower import lower
from lmikit.compiler.volume import HIDDEN, log_determinant
from lmikit.errors import ModelError
from lmikit.evidence.boundary import Refined
from lmikit.evidence.exact import exact_values
from lmikit.evidence.points import Report, examine_point, is_nearly_met
from lmikit.evidence.statement import Key, Statement
from lmikit.evidence.verified import Verified
from lmikit.language import Model
from lmikit.refinement import guesses
from lmikit.solving.plan import searching
from lmikit.solving.runner import Options
from lmikit.solving.search import Search
from lmikit.solving.verdict import Verdict


def check_values(instance: Instance, polya: int, values: Any, options: Options) -> Report:
    """Return the findings at the user's values of the unknowns."""
    written, model, unknowns = instance.written, instance.model, _unknowns(instance, values)
    if instance.volume is None:
        return _check_point(model, instance.binding, polya, unknowns, options)
    model = model.only(name for name in model.constraints if not name.startswith(HIDDEN))
    report = _check_point(model, instance.binding, polya, unknowns, options)
    volume = log_determinant(instance.exactly(instance.volume, unknowns))
    return replace(report, objective=-written.sense * volume)


def verdict_at(instance: Instance, polya: int, values: Any, options: Options) -> Verdict:
    """Return "feasible" if the user's floats meet every constraint exactly, and otherwise "unknown"."""
    if instance.volume is not None:
        raise ModelError("solution_at takes no problem with a log determinant. Use check.")
    unknowns = _unknowns(instance, values)
    verified = Verified(Statement(instance.model, instance.binding, polya, unknowns))
    failed = verified.offer_point(unknowns).report.failed
    entry = LogEntry("check", f"the given point misses {', '.join(failed) or 'no constraint'}")
    name, evidence = options.backend.name, verified.evidence
    return Verdict(verified.status, (entry,), name, "not run", evidence, verified.best)


def _unknowns(instance: Instance, values: Any) -> Values:
    written = instance.written
    unknowns = by_member(written, bind_unknowns(written, instance.given, values))
    return {name: parts for name, parts in unknowns.items() if name in instance.model.symbols}


def _check_point(
    model: Model, binding: Binding, polya: int, values: Values, options: Options
) -> Report:
    """Return the findings at some floats.

    Floats that miss an equality, or an inequality that no solution meets strictly, pass if a refined point
    beside them does. It takes a solve to tell which inequalities those are.
    """
    statement = Statement(model, binding, polya, values)
    plain = examine_point(statement, values).report
    if plain or not _is_near(statement, values, plain):
        return plain
    with searching(lower(model, binding, polya), options, "strict point") as ((search, *_), _):
        status, singular = search.verified.status, _singular(search)
        has_interior = any(
            model.constraints[name].relation != "==" and name not in {key[0] for key in singular}
            for name in plain.failed
        )
        if has_interior or status == "infeasible":
            return plain
        for refined in _refinements(search, values):
            report = examine_point(search.translation.statement, values, refined, singular).report
            if report.passed and (report.convincing or status != "unknown"):
                return replace(report, convincing=True)
    return plain


def _singular(search: Search) -> set[Key]:
    """Return the inequalities that are not strictly feasible."""
    keys, places = search.translation.keys, search.translation.scaled.inequalities
    nullities = search.strict_point.nullities if search.strict_point else {}
    return {keys[places[index]] for index in nullities} | set(search.verified.faces.bases)


def _refinements(search: Search, values: Values) -> Iterator[Refined]:
    face = search.reduction and search.reduction.face
    if face and face.equalities and (point := face.nearest(exact_values(values))):
        yield Refined(point, {})
    x = search.translation.vector(values)
    for nullities in [{}, *filter(None, guesses.nullities(search.translation, x))]:
        yield from search.proposer.refinements(x, nullities)


def _is_near(statement: Statement, values: Values, report: Report) -> bool:
    sizes = statement.sizes(values)
    near = {
        key[0]
        for key in sizes
        if key[0] in report.failed
        and is_nearly_met(statement, key, report.margins[key[0]], sizes[key])
    }
    return near == set(report.failed)
