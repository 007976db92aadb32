"""The sign correlator, and the guard on densities whose score function is like it."""

import numpy as np
import pytest
from scipy import stats
from support import scenario

import harness
from benchmarks.truth import laws

POSITIVE = {"signal": "constant", "prior": {"positive": True}}
ALARMS = np.geomspace(1e-6, 0.45, 30)


def test_it_correlates_signs():
    settings = scenario(statistics=["sign"])
    data = harness.simulate(settings, 20, snr=3)
    expected = abs(np.sign(data) @ harness.load(settings).template)
    np.testing.assert_allclose(harness.score(settings, data)["sign"], expected, atol=1e-12)


def test_for_a_background_it_is_the_polarity_coincidence_correlator():
    settings = scenario(signal="stochastic", statistics=["sign"])
    data = harness.simulate(settings, 20, snr=3)
    expected = np.sign(data[:, 0] * data[:, 1]).mean(axis=1)
    np.testing.assert_allclose(harness.score(settings, data)["sign"], expected, atol=1e-12)


@pytest.mark.parametrize(("samples", "given"), [(20, False), (300, False), (20_000, True)])
def test_an_exact_curve_with_ties_is_right_or_unresolved(samples, given):
    settings = scenario(noise="gaussian", samples=samples, statistics=["sign"], **POSITIVE)
    rows = harness.exact_curves(settings, ALARMS)
    assert len(rows) == (ALARMS.size if given else 0)
    if given:
        truth = laws.dismissal(laws.signs(samples, stats.norm.sf), ALARMS, settings["snr"])
        np.testing.assert_allclose(rows["false_dismissal"], truth, atol=5e-4)


def background(noise):
    return scenario(noise=noise, signal="stochastic", statistics=["locally_optimal"])


@pytest.mark.parametrize(
    "noise",
    [
        {"model": "laplace"},
        {"model": "generalized_gaussian", "shape": 1},
        {"model": "generalized_gaussian", "shape": 1.001},
        {"model": "scipy", "distribution": "laplace"},
    ],
    ids=str,
)
def test_a_cusp_has_no_auto_correlation_term_whatever_its_family_is_called(noise):
    with pytest.raises(harness.InputError, match=r"cusp.*Use generalized_cross_correlation"):
        harness.load(background(noise))


@pytest.mark.parametrize(
    "noise", [{"model": "generalized_gaussian"}, {"model": "huber", "boundary": 0.01}], ids=str
)
def test_a_smooth_peak_has_one(noise):
    assert len(harness.load(background(noise))) == 1
