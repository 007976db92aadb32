"""Figures, files for CI, and the report in a real browser."""

import json
import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation
from support import ROOT, cli, curve, scenario

import harness
from harness.engine.runner import Options
from harness.presentation import ci_files, paper
from harness.presentation.curves import point_figure
from harness.presentation.report import write_report
from harness.presentation.style import house_style

NASTY = ["<script>window.hacked=1</script>", "$x^{$", "=1+1", "_a|b"]


@pytest.fixture(scope="module")
def nasty(tmp_path_factory):
    statistics = {label: {"model": "clipped", "level": k + 1} for k, label in enumerate(NASTY)}
    checks = [
        {"statistics": pair, "expect": "equivalent", "false_alarm": [0.01, 0.1]}
        for pair in (NASTY[:2], NASTY[2:])
    ]
    settings = scenario(
        statistics=statistics, check=checks, description=" ".join(NASTY), sweep={"snr": [2, 3]}
    )
    return harness.run(settings, out=tmp_path_factory.mktemp("nasty"), jobs=1)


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


@pytest.mark.long
def test_the_report_in_a_browser(nasty, browser):
    browser.get((nasty.folder / "report.html").as_uri())
    assert texts(browser, "h2") == ["Verdicts", "Summary", "Curves", "Warnings", "Provenance"]
    assert texts(browser, "#description") == [" ".join(NASTY)]
    assert texts(browser, "#legend span") == NASTY
    assert browser.execute_script("return window.hacked") is None
    assert (
        browser.execute_script("return [...document.images].map(i => i.naturalWidth > 0)")
        == [True] * 2
    )
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0

    def first_line():
        return browser.find_element("css selector", "#main polyline").get_attribute("points")

    before = first_line()
    browser.find_element("css selector", "[data-point='1']").click()
    assert first_line() != before
    browser.find_element("css selector", "[data-filters=checks]").send_keys("snr = 3")
    assert len([text for text in texts(browser, "#checks tbody tr") if text]) == 2
    assert browser.get_log("browser") == []


def test_the_report_of_an_unfinished_run(nasty, browser, tmp_path):
    folder = Path(shutil.copytree(nasty.folder, tmp_path / "cut"))
    shutil.rmtree(folder / "store" / nasty.manifest["points"][0]["streams"]["signal"])
    (folder / "manifest.json").write_text(json.dumps({**nasty.manifest, "state": "unfinished"}))
    browser.get(write_report(harness.open_result(folder), folder).as_uri())
    assert "The run is unfinished" in texts(browser, ".banner")[1]
    assert "too few trials" in texts(browser, "#main")[0]
    browser.find_element("css selector", "[data-point='1']").click()
    assert len(texts(browser, "#main polyline")) == 4
    assert browser.get_log("browser") == []


def test_users_text_stays_text_in_files(nasty):
    assert "\n0,2,'=1+1," in (nasty.folder / "curves.csv").read_text()
    assert list(harness.open_result(nasty.folder).curves["statistic"].unique()) == NASTY
    suite = ElementTree.fromstring(ci_files.junit("a\x01", nasty.checks, [], []))
    assert suite.find("testcase").get("name") == f"{NASTY[0]} vs {NASTY[1]} at snr = 2"
    summary = ci_files.markdown("a", nasty.checks, [], [])
    assert "<script>" not in summary
    assert r"\_a\|b" in summary


def test_the_legend_shows_users_text_and_hides_no_data(nasty):
    with house_style():
        figure, _ = point_figure(nasty, 0)
        FigureCanvasAgg(figure).draw()
    (legend,) = figure.legends
    assert [text.get_text().replace("\\$", "$") for text in legend.get_texts()][:4] == NASTY
    box = legend.get_window_extent()
    assert not any(box.overlaps(ax.get_window_extent()) for ax in figure.axes)
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1


def test_each_figure_has_embedded_fonts_and_its_numbers(nasty):
    folder = nasty.folder.parents[1] / "plots/scenario"
    assert sorted(path.stem for path in folder.glob("*.pdf")) == [
        "point-0",
        "point-1",
        "sweep",
        "verdicts",
    ]
    assert all(b"/FontFile2" in path.read_bytes() for path in folder.glob("*.pdf"))
    numbers = pd.read_csv(folder / "point-1.csv").dropna(subset="statistic")
    np.testing.assert_array_equal(
        numbers["false_dismissal"], nasty.curves.query("point == 1")["false_dismissal"]
    )
    assert numbers["exact"].notna().mean() > 0.5


def test_plot_functions_draw_on_the_given_axes(nasty):
    top, bottom = Figure().subplots(2)
    assert harness.plot_curves(nasty, point=1, ax=top) is top
    np.testing.assert_array_equal(
        top.lines[0].get_ydata(), curve(nasty, NASTY[0], 1)["false_dismissal"]
    )
    assert harness.plot_gap(nasty, check=2, ax=bottom) is bottom
    np.testing.assert_array_equal(
        bottom.lines[1].get_ydata(), nasty.gaps.query("point == 0 and check == 2")["gap"]
    )
    with pytest.raises(harness.InputError, match="points 0 to 1"):
        harness.plot_curves(nasty, point=2, ax=top)


def test_a_large_sweep_has_few_figures(here):
    sweep = {"snr": [2, 3, 4, 5], "noise.tail_scale": [2, 4, 8, 16], "samples": [8, 16, 32, 64]}
    harness.run(
        scenario(sweep=sweep, trials=500, check=[{"statistics": ["clipped", "matched_filter"]}]),
        out=".",
        jobs=1,
    )
    assert sorted(path.name for path in Path("plots/scenario").glob("*.png")) == [
        "sweep.png",
        "verdicts.png",
    ]


@pytest.mark.long
def test_the_papers_figures(here, monkeypatch):
    """Every study, at a sliver of its trials and with two values of each map's settings."""
    monkeypatch.setattr("harness.engine.tasks._PILOT", 256)
    for name, (source, changes) in paper.STUDIES.items():
        slow = source in ("template-bank", "stochastic-tails", "separated-detectors", "popcorn")
        fewer = {"trials": 200 if slow else 2000}
        if name == "inspiral-search":
            fewer |= {
                "bank.time_step": 2048,
                "bank.chirp_mass": [20],
                "statistics": ["clipped"],
                "check": [],
            }
        if source in ("glitches", "lasting-outliers"):
            fewer |= {"sampling": "plain", "trials": 300}
        if name in paper.MAPS:
            fewer["sweep"] = {key: values[:2] for key, values in changes["sweep"].items()}
        monkeypatch.setitem(paper.STUDIES, name, (source, {**changes, **fewer}))
    paths = paper.draw_all(paper.run_all(here, False, Options(jobs=1)), Path("first"))
    assert cli("figures", "--stored").returncode == 0
    committed = ROOT / "plots/paper"
    assert {path.name for path in paths} == {path.name for path in committed.glob("*.png")}
    for path in Path("first").iterdir():
        assert path.read_bytes() == Path("plots/paper", path.name).read_bytes()


def test_importing_gwpy_changes_no_figure():
    gwpy_log = pytest.importorskip("gwpy.plot.log")

    def formatter():
        ax = Figure().add_subplot(xscale="log")
        return type(ax.xaxis.get_major_formatter())

    with house_style():
        assert formatter() is LogFormatterSciNotation
    assert formatter() is gwpy_log.LogFormatter


def test_the_committed_figure_of_densities_has_todays_numbers():
    with house_style():
        _, numbers = paper.drawings.densities()
    committed = pd.read_csv(ROOT / "plots/paper/densities.csv")
    numbers = numbers[numbers["model"].isin(committed["model"])]  # a new family joins it later
    assert committed["model"].tolist() == numbers["model"].tolist()
    np.testing.assert_allclose(committed["density"], numbers["density"], rtol=1e-6, atol=1e-9)


def test_the_papers_studies_are_run_stored_and_opened(here, monkeypatch):
    monkeypatch.setattr(paper, "STUDIES", {"gaussian": ("gaussian", {"samples": 16})})
    with pytest.raises(harness.InputError, match="Run figures without --stored"):
        paper.open_all(here)
    ran = paper.run_all(here, True, Options(jobs=1))["gaussian"]
    assert set(ran.summary["signal_trials"]) == {10_000}
    pd.testing.assert_frame_equal(paper.open_all(here)["gaussian"].curves, ran.curves)
