"""The report, in a real browser."""

import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import loopwright as lw
from loopwright import blocks as b
from loopwright.views.plots.thinning import thinned
from loopwright.views.report.plots import MOST_POINTS

HOSTILE = "</script><img src=x onerror=\"window['hit']=1\"><b>$title &amp;"
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")


def test_thinning_keeps_the_ends_and_the_peaks():
    values = np.sin(np.arange(123_457) / 999)
    values[[777, 100_001]] = 9, -9
    kept = thinned(values, MOST_POINTS)
    assert len(kept) <= MOST_POINTS
    assert {0, 777, 100_001, 123_456} <= set(kept)


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_page_works_offline_and_names_stay_text(tmp_path):
    d = lw.Diagram(HOSTILE, t_end=20, dt=0.01, time_unit=HOSTILE)
    d[HOSTILE] = b.PI(kc=1, ti=2)(sp=b.Steps(1, {10: 3}), pv=d["y"], track=d["u"])
    d["u"] = b.Min()(d[HOSTILE], 2)
    d["y"] = b.FOPTD(1, 2)(d["u"])
    d["area"] = b.IAE()(1.5)
    d.panel(HOSTILE, {"y": "level", HOSTILE: f"{HOSTILE}!"})
    lw.simulate(d).report(tmp_path / "report.html")

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=["--disable-gpu", "--disable-quic"])
        page = browser.new_context(offline=True).new_page()
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.goto((tmp_path / "report.html").as_uri())

        plot = page.locator(".nsewdrag").first
        plot.scroll_into_view_if_needed()
        box = plot.bounding_box()
        middle = box["y"] + box["height"] / 2
        page.mouse.move(box["x"] + box["width"] * 0.25, middle)
        assert "level : 0.91" in page.locator(".hoverlayer .legend").text_content()  # 1 − exp(−5/2)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] * 0.5, middle, steps=5)
        page.mouse.up()
        page.wait_for_function("() => plots.layout.xaxis.range[1] < 19")
        assert page.evaluate("plots.layout.xaxis.range") == pytest.approx([5, 10], abs=0.1)

        assert page.title() == page.locator("h1").text_content() == page.locator(".ytitle").text_content() == HOSTILE
        assert f"{HOSTILE}!" in page.locator(".legend2text").all_text_contents()
        assert "onerror" in page.locator(".drawing svg").text_content()
        rows = [row.split("\t") for row in page.locator("tr").all_inner_texts()]
        assert ["u", "0", "10", HOSTILE, "controller"] in [row[:5] for row in rows]
        assert ["area", "IAE", "30"] in rows
        assert page.evaluate("[window.hit, document.images.length]") == [None, 0]
        assert (len(requests), errors) == (1, [])
