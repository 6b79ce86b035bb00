"""Prove that the poles of an error system lie in a region."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import lmikit as lk
from filters.bounds.by_lmis import Form, forms, frames, matrices_in
from filters.bounds.question import Proved, Question
from filters.bounds.scaling import state_scaling, transformed
from filters.model import Kind, Specification
from filters.numerics.equations import Lyapunov
from filters.theorems import restated
from filters.theorems.common import data_for
from filters.theorems.composed.given_filter import system_symbols
from lmikit import Array
from lmikit.regions import Disk, Region


def prove_poles(question: Question, part: Kind, held: Specification) -> Proved:
    """Prove that the poles lie in a specification's region, on a part of the uncertainty."""
    posed_for, refuted = part.analysed_as, set()
    tried = [
        *dict.fromkeys(
            [Form(0), *forms(posed_for, question.spec.degree, is_part=part is not question.plant)]
        )
    ]
    for form in tried:
        problem = form.theorems(system_symbols(posed_for), part.dt).poles(held)
        for exact, data, more in _posed(
            question, part, problem, form, replace(held, degree=form.degree)
        ):
            check = partial(restated.solved, exact, data=data | more, plant=part, f=question.filter)
            if (
                form == Form(0)
                and (guess := _guess(data, held, posed_for))
                and (solved := check(guess))[2].ok
            ):
                return Proved(0.0, solved=solved, certificate=solved[2])
            if not question.budget.has_time():
                return Proved()
            solution = question.budget.solve(problem, data)
            if solution.ok and (certificate := check(solution)[2]).ok:
                return Proved(0.0, solved=(problem, data, solution), certificate=certificate)
            if solution.status == "infeasible":
                refuted.add(form)
                break
    return Proved(is_refuted=len(refuted) == len(tried))


def _posed(
    question: Question, part: Kind, problem: lk.Problem, form: Form, held: Specification
) -> Iterator[tuple[lk.Problem, dict[str, Any], dict[str, Any]]]:  # fmt: skip
    """Yield, for each choice of coordinates, the LMIs to check, the solver's data and the checker's."""
    posed_for = part.analysed_as
    if question.cancelled:
        exact = form.theorems(restated.connected(posed_for.uncertainty is not None), part.dt).poles(
            held
        )
        for frame in frames(question, part, question.cancelled.frame):
            data = data_for(problem, posed_for, held, **matrices_in(question, part, frame))
            yield restated.with_exact_inverse(exact, "basis"), data, frame.data
        return
    # The error system is block triangular, so only the plant's own poles vary.
    yield problem, data_for(problem, posed_for, held), {}
    if scaling := state_scaling(part, held, as_observer=False):
        data = data_for(problem, transformed(posed_for, scaling[0]), held)
        yield restated.in_coordinates(problem), data, {"T": scaling[0]}


def _guess(data: dict[str, Any], held: Specification, plant: Kind) -> dict[str, Any] | None:
    """Return constant Lyapunov matrices from the equations of a polytope's centre, or None."""
    assert held.region is not None
    with suppress(np.linalg.LinAlgError):
        if plant.uncertainty is None:
            A = np.mean(data["A"], axis=0)
            return {
                f"P_r{k}": [_lyapunov_matrix(A, own)] for k, own in enumerate(held.region.parts, 1)
            }
    return None


def _lyapunov_matrix(A: Array, region: Region) -> Array:
    """Return a P that shows the poles of A to lie in a region. Raises LinAlgError."""
    unit = np.eye(len(A))
    if isinstance(region, Disk):
        return Lyapunov((A - region.center * unit) / region.radius, True).observability(unit)
    if len(region.L) == 1:
        return Lyapunov(region.M.item() * A + region.L.item() / 2 * unit, False).observability(unit)
    left = np.linalg.inv(np.linalg.eig(A)[1])
    P = (left.conj().T @ left).real
    return (P + P.T) / 2
