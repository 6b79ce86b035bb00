"""LMI regions of the complex plane: the z with L + z·M + z̄·Mᵀ < 0 (Chilali and Gahinet)."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import scipy

from lmikit.errors import ModelError
from lmikit.language import Array, as_array

__all__ = ["Disk", "HalfPlane", "HorizontalStrip", "Parabola", "Region", "Sector", "Strip"]
_RANK = 1e-12
"""A singular value of M under this share of the largest is rounding."""


class Region:
    """The open region L + z·M + z̄·Mᵀ < 0. Join regions with &.

    Raises ModelError if the region, or an intersection, is empty.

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
        self._set(*(scipy.linalg.block_diag(*(getattr(r, name) for r in members)) for name in "LM"))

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
            label = f"{type(self).__name__}'s {field.name}"
            value = as_array(getattr(self, field.name), label)
            if value.size != 1 or np.iscomplexobj(value):
                raise ModelError(f"{label} must be one real number, not {value}.")
            vars(self)[field.name] = value.item()
        self._set(*self._matrices())

    def _matrices(self) -> tuple[object, object]:
        raise NotImplementedError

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

    def _matrices(self) -> tuple[object, object]:
        return [[-self.radius, -self.center], [-self.center, -self.radius]], [[0, 1], [0, 0]]


@dataclass(frozen=True, repr=False)
class HalfPlane(_Shape):
    """Re z < right."""

    right: float

    def _matrices(self) -> tuple[object, object]:
        return -2 * self.right, 1


@dataclass(frozen=True, repr=False)
class Strip(_Shape):
    """left < Re z < right."""

    left: float
    right: float

    def _matrices(self) -> tuple[object, object]:
        return np.diag([-2 * self.right, 2 * self.left]), np.diag([1, -1])

    @property
    def parts(self) -> tuple[Region, ...]:
        return HalfPlane(self.right), Region(2 * self.left, -1)


@dataclass(frozen=True, repr=False)
class HorizontalStrip(_Shape):
    """|Im z| < height."""

    height: float

    def _matrices(self) -> tuple[object, object]:
        return -2 * self.height * np.eye(2), [[0, 1], [-1, 0]]


@dataclass(frozen=True, repr=False)
class Sector(_Shape):
    """The cone within half_angle radians of the negative real axis."""

    half_angle: float

    def _matrices(self) -> tuple[object, object]:
        if not 0 < self.half_angle <= np.pi / 2:
            raise ModelError(
                f"{self!r} is empty or not convex. Give a half angle in radians, above 0 and up to π/2."
            )
        sin, cos = np.sin(self.half_angle), np.cos(self.half_angle)
        return np.zeros((2, 2)), [[sin, cos], [-cos, sin]]


@dataclass(frozen=True, repr=False)
class Parabola(_Shape):
    """(Im z)² < -(2 / b)·(Re z + a): the vertex is at -a, and a larger b makes it narrower."""

    a: float
    b: float

    def _matrices(self) -> tuple[object, object]:
        if self.b <= 0:
            raise ModelError(f"{self!r} needs b > 0, so that it opens to the left.")
        return [[2 * self.a / self.b, 0], [0, -1]], [[1 / self.b, 0.5], [-0.5, 0]]
