"""Generalized Gaussian noise, against SciPy and against the families that it contains."""

import numpy as np
import pytest
from scipy import stats
from support import scenario

import harness
from benchmarks.truth import banks, laws
from harness.models.noise import FAMILIES


def noise(shape):
    return {"model": "generalized_gaussian", "shape": shape}


@pytest.mark.parametrize("shape", [1, 1.2, 2, 4])
def test_against_scipy(shape):
    expected = stats.gennorm(shape, scale=shape ** (1 / shape))
    u, family = np.array([-40, -3, 0, 0.5, 7]), FAMILIES["generalized_gaussian"](shape=shape)
    np.testing.assert_allclose(family.log_pdf(u), expected.logpdf(u), rtol=1e-9, atol=1e-6)
    samples = harness.simulate(scenario(noise=noise(shape)), 4000).ravel()
    assert stats.kstest(samples, expected.cdf).pvalue > 1e-4
    assert stats.kstest(1.05 * samples, expected.cdf).pvalue < 1e-4


@pytest.mark.parametrize(("shape", "other"), [(1, "laplace"), (2, "gaussian")])
def test_it_scores_as_the_family_that_it_equals(shape, other):
    names = ["locally_optimal", "bayes_factor"]
    data = harness.simulate(scenario(noise=other), 20, snr=3)
    ours, theirs = (
        harness.score(scenario(noise=each, statistics=names), data)
        for each in (noise(shape), other)
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-9)


@pytest.mark.parametrize("shape", [1, 2.5])
def test_the_exact_curve_of_a_single_sample(shape):
    settings = scenario(
        noise=noise(shape), samples=1, snr=4, signal="constant", statistics=["matched_filter"]
    )
    alarms = np.geomspace(1e-12, 0.45, 60)
    truth = laws.dismissal(laws.shifted(laws.one_sample(noise(shape)), False), alarms, 4)
    found = harness.exact_curves(settings, alarms)["false_dismissal"]
    np.testing.assert_allclose(found, truth, atol=2e-4)


def test_a_shape_whose_likelihood_cannot_be_bounded_is_refused():
    with pytest.raises(harness.InputError, match=r"noise\.shape must be at least 1"):
        harness.load(scenario(noise=noise(0.7)))


@pytest.mark.extended
def test_a_shape_beside_1_is_marginalised_over_phase_as_finely_as_laplace_noise():
    prior = {"model": "gaussian", "scale": 5.0, "positive": False}
    more = {"prior": prior, "bank": {"phase": "any"}, "statistics": ["bayes_factor"]}
    settings = scenario(noise={**noise(1.001), "sigma": 1.0}, **more)
    templates = banks.templates(settings, 128)
    for seed, snr in enumerate((0, 4, 12, 4, 12, 8)):
        data = harness.simulate(settings, 1, snr=snr, seed=seed)
        expected = banks.log_bayes(settings, data[0], templates, step=0.15)
        assert harness.score(settings, data)["bayes_factor"][0] == pytest.approx(expected, abs=3e-3)
