"""The split-range room by "zoh": a PI controller, four inputs through lags with dead time, and the walls."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from loopwright.diagrams.split_range import fig6_setpoint
from loopwright.diagrams.split_range._room import NOMINAL, PLANT, design, room

from .scalar import Floats, clip, inlined, kernel, store
from .workload import Case, Workload

SETPOINT: dict[float, float] = {0: NOMINAL, 10: 23, 60: 31, 110: 16, 160: 7}
SIGNALS = ["sp", "ambient", "v", "v.v", *(f"split.{name}" for name in PLANT), *PLANT, "walls", "T", "iae"]
RING = 512  # a power of two above the longest dead time in steps


class Room(NamedTuple):
    """The numbers of the discretised room. Those of the lags are runs × inputs."""

    bounds: np.ndarray
    levels: np.ndarray
    """In each stretch: the setpoint, the outdoor temperature, and that as the walls feel it."""
    controller: Floats
    """kc, dt / ti and the first bias."""
    slopes: Floats
    offsets: Floats
    walls: Floats
    shares: np.ndarray
    gains: np.ndarray
    delays: np.ndarray
    dt: float


def discretise(case: Case, setpoint: Mapping[float, float] = SETPOINT) -> tuple[Room, np.ndarray | None]:
    """The room, and the gains on the next older input where dead times are no whole steps."""
    k, tau, theta = (case.columns(f"{name}.{part}" for name in PLANT) for part in ("k", "tau", "theta"))
    kc, ti, u0, wall_k, wall_tau = case.numbers(["v.kc", "v.ti", "v.u0", "walls.k", "walls.tau"])
    delays, fractions = np.divmod(np.round(theta / case.dt, 9), 1)
    shares, wall_share = np.exp(-case.dt / tau), np.exp(-case.dt / wall_tau)
    gains = -k * np.expm1(-(1 - fractions) * case.dt / tau)
    older_gains = k * (1 - shares) - gains if fractions.any() else None
    slopes, offsets = (tuple(float(line[name]) for name in PLANT) for line in (design.alpha, design.u0))
    walls = (wall_share, (1 - wall_share) * wall_k, (1 - wall_share) * (1 - wall_k) * NOMINAL)
    schedule = case.segments(setpoint, {0: NOMINAL}, {0: NOMINAL})
    lags = (shares, gains, delays.astype(np.int64))
    return Room(*schedule, (kc, case.dt / ti, u0), slopes, offsets, walls, *lags, case.dt), older_gains


@inlined
def _four(row: np.ndarray) -> Any:
    return row[0], row[1], row[2], row[3]


@inlined
def _lag(x: float, i: int, n: int, ring: np.ndarray, lags: Any, older_gains: Any) -> float:
    shares, gains, delays = lags
    push = gains[i] * ring[(n - delays[i]) & (RING - 1), i]
    if older_gains is not None:
        push += older_gains[i] * ring[(n - delays[i] - 1) & (RING - 1), i]
    return shares[i] * x + push


@inlined
def _one_run(p: Room, run: int, older_gains: Any, ring: np.ndarray, trace: Any) -> float:
    kc, reset, bias = p.controller
    lags = _four(p.shares[run]), _four(p.gains[run]), _four(p.delays[run])
    ring[:] = 0.0
    x0 = x1 = x2 = x3 = iae = 0.0
    walls = NOMINAL
    for stretch in range(len(p.levels)):
        sp, ambient, felt = p.levels[stretch]
        for n in range(p.bounds[stretch], p.bounds[stretch + 1]):
            temperature = (x0 + x1) + (x2 + x3) + walls
            error = sp - temperature
            wanted = kc * error + bias
            v = clip(wanted, 0.0, 1.0)
            now = n & (RING - 1)
            for i in range(4):
                ring[now, i] = clip(p.slopes[i] * v + p.offsets[i], 0.0, 1.0)
            if trace is not None:
                u0, u1, u2, u3 = ring[now, 0], ring[now, 1], ring[now, 2], ring[now, 3]
                store(trace, n, (sp, ambient, v, wanted, u0, u1, u2, u3, x0, x1, x2, x3, walls, temperature, iae))
            bias += reset * (v - bias)  # tracking with tt = ti
            iae += abs(error) * p.dt
            x0 = _lag(x0, 0, n, ring, lags, older_gains)
            x1 = _lag(x1, 1, n, ring, lags, older_gains)
            x2 = _lag(x2, 2, n, ring, lags, older_gains)
            x3 = _lag(x3, 3, n, ring, lags, older_gains)
            walls = p.walls[0] * walls + (p.walls[1] * felt + p.walls[2])
    return iae


@kernel
def _all_runs(p: Room, older_gains: Any, trace: Any) -> np.ndarray:
    iae, ring = np.empty((len(p.gains), 1)), np.empty((RING, 4))
    for run in range(len(iae)):
        if older_gains is None:
            iae[run, 0] = _one_run(p, run, None, ring, trace)
        else:
            iae[run, 0] = _one_run(p, run, _four(older_gains[run]), ring, trace)
    return iae


def _loop(case: Case, setpoint: Mapping[float, float] = SETPOINT) -> np.ndarray:
    return _all_runs(*discretise(case, setpoint), None)


def record_by_hand(case: Case) -> np.ndarray:
    """One run with every signal, as samples × SIGNALS."""
    trace = np.empty((case.steps + 1, len(SIGNALS)))
    _all_runs(*discretise(case._replace(steps=len(trace))), trace)
    return trace


def repeated(cycles: int) -> Workload:
    """The room with its setpoints over and over. A long rest would decay into subnormal numbers, which are slow."""
    period = ROOM.diagram.t_end
    setpoint = {cycle * period + time: value for cycle in range(cycles) for time, value in SETPOINT.items()}
    diagram = room(ROOM.title, setpoint, ambient={})
    diagram.t_end = cycles * period
    return dataclasses.replace(ROOM, diagram=diagram, loop=functools.partial(_loop, setpoint=setpoint))


_LAGS = [f"{name}.{part}" for name in PLANT for part in ("k", "tau")]
ROOM = Workload("the room", fig6_setpoint.diagram, "zoh", _LAGS, ["iae"], _loop, runs=4096)
DEAD_TIMES = dataclasses.replace(
    ROOM, title="the room with swept dead times", swept=[*_LAGS, *(f"{name}.theta" for name in PLANT)]
)
