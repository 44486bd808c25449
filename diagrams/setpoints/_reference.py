"""What the cases are checked against: the room and its controllers in plain Python, by Euler's method in s and kW.

It shares no code and no constant with the diagrams, so a change to either shows as a difference.
"""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

import loopwright as lw
from loopwright.diagrams.checks import Check, derived

Curves = Mapping[str, np.ndarray]
Control = Callable[[float, float], tuple[float, float, float, float]]
"""From T and the outdoor temperature to air conditioning, hot water, electric heating and ventilation."""
Weather = tuple[tuple[tuple[float, float], ...], float]
"""The hours of the changes, each with its outdoor temperature; and the hour of the end."""


def curves(names: Sequence[str], rows: Sequence[Sequence[float]]) -> Curves:
    """Rows of numbers as columns by name. One of them is the time, "t"."""
    return dict(zip(names, np.array(rows).T, strict=True))


class ReferenceChecks:
    """Checks of a run against reference curves, which have the names of its signals, or those given in `names`."""

    def __init__(self, run: lw.Run, reference: Curves, names: Mapping[str, str] | None = None) -> None:
        self.t, self.run, self.reference, self.names = run.t, run, reference, names or {}

    def both(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The run's values and the reference's, at the run's times."""
        return self.run[self.names.get(name, name)], np.interp(self.t, self.reference["t"], self.reference[name])

    def peak(self, label: str, name: str, start: float, end: float, tolerance: float) -> Check:
        ours, expected = (values[(self.t > start) & (self.t < end)].max() for values in self.both(name))
        return derived(label, ours, expected, tolerance)

    def dip(self, label: str, name: str, start: float, end: float, tolerance: float) -> Check:
        ours, expected = (values[(self.t > start) & (self.t < end)].min() for values in self.both(name))
        return derived(label, ours, expected, tolerance)

    def crossing(self, label: str, name: str, level: float, after: float, tolerance: float) -> Check:
        """The first time after `after` at which the signal crosses `level`, or else the end of the run."""
        crossed = ((np.diff(values > level) & (self.t[1:] > after)) for values in self.both(name))
        ours, expected = (self.t[1:][at].min(initial=self.t[-1]) for at in crossed)
        return derived(label, ours, expected, tolerance)

    def total(self, label: str, name: str, share: float) -> Check:
        """The last value, to within a share of itself."""
        ours, expected = (values[-1] for values in self.both(name))
        return derived(label, ours, expected, share * abs(expected))

    def gap(self, label: str, name: str, tolerance: float) -> Check:
        ours, expected = self.both(name)
        return derived(f"largest gap to an independent integration, {label}", abs(ours - expected).max(), 0, tolerance)


STEP = 2.0
COLD_SPELL = ((0, 21), (1, 17), (8, 11), (24, 17)), 40
CASE_STUDY = ((0, 21), (0.5, 31), (3.5, 26), (7, 18), (10, 5)), 15
EXTREMES = ((0, 21), (0.5, 36), (3.5, 18), (7, -2), (10, 18)), 15


@dataclasses.dataclass
class _ClampingPI:
    """With clamping. Each call is one step."""

    kc: float
    ki: float
    lo: float
    hi: float
    bias: float = 0.0

    def __call__(self, error: float) -> float:
        wanted = self.kc * error + self.bias
        output = min(max(wanted, self.lo), self.hi)
        if self.ki * error * (wanted - output) <= 0:
            self.bias += STEP * self.ki * error
        return output


def _table_a3() -> tuple[_ClampingPI, _ClampingPI, _ClampingPI]:
    """Air conditioning, hot water and electric heating, with the ranges of Table 1."""
    return (
        _ClampingPI(-1.24, -1.24 / 1200, 0, 4.5),
        _ClampingPI(3.14, 3.14 / 1560, 0, 3),
        _ClampingPI(1.24, 1.24 / 1200, 0, 4),
    )


def _room(control: Control, weather: Sequence[tuple[float, float]], hours: float) -> Curves:
    """Eq. A1 with Table A1, and the prices of Table 2. The time is in hours."""
    changes = {round(3600 * hour / STEP): outdoors for hour, outdoors in weather}
    T, floor, cost, ambient, rows = 21.0, 21.0, 0.0, 21.0, []
    for step in range(round(3600 * hours / STEP) + 1):
        ambient = changes.get(step, ambient)
        AC, HW, EH, ventilation = control(T, ambient)
        rows.append((step * STEP / 3600, T, AC, HW, EH, ventilation, cost))
        from_floor = 0.5 * (floor - T)
        T += STEP * ((0.2 + ventilation) * (ambient - T) + from_floor + EH - AC) / 180
        floor += STEP * (HW - from_floor) / 600
        cost += STEP * (0.4 * AC + 0.8 * HW + 1.2 * EH) / 3600
    return curves(("t", "T", "AC", "HW", "EH", "ventilation", "cost"), rows)


@functools.cache
def split_range(weather: Weather, *, cooling: bool = True) -> Curves:
    """Fig. 9, or without cooling Fig. 1. Here v is in °C: an input's slope is its own Kc."""
    split = 3 / 3.14
    common = _ClampingPI(1, 1 / 1200, -4.5 / 1.24 if cooling else 0, split + 4 / 1.24)

    def control(T: float, _: float) -> tuple[float, float, float, float]:
        v = common(21 - T)
        return max(-1.24 * v, 0), min(max(3.14 * v, 0), 3), max(1.24 * (v - split), 0), 0.2

    return _room(control, *weather)


def valve_position() -> Curves:
    """Fig. 3."""
    water, position = _table_a3()[1], _ClampingPI(0, -1 / 1800, 0, 4)
    return _room(lambda T, _: (0, (HW := water(21 - T)), position(2.7 - HW), 0.2), *COLD_SPELL)


def two_setpoints() -> Curves:
    """Fig. 4."""
    _, water, electric = _table_a3()
    return _room(lambda T, _: (0, water(21 - T), electric(20 - T), 0.2), *COLD_SPELL)


@functools.cache
def three_setpoints(weather: Weather) -> Curves:
    """Fig. 7, with Table 3."""
    cooler, water, electric = _table_a3()
    return _room(lambda T, _: (cooler(21 + 1 / 3 - T), water(21 - 2 / 3 - T), electric(20 - T), 0.2), *weather)


def ventilation_with_cooling() -> Curves:
    """Section 5.2, the first option, with p_v = 25."""
    cooler = _table_a3()[0]

    def control(T: float, ambient: float) -> tuple[float, float, float, float]:
        ventilation = 0.2 - 0.4 * max(ambient - T, 0) / (2 * 25)
        return cooler(21 + 0.4 * (0.2 + ventilation) / (2 * 0.24) - T), 0, 0, ventilation

    return _room(control, ((0, 21), (0.5, 26), (4, 31)), 8)


def ventilation_after_heating() -> Curves:
    """Section 5.2, the second option, with p_v / p_T = 2000."""
    return _room(lambda T, _: (0, 3, 4, max(0.2 + (T - 21) * T**2 / (7 * 2000), 0)), ((0, 0),), 12)


def ventilation_position() -> Curves:
    """Section 5.2, the third option. At 0 °C outdoors, ventilation has the gain −50 °C s/kg."""
    cooler, water, electric = _table_a3()
    fan = _ClampingPI(1 / (50 * 1.24), 1 / (50 * 1.24 * 1200), 0.05, 0.2, bias=0.2)

    def control(T: float, _: float) -> tuple[float, float, float, float]:
        EH = electric(20 - T)
        return cooler(21 + 1 / 3 - T), water(21 - 2 / 3 - T), EH, fan(3.6 - EH)

    return _room(control, ((0, 21), (0.5, 8), (8, 0), (20, 8)), 30)
