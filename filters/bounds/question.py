"""One norm of one filter's error: the coordinates in which it is bounded, and what is proved of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from filters.bounds.budget import Budget
from filters.bounds.scaling import mixing
from filters.model import Bounds, Filter, Kind, Specification, rational, rounded, stacked
from filters.numerics.equations import root_of
from filters.sampled import cancellation
from filters.sampled.error_system import ErrorSystem, Frame, augmented
from filters.sampled.estimates import designed
from filters.sampled.leak import leak_bounds
from filters.sampled.modes import is_reached
from lmikit import Array

Solved = tuple[lk.Problem, dict[str, Any], lk.Solution]
_MOST_MIXED = 48
"""Only so many states are mixed by a change of coordinates, as its exact inverse grows quickly."""
_SINGULAR = 1e14
"""Floats cannot invert coordinates of this condition."""


class Start(NamedTuple):
    """Coordinates of the error system, which may leave out modes that the filter cancels."""

    frame: Frame
    leak: Bounds = Bounds()
    """What those modes add to the error, on the members of the uncertainty set that are stable."""
    mismatch: float = 0.0
    """If the cancellation is assumed, how far the filter's floats are from it."""


class Proved(NamedTuple):
    """What was proved of one requirement. Its value is a norm, or 0 for poles, and inf with no proof."""

    value: float = np.inf
    bounds: Bounds = Bounds()
    solved: Solved | None = None
    """The LMIs as they were solved."""
    certificate: lk.Solution | None = None
    """The same point in the LMIs of the user's own floats."""
    start: Start | None = None
    checked: Callable[[], "Proved"] | None = None
    """If this is only proposed so far, the function that checks it."""
    is_refuted: bool = False
    """Whether every form of the LMIs was proved infeasible."""


@dataclass
class Question:
    """The norm "h2" or "hinf" over a plant's uncertainty. `worst` is its largest value found so far."""

    plant: Kind
    filter: Filter
    spec: Specification
    budget: Budget
    name: str
    worst: float = 0.0
    has_modes: bool = True
    """Whether the filter may cancel modes of the plant."""

    @property
    def required(self) -> float:
        """The bound that the norm must meet, or inf."""
        return getattr(self.spec, self.name) or np.inf

    @cached_property
    def whole(self) -> Start:
        """The coordinates that leave out nothing."""
        return Start(cancellation.whole_frame(self.plant.nominal, self.filter))

    @cached_property
    def cancelled(self) -> cancellation.Connection | None:
        """The connection without the modes on or beyond the edge, if the filter cancels them everywhere."""
        plant, f, estimates = self.plant.nominal, self.filter, designed(self.spec)
        if not (self.has_modes and cancellation.needs_cancelling(plant)):
            return None
        if self.plant.is_certain:
            return cancellation.cancelling(plant, f, estimates)
        if (found := cancellation.without_unstable_modes(plant, f, estimates)) is None:
            return None
        systems = [augmented(each, f).each(rounded) for each in self.plant.analysed_as.extremes]
        kept, modes = rounded(found.frame.sides[0]), found.frame.basis[:, : found.frame.dropped]
        values = {
            "A": [kept @ own.A for own in systems],
            "z": [own.C for own in systems],
            "z2": [own.C2 for own in systems],
        }
        return None if any(is_reached(values[name], modes) for name in ("A", *estimates)) else found

    def without_modes(self) -> Iterator[Start]:
        """Yield coordinates that leave out cancelled modes. A plant that is stable is not assumed to be."""
        plant, f = self.plant, self.filter
        claimed = Bounds(np.inf) if self.name == "h2" else Bounds(hinf=np.inf)
        if self.cancelled:
            frame, mismatch = self.cancelled.frame, self.cancelled.mismatch
        elif (
            plant.is_certain
            and cancellation.is_observer(plant.nominal, f)
            and cancellation.is_stable(plant.nominal)
        ):
            frame, mismatch = cancellation.observer_frame(f), 0.0
        else:
            return
        members = [own for _, own in plant.samples() if cancellation.is_stable(own)]
        leaks = [leak_bounds(member, f, frame, claimed) for member in members]
        leak = max(leaks, key=lambda each: getattr(each, self.name), default=Bounds())
        first, *others = (own.matrices.values() for own in plant.extremes)
        is_one = all(all(map(np.array_equal, first, other)) for other in others)
        yield Start(frame, leak, 0.0 if leaks and is_one else mismatch)

    def systems(self, part: Kind, frame: Frame) -> list[ErrorSystem]:
        """Return the rational error system at each vertex of a part, in a frame."""
        return [
            frame.view(augmented(vertex.nominal, self.filter))
            for vertex in part.analysed_as.vertices
        ]

    def entries(self, frame: Frame) -> dict[str, Array]:
        """Return the matrices by which a norm-bounded Γ enters the error system, in a frame."""
        f, bounded, (left, right) = self.filter, self.plant.uncertainty, frame.sides
        assert bounded is not None
        H = stacked([[rational(bounded.H1)], [rational(f.B) * rational(bounded.H2)]])
        E = rational(np.pad(bounded.E, [(0, 0), (0, len(f.A))]))
        return {
            "H1": rounded(left * H),
            "E": rounded(E * right),
            "DH": -f.D @ bounded.H2,
            "DH2": -f.D2 @ bounded.H2,
        }


def whitened(frame: Frame, covariance: Array, floor: float) -> Frame:
    """Return the frame in which a covariance is near I. A large frame is only scaled."""
    root = root_of(covariance, floor)
    turned = frame.turned(root)
    if len(frame.basis) <= _MOST_MIXED and mixing(turned.basis) < _SINGULAR:
        return turned
    return frame.turned(np.diag(np.exp2(np.round(np.log2(np.linalg.norm(root, axis=1))))))
