"""Figures and the HTML report, from results alone.

Each `plot_` function takes a `Results` and an optional Matplotlib axes, and returns the axes. A new
figure is one column of a two-column paper wide.
"""

from emulator.report.distributions import plot_delays, plot_signal
from emulator.report.frame_figures import plot_frames, plot_user
from emulator.report.frontier import plot_frontier
from emulator.report.page import write_report
from emulator.report.run_figures import (
    plot_map,
    plot_matches,
    plot_rates,
    plot_symbols,
    plot_throughput,
)
from emulator.report.study_figures import plot_best, plot_difference, plot_study

__all__ = [
    "plot_best",
    "plot_delays",
    "plot_difference",
    "plot_frames",
    "plot_frontier",
    "plot_map",
    "plot_matches",
    "plot_rates",
    "plot_signal",
    "plot_study",
    "plot_symbols",
    "plot_throughput",
    "plot_user",
    "write_report",
]
