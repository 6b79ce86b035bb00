"""Improve a filter on sampled plants by SLSQP, with exact gradients. It proves nothing."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, optimize

from filters.model import Filter, Kind, Plant, Specification
from lmikit import Array, oracles
from lmikit.regions import Disk, HalfPlane, Region
from lmikit.timebase import band_edges, is_discrete

_ROOM = 1e-4
"""The relative distance that is kept from each bound and from the region's edge."""
_ROUNDS, _ITERATIONS = 6, 150
Term = tuple[float, Array]
"""A value and its gradient."""
_MARGINAL = 1e-6
"""A pole this near the edge, as a share of the fastest, counts as on it."""
_TINY, _SMOOTH = 1e-100, 1e-3
"""Floors that keep a logarithm finite, and smooth below this share of the peak gain."""
_STEP = 1e-7
"""The step of the differences that give a region's slope."""


def is_well_inside(plant: Plant) -> bool:
    """Tell whether a plant is so stable that a filter need not cancel its modes."""
    speed = np.abs(np.linalg.eigvals(plant.A)).max()
    return bool(oracles.stability_margin(plant.A, dt=plant.dt) > _MARGINAL * speed)


class _Loop:
    """One plant's error system [A B B2; C D ·; C2 · D2] = base + left·Θ·right.

    Θ is [A B; C D; C2 D2] of the filter, or for an observer [B; D; D2].
    """

    def __init__(self, plant: Plant, order: int, as_observer: bool) -> None:
        k, n = 0 if as_observer else order, len(plant.A)
        (q, m), q2, m2 = plant.Dz.shape, len(plant.L2), plant.B2.shape[1]
        self.dt, size = plant.dt, n + k
        self.x, self.w, self.v = slice(size), slice(size, size + m), slice(size + m, None)
        self.z, self.z2 = slice(size, size + q), slice(size + q, None)
        self.base = np.zeros((size + q + q2, size + m + m2))
        self.base[:n, :n], self.base[:n, size:] = plant.A, np.hstack([plant.B, plant.B2])
        self.base[size:, :n], self.base[self.z, self.w] = np.vstack([plant.L, plant.L2]), plant.Dz
        self.right = np.zeros((k + len(plant.C), size + m + m2))
        self.right[:k, n:size], self.right[k:, :n] = np.eye(k), plant.C
        self.right[k:, size:] = np.hstack([plant.D, plant.D2])
        self.left = -np.eye(size + q + q2)[:, 0 if as_observer else n :]
        self.left[n:size] *= -1
        self.moved = slice(n) if as_observer else slice(n, size)
        self.frequencies: list[float] = []
        self.floor = _TINY

    def close(self, theta: Array) -> None:
        self.matrix = self.base + self.left @ theta @ self.right

    def channel(self, rows: slice, cols: slice) -> tuple[Array, Array, Array, Array]:
        S, x = self.matrix, self.x
        return S[x, x], S[x, cols], S[rows, x], S[rows, cols]

    def _back(self, gradient: Array) -> Array:
        return self.left.T @ gradient @ self.right.T

    def variances(self, weights: Array) -> Iterator[Term]:
        """Yield the logarithm of the root of each weighted sum of the variances."""
        (A, B, C, D), discrete = self.channel(self.z2, self.v), is_discrete(self.dt)
        P = oracles.gramian(A, B @ B.T, dt=self.dt)
        for row in weights:
            WC, WD = row[:, None] * C, row[:, None] * D * discrete
            Y = oracles.gramian(A.T, C.T @ WC, dt=self.dt)
            total, gradient = (
                max(float(np.sum(WC @ P * C) + np.sum(WD * D)), _TINY**3),
                0 * self.matrix,
            )
            gradient[self.x, self.x] = Y @ (A @ P if discrete else P)
            gradient[self.x, self.v] = Y @ B
            gradient[self.z2, self.x], gradient[self.z2, self.v] = WC @ P, WD
            yield np.log(total) / 2, self._back(gradient) / total

    def gains(self) -> Iterator[Term]:
        """Yield the logarithm of the gain at each of the loop's frequencies."""
        A, B, C, D = self.channel(self.z, self.w)
        for frequency in self.frequencies:
            point = np.exp(1j * frequency * self.dt) if self.dt else 1j * min(frequency, 1 / _TINY)
            resolvent = np.linalg.inv(point * np.eye(len(A)) - A)
            u, values, vh = np.linalg.svd(C @ resolvent @ B + D)
            before, after = (np.zeros(size, complex) for size in self.matrix.shape)
            before[self.z], after[self.w] = u[:, 0].conj(), vh[0].conj()
            before[self.x] = before[self.z] @ C @ resolvent
            after[self.x] = resolvent @ B @ after[self.w]
            # The floor keeps the logarithm smooth where the gain vanishes.
            gain = float(np.hypot(values[0], self.floor))
            slope = np.outer(before @ self.left, self.right @ after).real
            yield np.log(gain), slope * values[0] / gain**2

    def margins(self, region: Region, speed: float) -> Iterator[Term]:
        """Yield how far each of the filter's poles lies inside a region, from the worst."""
        poles, vectors = np.linalg.eig(self.matrix[self.moved, self.moved])
        inverse, step = np.linalg.pinv(vectors), _STEP * speed
        here, east, north = (region.margin(poles + shift) for shift in (0, step, 1j * step))
        unit = speed * np.linalg.norm(region.M, 2) or 1.0
        for k in np.argsort(here):
            change = np.outer(
                inverse[k] @ self.left[self.moved], self.right[:, self.moved] @ vectors[:, k]
            )
            slope = (east[k] - here[k]) * change.real + (north[k] - here[k]) * change.imag
            yield here[k] / unit, slope / (step * unit)


class _Descent:
    """Minimise t, the logarithm of the cost, over the free entries of Θ."""

    def __init__(
        self, plant: Kind, points: Sequence[Array], start: Filter, spec: Specification, deadline: float
    ) -> None:  # fmt: skip
        self.plant, self.start, self.spec, self.deadline = plant, start, spec, deadline
        nominal, discrete = plant.nominal, is_discrete(plant.dt)
        self.speed = 1.0 if discrete else float(np.abs(np.linalg.eigvals(nominal.A)).max() or 1)
        self.as_observer = plant.is_certain and not is_well_inside(nominal)
        self.loops = [_Loop(plant.member(p)[1], len(start.A), self.as_observer) for p in points]
        self.stable = Disk(0, 1) if discrete else HalfPlane(0)
        self.regions = [self.stable, *(spec.region.parts if spec.region else ())]
        grid = [[start.A, start.B], [start.C, start.D], [start.C2, start.D2]]
        free: list[list[object]] = [
            [True, True],
            [spec.has_hinf, spec.has_hinf and spec.feedthrough],
            [spec.has_h2, spec.has_h2 and spec.feedthrough and discrete],
        ]
        # Each block is measured in its own size; a zero D in that of an estimate over a measurement.
        measured = np.abs(nominal.C).max() or 1
        ratios = [1, *(np.abs(L).max() / measured for L in (nominal.L, nominal.L2))]
        units: Any = []
        for row, flags, ratio in zip(grid, free, ratios, strict=True):
            sizes = [
                bool(f) * (np.abs(M).max() or ratio or 1.0) for M, f in zip(row, flags, strict=True)
            ]
            units.append([np.full(M.shape, size) for M, size in zip(row, sizes, strict=True)])
        skip = len(start.A) if self.as_observer else 0
        self.theta, self.units = np.block(grid)[:, skip:], np.block(units)[:, skip:]
        self.free = self.units > 0
        self.last: tuple[bytes, Array, Array] | None = None

    def filter(self, x: Array) -> Filter:
        theta, k, q = self._theta(x), len(self.start.A), len(self.start.C)
        if self.as_observer:
            plant = self.plant.nominal
            theta = np.hstack([np.vstack([plant.A, plant.L, plant.L2]) - theta @ plant.C, theta])
        (A, B), (C, D), (C2, D2) = (np.hsplit(rows, [k]) for rows in np.vsplit(theta, [k, k + q]))
        return replace(self.start, A=A, B=B, C=C, D=D, C2=C2, D2=D2)

    def _theta(self, x: Array) -> Array:
        theta = self.theta.copy()
        theta[self.free] += self.units[self.free] * x[:-1]
        return theta

    def _rows(self, x: Array) -> Iterator[tuple[float, Array, bool]]:
        """Yield each constraint's value, which must not be negative, its gradient, and whether t is in it."""
        spec, theta = self.spec, self._theta(x)
        for loop in self.loops:
            loop.close(theta)
        for region in self.regions:
            for value, slope in self.loops[0].margins(region, self.speed):
                yield value - _ROOM, slope, False
        outputs = len(self.start.C2)
        for loop in self.loops:
            norms = []
            if spec.has_h2:
                norms += [("h2", term, spec.h2) for term in loop.variances(np.ones((1, outputs)))]
            if spec.variances is not None:
                terms = zip(loop.variances(np.eye(outputs)), np.sqrt(spec.variances), strict=True)
                norms += [("variances", term, bound) for term, bound in terms]
            norms += [("hinf", term, spec.hinf) for term in loop.gains()]
            for name, (value, slope), bound in norms:
                if name == spec.minimize:
                    yield -value, -slope, True
                elif bound is not None:
                    yield np.log(bound) - _ROOM - value, -slope, spec.minimize is None

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        if time.monotonic() > self.deadline:
            raise TimeoutError
        if self.last is None or self.last[0] != x.tobytes():
            values, slopes, costs = zip(*self._rows(x), strict=True)
            gradients = np.array([(slope * self.units)[self.free] for slope in slopes])
            margins = np.array(values) + np.array(costs) * x[-1]
            if margins[0] + _ROOM <= 0:
                # The norms of an unstable filter mean nothing, so the line search is sent back.
                margins[len(self.regions) * len(self.start.A) :] = -1e3
            jacobian = np.nan_to_num(np.column_stack([gradients, costs]))
            self.last = x.tobytes(), np.nan_to_num(margins, nan=-1e3), jacobian
        return self.last[1], self.last[2]

    def add_peaks(self, x: Array) -> bool:
        """Add each loop's peak frequency to its list. Return whether one was missing."""
        added, self.last = False, None
        for loop in self.loops if self.spec.has_hinf else ():
            loop.close(self._theta(x))
            gain, where = oracles.peak(
                *loop.channel(loop.z, loop.w), dt=loop.dt, band=self.spec.band
            )
            loop.floor = max(_SMOOTH * gain, _TINY)
            if not loop.frequencies:
                low, high = np.divide(band_edges(self.spec.band, loop.dt), float(loop.dt) or 1)
                angles = np.linspace(np.arctan(low / self.speed), np.arctan(high / self.speed), 8)
                loop.frequencies = list(
                    np.linspace(low, high, 8) if loop.dt else self.speed * np.tan(angles)
                )
            if gain > 0 and np.log(gain) > max(value for value, _ in loop.gains()) + _ROOM / 2:
                loop.frequencies.append(where)
                added = True
        return added

    def settle(self, x: Array) -> tuple[Array, tuple[float, float]]:
        """Return x with the least t that fits it, and its rank: the violation, then the cost."""
        margins, jacobian = self.evaluate(x := np.append(x[:-1], 0.0))
        costly = jacobian[:, -1] > 0
        x[-1] = -margins[costly].min() if costly.any() else 0
        return x, (max(0.0, -margins[~costly].min() - _ROOM / 2), x[-1])


def descend(
    plant: Kind, points: Sequence[Array], start: Filter, spec: Specification, deadline: float
) -> Filter:
    """Return the best filter found near a stable one: the least violation, then the least cost."""
    descent = _Descent(plant, points, start, spec, deadline)
    best = np.zeros(int(descent.free.sum()) + 1)
    goal, latest = np.eye(len(best))[-1], [best]
    constraint = {
        "type": "ineq",
        "fun": lambda x: descent.evaluate(x)[0],
        "jac": lambda x: descent.evaluate(x)[1],
    }
    rank, x, stopped = (np.inf, np.inf), best, False
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS + 1):
            descent.deadline = np.inf
            added = descent.add_peaks(x)
            x, found = descent.settle(x)
            progress = found[0] < rank[0] or found[1] < rank[1] - _ROOM / 10
            rank, best = (found, x) if found < rank else (rank, best)
            if stopped or not (added or progress):
                break
            descent.deadline, x = deadline, x if found[0] < 1 else best
            try:
                optimize.minimize(
                    lambda x: x[-1], x, jac=lambda _: goal, method="SLSQP", constraints=constraint,
                    bounds=[*((entry - 3, entry + 3) for entry in x[:-1]), (x[-1] - 30, None)],
                    callback=lambda x: latest.append(x.copy()),
                    options={"maxiter": _ITERATIONS, "ftol": 1e-8},
                )  # fmt: skip
            except (TimeoutError, ValueError, linalg.LinAlgError):
                stopped = True
            x = latest[-1]
    return descent.filter(best)
