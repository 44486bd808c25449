"""Every Python example in the manual runs, and every link leads somewhere."""

import functools
import re
import runpy
from collections import Counter
from pathlib import Path

import pytest

import loopwright as lw
from loopwright.solvers import methods

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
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


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.S | re.M)


@functools.cache
def anchors(page):
    """Those that are written out, and those that GitHub makes of the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    slugs = Counter(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)
    repeats = {f"{slug}-{number}" for slug, count in slugs.items() for number in range(1, count)}
    return {*slugs, *repeats, *re.findall(r'<a id="([^"]+)">', prose(page))}


def broken_links(page):
    broken = []
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        target = (page.parent / path).resolve() if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}".rstrip("#"))
    return broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_to_files_and_anchors(page):
    assert broken_links(page) == []


def test_broken_links_are_found(tmp_path):
    (tmp_path / "a.md").write_text("## It's `here`\n[1](#its-here) [2](#gone) [3](b.md#b) [4](b.md#c) ![5](c.png)")
    (tmp_path / "b.md").write_text('<a id="b"></a>')
    assert broken_links(tmp_path / "a.md") == ["#gone", "b.md#c", "c.png"]


def test_the_method_in_the_architecture_page_works(monkeypatch):
    (source,) = re.findall(r"^```py\n(.*?)^```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.S | re.M)
    exec(source, scope := {"__package__": methods.__name__})
    monkeypatch.setitem(methods.METHODS, "ralston", scope["Ralston"]())
    run = lw.drive(lw.blocks.Lag(1), dt=0.1, method="ralston", u=[1, 1])
    assert run["y"][1] == pytest.approx(0.1 - 0.1**2 / 2)  # 1 − exp(−t), to second order


def test_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs" / "generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == text, "run `make docs`"
