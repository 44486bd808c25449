"""Three tanks in series with one level controller each, paired in any way."""

from collections.abc import Mapping

import loopwright as lw
from loopwright import blocks as b

from ._tanks import MOST, VOLUME, in_series

START, STEP, STEP_TIME = 0.5, 0.1, 5.0  # m³/min, m³/min, min
TAU_C = 2.0  # min
FLOWS, TANKS = ("F0", "F1", "F2", "F3"), ("T1", "T2", "T3")


def throughput() -> b.Steps:
    return b.Steps(START, {STEP_TIME: START + STEP})


def layout(tpm: int, pairing: Mapping[int, int], slower: Mapping[int, float] | None = None) -> lw.Subsystem:
    """Flow number `tpm` is given, and `pairing` has for each tank the flow that holds its level at 50 %."""
    s = lw.Subsystem("three tanks", ["given"], [*FLOWS, *TANKS])
    flows = {tpm: s["given"]}
    for tank, flow in pairing.items():
        gain = (100 if flow < tank else -100) / VOLUME
        pi = lw.tuning.simc(gain, 0, 0, TAU_C * (slower or {}).get(tank, 1), integrating=True)
        s[f"LC{tank}"] = b.PI(**pi, lo=0, hi=MOST, u0=START)(sp=50, pv=s[f"T{tank}"])
        flows[flow] = s[f"LC{tank}"]
    in_series(s, [flows[i] for i in range(len(FLOWS))], [b.Tank(VOLUME)] * len(TANKS))
    return s


def radiating(tpm: int) -> dict[int, int]:
    """The radiation rule: a tank before the given flow is held by its inflow, and one after it by its outflow."""
    return {tank: tank - 1 if tank <= tpm else tank for tank in (1, 2, 3)}
