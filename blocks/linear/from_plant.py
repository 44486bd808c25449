"""Blocks that take a whole plant in place of their own parameters, as in `FOPTD(plant)`."""

import functools
import math
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from loopwright.blocks.core.arrays import as_list
from loopwright.blocks.errors import DiagramError, KeywordError
from loopwright.blocks.locations import user_location
from loopwright.blocks.signals import Real, Signal

from .conversion import Coefficient, are_numbers, is_zero, trimmed, without_roundoff
from .plant import LinearBlock, is_plant, is_same, read_plant

_UNSET = {"y0": 0.0, "u0": 0.0, "x0": 0.0, "lo": -math.inf, "hi": math.inf, "outputs": None}


class FromPlant(LinearBlock):
    """A linear block whose first argument may be a plant. It takes over the dead time and the operating point."""

    _dynamics: ClassVar[tuple[str, ...]] = ()
    """The parameters that a plant replaces."""

    def __init_subclass__(cls) -> None:
        has_own_constructor = "__init__" in vars(cls)
        super().__init_subclass__()
        construct, names = cls.__init__, list(cls._fields)

        @functools.wraps(construct)
        def accepting(self: FromPlant, /, *args: object, **keywords: object) -> None:
            given = dict(zip(names, args, strict=False)) | keywords
            if len(given) == len(args) + len(keywords) and cls._is_given_a_plant(given):
                args, keywords = (), cls._with_plant(given)
            construct(self, *args, **keywords)

        if not has_own_constructor:
            cls.__init__ = accepting  # type: ignore[method-assign, assignment]

    @classmethod
    def _parameters_for(cls, plant: object, name: str) -> Mapping[str, object]:
        """The parameters in `_dynamics`, and `theta`. `name` is the plant's name in errors."""
        raise NotImplementedError

    @classmethod
    def _is_given_a_plant(cls, given: Mapping[str, object]) -> bool:
        first, *others = (given.get(name) for name in cls._dynamics)
        is_own_list = isinstance(first, tuple | list) and any(other is not None for other in others)
        return not is_own_list and is_plant(first)

    @classmethod
    def _with_plant(cls, given: Mapping[str, object]) -> dict[str, object]:
        title, plant = cls.__name__, given[cls._dynamics[0]]
        found = dict(cls._parameters_for(plant, f"{title}'s plant"))
        if any(given.get(name) is not None for name in cls._dynamics[1:]):
            raise KeywordError(
                f"{title} takes {', '.join(cls._dynamics[:-1])} and {cls._dynamics[-1]}, or else one plant"
                f" ({user_location()}). After a plant, give the rest by name, as in theta=… or y0=…"
            )
        if is_zero(found.get("theta")):
            del found["theta"]
        found |= settings_of(plant)
        if "outputs" not in cls._fields:
            found.pop("outputs", None)
        if "u0" not in cls._fields and not is_same(found.pop("u0", 0.0), found.get("y0", 0.0)):
            raise DiagramError(f"{title} needs u0 = y0, and its plant's differ ({user_location()}). Use FOPTD.")
        rest = {name: value for name, value in given.items() if name not in cls._dynamics}
        for name in found:
            if name in rest:
                raise DiagramError(
                    f"{title} got {name} twice, from its plant and as an argument ({user_location()}). Give it once."
                )
            if name not in cls._fields:
                raise DiagramError(
                    f"{title} has no {name}, so its plant's would be lost ({user_location()})."
                    f" Use a block that has {name}, or give a plant without it."
                )
        return found | rest


def settings_of(plant: object) -> dict[str, object]:
    """What a block has set besides its transfer function: its operating point, start, limits and output names."""
    if not isinstance(plant, LinearBlock):
        return {}
    values = {name: getattr(plant, name) for name in _UNSET if name in plant._fields}
    if "y0" in values and not values.keys() & {"u0", "lo"}:  # a filter or a delay rests with its input at y0
        values["u0"] = values["y0"]
    return {
        name: entries[0] if len(entries) == 1 and name != "outputs" else entries
        for name, entries in zip(values, map(as_list, values.values()), strict=True)
        if not all(entry is None or is_same(entry, _UNSET[name]) for entry in entries)
    }


class LowOrderForm(NamedTuple):
    """k (lead·s + 1) e^(−theta·s) / (a2·s² + a1·s + 1), times any integrator."""

    k: Coefficient
    lead: Coefficient
    a1: Coefficient
    a2: Coefficient
    theta: object


def low_order_form(plant: object, name: str, *, poles: int, zeros: int = 0, integrators: int = 0) -> LowOrderForm:
    """Read a plant with just so many integrators, and at most so many other poles and zeros."""
    num, den, theta = read_plant(plant, name)
    if isinstance(plant, LinearBlock) and is_zero(getattr(plant, "lead", None)):
        num = num[-1:]  # k · 0 is not known to be 0 if k is a parameter
    num, den = trimmed(num) or [0.0], trimmed(den)
    if not den or not all(isinstance(x, Signal) or are_numbers([x]) for x in num + den):
        raise DiagramError(f"{name} needs finite numbers in num and den, and a den that is not 0 ({user_location()}).")
    if are_numbers(num + den):
        num, den = (row.tolist() for row in without_roundoff(np.array(num, float), np.array(den, float)))
    while len(num) > 1 and is_zero(num[-1]) and is_zero(den[-1]):
        num, den = num[:-1], den[:-1]
    num, rising = num[::-1], trimmed(den[::-1])
    if len(den) - len(rising) != integrators:
        raise wrong_form(name, f"its number of integrators is {len(den) - len(rising)}, not {integrators}")
    if len(rising) > poles + 1 or len(num) > zeros + 1:
        raise wrong_form(name, "it has too many poles" if len(rising) > poles + 1 else "it has too many zeros")
    if len(num) > 1 and is_zero(num[0]):
        raise wrong_form(name, "it has a zero at s = 0")
    k, a1, a2 = (x if is_zero(x) or is_same(rising[0], 1) else x / rising[0] for x in (num[0], *rising[1:], 0, 0)[:3])
    if any(isinstance(x, Real) and x < 0 for x in (a1, a2)):
        raise wrong_form(name, "it is unstable")
    return LowOrderForm(k, num[1] / num[0] if len(num) > 1 else 0.0, a1, a2, theta)


def two_lags(plant: object, a1: Coefficient, a2: Coefficient) -> tuple[Coefficient, Coefficient] | None:
    """The time constants of a plant with the denominator a2·s² + a1·s + 1; None if it oscillates."""
    first, second = getattr(plant, "tau1", getattr(plant, "tau", None)), getattr(plant, "tau2", None)
    if first is not None and second is not None:
        is_numeric = are_numbers([first, second, a1, a2])
        if not is_numeric or (first + second, first * second) == (a1, a2):
            return first, second  # the plant's own, free of rounding
    if is_zero(a2):
        return a1, 0.0
    spread = a1 * a1 - 4 * a2
    if isinstance(spread, Real) and spread < 1e-14 * a1 * a1:
        return None if spread < -1e-12 * a1 * a1 else (a1 / 2, a1 / 2)
    larger = (a1 + spread**0.5) / 2
    return larger, a2 / larger


def wrong_form(name: str, reason: str) -> DiagramError:
    return DiagramError(
        f"{name} does not have that block's form: {reason} ({user_location()})."
        " TransferFunction takes any plant, and tuning.half_rule or tuning.step_fit reduces one."
    )
