"""The control layer of a flowsheet: all that lies between the measurements and the valves."""

from __future__ import annotations

from collections import deque

from loopwright import blocks as b
from loopwright.blocks.control.selectors import Selector
from loopwright.blocks.core.operators import Operator
from loopwright.graph.instances import Fixed, Instance, Port
from loopwright.views.drawing.labels import kind_of, shown

from .parts import Part, Plant, SignalLine, Tap, nozzle_of
from .signals import CONTROL_BLOCKS, SignalIndex, Source
from .tags import tag

PORT_LABELS = {"pv": "", "sp": "SP", "ff": "FF", "lo": "min", "hi": "max", "u": "", "a": "", "z": ""}
FUNCTION_LABELS = {b.SplitRange: "split range", b.Product: "×", b.Divide: "÷", b.Sqrt: "√", b.And: "AND", b.Or: "OR"}
RELATIONS = {"min": "≥", "max": "≤"}
OWN_LIMITS = {"lo": (0, -float("inf")), "hi": (1, 100, float("inf"))}
"""Limits that go without saying for a valve."""


class Instruments:
    """The `lines` of a plant's control. `parents` has the part that each instrument is drawn beside."""

    def __init__(self, plant: Plant, index: SignalIndex) -> None:
        self.lines: list[SignalLine] = []
        self.parents: dict[Part, Part] = {}
        self._plant, self._index = plant, index
        self._parts: dict[str, Part] = {}
        self._driven = {source: part for part, source, _ in plant.drives if plant.part_of(source) is part}
        # Breadth first, so that an instrument belongs to the valve that is nearest to it.
        self._waiting: deque[tuple[Source, Part, str]] = deque((x, part, label) for part, x, label in plant.drives)
        while self._waiting:
            source, target, label = self._waiting.popleft()
            start = self._start(self._origin(source, target), target)
            if start.part.symbol == "text" and label in RELATIONS:
                start.part.label, label = f"{RELATIONS[label]} {start.part.label}", ""
            self.lines.append(SignalLine(start, target, label))

    def _is_measured(self, source: Source, reader: Part | None = None) -> bool:
        """A signal that sets a valve is also the flow through it, but not to that valve, nor if it is a controller's."""
        if source in self._driven and (self._driven[source] is reader or self._is_output(source)):
            return False
        return self._plant.part_of(source) is not None

    def _is_output(self, source: Source) -> bool:
        return isinstance(self._index.block_of(source), (*CONTROL_BLOCKS, b.Saturate))

    def _is_given(self, source: Source) -> bool:
        """Whether it owes nothing to the plant or the controllers."""
        is_live = lambda port: self._plant.part_of(port) or self._index.is_control(port)
        return not any(map(is_live, self._index.before([source], is_live)))

    def _origin(self, source: Source, reader: Part) -> Source:
        """Look through what a flowsheet leaves out: filters, noise, and the limits of the valves."""
        passed = [source]
        while isinstance(source, Port) and not self._is_measured(source, reader) and not self._is_given(source):
            earlier = self._index.unfiltered(source) or self._without_noise(source) or self._unlimited(source)
            if earlier is None or earlier in passed:
                break
            passed.append(source := earlier)
        return source

    def _without_noise(self, source: Port) -> Source | None:
        index = self._index
        is_noise = lambda x: any(isinstance(index.block_of(port), b.Noise) for port in index.before([x]))
        terms = list(zip(index.signs(source), index.inputs(source.block).values(), strict=False))
        rest = [(sign, term) for sign, term in terms if not (self._is_given(term) and is_noise(term))]
        return rest[0][1] if len(rest) == 1 < len(terms) and rest[0][0] == "+" else None

    def _unlimited(self, source: Port) -> Source | None:
        one = self._index.netlist.instances[source.block]
        return self._index.inputs(one.name)["u"] if isinstance(one.block, b.Saturate) and not self._limits(one) else None

    def _limits(self, one: Instance) -> dict[str, Source]:
        """Those of a `Saturate` that say something."""
        wired = self._index.inputs(one.name)
        limits = {side: wired.get(side) or Fixed(getattr(one.block, side)) for side in OWN_LIMITS}
        return {side: x for side, x in limits.items() if not (isinstance(x, Fixed) and x.value in OWN_LIMITS[side])}

    def _start(self, origin: Source, target: Part) -> Tap:
        if self._is_measured(origin, target):
            assert isinstance(origin, Port)
            return self._tap(origin)
        if isinstance(origin, Fixed) or self._is_given(origin):
            return Tap(self._adopted(Part("text", self._text(origin)), target))
        if origin.block not in self._parts:
            one = self._index.netlist.instances[origin.block]
            self._parts[origin.block] = self._adopted(self._instrument(one), target)
        return Tap(self._parts[origin.block], variable=origin)

    def _tap(self, source: Port) -> Tap:
        part, block = self._plant.part_of(source), self._index.block_of(source)
        assert part is not None
        is_level = isinstance(block, b.Inventory) and source.port in block.inventories
        name = self._index.name(source).rpartition(".")[2]
        name = source.port or "" if not name or (name == source.block and source.port != "y") else name
        is_plain = is_level or name in (part.label, "y") or part.symbol in ("valve", "point", "end")
        return Tap(part, nozzle_of(source.port) if part.symbol != "tank" else "", "" if is_plain else name, source)

    def _adopted(self, part: Part, parent: Part) -> Part:
        self.parents[part] = parent
        return part

    def _text(self, source: Source) -> str:
        """A number, or the name of a signal from outside. Only the diagram's own parameters are named."""
        index = self._index
        if isinstance(source, Fixed):
            is_own = source.name in index.netlist.diagram._parameters
            return f"{source.name} = {shown(source.value)}" if is_own else shown(source.value)
        one, name = index.netlist.instances[source.block], index.name(source)
        if isinstance(one.block, b.Constant):
            return " = ".join(filter(None, (name if not one.scope else "", shown(one.values["value"]))))
        named = sorted(filter(None, map(index.name, index.before([source], index.name) - {source})))
        if (inner := index.unscaled(source)) and isinstance(inner, Port) and "." in name + "." * (not name):
            factor = next(x for x in index.inputs(one.name).values() if x != inner) if isinstance(one.block, Operator) else Fixed(one.block.k)  # type: ignore[attr-defined]
            return f"{self._text(inner)} {kind_of(one) if isinstance(one.block, Operator) else '×'} {self._text(factor)}"
        return name if name and "." not in name else f"f({', '.join(named)})" if named else name.rpartition(".")[2] or kind_of(one)

    def _instrument(self, one: Instance) -> Part:
        block, inputs = one.block, self._index.inputs(one.name)
        if isinstance(block, b.Controller | b.Baton | b.OnOff):
            return self._bubble(one, inputs)
        if isinstance(block, b.Saturate):
            return self._limit_selectors(one, inputs["u"])
        if isinstance(block, Selector):
            return self._reading(Part("selector", type(block).__name__.upper()), dict.fromkeys(inputs.values(), ""))
        if signs := self._index.signs(Port(one.name)):
            labels = ["" if set(signs) == {"+"} else sign for sign in signs]
            return self._reading(Part("function", "Σ"), dict(zip(inputs.values(), labels, strict=True)))
        return self._function(one, inputs)

    def _reading(self, part: Part, sources: dict[Source, str]) -> Part:
        self._waiting += ((source, part, label) for source, label in sources.items())
        return part

    def _bubble(self, one: Instance, inputs: dict[str, Source]) -> Part:
        bubble = Part("bubble", "")
        measured = self._origin(inputs.get("pv") or inputs["u"], bubble)
        is_position = not self._is_measured(measured) and self._is_output(measured)
        bubble.label, bubble.detail = tag(one, measured, is_position, self._index)
        if isinstance(one.block, b.OnOff):
            bubble.note = ", ".join(f"{x} {shown(one.values[x])}" for x in ("on", "off") if x not in inputs)
        elif self._is_given(inputs["sp"]):
            text = self._text(inputs.pop("sp"))
            bubble.note = f"SP {text.rpartition(' = ')[2]}" if text.lower() != "sp" else "SP"
        label = lambda port: PORT_LABELS.get(port) if port in PORT_LABELS else PORT_LABELS.get(port.rpartition("_")[2], port)
        return self._reading(bubble, {source: label(port) or "" for port, source in inputs.items()})

    def _limit_selectors(self, one: Instance, source: Source) -> Part:
        """A lower limit is a max selector, and an upper one a min selector."""
        limits = self._limits(one)
        label = "MID" if len(limits) == 2 else "MAX" if "lo" in limits else "MIN"
        return self._reading(Part("selector", label), dict.fromkeys([source, *limits.values()], ""))

    def _function(self, one: Instance, inputs: dict[str, Source]) -> Part:
        block = one.block
        label = FUNCTION_LABELS.get(type(block)) or kind_of(one)
        if isinstance(block, b.Function):
            label = name if (name := getattr(block.f, "__name__", "<")).isidentifier() else "f(x)"
        if isinstance(block, b.Gain) and (gain := shown(one.values["k"])) and "k" not in inputs:
            label = f"× {gain}"
        if (varying := self._index.unscaled(Port(one.name))) and isinstance(block, Operator):
            (factor,) = (source for source in inputs.values() if source != varying)
            return self._reading(Part("function", f"{label} {self._text(factor).rpartition(' = ')[2]}"), {varying: ""})
        is_symmetric = len(inputs) == 1 or label in ("×", "AND", "OR", "and", "or") or isinstance(block, b.Function)
        labels = {x: "" if is_symmetric else PORT_LABELS.get(port, port) for port, x in inputs.items()}
        if isinstance(block, Operator) and not is_symmetric:
            label, labels = f"a {label} b", {source: port for port, source in inputs.items()}
        return self._reading(Part("function", label.upper() if label in ("and", "or", "not") else label.lstrip("_")), labels)
