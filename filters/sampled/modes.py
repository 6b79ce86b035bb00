"""The modes of an uncertain plant that are not stable. A filter can carry those that are known."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

import lmikit as lk
from filters.errors import AssumptionError
from filters.model import Kind, kind_of
from filters.model.modal import with_constant_modes
from filters.model.plant import Matrices
from filters.sampled.assumptions import pole_text
from filters.sampled.cancellation import is_stable, needs_cancelling, unstable_subspaces
from lmikit import Array
from lmikit.regions import Region

_SHARE, _ROUNDING = 1e-11, 1e-14
"""A change misses a mode if it acts on it by less than these shares of itself and of the matrix."""


_DIFFERENT = 1e-8
"""Gains that differ by this fraction are beyond what a filter may be assumed to cancel."""
_OUTPUTS = {"z": "L", "z2": "L2"}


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

    Raises AssumptionError, naming the mode, if no filter can follow one, and SolverError if one may.
    """
    if not needs_cancelling(plant.nominal):
        return None
    names, fault = ["A", "C", *(_OUTPUTS[estimate] for estimate in estimates)], None
    for _, vectors, count in unstable_subspaces(plant.nominal):
        if (fault := next(_faults(plant, names, vectors[:, :count]), None)) is None:
            return vectors[:, :count]
    if fault and not is_stable(plant.nominal):
        raise fault
    return None


def _faults(plant: Kind, names: list[str], basis: Array) -> Iterator[lk.LMIError]:
    """Yield what keeps a filter from carrying some modes."""
    motion, seen = basis.T @ plant.nominal.A @ basis, plant.nominal.C @ basis
    poles, vectors = np.linalg.eig(motion)
    for name in (name for name in names if _is_uncertain(plant, name, basis)):
        each = (_is_uncertain(plant, name, basis @ vector[:, None]) for vector in vectors.T)
        pole = next((p for p, is_hit in zip(poles, each, strict=True) if is_hit), poles[0])
        text = (
            f"The plant is unstable, or on the edge: it has the pole {_text(pole, motion)}, with "
            f"dt={plant.dt}, and the uncertainty in {name} reaches that mode."
        )
        advice = f"Make {name} exact on that mode, move the mode inside, or choose another z."
        if any(_defeats_every_filter(plant, names[2:], own) for own in poles):
            yield AssumptionError(
                f"{text} No fixed filter cancels a mode that it does not know. {advice}",
                ["stability"],
            )
        yield lk.SolverError(
            f"{text} A filter may exist, but no coordinates were found in which the mode is known. {advice}"
        )
    sizes = np.abs(seen).max(axis=1, keepdims=True)
    hidden = _unseen(motion, seen / np.where(sizes > 0, sizes, 1))
    for pole in np.linalg.eigvals(hidden.T @ motion @ hidden) if hidden.size else ():
        text = f"The plant's pole {_text(pole, motion)} is not stable and not observable"
        yield AssumptionError(
            f"{text}, so no filter follows it. Add a measurement that sees it.", ["stability"]
        )


def _defeats_every_filter(plant: Kind, outputs: list[str], pole: complex) -> bool:
    """Tell whether a pole moves, or no one gain takes its part of y to its part of z on every sample."""
    members, seen, wanted = [own for _, own in plant.samples()], [], []
    for own in members:
        _, values, directions = np.linalg.svd(own.A - pole * np.eye(len(own.A)))
        if values[-1] > _SHARE * values[0]:
            return True
        seen.append(own.C @ (vector := directions[-1].conj()))
        wanted.append(np.concatenate([getattr(own, name) @ vector for name in outputs] or [[0]]))
    gain = np.linalg.lstsq(np.array(seen), np.array(wanted), _DIFFERENT)[0]
    rounding = _SHARE * max(
        (np.abs(getattr(plant.nominal, name)).max() for name in outputs), default=0
    )
    return bool(
        np.abs(np.array(seen) @ gain - wanted).max() > _DIFFERENT * np.abs(wanted).max() + rounding
    )


def _unseen(motion: Array, seen: Array) -> Array:
    """Return the largest invariant subspace that some outputs miss. Their rows have a size of about 1."""
    _, values, directions = np.linalg.svd(seen)
    hidden = directions[np.sum(values > _SHARE) :].T
    while hidden.size:
        leaving = motion @ hidden - hidden @ (hidden.T @ motion @ hidden)
        _, values, directions = np.linalg.svd(leaving)
        if not (count := int(np.sum(values > _SHARE * np.abs(motion).max()))):
            break
        hidden = hidden @ directions[count:].T
    return hidden


def _text(pole: complex, motion: Array) -> str:
    return pole_text(0j if abs(pole) < 1e-7 * max(np.abs(motion).max(), 1e-7) else pole)


def with_fixed_modes(plant: Kind, estimates: Sequence[str]) -> Kind:
    """Return the plant, in coordinates in which the uncertainty misses its modes if it has such.

    A random walk that drives an uncertain plant has a known pole, but an eigenvector that varies.
    """
    if plant.is_certain or not needs_cancelling(plant.nominal) or _are_known(plant, estimates):
        return plant
    other = with_constant_modes(plant.as_formulas)
    return fixed if other is not None and _are_known(fixed := kind_of(other), estimates) else plant


def _are_known(plant: Kind, estimates: Sequence[str]) -> bool:
    names = ["A", "C", *(_OUTPUTS[estimate] for estimate in estimates)]
    bases = (vectors[:, :count] for _, vectors, count in unstable_subspaces(plant.nominal))
    return any(not any(_is_uncertain(plant, name, basis) for name in names) for basis in bases)


def _is_uncertain(plant: Kind, name: str, basis: Array) -> bool:
    return is_reached([getattr(extreme, name) for extreme in plant.extremes], basis)


def without_hidden_modes(
    plant: Kind, estimates: Sequence[str], region: Region | None = None
) -> Kind:
    """Return the plant without the modes that neither y nor the estimates see, if those are in the way.

    They are if they are not stable, or if an observer would have them outside the region.
    """
    nominal, names = plant.nominal, ["C", *(_OUTPUTS[estimate] for estimate in estimates)]
    if plant.is_certain and region is not None:
        reduced = _without_unseen(plant, names, np.eye(len(nominal.A)), region)
        if reduced is not plant:
            return reduced
    found = next(unstable_subspaces(nominal), None) if needs_cancelling(nominal) else None
    return plant if found is None else _without_unseen(plant, names, found[1][:, : found[2]], None)


def _without_unseen(plant: Kind, names: list[str], basis: Array, region: Region | None) -> Kind:
    """Return the plant without the part of an invariant subspace that some outputs miss."""
    nominal = plant.nominal
    outputs = np.vstack([getattr(own, name) for own in plant.extremes for name in names])
    sizes = np.abs(outputs).max(axis=1, keepdims=True)
    hidden = basis @ _unseen(
        basis.T @ nominal.A @ basis, outputs / np.where(sizes > 0, sizes, 1) @ basis
    )
    count, n = hidden.shape[1], len(hidden)
    if count in (0, n) or (
        region and region.contains(np.linalg.eigvals(hidden.T @ nominal.A @ hidden)).all()
    ):
        return plant
    right = np.eye(n)[:, np.sort(linalg.qr(hidden.T, mode="r", pivoting=True)[1][count:])]
    left = np.linalg.inv(np.hstack([hidden, right]))[count:]
    if is_reached([left @ own.A for own in plant.extremes], hidden):
        return plant

    def change(own: Matrices) -> Matrices:
        own = own | {name: left @ own[name] for name in ("A", "B", "B2", "H1") if name in own}
        return own | {name: own[name] @ right for name in ("A", "C", "L", "L2", "E") if name in own}

    return kind_of(plant.given.mapped(change))
