"""Where a valve with backlash or stiction stands, by the rules of the blocks Backlash, Stiction and StickSlip."""

import enum
from typing import NamedTuple

import numpy as np


class ValveKind(enum.StrEnum):
    BACKLASH = "backlash"
    STICTION = "stiction"
    STICK_SLIP = "stick-slip"


class StickyValve(NamedTuple):
    """A valve that breaks free when the input is more than `static` away, and then trails it by `moving`."""

    kind: ValveKind
    static: float
    moving: float
    start: float
    """Its first position, less the first input."""

    @property
    def band(self) -> float:
        """As its block defines it."""
        return self.static + self.moving

    @property
    def jump(self) -> float:
        return self.static - self.moving

    def travel(self, inputs: np.ndarray, has_paused: np.ndarray) -> np.ndarray:
        """How far it has come after each input. The first input is 0; `has_paused` marks those after a hold."""
        static, moving, position, direction = self.static, self.moving, self.start, 0.0
        slides = (~has_paused & (self.kind != ValveKind.STICTION)).tolist()
        positions = []
        for u, may_slide in zip(inputs.tolist(), slides, strict=True):
            gap = u - position
            if not (may_slide and direction and direction * gap > moving):
                direction = 1.0 if gap > static else -1.0 if gap < -static else 0.0
            if direction:
                position = u - direction * moving
            positions.append(position)
        return np.array(positions) - self.start
