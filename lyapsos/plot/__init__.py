"""Figures. Each function takes `ax`, returns the axes, and never calls `show()`."""

from lyapsos.plot.regions import plot_regions

__all__ = ["plot_regions"]
