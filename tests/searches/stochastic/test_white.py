"""Stochastic backgrounds: likelihoods against brute force, and curves against exact laws."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp
from support import MIXTURE, Z, curve, deviation, disagreement, scenario

import harness
from benchmarks.truth import likelihoods as reference
from harness.scenario.scenario import only_setup
from harness.searches.registry import search_for
from harness.searches.stochastic.white.experiment import WhiteExperiment, WhiteWishartExperiment
from harness.searches.stochastic.white.likelihoods import gaussian as gaussian_pair

ALARMS = [0.1, 0.01, 0.001]
PRIOR = {"model": "gaussian", "scale": 5.0, "positive": True}
UNEQUAL = {"model": "gaussian", "sigma": 2.0, "second": {"sigma": 3.0}}


def background(**changes):
    return scenario(
        **{"signal": "stochastic", "noise": "gaussian", "statistics": ["bayes_factor"], **changes}
    )


@pytest.mark.long
@pytest.mark.parametrize("samples", [8, 64, 4096])
@pytest.mark.parametrize("tails", [False, True])
def test_the_bayes_factor_with_known_noise(samples, tails):
    noise, first, second = UNEQUAL, [(1, 4.0)], [(1, 9.0)]
    if tails:
        noise = {**MIXTURE, "sigma": 2.0, "second": {"sigma": 3.0, "tail_probability": 0.1}}
        first, second = [(0.99, 4.0), (0.01, 400.0)], [(0.9, 9.0), (0.1, 900.0)]
    priors = [PRIOR, {"model": "log_uniform", "min": 0.5, "max": 30.0, "positive": True}]
    for prior, snr in itertools.product(priors, (0, 3, 20)):
        settings = background(noise=noise, samples=samples, prior=prior)
        data = harness.simulate(settings, 3, snr=snr, seed=samples)
        for (x, y), score in zip(data, harness.score(settings, data)["bayes_factor"], strict=True):

            def likelihood(t, x=x, y=y):
                values = reference.mixture_log_likelihood(
                    x, y, first, second, np.append(t, 0)[:, None] * 6 / samples**0.5
                )
                return values[:-1] - values[-1]

            assert score == pytest.approx(reference.log_bayes(likelihood, prior, 60), abs=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("samples", [8, 64, 20_000])
def test_the_bayes_factor_with_unknown_variances(samples):
    settings = background(noise=UNEQUAL, samples=samples, assume={"known": False})
    for snr in (0, 4):
        ((x, y),) = data = harness.simulate(settings, 1, snr=snr, seed=samples)

        def marginal(t, x=x, y=y):
            return reference.over_unknown_variances(x, y, t * 6 / samples**0.5)

        null = marginal(0.0)
        expected = reference.log_bayes(
            lambda t, z=null: np.array([marginal(k) - z for k in t]), PRIOR, 30, 1.0
        )
        assert harness.score(settings, data)["bayes_factor"][0] == pytest.approx(expected, abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("prior", [{}, {"scale": 0.3}, {"scale": 200.0}])
@pytest.mark.parametrize(("count", "ratio"), [(1e6, 1.0), (9e6, 3.0), (5e8, 0.1), (1e12, 1.0)])
def test_tables_for_unknown_variances_match_the_integral(count, ratio, prior):
    weight = only_setup(harness.load(background(prior=prior))).prior.density()
    rng = np.random.default_rng(0)
    rows = rng.uniform(-1, 1, (3, 400)) * [[12], [12], [40]] / count**0.5 + [[1], [1], [0]]
    rows[:2, :10] *= 3
    np.testing.assert_allclose(
        gaussian_pair.unknown_variances(rows, count, ratio, weight),
        gaussian_pair._from_moments(rows, count, ratio, weight),
        rtol=0,
        atol=2e-4,
    )


@pytest.mark.long
@pytest.mark.parametrize("snr", [0, 4])
def test_the_laplace_approximation_over_unknown_mixtures(snr):
    """Against a Monte Carlo integral over all six parameters, whose own error is about 0.01."""
    samples, noise = 512, {**MIXTURE, "tail_probability": 0.05}
    settings = background(noise=noise, samples=samples, assume={"known": False})
    ((x, y),) = data = harness.simulate(settings, 1, snr=snr, seed=1)

    def marginal(t):
        return reference.over_unknown_mixtures(x, y, t / samples**0.5, 0.05, 10.0)

    nodes, weights = np.polynomial.legendre.leggauss(14)
    strengths = 5 * (nodes + 1)
    logs = np.array([marginal(t) for t in strengths]) + stats.halfnorm.logpdf(strengths, scale=5)
    expected = logsumexp(logs, b=5 * weights) - marginal(0.0)
    assert harness.score(settings, data)["bayes_factor"][0] == pytest.approx(expected, abs=0.05)


def test_the_cheap_statistics_follow_their_formulas():
    names = [
        "cross_correlation",
        "clipped",
        "truncated",
        "generalized_cross_correlation",
        "locally_optimal",
    ]
    settings = background(noise=MIXTURE, statistics=names)
    data, h = harness.simulate(settings, 20, snr=3), 1e-4
    low, f, high = (reference.minus_log_density(MIXTURE, data + shift) for shift in (-h, 0, h))
    slope, bend = (high - low) / (2 * h), (high - 2 * f + low) / h**2
    terms = [data, data.clip(-2.5, 2.5), data * (abs(data) <= 3.5), slope]
    expected = [term.prod(axis=1).mean(axis=1) for term in terms]
    expected.append(expected[-1] / 2 + (slope**2 - bend).sum(axis=1).mean(axis=1) / 4)
    np.testing.assert_allclose(harness.score(settings, data).T, expected, atol=1e-6)


@pytest.mark.long
def test_measuring_the_noise_recovers_the_generalized_cross_correlation():
    common = {"statistics": ["generalized_cross_correlation"], "samples": 8192}
    known = background(noise=MIXTURE, **common)
    wrong = {"known": False, "sigma": 2.0, "tail_probability": 0.05, "tail_scale": 4.0}
    data = harness.simulate(known, 200)
    measured = harness.score(background(noise=MIXTURE, assume=wrong, **common), data)
    assert np.corrcoef(measured.T, harness.score(known, data).T)[0, 1] > 0.998


def test_the_real_scale():
    names = ["cross_correlation", "locally_optimal", "bayes_factor"]
    limits = [stats.norm.cdf(stats.norm.isf(ALARMS) - snr) for snr in (3, 3 * 2**0.5)]
    common = {"samples": 500_000_000, "trials": 100_000}
    known = harness.run(background(statistics=names, **common), jobs=1)
    for name, expected in zip(names, (limits[0], limits[1], limits[1]), strict=True):
        assert deviation(known, name, ALARMS, expected) < Z
    unknown = harness.run(
        background(statistics=names[::2], assume={"known": False}, **common), jobs=1
    )
    for name in names[::2]:
        assert deviation(unknown, name, ALARMS, limits[0]) < Z


@pytest.mark.long
@pytest.mark.parametrize("known", [True, False])
def test_the_shortcut_gives_the_curves_of_samples_and_of_theory(known):
    names = ["cross_correlation", "bayes_factor"] if known else ["cross_correlation"]
    common = {"noise": UNEQUAL, "samples": 32, "trials": 200_000, "assume": {"known": known}}
    quick, slow = (
        background(statistics=names, **common),
        background(statistics=[*names, "clipped"], **common),
    )
    assert isinstance(
        search_for(only_setup(harness.load(quick))).experiment, WhiteWishartExperiment
    )
    assert isinstance(search_for(only_setup(harness.load(slow))).experiment, WhiteExperiment)
    results = [harness.run(settings, jobs=1) for settings in (quick, slow)]
    exact = harness.exact_curves(quick, ALARMS).groupby("statistic")["false_dismissal"]
    for name in names:
        assert disagreement(*results, name, ALARMS) < Z
        assert deviation(results[0], name, ALARMS, exact.get_group(name).to_numpy()) < Z
    other = harness.run({**quick, "snr": 3.3}, jobs=1)
    assert disagreement(other, results[1], names[0], ALARMS) > Z


def test_auto_correlation_terms_follow_a_chi_square_law():
    result = harness.run(background(statistics=["locally_optimal"], trials=200_000), jobs=1)
    expected = stats.chi2.cdf(stats.chi2.isf(ALARMS, 64) / (1 + 2 * 3 / 8), 64)
    assert deviation(result, "locally_optimal", ALARMS, expected) < Z


def test_different_detectors_are_uncorrelated_without_a_signal():
    noise = {
        "model": "laplace",
        "sigma": 2.0,
        "second": {"model": "student_t", "dof": 9.0, "sigma": 5.0},
    }
    settings = background(noise=noise, statistics=["cross_correlation"])
    data = harness.simulate(settings, 4000)
    assert stats.kstest(data[:, 0].ravel(), stats.laplace(scale=2).cdf).pvalue > 1e-4
    assert stats.kstest(data[:, 1].ravel(), stats.t(9, scale=5).cdf).pvalue > 1e-4
    for snr in (0, 4):
        scores = harness.score(settings, harness.simulate(settings, 4000, snr=snr))[
            "cross_correlation"
        ]
        assert abs(scores.mean() - snr / 8) < Z * scores.sem()


def test_a_slightly_wrong_variance_spoils_only_the_auto_correlation_threshold():
    names = ["cross_correlation", "locally_optimal"]
    common = {
        "statistics": names,
        "samples": 500_000_000,
        "assume": {"sigma": 1.0},
        "trials": 100_000,
    }
    result = harness.run(background(sweep={"noise.sigma": [1.0, 1.00005]}, **common), jobs=1)
    actual = {}
    for name in names:
        nominal, rows = curve(result, name).loc[0.01, "threshold"], curve(result, name, 1)
        actual[name] = np.interp(-nominal, -rows["threshold"], rows.index)
    assert actual["cross_correlation"] == pytest.approx(0.01, rel=0.05)
    expected = stats.norm.sf(stats.norm.isf(0.01) - 1e-4 * (5e8 / 2) ** 0.5)
    assert actual["locally_optimal"] == pytest.approx(expected, rel=0.15)
