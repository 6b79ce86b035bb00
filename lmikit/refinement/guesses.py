"""Guess what is 0 in a solver's floats. Newton's method needs the rank, and each guess is one try."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmikit.evidence.statement import Key
from lmikit.language import Array
from lmikit.refinement.duals import Duals, Kind
from lmikit.refinement.points import Boundary
from lmikit.refinement.translate import Translation

_DUAL_CUTS = (1e-9, 1e-14, 1e-6, 1e-3)
"""The shares of the largest eigenvalue below which those of multipliers are taken for 0, in turn."""
_LARGE_CUTS = (1e-6, 1e-3, 1e-9, 1e-14)
"""The same in a large problem. A low rank is quick to try, and a high one slow to fail."""
_SLACK_CUTS = (1e-10, 1e-7, 1e-4)
"""The same for slacks."""
_CLEAR_GAP = 300
"""Eigenvalues this far apart are tried first as the place for a cut."""


class Multipliers(NamedTuple):
    """A solver's multipliers. Those of the scaled problem are Sₖ·Zₖ·Sₖᵀ."""

    matrices: Sequence[Array]
    congruences: Sequence[Array]
    companion: Array | None = None
    """For a certificate: x and then τ, whose slacks are semidefinite and orthogonal to it."""


def nullities(translation: Translation, x: Array, *, is_ray: bool = False) -> list[dict[int, int]]:
    """Return the guesses of which inequalities are singular at x, and by how many eigenvalues."""
    lmis, size = translation.inequalities.lmis, _size(translation, x, is_ray)
    spectra = {
        k: np.linalg.eigvalsh(slack)
        for k, slack in enumerate(_slacks(translation, x, is_ray))
        if is_ray or not lmis[k].strict
    }
    guesses: list[dict[int, int]] = []
    for cut in _SLACK_CUTS:
        counts = {k: int(np.sum(values < cut * size)) for k, values in spectra.items()}
        if (guess := {k: count for k, count in counts.items() if count}) not in guesses:
            guesses.append(guess)
    return guesses


def null_vectors(translation: Translation, x: Array, counts: Mapping[int, int]) -> dict[Key, Array]:
    """Return the eigenvectors of so many least eigenvalues of some slacks, in the user's coordinates."""
    slacks, found = _slacks(translation, x, False), {}
    for index, count in counts.items():
        k, vectors = translation.scaled.inequalities[index], np.linalg.eigh(slacks[index])[1]
        found[translation.keys[k]] = translation.scaled.rows[k][:, None] * vectors[:, :count]
    return found


def boundary(
    translation: Translation, x: Array, counts: Mapping[int, int], *, is_ray: bool
) -> Boundary:
    """Return the equations of a point at which some inequalities lose so many eigenvalues."""
    gain, slacks = _power_of_two(_size(translation, x, is_ray)), _slacks(translation, x, is_ray)
    tight = {k: _factor(slacks[k] / gain**2, count) for k, count in counts.items()}
    return Boundary(translation, is_ray, gain, x / gain**2, tight, np.zeros(len(x), bool))


def duals(translation: Translation, multipliers: Multipliers, kind: Kind) -> Iterator[Duals]:
    """Yield the equations of some multipliers, with each likely rank in turn."""
    spectra = [np.linalg.eigh(Z) for Z in multipliers.matrices]
    values = np.sort(np.concatenate([[0.0], *(own for own, _ in spectra)]))
    rows = np.zeros(len(translation.scaled.equalities.constants))
    cuts = _cuts(values, _DUAL_CUTS if translation.inequalities.is_small else _LARGE_CUTS)
    for cut in {int(np.sum(values > cut)): cut for cut in cuts}.values():
        pairs = zip(spectra, multipliers.congruences, strict=True)
        factors = [S @ (Q[:, own > cut] * np.sqrt(own[own > cut])) for (own, Q), S in pairs]
        gain = _power_of_two(sum(float(np.sum(U**2)) for U in factors))
        factors = [U / gain for U in factors]
        yield Duals(translation, kind, gain, factors, rows, np.zeros(0)).with_fitted_rows()


def with_companion(plain: Duals, companion: Array | None) -> list[Duals]:
    """Return the equations with the solver's companion if it has one, and then without."""
    if companion is None:
        return [plain]
    y = companion[: plain.equations]
    size = max((np.abs(slack).max() for slack in plain.form.apply_packed(y)), default=0)
    return [replace(plain, companion=y / size), plain] if size else [plain]


def of_equalities(translation: Translation, rows: Array) -> Duals:
    """Return the equations of a certificate that combines the equalities alone."""
    factors = [np.zeros((lmi.order, 0)) for lmi in translation.inequalities.lmis]
    return Duals(translation, "negative", 1.0, factors, rows / np.abs(rows).max(), np.zeros(0))


def _slacks(translation: Translation, x: Array, is_ray: bool) -> list[Array]:
    return translation.homogeneous.apply_packed(np.append(x, float(not is_ray)))


def _size(translation: Translation, x: Array, is_ray: bool) -> float:
    least = float(translation.has_constants and not is_ray)
    return float(np.abs(x).max(initial=least)) or 1.0


def _cuts(values: Array, fixed: Sequence[float]) -> list[float]:
    """Return where to cut ascending eigenvalues: at their widest gap if it is clear, then at fixed shares."""
    shares = np.maximum(values / (values[-1] or 1), min(_DUAL_CUTS))
    gaps = np.where(shares[1:] > _DUAL_CUTS[0], shares[1:] / shares[:-1], 0)
    clear = [shares[1:][gaps.argmax()] / 2] if gaps.max(initial=0) > _CLEAR_GAP else []
    return [share * values[-1] for share in (*clear, *fixed)]


def _power_of_two(square: float) -> float:
    """Return a power of two near a square root. Multiplying by it rounds nothing."""
    return 2.0 ** round(np.log2(square) / 2) if square > 0 else 1.0


def _factor(slack: Array, nullity: int) -> Array:
    """Return V with V·Vᵀ near a slack, without its least eigenvalues."""
    values, vectors = np.linalg.eigh(slack)
    kept = (np.arange(len(values)) >= nullity) & (values > 0)
    factor = vectors[:, kept] * np.sqrt(values[kept])
    # A diagonal entry no larger than those eigenvalues should be 0 too, and its row with it.
    is_dead = slack.diagonal() <= 10 * np.abs(values[~kept]).max(initial=0)
    return factor * ~is_dead[:, None] if is_dead.sum() <= (~kept).sum() else factor
