"""The Bayes factor in single precision, against the exact sums that it stands in for."""

import numpy as np
import pytest
from support import MIXTURE, scenario

import harness
from harness.searches import waveform

COLOURED = {**MIXTURE, "spectrum": {"model": "power_law"}}


@pytest.mark.parametrize(
    "changes",
    [
        {"samples": 200},
        {"samples": 4096},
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
