"""Plants, and their uncertainty."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

import lmikit as lk
from filters.model.covariances import noise_factors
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
INPUTS = {"Bu": ("states", "known inputs"), "Du": ("measurements", "known inputs")}
TWINS = {"B2": "B", "D2": "D", "L2": "L"}
"""What each matrix of the H2 channel defaults to."""
Matrices = dict[str, Any]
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

    An input u that the filter knows adds Bu u to x', and Du u to y. D and Dz default to 0, L to I,
    and B2, D2 and L2 to B, D and L. Raises ModelError for sizes that do not fit.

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
    Bu: Any = None
    Du: Any = None

    def __post_init__(self) -> None:
        is_discrete(self.dt)
        sizes = Sizes()
        identity = np.eye(len(sizes.take("A", self.A, *LAYOUT["A"])))
        sizes.take_all(self, LAYOUT, {"D": 0, "L": identity, "Dz": 0, **TWINS})
        if self.Bu is not None or self.Du is not None:
            sizes.take_all(self, _zeros_last(self, INPUTS), {"Bu": 0, "Du": 0})
        if (bounded := self.uncertainty) is None:
            return
        if not isinstance(bounded, NormBounded):
            raise lk.ModelError(
                "uncertainty takes NormBounded(H1, H2, E). For vertices, use Polytope."
            )
        left = {"H1": ("states", "rows of Γ"), "H2": ("measurements", "rows of Γ")}
        vars(self)["uncertainty"] = copy = replace(bounded)
        sizes.take_all(copy, _zeros_last(copy, left) | {"E": ("columns of Γ", "states")}, {})

    @classmethod
    def from_covariances(
        cls, A: Any, C: Any, Q: Any, R: Any, *, G: Any = None, S: Any = 0, L: Any = None, **others: Any
    ) -> "Plant":  # fmt: skip
        """Return Kalman's plant x' = A x + G n, y = C x + e, where (n, e) has the covariance [Q S; Sᵀ R].

        G and L default to I. For Q or R, a number stands times I, and a vector for the diagonal. The
        other keywords are those of Plant.

        >>> Plant.from_covariances(A=-1, C=1, Q=4, R=9).D
        array([[0., 3.]])
        """
        sizes = Sizes()
        unit = np.eye(len(sizes.take("A", A, *LAYOUT["A"])))
        sizes.take("C", C, *LAYOUT["C"])
        G = sizes.take("G", unit if G is None else G, "states", "process noises")
        process, sensor = noise_factors(sizes, Q, R, S, others)
        return cls(A, G @ process, C, sensor, L, **others)

    @classmethod
    def from_statespace(
        cls, system: Any, *, w: Any = None, v: Any = None, y: Any = None, z: Any = None, z2: Any = None,
        u: Any = None, uncertainty: NormBounded | None = None,
    ) -> "Plant":  # fmt: skip
        """Return the plant for a python-control or SciPy StateSpace. Signals go by index or by name.

        Among its inputs, u are the known ones, w defaults to all others, and v to w. Any that is left
        out gets a warning. Among its outputs, z defaults to the whole state, z2 to z, and y to those
        that are not estimated.
        """
        arguments = plant_arguments(system, w=w, v=v, u=u, y=y, z=z, z2=z2)
        return cls(**arguments, uncertainty=uncertainty)

    @property
    def matrices(self) -> dict[str, Array]:
        """A, B, C, D, L, Dz, B2, D2 and L2 by name, and Bu and Du if it has a known input."""
        return {name: getattr(self, name) for name in LAYOUT | ({} if self.Bu is None else INPUTS)}

    @property
    def vertices(self) -> tuple["Plant", ...]:
        """The plant itself, as the one vertex of a polytope."""
        return (self,)

    @property
    def nominal(self) -> "Plant":
        """The plant at Γ = 0."""
        return self if self.uncertainty is None else replace(self, uncertainty=None)

    def mapped(self, change: Callable[[Matrices], Matrices]) -> "Plant":
        """Return the plant whose matrices, any H1, H2 and E among them, are a function of these."""
        if self.uncertainty is None:
            return Plant(**change(self.matrices), dt=self.dt)
        new = change(self.matrices | vars(self.uncertainty))
        bounded = NormBounded(*(new.pop(name) for name in vars(self.uncertainty)))
        return Plant(**new, dt=self.dt, uncertainty=bounded)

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


def _zeros_last(owner: object, layout: dict[str, tuple[str, str]]) -> dict[str, tuple[str, str]]:
    """Return a layout with any plain 0 at its end, since that takes its size from the others."""

    def is_open(name: str) -> bool:
        return (value := getattr(owner, name)) is None or (np.isscalar(value) and not value)

    return {name: layout[name] for name in sorted(layout, key=is_open)}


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
            if (plant.Bu is None) != (plants[0].Bu is None):
                raise lk.ModelError(
                    f"Only one of the vertices 1 and {number} has a known input. Give each a Bu."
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
        names = self.vertices[0].matrices
        return {name: [getattr(plant, name) for plant in self.vertices] for name in names}

    @property
    def nominal(self) -> Plant:
        """The plant at the centre."""
        return self.at(np.full(len(self.vertices), 1 / len(self.vertices)))

    def mapped(self, change: Callable[[Matrices], Matrices]) -> "Polytope":
        """Return the polytope whose matrices are an affine function of these."""
        return Polytope([plant.mapped(change) for plant in self.vertices])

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
