"""Names for people, and the tables that go into a manuscript."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from support import cli, curve, scenario

import harness
from harness.presentation import names
from harness.presentation.labels import value_labels
from harness.presentation.markup import as_markdown
from harness.presentation.paper_tables import measured

LABELS = ["50% & more_", r"[\end{tabular}", "*a|b* <i>", "$x^2$ #1 ~", "Δσ² café --x"]


def legend(result, point=0):
    ax = harness.plot_curves(result, point=point, exact=False, ax=Figure().subplots())
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.long
def test_figures_have_names_and_tables_have_labels(here):
    statistics = {
        "matched_filter": {},
        "clipped": {},
        "my_clip": {"model": "clipped", "level": 1},
        "truncated": {"legend": "Zeroed"},
    }
    result = harness.run(scenario(statistics=statistics, trials=2000), out=".", jobs=1)
    shown = ["Matched filter", "Clipped at 2.5σ", "my_clip", "Zeroed"]
    assert legend(result) == legend(harness.open_result(result.folder)) == shown
    assert list(result.summary["statistic"]) == list(statistics)
    assert "<td>Zeroed</td>" in (result.folder / "report.html").read_text()

    statistics["truncated"]["legend"] = "my_clip"
    again = harness.run(scenario(statistics=statistics, trials=2000), out=".", jobs=1)
    assert again.manifest["points"][0]["streams"] == result.manifest["points"][0]["streams"]
    assert legend(again)[2:] == ["my_clip (my_clip)", "my_clip (truncated)"]
    with pytest.raises(harness.InputError, match=r"statistics\.clipped\.legend must be a name"):
        harness.load(scenario(statistics={"clipped": {"legend": 3}}))


def test_a_swept_level_is_named_at_each_point_and_not_across_them():
    sweep = {"statistics.clipped.level": [1, 2]}
    result = harness.run(scenario(sweep=sweep, trials=2000), jobs=1)
    assert [legend(result, k)[1] for k in (0, 1)] == ["Clipped at 1σ", "Clipped at 2σ"]
    assert names.statistic_names(result._manifest.points)["clipped"] == "Clipped"


@pytest.mark.parametrize(
    ("swept", "name"),
    [
        ({"snr": 3, "samples": 4096}, "ρ = 3, N = 4,096"),
        ({"noise": "student_t(dof=3)"}, "Student-t, ν = 3"),
        ({"signal.detectors": '["H1", "L1"]'}, "Detectors = H1–L1"),
        ({"noise.second.tail_probability": 1e-5}, "Noise second probability of an outlier = 10⁻⁵"),
        ({"statistics.my_own.options.k_2": "a_b"}, "k_2 of my_own = a_b"),
    ],
)
def test_names_of_points(swept, name):
    assert ", ".join(value_labels(k, [v], named=True)[0] for k, v in swept.items()) == name


@pytest.mark.parametrize(
    ("band", "text"),
    [
        ((0.41126, 0.3921, 0.4301), "0.411 ± 0.020"),
        ((0.08437, 0.0806, 0.0882), "0.084 ± 0.004"),
        ((0.0021, 0.0011, 0.0052), "0.002 (0.001–0.006)"),
        ((3.14e-6, 2.76e-6, 3.53e-6), "(3.1 ± 0.4) × 10⁻⁶"),
        ((0.0, 0.0, 0.00042), "< 0.0005"),
        ((float("nan"), 0.1, 0.2), "–"),
    ],
)
def test_values_are_rounded_to_their_errors(band, text):
    assert measured(*band) == text


@given(st.floats(0.01, 100), st.floats(1e-3, 0.5), st.floats(0.8, 1.25))
def test_a_rounded_error_is_never_less_than_the_band(value, share, lopsided):
    below, above = value * share, value * share * lopsided
    shown, error = map(float, measured(value, value - below, value + above).split(" ± "))
    assert 1 - 1e-6 <= error / max(below, above) <= 4 / 3 + 1e-6
    assert abs(shown - value) <= error / 6 + 1e-9


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    statistics = {label: {"model": "clipped", "level": k + 1} for k, label in enumerate(LABELS)}
    settings = scenario(statistics=statistics, trials=5000, sweep={"snr": [1, 2, 3, 4, 5, 6]})
    return harness.run(settings, out=tmp_path_factory.mktemp("table"), jobs=1, plots=False)


def test_the_markdown_table_has_the_results_numbers(stored):
    lines = cli("table", stored.folder, "--format", "markdown").stdout.splitlines()
    rows = [re.split(r"(?<!\\)\|", line)[1:-1] for line in lines if line.startswith("| ")]
    header, *first = ([cell.strip() for cell in row] for row in rows[:31])
    assert header[1:] == ["Statistic", "α = 0.1", "α = 0.01"]  # 0.001 is unresolved
    assert [row[1] for row in first[:5]] == list(map(as_markdown, LABELS))
    assert first[2][1] == r"\*a\|b\* &lt;i&gt;"
    value, error = map(float, first[10][2].split(" ± "))
    truth = curve(stored, LABELS[0], 2).loc[0.1]
    assert abs(value - truth["false_dismissal"]) <= error / 6
    assert value - error <= truth["false_dismissal_low"] + error / 6
    assert "ρ for 50% found" in rows[31][2]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_table_compiles(stored, here):
    table = cli("table", stored.folder, "--format", "latex").stdout
    Path("a.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}")
    words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    done = subprocess.run(words, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert r"1 & 50\% \& more\_ & " in table


def test_a_population_has_volumes_at_its_rates(here):
    settings = scenario(
        noise="gaussian", snr="population", sample_rate=64, min_false_alarm="1/day", trials=4000
    )
    result = harness.run(settings, out=".", jobs=1, plots=False)
    title, _, header, _, first, _ = cli("table", result.folder).stdout.splitlines()
    assert title.startswith("Sensitive volume") and header.endswith("| 1/day |")
    value, error = map(float, first.split("|")[-2].split(" ± "))
    assert abs(value - result.summary["volume_at_1/day"][0]) <= error / 6
