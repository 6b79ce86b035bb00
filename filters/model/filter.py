"""A filter."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

import lmikit as lk
from filters.model.interop import optional
from filters.model.matrices import Pasteable, Sizes
from lmikit import Array
from lmikit.formats import check_writable, save_data
from lmikit.timebase import is_discrete

FORMAT = 1
LAYOUT = {
    "A": ("filter states", "filter states"),
    "B": ("filter states", "measurements"),
    "C": ("outputs", "filter states"),
    "D": ("outputs", "measurements"),
    "C2": ("H2 outputs", "filter states"),
    "D2": ("H2 outputs", "measurements"),
}
_JITTER = 1e-6
"""Times whose steps differ by less than this share count as equally spaced."""


@dataclass(frozen=True, eq=False, repr=False)
class Filter(Pasteable):
    """x̂' = A x̂ + B y, with the estimates ẑ = C x̂ + D y and ẑ2 = C2 x̂ + D2 y.

    D defaults to 0. C2 and D2 default to C and D, and D2 to 0 where C2 is given.

    >>> Filter(A=-2, B=1, C=3).C2
    array([[3.]])
    """

    A: Any
    B: Any
    C: Any
    D: Any = None
    C2: Any = None
    D2: Any = None
    dt: Any = 0

    def __post_init__(self) -> None:
        is_discrete(self.dt)
        Sizes().take_all(self, LAYOUT, {"D": 0, "C2": "C", "D2": "D" if self.C2 is None else 0})

    @property
    def matrices(self) -> dict[str, Array]:
        """A, B, C, D, C2 and D2 by name."""
        return {name: getattr(self, name) for name in LAYOUT}

    @property
    def poles(self) -> Array:
        """The eigenvalues of A."""
        return np.linalg.eigvals(self.A)

    def to_dict(self) -> dict[str, Any]:
        """Return the filter in plain types, as its JSON file holds it."""
        matrices = {name: matrix.tolist() for name, matrix in self.matrices.items()}
        return {"format": FORMAT, "filter": matrices | {"dt": np.asarray(self.dt).item()}}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the filter to a .json, .mat or .npz file, from which `load_filter` gives it back exactly."""
        flat, suffix = {"format": FORMAT, **self.matrices, "dt": self.dt}, check_writable(path)
        if suffix == ".mat":
            # MATLAB's ss takes -1 for a sampling period that is not specified.
            flat["Ts"] = -1.0 if np.asarray(self.dt).item() is True else float(self.dt)
        save_data(path, self.to_dict() if suffix == ".json" else flat)

    def to_control(self, estimate: str = "z") -> Any:
        """Return a python-control StateSpace from y to the estimate of "z" or of "z2"."""
        return optional("control", "control").ss(*self._system(estimate), self.dt)

    def to_scipy(self, estimate: str = "z") -> Any:
        """Return a SciPy StateSpace from y to the estimate of "z" or of "z2"."""
        from scipy import signal

        return signal.StateSpace(*self._system(estimate), **({"dt": self.dt} if self.dt else {}))

    def run(self, y: Any, t: Any = None, *, x0: Any = 0, estimate: str = "z") -> Array:
        """Return the estimates for recorded measurements, with one row for each sample.

        A continuous-time filter needs `t`: the equally spaced times, or their spacing. It takes y
        as linear between samples.

        >>> Filter(A=0.5, B=1, C=1, dt=True).run([1, 0, 0]).ravel().tolist()
        [0.0, 1.0, 0.5]
        """
        from scipy import signal

        sizes = Sizes(measurements=(self.B.shape[1], "the filter's B"), one=(1, "x0"))
        sizes.found["states"] = len(self.A), "its A"
        record = sizes.take("y", y, "samples", "measurements")
        start = sizes.take("x0", x0, "states", "one").ravel()
        if self.dt:
            return signal.dlsim((*self._system(estimate), 1), record, x0=start)[1]
        steps = np.zeros(1) if t is None else lk.as_array(t, "t").ravel()
        if len(steps) > 1:
            steps = np.diff(steps) * (len(steps) == len(record))
        if steps.min() <= 0 or np.ptp(steps) > _JITTER * steps.mean():
            raise lk.ModelError(
                "A continuous-time filter needs t: one equally spaced time for each row of y, or the spacing."
            )
        times = steps.mean() * np.arange(len(record))
        return signal.lsim(self._system(estimate), record, times, start)[1].reshape(len(record), -1)

    def _system(self, estimate: str) -> tuple[Array, Array, Array, Array]:
        if estimate not in ("z", "z2"):
            raise lk.ModelError(f'estimate is {estimate!r}. Give "z" or "z2".')
        C, D = (self.C, self.D) if estimate == "z" else (self.C2, self.D2)
        return self.A.copy(), self.B.copy(), C.copy(), D.copy()
