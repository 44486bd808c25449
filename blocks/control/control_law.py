"""The equations that P, I, PI and PID share. Only the options in use become operations."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias, get_args

import numpy as np

from loopwright.blocks.core.events import following_state, has_events, pooled, thin_share
from loopwright.blocks.core.model import Model
from loopwright.blocks.core.parameters import Condition, Number, in_all_runs
from loopwright.blocks.core.terms import Term, bind, minus, weighted_sum
from loopwright.blocks.errors import suggest
from loopwright.blocks.ops import Value, clip, maximum, sqrt, where

AntiWindup: TypeAlias = Literal["tracking", "external", "clamping", "bias", "none"]
Form: TypeAlias = Literal["ideal", "series"]
FILTER_RATIO = 0.1  # tf / td: the usual limit of ten on the derivative's gain


def _proportional(sp: Value, pv: Value, bias: Value, kc: Value) -> Value:
    return kc * (sp - pv) + bias


def _integrating(sp: Value, pv: Value, ki: Value) -> Value:
    return ki * (sp - pv)


def _tracking(sp: Value, pv: Value, ki: Value, track: Value, v: Value, kt: Value) -> Value:
    return ki * (sp - pv) + kt * (track - v)


def _clamping(sp: Value, pv: Value, ki: Value, track: Value, v: Value) -> Value:
    rate = ki * (sp - pv)
    return where(rate * (v - track) > 0.0, 0.0, rate)


def _nearness(track: Value, v: Value, bias: Value, share: Value) -> tuple[Value, Value]:
    """1 where v is the applied value, falling to 0 over a thin layer; and that times the distance."""
    nearness = maximum(1.0 - abs(v - track) / (share * sqrt(v * v + bias * bias) + 1e-100), 0.0)
    return nearness, nearness * (v - track)


def _sliding(sp: Value, pv: Value, ki: Value, excess: Value, nearness: Value, rivals: Value, side: Value) -> Value:
    """`_clamping` without chatter while v slides along the applied value.

    Controllers that slide along each other take turns at a selector, so they share the time in which they integrate.
    """
    rate = ki * (sp - pv)
    return where(rate * (excess + side) > 0.0, rate * nearness / maximum(rivals, 1.0), rate)


def _scaled_difference(k: Value, a: Value, b: Value) -> Value:
    return k * (a - b)


def _per_time(k: Value, time: Value) -> Value:
    """k / time. A time of 0 or below fails the run, since a negative one would reverse the action."""
    return k / (time * where(time > 0.0, 1.0, 0.0))


def _derived(function: Callable[..., Number], *terms: Term) -> Term:
    """A function of terms: a number that is worked out now, unless one of them is a signal."""
    return bind(function, *terms) if any(isinstance(term, str | bind) for term in terms) else function(*terms)


@dataclasses.dataclass
class ControlLaw:
    """One controller's equations on a model. A block that contains several gives each an `owner`.

    The owner "air" has the ports "air_lo", "air_hi", … and the names "air.v", "air.y", …; all share sp and pv.
    """

    m: Model
    owner: str = ""
    kc: Number | None = None
    ki: Number | None = None
    ti: Number = np.inf
    td: Number = 0.0
    tf: Number | None = None
    form: Form = "ideal"
    beta: Number = 1.0
    lo: Number = -np.inf
    hi: Number = np.inf
    u0: Number = 0.0
    tt: Number | None = None
    antiwindup: AntiWindup = "none"
    sample_time: Number | None = None

    def name(self, name: str) -> str:
        """The model's name for one of this controller's values."""
        return f"{self.owner}.{name}" if self.owner else name

    def has(self, port: str) -> bool:
        """Whether one of this controller's ports is wired."""
        return self.m.has(self.port(port))

    def port(self, port: str) -> str:
        """The block's name for one of this controller's ports."""
        return f"{self.owner}_{port}" if self.owner else port

    def setting(self, name: str) -> Term:
        """A setting's signal if that is wired, or else its number."""
        return self.port(name) if self.has(name) else getattr(self, name)

    def has_limit(self, name: str) -> bool:
        """Whether "lo" or "hi" is in use."""
        return self.has(name) or not in_all_runs(getattr(self, name) == (np.inf if name == "hi" else -np.inf))

    def require(self, condition: Condition, rule: str, *settings: str) -> None:
        """As `Model.require`, with the owner in the settings' names."""
        self.m.require(condition, rule, **{self.name(name): getattr(self, name) for name in settings})

    def limited(self, value: Term) -> Term:
        """A value limited to lo…hi."""
        is_limited = self.has_limit("lo") or self.has_limit("hi")
        return _derived(clip, value, self.setting("lo"), self.setting("hi")) if is_limited else value

    def sampled(self, name: str, value: Term) -> Term:
        """A value as it was at the latest sample time, if the controller has one."""
        if self.sample_time is None:
            return value
        value = self.m.let(self.name(f"live_{name}"), value)
        return self.m.discrete(self.name(f"held_{name}"), value, every=self.sample_time, steady=value)

    def bias_for(self, v: Term) -> Term:
        """The bias that gives `v` now."""
        return bind(lambda v, rest: v - rest, v, self._unlimited("sp", self.name("seen"), 0.0))

    def bias_without_error(self, v: Term) -> Term:
        """The bias that would give `v` if pv were at sp."""
        return bind(lambda v, rest: v - rest, v, self._unlimited("sp", "sp", 0.0))

    def define(self, jump: Term | None = None, frozen: Term | None = None, resets: Sequence[str] = ()) -> str:
        """Define the bias, and return the name of v. `frozen` stops the integration; see also `following_state`."""
        self._check()
        seen = self.m.let(self.name("seen"), self._measurement())
        has_bias = jump is not None or np.any(self._integrates())
        bias = self.name("bias")
        v = self.m.let(self.name("unlimited"), self._unlimited("sp", seen, bias if has_bias else self.u0))
        self.m.let(self.name("limited"), self.limited(v))
        if has_bias:
            rate = self._rate(seen if self.form == "series" else "pv")
            rate = rate if frozen is None else bind(where, frozen, 0.0, rate)
            lo, hi = self._bias_limit("lo", -np.inf), self._bias_limit("hi", np.inf)
            following_state(self.m, bias, self.u0, self.sampled("rate", rate), lo=lo, hi=hi, jump=jump, resets=resets)
        return v

    def _check(self) -> None:
        for option, known in (("antiwindup", get_args(AntiWindup)), ("form", get_args(Form))):
            value = getattr(self, option)
            if not isinstance(value, str) or value not in known:
                self.require(False, f"there is no {self.name(option)} {value!r}: {suggest(value, known).rstrip('.')}")
        if not self.has("lo") and not self.has("hi"):
            self.require(self.lo <= self.hi, "lo must not be above hi", "lo", "hi")
        self.require((self.lo < np.inf) & (self.hi > -np.inf), "the limits leave no finite output", "lo", "hi")
        self.require(self.has("track") or not self.has("track_if"), "track_if does nothing unless track is wired too")
        if self.antiwindup == "external":
            self.require(self.ki is None, 'external reset needs a proportional gain; use antiwindup="tracking"')
            rule = 'external reset has tt = ti; for another tt use antiwindup="tracking"'
            self.require(self.tt is None or self.tt == self.ti, rule, "tt", "ti")
        if self.antiwindup == "tracking" and self.ki is not None and self.has("track"):
            self.require(self.tt is not None, "to follow track it needs the tracking time tt, as it has no ti")

    def _scheme(self) -> str:
        if not (self.has("track") or self.has_limit("lo") or self.has_limit("hi")):
            return "none"
        if self.antiwindup == "tracking" and self.ki is not None and self.tt is None:
            return "bias"  # what tracking tends to as tt goes to 0
        return "tracking" if self.antiwindup == "external" else self.antiwindup

    def _integrates(self) -> Condition:
        """In which runs there is integral action."""
        return self.ki is not None or self.has("ti") or self.ti < np.inf

    def _unlimited(self, sp: Term, pv: Term, bias: Term) -> Term:
        v = bias
        if self.kc is not None:
            weighted = sp if in_all_runs(self.beta == 1) else weighted_sum([(self.beta, sp)])
            v = bind(_proportional, weighted, pv, bias, self.setting("kc"))
        return bind(lambda v, ff: v + ff, v, self.port("ff")) if self.has("ff") else v

    def _measurement(self) -> Term:
        """pv with the derivative action added to it."""
        m, tf = self.m, self.td * FILTER_RATIO if self.tf is None else self.tf
        if self.has("td"):
            self.require(tf > 0, "when td is a signal, the filter needs tf, or a typical td, above 0", "td")
        if not np.any(tf > 0):
            return "pv"
        decay = where(tf > 0, 1 / tf, 0.0)
        hold = m.dt if self.sample_time is None and m.method == "zoh" else self.sample_time
        if hold is None:
            m.poles(-decay, exact=True)
        else:  # the mean slope while pv is held: exact for the filter, and right on a ramp however short tf is
            decay = -np.expm1(-decay * hold) / hold
        slope = m.let(self.name("slope"), bind(_scaled_difference, decay, "pv", self.name("filtered")))
        m.state(self.name("filtered"), "pv", self.sampled("slope", slope))
        lead = _derived(lambda td, lag: td - lag, self.setting("td"), tf if self.form == "series" else 0.0)
        return bind(lambda pv, lead, slope: pv + lead * slope, "pv", lead, slope)

    def _rate(self, pv: Term) -> Term:
        m, scheme, integrates, v = self.m, self._scheme(), self._integrates(), self.name("unlimited")
        ki = self.setting("ki") if self.kc is None else _derived(_per_time, self.setting("kc"), self.setting("ti"))
        track: Term = self.name("limited")
        if self.has("track"):
            wired = self.port("track")
            track = bind(where, self.port("track_if"), wired, track) if self.has("track_if") else wired
        rate: Term = bind(_integrating, "sp", pv, ki)
        rest: Term | None = None
        if scheme == "tracking" and self._is_plain_pi():  # the error cancels, and leaves the bias as a lag
            rate = bind(_scaled_difference, self._tracking_gain(), track, self.name("bias"))
        elif scheme == "tracking":
            rate = bind(_tracking, "sp", pv, ki, track, v, self._tracking_gain())
        elif scheme == "clamping":
            # A stopped integrator rests anywhere beyond the limit; a steady start takes the place that tracking gives.
            kt = 1 / m.dt if self.kc is None else _derived(_per_time, 1.0, self.setting("ti"))
            rate, rest = bind(_clamping, "sp", pv, ki, track, v), bind(_tracking, "sp", pv, ki, track, v, kt)
            if has_events(m) and self.sample_time is None:
                rate = bind(_sliding, "sp", pv, ki, bind(minus, v, track), *self._layer(track, v))
        if not in_all_runs(integrates):
            towards_u0 = bind(_scaled_difference, 1.0, self.u0, self.name("bias"))
            rest = bind(where, integrates * 1.0, rest or rate, towards_u0)
        return rate if rest is None else m.let(self.name("rate"), rate, rest=rest)

    def _layer(self, track: Term, v: str) -> tuple[str, ...]:
        m, names = self.m, [self.name(name) for name in ("nearness", "offset", "rivals", "side")]
        own = m.let(names[:2], bind(_nearness, track, v, self.name("bias"), thin_share(m)))
        return own[0], *(pooled(m, names[2:], own, self.port("track")) if self.has("track") else own)

    def _is_plain_pi(self) -> bool:
        """Whether v = kc · e + bias and tt = ti."""
        has_more = self.has("ff") or self.has("td") or np.any(self.td > 0) or self.tf is not None
        return self.kc is not None and self.tt is None and in_all_runs(self.beta == 1) and not has_more

    def _tracking_gain(self) -> Term:
        tt = self.ti if self.tt is None else self.tt
        gain = where(self._integrates(), 1 / np.float64(tt), 0.0)
        if self.sample_time is None:
            self.m.poles(-gain)
        else:
            rule = "tracking is unstable unless tt (which is ti by default) is above half the sample time"
            self.m.require(gain * self.sample_time < 2, rule, tt=tt, sample_time=self.sample_time)
        if self.has("ti") and (self.tt is None or self.antiwindup == "external"):
            return bind(_per_time, 1.0, self.port("ti"))
        return gain

    def _bias_limit(self, name: str, no_limit: float) -> Term | None:
        if self._scheme() != "bias" or not self.has_limit(name):
            return None
        limit, integrates = self.bias_without_error(self.setting(name)), self._integrates()
        return limit if in_all_runs(integrates) else bind(where, integrates * 1.0, limit, no_limit)
