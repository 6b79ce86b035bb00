"""Solving under the user's options, and refusing."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

import lmikit as lk
from filters.errors import InfeasibleError
from filters.model import Kind

_INSTANT = 1e-9
"""The time that is left once it is up, since a limit must be positive."""


class _AnySolver:
    name = "any solver"

    def memory(self, size: Any) -> float:
        # A few copies of the normal matrix.
        return 32.0 * size.unknowns**2


@dataclass(frozen=True)
class Solve:
    """The solver options of one design, and the moment at which all its solves must end."""

    deadline: float = np.inf
    solver: str | lk.Backend | None = None
    verbose: bool = False
    solver_options: Mapping[str, Any] | None = None
    limits: lk.Limits | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.limits, lk.Limits | None):
            raise lk.ModelError(f"limits is {self.limits!r}. Give lk.Limits(memory=..., lmis=...).")

    @classmethod
    def within(cls, seconds: float | None, *options: Any) -> "Solve":
        """Return the options with a deadline that many seconds from now."""
        if seconds is not None and not (isinstance(seconds, Real) and seconds > 0):
            raise lk.ModelError(f"time_limit is {seconds!r}. Give a positive number of seconds.")
        return cls(time.monotonic() + (seconds or np.inf), *options)

    @property
    def time_left(self) -> float | None:
        """The seconds that are left, or None if there is no limit."""
        return max(self.deadline - time.monotonic(), _INSTANT) if self.deadline < np.inf else None

    @property
    def is_late(self) -> bool:
        """Whether the time limit has run out."""
        return time.monotonic() >= self.deadline

    def share(self, share: float) -> "Solve":
        """Return the options with that share of the time that is left."""
        now = time.monotonic()
        return replace(self, deadline=now + share * (self.deadline - now))

    def unhurried(self) -> "Solve":
        """Return the options with no deadline, for work that must finish."""
        return replace(self, deadline=np.inf)

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments for Problem.solve."""
        names = ("solver", "verbose", "solver_options", "limits")
        return {name: getattr(self, name) for name in names} | {"time_limit": self.time_left}

    def admit(self, plant: Kind, copies: int) -> None:
        """Raise TooLargeError at once if not even a Lyapunov matrix of so many times the states fits."""
        count = len(plant.vertices)
        X = lk.Symmetric("X", copies * len(plant.vertices[0].A))
        weight = lk.Data("weight", over=lk.Simplex("alpha", count))
        least = lk.Problem([weight * X > 0]).size({"weight": [1] * count})
        (self.limits or lk.Limits()).check(least, _AnySolver())

    def __call__(self, problem: lk.Problem, data: Mapping[str, Any]) -> lk.Solution:
        return problem.solve(data, **self.options)

    def point(self, problem: lk.Problem, data: Mapping[str, Any], name: str) -> lk.Solution:
        """Return a solution that has a checked point, or raise InfeasibleError or SolverError."""
        solution = self(problem, data)
        if solution.status == "infeasible":
            raise InfeasibleError(f'The LMIs of the method "{name}" are infeasible.')
        if not solution.ok:
            raise self.undecided(
                f'{solution.solver} could not decide the "{name}" LMIs.',
                f"It ended with: {'; '.join(solution.log[-3:])}. Try another solver, or relax the "
                "requirements.",
            )
        return solution

    def undecided(self, what: str, advice: str) -> lk.SolverError:
        """Return the error for work that proved nothing. It names the time limit if that ran out."""
        if self.is_late:
            advice = "The time limit ran out, so nothing is ruled out. Raise time_limit."
        return lk.SolverError(f"{what} {advice}")

    def best_of(self, found: lk.SearchResult, name: str, scalars: str) -> dict[str, float]:
        """Return the best point of a method's search, or raise SolverError."""
        if found.ok:
            return found.point
        if found.interrupted:
            raise KeyboardInterrupt
        raise self.undecided(
            f'The search of the method "{name}" found no point at {len(found.trials)} values of '
            f"{scalars}, of which {len(found.undecided)} were undecided.",
            'Other values may have one. Give them, relax the requirements, or use method="auto".',
        )


def refuse(method: str, **unsupported: bool) -> None:
    """Raise ModelError for the first thing asked that a method's theorem does not cover."""
    for what, is_asked in unsupported.items():
        if is_asked:
            raise lk.ModelError(
                f'The method "{method}" does not cover {what.replace("_", " ")}. Use method="auto".'
            )
