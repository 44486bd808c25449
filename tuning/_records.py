"""Controller settings and low-order models: what the rules return."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from loopwright.blocks.errors import DiagramError, UnknownNameError, suggest

from . import _checks


class Keywords:
    """A frozen record that `**` unpacks into a call. It is no Mapping, so `kc, ti = record` cannot yield the keys."""

    __iter__ = None

    def keys(self) -> tuple[str, ...]:
        raise NotImplementedError

    def __getitem__(self, key: str) -> Any:  # any narrower type would be held against every keyword of the callee
        if key not in self.keys():
            raise UnknownNameError(f"{type(self).__name__} has no key {key!r}; {suggest(key, self.keys())}")
        return getattr(self, key)

    def _store(self, **checked: object) -> None:
        for name, value in checked.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Settings(Keywords):
    """Settings of a P, PI or PID controller, as in `b.PI(**settings, lo=0, hi=1)`.

    ideal:   C = kc (1 + 1/(ti s) + td s)
    series:  C = kc (1 + 1/(ti s)) (1 + td s)

    `kc` carries the sign, and `ti=inf` means no integral action. `td` unpacks only when it is not 0, and `form` with
    it when that is "series": such settings cannot be taken for ideal ones, nor for those of a PI controller.
    """

    kc: float
    ti: float
    td: float = 0.0
    form: Literal["ideal", "series"] = "ideal"

    def __post_init__(self) -> None:
        no_integral = isinstance(self.ti, float) and self.ti == math.inf
        self._store(
            kc=_checks.gain("The controller gain kc", self.kc),
            ti=math.inf if no_integral else _checks.positive("The integral time ti", self.ti),
            td=_checks.not_negative("The derivative time td", self.td),
        )
        if self.form not in ("ideal", "series"):
            raise DiagramError(f"form must be 'ideal' or 'series', not {self.form!r}.")
        if self.td == 0:
            self._store(form="ideal")

    def keys(self) -> tuple[str, ...]:
        """Return the names that `**` unpacks."""
        if self.td == 0:
            return ("kc", "ti")
        return ("kc", "ti", "td", "form") if self.form == "series" else ("kc", "ti", "td")

    @property
    def ki(self) -> float:
        """The integral gain kc/ti, which is the same in both forms."""
        return self.kc / self.ti

    def ideal(self) -> "Settings":
        """Return the same controller in ideal form."""
        if self.form == "ideal":
            return self
        factor = 1 + self.td / self.ti
        return Settings(self.kc * factor, self.ti * factor, self.td / factor)


@dataclass(frozen=True)
class Model(Keywords):
    """G = k e^(−theta s) / ((tau s + 1)(tau2 s + 1)), divided by s if `integrating`.

    It is accepted wherever a plant is, and also unpacks, as in `simc(**model)`. `tau2` and `integrating` unpack only
    when they are set, so a rule or block that cannot use them refuses the model. `tau` is the larger lag.
    """

    k: float
    tau: float
    theta: float
    tau2: float = 0.0
    integrating: bool = False

    def __post_init__(self) -> None:
        lags = (
            _checks.not_negative("The time constant tau", self.tau),
            _checks.not_negative("The time constant tau2", self.tau2),
        )
        self._store(
            k=_checks.gain("The process gain k", self.k),
            tau=max(lags),
            tau2=min(lags),
            theta=_checks.not_negative("The dead time theta", self.theta),
        )

    def keys(self) -> tuple[str, ...]:
        """Return the names that `**` unpacks."""
        return ("k", "tau", "theta", *(name for name in ("tau2", "integrating") if getattr(self, name)))

    @property
    def num(self) -> tuple[float, ...]:
        return (self.k,)

    @property
    def den(self) -> tuple[float, ...]:
        lags = np.trim_zeros([self.tau * self.tau2, self.tau + self.tau2, 1.0], "f")
        return (*lags, 0.0) if self.integrating else tuple(lags)
