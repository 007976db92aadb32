"""Samplers and densities, against SciPy and against integrals of the plain formulas."""

import numba
import numpy as np
import pytest
from scipy import integrate, stats
from support import MIXTURE, NOISES, Z, scenario

import harness
from benchmarks.truth import likelihoods as reference
from harness.kernels import bits, draws, medians, polar, vector
from harness.models.noise import FAMILIES, student_t
from harness.models.spectra import SPECTRA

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


@pytest.mark.parametrize("dof", [3, 4, 63, 1e4, 1e12])
def test_chi_square_variates(dof):
    out = np.empty(COUNT)
    draws.fill_chi_square(np.random.default_rng(1), dof, out)
    tail = np.geomspace(1e-5, 0.45, 20)
    levels = np.r_[0, tail, 1 - tail[::-1], 1]

    def p_value(values):
        counts = np.histogram(values, stats.chi2.ppf(levels, dof))[0]
        return stats.chisquare(counts, np.diff(levels) * COUNT).pvalue

    assert p_value(out) > 1e-4
    assert p_value(out + 0.01 * (2 * dof) ** 0.5) < 1e-4


def test_the_two_samples_of_one_word_are_independent():
    first, second = draw(NOISES["gaussian"], 1).reshape(2, -1)
    edges = stats.norm.ppf([0, 0.005, 0.1, 0.3, 0.5, 0.7, 0.9, 0.995, 1]).clip(-9, 9)
    assert stats.chi2_contingency(np.histogram2d(first, second, edges)[0]).pvalue > 1e-4


def test_the_tail_goes_on_past_the_bits_of_a_word():
    class AllZeros:
        standard_exponential = np.random.default_rng(1).standard_exponential
        bit_generator = property(lambda self: self)

        def random_raw(self, count):
            return np.zeros(count, np.uint64)

    exponentials, *_ = polar.polar(AllZeros(), 10_000)
    assert stats.kstest(exponentials - 20 * np.log(2), "expon").pvalue > 1e-4


def fast_generator():
    return np.random.Generator(np.random.SFC64(3))


def test_our_generator_gives_numpys_bits_and_leaves_its_state():
    ours, theirs = fast_generator(), fast_generator()
    for count in (5000, 7, 100_001):
        expected = theirs.bit_generator.random_raw(count)
        np.testing.assert_array_equal(bits.random_words(ours, count), expected)
        assert ours.random(dtype=np.float32) == theirs.random(dtype=np.float32)


def test_single_precision_points_match_their_formulas():
    words = fast_generator().bit_generator.random_raw(1 << 20)
    exact = -np.log(((words >> np.uint64(23)) + 0.5) * 2.0**-41)
    angles = 2 * np.pi * (((words & np.uint64(2**23 - 1)) + 0.5) * 2.0**-23 - 0.5)
    found, fine = np.array(polar.polar(fast_generator(), words.size)), exact < 13.8
    expected = np.array([exact, np.cos(angles), np.sin(angles)])
    np.testing.assert_allclose(found[:, fine], expected[:, fine], rtol=3e-7)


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


def test_vector_functions_match_numpy():
    @numba.njit
    def evaluate(x):
        out = np.empty((4, x.size))
        for j in range(x.size):
            out[0, j], out[1, j] = vector.decay(-600 * x[j]), vector.logarithm(x[j] ** 8)
            out[2, j], out[3, j] = vector.circle(x[j] - 0.5)
        return out

    x = np.random.default_rng(1).random(100_000)
    decay, logarithm, cosine, sine = evaluate(x)
    np.testing.assert_allclose(decay, np.exp(-600 * x), rtol=4e-9)
    np.testing.assert_allclose(logarithm, np.log(x**8), rtol=1e-9)
    np.testing.assert_allclose(cosine + 1j * sine, np.exp(2j * np.pi * (x - 0.5)), atol=1e-9)


@pytest.mark.parametrize("size", [1, 2, 7, 64, 1001])
def test_the_median_matches_a_sort(size):
    data = np.random.default_rng(size).standard_cauchy((1, 50, size))
    data[0, :10] = data[0, :10].round()
    expected = np.sort(data[0] ** 2, axis=1)[:, size // 2]
    np.testing.assert_array_equal(medians.median_squares(data), expected)


COLOURED = {"samples": 2048, "sample_rate": 1024, "band": [30, 400]}
INSPIRAL = {"model": "inspiral", "mass1": 12, "mass2": 12}


def test_coloured_noise_has_the_requested_spectrum():
    spectrum = {"model": "power_law", "exponent": -3.0, "reference": 100.0}
    noise = {"model": "gaussian", "sigma": 2.0, "spectrum": spectrum}
    data = harness.simulate(scenario(noise=noise, **COLOURED), 2000)
    f = np.fft.rfftfreq(2048, 1 / 1024)
    power = 2 * (abs(np.fft.rfft(data)) ** 2).mean(axis=0) / (1024 * 2048)
    inside = (f >= 30) & (f <= 400)
    ratio = power[inside] / (2.0**2 * 2 / 1024 * (f[inside] / 100) ** -3)
    assert abs(ratio - 1).max() < Z / 2000**0.5
    assert abs(ratio.mean() - 1) < Z / (2000 * ratio.size) ** 0.5
    assert power[~inside].max() < 1e-25


def test_an_injection_has_the_requested_snr():
    noise = {"model": "gaussian", "spectrum": {"model": "advanced_ligo"}}
    settings = scenario(noise=noise, signal=INSPIRAL, prior={"positive": True}, **COLOURED)
    scores = harness.score(settings, harness.simulate(settings, 4000, snr=7))["matched_filter"]
    assert abs(scores.mean() - 7) < Z / 4000**0.5
    assert abs(scores.std() - 1) < Z / 8000**0.5


def test_the_analytic_detector_curve_matches_the_design_table(real_data):
    f, power = np.loadtxt(real_data / "spectra/aLIGO_ZERO_DET_high_P_psd.txt").T
    inside = (f > 20) & (f < 2000)
    ratio = SPECTRA["advanced_ligo"]().power(f[inside], 4096) / power[inside]
    assert np.quantile(abs(np.sqrt(ratio) - 1), 0.98) < 0.05


def test_an_inspiral_sweeps_up_as_its_chirp_mass_dictates():
    signal = {"model": "inspiral", "chirp_mass": 1.5}
    settings = scenario(signal=signal, samples=1 << 15, sample_rate=1024, band=[45, 400])
    template = harness.load(settings).template
    start = int((0.9 * 32 - 8) * 1024) - 256
    power = abs(np.fft.rfft(template[start : start + 512] * np.hanning(512), 16_384))
    newtonian = (5 / 256 / 8) ** (3 / 8) * (1.5 * 4.9255e-6) ** (-5 / 8) / np.pi
    assert power.argmax() / 16 == pytest.approx(newtonian, rel=0.02)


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
