"""python-control's and SciPy's systems, as plain matrices."""

import importlib
import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

import lmikit as lk


def optional(module: str, extra: str) -> Any:
    """Import a module of an extra, or raise LMIError with the install command."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.split(".")[0]
        raise lk.ModelError(
            f'This needs {package}, from the extra "{extra}": pip install {package}'
        ) from None


def _parts_of(vector: str, labels: Sequence[str]) -> list[int]:
    """Return where w(1), w(2) and so on stand, or w[0] and w[1], for the name w."""
    return [k for k, label in enumerate(labels) if label.startswith((f"{vector}(", f"{vector}["))]


def _indices(chosen: Any, labels: Sequence[str], argument: str) -> list[int]:
    found = []
    for item in [chosen] if isinstance(chosen, str | Integral) else chosen:
        if isinstance(item, str) and item in labels:
            found.append(labels.index(item))
        elif isinstance(item, str) and (parts := _parts_of(item, labels)):
            found += parts
        elif isinstance(item, bool | np.bool_):
            raise lk.ModelError(
                f"{argument} holds {item}. Give the signals' names or indices, not a mask."
            )
        elif isinstance(item, Integral) and -len(labels) <= int(item) < len(labels):
            found.append(int(item) % len(labels))
        else:
            raise lk.ModelError(
                f"{argument} asks for the signal {item!r}, which the system lacks. "
                f"Indices run from 0 to {len(labels) - 1}. {lk.suggest(item, labels)}"
            )
    return found


def _inputs(labels: Sequence[str], w: Any, v: Any, u: Any) -> tuple[list[int], ...]:
    """Return the indices of w, v and u. Unless u is an empty list, it warns of any that are left out."""
    known = [] if u is None else _indices(u, labels, "u")
    w = [k for k in range(len(labels)) if k not in known] if w is None else _indices(w, labels, "w")
    v = w if v is None else _indices(v, labels, "v")
    for k in sorted(set(known) & {*w, *v}):
        raise lk.ModelError(
            f"The input {labels[k]} is in u and in w or v. It is known, or it is not."
        )
    if not w:
        raise lk.ModelError("No input is left for w. Add the disturbances to the system as inputs.")
    left = [label for k, label in enumerate(labels) if k not in (*w, *v, *known)]
    if left and (u is None or known):
        warnings.warn(
            f"The plant leaves out {', '.join(left)}, so its bounds hold only while that is 0. Name a "
            "known input in u=, and a disturbance in w= or v=. With no known input, u=[] says so.",
            stacklevel=4,
        )
    return w, v, known


def plant_arguments(
    system: Any, *, w: Any, v: Any, u: Any, y: Any, z: Any, z2: Any
) -> dict[str, Any]:
    """Return Plant's arguments for a state-space system and a choice of its channels."""
    if not all(hasattr(system, name) for name in ("A", "B", "C", "D", "dt")):
        raise lk.ModelError(
            f"Expected a StateSpace, not {type(system).__name__}. Convert it with control.ss or to_ss."
        )
    A, B, C, D = (np.asarray(getattr(system, name)) for name in "ABCD")
    # SciPy marks continuous time with None, by which python-control means no time base.
    dt = 0 if system.dt is None and not hasattr(system, "input_labels") else system.dt
    inputs = getattr(system, "input_labels", [f"u[{k}]" for k in range(B.shape[1])])
    outputs = getattr(system, "output_labels", [f"y[{k}]" for k in range(len(C))])
    w, v, u = _inputs(inputs, w, v, u)
    z = None if z is None else _indices(z, outputs, "z")
    z2 = z if z2 is None else _indices(z2, outputs, "z2")
    estimated = {*(z or ()), *(z2 or ())}
    others = [k for k in range(len(outputs)) if k not in estimated]
    y = others if y is None else _indices(y, outputs, "y")
    if z2 is not None and D[np.ix_(z2, v)].any() and z2 is not z:
        raise lk.ModelError(
            "z2 has a feedthrough from v, which the H2 channel cannot have. Choose other signals."
        )
    arguments = {"A": A, "B": B[:, w], "C": C[y], "D": D[np.ix_(y, w)], "dt": dt}
    arguments |= {"B2": B[:, v], "D2": D[np.ix_(y, v)]}
    if u and D[np.ix_(sorted(estimated), u)].any():
        raise lk.ModelError(
            "An estimated output has a feedthrough from u. That part is known: set it to 0 in the "
            "system, and add it to the estimate."
        )
    if u:
        arguments |= {"Bu": B[:, u], "Du": D[np.ix_(y, u)]}
    if z is not None:
        arguments |= {"L": C[z], "Dz": D[np.ix_(z, w)]}
    return arguments if z2 is None else arguments | {"L2": C[z2]}
