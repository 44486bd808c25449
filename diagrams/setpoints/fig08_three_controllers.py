"""The room with three controllers at their optimal setpoints

Reyes-Lúa and Skogestad (2019), Multiple-input single-output control for extending the steady-state operating range:
use of controllers with different setpoints, Figs. 7 and 8 and Table A3.
One input is active at a time, but for moments: after the step at 7 h, hot water starts 2 min before the cooling stops.

Assumptions:
- The run lasts 15 h. The paper does not say; this is inferred from the totals of Fig. 11.
- The outdoor temperature goes 21, 31, 26, 18, 5 °C. The text misprints 26 as 20, and the last setpoint as 20.33.
- The models of Table A2 are taken as printed.
"""

from collections.abc import Iterator

import loopwright as lw
from loopwright.diagrams.checks import Check, published

from . import _reference
from ._room import (
    HOUR,
    LABELS,
    case_study,
    case_study_transients,
    controllers,
    optimum,
    period_checks,
    settings,
    windup_checks,
)

control = lw.structures.split_parallel(controllers, optimum.deviation)
diagram = case_study("The room: three controllers with different setpoints", control)


def drawings() -> dict[str, lw.Drawing]:
    return {
        "Fig. 5: the room and its three inputs, each with its controller": lw.flowsheet(diagram),
        "Fig. 7: three controllers with different setpoints": lw.draw(diagram, open=["control"]),
    }


def checks(run: lw.Run) -> Iterator[Check]:
    for name, (kc, ti) in {"AC": (-1.24, 1200), "HW": (3.14, 1560), "EH": (1.24, 1200)}.items():
        yield published(f"{LABELS[name]}: Kc [kW/°C]", settings[name].kc, kc, 0.005)
        yield published(f"{LABELS[name]}: τI [s]", settings[name].ti * HOUR, ti, 0.5)
    yield published("the room at 3.5 h, under air conditioning [°C]", run.at(3.49)["T"], 21.33, 0.01)
    yield published("the room at 10 h, under hot water [°C]", run.at(9.99)["T"], 20.33, 0.01)
    yield from period_checks(run, optimum.setpoint)
    yield from case_study_transients(run, _reference.three_setpoints(_reference.CASE_STUDY))
    yield from windup_checks(run.diagram, _reference.three_setpoints(_reference.EXTREMES))
