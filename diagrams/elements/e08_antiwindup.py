"""The anti-windup schemes side by side

Skogestad (2025), More switching, more elements and more inventory control, element E8, Appendix C.6.

Assumptions:
- The model is ours: 1 °C per % of heating, with a lag of 10 min and a dead time of 1 min, under SIMC settings.
- From 10 to 110 min the setpoint is out of reach, and the controller meets its own limit of 100 %.
- From 190 to 290 min an override after the controller allows only 50 %. The two simple schemes, which limit the
  bias or the output, cannot see that.
- The plot shows a variant with one more loop, "output". Limiting the output by updating u0 is taken as very fast
  tracking of the controller's own limit, with tt = 0.1 min.
- Clamping is not in the lecture.
- The loop "none" winds up on purpose, and so do "bias" and "output" under the override.
"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning
from loopwright.diagrams.checks import Check, claim, derived

from ._plots import close_ups
from ._responses import between, first_time, gap

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLANT = tuning.Model(1, 10, 1)
pi = tuning.simc(**PLANT)
ALL_SCHEMES = {
    "tracking": ("tracking, tt = ti/2", b.PI(**pi, lo=0, hi=100, u0=60, tt=pi.ti / 2)),
    "external": ("external reset", b.PI(**pi, lo=0, hi=100, u0=60, antiwindup="external")),
    "clamping": ("clamping", b.PI(**pi, lo=0, hi=100, u0=60, antiwindup="clamping")),
    "bias": ("bias limit", b.PI(**pi, lo=0, hi=100, u0=60, antiwindup="bias")),
    "output": ("output limit", b.PI(**pi, lo=0, hi=100, u0=60, tt=0.1)),
    "none": ("none", b.PI(**pi, lo=0, hi=100, u0=60, antiwindup="none")),
}
SCHEMES = {name: scheme for name, scheme in ALL_SCHEMES.items() if name != "output"}


def side_by_side(schemes: Mapping[str, tuple[str, b.PI]]) -> lw.Diagram:
    d = lw.Diagram("Anti-windup schemes", t_end=360, dt=0.05, time_unit="min")
    d["sp"] = b.Steps(60, {10: 102, 110: 90, 160: 54})
    d["allowed"] = b.Steps(100, {190: 50, 290: 100})
    for name, (_, controller) in schemes.items():
        d[f"c_{name}"] = controller(sp=d["sp"], pv=d[name], track=None if name == "output" else d[f"u_{name}"])
        d[f"u_{name}"] = b.Min()(d[f"c_{name}"], d["allowed"])
        d[name] = b.FOPTD(**PLANT, u0=60, y0=60)(d[f"u_{name}"])
        d[f"b_{name}"] = d[f"c_{name}.v"] - pi.kc * (d["sp"] - d[name])
    legend = {name: entry for name, (entry, _) in schemes.items()}
    d.panel("Temperature [°C]", legend, {"sp": "setpoint"}, colours={"sp": "black"})
    d.panel("Applied heating [%]", {f"u_{name}": entry for name, entry in legend.items()})
    d.panel("Bias [%]", {f"b_{name}": entry for name, entry in legend.items()})
    return d


on_purpose = {"windup": "The loops 'none' and 'bias' show the schemes that cannot see an override."}
d = diagram = side_by_side(SCHEMES)
variant = side_by_side(ALL_SCHEMES)


def drawings() -> dict[str, lw.Drawing]:
    return {"A controller that tracks what an override lets through": lw.draw(d, only="tracking")}


def figure(run: lw.Run) -> "Figure":
    return close_ups(
        lw.simulate(variant, params=run.params),
        {
            "At its own limit, and back": (0, 150),
            "Off the lower limit": (158, 188),
            "An override, and back": (275, 325),
        },
    )


def extremes(run: lw.Run, name: str, lowest: float, highest: float) -> Iterator[Check]:
    y, label = run[name], ALL_SCHEMES[name][0]
    yield derived(f"After the lower limit: lowest, {label} [°C]", y[between(run, 160, 190)].min(), lowest, 0.02)
    yield derived(f"After the override: peak, {label} [°C]", y[between(run, 290, 330)].max(), highest, 0.02)


def transients(run: lw.Run) -> Iterator[Check]:
    """Against an integration by SciPy."""
    yield from extremes(run, "tracking", 54.09, 53.99)
    yield from extremes(run, "external", 52.30, 54.32)
    yield from extremes(run, "bias", 47.14, 61.77)
    yield from extremes(run, "none", 51.08, 80.69)
    released = first_time(run, run["u_none"] < 100, 110)
    yield derived("Without anti-windup the heating stays full until [min]", released, 159.6, 0.1)


def variant_transients(run: lw.Run) -> Iterator[Check]:
    return extremes(run, "output", 54.54, 58.89)


def checks(run: lw.Run) -> Iterator[Check]:
    more = lw.simulate(variant)
    for where, time, limit, error in (("Own limit", 109, 100, 2), ("Override", 289, 50, 4)):
        before, now = run.at(time - 10), run.at(time)
        yield derived(f"{where}: with tt = ti the bias is the limit [%]", now["b_external"], limit, 0.01)
        yield derived(f"{where}: the bias with tt = ti/2 [%]", now["b_tracking"], limit - pi.kc * error / 2, 0.02)
        yield derived(f"{where}: the limited bias stops at 100 %", now["b_bias"], 100, 1e-6)
        yield derived(f"{where}: the limited output stops at 100 %", more.at(time)["c_output.v"], 100, 0.3)
        winding = (now["b_none"] - before["b_none"]) / 10
        yield derived(f"{where}: a free bias climbs [% per min]", winding, pi.ki * error, 0.005)
    yield derived("Own limit: the clamped bias rests where it began [%]", run.at(20)["b_clamping"], 60, 1e-6)
    yield derived("Override: the clamped bias rests [%]", run.at(289)["b_clamping"], run.at(195)["b_clamping"], 1e-9)
    alike = lw.simulate(diagram, params={"c_tracking.tt": pi.ti})
    yield derived("External reset is tracking with tt = ti [°C]", gap(alike["tracking"], alike["external"]), 0, 1e-9)
    peak = {name: run[name][between(run, 290)].max() for name in SCHEMES}
    seeing = max(peak["tracking"], peak["external"], peak["clamping"])
    yield claim("After the override, schemes that see the applied input overshoot least", seeing < peak["bias"])
    yield claim("No anti-windup overshoots most", peak["bias"] < peak["none"])
    yield from transients(run)
    yield from variant_transients(more)
