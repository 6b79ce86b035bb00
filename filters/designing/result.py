"""A designed filter, with what was proved of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from typing import Any

import lmikit as lk
from filters.bounds.evidence import Evidence, proof_of
from filters.bounds.lower import lower_bound
from filters.designing.baseline import Baseline, baseline_of
from filters.model import SAMPLES, AnyPlant, Bounds, Filter, Specification, kind_of
from filters.model.inputs import plain_filter
from filters.sampled.verification import Verification, confirm
from lmikit.printing import format_matrix

_CLEARLY = 1 - 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """What `design` returns."""

    plant: AnyPlant
    specification: Specification
    filter: Filter
    bounds: Bounds
    method: str
    problem: lk.Problem
    """The LMIs that prove the bounds."""
    data: Mapping[str, Any]
    """The data that they were solved for. A badly scaled plant is in other state coordinates here."""
    solution: lk.Solution
    details: Mapping[str, Any] = field(default_factory=dict)
    """What the method chose or found besides, such as `lambdas`."""
    notes: tuple[str, ...] = ()
    """What was assumed or given up, and what an estimate is that has no bound."""
    evidence: Evidence | None = None
    """The certificates of all parts, from which `proof` is built."""
    log: tuple[lk.LogEntry, ...] = ()
    """The stages that ran, each with its `stage`, `result` and `seconds`."""

    @cached_property
    def proof(self) -> lk.Proof:
        """The certificates of every part, for the stand-alone checker, and a list of what is assumed."""
        return proof_of(self.evidence, self.specification, self.bounds, self.notes)

    @cached_property
    def baseline(self) -> Baseline | None:
        """The nominal Kalman filter or H∞ observer with its worst value on the samples, or None."""
        return baseline_of(self.plant, self.specification)

    @cached_property
    def lower_bound(self) -> float | None:
        """A value of the minimised norm that no filter with this feedthrough can beat, of any order.

        It is None if nothing was minimised, and is computed on first use.
        """
        return lower_bound(
            kind_of(self.plant), self.specification, plain_filter(self.plant, self.filter)
        )

    def noting(self, *notes: str, **details: Any) -> "Design":
        """Return the same design with more notes and details."""
        return replace(self, notes=(*self.notes, *notes), details={**self.details, **details})

    def verify(self, samples: int = SAMPLES) -> Verification:
        """Search for the worst plant, and test the bounds, stability and the region with no LMI."""
        done: dict[int, Verification] = vars(self).setdefault("_verifications", {})
        if samples not in done:
            found = confirm(self.plant, self.filter, self.bounds, self.specification, samples)
            done[samples] = replace(found, notes=())
        return done[samples]

    def to_dict(self) -> dict[str, Any]:
        """Return the filter, its bounds and its verification in plain types, ready for JSON."""
        return self.filter.to_dict() | {
            "status": self.solution.status,
            "method": self.method,
            "solver": self.solution.solver,
            "bounds": self.bounds.to_dict(),
            "verification": self.verify().to_dict(),
            "notes": list(self.notes),
        }

    def _parts(self) -> tuple[str, str]:
        solver = f" on {self.solution.solver}" * (self.solution.solver_status != "not run")
        by = f'Filter by the method "{self.method}"{solver}'
        matrices = (format_matrix(name, M) for name, M in self.filter.matrices.items())
        return f"{by}, dt = {self.filter.dt}", "\n".join(matrices)

    def _remarks(self) -> list[str]:
        if (baseline := self.baseline) is None:
            return list(self.notes)
        own, text = getattr(self.verify().worst, baseline.norm), str(baseline)
        if (
            own is not None
            and baseline.worst < _CLEARLY * own
            and not self.specification.requirements
        ):
            text += " That is lower than this filter's, but a bound for it may be higher."
        return [text, *self.notes]

    def __repr__(self) -> str:
        return "\n\n".join([*self._parts(), repr(self.verify()), *self._remarks()])

    def _repr_html_(self) -> str:
        heading, matrices = map(escape, self._parts())
        notes = "".join(f"<p>{escape(note)}</p>" for note in self._remarks())
        return f"<p><b>{heading}</b></p>{self.verify()._repr_html_()}{notes}<pre>{matrices}</pre>"
