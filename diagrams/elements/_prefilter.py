"""What the two examples of setpoint filters share."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, derived

from ._responses import Complex, gap, lag_step, step_response

Transfer = Callable[[Complex], Complex]


def compared_loops(title: str, plant: tuning.Model, beta: float, *, feedforward: bool = False) -> lw.Diagram:
    """A setpoint step under SIMC settings: plain, with `beta`, behind the prefilter, and with ti at the plant's lag.

    `feedforward` adds a loop with method III.
    """
    pi = tuning.simc(**plant)
    d = lw.Diagram(title, t_end=40, dt=0.01, time_unit="s")
    d["sp"] = 1
    d["Fs"] = b.TransferFunction(**tuning.prefilter(plant, pi))(d["sp"])
    d["u_plain"] = b.PI(**pi)(sp=d["sp"], pv=d["plain"])
    d["u_filtered"] = b.PI(**pi)(sp=d["Fs"], pv=d["filtered"])
    d["u_weighted"] = b.PI(**pi, beta=beta)(sp=d["sp"], pv=d["weighted"])
    d["u_imc"] = b.PI(pi.kc, float("inf") if plant.integrating else plant.tau)(sp=d["sp"], pv=d["imc"])
    legend = {
        "imc": "τI = ∞" if plant.integrating else f"τI = {plant.tau:g}",
        "plain": f"τI = {pi.ti:g}",
        "weighted": f"I: with β = {beta:.2f}",
        "filtered": "II: with the prefilter Fs",
    }
    if feedforward:
        method_iii = lw.structures.setpoint_feedforward(b.PI(**pi), tuning.setpoint_feedforward(plant, tau_r=1))
        d["u_feedforward"] = method_iii(sp=d["sp"], pv=d["feedforward"])
        legend["feedforward"] = "III: with feedforward"
    for name in legend:
        d[name] = b.TransferFunction(plant.num, plant.den, plant.theta)(d[f"u_{name}"])
    colours = dict(zip(legend, ("blue", "red", "green", "black", "purple"), strict=False))  # the first four as printed
    d.panel("Output y [–]", legend, colours=colours)
    inputs = {f"u_{name}": entry for name, entry in legend.items()}
    d.panel("Input u [–]", inputs, colours={f"u_{name}": colour for name, colour in colours.items()})
    return d


def distances(run: lw.Run, loop: Transfer, filters: Mapping[str, Transfer]) -> Iterator[Check]:
    """Hold each named response against its setpoint filter times L / (1 + L)."""

    def closed(s: Complex, fs: Transfer) -> Complex:
        return fs(s) * loop(s) / (1 + loop(s))

    for name, fs in filters.items():
        exact = step_response(run.t, partial(closed, fs=fs))
        yield derived(f"Distance from the linear loop, {name}", gap(run[name], exact), 0, 1e-3)


def method_iii_check(run: lw.Run) -> Check:
    return derived("Method III: distance from e^(−s)/(s + 1)", gap(run["feedforward"], lag_step(run.t - 1, 1)), 0, 1e-4)
