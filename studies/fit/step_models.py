"""The simple models of a step test as diagrams, and a search for the values from which to fit them."""

import enum
from typing import NamedTuple

import numpy as np

from loopwright.blocks.linear.lags import FOPTD
from loopwright.blocks.linear.transfer import IPTD, TransferFunction
from loopwright.blocks.signals import Signal
from loopwright.blocks.sources.basic import Ramp
from loopwright.blocks.sources.series import TimeSeries
from loopwright.graph.diagram import Diagram
from loopwright.solvers.settings import settings_for
from loopwright.studies.sweep.chunks import Threads
from loopwright.studies.sweep.sampling import sample
from loopwright.studies.sweep.sweeps import run_sweep

from .problem import Series, no_interrupt_warning

ENOUGH_STEPS, MAX_STEPS = 20_000, 1_000_000


class ModelName(enum.StrEnum):
    FOPTD = "foptd"
    SECOND_ORDER = "second-order"
    INTEGRATING = "integrating"


class Record(NamedTuple):
    """A step test, with both signals scaled to a range near 1. The input is 0 at first, and held between changes."""

    u: Series
    y: Series
    spacing: float
    """The usual time between the output's samples."""

    @property
    def first_move(self) -> float:
        return float(self.u.t[1])

    @property
    def span(self) -> float:
        return float(self.y.t[-1])

    @property
    def longest_dead_time(self) -> float:
        return float(self.y.t[-3]) - self.first_move


def model_diagram(model: ModelName, record: Record) -> Diagram:
    """The model, driven by the record's input.

    `free` is the size of the output's free response: a decay, or for an integrator a drift over the record.
    `before` is the input before the record began. At rest both are 0.
    Two lags are their sum `tau` and `balance` = 4 τ1 τ2 / (τ1 + τ2)², which unlike τ1 and τ2 stay apart when τ1 = τ2.
    """
    samples = record.span / record.spacing
    # Several steps to a sample place uneven samples and a fractional dead time more exactly.
    dt = record.spacing * np.ceil(samples / MAX_STEPS) / np.clip(ENOUGH_STEPS // samples, 1, 10)
    d = Diagram(model, t_end=record.span + 2 * record.spacing + 2 * dt, dt=float(dt), method="zoh")
    k, theta, y0, before, free = (d.param(name, 0.0) for name in ("k", "theta", "y0", "before", "free"))
    d["u"] = TimeSeries(record.u.t, record.u.values, hold=True)
    if model == "integrating":
        d["y"] = IPTD(k / record.span, theta, before, y0)(d["u"]) + Ramp(free / record.span)()
        return d
    tau = d.param("tau", record.span)
    if model == "foptd":
        d["y"] = FOPTD(k, tau, theta, before, y0)(d["u"]) + FOPTD(free, tau)(1.0)
        return d
    lags: list[Signal | float] = [tau * tau * d.param("balance", 0.5) / 4, tau, 1.0]
    slope = d.param("free_slope", 0.0)
    d["y"] = TransferFunction([k], lags, theta, before, y0)(d["u"]) + TransferFunction([slope * tau, free], lags)(1.0)
    return d


def best_guesses(diagram: Diagram, record: Record) -> tuple[dict[str, float], dict[str, float]]:
    """The best values on a grid of lags and dead times: for a plant at rest, and for one that is not.

    One sweep gives the unit response for each lag. The gain and the offsets then follow by linear regression, for
    every dead time at once by cross-correlation. So neither a negative gain nor a long dead time needs a lucky start.
    """
    from scipy import fft

    assert isinstance(diagram.dt, float)
    spacing = diagram.dt * max(1, round(record.spacing / diagram.dt))
    places = np.rint(record.y.t / spacing).astype(int)
    counts, y = np.bincount(places), record.y.values - record.y.values.mean()
    t, length = spacing * np.arange(len(counts)), fft.next_fast_len(2 * len(counts), True)
    shifts = int(record.longest_dead_time / spacing) + 1
    params: dict[str, object] = {"k": 1.0, "theta": diagram.dt / 1e6}  # with none, it would need a kernel of its own
    taus = np.array([np.inf])
    if "tau" in diagram:
        per_decade = 8 if len(t) < ENOUGH_STEPS else 3
        params["tau"] = taus = np.geomspace(spacing / 2, 3 * record.span, int(per_decade * np.log10(6 * len(t))))
    with no_interrupt_warning():
        settings, scenarios = (
            settings_for(diagram, None, None, None, None, None),
            sample(params, len(taus), 0, "random"),
        )
        responses = run_sweep(
            diagram, settings, scenarios, Threads(None), [], trace=["y"], interval=spacing, progress=False, watched=0
        ).complete()

    def spectrum(values: np.ndarray) -> np.ndarray:
        return fft.rfft(values, length)

    def sums(data: np.ndarray, response: np.ndarray) -> np.ndarray:
        return fft.irfft(data * response.conj(), length)[:shifts]

    of_counts, of_y = spectrum(counts), spectrum(np.bincount(places, y))
    found: list[list[tuple[float, dict[str, float]]]] = [[], []]
    for tau, response in zip(taus, responses.traces["y"][:, : len(t)], strict=True):
        own = t / record.span if tau == np.inf else -np.expm1(-t / tau)
        own_mean = counts @ own / len(y)
        own = own - own_mean
        own_square, own_y = max(counts @ own**2, 1e-12), own[places] @ y
        of_x = spectrum(response)
        x_sum, x_y, x_own = (sums(data, of_x) for data in (of_counts, of_y, spectrum(counts * own)))
        x_square = sums(of_counts, spectrum(response**2))
        least, x_square = 1e-9 * x_square.max() + 1e-300, x_square - x_sum**2 / len(y)
        for is_moving in (0, 1):
            along = is_moving / own_square
            product, square = x_y - along * x_own * own_y, np.maximum(x_square - along * x_own**2, least)
            explained = product**2 / square + along * own_y**2
            i = int(explained.argmax())
            k = product[i] / square[i]
            free = along * (own_y - k * x_own[i])
            y0 = record.y.values.mean() - k * x_sum[i] / len(y) - free * own_mean
            found[is_moving].append((explained[i], {"k": k, "tau": tau, "theta": i * spacing, "y0": y0, "free": free}))
    at_rest, moving = (max(candidates, key=lambda candidate: candidate[0])[1] for candidates in found)
    return at_rest, moving
