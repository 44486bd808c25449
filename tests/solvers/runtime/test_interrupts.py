"""Ctrl-C is never lost, changes no result, and breaks nothing: in a step function in Python, and in a compile."""

import contextlib
import fractions
import itertools
import signal
import subprocess
import sys

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

pytestmark = pytest.mark.filterwarnings("ignore:.*runs in Python")


@pytest.fixture(autouse=True)
def usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@contextlib.contextmanager
def ctrl_c_at(event, is_wanted, skipped):
    """Run the handler of Ctrl-C as Python would, at a chosen call or return of this thread."""
    seen = itertools.count()

    def watch(frame, kind, _):
        if kind == event and is_wanted(frame) and next(seen) == skipped:
            sys.setprofile(None)
            signal.getsignal(signal.SIGINT)(signal.SIGINT, frame)

    sys.setprofile(watch)
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        sys.setprofile(None)


def exact(u):
    return float(fractions.Fraction(u))


def swallowing(u):
    try:
        return exact(u)
    except:  # noqa: E722
        return 0.0


def ramp(method):
    d = lw.Diagram("ramp", t_end=2, dt=0.1, method=method)
    d["u"] = b.Function(swallowing)(b.Time()())
    d["y"] = b.Integrator()(d["u"])
    return d


@pytest.mark.parametrize("method", ["rk4", "auto"])
@pytest.mark.parametrize(("jit", "place"), [(True, "serve"), (True, "exact"), (False, "exact")])
@pytest.mark.parametrize("event", ["call", "return"])
def test_an_interrupted_stepper_goes_on_from_where_it_was(method, jit, place, event):
    stepper = lw.Stepper(ramp(method), jit=jit)
    stepper.run_until(1)
    with ctrl_c_at(event, lambda frame: frame.f_code.co_name == place, 2):
        stepper.run_until(2)
    assert stepper.t == 1
    stepper.run_until(2)
    run = stepper.result()
    assert run["u"] == pytest.approx(run.t) and run["y"] == pytest.approx(run.t**2 / 2, abs=1e-6)


@pytest.mark.parametrize("place", ["getsignal", "signal", "__exit__"])
def test_ctrl_c_while_the_handlers_are_exchanged(place):
    stepper = lw.Stepper(ramp("rk4"), jit=False)
    for skipped in (0, 1):
        with ctrl_c_at("call", lambda frame: frame.f_code.co_name == place, skipped):
            stepper.run_until(1)
    stepper.run_until(2)
    assert stepper["y"] == pytest.approx(2)


def test_a_handler_that_does_not_raise_lets_the_run_go_on():
    calls = []
    signal.signal(signal.SIGINT, lambda *_: calls.append(1))
    run = lw.drive(b.Function(lambda u: signal.raise_signal(signal.SIGINT) or u), u=[1, 2])
    signal.signal(signal.SIGINT, signal.default_int_handler)
    assert calls and run["y"].tolist() == [1, 2]


def test_an_exit_from_a_step_function_reaches_the_caller():
    with pytest.raises(SystemExit):
        lw.drive(b.Function(lambda u: sys.exit(3)), u=[1, 2])


@pytest.mark.parametrize("place", ["__set_name__|__del__", "_raw_object_cache_notify", "lower_inst", "_compiled_for"])
@pytest.mark.filterwarnings("error")
def test_an_interrupted_compile_can_be_repeated(place):
    gain = float(len(place))
    block = b.Function(lambda u: gain * int(u))
    lw.drive(b.Gain(2), u=[1, 2])
    with ctrl_c_at("call", lambda frame: frame.f_code.co_name in place.split("|"), 0):
        lw.drive(block, u=[1, 2])
    assert lw.drive(block, u=[1, 2])["y"].tolist() == [gain, 2 * gain]


IMPORT = """
import signal, sys
import loopwright as lw
signal.signal(signal.SIGINT, signal.default_int_handler)

class Once:
    def find_spec(self, name, *_):
        if name == "numba.core.registry":
            sys.meta_path.remove(self)
            signal.raise_signal(signal.SIGINT)

sys.meta_path.insert(0, Once())
try:
    lw.drive(lw.blocks.Gain(2), u=[1, 2])
except KeyboardInterrupt:
    print(lw.drive(lw.blocks.Gain(2), u=[1, 2])["y"].tolist())
"""


def test_ctrl_c_while_numba_is_imported():
    assert subprocess.check_output([sys.executable, "-c", IMPORT], text=True).strip() == "[2.0, 4.0]"


def test_an_interrupted_sweep_stores_only_whole_runs(tmp_path):
    d = lw.Diagram("sweep", t_end=2, dt=0.1)
    d["y"] = b.Integrator()(b.Function(swallowing)(d.param("u", 1)))
    call = {"params": {"u": np.arange(400.0)}, "workers": 2, "checkpoint": tmp_path}
    with pytest.warns(UserWarning, match="Interrupted"), ctrl_c_at("call", lambda x: x.f_code.co_name == "collect", 0):
        lw.sweep(d, **call).complete()
    assert lw.sweep(d, **call)["y"] == pytest.approx(2 * np.arange(400))
