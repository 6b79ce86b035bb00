"""Tuners whose Riccati equations give the optimum, if nothing else is required."""

from contextlib import suppress
from functools import partial

import numpy as np

from filters.model import Filter, Kind, Specification
from filters.numerics.scaling import best_scaling
from filters.proposing import observers
from filters.proposing.descent import Standing
from filters.proposing.models import Model
from filters.proposing.samples import Guaranteed
from filters.proposing.speed import ALLOWANCE, BRISK, FAST, plant_speed
from filters.proposing.tuner import LEVELS, Proposal, Tuner, best_of
from filters.theorems.papers.observer import observer
from lmikit import Array

_BACK_OFF = (1 + 2e-6, 1 + 2e-5, 1.0001, 1.0003, 1.001, 1.002, ALLOWANCE - 5e-4)
"""The multiples of the least H∞ level among which the slowest observer is chosen."""
_OPTIMAL = 1.0001
_ROUGH, _ROUGH_SCALING = 2e-4, 0.05
"""The accuracy of the H∞ level, and of the logarithm of ε, while ε is searched for a large plant."""
_SMALL = 20
"""Up to so many states ε is searched ten times more finely, and other Kalman filters are rated too."""


class _OptimalTuner(Tuner):
    @property
    def _is_one_norm(self) -> bool:
        return bool(self.spec.minimize) and not (self.spec.requirements or self.spec.band)

    def _least_hinf(self, model: Model, source: str, guess: float | None = None) -> Proposal:
        """Return the slowest H∞ observer within the allowance of the least level. Raises LinAlgError."""
        least, found = observers.least_level(model, self._direct, guess=guess), []
        for factor in _BACK_OFF:
            # This near to the least level, rounding decides whether the equation has a solution.
            with suppress(np.linalg.LinAlgError):
                f = self._filter(observers.hinf_observer(model, self._direct, factor * least))
                ratio = 0 if self.plant.dt else np.abs(f.poles).max() / self.speed
                if ratio <= FAST:
                    found.append((10 ** np.ceil(np.log10(max(ratio, BRISK))), factor, f))
                if ratio <= BRISK:
                    break
        if not found:
            raise np.linalg.LinAlgError("Every observer near the least level is too fast.")
        speed, factor, f = min(found, key=lambda own: own[:2])
        is_optimal = factor == found[0][1] <= _OPTIMAL and speed <= BRISK
        standing = Standing(0, factor * least)
        return Proposal(f, standing, source, self, is_optimal, None if is_optimal else least)


class ObserverTuner(_OptimalTuner):
    """Proposes observers for a plant without uncertainty, which may be unstable.

    It works on the error system of a first observer. An observer of that system is one of the plant,
    with the sum of the two gains.
    """

    is_observer = True

    def __init__(self, plant: Kind, spec: Specification) -> None:
        self.given = plant.nominal
        self.gain = observers.kalman_gain(observers.with_regular_noise(self.given, spec))
        super().__init__(observers.injected(plant, self.gain), spec)
        self.speed = plant_speed(plant)
        self.radius = BRISK * self.speed

    def start(self) -> Proposal:
        with suppress(np.linalg.LinAlgError):
            if self._is_one_norm:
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


class GuaranteedTuner(_OptimalTuner):
    """Proposes filters for a norm-bounded plant, by the bounds that one Lyapunov matrix can prove."""

    samples: Guaranteed

    def __init__(self, plant: Kind, spec: Specification) -> None:
        super().__init__(plant, spec, Guaranteed)

    def start(self) -> Proposal:
        found = []
        with suppress(np.linalg.LinAlgError):
            found.append(self._robust_kalman() if self.name == "h2" else self._robust_hinf())
        if not found or (found[0].standing.violation and len(self.plant.nominal.A) <= _SMALL):
            found += self._rated(self._others())
        return best_of(found)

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
        levels, fine = list[float](), 0.1 if len(self.plant.nominal.A) <= _SMALL else 1

        def least(scaling: float) -> float:
            levels.append(
                observers.least_level(
                    at(scaling), self._direct, _ROUGH * fine, min(levels, default=None)
                )
            )
            return levels[-1]

        scaling, level = best_scaling(least, samples.least["hinf"], _ROUGH_SCALING * fine)
        with suppress(np.linalg.LinAlgError):
            if self._is_one_norm:
                return self._least_hinf(at(scaling), source, level)
        theta = observers.hinf_observer(at(scaling), self._direct, LEVELS[0] * level)
        return self._proposal(self._descent(self.spec).rated(theta), source)
