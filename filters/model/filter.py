"""A filter."""

import os
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

import lmikit as lk
from filters.model.interop import optional
from filters.model.matrices import Pasteable, Sizes
from lmikit import Array
from lmikit.formats import check_writable, save_data
from lmikit.timebase import is_discrete

FORMAT, FORMAT_WITH_INPUTS = 1, 2
LAYOUT = {
    "A": ("filter states", "filter states"),
    "B": ("filter states", "measurements"),
    "C": ("outputs", "filter states"),
    "D": ("outputs", "measurements"),
    "C2": ("H2 outputs", "filter states"),
    "D2": ("H2 outputs", "measurements"),
}
INPUTS = {
    "Bu": ("filter states", "known inputs"),
    "Du": ("outputs", "known inputs"),
    "Du2": ("H2 outputs", "known inputs"),
}
_OBSERVER = 1e-6
"""A filter whose A is this near to A - B·C is an observer, even if it was stored with few digits."""
_JITTER = 1e-6
"""Times whose steps differ by less than this share count as equally spaced."""


@dataclass(frozen=True, eq=False, repr=False)
class Filter(Pasteable):
    """x̂' = A x̂ + B y, with the estimates ẑ = C x̂ + D y and ẑ2 = C2 x̂ + D2 y.

    D defaults to 0. C2 and D2 default to C and D, and D2 to 0 where C2 is given. A known input u
    adds Bu u, Du u and Du2 u to the three, and Du and Du2 default as D and D2 do.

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
    _: KW_ONLY
    Bu: Any = None
    Du: Any = None
    Du2: Any = None

    def __post_init__(self) -> None:
        is_discrete(self.dt)
        sizes, is_one = Sizes(), self.C2 is None
        sizes.take_all(self, LAYOUT, {"D": 0, "C2": "C", "D2": "D" if is_one else 0})
        if self.Bu is not None:
            sizes.take_all(self, INPUTS, {"Du": 0, "Du2": "Du" if is_one else 0})
        elif self.Du is not None or self.Du2 is not None:
            raise lk.ModelError("The filter has Du or Du2, but no Bu. Give Bu too, if only zeros.")

    @property
    def matrices(self) -> dict[str, Array]:
        """A, B, C, D, C2 and D2 by name, and Bu, Du and Du2 if it has a known input."""
        return {name: getattr(self, name) for name in LAYOUT | ({} if self.Bu is None else INPUTS)}

    @property
    def stacked(self) -> "Filter":
        """The same filter with no known input, whose measurement is y and then u."""
        if self.Bu is None:
            return self
        pairs = (self.B, self.Bu), (self.D, self.Du), (self.D2, self.Du2)
        B, D, D2 = map(np.hstack, pairs)
        return Filter(self.A, B, self.C, D, self.C2, D2, self.dt)

    @property
    def _format(self) -> int:
        return FORMAT if self.Bu is None else FORMAT_WITH_INPUTS

    @property
    def poles(self) -> Array:
        """The eigenvalues of A."""
        return np.linalg.eigvals(self.A)

    def initial_state(self, x: Any, plant: Any = None) -> Array:
        """Return the filter's state that corresponds to a known state of the plant, as `x0` for `run`.

        For an observer that is x itself. For any other filter it is the state that leaves the least energy
        in the error, while the nominal plant moves freely from x.

        Parameters
        ----------
        x : array
            The plant's state.
        plant : Plant, Polytope or ParametricPlant, optional
            A filter from `design` knows its plant. One that was loaded or built by hand needs it here.

        Examples
        --------
        >>> from filters import Plant
        >>> Filter(A=-3, B=1, C=2).initial_state(5, Plant(A=-1, B=1, C=1)).round(6).tolist()
        [2.5]
        """
        if (plant := plant or vars(self).get("_plant")) is None:
            raise lk.ModelError(
                "This filter does not know its plant. Call initial_state(x, plant)."
            )
        own, sizes = plant.nominal, Sizes(one=(1, "x"))
        sizes.found["states"] = len(own.A), "the plant"
        state = sizes.take("x", x, "states", "one").ravel()
        if self.B.shape[1] != len(own.C) or len(self.C) != len(own.L):
            raise lk.ModelError("The filter's measurements or estimates do not fit this plant.")
        terms = (
            np.abs(own.A) + np.abs(self.B) @ np.abs(own.C) if len(self.A) == len(own.A) else None
        )
        if terms is not None and np.all(
            np.abs(own.A - self.B @ own.C - self.A) <= _OBSERVER * terms
        ):
            return state.copy()
        return _state_map(self, own) @ state

    def to_dict(self) -> dict[str, Any]:
        """Return the filter in plain types, as its JSON file holds it."""
        matrices = {name: matrix.tolist() for name, matrix in self.matrices.items()}
        return {"format": self._format, "filter": matrices | {"dt": np.asarray(self.dt).item()}}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the filter to a .json, .mat or .npz file, from which `load_filter` gives it back exactly."""
        flat, suffix = (
            {"format": self._format, **self.matrices, "dt": self.dt},
            check_writable(path),
        )
        if suffix == ".mat":
            # MATLAB's ss takes -1 for a sampling period that is not specified.
            flat["Ts"] = -1.0 if np.asarray(self.dt).item() is True else float(self.dt)
        save_data(path, self.to_dict() if suffix == ".json" else flat)

    def to_control(self, estimate: str = "z") -> Any:
        """Return a python-control StateSpace from y, and then any u, to the estimate of "z" or "z2"."""
        return optional("control", "control").ss(*self._system(estimate), self.dt)

    def to_scipy(self, estimate: str = "z") -> Any:
        """Return a SciPy StateSpace from y, and then any u, to the estimate of "z" or "z2"."""
        from scipy import signal

        return signal.StateSpace(*self._system(estimate), **({"dt": self.dt} if self.dt else {}))

    def run(
        self, y: Any, t: Any = None, *, u: Any = None, x0: Any = 0, estimate: str = "z"
    ) -> Array:
        """Return the estimates for recorded measurements, with one row for each sample.

        A continuous-time filter needs `t`: the equally spaced times, or their spacing. It takes y
        as linear between samples, and likewise `u`, which a filter with a known input needs.

        >>> Filter(A=0.5, B=1, C=1, dt=True).run([1, 0, 0]).ravel().tolist()
        [0.0, 1.0, 0.5]
        """
        from scipy import signal

        sizes = Sizes(measurements=(self.B.shape[1], "the filter's B"), one=(1, "x0"))
        sizes.found["states"] = len(self.A), "its A"
        record = sizes.take("y", y, "samples", "measurements")
        if (u is None) != (self.Bu is None):
            raise lk.ModelError(
                "This filter takes a known input. Give u=, with one row for each row of y, or u=0."
                if u is None
                else "This filter takes no known input. Leave out u, or design it for a plant with Bu."
            )
        if u is not None:
            sizes.found["known inputs"] = self.Bu.shape[1], "the filter's Bu"
            record = np.hstack([record, sizes.take("u", u, "samples", "known inputs")])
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
        f = self.stacked
        C, D = (f.C, f.D) if estimate == "z" else (f.C2, f.D2)
        return f.A.copy(), f.B.copy(), C.copy(), D.copy()


def knowing(f: Filter, plant: Any) -> Filter:
    """Return a copy of a filter whose `initial_state` needs no plant."""
    vars(copy := replace(f))["_plant"] = plant.nominal
    return copy


def _state_map(f: Filter, plant: Any) -> Array:
    """Return -Y₂₂⁻¹·Y₂₁, where Y is the observability Gramian of the error system with the state (x, x̂)."""
    from scipy import linalg

    has_second = len(f.C2) == len(plant.L2)
    C = np.vstack([f.C, f.C2][: 1 + has_second])
    L = np.vstack([plant.L - f.D @ plant.C, *([plant.L2 - f.D2 @ plant.C] if has_second else [])])
    if f.dt:
        own = linalg.solve_discrete_lyapunov(f.A.T, C.T @ C)
        cross = _stein(f.A.T, plant.A, f.A.T @ own @ f.B @ plant.C - C.T @ L)
    else:
        own = linalg.solve_continuous_lyapunov(f.A.T, -C.T @ C)
        cross = linalg.solve_sylvester(f.A.T, plant.A, C.T @ L - own @ f.B @ plant.C)
    spread = np.sqrt(np.where(own.diagonal() > 0, own.diagonal(), 1))[:, None]
    return -np.linalg.lstsq(own / spread / spread.T, cross / spread, 1e-13)[0] / spread


def _stein(left: Array, right: Array, source: Array) -> Array:
    """Return the Y for which Y = left·Y·right + source, column by column in a Schur form."""
    from scipy import linalg

    form, basis = linalg.schur(right, "complex")
    Y = source @ basis
    for k in range(len(form)):
        Y[:, k] = np.linalg.solve(
            np.eye(len(left)) - form[k, k] * left, Y[:, k] + left @ Y[:, :k] @ form[:k, k]
        )
    return (Y @ basis.conj().T).real
