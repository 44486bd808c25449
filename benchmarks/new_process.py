"""One call in a process of its own: `python new_process.py BLOCKS RUNS` prints its time and peak memory as JSON.

BLOCKS of 0 means the room, and RUNS of 0 means `simulate`. It imports no more than a user's script would.
"""

import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import loopwright as lw
from loopwright import blocks as b

BLOCKS_PER_UNIT = 5


def train(blocks: int) -> tuple[lw.Diagram, dict[str, float], str]:
    """Units in series, each with two PI controllers, a selector, and two lags with dead time. Each follows the last.

    Returns the diagram, the parameters to sweep, and a signal that depends on every block.
    """
    d = lw.Diagram(f"{blocks} blocks", t_end=10, dt=0.05, method="rk4")
    gains, setpoint = {}, 1.0
    for i in range(blocks // BLOCKS_PER_UNIT):
        u, y, side = (d[f"{name}{i}"] for name in ("u", "y", "side"))
        selector, limit = ((b.Min, 1.5), (b.Max, -1.5))[i % 2]
        gain = gains[f"y{i}.k"] = 1 + 0.1 * (i % 5)
        d[f"main{i}"] = b.PI(kc=1.2, ti=5 + i % 3, lo=-3, hi=3)(sp=setpoint, pv=y, track=u)
        d[f"guard{i}"] = b.PI(kc=0.8, ti=3, lo=-3, hi=3)(sp=limit, pv=side, track=u)
        d[f"u{i}"] = selector()(d[f"main{i}"], d[f"guard{i}"])
        d[f"y{i}"] = b.FOPTD(gain, 5 + i % 3, theta=1 + 0.13 * (i % 7))(u)
        d[f"side{i}"] = b.FOPTD(2, 3, theta=0.5 + 0.25 * (i % 4))(u)
        setpoint = y
    return d, gains, f"y{i}"


def room() -> tuple[lw.Diagram, dict[str, float], str]:
    """The room by "zoh", as `train` returns its diagram."""
    from loopwright.diagrams.split_range import _room, fig6_setpoint

    d = fig6_setpoint.diagram.copy()
    d.method = "zoh"
    lags = {f"{name}.{part}": plant[i] for name, plant in _room.PLANT.items() for i, part in enumerate(("k", "tau"))}
    return d, lags, "iae"


def peak_megabytes() -> float:
    """The most memory that this process has held. On Linux, `getrusage` would count its parent's too."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main(blocks: int, runs: int) -> None:
    diagram, nominal, kept = train(blocks) if blocks else room()
    rng = np.random.default_rng(1)
    values = {name: x * rng.uniform(0.8, 1.2, runs) for name, x in nominal.items()}
    # A train's far end moves by 1e-12 as the run ends, and is off by some per cent of that.
    warnings.simplefilter("ignore", lw.AccuracyWarning)
    start = time.perf_counter()
    result = lw.sweep(diagram, values, keep=[kept]) if runs else lw.simulate(diagram)
    seconds = time.perf_counter() - start
    if not np.isfinite(result[kept]).all():
        sys.exit(f"Some runs of {diagram.name} failed.")
    print(json.dumps({"seconds": seconds, "megabytes": peak_megabytes()}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
