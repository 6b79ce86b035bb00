"""Kalman's covariances, as the matrices through which unit noise enters."""

from typing import Any

import numpy as np
from scipy import linalg

import lmikit as lk
from filters.model.matrices import Sizes
from lmikit import Array
from lmikit.oracles import covariance_factor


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
    factor = linalg.block_diag(covariance_factor(own[0], "Q"), covariance_factor(own[1], "R"))
    if (cross := sizes.take("S", S, "process noises", "measurements")).any():
        factor = covariance_factor(np.block([[own[0], cross], [cross.T, own[1]]]), "[Q S; S' R]")
    return factor[: len(own[0])], factor[len(own[0]) :]


def _covariance(sizes: Sizes, name: str, value: Any, size: str) -> Array:
    """Return a square matrix, for which a number stands times I, and a vector for its diagonal."""
    array, count = lk.as_array(value, name), sizes.found[size][0]
    if array.size == 1:
        array = array.item() * np.eye(count)
    elif array.size == count:
        array = np.diag(array.ravel())
    return sizes.take(name, array, size, size)
