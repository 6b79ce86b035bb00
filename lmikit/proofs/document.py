"""Put a problem and its evidence together as the contents of a proof file."""

from fractions import Fraction
from math import prod
from typing import Any

import numpy as np
from flint import fmpq

from lmikit.algebra.polynomial import multinomial
from lmikit.compiler.instance import Instance
from lmikit.compiler.volume import DEFINITE, HIDDEN, log_determinant
from lmikit.evidence.boundary import Refined, ray_slacks, residuals
from lmikit.evidence.definite import EPS
from lmikit.evidence.exact import Exact, ExactValues, Rationals, exact_values, taken
from lmikit.evidence.faces import Weights, less_the_cost
from lmikit.evidence.points import Examined
from lmikit.evidence.statement import OBJECTIVE, Key, Statement
from lmikit.evidence.verified import Evidence
from lmikit.language.rounding import float_below
from lmikit.proofs.formulas import Formulas, rows_of

_LARGEST_POWER = 300
"""Radii are powers of ten, up to this one."""
_RADIUS_SHARE = 10
"""Within the radius of a bound, the multipliers' residual takes away at most this fraction of the gap."""


class Document:
    """Builds the contents of a proof file. Every number in it is rounded to the safe side."""

    def __init__(self, instance: Instance, statement: Statement) -> None:
        self.instance, self.statement = instance, statement
        self.formulas = Formulas(instance, list(statement.shapes))
        self.contents: dict[str, Any] = {"format": 1, **self.formulas.parts()}

    def refutation(self, evidence: Evidence) -> dict[str, Any]:
        """Return the proof that there is no solution."""
        contents = self.contents | {"claim": "infeasible"}
        if evidence.is_empty or evidence.certificate is None:
            *steps, last = map(self._multipliers, evidence.steps)
            return contents | {"reductions": steps, "multipliers": last}
        weights = evidence.certificate
        constant, slope = self.statement.weighted_constant(weights), self._slope(weights)
        strict = [
            Z for key, Z in self._for_the_file(weights).items() if self.statement.is_strict(key)
        ]
        weight = sum((Z.real[k, k] for Z in strict for k in range(Z.shape[0])), fmpq(0))
        # The sum is at most constant + radius·slope, and at least weight·margin.
        radii = [fmpq(10) ** power for power in range(_LARGEST_POWER, -_LARGEST_POWER, -1)]
        plain = next((R for R in radii if constant + R * slope < 0), 0)
        with_margin = (
            next((R for R in radii if constant + R * slope < weight / R), 0) if weight else 0
        )
        contents |= {
            "multipliers": self._multipliers(weights),
            "radius": str(max(plain, with_margin)),
        }
        return contents | ({"margin": str(1 / fmpq(with_margin))} if with_margin > plain else {})

    def solution(self, point: Examined, evidence: Evidence) -> dict[str, Any]:
        """Return the proof of a point, with its ray or with the bounds on the optimum."""
        refined = point.refined or Refined(exact_values(point.values), {})
        slacks = self.statement.slacks(refined.point)
        residual = self._residual(refined, slacks)
        contents = self.contents | {"claim": "feasible", "point": self._values(refined.point)}
        if evidence.steps and not evidence.is_empty:
            contents["reductions"] = [self._multipliers(step) for step in evidence.steps]
        if evidence.ray is not None:
            residual = max(
                residual, self._residual(evidence.ray, ray_slacks(self.statement, evidence.ray))
            )
            contents |= {"claim": "unbounded", "ray": self._values(evidence.ray.point)}
        elif OBJECTIVE in slacks:
            contents |= self._bounds(refined, slacks[OBJECTIVE].real[0, 0], evidence)
        return contents | ({"residual": str(residual)} if residual else {})

    def _bounds(self, refined: Refined, objective: fmpq, evidence: Evidence) -> dict[str, Any]:
        statement, volume, parts = self.statement, self.instance.volume, dict[str, Any]()
        sense = statement.model.sense
        costs: list[fmpq | None] = [None, sense * objective]
        if volume is not None:
            costs[1] = -_below(log_determinant(self.instance.exactly(volume, refined.point)))
        if evidence.bound is not None:
            weights = evidence.bound.weights
            whole = less_the_cost(statement, weights)
            excess, slope = statement.weighted_constant(whole), self._slope(whole)
            if slope:
                gap = abs(sense * objective + excess) + abs(objective) * _rational(EPS)
                size = max(
                    np.abs(part).max() for own in refined.floats().values() for part in own.values()
                )
                radius = max(
                    _power_below(gap / slope / _RADIUS_SHARE), 10 * _power_below(_rational(size))
                )
                excess, parts["radius"] = excess + radius * slope, str(radius)
            costs[0] = -excess if volume is None else -self._volume_bound(weights, excess)
            parts["multipliers"] = self._multipliers(weights)
        # The bounds are floats, with the lower cost rounded down and the upper one up.
        ends = [
            cost if cost is None else -side * _float_below(-side * cost)
            for cost, side in zip(costs, (-1, 1), strict=True)
        ]
        return parts | {
            "bounds": [None if end is None else str(sense * end) for end in ends][::sense]
        }

    def _volume_bound(self, weights: Weights, trace: fmpq) -> fmpq:
        """Return the bound on log det Q that follows from one on tr(W·Q), as det(W·Q) ≤ (tr(W·Q) / n)ⁿ."""
        W = self._for_the_file(weights)[DEFINITE, ()]
        return -_below(log_determinant(W.each(lambda part: part * W.shape[0] / trace)))

    def _slope(self, weights: Weights) -> fmpq:
        """Return a bound on the sum of the sizes of the coefficients that some multipliers leave."""
        parts = (
            part
            for slope in self.statement.exact_gradient(weights).values()
            for part in slope.parts
        )
        return sum((abs(entry) for part in parts for entry in part.entries()), fmpq(0))

    def _residual(self, refined: Refined, slacks: dict[Key, Exact]) -> fmpq:
        """Return a power of ten that no slack misses by more than, or 0."""
        sizes = [
            sum((abs(entry) for part in R.parts for entry in part.entries()), fmpq(0))
            * self._multinomial(key)
            for key, R in residuals(refined, slacks).items()
        ]
        return (
            100 * _power_below(largest / 5) if (largest := max(sizes, default=fmpq(0))) else largest
        )

    def _multinomial(self, key: Key) -> int:
        """Return the number by which a coefficient was divided to make it a Bernstein coefficient."""
        binding = self.instance.binding
        parts = binding.parts(key[1]).values()
        return prod(multinomial([sum(own)], own) for own in parts)

    def _values(self, values: ExactValues) -> dict[str, Any]:
        return {
            label: rows_of(values[name][own])
            for (name, own), label in self.formulas.unknowns.items()
        }

    def _for_the_file(self, weights: Weights) -> dict[Key, Exact]:
        """Return the multipliers of the file's conditions, in which a log determinant has only Q > 0."""
        found = {}
        for key, Z in self.statement.by_matrix(weights).items():
            found[key] = Rationals().scale(Rationals().number(1 / self._multinomial(key)), Z)
        if self.instance.volume is None:
            return found
        span = range(self.instance.binding.shape(self.instance.volume)[0])
        if (factor := found.get((f"{HIDDEN}factor", ()))) is not None:
            corner = factor.each(lambda part: taken(part, span, span))
            found[DEFINITE, ()] = (
                found[DEFINITE, ()] + corner if (DEFINITE, ()) in found else corner
            )
        return {key: Z for key, Z in found.items() if not key[0].startswith(HIDDEN)}

    def _multipliers(self, weights: Weights) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {}
        for (name, monomial), Z in self._for_the_file(weights).items():
            label = ",".join(map(str, monomial)) if any(monomial) else ""
            found.setdefault(name, {})[label] = rows_of(Z)
        return found


def _rational(number: float) -> fmpq:
    return fmpq(*float(number).as_integer_ratio())


def _below(number: float) -> fmpq:
    """Return a number below a logarithm that was computed in floats."""
    return _rational(number - 16 * EPS * (1 + abs(number)))


def _float_below(number: fmpq) -> fmpq:
    return _rational(float_below(Fraction(int(number.p), int(number.q))))


def _power_below(number: fmpq) -> fmpq:
    """Return the largest power of ten that is at most a number, or 1 if the number is 0."""
    power = fmpq(10) ** (len(str(number.p)) - len(str(number.q)))
    return power / 10 if power > number > 0 else power
