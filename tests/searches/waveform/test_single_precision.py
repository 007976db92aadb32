"""Statistics in single precision, against the exact sums that they stand in for."""

import numpy as np
import pytest
from support import MIXTURE, scenario

import harness
from harness.searches.stochastic.white.likelihoods import mixture_fit
from harness.searches.waveform import assumptions as waveform

COLOURED = {**MIXTURE, "spectrum": {"model": "power_law"}}


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {"samples": 200},
        {"samples": 4096},
        {"samples": 4096, "signal": "constant"},
        {"samples": 80, "signal": "constant"},
        {"samples": 1024, "noise": {**MIXTURE, "tail_probability": 0.3, "tail_scale": 3}},
        {"samples": 1024, "noise": {**MIXTURE, "tail_probability": 1e-6, "tail_scale": 300}},
        {"samples": 1024, "prior": {"model": "uniform", "max": 40, "positive": True}},
        {"samples": 1024, "noise": {**MIXTURE, "tail_probability": 0.3, "tail_scale": 100}},
        {"samples": 2048, "noise": COLOURED},
    ],
)
def test_it_agrees_with_double_precision_and_makes_no_ties(changes, monkeypatch):
    settings = scenario(statistics=["bayes_factor"], **changes)
    data = np.vstack([harness.simulate(settings, 100, snr=snr) for snr in (0, 4, 9, 40)])
    data[::7, 5] *= 1e7
    quick = harness.score(settings, data)["bayes_factor"]
    monkeypatch.setattr(waveform, "serves", lambda *_: False)
    exact = harness.score(settings, data)["bayes_factor"]
    np.testing.assert_allclose(quick, exact, atol=4e-5, rtol=1e-9)
    assert np.mean(abs(quick - exact) > 1e-9) > 0.2  # so the quick path was taken
    assert quick.is_unique


@pytest.mark.long
@pytest.mark.parametrize("samples", [300, 340, 600, 1024])
def test_the_taylor_series_among_samples_that_may_or_may_not_be_outliers(samples, monkeypatch):
    """Those bend ℓ the most. The shorter templates are the tallest that the series is tried for."""
    settings = scenario(statistics=["bayes_factor"], samples=samples, signal="constant")
    data, rng = harness.simulate(settings, 400, snr=3), np.random.default_rng(0)
    for k, row in enumerate(data):
        row[: k % 8] = rng.choice([-1, 1], k % 8) * rng.uniform(3.2, 4.4, k % 8)
    quick = harness.score(settings, data)["bayes_factor"]
    monkeypatch.setattr(waveform, "serves", lambda *_: False)
    np.testing.assert_allclose(quick, harness.score(settings, data)["bayes_factor"], atol=4e-5)


@pytest.mark.long
@pytest.mark.parametrize(
    ("samples", "noise"),
    [
        (512, {**MIXTURE, "tail_probability": 0.1, "tail_scale": 3}),
        (4096, MIXTURE),
        (16_384, {**MIXTURE, "tail_probability": 0.001, "tail_scale": 50}),
    ],
)
def test_unknown_mixtures_are_fitted_as_in_double_precision(samples, noise, monkeypatch):
    names = ["bayes_factor", "generalized_cross_correlation"]
    settings = scenario(
        samples=samples, noise=noise, signal="stochastic", statistics=names, assume={"known": False}
    )
    data = np.vstack([harness.simulate(settings, 12, snr=snr) for snr in (0, 4, 20)])
    data[0, 0, 5], data[1], data[2, 1] = 1e9, data[1] * 1e-3, data[2, 1] * 1e3
    quick = harness.score(settings, data)
    monkeypatch.setattr(mixture_fit, "_MOST", 0)
    exact = harness.score(settings, data)
    np.testing.assert_allclose(quick[names[0]], exact[names[0]], atol=2e-3)
    np.testing.assert_allclose(quick[names[1]], exact[names[1]], atol=1e-6)
    same = (quick[names] == exact[names]).all(axis=1)
    assert same[:3].all()
    assert not same[3:].any()
