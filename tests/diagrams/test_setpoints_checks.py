"""The checks of the setpoint paper's cases notice a broken controller, and their reference is right."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright.diagrams import catalogue
from loopwright.diagrams.setpoints import _reference

WINDUP = "largest gap to an independent integration, T in that weather [°C]"


@pytest.mark.parametrize(
    ("name", "file", "old", "new", "label"),
    [
        ("fig08_three_controllers", "_room", '"clamping"', '"tracking"', WINDUP),
        ("fig08_three_controllers", "_room", '"clamping"', '"none"', "hot water starts at [h]"),
        (
            "fig08_three_controllers",
            "_room",
            "**settings[name]",
            "settings[name].kc, 1 / 3",
            "hot water then peaks at [kW]",
        ),
        ("fig10_comparison", "_room", 'ti="EH"', 'ti="HW"', "the room's dip after the step to 5 °C [°C]"),
        ("fig10_comparison", "fig10_comparison", '"clamping"', '"none"', WINDUP),
        ("fig03_valve_position", "fig03_valve_position", "* 0.5", "* 1", "the room's dip as it turns cold [°C]"),
        ("fig02_split_range_block", "_room", "(2.5, 3058", "(5, 3058", "(b) u2 opens at v"),
        ("tablea2_models", "_room", "600 / HOUR", "300 / HOUR", "hot water: τ [s]"),
    ],
)
def test_a_changed_setting_is_noticed(missed, name, file, old, new, label):
    assert label in missed(f"setpoints.{name}", edit=(f"setpoints/{file}.py", old, new))


def test_nothing_that_rests_on_the_inferred_horizon_is_called_published():
    case = catalogue.load("setpoints.fig11_energy_cost")
    assert {check.basis for check in case.checks(lw.simulate(case.diagram))} == {"assumed", "derived"}


def test_the_reference_agrees_with_scipy_under_split_range_control():
    """v stays within its range in the case study, so there is no clamping. The time is in seconds."""

    def slopes(_, state, ambient):
        T, floor, integral = state
        v = 21 - T + integral / 1200
        AC, HW, EH = np.clip([-1.24 * v, 3.14 * v, 1.24 * (v - 3 / 3.14)], 0, [4.5, 3, 4])
        return (0.4 * (ambient - T) + 0.5 * (floor - T) + EH - AC) / 180, (HW - 0.5 * (floor - T)) / 600, 21 - T

    reference, state = _reference.split_range(_reference.CASE_STUDY), [21, 21, 0]
    for start, end, ambient in ((0.5, 3.5, 31), (3.5, 7, 26), (7, 10, 18), (10, 15, 5)):
        period = solve_ivp(slopes, (3600 * start, 3600 * end), state, args=(ambient,), rtol=1e-8)
        assert np.interp(period.t / 3600, reference["t"], reference["T"]) == pytest.approx(period.y[0], abs=0.015)
        state = period.y[:, -1]
