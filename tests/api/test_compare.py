"""`compare` on anybody's table: labels, directions, weights and missed injections."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import roc_curve
from support import Z, cli, curve, scenario

import harness


def table(seed=1, rows=6000):
    rng = np.random.default_rng(seed)
    signal = np.arange(rows) % 2
    a, b = rng.standard_normal((2, rows)) + np.outer([2, 1], signal)
    return pd.DataFrame({"signal": signal, "a": a, "b": b})


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "marks", "options"),
    [
        ("y_true", (0, 1), {}),
        ("signal", (-1, 1), {}),
        ("Label", ("noise", "Signal"), {}),
        ("class", ("background", "BBH"), {}),
        ("target", ("no", "yes"), {}),
        ("what", (2, 1), {"label": "what", "signal": 1}),
        ("type", ("blip", "merger"), {"signal": "merger"}),
    ],
)
def test_labels_under_any_name(here, name, marks, options):
    frame = table()
    theirs = frame.assign(signal=np.take(marks, frame["signal"]), ifo="H1")
    theirs.rename(columns={"signal": name}).to_csv("t.csv")
    for source in ("t.csv", pd.read_csv("t.csv")):
        result = harness.compare(source, **options)
        pd.testing.assert_frame_equal(result.curves, harness.compare(frame).curves)
        assert "left out column ifo (text)" in result.manifest["points"][0]["notes"][0]


@pytest.mark.long
def test_a_score_that_is_worse_than_chance_is_flagged_and_never_flipped(here):
    frame = table()
    frame.assign(a=stats.norm.sf(frame["a"]), b=stats.norm.sf(frame["b"])).to_csv("t.csv")
    shown = cli("compare", "t.csv", "--no-plots").stdout
    assert "add --smaller a" in shown and "add --smaller b" in shown
    assert (
        "worse than"
        not in cli("compare", "t.csv", "--no-plots", "--smaller=a", "--smaller=b").stdout
    )
    found, expected = harness.open_result("results/t"), harness.compare(frame)
    pd.testing.assert_frame_equal(found.gaps, expected.gaps)
    np.testing.assert_allclose(
        found.curves["threshold"], stats.norm.sf(expected.curves["threshold"])
    )


def test_the_advice_on_a_missed_injection_counts_it_as_missed():
    frame = table().assign(a=lambda t: t["a"] + 20 * t["signal"])
    frame.loc[1:1800:2, "a"] = np.nan
    with pytest.raises(harness.InputError, match="write -inf") as error:
        harness.compare(frame)
    assert "remove" not in str(error.value).lower()
    assert curve(harness.compare(frame.fillna(-np.inf)), "a").loc[0.1, "false_dismissal"] == 0.3


def test_no_gap_is_said_to_pass_one():
    frame = table().query("signal == 0 or index == 1").copy()
    frame.loc[1, ["a", "b"]] = 9, -9
    assert "may reach 1," in harness.compare(frame).checks["explanation"][0]


def weighted(seed):
    """Noise and signals both drawn too wide, with the weights that put that right."""
    rng = np.random.default_rng(seed)
    signal, z = np.arange(6000) % 2, 2 * rng.standard_normal(6000)
    weights = np.exp(-3 * z * z / 8) * (1 + 40 * signal)
    other = 0.8 * z + 0.6 * rng.standard_normal(6000)
    return pd.DataFrame(
        {"signal": signal, "a": z + 3 * signal, "b": other + 2.7 * signal, "w": weights}
    )


def test_weighted_curves_agree_with_scikit_learn():
    frame = weighted(0)
    rows = curve(harness.compare(frame, weight="w"), "a")
    alarms, found, _ = roc_curve(frame["signal"], frame["a"], sample_weight=frame["w"])
    np.testing.assert_allclose(
        rows["false_dismissal"], 1 - np.interp(rows.index, alarms, found), atol=1e-7
    )


@pytest.mark.extended
def test_weighted_bands_cover_and_are_not_wide():
    repeats, alarms = 200, [0.1, 0.01]
    results = [
        harness.compare(weighted(k), weight="w", false_alarm=(0.01, 0.1)) for k in range(repeats)
    ]
    value, low, high = np.array(
        [curve(r, "a").loc[alarms].iloc[:, 2:5].T for r in results]
    ).swapaxes(0, 1)
    truth = stats.norm.cdf(stats.norm.isf(alarms) - 3)
    covered = []
    for gaps in (result.gaps for result in results):
        level = stats.norm.isf(gaps["false_alarm"])
        gap = stats.norm.cdf(level - 3) - stats.norm.cdf(level - 2.7)
        covered.append(gaps["gap_low"].le(gap).all() and gaps["gap_high"].ge(gap).all())
    for count in (*((low <= truth) & (truth <= high)).sum(axis=0), sum(covered)):
        assert stats.binom.cdf(count, repeats, 0.95) > 1e-4
    widths = (high - low).mean(axis=0) / (2 * 1.96 * value.std(axis=0))
    assert (abs(np.log(widths)) < Z / (2 * repeats) ** 0.5).all()


def test_weighted_kept_scores_read_back(here):
    run = harness.run(
        scenario(snr=6, min_false_alarm=1e-6), out=".", jobs=1, plots=False, keep_scores=True
    )
    both = run.curves.merge(
        harness.compare("results/scenario/scores/point-0.csv").curves,
        on=["statistic", "false_alarm"],
    )
    assert both["false_alarm"].min() == 1e-6 and len(both) >= len(run.curves) - 2
    half = (both["false_dismissal_high_x"] - both["false_dismissal_low_x"]) / 2
    assert (abs(both["false_dismissal_x"] - both["false_dismissal_y"]) < half).all()


def test_letters_that_no_font_has_get_a_warning(here, caplog):
    harness.compare(table().rename(columns={"a": "\U00016a40", "b": "é"}), out=".")
    assert "has the letters \U00016a40, so" in caplog.text
    assert Path("plots/scores/curves.png").is_file()
