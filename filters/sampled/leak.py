"""What the modes of a stable plant add to the error of a filter whose floats only nearly cancel them."""

import numpy as np

from filters.model import Bounds, Filter, Plant, rational, stacked
from filters.sampled.error_system import ErrorSystem, Frame, augmented, rationals_of
from lmikit import oracles
from lmikit.timebase import is_discrete


def leak_system(plant: Plant, f: Filter, frame: Frame) -> ErrorSystem:
    """Return the whole error system minus the one without the frame's dropped modes.

    Its state is that of the plant and the filter, and then the difference in the kept coordinates.
    """
    whole, kept = Frame(frame.basis).view(system := augmented(plant, f)), frame.view(system)
    size, rows = len(frame.basis), rational(frame.kept.T)
    is_dropped = rational(np.diag(np.arange(size) < frame.dropped))
    # An observer's error does not act on the plant, so the plant's state alone drives the difference.
    drives_back = any((is_dropped * whole.A * rows.transpose()).entries())
    own = rational(np.eye(size)[:, : size if drives_back else frame.dropped])
    left, corner = own.transpose(), own.transpose() * rows.transpose() * 0
    return ErrorSystem(
        A=stacked([[left * whole.A * own, corner], [rows * whole.A * is_dropped * own, kept.A]]),
        B=stacked([[left * whole.B], [kept.B * 0]]),
        C=stacked([[whole.C * is_dropped * own, kept.C]]),
        D=kept.D * 0,
        B2=stacked([[left * whole.B2], [kept.B2 * 0]]),
        C2=stacked([[whole.C2 * is_dropped * own, kept.C2]]),
        D2=kept.D2 * 0,
    )


def leak_bounds(plant: Plant, f: Filter, frame: Frame, claimed: Bounds) -> Bounds:
    """Return bounds on the norms of `leak_system`, in the channels that have a claim.

    They are twice what the oracles find. The peak gain of g is at most the H2 norm of g·exp(σt)
    over √(2σ), by Cauchy and Schwarz, which is close enough for so small a term.
    """
    leak, dt = leak_system(plant, f, frame), plant.dt
    variances, hinf = np.zeros(len(f.C2)), 0.0
    if claimed.h2 is not None or claimed.variances is not None:
        variances = 4 * oracles.variances(*leak.h2, dt=dt)
    if claimed.hinf is not None:
        order = leak.A.nrows()
        rate = min(oracles.stability_margin(A, dt=dt) for A in (rationals_of(plant).A, f.A)) / order
        step = rational(rate * np.eye(order))
        slowed = leak.A + (leak.A * step if is_discrete(dt) else step)
        norm = oracles.h2_norm(slowed, leak.B, leak.C, dt=dt) if rate > 0 else np.inf
        hinf = 2 * norm / np.sqrt(abs(rate) or 1)
    return Bounds(float(np.sqrt(variances.sum())), float(hinf), variances)
