"""Seeded families of plant tests whose truth is known. They share no code with Loopwright.

Each plant is simulated in ticks of a quarter of a row, and is exact for an input that is held over a tick.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

TICKS = 4  # to a row


@dataclasses.dataclass
class PlantTest:
    """A plant, the test that is made on it, and how that is logged. Times are in rows; tau is 0 for an integrator."""

    k: float
    tau: float
    theta: float
    rows: int
    noise: np.ndarray
    load: np.ndarray
    manual: np.ndarray
    """The input at each tick, or NaN where the controller sets it."""
    setpoint: np.ndarray
    tau2: float = 0.0
    band: float = 0.0
    jump: float = 0.0
    kc: float = 0.0
    ti: float = math.inf
    td: float = 0.0
    limit: float = 50.0
    scan: int = 1
    """The ticks between two runs of the controller."""
    logs_setpoint: bool = False
    historian: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]] = lambda u, y: (u, y)

    @property
    def reach(self) -> float:
        """What a unit step does to the output, within the time that a loop needs to answer."""
        return abs(self.k) * (1 if self.tau else 8 * self.theta)

    def run(self) -> dict[str, np.ndarray]:
        """The logged columns."""
        h, delay = 1 / TICKS, round(self.theta * TICKS)
        main, second = (math.exp(-h / tau) if tau else 0.0 for tau in (self.tau, self.tau2))
        x = lagged = u = stem = way = bias = filtered = 0.0
        stems, log = [0.0] * delay, []
        for i in range(self.rows * TICKS):
            y = x + self.noise[i]
            error = self.setpoint[i] - y
            if not math.isnan(self.manual[i]):
                u, filtered = self.manual[i], y
                bias = u - self.kc * error
            elif i % self.scan == 0:
                slope = (y - filtered) / (self.td / 8 + h * self.scan)
                filtered += slope * h * self.scan
                wanted = bias + self.kc * (error - self.td * slope)
                u = min(max(wanted, -self.limit), self.limit)
                bias += h * self.scan / self.ti * (self.kc * error + u - wanted)
            stem, way = self._valve(u, stem, way)
            stems.append(stem)
            log.append((self.setpoint[i], u, y))
            before, lagged = lagged, second * lagged + (1 - second) * (stems[i] + self.load[i])
            drive = self.k * ((before + lagged) / 2 if self.tau2 else lagged)
            x = main * x + (1 - main) * drive if self.tau else x + h * drive
        sp, op, pv = np.array(log)[::TICKS].T
        op, pv = self.historian(op, pv)
        columns = {"Time": np.arange(self.rows), "OP": 50 + op, "PV": 100 + pv}
        return columns | {"SP": 100 + sp} if self.logs_setpoint else columns

    def _valve(self, u: float, stem: float, way: float) -> tuple[float, float]:
        """Stiction with a dead band and a slip jump."""
        trail = (self.band - self.jump) / 2
        if way * (u - stem) > trail + 1e-12 or abs(u - stem) > (self.band + self.jump) / 2:
            way = math.copysign(1, u - stem)
            return u - way * trail, way
        return stem, 0.0

    def is_stable_under(self, kc: float, ti: float, td: float = 0.0) -> bool:
        """Whether a series PID holds the plant, by the winding of its characteristic function round 0."""
        s = 1j * np.geomspace(1e-7, 1e3, 40_000)
        poles = s * (self.tau * s + 1 if self.tau else s) * (self.tau2 * s + 1) * (td / 10 * s + 1)
        closed = poles + self.k * kc * (s + 1 / ti) * (td * s + 1) * np.exp(-self.theta * s)
        turns = np.unwrap(np.angle(closed))
        return kc * self.k > 0 and abs(turns[-1] - np.pi / 2 * (2 + bool(self.tau2) + bool(td))) < 1.5


def _steps(random: np.random.Generator, rows: int, levels: list[float]) -> np.ndarray:
    """A signal at each tick that starts at 0, and takes each level from about equally spaced rows on."""
    starts = np.rint(rows * (0.1 + 0.9 * (np.arange(len(levels)) + random.uniform(0, 0.25, len(levels))) / len(levels)))
    return np.r_[0.0, levels][np.searchsorted(starts * TICKS, np.arange(rows * TICKS), side="right")]


def _steps_in_manual(random: np.random.Generator, integrating: bool = False) -> PlantTest:
    rows, theta = int(random.integers(300, 600)), round(random.uniform(1.5, 9) * TICKS) / TICKS
    k = random.choice([-1, 1]) * 10 ** random.uniform(-0.5, 0.5) * (0.02 if integrating else 1)
    levels = [[5], [5, 0], [5, -5, 0], [4, 8, 4, 0], [6, -2, 3, -5, 0]][random.integers(integrating, 5)]
    still = np.zeros(rows * TICKS)
    test = PlantTest(k, 0 if integrating else random.uniform(5, 25), theta, rows, still, still, still, still)
    test.manual = _steps(random, rows, levels)
    carried = random.choice([0, 0.9])  # from tick to tick
    noise = lfilter([math.sqrt(1 - carried**2)], [1, -carried], random.normal(size=len(still)))
    test.noise = noise * 5 * test.reach * 10 ** random.uniform(-2.3, -1.4)
    return test


def _drifting(random: np.random.Generator, test: PlantTest, size: float = 1.0) -> PlantTest:
    """With a load that is a random walk, and wanders by 10 to 50 % of a step over the record."""
    test.load = np.cumsum(random.normal(size=len(test.load))) / math.sqrt(len(test.load))
    test.load *= size * random.uniform(0.5, 2.5)
    return test


def _other_input(random: np.random.Generator) -> PlantTest:
    test = _drifting(random, _steps_in_manual(random), random.choice([0, 0.3]))
    since = np.maximum(np.arange(test.rows) - test.rows // 10, 0)
    period = (test.tau + test.theta) * random.uniform(3, 8)
    test.manual = np.repeat(
        [
            5 * random.choice([-1, 1], test.rows)[since // random.integers(1, 12)] * (since > 0),
            5 * np.sin(2 * np.pi * since / period),
            3 * np.sin(2 * np.pi * since / period) + 3 * np.sin(2 * np.pi * since / period * 2.7),
            np.interp(since, np.arange(5) * period / 2, [0, 8, 8, -4, -4]),
        ][random.integers(4)],
        TICKS,
    )
    return test


def _read_back(random: np.random.Generator) -> PlantTest:
    test = _other_input(random) if random.random() < 0.4 else _steps_in_manual(random)
    jitter = random.normal(0, random.uniform(0.02, 0.2), test.rows)
    test.historian = lambda u, y: (u + jitter, y)
    return test


def _second_lag(random: np.random.Generator, test: PlantTest) -> PlantTest:
    test.tau2 = (test.tau or 10) * random.uniform(0.2, 0.9)
    return test


def _sticky(random: np.random.Generator, test: PlantTest) -> PlantTest:
    test.band = random.uniform(1, 3)
    test.jump = test.band * random.choice([0, random.uniform(0.2, 1)])
    return test


def _sticky_in_manual(random: np.random.Generator) -> PlantTest:
    test = _drifting(random, _steps_in_manual(random), random.choice([0, 0.2]))
    test.manual = _steps(random, test.rows, [[5, 10, 5, 0], [6, 7, 12, 11, 5, 0], [5, -5, 0, 5]][random.integers(3)])
    return _sticky(random, test)


def _in_automatic(random: np.random.Generator, integrating: bool | None = None, moves: bool = True) -> PlantTest:
    """Under a P, PI or PID controller, 1 to 4 times as slow as by SIMC, and a drifting load."""
    test = _drifting(random, _steps_in_manual(random, random.random() < 0.5 if integrating is None else integrating))
    response = (test.theta + 1) * random.uniform(2, 8)
    test.kc = (test.tau or 1) / test.k / response
    form = random.choice(["P", "PI", "PI", "PID"])
    test.ti = math.inf if form == "P" else min(test.tau or math.inf, 4 * response)
    test.td = test.theta / 3 * (form == "PID")
    test.setpoint = test.manual * (abs(test.k) if test.tau else 1.5 / abs(test.kc)) * moves
    test.manual = test.manual * np.nan
    test.scan, test.logs_setpoint = random.choice([1, TICKS]), moves or random.random() < 0.5
    return test


def _unlogged(test: PlantTest) -> PlantTest:
    test.logs_setpoint = False
    return test


def _upset(random: np.random.Generator, test: PlantTest) -> PlantTest:
    """With a step of the load, and a valve that reaches its limit."""
    test.load = test.load + random.uniform(-3, 3) * (np.arange(len(test.load)) > random.integers(len(test.load)))
    test.limit = random.uniform(7, 12)
    return test


def _partly_manual(random: np.random.Generator) -> PlantTest:
    test = _in_automatic(random, moves=False)
    steps = _steps(random, test.rows // 2, [5, -5, 0])
    first = TICKS * random.choice([0, test.rows // 4, test.rows // 2])
    test.manual[first : first + len(steps)] = steps
    return test


def _oscillating(random: np.random.Generator) -> PlantTest:
    test = _sticky(random, _in_automatic(random, moves=False))
    test.jump, test.ti = test.band * random.uniform(0.3, 1), min(test.ti, test.tau or 20 * test.theta)
    test.load, test.noise = test.load / 10 + 2, test.noise / 3
    return test


def _compressed(values: np.ndarray, share: float, form: int) -> np.ndarray:
    """Rounded, or stored only after a change of `share` of the range and then held or interpolated."""
    width, kept = share * np.ptp(values) + 1e-12, [0]
    if form == 0:
        return np.round(values / width) * width
    for i, value in enumerate(values):
        if abs(value - values[kept[-1]]) > width:
            kept += [i - 1, i] if form == 2 and kept[-1] < i - 1 else [i]
    rows = np.arange(len(values))
    return np.interp(rows, kept, values[kept]) if form == 2 else values[kept][np.searchsorted(kept, rows, "right") - 1]


def _archived(random: np.random.Generator, test: PlantTest, most: float) -> PlantTest:
    form, shares = random.integers(3), random.uniform(most / 8, most, 2)
    test.historian = lambda u, y: (_compressed(u, shares[0], form), _compressed(y, shares[1], form))
    return test


FAMILIES: dict[str, Callable[[np.random.Generator], PlantTest]] = {
    "manual: steps": _steps_in_manual,
    "manual: PRBS, sines, ramps": _other_input,
    "manual: noisy read-back": _read_back,
    "manual: drifting load": lambda r: _drifting(r, _steps_in_manual(r)),
    "manual: level, drifting load": lambda r: _drifting(r, _steps_in_manual(r, True), 0.5),
    "manual: backlash or stiction": _sticky_in_manual,
    "manual: second lag": lambda r: _second_lag(r, _drifting(r, _steps_in_manual(r), r.choice([0, 1]))),
    "manual: compressed": lambda r: _archived(r, _drifting(r, _steps_in_manual(r), 0.3), 0.04),
    "manual and automatic": _partly_manual,
    "setpoint steps": lambda r: _in_automatic(r, False),
    "setpoint steps: level": lambda r: _in_automatic(r, True),
    "setpoint steps: not logged": lambda r: _unlogged(_in_automatic(r)),
    "setpoint steps: load step, limit": lambda r: _upset(r, _in_automatic(r)),
    "setpoint steps: backlash or stiction": lambda r: _sticky(r, _in_automatic(r)),
    "setpoint steps: compressed": lambda r: _archived(r, _in_automatic(r), 0.04),
    "fixed setpoint": lambda r: _upset(r, _in_automatic(r, moves=False)),
    "fixed setpoint: stiction cycle": _oscillating,
    "fixed setpoint: compressed": lambda r: _archived(
        r, _oscillating(r) if r.random() < 0.3 else _in_automatic(r, moves=False), 0.15
    ),
}


def known_test(family: str, seed: int) -> PlantTest:
    return FAMILIES[family](np.random.default_rng([seed, *family.encode()]))
