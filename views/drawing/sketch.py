"""From a flattened diagram to the boxes and wires of its drawing."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator

from loopwright.blocks import And, Baton, Measure, Or, Product
from loopwright.blocks.control.selectors import Selector
from loopwright.blocks.core.vectors import Stack
from loopwright.blocks.stop import StopSimulation
from loopwright.graph.diagram import Subsystem
from loopwright.graph.instances import Fixed, Instance, Port, Scope
from loopwright.graph.netlist import Netlist

from .baton import open_baton
from .folding import fold_helpers
from .labels import block_settings, fixed_text, kind_of, look_of, places, settings, shown, signs_of
from .outputs import Outputs
from .parts import Box, Frame, Name, Output, Sketch, Wire
from .selection import choices_in, selector_structures, sources_of, upstream

TRACKING_PORT = re.compile(r"(.*_)?track(_if|\d*)")


def sketch_of(
    netlist: Netlist, opened: Collection[str], *, tracking: bool, measures: bool, only: Collection[str] | None
) -> Sketch:
    """The sketch with the subsystems and batons `opened` open, of the blocks that the signals `only` depend on."""
    sketch = _Blocks(netlist, opened, netlist.instances if only is None else upstream(netlist, only)).sketch
    for box in list(sketch.boxes):
        if box.instance and isinstance(box.instance.block, Baton) and box.instance.name in opened:
            open_baton(sketch, box)
    _mark_tracking(sketch)
    asked = {source.block for name in only or () for source in sources_of(netlist, name) if isinstance(source, Port)}
    _leave_out(sketch, tracking, measures, asked)
    fold_helpers(sketch)
    sketch.choose_feedback()
    _name_outputs(sketch)
    sketch.finish()
    return sketch


class _Blocks:
    """A box for each of the blocks `kept`, or for the folded subsystem that holds it, and a wire for each input."""

    def __init__(self, netlist: Netlist, opened: Collection[str], kept: Collection[str]) -> None:
        self._netlist, self._opened, self._kept = netlist, {"", *opened} & netlist.scopes.keys(), kept
        self.sketch = Sketch([], {name: _frame(netlist.scopes[name]) for name in self._opened if name})
        self._outputs = Outputs(netlist)
        self._names = self._outputs.names()
        self._by_name: dict[str, Box] = {}
        self._add_boxes()
        for (box, port), signal in self._visible_names():
            box.names[port] = signal

    def _fold(self, scope: str) -> Scope | None:
        """The outermost folded subsystem that is or holds this one."""
        folded = [outer for outer in self._netlist.scopes[scope].outwards() if outer.name not in self._opened]
        return folded[-1] if folded else None

    def _is_kept(self, source: Port | Fixed) -> bool:
        return isinstance(source, Fixed) or source.block in self._kept

    def _add_boxes(self) -> None:
        netlist = self._netlist
        kept = [instance for instance in netlist.instances.values() if instance.name in self._kept]
        instances = [instance for instance in kept if not self._fold(instance.scope)]
        in_use = netlist.scopes if len(kept) == len(netlist.instances) else {instance.scope for instance in kept}
        folds = {self._fold(name) for name in in_use}
        folded = [scope for scope in netlist.scopes.values() if scope in folds]
        for instance in instances:
            box = Box("block", [kind_of(instance), *block_settings(instance)], instance.scope, instance=instance)
            box.look, box.is_subsystem = look_of(instance), isinstance(instance.block, Baton)
            self._add(box, instance.name)
        structures = selector_structures(netlist)
        for scope in folded:
            assert scope.parent
            lines = [scope.sheet.name, *choices_in(netlist, scope, structures), *settings(scope.parameters)]
            self._add(Box("block", lines, scope.parent.name, is_subsystem=True), scope.name)
        self.sketch.boxes.sort(key=lambda box: box.order)
        for instance in instances:
            self._wire_block(instance)
        for scope in folded:
            assert scope.wired is not None
            for port in scope.wired.inputs:
                if self._is_kept(source := netlist.signals[scope.full(port)]):
                    self._connect(source, self._by_name[scope.name], port, port)

    def _add(self, box: Box, full_name: str) -> None:
        local = full_name.removeprefix(f"{box.group}." if box.group else "")
        box.name, box.full_name = "" if "." in local else local, full_name
        scope: Scope | None = self._netlist.scopes[""]
        for part in full_name.split("."):
            names = list(scope.sheet) if scope else []
            box.order += (names.index(part) if part in names else -1,)
            scope = self._netlist.scopes.get(scope.full(part)) if scope else None
        box.order += (0,)  # after the unnamed blocks that serve it
        self.sketch.boxes.append(box)
        self._by_name[full_name] = box

    def _wire_block(self, instance: Instance) -> None:
        box, block, inputs = self._by_name[instance.name], instance.block, instance.inputs
        labels = {port: "" if len(inputs) == 1 and port in ("u", "u[0]", "a") else port for port in inputs}
        if signs := signs_of(instance):
            box.shape, box.lines, labels = "sum", [], dict(zip(inputs, signs, strict=True))
        elif isinstance(block, Selector | And | Or | Product):
            labels = dict.fromkeys(inputs, "")
        elif isinstance(block, Stack):
            ends = [0, *itertools.accumulate(max(self._outputs.size(source), 1) for source in inputs.values())]
            labels = dict(zip(inputs, itertools.starmap(places, itertools.pairwise(ends)), strict=True))
        for port, source in inputs.items():
            self._connect(source, box, port, labels[port])

    def _connect(self, source: Port | Fixed, target: Box, port: str, label: str) -> None:
        if isinstance(source, Fixed):
            text = shown(source.value) if source.name == f"{target.name}_{port}" else fixed_text(source)
            box, output = Box("text", [text], target.group, order=target.order, fixed=source), "y"
            self.sketch.boxes.append(box)
        else:
            box, output = self._origin(source)
        is_tracking, is_measurement = bool(TRACKING_PORT.fullmatch(port)), port.rpartition("_")[2] == "pv"
        target.inputs.append(Wire(box, output, target, port, label, is_tracking, is_measurement))

    def _origin(self, source: Port) -> Output:
        """The box and the output at which a block's output appears. The box learns its size."""
        box, port = self._outermost(self._outputs.key(source))
        box.sizes[port] = self._outputs.size(source)
        return box, port

    def _outermost(self, key: tuple[str, str]) -> Output:
        block, port = key
        fold = self._fold(self._netlist.instances[block].scope)
        if fold is None:
            return self._by_name[block], port
        assert isinstance(fold.sheet, Subsystem)
        inside = [name for name in self._names.get(key, []) if name.startswith(fold.full(""))]
        declared = [fold.full(name) for name in fold.sheet.outputs if fold.full(name) in inside]
        return self._by_name[fold.name], [*declared, *inside, f"{block}.{port}"][0].removeprefix(fold.full(""))

    def _visible_names(self) -> Iterator[tuple[Output, Name]]:
        """Each output's names, the best one last: outermost, and then a second name before the block's own."""
        found = []
        for group in sorted(self._opened):
            scope = self._netlist.scopes[group]
            for name in scope.sheet:
                source = self._netlist.signals[scope.full(name)]
                if isinstance(source, Port) and self._is_kept(source):
                    box, port = self._origin(source)
                    inner = getattr(self._netlist.scopes.get(scope.full(name)), "sheet", None)
                    if not isinstance(inner, Subsystem) or len(inner.outputs) == 1:
                        rank = -len(self.sketch.enclosing(group)), name != box.name, name
                        found.append((rank, (box, port), Name(name, scope.full(name))))
        return ((output, name) for _, output, name in sorted(found, key=lambda entry: entry[0]))


def _frame(scope: Scope) -> Frame:
    assert scope.parent
    local = scope.name.removeprefix(scope.parent.full(""))
    return Frame(scope.sheet.name if "." in local else f"{local}: {scope.sheet.name}", scope.parent.name)


def _mark_tracking(sketch: Sketch) -> None:
    """Arithmetic that serves only tracking inputs is part of their wires."""
    outgoing, waiting = sketch.outgoing(), [wire for wire in sketch.wires if wire.is_tracking]
    while waiting:
        box = waiting.pop().source
        if not box.is_named and all(wire.is_tracking for wire in outgoing[box]):
            waiting += (fresh := [wire for wire in box.inputs if not wire.is_tracking])
            for wire in fresh:
                wire.is_tracking = True


def _leave_out(sketch: Sketch, tracking: bool, measures: bool, asked: Collection[str]) -> None:
    hidden = () if measures else (Measure, StopSimulation)
    spare = {
        box for box in sketch.boxes if not box.is_named or (box.instance and isinstance(box.instance.block, hidden))
    }
    spare = {box for box in spare if box.full_name not in asked}
    for box in sketch.boxes:
        box.inputs = [wire for wire in box.inputs if tracking or not wire.is_tracking]
    while True:
        unused = {box for box, wires in sketch.outgoing().items() if not wires and box in spare}
        if len(unused) in (0, len(sketch.boxes)):
            return
        sketch.remove(unused)


def _name_outputs(sketch: Sketch) -> None:
    for box, wires in sketch.outgoing().items():
        ports = dict.fromkeys([*box.names, *(wire.port for wire in wires)])
        box.shows_outputs = list(ports) != ["y"] and box.shape == "block"
        for port in ports:
            name = box.names[port].local if port in box.names else ""
            box.outputs[port] = "" if box.shows_outputs and name in (box.name, port) else name
            goes_back = [wire.is_feedback for wire in wires if wire.port == port]
            if name and all(goes_back) and (len(ports) == 1 or not goes_back):
                end = Box("text", [name], box.group)
                end.inputs.append(Wire(box, port, end))
                sketch.boxes.append(end)
                box.outputs[port] = ""
        if _needs_own_name(box):
            box.lines[0] = f"{box.name}: {box.lines[0]}"


def _needs_own_name(box: Box) -> bool:
    """Whether neither a wire nor a frame tells a block's name. A selector or a formula goes by that of its result."""
    if not box.name or box.shape != "block" or box.full_name == box.group:
        return False
    if box.look != "box":
        return box.look == "selector" and box.shows_outputs
    return box.shows_outputs or "y" not in box.names or box.names["y"].local != box.name
