"""Sensitive distances in Mpc."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import Z, scenario
from support.recordings import RATE, strain, write

import harness
from benchmarks.truth import distances
from harness.analysis.distances import HORIZON_OVER_RANGE
from harness.presentation.paper_tables import summary_tables

LIGO = {"model": "gaussian", "spectrum": {"model": "advanced_ligo"}}


def inspirals(**changes):
    settings = {
        "samples": 512, "sample_rate": 256, "band": [25, 120], "snr": "population", "noise": LIGO,
        "signal": {"model": "inspiral", "chirp_mass": 20}, "statistics": ["matched_filter"],
        "trials": 4000, "sampling": "plain",
    }  # fmt: skip
    return scenario(**{**settings, **changes})


def snr_at_1_mpc(settings):
    """What the run took it to be."""
    rows = harness.run(settings, jobs=1).volume
    return np.median(2.2648 * rows["distance"] / np.cbrt(rows["volume"]))


def test_the_factor_from_horizon_to_range():
    assert distances.mean_cubed_response(100_000) ** (-1 / 3) == pytest.approx(
        HORIZON_OVER_RANGE, rel=2e-4
    )


@pytest.mark.parametrize(
    "noise", [LIGO, {**LIGO, "sigma": 3}, {"model": "gaussian", "sigma": 1e-22}]
)
def test_the_distance_of_one_inspiral(noise):
    settings = inspirals(noise=noise)
    assert snr_at_1_mpc(settings) == pytest.approx(distances.snr_at_1_mpc(settings, 20), rel=1e-4)


def test_lalsuites_amplitude_is_the_same():
    pytest.importorskip("lalsimulation")
    settings = inspirals(signal={"model": "inspiral", "chirp_mass": 20, "approximant": "TaylorF2"})
    assert snr_at_1_mpc(settings) == pytest.approx(distances.snr_at_1_mpc(settings, 20), rel=1e-3)


def test_a_waveform_from_a_file_at_a_stated_distance(here):
    times = np.arange(-1024, 1024) / 1024
    burst = 1e-21 * np.exp(-((times / 0.1) ** 2)) * np.cos(2 * np.pi * 60 * times)
    np.savetxt("burst.txt", np.c_[times, burst])
    signal = {"model": "file", "file": "burst.txt"}
    settings = inspirals(
        signal={**signal, "distance": 400}, noise={"model": "gaussian", "sigma": 1e-22}
    )
    expected = 400 * np.sqrt(np.sum(burst**2) / 4) / 1e-22
    assert snr_at_1_mpc(settings) == pytest.approx(expected, rel=1e-3)
    assert "distance" not in harness.run({**settings, "signal": signal}, jobs=1).volume


def test_there_is_no_distance_without_units_of_strain():
    result = harness.run(inspirals(noise="gaussian"), jobs=1)
    assert "distance" not in result.volume
    with pytest.raises(harness.InputError, match="has no distances"):
        harness.plot_volume(result, distance=True)


def test_a_recording_counts_its_quiet_times_for_more(here):
    """The second half is twice as loud, so the mean of σ³ is 9/16 of the first half's."""
    for k in (0, 1):
        write(f"part-{k}.hdf5", strain(128, seed=k) * (1 + k), start=1.2e9 + 1000 * k)
    f = np.geomspace(10, 512, 300)
    np.savetxt("psd.txt", np.c_[f, 2 / RATE * (1e-21 * (1 + (50 / f) ** 4)) ** 2])
    known = {
        "model": "gaussian",
        "spectrum": {"model": "file", "file": "psd.txt", "quantity": "psd"},
    }
    expected = distances.snr_at_1_mpc(inspirals(noise=known), 20) * np.cbrt(9 / 16)
    settings = inspirals(noise={"model": "recorded", "file": "part-*.hdf5", "step": 16})
    # The PSD is measured to 7% in each of about 80 bins that matter, and each piece has its own.
    assert snr_at_1_mpc(settings) == pytest.approx(expected, rel=Z * 0.07 / np.sqrt(80))


def test_each_source_counts_by_the_volume_that_it_is_seen_in(here):
    """The high-pass leaves little of the heavy source, so a mean without weights is far off."""
    steps = [{"model": "highpass", "frequency": 70}]
    settings = inspirals(
        samples=1024, bank={"chirp_mass": [9, 24]}, population={"min": 5},
        statistics={"mine": {"model": "matched_filter", "conditioning": steps}},
    )  # fmt: skip
    result = harness.run(
        harness.load(settings, name="s"), out=".", jobs=1, keep_scores=True, plots=False
    )
    sources = pd.read_csv("results/s/injections/point-0.csv")
    scores = pd.read_csv("results/s/scores/point-0.csv").query("signal == 1")["mine"].to_numpy()
    found = scores > result.curves.query("false_alarm == 0.01")["threshold"].item()
    cubes = sources["chirp_mass"].map(
        {k: distances.snr_at_1_mpc(settings, k) ** 3 for k in (9, 24)}
    )
    right, wrong = (
        np.cbrt(cubes.mean() * (5**-3 - 30**-3) * np.average(found, weights=weights)) / 2.2648
        for weights in (cubes * sources["weight"], sources["weight"])
    )
    assert result.summary["distance_at_0.01"][0] == pytest.approx(right, rel=0.003)
    assert wrong > 1.05 * right


@pytest.mark.long
def test_a_slice_of_the_truth_study():
    assert pd.concat(map(distances.examine, range(3)))["off"].max() < 3


@pytest.mark.long
def test_distances_survive_resuming_and_adding_a_statistic(here):
    settings = inspirals(bank={"chirp_mass": [20, 25, 30]}, sweep={"noise.sigma": [1, 2]})
    both = {**settings, "statistics": ["matched_filter", "clipped"]}
    for each in ({**settings, "trials": 1500}, settings):
        harness.run(harness.load(each, name="s"), out=".", jobs=1, plots=False)
    resumed = harness.run(harness.load(both, name="s"), out=".", jobs=1)
    pd.testing.assert_frame_equal(resumed.volume, harness.run(both, jobs=1).volume)
    near, far = resumed.summary.query("statistic == 'clipped'")["distance_at_0.01"]
    assert near == pytest.approx(2 * far, rel=1e-5)
    assert "Sensitive distance (Mpc)" in list(summary_tables(resumed))[1].title
    assert {"sweep-distance.pdf", "distance-1.pdf"} <= {p.name for p in Path("plots/s").iterdir()}


def test_stored_trials_without_distances_are_kept_and_said_to_lack_them(here, monkeypatch):
    loaded = harness.load(inspirals(), name="s")
    with monkeypatch.context() as patch:
        patch.setattr("harness.tallies.counting.Counter.add_in_space", lambda *_: None)
        harness.run(loaded, out=".", jobs=1, plots=False)
    result = harness.run(loaded, out=".", jobs=1, plots=False)
    assert result.manifest["trials_reused"] == 8000
    assert "distance" not in result.volume
    assert "Run with --fresh" in " ".join(result.warnings)
    assert "distance" in harness.run(loaded, out=".", jobs=1, plots=False, fresh=True).volume
