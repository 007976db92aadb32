"""Coloured noise, and the signals that are added to it."""

import numpy as np
import pytest
from support import Z, scenario

import harness
from harness.models.spectra import SPECTRA

COLOURED = {"samples": 2048, "sample_rate": 1024, "band": [30, 400]}
INSPIRAL = {"model": "inspiral", "mass1": 12, "mass2": 12}


def test_coloured_noise_has_the_requested_spectrum():
    spectrum = {"model": "power_law", "exponent": -3.0, "reference": 100.0}
    noise = {"model": "gaussian", "sigma": 2.0, "spectrum": spectrum}
    data = harness.simulate(scenario(noise=noise, **COLOURED), 2000)
    f = np.fft.rfftfreq(2048, 1 / 1024)
    power = 2 * (abs(np.fft.rfft(data)) ** 2).mean(axis=0) / (1024 * 2048)
    inside = (f >= 30) & (f <= 400)
    ratio = power[inside] / (2.0**2 * 2 / 1024 * (f[inside] / 100) ** -3)
    assert abs(ratio - 1).max() < Z / 2000**0.5
    assert abs(ratio.mean() - 1) < Z / (2000 * ratio.size) ** 0.5
    assert power[~inside].max() < 1e-25


def test_an_injection_has_the_requested_snr():
    noise = {"model": "gaussian", "spectrum": {"model": "advanced_ligo"}}
    settings = scenario(noise=noise, signal=INSPIRAL, prior={"positive": True}, **COLOURED)
    scores = harness.score(settings, harness.simulate(settings, 4000, snr=7))["matched_filter"]
    assert abs(scores.mean() - 7) < Z / 4000**0.5
    assert abs(scores.std() - 1) < Z / 8000**0.5


def test_the_analytic_detector_curve_matches_the_design_table(real_data):
    f, power = np.loadtxt(real_data / "spectra/aLIGO_ZERO_DET_high_P_psd.txt").T
    inside = (f > 20) & (f < 2000)
    ratio = SPECTRA["advanced_ligo"]().power(f[inside], 4096) / power[inside]
    assert np.quantile(abs(np.sqrt(ratio) - 1), 0.98) < 0.05


def test_an_inspiral_sweeps_up_as_its_chirp_mass_dictates():
    signal = {"model": "inspiral", "chirp_mass": 1.5}
    settings = scenario(signal=signal, samples=1 << 15, sample_rate=1024, band=[45, 400])
    template = harness.load(settings).template
    start = int((0.9 * 32 - 8) * 1024) - 256
    power = abs(np.fft.rfft(template[start : start + 512] * np.hanning(512), 16_384))
    newtonian = (5 / 256 / 8) ** (3 / 8) * (1.5 * 4.9255e-6) ** (-5 / 8) / np.pi
    assert power.argmax() / 16 == pytest.approx(newtonian, rel=0.02)
