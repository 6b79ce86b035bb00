"""Newton's method for quadratic equations, to more digits than a float has.

The iterate is an exact sum of float vectors. The checker gives the residual at that sum, and the
change from one more small vector is known in floats to 16 digits of its own size. So each exact
evaluation is good for about 15 more digits.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from math import prod
from typing import Generic, Self, TypeVar

import numpy as np

from lmikit.budget import Budget
from lmikit.caching import cached_property
from lmikit.compiler.operator import joined
from lmikit.language import Array

E = TypeVar("E")
Solver = Callable[[Array], Array]

_STEPS = 90
_NOISE = 3e-15
"""The error of a residual in floats, as a share of the vector that it was computed from."""
_STALE = 30
"""A step that gains less than this factor calls for a new Jacobian. One that loses it is undone."""
_PATIENCE, _PROGRESS = 6, 30
"""So many steps must gain this factor. At a double root each step gains 4."""
_DYING = 8
"""What has shrunk by this factor while progress is slow is taken to be on its way to 0."""
_ZERO = 1e-13
"""What is this small once floats can do no more is taken to be 0."""


class System(ABC, Generic[E]):
    """Equations whose unknowns and coefficients are near 1. Entries that are 0 stay 0."""

    @cached_property
    def start(self) -> Array:
        """The solver's evidence, as one vector."""
        return joined(self.arrays)

    @cached_property
    def freedom(self) -> int:
        """The number of entries that may move."""
        return int(self.live(self.start, 0).sum())

    def split(self, vector: Array) -> list[Array]:
        """Return a vector as arrays of the shapes of `arrays`."""
        return [vector[span].reshape(shape) for span, shape in self._parts]

    @cached_property
    def _parts(self) -> list[tuple[slice, tuple[int, ...]]]:
        ends = pairwise(accumulate((array.size for array in self.arrays), initial=0))
        return [(slice(*own), array.shape) for own, array in zip(ends, self.arrays, strict=True)]

    @property
    @abstractmethod
    def arrays(self) -> list[Array]:
        """The solver's evidence."""

    @abstractmethod
    def live(self, at: Array, floor: float) -> Array:
        """Tell for each entry whether it may move, where what is at most a floor may not."""

    @abstractmethod
    def residual(self, at: Array) -> Array:
        """Return the residual in floats."""

    @abstractmethod
    def change(self, at: Array, step: Array) -> Array:
        """Return what a step adds to the residual, with an error in proportion to the step."""

    @abstractmethod
    def evidence(self, parts: Sequence[Array]) -> E:
        """Return the sum of some vectors, as the checker takes it."""

    @abstractmethod
    def exact_residual(self, evidence: E, parts: Sequence[Array]) -> Array:
        """Return the residual there, from the user's own terms."""

    @abstractmethod
    def linearised(self, at: Array, error: float, caution: float) -> Solver:
        """Return the function from a residual to a step, with the damping multiplied by `caution`."""

    @abstractmethod
    def pruned(self, at: Array, floor: float, shrinkage: float = np.inf) -> Self:
        """Return the system that starts here, less what is below a floor or has shrunk by a factor."""

    @abstractmethod
    def has_strayed(self, at: Array) -> bool:
        """Tell whether the iterate has little left to do with the solver's evidence."""


def refine(system: System[E], goal: float, budget: Budget) -> Iterator[tuple[E, float]]:
    """Yield ever more accurate evidence with its residual's norm, for as long as there is progress.

    The checker measures each equation against its own terms, so one whose terms all tend to 0 is
    never met. If the goal is reached and the caller asks for more, such terms are set to 0.
    """
    run = _Run(system)
    for number in range(_STEPS):
        if run.is_at_noise() or run.has_just_reached(goal / 1000):
            yield run.commit(), run.error
        if run.error == 0 or not run.system.freedom or run.system.has_strayed(run.at):
            return
        is_stalled = run.has_stalled()
        if is_stalled and run.error < goal:
            following = run.system.pruned(run.at, 100 * np.sqrt(run.error))
        elif run.is_slow():
            following = run.system.pruned(run.at, 0, _DYING)
        else:
            following = run.system
        if following.freedom < run.system.freedom:
            run = _Run(following)
        elif is_stalled or (number > _PATIENCE and not budget.has_time) or not run.advance():
            break
    if run.step.any() and run.error < 100 * _NOISE:
        yield run.commit(), run.error


class _Run(Generic[E]):
    """The iterate is the sum of `parts`, at which the residual is `base`, plus `step`."""

    def __init__(self, system: System[E]) -> None:
        self.system, self.parts = system, [system.start]
        self.origin, self.step = system.start, np.zeros_like(system.start)
        self.base = self.residual = system.residual(system.start)
        self.errors = [float(np.linalg.norm(self.residual))]
        self.is_exact = self.was_doubled = False
        self.solver: Solver | None = None
        self.caution = 1.0

    @property
    def at(self) -> Array:
        return self.origin + self.step

    @property
    def error(self) -> float:
        return self.errors[-1]

    @property
    def gain(self) -> float:
        return self.errors[-2] / self.error if len(self.errors) > 1 and self.error else np.inf

    def is_slow(self) -> bool:
        return self.gain < _STALE

    def has_stalled(self) -> bool:
        before, since = self.errors[:-_PATIENCE], self.errors[-_PATIENCE:]
        return bool(before) and min(since) > min(before) / _PROGRESS

    def is_at_noise(self) -> bool:
        noise = _NOISE * (float(np.linalg.norm(self.step)) if self.is_exact else 1)
        return self.error <= noise * (100 if self.gain < 2 else 1)

    def has_just_reached(self, level: float) -> bool:
        return self.error < level <= self.error * self.gain

    def commit(self) -> E:
        """Make the step a part, and take the exact residual. A first step is added in floats."""
        if self.is_exact:
            self.parts, self.origin = [*self.parts, self.step], self.at
        else:
            rounded = self.system.pruned(self.at, _ZERO)
            if rounded.freedom < self.system.freedom:
                self.system, self.solver, self.origin = rounded, None, rounded.start
            else:
                self.origin = self.at
            self.parts = [self.origin]
        evidence = self.system.evidence(self.parts)
        self.base = self.system.exact_residual(evidence, self.parts)
        self.residual, self.step, self.is_exact = self.base, np.zeros_like(self.origin), True
        self.errors[-1] = float(np.linalg.norm(self.base))
        return evidence

    def advance(self) -> bool:
        """Take one step, and tell whether there was one to take."""
        # Near a double root a step goes half of the way, so every other one is doubled.
        self.was_doubled = not self.was_doubled and 3.3 < self.gain < 4.7
        if self.is_slow():
            self.solver = None
        for _ in range(4):
            try:
                self.solver = self.solver or self.system.linearised(
                    self.at, self.error, self.caution
                )
            except np.linalg.LinAlgError:
                self.caution *= 100
                continue
            step = self.step + (2 if self.was_doubled else 1) * self.solver(self.residual)
            residual = self.base + self.system.change(self.origin, step)
            if (error := float(np.linalg.norm(residual))) <= _STALE * self.error:
                self.step, self.residual = step, residual
                self.errors.append(error)
                return True
            self.solver, self.caution, self.was_doubled = None, 100 * self.caution, False
        return False


def pruned_factor(factor: Array, start: Array, floor: float, shrinkage: float) -> Array:
    """Return a factor U without the rows and directions that are below a floor, or have shrunk."""
    if not factor.size:
        return factor
    limits = np.maximum(floor, np.linalg.norm(start, axis=1) / shrinkage)
    factor = factor * (np.linalg.norm(factor, axis=1) > limits)[:, None]
    _, sizes, turn = np.linalg.svd(factor, full_matrices=False)
    kept = sizes > np.maximum(floor, np.linalg.svd(start, compute_uv=False) / shrinkage)
    return factor if kept.all() else factor @ turn[kept].T


def live_rows(factor: Array, floor: float) -> Array:
    """Tell for each entry of a factor whether its row is above a floor."""
    return np.repeat(np.linalg.norm(factor, axis=1) > floor, factor.shape[1])


def split(vector: Array, shapes: Sequence[tuple[int, ...]]) -> list[Array]:
    """Return the inverse of `joined`."""
    arrays, start = [], 0
    for shape in shapes:
        arrays.append(vector[start : (start := start + prod(shape))].reshape(shape))
    return arrays
