"""Coincident triggers, against plain sums and closed forms."""

import itertools

import numpy as np
import pytest
from support import MIXTURE, Z, curve
from support.networks import BURSTS, PAIR, network

import harness
from benchmarks.truth import networks
from harness.models.sites import light_travel_time
from harness.scenario.scenario import only_setup
from harness.searches.network.experiment import NetworkExperiment

FREQUENCIES = (60.0, 90.0, 140.0)
# A threshold x, the triggers' threshold, the two SNRs, and the chances in noise and with them.
REFERENCES = [(4, 2, (3, 2), 1.6773131e-3, 0.3804877), (8, 4, (6, 5), 2.1529081e-13, 0.4812121)]


def complex_templates():
    signals = (BURSTS | {"frequency": frequency} for frequency in FREQUENCIES)
    spectra = np.fft.rfft(
        [harness.load(network(signal=each, bank={})).template for each in signals]
    )
    return 2 * np.fft.ifft(spectra, 128)


def plain_scores(data, sites, threshold, pad, cap):
    """From (trials, detectors, samples) data, with loops."""
    z = abs(np.fft.ifft(np.fft.fft(data)[:, :, None] * np.fft.fft(complex_templates()).conj()))
    snrs, times, scores = z.max(axis=3), z.argmax(axis=3), np.full(len(data), -np.inf)
    subsets = [each for size in (2, 3) for each in itertools.combinations(range(len(sites)), size)]
    for trial, waveform, subset in itertools.product(range(len(data)), range(3), subsets):
        own, when = snrs[trial, list(subset), waveform], times[trial, :, waveform]
        near = all(
            abs((when[i] - when[j] + 64) % 128 - 64) / 512
            <= light_travel_time(sites[i], sites[j]) + pad
            for i, j in itertools.combinations(subset, 2)
        )
        if near and own.min() >= threshold:
            scores[trial] = max(scores[trial], np.linalg.norm(np.minimum(own, cap)))
    return scores


@pytest.mark.parametrize("sites", [PAIR, ["L1", "V1", "H1"]])
@pytest.mark.parametrize(("threshold", "pad"), [(2.5, 0.002), (3.0, 0.01)])
def test_scores_are_those_of_plain_loops(sites, threshold, pad):
    statistics = {
        "matched_filter": {},
        "capped": {"model": "matched_filter", "cap": 4},
        "clipped": {"level": 1.5},
    }
    settings = network(
        {"detectors": sites, "threshold": threshold, "pad": pad}, statistics=statistics
    )
    data = np.concatenate([harness.simulate(settings, 150, snr=snr) for snr in (0, 6)])
    found = harness.score(settings, data)
    cases = {
        "matched_filter": (data, np.inf),
        "capped": (data, 4),
        "clipped": (data.clip(-1.5, 1.5), np.inf),
    }
    for label, (own, cap) in cases.items():
        expected = plain_scores(own, sites, threshold, pad, cap)
        assert 20 < np.isfinite(expected).sum() < 290
        assert found[label].to_numpy() == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("sites", [PAIR, ["L1", "V1", "H1"]])
@pytest.mark.parametrize("events", [{}, {"events": {"cluster": 0.05}}])
def test_passing_over_triggers_that_cannot_coincide_changes_no_score(sites, events):
    statistic = {"model": "reweighted_snr", "bins": 4, "combine": "consistency"}
    settings = network({"detectors": sites, "threshold": 2}, statistics={"a": statistic}, **events)
    experiment = NetworkExperiment(only_setup(harness.load(settings)))
    block, (scorer,) = experiment.draw(np.random.default_rng(0)).block, experiment.scorers
    from_all = scorer.from_triggers(scorer.triggers(block), block.shape[1])
    assert 10 < np.isfinite(from_all).sum() < from_all.size
    assert scorer(block) == pytest.approx(from_all, rel=1e-5)


def test_the_last_detector_may_skip_the_trials_in_which_the_first_has_no_trigger():
    settings = network(
        {"detectors": PAIR, "threshold": 3.8}, statistics=["matched_filter"], events={}
    )
    experiment = NetworkExperiment(only_setup(harness.load(settings)))
    block, (scorer,) = experiment.draw(np.random.default_rng(0)).block, experiment.scorers
    loud = np.arange(3, block.shape[1], 7)
    block[:, loud] = 3 * block[0, loud]  # the same in both detectors, so that its triggers coincide
    triggers = scorer.triggers(block)
    assert np.unique(triggers[0]["trial"]).size < block.shape[1] / 2
    from_all = scorer.from_triggers(triggers, block.shape[1])
    assert np.isfinite(from_all[loud]).any(axis=1).all()
    assert scorer(block) == pytest.approx(from_all, rel=1e-5)


def correlate(data, template):
    return data @ template


@pytest.mark.parametrize(
    "statistic",
    [
        {"model": "reweighted_snr", "bins": 4},
        {"model": "locally_optimal"},
        {"model": "gated", "level": 4},
        {"model": "sign"},
        {"model": "matched_filter", "assume": {"known": False}},
        {
            "model": "reweighted_snr",
            "bins": 4,
            "conditioning": [{"model": "highpass", "frequency": 40}, "truncate"],
        },
        {"model": "python", "function": correlate},
    ],
)
def test_any_snr_makes_the_triggers_that_it_would_in_one_detector(statistic):
    settings = network({"threshold": 0, "pad": 1}, noise=MIXTURE, statistics={"own": statistic})
    settings["bank"] = {"time": True, "time_step": 4, "phase": "any"}
    data = harness.simulate(settings, 12, snr=9)
    single = {key: value for key, value in settings.items() if key != "network"}
    alone = [harness.score(single, data[:, k])["own"] for k in range(2)]
    # Two triggers that are half of a circular trial apart are the only ones not to coincide.
    found = harness.score(settings, data)["own"]
    assert np.isfinite(found).sum() >= 11
    assert found[np.isfinite(found)].to_numpy() == pytest.approx(
        np.hypot(*alone)[np.isfinite(found)], rel=1e-5
    )


@pytest.mark.parametrize(("x", "threshold", "snrs", "alarm", "found"), REFERENCES)
def test_the_closed_forms_of_one_template_at_known_times(x, threshold, snrs, alarm, found):
    assert np.exp(-x * x / 2) * (1 + x * x / 2 - threshold**2) == pytest.approx(alarm, rel=1e-7)
    assert networks.detection(x, threshold, 0.0, 0.0) == pytest.approx(alarm, rel=1e-6)
    assert networks.detection(x, threshold, *snrs) == pytest.approx(found, rel=1e-6)
    settings = network({"threshold": threshold}, bank={}, samples=32, signal="chirp", trials=60_000)
    scenario, count = harness.load(settings), 20_000
    data = harness.simulate(scenario, count) + np.outer(snrs, scenario.template)
    share = (harness.score(scenario, data)["matched_filter"] > x).mean()
    assert share == pytest.approx(found, abs=Z * np.sqrt(found * (1 - found) / count))
    rows = curve(harness.run(settings | {"min_false_alarm": alarm / 10}, jobs=1), "matched_filter")
    measured = np.exp(np.interp(x, rows["threshold"][::-1], np.log(rows.index[::-1])))
    assert measured == pytest.approx(
        alarm, rel=Z / np.sqrt(1000)
    )  # it has over 1,000 effective events


def test_consistency_favours_what_a_source_can_make():
    """The arms of H1 and L1 are nearly opposite, and so are a source's phases in them."""
    statistics = {
        "matched_filter": {},
        "consistent": {"model": "matched_filter", "combine": "consistency"},
    }
    short = {"signal": BURSTS | {"width": 0.003, "frequency": 90}, "bank": {"time": True}}
    h = 2 * np.fft.ifft(np.fft.rfft(harness.load(network(**short)).template), 128)
    pairs = [(6, -6), (6, 6), (6, 6j), (12, -4.2)]
    data = np.array([[(a * h).real, (b * h).real] for a, b in pairs])
    scores = harness.score(network(statistics=statistics, **short), data)
    gains = scores["consistent"] ** 2 - scores["matched_filter"] ** 2
    assert gains[0] > gains[2] > 0 > max(gains[1], gains[3])


@pytest.mark.long
def test_a_continuous_search_does_not_depend_on_the_length_of_a_trial():
    statistics = ["matched_filter", "bayes_factor"]
    results = [
        harness.run(
            network(
                {"threshold": 2.3},
                snr=5,
                events={"cluster": 0.25},
                samples=samples,
                statistics=statistics,
                trials=3000,
            ),
            jobs=1,
        )
        for samples in (128, 512)
    ]
    for label in statistics:
        short, long = (curve(each, label).sort_values("false_alarm_rate") for each in results)
        row = short.iloc[0]
        other = [
            np.interp(
                np.log(row["false_alarm_rate"]),
                np.log(long["false_alarm_rate"]),
                long[f"false_dismissal{end}"],
            )
            for end in ("", "_low", "_high")
        ]
        error = (
            np.hypot(row["false_dismissal_high"] - row["false_dismissal_low"], other[2] - other[1])
            / 3.92
        )
        assert 0.1 < other[0] < 0.9
        assert abs(row["false_dismissal"] - other[0]) < Z * error
