"""What the cases are checked against: the paper's controllers in plain Python, by Euler's method at a small step.

It shares no code and no constant with the diagrams, so a change to either shows as a difference.
"""

import collections
import dataclasses
import functools
import math

from ..setpoints._reference import Curves, curves

STEP = 0.002


class _Path:
    """A lag with a dead time. Each call is one step."""

    def __init__(self, tau: float, theta: float, y: float) -> None:
        self.y, self.share = y, -math.expm1(-STEP / tau)
        self.waiting = collections.deque([y] * round(theta / STEP))

    def __call__(self, u: float) -> None:
        self.waiting.append(u)
        self.y += self.share * (self.waiting.popleft() - self.y)


@dataclasses.dataclass
class _TrackingPI:
    kc: float
    ti: float
    bias: float = 0.0

    def output(self, error: float) -> float:
        return self.kc * error + self.bias

    def follow(self, applied: float) -> None:
        """One step of the integral, with tracking."""
        self.bias += STEP * (applied - self.bias) / self.ti


@dataclasses.dataclass
class _SplitRange:
    """Fig. 6, with v in the units of u1. Beyond u1's maximum, u2 goes on from its value at the switch."""

    common: _TrackingPI
    most: float
    slope: float
    held: float = math.nan

    def __call__(self, sp: float, pv: float, other: float) -> tuple[float, float]:
        v = self.common.output(sp - pv)
        self.common.follow(v)
        self.held = other if v <= self.most else self.held
        return min(v, self.most), self.held + self.slope * max(v - self.most, 0)


class _Table3:
    """Fig. 8, with Tables 2 and 3."""

    def __init__(self, handover: str) -> None:
        self.air, self.methanol = _TrackingPI(-74360, 2.83, 23920), _TrackingPI(10736, 1.26)
        self.handover, self.holder, self.most = handover, self.air, math.nan

    def __call__(self, sp: float, pv: float, other: float) -> tuple[float, float]:
        error = sp - pv
        if self.holder is self.air or self.handover == "reset, moving maximum":
            self.most = other
        if self.holder is self.air and error < 0 and self.air.output(error) >= 25800:
            balance = 25800 * 32.04 / 28.97 * sp / (1 - sp)
            self.pass_to(self.methanol, balance if self.handover == "reset, Eq. B.1" else other, error)
        elif self.holder is self.methanol and error > 0 and self.methanol.output(error) >= self.most:
            self.pass_to(self.air, 25800, error)
        active = min(self.holder.output(error), 25800 if self.holder is self.air else self.most)
        self.holder.follow(active)
        return (active, self.most) if self.holder is self.air else (25800, active)

    def pass_to(self, holder: _TrackingPI, start: float, error: float) -> None:
        self.holder = holder
        holder.bias = start - holder.kc * error if self.handover == "bumpless" else start


@functools.cache
def mixing(handover: str | None, *, table_a1: bool = False, total_too: bool = False) -> Curves:
    """Fig. 5: under the baton with one of the hand-overs in `handover.variants`, or under standard control for None."""
    control = _Table3(handover) if handover else _SplitRange(_TrackingPI(-74360, 2.83, 23920), 25800, 10736 / -74360)
    flow = _TrackingPI(3.8 / (9.14 * 2 * 1.15), 3.8, 2940)
    air, methanol = _Path(2.83, 0.37, 23920), _Path(1.26, 0.20, 2940)
    air_to_total, methanol_to_total = _Path(2.90, 0.56, 0), _Path(3.80, 1.15, 0)
    iae_x, iae_total, rows = 0.0, 0.0, []
    for t in (step * STEP for step in range(round(100 / STEP) + 1)):
        x_sp, total_sp = 0.1 if t < 10 else 0.095, 29546 if 30 <= t < 70 else 26860
        total, x = air.y + methanol.y, methanol.y / 32.04 / (methanol.y / 32.04 + air.y / 28.97)
        if table_a1:
            x = 0.1 - 3.43e-5 * (air.y - 23920) + 2.94e-4 * (methanol.y - 2940)
        if total_too:
            total = 26860 + 1.1229 * air_to_total.y + 9.14 * methanol_to_total.y
        asked = flow.output(total_sp - total)
        air_sp, allowed = control(x_sp, x, asked)
        rows.append((t, x, total, air_sp, methanol.y, iae_x, iae_total))
        flow.follow(min(asked, allowed))
        air(air_sp)
        methanol(min(asked, allowed))
        air_to_total(air_sp - 23920)
        methanol_to_total(min(asked, allowed) - 2940)
        iae_x, iae_total = iae_x + STEP * abs(x_sp - x), iae_total + STEP * abs(total_sp - total)
    return curves(("t", "x", "total", "SRC.air", "methanol", "iae_x", "iae_total"), rows)


def selector() -> Curves:
    """Fig. 3, in minutes."""
    control, second = _SplitRange(_TrackingPI(5 / 3, 5, 70), 100, -1), _TrackingPI(5 / 3, 5, 50)
    y1, y2, rows = _Path(5, 1, 20), _Path(5, 1, 50), []
    for t in (step * STEP for step in range(round(180 / STEP) + 1)):
        load = 0 if t < 20 or t >= 130 else 20 if t < 70 else 45
        asked = second.output(50 - y2.y)
        u1, allowed = control(20, y1.y, asked)
        u2 = min(asked, allowed)
        rows.append((t, y1.y, y2.y, u1, u2))
        second.follow(u2)
        y1(u1 - u2 - load)
        y2(u2)
    return curves(("t", "y1", "y2", "SRC.u1", "u2"), rows)


def four_inputs() -> Curves:
    """Fig. 4 with steps B.1 to B.3, in minutes. The lists go from the hardest cooling to the hardest heating."""
    controllers = [_TrackingPI(-0.4, 8), _TrackingPI(-0.2143, 15), _TrackingPI(0.1389, 10), _TrackingPI(0.1563, 5)]
    paths = [_Path(8, 2, 0), _Path(15, 3, 0), _Path(10, 3, 0), _Path(5, 1, 0)]
    inputs, holder, rows = [0.0] * 4, 2, []
    for t in (step * STEP for step in range(round(400 / STEP) + 1)):
        T = 18 - 5 * paths[0].y - 10 * paths[1].y + 12 * paths[2].y + 8 * paths[3].y
        error = (18 if t < 10 else 24 if t < 100 else 34 if t < 200 else 13 if t < 300 else 6) - T
        active = controllers[holder]
        wanted = active.output(error)
        inputs[holder] = min(max(wanted, 0), 1)
        active.follow(inputs[holder])
        neighbour = holder + (1 if error > 0 else -1)
        if (wanted - inputs[holder]) * active.kc * error > 0 and 0 <= neighbour < 4:
            holder = neighbour
            controllers[holder].bias = inputs[holder]
        rows.append((t, T, holder))
        for path, u in zip(paths, inputs, strict=True):
            path(u)
    return curves(("t", "T", "split.holder"), rows)
