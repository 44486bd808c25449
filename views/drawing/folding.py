"""Fold helper blocks away: into one formula or sum, or into a line of the block that they serve."""

import re
from collections.abc import Mapping

from loopwright.blocks import Saturate
from loopwright.blocks.core.operators import Operator
from loopwright.blocks.core.reachability import post_order
from loopwright.graph.instances import Fixed, Instance

from .formulas import Calculation, formula_of, is_operation, written
from .labels import exact, fixed_text, shown
from .parts import MINUS, PLUS, Box, Output, Sketch, Wire

COMMUTATIVE = ("*", "==", "!=", "and", "or")
LONGEST_FORMULA, LONGEST_LINE = 90, 28
BREAKS = (" (and|or) ", " [=≠<>≤≥] ", " [+−] ", " (×|/|//|%) ", "(?<=,) ")  # the loosest first


def fold_helpers(sketch: Sketch) -> None:
    _skip_added_zeros(sketch)
    _write_formulas(sketch)
    _merge_sums(sketch)
    _limit_selectors(sketch)
    for box in sketch.boxes:
        if box.instance and isinstance(box.instance.block, Operator) and box.shape == "block" and len(box.inputs) == 2:
            _label_operator(box, box.instance.block.symbol)
    sketch.remove({box for box, wires in sketch.outgoing().items() if box.fixed and not wires})


def _only_wires(sketch: Sketch) -> dict[Box, Wire]:
    """For each box that serves just one input in its own frame, the wire to that."""
    outgoing = sketch.outgoing().items()
    return {box: wires[0] for box, wires in outgoing if len(wires) == 1 and wires[0].target.group == box.group}


def _skip_added_zeros(sketch: Sketch) -> None:
    """An unnamed `x + 0`, as Python's `sum` makes, is x."""
    outgoing = sketch.outgoing()
    for box in [box for box in sketch.boxes if box.shape == "sum" and len(box.inputs) == 2 and not box.is_named]:
        others = [wire for wire in box.inputs if not (wire.source.fixed and _is_zero(wire.source.fixed))]
        if len(others) == 1 and others[0].label == PLUS and not others[0].source.fixed:
            for wire in outgoing[box]:
                wire.source, wire.port = others[0].source, others[0].port
            outgoing[others[0].source] += outgoing[box]
            sketch.boxes.remove(box)


def _is_zero(fixed: Fixed) -> bool:
    return not fixed.name and exact(fixed.value) == "0"


def _write_formulas(sketch: Sketch) -> None:
    names = sketch.signal_names()
    helpers = {box: wire for box, wire in _only_wires(sketch).items() if not box.is_named and is_operation(box)}
    folded: set[Box] = set()
    for box, formula in _formulas(sketch, helpers, names).items():
        link = helpers.get(box)
        if formula.is_condition and link and _is_named_input(link):
            _write_condition(formula, link, names)
            folded.update(formula.boxes)
        elif len(formula.boxes) > 1 and any(one.shape != "sum" for one in formula.boxes):
            _write_in_box(formula, box, names)
            folded.update(formula.boxes[:-1])
    sketch.remove(folded)


def _is_named_input(wire: Wire) -> bool:
    box = wire.target
    return bool(wire.label) and (box.shape, box.look) == ("block", "box") and not is_operation(box)


def _formulas(sketch: Sketch, helpers: Mapping[Box, Wire], names: Mapping[Output, str]) -> dict[Box, Calculation]:
    """Each formula, by the box that gives its result. It takes in the helpers that feed it, while it stays short."""

    def feeding(box: Box) -> list[Box]:
        return [wire.source for wire in box.inputs if wire.source in helpers]

    formulas: dict[Box, Calculation] = {}
    for box in post_order(filter(is_operation, sketch.boxes), feeding):
        formulas[box] = formula_of(box, {helper: formulas[helper] for helper in feeding(box)})
        if len(written(formulas[box], names).text) > LONGEST_FORMULA:
            formulas[box] = formula_of(box, {})
        else:
            for helper in feeding(box):
                del formulas[helper]
    return formulas


def _write_in_box(formula: Calculation, box: Box, names: Mapping[Output, str]) -> None:
    text, parameters, variables = written(formula, names)
    box.shape, box.look, box.instance, box.inputs = "block", "formula", None, list(variables)
    box.lines = [*_wrapped(text), *(f"with {line}" for line in parameters)]
    for wire, variable in variables.items():
        wire.target, wire.label = box, "" if variable == names.get((wire.source, wire.port)) else variable


def _write_condition(formula: Calculation, link: Wire, names: Mapping[Output, str]) -> None:
    """A condition becomes a line in the block that it switches, and its variables become inputs of that block."""
    box = link.target
    short = {output: name.rpartition(".")[2] for output, name in names.items()}
    text, parameters, variables = written(formula, short, [wire.label for wire in box.inputs])
    box.lines += [*_wrapped(f"{link.label}: {text}"), *(f"with {line}" for line in parameters)]
    for wire, variable in variables.items():
        wire.target, wire.label = box, variable
    place = box.inputs.index(link)
    box.inputs[place : place + 1] = variables


def _wrapped(text: str) -> list[str]:
    """Lines that break before the outermost operators."""
    breaks = [
        (text.count("(", 0, at) - text.count(")", 0, at), rank, abs(at - len(text) / 2), at)
        for rank, pattern in enumerate(BREAKS)
        for at in (found.start() for found in re.finditer(pattern, text))
    ]
    if len(text) <= LONGEST_LINE or not breaks:
        return [text]
    at = min(breaks)[-1]
    (*above, last), (first, *below) = _wrapped(text[:at]), _wrapped(text[at + 1 :])
    return [*above, *([f"{last} {first}"] if len(last + first) < LONGEST_LINE else [last, first]), *below]


def _merge_sums(sketch: Sketch) -> None:
    """Make one circle of each chain of + and −, and a gain of a minus on its own."""
    for box, link in _only_wires(sketch).items():
        outer = link.target
        if box.shape == outer.shape == "sum" and not box.is_named and not _adds_elements(box, outer):
            for wire in box.inputs:
                wire.target, wire.label = outer, PLUS if wire.label == link.label else MINUS
            place = outer.inputs.index(link)
            outer.inputs[place : place + 1] = box.inputs
            sketch.boxes.remove(box)
    for box in sketch.boxes:
        if box.shape == "sum" and [wire.label for wire in box.inputs] == [MINUS]:
            box.shape, box.lines, box.inputs[0].label = "block", ["× −1"], ""


def _adds_elements(*sums: Box) -> bool:
    return any(not is_operation(box) and box.inputs[0].size for box in sums)


def _limit_selectors(sketch: Sketch) -> None:
    """Fixed limits that follow a selector become a line in it, unless the diagram names the value between them."""
    outgoing = sketch.outgoing()
    for selector, link in _only_wires(sketch).items():
        box, limiter = link.target, link.target.instance
        if limiter and _has_fixed_limits(limiter) and _is_private_choice(selector, link):
            selector.lines += _limits(shown(limiter.values["lo"]), shown(limiter.values["hi"]))
            selector.name, selector.full_name, selector.names = box.name, box.full_name, box.names
            for wire in outgoing[box]:
                wire.source = selector
            sketch.boxes.remove(box)


def _has_fixed_limits(instance: Instance) -> bool:
    return type(instance.block) is Saturate and len(instance.inputs) == 1 and not instance.vector_parameters


def _is_private_choice(box: Box, wire: Wire) -> bool:
    """Whether a wire carries a selector's result, which has no name outside the selector's own subsystem."""
    is_private = all(box.group and name.full == box.full_name for name in box.names.values())
    return box.look == "selector" and wire.port == "y" and list(box.names) in ([], ["y"]) and is_private


def _limits(lo: str, hi: str) -> list[str]:
    if hi == "∞":
        return [] if lo == "−∞" else [f"then ≥ {lo}"]
    return [f"then ≤ {hi}" if lo == "−∞" else f"then {lo} … {hi}"]


def _label_operator(box: Box, symbol: str) -> None:
    """A number moves into the operator's box, and the operands are told apart if their order matters."""
    commutes = symbol in COMMUTATIVE
    number = box.inputs[0] if commutes and box.inputs[0].source.fixed else box.inputs[1]
    if fixed := number.source.fixed:
        box.lines = [f"{box.lines[0]} {fixed.name or exact(fixed.value)}", *[fixed_text(fixed)] * bool(fixed.name)]
        box.inputs.remove(number)
    if commutes or len(box.inputs) == 1:
        for wire in box.inputs:
            wire.label = ""
    else:
        box.lines = [f"a {box.lines[0]} b"]
