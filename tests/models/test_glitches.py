"""Glitches: their rates, their SNRs and their waveforms."""

import numpy as np
import pytest
from scipy import stats
from support import MIXTURE, Z
from support.glitches import LIGO, physical, whitened

import harness


@pytest.mark.parametrize("noise", [LIGO, {"model": "gaussian", "sigma": 3.0}])
def test_counts_and_snrs_follow_their_laws(noise):
    snr = {"min": 1e4, "max": 1e6, "slope": 0.7}
    glitch = {"model": "sine_gaussian", "frequency": 100, "quality": 5, "rate": 0.05, "snr": snr}
    settings = physical(glitch, noise=noise)
    series = whitened(settings, harness.simulate(settings, 12_000))
    norms, peaks = np.linalg.norm(series, axis=1), abs(series).argmax(axis=1)
    inside = (norms > 1e3) & (abs(peaks - 256) < 230)
    assert stats.binomtest(inside.sum(), 12_000, -np.expm1(-0.05 * 459 / 512)).pvalue > 1e-4
    assert stats.kstest(norms[inside], stats.truncpareto(0.7, 100, scale=1e4).cdf).pvalue > 1e-4
    assert stats.kstest(norms[inside], stats.truncpareto(1.2, 100, scale=1e4).cdf).pvalue < 1e-4


@pytest.mark.long
def test_glitches_straddle_the_edges_so_their_power_is_even_in_time():
    glitch = {"model": "scattered_light", "frequency": 60, "rate": 2, "snr": 100}
    power = np.square(harness.simulate(physical(glitch, noise={"model": "gaussian"}), 3000))
    for part in np.split(power, 8, axis=1):
        assert abs(part.mean() - 1 - 2 * 100**2 / 512) < Z * stats.sem(part.mean(axis=1))


@pytest.mark.parametrize(
    ("glitch", "strain_at"),
    [
        (
            {"model": "blip", "frequency": 70, "sharpness": 2},
            lambda f: np.exp(-(np.log(f / 70) ** 2)),
        ),
        (
            {"model": "sine_gaussian", "frequency": 90, "quality": 5},
            lambda f: np.exp(-12.5 * (f / 90 - 1) ** 2),
        ),
    ],
)
def test_a_shape_is_that_of_the_strain(glitch, strain_at):
    settings = physical({**glitch, "rate": 0.3, "snr": 1e6}, samples=2048)
    data = harness.simulate(settings, 400)
    clean = abs(np.linalg.norm(whitened(settings, data), axis=1) / 1e6 - 1) < 1e-3
    f = np.arange(45, 140, 0.25)
    ratio = np.median(abs(np.fft.rfft(data[clean]))[:, (4 * f).astype(int)], axis=0) / strain_at(f)
    assert np.ptp(ratio) < 0.03 * ratio.mean()


def test_scattered_light_is_an_arch():
    glitch = {"model": "scattered_light", "frequency": 100, "duration": 2, "rate": 0.1, "snr": 1e6}
    data = harness.simulate(physical(glitch, noise={"model": "gaussian"}, samples=4096), 40)
    row = data[abs(np.linalg.norm(data, axis=1) / 1e6 - 1).argmin()]
    wave = np.fft.ifft(np.fft.rfft(row), 4096)
    t = np.array([-0.6, -0.3, 0, 0.3, 0.6])
    at = abs(wave).argmax() + np.rint(512 * t).astype(int)
    np.testing.assert_allclose(
        np.angle(wave[at + 1] / wave[at]) * 256 / np.pi, 100 * np.cos(np.pi * t / 2), atol=2
    )
    np.testing.assert_allclose(abs(wave[at]) / abs(wave).max(), np.exp(-4.5 * t * t), atol=0.03)


def test_rates_among_glitches_are_said_to_depend_on_the_length_of_a_trial(caplog):
    harness.load(physical({"model": "blip"}))
    assert not caplog.text
    harness.load(physical({"model": "blip"}, min_false_alarm="1/hour"))
    assert "depend on samples" in caplog.text


@pytest.mark.parametrize(
    ("glitch", "changes", "message"),
    [
        ({"model": "blob"}, {}, "glitches.1: there is no model 'blob'"),
        ({"model": "blip", "snr": {"min": 500}}, {}, "glitches.1.snr: min .* more than max"),
        ({"model": "blip", "frequency": [90, 20]}, {}, "lower number first"),
        ({"model": "blip", "rate": 1e5}, {}, "rate is per second"),
        ({"model": "blip", "rate": "2/fortnight"}, {}, "The units are"),
        ({"model": "sine_gaussian", "frequency": 900}, {}, "no power inside band"),
        (
            {"model": "blip"},
            {"sample_rate": None, "band": None, "signal": "chirp", "noise": MIXTURE},
            "needs a sample_rate",
        ),
    ],
)
def test_bad_settings(glitch, changes, message):
    with pytest.raises(harness.InputError, match=message):
        harness.load(physical(glitch, **changes))
