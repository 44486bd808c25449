"""Helpers for a figure of your own in the style of Loopwright's plots."""

from loopwright.views.plots import add_legend, literal, new_figure

__all__ = ["add_legend", "literal", "new_figure"]
