"""Collect the certificates of a filter in one proof, for the stand-alone checker."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import lmikit as lk
from filters.bounds.budget import Budget
from filters.bounds.poles import prove_poles
from filters.bounds.question import Question
from filters.bounds.splitting import Parts
from filters.model import AnyPlant, Bounds, Filter, Kind, Plant, Specification, kind_of
from filters.model.notes import about
from filters.sampled.cancellation import is_stable
from filters.theorems.common import with_stability

_SUBJECTS = {
    "h2": "The H2 norm",
    "hinf": "The peak gain",
    "poles": "The poles",
    "design": "All requirements",
}


class Evidence(NamedTuple):
    """The certificates of a result, and the plant and the filter as they were posed."""

    plant: AnyPlant
    filter: Filter
    parts: Parts
    outside: tuple[str, ...] = ()
    """Steps from these to the user's plant and filter that no certificate shows."""


CHANGED = (
    "The parts are for the plant in coordinates that vary with its parameters, so that its modes do not. "
    "That change was computed symbolically, and is not shown in this file."
)


def proof_of(
    evidence: Evidence | None, spec: Specification, bounds: Bounds, notes: tuple[str, ...]
) -> lk.Proof:
    """Return the proof of a result's bounds, with a list of all that is not in it."""
    if evidence is None:
        raise lk.ModelError("This result has no certificates. Get one from design or analyze.")
    (_, f, parts, outside), plant = evidence, kind_of(evidence.plant)
    proofs, assumed = {}, [*about(notes, "assumed"), *outside]
    for name, own in parts.items():
        for number, (cell, proved) in enumerate(own, 1):
            if proved.certificate is not None:
                corners = "" if cell is None else "; ".join(plant.member(row)[0] for row in cell)
                where = (
                    f" on part {number} of {len(own)}, with the corners {corners}"
                    if corners
                    else ""
                )
                proofs[_SUBJECTS[name] + where] = proved.certificate.proof
        leaks = [part.proved.start.leak for part in own if part.proved.start]
        if leak := max((max(each.h2 or 0, each.hinf or 0) for each in leaks), default=0):
            assumed.append(
                f"The LMIs leave out stable modes that the filter nearly cancels. The bounds include "
                f"{leak:.2g} for those, which comes from lmikit.oracles and is not proved in this file."
            )
    if "design" not in parts:
        for title, A, held in _fixed_poles(plant, f, spec, bounds):
            fixed = kind_of(Plant(A, 0, 0, dt=plant.dt))
            found = prove_poles(
                Question(fixed, f, held, Budget(), "hinf", has_modes=False), fixed, held
            ).certificate
            if found is None:
                assumed.append(
                    f"{title} were computed by lmikit.oracles, and are not proved in this file."
                )
            else:
                proofs[f"{title}, whose matrix is A in this part"] = found.proof
    cost = bounds.cost(spec) if spec.minimize in ("h2", "hinf") else None
    return lk.Proof.of_parts(
        proofs, _summary(plant, spec, bounds), assumed, None if cost is None else (0.0, cost)
    )


def _fixed_poles(
    plant: Kind, f: Filter, spec: Specification, bounds: Bounds
) -> Iterator[tuple[str, Any, Specification]]:
    """Yield the matrices whose poles were computed, and which no other part covers."""
    held = Specification(region=spec.region, degree=0)
    if bounds.variances is None and bounds.h2 is None and (bounds.hinf is None or spec.band):
        held = with_stability(held, plant.dt)
        if plant.is_certain and is_stable(plant.nominal):
            yield (
                "The plant's poles",
                plant.nominal.A,
                with_stability(replace(held, region=None), plant.dt),
            )
    if held.region is not None:
        yield "The filter's poles", f.A, held


def _summary(plant: Kind, spec: Specification, bounds: Bounds) -> str:
    claims = ["the error is stable"]
    band = f" from {spec.band[0]!r} to {spec.band[1]!r} rad per unit of time" if spec.band else ""
    if bounds.h2 is not None:
        claims.append(f"its H2 norm is at most {float(bounds.h2)!r}")
    if bounds.variances is not None and spec.variances is not None:
        claims.append(f"its variances are at most {np.asarray(bounds.variances).tolist()}")
    if bounds.hinf is not None:
        claims.append(f"its peak gain{band} is at most {float(bounds.hinf)!r}")
    if spec.region is not None:
        claims.append(f"its poles lie in {spec.region!r}")
    subject = "For this plant" if plant.is_certain else "For every plant of the uncertainty set"
    return f"{subject}, {', and '.join(claims)}."
