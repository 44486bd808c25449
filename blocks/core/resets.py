"""When a block's `reset` input acts: for as long as it is on, or at an edge."""

from typing import Literal, TypeAlias, get_args

from loopwright.blocks.errors import suggest
from loopwright.blocks.ops import Value, where

from .events import has_events
from .model import Model
from .terms import Term, bind

ResetOn: TypeAlias = Literal["level", "rising", "falling", "either"]

_EDGES = {
    "rising": lambda now, before: now > before,
    "falling": lambda now, before: now < before,
    "either": lambda now, before: now != before,
}


def _truth(signal: Value) -> Value:
    return where(signal, 1.0, 0.0)


def check_reset(m: Model, reset_on: ResetOn) -> None:
    """Refuse an unknown `reset_on`, and options that need a `reset` that is not wired."""
    if not isinstance(reset_on, str) or reset_on not in get_args(ResetOn):
        m.require(False, f"there is no reset_on {reset_on!r}: {suggest(reset_on, get_args(ResetOn)).rstrip('.')}")
    m.require(m.has("reset") or not m.has("reset_to"), "reset_to does nothing unless reset is wired too")
    m.require(m.has("reset") or reset_on == "level", "reset_on does nothing unless reset is wired too")


def reset_terms(m: Model, signal: Term, reset_on: ResetOn) -> tuple[Term, Term | None]:
    """Terms that are not 0 when the reset acts, and while it stops the integration. The start of a run is no edge."""
    if reset_on == "level" and has_events(m):
        return signal, signal
    truth = m.let("reset_truth", bind(_truth, signal))
    if reset_on == "level":  # a stage that sees it coming must not stop short of the level that sets it off
        return signal, bind(where, m.discrete("has_reset", truth, logic=True), signal, 0.0)
    level = m.discrete("reset_level", truth, start=truth, logic=True)
    return bind(_EDGES[reset_on], level, "last_reset_level"), None
