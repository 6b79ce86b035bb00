"""Turn a solver's floats into evidence: sharpen each guess, and ask the checker."""

import time
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from lmikit.algebra.interpret import Values
from lmikit.algebra.polynomial import Monomial
from lmikit.evidence.boundary import Sharpened
from lmikit.evidence.exact import exact_sum
from lmikit.evidence.ledger import Ledger
from lmikit.evidence.multipliers import Balance, refutes
from lmikit.evidence.points import Examined
from lmikit.evidence.statement import DATA_ROUNDING, SHARP
from lmikit.language import Array
from lmikit.sharpening import guesses
from lmikit.sharpening.duals import Duals, Kind
from lmikit.sharpening.guesses import Multipliers
from lmikit.sharpening.newton import sharpen
from lmikit.sharpening.precise import Precise, is_affordable
from lmikit.sharpening.translate import Translation

CONCLUSIVE = 1e-45
"""Points and certificates are sharpened far beyond the checker's standard if it can be, since whole
numbers can make a matrix that is stable with a margin of 1e-30."""


class Proposer:
    """Offers evidence for one problem to its ledger. Points are vectors of the scaled unknowns."""

    def __init__(self, translation: Translation, ledger: Ledger, precise: Precise) -> None:
        self.translation, self.ledger, self.precise = translation, ledger, precise
        self.deadline = precise.deadline
        self.blunt: Balance | None = None
        """A certificate that meets the checker's standard, but is not conclusive."""

    def point(self, x: Array, nullities: Mapping[int, int] | None = None) -> Examined | None:
        """Offer a point, where some inequalities may have so many eigenvalues that should be 0."""
        ledger = self.ledger
        if not nullities and not self.translation.scaled.equalities.places:
            point = ledger.offer_point(self.translation.values(x))
            return point if point.report.passed else None
        found = None
        for sharp in self.sharpened(x, nullities or {}):
            point = ledger.offer_point(_rounded(sharp), sharp)
            found = point if point.report.passed else found
            is_hopeless = not set(point.report.failed) <= {name for name, _ in sharp.factors}
            if is_hopeless or (found and ledger.anchor):
                break
        return found

    def sharpened(
        self,
        x: Array,
        nullities: Mapping[int, int],
        *,
        is_ray: bool = False,
    ) -> Iterator[Sharpened]:
        """Yield the points of many digits near x that are worth the checker's time."""
        system = guesses.boundary(self.translation, x, nullities, is_ray=is_ray)
        goal = CONCLUSIVE if (nullities or is_ray) and is_affordable(system) else SHARP
        nearest, least = None, np.inf
        for sharp, error in sharpen(system, goal, self.deadline):
            if error <= goal:
                yield sharp
            nearest, least = (sharp, error) if error < least else (nearest, least)
        if nearest is not None and least > SHARP and (weighted := system.weighted()):
            yield nearest
            if found := list(sharpen(weighted, SHARP, self.deadline)):
                yield min(found, key=lambda pair: pair[1])[0]
        if goal == CONCLUSIVE and (precise := self.precise.point(system)):
            yield precise

    def face(self, point: Examined) -> tuple[Array, dict[int, int]]:
        """Return a sharpened point, and how many eigenvalues of each inequality are 0 there."""
        assert point.sharp is not None
        translation, nullities = self.translation, {}
        for index, k in enumerate(translation.scaled.inequalities):
            if parts := point.sharp.factors.get(translation.keys[k]):
                nullities[index] = len(translation.scaled.rows[k]) - parts[0].shape[1]
        return translation.vector(point.values), nullities

    def ray(self, direction: Array) -> bool:
        """Offer a direction in which the cost falls, and tell whether it passed."""
        direction = direction / np.abs(direction).max()
        for nullities in guesses.nullities(self.translation, direction, is_ray=True):
            rays = self.sharpened(direction, nullities, is_ray=True)
            if any(map(self.ledger.offer_ray, rays)):
                return True
        return False

    def bound(self, multipliers: Multipliers, *, any_will_do: bool = False) -> None:
        """Offer multipliers with each guess of their rank, until the best point is optimal."""
        ledger, known = self.ledger, self.ledger.bound
        enough = 100 * DATA_ROUNDING if ledger.allows_rounding else 100 * SHARP
        for duals in self._guesses(multipliers, "bound"):
            for found, error in sharpen(duals, SHARP, self.deadline):
                if error <= enough and ledger.offer_multipliers(found):
                    break
            if ledger.status == "optimal" or (any_will_do and ledger.bound):
                return
        if ledger.bound is known:
            any(map(ledger.offer_multipliers, self._precise(multipliers, "bound")))

    def certificate(self, multipliers: Multipliers, kind: Kind) -> bool:
        """Offer a certificate if it sharpens conclusively, and tell whether it passed."""
        statement = self.translation.statement
        for duals in self._guesses(multipliers, kind):
            for system in guesses.with_companion(duals, multipliers.companion):
                for found, error in sharpen(system, CONCLUSIVE, self.deadline):
                    if error <= 100 * CONCLUSIVE and refutes(statement, found, CONCLUSIVE):
                        return self.ledger.offer_certificate(found)
                    is_last_word = error <= SHARP and not is_affordable(duals)
                    if is_last_word and self.blunt is None and refutes(statement, found):
                        self.blunt = found
        return False

    def precise_certificate(self, multipliers: Multipliers, kind: Kind) -> bool:
        """Do the same with a Jacobian of many digits, if the problem is small."""
        return self._offer_conclusive(self._precise(multipliers, kind))

    def contradiction(self, rows: Array) -> bool:
        """Offer a combination of the equalities that reads 0 = 1, and tell whether it passed."""
        duals = guesses.of_equalities(self.translation, rows)
        return self._offer_conclusive(
            found for found, _ in sharpen(duals, CONCLUSIVE, self.deadline)
        )

    def _offer_conclusive(self, certificates: Iterable[Balance]) -> bool:
        statement = self.translation.statement
        conclusive = (found for found in certificates if refutes(statement, found, CONCLUSIVE))
        return any(map(self.ledger.offer_certificate, conclusive))

    def _precise(self, multipliers: Multipliers, kind: Kind) -> Iterator[Balance]:
        for duals in filter(is_affordable, self._guesses(multipliers, kind)):
            if found := self.precise.duals(duals):
                yield found

    def _guesses(self, multipliers: Multipliers, kind: Kind) -> Iterator[Duals]:
        """Yield each guess of the rank, but only the first once the time is up."""
        for duals in guesses.duals(self.translation, multipliers, kind):
            yield duals
            if time.monotonic() > self.deadline:
                return


def _rounded(sharp: Sharpened) -> Values:
    """Return the nearest floats to a sharpened point."""

    def nearest(name: str, monomial: Monomial) -> Array:
        parts = [part[name][monomial] for part in sharp.parts]
        return exact_sum(parts).floats().astype(parts[0].dtype)

    return {name: {key: nearest(name, key) for key in own} for name, own in sharp.parts[0].items()}
