"""Labelled trials for training, and the parameters that a run keeps of its injections."""

import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import SEEN, SMALL, Z, cli, scenario, spy
from support.recordings import RATE, START, recorded, strain, write

import harness
from benchmarks.truth import waveforms
from docs.generate.combinations import SEARCHES
from harness.api.datasets import plan_dataset

BURST = {"model": "sine_gaussian", "frequency": 50, "width": 0.01, "phase": 0.3}
BANKS = {
    "any phase": {"time": True, "phase": "any", "frequency": [40, 60]},
    "a grid of phases": {"time": True, "time_step": 4, "phase": 3, "frequency": [40, 60]},
    "between": {"time": True, "phase": 2, "frequency": [40, 60], "injections": "between"},
}


def bursts(bank, **more):
    return scenario(noise="gaussian", signal=BURST, sample_rate=256, bank=BANKS[bank], **more)


@pytest.mark.parametrize("bank", BANKS)
def test_the_labels_rebuild_each_signal(bank):
    settings = bursts(bank, snr="population", population={"min": 1e4, "max": 1e5})
    data, table = harness.dataset(settings, 40)
    assert list(table) == ["signal", "snr", "time", "weight", "glitches", "frequency", "phase"]
    assert table["signal"].tolist() == [0, 1] * 40
    assert table["time"][::2].isna().all() and not table["snr"][::2].any()
    for row, label in zip(data[1::2, 0], table[1::2].itertuples(), strict=True):
        shape = {**BURST, "frequency": label.frequency, "phase": label.phase}
        signal = np.roll(waveforms.template(settings, shape), round(label.time * 256) - 32)
        assert np.mean((row - label.snr * signal) ** 2) < stats.chi2.isf(1e-7, 64) / 64


def test_the_weights_make_a_population_that_is_uniform_in_volume():
    table = harness.dataset(scenario(snr="population", samples=4), 20_000)[1][1::2]
    beyond = table["weight"][table["snr"] > 6].sum() / table["weight"].sum()
    error = np.sqrt((table["weight"] ** 2 * ((table["snr"] > 6) - beyond) ** 2).sum())
    assert abs(beyond - (6**-3 - 30**-3) / (3**-3 - 30**-3)) < Z * error / table["weight"].sum()


def test_glitches_come_at_their_true_rate_and_are_labelled():
    glitch = {"model": "sine_gaussian", "frequency": 60, "quality": 2, "rate": 0.1, "snr": 30}
    noise = {"model": "gaussian", "glitches": [glitch]}
    settings = scenario(noise=noise, samples=512, sample_rate=256, min_false_alarm=1e-9, snr=0)
    data, table = harness.dataset(settings, 2000)
    # One that is centred just outside a trial still reaches into it, by under 1% of its length.
    assert abs(table["glitches"].sum() - 800) < Z * 800**0.5
    energies = np.square(data).sum(axis=(1, 2))
    assert energies[table["glitches"] == 0].max() < stats.chi2.isf(1e-9, 512)
    assert np.median(energies[table["glitches"] == 1]) == pytest.approx(512 + 900, rel=0.03)


def test_a_data_set_shares_no_trial_with_a_run_or_its_pilot():
    SEEN.clear()

    def look(data, context):
        spy(*data[:, 0, :2].tolist())
        return data[:, 0, 0]

    mine = {"model": "python", "function": look, "per": "trial"}
    settings = scenario(statistics={"mine": mine}, trials=500, snr=0, seed=3)
    harness.run(settings, jobs=1)
    seen = [pair for call in SEEN for pair in call]
    assert len(seen) > 5000
    drawn = [harness.dataset(settings, 500, seed=seed)[0] for seed in (None, 0, 3)]
    assert not {*map(tuple, seen)} & {*map(tuple, np.vstack(drawn)[:, 0, :2].tolist())}
    np.testing.assert_array_equal(drawn[0], drawn[2])
    assert not np.isin(drawn[0][:, 0, 0], drawn[1]).all()
    np.testing.assert_array_equal(harness.dataset(settings, 7)[0], drawn[0][:14])


@pytest.mark.parametrize("search", SEARCHES)
def test_every_search_gives_whole_trials(search):
    settings = {"snr": 3, "noise": {"model": "gaussian", "sigma": 5.0}, **SEARCHES[search]}
    data, table = harness.dataset(harness.load(settings), 50)
    assert data.shape == (100, *harness.whiten(settings, harness.simulate(settings, 1)).shape[1:])
    assert abs(data[::2].var() - 1) < Z * np.sqrt(2 / data[::2].size)
    assert table["snr"].tolist() == [0, 3] * 50


def test_a_recording_gives_its_times_and_a_run_can_keep_clear_of_them(here):
    file = write("strain.hdf5", strain(64))
    early = recorded(file, {"exclude": [[START + 32, START + 64]]})
    data, table = harness.dataset(early, 200)
    times = table.attrs["times_used"]
    assert sum(end - start for start, end in times) == pytest.approx(200 * 128 / RATE)
    assert all(any(a <= t and t + 128 / RATE <= b for a, b in times) for t in table["gps_time"])
    assert set(table["file"]) == {"strain.hdf5"}
    np.testing.assert_array_equal(data[::2], harness.whiten(early, harness.simulate(early, 200)))
    folder = harness.run(
        {**early, "trials": 200}, out=".", keep_scores=True, plots=False, jobs=1
    ).folder
    kept = pd.read_csv(folder / "injections/point-0.csv")
    np.testing.assert_allclose(kept["gps_time"], table["gps_time"][1::2], rtol=0, atol=1e-6)
    later = harness.dataset(recorded(file, {"exclude": times}), 200)[1]["gps_time"]
    assert not any(a - 128 / RATE < t < b for t in later for a, b in times)
    with pytest.raises(harness.InputError, match=r"the recorded data holds 2\d\d"):
        harness.dataset(early, 1000)


def test_the_command_writes_the_same_before_the_model_is_trained(here):
    untrained = '[statistics.net]\nmodel = "python"\nfunction = "net.py:Net"\nfiles = ["absent"]\n'
    Path("s.toml").write_text(SMALL.replace("statistics =", "# ") + untrained)
    done = cli("dataset", "s.toml", "--trials", "2e4", "--output", "new/d.h5", "--seed", 5)
    assert done.returncode == 0, done.stderr
    data, table = harness.dataset("s.toml", 20_000, seed=5)
    with h5py.File("new/d.h5") as file:
        np.testing.assert_array_equal(file["data"], data)
        pd.testing.assert_frame_equal(pd.DataFrame({k: file[k][:] for k in table}), table)
        assert set(file) == {"data", *table}


def test_writing_holds_one_piece_at_a_time_and_replaces_only_a_data_set(here):
    peaks = []
    for trials in (1, 2048, 8192):
        planned = plan_dataset(scenario(samples=1024), trials, None)
        tracemalloc.start()
        planned.write(Path("d.h5"))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1] < Path("d.h5").stat().st_size
    with pytest.raises(harness.InputError, match="is not a data set that roc-harness wrote"):
        planned.write(Path(write("strain.hdf5", strain(1))))
    with pytest.raises(harness.InputError, match="GB free"):
        plan_dataset(scenario(), 10**15, None).write(Path("d.h5"))


@pytest.mark.parametrize(
    ("more", "trials", "seed", "message"),
    [
        ({}, 0, 1, "trials must be a whole number"),
        ({}, "many", 1, "trials must be a whole number"),
        ({}, 10**9, 1, "Write it to a file"),
        ({}, 5, -1, "seed must be a whole number"),
        ({"sweep": {"snr": [1, 2]}}, 5, 1, "more than one kind of trial"),
    ],
)
def test_bad_arguments_are_refused(more, trials, seed, message):
    with pytest.raises(harness.InputError, match=message):
        harness.dataset(scenario(**more), trials, seed=seed)


def test_kept_injections_line_up_with_their_scores_and_are_drawn(here):
    limits = {"min": 1e3, "max": 1e4}
    settings = bursts("any phase", snr="population", population=limits, trials=1500)
    harness.run({**settings, "trials": 700}, out=".", keep_scores=True, plots=False, jobs=1)
    result = harness.run(settings, out=".", keep_scores=True, jobs=1)
    assert result.manifest["trials_reused"] == 1400
    injections, scores = (
        pd.read_csv(result.folder / k / "point-0.csv") for k in ("injections", "scores")
    )
    assert list(scores) == ["signal", "trial", "matched_filter", "clipped", "weight"]
    assert list(injections) == ["signal", "trial", *harness.dataset(settings, 1)[1].columns[1:]]
    both = scores.merge(injections, on=["signal", "trial", "weight"])
    assert len(both) == 1500
    assert abs(both["matched_filter"] - both["snr"]).max() < 6
    assert Path("plots/scenario/injections.png").is_file()
    harness.run(settings, out=".", jobs=1)
    assert not Path("plots/scenario/injections.png").exists()
    with pytest.raises(harness.InputError, match="keep_scores=True"):
        harness.plot_injections(result)


def test_the_figure_marks_as_found_what_the_curve_counts(here):
    result = harness.run(scenario(trials=1500), out=".", keep_scores=True, plots=False, jobs=1)
    found, missed = harness.plot_injections(result, statistic="clipped").lines
    row = result.curves.query("statistic == 'clipped' and false_alarm == 0.1").iloc[0]
    assert min(found.get_ydata()) > row["threshold"] >= max(missed.get_ydata())
    assert len(missed.get_ydata()) / 1500 == pytest.approx(row["false_dismissal"], abs=0.005)
    with pytest.raises(harness.InputError, match="Did you mean clipped"):
        harness.plot_injections(result, statistic="cliped")


def test_scores_that_were_kept_without_their_injections_are_drawn_again(here):
    settings = scenario(trials=500, snr="prior")
    folder = harness.run(settings, out=".", keep_scores=True, plots=False, jobs=1).folder
    before = (folder / "injections/point-0.csv").read_text()
    for path in folder.glob("store/*/scores-*.npz"):
        with np.load(path) as file:
            arrays = {name: file[name] for name in ("scores", "format_version", "name")}
        np.savez(path, **arrays)
    harness.run(settings, out=".", keep_scores=True, plots=False, jobs=1)
    assert (folder / "injections/point-0.csv").read_text() == before
