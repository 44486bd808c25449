"""Steps S1 to S7 of Reyes-Lúa, Zotică, Forsman and Skogestad (2019), Systematic design of split range controllers."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from itertools import accumulate, pairwise
from typing import Literal, TypeVar

import numpy as np

from loopwright.blocks.errors import DiagramError, UnknownNameError, suggest
from loopwright.blocks.signals import Signal

from . import _checks
from ._records import Keywords, Settings

Range = tuple[tuple[float, float], tuple[float, float]]
_Value = TypeVar("_Value", float, np.ndarray, Signal)


@dataclass(frozen=True)
class SplitInput:
    """One input of a split range controller.

    `settings` is the PI controller that the input would have alone (S3); its sign is that of the process gain.
    `lo` and `hi` are its limits (S2), and `rest` names the one where it is cheapest to leave it (S5.1).
    Of the inputs that push the same way, the one of least `cost` is used first, and of equals the first given (S5.3).
    An actuator that works in two ranges is two inputs that name it in `drives`.
    """

    settings: Settings
    _: KW_ONLY
    lo: float = 0.0
    hi: float = 1.0
    rest: Literal["lo", "hi"] = "lo"
    cost: float = 0.0
    drives: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.settings, Settings) or self.settings.td:
            raise DiagramError(
                f"A split range input needs PI settings, such as simc(k, tau, theta), not {self.settings!r}."
            )
        _checks.interval("an input's range", self.lo, self.hi)
        _checks.finite("An input's cost", self.cost)
        if self.rest not in ("lo", "hi"):
            raise DiagramError(f"rest must be 'lo' or 'hi', the limit at which the input waits, not {self.rest!r}.")


@dataclass(frozen=True)
class SplitRangeDesign(Keywords):
    """A common PI controller with output v, and the map u = u0 + alpha v of each input.

    It unpacks as `kc` and `ti`. The dictionaries go by input name, from low v to high v; `ranges` goes by actuator.
    """

    kc: float
    ti: float
    v_min: float
    v_max: float
    v_rest: float  # where every input is at its rest position
    settings: dict[str, Settings]  # what each input would have alone
    alpha: dict[str, float]
    delta_v: dict[str, float]
    u0: dict[str, float]
    v_start: dict[str, float]  # where each input leaves its rest position
    ranges: dict[str, Range | list[Range]]  # the argument of the SplitRange block

    def keys(self) -> tuple[str, ...]:
        """Return the names that `**` unpacks."""
        return ("kc", "ti")

    @property
    def order(self) -> tuple[str, ...]:
        """The inputs from low v to high v."""
        return tuple(self.alpha)

    def bias(self, name: str, u_start: _Value) -> _Value:
        """Return the bias with which the input `name` takes over at `u_start`, not at its fixed limit (section 3.2).

        An input behind a selector needs that. `u_start` may be a number, an array or a signal.
        """
        if name not in self.alpha:
            raise UnknownNameError(f"The design has no input {name!r}; {suggest(name, self.alpha)}")
        return u_start - self.alpha[name] * self.v_start[name]


def split_range(
    inputs: Mapping[str, SplitInput],
    *,
    ti: float | str | None = None,
    match: Literal["slow", "fast"] = "slow",
    v_range: tuple[float, float] = (0.0, 1.0),
    v_rest: float | None = None,
) -> SplitRangeDesign:
    """Design a split range controller whose slopes give every input the gain that it would have alone.

    match="slow":  kc_i = alpha_i kc               (Eq. 3)
    match="fast":  kc_i / ti_i = alpha_i kc / ti   (Eq. 4)
    v_max − v_min = Σ (hi_i − lo_i) / |alpha_i|    (Eq. 7)

    The common gain is positive: a higher v raises the controlled variable.

    Args:
        inputs: each input by its name.
        ti: a number, the name of the input that works most of the time, or "mean". Left out, it is the safe choice:
            the longest of the inputs' integral times for "slow", the shortest for "fast".
        match: which of the equations holds.
        v_range: the range of the controller's output v.
        v_rest: slides `v_range`, keeping its width, so that all inputs rest at that v.

    Returns:
        The common controller, and the `ranges` for `b.SplitRange`.

    Example:
        >>> from loopwright.tuning import Settings, SplitInput, split_range
        >>> design = split_range({"cool": SplitInput(Settings(-1, 10)), "heat": SplitInput(Settings(1, 10))})
        >>> design.kc, design.ranges["heat"]
        (0.5, ((0.5, 1.0), (0.0, 1.0)))
    """
    _check_inputs(inputs)
    if match not in ("slow", "fast"):
        raise DiagramError(f"match must be 'slow' (equal gains) or 'fast' (equal integral gains), not {match!r}.")
    try:
        v_min, v_max = v_range
    except (TypeError, ValueError):
        raise DiagramError(f"v_range must be a pair (low, high), not {v_range!r}.") from None
    v_min, v_max = _checks.interval("v_range", v_min, v_max)

    lowering, raising = _order(inputs)
    ordered = {name: inputs[name] for name in lowering + raising}
    settings = {name: item.settings for name, item in ordered.items()}
    common_ti = _common_ti(ti, match, settings)
    wanted = {name: own.kc if match == "slow" else own.ki * common_ti for name, own in settings.items()}

    kc = (v_max - v_min) / sum((item.hi - item.lo) / abs(wanted[name]) for name, item in ordered.items())
    alpha = {name: wanted[name] / kc for name in ordered}
    delta_v = {name: (item.hi - item.lo) / abs(alpha[name]) for name, item in ordered.items()}

    splits = [*list(accumulate(delta_v.values(), initial=v_min))[:-1], v_max]
    if v_rest is not None:
        splits = [v - splits[len(lowering)] + _checks.finite("v_rest", v_rest) for v in splits]
    lines: dict[str, Range] = {}
    for (name, item), v_ends in zip(ordered.items(), pairwise(splits), strict=True):
        lo, hi = float(item.lo), float(item.hi)
        lines[name] = (v_ends, (lo, hi) if alpha[name] > 0 else (hi, lo))

    return SplitRangeDesign(
        kc=kc,
        ti=common_ti,
        v_min=splits[0],
        v_max=splits[-1],
        v_rest=splits[len(lowering)],
        settings=settings,
        alpha=alpha,
        delta_v=delta_v,
        u0={name: u[0] - alpha[name] * v[0] for name, (v, u) in lines.items()},
        v_start={name: v[0] if name in raising else v[1] for name, (v, _) in lines.items()},
        ranges=_by_actuator(lines, inputs),
    )


def _check_inputs(inputs: Mapping[str, SplitInput]) -> None:
    if not isinstance(inputs, Mapping) or not inputs:
        raise DiagramError("split_range needs at least one input, as {'name': SplitInput(simc(k, tau, theta))}.")
    for name, item in inputs.items():
        if not isinstance(item, SplitInput):
            raise DiagramError(f"Input {name!r} is {item!r}. Give SplitInput(settings, lo=, hi=, cost=).")


def _order(inputs: Mapping[str, SplitInput]) -> tuple[list[str], list[str]]:
    """Step S5: the inputs that lower and those that raise the output when they leave rest, each by rising v."""
    by_cost = sorted(inputs, key=lambda name: inputs[name].cost)
    raising = [name for name in by_cost if (inputs[name].settings.kc > 0) == (inputs[name].rest == "lo")]
    return [name for name in reversed(by_cost) if name not in raising], raising


def _common_ti(choice: float | str | None, match: str, settings: Mapping[str, Settings]) -> float:
    """Step S4."""
    times = [own.ti for own in settings.values()]
    if choice is None:
        ti = max(times) if match == "slow" else min(times)
    elif not isinstance(choice, str):
        ti = Settings(1.0, choice).ti
    elif choice in settings:
        ti = settings[choice].ti
    elif choice == "mean":
        ti = sum(times) / len(times)
    else:
        raise DiagramError(
            f"ti={choice!r} is neither a number, 'mean' nor an input; {suggest(choice, ['mean', *settings])}"
        )
    if match == "fast" and math.inf in (ti, *times):
        raise DiagramError("match='fast' compares integral gains, so every ti must be finite. Use match='slow'.")
    return ti


def _by_actuator(lines: Mapping[str, Range], inputs: Mapping[str, SplitInput]) -> dict[str, Range | list[Range]]:
    """One range for each actuator, or a list of them for an actuator that several inputs drive."""
    grouped: dict[str, list[Range]] = {}
    for name, line in lines.items():
        actuator = inputs[name].drives or name
        earlier = grouped.setdefault(actuator, [])
        if earlier and (ends_at := earlier[-1][1][1]) != (starts_at := line[1][0]):
            raise DiagramError(
                f"{actuator!r} would jump from {ends_at:g} to {starts_at:g} where input {name!r} takes over. "
                "Inputs that drive one actuator must meet at the same value: check their lo, hi, rest and signs."
            )
        earlier.append(line)
    return {actuator: found[0] if len(found) == 1 else found for actuator, found in grouped.items()}
