"""Whether a filter from elsewhere meets the requirements of a design file."""

from dataclasses import dataclass, replace
from typing import Any

import lmikit as lk
from filters.analysis.error_system import check_fit, with_h2_estimate
from filters.analysis.verification import Verification, verify
from filters.errors import InfeasibleError
from filters.filter import Filter
from filters.methods.base import Solve
from filters.plant import AnyPlant, is_certain
from filters.proof import prove
from filters.specification import REQUIREMENTS, Bounds, check_specification
from filters.synthesis import method_for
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
    method_for(arguments.get("method", "auto"), arguments)
    asked = {
        name: arguments[name] for name in (*REQUIREMENTS, "band", "degree") if name in arguments
    }
    spec = check_specification(plant, **asked)
    has_h2 = True
    if not spec.has_h2:
        filter, has_h2 = with_h2_estimate(plant, filter)
    check_fit(plant, filter)
    required = Bounds(spec.h2, spec.hinf, spec.variances)
    sampled = verify(plant, filter, required, region=spec.region, band=spec.band, samples=41)
    if not sampled.passed:
        return Assessment(sampled, None, Bounds(), False, "The filter fails its requirements.")
    posed = replace(
        spec,
        degree=max(spec.degree + 1, 2),
        implied=frozenset(["hinf", "h2"] if has_h2 else ["hinf"]),
    )
    try:
        analysis = prove(plant, filter, posed, Solve(solver=solver))
    except (InfeasibleError, lk.SolverError):
        analysis = None
    bounds = analysis.bounds if analysis else Bounds()
    # On a certain plant the computed norms are the proof.
    passed = is_certain(plant) or (analysis is not None and bounds.meets(spec))
    verdict = (
        "meets its requirements"
        if passed
        else "passes on the samples, but that could not be proved for all plants"
    )
    return Assessment(
        sampled, analysis.verify() if analysis else None, bounds, passed, f"The filter {verdict}."
    )
