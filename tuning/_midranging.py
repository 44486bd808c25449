"""The design procedures of Hägglund (2021), A feedforward approach to mid-ranging control.

Two inputs act on one output, y = P1 u1 + P2 u2: u1 is fast and precise, u2 slow and strong.
Every controller has e = sp − pv and a gain that carries its sign. The one that measures u1 therefore has
kc = −K, with K as the paper prints it, when P1 and P2 have the same sign.
"""

import math
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from loopwright.blocks.errors import DiagramError
from loopwright.blocks.linear.plant import PlantLike

from . import _checks
from ._frequency import closes_stably, crossovers
from ._plant import Plant, stable_plant
from ._records import Settings
from ._rules import amigo
from ._step_fit import step_fit


@dataclass(frozen=True)
class VPCDesign:
    """Valve position control: u1 = c1(sp, pv=y) and u2 = c2(u1's setpoint, pv=u1)."""

    c1: Settings
    c2: Settings
    w1: float | None = None  # the fast loop's crossover frequency; the simple procedure has none


@dataclass(frozen=True)
class FFMRCDesign:
    """Feedforward mid-ranging: u1 = c1(sp, pv=y), u3 = c3(0, pv=dead zone of u1) and u2 = c2(sp, pv=y) + u3."""

    c1: Settings
    c2: Settings
    c3: Settings
    w1: float | None = None  # the fast loop's crossover frequency; the simple procedure has none


def ffmrc(
    p1: PlantLike,
    p2: PlantLike,
    c1: Settings | None = None,
    *,
    gamma: float = 0.1,
    n: float = 5.0,
    w1: float | None = None,
) -> FFMRCDesign:
    """Design feedforward mid-ranging control so that it barely changes the fast loop (section 4).

    At the crossover frequency w1 of P1 C1:  |P2 C2| = gamma,  ti3 = n / w1,  |P2 C3 C1| = gamma.

    The procedure looks at that frequency alone, so the whole loop is then tested, and refused if it is unstable.

    Args:
        p1, p2: the fast and the slow plant.
        c1: the fast controller; AMIGO's PI controller on `step_fit(p1)` unless given.
        gamma, n: as in the equations.
        w1: replaces the computed frequency.

    Returns:
        The settings of the three controllers, and w1.

    Example:
        >>> fast, slow, c1 = ([0.2], [4, 4, 1]), ([0.8], [100, 20, 1]), lw.tuning.Settings(8.35, 2.68)
        >>> design = lw.tuning.ffmrc(fast, slow, c1, w1=0.5)
        >>> round(design.c2.kc, 6), design.c3.ti
        (3.25, 10.0)
    """
    loop = _FastLoop.design(p1, p2, c1, gamma, n, w1)
    c2 = Settings(math.copysign(loop.gamma / abs(loop.p2.response(loop.w1)), loop.p2.k), math.inf)
    c3 = loop.position_controller()
    loop.require_stable(c3, loop.p2.times(c2))
    return FFMRCDesign(loop.c1, c2, c3, loop.w1)


def vpc(
    p1: PlantLike,
    p2: PlantLike,
    c1: Settings | None = None,
    *,
    gamma: float = 0.1,
    n: float = 5.0,
    w1: float | None = None,
) -> VPCDesign:
    """Design valve position control (section 4.3):  ti2 = n / w1,  |P2 C2 C1| = gamma at w1.

    Args:
        p1, p2, c1, gamma, n, w1: as for `ffmrc`.

    Returns:
        The settings of the two controllers, and w1.

    Example:
        >>> fast, slow, c1 = ([0.2], [4, 4, 1]), ([0.8], [100, 20, 1]), lw.tuning.Settings(8.35, 2.68)
        >>> lw.tuning.vpc(fast, slow, c1, w1=0.5).c2.ti
        10.0
    """
    loop = _FastLoop.design(p1, p2, c1, gamma, n, w1)
    c2 = loop.position_controller()
    loop.require_stable(c2)
    return VPCDesign(loop.c1, c2, loop.w1)


def ffmrc_simple(c1: Settings, p2: PlantLike | float, *, gamma: float = 0.1, m: float = 5.0) -> FFMRCDesign:
    """Starting values for tuning feedforward mid-ranging control by hand (sections 4.2 and 4.2.1).

    K2 = gamma / Kp2,  K3 = K2 / K1,  ti3 = m ti1

    Without a model of the fast plant, stability cannot be tested.

    Args:
        c1: the fast controller.
        p2: the slow plant, or just its static gain Kp2.
        gamma: 0.1 to be cautious, 1/3 by the one-third rule, and 1 to be aggressive.
        m: from 5 to 10.

    Returns:
        The settings of the three controllers.

    Example:
        >>> lw.tuning.ffmrc_simple(lw.tuning.Settings(2, 3), 0.5).c3
        Settings(kc=-0.1, ti=15.0, td=0.0, form='ideal')
    """
    c1 = _fast_controller(c1).ideal()
    k2 = _checks.positive("gamma", gamma) / _static_gain(p2)
    return FFMRCDesign(c1, Settings(k2, math.inf), Settings(-k2 / c1.kc, _checks.positive("m", m) * c1.ti))


def vpc_simple(c1: Settings, p2: PlantLike | float, *, gamma: float = 0.1, m: float = 5.0) -> VPCDesign:
    """Starting values for valve position control:  K2 = gamma / (Kp2 K1),  ti2 = m ti1.

    Args:
        c1, p2, gamma, m: as for `ffmrc_simple`.

    Returns:
        The settings of the two controllers.

    Example:
        >>> lw.tuning.vpc_simple(lw.tuning.Settings(2, 3), 0.5).c2
        Settings(kc=-0.1, ti=15.0, td=0.0, form='ideal')
    """
    design = ffmrc_simple(c1, p2, gamma=gamma, m=m)
    return VPCDesign(design.c1, design.c3)


@dataclass(frozen=True)
class _FastLoop:
    """The steps that the two structures share."""

    p1: Plant
    p2: Plant
    c1: Settings
    gamma: float
    n: float
    w1: float

    @classmethod
    def design(
        cls, p1: PlantLike, p2: PlantLike, c1: Settings | None, gamma: float, n: float, w1: float | None
    ) -> "_FastLoop":
        fast, slow = stable_plant(p1, "p1"), stable_plant(p2, "p2")
        c1 = _amigo(p1) if c1 is None else _fast_controller(c1)
        if (c1.kc > 0) != (fast.k > 0):
            raise DiagramError(f"c1 has kc = {c1.kc:g} and p1 has the gain {fast.k:g}. Give kc the sign of the gain.")
        if fast.integrators > slow.integrators:
            raise DiagramError(
                "p1 integrates and p2 does not, so u2 cannot bring u1 back to its setpoint. Check both plants."
            )
        loop = fast.times(c1)
        found = crossovers(loop)
        if not found.size:
            raise DiagramError(
                "The fast loop p1·c1 has no crossover: its gain stays above 1 at every frequency. "
                "Lower c1's gain, or give p1 the lag of its valve or sensor."
            )
        if not closes_stably([loop]):
            raise DiagramError("The fast loop p1·c1 is unstable on its own. Lower c1's gain or lengthen its ti.")
        least_margin = float(found[np.abs(1 + loop.response(found)).argmin()])
        frequency = least_margin if w1 is None else _checks.positive("w1", w1)
        return cls(fast, slow, c1, _checks.positive("gamma", gamma), _checks.positive("n", n), frequency)

    def position_controller(self) -> Settings:
        """The PI controller that measures u1 and moves u2."""
        unit = Settings(-math.copysign(1.0, self.p1.k * self.p2.k), self.n / self.w1)
        return replace(unit, kc=unit.kc * self.gamma / float(abs(self._through_u2(unit).response(self.w1))))

    def require_stable(self, position_controller: Settings, *other_paths: Plant) -> None:
        if not closes_stably([self.p1.times(self.c1), self._through_u2(position_controller), *other_paths]):
            raise DiagramError(
                f"With gamma = {self.gamma:g} and n = {self.n:g} the whole loop is unstable: p2's path is small at "
                f"w1 = {self.w1:.4g} but not at other frequencies. Lower gamma or raise n."
            )

    def _through_u2(self, position_controller: Settings) -> Plant:
        # u1 enters that controller as its measurement, hence the minus.
        return self.p2.times(self.c1).times(replace(position_controller, kc=-position_controller.kc))


def _amigo(p1: PlantLike) -> Settings:
    try:
        return amigo(step_fit(p1))
    except DiagramError as error:
        raise DiagramError(f"Give c1, since AMIGO cannot tune p1. {error}") from None


def _fast_controller(c1: Settings) -> Settings:
    if not isinstance(c1, Settings) or c1.ki == 0:
        raise DiagramError(f"c1 must be settings with integral action, such as Settings(kc, ti), not {c1!r}.")
    return c1


def _static_gain(p2: PlantLike | float) -> float:
    if isinstance(p2, Real):
        return _checks.gain("p2's gain", p2)
    slow = stable_plant(p2, "p2")
    if slow.integrators:
        raise DiagramError("p2 integrates, so it has no static gain for the simple procedure. Use ffmrc or vpc.")
    return slow.k
