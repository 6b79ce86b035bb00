"""Propose filters for one plant from Riccati equations, and improve them by descent."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from filters.model import Filter, Kind, Specification
from filters.numerics.equations import margins
from filters.numerics.scaling import best_scaling
from filters.proposing import observers
from filters.proposing.descent import Descent, Rated, Standing
from filters.proposing.directions import balanced
from filters.proposing.merit import PoleRows, outside, too_near_the_edge
from filters.proposing.models import Model, filter_of, matrix_of
from filters.proposing.samples import Guaranteed, Samples
from filters.proposing.speed import ALLOWANCE, BRISK, FAST, plant_speed
from filters.theorems.papers.observer import observer
from lmikit import Array
from lmikit.regions import Disk

_NOISES = (3e-3, 3e-2, 0.3)
"""Kalman filters are also tried with so much more sensor noise, relative to the signal."""
_LOUD = (3, 100)
"""With a region these are tried too. They leave the plant's poles nearly where they are."""
_EXTREMES = 2
_LEVELS = (1.02, 1.3)
"""H∞ observers are tried at these multiples of their least level."""
_BACK_OFF = (1 + 2e-6, 1 + 2e-5, 1.0001, 1.0003, 1.001, 1.002, ALLOWANCE - 5e-4)
"""The multiples of the least H∞ level among which the slowest observer is chosen."""
_DAMPED = 0.03
"""A filter's poles keep this fraction of the least distance from the edge that its plant or its start has."""
_ROOM = 1.01
_AT_THE_LIMIT = 0.8
_ROUGH, _ROUGH_SCALING = 2e-4, 0.05
"""The accuracy of the H∞ level, and of the logarithm of ε, while ε is searched for a large plant."""
_MOST_RATED = 20
"""Up to so many states, the guaranteed cost of other Kalman filters is worth computing."""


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
        if not (
            found
            and self.plant.is_certain
            and self.name == "h2"
            and not found[0].standing.violation
        ):
            few = [self.samples.at(point) for point in self.samples.points[: _EXTREMES + 1]]
            rough = min(self._rated(self._others(), few), key=_standing, default=None)
            found += self._rated(
                [(rough.source, partial(self._theta, rough.filter))] if rough else []
            )
            return _best(found)
        return found[0]._replace(is_optimal=True)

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
        for model in [nominal] * (self.spec.minimize == "hinf"):
            yield from self._hinf_observers(model)
        if self.spec.hinf is not None:
            level = self.spec.hinf / _LEVELS[0]
            yield "an H∞ observer", partial(observers.hinf_observer, nominal, self._direct, level)

    def _hinf_observers(self, model: Model) -> Iterator[tuple[str, Callable[[], Array]]]:
        with suppress(np.linalg.LinAlgError):
            least = observers.least_level(model, self._direct, (_LEVELS[0] - 1) / 2)
            for factor in _LEVELS:
                yield (
                    "an H∞ observer",
                    partial(observers.hinf_observer, model, self._direct, factor * least),
                )

    def _least_hinf(self, model: Model, source: str, guess: float | None = None) -> Proposal:
        """Return the slowest H∞ observer within the allowance of the least level. Raises LinAlgError."""
        least, found = observers.least_level(model, self._direct, guess=guess), []
        for factor in _BACK_OFF:
            # This near to the least level, rounding decides whether the equation has a solution.
            with suppress(np.linalg.LinAlgError):
                f = self._filter(observers.hinf_observer(model, self._direct, factor * least))
                ratio = 0 if self.plant.dt else np.abs(f.poles).max() / self.speed
                found += (
                    [(np.ceil(np.log10(max(ratio, BRISK))), factor, f)] if ratio <= FAST else []
                )
                if ratio <= BRISK:
                    break
        if not found:
            raise np.linalg.LinAlgError("Every observer near the least level is too fast.")
        decades, factor, f = min(found, key=lambda own: own[:2])
        is_optimal = factor == found[0][1] and 10**decades <= BRISK and factor <= _BACK_OFF[2]
        return Proposal(
            f, Standing(0, factor * least), source, self, is_optimal, None if is_optimal else least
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


class ObserverTuner(Tuner):
    """Proposes observers for a plant without uncertainty, which may be unstable.

    It works on the error system of a first observer. An observer of that system is one of the plant,
    with the sum of the two gains.
    """

    is_observer = True

    def __init__(self, plant: Kind, spec: Specification) -> None:
        self.given, self.gain = (
            plant.nominal,
            observers.kalman_gain(observers.with_regular_noise(plant.nominal, spec)),
        )
        super().__init__(observers.injected(plant, self.gain), spec)
        self.speed = plant_speed(plant)
        self.radius = BRISK * self.speed

    def start(self) -> Proposal:
        with suppress(np.linalg.LinAlgError):
            if self.spec.minimize and not (self.spec.requirements or self.spec.band):
                return self.optimum()
        return super().start()

    def optimum(self) -> Proposal:
        """Return the observer of the least norm, whatever else is required. Raises LinAlgError."""
        if self.name == "hinf":
            return self._least_hinf(self.samples.nominal, "the H∞ observer")
        theta = observers.kalman(self.samples.nominal, self._direct)
        cost = float(np.sqrt(np.abs(self.samples.nominal.variances(theta)[0].sum())))
        return Proposal(
            self._filter(theta), Standing(0, cost), "the Kalman filter", self, is_optimal=True
        )

    def _theta(self, f: Filter) -> Array:
        model, gain = self.samples.nominal, self.samples.inverse @ (f.B - self.gain)
        return observers.observer(model, model.h2, gain, {"hinf": f.D, "h2": f.D2})

    def _filter(self, theta: Array) -> Filter:
        f = super()._filter(theta)
        return observer(self.given, self.gain + self.samples.T @ f.B, f.D, f.D2)


class GuaranteedTuner(Tuner):
    """Proposes filters for a norm-bounded plant, by the bounds that one Lyapunov matrix can prove."""

    samples: Guaranteed

    def __init__(self, plant: Kind, spec: Specification) -> None:
        super().__init__(plant, spec, Guaranteed)

    def start(self) -> Proposal:
        found = []
        with suppress(np.linalg.LinAlgError):
            found.append(self._robust_kalman() if self.name == "h2" else self._robust_hinf())
        if found and not found[0].standing.violation:
            return found[0]
        return (
            _best([*found, *self._rated(self._others())])
            if len(self.plant.nominal.A) <= _MOST_RATED or not found
            else found[0]
        )

    def _robust_kalman(self) -> Proposal:
        samples, source = self.samples, "the Riccati equation of the guaranteed H2 cost"
        at = partial(
            observers.robust_kalman, samples.nominal, samples.bounded, feedthrough=self._direct
        )
        scaling, cost = best_scaling(lambda scaling: at(scaling)[1], samples.least["h2"])
        self.allow(f := self._filter(theta := at(scaling)[0]))
        if not self.spec.requirements:
            return Proposal(f, Standing(0, cost), source, self, not self._direct, scaling=scaling)
        found = self._proposal(self._descent(self.spec).rated(theta), source)
        return found._replace(is_optimal=not (self._direct or found.standing.violation))

    def _robust_hinf(self) -> Proposal:
        samples, source = self.samples, "the Riccati equations of the guaranteed H∞ cost"
        at = partial(samples.scaled, samples.nominal, "hinf")
        levels, fine = list[float](), 0.1 if len(self.plant.nominal.A) <= _MOST_RATED else 1

        def least(scaling: float) -> float:
            levels.append(
                observers.least_level(
                    at(scaling), self._direct, _ROUGH * fine, min(levels, default=None)
                )
            )
            return levels[-1]

        scaling, level = best_scaling(least, samples.least["hinf"], _ROUGH_SCALING * fine)
        with suppress(np.linalg.LinAlgError):
            if self.spec.minimize and not (self.spec.requirements or self.spec.band):
                return self._least_hinf(at(scaling), source, level)
        theta = observers.hinf_observer(at(scaling), self._direct, _LEVELS[0] * level)
        return self._proposal(self._descent(self.spec).rated(theta), source)


def _standing(proposal: Proposal) -> Standing:
    return proposal.standing


def _best(proposals: list[Proposal]) -> Proposal:
    if not proposals:
        raise np.linalg.LinAlgError("No Riccati equation has a solution.")
    return min(proposals, key=_standing)
