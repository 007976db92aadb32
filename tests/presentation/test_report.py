"""The report, in a real browser."""

import json
import os
import shutil
from pathlib import Path

import pytest
from support.figures import NASTY
from support.searches import injections

import harness
from harness.presentation.report import write_report


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    programs = (
        shutil.which("chromium") or shutil.which("google-chrome"),
        shutil.which("chromedriver"),
    )
    if not all(programs):
        pytest.skip("needs chromium and chromedriver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = programs[0]
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync" + " no-sandbox" * (os.geteuid() == 0)
    for flag in [*flags.split(), f"user-data-dir={tmp_path_factory.mktemp('profile')}"]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(programs[1])) as driver:
        yield driver


def texts(browser, selector):
    return [element.text for element in browser.find_elements("css selector", selector)]


def find(browser, selector):
    return browser.find_element("css selector", selector)


def column(browser, table, heading):
    """Its cells in the rows that are shown."""
    script = """
        const table = document.getElementById(arguments[0]);
        const k = [...table.tHead.rows[0].cells].findIndex(c => c.textContent === arguments[1]);
        return [...table.tBodies[0].rows].filter(r => !r.hidden).map(r => r.cells[k].textContent);
    """
    return browser.execute_script(script, table, heading)


@pytest.mark.long
def test_the_report_in_a_browser(nasty, browser):
    browser.get((nasty.folder / "report.html").as_uri())
    assert texts(browser, "h2") == ["Verdicts", "Summary", "Curves", "Warnings", "Provenance"]
    assert texts(browser, "#description") == [" ".join(NASTY)]
    assert texts(browser, "#legend span") == NASTY
    assert browser.execute_script("return window.hacked") is None
    assert browser.execute_script("return [...document.images].map(i => i.naturalWidth > 0)") == [
        True
    ]
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0

    def first_line():
        return browser.find_element("css selector", "#main polyline").get_attribute("points")

    before = first_line()
    browser.find_element("css selector", ".map [data-point='1']").click()
    assert first_line() != before
    browser.find_element("css selector", "[data-filters=checks]").send_keys("snr = 3")
    assert column(browser, "checks", "snr") == ["3", "3"]
    assert browser.get_log("browser") == []


def test_the_report_of_an_unfinished_run(nasty, browser, tmp_path):
    folder = Path(shutil.copytree(nasty.folder, tmp_path / "cut"))
    shutil.rmtree(folder / "store" / nasty.manifest["points"][0]["streams"]["signal"])
    (folder / "manifest.json").write_text(json.dumps({**nasty.manifest, "state": "unfinished"}))
    browser.get(write_report(harness.open_result(folder), folder).as_uri())
    assert "The run is unfinished" in texts(browser, ".banner")[1]
    assert "too few trials" in texts(browser, "#main")[0]
    browser.find_element("css selector", ".map [data-point='1']").click()
    assert len(texts(browser, "#main polyline")) == 4
    assert browser.get_log("browser") == []


@pytest.mark.long
@pytest.mark.parametrize("width", [1280, 360])
def test_a_sweeps_report_leads_with_its_answer_and_its_map_shows_curves(night, browser, width):
    size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.get((night.folder / "report.html").as_uri())
    assert browser.execute_script("return document.documentElement.scrollWidth") <= width
    assert "noise ≠ gaussian" in find(browser, ".answer p").text
    assert find(browser, ".answer p").rect["y"] < 800
    cells = browser.find_elements("css selector", ".map a")
    marks = {int(cell.get_attribute("data-point")): cell.text[0] for cell in cells}
    signs = {"equivalent": "=", "different": "≠", "inconclusive": "?"}
    assert marks == dict(enumerate(night.checks["verdict"].map(signs)))

    find(browser, ".map table:last-child tr:last-child td:last-child a").click()
    chosen = find(browser, "#point option:checked").text
    assert chosen == "23: noise = gaussian_mixture(tail_probability=0.2), samples = 32, snr = 6"
    assert night.checks["explanation"][23] in find(browser, "#gaps").text
    top = "return document.querySelector(arguments[0]).getBoundingClientRect().top"
    assert 0 <= browser.execute_script(top, "#main") < 800
    find(browser, "#back").click()
    assert 0 <= browser.execute_script(top, ".map .shown") < 800


@pytest.mark.long
def test_tables_sort_and_filter(night, browser):
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    browser.get((night.folder / "report.html").as_uri())

    def sort(table, heading):
        path = f"//table[@id='{table}']//button[.='{heading}']"
        browser.execute_script("arguments[0].click()", browser.find_element("xpath", path))
        return column(browser, table, heading)

    gaps = sorted(float(f"{gap:.4g}") for gap in night.checks["max_gap"])
    assert list(map(float, sort("checks", "largest gap"))) == gaps
    assert list(map(float, sort("checks", "largest gap"))) == gaps[::-1]
    assert sort("summary", "point") == [str(k) for k in sorted(night.summary["point"])]
    needed = sort("snr-needed", "ρ for 50% found")
    assert needed[-1] == "–" != needed[0]

    find(browser, "[data-filters=checks]").send_keys("different, samples = 16, snr = 3")
    rows = night.checks.query("verdict == 'different' and samples == 16 and snr == 3")
    assert sorted(map(int, column(browser, "checks", "point"))) == list(rows["point"]) != []
    find(browser, "[data-filters=summary]").send_keys("point = 1")
    assert column(browser, "summary", "point") == ["1", "1"]
    numbers = "return ['4,096', '−0.5', '(3 ± 1) × 10⁻⁶', '10⁶', '< 0.01'].map(numberIn)"
    assert browser.execute_script(numbers) == pytest.approx([4096, -0.5, 3e-6, 1e6, 0.01])


@pytest.mark.long
def test_the_report_of_evaluated_searches(here, browser):
    groups = dict.fromkeys(NASTY[:2], injections())
    result = harness.evaluate(groups, distribution="volume", out=here, plots=False)
    browser.get((result.folder / "report.html").as_uri())
    assert texts(browser, "#legend span") == NASTY[:2]
    labels = [
        each.get_attribute("aria-label")
        for each in browser.find_elements("css selector", "svg[role]")
    ]
    assert labels[:3] == ["Sensitive volume V (Mpc³)", "ΔV/V", "Sensitive distance (Mpc)"]
    assert browser.execute_script("return window.hacked") is None
    assert not browser.get_log("browser")
