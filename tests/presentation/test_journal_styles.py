"""Width, fonts and style sheets, from the command and from Python, and the unit of rate."""

import io
import re
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from support import cli, curve, scenario
from support.figures import drawn_texts, faults

import harness
from harness.presentation.figures.style_sheets import read_style_sheet

SHEET = 'font.family: serif   # as the text\naxes.facecolor: "#eeeeee"\nsavefig.bbox: tight\n'


def pdf_of(figure):
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="pdf", metadata=dict.fromkeys(["CreationDate", "Creator", "Producer"])
    )
    return buffer.getvalue()


@pytest.mark.long
def test_python_and_the_command_make_the_same_file(night, here):
    Path("journal.mplstyle").write_text(SHEET)
    flags = ["--width", 5, "--font-size", 9, "--style", "journal.mplstyle", "--columns", "noise"]
    assert cli("plot", night.folder, "--out", ".", "--detection", *flags).returncode == 0
    options = {"width": 5, "font_size": 9, "style": "journal.mplstyle", "columns": "noise"}
    made = Path("plots/scenario/sweep.pdf").read_bytes()
    assert made == pdf_of(harness.plot_sweep(night, detection=True, **options))
    assert re.search(rb"/MediaBox \[ 0 0 360 ", made)
    assert b"DejaVuSerif" in made
    assert Path("plots/scenario/verdicts.pdf").read_bytes() == pdf_of(
        harness.plot_verdicts(night, **options)
    )


@pytest.mark.parametrize("name", ["curves", "gap", "efficiency", "sweep", "verdicts"])
def test_a_figure_from_python_keeps_its_style_when_it_is_saved(night, name):
    before = dict(matplotlib.rcParams)
    figure = getattr(harness, f"plot_{name}")(night, width=6, font_size=11, style="ggplot").figure
    content = pdf_of(figure)
    assert b"/FontFile2" in content and b"/Type3" not in content
    assert figure.get_figwidth() == 6
    assert 11 in {text.get_fontsize() for text in figure.findobj(matplotlib.text.Text)}
    assert faults(figure) == []
    assert {**matplotlib.rcParams, "backend": 0} == {**before, "backend": 0}


def test_a_figure_goes_into_a_file_of_several_pages(night, here):
    with PdfPages("pages.pdf") as pages:
        pages.savefig(harness.plot_curves(night).figure)
    assert b"/Type3" in Path("pages.pdf").read_bytes()  # as the user's own settings say


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"width": 0}, "width must be from 1 to 40 inches"),
        ({"width": float("nan")}, "width must be from"),
        ({"font_size": "9"}, "font size must be from"),
        ({"width": 2, "font_size": 12}, "Raise it to 3.4"),
        ({"style": "gplot"}, "Did you mean ggplot"),
        ({"style": "bad.mplstyle"}, "bad.mplstyle, line 2: .*font.size"),
        ({"width": 3, "ax": Figure().subplots()}, "for a new figure"),
    ],
)
def test_a_style_that_cannot_be(night, here, options, message):
    Path("bad.mplstyle").write_text("# mine\nfont.size: big\n")
    with pytest.raises(harness.InputError, match=message):
        harness.plot_curves(night, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_style_sheet_reads_as_matplotlib_reads_a_clean_one(here, encoding, caplog):
    Path("clean").write_text(SHEET)
    Path("saved").write_text(SHEET + "font.sise: 9\n", encoding=encoding, newline="\r\n")
    expected = matplotlib.rc_params_from_file("clean", use_default_template=False)
    assert read_style_sheet("saved") == dict(expected)
    assert "line 4" in caplog.text and "Did you mean font.size" in caplog.text


def test_detection_is_one_less_the_false_dismissal(night):
    ax = harness.plot_curves(night, point=9, detection=True)
    rows = curve(night, "matched_filter", 9)
    np.testing.assert_allclose(
        ax.lines[0].get_xydata(), np.c_[rows.index, 1 - rows["false_dismissal"]], atol=1e-8
    )
    exact = next(line for line in ax.lines if line.get_gid() == "Exact")
    np.testing.assert_allclose(exact.get_ydata()[-10:], ax.lines[0].get_ydata()[-10:], atol=0.15)


def test_efficiency_along_a_sweep_of_snr(night):
    rows = night.curves.query("8 <= point < 12 and statistic == 'clipped' and false_alarm == 0.01")
    drawn = harness.plot_efficiency(night, point=9).lines[1].get_xydata()
    np.testing.assert_allclose(drawn, np.c_[rows["snr"], 1 - rows["false_dismissal"]], atol=1e-8)


@pytest.mark.long
@pytest.mark.parametrize(
    ("rate", "seconds", "axis", "words", "column"),
    [
        ("2/hour", 3600, "(per hour)", "2 an hour", "false_alarm_rate_per_hour"),
        ("0.5 mHz", 1000, "(mHz)", "0.5 mHz", "false_alarm_rate_in_mHz"),
    ],
)
def test_axes_tables_and_warnings_have_the_scenarios_unit(here, rate, seconds, axis, words, column):
    settings = scenario(
        snr="population", sample_rate=64, min_false_alarm=rate, sampling="plain", trials=5000
    )
    result = harness.run(settings, out=".", jobs=1)
    for name in ("curves", "volume"):
        ax, rows = (
            getattr(harness, f"plot_{name}")(result),
            pd.read_csv(f"plots/scenario/{name}.csv"),
        )
        rates = -np.log1p(-rows["false_alarm"]) * seconds  # a trial lasts one second
        assert ax.get_xlabel() == f"False-alarm rate {axis}"
        np.testing.assert_allclose(rows[column], rates, rtol=1e-6)
        np.testing.assert_allclose(
            ax.lines[0].get_xdata(), rates[rows["statistic"] == "matched_filter"], rtol=1e-6
        )
    warnings, table = " ".join(result.warnings), cli("table", result.folder).stdout
    assert f"{words} needs about" in warnings
    assert not re.search(r"false alarm \d| a minute| a second", warnings)
    assert rate in table and "α" not in table
    assert "α" not in "".join(
        text for text, _ in drawn_texts(harness.plot_efficiency(result).figure)
    )
