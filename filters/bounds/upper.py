"""Prove bounds for a given filter."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

import lmikit as lk
from filters.bounds.prover import Prover, Solved
from filters.bounds.solve import Solve
from filters.errors import InfeasibleError
from filters.model import (
    SAMPLES,
    AnyPlant,
    Bounds,
    Filter,
    Kind,
    Specification,
    check_specification,
    kind_of,
)
from filters.sampled.error_system import check_fit, with_h2_estimate
from filters.sampled.verification import Verification, confirm
from lmikit import Array
from lmikit.regions import Region


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyze` proved of a filter. Stability, and any region, are proved too."""

    plant: AnyPlant
    specification: Specification
    filter: Filter
    bounds: Bounds
    proofs: Mapping[str, Solved]
    """The problem, data and solution behind "h2", "hinf" and "poles"."""
    notes: tuple[str, ...] = ()
    """What was assumed."""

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
        """Test the bounds on sampled plants, with no LMI."""
        return confirm(self.plant, self.filter, self.bounds, self.specification, samples)

    def __repr__(self) -> str:
        return repr(self.verify())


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
) -> Analysis:
    """Return proved bounds on the errors of any filter, of any order.

    Each requirement has its own Lyapunov matrix, of this degree over a polytope or a scalar Γ, and
    constant for any other Γ. `method="finite_frequency"` is Theorem 3.1 of El-Amrani and others,
    for H∞ alone. Raises InfeasibleError if stability or the region fails or cannot be proved,
    and SolverError if that could not be decided.

    >>> from filters import Filter, Plant
    >>> round(analyze(Plant(A=-2, B=1, C=1, L=3), Filter(A=-1, B=0, C=0)).hinf, 4)
    1.5
    """
    filter, has_h2 = with_h2_estimate(kind := kind_of(plant), filter)
    check_fit(kind, filter)
    if method not in ("auto", "finite_frequency"):
        raise lk.ModelError(
            f'analyze has the methods "auto" and "finite_frequency", not {method!r}.'
        )
    spec = check_specification(plant, band=band, degree=degree, region=region)
    channels = ["hinf", "h2"] if has_h2 and method == "auto" else ["hinf"]
    spec = replace(spec, implied=frozenset(channels))
    return prove(kind, filter, spec, Solve.within(time_limit, solver), method)


def prove(
    plant: Kind, filter: Filter, spec: Specification, solve: Solve, method: str = "auto"
) -> Analysis:
    """Return the least bounds on the channels that take part in a specification.

    More is tried where they miss its requirements, but they may still do so.
    """
    solve.admit(plant, copies=1)
    unbounded = Bounds(np.inf if spec.has_h2 else None, np.inf if spec.has_hinf else None)
    sampled = confirm(plant.given, filter, unbounded, spec)
    for check in (check for check in sampled.checks if not check.passed):
        is_unstable = check.requirement == "stability"
        fault = "is unstable" if is_unstable else f"has a pole outside {spec.region!r}"
        raise InfeasibleError(f"The error system {fault}, so no bound holds.", [check.requirement])
    prover = Prover(plant, filter, spec, solve, sampled.worst)
    h2, variances = prover.h2()
    bounds = Bounds(h2, prover.hinf() if method == "auto" else prover.theorem_3_1(), variances)
    prover.poles(is_stable=bounds.h2 is not None or (bounds.hinf is not None and spec.band is None))
    analysis = Analysis(plant.given, spec, filter, bounds, prover.proofs, sampled.notes)
    if not analysis.verify().passed:
        raise lk.SolverError(
            f"The bounds fail their verification, so the system is too ill-conditioned:\n{analysis}"
        )
    return analysis
