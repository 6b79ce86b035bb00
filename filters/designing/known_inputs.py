"""Give a design the user's plant, and its filter the terms for a known input."""

from dataclasses import replace

import numpy as np

import lmikit as lk
from filters.designing.result import Design
from filters.model import AnyPlant, Filter, Plant, kind_of, rational, rounded
from filters.model.filter import knowing
from filters.model.inputs import count_inputs, with_inputs
from filters.model.notes import Note
from filters.sampled.cancellation import MISMATCH, observer_mismatch
from filters.sampled.verification import passes
from lmikit import Array


def for_the_user(plant: AnyPlant, result: Design, *, cancels: bool) -> Design:
    """Return a design for the plain plant, or for that at u = 0 if it `cancels` u, as one for the user's."""
    details = dict(result.details)
    if "start" in details:
        details["start"] = for_the_user(plant, details["start"], cancels=cancels)
    if not cancels:
        f = with_inputs(result.filter, count_inputs(plant))
        note = "The bounds count each known input as one more disturbance of unit size."
        notes = (*result.notes, *[Note("input", note)] * (f.Bu is not None))
        return replace(result, plant=plant, filter=knowing(f, plant), details=details, notes=notes)
    f = _cancelling(plant.nominal, result.filter)
    if not passes(kind_of(plant), f.stacked, result.bounds, result.specification):
        raise lk.SolverError(
            "The filter's floats cannot cancel the known input within its bounds. Hold its gain with "
            "a bounded region, or rescale u."
        )
    outside = (
        "The proof is for u = 0. That the filter cancels the known input u was tested, and is not proved.",
    )
    evidence = result.evidence and result.evidence._replace(outside=outside)
    return replace(
        result, plant=plant, filter=knowing(f, plant), details=details, evidence=evidence
    )


def _cancelling(plant: Plant, f: Filter) -> Filter:
    """Return the filter for which u leaves no error on a certain plant. Its response to y stays as it is.

    An observer adds u to its model. Any other filter gets a copy of the plant that only u drives,
    and sees what that copy leaves of y.
    """
    A, C, Bu, Du = plant.A, plant.C, plant.Bu, plant.Du

    def less(first: Array, left: Array, right: Array) -> Array:
        return rounded(rational(first) - rational(left) * rational(right))

    direct = {"Du": -f.D @ Du, "Du2": -f.D2 @ Du}
    if observer_mismatch(plant, f) <= MISMATCH:
        return replace(f, Bu=less(Bu, f.B, Du), **direct)
    return replace(
        f,
        A=np.block([[f.A, -f.B @ C], [np.zeros((len(A), len(f.A))), A]]),
        B=np.vstack([f.B, np.zeros((len(A), len(C)))]),
        C=np.hstack([f.C, less(plant.L, f.D, C)]),
        C2=np.hstack([f.C2, less(plant.L2, f.D2, C)]),
        Bu=np.vstack([-f.B @ Du, Bu]),
        **direct,
    )
