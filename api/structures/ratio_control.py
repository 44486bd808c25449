"""Ratio control: one flow follows another."""

import numbers

from loopwright.blocks import Block, Function, Min
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.ops import Value, where
from loopwright.blocks.signals import Expression, NumberLike
from loopwright.graph.diagram import Subsystem


def _achieved(flow: Value, lead: Value, asked: Value) -> Value:
    return where(lead > 0.0, flow / where(lead > 0.0, lead, 1.0), asked)


def ratio(value: NumberLike | None = None, *, trim: Block | None = None, controller: Block | None = None) -> Subsystem:
    """Ratio control: setpoint = ratio · lead. Nothing is divided by a measured flow.

    Args:
        value: the ratio, which becomes the parameter `ratio`. With neither this nor `trim`, `ratio` is an input.
        trim: a controller that sets the output `ratio` to hold a further input `pv` at `sp`, starting at its own u0. It
            tracks the achieved ratio, flow / lead, so it does not wind up when the flow is at a limit. Wire `flow` for
            that even if there is no `controller`.
        controller: a flow controller, which measures the input `flow`, the flow that follows.

    Returns:
        A subsystem with the input `lead` and the output `setpoint`. Its main output `y` is the valve's signal if there
        is a `controller`, and otherwise the same as `setpoint`.

    Example:
        >>> d["F2"] = lw.structures.ratio(0.4)(lead=5)
        >>> lw.simulate(d).at(0)["F2"]
        2.0
    """
    if value is not None and trim is not None:
        raise DiagramError("ratio() takes a value or a trim controller, not both. Give the trim's start as its u0.")
    inputs = [
        "lead",
        *(["sp", "pv"] if trim else ["ratio"] if value is None else []),
        *(["flow"] if controller else []),
    ]
    optional = {"flow": "setpoint"} if trim and not controller else {}
    s = Subsystem("ratio", inputs, ["y", "setpoint", *(["ratio"] if trim else [])], optional)
    if value is not None:
        s.param("ratio", value)
    if trim:
        s["trim"] = trim(sp=s["sp"], pv=s["pv"], track=Function(_achieved)(s["flow"], s["lead"], s["trim"]))
        s["ratio"] = s["trim"]
    s["setpoint"] = s["ratio"] * s["lead"]
    if controller:
        s["controller"] = controller(sp=s["setpoint"], pv=s["flow"])
    s["y"] = s["controller" if controller else "setpoint"]
    return s


def dual_ratio(value: NumberLike, controller: Block | None = None) -> Subsystem:
    """Ratio control that holds whichever of the two flows is limited.

        lead = min(demand, limit / ratio)        follower = ratio · lead

    The follower is never cut directly, so the ratio also holds during a hand-over.

    Args:
        value: the ratio, which becomes the parameter `ratio`.
        controller: a slow controller in place of limit / ratio. It lowers the lead until the measured follower, a
            further input `flow`, is at the limit. It tracks the selector.

    Returns:
        A subsystem with the inputs `demand`, the wanted lead flow, and `limit`, the most that the follower may be. Wire
        the measured `lead_flow` to make the follower follow that. The outputs are the setpoints `lead` and `follower`,
        and `active`: 0 for the demand, 1 for the limit.

    Example:
        >>> d["sp"] = lw.structures.dual_ratio(2.5)(demand=4, limit=5)
        >>> lw.simulate(d).at(0)["sp.lead"]
        2.0
    """
    if not isinstance(value, Expression) and not (isinstance(value, numbers.Real) and float(value) > 0):
        raise DiagramError(f"dual_ratio() needs a ratio above 0, as a number or a d.param, not {value!r}.")
    inputs = ["demand", "limit", *(["flow"] if controller else [])]
    s = Subsystem("dual ratio", inputs, ["lead", "follower", "active"], {"lead_flow": "lead"})
    s.param("ratio", value)
    if controller:
        s["controller"] = controller(sp=s["limit"], pv=s["flow"], track=s["lead"])
    s["lead"] = Min()(s["demand"], s["controller"] if controller else s["limit"] / s["ratio"])
    s["follower"] = s["ratio"] * s["lead_flow"]
    s["active"] = s["lead.active"]
    return s
