import itertools

import pytest

from loopwright.views.flowsheet.layout.connections import Connections
from loopwright.views.flowsheet.layout.placement import placed


def _name(part):
    return " ".join(filter(None, (part.label, part.detail, part.note))) or f"({part.symbol})"


@pytest.fixture
def pipes():
    """Each pipe of a flowsheet, as text."""
    return lambda sheet: [" > ".join(_name(station.part) for station in pipe) for pipe in sheet._plant.pipes]


@pytest.fixture
def control():
    """What sets each valve of a flowsheet, as a formula that ends at the parts on which it measures."""

    def formulas(sheet):
        lines, plant = sheet._instruments.lines, {station.part for pipe in sheet._plant.pipes for station in pipe}

        def inputs(part, path):
            found = (f"{x.label}:" * bool(x.label) + term(x.start.part, path) for x in lines if x.target is part)
            return ", ".join(sorted(found))

        def term(part, path):
            is_leaf = part in plant or part in path or part.symbol == "text"
            return _name(part) if is_leaf else f"{_name(part)}({inputs(part, [*path, part])})"

        return {_name(drive.part): inputs(drive.part, []) for drive in sheet._plant.drives}

    return formulas


@pytest.fixture
def flaws():
    """What would make a flowsheet say something else than it should: overlaps, and routes that leave the grid."""

    def find(drawing):
        sheet = placed(drawing._plant, drawing._instruments)
        connections = Connections(sheet, drawing._plant, drawing._instruments)
        bodies = {part: sheet.body(part) for part in sheet.spots}
        pairs = itertools.combinations(bodies, 2)
        found = [f"{_name(a)} overlaps {_name(b)}" for a, b in pairs if bodies[a].meets(bodies[b])]
        inside = {cell: part for part, body in bodies.items() for cell in body.cells()}
        steps = set()
        for route in [*connections.pipes.values(), *(route for _, route in connections.wires)]:
            found += [f"a line runs through {_name(inside[cell])}" for cell in route.cells if cell in inside]
            for step in map(frozenset, itertools.pairwise(route.cells)):
                found += [f"two lines share {sorted(step)}"] * (step in steps)
                steps.add(step)
            corners = itertools.pairwise(route.corners)
            found += [f"a line is slanted at {a}" for a, b in corners if a[0] != b[0] and a[1] != b[1]]
        return found

    return find
