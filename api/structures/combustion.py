"""Cross-limiting control of a burner."""

from loopwright import blocks as b
from loopwright.blocks.core.parameters import Number, param
from loopwright.graph.diagram import Subsystem


class Ratio(b.Constant):
    """y = value, which is above 0 in every run."""

    value: Number = param(above=0)


def cross_limiting(ratio: Number | str) -> Subsystem:
    """Setpoints for a burner's two flow loops, such that air leads when the firing rises and fuel leads when it falls.

        fuel_sp = min(demand, ratio · air)        air_sp = max(demand, fuel) / ratio

    The inputs are `demand`, the wanted flow of fuel, and the measured flows `fuel` and `air`. The outputs are `fuel_sp`
    and `air_sp`. `ratio` is fuel per air: a number, or the name of a further input, for an oxygen controller to trim.

    Changes of the demand leave the air in excess as long as neither flow loop overshoots. If the air falls short,
    the fuel follows it down. A controller that sets `demand` should track `fuel_sp`.

    After Skogestad (2025), More switching, more elements and more inventory control, Fig. 39.
    """
    trim = [ratio] if isinstance(ratio, str) else []
    s = Subsystem("cross_limiting", ["demand", "fuel", "air", *trim], ["fuel_sp", "air_sp"])
    s["fuel_per_air"] = s[ratio] if isinstance(ratio, str) else Ratio(s.param("ratio", ratio))
    s["burnable"] = s["fuel_per_air"] * s["air"]
    s["fuel_sp"] = b.Min()(s["demand"], s["burnable"])
    s["firing"] = b.Max()(s["demand"], s["fuel"])
    s["air_sp"] = s["firing"] / s["fuel_per_air"]
    return s
