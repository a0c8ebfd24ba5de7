"""Figures, and the HTML report made of them."""

from robustcsp.report.page import build_report, write_report
from robustcsp.report.plots import (
    plot_convergence,
    plot_features,
    plot_filters,
    plot_patterns,
    plot_radius_path,
    plot_tolerance,
)

__all__ = [
    "build_report",
    "plot_convergence",
    "plot_features",
    "plot_filters",
    "plot_patterns",
    "plot_radius_path",
    "plot_tolerance",
    "write_report",
]
