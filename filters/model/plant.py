"""Plants, and their uncertainty."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

import lmikit as lk
from filters.model.interop import plant_arguments
from filters.model.matrices import Pasteable, Sizes
from lmikit import Array
from lmikit.timebase import is_discrete

LAYOUT = {
    "A": ("states", "states"),
    "B": ("states", "disturbances"),
    "C": ("measurements", "states"),
    "D": ("measurements", "disturbances"),
    "L": ("outputs", "states"),
    "Dz": ("outputs", "disturbances"),
    "B2": ("states", "noises"),
    "D2": ("measurements", "noises"),
    "L2": ("H2 outputs", "states"),
}
_NEGATIVE, _SUM = 1e-9, 1e-6
"""How far weights that were computed or typed may be below 0, and their sum from 1."""


@dataclass(frozen=True, eq=False, repr=False)
class NormBounded(Pasteable):
    """[ΔA; ΔC] = [H1; H2]·Γ·E, for every constant Γ with ΓᵀΓ ≤ I. Γ may have any shape."""

    H1: Any
    H2: Any
    E: Any


@dataclass(frozen=True, eq=False, repr=False)
class Plant(Pasteable):
    """A linear plant, in which x' is ẋ if dt is 0 and the next state otherwise:

        x' = (A + ΔA) x + B w + B2 v      z  = L x + Dz w    H∞ is from w to z - ẑ
        y  = (C + ΔC) x + D w + D2 v      z2 = L2 x          H2 is from v to z2 - ẑ2

    D and Dz default to 0, L to I, and B2, D2 and L2 to B, D and L. Raises ModelError for sizes that
    do not fit.

    >>> Plant(A=-1, B=[1, 0], C=1, D=[0, 1], L=1).B2.shape
    (1, 2)
    """

    A: Any
    B: Any
    C: Any
    D: Any = None
    L: Any = None
    _: KW_ONLY
    Dz: Any = None
    B2: Any = None
    D2: Any = None
    L2: Any = None
    dt: Any = 0
    uncertainty: NormBounded | None = None

    def __post_init__(self) -> None:
        is_discrete(self.dt)
        sizes = Sizes()
        identity = np.eye(len(sizes.take("A", self.A, *LAYOUT["A"])))
        defaults = {"D": 0, "L": identity, "Dz": 0, "B2": "B", "D2": "D", "L2": "L"}
        sizes.take_all(self, LAYOUT, defaults)
        if (bounded := self.uncertainty) is None:
            return
        if not isinstance(bounded, NormBounded):
            raise lk.ModelError(
                "uncertainty takes NormBounded(H1, H2, E). For vertices, use Polytope."
            )
        left = {"H1": ("states", "rows of Γ"), "H2": ("measurements", "rows of Γ")}
        # A plain 0 takes its size from the other, so it goes last.
        order = sorted(left, key=lambda name: np.isscalar(getattr(bounded, name)))
        vars(self)["uncertainty"] = copy = replace(bounded)
        sizes.take_all(
            copy, {name: left[name] for name in order} | {"E": ("columns of Γ", "states")}, {}
        )

    @classmethod
    def from_statespace(
        cls, system: Any, *, w: Any = None, v: Any = None, y: Any = None, z: Any = None, z2: Any = None,
        uncertainty: NormBounded | None = None,
    ) -> "Plant":  # fmt: skip
        """Return the plant for a python-control or SciPy StateSpace. Signals go by index or by name.

        Among its inputs, w defaults to all and v to w. Among its outputs, z defaults to the whole
        state, z2 to z, and y to those that are not estimated.
        """
        return cls(**plant_arguments(system, w=w, v=v, y=y, z=z, z2=z2), uncertainty=uncertainty)

    @property
    def matrices(self) -> dict[str, Array]:
        """A, B, C, D, L, Dz, B2, D2 and L2 by name."""
        return {name: getattr(self, name) for name in LAYOUT}

    @property
    def vertices(self) -> tuple["Plant", ...]:
        """The plant itself, as the one vertex of a polytope."""
        return (self,)

    @property
    def nominal(self) -> "Plant":
        """The plant at Γ = 0."""
        return self if self.uncertainty is None else replace(self, uncertainty=None)

    def at(self, gamma: Any) -> "Plant":
        """Return the certain plant at one value of Γ."""
        if (bounded := self.uncertainty) is None:
            raise lk.ModelError("This plant has no uncertainty, so it has no Γ.")
        rows, cols = (bounded.H1.shape[1], "H1"), (len(bounded.E), "E")
        sizes = Sizes(**{"rows of Γ": rows, "columns of Γ": cols})
        change = sizes.take("Γ", gamma, "rows of Γ", "columns of Γ") @ bounded.E
        return replace(
            self, A=self.A + bounded.H1 @ change, C=self.C + bounded.H2 @ change, uncertainty=None
        )


@dataclass(frozen=True, eq=False, init=False)
class Polytope:
    """Every constant convex combination of some plants.

    Raises ModelError for vertices of unequal size or time base.

    >>> Polytope([Plant(-1, 1, 1), Plant(-3, 1, 1)]).at([0.5, 0.5]).A
    array([[-2.]])
    """

    vertices: tuple[Plant, ...]

    def __init__(self, vertices: Sequence[Plant]) -> None:
        plants = tuple(vertices) if isinstance(vertices, Iterable) else ()
        if not plants or not all(isinstance(plant, Plant) for plant in plants):
            raise lk.ModelError("Polytope takes a list of at least one Plant: its vertices.")
        for number, plant in enumerate(plants, 1):
            if plant.uncertainty is not None:
                raise lk.ModelError(
                    f"Vertex {number} has a norm-bounded uncertainty, and the two kinds cannot be "
                    "mixed. For a scalar Γ, use plant.at(-1) and plant.at(1) as vertices."
                )
            if plant.dt != plants[0].dt:
                raise lk.ModelError(
                    f"Vertex {number} has dt={plant.dt}, but vertex 1 has dt={plants[0].dt}. "
                    "All vertices need the same time base."
                )
            for name, matrix in plant.matrices.items():
                if matrix.shape != (first := getattr(plants[0], name).shape):
                    raise lk.ModelError(
                        f"{name} has the shape {matrix.shape} at vertex {number}, but {first} at "
                        "vertex 1. All vertices need the same sizes."
                    )
        vars(self)["vertices"] = plants

    @property
    def dt(self) -> Any:
        """The time base of the vertices."""
        return self.vertices[0].dt

    @property
    def uncertainty(self) -> None:
        """A polytope has no norm-bounded uncertainty."""

    @property
    def matrices(self) -> dict[str, list[Array]]:
        """Each matrix's list of vertices, by name."""
        return {name: [getattr(plant, name) for plant in self.vertices] for name in LAYOUT}

    @property
    def nominal(self) -> Plant:
        """The plant at the centre."""
        return self.at(np.full(len(self.vertices), 1 / len(self.vertices)))

    def at(self, weights: Any) -> Plant:
        """Return the plant at one weight for each vertex."""
        alpha = lk.as_array(weights, "The weights").ravel()
        if (
            len(alpha) != len(self.vertices)
            or alpha.min() < -_NEGATIVE
            or abs(alpha.sum() - 1) > _SUM
        ):
            raise lk.ModelError(f"Give {len(self.vertices)} non-negative weights that sum to 1.")
        stacks = self.matrices.items()
        mixed: dict[str, Any] = {name: np.tensordot(alpha, stack, 1) for name, stack in stacks}
        return Plant(**mixed, dt=self.dt)


AnyPlant = Plant | Polytope
