"""Helpers for a figure of your own in the style of Loopwright's plots."""

from loopwright.views.plots.style import add_legend, colour, literal, new_figure

__all__ = ["add_legend", "colour", "literal", "new_figure"]
