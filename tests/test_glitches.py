"""Glitches, and the statistics that searches use against them."""

import numpy as np
import pytest
from scipy import stats
from support import MIXTURE, Z, curve, disagreement, scenario
from test_recorded import recorded, strain, write

import harness
from benchmarks.truth import glitches
from harness.scenario.load import only_setup
from harness.searches.registry import proposal_for, search_for
from harness.searches.waveform.bank.chi_square import ChiSquare
from harness.statistics.reweighted_snr import reweigh

LIGO = {"model": "gaussian", "spectrum": {"model": "advanced_ligo"}}
ANY = {"time": True, "phase": "any"}
INSPIRAL = {"model": "inspiral", "chirp_mass": 25}
IN_TIME = {"domain": "time"}


def physical(*classes, noise=LIGO, **changes):
    defaults = {"samples": 512, "sample_rate": 512, "band": [32, 250], "signal": INSPIRAL}
    return scenario(noise={**noise, "glitches": list(classes)}, **{**defaults, **changes})


def whitened(settings, data):
    experiment = search_for(only_setup(harness.load(settings))).experiment
    return experiment.space.whitened(experiment.from_time_series(data))


@pytest.mark.parametrize("noise", [LIGO, {"model": "gaussian", "sigma": 3.0}])
def test_counts_and_snrs_follow_their_laws(noise):
    snr = {"min": 1e4, "max": 1e6, "slope": 0.7}
    glitch = {"model": "sine_gaussian", "frequency": 100, "quality": 5, "rate": 0.05, "snr": snr}
    settings = physical(glitch, noise=noise)
    series = whitened(settings, harness.simulate(settings, 12_000))
    norms, peaks = np.linalg.norm(series, axis=1), abs(series).argmax(axis=1)
    inside = (norms > 1e3) & (abs(peaks - 256) < 230)
    assert stats.binomtest(inside.sum(), 12_000, -np.expm1(-0.05 * 459 / 512)).pvalue > 1e-4
    assert stats.kstest(norms[inside], stats.truncpareto(0.7, 100, scale=1e4).cdf).pvalue > 1e-4
    assert stats.kstest(norms[inside], stats.truncpareto(1.2, 100, scale=1e4).cdf).pvalue < 1e-4


def test_glitches_straddle_the_edges_so_their_power_is_even_in_time():
    glitch = {"model": "scattered_light", "frequency": 60, "rate": 2, "snr": 100}
    power = np.square(harness.simulate(physical(glitch, noise={"model": "gaussian"}), 3000))
    for part in np.split(power, 8, axis=1):
        assert abs(part.mean() - 1 - 2 * 100**2 / 512) < Z * stats.sem(part.mean(axis=1))


@pytest.mark.parametrize(
    ("glitch", "strain_at"),
    [
        (
            {"model": "blip", "frequency": 70, "sharpness": 2},
            lambda f: np.exp(-(np.log(f / 70) ** 2)),
        ),
        (
            {"model": "sine_gaussian", "frequency": 90, "quality": 5},
            lambda f: np.exp(-12.5 * (f / 90 - 1) ** 2),
        ),
    ],
)
def test_a_shape_is_that_of_the_strain(glitch, strain_at):
    settings = physical({**glitch, "rate": 0.3, "snr": 1e6}, samples=2048)
    data = harness.simulate(settings, 400)
    clean = abs(np.linalg.norm(whitened(settings, data), axis=1) / 1e6 - 1) < 1e-3
    f = np.arange(45, 140, 0.25)
    ratio = np.median(abs(np.fft.rfft(data[clean]))[:, (4 * f).astype(int)], axis=0) / strain_at(f)
    assert np.ptp(ratio) < 0.03 * ratio.mean()


def test_scattered_light_is_an_arch():
    glitch = {"model": "scattered_light", "frequency": 100, "duration": 2, "rate": 0.1, "snr": 1e6}
    data = harness.simulate(physical(glitch, noise={"model": "gaussian"}, samples=4096), 40)
    row = data[abs(np.linalg.norm(data, axis=1) / 1e6 - 1).argmin()]
    wave = np.fft.ifft(np.fft.rfft(row), 4096)
    t = np.array([-0.6, -0.3, 0, 0.3, 0.6])
    at = abs(wave).argmax() + np.rint(512 * t).astype(int)
    np.testing.assert_allclose(
        np.angle(wave[at + 1] / wave[at]) * 256 / np.pi, 100 * np.cos(np.pi * t / 2), atol=2
    )
    np.testing.assert_allclose(abs(wave[at]) / abs(wave).max(), np.exp(-4.5 * t * t), atol=0.03)


def test_one_glitch_an_hour_is_followed_to_one_false_alarm_a_year():
    more, survival = glitches.matched_glitches(5.0, 1 / 3600, 7.5, 30.0, 1.33)
    result = harness.run(scenario(**more, trials=60_000, min_false_alarm="1/year"), jobs=1)
    rows = curve(result, "matched_filter")[::8]
    assert rows["false_alarm_rate"].min() < 3.2e-8
    np.testing.assert_allclose(2 * survival(rows["threshold"].to_numpy()), rows.index, rtol=0.25)


def test_false_alarms_that_take_two_glitches_against_their_exact_law():
    more, survival = glitches.matched_glitches(5.0, 2.0, 15.0, 15.0, 1.0)
    result = harness.run(scenario(**more, trials=15_000, min_false_alarm=1e-5), jobs=1)
    rows = curve(result, "matched_filter")[::3]
    assert rows["threshold"].max() > 15 + 5
    np.testing.assert_allclose(2 * survival(rows["threshold"].to_numpy()), rows.index, rtol=0.3)


def test_a_volume_that_two_overlapping_glitches_set(monkeypatch):
    """Trials with exactly one and exactly two glitches, in plain NumPy, give 2.9e-5."""
    burst = {"model": "sine_gaussian", "frequency": 60.0}
    glitch = {**burst, "rate": "6/hour", "snr": 20, "quality": 8}
    settings = scenario(
        samples=256, sample_rate=256, snr="population", population={"min": 8, "max": 200},
        noise={"model": "gaussian", "glitches": [glitch]},
        signal={**burst, "width": 8 / (2 * np.pi * 60)}, bank=ANY, statistics=["matched_filter"],
        trials=10_000, min_false_alarm="1/year",
    )  # fmt: skip

    def error():
        proposal_for.cache_clear()
        row = harness.run(settings, jobs=1).volume.query("false_alarm_rate > 3.1e-8").iloc[0]
        assert row["false_alarm_rate"] < 3.2e-8
        return abs(row["volume"] - 2.9e-5) / (row["volume_high"] - row["volume_low"]) * 2 * 1.96

    assert error() < Z
    monkeypatch.setattr(
        "harness.searches.waveform.proposals.clusters._mean_counts", lambda *_: np.empty(0)
    )
    assert error() > Z
    proposal_for.cache_clear()


def test_weights_among_glitches_and_outliers_together():
    more, survival = glitches.matched_glitches(3.0, 0.3, 12.0, 12.0, 1.0)
    more["noise"] |= {"model": "gaussian_mixture", "tail_probability": 1e-5, "tail_scale": 30}
    settings = scenario(**more, trials=10_000, min_false_alarm=1e-6)
    rows = curve(harness.run(settings, jobs=1), "matched_filter")[::5]
    thresholds, z = rows["threshold"].to_numpy(), np.linspace(-9, 9, 361)
    # An outlier adds a Gaussian variate, as wide as the template is tall at its sample.
    added = np.outer(np.sqrt(30**2 - 1) * abs(harness.load(settings).template), z)
    chances = 1e-5 * stats.norm.pdf(z) * (z[1] - z[0])
    with_outlier = [(survival(t - added) @ chances).sum() for t in thresholds]
    assert rows.index.min() < 1e-4
    np.testing.assert_allclose(2 * (survival(thresholds) + with_outlier), rows.index, rtol=0.3)


def test_rates_among_glitches_are_said_to_depend_on_the_length_of_a_trial(caplog):
    harness.load(physical({"model": "blip"}))
    assert not caplog.text
    harness.load(physical({"model": "blip"}, min_false_alarm="1/hour"))
    assert "depend on samples" in caplog.text


@pytest.mark.parametrize(("noise", "bank"), [(LIGO, ANY), ({**MIXTURE, "tail_length": 4}, None)])
def test_weighted_and_plain_trials_agree(noise, bank):
    names = {"matched_filter": {}, "truncated": IN_TIME, "reweighted_snr": {"bins": 4}}
    classes = {"model": "blip", "rate": 0.03}, {"model": "sine_gaussian", "rate": "1/minute"}
    signal = {**INSPIRAL, "chirp_mass": 30}
    common = physical(
        *classes, noise=noise, bank=bank, samples=256, signal=signal, snr=7, statistics=names
    )
    weighted = harness.run({**common, "trials": 20_000, "min_false_alarm": 1e-4}, jobs=1)
    plain = harness.run({**common, "trials": 40_000, "seed": 2}, jobs=1)
    for name in names:
        # No proposal follows the outliers that pass a χ² test, so that curve stops short.
        unguided = name == "reweighted_snr" and "tail_length" in noise
        assert disagreement(weighted, plain, name, [0.1, 1e-2, 1e-3][: 3 - unguided]) < Z
        levels = curve(plain, name)["threshold"][::-1]
        true = np.interp(curve(weighted, name).loc[1e-2, "threshold"], levels, levels.index)
        assert true == pytest.approx(1e-2, rel=0.3)


@pytest.mark.parametrize(
    ("changes", "freedom"),
    [
        ({"bank": ANY}, 14),
        ({}, 7),
        (
            {
                "bank": {"phase": 4},
                "signal": {"model": "sine_gaussian", "frequency": 40},
                "noise": {"model": "gaussian"},
                "band": None,
            },
            14,
        ),
    ],
)
def test_chi_square_follows_its_law_and_ignores_a_matching_signal(changes, freedom):
    experiment = search_for(only_setup(harness.load(physical(**changes)))).experiment
    bank, rng = experiment.bank, np.random.default_rng(0)
    block = rng.standard_normal((bank.space.parts, 3000, bank.space.size))
    chi_square, shifts = ChiSquare(bank, 8), np.full((3000, 1), bank.shifts[-1])
    sums, misfit = chi_square(bank.space.transform(block), shifts)
    assert chi_square.freedom == [freedom]
    assert stats.kstest(misfit[:, 0], stats.chi2(freedom).cdf).pvalue > 1e-4
    assert stats.kstest(misfit[:, 0], stats.chi2(freedom + 1).cdf).pvalue < 1e-4
    loud = block + 30 * bank.make_templates(np.array([bank.size - 1]))
    more, same = chi_square(bank.space.transform(loud), shifts)
    np.testing.assert_allclose(same, misfit, atol=1e-4)
    np.testing.assert_allclose(np.linalg.norm(more - sums, axis=2), 30, rtol=1e-6)


def test_the_reweighted_snr_of_a_bank():
    np.testing.assert_allclose(
        reweigh(10.0, np.array([0.3, 2, 3])), [10, 7.7827, 6.4414], atol=1e-4
    )
    masses, glitch = [20, 25, 32], {"model": "blip", "rate": 1}
    settings = physical(
        glitch, bank={**ANY, "chirp_mass": masses}, statistics={"reweighted_snr": {"bins": 4}}
    )
    data, best = harness.simulate(settings, 30, snr=6), 0
    x = np.fft.rfft(whitened(settings, data))
    for mass in masses:
        template = harness.load(physical(signal={**INSPIRAL, "chirp_mass": mass})).template
        h = np.fft.rfft(whitened(settings, template[None]))[0]
        h, power = (
            h / np.linalg.norm(h) / 16,
            np.r_[0, np.cumsum(abs(h) ** 2)] / np.sum(abs(h) ** 2),
        )
        edges = [0, *(abs(power - k / 4).argmin() for k in (1, 2, 3)), h.size]
        masks = np.diff(np.arange(h.size) < np.array(edges)[:, None], axis=0)
        parts = 512 * np.fft.ifft((x * h.conj())[:, None] * masks, 512)
        z = parts[np.arange(30), :, abs(parts.sum(axis=1)).argmax(axis=1)]
        reduced = ((abs(z) ** 2 / np.diff(power[edges])).sum(axis=1) - abs(z.sum(axis=1)) ** 2) / 6
        best = np.maximum(best, abs(z.sum(axis=1)) * ((1 + reduced.clip(1) ** 3) / 2) ** (-1 / 6))
    np.testing.assert_allclose(harness.score(settings, data)["reweighted_snr"], best, rtol=1e-6)


def test_on_a_recording_a_signal_keeps_its_snr_and_a_glitch_does_not(here):
    names = ["matched_filter", "reweighted_snr"]
    settings = recorded(
        write("a.hdf5", strain(200)), samples=1024, signal=INSPIRAL, bank=ANY, statistics=names
    )
    data = harness.simulate(settings, 190, snr=12)
    reduced = (harness.score(settings, data) ** 6).eval(
        "(2 * matched_filter / reweighted_snr - 1) ** (1 / 3)"
    )
    assert stats.binomtest(int((reduced > 1.001).sum()), 190, stats.chi2.sf(30, 30)).pvalue > 1e-4
    data[:, 900] += 1000
    assert (harness.score(settings, data).eval("reweighted_snr / matched_filter") < 0.35).all()


def test_in_coloured_noise_levels_may_apply_in_time():
    names = {
        "matched_filter": {},
        "clipped": IN_TIME,
        "truncated": IN_TIME,
        "gated": {"pad": 0, "taper": 0},
    }
    settings = physical({"model": "blip", "rate": 1}, statistics=names)
    data = harness.simulate(settings, 20)
    x, (s,) = whitened(settings, data), whitened(settings, harness.load(settings).template[None])
    width = (2 * 219 / 512) ** 0.5  # of whitened noise that has 219 bins
    changed = [x, x.clip(-2.5 * width, 2.5 * width), *(x * (abs(x) <= k * width) for k in (3.5, 6))]
    np.testing.assert_allclose(
        harness.score(settings, data).T, abs(changed @ s) / np.linalg.norm(s), rtol=1e-8
    )


@pytest.mark.parametrize(
    ("glitch", "changes", "message"),
    [
        ({"model": "blob"}, {}, "glitches.1: there is no model 'blob'"),
        ({"model": "blip", "snr": {"min": 500}}, {}, "glitches.1.snr: min .* more than max"),
        ({"model": "blip", "frequency": [90, 20]}, {}, "lower number first"),
        ({"model": "blip", "rate": 1e5}, {}, "rate is per second"),
        ({"model": "blip", "rate": "2/fortnight"}, {}, "The units are"),
        ({"model": "sine_gaussian", "frequency": 900}, {}, "no power inside band"),
        (
            {"model": "blip"},
            {"sample_rate": None, "band": None, "signal": "chirp", "noise": MIXTURE},
            "needs a sample_rate",
        ),
    ],
)
def test_bad_settings(glitch, changes, message):
    with pytest.raises(harness.InputError, match=message):
        harness.load(physical(glitch, **changes))
