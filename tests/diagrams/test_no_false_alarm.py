import pytest

import loopwright as lw
from loopwright.diagrams import catalogue


@pytest.mark.parametrize("name", catalogue.shipped())
def test_case_has_just_the_mistakes_that_it_shows_on_purpose(name):
    """The check uses the kernel that the case's own run has compiled."""
    case = catalogue.load(name)
    findings = lw.check(case.diagram)
    assert {one.kind for one in findings} == set(case.on_purpose), findings
