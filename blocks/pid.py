"""PID controllers."""

import numpy as np

from .block import Block
from .model import Model
from .ops import clip, where
from .parameters import Number, param
from .terms import bind


class PI(Block):
    """v = kc (beta · sp − pv) + bias + ff, y = v limited to lo…hi, d(bias)/dt = (kc/ti) e + (track − v)/tt."""

    kc: Number = param()
    ti: Number = param(above=0, infinite=True)
    lo: Number = param(-np.inf)
    hi: Number = param(np.inf)
    u0: Number = param(0.0)
    beta: Number = param(1.0)
    tt: Number = param(None, above=0, infinite=True)
    antiwindup: str = "tracking"
    inputs = ("sp", "pv")
    optional = ("track", "ff")

    def define(self, m: Model) -> None:
        m.require(self.lo <= self.hi, "lo must not be above hi", "lo", "hi")
        m.let("v", bind(lambda sp, pv, bias, kc, ks: (ks * sp - kc * pv) + bias, ks=self.kc * self.beta))
        m.output("y", bind(clip, "v", "lo", "hi"))
        m.output("v")
        kt = where(self.ti < np.inf, 1 / (self.ti if self.tt is None else self.tt), 0.0)
        rate = lambda sp, pv, v, track, ki, kt: ki * (sp - pv) + kt * (track - v)
        m.state("bias", "u0", bind(rate, track="track" if m.has("track") else "y", ki=self.kc / self.ti, kt=kt))
