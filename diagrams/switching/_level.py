"""A tank whose feed is set, and is for a time more than its outflow valve can pass."""

import loopwright as lw
from loopwright import blocks as b

VOLUME = 10.0  # m³
MOST_OUT = 1.0  # m³/min
NORMAL, TOO_MUCH = 0.6, 1.2  # m³/min
LEVEL = 50.0  # %
TAU_C = 2.0  # min
BEFORE, DURING, AFTER = 19, 119, 220  # min, the end of each region

by_outflow = lw.tuning.simc(-100 * MOST_OUT / VOLUME, 0, 0, tau_c=TAU_C, integrating=True)
by_feed = lw.tuning.simc(100 / VOLUME, 0, 0, tau_c=TAU_C, integrating=True)
outflow_controller = b.PI(**by_outflow, lo=0, hi=1, u0=NORMAL / MOST_OUT)
AT_NORMAL_FEED = {"level": 50.0, "F0": NORMAL, "z1": NORMAL / MOST_OUT}
STRETCHES: dict[float, str] = {
    0: "Normal",
    BEFORE + 1: "More feed is wanted than the outflow can pass",
    DURING + 1: "Normal",
}


def tank(title: str) -> lw.Diagram:
    """The plant. It needs the feed "F0" and the outflow valve's opening "z1"."""
    d = lw.Diagram(title, t_end=AFTER, dt=0.05, time_unit="min")
    d["wanted"] = b.Steps(NORMAL, {BEFORE + 1: TOO_MUCH, DURING + 1: NORMAL})
    d["level"] = b.Tank(VOLUME, LEVEL)(inflow=d["F0"], demand=b.Valve(MOST_OUT)(d["z1"]))
    d.unit("level", "tank")
    d.pipe("feed", "F0", "level", "z1", "outflow")
    d.panel("Level [%]", {"level": "Level [%]"}, colours={"level": "purple"})
    d.panel(
        "Flow [m³/min]",
        {"F0": "feed, F0", "wanted": "setpoint: wanted feed", "level.outflow": "outflow, F1"},
        colours={"F0": "green", "wanted": "black", "level.outflow": "blue"},
    )
    d.panel("Outflow valve [0…1]", {"z1": "Outflow valve [0…1]"}, colours={"z1": "blue"})
    return d
