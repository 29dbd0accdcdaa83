"""report.html, in a real browser where there is one."""

import csv
import os
import shutil

import numpy as np
import pandas
import pytest
from support import wake

from modelflows_lcsvd import lcsvd, os_lcsvd, reconstruct
from modelflows_lcsvd.results.report import page as report

NAMES = ["=SUM(A1)$\\frac{$", "_<img src=x onerror=alert(1)>"]


@pytest.fixture
def folder(flow):
    data = {**dict(zip(NAMES, flow)), "x": np.arange(14) / 2, "y": np.arange(9) / 2}
    return os_lcsvd(data, variables=NAMES, sensors=6, tolerance=0.01, output="out").folder


def test_names_stay_text(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<img src=x" not in page and "&lt;img src=x" in page
    with open(folder / "readings.csv", encoding="utf-8") as file:
        assert all(name.startswith("sensor_") for name in next(csv.reader(file)))
    assert not reconstruct(folder, folder / "readings.csv").warnings


def test_pictures_beyond_the_budget_are_left_out(monkeypatch):
    monkeypatch.setattr(report, "_PICTURE_BYTES", 750_000)  # the player takes most of it
    page = lcsvd(wake((30, 40), instants=5000), sensors=20, output="out").folder / "report.html"
    assert page.stat().st_size < 750_000 * 4 / 3 + 100_000
    assert "Only in the results folder" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("width", [1280, 375])
def test_in_a_browser(folder, width):
    api = pytest.importorskip("playwright.sync_api")
    browser = (
        os.environ.get("LCSVD_BROWSER") or shutil.which("chromium") or pytest.skip("no Chromium")
    )
    sensors = pandas.read_csv(folder / "sensors.csv")
    with api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page(
            viewport={"width": width, "height": 800}
        )
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "report.html").as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [page.url]
        answer = page.inner_text("dl")
        assert "NOT met" in answer and NAMES[1] in answer
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.locator(".tip:visible").count() == 0
        page.keyboard.press("Tab")
        assert f"x = {sensors.x[0]:g}, y = {sensors.y[0]:g}" in page.inner_text(".tip:visible")
        page.evaluate("document.activeElement.blur()")
        page.locator(".sensor").last.hover()
        assert page.inner_text(".tip:visible").startswith("sensor 5:")


def test_the_player_shows_the_snapshots(flow):
    api = pytest.importorskip("playwright.sync_api")
    browser = (
        os.environ.get("LCSVD_BROWSER") or shutil.which("chromium") or pytest.skip("no Chromium")
    )
    flow = 0.01 * flow[0]
    for instant in range(40):  # a bright column that runs along the top half
        flow[5:, instant % 14, instant] = 5
    plan = lcsvd(flow, sensors="all", modes=16, output="out")
    brightest = """canvas => {
        const row = canvas.getContext("2d").getImageData(0, 2, canvas.width, 1).data;
        const greens = [...Array(canvas.width).keys()].map(x => row[4 * x + 1]);
        return (greens.indexOf(Math.max(...greens)) + 2) / canvas.width;
    }"""
    with api.sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=browser).new_page()
        page.goto((plan.folder / "report.html").as_uri())
        assert page.locator(".story p").count() == 3
        for instant in (3, 23):
            page.locator(".player input").fill(str(instant))
            assert page.inner_text(".player output") == f"snapshot {instant}"
            assert round(13 * page.locator("canvas").first.evaluate(brightest)) == instant % 14
        page.click(".player button")
        api.expect(page.locator(".player output")).not_to_have_text("snapshot 23")
