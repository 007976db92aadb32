"""The intervals on volumes and on their ratios, and the verdicts that rest on them."""

import dataclasses
import re

import numpy as np
import pytest
from scipy import stats
from support.searches import chirp_masses, injections

import harness
from benchmarks.truth import evaluations
from benchmarks.truth.evaluations import REPEATED
from harness.evaluation.background import Background

ONE_RATE = {"distribution": "volume", "max_distance": 300, "false_alarm": ("1/year", "1/year")}
FIRST = injections(20_000)
SECOND = FIRST.assign(far=FIRST["far"] * np.exp(np.random.default_rng(3).normal(0, 3, 20_000)))


def half_width(first, second):
    result = harness.evaluate({"a": first, "b": second}, **ONE_RATE)
    (gap,) = result.gaps.itertuples()
    return np.log((1 + gap.gap_high) / (1 + gap.gap_low)) / 2, result


def test_a_paired_ratio_has_the_delta_methods_variance(here):
    weights = chirp_masses(FIRST) ** 2.5
    a, b = (weights * (table["far"] <= 1) for table in (FIRST, SECOND))
    paired = 1.96 * np.linalg.norm(a / a.sum() - b / b.sum())
    assert half_width(FIRST, SECOND)[0] == pytest.approx(paired, rel=0.02)
    # The order of the rows and the figures that a file keeps make no difference.
    shuffled = SECOND.sample(frac=1, random_state=1)
    shuffled.astype(dict.fromkeys(["distance", "mass1"], "float32")).round(4).to_csv("b.csv")
    assert half_width(FIRST, "b.csv")[0] == pytest.approx(paired, rel=0.03)

    apart = 1.96 * np.hypot(*(np.linalg.norm(k / k.sum() - 1 / k.size) for k in (a, b)))
    found, result = half_width(FIRST, SECOND.assign(tc=SECOND["tc"] + 1e7))
    assert found == pytest.approx(apart, rel=0.02)
    assert apart > 2 * paired
    assert "are not paired" in " ".join(result.warnings)


def test_searches_that_share_most_injections_are_paired_on_those():
    (whole, _), (most, result) = half_width(FIRST, SECOND), half_width(FIRST, SECOND[2000:])
    assert whole < most < 1.5 * whole
    assert "paired on the 18,000" in " ".join(result.manifest["points"][0]["notes"])


def test_an_open_verdict_says_how_many_more_injections_would_settle_it():
    mock = evaluations.Mock(injections=3000, reach=(150, 150), tails=(0.3, 0.3))
    result = mock.evaluate(np.random.default_rng(1), tolerance=0.04, expect="equivalent")
    assert result.exit_status == 3
    more = re.search(r"About ([\d,]+) more injections", result.checks["explanation"][0])[1]
    larger = dataclasses.replace(mock, injections=3000 + int(more.replace(",", "")))
    assert 6000 < larger.injections < 3e6
    assert (
        larger.evaluate(np.random.default_rng(2), tolerance=0.04, expect="equivalent").exit_status
        == 0
    )


def test_more_injections_do_not_make_up_for_a_short_background():
    mock = dataclasses.replace(REPEATED["events, own noises"], reach=(150, 150), tails=(0.4, 0.4))
    result = mock.evaluate(np.random.default_rng(1))
    assert "alone will not settle it" in result.checks["explanation"][0]
    result = mock.evaluate(np.random.default_rng(1), false_alarm=("1/month", "1/month"))
    assert "needs about 600 days of background, and has 100 days" in result.checks["explanation"][0]


def covers(mock, count):
    """Whether the counts that hold the truth are as likely as 1 in 1,000 for a coverage of 95%."""
    rows = evaluations.repeats(mock, count).query("measure != 'volume at other rates'")
    coverage = rows.groupby("measure")["holds"].mean()
    assert len(coverage) == 2
    return (stats.binom.cdf(coverage * count, count, 0.95) > 1e-3).all() and rows["off"].max() < 3


@pytest.mark.long
@pytest.mark.parametrize("case", ["rates, weighted", "rates, as the LVK's", "events, in bursts"])
def test_the_intervals_hold_the_truth(case):
    assert covers(REPEATED[case], 50)


@pytest.mark.long
def test_they_would_not_if_bursts_were_taken_as_poisson(monkeypatch):
    monkeypatch.setattr(Background, "dispersion", lambda self, rates: np.ones(rates.size))
    assert not covers(REPEATED["events, in bursts"], 50)


def test_a_slice_of_the_truth_study():
    rows = evaluations.random_settings(20)
    assert rows["kind"].nunique() >= 4
    assert rows["off"].max() < 3


def test_injections_without_times_are_not_paired_by_chance():
    one, two = (injections(200_000, seed)[["distance", "far"]] for seed in (1, 2))
    notes = [
        " ".join(harness.evaluate({"a": one, "b": other}).warnings) for other in (two, one[::-1])
    ]
    assert "share no injections" in notes[0]
    assert "not paired" not in notes[1]
