"""The smooth function that the descent minimises: an augmented Lagrangian of soft maxima.

Each requirement has one row for each plant, frequency or pole. A norm's rows are logarithms, so that no
choice of units changes them.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from filters.model import Bounds, Specification
from filters.numerics.equations import margins
from filters.numerics.frequency import resonances
from filters.proposing.models import FilterResponse, Gradient, Model
from lmikit import Array
from lmikit.regions import Region

ROOM = 1.5e-3
"""The descent aims this far inside each requirement, which leaves the proof some room."""
_STEP = 1e-7
"""The relative step of the differences that give a region's slope."""
_SHARP_DAMPING = 0.15
_GENTLE = 0.1
"""The weight of the barrier at the edge of stability, beside the logarithms of the norms."""
_NEGLIGIBLE, _TINY = 1e-9, 1e-200


PoleRows = Callable[[Array], Array]
"""Takes the filter's poles, and returns a number for each that should not be positive."""


def outside(region: Region, poles: Array) -> Array:
    """Return how far each pole lies outside a region, relative to the region's size or to its own."""
    size = np.abs(region.L).max() or np.abs(region.M).max() * np.maximum(np.abs(poles), _TINY)
    return -region.margin(poles) / size


def too_near_the_edge(least: float, is_discrete: bool, poles: Array) -> Array:
    """Return a row for each pole that is 0 at some margin, and grows without end at the edge."""
    return _GENTLE * np.log(least / np.maximum(margins(poles, is_discrete), _TINY))


def logarithms(values: Bounds, spec: Specification) -> dict[str, float]:
    """Return the logarithm of each norm, and of each standard deviation that has a bound."""
    named = {"h2": values.h2, "hinf": values.hinf}
    if spec.variances is not None and values.variances is not None:
        named |= {f"variance {k}": np.sqrt(own) for k, own in enumerate(values.variances)}
    return {name: float(np.log(max(x, _TINY))) for name, x in named.items() if x is not None}


class Merit:
    """The merit of a filter on some models and frequencies. A larger `power` makes the maxima sharper."""

    def __init__(
        self, spec: Specification, poles: Mapping[str, PoleRows], models: Sequence[Model], frequencies: Array,
        band: tuple[float, float],
    ) -> None:  # fmt: skip
        self.spec, self.poles, self.models, self.frequencies = spec, poles, models, frequencies
        if spec.has_hinf:
            self.responses = np.array([model.response(frequencies) for model in models])
        self.band, self.power = band, 1.0
        self.shifts: Mapping[str, float] = {}
        """For each constraint, what is added to its soft maximum before the positive part is penalised."""

    def __call__(self, theta: Array) -> tuple[float, Array]:
        """Return the merit and its gradient. Raises LinAlgError for an unstable filter."""
        total, slope = 0.0, np.zeros_like(theta)
        for groups, gradient in self._rows(theta):
            weights = []
            for name, rows in groups.items():
                value, shares = self._soft_maximum(rows)
                factor = float(name == self.spec.minimize)
                excess = max(value + self.shifts[name], 0) if name in self.shifts else 0
                total += factor * value + self.power * excess**2 / 2
                weights.append((factor + self.power * excess) * shares)
            if np.any(weights):
                slope += gradient(np.array(weights))
        return total, slope

    def soft_maxima(self, theta: Array) -> dict[str, float]:
        """Return the soft maximum of each requirement's rows."""
        found = (item for groups, _ in self._rows(theta) for item in groups.items())
        return {name: self._soft_maximum(rows)[0] for name, rows in found}

    def _soft_maximum(self, rows: Array) -> tuple[float, Array]:
        shares = np.exp(self.power * (rows - rows.max()))
        return float(rows.max() + np.log(shares.sum()) / self.power), shares / shares.sum()

    def _rows(self, theta: Array) -> Iterator[tuple[dict[str, Array], Gradient]]:
        yield self._of_poles(theta)
        if self.spec.has_h2:
            yield self._of_variances(theta)
        if self.spec.has_hinf:
            yield self._of_gains(theta)

    def _of_poles(self, theta: Array) -> tuple[dict[str, Array], Gradient]:
        k = theta.shape[1] - self.models[0].measurements
        poles, vectors = np.linalg.eig(theta[:k, :k])
        if (room := margins(poles, self.models[0].h2.is_discrete)).min() <= 0:
            raise np.linalg.LinAlgError("The filter is not stable.")
        rows = {name: own(poles) for name, own in self.poles.items()}

        def gradient(weights: Array) -> Array:
            step, slope = (
                np.minimum(_STEP * np.maximum(np.abs(poles), room), room / 1e3),
                np.zeros_like(theta),
            )
            east, north = (
                np.sum(
                    weights * [own(poles + move) - rows[name] for name, own in self.poles.items()],
                    axis=0,
                )
                for move in (step, 1j * step)
            )
            slope[:k, :k] = (
                (vectors * (east - 1j * north) / step) @ np.linalg.pinv(vectors)
            ).real.T
            return slope

        return rows, gradient

    def _of_variances(self, theta: Array) -> tuple[dict[str, Array], Gradient]:
        found = [model.variances(theta) for model in self.models]
        variances = np.maximum(np.abs([values for values, _ in found]), _TINY)
        count = variances.shape[1]
        sums = np.vstack([np.ones(count), np.eye(count)])[
            : 1 + count * (self.spec.variances is not None)
        ]
        names, squares = ["h2", *(f"variance {k}" for k in range(count))], sums @ variances.T

        def gradient(weights: Array) -> Array:
            of_each = (weights / squares / 2).T @ sums
            used = np.flatnonzero(weights.sum(axis=0) > _NEGLIGIBLE * weights.sum())
            return np.sum([found[k][1](of_each[k]) for k in used], axis=0)

        return dict(zip(names, np.log(squares) / 2, strict=False)), gradient

    def _of_gains(self, theta: Array) -> tuple[dict[str, Array], Gradient]:
        response, frequencies, plants = (
            FilterResponse(theta, self.models[0]),
            self.frequencies,
            self.responses,
        )
        # A sharp resonance of the filter could hide between fixed frequencies, so these follow it.
        moving = resonances(
            response.resolvent.poles, response.is_discrete, _SHARP_DAMPING
        ).imag.clip(*self.band)
        if len(moving):
            frequencies = np.concatenate([frequencies, moving])
            plants = np.concatenate(
                [plants, [model.response(moving) for model in self.models]], axis=1
            )
        errors, of_errors = response.errors(frequencies, plants)
        squares, vectors = np.linalg.eigh(errors @ errors.conj().swapaxes(-1, -2))
        squares = np.maximum(squares, _TINY)

        def gradient(weights: Array) -> Array:
            weighted = vectors * (weights[0] / squares)[..., None, :]
            return of_errors(weighted @ vectors.conj().swapaxes(-1, -2) @ errors)

        return {"hinf": np.log(squares) / 2}, gradient
