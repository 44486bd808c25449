"""The checks of the lecture's elements notice a cut tracking wire, and a change of a printed setting."""

import numpy as np
import pytest

from loopwright.diagrams.elements._responses import loop_step, rational_step, step_response

CUTS = [
    ("e01_cascade_windup", "z_switching.outer", "the valve is shut until"),
    ("e01_cascade_windup", "z_outside.inner", "A limit that is only tracked"),
    ("e02_ratio", "*", "After the limit: lowest strength, ratio and trim"),
    ("e08_antiwindup", "c_clamping", "Override: the clamped bias rests"),
    ("e08_pid_tracking", "u_block", "The two controllers give the same u"),
    ("e12_decoupling_saturation", "v2", "Forward: the steam leaves its limit"),
    ("e12_decoupling_saturation", "c_outside.u1", "The reflux asked for"),
]
EDITS = [
    ("e07_valve_position", "hi=100, u0=50", "hi=100, u0=50, tt=20", "The pump leaves its limit"),
    ("e08_pid_tracking", 'u0=START)(d["T"])', 'u0=0)(-d["e"])', "The two controllers give the same u"),
    ("e08_pid_tracking", '"tt", TI)', '"tt", TI / 2)', "the bias settles at the limit"),
    ("e09_prefilter_integrator", "True), 0.72", "True), 0.75", "linear loop, weighted"),
    ("e09_setpoint_feedforward_lags", "forward(b.PI(**pi)", "forward(b.PI(0.5, 21)", "linear loop, method III"),
    ("e11_b_block", "0, 0), 0.5", "0, 0), 1.0", "Without B: distance"),
    ("e11_feedforward_integrating", "factor=0.8", "factor=0.9", "feedforward −0.8: distance"),
    ("e11_feedforward_or_feedback", '"delay": (3, 1.5)', '"delay": (3, 3)', "Feedback, k = 3"),
]


@pytest.mark.parametrize(("case", "blocks", "label"), CUTS)
def test_a_cut_tracking_wire_is_noticed(missed, case, blocks, label):
    assert label in "\n".join(missed(f"elements.{case}", cut=blocks))


@pytest.mark.parametrize(("case", "old", "new", "label"), EDITS)
def test_a_changed_setting_is_noticed(missed, case, old, new, label):
    assert label in "\n".join(missed(f"elements.{case}", edit=(f"elements/{case}.py", old, new)))


def test_the_inverse_laplace_transform_agrees_with_a_series_and_with_scipy():
    t = np.linspace(0, 40, 801)
    delayed = step_response(t - 2, lambda s: 1 / (1 + 2 * s * np.exp(s)))
    assert delayed == pytest.approx(loop_step(t - 2, 0.5, 1), abs=2e-4)
    assert step_response(t, lambda s: 1 / (s**2 + 0.1 * s + 1)) == pytest.approx(
        rational_step(t, [1], [1, 0.1, 1]), abs=1e-5
    )
