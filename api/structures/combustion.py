"""Cross-limiting control of a burner."""

from loopwright import blocks as b
from loopwright.blocks.core.parameters import Numeric, param
from loopwright.blocks.signals import NumberLike
from loopwright.graph.diagram import Subsystem


class Ratio(b.Constant):
    """y = value, which is above 0 in every run."""

    value: Numeric = param(above=0)


def cross_limiting(ratio: NumberLike | str) -> Subsystem:
    """Setpoints for a burner's two flow loops, such that air leads when the firing rises and fuel leads when it falls.

        fuel_sp = min(demand, ratio · air)        air_sp = max(demand, fuel) / ratio

    Changes of the demand leave the air in excess as long as neither flow loop overshoots. If the air falls short,
    the fuel follows it down. A controller that sets `demand` should track `fuel_sp`.
    After Skogestad (2025), More switching, more elements and more inventory control, Fig. 39.

    Args:
        ratio: fuel per air: a number, or the name of a further input, for an oxygen controller to trim.

    Returns:
        A subsystem with the inputs `demand`, the wanted flow of fuel, and the measured flows `fuel` and `air`. Its
        outputs are `fuel_sp` and `air_sp`.

    Example:
        >>> d["sp"] = lw.structures.cross_limiting(0.25)(demand=2, fuel=1, air=4)
        >>> now = lw.simulate(d).at(0)
        >>> now["sp.fuel_sp"], now["sp.air_sp"]
        (1.0, 8.0)
    """
    trim = [ratio] if isinstance(ratio, str) else []
    s = Subsystem("cross_limiting", ["demand", "fuel", "air", *trim], ["fuel_sp", "air_sp"])
    s["fuel_per_air"] = s[ratio] if isinstance(ratio, str) else Ratio(s.param("ratio", ratio))
    s["burnable"] = s["fuel_per_air"] * s["air"]
    s["fuel_sp"] = b.Min()(s["demand"], s["burnable"])
    s["firing"] = b.Max()(s["demand"], s["fuel"])
    s["air_sp"] = s["firing"] / s["fuel_per_air"]
    return s
