"""Make a counterexample small and round."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from random import Random
from typing import Any

import hypothesis
import numpy as np
from hypothesis.errors import NoSuchExample, Unsatisfiable
from hypothesis.strategies import SearchStrategy

from lmikit.language import Array
from lmikit.testing.campaign import Campaign
from lmikit.testing.cases import bulk, is_hermitian, literal, moved
from lmikit.testing.trial import Outcome

_SOLVES = 80
"""What each stage of shrinking may spend."""


class _TimeIsUp(BaseException):
    """Stops Hypothesis, which would shrink an Exception."""


def _find(data: SearchStrategy[Any], test: Callable[[Any], bool], count: int, seed: int) -> None:
    settings = hypothesis.settings(
        max_examples=count, deadline=None, database=None, derandomize=False,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink], verbosity=hypothesis.Verbosity.quiet,
    )  # fmt: skip
    with suppress(NoSuchExample, Unsatisfiable, _TimeIsUp):
        hypothesis.find(data, test, settings=settings, random=Random(seed))


def draws_of(data: SearchStrategy[Any], count: int, seed: int, deadline: float) -> list[Any]:
    """Return up to so many distinct draws, in at most a third of the time that is left."""
    found: dict[str, Any] = {}
    end = time.time() + (deadline - time.time()) / 3

    def keep(draw: Any) -> bool:
        found[literal(draw)] = draw
        if time.time() > end:
            raise _TimeIsUp
        return False

    _find(data, keep, count, seed)
    return list(found.values())


def shrunk_draw(
    campaign: Campaign, failure: Outcome, data: SearchStrategy[Any], count: int, seed: int
) -> Outcome:
    """Let Hypothesis draw a failing case again from the same seed, and shrink it."""
    first, start, failures = literal(failure.case), len(campaign.outcomes), list[Outcome]()

    def fails(draw: Any) -> bool:
        if not campaign.has_time:
            raise _TimeIsUp
        found = campaign.outcomes.get(key := literal(draw))
        if found is None and failures and len(campaign.outcomes) < start + 2 * _SOLVES:
            # A fault in the caller's own code on some other draw must not hide the counterexample.
            with suppress(Exception):
                found = campaign.failure(draw, is_drawn=True)
        if found is None or not found.reason or not (failures or key == first):
            return False
        failures.append(found)
        return True

    _find(data, fails, count, seed)
    return min(reversed([failure, *failures]), key=lambda found: bulk(found.case))


def smaller(campaign: Campaign, failure: Outcome, draws: list[Any], is_walked: bool) -> Outcome:
    """Search on among the cases with fewer numbers, the smallest first."""
    for _ in range(3):
        limit = bulk(failure.case)
        fewer = sorted((draw for draw in draws if bulk(draw) < limit), key=bulk)[: _SOLVES // 2]
        if not (
            found := campaign.test(fewer) or campaign.explore(_SOLVES // 2 * is_walked, below=limit)
        ):
            break
        failure = found
    return failure


def rounded(campaign: Campaign, failure: Outcome) -> Outcome:
    """Return a failure with rounder numbers: first whole arrays, then one entry after another."""
    assumption, start = campaign.moves.assumption, len(campaign.outcomes)

    def attempt(path: Any, array: Array) -> Outcome | None:
        case = moved(failure.case, {path: array}, assumption)
        if case is None or len(campaign.outcomes) >= start + _SOLVES:
            return None
        found = campaign.failure(case, is_drawn=False)
        return found if found and campaign.is_firm(found) else None

    for path, array in assumption.numbers(failure.case).items():
        tries = (attempt(path, _to_digits(array, digits)) for digits in (2, 3, 4, 5))
        failure = next(filter(None, tries), failure)
    for path, first in assumption.numbers(failure.case).items():
        for index in np.ndindex(first.shape):
            array = assumption.numbers(failure.case)[path]
            tries = (attempt(path, rounder) for rounder in _rounder(array, index))
            failure = next(filter(None, tries), failure)
    return failure


def _to_digits(array: Array, digits: int) -> Array:
    """Return an array with so many digits in its largest entry."""
    places = digits - 1 - int(np.floor(np.log10(np.abs(array).max() or 1)))
    return np.asarray(np.round(array, places) + 0.0)


def _rounder(array: Array, index: tuple[int, ...]) -> Iterator[Array]:
    """Yield the array with ever less round values of one entry, until that is the entry itself."""
    entry = np.asarray(array[index])
    values = [0 * entry, np.round(entry)]
    for digits in (1, 2, 3):
        nearest = _to_digits(entry, digits)
        unit = 10 ** (np.floor(np.log10(np.abs(entry) or 1)) + 1 - digits)
        values += [nearest, _to_digits(nearest + unit * np.sign((entry - nearest).real), digits)]
    for value in values:
        if value == entry:
            return
        result = array.copy()
        result[index] = value + 0.0
        if is_hermitian(array):
            result[index[::-1]] = np.conj(value) + 0.0
        yield result
