"""No controller winds up when the large valve is at its limit

Hägglund (2021), A feedforward approach to mid-ranging control, section 3.1.
C3 has the recommended range of −50 to 50 %, which takes u2 from shut to fully open. At 95 and at 5 %, u1 has to leave
its setpoint to hold the flow, and 110 % is out of reach.

Assumptions:
- The setpoints are ours, and u2 starts at 50 %.
- Anti-windup is by tracking with tt = ti, and C3 tracks the limits of u2 too. The paper names no scheme.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright.diagrams.checks import Check, derived

from ._flow import C1, PRINTED, PRINTED_VPC, ffmrc, flow_loop, vpc

SETPOINTS: dict[float, float] = {10: 95, 200: 110, 350: 60, 500: 5}
diagram = flow_loop("FFMRC at the ends of its range", ffmrc(settings=PRINTED), 700, setpoints=SETPOINTS)
with_vpc = flow_loop("VPC at the ends of its range", vpc(C1, PRINTED_VPC), 700, setpoints=SETPOINTS)


def checks(run: lw.Run) -> Iterator[Check]:
    for time, flow, u2 in ((199, 95, 100), (700, 5, 0)):
        yield derived(f"at {flow} %, u3 is at the end of its range [%]", run.at(time)["u.u3"], u2 - 50, 0.01)
        yield derived(f"at {flow} %, u1 does the rest [%]", run.at(time)["u.u1"], (flow - 0.8 * u2) / 0.2, 0.05)
    # The unlimited u2 rests K3 (100 − 50) beyond its limit, and K2 times the error of 10 is a part of it.
    yield derived("at 110 %, u3 does not wind up [%]", run.at(349)["u.u3"], 50 + 0.31 * 50 - 3.2 * 10, 0.01)
    for name, one, expected in (("FFMRC", run, 214.3), ("VPC", lw.simulate(with_vpc), 480.4)):
        recovery = one.at(499)["iae"] - one.at(350)["iae"]
        yield derived(f"{name}: IAE on the way back to 60 %, by SciPy [% s]", recovery, expected, 0.2)
