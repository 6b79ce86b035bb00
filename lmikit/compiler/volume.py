"""The log determinant as LMIs, so that every solver takes it and the checker needs nothing new.

t ≤ (det Q)^(1/n) if and only if [Q Z; * diag(Z)] ≥ 0 for a lower triangular Z whose diagonal has a
geometric mean of at least t (Ben-Tal and Nemirovski, "Lectures on modern convex optimization").
"""

from math import log

from lmikit.evidence.exact import Exact
from lmikit.language import Constraint, Expr, Model, block
from lmikit.language.functions import zeros
from lmikit.language.matrices import col, diag
from lmikit.language.symbols import Matrix, Scalar

DEFINITE = "logdet(...)"
"""The name of the constraint Q > 0."""
HIDDEN = "logdet: "
"""The names of the other constraints and of the unknowns start with this."""
MEAN = f"{HIDDEN}mean"


def with_volume(constraints: dict[str, Constraint], Q: Expr, order: int, is_complex: bool) -> Model:
    """Return the model that maximises (det Q)^(1/order) under some constraints."""
    level: list[Expr] = [Scalar(f"{HIDDEN}d{k}") for k in range(order)]
    columns = []
    for k, entry in enumerate(level):
        above = [zeros(k, 1)] if k else []
        below = [Matrix(f"{HIDDEN}z{k}", order - k - 1, 1, is_complex)] if k < order - 1 else []
        columns.append(col(*above, entry, *below))
    factor = block([[Q, block([columns])], ["*", diag(col(*level))]])
    own, mean = {DEFINITE: Q > 0, f"{HIDDEN}factor": factor >= 0}, Scalar(MEAN)
    # The mean itself fills the list up to a power of two, and then pairs are halved.
    level += [mean] * (2 ** (order - 1).bit_length() - order)
    while len(level) > 1:
        pairs, level = zip(level[::2], level[1::2], strict=True), []
        for first, second in pairs:
            level.append(mean if first is second else Scalar(name := f"{HIDDEN}{len(own)}"))
            if first is not second:
                own[name] = block([[first, level[-1]], ["*", second]]) >= 0
    own[MEAN] = mean <= level[0]
    return Model(constraints | own, mean, -1)


def log_determinant(matrix: Exact) -> float:
    """Return the logarithm of a Hermitian matrix's exact determinant, or -inf if that is not positive."""
    if (value := matrix.hermitian().embedded().det()) <= 0:
        return float("-inf")
    top, bottom = int(value.p), int(value.q)
    shift = top.bit_length() - bottom.bit_length()
    near_one = top / (bottom << shift) if shift > 0 else (top << -shift) / bottom
    return (log(near_one) + shift * log(2)) / (1 if matrix.imaginary is None else 2)
