"""Coordinates for a filter, and for the steps of its descent, in which no units or time scales show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from filters.model import Specification
from filters.numerics.equations import Lyapunov, System, root_of
from filters.numerics.frequency import Response, grid, points_at
from filters.proposing.models import Model
from lmikit import Array

_FAINT = 1e-10
"""A state whose weight is below this fraction of the largest is balanced as if it had that weight."""
_PEAK_WEIGHTS = 0.2, 1e-6
"""The weight of each frequency for the H∞ norm, inside its band and outside."""
_STEP = 0.1
"""A step of length 1 changes the error by about this fraction."""


def _channels(theta: Array, model: Model, spec: Specification) -> dict[str, tuple[System, slice]]:
    """Return the plant's channel for each norm that takes part, and the rows of Θ that estimate it."""
    end = len(theta) - len(model.h2.C) + model.measurements
    both = {
        "h2": (model.h2, slice(end, None)),
        "hinf": (model.hinf, slice(theta.shape[1] - model.measurements, end)),
    }
    return {name: own for name, own in both.items() if getattr(spec, f"has_{name}")} or both


def balanced(theta: Array, model: Model, spec: Specification, order: int | None = None) -> Array:
    """Return the filter with its most useful states first, which the plant excites and the estimates use.

    With an order, the other states are cut off.
    """
    p = model.measurements
    k = theta.shape[1] - p
    reach, sight = np.zeros((2, k, k))
    for (A, B, C, D, is_discrete), rows in _channels(theta, model, spec).values():
        whole = np.block([[A, np.zeros((len(A), k))], [theta[:k, k:] @ C[:p], theta[:k, :k]]])
        noise = np.vstack([B, theta[:k, k:] @ D[:p]])
        P = Lyapunov(whole, is_discrete).covariance(noise @ noise.T)[-k:, -k:]
        Q = Lyapunov(theta[:k, :k], is_discrete).observability(theta[rows, :k].T @ theta[rows, :k])
        weight = float(np.sum(P * sight)) or 1.0
        reach, sight = reach + P / weight, sight + Q * weight / (np.sum(P * Q) or 1)
    root = root_of(reach, _FAINT)
    values, vectors = np.linalg.eigh(root.T @ sight @ root)
    right = root @ vectors[:, ::-1] / np.maximum(values[::-1], _FAINT * values[-1] or 1) ** 0.25
    left, right = np.linalg.inv(right)[:order], right[:, :order]
    turned = np.hstack([theta[:, :k] @ right, theta[:, k:]])
    return np.vstack([left @ turned[:k], turned[k:]])


class _Block(NamedTuple):
    """Some rows of Θ change by left·(units ∘ Z)·right, for a matrix Z of variables."""

    rows: slice
    left: Array
    units: Array
    right: Array


class Directions:
    """The changes of a filter, scaled by an estimate of the curvature of its cost.

    A change of [A B] reaches the error through C·(sI - A)⁻¹, and acts on the signals (x̂, y). So the curvature
    is near a Kronecker product, whose eigenvectors are the directions. Each is scaled by its own effect.
    """

    def __init__(
        self, theta: Array, model: Model, spec: Specification, errors: dict[str, float],
        band: tuple[float, float], is_observer: bool,
    ) -> None:  # fmt: skip
        p, is_discrete = model.measurements, model.h2.is_discrete
        self.theta, k = theta, theta.shape[1] - p
        poles = np.concatenate([np.linalg.eigvals(M) for M in (theta[:k, :k], model.h2.A)])
        frequencies = grid(poles, is_discrete, (0, np.pi if is_discrete else np.inf), 3)[:-1]
        frequencies = np.union1d(frequencies, grid(poles, is_discrete, band, 3)[:-1])
        resolvents = np.linalg.inv(
            points_at(frequencies, is_discrete)[:, None, None] * np.eye(k) - theta[:k, :k]
        )
        # An observer stays one if its matrices change only by multiples of the innovation y - C·x̂.
        columns = np.hstack([-model.h2.C[:p], np.eye(p)]) if is_observer else np.eye(k + p)
        self.blocks, paths = list[_Block](), []
        for name, (channel, rows) in _channels(theta, model, spec).items():
            y = Response(channel)(frequencies)[:, :p]
            weights = (
                np.gradient(frequencies) / np.pi
                if name == "h2"
                else np.where(frequencies.clip(*band) == frequencies, *_PEAK_WEIGHTS)
            )
            signals = np.concatenate([resolvents @ theta[:k, k:] @ y, y], axis=1)
            signals *= np.sqrt(weights)[:, None, None] / errors[name]
            paths.append((theta[rows, :k] @ resolvents, signals))
            is_direct = spec.feedthrough and (is_discrete or name == "hinf")
            if len(own := columns if is_direct else columns[: 0 if is_observer else k]):
                unit = np.eye(len(theta[rows]))
                path = np.broadcast_to(unit, (len(y), *unit.shape)), signals
                self.blocks.append(_block(theta, rows, [path], own, k))
        self.blocks.append(_block(theta, slice(k), paths, columns, k, resolvents))
        self.count = sum(block.units.size for block in self.blocks)

    def filter(self, x: Array) -> Array:
        """Return Θ after a step."""
        theta, start = self.theta.copy(), 0
        for rows, left, units, right in self.blocks:
            step = x[start : (start := start + units.size)].reshape(units.shape)
            theta[rows] += left @ (units * step) @ right
        return theta

    def slopes(self, gradient: Array) -> Array:
        """Return the gradient in the variables, given that in Θ."""
        parts = (
            units * (left.T @ gradient[rows] @ right.T) for rows, left, units, right in self.blocks
        )
        return np.concatenate([part.ravel() for part in parts])


def _block(
    theta: Array, rows: slice, paths: Sequence[tuple[Array, Array]], columns: Array, k: int,
    resolvents: Array | None = None,
) -> _Block:  # fmt: skip
    """Return the directions of some rows, given their path to each error and the signals they act on."""
    left = _eigenvectors(
        [
            after.swapaxes(1, 2) * np.linalg.norm(before, axis=(1, 2))[:, None, None]
            for after, before in paths
        ]
    )
    right = _eigenvectors([columns @ before for _, before in paths]).T @ columns
    curvature = sum(
        np.sum(np.abs(after @ left) ** 2, axis=1).T @ np.sum(np.abs(right @ before) ** 2, axis=2)
        for after, before in paths
    )
    # A state that hardly matters has little curvature, but a long step would lose digits or stability.
    powers = sum(np.sum(np.abs(before) ** 2, axis=(0, 2)) for _, before in paths)
    driven = sum(np.sum(np.abs(theta[rows, k:] @ before[:, k:]) ** 2) for _, before in paths)
    weights = np.full(len(right.T), 1 / (np.sum(theta[rows, :k] ** 2) or np.inf))
    weights[k:] = np.asarray(powers)[k:] / (driven or np.inf) * (resolvents is not None)
    curvature += np.outer(np.sum(left**2, axis=0), right**2 @ weights)
    if resolvents is not None:
        curvature += np.abs(right[:, :k] @ resolvents @ left).max(axis=0).T ** 2
    floor = _FAINT**2 * np.max(curvature) or 1.0
    return _Block(rows, left, _STEP / np.sqrt(np.maximum(curvature, floor)), right)


def _eigenvectors(stacks: Sequence[Array]) -> Array:
    """Return directions along which the rows of some stacks of matrices are uncorrelated."""
    total = sum(np.tensordot(stack, stack.conj(), ([0, 2], [0, 2])).real for stack in stacks)
    spread = np.sqrt(np.diagonal(total))
    spread = np.maximum(spread, _FAINT * spread.max() or 1)
    return np.linalg.eigh(total / np.outer(spread, spread))[1] / spread[:, None]
