"""Plants and their kinds, filters, and what is asked and proved of them."""

from filters.model.filter import Filter
from filters.model.kinds import Kind, kind_of
from filters.model.kinds.base import SAMPLES
from filters.model.parametric import AnyPlant, ParametricPlant
from filters.model.plant import NormBounded, Plant, Polytope
from filters.model.rational import rational, rounded, stacked
from filters.model.specification import Bounds, Specification, check_specification

__all__ = [
    "SAMPLES", "AnyPlant", "Bounds", "Filter", "Kind", "NormBounded", "ParametricPlant", "Plant",
    "Polytope", "Specification", "check_specification", "kind_of", "rational", "rounded", "stacked",
]  # fmt: skip
