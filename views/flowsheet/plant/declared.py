"""The plant as `Diagram.unit` and `Diagram.pipe` describe it."""

from loopwright import blocks as b
from loopwright.blocks.errors import DiagramError, suggest
from loopwright.blocks.locations import Location
from loopwright.graph.instances import Port
from loopwright.graph.piping import DeclaredPipe, DeclaredUnit
from loopwright.views.drawing.selection import sources_of

from ..parts import Drive, Nozzle, ProcessSide, SheetPart, Station
from ..signals import SignalIndex, Source
from ..tags import letter
from .equipment import unit_for

NOZZLES: dict[str, Nozzle] = {"top": "top", "bottom": "bottom"}


class DeclaredPlant:
    """Gives each name on a pipe its part. What belongs to blocks that are not shown is left out."""

    def __init__(self, index: SignalIndex) -> None:
        self.plant, self._index = ProcessSide(), index
        self._units = {one.name: unit_for(one, index) for one in index.of_kind(b.Inventory)}
        self._hidden = {name for name in index.netlist.instances if name not in index.blocks}
        self.plant.units |= self._units
        self._driven: dict[SheetPart, Port] = {}
        self._points: dict[Source, SheetPart] = {}
        self._ends: dict[Port, SheetPart] = {}
        piping = index.netlist.diagram._piping
        for unit in piping.units:
            self._add_unit(unit)
        pipes = [pipe for pipe in piping.pipes if not any(map(self._is_hidden, pipe.stations))]
        self._inner = {name for pipe in pipes for name in pipe.stations[1:-1]}
        self._inner |= {pipe.stations[0] for pipe in pipes} & {pipe.stations[-1] for pipe in pipes}
        self.plant.pipes = [self._stations(pipe) for pipe in pipes]
        self._add_drives()

    def _signal(self, name: str) -> Source | None:
        try:
            source = sources_of(self._index.netlist, name)[0]
        except DiagramError:
            return None
        if name.endswith("]") and name not in self._index.netlist.signals:
            vector, _, element = name.rpartition("[")
            raise DiagramError(
                f"A flowsheet cannot place the element {name!r} of a vector. Give it a name of its own, as in"
                f" d['x1'] = d[{vector!r}][{element}, and use that for the pipe and for its controller."
            )
        return self._index.resolved(source)

    def _required_signal(self, name: str, user: str, location: Location) -> Source:
        if (source := self._signal(name)) is None:
            known = list(dict.fromkeys([*self._units, *self._index.netlist.signals]))
            raise DiagramError(f"{user} ({location}) has {name!r}, which is no unit or signal: {suggest(name, known)}")
        return source

    def _is_hidden(self, name: str) -> bool:
        source = self._signal(name)
        return name in self._hidden or (isinstance(source, Port) and source.block in self._hidden)

    def _add_unit(self, unit: DeclaredUnit) -> None:
        index = self._index
        signals = [self._required_signal(name, f"Unit {unit.name!r}", unit.location) for name in unit.signals]
        measured = [source for source in signals if isinstance(source, Port) and source.block in index.blocks]
        if self._is_hidden(unit.name) or (signals and not measured):
            self._hidden.add(unit.name)
            return
        part = self._units.setdefault(unit.name, SheetPart(unit.symbol, index.label(unit.name)))
        part.symbol = unit.symbol
        self.plant.taps |= dict.fromkeys(measured, part)
        self.plant.units |= {x.block: part for x in measured if x.port == "level" and x.block in self.plant.units}
        own = self._signal(unit.name)
        if isinstance(own, Port) and unit.name not in self.plant.units:
            if self._may_be_driven(own, unit):
                self._driven[part] = own
                self.plant.taps.setdefault(own, part)
            else:
                inside = (name for name in index.blocks if f"{name}.".startswith(f"{unit.name}."))
                self.plant.units |= dict.fromkeys([own.block, *inside], part)

    def _may_be_driven(self, own: Port, unit: DeclaredUnit) -> bool:
        machines = ("valve", "pump", "fan", "compressor", "heater", "filter")
        has_state = isinstance(self._index.block_of(own), b.ODE | b.Integrator)
        is_valve = isinstance(self._index.block_of(own), b.Valve)
        return is_valve or self._index.is_control(own) or (unit.symbol in machines and not has_state)

    def _stations(self, pipe: DeclaredPipe) -> list[Station]:
        last = len(pipe.stations) - 1
        found = [self._station(name, place in (0, last), pipe.location) for place, name in enumerate(pipe.stations)]
        for place in range(last):
            if found[place] == found[place + 1]:
                one, other = pipe.stations[place : place + 2]
                raise DiagramError(
                    f"A pipe ({pipe.location}) has {one!r} and {other!r}, which are one signal. Drop one."
                )
        return found

    def _station(self, name: str, is_end: bool, location: Location) -> Station:
        owner, _, nozzle = name.rpartition(".")
        if name in self._units:
            return Station(self._units[name])
        if owner in self._units and nozzle in NOZZLES:
            return Station(self._units[owner], NOZZLES[nozzle])
        if is_end and (name not in self._inner or self._signal(name) is None):
            end = SheetPart("end", name)
            if isinstance(source := self._signal(name), Port) and not self.plant.part_of(source):
                self.plant.taps[source] = self._ends[source] = end
            return Station(end)
        source = self._required_signal(name, "A pipe", location)
        if source not in self._points:
            self._points[source] = SheetPart("point", self._index.label(name))
            if isinstance(source, Port):
                self.plant.taps[source] = self._points[source]
        return Station(self._points[source])

    def _add_drives(self) -> None:
        named = [*self._points.items(), *self._ends.items()]
        points = {part: x for x, part in named if isinstance(x, Port) and self._is_valve(x)}
        for pipe in self.plant.pipes:  # it goes on beyond a valve that is named first or last
            is_cut = [x.part.symbol == "end" and x.part in points for x in (pipe[0], pipe[-1])]
            pipe[:0] = [Station(SheetPart("end", ""))] * is_cut[0]
            pipe += [Station(SheetPart("end", ""))] * is_cut[1]
        for part in points:
            part.symbol = "valve"
        for part, source in (self._driven | points).items():
            is_block = isinstance(self._index.block_of(source), b.Valve)
            self.plant.drives.append(Drive(part, self._index.inputs(source.block)["z"] if is_block else source))

    def _is_valve(self, source: Port) -> bool:
        """Whether the controllers set it. A temperature or the like that one of them measures stays a point."""
        index, plant = self._index, self.plant
        if isinstance(index.block_of(source), b.Valve) or index.is_control(source):
            return True
        is_result = source in index.measurements and letter(source, index) != "F" and index.unfiltered(source)
        is_elsewhere = lambda port: port != source and plant.part_of(port)
        return source.block not in plant.units and not is_result and index.is_controlled(source, is_elsewhere)
