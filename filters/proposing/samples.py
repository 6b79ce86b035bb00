"""The plants on which filters are compared and improved, and a filter's worst values on them."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from filters.model import Bounds, Kind, NormBounded, Plant, Specification
from filters.numerics.equations import Lyapunov, root_of
from filters.numerics.frequency import grid, largest_gains, peaks
from filters.numerics.scaling import best_scaling, least_scaling
from filters.proposing.models import FilterResponse, Model
from filters.sampled.survey import search
from lmikit import Array
from lmikit.timebase import band_edges

_WHITENING_FLOOR = 1e-8
_POOL = 150
"""About this many, divided by the number of states, are the plants that are compared in each round."""
_MOST = 15
_NEAR = 0.9
"""A local peak of the gain is kept for the descent if it reaches this fraction of the highest."""


class Measured(NamedTuple):
    """A filter's norms on one model, and the frequencies at which its gain peaks."""

    bounds: Bounds
    frequencies: Array


class Samples:
    """Members of a stable plant's uncertainty set, in coordinates in which the state's covariance is I."""

    def __init__(self, plant: Kind, spec: Specification) -> None:
        self.plant, self.spec, nominal = plant, spec, plant.nominal
        self.band = band_edges(spec.band, plant.dt)
        lyapunov = Lyapunov(nominal.A, bool(plant.dt))
        parts = [lyapunov.covariance(B @ B.T) for B in (nominal.B, nominal.B2)]
        self.T = root_of(
            parts[spec.has_h2]
            + _WHITENING_FLOOR * _like(parts[spec.has_h2], parts[not spec.has_h2]),
            _WHITENING_FLOOR,
        )
        self.inverse = np.linalg.inv(self.T)
        self.nominal = self.model_of(nominal)
        self.points = plant.points(int(np.clip(_POOL // len(nominal.A), 3, _MOST)) | 1)
        self._models: dict[bytes, Model] = {}

    def model_of(self, plant: Plant) -> Model:
        """Return a plant without uncertainty in these coordinates."""
        return Model.of(plant, self.T, self.inverse)

    def at(self, point: Array) -> Model:
        """Return the member at a point."""
        if (key := point.tobytes()) not in self._models:
            self._models[key] = self.model_of(self.plant.member(point)[1])
        return self._models[key]

    def models(self, theta: Array) -> list[Model]:
        """Return the models on which a filter is judged."""
        return [self.at(point) for point in self.points]

    def extend(self, theta: Array) -> bool:
        """Add the members that a local search finds to be the worst, and tell if there were any."""
        count = len(self.points)
        for name in ["h2"] * self.spec.has_h2 + ["hinf"] * self.spec.has_hinf:
            value = partial(self._value, name, theta)
            worst = search(self.plant, value, self.points, 4 * len(self.T) + 8).point
            self.points += [worst] * all(np.any(worst != point) for point in self.points)
        return len(self.points) > count

    def measured(self, theta: Array, models: Sequence[Model]) -> Iterator[Measured]:
        """Yield a stable filter's values on each model. Raises LinAlgError."""
        response = FilterResponse(theta, self.nominal) if self.spec.has_hinf else None
        for model in models:
            variances = np.abs(model.variances(theta)[0]) if self.spec.has_h2 else None
            h2 = None if variances is None else float(np.sqrt(variances.sum()))
            hinf, frequencies = self._peaks(response, model) if response else (None, np.zeros(0))
            yield Measured(Bounds(h2, hinf, variances), frequencies)

    def _value(self, name: str, theta: Array, point: Array, _: float = 0) -> float:
        return self._norm(name, theta, self.at(point))

    def _norm(self, name: str, theta: Array, model: Model) -> float:
        if name == "h2":
            return float(np.sqrt(np.abs(model.variances(theta)[0].sum())))
        return self._peaks(FilterResponse(theta, model), model)[0]

    def _peaks(self, response: FilterResponse, model: Model) -> tuple[float, Array]:
        def gain(frequencies: Array) -> Array:
            return largest_gains(response.errors(frequencies, model.response(frequencies))[0])

        poles = np.concatenate([response.resolvent.poles, model.response.resolvent.poles])
        values, where = peaks(gain, grid(poles, model.hinf.is_discrete, self.band, 12))
        return float(values.max()), where[values >= _NEAR * values.max()]


class Guaranteed(Samples):
    """One model that stands for every norm-bounded Γ. Its values are the bounds that can be proved."""

    def __init__(self, plant: Kind, spec: Specification) -> None:
        super().__init__(plant, spec)
        assert plant.uncertainty is not None
        H1, H2, E = vars(plant.uncertainty).values()
        self.bounded = NormBounded(self.inverse @ H1, H2, E @ self.T)
        channels = {"h2": self.nominal.h2, "hinf": self.nominal.hinf}
        self.least = {
            name: least_scaling(own.A, own.B, self.bounded.H1, self.bounded.E, own.is_discrete)
            for name, own in channels.items()
            if getattr(spec, f"has_{name}")
        }
        """For each norm, the least scaling ε that gives a bound."""

    def scaled(self, model: Model, name: str, scaling: float) -> Model:
        """Return a model with the channel of one norm scaled."""
        change = model.with_h2_scaling if name == "h2" else model.with_hinf_scaling
        return change(self.bounded, scaling)

    def models(self, theta: Array) -> list[Model]:
        model = self.nominal
        for name, least in self.least.items():
            scaling, _ = best_scaling(partial(self._bound, name, theta), least)
            model = self.scaled(model, name, scaling)
        return [model]

    def extend(self, theta: Array) -> bool:
        return False

    def _bound(self, name: str, theta: Array, scaling: float) -> float:
        return self._norm(name, theta, self.scaled(self.nominal, name, scaling))


def _like(first: Array, second: Array) -> Array:
    """Return the second covariance, scaled to be no larger than the first where that is positive."""
    sizes = first.diagonal()
    ratio = (second.diagonal()[sizes > 0] / sizes[sizes > 0]).max(initial=0)
    return second / (ratio or 1)
