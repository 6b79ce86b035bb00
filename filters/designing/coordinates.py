"""The states for which LMIs are posed, and the ways back for their filter and their certificate."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import lmikit as lk
from filters.bounds.scaling import transformed
from filters.model import Filter, Kind, Plant, Specification, kind_of, rational, rounded
from filters.model.symbols import changed
from filters.theorems import restated
from filters.theorems.common import Posed
from filters.theorems.papers.observer import observer
from lmikit import Array, oracles


class Coordinates(NamedTuple):
    """Some of the plant's `states`, in the coordinates x̃ with x = T·x̃. None changes nothing."""

    states: Array | None = None
    T: Array | None = None

    def part_of(self, plant: Kind) -> Kind:
        """Return the plant with only those states. Only an observer leaves any out."""
        if (states := self.states) is None:
            return plant
        whole = plant.nominal
        seen = {name: getattr(whole, name)[:, states] for name in ("C", "L", "L2")}
        A = whole.A[np.ix_(states, states)]
        return kind_of(replace(whole, A=A, B=whole.B[states], B2=whole.B2[states], **seen))

    def enter(self, plant: Kind) -> Kind:
        """Return the plant in these coordinates."""
        return self.part_of(plant) if self.T is None else transformed(self.part_of(plant), self.T)

    def leave(self, plant: Kind, f: Filter, as_observer: bool) -> Filter:
        """Return a filter of these coordinates in the plant's own."""
        B = f.B if self.T is None else rounded(rational(self.T) * rational(f.B))
        if self.states is not None:
            B = np.eye(len(self.states))[:, self.states] @ B
        if as_observer:
            return observer(plant.nominal, B, f.D, f.D2)
        if self.T is None:
            return f
        left = (right := rational(self.T)).inv()
        A, C, C2 = (M * left for M in (right * rational(f.A), rational(f.C), rational(f.C2)))
        return replace(f, A=rounded(A), B=B, C=rounded(C), C2=rounded(C2))

    def checked(self, posed: Posed, solution: lk.Solution, plant: Kind, f: Filter) -> lk.Solution:
        """Check a solution in its LMIs, with the user's plant and this filter put into them."""
        problem = changed(posed.problem, posed.changes)
        if (states := self.states) is not None:
            A = f.A[np.ix_(states, states)]
            f = replace(f, A=A, B=f.B[states], C=f.C[:, states], C2=f.C2[:, states])
        if self.T is not None:
            problem = restated.in_coordinates(problem)
        return restated.solved(
            problem, solution, posed.data | {"T": self.T}, self.part_of(plant), f
        )[2]


def excited_states(plant: Plant, spec: Specification) -> Array | None:
    """Return which states a disturbance reaches, if an observer may leave out the others.

    Those states and their estimates stay at zero, while the LMIs could only approach that. Returns
    None if there are none, or if the observer must move one of their poles.
    """
    reached = plant.B.any(axis=1) | plant.B2.any(axis=1)
    for _ in plant.A:
        reached = reached | plant.A[:, reached].any(axis=1)
    if reached.all() or not reached.any():
        return None
    idle = plant.A[np.ix_(~reached, ~reached)]
    if not oracles.is_stable(idle, dt=plant.dt) or (
        spec.region and not oracles.poles_in_region(idle, spec.region)
    ):
        return None
    return reached
