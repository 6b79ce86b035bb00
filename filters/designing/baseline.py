"""The filter that an engineer would use with no robust design, for comparison."""

from typing import NamedTuple

import numpy as np

import lmikit as lk
from filters.model import AnyPlant, Bounds, Filter, Specification, kind_of
from filters.model.inputs import count_inputs, with_inputs
from filters.proposing.optimal import ObserverTuner
from filters.sampled.estimates import completed, designed
from filters.sampled.modes import without_hidden_modes
from filters.sampled.verification import verify


class Baseline(NamedTuple):
    """The best filter for the nominal plant alone, and its worst value on the sampled plants."""

    name: str
    filter: Filter
    norm: str
    """Either "h2" or "hinf"."""
    worst: float

    def __repr__(self) -> str:
        label = {"h2": "H2", "hinf": "H∞"}[self.norm]
        return f"For comparison, the {self.name} has {label} = {self.worst:#.5g} at its worst plant found."


def baseline_of(plant: AnyPlant, spec: Specification) -> Baseline | None:
    """Return the baseline for a specification's norm, or None if its Riccati equation has no solution."""
    kind, norm = (
        kind_of(plant),
        "hinf" if spec.minimize == "hinf" or (spec.has_hinf and not spec.has_h2) else "h2",
    )
    alone = Specification(norm, feedthrough=spec.feedthrough)
    nominal = without_hidden_modes(kind_of(kind.nominal), designed(alone))
    try:
        with lk.blas_threads(), np.errstate(all="ignore"):
            f = ObserverTuner(nominal, alone).optimum().filter
    except np.linalg.LinAlgError:
        return None
    f = with_inputs(completed(nominal, f, alone), count_inputs(plant))
    worst = verify(plant, f, Bounds(**{norm: np.inf}), band=spec.band).worst  # type: ignore[arg-type]
    name = "nominal Kalman filter" if norm == "h2" else "nominal H∞ observer"
    return Baseline(name, f, norm, getattr(worst, norm))
