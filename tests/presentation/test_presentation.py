"""One point's figures, and files for CI."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatterSciNotation
from support import curve
from support.figures import NASTY

import harness
from harness.presentation import ci_files
from harness.presentation.figures.curves import point_figure
from harness.presentation.figures.style import Style


def test_users_text_stays_text_in_files(nasty):
    assert "\n0,2,'=1+1," in (nasty.folder / "curves.csv").read_text()
    assert list(harness.open_result(nasty.folder).curves["statistic"].unique()) == NASTY
    suite = ElementTree.fromstring(ci_files.junit("a\x01", nasty.checks, [], []))
    assert suite.find("testcase").get("name") == f"{NASTY[0]} vs {NASTY[1]} at snr = 2"
    summary = ci_files.markdown("a", nasty.checks, [], [])
    assert "<script>" not in summary
    assert r"\_a\|b" in summary


def test_the_legend_shows_users_text_and_hides_no_data(nasty):
    with Style().applied():
        figure, _ = point_figure(nasty, Style())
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


def test_importing_gwpy_changes_no_figure():
    gwpy_log = pytest.importorskip("gwpy.plot.log")

    def formatter():
        ax = Figure().add_subplot(xscale="log")
        return type(ax.xaxis.get_major_formatter())

    with Style().applied():
        assert formatter() is LogFormatterSciNotation
    assert formatter() is gwpy_log.LogFormatter
