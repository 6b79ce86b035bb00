"""Hypothesis strategies. They shrink to few states and round numbers, and favour unequal sizes.

Each carries its assumption, which `check_theorem` keeps when it moves a draw to the edge.
"""

from collections.abc import Callable
from functools import partial, wraps
from math import ceil, pi, prod
from typing import Any, TypeVar

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from lmikit.algebra.sample import with_structure
from lmikit.errors import ModelError, suggest
from lmikit.language import Array
from lmikit.oracles import stability_margin
from lmikit.regions import Disk, HalfPlane, HorizontalStrip, Parabola, Region, Sector, Strip
from lmikit.testing.cases import Assumption, floats_of, is_hermitian, knowing
from lmikit.timebase import is_discrete

_MARGINS = {
    "stable": [0.5, 0.9, 0.2, 0.1],
    "barely stable": [1e-2, 1e-3, 1e-4],
    "unstable": [-1.0, -0.5, -0.1, -0.01],
    "any": [0.5, -1.0, 0.1, -0.1, 0.9, 0.01, -0.01],
}
_MARGIN_RANGES = {
    "stable": (0.01, np.inf), "barely stable": (5e-5, 0.02), "unstable": (-np.inf, -0.005),
    "any": (-np.inf, np.inf),
}  # fmt: skip
"""Where the stability margin of a moved draw stays."""
# Hypothesis shrinks towards the start of the list: whole numbers, then halves, then tenths.
_TENTHS = sorted(range(-30, 31), key=lambda k: (bool(k % 10), bool(k % 5), abs(k), k < 0))
_ENTRIES = st.sampled_from([k / 10 for k in _TENTHS])
GAINS = st.sampled_from([1, 10, 100])
"""Divisors, so that gains below 1 occur: only there does γ for γ² show."""
_PADDED = 4
Factory = TypeVar("Factory", bound=Callable[..., Any])


def _keeping(holds: Callable[..., Any]) -> Callable[[Factory], Factory]:
    """Give a function's strategies the assumption holds(value, **that function's keywords)."""

    def decorate(factory: Any) -> Any:
        @wraps(factory)
        def known(*args: Any, **keywords: Any) -> Any:
            assumption = Assumption(partial(holds, **keywords), floats_of)
            return knowing(factory(*args, **keywords), assumption)

        return known

    return decorate


def _matrices_assumption(matrix: Array, symmetric: bool = False, **_: Any) -> bool:
    is_in_range = max(np.abs(matrix.real).max(), np.abs(matrix.imag).max()) <= 3
    return is_in_range and (is_hermitian(matrix) or not symmetric)


def _state_matrices_assumption(A: Array, dt: Any = 0, stability: str = "stable", **_: Any) -> bool:
    low, high = _MARGIN_RANGES[stability]
    return stability == "any" or low < stability_margin(A, dt=dt) < high


def _systems_assumption(system: dict[str, Array], **keywords: Any) -> bool:
    return _state_matrices_assumption(system["A"], **keywords)


def _polytopes_assumption(lists: dict[str, list[Array]], **keywords: Any) -> bool:
    return all(_state_matrices_assumption(A, **keywords) for A in lists["A"])


def _contractions_assumption(gamma: Array, **_: Any) -> bool:
    return bool(np.linalg.norm(gamma, 2) <= 1 + 4 * np.finfo(float).eps)


def drawn(draw: st.DrawFn, value: Any) -> Any:
    """Return a draw from a strategy, and any other value as it is."""
    return draw(value) if isinstance(value, st.SearchStrategy) else value


@st.composite
def sizes(draw: st.DrawFn, count: int, largest: int = 4) -> list[int]:
    """Draw some sizes. Mostly they all differ, since square examples hide a missing transpose."""
    found = [draw(st.integers(1, largest)) for _ in range(count)]
    if draw(st.sampled_from([False, True, True, True])):
        for k in range(count):
            while found[k] in found[k - k % largest : k]:
                found[k] = found[k] % largest + 1
    return found


@_keeping(_matrices_assumption)
@st.composite
def matrices(
    draw: st.DrawFn, rows: Any, cols: Any, *, symmetric: bool = False, complex: bool = False
) -> Array:
    """Draw a matrix of entries from -3 to 3, in tenths. A size may itself be a strategy."""
    shape = (drawn(draw, rows), drawn(draw, cols))
    # A corner of a matrix of fixed size: a size can then shrink while the entries stay in place.
    whole = (1 + complex, max(shape[0], _PADDED), max(shape[1], _PADDED))
    entries = draw(st.tuples(*[_ENTRIES] * prod(whole)))
    real, *imaginary = np.reshape(entries, whole)[:, : shape[0], : shape[1]]
    return with_structure(
        real + 1j * imaginary[0] if complex else real, "symmetric" if symmetric else "full"
    )


@_keeping(_state_matrices_assumption)
@st.composite
def state_matrices(
    draw: st.DrawFn, states: Any, *, dt: Any = 0, stability: str = "stable"
) -> Array:
    """Draw an A that is "stable", "barely stable" (margins down to 1e-4), "unstable" or "any"."""
    if stability not in _MARGINS:
        raise ModelError(f'There is no stability "{stability}". {suggest(stability, _MARGINS)}')
    n = drawn(draw, states)
    A, margin = draw(matrices(n, n)), draw(st.sampled_from(_MARGINS[stability]))
    if not is_discrete(dt):
        shift = margin - stability_margin(A)
        A = A - np.round(shift, ceil(-np.log10(abs(margin))) + 1) * np.eye(n)
    elif (radius := 1 - stability_margin(A, dt=True)) > 0.05:
        A = A * float(f"{(1 - margin) / radius:.{ceil(-np.log10(abs(margin))) + 2}g}")
    else:
        A = A / 4 + (1 - margin) * np.eye(n)
    A = A.round(9) + 0.0
    assume(0.5 < stability_margin(A, dt=dt) / margin < 2)
    return A


@_keeping(_systems_assumption)
@st.composite
def systems(
    draw: st.DrawFn, *, dt: Any = 0, stability: str = "stable", largest: int = 4
) -> dict[str, Array]:
    """Draw a dict of A, B, C and D. `stability` is as in `state_matrices`."""
    n, m, p = draw(sizes(3, largest))
    A = draw(state_matrices(n, dt=dt, stability=stability))
    B, C, D = (draw(matrices(*shape)) for shape in ((n, m), (p, n), (p, m)))
    divisor = draw(GAINS)
    return {"A": A, "B": B / divisor, "C": C, "D": D / divisor}


@_keeping(_polytopes_assumption)
@st.composite
def polytopes(
    draw: st.DrawFn,
    *,
    dt: Any = 0,
    stability: str = "stable",
    vertices: Any = None,
    largest: int = 3,
) -> dict[str, list[Array]]:
    """Draw a dict of A, B, C and D, each a list of vertices. `stability` holds at the vertices."""
    first = draw(systems(dt=dt, stability=stability, largest=largest))
    lists = {name: [matrix] for name, matrix in first.items()}
    for _ in range(drawn(draw, vertices or st.integers(2, 3)) - 1):
        lists["A"].append(draw(state_matrices(len(first["A"]), dt=dt, stability=stability)))
        for name in "BCD":
            lists[name].append(draw(matrices(*first[name].shape)))
    return lists


@_keeping(_contractions_assumption)
@st.composite
def contractions(draw: st.DrawFn, rows: Any, cols: Any) -> Array:
    """Draw a Γ with ΓᵀΓ ≤ I, often one of norm 1."""
    matrix = draw(matrices(rows, cols))
    norm = float(np.linalg.norm(matrix, 2))
    return matrix / (max(norm, 1) if draw(st.booleans()) else norm or 1)


@st.composite
def regions(draw: st.DrawFn, *, dt: Any = 0) -> Region:
    """Draw a region of stable poles: one shape, or an intersection. All hold -2, or 0.1 if discrete."""

    def pick(*values: float) -> st.SearchStrategy[float]:
        return st.sampled_from(values)

    base: st.SearchStrategy[Region]
    extra: st.SearchStrategy[Region]
    if is_discrete(dt):
        base = st.builds(Disk, pick(0, 0.1, -0.1), pick(0.9, 0.8, 0.6))
        extra = st.builds(Strip, pick(-0.8, -0.5), pick(0.8, 0.6)) | st.builds(
            HorizontalStrip, pick(0.8, 0.4)
        )
    else:
        base = st.one_of(
            st.builds(HalfPlane, pick(-1, -0.5, -0.1)),
            st.builds(Disk, pick(-5, -5.5), pick(5, 4.5)),
            st.builds(Sector, pick(1, 1.4)),
            st.builds(Strip, pick(-10, -6), pick(-1, -0.1)),
            st.builds(Parabola, pick(1, 0.1), pick(0.5, 0.1)),
        )
        extra = base | st.builds(HorizontalStrip, pick(4, 2))
    return draw(base) & draw(extra) if draw(st.booleans()) else draw(base)


@st.composite
def bands(draw: st.DrawFn, *, dt: Any = 0) -> tuple[float, float]:
    """Draw a low, a middle or a high band, in radians per unit of time."""
    edges = [1.0, 2.0, 0.5, 3.0, 0.1]
    low, high = sorted(draw(st.permutations(edges))[:2])
    top, period = (pi, float(dt)) if is_discrete(dt) else (np.inf, 1.0)
    low, high = draw(st.sampled_from([(0.0, low), (low, high), (high, top)]))
    return low / period, high / period
