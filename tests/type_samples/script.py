"""A user's script, for mypy to read. Each planted mistake is marked with the kind of error that it must give."""

import numpy as np
from scipy.stats import uniform

import loopwright as lw
from loopwright import blocks as b
from loopwright.ops import Value, clip, sqrt, where

d = lw.Diagram("heater", t_end=60, dt=0.01, method="heun", start="steady")
k = d.param("k", 12)
u, pv = d["u"], d["T"]


def constructors() -> None:
    b.PI(1, 2, 0, 1)
    b.PID(1, 2, 0.5, 0, 1, form="series")
    b.PI(**lw.tuning.simc(1, 2, 3), lo=0)
    b.PI(kc=1 / k, ti=d["k"], lo=None, hi=np.inf, tt=None, antiwindup="clamping")
    b.P(np.float32(2), u0=np.int64(1), hi=np.float64(2) * k)
    b.FOPTD(k=2 * k + 1, tau=np.sqrt(k), theta=abs(-k) ** 2)
    b.Integrator(lo=None, hi=1)
    b.Saturate(None, 1)
    b.Quantizer(0.1)
    b.Column(stages=np.int64(11), feed_stage=5)
    b.Baton({"cool": b.P(-1, lo=0, hi=1), "heat": b.PI(1, 2, 0, 1)}, handover="bumpless")

    b.PI()  # mistake: call-arg
    b.FOPTD(k=2)  # mistake: call-overload
    b.Noise(0.1)  # mistake: call-arg
    b.PI(kc="high", ti=2)  # mistake: arg-type
    b.PI(None, 2)  # mistake: arg-type
    b.PI(1, 2, high=1)  # mistake: call-arg
    b.FOPTD(k=2, tau=1, thetta=1)  # mistake: call-overload
    b.PI(1, 2, track=u)  # mistake: call-arg
    b.P(1, 0, 1)  # mistake: call-arg
    b.Gain(b.Steps(1))  # mistake: arg-type
    b.PI(1, 2, antiwindup="clamp")  # mistake: arg-type
    b.PID(1, 2, 3, form="parallel")  # mistake: arg-type
    b.Latch(priority="on")  # mistake: arg-type
    b.ValveCharacteristic("equal percentage")  # mistake: arg-type
    b.Baton({"heat": b.Gain(1)})  # mistake: dict-item
    b.Pi(1, 2)  # mistake: attr-defined


def lists_and_dicts() -> None:
    changes, points, start = {10: 23, 60: 31}, [0, 50, 100], {"h": 1}
    ranges = {"cool": ((0, 50), (100, 0)), "heat": ((50, 100), (0, 100))}
    reaction = ({"A": 1}, {"B": 1}, 1e6, 5000)
    b.Steps(18, {10: 23})
    b.Steps(18, changes)
    b.Steps(18, {10: 23, 20.5: k, 2 * k: -k})
    b.Lookup(points, [0, k, 5.0])
    b.TimeSeries(range(3), np.zeros(3))
    b.Sum("+-")
    b.Sum(points)
    b.SplitRange(ranges)
    b.SplitRange({"heat": ((k, 100), (0, 1)), "vent": [((0, 20), (100, 50)), ((80, 100), (50, 0))]})
    b.ODE(lambda h, q: q - h, start)
    b.StirredReactor({"A": 0.1, "B": k}, [reaction], volume=2, start={"A": 1})
    b.TransferFunction([1], [k, 1])

    b.Steps(18, [10, 23])  # mistake: arg-type
    b.Lookup(points, ["low", 1, 2])  # mistake: list-item
    b.ODE(lambda h: -h, {"h": "full"})  # mistake: dict-item


def ports() -> None:
    signals = [u, pv]
    d["a"] = b.PI(1, 2)(sp=b.Steps(18, {10: 23}), pv=pv, track=u, ff=None, hi=k)["v"]
    d["b"] = b.Min()(u, 1.0) + b.Max()(signals) + b.Mid()(*signals) + b.Sum()(u=signals)
    d["c"] = b.Switch()((pv > 90) & ~(u == 0), 0, np.sqrt(u))
    d["d"] = b.SplitRange({"heat": ((0, 1), (0, 1))})(u, heat_hi=pv)
    d["e"] = b.Function(lambda z, dp: z * dp)(u, dp=pv)
    d["f"] = b.Junction()(flow=signals, x=[80, 10])
    d["g"] = b.TimeOutside(hi=1)(pv, lo=u) + sum(signals) + 2 * b.Time()
    d["h"] = b.Steps(0, {1: 1}) == 1

    b.PI(1, 2)(sp=1, pv=pv, trak=u)  # mistake: call-arg
    b.PI(1, 2)(sp=1)  # mistake: call-arg
    b.PI(1, 2)(1, pv, td=u)  # mistake: call-arg
    b.Tank(10)(inflow=u)  # mistake: call-arg
    b.FOPTD(1, 2)(u, pv)  # mistake: call-arg
    b.Steps(1)(u)  # mistake: call-arg
    b.FOPTD(1, 2)("u")  # mistake: arg-type
    b.Min()(u, "T")  # mistake: arg-type
    b.Gain(1)(b.Time)  # mistake: arg-type
    d["i"] = "T"  # mistake: assignment
    d["j"] = u + "T"  # mistake: arg-type


def subsystems() -> None:
    s = lw.Subsystem("room", inputs=["heat"], outputs=["T"], optional={"outdoors": 18})
    s["T"] = b.FOPTD(s.param("k", k), tau=10)(s["heat"]) + s["outdoors"]
    d["room"] = s(u, outdoors=15)
    d["valve"] = lw.structures.cascade(b.PI(2, 30), b.PI(0.5, 2, lo=0, hi=1))(sp=80, pv=pv, inner_pv=u)

    s("u")  # mistake: arg-type


def runs() -> None:
    run = lw.simulate(d, method="zoh", start="initial", params={"T.theta": 5})
    print(run["T"].max(), run.t[-1], run.at(30)["u"])
    print(lw.sweep(d, {"k": uniform(10, 4), "T.tau": [1, 2]}, method="rk4")["T"].mean())

    lw.Diagram(method="rk45")  # mistake: arg-type
    lw.simulate(d, method="rk45")  # mistake: arg-type
    lw.sweep(d, {"k": [1, 2]}, method="rk45")  # mistake: arg-type
    lw.simulate(d, start="stedy")  # mistake: arg-type
    lw.simulate(d, tend=10)  # mistake: call-arg
    lw.simulat(d)  # mistake: attr-defined
    run.plott()  # mistake: attr-defined


def outflow(h: Value, cv: Value) -> Value:
    return where(h > 0, cv * sqrt(clip(h, 0.0, 10.0)), 0.0)


class Vessel(lw.Block):
    area: float = lw.param(above=0)
    sample_time: float = lw.param(1.0, above=0)
    cv: float = 1.0
    inputs = ("inflow", "leak")
    optional = ("cv",)

    def define(self, m: lw.Model) -> None:
        m.require(self.cv >= 0, "cv must not be negative", "cv")
        rate = lw.bind(lambda inflow, outflow, share: share * (inflow - outflow), share=1 / self.area)
        m.output(m.state("h", start=0, rate=rate, lo=0))
        m.output("outflow", outflow)
        m.output("reading", m.discrete("held", "h", every=self.sample_time))
        m.stat("h", 0, rate)  # mistake: attr-defined


class SlowPI(b.PI):
    ti = 100.0


def own_blocks() -> None:
    d["vessel"] = Vessel(2)(u, leak=0, cv=pv)
    d["slow"] = SlowPI(kc=1, ti=50)(1, pv)
    print(lw.drive(Vessel(area=2, sample_time=0.5), dt=0.01, inflow=np.zeros(101), leak=0)["h"])

    Vessel(areaa=2)  # mistake: call-arg
    Vessel(area="large")  # mistake: arg-type
