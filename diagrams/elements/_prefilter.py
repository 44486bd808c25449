"""What the two examples of setpoint filters share."""

import loopwright as lw
from loopwright import blocks as b
from loopwright import tuning


def compared_loops(title: str, plant: tuning.Model, beta: float) -> lw.Diagram:
    """A setpoint step under SIMC settings: plain, behind the prefilter, with `beta`, and with ti at the plant's lag."""
    pi = tuning.simc(**plant)
    d = lw.Diagram(title, t_end=40, dt=0.01, time_unit="s")
    d["sp"] = 1
    d["Fs"] = b.TransferFunction(**tuning.prefilter(plant, pi))(d["sp"])
    d["u_plain"] = b.PI(**pi)(sp=d["sp"], pv=d["plain"])
    d["u_filtered"] = b.PI(**pi)(sp=d["Fs"], pv=d["filtered"])
    d["u_weighted"] = b.PI(**pi, beta=beta)(sp=d["sp"], pv=d["weighted"])
    d["u_imc"] = b.PI(pi.kc, float("inf") if plant.integrating else plant.tau)(sp=d["sp"], pv=d["imc"])
    legend = {"plain": f"τI = {pi.ti:g}", "filtered": "with Fs", "weighted": f"with β = {beta:.2f}"}
    legend["imc"] = "τI = ∞" if plant.integrating else f"τI = {plant.tau:g}"
    for name in legend:
        d[name] = b.TransferFunction(plant.num, plant.den, plant.theta)(d[f"u_{name}"])
    d.panel("Output y [–]", legend)
    d.panel("Input u [–]", {f"u_{name}": entry for name, entry in legend.items()})
    return d
