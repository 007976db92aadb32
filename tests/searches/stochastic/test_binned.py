"""Backgrounds in the frequency domain: separated detectors, coloured noise, many segments."""

import numpy as np
import pytest
from scipy import stats
from support import MIXTURE, NOISES, Z, curve, deviation, disagreement, scenario
from support.recordings import RATE, strain, write

import harness
from benchmarks.truth import laws, likelihoods, spectra
from harness.models.sites import SITES, overlap

SLOPE = {"model": "power_law", "exponent": -2}
PRIOR = {"model": "gaussian", "scale": 5, "positive": True}
UNKNOWN = {"assume": {"known": False}}
ALARMS = [0.1, 0.01, 1e-3]
BLIPS = [{"model": "blip", "rate": 0.02, "frequency": [25, 60], "snr": {"min": 200, "max": 2000}}]


def apart(noise="gaussian", detectors=("H1", "L1"), more=None, **changes):
    """Two unlike detectors."""
    noise = NOISES[noise] if isinstance(noise, str) else noise
    second = {"sigma": 3.0, "spectrum": {"exponent": -1}}
    signal = {"model": "stochastic", "spectral_index": 2}
    settings = {
        "samples": 64, "sample_rate": 256, "band": [20, 120], "segments": 16,
        "noise": {**noise, "sigma": 2.0, "spectrum": SLOPE, "second": second, **(more or {})},
        "signal": signal | ({"detectors": list(detectors)} if detectors else {}),
        "statistics": ["cross_correlation"],
    }  # fmt: skip
    return scenario(**{**settings, **changes})


@pytest.mark.parametrize(
    ("sites", "expected"),
    [
        (("H1", "L1"), [-0.89067, -0.65995, -0.20054, 0.06978]),
        (("H1", "V1"), [-0.01566, -0.14808, 0.03288, -0.04952]),
        (("L1", "V1"), [-0.24715, 0.16534, -0.06951, 0.05214]),
    ],
)
def test_published_overlaps(sites, expected):
    np.testing.assert_allclose(overlap(*sites, np.array([0, 25, 50, 100])), expected, atol=6e-6)


@pytest.mark.parametrize("other", ["L1", "V1", "K1"])
def test_the_overlap_is_an_integral_over_the_sky(other):
    f = np.linspace(0, 200, 21)
    right = spectra.sky_overlap(SITES["H1"], SITES[other], f)
    np.testing.assert_allclose(overlap(other, "H1", f), right, atol=1e-6)


def test_the_simulated_spectra():
    settings, snr = apart(), 40.0
    u = np.array([spectra.whitened(settings, x) for x in harness.simulate(settings, 2000, snr=snr)])
    a1, a2, c = snr * spectra.shape(settings)[0]
    for values, right in (
        (abs(u[:, 0]) ** 2 / 2, 1 + a1),
        (abs(u[:, 1]) ** 2 / 2, 1 + a2),
        ((u[:, 0] * u[:, 1].conj()).real / 2, c),
        ((u[:, 0] * u[:, 1].conj()).imag / 2, 0),
    ):
        rows = values.reshape(-1, c.size)
        assert (abs(rows.mean(axis=0) - right) < Z * stats.sem(rows)).all()
        assert stats.sem(rows).max() < 0.02 * max(1 + a1)


@pytest.mark.long
def test_the_estimate_of_omega_is_unbiased_with_the_textbook_sigma():
    settings = apart(trials=100)
    (_, f, (one, two)), seconds = spectra.spectra(settings), 16 * 64 / 256
    unit = 3 * (67.66 / 3.0857e19) ** 2 * (f / 25) ** 2 / (10 * np.pi**2 * f**3)
    sigma = (2 * seconds * 4 * ((overlap("H1", "L1", f) * unit) ** 2 / one / two).sum()) ** -0.5
    omega = harness.run(settings, jobs=1).summary["omega"][0]
    assert omega == pytest.approx(3 * sigma, rel=1e-4)
    quiet, loud = (
        harness.score(settings, harness.simulate(settings, 10_000, snr=snr))["cross_correlation"]
        for snr in (0, 3)
    )
    assert abs(quiet.std() - 1) < Z / np.sqrt(2 * quiet.size)
    assert abs(loud.mean() - 3) < Z * loud.sem() < 0.07


@pytest.mark.parametrize(("segments", "names"), [(16, ["clipped"]), (16, []), (10**6, [])])
def test_the_cross_correlation_follows_its_law(segments, names):
    settings = apart(segments=segments, statistics=["cross_correlation", *names])
    truth = laws.dismissal(spectra.filtered_product(settings), np.array(ALARMS), 3.0)
    result = harness.run(settings, jobs=1)
    assert deviation(result, "cross_correlation", ALARMS, truth) < Z
    assert deviation(result, "cross_correlation", ALARMS, 0.8 * truth) > Z
    exact = harness.exact_curves(settings, ALARMS)["false_dismissal"]
    np.testing.assert_allclose(exact, truth, atol=2e-4)


@pytest.mark.long
def test_a_year_is_an_ordinary_scenario():
    names = ["cross_correlation", "locally_optimal", "bayes_factor"]
    told = {"unknown": {"model": "bayes_factor", **UNKNOWN}, **{name: {} for name in names}}
    settings = apart(segments=4 * 31_557_600, statistics=told, trials=5000)
    result, (a1, a2, c) = harness.run(settings, jobs=1), spectra.shape(settings)[0]
    own = np.sqrt(1 + (a1 @ a1 + a2 @ a2) / (2 * c @ c))
    for name, snr in zip(told, (3, 3, 3 * own, 3 * own), strict=True):
        assert (
            deviation(result, name, [0.1, 0.01], stats.norm.cdf(stats.norm.isf([0.1, 0.01]) - snr))
            < Z
        )
    assert curve(result, "unknown").loc[0.1, "false_alarm_rate"] == pytest.approx(
        0.1 / 31_557_600, rel=0.06
    )


@pytest.mark.long
def test_white_noise_in_one_place_is_the_papers_case():
    names = ["cross_correlation", "clipped", "locally_optimal", "bayes_factor"]
    paper = scenario(samples=256, signal="stochastic", statistics=names)
    flat = {"model": "stochastic", "spectral_index": 3}
    data = harness.simulate(paper, 5, snr=3)
    cut = {**paper, "samples": 32, "segments": 8, "sample_rate": 64, "signal": flat}
    assert harness.score(cut, data).equals(harness.score(paper, data))


@pytest.mark.long
@pytest.mark.parametrize("known", [True, False])
def test_and_bin_by_bin_it_has_the_same_curves(known):
    names = ["cross_correlation", "bayes_factor"]
    common = {"noise": "gaussian", "signal": "stochastic", "statistics": names}
    whole = harness.run(
        scenario(**common, samples=2 * 4 * 4096, trials=5000, assume={"known": known}), jobs=1
    )
    flat = {"signal": {"model": "stochastic", "spectral_index": 3}, "band": [0.01, 0.49]}
    cut = scenario(**common | flat, samples=10, segments=4096, seed=2, assume={"known": known})
    bins = harness.run(cut, jobs=1)
    assert all(disagreement(whole, bins, name, [0.1, 0.01]) < Z for name in names)


@pytest.mark.parametrize("noise", ["gaussian", "gaussian_mixture", "student_t"])
def test_the_cheap_statistics_are_their_formulas(noise):
    names = ["cross_correlation", "clipped", "truncated", "generalized_cross_correlation"]
    settings = apart(noise, statistics=[*names, "locally_optimal"])
    data, (a1, a2, c) = harness.simulate(settings, 1, snr=10), spectra.shape(settings, SITES)[0]
    u = spectra.whitened(settings, data[0])
    size, h = abs(u), 1e-4
    f = [likelihoods.minus_log_density(NOISES[noise], size + k * h, 2) for k in (-1, 0, 1)]
    slope, bend = (f[2] - f[0]) / (2 * h), (f[2] - 2 * f[1] + f[0]) / h**2
    right = [
        (c * (v[0] * v[1].conj()).real).sum()
        for v in (u, u * np.minimum(2.5 / size, 1), u * (size <= 3.5), u * slope / size)
    ]
    own = (slope**2 - bend - slope / size) * np.array([a1, a2])[:, None] / 2
    found = harness.score(settings, data).to_numpy()[0]
    np.testing.assert_allclose(found, [*right, right[-1] + own.sum()], atol=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("detectors", [None, ("H1", "L1"), ("V1", "K1")])
@pytest.mark.parametrize(
    "noise",
    ["gaussian", "gaussian_mixture", {**MIXTURE, "tail_probability": 0.6, "tail_scale": 30}],
)
def test_the_bayes_factor_in_known_noise(noise, detectors):
    prior = {**PRIOR, "scale": 5 if isinstance(noise, str) else 3000}
    settings = apart(noise, detectors, segments=3, statistics=["bayes_factor"], prior=prior)
    for seed, snr in enumerate((0, 4, 60)):
        data = harness.simulate(settings, 1, snr=snr, seed=seed)
        likelihood = spectra.known_likelihood(settings, data[0], SITES)
        right = likelihoods.log_bayes_anywhere(likelihood, prior, np.geomspace(0.01, 1e5, 60))
        assert harness.score(settings, data)["bayes_factor"][0] == pytest.approx(right, abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("noise", "segments", "bound"),
    [("gaussian", 4, 0.02), ("gaussian", 512, 1e-3), ("gaussian_mixture", 64, 0.02)],
)
def test_the_bayes_factor_with_unknown_levels(noise, segments, bound):
    prior = {"model": "uniform", "max": 9}
    samples = 64 if segments < 32 else 16
    settings = apart(
        noise,
        segments=segments,
        samples=samples,
        statistics=["bayes_factor"],
        prior=prior,
        **UNKNOWN,
    )
    for seed, snr in enumerate((0, 5)):
        data = harness.simulate(settings, 1, snr=snr, seed=seed) * [[0.8], [1.5]]
        likelihood = spectra.unknown_likelihood(settings, data[0], SITES)
        right = spectra.smooth_log_bayes(likelihood, prior, 9)
        assert harness.score(settings, data)["bayes_factor"][0] == pytest.approx(right, abs=bound)


@pytest.mark.long
def test_unknown_levels_are_measured_in_each_band():
    """Wrong spectra of the same product leave the statistics as they were."""
    names = ["cross_correlation", "truncated", "generalized_cross_correlation", "bayes_factor"]
    settings = apart("gaussian_mixture", segments=64, statistics=names, **UNKNOWN)
    data = harness.simulate(settings, 4, snr=4)
    tilt = np.exp(np.outer([1, -1], np.cos(np.arange(33))))[:, None]
    tilted = np.fft.irfft(np.fft.rfft(data.reshape(4, 2, 64, 64)) * tilt).reshape(data.shape)
    np.testing.assert_allclose(
        harness.score(settings, tilted), harness.score(settings, data), atol=1e-4
    )


def test_the_cut_drops_a_loud_segment_and_its_neighbours():
    names = {"cross_correlation": {}, "delta_sigma_cut": {"indices": [0]}}
    settings = apart(samples=4096, segments=8, statistics=names)
    data = harness.simulate(settings, 1).reshape(2, 8, -1)
    plain, cut = harness.score(settings, data.reshape(1, 2, -1)).to_numpy()[0]
    assert cut == pytest.approx(plain)
    data[0, 4] *= 5
    cut = harness.score(settings, data.reshape(1, 2, -1))["delta_sigma_cut"][0]
    data[:, 3:6] = 0
    rest = harness.score(settings, data.reshape(1, 2, -1))["cross_correlation"][0]
    assert cut == pytest.approx(rest * np.sqrt(8 / 5))


def test_the_cut_drops_a_segment_that_fails_for_any_index():
    """Its excess is at high frequencies, which the signal's own steep spectrum hardly weighs."""
    cut = {"model": "delta_sigma_cut", "threshold": 0.5, "bins": 64}
    names = {"cross_correlation": {}, "all": cut, "own": {**cut, "indices": [-5]}}
    signal = {"model": "stochastic", "spectral_index": -5}
    common = {"samples": 4096, "sample_rate": 256, "band": [20, 120], "segments": 5}
    settings = scenario(**common, noise="gaussian", signal=signal, statistics=names)
    bins = np.fft.rfft(harness.simulate(settings, 5).reshape(5, 2, 5, -1))
    bins[:, :, 2, 40 * 16 :] *= 3
    found = harness.score(settings, np.fft.irfft(bins).reshape(5, 2, -1))
    assert np.allclose(found["own"], found["cross_correlation"])
    assert not np.isclose(found["all"], found["cross_correlation"]).any()


def test_the_cut_says_when_segments_are_too_short_for_it():
    warnings = harness.run(apart(statistics=["delta_sigma_cut"], trials=100), jobs=1).warnings
    assert any("even in Gaussian noise" in text for text in warnings)


@pytest.mark.long
@pytest.mark.parametrize("white", [False, True])
def test_glitches_strike_only_the_detector_that_has_them(white):
    names = {"cross_correlation": {}, "truncated": {"domain": "time"}, "delta_sigma_cut": {}}
    settings = apart(samples=1024, statistics=names, segments=8, trials=1500, snr=4)
    if white:
        del settings["band"]
        settings |= {
            "noise": {"model": "gaussian", "second": {}},
            "signal": {"model": "stochastic"},
        }
    settings["noise"]["second"]["glitches"] = BLIPS
    data = harness.simulate(settings, 50)
    first, second = np.square(data).sum(axis=2).T
    assert first.max() / np.median(first) < 1.2 < 3 < second.max() / second.min()
    result = harness.run(settings, jobs=1)
    plain, *robust = (curve(result, name).loc[0.0199526] for name in names)
    assert all(each["false_dismissal_high"] < plain["false_dismissal_low"] for each in robust)


@pytest.mark.long
def test_a_background_in_two_recordings(here):
    """One that is in the strain itself is measured at its Ω, and an injection at its SNR."""
    rng, count, signal = (
        np.random.default_rng(3),
        512 * RATE,
        {"model": "stochastic", "detectors": ["H1", "L1"]},
    )
    files = [write(f"{k}.hdf5", k * strain(512, seed=k)) for k in (1, 2)]

    def pair(first, second, **more):
        noise = {"model": "recorded", "file": first, "second": {"file": second}}
        names = ["cross_correlation", "truncated", "delta_sigma_cut", "bayes_factor"]
        common = {"samples": RATE // 2, "segments": 4, "band": [30, 300], "signal": signal}
        settings = scenario(**common, noise=noise, statistics=names, **more)
        del settings["trials"]
        return settings

    settings = pair(*files, snr=1.5)
    result = harness.run(settings, jobs=1)
    truth = stats.norm.cdf(stats.norm.isf(0.199526) - 1.5)
    assert deviation(result, "cross_correlation", [0.199526], truth) < Z
    quiet, loud = (
        harness.score(settings, harness.simulate(settings, 250, snr=snr)) for snr in (0, 2)
    )
    assert abs(quiet["cross_correlation"].std() - 1) < Z / np.sqrt(500)
    gain = (loud - quiet)["cross_correlation"]
    assert abs(gain.mean() - 2) < Z * gain.sem() < 0.5

    omega, f = result.summary["omega"][0], np.maximum(np.fft.rfftfreq(count, 1 / RATE), 9)
    size = np.sqrt(3 * (67.66 / 3.0857e19) ** 2 * omega / (10 * np.pi**2 * f**3) * RATE / 2)
    (one, two), gamma = np.fft.rfft(rng.standard_normal((2, count))), overlap("H1", "L1", f)
    common = np.fft.irfft(size * np.array([one, gamma * one + np.sqrt(1 - gamma**2) * two]))
    files = [write(f"with{k}.hdf5", k * strain(512, seed=k) + common[k - 1]) for k in (1, 2)]
    settings = pair(*files, snr=1, trials=1)
    scores = harness.score(settings, harness.simulate(settings, 250))["cross_correlation"]
    found = scores * harness.run(settings, jobs=1).summary["omega"][0]
    assert abs(found.mean() - omega) < Z * found.sem() < 0.3 * omega


def test_a_statistic_of_ones_own_gets_whitened_series_and_the_filter():
    def mine(data, optimal):
        x, y = np.fft.rfft(data.reshape(len(data), 2, 16, 64)).swapaxes(0, 1)
        return ((x * y.conj()).real @ optimal).sum(axis=1) / 32 / 6

    settings = apart(statistics={"cross_correlation": {}, "mine": mine})
    scores = harness.score(settings, harness.simulate(settings, 3, snr=3))
    np.testing.assert_allclose(scores["mine"], scores["cross_correlation"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"detectors": ("H1", "H1")}, "two different sites"),
        ({"detectors": ("H1", "G1")}, "signal.detectors must be 'H1'"),
        ({"segments": 10**6, "noise": "student_t"}, "Longer trials need Gaussian noise"),
        ({"segments": 10**11}, "segments × samples"),
        ({"signal": "chirp", "more": {"second": None}}, "segments applies only"),
        ({"min_false_alarm": 1e-9}, "does not cover a background in the frequency domain"),
        ({"statistics": ["loudest_sample"]}, "does not apply to a background in the frequency"),
        ({"statistics": ["delta_sigma_cut"], "segments": 2}, "segments to 3 or more"),
        ({"statistics": ["locally_optimal"], **UNKNOWN}, "need noise that is known"),
        ({"signal": {"model": "stochastic", "duty_cycle": 0.1}}, "needs a white background"),
        ({"more": {"spectrum": None}}, "needs the first's too"),
        ({"sample_rate": None, "band": [0.1, 0.4]}, "needs a sample_rate"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(harness.InputError, match=message):
        harness.load(apart(**changes))
