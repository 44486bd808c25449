"""Every Python example in the manual runs, and every link leads somewhere."""

import re
import runpy
from pathlib import Path

import pytest

import loopwright as lw
from loopwright.solvers import methods

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    page.name: examples
    for page in PAGES
    if (examples := re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M))
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples.py").write_text("\n".join([*EXAMPLES[page], "reached_end = True"]), encoding="utf-8")
    assert runpy.run_path("examples.py")["reached_end"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_method_in_the_architecture_page_works(monkeypatch):
    (source,) = re.findall(r"^```py\n(.*?)^```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.S | re.M)
    exec(source, scope := {"__package__": methods.__name__})
    monkeypatch.setitem(methods.METHODS, "ralston", scope["Ralston"]())
    run = lw.drive(lw.blocks.Lag(1), dt=0.1, method="ralston", u=[1, 1])
    assert run["y"][1] == pytest.approx(0.1 - 0.1**2 / 2)  # 1 − exp(−t), to second order


def test_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "run `make docs`"
