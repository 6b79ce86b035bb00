"""One plant in floats, with the error that a filter leaves on it and the gradient of that error.

A filter is one matrix here, Θ = [A B; C D; C2 D2].
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from filters.model import Filter, NormBounded, Plant
from filters.numerics.equations import Lyapunov, System, gain_of, riccati
from filters.numerics.frequency import Resolvent, Response, points_at
from lmikit import Array

Gradient = Callable[[Array], Array]
"""Takes a weight for each value, and returns the gradient of their weighted sum in Θ."""


def matrix_of(f: Filter) -> Array:
    """Return a filter's Θ."""
    return np.block([[f.A, f.B], [f.C, f.D], [f.C2, f.D2]])


def filter_of(theta: Array, plant: Plant) -> Filter:
    """Return the filter of a Θ, for the measurements and the estimates of a plant."""
    k = theta.shape[1] - len(plant.C)
    (A, B), (C, D), (C2, D2) = (
        np.hsplit(rows, [k]) for rows in np.vsplit(theta, [k, k + len(plant.L)])
    )
    return Filter(A, B, C, D, C2, D2, plant.dt)


@dataclass(frozen=True)
class Model:
    """A plant's two channels. The outputs of each are y, and then the signal that is estimated."""

    h2: System
    hinf: System
    measurements: int
    feedback: tuple[Array, Array, float] | None = None
    """In a model of all Γ at once: E, the gain K for which A + K·E is the worst case for H2, and ε."""

    @classmethod
    def of(cls, plant: Plant, T: Array, inverse: Array) -> "Model":
        """Return a plant without uncertainty in the coordinates x̃, where x = T·x̃."""

        def channel(B: Array, D: Array, L: Array, Dz: Array) -> System:
            outputs = np.vstack([plant.C, L]) @ T, np.vstack([D, Dz])
            return System(inverse @ plant.A @ T, inverse @ B, *outputs, bool(plant.dt))

        h2 = channel(plant.B2, plant.D2, plant.L2, np.zeros((len(plant.L2), plant.B2.shape[1])))
        return cls(h2, channel(plant.B, plant.D, plant.L, plant.Dz), len(plant.C))

    def with_h2_scaling(self, bounded: NormBounded, scaling: float) -> "Model":
        """Return the model whose variances bound those for every Γ. Raises LinAlgError."""
        h2, E = scaled(self.h2, bounded, scaling), bounded.E
        loop, levels = (
            h2._replace(C=E, D=np.zeros((len(E), h2.B.shape[1]))),
            np.full(len(E), scaling),
        )
        gain = -gain_of(loop, riccati(loop, levels), levels)
        return replace(self, h2=h2, feedback=(E, gain, scaling))

    def with_hinf_scaling(self, bounded: NormBounded, scaling: float) -> "Model":
        """Return the model whose H∞ error bounds that for every Γ, after Xie, de Souza and Fu."""
        (A, B, C, D, is_discrete), E = scaled(self.hinf, bounded, scaling), bounded.E
        loop = System(
            A, B, E / np.sqrt(scaling), np.zeros((len(E), B.shape[1])), is_discrete
        ).dual()
        Y = riccati(loop, levels := np.ones(B.shape[1]))
        worst = -gain_of(loop, Y, levels).T
        weight = np.linalg.inv(np.linalg.cholesky(np.diag(levels) - is_discrete * B.T @ Y @ B)).T
        return replace(
            self, hinf=System(A + B @ worst, B @ weight, C + D @ worst, D @ weight, is_discrete)
        )

    @cached_property
    def response(self) -> Response:
        """The response from w to y and z."""
        return Response(self.hinf)

    def variances(self, theta: Array) -> tuple[Array, Gradient]:
        """Return the variance of each entry of z2 - ẑ2. Raises LinAlgError for an unstable filter."""
        (A, B, C, D, is_discrete), p = self.h2, self.measurements
        n, k, outputs = len(A), theta.shape[1] - p, len(C) - p
        motion, estimate = theta[:k], theta[-outputs:]
        Ae = np.zeros((n + k, n + k))
        Ae[:n, :n], Ae[n:, :n], Ae[n:, n:] = A, motion[:, k:] @ C[:p], motion[:, :k]
        Be = np.vstack([B, motion[:, k:] @ D[:p]])
        Ce = np.hstack([C[p:] - estimate[:, k:] @ C[:p], -estimate[:, :k]])
        De, noise = -estimate[:, k:] @ D[:p], Be @ Be.T
        if self.feedback is not None:
            Ae, noise = self._worst_case(Ae, noise)
        X = (equations := Lyapunov(Ae, is_discrete)).covariance(noise)
        CX = Ce @ X

        def gradient(weights: Array) -> Array:
            Y, slope = equations.observability(Ce.T * weights @ Ce)[n:], np.zeros_like(theta)
            of_A = Y @ Ae @ X if is_discrete else Y @ X
            slope[:k, :k], slope[:k, k:] = of_A[:, n:], of_A[:, :n] @ C[:p].T + Y @ Be @ D[:p].T
            of_estimate = np.hstack([CX[:, n:], CX[:, :n] @ C[:p].T + De @ D[:p].T])
            slope[-outputs:] = -weights[:, None] * of_estimate
            return 2 * slope

        return np.sum(CX * Ce, axis=1) + np.sum(De**2, axis=1), gradient

    def _worst_case(self, A: Array, noise: Array) -> tuple[Array, Array]:
        """Return the Lyapunov equation whose solution is that of the Riccati equation for all Γ.

        The plant's rows of the gain are known. The filter's rows follow from one more equation.
        """
        assert self.feedback is not None
        (E, gain, scaling), is_discrete = self.feedback, self.h2.is_discrete
        k = len(A) - len(gain)
        E, K = np.pad(E, [(0, 0), (0, k)]), np.pad(gain, [(0, k), (0, 0)])
        seen = Lyapunov(A + K @ E, is_discrete).covariance(noise - scaling * K @ K.T) @ E.T
        K = (
            A @ seen @ np.linalg.inv(scaling * np.eye(len(E)) - E @ seen)
            if is_discrete
            else seen / scaling
        )
        return A + K @ E, noise - scaling * K @ K.T


def scaled(channel: System, bounded: NormBounded, scaling: float) -> System:
    """Return a channel with the disturbance that stands for Γ."""
    H2 = np.pad(bounded.H2, [(0, len(channel.C) - len(bounded.H2)), (0, 0)])
    root = np.sqrt(scaling)
    return channel._replace(
        B=np.hstack([channel.B, root * bounded.H1]), D=np.hstack([channel.D, root * H2])
    )


class FilterResponse:
    """The response of a filter's estimate ẑ, and the error that it leaves."""

    def __init__(self, theta: Array, like: Model) -> None:
        p, self.is_discrete = like.measurements, like.hinf.is_discrete
        self.theta, self.k = theta, theta.shape[1] - p
        self.rows = slice(self.k, self.k + len(like.hinf.C) - p)
        self.resolvent = Resolvent(theta[: self.k, : self.k])

    def errors(self, frequencies: Array, plants: Array) -> tuple[Array, Gradient]:
        """Return the response from w to z - ẑ, given that of one or several plants at some frequencies.

        The gradient is that of the real inner product with a weight for each entry.
        """
        theta, k, points = self.theta, self.k, points_at(frequencies, self.is_discrete)
        C, D, p = theta[self.rows, :k], theta[self.rows, k:], theta.shape[1] - k
        states = self.resolvent.times(theta[:k, k:], points).transpose(2, 0, 1)
        y, z = plants[..., :p, :], plants[..., p:, :]

        def gradient(weights: Array) -> Array:
            of_response = -np.einsum("swqm,swpm->wqp", weights.conj(), y)
            sight = self.resolvent.transposed_times(C.T, points)
            of_motion = sight.transpose(2, 0, 1) @ of_response
            slope = np.zeros_like(theta)
            for rows, own in ((slice(k), of_motion), (self.rows, of_response)):
                slope[rows, :k] = np.tensordot(own, states, ([0, 2], [0, 2])).real
                slope[rows, k:] = own.sum(axis=0).real
            return slope

        return z - (C @ states + D) @ y, gradient
