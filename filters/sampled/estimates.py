"""Give a filter the estimate that its design asked nothing of, and say what each estimate is."""

from dataclasses import replace

import numpy as np

from filters.model import Filter, Kind, Plant, Specification
from filters.model.notes import Note
from filters.sampled.cancellation import is_observer
from filters.sampled.error_system import augmented
from lmikit import Array, oracles

_FAINT = 1e-10
"""Combinations of the filter's states with under this share of variance are left out of a fit."""


def is_one_signal(plant: Kind) -> bool:
    """Tell whether z and z2 are the same."""
    return all(np.array_equal(v.L, v.L2) and not v.Dz.any() for v in plant.vertices)


def designed(spec: Specification) -> list[str]:
    """Return the estimates of which something was asked."""
    return ["z"] * spec.has_hinf + ["z2"] * spec.has_h2


def completed(plant: Kind, f: Filter, spec: Specification) -> Filter:
    """Return the filter with both of its estimates, whichever of them were designed."""
    if not spec.has_h2 and not (spec.has_hinf and is_one_signal(plant)):
        f = replace(f, C2=_read_out(plant, f, "z2"), D2=0)
    if is_one_signal(plant) and len(designed(spec)) < 2:
        return replace(f, C2=f.C, D2=f.D) if spec.has_hinf else replace(f, C=f.C2, D=f.D2)
    return f if spec.has_hinf else replace(f, C=_read_out(plant, f, "z"), D=0)


def estimate_notes(plant: Kind, f: Filter, spec: Specification) -> tuple[str, ...]:
    """Return what a user must know of the two estimates."""
    asked = designed(spec)
    if len(asked) == 2:
        differ = not (np.array_equal(f.C, f.C2) and np.array_equal(f.D, f.D2))
        sentence = (
            'z and z2 are one signal with two estimates: "z", the default, has the H∞ bound, and '
            '"z2" the H2 bounds.'
        )
        return (Note("estimate", sentence),) if differ and is_one_signal(plant) else ()
    if asked and is_one_signal(plant):
        return ()
    idle = " or ".join(name for name in ("z", "z2") if name not in asked)
    how = "the observer's" if _observes(plant, f) else "a least-squares fit on the nominal plant"
    use = f' The designed one is estimate="{asked[0]}".' if asked else ""
    text = f"Nothing was asked of {idle}, so that estimate has no bound. It is {how}.{use}"
    return (Note("estimate", text),)


def _observes(plant: Kind, f: Filter) -> bool:
    return plant.is_certain and is_observer(plant.nominal, f)


def _read_out(plant: Kind, f: Filter, estimate: str) -> Array:
    """Return the C with which the filter's state best estimates a signal, under that signal's noise."""
    nominal: Plant = plant.nominal
    L, n = nominal.L if estimate == "z" else nominal.L2, len(nominal.A)
    if _observes(plant, f):
        return L
    system = augmented(nominal, f)
    if not oracles.is_stable(system.A, dt=f.dt):
        return f.C if estimate == "z" else f.C2
    B = system.B if estimate == "z" else system.B2
    P = oracles.gramian(system.A, B * B.transpose(), dt=f.dt)
    spread = np.sqrt(np.where(P.diagonal() > 0, P.diagonal(), 1)[n:])
    inverse = np.linalg.pinv(P[n:, n:] / np.outer(spread, spread), _FAINT, hermitian=True)
    return L @ (P[:n, n:] / spread) @ inverse / spread
