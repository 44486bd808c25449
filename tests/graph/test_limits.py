"""Within the stated limits a diagram works everywhere, and beyond them it is refused."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.blocks import sizes


def holding(signal):
    d = lw.Diagram("large", t_end=1, dt=1)
    d["y"] = signal(d, d.param("k", 1))
    return d


def repeated(step, x, times):
    for i in range(times):
        x = step(x, i)
    return x


def wrapped(levels, uses=1):
    """A subsystem that adds 1, inside others that each use the one before."""
    s = lw.Subsystem("inner", ["u"])
    s["y"] = s["u"] + 1
    for level in range(levels - 1):
        inner, s = s, lw.Subsystem(f"level {level}", ["u"])
        s["y"] = repeated(lambda x, _, inner=inner: inner(x), s["u"], uses)
    return s


def aliased(d, x, i):
    d[f"x{i}"] = x
    return d[f"x{i}"]


def passed_on(x, _):
    s = lw.Subsystem("wire", ["u"])
    s["y"] = s["u"]
    return s(x)


def root_of_two(x, rounds=200):
    return repeated(lambda x, _: (x + 2 / x) / 2, x, rounds)


LARGE = {
    "a sum of signals": (lambda d, k: sum([b.Gain(k)(1)] * 1100), 2200),
    "a sum of parameters": (lambda d, k: k + sum(d.param(f"p{i}", 1) for i in range(1500)), 1502),
    "a chain of parameters": (lambda d, k: repeated(lambda x, i: d.param(f"p{i}", x + 1), k, 1100), 1102),
    "a chain of names": (lambda d, k: repeated(lambda x, i: aliased(d, x, i), b.Gain(k)(1), 1100), 2),
    "a chain of subsystems": (lambda d, k: repeated(passed_on, b.Gain(k)(1), 400), 2),
    "nested subsystems": (lambda d, k: wrapped(sizes.DEEPEST_NESTING)(k), 3),
    "shared parts": (lambda d, k: k * root_of_two(k), 2 * 2**0.5),
}


@pytest.mark.parametrize(("signal", "at_two"), LARGE.values(), ids=LARGE)
def test_a_large_diagram_works_everywhere(signal, at_two, tmp_path):
    d = copy.deepcopy(pickle.loads(pickle.dumps(holding(signal))))
    mc = lw.sweep(d, {"k": [1, 2]}, keep="y", jit=False, checkpoint=tmp_path)
    assert mc["y"][1] == pytest.approx(at_two)
    assert pickle.loads(pickle.dumps(mc.replay(1, jit=False)))["y"][0] == pytest.approx(at_two)
    assert lw.draw(d, open=True).mermaid().startswith("flowchart") and "large" in repr(d)


@pytest.mark.parametrize("rounds", [12, 200])
def test_a_long_formula_as_a_functions_default_counts_in_a_checkpoint(rounds, tmp_path):
    def sweep(scale):
        def signal(d, k):
            gain = scale * root_of_two(k, rounds)
            return b.Function(lambda u, gain=gain: gain * u)(1)

        return lw.sweep(holding(signal), {"k": [1, 2]}, jit=False, checkpoint=tmp_path)["y"]

    assert sweep(1) == pytest.approx(2**0.5) == sweep(1)
    with pytest.raises(lw.DiagramError, match="diagram"):
        sweep(3)


def test_a_long_wire_can_be_drawn():
    d = holding(lambda d, k: root_of_two(b.Gain(k)(1)))
    assert lw.draw(d).svg().startswith("<svg")
    assert d._repr_svg_() is None


def many_names(d, k):
    for i in range(10**6):
        d[f"x{i}"] = d["k"]


def self_containing(d, k):
    s, t = lw.Subsystem("s", ["u"]), lw.Subsystem("t", ["u"])
    s["y"], t["y"] = t(s["u"]), s(t["u"]) + 1
    return s(k)


@pytest.mark.parametrize(
    ("signal", "message"),
    [
        (many_names, "more than 25,000 named"),
        (lambda d, k: sum(b.Time() for _ in range(10**6)), "20,000 operations deep"),
        (lambda d, k: root_of_two(k, 10**6), "20,000 operations deep"),
        (lambda d, k: b.Sum()([d["y"] + i for i in range(25_001)]), "more than 25,000 blocks"),
        (lambda d, k: b.Sum()([k] * 100_001), "more than 100,000 connections"),
        (lambda d, k: wrapped(30, uses=2)(k), "more than 25,000 blocks"),
        (lambda d, k: wrapped(sizes.DEEPEST_NESTING + 1)(k), "more than 100 deep"),
        (lambda d, k: wrapped(2000)(k), "more than 100 deep"),
        (self_containing, "contains itself"),
    ],
)
def test_beyond_the_limits_a_diagram_is_refused(signal, message):
    with pytest.raises(lw.DiagramError, match=message):
        lw.simulate(holding(signal))


def test_a_parameter_in_terms_of_itself_is_refused():
    d = holding(lambda d, k: d.param("twice", 2 * k))
    for value in (d["k"], d["twice"] + 1):
        with pytest.raises(lw.DiagramError, match="in terms of itself"):
            lw.simulate(d, params={"k": value})


@pytest.mark.parametrize(
    "job",
    [
        lambda d: lw.grid({"k": range(10**12)}),
        lambda d: lw.grid({"k": range(10**30)}),
        lambda d: lw.grid({name: range(10**4) for name in "abc"}),
        lambda d: lw.grid({f"p{i}": range(10) for i in range(400)}),
        lambda d: lw.regions(d, {"k": range(10**6), "y.value": range(10**6)}),
        lambda d: lw.sweep(d, {"k": np.broadcast_to(1.0, 10**12)}),
        lambda d: lw.sweep(d, runs=10**15),
    ],
)
def test_a_sweep_that_no_memory_holds_is_refused(job):
    with pytest.raises(lw.DiagramError, match="GB"):
        job(holding(lambda d, k: k))


@pytest.mark.parametrize(
    "options",
    [
        ["--vary", "y.k=linspace(1,2,1e12)"],
        ["--vary", "y.k=linspace(1,2,1e6)", "--vary", "y.tau=linspace(1,2,1e6)"],
        ["--runs", str(10**15)],
        ["--runs", str(10**400)],
        ["--vary", "y.k=1,2", "--runs", str(10**400)],
    ],
)
def test_the_command_refuses_such_a_sweep(cli, options):
    Path("lag.py").write_text(
        "import loopwright as lw\ndiagram = lw.Diagram(t_end=1, dt=0.1)\ndiagram['y'] = lw.blocks.FOPTD(1, 1)(1)\n"
    )
    error = cli("sweep", "lag.py", *options).error
    assert "GB" in error or "too large" in error


def test_the_manual_states_the_limits():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    limits = [value for name, value in vars(sizes).items() if name.startswith(("MOST", "DEEPEST"))]
    assert all(f" {limit:,} " in page for limit in limits)
