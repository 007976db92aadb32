"""What every registered noise family and class of glitch must do. A new one is tested for free.

Each is compared with itself by an independent route: a sampler with its density's integral, a
derivative with finite differences, and the Bayes factor with a sum on a grid.
"""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp
from support import Z, scenario
from support.glitches import physical, whitened

import harness
from harness.kernels.branch_and_bound import SINGLE_PEAK
from harness.kernels.radial import apply_psi, auto_terms, minus_log_density
from harness.models.glitches import GLITCHES
from harness.models.glitches.process import TIME, Events
from harness.models.noise import FAMILIES
from harness.models.noise.base import Family
from harness.scenario.scenario import points_of
from harness.settings import registry

COUNT = 400_000
STEP = 1e-4
MAGNITUDES = np.geomspace(0.011, 30, 60)

every_family = pytest.mark.parametrize("name", FAMILIES)
every_glitch = pytest.mark.parametrize("name", GLITCHES)
both_domains = pytest.mark.parametrize("parts", [1, 2])


def f(density, u):
    return minus_log_density(density, np.square(u).ravel()).reshape(np.shape(u))


def psi(density, u):
    return apply_psi(density, u.reshape(1, 1, -1)).ravel()


@every_family
@both_domains
def test_a_sampler_follows_its_density(name, parts):
    family, samples = FAMILIES[name](), np.empty((parts, 100, COUNT // 100))
    family.draw(np.random.default_rng(1), samples)
    logs = np.linspace(-20, 25, 100_001)
    mass = np.exp(parts * logs - f(family.density(parts), np.exp(logs)))
    below = integrate.cumulative_trapezoid(mass, initial=0)

    def p_value(magnitudes):
        quantiles = np.interp(np.log(magnitudes), logs, below / below[-1])
        return stats.chisquare(np.histogram(quantiles, 50, (0, 1))[0]).pvalue

    magnitudes = np.linalg.norm(samples, axis=0).ravel()
    assert p_value(magnitudes) > 1e-4 > p_value(1.05 * magnitudes)
    # Every direction is as likely as any other, and trials are independent.
    directions = samples.reshape(parts, -1) / magnitudes
    assert abs(directions.mean(axis=1)).max() < Z / COUNT**0.5
    assert abs(directions @ directions.T / COUNT - np.eye(parts) / parts).max() < Z / COUNT**0.5
    signs = np.sign(samples[0])
    assert abs((signs[1:] * signs[:-1]).mean()) < Z / signs[1:].size ** 0.5


@every_family
@both_domains
def test_psi_is_the_derivative_of_f_and_its_curvature_is_bounded(name, parts):
    family, u = FAMILIES[name](), MAGNITUDES
    density = family.density(parts)
    first = (f(density, u + STEP) - f(density, u - STEP)) / (2 * STEP)
    second = (psi(density, u + STEP) - psi(density, u - STEP)) / (2 * STEP)
    np.testing.assert_allclose(psi(density, u), first, rtol=1e-4, atol=1e-6)
    np.testing.assert_allclose(
        auto_terms(density, u[:, None]), psi(density, u) ** 2 - second, rtol=1e-4, atol=1e-4
    )
    if family.max_curvature(parts) == SINGLE_PEAK:
        assert second.min() > -1e-6
    else:
        assert second.max() <= family.max_curvature(parts) + 1e-6
    # Branch and bound relies on f, less its quadratic part, never falling.
    assert np.diff(f(density, u) - density.quadratic * u * u / 2).min() > -1e-9


@every_family
def test_a_familys_bayes_factor_is_the_integral_of_its_likelihood(name):
    settings = scenario(noise={"model": name}, samples=32, statistics=["bayes_factor"])
    density, template = FAMILIES[name]().density(1), harness.load(settings).template
    strengths, step = np.linspace(-40, 40, 8001, retstep=True)
    data = np.vstack([harness.simulate(settings, 2, snr=snr) for snr in (0, 6)])
    for trial, found in zip(data, harness.score(settings, data)["bayes_factor"], strict=True):
        logs = (f(density, trial) - f(density, trial - np.outer(strengths, template))).sum(axis=1)
        expected = logsumexp(logs + stats.norm.logpdf(strengths, scale=5)) + np.log(step)
        assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.long
@every_family
def test_a_familys_importance_sampling_agrees_with_its_exact_curve(name):
    settings = scenario(noise={"model": name}, snr=6, statistics=["clipped"], min_false_alarm=1e-6)
    rows = harness.run(settings, jobs=1).curves.set_index("false_alarm").loc[[1e-6, 1e-3]]
    exact = harness.exact_curves(settings, rows.index)["false_dismissal"].to_numpy()
    error = (rows["false_dismissal_high"] - rows["false_dismissal_low"]) / (2 * 1.96)
    assert (abs(rows["false_dismissal"] - exact) < Z * error).all()


def test_an_incomplete_family_is_told_what_it_lacks():
    class Incomplete(Family):
        name = "incomplete"

        def draw(self, rng, out):
            out[:] = 0

    with pytest.raises(NotImplementedError, match=r"density or max_curvature.*Adding a model"):
        registry(Incomplete)


@every_glitch
def test_a_glitch_has_its_snr_and_fits_its_stated_length(name):
    settings = physical({"model": name, "snr": 20}, samples=8192)
    (process,) = points_of(harness.load(settings))[0].search.experiment.glitch_injector.processes
    points = process.points(np.random.default_rng(1), 50)
    points[:, TIME] = 0.5
    series = process.series(Events(np.arange(50), points))
    np.testing.assert_allclose(np.linalg.norm(series, axis=1), 20, rtol=1e-3)
    # A glitch that outlasted `seconds` would have wrapped around, and be loud at its ends.
    from_middle = abs(np.arange(8192) - 4096)
    assert np.square(series[:, from_middle > 0.48 * process.length]).sum(axis=1).max() < 0.02 * 400


@every_glitch
def test_glitches_add_the_power_that_their_rate_implies(name):
    rate, snr, trials = 0.5, 30, 400
    settings = physical({"model": name, "snr": snr, "rate": rate})
    quiet = physical({"model": name, "rate": 0})
    loud, plain = (
        np.square(whitened(each, harness.simulate(each, trials))).sum(axis=1)
        for each in (settings, quiet)
    )
    expected = rate * settings["samples"] / settings["sample_rate"] * snr**2
    error = np.hypot(stats.sem(loud), stats.sem(plain))
    assert abs(loud.mean() - plain.mean() - expected) < Z * error < expected / 2
