"""Test a filter's claims by poles, Lyapunov equations and peak gains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any, NamedTuple

import numpy as np

from filters.model import SAMPLES, AnyPlant, Bounds, Filter, Kind, Specification, kind_of
from filters.model.inputs import plain_filter
from filters.sampled.cancellation import assumption
from filters.sampled.error_system import check_fit
from filters.sampled.survey import LargeSurvey, Survey, Worst
from lmikit import Array
from lmikit.printing import format_table
from lmikit.regions import Region

_MOST_EXACT, _MOST_EXACT_ALONE = 24, 120
"""The most states of plant and filter together that the oracles measure: for many members, and for one."""


class Check(NamedTuple):
    """One requirement: its bound, and the worst value found.

    For stability and the region the value is a margin, which must be positive.
    """

    requirement: str
    bound: float | None
    worst: float
    passed: bool


@dataclass(frozen=True, eq=False)
class Verification:
    """The worst values that were found, beside the bounds that were claimed for all plants."""

    checks: tuple[Check, ...]
    worst: Bounds
    """The largest norms and variances found, where a bound was claimed."""
    samples: int
    is_proved: bool = False
    """Whether `design` or `analyze` proved the bounds. Otherwise they were only tested here."""
    notes: tuple[str, ...] = ()
    """What was assumed."""
    where: Mapping[str, str] = field(default_factory=dict)
    """The member of the uncertainty set at which each check's worst value was found."""
    mismatch: float = 0.0
    """How far the filter's floats are from cancelling the modes that are not stable, relative to A or L."""

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def rows(self, heading: str = "proved bound") -> list[list[str]]:
        """Return the table of requirement, bound, worst value and verdict, with its header."""
        heading = heading if self.is_proved else heading.replace("proved", "claimed")
        rows = [["requirement", heading, "worst found", ""]]
        for name, bound, worst, passed in self.checks:
            verdict = "ok" if passed else "FAILED"
            if bound is None:
                rows.append([name, "margin > 0", f"{worst:#.5g}", verdict])
                continue
            rows.append([_LABELS.get(name, name), f"{bound:#.5g}", f"{worst:#.5g}", verdict])
            if name == "h2":
                rows.append(["H2²", f"{bound**2:#.5g}", f"{worst**2:#.5g}", verdict])
        return rows

    @property
    def note(self) -> str:
        """What the worst values are worth."""
        if self.samples == 1:
            worth = "The plant has no uncertainty, so the worst values are its own, computed with no LMI."
        else:
            others = "a proved bound holds for all" if self.is_proved else "others may be worse"
            worth = (
                f"The worst values are searched for, from {self.samples} sampled plants; {others}."
            )
            shown = [c.requirement for c in self.checks if c.requirement in _LABELS or not c.passed]
            for name in (name for name in shown if name in self.where):
                worth += f"\n{_LABELS.get(name, name.capitalize())} is worst at {self.where[name]}."
        return " ".join([worth, *self.notes])

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict and the worst values in plain types."""
        return {
            "passed": self.passed,
            "failed": [check.requirement for check in self.checks if not check.passed],
            "samples": self.samples,
            "worst": self.worst.to_dict(),
            "where": dict(self.where),
            "notes": list(self.notes),
        }

    def _repr_html_(self) -> str:
        rows = (
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for number, row in enumerate(self.rows())
            for tag in ["td" if number else "th"]
        )
        return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table><p>{self.note}</p>"

    def __repr__(self) -> str:
        return f"{format_table(self.rows())}\n{self.note}"


_LABELS = {"h2": "H2", "hinf": "H∞"}


def verify(
    plant: AnyPlant,
    filter: Filter,
    bounds: Bounds | None = None,
    *,
    region: Region | None = None,
    band: tuple[float, float] | None = None,
    samples: int = SAMPLES,
) -> Verification:
    """Test stability, a region and bounds with no LMI. It proves nothing of the plants that it missed.

    It searches for the worst member of the uncertainty set, from some samples. The region must hold
    the filter's poles, and those of an uncertain plant that the filter does not cancel.

    >>> from filters import Bounds, Filter, Plant
    >>> verify(Plant(A=-2, B=1, C=1, L=3), Filter(A=-1, B=0, C=0), Bounds(hinf=1.4)).passed
    False
    """
    kind = kind_of(plant)
    check_fit(kind, f := plain_filter(plant, filter))
    survey = survey_for(
        kind, f, bounds := bounds or Bounds(), Specification(region=region, band=band)
    )
    return tested(survey, bounds, kind.points(samples), searches=True)


def confirm(
    plant: AnyPlant, filter: Filter, bounds: Bounds, spec: Specification, samples: int = SAMPLES
) -> Verification:
    """Return the second opinion on bounds that are proved."""
    found = verify(plant, filter, bounds, region=spec.region, band=spec.band, samples=samples)
    return replace(found, is_proved=True)


def survey_for(plant: Kind, f: Filter, bounds: Bounds, spec: Specification) -> Survey:
    """Return the survey of the estimates that have a bound."""
    has_h2 = bounds.h2 is not None or bounds.variances is not None
    estimates = ["z"] * (bounds.hinf is not None) + ["z2"] * has_h2 or ["z"]
    most = _MOST_EXACT_ALONE if plant.is_certain else _MOST_EXACT
    kind = Survey if len(plant.nominal.A) + len(f.A) <= most else LargeSurvey
    return kind(plant, f, estimates, spec.region, spec.band)


def passes(plant: Kind, f: Filter, bounds: Bounds, spec: Specification) -> bool:
    """Tell whether a plain filter meets some bounds and a region on the usual samples."""
    return tested(survey_for(plant, f, bounds, spec), bounds, plant.points(), searches=False).passed


def tested(
    survey: Survey, bounds: Bounds, points: Sequence[Array], *, searches: bool
) -> Verification:
    """Return the verification of some bounds. Unless it `searches`, the points are all."""
    plant, f = survey.plant, survey.filter
    claims: dict[str, Any] = {"stability": None} | ({"region": None} if survey.region else {})
    claims |= {} if bounds.h2 is None else {"h2": bounds.h2}
    for number, variance in enumerate(() if bounds.variances is None else bounds.variances, 1):
        claims[f"variance {number}"] = variance
    claims |= {} if bounds.hinf is None else {"hinf": bounds.hinf}
    found: dict[str, Worst] = {}
    for name in claims:
        # Where one measure is worst, the next may well be.
        starts = [*points, *(worst.point for worst in found.values())]
        found[name] = (survey.searched if searches else survey.worst_of)(name, starts)
    checks = tuple(
        _check(name, bound, found[name].value, survey.accuracy) for name, bound in claims.items()
    )
    h2, variances = None, None
    if "z2" in survey.estimates:
        seen = [*points, *(worst.point for worst in found.values())]
        h2 = survey.worst_of("h2", seen).value
        rows = range(1, len(f.C2) + 1)
        variances = np.array([survey.worst_of(f"variance {k}", seen).value for k in rows])
    worst = Bounds(h2, found["hinf"].value if "hinf" in found else None, variances)
    where = {name: plant.member(each.point)[0] for name, each in found.items() if searches}
    notes, mismatch = assumption(survey.mismatch), survey.mismatch
    return Verification(checks, worst, len(points), notes=notes, where=where, mismatch=mismatch)


def _check(name: str, bound: float | None, worst: float, accuracy: float) -> Check:
    if bound is None:
        return Check(name, None, -worst, worst < 0)
    return Check(name, float(bound), worst, bool(worst <= bound * (1 + accuracy)))
