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
from lmikit.testing.cases import assuming
from lmikit.testing.claims.delay import delay_stability
from lmikit.testing.claims.robust import norm_bounded_stability, polytope_stability
from lmikit.testing.claims.switching import mean_square_stability, switching_stability
from lmikit.testing.margin import Margin
from lmikit.testing.mutation import Mutant, MutationReport, check_mutants, mutants
from lmikit.testing.problem_data import data_for
from lmikit.testing.report import TheoremError, TheoremReport
from lmikit.testing.strategies import (
    bands,
    contractions,
    matrices,
    polytopes,
    regions,
    sizes,
    state_matrices,
    systems,
)
from lmikit.testing.theorem import check_theorem

__all__ = [
    "Margin", "Mutant", "MutationReport", "TheoremError", "TheoremReport", "assuming", "bands",
    "check_mutants", "check_theorem", "contractions", "data_for", "delay_stability", "h2_norm",
    "is_stable", "matrices", "mean_square_stability", "mutants", "norm_bounded_stability", "peak_gain",
    "poles_in_region", "polytope_stability", "polytopes", "regions", "sizes", "stability_margin",
    "state_matrices", "switching_stability", "systems", "variances",
]  # fmt: skip
