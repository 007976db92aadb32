"""Recorded noise, on generated files of each layout and on real ones where they are at hand."""

import gzip
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import Z, cli, curve, deviation, gaussian_dismissal, scenario
from support.recordings import RATE, START, recorded, strain, write

import harness
from harness.readers.series import read_series
from harness.scenario.scenario import only_setup, points_of
from harness.searches.registry import search_for


def test_every_layout_gives_the_same_data(here):
    values = strain(16)
    write("gwosc.hdf5", values)
    write("single.hdf5", values.astype(np.float32))
    write("pycbc.hdf", values, "data", ("start_time", "delta_t"))
    for name, channel in (("H1:STRAIN", values), ("L1:STRAIN", values[::-1])):
        write("gwpy.h5", channel, name, ("x0", "dx"))
    np.save("plain.npy", values)
    with gzip.open("gwosc.txt.gz", "wt") as file:
        np.savetxt(
            file,
            values,
            header=f"Strain\nThis file has {RATE} samples per second\nstarting GPS {START}",
        )
    np.savetxt("timed.csv", np.c_[START + np.arange(values.size) / RATE, values], delimiter=",")

    expected = harness.simulate(recorded("gwosc.hdf5"), 100)
    others = [recorded(name) for name in ("single.hdf5", "pycbc.hdf", "gwosc.txt.gz", "timed.csv")]
    others += [
        recorded("gwpy.h5", {"channel": "H1:STRAIN"}),
        recorded("plain.npy", sample_rate=RATE),
    ]
    for settings in others:
        np.testing.assert_allclose(harness.simulate(settings, 100), expected, atol=1e-3)
    with pytest.raises(harness.InputError, match="H1:STRAIN, L1:STRAIN"):
        harness.load(recorded("gwpy.h5"))
    with pytest.raises(harness.InputError, match="Set sample_rate"):
        harness.load(recorded("plain.npy"))


@pytest.mark.parametrize("changes", [{}, {"sample_rate": 512, "band": [30, 200]}])
def test_whitened_gaussian_noise_gives_the_gaussian_curve(here, changes):
    settings = recorded(write("long.hdf5", strain(2048)), **changes)
    result = harness.run(settings, jobs=1)
    assert deviation(result, "matched_filter", [0.1, 0.01], gaussian_dismissal(3, [0.1, 0.01])) < Z
    assert curve(result, "matched_filter").loc[0.1, "threshold"] == pytest.approx(1.645, abs=0.08)
    assert set(result.summary["noise_trials"]) == {2046 * changes.get("sample_rate", RATE) // 128}
    assert list(result.manifest["input_files"]) == ["long.hdf5"]


def test_gaps_zeros_and_excluded_times_are_skipped_and_reported(here):
    values = strain()
    values[10 * RATE : 13 * RATE], values[30 * RATE : 35 * RATE], values[50 * RATE] = (
        np.nan,
        0,
        1e-15,
    )
    loaded = harness.load(
        recorded(write("a.hdf5", values), {"exclude": [[START + 49, START + 51]]})
    )
    (point,) = points_of(loaded)
    assert point.notes()[0].endswith(
        "skipped 18 s of 64 s (3 s in gaps, 5 s of zeros, 2 s excluded, "
        "8 s at the ends of stretches)."
    )
    assert point.trials == 46 * RATE // 128
    assert abs(harness.simulate(loaded, point.trials)).max() < 6


@pytest.mark.long
def test_overlapping_trials_do_not_narrow_the_bands(here):
    """With a search over time, a trial that moves on by an eighth holds little that is new."""
    file, widths = write("a.hdf5", strain(128)), []
    for step in (128, 16):
        settings = recorded(
            file, {"step": step}, bank={"time": True}, signal="sine_gaussian", snr=0
        )
        rows = curve(harness.run(settings, jobs=1), "matched_filter").loc[0.05:0.5]
        widths.append((rows["false_dismissal_high"] - rows["false_dismissal_low"]).mean())
    assert widths[1] > 0.6 * widths[0]  # as independent trials they would give 0.37


@pytest.mark.parametrize(("seconds", "step"), [(10, 100), (10, 8), (64, 127), (16, 300)])
def test_every_step_of_the_data_is_a_trial(here, seconds, step):
    loaded = harness.load(recorded(write("a.hdf5", strain(seconds)), {"step": step}))
    recording, whitened = search_for(only_setup(loaded)).experiment.recording, (seconds - 2) * RATE
    starts = pd.Series([recording.locate(k)[0][1].sample for k in range(recording.supply)])
    assert sorted(starts) == list(range(0, whitened - 127, step))
    groups = [each.group for each in recording.covering(0, starts.size) for _ in range(each.trials)]
    lengths = starts.groupby(groups).agg(np.ptp) + step
    assert (lengths == step * starts.groupby(groups).size()).all()  # each is one block of time
    assert lengths.min() >= 4 * (128 - step) - step
    covered = np.unique(np.add.outer(starts.to_numpy(), np.arange(128))).size / RATE
    assert f"search {covered:.6g} s of its {seconds - 2} " in points_of(loaded)[0].notes()[-1]


@pytest.mark.extended
def test_the_bands_of_a_short_recording_with_overlapping_trials_cover(here):
    held, alarms = [], [0.501187, 0.316228]
    for seed in range(40):
        settings = recorded(
            write(f"{seed}.hdf5", strain(10, seed)), {"step": 16}, samples=256, snr=1
        )
        rows = curve(
            harness.run({**settings, "statistics": ["matched_filter"]}, jobs=1), "matched_filter"
        )
        rows, truth = rows.reindex(alarms), gaussian_dismissal(1, alarms)
        inside = (rows["false_dismissal_low"] < truth) & (truth < rows["false_dismissal_high"])
        held += [*inside[rows["threshold"].notna()][:1]]
    assert stats.binomtest(sum(held), len(held), 0.95, alternative="less").pvalue > 1e-3
    assert len(held) > 30


@pytest.mark.parametrize(("samples", "warned"), [(400, True), (4096, False)])
def test_a_rate_from_a_short_searched_span_gets_a_warning(here, caplog, samples, warned):
    burst = {"model": "sine_gaussian", "frequency": 100, "width": 0.08}
    search = {"samples": samples, "signal": burst, "bank": {"time": True, "phase": "any"}}
    harness.load(recorded(write("a.hdf5", strain()), **search))
    assert ("times too high" in caplog.text) == warned


def test_each_arrival_time_that_is_tried_stands_for_its_step(here):
    bank = {"time": True, "time_step": 50}
    settings = recorded(write("a.hdf5", strain()), signal="sine_gaussian", bank=bank)
    times = search_for(only_setup(harness.load(settings))).experiment.bank.shifts.size
    row = harness.run(settings, jobs=1).curves.iloc[0]
    assert -np.log1p(-row.false_alarm) / row.false_alarm_rate == pytest.approx(times * 50 / RATE)


def test_no_dismissals_in_overlapping_trials_count_as_the_separate_ones(here):
    settings = recorded(write("a.hdf5", strain()), {"step": 16}, snr=20)
    rows = curve(harness.run(settings, jobs=1), "matched_filter")
    assert (rows["false_dismissal"] == 0).all()
    assert (rows["false_dismissal_high"] > 3 / (62 * RATE / 128)).all()


def test_several_files_and_changed_content(here):
    files = [write("a.hdf5", strain(32)), write("b.hdf5", strain(32, 2), start=START + 100)]
    first = harness.run(recorded(files), jobs=1, out=".", plots=False)
    assert set(first.summary["noise_trials"]) == {60 * RATE // 128}
    Path("b.hdf5").unlink()
    write("b.hdf5", strain(32, 3), start=START + 100)
    assert not harness.run(recorded(files), jobs=1, out=".", plots=False).curves.equals(
        first.curves
    )


def test_two_recorded_detectors(here):
    files = write("h.hdf5", strain(512)), write("l.hdf5", strain(512, 2), start=START + 12)
    pair = {
        "signal": "stochastic",
        "samples": 1024,
        "statistics": ["cross_correlation", "bayes_factor"],
    }
    loaded = harness.load(recorded(files[0], {"second": {"file": files[1]}}, **pair))
    assert points_of(loaded)[0].trials == 498
    noise, signal = (
        harness.score(loaded, harness.simulate(loaded, 498, snr=snr)) for snr in (0, 3)
    )
    noise, signal = noise["cross_correlation"], signal["cross_correlation"]
    assert abs(noise.mean()) < Z * noise.sem()
    assert (signal.mean() - noise.mean()) / noise.std() == pytest.approx(3, rel=Z / 996**0.5)
    with pytest.raises(harness.InputError, match="second detector"):
        harness.load(recorded(files[0], **pair))


@pytest.mark.parametrize(
    ("file", "noise", "changes", "message"),
    [
        ("short.hdf5", {}, {}, "too short to whiten. It has 3 s.* needs 8 s"),
        ("torn.hdf5", {}, {}, "not a whole HDF5 file"),
        ("none.hdf5", {}, {}, "no such file"),
        (["a.hdf5", "a.hdf5"], {}, {}, "cover the same times"),
        ("a.hdf5", {"exclude": [[3, 5]]}, {}, "the data covers 1200000000 to"),
        ("a.hdf5", {"sigma": 2}, {}, "sigma does not apply"),
        ("a.hdf5", {}, {"band": [30, 900]}, "Nyquist"),
        ("a.hdf5", {}, {"samples": 8192}, "needs at least 8"),
        ("a.hdf5", {}, {"sampling": "importance"}, "does not cover"),
    ],
)
def test_unusable_data_is_refused(here, file, noise, changes, message):
    write("short.hdf5", strain(3))
    Path("torn.hdf5").write_bytes(Path(write("a.hdf5", strain(16))).read_bytes()[:9000])
    with pytest.raises(harness.InputError, match=message):
        harness.load(recorded(file, noise, **changes))


def test_fit_finds_the_family_and_prints_a_table_that_loads(here):
    white = np.random.default_rng(1).standard_t(5, 256 * RATE)
    done = cli("fit", write("t.hdf5", 1e-21 * white), "--band", 0, 512)
    noise = tomllib.loads(done.stdout[done.stdout.index("[noise]") :])["noise"]
    assert noise["model"] == "student_t"
    assert noise["dof"] == pytest.approx(5, abs=0.4)
    assert len(harness.load(scenario(noise=noise))) == 1
    assert Path("plots/t/fit.png").is_file()


def test_a_gate_zeroes_and_tapers_around_a_loud_sample():
    settings = scenario(signal="constant", statistics={"gated": {"pad": 2, "taper": 3}})
    data = np.ones((2, 64))
    data[1, 30] = 50
    ramp = np.sin(np.pi / 2 * np.arange(1, 4) / 4) ** 2
    np.testing.assert_allclose(
        harness.score(settings, data)["gated"], [8, (53 + 2 * ramp.sum()) / 8]
    )


@pytest.mark.parametrize(("name", "snr", "time"), [("H-H1", 20.0, 0.424), ("L-L1", 13.9, 0.417)])
def test_gw150914_is_found(real_data, name, snr, time):
    file = real_data / f"strain/{name}_LOSC_4_V2-1126259446-32.hdf5"
    signal = {"model": "file", "file": real_data / "templates/GW150914_4_template.hdf5"}
    settings = recorded(
        file, samples=8192, band=[20, 1600], signal=signal, bank={"time": True, "phase": 16}
    )
    experiment = search_for(only_setup(harness.load(settings))).experiment
    (whitened,) = experiment.noise.files
    ((start, _),) = whitened.stretches
    trial = whitened.read(round((1126259461 - start) * 4096), 8192).astype(float)
    assert harness.score(settings, [trial])["matched_filter"][0] == pytest.approx(snr, rel=0.1)
    shifts = experiment.bank.shifts
    shift = shifts[abs(experiment.bank.correlate(trial[None, None])).argmax() % shifts.size]
    peak = abs(experiment.setup.signal.series(experiment.setup.sampling)).argmax()
    assert (peak + shift) % 8192 / 4096 == pytest.approx(1 + time, abs=0.002)


def test_every_real_strain_file_reads(real_data):
    for path in real_data.glob("strain/?-*"):
        series, (start, seconds) = (
            read_series(path, None, None),
            path.name.split(".")[0].split("-")[-2:],
        )
        assert (series.start, series.values.size / series.rate) == (int(start), int(seconds))
        data = harness.simulate(recorded(path), 200)
        assert np.median(abs(data)) == pytest.approx(0.6745, rel=0.1)


def test_a_frame_file_holds_what_its_hdf5_twin_does(real_data):
    pytest.importorskip("gwpy")
    paths = [real_data / f"strain/HLV-HW100916-968654552-1.{kind}" for kind in ("gwf", "hdf")]
    frame, twin = (read_series(path, "L1:LDAS-STRAIN", None) for path in paths)
    assert (frame.rate, frame.start) == (twin.rate, twin.start) == (16384, 968654552)
    np.testing.assert_array_equal(frame.values, twin.values)


def test_a_generated_frame_file(here):
    series = pytest.importorskip("gwpy.timeseries").TimeSeries
    series(strain(16), t0=START, sample_rate=RATE, name="H1:X", channel="H1:X").write("a.gwf")
    twin = harness.simulate(recorded(write("a.hdf5", strain(16))), 20)
    np.testing.assert_array_equal(harness.simulate(recorded("a.gwf"), 20), twin)
