"""A filter's margins and norms at members of a plant's set, and the search for the worst member."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from filters.model import Filter, Kind, Plant, rounded
from filters.numerics.equations import Lyapunov, System, margins
from filters.numerics.frequency import Response, grid, largest_gains, peaks
from filters.sampled.cancellation import Connection, cancelling, connect, whole_frame
from filters.sampled.error_system import ErrorSystem, in_floats
from lmikit import Array, oracles
from lmikit.regions import Region
from lmikit.timebase import band_edges

_STEPS = tuple(4.0**-k for k in range(1, 6))
_STARTS = 3
_EFFORT, _FEWEST = 800, 30
"""One search looks at the first over the number of states of new members, but at least the second."""
_GAIN = 1e-9
"""A neighbour must be worse by this share, so that rounding leads nowhere."""


class Worst(NamedTuple):
    """The largest value of a measure that was found, and its point."""

    value: float
    point: Array


def search(
    plant: Kind, value: Callable[[Array, float], float], points: Sequence[Array], states: int
) -> Worst:
    """Return the worst that a compass search finds, from the worst few of some points.

    `value` takes a point, and a level below which its result may be rough.
    """
    starts = sorted((Worst(value(p, 0), p) for p in points), key=lambda worst: -worst.value)
    seen = {point.tobytes() for point in points}
    limit = len(seen) + max(_EFFORT // states, _FEWEST)

    def worse_neighbour(worst: Worst, step: float) -> Worst | None:
        enough = worst.value + _GAIN * abs(worst.value)
        for point in plant.neighbours(worst.point, step):
            if point.tobytes() not in seen and len(seen) < limit:
                seen.add(point.tobytes())
                if (found := value(point, enough)) > enough:
                    return Worst(found, point)
        return None

    def climbed(worst: Worst) -> Worst:
        for step in _STEPS:
            while np.isfinite(worst.value) and (worse := worse_neighbour(worst, step)):
                worst = worse
        return worst

    return max(map(climbed, starts[:_STARTS]), key=lambda worst: worst.value)


class Survey:
    """Measures members, each only once. A larger value is worse, so margins have their signs changed.

    The measures are "stability", "region", "h2", "hinf", and "variance 1" and so on.
    """

    accuracy = 1e-8
    """The relative accuracy of the norms, which is what `lmikit.oracles` promises."""

    def __init__(
        self,
        plant: Kind,
        filter: Filter,
        estimates: Sequence[str],
        region: Region | None,
        band: tuple[float, float] | None,
    ) -> None:
        self.plant, self.filter, self.estimates = plant, filter, estimates
        self.region, self.band = region, band
        self._members: dict[bytes, tuple[Plant, Connection]] = {}
        self._values: dict[tuple[str, bytes], Array] = {}

    @property
    def mismatch(self) -> float:
        """The largest share by which a cancellation was off."""
        return max(connection.mismatch for _, connection in self._members.values())

    def worst_of(self, measure: str, points: Sequence[Array]) -> Worst:
        """Return the worst of some points."""
        worst = Worst(-np.inf, points[0])
        for point in points:
            if (value := self.value(measure, point, worst.value)) > worst.value:
                worst = Worst(value, point)
        return worst

    def searched(self, measure: str, points: Sequence[Array]) -> Worst:
        """Return the worst that a search finds, from some points."""
        states = len(self.plant.nominal.A) + len(self.filter.A)
        return search(self.plant, partial(self.value, measure), points, states)

    def value(self, measure: str, point: Array, above: float = 0.0) -> float:
        """Return a measure at a point. A peak gain under `above` may be rough."""
        if point.tobytes() not in self._members:
            member = self.plant.member(point)[1]
            self._members[point.tobytes()] = member, self._connected(member)
        if measure == "hinf":
            # A peak gain is finite for an unstable system too, but bounds nothing there.
            if self.value("stability", point) >= 0:
                return np.inf
            return self._peak(self._members[point.tobytes()][1].system, max(above, 0))
        if measure == "h2":
            return float(np.sqrt(self._known("variances", point).sum()))
        if measure.startswith("variance"):
            return float(self._known("variances", point)[int(measure.split()[1]) - 1])
        return float(self._known(measure, point))

    def _connected(self, member: Plant) -> Connection:
        return connect(member, self.filter, self.estimates)

    def _peak(self, system: ErrorSystem, above: float) -> float:
        return oracles.peak(*system.hinf, dt=self.plant.dt, band=self.band, above=above)[0]

    def _known(self, name: str, point: Array) -> Array:
        if (key := (name, point.tobytes())) not in self._values:
            self._values[key] = np.asarray(self._computed(name, *self._members[key[1]]))
        return self._values[key]

    def _computed(self, name: str, member: Plant, connection: Connection) -> Array | float:
        system, dt = connection.system, self.plant.dt
        if name == "variances":
            return oracles.variances(*system.h2, dt=dt)
        if name == "stability":
            return -oracles.stability_margin(system.A, dt=dt)
        assert self.region is not None
        rest = cancelling(member, self.filter, self.estimates)
        varying = rest.system.A if rest else member.A
        held = [self.filter.A] if self.plant.is_certain else [self.filter.A, varying]
        return -min(oracles.region_margin(A, self.region) for A in held)


class LargeSurvey(Survey):
    """The same in floats alone. The oracles' exact arithmetic would take seconds for each member."""

    accuracy = 1e-6

    def _connected(self, member: Plant) -> Connection:
        if (
            margins(np.linalg.eigvals(member.A), bool(member.dt)).min()
            <= _GAIN * np.abs(member.A).max()
        ):
            found = super()._connected(member)
            return found._replace(system=found.system.each(rounded))
        frame, (A, B, C, D, B2, C2, D2) = (
            whole_frame(member, self.filter),
            in_floats(member, self.filter),
        )
        left, right = np.linalg.inv(frame.basis), frame.basis
        return Connection(
            ErrorSystem(left @ A @ right, left @ B, C @ right, D, left @ B2, C2 @ right, D2), frame
        )

    def _peak(self, system: ErrorSystem, above: float) -> float:
        response = Response(System(*system.hinf, is_discrete := bool(self.plant.dt)))
        frequencies = grid(
            response.resolvent.poles, is_discrete, band_edges(self.band, self.plant.dt), 12
        )
        return float(peaks(lambda at: largest_gains(response(at)), frequencies)[0].max())

    def _computed(self, name: str, member: Plant, connection: Connection) -> Array | float:
        (A, B, C, D), is_discrete = connection.system.h2, bool(self.plant.dt)
        if name == "stability":
            return -margins(np.linalg.eigvals(A), is_discrete).min()
        if name == "region" and self.region is not None:
            held = self.filter.A if self.plant.is_certain else A
            return -self.region.margin(np.linalg.eigvals(held)).min()
        try:
            X = Lyapunov(A, is_discrete).covariance(B @ B.T)
        except np.linalg.LinAlgError:
            return np.full(len(C), np.inf)
        direct = np.sum(D**2, axis=1)
        return np.abs(np.sum(C @ X * C, axis=1)) + (
            direct if is_discrete else np.where(direct, np.inf, 0)
        )
