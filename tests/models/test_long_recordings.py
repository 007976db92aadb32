"""Many files, drifting noise, the cache of whitened data, GWOSC's masks and the loudest events."""

import os
import pickle
import re
import time
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats
from support import Z, cli, curve, gaussian_dismissal, scenario
from support.recordings import RATE, START, recorded, strain, write

import harness
from harness.engine.plan import plan
from harness.engine.tasks import Pilot, Stretch
from harness.models.recordings import cache, whitening
from harness.scenario.scenario import points_of
from harness.searches.waveform.bank.quadratures import filtered_noise_scales

PAIR = {"signal": "stochastic", "statistics": ["cross_correlation"]}


def files(count, seconds=32):
    Path("data").mkdir(exist_ok=True)
    return [
        write(f"data/H-{k}.hdf5", strain(seconds, k), start=START + 5000 * k) for k in range(count)
    ]


@pytest.fixture
def pieces(here, monkeypatch):
    """An empty cache, and a list that grows with each piece that is whitened."""
    done, original = [], whitening.whiten
    monkeypatch.setenv("ROC_HARNESS_CACHE", str(here / "cache"))
    monkeypatch.setattr(whitening, "whiten", lambda *a: (done.append(a[0]), original(*a))[1])
    return done


def test_a_folder_a_pattern_and_a_list_are_the_same_and_whitened_once(pieces):
    names = files(3)
    Path("data/README.md").write_text("Three files.")
    results = []
    for given in (names, "data", "data/H-*.hdf5"):
        cache._OPENED.clear()
        results.append(harness.run(recorded(given), jobs=1))
    assert len(pieces) == 3
    assert all(result.curves.equals(results[0].curves) for result in results)
    harness.load(recorded("data", band=[30, 200]))
    assert len(pieces) == 6
    with pytest.raises(harness.InputError, match="no file of data"):
        harness.load(recorded("data/L-*"))


def test_an_unreadable_file_is_named_before_any_is_whitened(pieces):
    last = Path(files(4)[-1])
    last.write_bytes(last.read_bytes()[:5000])
    with pytest.raises(harness.InputError, match=r"H-3\.hdf5: not a whole HDF5"):
        harness.load(recorded("data"))
    assert not pieces


def test_a_file_with_no_data_among_others_is_reported(here):
    files(1)
    write("data/H-off.hdf5", np.full(32 * RATE, np.nan), start=START + 100)
    assert "skipped 32 s of 32 s" in points_of(harness.load(recorded("data")))[0].notes()[1]


@pytest.mark.parametrize("pattern", ["*.f32", "*.json"])
def test_a_damaged_cache_is_made_again(pieces, pattern):
    settings = recorded(files(1))
    expected = harness.simulate(settings, 200)
    (path,) = Path("cache").rglob(pattern)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    cache._OPENED.clear()
    np.testing.assert_array_equal(harness.simulate(settings, 200), expected)
    assert len(pieces) == 2


@pytest.mark.long
def test_many_files_are_one_line_of_a_runs_output(here):
    files(6)
    lines = ['extends = "gaussian"', "samples = 128", "band = [30, 300]", 'drop = ["check"]']
    lines += ['statistics = ["clipped"]', 'noise = { model = "recorded", file = "data" }']
    Path("many.toml").write_text("\n".join(lines))
    output = cli("run", "many.toml", "--no-plots").stdout
    (line,) = (line for line in output.splitlines() if ".hdf5: " in line)
    assert line.startswith("H-0.hdf5: ") and line.endswith("5 more files, ending with H-5.hdf5.")
    assert re.search(r"In all 6 files, skipped \d+ s of 192 s", output)
    assert "H-3.hdf5: " in Path("results/many/report.html").read_text(encoding="utf-8")


def test_a_time_limit_holds_during_whitening(pieces):
    with pytest.raises(harness.RunError, match="time limit was reached while"):
        harness.run(recorded(files(2)), time_limit=1e-9)


def test_gaps_are_found_across_the_chunks_of_a_scan(here, monkeypatch):
    values = strain()
    values[10_230:10_250], values[20_000:21_000], values[30_710:30_725] = 0, np.nan, 0
    notes = []
    for chunk in (1 << 20, 1024):
        monkeypatch.setenv("ROC_HARNESS_CACHE", f"cache-{chunk}")
        monkeypatch.setattr("harness.models.recordings.usable._CHUNK", chunk)
        notes.append(points_of(harness.load(recorded(write(f"{chunk}", values))))[0].notes()[0])
    assert notes[0].partition(":")[2] == notes[1].partition(":")[2]
    assert f"{20 / RATE:g} s of zeros" in notes[0]


@pytest.mark.long
def test_a_worker_gets_only_its_own_stretch(here):
    settings = recorded(files(2, 512))
    (job,) = plan(points_of(harness.load(settings)))
    task = Stretch(job.signal, 3000, 3050, Pilot(job.noise).run())
    sent = pickle.dumps(task.packed())
    assert len(sent) < 2 * 512 * RATE * 4 / 20
    np.testing.assert_array_equal(pickle.loads(sent).run().tally.sums, task.run().tally.sums)
    one, three = (harness.run(settings, jobs=jobs) for jobs in (1, 3))
    for name in ("curves", "loudest"):
        pd.testing.assert_frame_equal(getattr(one, name), getattr(three, name), check_exact=True)


def snr_injected(settings, trials, parts=1):
    """The matched filter's shift by a signal over its width in noise, in each part of the time."""
    settings = {**settings, "statistics": ["matched_filter"], "prior": {"positive": True}}
    harness.run({**settings, "trials": trials}, out=".", jobs=1, plots=False, keep_scores=True)
    scores = pd.read_csv("results/scenario/scores/point-0.csv").pivot(
        index="trial", columns="signal"
    )
    noise, signal = scores.to_numpy().T
    recording = points_of(harness.load(settings))[0].search.experiment.recording
    order = np.argsort([recording.locate(k)[0][1].time for k in range(noise.size)])
    return np.array(
        [(signal - noise)[k].mean() / noise[k].std() for k in np.array_split(order, parts)]
    )


def test_each_stretch_gets_the_snr_against_its_own_spectrum(here):
    """The noise grows fourfold, and its slope changes, over the file."""
    t = np.linspace(0, 1, 2048 * RATE)
    slow = np.convolve(strain(2048, 2), np.ones(8), "same")
    settings = recorded(write("drift.hdf5", strain(2048) * (1 + 3 * t) + slow * t))
    np.testing.assert_allclose(snr_injected(settings, 16_000, 4), 3, rtol=Z / 8000**0.5)


@pytest.mark.parametrize(
    ("samples", "signal"),
    [
        (256, {"model": "sinusoid", "frequency": 30}),
        (64, {"model": "sine_gaussian", "frequency": 30, "width": 0.01}),
        (256, {"model": "inspiral", "mass1": 50, "mass2": 50}),
    ],
)
def test_a_template_at_the_edge_of_the_band_has_the_snr_asked_for(here, samples, signal):
    settings = recorded(write("a.hdf5", strain(1024)), samples=samples, signal=signal)
    assert snr_injected(settings, 4000) == pytest.approx(3, rel=Z / 8000**0.5)


def test_the_noise_along_a_template_that_wraps_around():
    rng = np.random.default_rng(0)
    shapes, correlation = rng.standard_normal((2, 17)), 0.7 ** np.arange(9) * np.cos(np.arange(9))
    covariance = linalg.toeplitz(np.pad(correlation, (0, 8)))
    expected = [[np.roll(s, k) @ covariance @ np.roll(s, k) for k in range(17)] for s in shapes]
    np.testing.assert_allclose(filtered_noise_scales(shapes, correlation) ** 2, expected)


@pytest.mark.parametrize("seed", range(12))
def test_clean_noise_leaves_the_levels_in_its_own_units(here, seed):
    """A spike just under a level passes whole, and one just over it is cut."""
    names = ["matched_filter", "truncated", "locally_optimal"]
    loaded = harness.load(recorded(write("a.hdf5", strain(32, seed)), statistics=names))
    data = np.zeros((2, 128))
    data[:, abs(loaded.template).argmax()] = [3.49, 3.51]
    scores = harness.score(loaded, data)
    np.testing.assert_allclose(scores["truncated"], scores["matched_filter"] * [1, 0])
    np.testing.assert_allclose(scores["locally_optimal"], scores["matched_filter"], rtol=0.05)


@pytest.mark.extended
def test_bands_allow_for_signals_in_the_noise_trials_own_data(here):
    """At a threshold of half the SNR the two errors go together: 2.5 in variance, not 1.5."""
    repeats, rows = 150, []
    for seed in range(repeats):
        np.save("a.npy", np.random.default_rng(seed).standard_normal(64 * 512))
        changes = {"sample_rate": 512, "band": [20, 200], "samples": 32, "snr": 3.29}
        settings = recorded(
            "a.npy", statistics=["matched_filter"], assume={"model": "gaussian"}, **changes
        )
        rows.append(curve(harness.run(settings, jobs=1), "matched_filter").loc[0.1].iloc[2:5])
    value, low, high = np.array(rows, float).T
    truth = gaussian_dismissal(3.29, 0.1)
    assert stats.binom.cdf(((low <= truth) & (truth <= high)).sum(), repeats, 0.95) > 1e-3
    assert abs(np.log((high - low).mean() / (2 * 1.96 * value.std()))) < Z / (2 * repeats) ** 0.5


@pytest.mark.long
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("choice", "vetoed"),
    [
        ({}, [[10, 12], [30, 32]]),
        ({"quality": ["CBC_CAT3"], "hardware_injections": []}, [[50, 51]]),
        ({"quality": [], "hardware_injections": "CBC"}, [[30, 32]]),
    ],
)
def test_gwosc_masks(here, named, choice, vetoed):
    quality, injections = np.full(64, 127), np.full(64, 31 - 8)  # a continuous wave throughout
    quality[10:12], quality[50], injections[30:32] = 127 - 4, 127 - 8, 31 - 8 - 1
    with h5py.File(write("open.hdf5", strain()), "a") as file:
        file["quality/simple/DQmask"], file["quality/injections/Injmask"] = quality, injections
        if named:
            kinds = (b"CBC", b"BURST", b"DETCHAR", b"CW", b"STOCH")
            file["quality/injections/InjShortnames"] = [b"NO_%s_HW_INJ" % kind for kind in kinds]
    masked = harness.load(recorded("open.hdf5", choice))
    control = recorded(write("plain.hdf5", strain()), {"exclude": np.add(vetoed, START)})
    np.testing.assert_array_equal(harness.simulate(masked, 400), harness.simulate(control, 400))
    note = points_of(masked)[0].notes()[0]
    assert ("2 s with a CBC hardware injection" in note) == ([30, 32] in vetoed)


def test_a_list_of_vetoes_may_reach_past_a_file(here, caplog):
    second = {"file": write("l.hdf5", strain(64, 2), start=START + 20)}
    vetoes = np.add([[5, 6], [40, 41], [900, 901]], START)
    loaded = harness.load(
        recorded(write("h.hdf5", strain()), {"exclude": vetoes, "second": second}, **PAIR)
    )
    # They share 44 s, less the veto and 1 s at each end of its two stretches.
    assert points_of(loaded)[0].trials == (44 - 1 - 4) * RATE // 128
    assert not caplog.text


def test_files_with_no_clock_are_paired_in_order(here):
    for k in range(3):
        np.save(f"h{k}.npy", strain(16, k))
        np.save(f"l{k}.npy", 2 * strain(16, k))
    settings = recorded("h?.npy", {"second": {"file": "l?.npy"}}, sample_rate=RATE, **PAIR)
    assert points_of(harness.load(settings))[0].trials == 3 * 14 * 8
    np.testing.assert_allclose(*harness.simulate(settings, 336).swapaxes(0, 1), atol=1e-5)
    settings["noise"]["second"]["file"] = "l[01].npy"
    with pytest.raises(harness.InputError, match="paired in order"):
        harness.load(settings)


@pytest.mark.parametrize("late", [4, 2, 1, 0.5, 1.3])
def test_two_detectors_are_paired_at_the_same_instants(here, late):
    """The second file holds the same noise, sampled from `late` samples later."""
    values = strain(64)
    delay = np.exp(2j * np.pi * np.fft.rfftfreq(values.size) * late)
    second = write("l.hdf5", np.fft.irfft(np.fft.rfft(values) * delay), start=START + late / RATE)
    changes = {"sample_rate": 256, "band": [30, 120], **PAIR}
    data = harness.simulate(
        recorded(write("h.hdf5", values), {"second": {"file": second}}, **changes), 100
    )
    assert np.corrcoef(data[:, 0].ravel(), data[:, 1].ravel())[0, 1] > 0.995


def test_the_loudest_events_name_their_file_and_time(here):
    files(1)
    values, t = strain(64, 5), np.arange(64 * RATE) / RATE
    for time_, size in ((20.3, 4e-19), (41.7, 1e-19)):
        values += (
            size * np.exp(-(((t - time_) / 0.004) ** 2)) * np.cos(2 * np.pi * 150 * (t - time_))
        )
    write("data/H-glitchy.hdf5", values, start=START + 1000)
    settings = recorded("data", {"step": 32}, bank={"time": True}, signal="sine_gaussian")
    result = harness.run(settings, out=".", jobs=1)
    top = result.loudest.query("statistic == 'matched_filter'")
    assert list(top["rank"]) == list(range(1, 11))
    assert list(top["file"][:2]) == ["H-glitchy.hdf5"] * 2
    np.testing.assert_allclose(top["peak_time"][:2] - START - 1000, [20.3, 41.7], atol=0.005)
    pd.testing.assert_frame_equal(harness.open_result("results/scenario").loudest, result.loudest)
    page = Path("results/scenario/report.html").read_text()
    assert "Loudest noise trials" in page and "H-glitchy.hdf5" in page
    assert Path("plots/scenario/loudest.png").is_file()
    assert harness.run(scenario(), out=".", jobs=1, plots=False).loudest.empty
    assert not Path("results/scenario/loudest.csv").exists()


def test_what_the_cache_has_not_used_for_a_month_is_cleared(pieces):
    harness.load(recorded(files(1)))
    for path in Path("cache").rglob("*.*"):
        os.utime(path, (time.time() - 31 * 86400,) * 2)
    harness.load(recorded("data", band=[30, 200]))
    assert len(list(Path("cache").rglob("*.f32"))) == 1


def test_two_detectors_at_the_same_times_are_pooled_but_not_paired(here):
    files = [write(f"{name}_A.hdf5", strain(32, seed=k)) for k, name in enumerate(["H-H1", "L-L1"])]
    one, both = (harness.run(recorded(each), jobs=1) for each in (files[0], "*.hdf5"))
    assert both.summary["noise_trials"][0] == 2 * one.summary["noise_trials"][0]
    assert "H1 and L1 are pooled" in both.manifest["points"][0]["notes"][2]
    pair = recorded("*.hdf5", {"second": {"file": files[1]}}, signal="stochastic")
    with pytest.raises(harness.InputError, match="each detector's files apart"):
        harness.load({**pair, "statistics": ["clipped"]})
