"""Whatever a step function captures, an edit never meets the kernel from before it: in memory, or on disk."""

import subprocess
import sys
import types

import numpy as np
import pytest

import loopwright as lw
from loopwright import blocks as b

# All of it compiles, and Numba has nothing to say of the cache.
pytestmark = pytest.mark.filterwarnings("error", "ignore:First-class function")


def result(f, method="euler"):
    return lw.drive(b.Function(f), method=method, u=[1, 1])["y"][-1]


LAYOUTS = {
    "large": lambda: np.ones(200_000),
    "strided": lambda: np.ones((3, 2))[:, 1],
    "large, by columns": lambda: np.ones((500, 400), order="F"),
}


@pytest.mark.parametrize(("layout", "method"), [*((layout, "euler") for layout in LAYOUTS), ("large", "auto")])
def test_an_array_changed_in_place_and_then_replaced_by_its_first_content(layout, method):
    def f(u):
        return arrays[0].ravel()[int(u) * (arrays[0].size // 2)]

    arrays = (LAYOUTS[layout](),)
    assert result(f, method) == 1
    arrays[0].flat[arrays[0].size // 2] = 10
    assert result(f, method) == 10
    arrays = (LAYOUTS[layout](),)
    assert result(f, method) == 1


HEAD = """
import ctypes, enum, math, types
import numba
from numba.experimental import jitclass
from numba.extending import intrinsic, overload, overload_method
"""
# In each, f(1) is GAIN.
EDITS = {
    "jitclass": """
@jitclass([("k", numba.float64)])
class Valve:
    def __init__(self, k): self.k = k
    def flow(self): return GAIN * self.k
def f(u): return Valve(u).flow()
""",
    "vectorize": """
scale = numba.vectorize(lambda x: GAIN * x)
def f(u): return scale(u)
""",
    "intrinsic": """
@intrinsic
def gain(context): return numba.float64(), lambda context, *_: context.get_constant(numba.float64, GAIN)
def f(u): return gain() * u
""",
    "ctypes": """
scale = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: GAIN * x)
def f(u): return scale(u)
""",
    "enum": """
class Mode(enum.IntEnum): FAST = GAIN
MODE = Mode.FAST
def f(u): return int(u) * MODE.value
""",
    "module": """
plant = types.ModuleType("plant")
plant.valves = types.ModuleType("plant.valves")
plant.valves.k = GAIN
def f(u): return int(u) * plant.valves.k
""",
}
OVERLOADS = """
@overload(math.fsum)
def _(x): return lambda x: GAIN * x[0]
@overload_method(numba.types.Float, "scaled")
def _(x): return lambda x: GAIN * x
def f(u): return math.fsum((u,))
def g(u): return float(int(u)).scaled()
"""


def defined(source):
    exec(HEAD + source, scope := {"__name__": "script"})
    return scope


@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_in_one_process(kind):
    assert [result(defined(EDITS[kind].replace("GAIN", gain))["f"]) for gain in "23"] == [2, 3]


@pytest.mark.parametrize(
    "source",
    [
        "helpers = (numba.njit(lambda x: K * x),)\ndef f(u): return helpers[0](float(int(u)))",
        "@numba.njit\ndef power(n): return 1.0 if n < 1 else K * power(n - 1)\ndef f(u): return power(int(u) + 1) / K",
    ],
    ids=["in a tuple", "recursive"],
)
def test_a_jitted_helper_that_has_frozen_a_global(source, monkeypatch):
    monkeypatch.setitem(sys.modules, "plant", module := types.ModuleType("plant"))
    exec(f"import numba\nK = 2.0\n{source}", scope := vars(module))
    assert scope["f"](1.0) == result(scope["f"]) == 2
    scope["K"] = 3.0
    assert result(scope["f"]) == 3


def test_edits_between_processes(tmp_path, monkeypatch):
    monkeypatch.setenv("LOOPWRIGHT_CACHE_DIR", str(tmp_path))
    show = "print(lw.drive(lw.blocks.Function({}), u=[1, 1])['y'][-1])\n"
    parts = [EDITS[kind] + show.format("f") for kind in ("jitclass", "vectorize", "enum")]
    script = "".join(["import loopwright as lw", HEAD, *parts, OVERLOADS, *map(show.format, "fg")])
    for gain in "23":
        command = [sys.executable, "-c", script.replace("GAIN", gain)]
        assert subprocess.check_output(command, text=True).split() == [f"{gain}.0"] * 5
    assert len(list(tmp_path.iterdir())) == 2  # those with the enum
