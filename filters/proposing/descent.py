"""Improve a filter by L-BFGS with exact gradients, on the plants and at the frequencies where it is worst."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from filters.model import Bounds, Specification
from filters.numerics.equations import margins
from filters.numerics.frequency import grid
from filters.numerics.minimise import iterates
from filters.proposing.directions import Directions, balanced
from filters.proposing.merit import ROOM, Merit, PoleRows, logarithms, outside
from filters.proposing.models import Model
from filters.proposing.samples import Measured, Samples
from lmikit import Array

_POWERS = (16, 64, 256, 1024, 1024, 4096, 4096, 4096, 4096, 4096)
"""The sharpness of the soft maxima in each round, which is also the weight of the penalties."""
_SHARP = 1024
_STEPS = 150
"""The most steps of one round."""
_WINDOWS, _STALLED = (6, 40), 3e-3
"""A round ends when so many steps, in a quick or a thorough descent, gain less than this over the power."""
_PROGRESS = 2e-4
"""The descent ends once a round with sharp maxima lowers the cost by less than this fraction."""
_CLOSE = 10.0
"""A plant joins the descent if the logarithm of a norm is within this, over the power, of the worst."""
_JOINING = 2
"""The most plants that join in one round for each norm."""
_HARM = 1.2
"""A round that raises the cost by this factor is undone."""
_LENIENT = 0.1


class Standing(NamedTuple):
    """How a filter does on the samples. A smaller tuple is a better filter."""

    violation: float
    """The logarithm of the factor by which it misses a requirement, or 0."""
    cost: float
    """The norm that is minimised, or 0."""


class Rated(NamedTuple):
    """A filter, and what was measured of it."""

    standing: Standing
    theta: Array
    models: Sequence[Model]
    measured: Sequence[Measured]
    worst: dict[str, float]
    """The largest row of each requirement."""


class Descent:
    """Rates and improves filters for one specification. `wishes` on the poles may be missed a little."""

    def __init__(
        self, samples: Samples, spec: Specification, wishes: Mapping[str, PoleRows]
    ) -> None:
        self.samples, self.spec, self.wishes = samples, spec, wishes
        parts = enumerate(spec.region.parts if spec.region else ())
        self.poles: dict[str, PoleRows] = {
            **wishes,
            **{f"region {k}": partial(outside, part) for k, part in parts},
        }
        self.limits = logarithms(Bounds(spec.h2, spec.hinf, spec.variances), spec) | dict.fromkeys(
            self.poles, 0.0
        )

    def rated(self, theta: Array, models: Sequence[Model] | None = None) -> Rated:
        """Return a filter's standing, on all the samples or on some models. Raises LinAlgError."""
        k = theta.shape[1] - self.samples.nominal.measurements
        poles = np.linalg.eigvals(theta[:k, :k])
        if margins(poles, bool(self.samples.plant.dt)).min() <= 0:
            raise np.linalg.LinAlgError("The filter is not stable.")
        models = models or self.samples.models(theta)
        measured = list(self.samples.measured(theta, models))
        values = [logarithms(own.bounds, self.spec) for own in measured]
        worst = {name: max(own[name] for own in values) for name in values[0]}
        worst |= {name: float(own(poles).max()) for name, own in self.poles.items()}
        if not np.isfinite(list(worst.values())).all():
            raise np.linalg.LinAlgError("The filter's error is not finite.")
        excesses = (
            worst[k] - limit + (-_LENIENT if k in self.wishes else ROOM / 2)
            for k, limit in self.limits.items()
        )
        violation = max([0.0, *excesses])
        cost = float(np.exp(worst[self.spec.minimize])) if self.spec.minimize else 0.0
        return Rated(Standing(violation, cost), theta, models, measured, worst)

    def improved(
        self, start: Rated, spend: Callable[[float], bool], *, is_observer: bool, is_thorough: bool
    ) -> Rated:
        """Return the best filter found. `spend` is told the work of each step, and says whether to go on."""
        best = last = start
        multipliers, frequencies, active = dict.fromkeys(self.limits, 0.0), np.zeros(0), set[int]()
        with suppress(np.linalg.LinAlgError):
            for power in _POWERS:
                if not (self.spec.minimize or best.standing.violation):
                    break
                active |= self._near_the_worst(last, power)
                frequencies = np.concatenate(
                    [frequencies, *(last.measured[k].frequencies for k in active)]
                )
                # A round can do harm where it does not look. The next one looks there, and starts anew.
                if last.standing.cost > _HARM * best.standing.cost and not best.standing.violation:
                    last = best
                merit = self._merit(
                    last, [last.models[k] for k in sorted(active)], frequencies, power, multipliers
                )
                theta = (
                    last.theta
                    if is_observer
                    else balanced(last.theta, self.samples.nominal, self.spec)
                )
                errors = {name: float(np.exp(value)) for name, value in last.worst.items()}
                directions = Directions(
                    theta, self.samples.nominal, self.spec, errors, self.samples.band, is_observer
                )
                theta, may_go_on = _minimised(merit, directions, spend, _WINDOWS[is_thorough])
                soft = merit.soft_maxima(theta)
                multipliers = {
                    k: power * max(soft[k] + shift, 0) for k, shift in merit.shifts.items()
                }
                before, last = last, self.rated(theta)
                if power >= _SHARP and _has_settled(before.standing, last.standing):
                    if self.samples.extend(theta):
                        before, last, best = last, self.rated(theta), self.rated(best.theta)
                    may_go_on &= not _has_settled(before.standing, last.standing)
                best = min(best, last, key=lambda rated: rated.standing)
                if not may_go_on:
                    break
        return best

    def _near_the_worst(self, last: Rated, power: float) -> set[int]:
        """Return the numbers of the models on which a norm is near its worst value, and that matters."""
        values = [logarithms(own.bounds, self.spec) for own in last.measured]
        found = set(range(min(len(values), _JOINING)))
        for name in values[0]:
            limit = -np.inf if name == self.spec.minimize else self.limits.get(name, np.inf)
            least = max(last.worst[name], limit) - _CLOSE / power
            near = sorted((-own[name], k) for k, own in enumerate(values) if own[name] >= least)
            # A peak gain can change sharply from one plant to the next, so a descent on it takes them all.
            found |= {
                k for _, k in (near if name == self.spec.minimize == "hinf" else near[:_JOINING])
            }
        return found

    def _merit(
        self, last: Rated, models: list[Model], peaks: Array, power: float, multipliers: dict[str, float]
    ) -> Merit:  # fmt: skip
        """Return the merit of one round."""
        frequencies = peaks
        if self.spec.has_hinf:
            k = last.theta.shape[1] - models[0].measurements
            poles = np.concatenate(
                [np.linalg.eigvals(last.theta[:k, :k]), models[0].response.resolvent.poles]
            )
            evenly = grid(poles, models[0].hinf.is_discrete, self.samples.band, 8)
            frequencies = _thinned(np.concatenate([evenly, peaks]))
        merit = Merit(self.spec, self.poles, models, frequencies, self.samples.band)
        merit.power = power
        soft = merit.soft_maxima(last.theta)
        # A soft maximum lies above the true one, so that difference is taken off.
        merit.shifts = {
            name: multipliers[name] / power - limit + ROOM - max(soft[name] - last.worst[name], 0)
            for name, limit in self.limits.items()
        }
        return merit


def _thinned(frequencies: Array) -> Array:
    """Return some frequencies without those that nearly repeat another."""
    ordered = np.unique(frequencies)
    return ordered[np.unique(np.round(np.log(ordered + 1e-300) * 2000), return_index=True)[1]]


def _has_settled(before: Standing, after: Standing) -> bool:
    if after.violation:
        return abs(after.violation - before.violation) < _PROGRESS and after.violation > ROOM
    return abs(before.cost - after.cost) <= _PROGRESS * after.cost


def _minimised(
    merit: Merit, directions: Directions, spend: Callable[[float], bool], window: int
) -> tuple[Array, bool]:
    """Return the best filter of one round, and whether there is work left for another."""
    order = len(merit.models[0].h2.A) + len(directions.theta)
    work = 5e-4 + len(merit.models) * (2e-4 + 1e-8 * order**3) * (
        merit.spec.has_h2 + merit.spec.has_hinf
    )

    def function(x: Array) -> tuple[float, Array]:
        try:
            value, gradient = merit(directions.filter(x))
        except np.linalg.LinAlgError:
            return np.inf, 0 * x
        return (
            (value, directions.slopes(gradient)) if np.isfinite(gradient).all() else (np.inf, 0 * x)
        )

    values, best, may_go_on = list[float](), np.zeros(directions.count), True
    for value, x in islice(iterates(function, best), _STEPS):
        values, best = [*values, value], x
        has_stalled = len(values) > window and values[-window] - value < _STALLED / merit.power
        if not (may_go_on := spend(work)) or has_stalled:
            break
    return directions.filter(best), may_go_on
