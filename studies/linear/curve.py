"""The Nyquist curve of a loop, and the points on it that give margins."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from loopwright.lti.lifting import Lifted
from loopwright.lti.network import Network
from loopwright.lti.poles import corner_frequencies, poles
from loopwright.lti.response import Response

POINTS_PER_DECADE, MOST_POINTS = 40, 20_000
NEGLIGIBLE = 1e-9  # a loop gain below this, or above its inverse, is rounding
MOST_SOLUTIONS = 200_000  # one for each alias of each point
MOST_ALIASES = 20  # of a resonance, on the grid


class Crossing(NamedTuple):
    """A gain margin as a factor or a phase margin in degrees, and where it is."""

    margin: float
    frequency: float


class NyquistCurve:
    """L of a network that is closed by negative feedback, as `values` on a grid `w` that is fine where a margin is."""

    def __init__(self, network: Network, response: Response) -> None:
        self.network, self.response = network, response
        self.w, self.values = self._refined(self._grid())
        found = self._roots(lambda value: abs(value) - 1.0, np.ones(len(self.w), bool))
        self.crossovers = _crossings(np.degrees(np.angle(-self.at(found))), found)
        """Where the gain is 1, with the phase margin."""

    def at(self, w: ArrayLike) -> np.ndarray:
        """L at any frequencies."""
        return self.response(np.ravel(w) * 1.0)[0, 0].reshape(np.shape(w))

    def reversals(self) -> list[Crossing]:
        """Where L is real and negative, with the factor that takes it to −1."""
        w, loop = self.w, self.values
        is_left = (loop.real < -NEGLIGIBLE) & (abs(loop) < 1 / NEGLIGIBLE)
        ends = [0.0] if is_left[0] and abs(loop[1] / loop[0] - 1) < 1e-3 else []  # L(0) is finite and negative
        if is_left[-1] and abs(loop[-1].imag) < 1e-3 * abs(loop[-1]) < np.inf and self._ends_off_origin():
            ends.append(w[-1])
        found = np.concatenate([ends, self._roots(lambda value: np.sin(np.angle(value)), is_left)])
        return _crossings(1 / abs(self.at(np.maximum(found, 1e-3 * w[0]))), found)

    def delay_margin(self) -> float:
        """The least dead time that turns a point of the curve onto −1."""
        if not self.response.period and self._ends_off_origin() and abs(self.values[-1]) > 1 - NEGLIGIBLE:
            return 0.0  # the gain stays above 1, where any dead time is many turns
        return min((float(np.radians(phase % 360)) / w for phase, w in self.crossovers), default=np.inf)

    def peak(self) -> float:
        """The peak of 1 / |1 + L|."""
        from scipy.optimize import minimize_scalar

        distances = abs(1 + self.values)
        is_dip = (distances[1:-1] <= distances[:-2]) & (distances[1:-1] <= distances[2:])
        least = distances.min()
        for i in sorted(np.flatnonzero(is_dip) + 1, key=distances.__getitem__)[:5]:
            bounds, options = (self.w[i - 1], self.w[i + 1]), {"xatol": 1e-9 * self.w[i]}
            least = min(least, minimize_scalar(lambda x: abs(1 + self.at(x)), None, bounds, options=options).fun)
        if not self._ends_off_origin():
            least = min(least, 1.0)
        return float(1 / least) if least else np.inf

    def _ends_off_origin(self) -> bool:
        """Whether L ends away from the origin: at the Nyquist frequency, or through a path without a lag."""
        kinds = self.network.kinds
        return bool(self.response.period) or self.network.has_path_avoiding((kinds == "state") | (kinds == "held"))

    def _grid(self) -> np.ndarray:
        corners = np.concatenate([corner_frequencies(self.network), corner_frequencies(self.network.closed(-1.0))])
        high = np.pi / self.response.period if self.response.period else 1e3 * corners.max()
        resonances = self._poles()
        if self.network.periods.any():  # a recursion has corners that the continuous part does not show
            corners = np.concatenate([corners, abs(resonances[resonances != 0])])
        low = 1e-4 * min(corners.min(), high)
        for _ in range(10):  # an integrator with a small gain crosses over below every corner
            first, second = abs(self.at([low, 2 * low]))
            low *= 1e-3 if 1.5 * second < first < 10.0 else 1.0
        w = np.geomspace(low, high, int(POINTS_PER_DECADE * np.log10(high / low)) + 2)
        sharp = resonances[abs(resonances.real) < 0.1 * resonances.imag]
        near = sharp.imag[:, None] + np.maximum(abs(sharp.real), 1e-7 * sharp.imag)[:, None] * [-3, -1, -0.3, 0.3, 1, 3]
        return np.union1d(w, near[(near > low) & (near < high)])

    def _poles(self) -> np.ndarray:
        """Those of the open and the closed loop, with the aliases of the least damped."""
        found = []
        for network in (self.network, self.network.closed(-1.0)):
            if not network.periods.any():
                found.append(poles(network))
                continue
            lifted = Lifted(network)
            folded, rate = lifted.poles(), 2 * np.pi / lifted.clocks.cycle
            aliases = folded[abs(folded.real) < 0.02 * rate, None] + 1j * rate * np.arange(1, MOST_ALIASES)
            continuous = poles(network.continuous_part())
            found += [folded, aliases[aliases.real != 0], continuous[continuous.imag > rate / 2]]
        return np.concatenate(found)

    def _refined(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        loop, dead_time = self.at(w), self.network.total_delay
        most = min(MOST_POINTS, len(w) + 500 + MOST_SOLUTIONS // self.response.aliases)
        while len(w) < most:
            gain = np.maximum(abs(loop[1:]), abs(loop[:-1]))
            turn = np.maximum(abs(np.angle(loop[1:] * loop[:-1].conj())), np.diff(w) * dead_time)
            # Dead time makes the curve spiral without end; of the later turns, only wider ones matter.
            later = w[:-1] * dead_time > 60.0
            first_turns = gain[~later & (w[1:] * dead_time > 30.0)].max(initial=0.0)
            matters = (gain > NEGLIGIBLE) & (~later | (gain > min(1.001 * first_turns, 1.0)) & (gain < 2.0))
            coarse = np.flatnonzero(matters & (turn > 0.15) & (np.diff(w) > 1e-7 * w[1:]))[: min(1000, most - len(w))]
            if not len(coarse):
                break
            middles = (w[coarse] + w[coarse + 1]) / 2
            w, loop = np.insert(w, coarse + 1, middles), np.insert(loop, coarse + 1, self.at(middles))
        return w, loop

    def _roots(self, function: Callable[[np.ndarray], np.ndarray], among: np.ndarray) -> np.ndarray:
        """The frequencies at which a function of L is 0, where the grid is fine enough to tell."""
        from scipy.optimize.elementwise import find_root

        w, values = self.w, function(self.values)
        is_bracket = ((values[1:] > 0) != (values[:-1] > 0)) & (abs(np.diff(values)) > 1e-12) & among[1:] & among[:-1]
        if not is_bracket.any():
            return np.zeros(0)
        found = find_root(lambda x: function(self.at(x)), (w[:-1][is_bracket], w[1:][is_bracket]))
        roots = found.x[abs(found.f_x) < 1e-6]
        return roots if among.all() else roots[self.at(roots).real < 0]


def _crossings(margins: np.ndarray, frequencies: np.ndarray) -> list[Crossing]:
    return list(map(Crossing, margins.tolist(), frequencies.tolist()))
