"""Propose certificates from Lyapunov and Riccati equations, which are far quicker than an SDP."""

from functools import cache, cached_property
from math import comb
from typing import Any

import numpy as np

import lmikit as lk
from filters.bounds.question import Proved, Question, Start, whitened
from filters.model import Bounds, Kind, rounded
from filters.numerics.equations import Lyapunov, System, riccati, symmetric
from filters.numerics.interpolation import Polynomial, covariance_bound, systems_at
from filters.numerics.scaling import best_scaling, least_scaling, robust_gain
from filters.theorems import restated
from filters.theorems.composed.covariance import Covariance
from lmikit import Array

_DEGREES = {1: 0, 2: 3, 3: 2, 4: 2, 5: 1, 6: 1, 7: 1, 8: 1}
"""The degree of X for each number of vertices. With more of them, parts would have to be too small."""
_FLOOR = 1e-6
_ABOVE = 1 + 1e-8
"""Q is this far above the variances in floats, so that it is above the exact ones."""
_LEVELS = (1e-6, 1e-4, 1e-3, 4e-3, 0.02, 0.1, 0.5)
"""The H∞ levels that are tried in turn, as fractions above the worst gain."""


class ByEquations:
    """Proposes a bound for each part of the uncertainty. Raises LinAlgError if floats find it unstable."""

    def __init__(self, question: Question, start: Start, scaling: float | None = None) -> None:
        """`scaling` is the ε of a norm-bounded Γ, if the design has found it already."""
        self.question, self.start, self.scaling = question, start, scaling
        self.is_discrete = bool(question.plant.dt)
        centre = systems_at(self._systems(question.plant, start.frame), 0)[0]
        covariance = Lyapunov(centre.A, self.is_discrete).covariance(centre.B @ centre.B.T)
        self.frame = whitened(start.frame, covariance, _FLOOR)
        self.problem = cache(self._problem)

    def __call__(self, part: Kind, aim: float) -> Proved:
        """Return a bound that is still to be checked. It need not be tighter than the tolerance `aim`."""
        question, posed_for = self.question, part.analysed_as
        count, order = len(posed_for.vertices), self.frame.kept.shape[1]
        if count not in _DEGREES or not question.budget.has_time():
            return Proved()
        degree = _DEGREES[count] if question.spec.degree else 0
        # Most of this work is the exact check.
        question.budget.record.work += 0.01 + comb(count + degree + 1, degree + 2) * (
            2e-3 + 1e-7 * order**3
        )
        try:
            systems = self._systems(posed_for, self.frame)
            has_gamma = posed_for.uncertainty is not None
            if question.name == "h2":
                values, bounds = (
                    self._h2_for_gamma(systems[0]) if has_gamma else self._h2(systems, degree)
                )
            else:
                values, bounds = self._hinf(systems, degree, aim, has_gamma=has_gamma)
        except np.linalg.LinAlgError:
            return Proved()
        bounds, limits = bounds.widened(self.start.leak), question.spec.variances
        if (
            bounds.variances is not None
            and limits is not None
            and np.any(bounds.variances > limits)
        ):
            return Proved()
        proposed = Proved(getattr(bounds, question.name), bounds, start=self.start)
        return proposed._replace(checked=lambda: self._checked(proposed, part, values, degree))

    def _systems(self, part: Kind, frame: Any) -> list[System]:
        systems = (own.each(rounded) for own in self.question.systems(part, frame))
        channels = (getattr(own, self.question.name) for own in systems)
        return [System(A, B, C, D, self.is_discrete) for A, B, C, D in channels]

    @cached_property
    def _entries(self) -> dict[str, Array]:
        return self.question.entries(self.frame)

    @property
    def _gamma_in_output(self) -> bool:
        bounded = self.question.plant.uncertainty
        return bool(bounded and bounded.H2.any() and self.question.filter.D2.any())

    def _watched(self, C: Array) -> Array:
        limits = self.question.spec.variances
        return C if limits is None else C / np.sqrt(limits)[:, None]

    def _h2(self, systems: list[System], degree: int) -> tuple[dict[str, Any], Bounds]:
        unseen = [own._replace(C=own.C[:0], D=own.D[:0]) for own in systems]
        X = covariance_bound(unseen, np.zeros(0), self._watched(systems[0].C), degree)
        pairs = zip(systems_at(systems, degree + 2), X.at_lattice(degree + 2), strict=True)
        Q = Polynomial(
            len(systems), degree + 2, [s.C @ value @ s.C.T + s.D @ s.D.T for s, value in pairs]
        )
        extra = _extra(systems[0].C, X.bernstein[0], Q.bernstein)
        values, bounds = _h2_values(Q.bernstein + extra)
        return values | _of_a_simplex(X) | {"Q": Q.coefficients(extra)}, bounds

    def _h2_for_gamma(self, system: System) -> tuple[dict[str, Any], Bounds]:
        (A, B, C, D, _), (H, E, _, DH) = system, self._entries.values()

        def loop(eps: float) -> tuple[System, Array]:
            inputs = np.hstack([B, np.sqrt(eps) * H])
            return System(
                A, inputs, E, np.zeros((len(E), inputs.shape[1])), self.is_discrete
            ), np.full(len(E), eps)

        def cost(eps: float) -> float:
            return float(np.sum(C @ riccati(*loop(eps)) * C))

        eps = self.scaling or best_scaling(cost, least_scaling(A, B, H, E, self.is_discrete))[0]
        scaled, levels = loop(eps)
        (X,) = covariance_bound([scaled], levels, self._watched(C), 0).bernstein

        def output(eps: float) -> Array:
            cross = np.linalg.solve(
                np.linalg.cholesky(eps * np.eye(len(E)) - E @ X @ E.T), E @ X @ C.T
            )
            return eps * DH @ DH.T + cross.T @ cross

        Q, values = C @ X @ C.T + D @ D.T, {"X": X, "eps": eps}
        if self._gamma_in_output:
            values["eps_output"], _ = best_scaling(
                lambda eps: np.trace(output(eps)), float(np.linalg.norm(E @ X @ E.T, 2))
            )
            Q = Q + output(values["eps_output"])
        Q = symmetric(Q) + _extra(C, X, Q[None])
        more, bounds = _h2_values(Q[None])
        return values | more | {"Q": Q}, bounds

    def _hinf(
        self, systems: list[System], degree: int, aim: float, *, has_gamma: bool
    ) -> tuple[dict[str, Any], Bounds]:
        question, watched, scalings, values = self.question, systems[0].C, [], dict[str, Any]()
        worst = question.worst
        if has_gamma:
            (A, B, C, D, _), (H, E, DH, _) = systems[0], self._entries.values()
            eps, worst = robust_gain(systems[0], H, E, DH)
            D = np.pad(np.hstack([D, np.sqrt(eps) * DH]), [(0, len(E)), (0, 0)])
            systems = [
                System(A, np.hstack([B, np.sqrt(eps) * H]), np.vstack([C, E]), D, self.is_discrete)
            ]
            scalings, values = [eps] * len(E), {"eps": eps}
        levels = [
            worst * (1 + share)
            for share in _LEVELS
            if share >= aim / 5 * (len(systems) > 1) or share == _LEVELS[-1]
        ]
        limit = question.required * (1 - _LEVELS[0] / 10) - (self.start.leak.hinf or 0)
        levels = [level for level in levels if level < limit and aim < np.inf] + [limit] * (
            limit < np.inf
        )
        for level in (level for level in levels if level > worst and question.budget.has_time()):
            try:
                X = covariance_bound(
                    systems, np.array([level**2] * len(watched) + scalings), watched, degree
                )
            except np.linalg.LinAlgError:
                continue
            values |= {"X": X.bernstein[0]} if has_gamma else _of_a_simplex(X)
            return values | {"gamma_squared": level**2}, Bounds(hinf=level)
        raise np.linalg.LinAlgError("No level has a solution.")

    def _problem(self, has_gamma: bool) -> lk.Problem:
        theorem = Covariance(*restated.connected(has_gamma), self.question.plant.dt)
        problem = (
            theorem.h2(self._gamma_in_output) if self.question.name == "h2" else theorem.hinf()
        )
        return restated.with_exact_inverse(problem, "basis")

    def _checked(self, proposed: Proved, part: Kind, values: dict[str, Any], degree: int) -> Proved:
        question, posed_for = self.question, part.analysed_as
        others = [0] + [1] * (len(posed_for.vertices) - 1)
        data = self.frame.data | {"g": degree, "off_first_vertex": others}
        problem = self.problem(posed_for.uncertainty is not None)
        solved = restated.solved(
            problem, values, data, part, question.filter, question.budget.solver
        )
        return proposed._replace(solved=solved, certificate=solved[2]) if solved[2].ok else Proved()


def _of_a_simplex(X: Polynomial) -> dict[str, Any]:
    return {
        "X": X.coefficients(),
        "large": 10 * (X.degree + 1) * np.abs(X.bernstein).sum(axis=1).max(),
    }


def _extra(C: Array, X: Array, variances: Array) -> Array:
    """Return a diagonal that covers the rounding of some coefficients of C·X·Cᵀ."""
    terms = np.sum(np.abs(C) @ np.abs(X) * np.abs(C), axis=1) * len(C) * np.finfo(float).eps
    sizes = (_ABOVE - 1) * np.abs(variances).max(axis=0).diagonal() + 100 * terms
    return np.diag(np.where(sizes > 0, sizes, sizes.max() or np.finfo(float).tiny ** 0.5))


def _h2_values(Q: Array) -> tuple[dict[str, Any], Bounds]:
    """Return h2_squared and the bounds, for the Bernstein coefficients of Q."""
    diagonals = np.diagonal(Q, axis1=1, axis2=2)
    total = float(diagonals.sum(axis=1).max() * (1 + 1e-13))
    return {"h2_squared": total}, Bounds(
        np.sqrt(total), None, np.minimum(diagonals.max(axis=0), total)
    )
