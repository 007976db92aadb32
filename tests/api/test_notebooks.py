"""What a notebook shows, and what a scenario exposes."""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from support import ROOT, Z, scenario
from support.figures import NASTY
from support.recordings import RATE, write

import harness


@pytest.mark.long
def test_the_example_notebook(here, monkeypatch):
    nbclient, nbformat = (pytest.importorskip(name) for name in ("nbclient", "nbformat"))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    monkeypatch.setenv("IPYTHONDIR", str(here))
    notebook = nbformat.read(ROOT / "examples/sweep.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=600).execute()
    outputs = [each for cell in notebook.cells for each in cell.get("outputs", [])]
    shown = [each["data"] for each in outputs if "data" in each]
    pages = [data["text/html"] for data in shown if "text/html" in data]
    assert "Scenario outliers, 16 points" in pages[0]
    assert pages[1].startswith('<progress value="1.000">')
    assert "locally_optimal vs bayes_factor: " in pages[2]
    assert sum("image/png" in data for data in shown) == 4
    assert b"/FontFile2" in Path("roc.pdf").read_bytes()


def test_summaries_keep_users_text_as_text():
    statistics = {label: {"model": "clipped"} for label in NASTY}
    loaded = harness.load(
        scenario(
            statistics=statistics,
            description=NASTY[0],
            trials=500,
            check=[{"statistics": NASTY[:2]}],
        )
    )
    for shown in (loaded, harness.run(loaded, jobs=1)):
        assert NASTY[0] in repr(shown)
        assert "<script>" not in shown._repr_html_()
        assert "&lt;script&gt;" in shown._repr_html_()


def test_settings_are_those_that_all_points_share():
    loaded = harness.load(scenario(sweep={"noise.tail_scale": [3, 9]}))
    settings = loaded.settings
    assert settings["sweep"] == {"noise.tail_scale": [3, 9]}
    assert (settings["seed"], settings["noise"]["sigma"]) == (1, 1)
    assert "tail_scale" not in settings["noise"]
    settings["noise"]["sigma"] = 2
    assert loaded.settings["noise"]["sigma"] == 1
    np.testing.assert_array_equal(loaded.times, np.arange(64))
    with pytest.raises(harness.InputError, match="more than one setup"):
        _ = harness.load(scenario(sweep={"noise.sigma": [1, 2]})).psd


@pytest.mark.parametrize("spectrum", [None, "advanced_ligo", "power_law"])
def test_the_psd_is_that_of_the_simulated_noise(spectrum):
    noise, trials = {"model": "gaussian", "sigma": 3}, 2000
    coloured = {"noise": {**noise, "spectrum": {"model": spectrum}}, "band": [30, 200]}
    loaded = harness.load(scenario(sample_rate=512, **(coloured if spectrum else {"noise": noise})))
    frequencies, powers = signal.periodogram(harness.simulate(loaded, trials), 512, detrend=False)
    measured = powers.mean(axis=0)[np.isin(frequencies, loaded.frequencies)]
    np.testing.assert_allclose(loaded.psd, measured, rtol=Z / np.sqrt(trials))
    assert loaded.times[-1] == 63 / 512


def test_the_psd_of_a_recording(here):
    rate, filters = RATE, ([1.0], [1.0, -0.9])
    write(
        "strain.hdf5",
        1e-21 * signal.lfilter(*filters, np.random.default_rng(1).normal(size=128 * rate)),
    )
    noise = {"model": "recorded", "file": "strain.hdf5"}
    loaded = harness.load(scenario(noise=noise, samples=256, sample_rate=1024, band=[30, 400]))
    response = signal.freqz(*filters, loaded.frequencies, fs=rate)[1]
    inside = (loaded.frequencies > 45) & (loaded.frequencies < 380)
    # Each bin of 4 Hz averages 512 independent powers.
    ratio = (loaded.psd / (2e-42 / rate * abs(response) ** 2))[inside]
    np.testing.assert_allclose(ratio, 1, rtol=Z / np.sqrt(512))
    assert abs(ratio.mean() - 1) < 0.05


def test_two_detectors_have_a_psd_each():
    noise = {"model": "gaussian", "second": {"sigma": 2}}
    loaded = harness.load(
        scenario(signal="stochastic", noise=noise, statistics=["cross_correlation"])
    )
    np.testing.assert_array_equal(loaded.psd, np.outer([2, 8], np.ones(31)))
    with pytest.raises(harness.InputError, match="too many to list"):
        _ = harness.load("stochastic-known").times
