"""The warning about a step function that runs in Python names what Numba refused, and where."""

import runpy

import pytest

import loopwright as lw
from loopwright import blocks as b
from loopwright.solvers.native import kernel

SOURCE = """
import fractions, math
import numpy as np
from scipy import special

GAINS = {"valve": 2.0}

def helper(u):
    x = 2 * u
    return BODY

def f(u):
    return helper(u)
"""


def warning_from(file, source, method="rk4"):
    file.write_text(source)
    with pytest.warns(RuntimeWarning, match="runs in Python") as warned:
        lw.drive(b.Function(runpy.run_path(str(file), run_name="script")["f"]), method=method, u=[1, 2])
    assert len(str(warned[0].message)) < 300 + len(str(file))
    return warned[0]


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("GAINS['valve'] * x", "`GAINS`, of type dict"),
        ("special.erf(x)", "`scipy.special.erf`"),
        ("np.interp(x, (0, 1), (0, 1), left=0)", "the call interp("),
        ("float(f'{x:.2f}')", "format spec in f-strings"),
    ],
)
def test_the_cause_and_its_line(tmp_path, body, reason):
    warning = warning_from(tmp_path / "plant.py", SOURCE.replace("BODY", body))
    assert f"Numba refused line 10: {reason}" in str(warning.message)
    assert (warning.filename, warning.lineno) == (str(tmp_path / "plant.py"), 10)


@pytest.mark.parametrize("method", ["rk4", "auto"])
def test_a_kernel_from_disk_gives_the_cause_at_the_line_that_it_has_moved_to(tmp_path, monkeypatch, method):
    source = SOURCE.replace("BODY", "float(fractions.Fraction(x))")
    assert "line 10: `fractions.Fraction`" in str(warning_from(tmp_path / "old.py", source, method).message)
    monkeypatch.setattr(kernel, "_kernels", {})
    monkeypatch.setattr(kernel, "_compile", None)
    moved = warning_from(tmp_path / "new.py", source.replace("2 * u\n", "2 * u\n    # a comment\n"), method)
    assert "line 11: `fractions.Fraction`" in str(moved.message) and moved.filename == str(tmp_path / "new.py")
