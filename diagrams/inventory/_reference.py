"""Tanks under the lecture's 5&5 rule, integrated by SciPy: a second opinion that shares nothing with the diagrams.

With τT = τI, the controllers of one flow all have the same bias: that flow, through a lag of τI. So
flow = min(most, bias + Kc · the least of their errors), and a plant has one state for each tank and each flow.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

import loopwright as lw
from loopwright.diagrams.checks import Check, derived

from ._regions import Region, no_windup

GAIN, RESIDENCE_TIMES, RESIDENCE = 5.0, 5.0, 10.0  # as printed: Kc in %/%, τI / τ, and τ in min at a flow of 1
LEVEL_TOLERANCE, FLOW_TOLERANCE = 0.05, 0.003  # %, and share of the largest flow


class Stream(NamedTuple):
    """A flow, with the setpoints of the controllers that may cut it."""

    low: Mapping[str, float]
    """The tanks before it, which it must not drain below these levels."""
    high: Mapping[str, float]
    """The tanks after it, which it must not fill above these levels."""
    most: "float | str | Stream" = 1.0
    """A number, the name of a signal that is constant in each region, or a selector before this one."""
    least: float = 0.0
    fills: Mapping[str, float] | None = None
    """What each tank gains by a unit of this flow, if not just −1 for the `low` ones and 1 for the `high` ones."""
    gains: Mapping[str, float] | None = None
    """Factors on Kc, for a controller that acts through a ratio."""
    residence: float = RESIDENCE

    def flow(self, levels: Mapping[str, np.ndarray], bias: np.ndarray, limits: Mapping[str, float]) -> np.ndarray:
        errors = {tank: levels[tank] - sp for tank, sp in self.low.items()}
        errors |= {tank: sp - levels[tank] for tank, sp in self.high.items()}
        most = self.most.flow(levels, bias, limits) if isinstance(self.most, Stream) else self.most
        flow = np.full_like(bias, limits[most] if isinstance(most, str) else most)
        for tank, error in errors.items():
            flow = np.minimum(flow, bias + GAIN / 100 * (self.gains or {}).get(tank, 1) * error)
        return np.maximum(flow, self.least)

    def shares(self) -> Mapping[str, float]:
        return self.fills or dict.fromkeys(self.low, -1.0) | dict.fromkeys(self.high, 1.0)


def transient_checks(
    run: lw.Run, regions: Sequence[Region], streams: Mapping[str, Stream], volumes: Mapping[str, float] | None = None
) -> Iterator[Check]:
    """Every level and flow against the reference, which takes just its start and its limits from the run."""
    tanks = list(dict.fromkeys(tank for stream in streams.values() for tank in stream.shares()))
    shares = np.array([[stream.shares().get(tank, 0.0) for stream in streams.values()] for tank in tanks])
    filling = 100 * shares / [[(volumes or {}).get(tank, RESIDENCE)] for tank in tanks]
    ours = np.array([run[name] for name in (*tanks, *streams)])
    state, samples = ours[:, 0], (len(run.t) - 1) // len(regions)
    for number, region in enumerate(regions):
        span = slice(number * samples, (number + 1) * samples + 1)
        states, flows = _integrate(run.t[span], state, tanks, streams, filling, run.at(run.t[span][1]))
        state, levels = states[:, -1], states[: len(tanks)]
        if number > 0:
            our_levels, our_flows = np.split(ours[:, span], [len(tanks)])
            level_miss, flow_miss = abs(our_levels - levels).max(), abs(our_flows - flows)[:, 1:-1].max()
            yield derived(f"{region.name}: highest level [%]", our_levels.max(), levels.max(), LEVEL_TOLERANCE)
            yield derived(f"{region.name}: levels against SciPy, largest miss [%]", level_miss, 0, LEVEL_TOLERANCE)
            yield derived(f"{region.name}: flows against SciPy, largest miss", flow_miss, 0, FLOW_TOLERANCE)
    yield no_windup(run, regions)


def _integrate(
    t: np.ndarray,
    start: np.ndarray,
    tanks: Sequence[str],
    streams: Mapping[str, Stream],
    filling: np.ndarray,
    limits: Mapping[str, float],
) -> tuple[np.ndarray, np.ndarray]:
    """The states (the levels, then the biases) and the flows, at the times t."""
    from scipy.integrate import solve_ivp

    integral_times = np.array([RESIDENCE_TIMES * stream.residence for stream in streams.values()])

    def flows(x: np.ndarray) -> np.ndarray:
        levels, biases = dict(zip(tanks, x, strict=False)), x[len(tanks) :]
        return np.array([one.flow(levels, bias, limits) for one, bias in zip(streams.values(), biases, strict=True)])

    def rates(_: float, x: np.ndarray) -> np.ndarray:
        flow = flows(x)
        return np.concatenate([filling @ flow, (flow - x[len(tanks) :]) / integral_times])

    states = solve_ivp(rates, t[[0, -1]], start, t_eval=t, rtol=1e-7, atol=1e-8).y
    return states, flows(states)
