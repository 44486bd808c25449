"""Plots of runs, sweeps, fits and linear models."""

# Diagram files of earlier releases import these from here.
from .style import add_legend, literal, new_figure

__all__ = ["add_legend", "literal", "new_figure"]
