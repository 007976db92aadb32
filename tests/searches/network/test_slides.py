"""Time slides: their counts, their intervals, and their way through the store."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.networks import network, recorded_network, write_pair
from support.recordings import RATE, START

import harness
from benchmarks.truth import slides as model
from harness.analysis import slide_rates
from harness.engine import plan as planning
from harness.engine.streams import Purpose
from harness.scenario.scenario import points_of
from harness.searches.network import slides
from harness.tallies.store import FolderStore

STATISTICS = {
    "matched_filter": {},
    "capped": {"model": "matched_filter", "cap": 3.5},
    "consistent": {"model": "reweighted_snr", "bins": 4, "combine": "consistency"},
}
TRIALS = 96


def first_trials(scenario):
    """A run's own noise trials, as time series."""
    (job,) = planning.plan(points_of(scenario))
    blocks = [
        plan.experiment.to_time_series(plan.experiment.draw(plan.rng).block)
        for batch in job.noise.schedule(0, TRIALS, Purpose.RUN)
        for plan in batch.blocks
    ]
    return np.concatenate(blocks)[:TRIALS]


def stored_counts(result):
    """Each statistic's thresholds, and its events over each."""
    store = FolderStore(result.folder / "store")
    key = result.manifest["points"][0]["streams"]["noise"]
    for k, counts in sorted(store.latest(key, 10**9).slides.items()):
        table = counts.table().sum(axis=(0, 1))
        yield store.thresholds(key).values[k, : table.size - 1], table[:0:-1].cumsum()[::-1]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"bank": {"frequency": [60.0, 90.0]}, "rules": {"threshold": 1, "slides": True}},
        pytest.param({"events": {"cluster": 0.1}}, marks=pytest.mark.long),
    ],
)
def test_counts_are_those_of_scoring_every_pair(changes, here, monkeypatch):
    monkeypatch.setattr(slides, "_AT_ONCE", 100)
    settings = {
        "rules": {"threshold": 2.6, "slides": True},
        "statistics": STATISTICS,
        "trials": TRIALS,
    }
    scenario = harness.load(network(**settings | changes))
    data, (ones, twos) = first_trials(scenario), np.nonzero(1 - np.eye(TRIALS))
    scores = harness.score(scenario, np.stack([data[ones, 0], data[twos, 1]], axis=1))
    result = harness.run(scenario, out=here, jobs=1, plots=False)
    for label, (thresholds, counts) in zip(STATISTICS, stored_counts(result), strict=True):
        # A time series has been through other rounding, so a few scores may cross a threshold.
        low, high = (
            (scores[label].to_numpy()[:, None] > thresholds + e).sum(axis=0) for e in (1e-5, -1e-5)
        )
        assert counts[0] > 100
        assert ((low <= counts) & (counts <= high)).all()


@pytest.mark.long
def test_workers_resuming_and_added_statistics_change_no_count(here):
    settings = network({"threshold": 3, "slides": True}, statistics=STATISTICS, trials=6000)
    whole = harness.run(settings, jobs=1)
    harness.run(
        settings | {"trials": 2500, "statistics": ["matched_filter"]}, out=here, jobs=1, plots=False
    )
    pieced = harness.run(settings, out=here, jobs=2, plots=False)
    assert pieced.manifest["trials_reused"] == 5000
    for result in (pieced, harness.open_result(pieced.folder)):
        pd.testing.assert_frame_equal(result.slides, whole.slides, check_dtype=False)
        pd.testing.assert_frame_equal(result.curves, whole.curves)
    assert whole.curves["false_alarm"].min() < 1e-4 < 20 / 6000
    assert (whole.summary["noise_trials"] == 6000).all()


def test_fewer_slides_give_the_same_rate(monkeypatch):
    settings = network({"threshold": 2.5, "slides": True}, trials=3000)
    every = harness.run(settings, jobs=1).slides.iloc[0]
    monkeypatch.setattr(slides, "_ALWAYS_COUNTED", 0)
    monkeypatch.setattr(slides, "_FOR_EACH_TRIAL", 20)
    some = harness.run(settings, jobs=1).slides.iloc[0]
    assert some["events"] < every["events"] / 4
    assert some["false_alarm"] == pytest.approx(
        every["false_alarm"], rel=4.5 / np.sqrt(some["events"])
    )


def test_the_size_of_bursts_is_found():
    rng, sizes = np.random.default_rng(1), np.ones(64)
    scattered, bunched = (
        rng.integers(64, size=(2, 64)),
        rng.permuted(np.repeat(rng.integers(64, size=(2, 8)), 8, axis=1), axis=1),
    )
    assert slide_rates.burst_size(scattered, sizes) < 2
    assert 6 < slide_rates.burst_size(bunched, sizes) < 12


@pytest.mark.long
def test_a_slice_of_the_study_of_bursts_and_drifts(monkeypatch):
    rows = model.study(32, 1, jobs=1)
    for _, own in rows.groupby("measure"):
        assert stats.binom.cdf(own["holds"].sum(), len(own), 0.95) > 1e-3
    assert rows["poisson"].dropna().mean() < 0.6
    monkeypatch.setattr(slide_rates, "_variance", lambda residuals: 0 * residuals[0, 0])
    assert model.study(12, 1, jobs=1).query("measure == 'rate'")["holds"].mean() < 0.7


def burst(seconds, time, snr):
    t = np.arange(seconds * RATE) / RATE - time
    wave = np.exp(-((t / 0.02) ** 2) / 2) * np.cos(2 * np.pi * 90 * t)
    return snr * wave / np.linalg.norm(wave)


def test_a_recordings_loudest_event_its_rate_and_the_stretch_that_dominates(here):
    signal = burst(256, 100.207, 12), -burst(256, 100.2, 11)
    pattern = write_pair(here, 256, (signal[0] + burst(256, 30.3, 60), signal[1]))
    settings = recorded_network(pattern, {"threshold": 3}, events={"cluster": 0.25})
    del settings["trials"]
    result = harness.run(settings, out=here, jobs=1)
    first = result.loudest.query("rank == 1").set_index("detector")
    assert (first["peak_time"] - START).to_dict() == pytest.approx(
        {"H1": 100.207, "L1": 100.2}, abs=0.004
    )
    assert first["score"].iloc[0] == pytest.approx(np.hypot(*first["trigger"]), abs=0.01)
    assert not first["resolved"].any()
    assert (first["false_alarm_rate_low"] <= first["false_alarm_rate"]).all()
    assert set(result.traces["detector"]) == {"H1", "L1"}
    (warning,) = (text for text in result.warnings if "of the events come from H1" in text)
    start, end, peak = (float(time) - START for time in re.findall(r"\d{10}(?:\.\d+)?", warning))
    assert start < peak < end < start + 20
    assert peak == pytest.approx(30.3, abs=0.02)
    assert "Loudest events at zero lag" in (result.folder / "report.html").read_text(
        encoding="utf-8"
    )
    pd.testing.assert_frame_equal(harness.open_result(result.folder).loudest, result.loudest)


def test_only_shared_times_are_used_unless_the_rest_are_pooled(here):
    pattern = write_pair(here, 64, starts=(START, START + 40))
    shared, pooled = (
        harness.run(recorded_network(pattern, {"pool": pool, "threshold": 2}), jobs=1)
        for pool in (False, True)
    )
    notes = [" ".join(each.manifest["points"][0]["notes"]) for each in (shared, pooled)]
    assert "have 22 s of whitened data in common. In all, H1 has 62 s, L1 has 62 s." in notes[0]
    assert "Another 40 s of each are pooled" in notes[1]
    assert [each.summary["noise_trials"][0] for each in (shared, pooled)] == [44, 124]
    times = pooled.loudest.pivot(index="rank", columns="detector", values="gps_time")
    assert (times["H1"] == times["L1"]).all()


def test_gw150914_is_the_loudest_coincidence(real_data, monkeypatch):
    monkeypatch.chdir(real_data)
    settings = {
        "samples": 1024, "sample_rate": 1024, "band": [25, 400], "snr": 10, "events": {},
        "network": {"detectors": ["H1", "L1"]}, "statistics": ["matched_filter", "reweighted_snr"],
        "noise": {"model": "recorded", "file": "strain/?-?1_LOSC_4_V2-1126259446-32.hdf5"},
        "signal": {"model": "file", "file": "templates/GW150914_4_NR_waveform.txt"},
        "bank": {"time": True},
    }  # fmt: skip
    loudest = harness.run(settings, jobs=1).loudest.query("rank == 1")
    times = loudest.pivot(index="statistic", columns="detector", values="peak_time")
    assert times["L1"].to_numpy() == pytest.approx(1126259462.42, abs=0.02)
    assert (times["H1"] - times["L1"]).to_numpy() == pytest.approx(0.007, abs=0.001)
    assert (loudest["score"] > 15).all()


def test_more_triggers_than_memory_holds_are_refused_at_once():
    settings = network({"threshold": 0, "slides": True}, trials=10**9)
    with pytest.raises(harness.RunError, match="168 GB of triggers"):
        harness.run(settings, jobs=1)


@pytest.mark.parametrize("slides", [False, True])
def test_a_threshold_that_no_noise_passes_leaves_everything_unresolved(slides):
    check = {"statistics": ["matched_filter", "clipped"], "expect": "equivalent"}
    rules = {"threshold": 9, "slides": slides}
    result = harness.run(
        network(rules, statistics=check["statistics"], check=[check], trials=500), jobs=1
    )
    assert result.curves.empty
    assert "lower network.threshold" in result.checks["explanation"][0]
