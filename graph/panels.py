"""The rows of a diagram's plot."""

from collections.abc import Mapping
from typing import NamedTuple

from loopwright.blocks.errors import DiagramError, UnknownNameError, suggest
from loopwright.blocks.locations import user_location

COLOUR_NAMES = ("blue", "red", "green", "purple", "orange", "light blue", "black", "grey")


class Panel(NamedTuple):
    """One row of a diagram's plot: the label of its axis, its signals with their legend entries, and their colours."""

    label: str
    signals: dict[str, str]
    colours: Mapping[str, str] = {}


def checked_colour(name: object) -> str:
    """One of `COLOUR_NAMES`."""
    known = "grey" if isinstance(name, str) and name == "gray" else name
    if not isinstance(known, str) or known not in COLOUR_NAMES:
        choices = ", ".join(map(repr, COLOUR_NAMES))
        raise DiagramError(f"There is no colour {name!r} ({user_location()}). Choose from {choices}.")
    return known


def checked_colours(colours: object, legend: Mapping[str, str]) -> dict[str, str]:
    """The colour of some of a panel's signals."""
    if not isinstance(colours, Mapping):
        raise DiagramError(f"colours takes a dict such as {{'heat': 'red'}}, not {colours!r} ({user_location()}).")
    for name in (name for name in colours if name not in legend):
        meant = [signal for signal, entry in legend.items() if entry == name]
        hint = f"that is the legend entry of {meant[0]!r}; use that name." if meant else suggest(str(name), legend)
        raise UnknownNameError(f"The panel has no signal {name!r} to colour ({user_location()}): {hint}")
    return {name: checked_colour(colour) for name, colour in colours.items()}
