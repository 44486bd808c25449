"""The letters in a controller's bubble."""

import re
from collections.abc import Iterator

from loopwright import blocks as b
from loopwright.graph.instances import Instance, Port

from .plant.equipment import outlet_of
from .signals import SignalIndex, Source

OWN_TAG = re.compile(r"([A-Z]{1,3}C|pHC)(?![a-z])[_ -]?(.*)")
BY_NAME = {
    "L": r"level|h\d*",
    "T": r"(?i:temp(erature)?)|T([A-Z\d]*)",
    "P": r"(?i:pressure)|[pP]\d*",
    "F": r"(?i:flow|feed|inflow|outflow|load)|[FqQ]\d*",
    "C": r"(?i:conc(entration)?|purity)|x[A-Z\d]*|c\d*|C?O2",
    "pH": r"pH",
    "S": r"(?i:speed)",
}
BY_UNIT = {
    "T": r"°[CF]|K",
    "P": r"m?bar[ag]?|[kM]?Pa|psi[ag]?",
    "F": r"(kg|t|m³|m3|[lL]|k?mol)/(s|min|h)",
    "C": r"ppm|mol/mol",
}
LONGEST_DETAIL = 6


def tag(controller: Instance, measured: Source, is_position: bool, index: SignalIndex) -> tuple[str, str]:
    """Such as ("LC", "H"): the measured variable's letter, then C or S for a switch; and the controller's own name."""
    own = controller.name.rpartition(".")[2] if controller.is_named else ""
    is_switch = isinstance(controller.block, b.OnOff)
    variable, kind = letter(measured, index), "baton" * isinstance(controller.block, b.Baton)
    is_abbreviation = len(own) == 2 and variable not in ("", "C", "pH", own[0])  # such as AC, for air conditioning
    if (match := OWN_TAG.fullmatch(own)) and not is_abbreviation:
        return match[1], kind or _short(match[2])
    detail = kind or (_short(own) if controller.scope and own not in ("v", "y") else "")
    if is_position and not is_switch:
        return "VPC", detail
    return variable + ("S" if is_switch else "C"), detail


def letter(measured: Source, index: SignalIndex) -> str:
    """Such as "T" for a temperature, or "" if nothing tells."""
    sources = (x for x in (measured, index.unscaled(measured)) if isinstance(x, Port))
    return next((found for source in sources for found in _letters(source, index)), "")


def _short(name: str) -> str:
    first = name.partition("_")[0]
    return next((text for text in (first if first.isupper() else name, first) if len(text) <= LONGEST_DETAIL), "")


def _letters(measured: Port, index: SignalIndex) -> Iterator[str]:
    """From the surest sign to the least sure."""
    block, names = index.block_of(measured), index.names(measured)
    if isinstance(block, b.Inventory) and measured.port in (*block.inventories, "y"):
        yield "L"
    if outlet_of(measured, index) or (isinstance(block, b.Valve) and measured.port == "flow"):
        yield "F"
    for panel in index.netlist.diagram._panels:
        if not panel.signals.keys().isdisjoint(names):
            unit = "".join(re.findall(r"\[(.*?)\]", panel.label)[-1:])
            yield from (letter for letter, pattern in BY_UNIT.items() if re.fullmatch(pattern, unit))
    for name in [*names, measured.port or ""]:
        for word in name.rpartition(".")[2].split("_"):
            yield from (letter for letter, pattern in BY_NAME.items() if re.fullmatch(pattern, word))
