"""Figures. Each function takes `ax`, returns the axes, and never calls `show()`."""

from lyapsos.plot.growth import plot_growth
from lyapsos.plot.regions import plot_regions

__all__ = ["plot_growth", "plot_regions"]
