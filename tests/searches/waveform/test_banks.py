"""Placing templates, signals between them, approximants, and searches of recordings."""

import builtins
import re

import numpy as np
import pytest
from scipy import stats
from support import Z, curve, scenario
from support.recordings import recorded, strain, write

import harness
from harness.models.signals import approximants
from harness.scenario.scenario import only_setup, points_of

ANY = {"time": True, "phase": "any"}
MASSES = {"start": 12, "stop": 30, "minimal_match": 0.97}


def inspirals(bank, **changes):
    noise = {"model": "gaussian", "spectrum": {"model": "advanced_ligo"}}
    physical = {"samples": 1024, "sample_rate": 512, "band": [35, 250], "noise": noise}
    defaults = {**physical, "signal": "inspiral", "statistics": ["matched_filter"]}
    return scenario(**{**defaults, "bank": bank, **changes})


def matches(settings, signals):
    """By NumPy alone, for signals in the noise's own units."""
    setup = only_setup(harness.load(settings))
    bins = setup.sampling.bins
    width = np.sqrt(setup.detectors[0].psd.power(setup.sampling.frequencies[bins], 512))
    waves = [shape.series(setup.sampling).real for shape in setup.parameter_space.waveforms]
    bank, signals = (np.fft.rfft(rows)[:, bins] / width for rows in (waves, signals))
    bank, signals = (rows / np.linalg.norm(rows, axis=1)[:, None] for rows in (bank, signals))
    return np.array([abs(np.fft.ifft(row * bank.conj(), 1024)).max() * 1024 for row in signals])


def waveform(**signal):
    return harness.load(inspirals(None, signal={"model": "inspiral", **signal})).template


def test_a_line_is_covered_and_not_crowded():
    settings = inspirals({**ANY, "chirp_mass": MASSES})
    found = matches(settings, [waveform(chirp_mass=m) for m in np.linspace(12, 30, 150)])
    assert 0.965 < found.min() < 0.975
    finer = inspirals({**ANY, "chirp_mass": {**MASSES, "minimal_match": 0.99}})
    sizes = [
        len(only_setup(harness.load(each)).parameter_space.waveforms) for each in (settings, finer)
    ]
    assert sizes[1] > 1.5 * sizes[0]


def test_two_settings_are_covered_together():
    mass = {"start": 15, "stop": 35, "minimal_match": 0.95}
    settings = inspirals({**ANY, "mass1": mass, "mass2": mass})
    pairs = np.random.default_rng(5).uniform(15, 35, (100, 2))
    found = matches(settings, [waveform(mass1=a, mass2=b) for a, b in pairs])
    assert (found < 0.95).sum() <= 4 and found.min() > 0.9


def test_injections_fall_between_templates_and_their_matches_are_reported():
    bank = {**ANY, "chirp_mass": [12, 14, 16]}
    on, between = (inspirals({**bank, "injections": kind}) for kind in ("members", "between"))
    exact, found = (matches(each, harness.simulate(each, 200, snr=1e6)) for each in (on, between))
    assert exact.min() > 0.9999
    even = matches(on, [waveform(chirp_mass=m) for m in np.linspace(12, 16, 100)])
    assert stats.ks_2samp(found, even).pvalue > 1e-3
    snrs = harness.score(between, harness.simulate(between, 200, snr=1e6))["matched_filter"]
    np.testing.assert_allclose(snrs, 1e6 * found, rtol=1e-4)
    notes = " ".join(points_of(harness.load(between))[0].notes())
    assert "3 waveforms, at any phase and 1,024 times" in notes
    median = float(re.search(r"median of (0\.\d+)", notes)[1])
    assert np.quantile(even, 0.3) < median < np.quantile(even, 0.7)


@pytest.mark.parametrize("name", ["IMRPhenomD", "SEOBNRv4_opt"])
def test_an_approximant_merges_where_the_inspiral_would(name):
    pytest.importorskip("lalsimulation")
    merger, inspiral = (
        waveform(mass1=30, mass2=25, **more) for more in ({"approximant": name}, {})
    )
    assert abs(merger).argmax() == pytest.approx(0.9 * 1024, abs=12)
    late = np.fft.rfftfreq(1024, 1 / 512) > 100
    assert (
        np.linalg.norm(np.fft.rfft(merger)[late]) > 1 > np.linalg.norm(np.fft.rfft(inspiral)[late])
    )


def test_the_built_in_inspiral_is_near_lalsuites():
    pytest.importorskip("lalsimulation")
    settings = inspirals({**ANY, "chirp_mass": {"start": 11.5, "stop": 12.5, "count": 21}})
    assert matches(settings, [waveform(chirp_mass=12, approximant="TaylorF2")])[0] > 0.9
    with pytest.raises(harness.InputError, match="nearest are IMRPhenomD"):
        waveform(chirp_mass=12, approximant="IMRPhenomd")


def test_without_lalsuite_the_extra_is_named(monkeypatch):
    def refusing(name, *rest, original=builtins.__import__):
        if name == "lal":
            raise ImportError(name)
        return original(name, *rest)

    approximants._libraries.cache_clear()
    approximants._numbers.cache_clear()
    monkeypatch.setattr(builtins, "__import__", refusing)
    with pytest.raises(harness.InputError, match='extra "lal"'):
        waveform(chirp_mass=12, approximant="IMRPhenomD")


def test_on_a_recording_no_template_wraps_around(here):
    burst = {"model": "sine_gaussian", "frequency": 100, "width": 0.03}
    settings = recorded(
        write("a.hdf5", strain(200)), samples=512, signal=burst, bank=ANY, snr=4,
        statistics=["matched_filter", "bayes_factor"], min_false_alarm="10/minute",
    )  # fmt: skip
    loaded = harness.load(settings)
    inside, split = (20 * np.roll(loaded.template, shift) for shift in (150, 256))
    scores = harness.score(loaded, [inside, split])["matched_filter"]
    assert scores[0] == pytest.approx(20 * (270 / 512) ** 0.5, rel=0.03)  # the band's share
    assert scores[1] < 0.6 * scores[0]  # either half alone matches by about 0.5

    loud = harness.simulate(loaded, 300, snr=1e4) ** 2
    assert (np.minimum(loud[:, :30].sum(1), loud[:, -30:].sum(1)) < 0.011 * loud.sum(1)).all()
    assert np.ptp(loud.argmax(axis=1)) > 380
    found = harness.score(loaded, harness.simulate(loaded, 300, snr=100))["matched_filter"]
    assert abs(found.mean() - 100) < Z * stats.sem(found) + 0.1

    # The power has a width of 0.03/√2 s, and 1% of it lies beyond 2.33 of those.
    rows = curve(harness.run(loaded, jobs=1), "matched_filter")
    searched = -np.log1p(-rows.index) / rows["false_alarm_rate"]
    np.testing.assert_allclose(searched, 0.5 - 2 * 2.33 * 0.03 / 2**0.5, atol=0.02)
