"""The frequency response of a network, with or without samplers."""

import numpy as np

from loopwright.blocks.errors import DiagramError

from .clocks import Clocks
from .network import Network
from .pulse import PulseTransfer, converged, hold

MOST_ENTRIES_AT_ONCE = 1_000_000


class Response:
    """The response of a network without samplers. Dead time is exact."""

    error = 0.0
    """An estimate of the relative error, where anything is approximated."""
    aliases = 1
    """How many frequencies the response at one of them takes."""
    period = 0.0
    """For a loop, the sample time whose aliases have the same L, if there is one."""
    is_pulse_transfer = False
    """For a loop with samplers, whether L decides its stability at every gain, as it does without samplers."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._entries = len(network.kinds) ** 2

    def __call__(self, w: np.ndarray) -> np.ndarray:
        """The response at these frequencies, as output × input × frequency."""
        parts = np.array_split(w, max(1, min(len(w), 1 + len(w) * self._entries // MOST_ENTRIES_AT_ONCE)))
        try:
            return np.moveaxis(np.concatenate([self._at(part) for part in parts]), 0, -1)
        except np.linalg.LinAlgError:
            raise DiagramError(
                "The linear model has a pole at one of these frequencies, as an integrator has at 0, or an algebraic"
                " loop with a gain of 1. Use frequencies above 0."
            ) from None

    def _at(self, w: np.ndarray) -> np.ndarray:
        return self.network.solution(w, self.network.inputs)[:, self.network.outputs]


class SampledResponse(Response):
    """A held signal counts as its sequence of samples, and a continuous one as its part at the input's frequency.

    With n ticks in the cycle, the samples of a response have n aliases, which only the slower clocks mix.
    """

    def __init__(self, network: Network) -> None:
        self.network, self.clocks = network, Clocks.of(network)
        self.pulse, self.error = converged(network, self.clocks.tick)
        self.aliases = self.clocks.ticks
        self.held = np.flatnonzero(network.kinds == "held")
        self.fast, self.slow = np.flatnonzero(self.clocks.strides == 1), np.flatnonzero(self.clocks.strides > 1)
        shares = self.clocks.ticks // self.clocks.strides[self.slow]
        self.places = np.cumsum(shares) - shares + np.arange(self.clocks.ticks)[:, None] % shares
        """For each alias and each slow variable, the unknown that it folds into."""
        self.unknowns = int(shares.sum())
        size = len(self.pulse.change) + len(network.kinds)
        self._entries = self.clocks.ticks * size**2 + self.unknowns**2

    def _at(self, w: np.ndarray) -> np.ndarray:
        result = np.zeros((len(w), len(self.network.outputs), len(self.network.inputs)), complex)
        if (w == 0).any():  # sampling leaves a constant as it is
            result[w == 0] = super()._at(w[w == 0])
        if w.any():
            turns = w * self.clocks.cycle / (2 * np.pi)
            has_constant_alias = abs(turns - np.rint(turns)) < 1e-9 * abs(turns)  # on which an integrator has its pole
            result[w != 0] = self._moving(np.where(has_constant_alias, w * (1 - 1e-8), w)[w != 0])
        return result

    def _moving(self, w: np.ndarray) -> np.ndarray:
        network, held = self.network, self.held
        inputs, outputs, is_held = network.inputs, network.outputs, network.kinds == "held"
        continuous = network.continuous_part().solution(w, np.concatenate([held, inputs]))
        from_holds, from_inputs = continuous[..., : len(held)], continuous[..., len(held) :] * ~is_held[inputs]
        added = network.weights[held] @ from_inputs + (held[:, None] == inputs)
        samples = self._samples(self._pulses(self.pulse, w), added)
        variables = from_inputs + from_holds @ (hold(w[:, None], network.times[held])[..., None] * samples)
        variables[:, held] = samples
        return variables[:, outputs]

    def _pulses(self, pulse: PulseTransfer, w: np.ndarray, every: int = 1) -> np.ndarray:
        """From the samples of each hold to each sampler, as frequency × alias × sampler × hold."""
        tick, count, rate = self.clocks.tick, self.clocks.ticks, 2 * np.pi / self.clocks.tick
        aliases = w[:, None] + np.arange(0, count, every) / count * rate
        aliases -= rate * np.rint(aliases / rate)
        pulses = pulse(aliases.ravel()).reshape(*aliases.shape, len(self.held), len(self.held))
        for stride in np.unique(self.clocks.strides[self.slow]):
            holding = hold(aliases, stride * tick) / hold(aliases, tick)
            pulses[..., self.clocks.strides == stride] *= holding[..., None, None]
        return pulses

    def _eliminated(self, pulses: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The equations of the fast variables, how those follow the slow ones, and the equations of the slow ones."""
        fast, slow = self.fast, self.slow
        own = np.eye(len(fast)) - pulses[..., fast[:, None], fast]
        following = np.linalg.solve(own, pulses[..., fast[:, None], slow])
        among_slow = pulses[..., slow[:, None], slow] + pulses[..., slow[:, None], fast] @ following
        folded = np.tile(np.eye(self.unknowns, dtype=complex), (len(pulses), 1, 1))
        places = (slice(None), self.places[:, :, None], self.places[:, None, :])
        np.subtract.at(folded, places, among_slow)  # type: ignore[arg-type]
        return own, following, folded

    def _samples(self, pulses: np.ndarray, added: np.ndarray) -> np.ndarray:
        """The part of each held variable's samples at the frequency itself, at which `added` enters."""
        fast, slow, first = self.fast, self.slow, self.places[0]
        own, following, folded = self._eliminated(pulses)
        samples = np.zeros_like(added)
        samples[:, fast] = np.linalg.solve(own[:, 0], added[:, fast])
        driving = np.zeros((len(added), self.unknowns, added.shape[-1]), complex)
        driving[:, first] = added[:, slow] + pulses[:, 0, slow[:, None], fast] @ samples[:, fast]
        samples[:, slow] = np.linalg.solve(folded, driving)[:, first]
        samples[:, fast] += following[:, 0] @ samples[:, slow]
        return samples

    def _log_determinant(self, pulses: np.ndarray) -> np.ndarray:
        own, _, folded = self._eliminated(pulses)
        (own_sign, own_size), (sign, size) = np.linalg.slogdet(own), np.linalg.slogdet(folded)
        with np.errstate(divide="ignore"):
            return own_size.sum(axis=1) + size + np.log(own_sign.prod(axis=1) * sign)


class DigitalLoop(SampledResponse):
    """L of a loop in which every path is sampled, from 1 + L = det(closed) / det(open).

    The loop is opened for a frequency and its aliases at the sample time `period`, and stays closed for all others.
    That is the longest period for which L is proportional to the loop's gain. If it is the whole cycle, L is the loop's
    pulse transfer function.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.closed, self.error = converged(network.closed(-1.0), self.clocks.tick)
        self.pulse = PulseTransfer(network, self.clocks.tick, self.closed.order)
        for stride in sorted({self.clocks.ticks, *self.clocks.strides.tolist(), 1}, reverse=True):
            self.period = stride * self.clocks.tick
            if is_proportional := self._is_proportional():
                break
        self.is_pulse_transfer = is_proportional and stride == self.clocks.ticks

    def _is_proportional(self) -> bool:
        """Whether twice the gain at the break gives twice this L, as it does if one sequence carries all paths."""
        w = np.array([0.04, 0.5, 2.2]) / self.period
        once, twice = self._loop(w), self._loop(w, 2.0)
        return bool(np.allclose(twice, 2 * once, rtol=1e-7, atol=1e-11))

    def _moving(self, w: np.ndarray) -> np.ndarray:
        return self._loop(w)[:, None, None]

    def _loop(self, w: np.ndarray, gain: float = 1.0) -> np.ndarray:
        whole, every = self._pulses(self.closed, w), round(self.clocks.cycle / self.period)
        opened = whole.copy()
        opened[:, ::every] = self._pulses(self.pulse, w, every)
        below = self._log_determinant(opened)
        if np.isinf(below).any():
            raise np.linalg.LinAlgError
        whole[:, ::every] += (gain - 1) * (whole[:, ::every] - opened[:, ::every])
        return np.expm1(self._log_determinant(whole) - below)


class MixedLoop(SampledResponse):
    """L of a loop with a continuous path, as a frequency response analyser finds it while the loop is closed."""

    def __init__(self, network: Network) -> None:
        closed = network.closed(-1.0)
        super().__init__(closed.between(closed.inputs, np.array([closed.outputs[0], closed.inputs[0]])))

    def __call__(self, w: np.ndarray) -> np.ndarray:
        returned, sent = super().__call__(w)
        if not sent.all():
            raise DiagramError("The loop has a pole at one of these frequencies. Use frequencies above 0.")
        return (returned / sent)[None]


def response_of(network: Network) -> Response:
    """The response from the inputs of a network to its outputs."""
    return SampledResponse(network) if (network.kinds == "held").any() else Response(network)


def loop_response(network: Network) -> Response:
    """L of a network that is closed by negative feedback from its output to its input."""
    is_held = network.kinds == "held"
    if not is_held.any():
        return Response(network)
    if not is_held[network.inputs[0]]:
        return MixedLoop(network) if network.has_path_avoiding(is_held) else DigitalLoop(network)
    clocks = Clocks.of(network)
    if network.times[network.inputs[0]] < 0.75 * clocks.cycle:
        return DigitalLoop(network)
    response = SampledResponse(network)  # broken where one sequence carries everything, the loop has no more to it
    response.period, response.is_pulse_transfer = clocks.cycle, True
    return response
