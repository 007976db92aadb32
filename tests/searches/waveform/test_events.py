"""The search of continuous data: triggers, clustering, and what must not depend on trials."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.special import i0e, logsumexp
from support import Z, scenario

import harness
from benchmarks.truth import continuous, glitch_bayes, waveforms
from docs.generate.combinations import options_for
from harness.searches.waveform.events.clustering import peaks, peaks_over
from harness.searches.waveform.statistic import WaveformStatistic
from harness.statistics import STATISTICS

RATE = 128
BURST = {"model": "sine_gaussian", "frequency": 30, "width": 0.04}


def searching(**changes):
    usual = {
        "samples": 96, "sample_rate": RATE, "noise": "gaussian", "signal": BURST,
        "bank": {"time": True, "phase": "any"}, "events": {"cluster": 0.5},
        "statistics": ["matched_filter"], "trials": 2000, "snr": 5,
    }  # fmt: skip
    return scenario(**(usual | changes))


def margins(settings):
    return harness.run({**settings, "trials": 1}, jobs=1).manifest["scenario"]["events"]["margins"]


def burst(count, time):
    """Complex, with two parts of unit norm."""
    t = (np.arange(count) - time) / RATE
    series = np.exp(-((t / BURST["width"]) ** 2) / 2 + 2j * np.pi * BURST["frequency"] * t)
    return series / np.linalg.norm(series.real)


def loudest_event(values, start, length, radius):
    """In the plainest way."""
    own = range(start, start + length)
    events = [values[k] for k in own if values[k] == values[k - radius : k + radius + 1].max()]
    return max(events, default=-np.inf)


@given(st.lists(st.integers(-1, 6), min_size=1, max_size=60), st.integers(0, 12))
def test_a_peak_is_the_first_of_the_largest_values_near_it(values, radius):
    row = np.where(np.array(values) < 0, -np.inf, values)
    right = [
        k
        for k, value in enumerate(row)
        if value > row[max(k - radius, 0) : k].max(initial=-np.inf)
        and value >= row[k : k + radius + 1].max()
    ]
    assert peaks(row[None], radius)[1].tolist() == right
    assert peaks_over(row[None], radius, 4.0)[1].tolist() == [k for k in right if row[k] >= 4]


def test_the_matched_filter_and_the_bayes_factor_against_plain_sums():
    settings = searching(
        statistics=["matched_filter", "bayes_factor"], prior={"model": "population"}
    )
    data, (start, _) = harness.simulate(settings, 40), margins(settings)
    data[20:] += 6 * burst(data.shape[1], start + 50).real
    snrs = abs(data @ np.array([burst(data.shape[1], t) for t in range(data.shape[1])]).T)
    found = harness.score(settings, data)
    right = [loudest_event(row, start, 96, RATE // 2) for row in snrs]
    assert 0 < np.isinf(right).sum() < 20
    np.testing.assert_allclose(found["matched_filter"], right, rtol=1e-5)

    rho, weights = glitch_bayes._power_law(3, 30, 3, 200)
    products = snrs[..., None] * rho
    logs = logsumexp(products + np.log(i0e(products)) - rho**2 / 2, b=weights, axis=2)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(logs, ((0, 0), (12, 12))), 25, axis=1)
    triggers = np.where(
        logs == windows.max(axis=2), logsumexp(windows, axis=2) - np.log(25), -np.inf
    )
    right = [loudest_event(row, start, 96, RATE // 2) for row in triggers]
    np.testing.assert_allclose(found["bayes_factor"], right, atol=1e-3)


NAMES = [name for name, kind in STATISTICS.items() if issubclass(kind, WaveformStatistic)]


@pytest.mark.parametrize(
    "changes",
    [
        {"bank": {"time": True, "phase": 2, "time_step": 2}},
        pytest.param({"noise": "gaussian_mixture"}, marks=pytest.mark.extended),
        pytest.param({"assume": {"known": False}}, marks=pytest.mark.extended),
    ],
)
def test_every_statistic_counts_a_signal_in_the_trial_and_not_one_in_a_margin(changes):
    names = [name for name in NAMES if name != "python" or "bank" in changes]
    settings = searching(statistics={name: options_for(name) for name in names}, **changes)
    start, after = margins({**settings, "statistics": ["matched_filter"]})
    noise = np.random.default_rng(0).standard_normal(start + 96 + after)
    times = [start + 6, start + 88, start - 8, start + 102]
    data = [noise + 7 * burst(noise.size, time).real for time in times]
    scores = harness.score(settings, [*data, noise]).to_numpy()
    assert (scores[:2] > np.maximum(scores[2:].max(axis=0), 0)).all()


def test_an_injection_is_not_found_by_a_glitch_elsewhere_in_its_trial():
    glitches = [{"model": "sine_gaussian", "frequency": 30, "rate": 0.05, "snr": 20}]
    noise = {"model": "gaussian", "glitches": glitches}
    result = harness.run(searching(samples=256, noise=noise, snr=0, sampling="plain"), jobs=1)
    found = 1 - result.curves.set_index("false_alarm")["false_dismissal"][0.1]
    # Only the false alarms in 25 of the trial's 256 arrival times pass for it.
    expected = -np.log1p(-0.1) * 25 / 256
    assert abs(found - expected) < Z * np.sqrt(expected / 2000) < 0.1 - expected


def test_a_curve_ends_at_the_share_of_trials_that_have_an_event():
    result = harness.run(searching(samples=8, trials=4000), jobs=1)
    # One arrival time in 129 is the loudest within half a second, and the curve has ten a decade.
    assert 0.6 * 8 / 129 < result.curves["false_alarm"].max() < 1.2 * 8 / 129
    assert not result.warnings


def _filter(data, context, late=0.0, several=False):
    analytic = signal.hilbert(context.templates[0])
    snrs = abs(np.fft.ifft(np.fft.fft(data[:, 0]) * np.fft.fft(analytic).conj()))
    times = (
        np.broadcast_to(np.arange(snrs.shape[1]), snrs.shape) if several else snrs.argmax(axis=1)
    )
    return snrs if several else snrs.max(axis=1), (times / context.sample_rate + late) % (
        snrs.shape[1] / context.sample_rate
    )


def test_a_function_of_whole_trials_takes_part_through_its_times():
    def mine(**options):
        return {"model": "python", "function": _filter, "per": "trial", "options": options}

    statistics = {
        "matched_filter": {},
        "every": mine(several=True),
        "one": mine(),
        "late": mine(late=0.3),
    }
    result = harness.run(searching(statistics=statistics, sampling="plain", trials=4000), jobs=1)
    missed = result.curves.query("false_alarm == 0.01").set_index("statistic")["false_dismissal"]
    assert 0.05 < missed["matched_filter"] < 0.3
    assert missed["every"] == pytest.approx(missed["matched_filter"], abs=1e-3)
    assert missed["one"] == pytest.approx(missed["matched_filter"], abs=0.02)
    assert missed["late"] > 0.99


def test_a_function_that_returns_no_times_is_told_so():
    mine = {"model": "python", "function": lambda data, context: data[:, 0, 0], "per": "trial"}
    settings = searching(statistics={"mine": mine})
    with pytest.raises(harness.RunError, match=r"mine returned no times, and \[events\] needs"):
        harness.score(settings, harness.simulate(settings, 2))


def test_a_data_set_has_the_margins_and_times_from_their_start():
    settings = searching(snr=1000, bank={"time": True})
    (data, table), (start, after) = harness.dataset(settings, 20), margins(settings)
    assert data.shape == (40, 1, start + 96 + after)
    times = table["time"][1::2] * RATE
    assert times.between(start, start + 95).all()
    np.testing.assert_array_equal(abs(data[1::2, 0]).argmax(axis=1), times)


def test_frequency_bins_are_truncated_in_overlapping_segments():
    step = {"model": "truncate", "domain": "frequency", "level": 2, "segment": 0.5}
    chain = {"model": "matched_filter", "conditioning": [step]}
    settings = searching(statistics={"chain": chain, "matched_filter": {}})
    data = harness.simulate(settings, 8, snr=6)
    transform = signal.ShortTimeFFT(signal.windows.cosine(64), 32, RATE)
    bins = transform.stft(data)
    scales = np.r_[32, [16] * 31, 32][:, None] ** 0.5
    changed = transform.istft(bins * (abs(bins) <= 2 * scales), k1=data.shape[1])
    assert 0.3 < np.std(changed - data) < 0.9
    right = harness.score(settings, changed)["matched_filter"]
    np.testing.assert_allclose(harness.score(settings, data)["chain"], right, rtol=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bank": {"phase": "any"}}, "Set bank.time = true"),
        ({"sample_rate": None, "signal": "chirp"}, "events needs a sample_rate"),
        ({"events": {"cluster": -1}}, "events.cluster must be at least 0"),
        ({"events": {"clustre": 1}}, "Did you mean cluster"),
        ({"events": {"cluster": 1e6}}, "Lower samples, events.cluster"),
        ({"bank": {"time": True, "time_step": 7}}, "Set samples = 98"),
        ({"signal": "stochastic", "bank": None}, "events does not apply to a stochastic"),
    ],
)
def test_refusals(changes, message):
    settings = {key: value for key, value in searching(**changes).items() if value is not None}
    with pytest.raises(harness.InputError, match=message):
        harness.load(settings)


ARCHES = {
    "model": "scattered_light", "rate": 120 / 3600, "frequency": 26, "duration": 1.75,
    "snr": {"min": 7.5, "max": 600, "slope": 1.42},
}  # fmt: skip
CONTINUOUS = {
    "sample_rate": 256, "band": [24, 120], "snr": "population",
    "population": {"min": 5, "max": 100},
    "noise": {"model": "gaussian", "spectrum": {"model": "advanced_ligo"}, "glitches": [ARCHES]},
    "signal": {"model": "inspiral", "chirp_mass": 30}, "bank": {"time": True, "phase": "any"},
    "statistics": ["matched_filter"], "events": {}, "min_false_alarm": "20/hour",
}  # fmt: skip


def at_the_rate(result):
    """The threshold, the volume and that one's standard error."""
    rows = result.curves.merge(result.volume, on=["false_alarm", "false_alarm_rate"])
    (row,) = rows[np.isclose(rows["false_alarm_rate"], 20 / 3600)].itertuples()
    return row.threshold, row.volume, (row.volume_high - row.volume_low) / 3.92


@pytest.fixture(scope="module")
def independent():
    return continuous.threshold_and_volume(CONTINUOUS, np.random.default_rng(0), 2e5, 20 / 3600)


@pytest.mark.extended
@pytest.mark.parametrize("seconds", [0.625, 2, 16])
def test_trials_of_any_length_agree_with_one_long_search(independent, seconds):
    settings = CONTINUOUS | {"samples": round(256 * seconds), "sampling": "importance"}
    threshold, volume, error = at_the_rate(harness.run(settings | {"trials": 20_000}, jobs=1))
    (right_threshold, threshold_error), (right, right_error) = independent
    assert abs(threshold - right_threshold) < 3 * np.sqrt(2) * threshold_error
    assert abs(volume - right) < 3 * np.hypot(error, right_error) < 0.35 * right


@pytest.mark.extended
def test_a_recordings_events_are_the_same_in_trials_of_any_length(here):
    # A recording's whitening fades out at the band's edge, so these arches are well inside it.
    noise = CONTINUOUS["noise"] | {"glitches": [ARCHES | {"frequency": 36}]}
    settings = CONTINUOUS | {"samples": 512, "noise": noise}
    white = continuous.noise(settings, np.random.default_rng(1), 8192)
    _, f = waveforms.band_of(settings, white.size)
    np.save(
        "strain.npy", np.fft.irfft(np.fft.rfft(white) * waveforms.psd(settings, f.clip(16)) ** 0.5)
    )
    settings["noise"] = {"model": "recorded", "file": "strain.npy"}
    results = [harness.run(settings | {"samples": n}, jobs=1) for n in (160, 512, 4096)]
    times, snrs = continuous.events(CONTINUOUS, white)
    order = np.argsort(-snrs)[:5]
    for result in results:
        loudest = result.loudest.head(5)
        np.testing.assert_allclose(loudest["score"], snrs[order], rtol=0.15)
        length = result.manifest["scenario"]["samples"] / 256
        assert (
            abs(loudest["gps_time"] + length / 2 - times[order] / 256) <= length / 2 + 0.02
        ).all()
    thresholds, volumes, errors = np.transpose([at_the_rate(result) for result in results])
    assert np.ptp(thresholds) < 0.05 * thresholds.mean()
    assert np.ptp(volumes) < 2 * errors.max()
