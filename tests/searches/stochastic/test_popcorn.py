"""A background that is only there in a share of the samples."""

import numpy as np
import pytest
from scipy import stats
from support import NOISES, Z, deviation, scenario

import harness
from benchmarks.truth import laws, likelihoods, spectra

PRIOR = {"model": "gaussian", "scale": 5, "positive": True}


def popcorn(duty, noise="gaussian", **changes):
    unlike = {**NOISES[noise], "sigma": 2.0, "second": {"sigma": 3.0}}
    return scenario(noise=unlike, signal={"model": "stochastic", "duty_cycle": duty}, **changes)


def test_bursts_have_their_rate_and_their_variance():
    x, y = harness.simulate(
        popcorn(0.02, samples=400, statistics=["clipped"]), 500, snr=1e6
    ).swapaxes(0, 1)
    bursts = x[(abs(x) > 20) & (abs(x - y) < 20)]
    assert stats.binomtest(bursts.size, x.size, 0.02 * 0.996).pvalue > 1e-4
    assert stats.kstest(bursts / np.sqrt(1e6 * 6 / (0.02 * 20)), "norm").pvalue > 1e-4


@pytest.mark.parametrize("duty", [0.003, 0.1, 1])
def test_the_loudest_sample_follows_its_curve(duty):
    settings, alarms = popcorn(duty, samples=500, statistics=["loudest_sample"]), [0.1, 0.01]
    truth = laws.dismissal(spectra.loudest_sample(500, duty, 1.5), np.array(alarms), 3.0)
    result = harness.run(settings, jobs=1)
    assert deviation(result, "loudest_sample", alarms, truth) < Z
    assert deviation(result, "loudest_sample", alarms, 0.9 * truth) > Z
    np.testing.assert_allclose(harness.exact_curves(settings, alarms)["false_dismissal"], truth)


def test_cross_correlation_has_no_exact_curve_for_it():
    assert harness.exact_curves(popcorn(0.01, statistics=["cross_correlation"])).empty


@pytest.mark.long
@pytest.mark.parametrize("noise", ["gaussian", "gaussian_mixture"])
@pytest.mark.parametrize(("samples", "duty"), [(8, 0.3), (300, 1e-4), (2000, 0.01), (500, 0.999)])
def test_the_bayes_factor(noise, samples, duty):
    settings = popcorn(duty, noise, samples=samples, statistics=["bayes_factor"])
    for seed, snr in enumerate((0, 2, 40)):
        data = harness.simulate(settings, 1, snr=snr, seed=seed)
        likelihood = spectra.popcorn_likelihood(settings, data[0])
        right = likelihoods.log_bayes_anywhere(likelihood, PRIOR, np.geomspace(1e-3, 1e3, 30))
        assert harness.score(settings, data)["bayes_factor"][0] == pytest.approx(right, abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(("samples", "duty"), [(32, 0.1), (1000, 0.003), (1000, 0.1), (300, 1)])
def test_the_highest_likelihood(samples, duty, known):
    names = ["maximum_likelihood"]
    settings = popcorn(duty, samples=samples, statistics=names, assume={"known": known})
    data = np.concatenate([harness.simulate(settings, 2, snr=snr, seed=snr) for snr in (0, 2, 5)])
    right = [spectra.popcorn_fit(trial, (2, 3) if known else None) for trial in data]
    found = harness.score(settings, data)[names[0]]
    np.testing.assert_allclose(found, right, atol=1e-3 if known else 0.01)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"statistics": ["bayes_factor"], "assume": {"known": False}}, "use maximum_likelihood"),
        ({"statistics": ["maximum_likelihood"], "noise": "huber"}, "that of Gaussian noise"),
        ({"statistics": ["cross_correlation"], "samples": 1e9}, "need a steady background"),
        ({"statistics": ["cross_correlation"], "min_false_alarm": 1e-9}, "does not cover popcorn"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(harness.InputError, match=message):
        harness.load(popcorn(0.1, **changes))
