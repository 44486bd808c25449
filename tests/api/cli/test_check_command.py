import pytest

FILE = """
import loopwright as lw
from loopwright import blocks as b

diagram = d = lw.Diagram("heater", t_end=40, dt=0.05)
d["u"] = b.PI(0.3, 4)(sp=1, pv=d["y"])
d["y"] = b.FOPTD(2, 4, 1)(d["u"])
"""


@pytest.fixture
def check(cli, tmp_path):
    def invoke(*options, extra=""):
        (file := tmp_path / "heater.py").write_text(FILE + extra)
        return cli("check", str(file), *options)

    return invoke


def test_a_sound_diagram_passes(check):
    result = check()
    assert (result.code, result.out) == (0, "heater: no findings.\n")


def test_a_finding_names_the_block_the_line_and_the_cure_and_exits_1(check):
    result = check("--set", "u.kc=-0.3")
    assert result.code == 1
    assert all(part in result.out for part in ("sign: 'u'", "heater.py, line 6", "Cure: Reverse", "1 finding."))
    report = check("--set", "u.kc=-0.3", "--json").json
    assert not report["ok"] and list(report["findings"][0]) == ["kind", "block", "location", "reason", "cure"]


def test_only_the_declared_kind_is_expected(check):
    result = check("--set", "u.kc=-0.3", "--json", extra="on_purpose = {'sign': 'a lesson'}")
    report = result.json
    assert (result.code, report["findings"], report["expected"][0]["why"]) == (0, [], "a lesson")
    assert check("--set", "u.kc=-0.3", extra="on_purpose = {'windup': 'a lesson'}").code == 1


def test_a_misspelt_kind_is_refused(check):
    assert "windup, sign" in check(extra="on_purpose = {'wind-up': 'a lesson'}").error
