"""Propose filters for one plant from Riccati equations, and improve them by descent."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from filters.model import Filter, Kind, Specification
from filters.numerics.equations import margins
from filters.proposing import observers
from filters.proposing.descent import Descent, Rated, Standing
from filters.proposing.directions import balanced
from filters.proposing.merit import PoleRows, outside, too_near_the_edge
from filters.proposing.models import Model, filter_of, matrix_of
from filters.proposing.samples import Samples
from filters.proposing.speed import BRISK, plant_speed
from lmikit import Array
from lmikit.regions import Disk

_NOISES = (3e-3, 3e-2, 0.3)
"""Kalman filters are also tried with so much more sensor noise, relative to the signal."""
_LOUD = (3, 100)
"""With a region these are tried too. They leave the plant's poles nearly where they are."""
_EXTREMES = 2
LEVELS = (1.02, 1.3)
"""H∞ observers are tried at these multiples of their least level."""
_DAMPED = 0.03
"""A filter's poles keep this fraction of the least distance from the edge that its plant or its start has."""
_ROOM, _AT_THE_LIMIT = 1.01, 0.8
"""The limit on the poles is this far beyond a start's. A pole at this fraction of the limit is held by it."""


class Proposal(NamedTuple):
    """A filter that is not proved yet, and how it does on the samples."""

    filter: Filter
    standing: Standing
    source: str
    tuner: "Tuner"
    is_optimal: bool = False
    """Whether its Riccati equation shows that no filter has a lower bound of the same kind."""
    optimum: float | None = None
    """The least cost, if some of it was given up for slower poles."""
    points: Sequence[Array] = ()
    """The members on which it is worst."""
    scaling: float | None = None
    """The ε of its H2 bound under a norm-bounded Γ."""

    @property
    def is_final(self) -> bool:
        """Whether a descent has nothing to gain."""
        return self.is_optimal or self.optimum is not None


class Tuner:
    """Proposes filters of any structure for a stable plant, by their worst values on some of its members."""

    is_observer = False

    def __init__(self, plant: Kind, spec: Specification, samples: type[Samples] = Samples) -> None:
        """Raises LinAlgError if floats find the plant unstable, or cannot bound its Γ."""
        self.plant, self.spec, self.samples = plant, spec, samples(plant, spec)
        self.name = "h2" if spec.minimize == "h2" or (spec.has_h2 and not spec.minimize) else "hinf"
        self.speed = plant_speed(plant)
        self.radius = BRISK * self.speed
        """How fast a pole may be, in continuous time."""

    def start(self) -> Proposal:
        """Return the best filter from Riccati equations. Raises LinAlgError if there is none."""
        found = self._rated(self._nominal())
        if found and self.name == "h2":
            # The nominal Kalman filter is as fast as the noise asks, however slow the plant is.
            self.allow(found[0].filter)
            found = self._rated(self._nominal())
            if self.plant.is_certain and not found[0].standing.violation:
                return found[0]._replace(is_optimal=True)
        # The others are compared on a few plants, and only the best on all.
        few = [self.samples.at(point) for point in self.samples.points[: _EXTREMES + 1]]
        if rough := min(self._rated(self._others(), few), key=_standing, default=None):
            found += self._rated([(rough.source, partial(self._theta, rough.filter))])
        return best_of(found)

    def allow(self, f: Filter) -> None:
        """Let later filters be as fast as this one."""
        self.radius = max(self.radius, _ROOM * float(np.abs(f.poles).max()))

    def is_held_back(self, f: Filter) -> bool:
        """Tell whether a filter is about as fast as it may be, so that a faster one may be better."""
        return not self.plant.dt and bool(np.abs(f.poles).max() > _AT_THE_LIMIT * self.radius)

    def improved(
        self, f: Filter, spend: Callable[[float], bool], aim: Specification, order: int | None = None,
        *, is_thorough: bool = False,
    ) -> Proposal:  # fmt: skip
        """Return the best filter that a descent finds, aiming at some requirements. Raises LinAlgError."""
        self.allow(f)
        theta = self._theta(f)
        if order is not None:
            theta = self._stable(balanced(theta, self.samples.nominal, self.spec, order))
        descent = self._descent(aim, theta)
        # The H∞ norm has kinks and long valleys, in which progress comes in bursts.
        is_thorough |= self.spec.minimize == "hinf"
        found = descent.improved(
            descent.rated(theta), spend, is_observer=self.is_observer, is_thorough=is_thorough
        )
        return self._proposal(found, "descent")

    def _nominal(self) -> Iterator[tuple[str, Callable[[], Array]]]:
        yield (
            "the nominal Kalman filter",
            partial(observers.kalman, self.samples.nominal, self._direct, self.name),
        )

    def _others(self) -> Iterator[tuple[str, Callable[[], Array]]]:
        nominal, name = self.samples.nominal, self.name
        members = [] if self.plant.is_certain else [self.samples.at(p) for p in self.samples.points]
        mean = [observers.with_all_noises(nominal, members, name)] if members else []

        def kalman(model: Model, noise: float) -> Array:
            return observers.kalman(
                observers.with_sensor_noise(model, name, noise), self._direct, name
            )

        for noise in (0, *_NOISES, *(_LOUD if self.spec.region else ())):
            for model in [*(mean or [nominal]), *members[: _EXTREMES * (noise < _NOISES[1])]]:
                yield "a Kalman filter of a sampled plant", partial(kalman, model, noise)
        if self.spec.minimize == "hinf":
            yield from self._hinf_observers(nominal)
        if self.spec.hinf is not None:
            level = self.spec.hinf / LEVELS[0]
            yield "an H∞ observer", partial(observers.hinf_observer, nominal, self._direct, level)

    def _hinf_observers(self, model: Model) -> Iterator[tuple[str, Callable[[], Array]]]:
        with suppress(np.linalg.LinAlgError):
            least = observers.least_level(model, self._direct, (LEVELS[0] - 1) / 2)
            for factor in LEVELS:
                yield (
                    "an H∞ observer",
                    partial(observers.hinf_observer, model, self._direct, factor * least),
                )

    @property
    def _direct(self) -> bool:
        return bool(self.spec.feedthrough)

    def _descent(self, aim: Specification, start: Array | None = None) -> Descent:
        wishes: dict[str, PoleRows] = (
            {} if self.plant.dt else {"speed": partial(outside, Disk(0, self.radius))}
        )
        if start is not None:
            # Outside a band, nothing else keeps a pole from the edge, where proofs fail.
            k = len(self._filter(start).A)
            least = _DAMPED * min(
                self._margin(A) for A in (start[:k, :k], self.samples.nominal.h2.A)
            )
            wishes["damping"] = partial(too_near_the_edge, least, bool(self.plant.dt))
        return Descent(self.samples, aim, wishes)

    def _margin(self, A: Array) -> float:
        return float(margins(np.linalg.eigvals(A), bool(self.plant.dt)).min())

    def _stable(self, theta: Array) -> Array:
        """Return a truncated filter with its poles moved inside, if any is unstable."""
        k = theta.shape[1] - self.samples.nominal.measurements
        A, theta = theta[:k, :k], theta.copy()
        if (margin := self._margin(A)) <= 0:
            theta[:k, :k] = (
                A * 0.9 / (1 - margin)
                if self.plant.dt
                else A + (2 * margin - self.speed / BRISK) * np.eye(k)
            )
        return theta

    def _rated(
        self, sources: Iterable[tuple[str, Callable[[], Array]]], models: Sequence[Model] | None = None
    ) -> list[Proposal]:  # fmt: skip
        found, descent = [], self._descent(self.spec)
        for source, theta in sources:
            with suppress(np.linalg.LinAlgError):
                found.append(self._proposal(descent.rated(theta(), models), source))
        return found

    def _proposal(self, rated: Rated, source: str) -> Proposal:
        points, feedback = self.samples.points, rated.models[0].feedback
        values = np.array([[own.bounds.h2 or 0, own.bounds.hinf or 0] for own in rated.measured])
        worst = [points[k] for k in sorted({0, *values.argmax(axis=0)})]
        scaling = feedback and feedback[2]
        return Proposal(
            self._filter(rated.theta), rated.standing, source, self, points=worst, scaling=scaling
        )

    def _theta(self, f: Filter) -> Array:
        return matrix_of(f)

    def _filter(self, theta: Array) -> Filter:
        if not np.isfinite(theta).all():
            raise np.linalg.LinAlgError("The filter overflows.")
        return filter_of(theta, self.plant.nominal)


def _standing(proposal: Proposal) -> Standing:
    return proposal.standing


def best_of(proposals: list[Proposal]) -> Proposal:
    """Return the best of some proposals. Raises LinAlgError if there is none."""
    if not proposals:
        raise np.linalg.LinAlgError("No Riccati equation has a solution.")
    return min(proposals, key=_standing)
