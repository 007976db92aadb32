"""ln Λ and the other known-waveform statistics, against brute force."""

import functools
import itertools

import numpy as np
import pytest
from scipy.special import logsumexp
from support import MIXTURE, NOISES, Z, scenario

import harness
from benchmarks.truth import likelihoods as reference
from harness.models.noise import FAMILIES

GAUSSIAN_PRIOR = {"model": "gaussian", "scale": 5.0}
PRIORS = [
    GAUSSIAN_PRIOR,
    {"model": "gaussian", "scale": 0.3, "positive": True},
    {"model": "uniform", "max": 10.0},
    {"model": "uniform", "max": 60.0, "positive": True},
    {"model": "log_uniform", "min": 0.5, "max": 30.0},
]
HARD_NOISES = {
    **NOISES,
    "heavy mixture": {**MIXTURE, "tail_probability": 0.3, "tail_scale": 100.0},
    "cauchy": {"model": "student_t", "dof": 1.0},
}


def allowed(noise, value):
    return max(1e-3 if noise["model"] in ("huber", "laplace") else 1e-4, 1e-9 * abs(value))


def assert_bayes(noise, loaded, data, prior, **grid):
    scores = harness.score(loaded, data)["bayes_factor"]
    for x, score in zip(data, scores, strict=True):
        likelihood = functools.partial(reference.log_likelihood, noise, x, loaded.template)
        expected = reference.log_bayes(likelihood, prior, **grid)
        assert score == pytest.approx(expected, abs=allowed(noise, expected))


def bayes_only(**changes):
    return harness.load(scenario(statistics=["bayes_factor"], **changes))


@pytest.mark.long
@pytest.mark.parametrize("name", HARD_NOISES)
def test_every_prior_length_and_strength(name):
    noise = HARD_NOISES[name]
    shapes = [(8, "chirp"), (64, "sine_gaussian"), (64, "constant"), (1024, "chirp")]
    for seed, (prior, (samples, signal)) in enumerate(itertools.product(PRIORS, shapes)):
        loaded = bayes_only(noise=noise, samples=samples, signal=signal, prior=prior)
        data = [harness.simulate(loaded, 1, snr=snr, seed=seed)[0] for snr in (0, 4, 12, 50)]
        assert_bayes(noise, loaded, data, prior)


@pytest.mark.long
@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("samples", [256, 1024])
def test_many_ordinary_trials(name, samples):
    """These take the five-point path, and 256 samples is about the fewest that do."""
    loaded = bayes_only(noise=name, samples=samples)
    data = np.concatenate([harness.simulate(loaded, 15, snr=snr, seed=snr) for snr in (0, 5)])
    assert_bayes(NOISES[name], loaded, data, GAUSSIAN_PRIOR, reach=16, step=0.5)


@pytest.mark.long
@pytest.mark.parametrize(
    "name", ["gaussian_mixture", "heavy mixture", "huber", "student_t", "cauchy"]
)
def test_the_five_point_path_never_strays_from_the_general_one(name, monkeypatch):
    noise = HARD_NOISES[name]
    for samples in (64, 128, 192, 256, 512, 768, 1024):
        loaded = bayes_only(noise=noise, samples=samples)
        data = np.concatenate([harness.simulate(loaded, 1500, snr=snr, seed=snr) for snr in (0, 6)])
        quick = harness.score(loaded, data)
        with monkeypatch.context() as patch:
            patch.setattr(FAMILIES[noise["model"]], "max_smooth_shift", lambda self: 0.0)
            np.testing.assert_allclose(
                quick, harness.score(loaded, data), rtol=0, atol=allowed(noise, 0)
            )


@pytest.mark.long
@pytest.mark.parametrize("name", NOISES)
def test_the_longest_trials(name):
    loaded = bayes_only(noise=name, samples=65_536)
    data = [harness.simulate(loaded, 1, snr=snr)[0] for snr in (0, 50)]
    assert_bayes(NOISES[name], loaded, data, GAUSSIAN_PRIOR, reach=60, step=2.0)


@pytest.mark.long
@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("signal", ["chirp", "sine_gaussian"])
def test_an_outlier_of_a_million_sigma(name, signal):
    for prior in PRIORS[2:] if name.startswith("gaussian") else PRIORS:
        loaded = bayes_only(noise=name, signal=signal, prior=prior)
        data = harness.simulate(loaded, 1, snr=4)
        data[0, 32] = 1e6
        assert_bayes(NOISES[name], loaded, data, prior)


def test_an_outlier_that_drags_the_peak_far_out():
    loaded = bayes_only(noise="gaussian")
    x = 1e6 * np.eye(64)[32]
    a, variance = x @ loaded.template, 25.0
    expected = a * a * variance / (2 * (1 + variance)) - np.log1p(variance) / 2
    assert harness.score(loaded, [x])["bayes_factor"][0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.long
def test_a_second_peak_far_from_the_first_is_found():
    prior = {"model": "uniform", "max": 300.0}
    loaded = bayes_only(noise="student_t", signal="constant", samples=8, prior=prior)
    x = np.array([0.1, -0.2, 0.0, 70.1, 70.3, 69.8, 70.0, 69.9])
    assert_bayes(NOISES["student_t"], loaded, [x], prior, reach=300)


@pytest.mark.long
@pytest.mark.parametrize("name", NOISES)
def test_the_mean_of_the_bayes_factor_under_noise_is_one(name):
    loaded = bayes_only(noise=name, prior={"scale": 0.5})
    factors = np.exp(harness.score(loaded, harness.simulate(loaded, 20_000))["bayes_factor"])
    assert abs(factors.mean() - 1) < Z * factors.sem() < 0.01


@pytest.mark.long
@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("positive", [False, True])
def test_the_other_statistics_follow_their_formulas(name, positive):
    names = "matched_filter clipped truncated locally_optimal second_order maximum_likelihood"
    noise, prior = NOISES[name], {"positive": positive}
    loaded = harness.load(scenario(noise=name, prior=prior, statistics=names.split()))
    data, s = harness.simulate(loaded, 12, snr=1.5), loaded.template
    scores, side = harness.score(loaded, data), (lambda a: a) if positive else abs

    f, h = functools.partial(reference.minus_log_density, noise), 1e-5
    a = (f(data + h) - f(data - h)) / (2 * h) @ s
    b = (f(data + h) - 2 * f(data) + f(data - h)) / h**2 @ s**2 / 2
    b = np.full(b.size, 0.5) if name == "laplace" else b
    strengths = np.linspace(0 if positive else -12, 12, 2401)
    peaks = [reference.log_likelihood(noise, x, s, strengths).max() for x in data]
    assert (b > 0).all()
    np.testing.assert_allclose(scores["matched_filter"], side(data @ s), atol=1e-12)
    np.testing.assert_allclose(scores["clipped"], side(data.clip(-2.5, 2.5) @ s), atol=1e-12)
    np.testing.assert_allclose(scores["truncated"], side(data * (abs(data) <= 3.5) @ s), atol=1e-12)
    np.testing.assert_allclose(scores["locally_optimal"], side(a), atol=1e-6)
    np.testing.assert_allclose(scores["second_order"], side(a * abs(a) / (4 * b)), rtol=1e-3)
    np.testing.assert_allclose(scores["maximum_likelihood"], peaks, atol=2e-3)


def test_statistics_are_told_the_assumed_noise():
    told = {"model": "student_t", "dof": 5.0}
    loaded = bayes_only(noise={**MIXTURE, "sigma": 3.0}, assume={**told, "sigma": 2.0})
    (x,) = harness.simulate(loaded, 1, snr=3)
    likelihood = functools.partial(reference.log_likelihood, told, x / 2, loaded.template)
    expected = reference.log_bayes(likelihood, GAUSSIAN_PRIOR)
    assert harness.score(loaded, [x])["bayes_factor"][0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("samples", [4, 16, 256, 4096])
def test_unknown_variance(samples):
    for prior, snr in itertools.product(PRIORS, (0, 4, 30)):
        settings = {"noise": "gaussian", "assume": {"known": False}, "prior": prior}
        loaded = bayes_only(samples=samples, **settings)
        (x,), s = harness.simulate(loaded, 1, snr=snr, seed=samples), loaded.template

        def likelihood(e, x=x, s=s):
            return -samples / 2 * np.log(1 + (e * e - 2 * e * (x @ s)) / (x @ x))

        expected = reference.log_bayes(likelihood, prior, step=0.1)
        assert harness.score(loaded, [x])["bayes_factor"][0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("samples", [32, 1024])
def test_coloured_noise_from_time_series(name, samples):
    spectrum = {"model": "power_law", "exponent": -2.0, "reference": 0.25}
    loaded = bayes_only(noise={**NOISES[name], "spectrum": spectrum}, samples=samples)
    amplitude = np.sqrt(samples / 2) * 0.25 / np.fft.rfftfreq(samples)[1:-1]
    s = np.fft.rfft(loaded.template)[1:-1] / amplitude
    for snr in (0, 3, 6, 20):
        (x,) = harness.simulate(loaded, 1, snr=snr, seed=snr)
        z = np.fft.rfft(x)[1:-1] / amplitude
        likelihood = functools.partial(
            reference.log_likelihood, NOISES[name], z, s / np.linalg.norm(s)
        )
        expected = reference.log_bayes(likelihood, GAUSSIAN_PRIOR, reach=40)
        score = harness.score(loaded, [x])["bayes_factor"][0]
        assert score == pytest.approx(expected, abs=allowed(NOISES[name], expected))


@pytest.mark.parametrize(("name", "step"), [("gaussian", 1), ("gaussian_mixture", 16)])
def test_a_bank_is_maximised_over_or_averaged_over(name, step):
    bank = {"time": True, "time_step": step, "phase": 2, "frequency": [0.1, 0.2]}
    names = ["matched_filter", "bayes_factor"]
    loaded = harness.load(scenario(noise=name, signal="sine_gaussian", bank=bank, statistics=names))
    members = []
    for frequency, phase in itertools.product([0.1, 0.2], [0.0, np.pi / 2]):
        signal = {"model": "sine_gaussian", "frequency": frequency, "phase": phase}
        template = harness.load(scenario(signal=signal)).template
        members += [np.roll(template, shift) for shift in range(0, 64, step)]
    (x,) = harness.simulate(loaded, 1, snr=4)
    likelihoods = (functools.partial(reference.log_likelihood, NOISES[name], x, s) for s in members)
    logs = [
        reference.log_bayes(each, GAUSSIAN_PRIOR, 40 if step > 1 else 12, 1.0)
        for each in likelihoods
    ]
    scores = harness.score(loaded, [x]).iloc[0]
    assert scores["matched_filter"] == pytest.approx(abs(np.array(members) @ x).max())
    assert scores["bayes_factor"] == pytest.approx(logsumexp(logs) - np.log(len(logs)), abs=1e-4)
