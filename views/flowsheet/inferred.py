"""The plant as the wires between the library's process blocks imply it."""

import itertools

import networkx as nx

from loopwright import blocks as b
from loopwright.graph.instances import Fixed, Instance, Port
from loopwright.views.drawing.labels import shown

from .equipment import PROCESS_BLOCKS, inlets, outlet_of, outlets, unit_for
from .lines import pipes_through
from .parts import Drive, Part, Plant, Station, nozzle_of
from .signals import SignalIndex, Source


class InferredPlant:
    """Adds to a plant a pipe for each flow that enters or leaves a process block, and a valve where one is set."""

    def __init__(self, plant: Plant, index: SignalIndex) -> None:
        self._plant, self._index = plant, index
        self._graph: nx.DiGraph[Part] = nx.DiGraph()
        self._valves: dict[Source, Part] = {}
        self._outlets: dict[Port, list[Station]] = {}
        """The last stations on the pipes from each outlet."""
        holders, splitters = index.of_kind(b.Inventory, b.Junction), index.of_kind(b.Splitter)
        for one in holders + splitters:
            plant.units.setdefault(one.name, unit_for(one, index))
        self._entering = {one.name: self._streams(inlets(one, index)) for one in holders + splitters}
        for one in holders:
            self._add_outlets(one)
        piped = [one for one in splitters if not self._is_part_of_outlet(one)]
        for one in piped:
            self._add_outlets(one)
        for one in holders + piped:
            for is_added, stream in self._entering[one.name]:
                self._add_stream(stream, plant.units[one.name], is_added)
        for one in index.of_kind(b.Valve):
            if Port(one.name, "flow") not in self._valves:
                self._valve(Port(one.name, "flow"))
        self._add_ends()
        plant.pipes += pipes_through(self._graph)

    def _is_flow(self, source: Source) -> bool:
        return bool(outlet_of(source, self._index)) or isinstance(self._index.block_of(source), b.Valve)

    def _streams(self, sources: list[Source]) -> list[tuple[bool, Source]]:
        """The terms of these flows, but those that are 0."""
        terms = (term for source in sources for term in self._index.terms(source, self._is_flow))
        return [(is_added, term) for is_added, term in terms if not (isinstance(term, Fixed) and term.value == 0)]

    def _upstream(self, source: Source) -> list[Source]:
        """A signal, and each that it is only a delayed or scaled copy of."""
        chain = [source]
        while not self._is_flow(chain[-1]):
            earlier = self._index.unfiltered(chain[-1]) or self._index.unscaled(chain[-1])
            if earlier is None or earlier in chain:
                break
            chain.append(earlier)
        return chain

    def _join(self, start: Station, end: Station) -> None:
        self._graph.add_edge(start.part, end.part, nozzles=(start.nozzle, end.nozzle))

    def _is_set(self, source: Source) -> bool:
        """Whether a valve passes this flow, or else the process itself decides it."""
        index = self._index
        is_process = lambda port: isinstance(index.block_of(port), PROCESS_BLOCKS)
        is_valve = isinstance(index.block_of(self._upstream(source)[-1]), b.Valve)
        return is_valve or index.is_controlled(source, is_process) or not any(map(is_process, index.before([source])))

    def _valve(self, flow: Source, name: str = "") -> Part:
        index, chain = self._index, self._upstream(flow)
        origin = chain[-1]
        is_block = isinstance(origin, Port) and isinstance(index.block_of(origin), b.Valve)
        drive = index.inputs(origin.block)["z"] if is_block and isinstance(origin, Port) else flow
        valve = Part("valve", name or next(filter(None, map(index.name, [*chain, drive])), ""))
        self._graph.add_node(valve)
        self._plant.drives.append(Drive(valve, drive))
        for source in (flow, origin) if is_block else (flow,):
            if isinstance(source, Port) and not self._is_given(source):
                self._valves[source] = self._plant.taps[source] = valve
        return valve

    def _is_given(self, source: Source) -> bool:
        found = self._index.before([source])
        return not any(self._index.is_control(x) or isinstance(self._index.block_of(x), PROCESS_BLOCKS) for x in found)

    def _add_outlets(self, one: Instance) -> None:
        unit, inputs = self._plant.units[one.name], self._index.inputs(one.name)
        self._graph.add_node(unit)
        starts = {outlet: Station(unit, nozzle_of(outlet)) for outlet in outlets(one)}
        if isinstance(one.block, b.Column):
            starts["distillate"] = self._add_column_circuits(one, unit)
        for outlet, demand in outlets(one).items():
            port, start = Port(one.name, outlet), starts[outlet]
            flows = [flow for _, flow in self._streams([inputs[demand]] if demand in inputs else [])]
            self._outlets[port] = []
            for flow in flows:
                name = self._index.name(port) if len(flows) == 1 else ""
                name = "" if name == unit.label or "." in name else name
                valve = self._valves.get(flow) or (self._valve(flow, name) if self._is_set(flow) else None)
                if valve and len(flows) == 1:
                    self._plant.taps[port] = valve
                self._outlets[port].append(Station(valve) if valve else start)
                if valve:
                    self._join(start, Station(valve))
            self._outlets[port] = self._outlets[port] or [start]

    def _add_column_circuits(self, one: Instance, column: Part) -> Station:
        """The condenser with the reflux, and the reboiler. Returns where the distillate leaves."""
        inputs, taps = self._index.inputs(one.name), self._plant.taps
        drum, condenser, reboiler = Part("tank", "drum"), Part("exchanger", "condenser"), Part("exchanger", "reboiler")
        reflux, boilup = self._valve(inputs["reflux"]), self._valve(inputs["boilup"])
        top, bottom = Station(column, "top"), Station(column, "bottom")
        for circuit in ([top, *map(Station, (condenser, drum, reflux)), top], [bottom, *map(Station, (boilup, reboiler)), bottom]):
            for start, end in itertools.pairwise(circuit):
                self._join(start, end)
        places = {"top_level": drum, "xD": drum, "reflux": reflux, "boilup": boilup}
        taps |= {Port(one.name, port): part for port, part in places.items()}
        return Station(drum)

    def _is_part_of_outlet(self, splitter: Instance) -> bool:
        """Whether it only tells apart the flows through the valves of an outlet that has several."""
        inputs = self._index.inputs(splitter.name)
        branches = self._outlets.get(outlet_of(inputs["flow"], self._index) or Port(""), [])
        side = self._valves.get(inputs.get("demand", Port("")))
        if len(branches) < 2 or side is None or Station(side) not in branches:
            return False
        others = [branch for branch in branches if branch.part is not side]
        for port, stations in (("side", [Station(side)]), ("main", others)):
            self._outlets[Port(splitter.name, port)] = stations
            self._plant.taps[Port(splitter.name, port)] = stations[0].part
        return True

    def _add_stream(self, flow: Source, unit: Part, is_added: bool) -> None:
        for station in self._ends_of(flow, unit):
            self._join(*(station, Station(unit))[:: 1 if is_added else -1])

    def _ends_of(self, flow: Source, unit: Part) -> list[Station]:
        """The stations from which a flow comes."""
        index, chain = self._index, self._upstream(flow)
        scaled = next((place for place, x in enumerate(chain) if index.unscaled(x)), len(chain))
        # A multiple of a flow that also goes elsewhere as it is, is a second flow in ratio to it.
        whole = (stream for name, streams in self._entering.items() for _, stream in streams)
        if is_ratio := scaled < len(chain) - 1 and not set(chain[scaled + 1 :]).isdisjoint(whole):
            chain = chain[: scaled + 1]
        if known := next((self._valves[source] for source in chain if source in self._valves), None):
            return [Station(known)]
        if outlet := outlet_of(chain[-1], index):
            return self._outlets.get(outlet) or [Station(self._plant.units[outlet.block], "top")]
        if is_ratio or not self._is_given(flow):
            is_share = scaled == 0 and not is_ratio and not index.name(flow)
            if is_ratio or self._is_set(flow):
                return [Station(self._valve(chain[-1] if is_share else flow))]
            carried = sorted(filter(None, (outlet_of(x, index) for x in index.before([flow], self._is_flow))))
            if carried:
                return [station for outlet in carried for station in self._outlets.get(outlet, [])]
        named = next((source for source in chain if index.name(source)), flow)
        end = Part("end", index.name(named) or (shown(flow.value) if isinstance(flow, Fixed) else "feed"))
        if isinstance(named, Port):
            earlier = self._plant.taps.setdefault(named, end)
            end = earlier if earlier in self._graph and self._graph.has_edge(earlier, unit) else end
        return [Station(end)]

    def _add_ends(self) -> None:
        """Open pipes lead in to each valve that nothing feeds, and away from each outlet that feeds nothing."""
        graph = self._graph
        for port, stations in self._outlets.items():
            for station in stations:
                nozzles = [edge["nozzles"][0] for edge in graph[station.part].values()]
                is_splitter = isinstance(self._index.netlist.instances[port.block].block, b.Splitter)
                wanted = 2 if is_splitter and station.part.symbol == "point" else 1
                if station.part.symbol != "valve" and nozzles.count(station.nozzle) < wanted:
                    self._join(station, Station(Part("end", "")))
        for valve in [part for part in graph if part.symbol == "valve"]:
            if not graph.in_degree(valve):
                self._join(Station(Part("end", "")), Station(valve))
            if not graph.out_degree(valve):
                self._join(Station(valve), Station(Part("end", "")))
