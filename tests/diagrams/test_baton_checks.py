"""The checks of the baton paper's cases notice a broken controller, and their reference is right."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import loopwright as lw
from loopwright.diagrams import catalogue
from loopwright.diagrams.baton import _reference

MIXING = "baton/_mixing.py"
METHANOL, AIR = 'b.PI(**settings["methanol"], lo=0)', 'b.PI(**settings["air"], lo=0'
COMMON_TI = MIXING, METHANOL, 'b.PI(settings["methanol"].kc, 2.83, lo=0)'


@pytest.mark.parametrize(
    ("name", "edit", "label"),
    [
        ("fig8_baton", COMMON_TI, "IAE of x [s mol/mol]"),
        ("fig9_comparison", COMMON_TI, "baton: IAE of x [s mol/mol]"),
        ("fig8_baton", (MIXING, AIR, 'b.PI(settings["air"].kc, 1.26, lo=0'), "air saturates at [s]"),
        ("fig8_baton", (MIXING, "tau_c=2 * AIR", "tau_c=AIR"), "x then peaks at [mol/mol]"),
        ("fig5_mixing", (MIXING, 'ti="air"', 'ti="methanol"'), "IAE of x [s mol/mol]"),
        (
            "fig4_four_inputs",
            ("baton/fig4_four_inputs.py", "**design.settings[name]", "design.settings[name].kc, 9.5"),
            "and 34 °C to [°C]",
        ),
    ],
)
def test_a_changed_setting_is_noticed(missed, name, edit, label):
    assert label in missed(f"baton.{name}", edit=edit)


@pytest.mark.parametrize(
    ("name", "controller", "label"),
    [
        ("fig3_selector", "C2", "y1 then peaks at [%]"),
        ("fig5_mixing", "FC", "air leaves its limit at [s]"),
        ("fig8_baton", "FC", "air leaves its limit at [s]"),
    ],
)
def test_a_cut_tracking_wire_is_noticed(missed, name, controller, label):
    assert label in missed(f"baton.{name}", cut=controller)


def test_nothing_that_rests_on_the_inferred_span_is_called_published():
    case = catalogue.load("baton.fig7_split_range_block")
    published = [check.label for check in case.checks(lw.simulate(case.diagram)) if check.basis == "published"]
    assert published == ["air: τI [s]", "methanol: τI [s]"]


def test_the_reference_agrees_with_scipy_until_air_saturates():
    """By the method of steps, from the step at 10 s. The states are the two flows and the two integrals."""
    reference, pieces = _reference.mixing("reset"), []
    start = np.array([np.interp(10, reference["t"], reference[name]) for name in ("total", "methanol")])
    state = np.array([start[0] - start[1], start[1], start[0] - start[1], start[1]])

    def errors(t, y):
        x = y[1] / (y[1] + y[0] * 32.04 / 28.97)
        return np.array([0.095 - x, (26860 if t < 30 else 29546) - y[0] - y[1]]) * [-74360, 3.8 / 9.14 / 2.3]

    def setpoints(t, first=state):
        y = pieces[min(int((t - 10) / 0.2), len(pieces) - 1)](t) if t > 10 and pieces else None
        return first[:2] if y is None else errors(t, y) + y[2:]

    def slopes(t, y):
        flows = (setpoints(t - 0.37)[0] - y[0]) / 2.83, (setpoints(t - 0.2)[1] - y[1]) / 1.26
        return [*flows, *errors(t, y) / [2.83, 3.8]]

    for begin in 10 + 0.2 * np.arange(115):
        piece = solve_ivp(slopes, (begin, begin + 0.2), state, dense_output=True, rtol=1e-7)
        pieces.append(piece.sol)
        state = piece.y[:, -1]
    assert np.interp(33, reference["t"], reference["methanol"]) == pytest.approx(state[1], abs=1)
    assert np.interp(33, reference["t"], reference["total"]) == pytest.approx(state[0] + state[1], abs=3)
