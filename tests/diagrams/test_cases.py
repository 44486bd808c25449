from xml.etree import ElementTree

import pytest

import loopwright as lw
from loopwright.diagrams import catalogue


@pytest.mark.filterwarnings("error::loopwright.AccuracyWarning")
@pytest.mark.parametrize("name", catalogue.shipped())
def test_case_meets_its_checks_and_draws_its_figure(name):
    case = catalogue.load(name)
    run = lw.simulate(case.diagram)
    assert run.accurate
    checks = case.checks(run)
    assert any(check.tolerance is not None for check in checks)
    assert [check for check in checks if not check.holds] == []
    assert all(axis.get_ylabel() for axis in case.figure(run).axes if axis.lines)


@pytest.mark.parametrize("name", catalogue.shipped())
def test_case_meets_its_checks_under_error_control_or_names_its_reason(name):
    case = catalogue.load(name)
    run = lw.simulate(case.diagram, method="auto")
    assert any(not check.holds for check in case.checks(run)) == bool(case.scope.get("needs_fixed_step"))


@pytest.mark.parametrize("name", catalogue.shipped())
def test_case_renders_its_drawings(name):
    for caption, drawing in catalogue.load(name).drawings().items():
        assert caption.strip()
        assert len(list(ElementTree.fromstring(drawing.svg()).iter())) > 5
