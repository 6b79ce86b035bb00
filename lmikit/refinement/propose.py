"""Turn a solver's floats into evidence: solve equalities exactly, refine the rest, and ask the checker."""

from collections.abc import Iterator, Mapping

import numpy as np

from lmikit.budget import Budget
from lmikit.evidence.boundary import Refined
from lmikit.evidence.exact import exact_values
from lmikit.evidence.points import Examined
from lmikit.evidence.statement import DATA_ROUNDING, SHARP
from lmikit.evidence.verified import Verified
from lmikit.language import Array
from lmikit.rational.points import ExactEquations
from lmikit.refinement import guesses
from lmikit.refinement.duals import Duals, Kind
from lmikit.refinement.guesses import Multipliers
from lmikit.refinement.newton import refine
from lmikit.refinement.points import Boundary
from lmikit.refinement.translate import Translation


class Proposer:
    """Offers evidence for one problem to the checker. Points are vectors of the scaled unknowns."""

    def __init__(self, translation: Translation, budget: Budget) -> None:
        self.translation, self.statement, self.budget = translation, translation.statement, budget
        self.verified = Verified(self.statement)
        equalities = [translation.keys[k] for k in translation.scaled.equalities.places]
        self._exact = ExactEquations(self.statement, translation.scaled, equalities)

    def point(self, x: Array, nullities: Mapping[int, int] | None = None) -> Examined | None:
        """Offer a point, where some inequalities may have so many eigenvalues that should be 0."""
        verified = self.verified
        if not nullities and not self._exact.equalities:
            point = verified.offer_point(self.translation.values(x))
            return point if point.report.passed else None
        found = None
        for refined in self.refinements(x, nullities or {}):
            point = verified.offer_point(refined.floats(), refined)
            found = point if point.report.passed else found
            excused = {name for name, _ in (*refined.factors, *refined.singular)}
            is_hopeless = not set(point.report.failed) <= excused
            if is_hopeless or (found and verified.point):
                break
        return found

    def ray(self, direction: Array) -> bool:
        """Offer a direction in which the cost falls, and tell whether it passed."""
        direction = direction / np.abs(direction).max()
        return any(
            self.verified.offer_ray(ray)
            for nullities in guesses.nullities(self.translation, direction, is_ray=True)
            for ray in self.refinements(direction, nullities, is_ray=True)
        )

    def refinements(
        self, x: Array, nullities: Mapping[int, int], *, is_ray: bool = False
    ) -> Iterator[Refined]:
        """Yield the rational points near x that are worth the checker's time.

        If all that should be 0 is linear and has an exact solution, that is the only one.
        """
        translation = self.translation
        tight = [translation.keys[translation.scaled.inequalities[index]] for index in nullities]
        is_linear = all(translation.inequalities.lmis[index].order == 1 for index in nullities)
        equations = self._exact.with_zeros(tight) if is_linear else None
        if not (is_linear or is_ray or self.statement.has_rounded_data):
            equations = self._exact.with_null_vectors(
                guesses.null_vectors(translation, x, nullities)
            )
        start = exact_values(translation.values(x))
        if equations and (point := equations.solution_near(start, is_ray=is_ray)) is not None:
            yield Refined(point, {}, frozenset(tight))
            if is_linear:
                return
        equalities = self._exact.with_zeros() if is_linear else None
        for refined in self._by_newton(guesses.boundary(translation, x, nullities, is_ray=is_ray)):
            # Rounding may excuse the inequalities, but not equalities that have a solution.
            point = equalities.solution_near(refined.point, is_ray=is_ray) if equalities else None
            yield Refined(point, {key: refined.factors[key] for key in tight}) if point else refined

    def bound(self, multipliers: Multipliers, *, any_will_do: bool = False) -> None:
        """Offer multipliers with each guess of their rank, until the best point is optimal."""
        verified = self.verified
        enough = 100 * DATA_ROUNDING if verified.allows_rounding else 100 * SHARP
        for duals in self._guesses(multipliers, "bound"):
            for found, error in refine(duals, SHARP, self.budget):
                if error <= enough and verified.offer_multipliers(found):
                    # At a point with huge entries, even a tiny residual can spoil the bound.
                    could_close = verified.is_small_gap(verified.cost + float(found.constant))
                    if verified.status == "optimal" or not could_close or verified.allows_rounding:
                        break
            if verified.status == "optimal" or (any_will_do and verified.bound):
                return

    def certificate(self, multipliers: Multipliers, kind: Kind) -> bool:
        """Offer a Farkas certificate with each guess of its rank, and tell whether one passed."""
        return any(
            self._offer_certificate(system)
            for duals in self._guesses(multipliers, kind)
            for system in guesses.with_companion(duals, multipliers.companion)
        )

    def contradiction(self, rows: Array) -> bool:
        """Offer a combination of the equalities that reads 0 = 1, and tell whether it passed."""
        if (equations := self._exact.with_zeros()) and equations.is_consistent:
            return False
        return self._offer_certificate(guesses.of_equalities(self.translation, rows))

    def _offer_certificate(self, duals: Duals) -> bool:
        goal = self.statement.conclusive
        refined = (
            found for found, error in refine(duals, goal, self.budget) if error <= 100 * goal
        )
        return any(map(self.verified.offer_certificate, refined))

    def _by_newton(self, system: Boundary) -> Iterator[Refined]:
        """Yield the iterates that reach the goal. If none does, rounded data may excuse the nearest."""
        goal, tried = self.statement.conclusive, []
        for refined, error in refine(system, goal, self.budget):
            tried.append((error, refined))
            if error <= goal:
                yield refined
        if tried and all(error > goal for error, _ in tried) and (weighted := system.weighted()):
            yield min(tried, key=lambda pair: pair[0])[1]
            if found := list(refine(weighted, goal, self.budget)):
                yield min(found, key=lambda pair: pair[1])[0]

    def _guesses(self, multipliers: Multipliers, kind: Kind) -> Iterator[Duals]:
        """Yield each guess of the rank, but only the first once the time is up."""
        for duals in guesses.duals(self.translation, multipliers, kind):
            yield duals
            if not self.budget.has_time:
                return
