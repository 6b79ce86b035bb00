"""Tell the user at once when the plant itself rules out every filter of a method."""

import numpy as np

from filters.analysis.sampling import sample_plants
from filters.errors import AssumptionError
from filters.plant import AnyPlant, Plant, is_certain
from lmikit.regions import Region
from lmikit.timebase import is_discrete


def _text(pole: complex) -> str:
    return f"{pole.real:.4g}" if pole.imag == 0 else f"{pole.real:.4g} ± {abs(pole.imag):.4g}j"


def _is_stable(pole: complex, dt: object) -> bool:
    return abs(pole) < 1 if is_discrete(dt) else pole.real < 0


def require_stable_plant(plant: AnyPlant, region: Region | None, method: str) -> None:
    """Raise AssumptionError for a sampled plant pole that is unstable or outside the region."""
    samples = sample_plants(plant)
    if plant.uncertainty is not None:
        samples.insert(0, ("Γ = 0", plant.nominal))
    poles = [(where, np.linalg.eigvals(sample.A)) for where, sample in samples]
    other = (
        'Use method="auto"'
        if is_certain(plant)
        else "Shrink the uncertainty, or drop it and use an observer"
    )
    for where, own in poles:
        place = "" if is_certain(plant) else f" at {where}"
        for pole in own:
            if not _is_stable(pole, plant.dt):
                raise AssumptionError(
                    f"The plant is unstable{place}: it has the pole {_text(pole)}, with dt={plant.dt}. "
                    f'The method "{method}" needs a stable plant. {other}.',
                    ["stability"],
                )
    for where, own in poles if region is not None else ():
        assert region is not None
        place = "" if is_certain(plant) else f" at {where}"
        for pole in own[~region.contains(own)]:
            raise AssumptionError(
                f"The plant's pole {_text(pole)}{place} is outside the region {region!r}. The error "
                "system has the plant's poles as well as the filter's, and no filter moves them. "
                "Widen the region.",
                ["region"],
            )


def require_observable_enough(plant: Plant, region: Region | None) -> None:
    """Raise AssumptionError for a bad pole whose states have no path to the measurements."""
    seen = plant.C.any(axis=0)
    for _ in plant.A:
        seen = seen | plant.A[seen].any(axis=0)
    for pole in np.linalg.eigvals(plant.A[np.ix_(~seen, ~seen)]):
        stable = _is_stable(pole, plant.dt)
        if not stable or (region is not None and not region.contains(pole)):
            raise AssumptionError(
                f"The plant's pole {_text(pole)} is {'outside the region' if stable else 'unstable'} "
                "and not observable, so no observer moves it. Add a measurement that sees it.",
                ["region" if stable else "stability"],
            )
