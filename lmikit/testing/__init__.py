"""Test a theorem on random data. This needs Hypothesis, which `import lmikit` does not load."""

from importlib.util import find_spec

if find_spec("hypothesis") is None:
    raise ImportError("lmikit.testing needs Hypothesis. Install it with: pip install hypothesis")

from lmikit.oracles import (
    h2_norm,
    is_stable,
    peak_gain,
    poles_in_region,
    stability_margin,
    variances,
)
from lmikit.testing.strategies import (
    bands,
    contractions,
    data_for,
    matrices,
    polytopes,
    regions,
    sizes,
    state_matrices,
    systems,
)
from lmikit.testing.theorem import TheoremError, TheoremReport, check_theorem

__all__ = [
    "TheoremError", "TheoremReport", "bands", "check_theorem", "contractions", "data_for", "h2_norm",
    "is_stable", "matrices", "peak_gain", "poles_in_region", "polytopes", "regions", "sizes",
    "stability_margin", "state_matrices", "systems", "variances",
]  # fmt: skip
