"""Diagrams and subsystems: named blocks and the signals between them."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, Self, TypeAlias

from loopwright.blocks.core.block import Block, match_ports
from loopwright.blocks.errors import DiagramError, UnknownNameError, suggest
from loopwright.blocks.signals import (
    Expression,
    Location,
    NumberLike,
    Operand,
    Signal,
    SignalLike,
    Wired,
    as_signal,
    user_location,
)
from loopwright.blocks.sources.basic import Constant

MethodName: TypeAlias = Literal["rk4", "heun", "euler", "zoh", "auto"]
TimeStep: TypeAlias = float | Literal["auto"]
StartName: TypeAlias = Literal["initial", "steady"]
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


class Panel(NamedTuple):
    """One row of a diagram's plot: the label of its axis, and its signals with their legend entries."""

    label: str
    signals: dict[str, str]


class Sheet:
    """What a diagram and a subsystem share: names for signals and parameters."""

    def __init__(self, name: str) -> None:
        self.name = str(name)
        self._family = object()  # shared with copies, in which the same signal objects stay valid
        self._signals: dict[str, Signal] = {}
        self._parameters: dict[str, NumberLike] = {}
        self._locations: dict[str, Location] = {}
        self._first_seen: dict[Block | Subsystem, Block | Subsystem] | None = None

    def __getitem__(self, name: str) -> Signal:
        if not isinstance(name, str):
            raise DiagramError(f"Signals are named by text, not by {name!r} ({user_location()}).")
        return Parameter(self, name) if name in self._parameters else Named(self, name)

    def __setitem__(self, name: str, value: SignalLike) -> None:
        signal = as_signal(value, f"Signal {name!r}")
        self._claim(name)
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
        return iter(self._signals)

    def param(self, name: str, value: NumberLike) -> Expression:
        """Add a parameter with a nominal `value`, which runs and sweeps can change by its `name`.

        Returns it, for use alone or in arithmetic as a block's parameter or as a signal.
        """
        if not isinstance(value, numbers.Real | Expression):
            raise DiagramError(
                f"Parameter {name!r} must be a number, not {value!r} ({user_location()})."
                " To vary it, give it a nominal value here and its values to sweep()."
            )
        self._claim(name)
        self._parameters[name] = value
        return Parameter(self, name)

    def copy(self) -> Self:
        """An independent copy, to be changed into a variant."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _first_seen=None)
        vars(twin).update({key: copy.copy(value) for key, value in vars(twin).items() if type(value) in (dict, list)})
        return twin

    __copy__ = copy

    def _claim(self, name: str) -> None:
        location = user_location()
        if not isinstance(name, str) or not name or "." in name:
            raise DiagramError(
                f"{name!r} cannot be a name ({location}). Use text without dots, which lead to ports and parameters."
            )
        if name in self._locations:
            raise DiagramError(
                f"{name!r} is defined twice ({self._locations[name]} and {location})."
                f" Choose another name, or replace it after `del d[{name!r}]`."
            )
        self._locations[name] = location


class Diagram(Sheet):
    """A block diagram. `d["x"] = block(signals)` adds a block, and `d["x"]` is its signal, before or after that.

    Args:
        name: its title in plots and messages.
        t_end, dt, method, start, tol, atol: the defaults for its runs: see `simulate`.
        time_unit: labels the time axis.

    Example:
        >>> d = lw.Diagram("heater", t_end=60, dt=0.1, time_unit="min")
        >>> d["u"] = b.PI(kc=0.14, ti=10, lo=0, hi=1)(sp=23, pv=d["T"])
        >>> d["T"] = b.FOPTD(k=d.param("gain", 12), tau=10, theta=3, y0=18)(d["u"])
        >>> d.panel("Temperature [°C]", "T")
    """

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
        """A copy that keeps each block and subsystem as its next run finds it, whatever is done to them later."""
        twin = self.copy()
        twin._first_seen = {}
        return twin

    def panel(self, label: str, /, *signals: str | Mapping[str, str]) -> None:
        """Add a row to the diagram's plot: an axis `label`, then `signals` as names or {name: legend entry}."""
        legend: dict[str, str] = {}
        for entry in signals:
            legend.update({entry: entry} if isinstance(entry, str) else entry)
        self._panels.append(Panel(label, legend))

    def __repr__(self) -> str:
        return f"<Diagram {self.name!r} with {len(self._signals)} signals>"

    def _repr_svg_(self) -> str | None:
        """What a notebook shows; None, and so the text above, for a diagram that cannot be drawn yet."""
        from loopwright.views.drawing.drawing import draw

        try:
            return draw(self).svg()
        except DiagramError:
            return None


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
