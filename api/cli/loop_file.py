"""The diagram file that `fit` writes: the fitted plant under SIMC control, with the fit's uncertainty."""

import hashlib
import itertools
import math
import re
from pathlib import Path

from loopwright import tuning
from loopwright.studies.fit.result import normal_width
from loopwright.studies.fit.step_test import StepFit

STAMP = "# Written by loopwright fit, format 1. It is never replaced once edited: "
SECOND_LAG_TO_IGNORE = 0.05  # of the closed loop's response time

# Text from the trend file enters only through !r, as string literals.
TEMPLATE = '''\
"""A fitted plant under SIMC control: a step of the setpoint, and then of a load at the plant's input

Assumptions:
- The plant is linear, and rests at u0 and y0.
- The input has no limits. Give the controller the real ones as lo= and hi=.
- The uncertain parameters vary independently, each as the fit's 95 % interval says. That covers the noise of the
  test, and not a plant that changes with its load or with age.
"""

from scipy.stats import truncnorm

import loopwright as lw
from loopwright import blocks as b

trend_file = {source!r}
u_label = {u_label!r}
y_label = {y_label!r}

{names} = {values}
u0, y0 = {u0!r}, {y0!r}
tau_c = {tau_c}  # the closed loop's time constant: longer is slower and more robust
settings = lw.tuning.simc({simc})

diagram = d = lw.Diagram(f"Loop from {{trend_file}}", t_end={t_end:g}, dt={dt:g}, method="zoh", time_unit={time_unit!r})
d["sp"] = b.Steps(y0, {{{sp_at:g}: y0 + {sp_step:g}}})
d["load"] = b.Steps(0, {{{load_at:g}: {load_step:g}}})
d["u"] = b.{controller}(**settings, u0=u0)(sp=d["sp"], pv=d["y"])
d["y"] = b.{plant}, u0=u0, y0=y0)(d["u"] + d["load"])
d["iae"] = b.IAE()(d["sp"] - d["y"])
d["travel"] = b.TotalVariation()(d["u"])
d.panel(y_label, {{"y": "output", "sp": "setpoint"}})
d.panel(u_label, {{"u": "input"}})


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


def plausible_range(found: StepFit, name: str, widths: float = 1.0) -> tuple[float, float]:
    """A parameter's interval, widened by a factor, but kept finite and from a change of sign."""
    value, (lo, hi) = found.values[name], found.intervals[name]
    size = abs(value) if name in ("k", "tau") else max(found.values["tau"], value, found.spacing)
    reach = min(widths * max(hi - value, value - lo, 1e-4 * size), 10 * size)
    nearest_zero = abs(value) / 10 if name in ("k", "tau") else 0.0
    ends = sorted(math.copysign(end, value) for end in (max(abs(value) - reach, nearest_zero), abs(value) + reach))
    return ends[0], ends[1]


def loop_source(found: StepFit, tau_c: float | None, source: str, u_label: str, y_label: str, time_unit: str) -> str:
    """The text of the file. Without `tau_c`, SIMC's own choice holds: the dead time."""
    k, tau, theta, tau2 = (found.values.get(name, 0.0) for name in ("k", "tau", "theta", "tau2"))
    closed = theta if tau_c is None else tau_c
    plant, simc, controller = "FOPTD(k, tau, theta", "k, tau, theta, tau_c", "PI"
    if found.model == "integrating":
        plant, simc = "IPTD(k, theta", "k, 0, theta, tau_c, integrating=True"
    elif found.model == "second-order":
        plant, simc, controller = "SOPTD(k, tau, tau2, theta", f"{simc}, tau2=tau2", "PID"
        if tau2 < SECOND_LAG_TO_IGNORE * (closed + theta):
            simc, controller = "k, tau + tau2 / 2, theta + tau2 / 2, tau_c", "PI"  # the half rule
    ti = tuning.simc(k, tau, theta, closed, integrating=found.model == "integrating").ti
    dt = _round_down(min((closed + theta) / 50, ti / 2, tau2 / 20 if controller == "PID" else math.inf))
    phase = _round_down(40 * (closed + theta))
    load_step = _round_down(float(found.u.values.max() - found.u.values.min()) / 5)
    sp_step = _round_down(abs(k) * load_step * (min(1.0, 4 * (closed + theta) / tau) if tau else 4 * (closed + theta)))
    distributions = []
    for name in found.intervals:
        std = max(abs(end - found.values[name]) for end in plausible_range(found, name)) / normal_width(0.95)
        lo, hi = plausible_range(found, name, widths=2)
        distributions.append(f'    "{block_parameter(found, name)}": around({name}, {std:.3g}, {lo:.6g}, {hi:.6g}),')
    return TEMPLATE.format(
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
        dt=dt,
        sp_at=phase / 10,
        sp_step=sp_step,
        load_at=1.1 * phase,
        load_step=load_step,
        controller=controller,
        plant=plant,
        uncertainty="\n".join(distributions),
    )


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
