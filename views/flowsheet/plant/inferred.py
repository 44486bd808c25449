"""The plant as the wires between the library's process blocks imply it."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import networkx as nx

from loopwright import blocks as b
from loopwright.graph.instances import Instance, Port

from ..parts import IN_LINE, Drive, ProcessSide, SheetPart, Station, nozzle_of
from ..signals import SignalIndex, Source
from ..values import text_of
from .equipment import PROCESS_BLOCKS, outlet_of, outlets, unit_for
from .lines import pipes_through
from .streams import Streams


class Demand(NamedTuple):
    """A flow that is drawn from an outlet. Its pipe leads on from `end`: its valve, if it has one."""

    flow: Source
    outlet: Port
    end: Station


def add_process_blocks(plant: ProcessSide, index: SignalIndex) -> None:
    """Add a pipe for each flow that enters or leaves a process block, with a valve if something sets that flow.

    Beside declared pipes, that is done only for a vessel's inlets if none of those enters it, and for its outlets if
    none leaves it.
    """
    plant.pipes += pipes_through(PipeNetwork(plant, index).graph)


class PipeNetwork:
    """The `graph` of a plant's parts, with an edge for each piece of pipe."""

    def __init__(self, plant: ProcessSide, index: SignalIndex) -> None:
        self.graph: nx.DiGraph[SheetPart] = nx.DiGraph()
        self._plant, self._index, self._streams = plant, index, Streams(index)
        self._demands: list[Demand] = []
        self._feeds: dict[tuple[Source, SheetPart | None], SheetPart] = {}
        self._outlets: dict[Port, list[Station]] = {}
        """The last stations on the pipes from each outlet."""
        self._connected: set[Port] = set()
        self._declared = plant.piped
        entered, left = ({pair[side].part for pair in plant.segments} for side in (1, 0))
        blocks = [one for one in index.of_kind(*PROCESS_BLOCKS) if not self._is_declared_fitting(one)]
        holders = [one for one in blocks if isinstance(one.block, b.Inventory | b.Junction)]
        splitters = [one for one in blocks if isinstance(one.block, b.Splitter)]
        for one in holders:
            if plant.units.get(one.name) not in left:
                self._add_outlets(one)
        drawn = {demand.flow for demand in self._demands}
        self._entering = {x.name: self._streams.entering(x, drawn) for x in holders + splitters}
        splitters = [one for one in splitters if not self._is_part_of_outlet(one)]
        for one in splitters:
            self._add_outlets(one)
        fed = [one for one in holders + splitters if plant.units[one.name] not in entered]
        for one in fed:
            self._add_drains(one)
        for one in fed:
            self._add_inlets(one)
        for flow in (Port(one.name, "flow") for one in blocks if isinstance(one.block, b.Valve)):
            if not self._declared and plant.part_of(flow) not in self.graph:
                self._valve(flow)
        self._add_open_ends()
        self._add_forks()

    def _is_declared_fitting(self, one: Instance) -> bool:
        """Whether declared pipes stand for a junction or a splitter, since they have one of its flows."""
        if isinstance(one.block, b.Inventory):
            return False
        entering = (self._streams.copies(term) for _, term in self._streams.entering(one))
        flows = [*itertools.chain(*entering), *(port for port in self._plant.taps if port.block == one.name)]
        parts = [self._plant.units.get(one.name), *(self._plant.taps.get(x) for x in flows if isinstance(x, Port))]
        return not self._declared.isdisjoint(parts)

    def _join(self, start: Station, end: Station) -> None:
        self.graph.add_edge(start.part, end.part, nozzles=(start.nozzle, end.nozzle))

    def _valve(self, flow: Source, name: str = "") -> SheetPart:
        """A new one, unless the diagram has declared a pump or the like for this flow."""
        index, plant, block = self._index, self._plant, self._streams.valve_block(flow)
        drive = index.inputs(block.block)["z"] if block else flow
        own = [drive, *self._streams.copies(flow)]
        valve = next((part for part, x, _ in plant.drives if x in own and part not in self.graph), None)
        if valve is None:
            unscaled = itertools.takewhile(lambda x: not index.unscaled(x), own[1:])
            names = (index.name(x) for x in (flow, *unscaled, block or flow, drive) if not outlet_of(x, index))
            valve = SheetPart("valve", name or next(filter(None, names), ""))
            plant.drives.append(Drive(valve, drive))
        self.graph.add_node(valve)
        is_own = lambda x: not (self._streams.is_given(x) or outlet_of(x, index))
        plant.taps |= {x: valve for x in (flow, block) if isinstance(x, Port) and is_own(x)}
        return valve

    def _add_outlets(self, one: Instance) -> None:
        unit, inputs = self._plant.units.setdefault(one.name, unit_for(one, self._index)), self._index.inputs(one.name)
        self.graph.add_node(unit)
        starts = {outlet: Station(unit, nozzle_of(outlet)) for outlet in outlets(one)}
        if isinstance(one.block, b.Column):
            starts["distillate"] = self._add_column_circuits(one, unit)
        for name, demand in outlets(one).items():
            outlet, flows = Port(one.name, name), self._streams.demands(inputs[demand]) if demand in inputs else []
            ends = [self._drawn_off(flow, outlet, starts[name], is_whole=len(flows) == 1) for flow in flows]
            self._outlets[outlet] = ends if demand in inputs else [starts[name]]

    def _add_drains(self, one: Instance) -> None:
        """What is subtracted from an inflow leaves the unit."""
        unit = Station(self._plant.units[one.name])
        for number, (is_added, flow) in enumerate(self._entering[one.name]):
            if not is_added:
                outlet = Port(one.name, f"drain {number}")
                self._outlets[outlet] = [self._drawn_off(flow, outlet, unit, is_whole=False)]

    def _add_inlets(self, one: Instance) -> None:
        for flow in (flow for is_added, flow in self._entering[one.name] if is_added):
            for station in self._origins(flow, one):
                self._join(station, Station(self._plant.units[one.name]))

    def _drawn_off(self, flow: Source, outlet: Port, start: Station, is_whole: bool) -> Station:
        """A demand that follows another flow needs a valve too."""
        end = start
        if self._streams.is_set(flow) or any(x.block != outlet.block for x in self._streams.carriers(flow)):
            name = self._index.name(outlet) if is_whole else ""
            end = Station(self._valve(flow, "" if name in (start.part.label, outlet.port) or "." in name else name))
            self._plant.taps |= {outlet: end.part} if is_whole else {}
            self._join(start, end)
        self._demands.append(Demand(flow, outlet, end))
        return end

    def _add_column_circuits(self, one: Instance, column: SheetPart) -> Station:
        """The condenser with the reflux, and the reboiler. Returns where the distillate leaves."""
        inputs, taps = self._index.inputs(one.name), self._plant.taps
        drum = SheetPart("tank", "drum")
        condenser, reboiler = SheetPart("exchanger", "condenser"), SheetPart("exchanger", "reboiler")
        reflux, boilup = self._valve(inputs["reflux"]), self._valve(inputs["boilup"])
        top, bottom = Station(column, "top"), Station(column, "bottom")
        for circuit in (
            [top, *map(Station, (condenser, drum, reflux)), top],
            [bottom, *map(Station, (boilup, reboiler)), bottom],
        ):
            for start, end in itertools.pairwise(circuit):
                self._join(start, end)
        places = {"top_level": drum, "xD": drum, "reflux": reflux, "boilup": boilup}
        taps |= {Port(one.name, port): part for port, part in places.items()}
        return Station(drum)

    def _is_part_of_outlet(self, splitter: Instance) -> bool:
        """Whether it only tells apart the flows through the valves of an outlet that has several."""
        inputs = self._index.inputs(splitter.name)
        branches = [demand for demand in self._demands if demand.outlet == outlet_of(inputs["flow"], self._index)]
        side = next((demand for demand in branches if demand.flow == inputs.get("demand")), None)
        if side is None or len(branches) < 2:
            return False
        for name, demands in (("side", [side]), ("main", [other for other in branches if other is not side])):
            self._outlets[Port(splitter.name, name)] = [demand.end for demand in demands]
            self._plant.taps[Port(splitter.name, name)] = demands[0].end.part
        return True

    def _origins(self, flow: Source, into: Instance) -> list[Station]:
        """The stations from which a flow comes."""
        index, streams, chain = self._index, self._streams, self._streams.copies(flow)
        scaled = next((place for place, source in enumerate(chain) if index.unscaled(source)), len(chain))
        # A multiple of a flow that also goes somewhere as it is, is a second flow in ratio to it.
        whole = {term for terms in self._entering.values() for _, term in terms}
        if not whole.isdisjoint(chain[scaled + 1 :]):
            return [Station(self._feed(flow, into, has_valve=True))]
        if demand := self._drawing(chain, into):
            self._connected.add(demand.outlet)
            return [demand.end]
        is_set = streams.is_set(flow) and not outlet_of(chain[-1], index)
        if not is_set and (carriers := streams.carriers(flow)):
            self._connected.update(carriers)
            return [station for outlet in carriers for station in self._ends_of(outlet)]
        named = next((source for source in chain if index.name(source) or streams.vector_of(source)), flow)
        is_declared = any(drive.source == named for drive in self._plant.drives if drive.part not in self.graph)
        has_valve, is_share = is_declared or (is_set and not streams.is_given(flow)), named in chain[scaled + 1 :]
        return [Station(self._feed(named, None if has_valve and is_share else into, has_valve))]

    def _ends_of(self, outlet: Port) -> list[Station]:
        """An overflow has no valve. An outlet among declared pipes is followed as far as its valve."""
        if self._outlets.get(outlet):
            return self._outlets[outlet]
        index, plant = self._index, self._plant
        unit = plant.units.get(outlet.block) or plant.part_of(outlet) or SheetPart("end", index.name(outlet))
        demand = index.inputs(outlet.block).get(outlets(index.blocks[outlet.block]).get(outlet.port or "", ""))
        if demand and (valve := plant.part_of(demand)) and valve.symbol in IN_LINE:
            return [Station(valve)]
        return [Station(unit, "top" if outlet.port == "overflow" else nozzle_of(outlet.port))]

    def _drawing(self, chain: list[Source], into: Instance) -> Demand | None:
        """That by which another unit's outlet gives this flow. Equal numbers do not make a pipe."""
        found = [x for x in self._demands if x.flow in chain and isinstance(x.flow, Port)]
        found = [x for x in found if not outlet_of(x.flow, self._index)]
        if len(found) != 1 or found[0].outlet.block == into.name:
            return None
        is_neighbour = self._index.blocks[found[0].outlet.block].scope == into.scope
        return found[0] if is_neighbour or not self._streams.is_given(found[0].flow) else None

    def _feed(self, flow: Source, into: Instance | None, has_valve: bool) -> SheetPart:
        """The components of one feed share its pipe; so do its shares, and all that comes from one `Valve`."""
        if flow == self._streams.valve_block(flow) and (valve := self._plant.part_of(flow)) and valve in self.graph:
            return valve
        key = flow, self._plant.units[into.name] if into else None
        if key not in self._feeds:
            self._feeds[key] = self._valve(flow) if has_valve else SheetPart("end", text_of(flow, self._index))
            if isinstance(flow, Port):
                self._plant.taps.setdefault(flow, self._feeds[key])
        return self._feeds[key]

    def _add_open_ends(self) -> None:
        """They lead in to each valve that nothing feeds, and away from each valve or outlet that feeds nothing."""
        valves = [drive.part for drive in self._plant.drives if drive.part in self.graph]
        for outlet, stations in self._outlets.items():
            for station in stations:
                if station.part not in valves and outlet not in self._connected:
                    self._join(station, Station(SheetPart("end", "")))
        for valve in (valve for valve in valves if valve not in self._declared):
            if not self.graph.in_degree(valve):
                self._join(Station(SheetPart("end", "")), Station(valve))
            if not self.graph.out_degree(valve):
                self._join(Station(valve), Station(SheetPart("end", "")))

    def _add_forks(self) -> None:
        """A valve has one outlet, so its flow divides at a point behind it."""
        for valve in [part for part in self.graph if part.symbol in IN_LINE and self.graph.out_degree(part) > 1]:
            fork, branches = SheetPart("point", ""), list(self.graph.out_edges(valve, data=True))
            self.graph.remove_edges_from(branches)
            self.graph.add_edges_from((fork, end, data) for _, end, data in branches)
            self._join(Station(valve), Station(fork))
