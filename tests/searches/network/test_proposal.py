"""Importance sampling of a network, against time slides and ordinary Monte Carlo."""

import numpy as np
import pytest
from support import MIXTURE, Z, curve, disagreement
from support.networks import PAIR, network

import harness
from benchmarks.truth import networks
from harness.searches.network.proposals import added_glitch

GLITCHY = {
    "model": "gaussian",
    "glitches": [{"model": "blip", "rate": 0.05, "snr": {"min": 6, "max": 30}}],
}
CASES = {
    "heavy tails": {
        "rules": {"threshold": 3},
        "noise": MIXTURE | {"L1": {"model": "student_t"}},
        "statistics": ["locally_optimal"],
    },
    "glitches": {"noise": GLITCHY, "statistics": {"capped": {"model": "matched_filter", "cap": 9}}},
}
# Among heavy tails there are five effective events in 1,000 trials at 1e-6, and 300 are wanted.
TRIALS = {"heavy tails": 70_000, "glitches": 30_000}


def deviations_from_slides(case):
    """How far the importance-sampled rates are from the slides', in standard errors."""
    slid = harness.run(
        harness.load(network(**CASES[case], trials=150_000), overrides={"network.slides": True}),
        jobs=1,
    ).slides
    weighted = harness.run(
        network(**CASES[case], trials=TRIALS[case], min_false_alarm=1e-7), jobs=1
    ).curves
    assert weighted["false_alarm"].min() <= 1e-6
    slid = slid[slid["false_alarm"] < 1e-4]
    logs = np.interp(
        slid["threshold"], weighted["threshold"][::-1], np.log(weighted["false_alarm"][::-1])
    )
    # The slides' intervals reach about 2.7 errors, and the weights have over 300 effective events.
    errors = np.hypot(np.log(slid["false_alarm_high"] / slid["false_alarm_low"]) / 5.4, 300**-0.5)
    assert slid["false_alarm"].min() < 1e-5
    return abs(logs - np.log(slid["false_alarm"])) / errors


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_weighted_false_alarms_are_those_that_slides_count(case):
    assert deviations_from_slides(case).max() < Z


@pytest.mark.extended
def test_that_would_catch_a_wrong_density_of_aimed_glitches(monkeypatch):
    original = added_glitch.AddedGlitch.ratios_coinciding
    monkeypatch.setattr(
        added_glitch.AddedGlitch,
        "ratios_coinciding",
        lambda *given: [each / 3 for each in original(*given)],
    )
    assert deviations_from_slides("glitches").max() > Z


def energy(data, context):
    return np.square(data).sum(axis=(1, 2))


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {"rules": {"detectors": [*PAIR, "V1"], "threshold": 3}},
        {"rules": {"threshold": 3}, "events": {"cluster": 0.1}},
        {"statistics": {"own": {"model": "python", "per": "trial", "function": energy}}, "snr": 8},
    ],
)
def test_weighted_curves_are_the_ordinary_ones(changes):
    plain = harness.run(network(**changes, trials=30_000, sampling="plain"), jobs=1)
    weighted = harness.run(network(**changes, trials=12_000, min_false_alarm=1e-6, seed=2), jobs=1)
    (label,) = set(plain.curves["statistic"])
    assert disagreement(plain, weighted, label, [1e-3]) < Z
    assert curve(weighted, label).index.min() <= 1e-5


@pytest.mark.long
def test_a_slice_of_the_truth_study():
    rows = networks.study(6, 1, jobs=1)
    assert set(rows["measure"]) == {"volume", "rate", "ratio of volumes"}
    assert set(rows["kind"]) == set(networks.KINDS)
    assert rows["off"].max() < 2.3  # half-widths, which is 4.5 standard errors
