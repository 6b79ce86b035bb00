"""Check a point that came from elsewhere, by the rule that a solver's points are held to."""

from dataclasses import replace
from typing import Any

from lmikit.algebra.interpret import Binding, Values
from lmikit.backends.threads import blas_threads
from lmikit.compiler.bind import bind_unknowns
from lmikit.compiler.instance import Instance, by_member
from lmikit.compiler.lower import Lowered, lower
from lmikit.compiler.volume import HIDDEN, log_determinant
from lmikit.evidence.points import Report, examine_point, is_nearly_met
from lmikit.evidence.statement import Statement
from lmikit.language import Model
from lmikit.sharpening import guesses
from lmikit.solving.runner import Options
from lmikit.solving.strategy import feasible_set, proposer_for


def check_values(instance: Instance, polya: int, values: Any, options: Options) -> Report:
    """Return the findings at the user's values of the unknowns."""
    written, model = instance.written, instance.model
    unknowns = by_member(written, bind_unknowns(written, instance.given, values))
    unknowns = {name: parts for name, parts in unknowns.items() if name in model.symbols}
    if instance.volume is None:
        return _check_point(model, instance.binding, polya, unknowns, options)
    model = model.only(name for name in model.constraints if not name.startswith(HIDDEN))
    report = _check_point(model, instance.binding, polya, unknowns, options)
    volume = log_determinant(instance.exactly(instance.volume, unknowns))
    return replace(report, objective=-written.sense * volume)


def _check_point(
    model: Model, binding: Binding, polya: int, values: Values, options: Options
) -> Report:
    """Return the findings at some floats.

    Floats that miss an equality, or an inequality that has no interior, pass if they sharpen. It
    takes a solve to tell that there is no interior, and that no certificate says otherwise.
    """
    statement = Statement(model, binding, polya, values)
    plain = examine_point(statement, values).report
    if plain or not _is_near(statement, values, plain):
        return plain
    lowered = lower(model, binding, polya)
    if (report := _sharpened(lowered, values)) is None:
        return plain
    status, singular = feasible_set(lowered, options)
    has_interior = any(
        model.constraints[name].relation != "==" and name not in singular for name in plain.failed
    )
    if has_interior or status == "infeasible" or (status == "unknown" and not report.convincing):
        return plain
    return replace(report, convincing=True)


def _is_near(statement: Statement, values: Values, report: Report) -> bool:
    sizes = statement.sizes(values)
    near = {
        key[0]
        for key in sizes
        if key[0] in report.failed
        and is_nearly_met(statement, key, report.margins[key[0]], sizes[key])
    }
    return near == set(report.failed)


def _sharpened(lowered: Lowered, values: Values) -> Report | None:
    with blas_threads():
        proposer = proposer_for(lowered)
        statement, x = proposer.translation.statement, proposer.translation.vector(values)
        for nullities in guesses.nullities(proposer.translation, x):
            for sharp in proposer.sharpened(x, nullities):
                if (report := examine_point(statement, values, sharp).report).passed:
                    return report
    return None
