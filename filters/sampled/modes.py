"""The modes of an uncertain plant that are not stable. A filter can carry those that are known."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import linalg

from filters.errors import AssumptionError
from filters.model import Kind
from filters.sampled.assumptions import pole_text
from filters.sampled.cancellation import is_stable, needs_cancelling, unstable_subspaces
from lmikit import Array

_SHARE, _ROUNDING = 1e-11, 1e-14
"""A change misses a mode if it acts on it by less than these shares of itself and of the matrix."""


def is_reached(matrices: Sequence[Array], directions: Array) -> bool:
    """Tell whether some values of a matrix differ in what they do to some directions."""
    first, sizes = matrices[0], np.abs(directions)
    for change in (other - first for other in matrices[1:]):
        own = np.abs(change).max(axis=1, keepdims=True) * sizes.max(axis=0)
        if (np.abs(change @ directions) > _SHARE * own + _ROUNDING * np.abs(first) @ sizes).any():
            return True
    return False


def known_modes(plant: Kind, estimates: Sequence[str]) -> Array | None:
    """Return an orthonormal basis of the modes that are not stable, or None if the nominal plant is.

    Raises AssumptionError, naming the mode, if the uncertainty reaches one or no measurement sees it.
    """
    if not needs_cancelling(plant.nominal):
        return None
    names = ["A", "C", *({"z": "L", "z2": "L2"}[estimate] for estimate in estimates)]
    faults = []
    for _, vectors, count in unstable_subspaces(plant.nominal):
        faults.append(next(_faults(plant, names, vectors[:, :count]), None))
        if faults[-1] is None:
            return vectors[:, :count]
    if faults and not is_stable(plant.nominal):
        raise AssumptionError(str(faults[-1]), ["stability"])
    return None


def _faults(plant: Kind, names: list[str], basis: Array) -> Iterator[str]:
    """Yield what keeps a filter from carrying some modes."""
    motion, seen = basis.T @ plant.nominal.A @ basis, plant.nominal.C @ basis
    poles, vectors = np.linalg.eig(motion)
    for name in names:
        values = [getattr(extreme, name) for extreme in plant.extremes]
        if is_reached(values, basis):
            each = (is_reached(values, basis @ vector[:, None]) for vector in vectors.T)
            pole = next((p for p, is_hit in zip(poles, each, strict=True) if is_hit), poles[0])
            yield (
                f"The plant is unstable, or on the edge: it has the pole {_text(pole, motion)}, with "
                f"dt={plant.dt}, and the uncertainty in {name} reaches that mode. No fixed filter "
                f"cancels a mode that it does not know. Make {name} exact on that mode, or move the "
                "mode inside."
            )
    for pole in _unseen(motion, seen):
        yield (
            f"The plant's pole {_text(pole, motion)} is not stable and not observable, so no filter "
            "follows it. Add a measurement that sees it."
        )


def _unseen(motion: Array, seen: Array) -> Any:
    """Return the poles on the largest invariant subspace that the measurements miss."""
    sizes = np.abs(seen).max(axis=1, keepdims=True)
    hidden = linalg.null_space(seen / np.where(sizes > 0, sizes, 1), _SHARE)
    while hidden.size:
        leaving = motion @ hidden - hidden @ (hidden.T @ motion @ hidden)
        _, values, directions = np.linalg.svd(leaving)
        if not (count := int(np.sum(values > _SHARE * np.abs(motion).max()))):
            return np.linalg.eigvals(hidden.T @ motion @ hidden)
        hidden = hidden @ directions[count:].T
    return []


def _text(pole: complex, motion: Array) -> str:
    return pole_text(0j if abs(pole) < 1e-7 * max(np.abs(motion).max(), 1e-7) else pole)
