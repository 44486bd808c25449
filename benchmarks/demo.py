"""Sweep the split-range room over 10,000 uncertain plants, and plot the percentiles. Usage: demo.py FOLDER"""

import sys
import time
from pathlib import Path

import numpy as np
from scipy.stats import uniform

import loopwright as lw
from loopwright.diagrams.split_range.fig6_setpoint import diagram

RUNS = 10_000

if __name__ == "__main__":
    nominal = lw.simulate(diagram, t_end=0).params
    names = [f"{block}.{part}" for block in ("AC", "CW", "HW", "EH") for part in ("k", "tau", "theta")]
    within_20_percent = {
        name: uniform(nominal[name] - 0.2 * abs(nominal[name]), 0.4 * abs(nominal[name])) for name in names
    }

    started = time.perf_counter()
    mc = lw.sweep(diagram, within_20_percent, RUNS, seed=1, keep=["iae"], bands=["T"], method="zoh").complete()
    print(f"{RUNS:,} runs of the room took {time.perf_counter() - started:.1f} s, with any compiling.")
    print("IAE, 5th, 50th and 95th percentile:", *np.percentile(mc["iae"], [5, 50, 95]).round(1))

    file = Path(sys.argv[1]) / "room_sweep.png"
    file.parent.mkdir(parents=True, exist_ok=True)
    mc.plot_fan().savefig(file, dpi=130)
    print("Wrote", file)
