"""What a flowsheet asks of a netlist: the names of signals, what feeds them, and which blocks control."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Collection, Iterable
from typing import TypeAlias

from loopwright import blocks as b
from loopwright.blocks.control.selectors import Selector
from loopwright.blocks.core.block import Block
from loopwright.blocks.core.operators import Operator
from loopwright.blocks.core.reachability import reachable
from loopwright.blocks.core.vectors import Index
from loopwright.graph.checks.control_layer import FILTERS
from loopwright.graph.instances import Fixed, Instance, Port
from loopwright.graph.netlist import Netlist
from loopwright.views.drawing.labels import signs_of
from loopwright.views.drawing.outputs import Outputs
from loopwright.views.drawing.sketch import TRACKING_PORT

Source: TypeAlias = Port | Fixed

CONTROLLERS = (b.Controller, b.Baton, b.OnOff, b.Latch, b.Callback, b.StateMachine)
CONTROL_BLOCKS = (*CONTROLLERS, Selector, b.SplitRange)
ACTUATOR_DYNAMICS = (b.FOPTD, b.SOPTD, b.SecondOrder, b.RateLimit, b.ValveCharacteristic)


def is_users_own(block: Block) -> bool:
    return not type(block).__module__.startswith("loopwright.")


def _in_natural_order(name: str) -> tuple[str, str]:
    """T2 comes before T10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name), name


class SignalIndex:
    """The blocks `shown` of a netlist. Each `Port` that it gives has its output's name, and so can be compared."""

    def __init__(self, netlist: Netlist, shown: Collection[str]) -> None:
        self.netlist, self._outputs = netlist, Outputs(netlist)
        self.blocks = {name: netlist.instances[name] for name in sorted(shown, key=_in_natural_order)}
        self._elements: dict[tuple[Source, str], Port] = {}
        self._names: dict[Port, list[str]] = {}
        for key, names in self._outputs.names().items():
            self._names.setdefault(self._port(Port(*key)), []).extend(names)
        holders = [one.scope.split(".") for one in self.of_kind(*CONTROL_BLOCKS, b.Inventory)]
        shared = [parts[0] for parts in zip(*holders, strict=False) if len(set(parts)) == 1]
        self._prefix = next((f"{first}." for first in shared[:1] if all(first == x[0] for x in holders)), "")

    def of_kind(self, *kinds: type[Block]) -> list[Instance]:
        """The blocks of these classes, in the order of their names."""
        return [one for one in self.blocks.values() if isinstance(one.block, kinds)]

    @functools.cached_property
    def controllers(self) -> dict[str, Instance]:
        """With each block of a user's that has a `pv`."""
        is_users = lambda one: is_users_own(one.block) and "pv" in one.inputs
        return {name: one for name, one in self.blocks.items() if isinstance(one.block, CONTROLLERS) or is_users(one)}

    def resolved(self, source: Source) -> Source:
        return self._port(source) if isinstance(source, Port) else source

    def _port(self, source: Port) -> Port:
        """Each `v[0]` is a block of its own, and one stands for them all."""
        port, one = Port(*self._outputs.key(source)), self.blocks.get(source.block)
        if one and isinstance(one.block, Index) and isinstance(vector := one.inputs["u"], Port):
            return self._elements.setdefault((Port(*self._outputs.key(vector)), one.block.symbol), port)
        return port

    def block_of(self, source: Source) -> Block | None:
        return self.netlist.instances[source.block].block if isinstance(source, Port) else None

    def inputs(self, block: str) -> dict[str, Source]:
        """Tracking is left out, as a flowsheet does not show it."""
        wired = self.netlist.instances[block].inputs.items()
        return {port: self.resolved(source) for port, source in wired if not TRACKING_PORT.fullmatch(port)}

    def names(self, source: Port) -> list[str]:
        """A signal's names, the best one first: outermost, and then a second name before that of its block."""
        names = self._names.get(source, [])
        return sorted(names, key=lambda name: (name.count("."), name == source.block, name))

    def name(self, source: Source) -> str:
        """The name to show, or ""."""
        if isinstance(source, Fixed):
            return source.name or ""
        is_only_output = source.port in ("y", "flow", "level")
        own = (source.block,) * (not is_only_output)  # which stands for the first of several outputs
        names = (name for name in self.names(source) if self._is_telling(name) and name not in own)
        return next(map(self.label, names), "" if is_only_output else source.port or "")

    def _is_telling(self, name: str) -> bool:
        """Not a subsystem's input, nor a subsystem that has several outputs."""
        scopes, (owner, _, local) = self.netlist.scopes, name.rpartition(".")
        is_input = owner in scopes and local not in scopes[owner].sheet._signals
        has_several = name in scopes and len(getattr(scopes[name].sheet, "outputs", ())) > 1
        return not ("#" in name or is_input or has_several)

    def label(self, name: str) -> str:
        """Without the subsystem that holds everything, if there is one and no other signal has the shorter name."""
        short = name.removeprefix(self._prefix)
        is_taken = name in self.netlist.signals and short in self.netlist.signals
        is_other = is_taken and self.resolved(self.netlist.signals[short]) != self.resolved(self.netlist.signals[name])
        return re.sub(r"\.#\d+", "", name if is_other else short)

    def before(self, sources: Iterable[Source], stop: Callable[[Port], object] = lambda _: False) -> set[Port]:
        """These signals and all that feed them, up to and including those at which to `stop`."""

        def feeding(port: Port) -> list[Port]:
            return [] if stop(port) else [x for x in self.inputs(port.block).values() if isinstance(x, Port)]

        return reachable([source for source in sources if isinstance(source, Port)], feeding)

    def is_control(self, source: Source) -> bool:
        is_controller = isinstance(source, Port) and source.block in self.controllers
        return is_controller or isinstance(self.block_of(source), CONTROL_BLOCKS)

    def is_given(self, source: Source, is_plant: Callable[[Port], object]) -> bool:
        """Whether it owes nothing to the plant or to the controllers."""
        is_live = lambda port: is_plant(port) or self.is_control(port)
        return not any(map(is_live, self.before([source], is_live)))

    def is_controlled(self, source: Source, is_measured: Callable[[Port], object]) -> bool:
        """Whether a control block sets it, other than by way of a measurement."""
        found = self.before([source], lambda port: is_measured(port) or self.is_control(port))
        return any(self.is_control(port) and not is_measured(port) for port in found)

    def unfiltered(self, source: Source) -> Source | None:
        """The input of a block that only delays or blurs its signal, as an actuator or a sensor does."""
        if not isinstance(source, Port) or not isinstance(self.block_of(source), (*FILTERS, *ACTUATOR_DYNAMICS)):
            return None
        return next(iter(self.inputs(source.block).values()))

    def terms(self, source: Source, keep: Callable[[Port], object]) -> list[tuple[bool, Source]]:
        """What a signal is the sum of, each with whether it is added. A signal to `keep` is not taken apart."""
        found: list[tuple[bool, Source]] = []
        waiting, seen = [(True, source)], set()
        while waiting:
            is_added, term = signed = waiting.pop()
            if signed in seen:
                continue
            seen.add(signed)
            if isinstance(term, Port) and (signs := self.signs(term)) and not keep(term):
                inner = zip(signs, self.inputs(term.block).values(), strict=True)
                waiting += reversed([(is_added == (sign == "+"), x) for sign, x in inner])
            else:
                found.append(signed)
        return found

    def signs(self, source: Port) -> tuple[str, ...]:
        return signs_of(self.netlist.instances[source.block])

    def unscaled(self, source: Source) -> Source | None:
        """The input of a block that multiplies or divides it by a number."""
        block = self.block_of(source)
        if isinstance(source, Port) and (isinstance(block, b.Gain) or getattr(block, "symbol", "") in ("*", "/")):
            inputs = self.inputs(source.block)
            varying = [port for port, x in inputs.items() if not self.is_constant(x)]
            if len(varying) == 1 and not (isinstance(block, Operator) and (block.symbol, *varying) == ("/", "b")):
                return inputs[varying[0]]
        return None

    def is_constant(self, source: Source) -> bool:
        return isinstance(source, Fixed) or isinstance(self.block_of(source), b.Constant)

    def measured_by(self, block: str) -> list[Source]:
        """A controller's `pv`, or all its inputs if it has none. Other blocks measure nothing."""
        inputs = self.inputs(block) if block in self.controllers else {}
        return [inputs["pv"]] if "pv" in inputs else list(inputs.values())

    @functools.cached_property
    def measurements(self) -> list[Source]:
        """What the controllers measure."""
        return [source for name in self.controllers for source in self.measured_by(name)]
