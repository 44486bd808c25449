"""The gallery covers its sources, holds nothing stale, and has true colours."""

import io
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import loopwright as lw
from loopwright.diagrams import catalogue
from loopwright.plotting import new_figure

DOCS = Path(__file__).parent.parent / "docs"
SOURCES = [folder for folder in catalogue.FOLDERS if folder != "textbook"]
script = SimpleNamespace(**runpy.run_path(str(DOCS / "generate.py")))
gallery = script.gallery


@pytest.mark.parametrize("folder", SOURCES)
def test_the_contents_name_every_case_and_no_other(folder):
    named = {name for item in gallery.contents(folder) for name in item.cases}
    assert set(catalogue.expand([folder])) - named == set()
    assert named - set(catalogue.shipped()) == set()


@pytest.mark.parametrize("folder", SOURCES)
def test_each_item_has_cases_or_a_reason(folder):
    items = gallery.contents(folder)
    assert [x for x in items if not (x.item.strip() and x.shows.strip() and (x.cases or x.reason.strip()))] == []
    assert len({(x.item, x.shows) for x in items}) == len(items) > 0


def test_the_gallery_holds_just_its_pages_and_the_pictures_that_they_show():
    pages = [DOCS / "gallery" / f"{folder}.md" for folder in catalogue.FOLDERS]
    shown = [path for page in pages for path in re.findall(r"^!\[.*\]\((.*)\)$", page.read_text("utf-8"), re.M)]
    files = {file for file in (DOCS / "gallery").rglob("*") if file.suffix}
    assert files == {*pages, *(DOCS / "gallery" / path for path in shown)}, "run `make docs`"


def test_text_stays_text_in_the_table(tmp_path, monkeypatch):
    item = """{ item = "Fig. 1", shows = "|e| at $1 or $2, u* and <b>", cases = ["fig8_baton", "textbook.batch"] }"""
    (tmp_path / "baton.toml").write_text(f'items = [{item}, {{ item = "Fig. 2", shows = "A", reason = "A photo." }}]')
    monkeypatch.setattr(gallery, "CONTENTS", tmp_path)
    lines = "\n".join(gallery.pages()["gallery.md"]).splitlines()
    links = "[`fig8_baton`](gallery/baton.md#fig8_baton), [`textbook.batch`](gallery/textbook.md#batch)"
    assert rf"| Fig. 1 | \|e\| at \$1 or \$2, u\* and \<b> | {links} |" in lines
    assert "| Fig. 2 | A | A photo. |" in lines


def test_making_one_case_removes_stale_files_and_leaves_those_of_another_process(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "FOLDERS", ("textbook",))
    stale = ["old.png", "gone.md", "textbook/gone.png", "textbook/batch.diagram9.svg"]
    others = ["textbook/exchanger.png", ".draft/baton.md", "textbook/.draft/batch.png"]
    for path in stale + others:
        script.write(tmp_path / "gallery" / path, b"")
    script.generate(["ph_neutralisation"], tmp_path)
    assert [path for path in stale + others if (tmp_path / "gallery" / path).exists()] == others
    assert (tmp_path / "gallery/textbook/ph_neutralisation.png").read_bytes().startswith(b"\x89PNG")
    assert "(textbook/ph_neutralisation.diagram.svg)" in (tmp_path / "gallery/textbook.md").read_text("utf-8")


def test_an_unknown_case_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(lw.DiagramError, match="did you mean 'batch'"):
        script.generate(["baton", "bacth"], tmp_path)
    assert list(tmp_path.iterdir()) == []


def errors_of_picture(figure):
    """Each pixel's error against the image in full colour, which pixels lie inside an area, and the gain in size."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or else it moves a little with each drawing
    figure.savefig(full := io.BytesIO(), format="png", dpi=110)
    small = gallery.plot_png(figure)
    true, ours = (np.asarray(Image.open(file).convert("RGB")).astype(int) for file in (full, io.BytesIO(small)))
    is_flat = (ndimage.maximum_filter(true, (3, 3, 1)) == ndimage.minimum_filter(true, (3, 3, 1))).all(axis=2)
    return abs(ours - true).max(axis=2), is_flat, len(full.getvalue()) / len(small)


@pytest.mark.parametrize("name", ["switching.barn_cold_spell", "inventory.fig36_bidirectional"])
def test_a_picture_keeps_its_colours_at_half_the_size(name):
    case = catalogue.load(name)
    errors, is_flat, gain = errors_of_picture(case.figure(lw.simulate(case.diagram)))
    assert errors[is_flat].max() == 0
    assert errors.max() <= 24 and errors.mean() < 0.5
    assert gain > 2


def test_a_picture_with_too_many_colours_for_a_palette_keeps_them_all():
    figure, (axis,) = new_figure()
    axis.imshow(np.random.default_rng(0).random((50, 50, 3)))
    assert errors_of_picture(figure)[0].max() == 0
