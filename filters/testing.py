"""Hypothesis strategies for plants and specifications."""

from dataclasses import replace
from typing import Any

import numpy as np
from hypothesis import strategies as st

import lmikit as lk
from filters.model import AnyPlant, Filter, NormBounded, Plant, Polytope, kind_of
from filters.sampled.error_system import augmented
from lmikit import oracles
from lmikit.regions import Disk
from lmikit.testing import assuming, bands, matrices, regions, sizes, state_matrices
from lmikit.timebase import is_discrete

__all__ = ["plants", "specifications"]


def plants(
    *,
    dt: Any = 0,
    uncertainty: str | None = None,
    stability: str = "stable",
    largest: int = 3,
) -> st.SearchStrategy[Plant | Polytope]:
    """Draw a plant whose `uncertainty` is None, "norm_bounded" or "polytope".

    The uncertainty is small enough to keep a stable plant quadratically stable. Every measurement
    has noise of its own, and no signal is zero. `check_theorem` moves B, L and their twins to the edge.
    """
    if uncertainty not in (None, "norm_bounded", "polytope"):
        raise lk.ModelError(
            f'uncertainty is {uncertainty!r}. Give None, "norm_bounded" or "polytope".'
        )
    fixed = ("A", "C", "D", "D2", "uncertainty", "dt")
    return assuming(_plants(dt, uncertainty, stability, largest), _has_signals, fixed=fixed)


def _has_signals(plant: Plant | Polytope) -> bool:
    return all(M.any(axis=1).all() for v in plant.vertices for M in (v.B, v.B2, v.L, v.L2))


@st.composite
def _plants(
    draw: st.DrawFn, dt: Any, uncertainty: str | None, stability: str, largest: int
) -> Plant | Polytope:
    n, p, m, q, q2, m2 = draw(sizes(6, largest))

    def nonzero(rows: int, cols: int) -> lk.Array:
        matrix = draw(matrices(rows, cols))
        return np.where(matrix.any(axis=1, keepdims=True), matrix, 1.0)

    def channel(inputs: int) -> tuple[lk.Array, lk.Array]:
        return np.hstack([nonzero(n, inputs), np.zeros((n, p))]), np.hstack(
            [draw(matrices(p, inputs)), np.eye(p)]
        )

    A = draw(state_matrices(n, dt=dt, stability=stability))
    (B, D), (B2, D2) = channel(m), channel(m2)
    plant = Plant(A, B, nonzero(p, n), D, nonzero(q, n), B2=B2, D2=D2, L2=nonzero(q2, n), dt=dt)
    if uncertainty is None:
        return plant
    r, s = draw(sizes(2, 2))
    H1, H2, E = nonzero(n, r), draw(matrices(p, r)), nonzero(s, n)
    radius = draw(st.sampled_from([0.1, 0.3, 0.5])) / max(
        oracles.peak_gain(plant.A, H1, E, dt=dt), 1
    )
    bounded = replace(plant, uncertainty=NormBounded(H1, H2, float(f"{radius:.1g}") * E))
    if uncertainty == "norm_bounded":
        return bounded
    corners = [np.eye(r, s), -np.eye(r, s), np.eye(r, s)[::-1, ::-1]][: draw(st.integers(2, 3))]
    return Polytope(
        [replace(bounded.at(gamma), B=plant.B * (1 + k / 10)) for k, gamma in enumerate(corners)]
    )


@st.composite
def specifications(
    draw: st.DrawFn,
    plant: AnyPlant,
    requirements: tuple[str, ...] = ("h2", "hinf", "variances", "region"),
    *,
    every: bool = False,
) -> dict[str, Any]:
    """Draw keyword arguments of `design` from some requirements, to which "band" may be added.

    Bounds are multiples of the plant's own norms, so that many draws are feasible and some are not.
    With `every`, all the requirements are set and nothing is minimised.
    """
    norms = [name for name in ("h2", "hinf") if name in requirements]
    asked: dict[str, Any] = {"minimize": None if every else draw(st.sampled_from([*norms, None]))}
    others = [name for name in requirements if name != asked["minimize"]]
    chosen = [name for name in others if every or draw(st.booleans())]
    first = plant.nominal
    zeros = 0 * first.C.T[:1], 0 * first.L[:, :1]
    idle = augmented(
        first, Filter(0 if plant.dt else -1, *zeros, C2=0 * first.L2[:, :1], dt=plant.dt)
    )
    stable = oracles.is_stable(first.A, dt=plant.dt)
    scales = {
        "h2": oracles.h2_norm(*idle.h2, dt=plant.dt),
        "hinf": oracles.peak_gain(*idle.hinf, dt=plant.dt),
    }
    for name in (name for name in ("h2", "hinf", "variances") if name in chosen):
        natural = max(scales.get(name, scales["h2"]), 0.1) if stable else 30
        bound = float(f"{natural * draw(st.sampled_from([10, 4, 2, 0.9])):.2g}")
        asked[name] = [bound**2] * len(first.L2) if name == "variances" else bound
    if "region" in chosen:
        region = draw(regions(dt=plant.dt))
        own = [sample.A for _, sample in kind_of(plant).samples()]
        if (
            stable
            and not all(oracles.poles_in_region(A, region) for A in own)
            and not kind_of(plant).is_certain
        ):
            region = Disk(0, 0.99) if is_discrete(plant.dt) else Disk(-1000, 1000)
        asked["region"] = region
    if "band" in chosen and ("hinf" in asked or asked["minimize"] == "hinf"):
        asked["band"] = draw(bands(dt=plant.dt))
    return asked
