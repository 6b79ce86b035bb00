"""Robust H2/H∞ filter design on top of lmikit."""

from filters.analysis.verification import Verification, verify
from filters.design_file import example_files, load_design
from filters.errors import InfeasibleError
from filters.filter import Filter
from filters.plant import NormBounded, Plant, Polytope
from filters.result import Design
from filters.specification import Bounds
from filters.synthesis import design
from lmikit.regions import Disk, HalfPlane, HorizontalStrip, Parabola, Region, Sector, Strip

__all__ = [
    "Bounds", "Design", "Disk", "Filter", "HalfPlane", "HorizontalStrip", "InfeasibleError",
    "NormBounded", "Parabola", "Plant", "Polytope", "Region", "Sector", "Strip", "Verification",
    "design", "example_files", "load_design", "verify",
]  # fmt: skip
