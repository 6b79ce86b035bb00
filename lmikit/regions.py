"""LMI regions of the complex plane: the z with L + z·M + z̄·Mᵀ < 0 (Chilali and Gahinet)."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from lmikit.errors import ModelError
from lmikit.language import SCALAR, Array, Constraint, Expr, as_array, as_expr, block, fit
from lmikit.language.blocks import blockdiag
from lmikit.language.functions import cos, sin

__all__ = ["Disk", "HalfPlane", "HorizontalStrip", "Parabola", "Region", "Sector", "Strip"]
_RANK = 1e-12
"""A singular value of M under this share of the largest is rounding."""
_Terms = tuple[Any, Any, tuple[Constraint, ...]]


class Region:
    """The open region L + z·M + z̄·Mᵀ < 0. Join regions with &.

    Raises ModelError if the region, or an intersection, is empty. A named shape may take given
    scalars for its numbers, and then serves `lemmas.pole_region` alone.

    >>> region = Disk(-3, 2) & HalfPlane(-2)
    >>> region.contains(-3 + 1j), region.contains(-1.5)
    (True, False)
    """

    L: Array
    M: Array

    def __init__(self, L: object, M: object) -> None:
        self._set(L, M)

    def _set(self, L: object, M: object) -> None:
        first, second = np.atleast_2d(as_array(L, "L"), as_array(M, "M"))
        real = not (np.iscomplexobj(first) or np.iscomplexobj(second))
        if not real or first.shape != second.shape or not np.array_equal(first, first.T):
            raise ModelError("A region needs a real symmetric L, and a real M of the same size.")
        vars(self).update(L=first, M=second)
        if not self._has_point():
            raise ModelError(f"The region {self!r} is empty. Widen it, or drop one of its parts.")

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in ("L", "M") and "_symbolic" in vars(self):
                raise ModelError(
                    f"The region {self!r} holds symbols, so only lemmas.pole_region takes it. "
                    "Give it numbers here."
                )
            raise AttributeError(name)

    def _terms(self) -> _Terms:
        """Return L, M, and the conditions on the region's symbols under which they describe it."""
        return vars(self).get("_symbolic") or (self.L, self.M, ())

    def _has_point(self) -> bool:
        # The region is convex and its own mirror image, so it is empty unless it meets the real
        # axis. There it is an interval, whose ends are where L + x·(M + Mᵀ) is singular.
        ends = scipy.linalg.eigvals(self.L, -(self.M + self.M.T))
        ends = np.sort(np.append(ends[np.isfinite(ends)].real, 0.0))
        reach = 1 + np.abs(ends).max()
        trials = np.concatenate([(ends[1:] + ends[:-1]) / 2, [ends[0] - reach, ends[-1] + reach]])
        return bool(np.any(self.contains(trials)))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A region cannot be changed. Make a new one.")

    @property
    def parts(self) -> tuple["Region", ...]:
        """The elementary regions whose intersection this is. Each gets an LMI of its own."""
        return (self,)

    def factors(self) -> tuple[Array, Array]:
        """Return M1 and M2 of full row rank with M = M1ᵀ·M2."""
        u, values, vt = np.linalg.svd(self.M)
        rank = max(1, int(np.sum(values > _RANK * values[0])))
        root = np.sqrt(values[:rank, None])
        return root * u.T[:rank], root * vt[:rank]

    def margin(self, z: Any) -> Any:
        """Return minus the largest eigenvalue of L + z·M + z̄·Mᵀ, which is positive inside."""
        points = np.asarray(z, complex)[..., None, None]
        return -np.linalg.eigvalsh(self.L + points * self.M + points.conj() * self.M.T)[..., -1]

    def contains(self, z: Any) -> Any:
        """Tell whether a point is inside. For an array of points, return an array."""
        inside = self.margin(z) > 0
        return inside if np.ndim(z) else bool(inside)

    def __and__(self, other: "Region") -> "Region":
        return _Intersection(self, other) if isinstance(other, Region) else NotImplemented

    def __repr__(self) -> str:
        return f"Region({self.L.tolist()}, {self.M.tolist()})"


class _Intersection(Region):
    def __init__(self, *members: Region) -> None:
        vars(self)["members"] = members
        Ls, Ms, conditions = zip(*(member._terms() for member in members), strict=True)
        if any(isinstance(L, Expr) for L in Ls):
            vars(self)["_symbolic"] = blockdiag(*Ls), blockdiag(*Ms), sum(conditions, ())
        else:
            self._set(scipy.linalg.block_diag(*Ls), scipy.linalg.block_diag(*Ms))

    members: tuple[Region, ...]

    @property
    def parts(self) -> tuple[Region, ...]:
        return tuple(part for member in self.members for part in member.parts)

    def __repr__(self) -> str:
        return " & ".join(map(repr, self.members))


@dataclass(frozen=True, repr=False)
class _Shape(Region):
    """A region that a few real numbers describe."""

    def __post_init__(self) -> None:
        for field in fields(self):
            label, given = f"{type(self).__name__}'s {field.name}", getattr(self, field.name)
            if isinstance(given, Expr):
                if given.shape != SCALAR or given.is_complex:
                    raise ModelError(f"{label} must be a real scalar, not {given}.")
                continue
            value = as_array(given, label)
            if value.size != 1 or np.iscomplexobj(value):
                raise ModelError(f"{label} must be one real number, not {value}.")
            vars(self)[field.name] = value.item()
        if any(isinstance(getattr(self, field.name), Expr) for field in fields(self)):
            L, M = (
                block([[fit(as_expr(x), 1, 1) for x in row] for row in m]) for m in self._matrices()
            )
            conditions = tuple(each for each in self._conditions() if isinstance(each, Constraint))
            vars(self)["_symbolic"] = L, M, conditions
        else:
            self._set(*self._matrices())

    def _matrices(self) -> tuple[Any, Any]:
        raise NotImplementedError

    def _conditions(self) -> tuple[Any, ...]:
        return ()

    def __repr__(self) -> str:
        values = ", ".join(
            repr(getattr(self, field.name)).removesuffix(".0") for field in fields(self)
        )
        return f"{type(self).__name__}({values})"


@dataclass(frozen=True, repr=False)
class Disk(_Shape):
    """|z - center| < radius, about a point of the real axis."""

    center: float
    radius: float

    def _matrices(self) -> tuple[Any, Any]:
        return [[-self.radius, -self.center], [-self.center, -self.radius]], [[0, 1], [0, 0]]


@dataclass(frozen=True, repr=False)
class HalfPlane(_Shape):
    """Re z < right."""

    right: float

    def _matrices(self) -> tuple[Any, Any]:
        return [[-2 * self.right]], [[1]]


@dataclass(frozen=True, repr=False)
class Strip(_Shape):
    """left < Re z < right."""

    left: float
    right: float

    def _matrices(self) -> tuple[Any, Any]:
        return [[-2 * self.right, 0], [0, 2 * self.left]], [[1, 0], [0, -1]]

    @property
    def parts(self) -> tuple[Region, ...]:
        return HalfPlane(self.right), Region(2 * self.left, -1)


@dataclass(frozen=True, repr=False)
class HorizontalStrip(_Shape):
    """|Im z| < height."""

    height: float

    def _matrices(self) -> tuple[Any, Any]:
        return [[-2 * self.height, 0], [0, -2 * self.height]], [[0, 1], [-1, 0]]


@dataclass(frozen=True, repr=False)
class Sector(_Shape):
    """The cone within half_angle radians of the negative real axis."""

    half_angle: float

    def _matrices(self) -> tuple[Any, Any]:
        angle: Any = self.half_angle
        if isinstance(angle, Expr):
            return [[0, 0], [0, 0]], [[sin(angle), cos(angle)], [-cos(angle), sin(angle)]]
        if not 0 < angle <= np.pi / 2:
            raise ModelError(
                f"{self!r} is empty or not convex. Give a half angle in radians, above 0 and up to π/2."
            )
        return np.zeros((2, 2)), [[np.sin(angle), np.cos(angle)], [-np.cos(angle), np.sin(angle)]]

    def _conditions(self) -> tuple[Any, ...]:
        return self.half_angle > 0, self.half_angle <= np.pi / 2


@dataclass(frozen=True, repr=False)
class Parabola(_Shape):
    """(Im z)² < -(2 / b)·(Re z + a): the vertex is at -a, and a larger b makes it narrower."""

    a: float
    b: float

    def _matrices(self) -> tuple[Any, Any]:
        if not isinstance(self.b, Expr) and self.b <= 0:
            raise ModelError(f"{self!r} needs b > 0, so that it opens to the left.")
        return [[2 * self.a / self.b, 0], [0, -1]], [[1 / self.b, 0.5], [-0.5, 0]]

    def _conditions(self) -> tuple[Any, ...]:
        return (self.b > 0,)
