"""Hypothesis strategies. They shrink to few states and round numbers, and favour unequal sizes."""

from math import ceil, pi, prod
from typing import Any

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from lmikit.algebra.interpret import Binding
from lmikit.algebra.polynomial import count_monomials
from lmikit.algebra.sample import tied_sizes, with_structure
from lmikit.errors import ModelError, suggest
from lmikit.language import SCALAR, Array, Size, Symbol, size_value
from lmikit.oracles import stability_margin
from lmikit.problem import Problem
from lmikit.regions import Disk, HalfPlane, HorizontalStrip, Parabola, Region, Sector, Strip
from lmikit.timebase import is_discrete

_MARGINS = {
    "stable": [0.5, 0.9, 0.2, 0.1],
    "barely stable": [1e-2, 1e-3, 1e-4],
    "unstable": [-1.0, -0.5, -0.1, -0.01],
    "any": [0.5, -1.0, 0.1, -0.1, 0.9, 0.01, -0.01],
}
# Hypothesis shrinks towards the start of the list: whole numbers, then halves, then tenths.
_TENTHS = sorted(range(-30, 31), key=lambda k: (bool(k % 10), bool(k % 5), abs(k), k < 0))
_ENTRIES = st.sampled_from([k / 10 for k in _TENTHS])
_GAINS = st.sampled_from([1, 10, 100])
"""Divisors, so that gains below 1 occur: only there does γ for γ² show."""
_PADDED = 4
_POSITIVE = st.sampled_from([1.0, 2.0, 0.5, 5.0, 0.1, 10.0])


def _drawn(draw: st.DrawFn, value: Any) -> Any:
    return draw(value) if isinstance(value, st.SearchStrategy) else value


@st.composite
def sizes(draw: st.DrawFn, count: int, largest: int = 4) -> list[int]:
    """Draw some sizes. Mostly they all differ, since square examples hide a missing transpose."""
    drawn = [draw(st.integers(1, largest)) for _ in range(count)]
    if draw(st.sampled_from([False, True, True, True])):
        for k in range(count):
            while drawn[k] in drawn[k - k % largest : k]:
                drawn[k] = drawn[k] % largest + 1
    return drawn


@st.composite
def matrices(
    draw: st.DrawFn, rows: Any, cols: Any, *, symmetric: bool = False, complex: bool = False
) -> Array:
    """Draw a matrix of entries from -3 to 3, in tenths. A size may itself be a strategy."""
    shape = (_drawn(draw, rows), _drawn(draw, cols))
    # A corner of a matrix of fixed size: a size can then shrink while the entries stay in place.
    whole = (1 + complex, max(shape[0], _PADDED), max(shape[1], _PADDED))
    entries = draw(st.tuples(*[_ENTRIES] * prod(whole)))
    real, *imaginary = np.reshape(entries, whole)[:, : shape[0], : shape[1]]
    return with_structure(
        real + 1j * imaginary[0] if complex else real, "symmetric" if symmetric else "full"
    )


@st.composite
def state_matrices(
    draw: st.DrawFn, states: Any, *, dt: Any = 0, stability: str = "stable"
) -> Array:
    """Draw an A that is "stable", "barely stable" (margins down to 1e-4), "unstable" or "any"."""
    if stability not in _MARGINS:
        raise ModelError(f'There is no stability "{stability}". {suggest(stability, _MARGINS)}')
    n = _drawn(draw, states)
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


@st.composite
def systems(
    draw: st.DrawFn, *, dt: Any = 0, stability: str = "stable", largest: int = 4
) -> dict[str, Array]:
    """Draw a dict of A, B, C and D. `stability` is as in `state_matrices`."""
    n, m, p = draw(sizes(3, largest))
    A = draw(state_matrices(n, dt=dt, stability=stability))
    B, C, D = (draw(matrices(*shape)) for shape in ((n, m), (p, n), (p, m)))
    divisor = draw(_GAINS)
    return {"A": A, "B": B / divisor, "C": C, "D": D / divisor}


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
    for _ in range(_drawn(draw, vertices or st.integers(2, 3)) - 1):
        lists["A"].append(draw(state_matrices(len(first["A"]), dt=dt, stability=stability)))
        for name in "BCD":
            lists[name].append(draw(matrices(*first[name].shape)))
    return lists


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


def data_for(problem: Problem, **fixed: Any) -> st.SearchStrategy[dict[str, Any]]:
    """Return a strategy for any problem's data, from its declared sizes.

    Sizes run from 1 to 4, degrees from 0 to 2, simplices have 2 or 3 vertices, and given scalars are
    positive. A keyword fixes a size or a symbol: give a value, a strategy, or a function from the
    symbol's (rows, cols) to a strategy.
    """
    for name in fixed.keys() - set(problem.inputs):
        raise ModelError(f'The problem has no input "{name}". {suggest(name, problem.inputs)}')
    # Two names for sizes are left to differ even if the problem needs them equal: that is a fault.
    compound = [pair for pair in problem._model.equations if not _equates_two_names(*pair)]
    return _data(problem, fixed, tied_sizes(compound))


def _equates_two_names(first: Size, second: Size) -> bool:
    terms = (first - second).as_coefficients_dict()
    return len(terms) == 2 and sum(terms.values()) == 0 and all(term.is_Symbol for term in terms)


@st.composite
def _data(
    draw: st.DrawFn, problem: Problem, fixed: dict[str, Any], tied: dict[str, Any]
) -> dict[str, Any]:
    model = problem._model
    data = {name: _drawn(draw, value) for name, value in fixed.items() if not callable(value)}
    numbers = dict(zip(model.sizes, draw(sizes(len(model.sizes))), strict=True))
    numbers |= {
        name: draw(st.integers(0, 2)) for name in model.sizes if name not in model.dimensions
    }
    counts = {
        name: s.vertices or data.get(name) or draw(st.integers(2, 3))
        for name, s in model.simplices.items()
    }
    for name in data.keys() & problem.given.keys():
        symbol, shape = problem.given[name], np.shape(data[name])
        counts |= {simplex.name: count for simplex, count in zip(symbol.over, shape, strict=False)}
        pairs = zip(symbol.shape, shape[len(symbol.over) :], strict=False)
        numbers |= {str(size): count for size, count in pairs if str(size) in numbers}
    numbers |= {name: data[name] for name in model.sizes if name in data}
    numbers |= {name: size_value(formula, numbers) for name, formula in tied.items()}
    binding, divisor = Binding(numbers, counts, {}), draw(_GAINS)
    assume(all(min(binding.shape(symbol)) >= 1 for symbol in model.symbols.values()))

    def value(symbol: Symbol, level: int) -> Any:
        if level < len(symbol.over):
            vertices, degree = (numbers[level : level + 1] for numbers in binding.domain(symbol))
            return [value(symbol, level + 1) for _ in range(count_monomials(vertices, degree))]
        if symbol.name in fixed:
            return draw(fixed[symbol.name](*binding.shape(symbol)))
        if symbol.shape == SCALAR:
            return draw(_POSITIVE)
        shape, symmetric = binding.shape(symbol), symbol.structure != "full"
        matrix = draw(matrices(*shape, symmetric=symmetric, complex=symbol.complex))
        return matrix if symbol.shape[0] == symbol.shape[1] else matrix / divisor

    drawn = {name: value(symbol, 0) for name, symbol in problem.given.items() if name not in data}
    return data | drawn | numbers | counts
