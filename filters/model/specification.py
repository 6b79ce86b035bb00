"""What is asked of a filter, and what is proved of it."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

import lmikit as lk
from filters.model.parametric import AnyPlant
from lmikit import Array
from lmikit.regions import Region
from lmikit.timebase import band_edges

REQUIREMENTS = ("h2", "hinf", "variances", "region")
_UPWARD = 1 + 1e-14
"""A factor that covers the rounding of the sums and roots by which a bound is read off."""


@dataclass(frozen=True, eq=False)
class Bounds:
    """Upper bounds on the error over the whole uncertainty, or None where nothing is claimed."""

    h2: float | None = None
    """The H2 norm from v to z2 - ẑ2, not squared."""
    hinf: float | None = None
    """The peak gain from w to z - ẑ, on the band if there is one."""
    variances: Array | None = None
    """The variance of each entry of z2 - ẑ2."""

    def ratios(self, spec: "Specification") -> dict[str, Any]:
        """Return each bound over the one that is required, and inf where none is claimed."""
        return {
            name: np.inf if claimed is None else claimed / getattr(spec, name)
            for name, claimed in vars(self).items()
            if getattr(spec, name) is not None
        }

    def meets(self, spec: "Specification") -> bool:
        """Tell whether every required bound is claimed, at that value or less."""
        return all(np.all(ratio <= 1) for ratio in self.ratios(spec).values())

    def cost(self, spec: "Specification") -> float:
        """Return the bound that a specification minimises, or 0. For variances it is the worst ratio."""
        if spec.minimize == "variances":
            return float(np.max(self.ratios(spec)["variances"]))
        return 0.0 if spec.minimize is None else getattr(self, spec.minimize)

    def widened(self, more: "Bounds") -> "Bounds":
        """Return the bounds for this error plus another, rounded up."""
        h2, hinf, variances = self.h2, self.hinf, self.variances
        if variances is not None and more.variances is not None:
            variances = (np.sqrt(variances) + np.sqrt(more.variances)) ** 2
        return Bounds(
            None if h2 is None else float(h2 + (more.h2 or 0)) * _UPWARD,
            None if hinf is None else float(hinf + (more.hinf or 0)) * _UPWARD,
            None if variances is None else variances * _UPWARD,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the bounds in plain types. An infinite value becomes None."""
        known = {k: v for k, v in vars(self).items() if v is not None and np.isfinite(v).all()}
        return {name: np.asarray(known.get(name)).tolist() for name in vars(self)}


@dataclass(frozen=True, eq=False)
class Specification:
    """The requirements of one design, as `design` takes them."""

    minimize: str | None = None
    h2: float | None = None
    hinf: float | None = None
    variances: Array | None = None
    region: Region | None = None
    band: tuple[float, float] | None = None
    degree: int = 1
    feedthrough: bool | None = None
    implied: frozenset[str] = frozenset()
    """Norms whose LMIs stay in the problem with no bound, since they constrain the others."""

    @property
    def has_h2(self) -> bool:
        """Whether the H2 channel takes part."""
        bounded = self.h2 is not None or self.variances is not None
        return bounded or bool({"h2", "variances"} & {self.minimize, *self.implied})

    @property
    def has_hinf(self) -> bool:
        """Whether the H∞ channel takes part."""
        return self.hinf is not None or "hinf" in {self.minimize, *self.implied}

    @property
    def requirements(self) -> list[str]:
        """The names of the requirements that are set."""
        return [name for name in REQUIREMENTS if getattr(self, name) is not None]


def check_specification(plant: AnyPlant, **given: Any) -> Specification:
    """Return the specification for a plant, or raise ModelError naming the argument at fault."""
    minimize, degree = given.get("minimize"), given.get("degree", 1)
    if not isinstance(minimize, str | None) or minimize not in ("h2", "hinf", None):
        raise lk.ModelError(f'minimize is {minimize!r}. Give "h2", "hinf" or None.')
    for name in ("h2", "hinf"):
        if given.get(name) is not None:
            given[name] = positive(given[name], name, 1, "one positive number").item()
    if given.get("variances") is not None:
        count = len(plant.nominal.L2)
        wanted = f"{count} positive numbers, one for each row of z2"
        given["variances"] = positive(given["variances"], "variances", count, wanted)
    if not isinstance(given.get("region"), Region | None):
        raise lk.ModelError(
            f"region is {given['region']!r}. Give one such as Disk(-3, 2) & HalfPlane(-2)."
        )
    if given.get("band") is not None:
        whole = band_edges(given["band"], plant.dt) == band_edges(None, plant.dt)
        given["band"] = None if whole else tuple(float(edge) for edge in given["band"])
    if not isinstance(degree, Integral) or isinstance(degree, bool) or degree < 0:
        raise lk.ModelError(f"degree is {degree!r}. Give a whole number of at least 0.")
    if not isinstance(given.get("feedthrough"), bool | np.bool_ | None):
        raise lk.ModelError(f"feedthrough is {given['feedthrough']!r}. Give True, False or None.")
    return Specification(**given)


def positive(value: Any, name: str, count: int, wanted: str) -> Array:
    """Return so many positive numbers, or raise ModelError saying what is wanted."""
    array = lk.as_array(value, name).ravel()
    if isinstance(value, bool) or array.size != count or np.iscomplexobj(array) or array.min() <= 0:
        raise lk.ModelError(f"{name} is {value!r}, but it must be {wanted}.")
    return array
