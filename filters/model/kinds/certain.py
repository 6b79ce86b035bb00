"""A plant with no uncertainty. It may be unstable, since an observer cancels its modes."""

from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq_mat

import lmikit as lk
from filters.model.kinds.base import SAMPLES, Kind, moved, numbers_of
from filters.model.kinds.polytope import Vertices
from filters.model.plant import Plant, Polytope
from lmikit import Array


class Certain(Kind):
    """A Plant, or a Polytope of one vertex."""

    name, parametrisations, is_certain = "observer", ("observer",), True

    def points(self, count: int = SAMPLES) -> list[Array]:
        return [np.zeros(0)]

    def member(self, point: Array) -> tuple[str, Plant]:
        return "the plant", self.vertices[0]

    def transformed(self, left: fmpq_mat, right: fmpq_mat) -> Kind:
        return Certain(moved(self.nominal, left, right))

    def data(self, problem: lk.Problem) -> dict[str, Any]:
        return numbers_of(self.nominal, problem)

    @cached_property
    def designed_as(self) -> list[Kind]:
        return [self, self.analysed_as]

    @cached_property
    def analysed_as(self) -> Kind:
        return Vertices(Polytope(self.vertices))
