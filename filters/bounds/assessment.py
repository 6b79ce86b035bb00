"""Whether a filter from elsewhere meets the requirements of a design file."""

from dataclasses import dataclass, replace
from typing import Any

import lmikit as lk
from filters.bounds.analysis import TOLERANCE, effort_for
from filters.bounds.budget import Budget
from filters.bounds.certify import Certifier
from filters.errors import InfeasibleError
from filters.model import AnyPlant, Bounds, Filter, check_specification, kind_of
from filters.model.inputs import plain_filter
from filters.model.specification import REQUIREMENTS
from filters.sampled.error_system import check_fit, with_h2_estimate
from filters.sampled.estimates import designed
from filters.sampled.modes import with_fixed_modes
from filters.sampled.verification import Verification, confirm, verify
from lmikit.printing import format_table


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """The requirements tested on samples, and the bounds that could be proved."""

    sampled: Verification
    proved: Verification | None
    bounds: Bounds
    passed: bool
    verdict: str

    def to_dict(self) -> dict[str, Any]:
        """Return the assessment in plain types."""
        own = {"passed": self.passed, "verdict": self.verdict, "bounds": self.bounds.to_dict()}
        return own | {"verification": self.sampled.to_dict()}

    def __repr__(self) -> str:
        tables = [
            format_table(self.sampled.rows("required")),
            *([repr(self.proved)] if self.proved else self.sampled.notes),
        ]
        return "\n\n".join([*tables, self.verdict])


def assess(
    plant: AnyPlant, filter: Filter, arguments: dict[str, Any], solver: str | None
) -> Assessment:
    """Return the assessment against the requirements among the arguments of a design."""
    kind = kind_of(plant)
    asked = {
        name: arguments[name] for name in (*REQUIREMENTS, "band", "degree") if name in arguments
    }
    spec = check_specification(plant, **asked)
    filter, has_h2 = plain_filter(plant, filter), True
    if not spec.has_h2:
        filter, has_h2 = with_h2_estimate(kind, filter)
    check_fit(kind, filter)
    required = Bounds(spec.h2, spec.hinf, spec.variances)
    sampled = verify(kind.given, filter, required, region=spec.region, band=spec.band, samples=41)
    if not sampled.passed:
        return Assessment(sampled, None, Bounds(), False, "The filter fails its requirements.")
    channels = frozenset(["hinf", "h2"] if has_h2 else ["hinf"])
    posed = replace(spec, degree=max(spec.degree + 1, 2), implied=channels)
    try:
        effort = effort_for(TOLERANCE, None)
        analysis = Certifier(
            with_fixed_modes(kind, designed(posed)), filter, posed, Budget(solver=solver), effort
        ).certified()
    except (InfeasibleError, lk.SolverError):
        analysis = None
    bounds = analysis.bounds if analysis else Bounds()
    # On a certain plant the computed norms are the proof.
    passed = kind.is_certain or (analysis is not None and bounds.meets(spec))
    doubt = "passes on the samples, but that could not be proved for all plants"
    verdict = f"The filter {'meets its requirements' if passed else doubt}."
    proved = confirm(kind.given, filter, bounds, posed) if analysis else None
    return Assessment(sampled, proved, bounds, passed, verdict)
