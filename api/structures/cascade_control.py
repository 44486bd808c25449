"""Cascade control: one controller sets another's setpoint."""

from typing import Literal

from loopwright.blocks import Block
from loopwright.graph.diagram import Subsystem

from ._checks import refusal, require_controller


def cascade(outer: Block, inner: Block, *, tracking: Literal["saturated", "always"] = "saturated") -> Subsystem:
    """Cascade control: `outer` holds `pv` at `sp` by moving the setpoint of `inner`, which measures `inner_pv`.

    Args:
        outer: the primary controller. Its u0 is the starting value of `inner_pv`.
        inner: the secondary controller, with the limits of the manipulated variable.
        tracking: with "saturated", `outer` tracks `inner_pv` only while the applied input differs from what `inner`
            asks for, so it does not wind up (Skogestad 2025, More switching, more elements and more inventory control,
            Fig. 25). With "always" it tracks all the time, which slows its integral action by the inner loop's lag.

    Returns:
        A subsystem with the inputs `sp`, `pv` and `inner_pv`, and the outputs `y` and `outer`, the inner setpoint.
        Wire the optional input `track` to the value that is really applied, if a selector after this may change it.
        Of a structure named "u", the gains are "u.outer.kc" and "u.inner.kc".

    Example:
        >>> control = lw.structures.cascade(b.PI(0.1, 5), b.PI(0.5, 1, lo=0, hi=1))
        >>> d["valve"] = control(sp=20, pv=d["T"], inner_pv=d["flow"])
        >>> d["flow"] = b.FOPTD(k=4, tau=1)(d["valve"])
        >>> d["T"] = b.FOPTD(k=10, tau=5)(d["flow"])
        >>> round(lw.simulate(d, start="steady").at(0)["valve"], 3)  # 20 / (10 · 4)
        0.5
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
