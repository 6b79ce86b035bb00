"""The stages in exact arithmetic, for small problems: facial reduction, the optimum on a face, rays."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from flint import fmpq_mat

from lmikit.compiler.interior import LEAST_SLACK, bounded
from lmikit.evidence.boundary import Refined
from lmikit.evidence.points import Examined
from lmikit.language import Array
from lmikit.rational.certificates import exact_multipliers
from lmikit.rational.face import Face
from lmikit.rational.matrices import identity, rational, scaled_floats
from lmikit.rational.reduction import View, decide, reduce
from lmikit.rational.relaxation import relaxed
from lmikit.solving.search import Search

_LARGEST, _TINY = 40_000, 500
"""The most coefficients for which a pass in exact arithmetic takes under a second, and milliseconds."""
ACCURACY = 1e-8
_PASSES = 8
"""Each pass narrows the range of the cost by about 1e5."""
_GROWTH = 1e4
"""How much the slacks may grow in one pass."""
_INSETS = (1e-7, 1e-5, 1e-3, 1e-1)
"""A solver's point is moved back towards the centre by these shares in turn, until its floats pass."""
_PROJECTIONS = 16
"""The damped steps that may round multipliers. Each can shrink an eigenvalue by a factor of 10."""


def is_affordable(search: Search) -> bool:
    """Tell whether the problem is small enough for exact arithmetic."""
    return search.translation.coefficients <= _LARGEST


def is_tiny(search: Search) -> bool:
    """Tell whether exact arithmetic costs so little that it is worth trying with no sign of success."""
    return search.translation.coefficients <= _TINY


def has_zero_on_a_diagonal(search: Search) -> bool:
    """Tell whether a diagonal entry of a slack is always 0, so that no solver would find an interior."""
    form = search.base.form
    if all(lmi.strict for lmi in form.lmis):
        return False
    slacks = search.base.slacks(search.base.point(np.cos(1 + np.arange(len(form.cost)))))
    return any(
        not S.diagonal().all() for S, lmi in zip(slacks, form.lmis, strict=True) if not lmi.strict
    )


def facial_reduction(search: Search) -> None:
    """Reduce the problem to its smallest face, and offer the certificates and a point inside it."""
    face, scales = search.translation.whole_face()
    search.reduction = found = decide(face, scales, partial(search.runner.run, tolerance=ACCURACY))
    all(map(search.verified.faces.reduce, found.face.steps))
    if found.view is not None and found.centre is not None:
        search.verified.forget_rounding()
        _offer(search, found.view, found.centre)


def optimum(search: Search) -> None:
    """Solve from the point inside the face, and again from each better point, with exact coordinates."""
    if search.reduction is None:
        facial_reduction(search)
    if not search.reduction or not search.reduction.view or search.reduction.centre is None:
        return
    view, y = search.reduction.view, search.reduction.centre
    for _ in range(_PASSES):
        view, y, directions = _centred(view, y)
        slopes, unit = _slopes(view, y, directions)
        if not unit:
            _offer_multipliers(search, view, [0 * A[0] for A in view.matrices], 0.0)
            return
        answer = search.runner.run(bounded(view.form(y, directions, slopes), _GROWTH), ACCURACY)
        if answer.point is None:
            return
        step = directions @ answer.point
        has_passed = any(_offer(search, view, y + (1 - inset) * step) for inset in _INSETS)
        # The solver's error is a share of the range of costs that it saw.
        is_accurate = search.verified.is_small_gap(unit * _INSETS[0])
        if answer.duals is not None and (is_accurate or not has_passed):
            _offer_multipliers(search, view, view.with_empty_blocks(answer.duals), unit)
        if is_accurate or not has_passed or not search.has_gap:
            return
        y = y + (1 - _INSETS[1]) * step


def ray(search: Search) -> None:
    """Look for a rational ray, by facial reduction of the problem whose solutions are the rays."""
    face, scales = search.translation.whole_face()
    found = reduce(face.rays, scales, partial(search.runner.run, tolerance=ACCURACY))
    if found.view is not None and found.centre is not None:
        row = found.view.row(found.centre)
        search.verified.offer_ray(Refined(face.pencil.values(row * scaled_floats(row)[1][0]), {}))


def random_point(search: Search, generator: np.random.Generator) -> Examined | None:
    """Return a point near the boundary of the face, in a random direction from its centre."""
    assert search.reduction and search.reduction.view and search.reduction.centre is not None
    view, y, directions = _centred(search.reduction.view, search.reduction.centre)
    if not directions.size:
        return None
    form = view.form(y, directions, np.zeros(directions.shape[1]))
    z = search.runner.random_step(form, generator, ACCURACY)
    return None if z is None else _offer(search, view, y + directions @ z)


def _offer(search: Search, view: View, y: Array) -> Examined | None:
    refined = Refined(view.face.pencil.values(view.row(y)), {})
    try:
        point = search.verified.offer_point(refined.floats(), refined)
    except OverflowError:
        return None
    return point if point.report.passed else None


def _centred(view: View, y: Array) -> tuple[View, Array, Array]:
    """Return the view in which every block is I at a point, that point, and the steps that keep τ."""
    view = view.seen_from(y, LEAST_SLACK)
    directions = np.linalg.qr(view.matrices[-1][:, 0], mode="complete")[0][:, 1:]
    return view, view.traces, directions


def _slopes(view: View, y: Array, directions: Array) -> tuple[Array, float]:
    """Return the cost's slopes along some directions, scaled to a length of 1, and that length."""
    face: Face = view.face
    row, tau = view.row(y), face.blocks[-1].stack
    change = view.basis * (face.cost - tau * ((row * face.cost)[0, 0] / row[0, 0]))
    floats, (factor,) = scaled_floats(change.transpose())
    length = float(np.linalg.norm(slopes := floats[0] @ directions))
    return slopes / (length or 1), length * float(1 / (factor * row[0, 0]))


def _offer_multipliers(search: Search, view: View, duals: list[Array], unit: float) -> None:
    """Round a solver's multipliers to exact ones, for a cost that it saw divided by a unit."""
    last = rational(np.array([[(unit or 1) ** -0.5]]))
    for spans in _spans(view.face, is_constant=not unit):
        factors = [*view.factors(spans, duals), last]
        found = exact_multipliers(view.face, [*spans, identity(1)], factors, _PROJECTIONS)
        if found is not None and search.verified.offer_exact_multipliers(found):
            return


def _spans(face: Face, *, is_constant: bool) -> Iterator[list[fmpq_mat]]:
    """Yield the ranges that the multipliers may have: none for a constant cost, else all that is possible."""
    columns = [block.columns for block in face.blocks[:-1]]
    yield [fmpq_mat(W.ncols(), 0) if is_constant else identity(W.ncols()) for W in columns]
    if (wider := relaxed(face.rays)) is not face.rays:
        pairs = zip(columns, wider.blocks, strict=False)
        yield [(W.transpose() * W).solve(W.transpose() * block.columns) for W, block in pairs]
