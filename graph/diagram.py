"""Diagrams and subsystems: named blocks and the signals between them."""

from __future__ import annotations

import copy
import datetime
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, Self, TypeAlias, cast

from loopwright.blocks.core.block import Block, match_ports
from loopwright.blocks.core.reachability import post_order
from loopwright.blocks.errors import DiagramError, UnknownNameError, suggest
from loopwright.blocks.locations import Location, user_location
from loopwright.blocks.quantities import as_plain, is_duration, is_ordinary
from loopwright.blocks.signals import Chosen, Expression, NumberLike, Operand, Signal, SignalLike, Wired, as_signal
from loopwright.blocks.sizes import MOST_BLOCKS, MOST_SHOWN_WIRES, SHALLOW
from loopwright.blocks.sources.basic import Constant
from loopwright.blocks.stop import STOP_SIGNAL, StopSimulation

from .notebook import current_execution
from .operating_point import OperatingPoint
from .panels import Panel, checked_colours
from .piping import Piping, SymbolName
from .snapshots import snapshot

MethodName: TypeAlias = Literal["rk4", "heun", "euler", "zoh", "auto"]
TimeStep: TypeAlias = float | Literal["auto"]
StartName: TypeAlias = Literal["initial", "steady", "nearest"] | OperatingPoint
Overrides: TypeAlias = Mapping[str, object]
"""Values by a parameter's name, such as {"T.k": 12}. An option takes whatever its constructor's argument does."""


class _Reference:
    """A name on a diagram or subsystem, with the line that used it."""

    def __init__(self, sheet: Sheet, name: str) -> None:
        self.family = sheet._family
        self.name = name
        self.location = user_location()

    def __repr__(self) -> str:
        return f"<{'parameter' if isinstance(self, Expression) else 'signal'} {self.name!r}>"


class Named(_Reference, Signal):
    """A signal by its name, which may be defined later."""


class Parameter(_Reference, Expression):
    """A named parameter of a diagram or subsystem."""


class Sheet:
    """What a diagram and a subsystem share: names for signals and parameters."""

    _executions: dict[str | int, str | None]
    """Only in a notebook: the execution of a cell that defined each name, and each panel by its place."""

    def __init__(self, name: str) -> None:
        self.name = str(name)
        self._family = object()  # shared with copies, in which the same signal objects stay valid
        self._signals: dict[str, Signal] = {}
        self._parameters: dict[str, NumberLike] = {}
        self._locations: dict[str, Location] = {}
        self._first_seen: dict[Block | Subsystem, Block | Subsystem] | None = None
        """In the diagram of a result: each block and subsystem, with a copy of it as it was then."""

    def __getitem__(self, name: str) -> Signal:
        if not isinstance(name, str):
            raise DiagramError(f"Signals are named by text, not by {name!r} ({user_location()}).")
        return Parameter(self, name) if name in self._parameters else Named(self, name)

    def __setitem__(self, name: str, value: SignalLike) -> None:
        signal = as_signal(value, f"Signal {name!r}")
        self._claim(name)
        self._parameters.pop(name, None)
        self._signals[name] = Constant(signal)() if isinstance(signal, float | Expression) else signal

    def __delitem__(self, name: str) -> None:
        if name not in self._signals and name not in self._parameters:
            known = [*self._signals, *self._parameters]
            raise UnknownNameError(f"{self.name!r} has no block or parameter {name!r}: {suggest(name, known)}")
        for table in (self._signals, self._parameters, self._locations):
            table.pop(name, None)

    def __contains__(self, name: object) -> bool:
        return name in self._locations

    def __iter__(self) -> Iterator[str]:
        return (name for name in self._signals if name != STOP_SIGNAL or not self._stop_conditions())

    def _stop_conditions(self) -> list[Signal | float]:
        stop = self._signals.get(STOP_SIGNAL)
        if isinstance(stop, Wired) and isinstance(stop.part, StopSimulation):
            return list(stop.inputs.values())
        return []

    def param(self, name: str, value: NumberLike) -> Expression:
        """Add a parameter with a nominal `value`, which runs and sweeps can change by its `name`.

        Returns it, for use alone or in arithmetic as a block's parameter or as a signal.
        """
        if not (is_ordinary(value) or is_duration(value)):
            as_plain(value, f"Parameter {name!r} ({user_location()})")
        if not isinstance(value, numbers.Real | Expression | datetime.timedelta):
            raise DiagramError(
                f"Parameter {name!r} must be a number, not {value!r} ({user_location()})."
                " To vary it, give it a nominal value here and its values to sweep(). For a vector or a matrix, make"
                " an entry or a factor the parameter, as in d.param('k', 1) * K."
            )
        self._claim(name)
        self._signals.pop(name, None)
        self._parameters[name] = value
        return Parameter(self, name)

    def copy(self) -> Self:
        """An independent copy, to be changed into a variant."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        vars(twin).update({key: copy.copy(value) for key, value in vars(twin).items() if type(value) in (dict, list)})
        return twin

    __copy__ = copy

    def __getstate__(self) -> dict[str, object]:
        """`pickle` and `deepcopy` recurse into what they have not met yet, so a deep sheet lists its parts first."""
        parts: list[object] = list(post_order([cast(object, self)], _contents))
        return {"_parts": parts[:-1], **vars(self)} if _nesting(parts) > SHALLOW else vars(self)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({name: value for name, value in state.items() if name != "_parts"})

    def _uses(self) -> Iterator[Wired]:
        """Each use of a block or subsystem on this sheet, with or without a name, in no particular order."""
        seen: set[int] = set()
        unseen: list[Signal | float] = list(self._signals.values())
        while unseen:
            signal = unseen.pop()
            signal = signal.wired if isinstance(signal, Chosen) else signal
            if isinstance(signal, Wired) and id(signal) not in seen:
                seen.add(id(signal))
                yield signal
                unseen += signal.inputs.values()

    def _is_from_earlier_cell(self, key: str | int) -> bool:
        execution = current_execution()
        return execution is not None and vars(self).get("_executions", {}).get(key) != execution

    def _mark_execution(self, key: str | int) -> None:
        if (execution := current_execution()) is not None:
            vars(self).setdefault("_executions", {})[key] = execution

    def _may_redefine(self, name: str) -> bool:
        """A subsystem's input has no definition to replace."""
        return (name in self._signals or name in self._parameters) and self._is_from_earlier_cell(name)

    def _claim(self, name: str) -> None:
        location = user_location()
        if not isinstance(name, str) or not name or "." in name:
            raise DiagramError(
                f"{name!r} cannot be a name ({location}). Use text without dots, which lead to ports and parameters."
            )
        if name in self._locations and not self._may_redefine(name):
            raise DiagramError(
                f"{name!r} is defined twice ({self._locations[name]} and {location})."
                f" Choose another name, or replace it after `del d[{name!r}]`."
            )
        if len(self._locations) >= MOST_BLOCKS and name not in self._locations:
            raise DiagramError(
                f"{self.name!r} has more than {MOST_BLOCKS:,} named blocks and parameters, which is the limit"
                f" ({location}). Split the diagram, or use sweep() for many cases of one plant."
            )
        self._locations[name] = location
        self._mark_execution(name)


def _contents(thing: object) -> Iterable[object]:
    """The sheets and the uses of blocks that one of these refers to."""
    found: Iterable[object]
    if isinstance(thing, Sheet):
        found = [*thing._signals.values(), *(thing._first_seen or {}).values()]
    else:
        assert isinstance(thing, Wired)
        found = [thing.part, *thing.inputs.values()]
    return [x.wired if isinstance(x, Chosen) else x for x in found if isinstance(x, Sheet | Wired | Chosen)]


def _nesting(parts: Iterable[object]) -> int:
    """The longest row of sheets and uses in which each refers to the next, from their post-order."""
    depths: dict[int, int] = {}
    for part in parts:
        depths[id(part)] = 1 + max((depths.get(id(x), 0) for x in _contents(part)), default=0)
    return max(depths.values())


class Diagram(Sheet):
    """A block diagram. `d["x"] = block(signals)` adds a block, and `d["x"]` is its signal, before or after that.

    Args:
        name: its title in plots and messages.
        t_end, dt, method, start, tol, atol: the defaults for its runs: see `simulate`.
        time_unit: labels the time axis. If it is "ms", "s", "min", "h" or "d", parameters may be timedeltas.

    Example:
        >>> d = lw.Diagram("heater", t_end=60, dt=0.1, time_unit="min")
        >>> d["u"] = b.PI(kc=0.14, ti=10, lo=0, hi=1)(sp=23, pv=d["T"])
        >>> d["T"] = b.FOPTD(k=d.param("gain", 12), tau=10, theta=3, y0=18)(d["u"])
        >>> d.panel("Temperature [°C]", "T")
    """

    _piping = Piping()

    def __init__(
        self,
        name: str = "diagram",
        t_end: float | None = None,
        dt: TimeStep | None = None,
        method: MethodName | None = None,
        *,
        start: StartName | None = None,
        time_unit: str = "",
        tol: float | None = None,
        atol: float | None = None,
    ) -> None:
        super().__init__(name)
        self.t_end = t_end
        self.dt = dt
        self.method = method
        self.start = start
        self.tol = tol
        self.atol = atol
        self.time_unit = time_unit
        self._panels: list[Panel] = []

    def _pinned(self) -> Self:
        """A copy that keeps each block and subsystem as it is now, whatever is done to them later."""
        twin = self.copy()
        twin._first_seen = {}
        earlier = self._first_seen or {}
        sheets: list[Sheet] = [self]
        while sheets:
            for part in (wired.part for wired in sheets.pop()._uses()):
                if isinstance(part, Block | Subsystem) and part not in twin._first_seen:
                    kept = earlier.get(part)
                    if kept is None:
                        kept = part.copy() if isinstance(part, Subsystem) else snapshot(part)
                    twin._first_seen[part] = kept
                    sheets += [kept] if isinstance(kept, Subsystem) else []
        return twin

    def panel(self, label: str, /, *signals: str | Mapping[str, str], colours: Mapping[str, str] | None = None) -> None:
        """Add a row to the diagram's plot: an axis `label`, then `signals` as names or {name: legend entry}.

        `colours` is {name: colour} for any of them, from "blue", "red", "green", "purple", "orange", "light blue",
        "black" and "grey". The other signals take other colours.

        Example:
            >>> d.panel("Valves [%]", {"hot": "hot water", "cold": "cold water"}, colours={"hot": "red"})
        """
        legend: dict[str, str] = {}
        for entry in signals:
            legend.update({entry: entry} if isinstance(entry, str) else entry)
        panel = Panel(label, legend, checked_colours({} if colours is None else colours, legend))
        for place, old in enumerate(self._panels):  # a cell that is run again replaces its panels
            is_same = old.signals.keys() == legend.keys() or (old.label == label and old.signals.keys() & legend.keys())
            if is_same and self._is_from_earlier_cell(place):
                self._panels[place] = panel
                break
        else:
            place = len(self._panels)
            self._panels.append(panel)
        self._mark_execution(place)

    def unit(self, name: str, symbol: SymbolName = "box", /, *signals: str) -> None:
        """Put a piece of equipment on the flowsheet, drawn as `symbol`, with the `signals` that are measured on it.

        `name` is a block, whose outputs are then measured there; or a signal that drives it; or just its label.
        """
        self._piping = self._piping.with_unit(name, symbol, signals)

    def pipe(self, *stations: str) -> None:
        """Put a pipe on the flowsheet. Its `stations` are units and signals in order of flow; the ends may be labels.

        A signal that the controllers set is drawn as a valve. Pipes that name the same signal join there.

        Example:
            >>> d["steam"] = b.PI(0.1, 5, lo=0, hi=1)(sp=60, pv=d["T"])
            >>> d["T"] = b.FOPTD(k=80, tau=5)(d["steam"])
            >>> d.unit("heater", "exchanger")
            >>> d.pipe("cold water", "heater", "T", "hot water")
            >>> d.pipe("boiler", "steam", "heater")
        """
        self._piping = self._piping.with_pipe(stations)

    def stop_when(self, condition: SignalLike) -> None:
        """End each run at the first sample where `condition`, a signal, is not 0. `run.stopped_at` is that time.

        Of several conditions, or a vector of them, any one ends it. `del d["stop_when"]` removes them all.

        Example:
            >>> d["level"] = b.Integrator()(0.5)
            >>> d.stop_when(d["level"] > 1.97)
            >>> lw.simulate(d).stopped_at
            4.0
        """
        signal, conditions = _as_condition(condition), self._stop_conditions()
        if not conditions:
            self._claim(STOP_SIGNAL)
            self._parameters.pop(STOP_SIGNAL, None)
        # A cell that is run again replaces its conditions, which are known by the signals that they read.
        stale = (i for i, _ in enumerate(conditions) if self._is_from_earlier_cell(f"{STOP_SIGNAL}.{i}"))
        place = next((i for i in stale if _names_in(conditions[i]) == _names_in(signal)), len(conditions))
        conditions[place : place + 1] = [signal]
        self._signals[STOP_SIGNAL] = StopSimulation()(*conditions)
        self._mark_execution(f"{STOP_SIGNAL}.{place}")

    def __repr__(self) -> str:
        return f"<Diagram {self.name!r} with {len(list(self))} signals>"

    def _repr_svg_(self) -> str | None:
        """What a notebook shows; None, and so the text above, for a diagram that is large or cannot be drawn yet."""
        from loopwright.views.drawing.drawing import draw

        try:
            return draw(self).svg() if sum(len(x.inputs) for x in self._uses()) <= MOST_SHOWN_WIRES else None
        except DiagramError:
            return None


def _as_condition(condition: object) -> Signal | float:
    if not isinstance(condition, Operand):
        raise DiagramError(
            f"stop_when takes a signal, as in d.stop_when(d['T'] > 80), not {condition!r:.80} ({user_location()})."
            " Combine conditions with & | ~; for a fixed time, use t_end."
        )
    return as_signal(condition, "The condition of stop_when")


def _names_in(signal: Signal | float) -> set[str]:
    """The named signals that an expression reads."""

    def inputs(x: Signal | float) -> Iterable[Signal | float]:
        return [x.wired] if isinstance(x, Chosen) else x.inputs.values() if isinstance(x, Wired) else ()

    return {x.name for x in post_order([signal], inputs) if isinstance(x, Named)}


def require_diagram(diagram: object) -> None:
    """Refuse anything else where a diagram is due."""
    if not isinstance(diagram, Diagram):
        raise DiagramError(f"Expected a Diagram, not a {type(diagram).__name__}. To run one block, use drive().")


class Subsystem(Sheet, Operand):
    """A reusable piece of diagram, written like a diagram and wired like a block. It costs nothing at run time.

    Args:
        name: its title in drawings and messages.
        inputs: the names of its inputs, which are signals inside it.
        outputs: the names of signals inside; the first is its main output.
        optional: further inputs, each with what it is when not connected: a number, or the name of a signal inside.

    Example:
        >>> s = lw.Subsystem("valve", inputs=["z"], outputs=["flow"])
        >>> s["flow"] = b.Lag(2)(5 * s["z"])
        >>> d["feed"] = s(z=0.4)
    """

    def __init__(
        self,
        name: str,
        inputs: Sequence[str] = (),
        outputs: Sequence[str] = ("y",),
        optional: Mapping[str, float | str] | None = None,
    ) -> None:
        super().__init__(name)
        self.inputs = (inputs,) if isinstance(inputs, str) else tuple(inputs)
        self.outputs = (outputs,) if isinstance(outputs, str) else tuple(outputs)
        self.optional = dict(optional or {})
        if not self.outputs:
            raise DiagramError(f"Subsystem {name!r} needs at least one output ({user_location()}).")
        for port in (*self.inputs, *self.optional):
            self._claim(port)

    def __call__(self, /, *signals: SignalLike, **named: SignalLike | None) -> Wired:
        """Wire the inputs, by position or by name."""
        return Wired(self, match_ports(self.name, self.inputs, tuple(self.optional), signals, named))

    def __repr__(self) -> str:
        return f"<Subsystem {self.name!r}: {', '.join(self.inputs)} to {', '.join(self.outputs)}>"
