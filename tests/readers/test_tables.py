"""The table reader, on files as people save them, and `compare` against scikit-learn."""

import gzip
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import roc_auc_score, roc_curve
from support import cli, curve

import harness
from harness.readers.formats import open_table
from harness.readers.scores import Choices, read_scores


@st.composite
def saved_tables(draw):
    rows = draw(st.lists(st.tuples(*[st.floats(allow_nan=False)] * 2), min_size=2, max_size=8))
    delimiter = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]))
    exponent, truths = (
        draw(st.sampled_from("eEdD")),
        draw(st.sampled_from([("0", "1"), ("FALSE", "TRUE")])),
    )
    mark = "." if "," in delimiter else draw(st.sampled_from(".,"))
    quote = '"' * draw(st.booleans())
    header = [draw(st.sampled_from(["signal", "Signal", "SIGNAL"])), "a", "b"]
    lines = [delimiter.join(quote + name + quote for name in header)]
    for k, row in enumerate(rows):
        cells = [repr(value).replace("e", exponent).replace(".", mark) for value in row]
        lines.append(delimiter.join([truths[k % 2], *cells]))
    for extra in draw(st.lists(st.sampled_from(["", "# a remark, 3", delimiter * 2]), max_size=3)):
        lines.insert(draw(st.integers(0, len(lines))), extra)
    title = draw(st.sampled_from([[], ["Résultats du run 7"], ["Scores, as exported", ""]]))
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(title + lines)
    content = text.encode(
        draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
    )
    return np.array(rows).T, gzip.compress(content) if draw(st.booleans()) else content


@given(saved_tables())
def test_any_way_of_saving_reads_the_same(case):
    values, content = case
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "t.csv").write_bytes(content)
        scores = read_scores(Path(folder, "t.csv"), Choices())
    assert scores.labels == ["a", "b"]
    np.testing.assert_array_equal(scores.values, values)
    np.testing.assert_array_equal(scores.is_signal, np.arange(values.shape[1]) % 2)


@given(st.text(alphabet='01.,;e-\t \n"#aé\0', max_size=40) | st.binary(max_size=40))
def test_any_file_is_read_or_explained(content):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "t.csv")
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        try:
            with open_table(path) as table:
                assert len({len(column) for column in table.columns}) == 1
        except harness.InputError as error:
            assert str(error).startswith(str(path))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("signal,a\n0,1\n1,nan\n0,3\n", r"row 2 \(line 3\), column a, holds 'nan'"),
        ("signal,a\n0,oops\n1,2\n0,3\n1,4\n", r"row 1 \(line 2\), column a, holds 'oops'"),
        ("signal,a,b\n0,1,2\n1,,2\n", "row 2 .* is empty"),
        ("a,signal\n1,0\n#N/A,1\n2,1\n3,1\n", "row 2 .* holds '#N/A'"),
        ("signal,a\n0,1\n2,2\n", "--signal"),
        ("signal,a\n0,1\n0,2\n", "rows of signals"),
        ("b,a\n0,1\n1,2\n", "--label"),
        ("signal,a,A\n0,1,1\n1,2,2\n", "2 columns named"),
        ("signal,a\n0,1,5\n1,2,5\n", "decimal commas"),
        ("signal;a\n0;1,234\n1;2.5\n", "thousands"),
        ("signal;a\n0;1,234\n1;987\n", "thousands"),
        ("signal;a\n0;1.234\n1;2,5\n", "thousands"),
        ("1,5\n2,5\n", "two columns, or one number"),
        ("signal,a\n", "no rows"),
    ],
)
def test_an_ambiguous_or_bad_table_names_the_cause(here, text, message):
    Path("t.csv").write_text(text)
    with pytest.raises(harness.InputError, match=message):
        harness.compare("t.csv")


@pytest.fixture
def scores():
    rng = np.random.default_rng(1)
    signal = np.arange(30_000) % 3 == 0
    smooth = rng.standard_normal(signal.size) + 2 * signal
    return pd.DataFrame({"signal": signal, "smooth": smooth, "tied": smooth.round()})


@pytest.mark.parametrize("name", ["smooth", "tied"])
def test_curves_agree_with_scikit_learn(scores, name):
    result = harness.compare(scores)
    rows = curve(result, name)
    alarms, found, _ = roc_curve(scores["signal"], scores[name], drop_intermediate=False)
    np.testing.assert_allclose(
        rows["false_dismissal"], 1 - np.interp(rows.index + 1e-14, alarms, found), atol=1e-7
    )
    area = result.summary.set_index("statistic").loc[name, "area_under_curve"]
    assert area == pytest.approx(roc_auc_score(scores["signal"], scores[name]), abs=1e-4)
    assert result.warnings == [
        "tied has tied scores. Between them its curve is that of a randomised test."
    ]


def test_only_the_order_of_scores_matters(scores):
    x = scores["smooth"]
    extreme = x.where(x.rank() > 5, -np.inf).where(x.rank(ascending=False) > 5, np.inf)
    result = harness.compare(scores.assign(tiny=1e-42 * x, extreme=extreme, negated=-x))
    plain = curve(result, "smooth")["false_dismissal"]
    for name in ("tiny", "extreme"):
        pd.testing.assert_series_equal(curve(result, name)["false_dismissal"], plain)
    alarms, found, _ = roc_curve(scores["signal"], x)
    mirrored = curve(result, "negated")["false_dismissal"]
    np.testing.assert_allclose(mirrored, np.interp(1 - mirrored.index, alarms, found), atol=2e-4)


def test_sorting_the_rows_does_not_narrow_the_bands(scores):
    bounds = [
        (gaps["gap_high"] - gaps["gap_low"]).mean()
        for gaps in (
            harness.compare(table).gaps for table in (scores, scores.sort_values("smooth"))
        )
    ]
    assert bounds[1] == pytest.approx(bounds[0], rel=0.3)


def test_a_nan_in_a_data_frame_names_its_row(scores):
    scores.loc[1234, "tied"] = np.nan
    with pytest.raises(harness.InputError, match="row 1234, column tied"):
        harness.compare(scores)


def test_the_command(here, scores):
    scores.to_csv("mine.csv")
    done = cli("compare", "mine.csv", "--expect", "better", "--false-alarm", 0.01, 0.1)
    assert done.returncode == 0, done.stdout + done.stderr
    assert Path("plots/mine/curves.png").is_file()
    assert cli("check", "results/mine").returncode == cli("status", "results/mine").returncode == 0


def test_times_beside_an_empty_column_are_not_taken_for_a_waveform(here):
    (here / "a.csv").write_text("time,strain\n" + "".join(f"{k / 64},\n" for k in range(32)))
    settings = {"samples": 64, "sample_rate": 64, "snr": 1, "noise": {"model": "gaussian"}}
    with pytest.raises(harness.InputError, match="no column of values"):
        harness.load({**settings, "signal": {"model": "file", "file": "a.csv"}})


@pytest.mark.parametrize("delimiter", [",", "\t", ";"])
@pytest.mark.parametrize("keeps_delimiter", [True, False])
def test_a_last_column_that_is_mostly_empty(here, delimiter, keeps_delimiter):
    rows = [
        [k, f"GW{k}", k / 2, *([7] if k % 9 == 8 else [""] * keeps_delimiter)] for k in range(90)
    ]
    lines = [delimiter.join(map(str, row)) for row in [["a", "name", "b", "rate of mine"], *rows]]
    Path("t.txt").write_text("\n".join(lines))
    with open_table(Path("t.txt")) as table:
        assert [column.name for column in table.columns] == ["a", "name", "b", "rate of mine"]
        assert np.nansum(table.columns[3].numbers()) == 70
