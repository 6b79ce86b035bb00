"""Turn a solver's floats into evidence: solve equalities exactly, refine the rest, and ask the checker."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lmikit.budget import Budget
from lmikit.evidence.boundary import Refined
from lmikit.evidence.exact import ExactValues, exact_values
from lmikit.evidence.ledger import Ledger
from lmikit.evidence.points import Examined
from lmikit.evidence.statement import DATA_ROUNDING, SHARP, Key
from lmikit.language import Array
from lmikit.rational.equations import Equations, whole_null_vectors
from lmikit.rational.pencil import Pencil
from lmikit.sharpening import guesses
from lmikit.sharpening.duals import Duals, Kind
from lmikit.sharpening.guesses import Multipliers
from lmikit.sharpening.newton import refine
from lmikit.sharpening.points import Boundary
from lmikit.sharpening.translate import Translation

_EXACT_TERMS, _EXACT_WORK = 1e5, 2e9
"""Equalities are solved in rationals up to so many coefficients and operations, which take about a second."""


class Proposer:
    """Offers evidence for one problem to its ledger. Points are vectors of the scaled unknowns."""

    def __init__(self, translation: Translation, budget: Budget) -> None:
        self.translation, self.statement, self.budget = translation, translation.statement, budget
        self.ledger = Ledger(self.statement)
        self._equalities = [translation.keys[k] for k in translation.scaled.equalities.places]
        self._equations: dict[tuple[Key, ...], Equations | None] = {}

    def point(self, x: Array, nullities: Mapping[int, int] | None = None) -> Examined | None:
        """Offer a point, where some inequalities may have so many eigenvalues that should be 0."""
        ledger = self.ledger
        if not nullities and not self._equalities:
            point = ledger.offer_point(self.translation.values(x))
            return point if point.report.passed else None
        found = None
        for refined in self.refinements(x, nullities or {}):
            point = ledger.offer_point(refined.floats(), refined)
            found = point if point.report.passed else found
            excused = {name for name, _ in (*refined.factors, *refined.singular)}
            is_hopeless = not set(point.report.failed) <= excused
            if is_hopeless or (found and ledger.anchor):
                break
        return found

    def ray(self, direction: Array) -> bool:
        """Offer a direction in which the cost falls, and tell whether it passed."""
        direction = direction / np.abs(direction).max()
        return any(
            self.ledger.offer_ray(ray)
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
        if is_linear and (equations := self._exact([*self._equalities, *tight])):
            start = exact_values(translation.values(x))
            if (point := equations.solution_near(start, is_ray=is_ray)) is not None:
                yield Refined(point, {}, frozenset(tight))
                return
        if not (is_linear or is_ray) and (point := self._on_a_rational_face(x, nullities)):
            yield Refined(point, {}, frozenset(tight))
        equalities = self._exact(self._equalities) if is_linear else None
        for refined in self._by_newton(guesses.boundary(translation, x, nullities, is_ray=is_ray)):
            # Rounding may excuse the inequalities, but not equalities that have a solution.
            point = equalities.solution_near(refined.point, is_ray=is_ray) if equalities else None
            yield Refined(point, {key: refined.factors[key] for key in tight}) if point else refined

    def bound(self, multipliers: Multipliers, *, any_will_do: bool = False) -> None:
        """Offer multipliers with each guess of their rank, until the best point is optimal."""
        ledger = self.ledger
        enough = 100 * DATA_ROUNDING if ledger.allows_rounding else 100 * SHARP
        for duals in self._guesses(multipliers, "bound"):
            for found, error in refine(duals, SHARP, self.budget):
                if error <= enough and ledger.offer_multipliers(found):
                    # At a point with huge entries, even a tiny residual can spoil the bound.
                    could_close = ledger.is_small_gap(ledger.cost + float(found.constant))
                    if ledger.status == "optimal" or not could_close or ledger.allows_rounding:
                        break
            if ledger.status == "optimal" or (any_will_do and ledger.bound):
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
        if (equations := self._exact(self._equalities)) and equations.is_consistent:
            return False
        return self._offer_certificate(guesses.of_equalities(self.translation, rows))

    def _offer_certificate(self, duals: Duals) -> bool:
        goal = self.statement.conclusive
        refined = (
            found for found, error in refine(duals, goal, self.budget) if error <= 100 * goal
        )
        return any(map(self.ledger.offer_certificate, refined))

    def _on_a_rational_face(self, x: Array, nullities: Mapping[int, int]) -> ExactValues | None:
        """Return a point near x whose slacks have exact null vectors, if those seem to be whole numbers."""
        translation, scaled, null_vectors = self.translation, self.translation.scaled, {}
        if self.statement.has_rounded_data:
            return None
        slacks = translation.homogeneous.apply_packed(np.append(x, 1))
        for index, count in nullities.items():
            k = scaled.inequalities[index]
            vectors = scaled.rows[k][:, None] * np.linalg.eigh(slacks[index])[1][:, :count]
            if (found := whole_null_vectors(vectors)) is None:
                return None
            null_vectors[translation.keys[k]] = found
        names = {name for name, _ in (*self._equalities, *null_vectors)}
        pencil = Pencil(self.statement, scaled.form.layout, names)
        equations = Equations(pencil, self._equalities, scaled.units, null_vectors)
        is_possible = equations.work <= _EXACT_WORK
        return equations.solution_near(exact_values(translation.values(x))) if is_possible else None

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

    def _exact(self, keys: Sequence[Key]) -> Equations | None:
        """Return the equations that some slacks are 0, unless they are left to Newton's method."""
        if (own := tuple(keys)) not in self._equations:
            self._equations[own] = self._affordable(own)
        return self._equations[own]

    def _affordable(self, keys: Sequence[Key]) -> Equations | None:
        scaled, statement = self.translation.scaled, self.statement
        if np.count_nonzero(scaled.equalities.matrix) > _EXACT_TERMS:
            return None
        pencil = Pencil(statement, scaled.form.layout, {name for name, _ in keys})
        if (equations := Equations(pencil, keys, scaled.units)).work > _EXACT_WORK:
            return None
        # Rounding a singular matrix makes it regular, so that He(X·A) = 0 is left with only X = 0.
        has_matrices = any(lmi.order > 1 for lmi in self.translation.inequalities.lmis)
        is_suspect = has_matrices and list(keys) == self._equalities and equations.is_homogeneous
        if is_suspect and keys and equations.rank > scaled.equalities.rank:
            return None if statement.has_rounded_data else equations
        return equations

    def _guesses(self, multipliers: Multipliers, kind: Kind) -> Iterator[Duals]:
        """Yield each guess of the rank, but only the first once the time is up."""
        for duals in guesses.duals(self.translation, multipliers, kind):
            yield duals
            if not self.budget.has_time:
                return
