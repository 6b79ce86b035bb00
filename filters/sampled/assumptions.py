"""Tell the user at once when the plant itself rules out every filter of a method."""

import numpy as np

from filters.errors import AssumptionError
from filters.model import Kind, Plant
from filters.sampled.survey import search
from lmikit import Array, oracles
from lmikit.regions import Region
from lmikit.timebase import is_discrete

_NEAR = 1e-9
"""A singular value under this share of the largest counts as 0, in a hint."""


def pole_text(pole: complex) -> str:
    """Return a pole or a pair, for a message."""
    return f"{pole.real:.4g}" if pole.imag == 0 else f"{pole.real:.4g} ± {abs(pole.imag):.4g}j"


def _least_stable(A: Array, dt: object) -> complex:
    poles = np.linalg.eigvals(A)
    return poles[np.argmax(np.abs(poles) if is_discrete(dt) else poles.real)]


def _farthest_out(A: Array, region: Region) -> complex:
    poles = np.linalg.eigvals(A)
    return poles[np.argmin(region.margin(poles))]


def require_stable_plant(plant: Kind, region: Region | None, method: str) -> None:
    """Raise AssumptionError for a plant pole that is found to be unstable or outside the region."""

    def excess(point: Array, _: float) -> float:
        pole = _least_stable(plant.member(point)[1].A, plant.dt)
        return float(abs(pole) - 1 if is_discrete(plant.dt) else pole.real)

    worst = search(plant, excess, plant.points(), 2 * len(plant.nominal.A))
    samples = [*plant.samples(), plant.member(worst.point)]
    if plant.uncertainty is not None:
        samples.insert(0, ("Γ = 0", plant.nominal))
    places = [("" if plant.is_certain else f" at {where}", s.A) for where, s in samples]
    other = "The uncertainty reaches that mode: shrink it, or drop it and use an observer"
    if method != "auto" and not oracles.is_stable(plant.nominal.A, dt=plant.dt):
        other = 'Use method="auto"'
    for place, A in places:
        if not oracles.is_stable(A, dt=plant.dt):
            raise AssumptionError(
                f"The plant is unstable{place}: it has the pole {pole_text(_least_stable(A, plant.dt))}, "
                f'with dt={plant.dt}. The method "{method}" needs a stable plant. {other}.',
                ["stability"],
            )
    for place, A in places:
        if region is not None and not oracles.poles_in_region(A, region):
            raise AssumptionError(
                f"The plant's pole {pole_text(_farthest_out(A, region))}{place} is outside the region "
                f"{region!r}. The error system has the plant's poles as well as the filter's, and no "
                "filter moves them. Widen the region.",
                ["region"],
            )


def require_observable_enough(plant: Plant, region: Region | None) -> None:
    """Raise AssumptionError for a bad pole whose states have no path to the measurements."""
    seen = plant.C.any(axis=0)
    for _ in plant.A:
        seen = seen | plant.A[seen].any(axis=0)
    if seen.all():
        return
    hidden = plant.A[np.ix_(~seen, ~seen)]
    if not oracles.is_stable(hidden, dt=plant.dt):
        pole, fault, name = _least_stable(hidden, plant.dt), "unstable", "stability"
    elif region is not None and not oracles.poles_in_region(hidden, region):
        pole, fault, name = _farthest_out(hidden, region), "outside the region", "region"
    else:
        return
    raise AssumptionError(
        f"The plant's pole {pole_text(pole)} is {fault} and not observable, so no observer moves it. "
        "Add a measurement that sees it.",
        [name],
    )


def cause_of_instability(plant: Kind) -> str:
    """Return what a test finds, if anything, of why no filter's error could be proved stable."""
    if not plant.is_certain:
        return (
            "Every sampled plant is stable, but the LMIs cannot show it for the whole uncertainty."
        )
    A, C = plant.nominal.A, plant.nominal.C
    for pole in np.linalg.eigvals(A):
        values = np.linalg.svd(np.vstack([A - pole * np.eye(len(A)), C]), compute_uv=False)
        is_unstable = (abs(pole) - 1 if is_discrete(plant.dt) else pole.real) >= -_NEAR * values[0]
        if is_unstable and values[-1] <= _NEAR * values[0]:
            return f"The pole {pole_text(pole)} is not observable. Add a measurement that sees it."
    return ""
