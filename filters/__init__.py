"""Robust H2/H∞ filter design on top of lmikit."""

from filters.bounds.analysis import Analysis, analyze
from filters.designing.design import design
from filters.designing.result import Design
from filters.designing.tradeoff import Tradeoff, tradeoff
from filters.errors import InfeasibleError
from filters.io.data_files import load_filter, load_plant
from filters.io.design_file import example_files, load_design
from filters.io.report import html_report
from filters.model import Bounds, Filter, NormBounded, ParametricPlant, Plant, Polytope
from filters.plots import plot_gain, plot_poles, plot_response, plot_tradeoff
from filters.sampled.verification import Verification, verify
from lmikit.regions import Disk, HalfPlane, HorizontalStrip, Parabola, Region, Sector, Strip

__all__ = [
    "Analysis",
    "Bounds",
    "Design",
    "Disk",
    "Filter",
    "HalfPlane",
    "HorizontalStrip",
    "InfeasibleError",
    "NormBounded",
    "Parabola",
    "ParametricPlant",
    "Plant",
    "Polytope",
    "Region",
    "Sector",
    "Strip",
    "Tradeoff",
    "Verification",
    "analyze",
    "design",
    "example_files",
    "html_report",
    "load_design",
    "load_filter",
    "load_plant",
    "plot_gain",
    "plot_poles",
    "plot_response",
    "plot_tradeoff",
    "tradeoff",
    "verify",
]  # fmt: skip
