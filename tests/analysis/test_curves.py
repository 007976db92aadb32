"""Simulated curves against exact ones, and the exact ones against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import (
    MIXTURE,
    NOISES,
    Z,
    binomial_tail,
    curve,
    deviation,
    gaussian_dismissal,
    scenario,
)

import harness
from harness.tallies.counting import Counter
from harness.tallies.thresholds import Thresholds, pack

ALARMS = [0.1, 0.01, 0.001]
ALL = [
    "matched_filter", "clipped", "truncated", "locally_optimal", "second_order",
    "maximum_likelihood", "bayes_factor",
]  # fmt: skip


def run(**changes):
    return harness.run(scenario(**{"trials": 200_000, **changes}), jobs=1)


def exact(statistic, alarms, **changes):
    settings = scenario(statistics=[statistic], **changes)
    return harness.exact_curves(settings, alarms)["false_dismissal"].to_numpy()


def binomial_dismissal(snr, alarms, samples):
    def threshold(alarm):
        return optimize.brentq(lambda t: np.log(binomial_tail(t, samples) / alarm), 0, 40)

    return 1 - binomial_tail([threshold(alarm) for alarm in alarms], samples, snr)


def test_gaussian_noise():
    result = run(noise="gaussian", snr=4, statistics=ALL)
    expected = gaussian_dismissal(4, ALARMS)
    np.testing.assert_allclose(expected[1:], [0.07720, 0.23902], atol=1e-5)
    for name in set(ALL) - {"clipped", "truncated"}:
        assert deviation(result, name, ALARMS, expected) < Z
        assert deviation(result, name, ALARMS, gaussian_dismissal(4.08, ALARMS)) > Z
    thresholds = curve(result, "matched_filter").loc[ALARMS, "threshold"]
    true_alarms = 2 * stats.norm.sf(thresholds)
    assert (abs(true_alarms - ALARMS) < Z * np.sqrt(np.divide(ALARMS, 200_000))).all()
    area = result.summary["area_under_curve"][0]
    p = stats.norm.cdf(4 / np.sqrt(2))
    assert area == pytest.approx(p * p + (1 - p) ** 2, abs=4e-4)


def test_a_known_sign_makes_every_statistic_one_sided():
    result = run(noise="gaussian", prior={"positive": True}, statistics=ALL)
    for name in set(ALL) - {"clipped", "truncated"}:
        assert deviation(result, name, ALARMS, stats.norm.cdf(stats.norm.isf(ALARMS) - 3)) < Z


def test_unknown_variance():
    threshold = stats.t.isf(np.divide(ALARMS, 2), 15)
    expected = stats.ncf.cdf(threshold**2, 1, 15, 4**2)  # the square of a noncentral t
    assert expected[1] == pytest.approx(0.16541, abs=1e-5)
    settings = {"noise": "gaussian", "snr": 4, "samples": 16, "assume": {"known": False}}
    assert deviation(run(**settings), "matched_filter", ALARMS, expected) < Z
    np.testing.assert_allclose(exact("matched_filter", ALARMS, **settings), expected, atol=1e-6)


@pytest.mark.long
def test_the_matched_filter_in_mixture_noise():
    settings = {"signal": "constant", "snr": 4, "samples": 1024}
    expected = binomial_dismissal(4, ALARMS, 1024)
    np.testing.assert_allclose(expected[1:], [0.40739, 0.70304], atol=1e-5)
    assert deviation(run(**settings), "matched_filter", ALARMS, expected) < Z


@pytest.mark.parametrize(("samples", "snr"), [(1024, 10), (64, 22)])
def test_inversion_matches_the_binomial_sum_into_the_deep_tail(samples, snr):
    alarms = [0.1, 1e-3, 1e-6, 1e-9, 1e-12, 1e-15]
    found = exact("matched_filter", alarms, signal="constant", samples=samples, snr=snr)
    np.testing.assert_allclose(found, binomial_dismissal(snr, alarms, samples), atol=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("coloured", [False, True])
def test_linear_statistics_match_their_inverted_curves(name, coloured):
    noise = {**NOISES[name], **({"spectrum": {"model": "power_law"}} if coloured else {})}
    statistics = ["clipped", "truncated", "locally_optimal"]
    result = run(noise=noise, statistics=statistics)
    for statistic in statistics:
        assert deviation(result, statistic, ALARMS, exact(statistic, ALARMS, noise=noise)) < Z


def test_no_exact_curve_is_offered_where_none_is_known():
    assert not exact("bayes_factor", ALARMS).size
    assert not exact("matched_filter", ALARMS, noise="student_t").size
    assert not exact("clipped", ALARMS, snr="prior").size


@pytest.mark.long
def test_with_no_signal_every_statistic_is_on_the_chance_line():
    result = run(snr=0, statistics=ALL, trials=40_000)
    for name in ALL:
        assert deviation(result, name, [0.501187, 0.1, 0.01], [1 - 0.501187, 0.9, 0.99]) < Z


@pytest.mark.long
@pytest.mark.parametrize(
    "prior", [{"scale": 3.0}, {"model": "uniform", "max": 6.0}, {"model": "log_uniform"}]
)
def test_signals_drawn_from_the_prior(prior):
    sizes = {
        "gaussian": stats.halfnorm(scale=3),
        "uniform": stats.uniform(0, 6),
        "log_uniform": stats.loguniform(1, 10),
    }[prior.get("model", "gaussian")]
    expected = [sizes.expect(lambda snr, a=alarm: gaussian_dismissal(snr, a)) for alarm in ALARMS]
    result = run(noise="gaussian", snr="prior", prior=prior)
    assert deviation(result, "matched_filter", ALARMS, expected) < Z


@pytest.mark.long
def test_nothing_beats_the_bayes_factor_on_its_own_prior():
    checks = [{"statistics": ["bayes_factor", name]} for name in ALL[:-1]]
    result = run(snr="prior", signal="sine_gaussian", statistics=ALL, check=checks, trials=50_000)
    assert (result.gaps["gap_low"] < 0).all()
    assert (result.gaps.groupby("second")["gap_high"].min() < 0).sum() >= 4


@pytest.mark.long
@pytest.mark.parametrize("signal", ["chirp", "stochastic"])
def test_the_scale_of_the_data_does_not_matter(signal):
    statistics = ["clipped", "locally_optimal", "bayes_factor"]
    one, tiny = (
        run(noise={**MIXTURE, "sigma": sigma}, signal=signal, statistics=statistics, trials=3000)
        for sigma in (1.0, 1e-21)
    )
    pd.testing.assert_frame_equal(one.curves, tiny.curves)


def test_tied_scores_give_the_curve_of_a_randomised_test():
    settings = {"noise": "laplace", "signal": "constant", "samples": 16}
    result = run(statistics=["locally_optimal"], prior={"positive": True}, **settings)
    counts = np.arange(16, -2, -1)
    alarm, found = (stats.binom.sf(counts, 16, p) for p in (0.5, stats.laplace.cdf(3 / 4)))
    assert deviation(result, "locally_optimal", ALARMS, 1 - np.interp(ALARMS, alarm, found)) < Z
    assert "randomised test" in result.warnings[0]


def test_the_table_has_ten_values_a_decade_and_none_that_is_unresolved():
    result = run(trials=20_000, sampling="plain")
    assert list(result.curves.columns) == [
        "point", "statistic", "false_alarm", "false_dismissal", "false_dismissal_low",
        "false_dismissal_high", "threshold",
    ]  # fmt: skip
    rows = curve(result, "clipped")
    np.testing.assert_allclose(rows.index, np.logspace(-3, -0.1, 30), rtol=1e-5)
    assert rows["false_dismissal"].is_monotonic_decreasing


def test_no_dismissals_is_not_no_uncertainty():
    rows = curve(run(noise="gaussian", snr=20, trials=2000), "clipped")
    assert (rows["false_dismissal"] == 0).all()
    assert (rows["false_dismissal_high"] > 3 / 2000).all()


def test_an_snr_sweep_gives_the_snr_needed_and_the_volume():
    result = run(noise="gaussian", samples=16, sweep={"snr": [2, 3, 4, 5, 6]}, statistics={
        "matched_filter": {}, "tight": {"model": "clipped", "level": 0.5},
    })  # fmt: skip
    best, tight = (row for _, row in result.summary.head(2).iterrows())
    threshold = stats.norm.isf(best["sensitivity_false_alarm"] / 2)
    for name, expected in (("snr_50", threshold), ("snr_90", threshold + stats.norm.ppf(0.9))):
        error = (best[f"{name}_high"] - best[f"{name}_low"]) / (2 * 1.96)
        assert abs(best[name] - expected) < Z * error < 0.15
    assert best["relative_volume"] == 1
    assert tight["relative_volume"] == pytest.approx((best["snr_50"] / tight["snr_50"]) ** 3)
    assert (
        tight["relative_volume_low"] < tight["relative_volume"] < tight["relative_volume_high"] < 1
    )


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_scores_are_counted_in_the_cells_that_a_binary_search_finds(scale):
    rng = np.random.default_rng(0)
    rows = [np.unique(rng.standard_cauchy(size)) * scale for size in (500, 65, 3, 1)]
    values = pack(rows)
    hard = np.r_[np.concatenate(rows), 0, np.inf, -np.inf]
    scores = np.r_[hard, np.nextafter(hard, np.inf), rng.standard_cauchy(5000) * scale]
    thresholds = Thresholds(values=values, tied=np.zeros(4), false_alarms=np.ones_like(values))
    counter = Counter(thresholds, weighted=False)
    counter.add(0, np.tile(scores, (4, 1)), None, np.zeros(scores.size, np.int64))
    for row, counts in zip(rows, counter.sums[:, 0], strict=True):
        expected = np.bincount(np.searchsorted(row, scores), minlength=counts.size)
        np.testing.assert_array_equal(counts, expected)
