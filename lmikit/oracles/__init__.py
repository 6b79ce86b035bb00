"""Properties of a linear system, computed with no LMI. `dt=0` is continuous time.

Each is computed in floats, with a bound on its error, and again with more digits where that bound
asks for it. Every float counts as the rational that it is, and a matrix may be a `flint.fmpq_mat`.
"""

from lmikit.oracles.covariance import covariance_factor, gramian, h2_norm, variances
from lmikit.oracles.gain import peak, peak_gain
from lmikit.oracles.poles import is_stable, poles_in_region, region_margin, stability_margin
from lmikit.oracles.response import frequency_response

__all__ = [
    "covariance_factor", "frequency_response", "gramian", "h2_norm", "is_stable", "peak", "peak_gain",
    "poles_in_region", "region_margin", "stability_margin", "variances",
]  # fmt: skip
