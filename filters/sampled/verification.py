"""Test a filter's claims by poles, Lyapunov equations and peak gains."""

from dataclasses import dataclass, replace
from html import escape
from typing import Any, NamedTuple

import numpy as np

from filters.model import SAMPLES, AnyPlant, Bounds, Filter, Specification, kind_of
from filters.sampled.cancellation import assumption, connect
from filters.sampled.error_system import check_fit
from lmikit import Array, oracles
from lmikit.printing import format_table
from lmikit.regions import Region

_ROUNDING = 1e-9
"""The relative accuracy of the computed norms."""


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
    """The worst values over sampled plants, beside the bounds that were claimed for all plants."""

    checks: tuple[Check, ...]
    worst: Bounds
    """The largest norms and variances found, where a bound was claimed."""
    samples: int
    is_proved: bool = False
    """Whether `design` or `analyze` proved the bounds. Otherwise they were only tested here."""
    notes: tuple[str, ...] = ()
    """What was assumed."""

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
            worth = "The plant is certain, so nothing is sampled. The values use no LMI."
        else:
            others = "a proved bound holds for all" if self.is_proved else "others may be worse"
            worth = f"The worst values are sampled, over {self.samples} plants; {others}."
        return " ".join([worth, *self.notes])

    def to_dict(self) -> dict[str, Any]:
        """Return the verdict and the worst values in plain types."""
        return {
            "passed": self.passed,
            "failed": [check.requirement for check in self.checks if not check.passed],
            "samples": self.samples,
            "worst": self.worst.to_dict(),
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
    """Test stability, a region and bounds on sampled plants, with no LMI. It proves nothing of others.

    The region must hold the filter's poles, and an uncertain plant's poles as well.

    >>> from filters import Bounds, Filter, Plant
    >>> verify(Plant(A=-2, B=1, C=1, L=3), Filter(A=-1, B=0, C=0), Bounds(hinf=1.4)).passed
    False
    """
    check_fit(kind := kind_of(plant), filter)
    bounds, dt = bounds or Bounds(), plant.dt
    has_h2 = bounds.h2 is not None or bounds.variances is not None
    estimates = ["z"] * (bounds.hinf is not None) + ["z2"] * has_h2 or ["z"]
    plants = [sample for _, sample in kind.samples(samples)]
    connections = [connect(sample, filter, estimates) for sample in plants]
    systems = [connection.system for connection in connections]
    margin = min(oracles.stability_margin(system.A, dt=dt) for system in systems)
    checks = [Check("stability", None, margin, margin > 0)]
    if region is not None:
        held = [filter.A] + ([] if kind.is_certain else [sample.A for sample in plants])
        inside = min(oracles.region_margin(A, region) for A in held)
        checks.append(Check("region", None, inside, inside > 0))

    def compare(name: str, bound: float, value: float) -> None:
        passed = bool(value <= bound * (1 + _ROUNDING))
        checks.append(Check(name, float(bound), float(value), passed))

    h2 = hinf = None
    variances: Array | None = None
    if has_h2:
        table = np.array([oracles.variances(*system.h2, dt=dt) for system in systems])
        h2, variances = float(np.sqrt(table.sum(axis=1).max())), table.max(axis=0)
        if bounds.h2 is not None:
            compare("h2", bounds.h2, h2)
        if bounds.variances is not None:
            for number, pair in enumerate(zip(bounds.variances, variances, strict=True), 1):
                compare(f"variance {number}", *pair)
    if bounds.hinf is not None:
        # A peak gain is finite for an unstable system too, but bounds nothing there.
        hinf = 0.0 if margin > 0 else np.inf
        for system in systems if margin > 0 else ():
            hinf = max(hinf, oracles.peak(*system.hinf, dt=dt, band=band, above=hinf)[0])
        compare("hinf", bounds.hinf, hinf)
    notes = assumption(max(connection.mismatch for connection in connections))
    return Verification(tuple(checks), Bounds(h2, hinf, variances), len(plants), notes=notes)


def confirm(
    plant: AnyPlant, filter: Filter, bounds: Bounds, spec: Specification, samples: int = SAMPLES
) -> Verification:
    """Return the second opinion on bounds that are proved."""
    found = verify(plant, filter, bounds, region=spec.region, band=spec.band, samples=samples)
    return replace(found, is_proved=True)
