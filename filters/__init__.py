"""Robust H2/H∞ filter design on top of lmikit."""

from filters.analysis.verification import Verification, verify
from filters.curve import Tradeoff, tradeoff
from filters.data_files import load_filter, load_plant
from filters.design_file import example_files, load_design
from filters.errors import InfeasibleError
from filters.filter import Filter
from filters.plant import NormBounded, Plant, Polytope
from filters.plots import plot_gain, plot_poles, plot_response, plot_tradeoff
from filters.proof import Analysis, analyze
from filters.report import html_report
from filters.result import Design
from filters.specification import Bounds
from filters.synthesis import design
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
