"""The pictures in `docs/pictures/` that follow from the source."""

import io
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image

import loopwright as lw
from loopwright.diagrams import catalogue

from .pictures import plot_png, small_png


def graph_svg(source: Path) -> bytes:
    """The picture of a DOT file."""
    import pygraphviz

    return pygraphviz.AGraph(source).draw(format="svg", prog="dot")


def pictures(case: catalogue.Case) -> dict[str, bytes]:
    """The manual's pictures of a case, by their paths from `docs/`."""
    if case.name != "switching.barn_cold_spell":
        return {}
    run = lw.simulate(case.diagram)
    made = {"pictures/who-is-in-control.png": plot_png(run.plot(["fan", "heater"], control=True))}
    if browser := shutil.which("chromium") or shutil.which("chromium-browser"):
        return made | {"pictures/report.png": _top_of_report(run, browser)}
    print("Kept pictures/report.png as it is: a new one needs Chromium.", file=sys.stderr)
    return made


def _top_of_report(run: lw.Run, browser: str) -> bytes:
    """Down to the first rows of the table under the plots."""
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        run.report(file := Path(folder, "report.html"))
        chromium = playwright.chromium.launch(executable_path=browser, args=["--disable-gpu", "--disable-lcd-text"])
        page = chromium.new_page(offline=True, viewport={"width": 880, "height": 600})
        page.goto(file.as_uri())
        page.wait_for_selector("#plots .scatterlayer path", state="attached")
        height = page.evaluate("document.getElementById('plots').getBoundingClientRect().bottom") + 170
        shot = page.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": 880, "height": height})
    return small_png(Image.open(io.BytesIO(shot)))
