"""Sources are drawn with the parameters and weights of the signals that are really added."""

import numpy as np
import pytest
from support import Z, scenario

import harness
from harness.scenario.scenario import points_of

QUIET = {"model": "gaussian"}


def draw(**changes):
    (point,) = points_of(harness.load(scenario(noise=QUIET, **changes)))
    return point, *point.search.experiment.draw(np.random.default_rng(1), point.injections)[:2]


def test_a_populations_weights_are_its_volumes():
    _, _, sources = draw(snr="population", population={"min": 3, "max": 30})
    weights, loud = sources.weights / sources.weights.sum(), sources.snr > 6
    share = (6**-3 - 30**-3) / (3**-3 - 30**-3)
    assert abs(weights @ loud - share) < Z * np.linalg.norm(weights * (loud - share)) < share / 2


def test_a_signal_on_the_grid_is_the_template_that_its_parameters_name():
    point, block, sources = draw(snr=1000, bank={"time": True, "end_frequency": [0.1, 0.3]})
    loudest, snrs = point.search.experiment.bank.find_loudest(block, positive=False)
    np.testing.assert_array_equal(loudest, sources.parameters.templates)
    np.testing.assert_allclose(snrs, sources.snr, atol=6)


def test_a_signal_between_templates_is_the_waveform_that_its_parameters_name():
    bank = {"time": True, "phase": 2, "end_frequency": [0.1, 0.3], "injections": "between"}
    point, block, sources = draw(snr=1000, bank=bank)
    for trial, waveform, delay in zip(block[0, :20], *sources.parameters, strict=False):
        series = np.roll(waveform.series(point.setup.sampling).real, delay)
        assert trial @ series / np.linalg.norm(series) == pytest.approx(1000, abs=6)
