"""Facial reduction of the dual: remove the directions in which a slack grows at no cost.

A gain L that enters an LMI as He(L·C), as in a singular problem, can make the slack as large as one likes
on the range of Cᵀ. The optimum is then approached only at infinity, where solvers stall. Without those rows
the problem is regular, and its solution is taken back by going far enough in each direction.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from lmikit.compiler.presolve import Presolved, with_rows
from lmikit.language import Array

_ROUNDING = 1e-11
"""In natural units, a smaller coefficient or singular value is rounding."""


class Recession(NamedTuple):
    """A direction that leaves the cost alone, and adds a semidefinite matrix to one LMI alone."""

    problem: Presolved
    """The problem before the step."""
    place: int
    direction: Array
    span: Array
    """The columns on which the direction adds the identity."""
    rest: Array
    unseen: Array
    """The directions that no LMI sees after the step."""


def without_recession(problem: Presolved) -> tuple[Presolved, list[Recession]]:
    """Return a small problem without the rows that can grow at no cost, and the steps that removed them."""
    steps: list[Recession] = []
    while True:
        indices = range(len(problem.form.lmis) if len(problem.form.cost) else 0)
        found = next(((k, own) for k in indices if (own := _direction(problem, k))), None)
        if found is None:
            return problem, steps
        index, (direction, span) = found
        rests = [np.eye(lmi.order) for lmi in problem.form.lmis]
        rests[index] = _complement(span)
        reduced, unseen = with_rows(problem, rests)
        steps.append(Recession(problem, index, direction, span, rests[index], unseen))
        problem = reduced


def taken_back(steps: Sequence[Recession], x: Array) -> Array:
    """Return a point inside the whole problem, given one inside the reduced one. Raises LinAlgError."""
    for problem, index, direction, span, rest, unseen in reversed(steps):
        slack = problem.slacks(x)[index]
        root = np.linalg.inv(np.linalg.cholesky(rest.T @ slack @ rest))
        weights = rest @ root.T
        # The unseen directions cancel what they can of the coupling, so that less growth is needed.
        slopes = problem.form.lmis[index].between(problem.form.layout, rest, span, len(x)) @ unseen
        _, sizes, turn = np.linalg.svd(slopes, full_matrices=False)
        if (useful := turn[sizes > np.sqrt(_ROUNDING)].T).size:
            weighted = np.kron(root, np.eye(span.shape[1])) @ slopes @ useful
            x = (
                x
                - unseen
                @ useful
                @ np.linalg.lstsq(weighted, (weights.T @ slack @ span).ravel(), None)[0]
            )
            slack = problem.slacks(x)[index]
        coupling = weights.T @ slack @ span
        # By Schur's complement, half of this would bring the slack to the boundary.
        needed = 2 * coupling.T @ coupling - span.T @ slack @ span
        x = x + (np.linalg.eigvalsh(needed)[-1] + 1) * direction
    return x


def _direction(problem: Presolved, index: int) -> tuple[Array, Array] | None:
    """Return such a direction for one LMI and the columns that it stretches, or None if none is found.

    Among the directions that change nothing else, it is the one whose matrix is nearest to the identity.
    """
    form, order = problem.form, problem.form.lmis[index].order
    own = slice(*form.operator.starts[index : index + 2])
    directions = _null_space(np.vstack([np.delete(form.dense, own, axis=0), form.cost]))
    while directions.size:
        matrices = (form.dense[own] @ directions).reshape(order, order, -1)
        # A semidefinite matrix with a zero on its diagonal has a row of zeros.
        rows = matrices[np.abs(matrices.diagonal()).max(axis=0) < _ROUNDING]
        if np.abs(rows).max(initial=0) < _ROUNDING:
            break
        directions = directions @ _null_space(rows.reshape(-1, rows.shape[2]))
    else:
        return None
    weights = np.linalg.lstsq(matrices.reshape(order**2, -1), np.eye(order).ravel(), _ROUNDING)[0]
    values, vectors = np.linalg.eigh(matrices @ weights)
    is_stretched = values > np.sqrt(_ROUNDING)
    if not is_stretched.any() or np.abs(values[~is_stretched]).max(initial=0) > _ROUNDING:
        return None
    return form.basis @ (directions @ weights), vectors[:, is_stretched] / np.sqrt(
        values[is_stretched]
    )


def _null_space(matrix: Array) -> Array:
    """Return the null space, with its columns of length 1."""
    if len(matrix) > matrix.shape[1]:
        matrix = scipy.linalg.qr(matrix, mode="r", check_finite=False)[0][: matrix.shape[1]]
    _, sizes, directions = np.linalg.svd(matrix)
    return directions[np.sum(sizes > _ROUNDING * max(sizes[0], 1)) :].T


def _complement(span: Array) -> Array:
    """Return an orthonormal basis for the rest of the space. Rows that the span leaves alone stay apart."""
    is_used, unit = np.abs(span).max(axis=1) > _ROUNDING, np.eye(len(span))
    mixed = np.linalg.qr(span[is_used], mode="complete")[0][:, span.shape[1] :]
    return np.hstack([unit[:, is_used] @ mixed, unit[:, ~is_used]])
