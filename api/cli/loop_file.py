"""The diagram file that `fit` writes: the fitted plant under SIMC control, with the fit's uncertainty."""

import hashlib
import itertools
import math
import re
from pathlib import Path

from loopwright.studies.fit.result import normal_width
from loopwright.studies.fit.safe_tuning import Design, plausible_range, uses_derivative
from loopwright.studies.fit.step_result import FittedValve, StepFit

STAMP = "# Written by loopwright fit, format 1. It is never replaced once edited: "
NOT_SOUND = "NOT SOUND: these settings may make the real loop unstable."
VALVES = {  # the block's call, and its name for the band
    "backlash": ("Backlash(band", "width"),
    "stiction": ("Stiction(band", "band"),
    "stick-slip": ("StickSlip(band, jump", "band"),
}

# Text from the trend file enters only through !r, as string literals.
TEMPLATE = '''\
"""A fitted plant under SIMC control: a step of the setpoint, and then of a load at the plant's input

Assumptions:
- The plant is linear{behind}, and rests at u0 and y0.
- The input has no limits. Give the controller the real ones as lo= and hi=.
- The uncertain parameters vary independently, each as the fit's 95 % interval says. That covers the noise of the
  test, and not a plant that changes with its load or with age.
"""

{imports}from scipy.stats import truncnorm

import loopwright as lw
from loopwright import blocks as b

trend_file = {source!r}
u_label = {u_label!r}
y_label = {y_label!r}

{names} = {values}
{valve_values}u0, y0 = {u0!r}, {y0!r}
tau_c = {tau_c}  # the closed loop's time constant: longer is slower and more robust
settings = lw.tuning.simc({simc})
{warning}
diagram = d = lw.Diagram(f"Loop from {{trend_file}}", t_end={t_end:g}, {stepping}, time_unit={time_unit!r})
d["sp"] = b.Steps(y0, {{{sp_at:g}: y0 + {sp_step:g}}})
d["load"] = b.Steps(0, {{{load_at:g}: {load_step:g}}})
d["u"] = b.{controller}(**settings, u0=u0)(sp=d["sp"], pv=d["y"])
{valve_block}d["y"] = b.{plant}, u0=u0, y0=y0)(d["{driver}"] + d["load"])
d["iae"] = b.IAE()(d["sp"] - d["y"])
d["travel"] = b.TotalVariation()(d["u"])
d.panel(y_label, {{"y": "output", "sp": "setpoint"}})
d.panel(u_label, {{"u": "input"{valve_curve}}})


def around(value, std, lo, hi):
    """A normal distribution, cut off at lo and hi."""
    return truncnorm((lo - value) / std, (hi - value) / std, value, std)


uncertainty = {{
{uncertainty}
}}
'''


def block_parameter(found: StepFit, name: str) -> str:
    """The name by which the file's diagram knows a fitted parameter."""
    return "y.tau1" if name == "tau" and found.model == "second-order" else f"y.{name}"


def loop_source(found: StepFit, tuned: Design, source: str, u_label: str, y_label: str, time_unit: str) -> str:
    """The text of the file."""
    tau_c = tuned.tau_c
    k, tau, theta, tau2 = (found.values.get(name, 0.0) for name in ("k", "tau", "theta", "tau2"))
    closed = theta if tau_c is None else tau_c
    plant, simc, controller = "FOPTD(k, tau, theta", "k, tau, theta, tau_c", "PI"
    if found.model == "integrating":
        plant, simc = "IPTD(k, theta", "k, 0, theta, tau_c, integrating=True"
    elif found.model == "second-order":
        plant, simc, controller = "SOPTD(k, tau, tau2, theta", f"{simc}, tau2=tau2", "PID"
        if not uses_derivative(found, closed):
            simc, controller = "k, tau + tau2 / 2, theta + tau2 / 2, tau_c", "PI"  # the half rule
    dt = _round_down(min((closed + theta) / 50, tuned.settings.ti / 2, tau2 / 20 if controller == "PID" else math.inf))
    phase = _round_down(40 * (closed + theta))
    band = found.valve.band if found.valve else 0.0  # a step within it would show only that the valve stands still
    load_step = _round_down(max(float(found.u.values.max() - found.u.values.min()) / 5, 4 * band))
    sp_step = _round_down(abs(k) * load_step * (min(1.0, 4 * (closed + theta) / tau) if tau else 4 * (closed + theta)))
    distributions = []
    for name in found.intervals:
        std = max(abs(end - found.values[name]) for end in plausible_range(found, name)) / normal_width(0.95)
        lo, hi = plausible_range(found, name, widths=2)
        distributions.append(f'    "{block_parameter(found, name)}": around({name}, {std:.3g}, {lo:.6g}, {hi:.6g}),')
    if valve := found.valve:
        lo, hi = max(min(valve.interval[0], 0.999 * band), 0.0), max(valve.interval[1], 1.001 * band)
        spread = f"{(hi - lo) / 2 / normal_width(0.95):.3g}, {lo:.6g}, {hi:.6g}"
        distributions.append(f'    "valve.{VALVES[valve.kind][1]}": around(band, {spread}),')
    warning = " ".join([NOT_SOUND, *tuned.warnings])
    return TEMPLATE.format(
        **_valve_parts(found.valve),
        imports="import warnings\n\n" if tuned.warnings else "",
        warning=f"warnings.warn({warning!r}, stacklevel=1)\n" if tuned.warnings else "",
        source=source,
        u_label=u_label,
        y_label=y_label,
        time_unit=time_unit,
        names=", ".join(found.intervals),
        values=", ".join(f"{found.values[name]:.6g}" for name in found.intervals),
        u0=_rounded(found.u0, load_step),
        y0=_rounded(found.y0, sp_step),
        tau_c="theta" if tau_c is None else f"{tau_c:.6g}",
        simc=simc,
        t_end=2.1 * phase,
        stepping=f'dt={dt:g}, method="{"auto" if found.valve else "zoh"}"',  # a fixed step misses a valve's breakaway
        sp_at=phase / 10,
        sp_step=sp_step,
        load_at=1.1 * phase,
        load_step=load_step,
        controller=controller,
        plant=plant,
        uncertainty="\n".join(distributions),
    )


def _valve_parts(valve: FittedValve | None) -> dict[str, str]:
    if valve is None:
        return {"behind": "", "valve_values": "", "valve_block": "", "valve_curve": "", "driver": "u"}
    jump = f"jump = {valve.jump:.6g}\n" if valve.kind == "stick-slip" else ""
    return {
        "behind": " behind its valve",
        "valve_values": f"band = {valve.band:.6g}  # the valve's {valve.kind}, in the input's unit\n{jump}",
        "valve_block": f'd["valve"] = b.{VALVES[valve.kind][0]}, y0=u0)(d["u"])\n',
        "valve_curve": ', "valve": "valve"',
        "driver": "valve",
    }


def _round_down(size: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(size) + 1e-9)
    return decade * max(digit for digit in (1, 2, 5) if digit * decade <= size * (1 + 1e-8))


def _rounded(level: float, step: float) -> float:
    return round(level, 3 - math.floor(math.log10(step)))


def write_unless_edited(wanted: Path, source: str) -> Path:
    """Write the file; but if one of that name is not as `fit` left it, write beside it under a numbered name."""
    numbered = (wanted.with_stem(f"{wanted.stem}_{number}") for number in itertools.count(2))
    file = next(file for file in itertools.chain([wanted], numbered) if not file.exists() or _is_unedited(file))
    file.write_text(_stamped(source), encoding="utf-8")
    return file


def _stamped(source: str) -> str:
    return f"{source}\n{STAMP}{hashlib.sha256(source.encode()).hexdigest()[:16]}\n"


def _is_unedited(file: Path) -> bool:
    text = file.read_text(encoding="utf-8", errors="replace") if file.is_file() else ""
    return text == _stamped(text.rpartition(f"\n{STAMP}")[0])


def safe_stem(file: Path) -> str:
    """A file's name as one that Python can import and a shell needs no quotes for."""
    return re.sub(r"\W+", "_", file.stem).strip("_")[:60] or "trend"
