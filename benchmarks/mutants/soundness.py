"""Show that a mutant is a true theorem too: that each of its points is one of the original's.

Let M > 0 be the mutant's matrix. The original's is positive too if it differs from M in one of two ways:

1. A diagonal block is multiplied by a number of at least 1.
2. The only blocks that join two sets of rows are multiplied by a number from -1 to 1. The result is a
   mixture of M and of its congruence by a matrix of signs.

Both matrices are compared at random values, on sizes that all differ.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from lmikit.testing.mutation import at_random


def implies(mutant, original):
    """Tell whether one of the two rules shows that the mutant implies the original."""
    value = at_random(original._model)
    for name, constraint in original.constraints.items():
        changed = mutant.constraints.get(name)
        if changed is None or changed.relation != constraint.relation:
            return False
        if changed is not constraint and not _follows(
            value(changed.slack), value(constraint.slack)
        ):
            return False
    return True


def _follows(new, old):
    differs = ~np.isclose(new, old, rtol=1e-9, atol=1e-12)
    if not new[differs].all():
        return False
    ratios = old[differs] / new[differs]
    if not np.allclose(ratios, ratio := ratios[0].real):
        return False
    differs, kept = differs.any(axis=0), ((new != 0) & ~differs).any(axis=0)
    rows = differs.any(axis=0)
    if differs.diagonal().any():
        is_whole = not kept.any() and ratio > 0
        return is_whole or (ratio >= 1 and not kept[np.ix_(rows, rows)].any())
    _, parts = connected_components(kept)
    first, second = np.nonzero(np.triu(differs))
    return abs(ratio) <= 1 + 1e-9 and not set(parts[first]) & set(parts[second])
