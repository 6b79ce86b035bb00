"""A floor under the H2 error of every filter for a certain plant.

Claim: if the LMIs hold, no filter has an H2² below tr W. In discrete time without `feedthrough`, that
is no strictly proper filter.

For any gain G, a congruence by [I, -G] turns "riccati" into a Lyapunov inequality, which puts P below
the covariance of that observer's error. No filter beats the best observer.
"""

import lmikit as lk
from filters.model.symbols import given, n, q2
from lmikit import He, block

A, B2, C, D2, L2 = given("A B2 C D2 L2")
P, W = lk.Symmetric("P", n), lk.Symmetric("W", q2)


def theorem(*, discrete: bool, feedthrough: bool) -> lk.Problem:
    """Return the LMIs. With feedthrough in discrete time, the estimate takes the newest y too."""
    innovation = C @ P @ C.T + D2 @ D2.T if discrete else D2 @ D2.T
    # fmt: off
    riccati = block([
        [A @ P @ A.T - P + B2 @ B2.T, A @ P @ C.T + B2 @ D2.T],
        ["*",                         innovation             ],
    ] if discrete else [
        [He(A @ P) + B2 @ B2.T, P @ C.T + B2 @ D2.T],
        ["*",                   innovation         ],
    ])
    # fmt: on
    error = lk.trace(L2 @ P @ L2.T - W)
    if discrete and feedthrough:
        error = block([[L2 @ P @ L2.T - W, L2 @ P @ C.T], ["*", innovation]])
    return lk.Problem({"riccati": riccati > 0, "error": error > 0}, maximize=lk.trace(W))
