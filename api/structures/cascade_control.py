"""Cascade control: one controller sets another's setpoint."""

from typing import Literal

from loopwright.blocks import Block
from loopwright.graph.diagram import Subsystem

from ._checks import refusal, require_controller


def cascade(outer: Block, inner: Block, *, tracking: Literal["saturated", "always"] = "saturated") -> Subsystem:
    """The controller `outer` holds `pv` at `sp` by moving the setpoint of `inner`, which measures `inner_pv`.

        d["valve"] = cascade(b.PI(2, 30), b.PI(0.5, 2, lo=0, hi=1))(sp=80, pv=d["T"], inner_pv=d["flow"])

    `outer` tracks `inner_pv` while the applied input differs from what `inner` asks for, so it does not wind up, and is
    left alone otherwise (Skogestad 2025, More switching, more elements and more inventory control, Fig. 25).
    With `tracking="always"` it tracks all the time, which slows its integral action by the inner loop's lag.

    Give `inner` the input's limits, and `outer` the starting value of `inner_pv` as its u0. Wire the optional input
    `track` to the value that is really applied, if a selector after this may change it. The outputs are `y` and
    `outer`, the inner setpoint. Of a structure named "u", the gains are "u.outer.kc" and "u.inner.kc".
    """
    require_controller("cascade", "outer", outer)
    require_controller("cascade", "inner", inner)
    if tracking not in ("saturated", "always"):
        raise refusal("cascade", f"has no tracking {tracking!r}", 'Give "saturated" or "always".')
    s = Subsystem("cascade", ["sp", "pv", "inner_pv"], ["y", "outer"], {"track": "y"})
    is_limited = s["track"] != s["inner.v"] if tracking == "saturated" else None
    s["outer"] = outer(sp=s["sp"], pv=s["pv"], track=s["inner_pv"], track_if=is_limited)
    s["inner"] = inner(sp=s["outer"], pv=s["inner_pv"], track=s["track"])
    s["y"] = s["inner"]
    return s
