"""The models, and the controlled inputs, that no process block, unit or pipe accounts for."""

from __future__ import annotations

import networkx as nx

from loopwright import blocks as b
from loopwright.blocks.core.block import Block
from loopwright.blocks.core.reachability import reachable
from loopwright.graph.checks.control_layer import FILTERS
from loopwright.graph.instances import Port

from ..parts import Drive, ProcessSide, SheetPart, Station
from ..signals import SignalIndex, is_users_own

MODELS = (
    b.ODE, b.Integrator, b.FOPTD, b.SOPTD, b.IPTD, b.SecondOrder, b.TransferFunction, b.StateSpace, b.TransferMatrix,
    b.DiscreteTransferFunction, b.DiscreteStateSpace,
)  # fmt: skip


def add_lumped_units(plant: ProcessSide, index: SignalIndex) -> None:
    """Each connected model between the controllers and their measurements is a box, with a valve for each input."""
    for model in _models(plant, index):
        is_outside = lambda port, model=model: port.block not in model and _stands_alone(port, plant, index)
        reached = index.before(map(Port, model), is_outside)
        blocks = {port.block for port in reached if not is_outside(port)}
        unit = _unit_for(model, index)
        stores = (index.inputs(name)["u"] for name in model if isinstance(index.blocks[name].block, b.Integrator))
        leaving = {term for store in stores for is_added, term in index.terms(store, is_outside) if not is_added}
        plant.units |= dict.fromkeys(sorted(blocks), unit)
        for source in sorted(port for port in reached if port.block not in blocks):
            _add_input(plant, index, unit, source, source in leaving)


def add_unpiped_inputs(plant: ProcessSide, index: SignalIndex) -> None:
    """A controller that acts on a unit by no valve is wired to the unit itself, so that none is missing."""
    drives = {drive.source for drive in plant.drives}
    is_measured = lambda port: port not in drives and not index.is_control(port) and plant.part_of(port)
    drawn = {port.block for port in index.before(drives, is_measured) if not is_measured(port)}
    is_input = lambda port: port in drives or plant.part_of(port) or index.is_control(port)
    for block, part in (*plant.units.items(), *((port.block, part) for port, part in plant.taps.items())):
        inputs = index.before(index.inputs(block).values(), is_input) if block not in drawn else ()
        for source in sorted(filter(index.is_control, inputs)):
            behind = {port.block for port in index.before([source], is_measured)} - drawn
            if not behind.isdisjoint(index.controllers):
                plant.drives.append(Drive(_unit_before(part, plant), source, index.name(source)))
                drawn |= behind


def _unit_before(part: SheetPart, plant: ProcessSide) -> SheetPart:
    """What moves the signal at a point does so in the unit before it."""
    before = (start.part for start, end in plant.segments if end.part is part and part.symbol == "point")
    return next((unit for unit in before if unit.symbol not in ("point", "end", "valve")), part)


def _stands_alone(source: Port, plant: ProcessSide, index: SignalIndex) -> bool:
    """Other blocks are arithmetic within the model that reads them."""
    is_known = plant.part_of(source) or index.is_control(source) or index.name(source)
    return bool(is_known) or isinstance(index.block_of(source), b.Saturate)


def _unit_for(model: list[str], index: SignalIndex) -> SheetPart:
    named = [name for name in model if index.blocks[name].is_named]
    has_ports = len(named) == 1 and isinstance(index.blocks[named[0]].block, b.ODE)
    return SheetPart("box", index.label(named[0]) if has_ports else "process")


def _add_input(plant: ProcessSide, index: SignalIndex, unit: SheetPart, source: Port, is_outflow: bool) -> None:
    part, place = plant.part_of(source), 0 if is_outflow else -1
    is_open = lambda pipe: len(pipe) > 1 and (pipe[place].part.symbol, pipe[place].part.label) == ("end", "")
    if pipe := next((x for x in plant.pipes if is_open(x) and x[1 if is_outflow else -2].part is part), None):
        pipe[place] = Station(unit)
    elif part is None and index.is_controlled(source, plant.part_of):
        valve = plant.taps[source] = SheetPart("valve", index.name(source))
        plant.pipes.append([Station(SheetPart("end", "")), Station(valve), Station(unit)][:: -1 if is_outflow else 1])
        plant.drives.append(Drive(valve, source))
    elif part is not None or not index.is_constant(source):
        plant.drives.append(Drive(unit, source))


def _models(plant: ProcessSide, index: SignalIndex) -> list[list[str]]:
    """The blocks of each model: those with dynamics that the controllers move, and what follows from them."""
    is_known = lambda port: plant.part_of(port) or index.is_control(port)
    between = {port.block for port in index.before(index.measurements, is_known) if not is_known(port)}
    between -= _inside_controllers(index, between)
    graph: nx.DiGraph[str] = nx.empty_graph(sorted(between), nx.DiGraph)
    for block in list(graph):
        graph.add_edges_from(
            (x.block, block) for x in index.inputs(block).values() if isinstance(x, Port) and x.block in between
        )
    has_plant = bool(plant.pipes)
    dynamic = [
        block
        for block in graph
        if _is_model(index.netlist.instances[block].block, has_plant)
        and not (has_plant and _is_sensor(block, plant, index))
        and any(map(is_known, index.before(index.inputs(block).values(), is_known)))
    ]
    dynamic += _closing_loops(between, dynamic, plant, index)
    models = graph.subgraph({*dynamic, *(later for block in dynamic for later in nx.descendants(graph, block))})
    return sorted(sorted(blocks) for blocks in nx.weakly_connected_components(models))


def _closing_loops(between: set[str], models: list[str], plant: ProcessSide, index: SignalIndex) -> list[str]:
    """A lag or a formula is a model too, if it leads a controller that moves nothing else back to its measurement."""

    def causes(port: Port) -> list[Port]:
        measured = index.measured_by(port.block)
        return [x for x in index.inputs(port.block).values() if isinstance(x, Port) and x not in measured]

    equipment = [*models, *plant.units, *(port.block for port in plant.taps)]
    acting = reachable([*map(Port, equipment), *(x for _, x, _ in plant.drives if isinstance(x, Port))], causes)
    is_known = lambda port: plant.part_of(port) or index.is_control(port)
    outputs = {x for x in index.before(index.measurements, is_known) if index.is_control(x) and x not in acting}
    found = []
    for output in outputs:
        loop = {port.block for port in index.before([output], plant.part_of)} & between
        found += [block for block in loop if output in index.before(index.inputs(block).values(), is_known)]
    return found


def _is_model(block: Block, has_plant: bool) -> bool:
    """A lag is taken for a filter where there is a plant already."""
    return isinstance(block, MODELS) or is_users_own(block) or (isinstance(block, FILTERS) and not has_plant)


def _is_sensor(block: str, plant: ProcessSide, index: SignalIndex) -> bool:
    """Whether it only delays a signal that is measured on a unit or a point."""
    source = index.unfiltered(Port(block))
    part = plant.part_of(source) if source else None
    return part is not None and not any(drive.part is part for drive in plant.drives)


def _inside_controllers(index: SignalIndex, blocks: set[str]) -> set[str]:
    """Those in a subsystem that controls something outside itself, such as the model of a Smith predictor."""
    scopes = set()
    for one in index.controllers.values():
        measured = index.before([index.inputs(one.name).get("pv", Port(one.name))], index.is_control)
        outside = (index.blocks[x.block] for x in measured if not x.block.startswith(f"{one.scope}."))
        if one.scope and any(isinstance(x.block, (*MODELS, b.Inventory, b.Lag)) for x in outside):
            scopes.add(one.scope)
    return {block for block in blocks if any(block.startswith(f"{scope}.") for scope in scopes)}
