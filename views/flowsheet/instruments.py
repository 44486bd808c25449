"""The control layer of a flowsheet: all that lies between the measurements and the valves."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterable

from loopwright import blocks as b
from loopwright.blocks.control.selectors import Selector
from loopwright.blocks.errors import DiagramError
from loopwright.graph.instances import Fixed, Instance, Port
from loopwright.views.drawing.labels import block_settings, kind_of, shown

from .parts import INSTRUMENTS, Nozzle, ProcessSide, SheetPart, SignalLine, Tap, nozzle_of
from .signals import ACTUATOR_DYNAMICS, SignalIndex, Source
from .tags import letter, tag
from .values import constant_of, scaling, setpoint, text_of

PORT_LABELS = {"pv": "", "u": "", "sp": "SP", "ff": "FF", "lo": "min", "hi": "max"}
FUNCTION_LABELS = {
    "SplitRange": "split range", "DeadZone": "dead zone", "Product": "×", "Gain": "×",
    "Divide": "÷", "Sqrt": "√", "And": "AND", "and": "AND", "Or": "OR", "or": "OR", "Not": "NOT", "not": "NOT",
}  # fmt: skip
NOZZLES: dict[str, Nozzle] = {"P": "top", "L": "bottom"}
RELATIONS = {"min": "≥", "max": "≤"}
OWN_LIMITS = {"lo": (0, -float("inf")), "hi": (1, 100, float("inf"))}
"""Limits that go without saying for a valve."""
LONGEST_CHAIN = 100


class Instruments:
    """The `lines` of a plant's control. `parents` has the part that each instrument is drawn beside."""

    def __init__(self, plant: ProcessSide, index: SignalIndex) -> None:
        self.lines: list[SignalLine] = []
        self.parents: dict[SheetPart, SheetPart] = {}
        self._plant, self._index = plant, index
        self._parts: dict[str, SheetPart] = {}
        self._depths: dict[SheetPart, int] = {}
        self._driven = {source: part for part, source, _ in plant.drives if plant.part_of(source) is part}
        # Breadth first, so that an instrument belongs to the valve that is nearest to it.
        self._waiting: deque[tuple[Source, SheetPart, str]] = deque((x, part, label) for part, x, label in plant.drives)
        self._add_lines()
        self._add_idle_controllers()

    def _add_idle_controllers(self) -> None:
        """One that moves nothing, such as an alarm, stands at what it measures."""
        index = self._index
        idle = (one.name for one in index.controllers.values() if _is_bubble(one) and one.name not in self._parts)
        read = {name: index.before(index.inputs(name).values(), self._is_measured) for name in idle}
        for name in sorted(read, key=lambda name: -len(read[name])):  # the last of a cascade first
            places = map(self._plant.part_of, sorted(index.before(index.measured_by(name), self._is_measured)))
            if name not in self._parts and (place := next(filter(None, places), None)):
                self._parts[name] = self._adopted(self._instrument(index.blocks[name]), place)
                self._add_lines()

    def _add_lines(self) -> None:
        while self._waiting:
            source, target, label = self._waiting.popleft()
            start = self._start(self._origin(source, target), target)
            if start.part.symbol == "text" and label in RELATIONS:
                start.part.label, label = f"{RELATIONS[label]} {start.part.label}", ""
            self.lines.append(SignalLine(start, target, label))

    def _is_measured(self, source: Source, reader: SheetPart | None = None) -> bool:
        """What sets a valve is also its flow, except to that valve and if it comes straight from a controller."""
        if source in self._driven and (self._driven[source] is reader or self._is_output(source)):
            return False
        return self._plant.part_of(source) is not None

    def _is_output(self, source: Source) -> bool:
        return self._index.is_control(source) or isinstance(self._index.block_of(source), b.Saturate)

    def _is_given(self, source: Source, reader: SheetPart | None = None) -> bool:
        return self._index.is_given(source, lambda port: self._is_measured(port, reader))

    def _origin(self, source: Source, reader: SheetPart) -> Source:
        """Look through what a flowsheet leaves out: sensors, actuators, filters, noise and the limits of valves."""
        index, passed = self._index, [source]
        while isinstance(source, Port) and not self._is_measured(source, reader) and not self._is_given(source, reader):
            earlier = index.unfiltered(source) or self._without_noise(source) or self._unlimited(source)
            if earlier is None or earlier in passed:
                break
            passed.append(source := earlier)
        if reader.symbol in INSTRUMENTS and not self._is_measured(source):  # a model within the controller stays
            return next((x for x in passed if isinstance(index.block_of(x), (b.Delay, *ACTUATOR_DYNAMICS))), source)
        return source

    def _without_noise(self, source: Port) -> Source | None:
        index = self._index
        is_noise = lambda x: any(isinstance(index.block_of(port), b.Noise) for port in index.before([x]))
        terms = list(zip(index.signs(source), index.inputs(source.block).values(), strict=False))
        rest = [(sign, term) for sign, term in terms if not (self._is_given(term) and is_noise(term))]
        return rest[0][1] if len(rest) == 1 < len(terms) and rest[0][0] == "+" else None

    def _unlimited(self, source: Port) -> Source | None:
        one = self._index.netlist.instances[source.block]
        is_plain = isinstance(one.block, b.Saturate) and not self._limits(one)
        return self._index.inputs(one.name)["u"] if is_plain else None

    def _limits(self, one: Instance) -> dict[str, Source]:
        """Those of a `Saturate` that say something."""
        wired = self._index.inputs(one.name)
        limits = {side: wired.get(side) or Fixed(getattr(one.block, side)) for side in OWN_LIMITS}
        return {side: x for side, x in limits.items() if not _is_own_limit(side, x)}

    def _start(self, origin: Source, target: SheetPart) -> Tap:
        if isinstance(origin, Port) and self._is_measured(origin, target):
            return self._tap(origin)
        if isinstance(origin, Fixed) or self._is_given(origin, target):
            text = text_of(origin, self._index, with_name=self._index.name(origin) != target.label)
            return Tap(self._adopted(SheetPart("text", text), target))
        if origin.block not in self._parts:
            one = self._index.netlist.instances[origin.block]
            self._parts[origin.block] = self._adopted(self._instrument(one), target)
        return Tap(self._parts[origin.block], variable=origin)

    def _tap(self, source: Port) -> Tap:
        part, index = self._plant.part_of(source), self._index
        assert part is not None
        name, variable = index.name(source).rpartition(".")[2], letter(source, index)
        is_plain = variable == "L" or name == part.label or part.symbol in ("valve", "point", "end")
        nozzle = nozzle_of(source.port) or NOZZLES.get(variable, "")
        return Tap(part, nozzle if part.symbol in ("drum", "column") else "", "" if is_plain else name, source)

    def _adopted(self, part: SheetPart, parent: SheetPart) -> SheetPart:
        self.parents[part], self._depths[part] = parent, self._depths.get(parent, 0) + 1
        if self._depths[part] > LONGEST_CHAIN:
            raise DiagramError(
                f"Diagram {self._index.netlist.diagram.name!r} has more than {LONGEST_CHAIN} blocks in a row before a"
                " valve, too many for a flowsheet. Join them in one Function, Sum or selector, or use lw.draw."
            )
        return part

    def _instrument(self, one: Instance) -> SheetPart:
        block, inputs = one.block, self._index.inputs(one.name)
        if one.name in self._index.controllers and _is_bubble(one):
            return self._bubble(one, inputs)
        if isinstance(block, b.Saturate):  # a lower limit is a max selector, and an upper one a min selector
            limits = self._limits(one)
            label = "MID" if len(limits) == 2 else "MAX" if "lo" in limits else "MIN"
            return self._reading(SheetPart("selector", label), [inputs["u"], *limits.values()])
        if isinstance(block, Selector):
            return self._reading(SheetPart("selector", type(block).__name__.upper()), inputs.values())
        if signs := self._index.signs(Port(one.name)):
            return self._reading(SheetPart("function", "Σ"), inputs.values(), signs if set(signs) != {"+"} else ())
        if (varying := self._index.unscaled(Port(one.name))) is not None:
            return self._reading(SheetPart("function", scaling(Port(one.name), self._index)), [varying])
        return self._function(one, inputs)

    def _reading(self, part: SheetPart, sources: Iterable[Source], labels: Iterable[str] = ()) -> SheetPart:
        self._waiting += (
            (x, part, label) for x, label in zip(sources, itertools.chain(labels, itertools.repeat("")), strict=False)
        )
        return part

    def _bubble(self, one: Instance, inputs: dict[str, Source]) -> SheetPart:
        bubble = SheetPart("bubble", "")
        measured = self._origin(inputs.get("pv") or inputs["u"], bubble)
        read = self._index.before([measured], lambda port: self._is_measured(port) or self._index.is_control(port))
        is_position = any(map(self._index.is_control, read)) and not any(map(self._is_measured, read))
        bubble.label, bubble.detail = tag(one, measured, is_position, self._index)
        if isinstance(one.block, b.OnOff):
            bubble.note = ", ".join(f"{x} {shown(one.values[x])}" for x in ("on", "off") if x not in inputs)
        elif "sp" in inputs and (self._is_given(inputs["sp"]) or constant_of(inputs["sp"], self._index) is not None):
            bubble.note = setpoint(inputs.pop("sp"), self._index)
        shown_ports = [port for port, source in inputs.items() if self._is_worth_showing(port, source)]
        return self._reading(bubble, (inputs[port] for port in shown_ports), map(_port_label, shown_ports))

    def _is_worth_showing(self, port: str, source: Source) -> bool:
        """Not the limits of the valve, nor a controller's mode or tuning if only the clock sets it."""
        kind = port.rpartition("_")[2]
        return not _is_own_limit(kind, source) and (kind in PORT_LABELS or not self._is_given(source))

    def _function(self, one: Instance, inputs: dict[str, Source]) -> SheetPart:
        block, label = one.block, FUNCTION_LABELS.get(kind_of(one), kind_of(one))
        if isinstance(block, b.Function):
            name = getattr(block.f, "__name__", "").lstrip("_")
            label = name if name.isidentifier() else "f(x)"
        if isinstance(block, b.Callback | b.StateMachine) and one.is_named:
            label = self._index.label(one.name)
        settings = block_settings(one) if isinstance(block, b.SplitRange | b.DeadZone) else []
        part = SheetPart("function", label, "\n".join(settings))
        is_code = isinstance(block, b.Function | b.Callback | b.StateMachine)
        if len(inputs) == 1 or label in ("×", "AND", "OR") or is_code:
            return self._reading(part, inputs.values())
        if list(inputs) == ["a", "b"] and isinstance(inputs["b"], Fixed):
            return self._reading(SheetPart("function", f"{label} {text_of(inputs['b'], self._index)}"), [inputs["a"]])
        if list(inputs) == ["a", "b"]:
            return self._reading(SheetPart("function", f"a {label} b"), inputs.values(), inputs)
        return self._reading(part, inputs.values(), map(_port_label, inputs))


def _is_bubble(controller: Instance) -> bool:
    return not isinstance(controller.block, b.Latch | b.Callback | b.StateMachine)


def _is_own_limit(port: str, source: Source) -> bool:
    return isinstance(source, Fixed) and source.value in OWN_LIMITS.get(port, ())


def _port_label(port: str) -> str:
    """A baton or a split range block has such ports for each of its outputs."""
    return PORT_LABELS.get(port.rpartition("_")[2], port)
