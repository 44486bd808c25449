"""What a drawing shows: boxes, sums, wires and frames, before any of them has a place."""

from __future__ import annotations

import dataclasses
from collections import Counter
from typing import Literal, NamedTuple, TypeAlias

import networkx as nx

from loopwright.graph.instances import Fixed, Instance

PLUS, MINUS = "+", "−"
Look: TypeAlias = Literal["box", "selector", "formula", "bar", "label", "connector"]
Output: TypeAlias = "tuple[Box, str]"


class Name(NamedTuple):
    """A signal's name in the subsystem that gives it, and in the whole diagram."""

    local: str
    full: str


class Frame(NamedTuple):
    """An open subsystem or baton. `parent` is the full name of the one around it, or ""."""

    title: str
    parent: str


@dataclasses.dataclass(eq=False, repr=False)  # a repr would follow every path, and networkx asks for it
class Box:
    """A block or a folded subsystem, a sum, or bare text at the end of a wire."""

    shape: Literal["block", "sum", "text"]
    lines: list[str]
    group: str
    """The full name of the frame that holds it, or ""."""
    name: str = ""
    """The diagram's name for it, if it has one."""
    full_name: str = ""
    order: tuple[int, ...] = ()
    """Sorts the boxes in the order of their definition."""
    instance: Instance | None = None
    """The block, while the box stands for just that."""
    fixed: Fixed | None = None
    inputs: list[Wire] = dataclasses.field(default_factory=list)
    names: dict[str, Name] = dataclasses.field(default_factory=dict)
    """The signal's name for each output that has one."""
    outputs: dict[str, str] = dataclasses.field(default_factory=dict)
    """The name on the wire from each output that is in use; "" for none."""
    sizes: dict[str, int] = dataclasses.field(default_factory=dict)
    """The number of elements on each output; 0 for a single number."""
    connectors: set[str] = dataclasses.field(default_factory=set)
    """The outputs that go on in another row."""
    stands_after: list[Box] = dataclasses.field(default_factory=list)
    """Boxes that it feeds back to, and that no wire keeps to the left of it."""
    look: Look = "box"
    """A block that stacks its inputs is a bar, and an index is a label on the wire."""
    shows_outputs: bool = False
    is_subsystem: bool = False
    id: str = ""

    @property
    def is_named(self) -> bool:
        return bool(self.name or self.names)


@dataclasses.dataclass(eq=False)
class Wire:
    """From an output of one box to an input of another. `label` is what stands at that: its name, or its sign."""

    source: Box
    port: str
    target: Box
    input: str = ""
    label: str = ""
    is_tracking: bool = False
    is_measurement: bool = False
    is_feedback: bool = False

    @property
    def size(self) -> int:
        return self.source.sizes.get(self.port, 0)

    @property
    def is_used_early(self) -> bool:
        """Whether the diagram uses this signal's name before it defines it."""
        return self.source.is_named and self.source.order >= self.target.order


@dataclasses.dataclass
class Sketch:
    """The boxes of a diagram, or of one row of its picture. Without the feedback wires, there is no loop."""

    boxes: list[Box]
    frames: dict[str, Frame]

    @property
    def wires(self) -> list[Wire]:
        return [wire for box in self.boxes for wire in box.inputs]

    def groups_in(self, group: str) -> list[str]:
        """The frames that stand directly in this one."""
        return [name for name, frame in self.frames.items() if frame.parent == group]

    def enclosing(self, group: str) -> list[str]:
        """A frame and those around it, ending with ""."""
        groups = [group]
        while groups[-1]:
            groups.append(self.frames[groups[-1]].parent)
        return groups

    def outgoing(self) -> dict[Box, list[Wire]]:
        outgoing: dict[Box, list[Wire]] = {box: [] for box in self.boxes}
        for wire in self.wires:
            outgoing[wire.source].append(wire)
        return outgoing

    def remove(self, boxes: set[Box]) -> None:
        self.boxes = [box for box in self.boxes if box not in boxes]

    def signal_names(self) -> dict[Output, str]:
        """For each output that can be named, a name that no other in the drawing has."""
        names = {(box, port): name for box in self.boxes for port, name in box.names.items()}
        ports = {
            box: {*box.names, *(wire.port for wire in wires)} for box, wires in self.outgoing().items() if box.name
        }
        for box, port in ((one, port) for one, used in ports.items() for port in used):
            own, has_several = Name(box.name, box.full_name), len(ports[box]) > 1
            if port == "y":
                names.setdefault((box, port), own)
            elif (box, port) not in names or (has_several and names[box, port] == own):
                names[box, port] = Name(f"{box.name}.{port}", f"{box.full_name}.{port}")
        uses = Counter(text for name in names.values() for text in {*name})
        return {output: name.local if uses[name.local] == 1 else name.full for output, name in names.items()}

    def choose_feedback(self) -> None:
        """In each loop, mark the wire that is most like feedback; it is drawn from right to left.

        So is a measurement or a later signal that returns to a frame, which keeps a structure left of its plant.
        """

        def returns_to_frame(wire: Wire) -> bool:
            is_entering = wire.target.group not in self.enclosing(wire.source.group)
            return is_entering and (wire.is_measurement or wire.is_used_early)

        def feedback_rank(wire: Wire) -> tuple[bool, ...]:
            is_error = wire.label == MINUS and wire.is_used_early
            return wire.is_tracking, wire.is_measurement, is_error, returns_to_frame(wire), wire.is_used_early

        loops = nx.strongly_connected_components(nx.DiGraph([(wire.source, wire.target) for wire in self.wires]))
        loop_of = {box: number for number, loop in enumerate(loops) for box in loop}
        forward: nx.DiGraph[Box] = nx.empty_graph(self.boxes, nx.DiGraph)
        for wire in sorted(self.wires, key=feedback_rank):
            source, target = wire.source, wire.target
            wire.is_feedback = loop_of[source] == loop_of[target] and nx.has_path(forward, target, source)
            if wire.is_feedback or loop_of[source] != loop_of[target]:
                continue
            if returns_to_frame(wire) and not nx.has_path(forward, source, target):
                wire.is_feedback = True
                source.stands_after.append(target)
                source, target = target, source
            forward.add_edge(source, target)

    def finish(self) -> None:
        """Number the boxes, and drop the frames that hold none."""
        for number, box in enumerate(self.boxes):
            box.id = f"n{number}"
        used = {group for box in self.boxes for group in self.enclosing(box.group)}
        self.frames = {name: self.frames[name] for name in sorted(used - {""})}
