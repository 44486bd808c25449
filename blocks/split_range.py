"""Split range."""

from typing import Any

import numpy as np

from .block import Block
from .model import Model
from .ops import Value, clip
from .terms import bind


def _ramp(v: Value, slope: Value, offset: Value, lo: Value, hi: Value) -> Value:
    return clip(slope * v + offset, lo, hi)


class SplitRange(Block):
    """Each output goes from u_from to u_to as v goes from v_from to v_to."""

    ranges: Any
    inputs = ("u",)

    def define(self, m: Model) -> None:
        for name, ((v0, v1), (u0, u1)) in self.ranges.items():
            slope = (u1 - u0) / (v1 - v0)
            m.output(name, bind(_ramp, "u", slope, u0 - slope * v0, np.minimum(u0, u1), np.maximum(u0, u1)))
