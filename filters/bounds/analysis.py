"""Prove bounds for a given filter."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real

import numpy as np

import lmikit as lk
from filters.bounds.budget import Budget
from filters.bounds.certify import Certifier
from filters.bounds.evidence import CHANGED, Evidence, proof_of
from filters.bounds.norm import Effort
from filters.bounds.question import Solved
from filters.model import (
    SAMPLES,
    AnyPlant,
    Bounds,
    Filter,
    Specification,
    check_specification,
    kind_of,
)
from filters.model.inputs import count_inputs, plain_filter, with_inputs
from filters.sampled.error_system import check_fit, with_h2_estimate
from filters.sampled.estimates import designed
from filters.sampled.modes import with_fixed_modes
from filters.sampled.verification import Verification, confirm
from lmikit import Array
from lmikit.regions import Region

TOLERANCE = 0.005
PATIENCE = 20.0
"""The work for which an analysis splits each norm, unless the user gives more time."""
_FINER = 25
"""While that takes next to no work, a bound is made so many times tighter than was asked."""


def effort_for(tolerance: float | None, time_limit: float | None) -> Effort:
    """Return how hard an analysis tries."""
    if tolerance is None:
        return Effort()
    steps = (1, tolerance / _FINER), (max(PATIENCE, time_limit or 0), tolerance)
    return Effort(steps, splits_any_gamma=time_limit is not None)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyze` proved of a filter. Stability, and any region, are proved too."""

    plant: AnyPlant
    specification: Specification
    filter: Filter
    bounds: Bounds
    proofs: Mapping[str, Solved]
    """The problem, data and solution behind "h2", "hinf" and "poles": of the worst part, if split."""
    notes: tuple[str, ...] = ()
    """What was assumed, and which bound is not within the tolerance."""
    parts: Mapping[str, int] = field(default_factory=dict)
    """Into how many parts the uncertainty was split for each of those."""
    evidence: Evidence | None = None
    """The certificates of all parts, from which `proof` is built."""

    @cached_property
    def proof(self) -> lk.Proof:
        """The certificates of every part, for the stand-alone checker, and a list of what is assumed."""
        return proof_of(self.evidence, self.specification, self.bounds, self.notes)

    @property
    def h2(self) -> float | None:
        """The bound on the H2 norm, or None if the norm is infinite or no bound was found."""
        return self.bounds.h2

    @property
    def hinf(self) -> float | None:
        """The bound on the peak gain, or None if no bound was found."""
        return self.bounds.hinf

    @property
    def variances(self) -> Array | None:
        """The bound on each variance."""
        return self.bounds.variances

    def verify(self, samples: int = SAMPLES) -> Verification:
        """Search for the worst plant, and test the bounds there with no LMI."""
        return confirm(self.plant, self.filter, self.bounds, self.specification, samples)

    def __repr__(self) -> str:
        found = self.verify()
        return "\n".join([repr(found), *(note for note in self.notes if note not in found.notes)])


def analyze(
    plant: AnyPlant,
    filter: Filter,
    band: tuple[float, float] | None = None,
    degree: int = 2,
    *,
    region: Region | None = None,
    method: str = "auto",
    solver: str | lk.Backend | None = None,
    time_limit: float | None = None,
    tolerance: float | None = TOLERANCE,
) -> Analysis:
    """Return proved bounds on the errors of any filter, of any order.

    Each requirement has its own Lyapunov matrix, from Lyapunov or Riccati equations, or else from LMIs
    of this degree. The uncertainty is split until each bound is within the fraction `tolerance` of the worst
    value found, for about 20 seconds of work for each norm, or for `time_limit`. A tolerance of None splits
    nothing, nor does `method="finite_frequency"`, which is Theorem 3.1 of El-Amrani and others, for H∞.

    Raises InfeasibleError if stability or the region fails or cannot be proved, and SolverError if
    that could not be decided.

    >>> from filters import Filter, Plant
    >>> round(analyze(Plant(A=-2, B=1, C=1, L=3), Filter(A=-1, B=0, C=0)).hinf, 4)
    1.5
    """
    kind = kind_of(plant)
    filter, has_h2 = with_h2_estimate(kind, plain_filter(plant, filter))
    check_fit(kind, filter)
    if method not in ("auto", "finite_frequency"):
        raise lk.ModelError(
            f'analyze has the methods "auto" and "finite_frequency", not {method!r}.'
        )
    if tolerance is not None and not (isinstance(tolerance, Real) and tolerance > 0):
        raise lk.ModelError(f"tolerance is {tolerance!r}. Give a share such as 0.01, or None.")
    spec = check_specification(plant, band=band, degree=degree, region=region)
    channels = ["hinf", "h2"] if has_h2 and method == "auto" else ["hinf"]
    spec = replace(spec, implied=frozenset(channels))
    budget = Budget.within(time_limit, solver)
    budget.admit(kind)
    effort = effort_for(tolerance if method == "auto" else None, time_limit)
    with budget.shown(), lk.blas_threads(), np.errstate(all="ignore"):
        found = Certifier(
            posed := with_fixed_modes(kind, designed(spec)), filter, spec, budget, effort
        ).certified(method)
    parts, evidence = (
        {name: len(found.parts[name]) for name in found.solved},
        Evidence(posed.given, filter, found.parts, (CHANGED,) * (posed is not kind)),
    )
    filter = with_inputs(filter, count_inputs(plant))
    return Analysis(
        plant,
        spec,
        filter,
        found.bounds,
        found.solved,
        (*found.notes, *budget.notes),
        parts,
        evidence,
    )
