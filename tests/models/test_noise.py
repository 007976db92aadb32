"""Samplers and densities, against SciPy and against integrals of the plain formulas."""

import numpy as np
import pytest
from scipy import integrate, stats
from support import MIXTURE, NOISES, Z, scenario

import harness
from benchmarks.truth import likelihoods as reference
from harness.models.noise import FAMILIES, student_t

CASES = [
    *NOISES.values(),
    {**MIXTURE, "tail_probability": 0.4, "tail_scale": 3.0},
    {"model": "huber", "boundary": 0.3},
    {"model": "student_t", "dof": 1.0},
    {"model": "student_t", "dof": 300.0},
]
COUNT = 4_000_000


def family(noise):
    return FAMILIES[noise["model"]](**{k: v for k, v in noise.items() if k != "model"})


def draw(noise, parts):
    out = np.empty((parts, 1000, COUNT // 1000))
    family(noise).draw(np.random.default_rng(1), out)
    return out.reshape(parts, -1)


def size_p_value(sizes, noise, parts):
    """A χ² test whose bins narrow towards the tail, down to a few dozen samples."""
    logs = np.linspace(-20, 25, 200_001)
    mass = np.exp(parts * logs - reference.minus_log_density(noise, np.exp(logs), parts))
    below = integrate.cumulative_trapezoid(mass, initial=0)
    levels = np.r_[np.linspace(0, 0.9, 19), 1 - np.geomspace(0.05, 1e-5, 12)]
    edges = np.r_[0, np.exp(np.interp(levels[1:], below / below[-1], logs)), np.inf]
    return stats.chisquare(np.histogram(sizes, edges)[0], np.diff([*levels, 1]) * sizes.size).pvalue


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize("noise", CASES, ids=str)
def test_samples_follow_the_density(noise, parts):
    samples = draw(noise, parts)
    sizes = np.linalg.norm(samples, axis=0)
    assert size_p_value(sizes, noise, parts) > 1e-4
    assert size_p_value(sizes * 1.01, noise, parts) < 1e-4
    if parts == 1:
        assert abs(np.sign(samples).mean()) < Z / COUNT**0.5
    else:
        assert stats.chisquare(np.histogram(np.arctan2(*samples), 64)[0]).pvalue > 1e-4


def test_a_wrong_far_tail_would_be_noticed():
    sizes = abs(draw(NOISES["student_t"], 1)[0])
    assert size_p_value(sizes.clip(max=50), NOISES["student_t"], 1) < 1e-4


@pytest.mark.parametrize(
    ("name", "distribution"),
    [("gaussian", stats.norm()), ("student_t", stats.t(3)), ("laplace", stats.laplace())],
)
def test_against_scipy(name, distribution):
    u = np.array([-40, -3, 0, 0.5, 7])
    np.testing.assert_allclose(family(NOISES[name]).log_pdf(u), distribution.logpdf(u), atol=1e-6)
    assert stats.kstest(draw(NOISES[name], 1)[0, ::4], distribution.cdf).pvalue > 1e-4


def test_the_two_samples_of_one_word_are_independent():
    first, second = draw(NOISES["gaussian"], 1).reshape(2, -1)
    edges = stats.norm.ppf([0, 0.005, 0.1, 0.3, 0.5, 0.7, 0.9, 0.995, 1]).clip(-9, 9)
    assert stats.chi2_contingency(np.histogram2d(first, second, edges)[0]).pvalue > 1e-4


@pytest.mark.parametrize("dof", [0.5, 2.0, 3.0, 1e6])
def test_students_sizes_match_their_formula_out_to_the_largest_variate(dof):
    exponentials = np.geomspace(1e-13, 60, 10_001, dtype=np.float32)
    t = 2 * exponentials.astype(float) / dof
    found = (student_t._sizes if dof >= 2 else student_t._vast_sizes)(exponentials, dof)
    assert (abs(found / np.sqrt(dof * np.expm1(t)) - 1) < 3e-7 * (1 + t / 4)).all()


@pytest.mark.parametrize("name", NOISES)
def test_single_precision_makes_no_ties(name):
    samples = abs(draw(NOISES[name], 1).ravel()[:500_000])
    assert samples.size - np.unique(samples).size <= 1
    assert samples.size - np.unique(samples.astype(np.float32)).size > 100


@pytest.mark.long
@pytest.mark.parametrize("name", ["gaussian_mixture", "huber", "student_t", "laplace"])
def test_an_unknown_width_is_measured_robustly(name):
    told = {"statistics": ["clipped", "locally_optimal", "bayes_factor"], "samples": 8192}
    known, unknown = (scenario(noise=name, assume={"known": k}, **told) for k in (True, False))
    data = harness.simulate(known, 200, snr=5)
    data[:, 100] = 1e6
    measured = harness.score(unknown, data)
    np.testing.assert_allclose(harness.score(unknown, 1e-9 * data), measured, atol=1e-5)
    ratio = measured["clipped"] / harness.score(known, data)["clipped"]
    assert abs(ratio.median() - 1) < 0.01
