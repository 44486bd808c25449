"""Stability margins of a loop, broken at any signal."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.graph.diagram import Diagram, Overrides, StartName
from loopwright.graph.system.system import System
from loopwright.lti.network import Network
from loopwright.lti.poles import corner_frequencies, poles
from loopwright.lti.stability import is_stable

from .corners import Side
from .model import LinearModel, tangent_of
from .tangent import Tangent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

POINTS_PER_DECADE, MOST_POINTS = 40, 20_000
NEGLIGIBLE = 1e-9  # a loop gain below this, or above its inverse, is rounding


class Margins(LinearModel):
    """The loop transfer function L, signed so that the closed loop has 1 + L, and its margins.

    Where the curve crosses more than once, each margin is the one nearest to instability.
    """

    gm: float
    """The factor on the loop's gain that brings it to the edge of stability; infinite if there is none."""
    pm: float
    """The phase margin in degrees; infinite if the gain never crosses 1."""
    wc: float
    """The frequency of the phase margin, in radians per time unit; NaN if the gain never crosses 1."""
    w180: float
    """The frequency of the gain margin, or NaN."""
    ms: float
    """The peak of 1 / |1 + L|."""
    stable: bool
    """Whether the closed loop is stable. The margins of an unstable one say nothing about robustness."""

    def __init__(self, network: Network, at: str, diagram: Diagram) -> None:
        weights = network.weights.copy()
        weights[network.outputs[0]] *= -1.0
        is_sampled = network.periods > 0
        is_digital = not is_sampled[network.outputs[0]] and not network.has_path_avoiding(is_sampled)
        super().__init__(dataclasses.replace(network, weights=weights, is_digital_loop=is_digital), [at], [at], diagram)
        self._w, self._loop = w, loop = self._curve(network, np.concatenate([poles(network), poles(network.closed())]))

        crossovers = self._roots(lambda value: abs(value) - 1.0, np.ones(len(w), bool))
        phases = np.degrees(np.angle(-self.response(crossovers)))
        self.pm, self.wc = _nearest(phases, abs(phases), crossovers)

        is_left = (loop.real < -NEGLIGIBLE) & (abs(loop) < 1 / NEGLIGIBLE)
        reversals = self._roots(lambda value: np.sin(np.angle(value)), is_left)
        ends = [0.0] if is_left[0] and abs(loop[1] / loop[0] - 1) < 1e-3 else []  # L(0) is finite and negative
        if is_left[-1] and abs(loop[-1].imag) < 1e-3 * abs(loop[-1]) < np.inf and _ends_off_origin(network):
            ends.append(w[-1])
        reversals = np.concatenate([ends, reversals])
        gains = 1 / abs(self.response(np.maximum(reversals, 1e-3 * w[0])))
        self.ms = self._peak()

        # A pole at 0 that the loop did not put there is a conserved quantity, or two integrators side by side.
        self.stable = self.ms < 1e9 and is_stable(network.closed(), ignore_origin=self.ms < 1e3)
        distances = abs(np.log(gains)) if self.stable else gains  # an unstable loop shows its worst crossing
        self.gm, self.w180 = _nearest(gains, distances.round(9), reversals)

    def nyquist(self, ms: Sequence[float] = (1.4, 2.0), reach: float | Sequence[float] = 2.0) -> Figure:
        """Return a figure of L in the complex plane, with a circle for each of `ms`.

        It has a panel for each `reach`, which shows that far from the origin.
        """
        from loopwright.views.plots.frequency import nyquist

        return nyquist(self, ms, reach)

    def _curve(self, network: Network, resonances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """L on a grid that is fine wherever a margin could be."""
        corners = np.concatenate([corner_frequencies(network), corner_frequencies(network.closed())])
        high = min(1e3 * corners.max(), network.nyquist_frequency)
        low = 1e-4 * min(corners.min(), high)
        for _ in range(10):  # an integrator with a small gain crosses over below every corner
            first, second = abs(self.response([low, 2 * low]))
            low *= 1e-3 if 1.5 * second < first < 10.0 else 1.0
        w = np.geomspace(low, high, int(POINTS_PER_DECADE * np.log10(high / low)) + 2)
        sharp = resonances[abs(resonances.real) < 0.1 * resonances.imag]
        near = sharp.imag[:, None] + np.maximum(abs(sharp.real), 1e-7 * sharp.imag)[:, None] * [-3, -1, -0.3, 0.3, 1, 3]
        w = np.union1d(w, near[(near > low) & (near < high)])
        loop, dead_time = self.response(w), network.delays.sum()
        while len(w) < MOST_POINTS:
            gain = np.maximum(abs(loop[1:]), abs(loop[:-1]))
            turn = np.maximum(abs(np.angle(loop[1:] * loop[:-1].conj())), np.diff(w) * dead_time)
            # Dead time makes the curve spiral without end; of the later turns, only wider ones matter.
            later = w[:-1] * dead_time > 60.0
            first_turns = gain[~later & (w[1:] * dead_time > 30.0)].max(initial=0.0)
            matters = (gain > NEGLIGIBLE) & (~later | (gain > min(1.001 * first_turns, 1.0)) & (gain < 2.0))
            coarse = np.flatnonzero(matters & (turn > 0.15) & (np.diff(w) > 1e-7 * w[1:]))[:1000]
            if not len(coarse):
                break
            middles = (w[coarse] + w[coarse + 1]) / 2
            w, loop = np.insert(w, coarse + 1, middles), np.insert(loop, coarse + 1, self.response(middles))
        return w, loop

    def _roots(self, function: Callable[[np.ndarray], np.ndarray], among: np.ndarray) -> np.ndarray:
        """The frequencies at which a function of L is 0, where the grid is fine enough to tell."""
        from scipy.optimize.elementwise import find_root

        w, values = self._w, function(self._loop)
        is_bracket = ((values[1:] > 0) != (values[:-1] > 0)) & (abs(np.diff(values)) > 1e-12) & among[1:] & among[:-1]
        if not is_bracket.any():
            return np.zeros(0)
        found = find_root(lambda x: function(self.response(x)), (w[:-1][is_bracket], w[1:][is_bracket]))
        roots = found.x[abs(found.f_x) < 1e-6]
        return roots if among.all() else roots[self.response(roots).real < 0]

    def _peak(self) -> float:
        from scipy.optimize import minimize_scalar

        distances = abs(1 + self._loop)
        is_dip = (distances[1:-1] <= distances[:-2]) & (distances[1:-1] <= distances[2:])
        least = distances.min()
        for i in sorted(np.flatnonzero(is_dip) + 1, key=distances.__getitem__)[:5]:
            bounds, options = (self._w[i - 1], self._w[i + 1]), {"xatol": 1e-9 * self._w[i]}
            least = min(least, minimize_scalar(lambda x: abs(1 + self.response(x)), None, bounds, options=options).fun)
        if not _ends_off_origin(self._network):
            least = min(least, 1.0)
        return float(1 / least) if least else np.inf

    def _plot_range(self) -> tuple[float, float]:
        marks = [w for w in (self.wc, self.w180) if w > 0]
        if not marks:
            return super()._plot_range()
        return min(marks) / 100, min(max(3 * max(marks), 10 * min(marks)), self._network.nyquist_frequency)

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={getattr(self, name):.4g}" for name in ("gm", "pm", "wc", "ms"))
        return f"Margins(at={self.inputs[0]!r}, {figures}, stable={self.stable})"


def _ends_off_origin(network: Network) -> bool:
    """Whether L ends away from the origin: at the Nyquist frequency, or through a path without a lag."""
    return bool(network.periods.any()) or network.has_path_avoiding(network.kinds == "state")


def _nearest(values: np.ndarray, distances: np.ndarray, frequencies: np.ndarray) -> tuple[float, float]:
    if not len(values):
        return np.inf, np.nan
    best = np.argmin(distances)
    return float(values[best]), float(frequencies[best])


def margins(
    diagram: Diagram,
    at: str = "u",
    start: StartName | None = None,
    params: Overrides | None = None,
    *,
    side: Side = None,
    dt: float | None = None,
) -> Margins:
    """The margins of the loop broken at a signal, with every other loop closed and dead time exact.

    A loop that is open at the operating point is an error.

    Args:
        diagram: the closed loop.
        at: the name of the signal at which to break it.
        start, params, side, dt: as for `linearise`.

    Returns:
        The loop transfer function with `gm`, `pm`, `ms`, `wc`, `w180` and `stable`.

    Example:
        >>> d["u"] = b.P(0.5)(sp=0, pv=d["y"])
        >>> d["y"] = b.IPTD(k=1, theta=1)(d["u"])
        >>> m = lw.margins(d, at="u")
        >>> round(m.gm, 4), round(m.wc, 4), m.stable
        (3.1416, 0.5, True)
    """
    system, tangent = tangent_of(diagram, [at], [at], start, params, side, dt, open_loop=True)
    if tangent.network.outputs[0] not in tangent.network.reached():
        raise _open_loop(system, tangent, at)
    return Margins(tangent.network.pruned(), at, diagram)


def _open_loop(system: System, tangent: Tangent, at: str) -> DiagramError:
    """Name the blocks at which a change stops."""
    reached, cut = tangent.network.reached(), system.signal(at)
    stops = [
        system.netlist.instances[block].title
        for block, ports in system.inputs.items()
        if any(node == cut or tangent.moves(node, reached) for port, node in ports.items() if port != "track")
        and (wires := [wire for wire in system.outputs[block].values() if wire in tangent.values])
        and not all(tangent.moves(wire, reached) for wire in wires)
    ]
    if not stops:
        return DiagramError(f"{at!r} is in no feedback loop, so it has no margins. For its effect, use linearise().")
    return DiagramError(
        f"The loop through {at!r} is open at the operating point: a small change does not pass"
        f" {' or '.join(stops[:3])}. It is saturated, not selected, in manual or in a dead zone."
        ' Choose a point at which the loop is closed, with params= or start="steady".'
    )
