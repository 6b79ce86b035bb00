"""Kalman's covariances, as the matrices through which unit noise enters."""

from typing import Any

import numpy as np
from scipy import linalg

import lmikit as lk
from filters.model.matrices import Sizes
from lmikit import Array

_ROUNDING = 1e-10
"""A correlation may be off by this much, as that of a computed covariance is."""


def noise_factors(sizes: Sizes, Q: Any, R: Any, S: Any, keywords: Any) -> tuple[Array, Array]:
    """Return the two block rows of an F with F·Fᵀ = [Q S; Sᵀ R].

    `sizes` knows the numbers of process noises and of measurements. `keywords` are the plant's others.
    """
    for name in (name for name in ("B", "D") if name in keywords):
        raise lk.ModelError(
            f"{name} comes from Q and R, so it cannot be given too. The noise enters through G, and "
            "a known input through Bu and Du."
        )
    own = _covariance(sizes, "Q", Q, "process noises"), _covariance(sizes, "R", R, "measurements")
    factor = linalg.block_diag(_root(own[0], "Q"), _root(own[1], "R"))
    if (cross := sizes.take("S", S, "process noises", "measurements")).any():
        factor = _root(np.block([[own[0], cross], [cross.T, own[1]]]), "[Q S; S' R]")
    return factor[: len(own[0])], factor[len(own[0]) :]


def _covariance(sizes: Sizes, name: str, value: Any, size: str) -> Array:
    """Return a square matrix, for which a number stands times I, and a vector for its diagonal."""
    array, count = lk.as_array(value, name), sizes.found[size][0]
    if array.size == 1:
        array = array.item() * np.eye(count)
    elif array.size == count:
        array = np.diag(array.ravel())
    return sizes.take(name, array, size, size)


def _root(covariance: Array, name: str) -> Array:
    """Return a factor of a covariance that is accurate whatever the units of its entries."""
    spread = np.sqrt(np.abs(covariance.diagonal()))
    units = np.where(spread > 0, spread, 1)
    correlation = covariance / np.outer(units, units)
    if np.abs(correlation - correlation.T).max() > _ROUNDING:
        raise lk.ModelError(f"{name} is not symmetric. Give a covariance, not a factor of one.")
    values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    if values[0] < -_ROUNDING * len(values) or covariance[spread == 0].any():
        raise lk.ModelError(
            f"{name} is not positive semidefinite, so it is no covariance. Check its signs, and that "
            "no correlation exceeds 1."
        )
    return spread[:, None] * ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)
