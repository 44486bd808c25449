"""The inside of a baton: a box for each controller, and one for the logic that hands over between them."""

import dataclasses
import math

from loopwright.blocks import Baton
from loopwright.graph.instances import Instance

from .labels import block_settings, kind_of, shown
from .parts import Box, Frame, Sketch, Wire

LIMITS = ("lo", "hi")


def open_baton(sketch: Sketch, logic: Box) -> None:
    """Make a baton's box its logic, and put that in a frame with the controllers.

    The logic reads the error's sign and the limits. Its `holder` starts one controller afresh and stops the others.
    """
    baton = logic.instance
    assert baton and isinstance(baton.block, Baton)
    sketch.frames[baton.name] = Frame(": ".join(filter(None, (logic.name, kind_of(baton)))), logic.group)
    outside, names = {wire.input: wire for wire in logic.inputs}, list(baton.block.controllers)
    size = max(logic.sizes.values(), default=0)
    logic.group, logic.instance, logic.is_subsystem = baton.name, None, False
    logic.lines, logic.inputs, logic.sizes["holder"] = ["Baton logic"], [], size
    for index, name in enumerate(names):
        controller = _controller(baton, name)
        box = Box("block", [kind_of(controller), *block_settings(controller)], baton.name, name, sizes={"y": size})
        box.full_name, box.order = f"{baton.name}.{name}′", (*logic.order, index)
        sketch.boxes.insert(sketch.boxes.index(logic), box)
        for port in controller.inputs:
            _branch(sketch, outside[port if port in ("sp", "pv") else f"{name}_{port}"], box, port)
        box.inputs.append(Wire(logic, "holder", box, "holder", "holder", is_tracking=True))
        logic.inputs.append(Wire(box, "y", logic, name, f"{name}′"))
        limits = (end if end in controller.inputs else shown(controller.values[end]) for end in LIMITS)
        logic.lines.append(f"[{index}] {name}: {' … '.join(limits)}")
    for port in (*(f"{name}_{end}" for name in names for end in LIMITS), "sp", "pv"):
        if port in outside:
            _branch(sketch, outside[port], logic, port)
    logic.lines += [f"first = {baton.values['first'] or names[0]}", f"handover = {baton.values['handover']}"]
    logic.order += (len(names),)


def _controller(baton: Instance, name: str) -> Instance:
    """One of the controllers as if it were a block of the diagram."""
    assert isinstance(baton.block, Baton)
    block = baton.block.controllers[name]
    values = {setting: baton.values.get(f"{name}.{setting}", getattr(block, setting)) for setting in block._fields}
    values |= {end: default for end, default in zip(LIMITS, (-math.inf, math.inf), strict=True) if values[end] is None}
    own = {f"{name}_{port}": port for port in ("bias", "applied", *block.optional)} | {"sp": "sp", "pv": "pv"}
    inputs = {own[port]: source for port, source in baton.inputs.items() if port in own}
    return Instance(f"{baton.name}.{name}", block, values, baton.location, True, baton.scope, inputs)


def _branch(sketch: Sketch, wire: Wire, target: Box, port: str) -> None:
    """Lead a wire that came to the baton to a box inside. A number is written at each input."""
    source = wire.source
    if source.fixed:
        source = dataclasses.replace(source, group=target.group, outputs={})
        sketch.boxes.append(source)
    target.inputs.append(dataclasses.replace(wire, source=source, target=target, input=port, label=port))
