"""Importance sampling for banks, unknown widths and backgrounds in non-Gaussian noise."""

import numpy as np
import pytest
from scipy import stats
from support import MIXTURE, NOISES, Z, binomial_tail, curve, disagreement, scenario

import harness
from benchmarks.truth import laws
from benchmarks.truth.searches import SPIKE
from harness.scenario.scenario import only_setup
from harness.searches.registry import proposal_for

DEEP = [1e-5, 1e-7, 1e-9]
ANY = {"time": True, "phase": "any"}
COLOURED = {**MIXTURE, "spectrum": {"model": "power_law", "exponent": -1}}
UNKNOWN = {"assume": {"known": False}}
LINEAR = ["matched_filter", "clipped", "locally_optimal"]
PAIR = {"signal": "stochastic", "statistics": ["cross_correlation", "truncated", "locally_optimal"]}


def thresholds(name="matched_filter", **changes):
    defaults = {"trials": 50_000, "min_false_alarm": 1e-9, "statistics": [name]}
    result = harness.run(scenario(**{**defaults, **changes}), jobs=1)
    return curve(result, name).loc[DEEP, "threshold"].to_numpy()


def assert_deep(true):
    """A resolved point has an effective sample of 100 or more, so this is 2.5 of its errors."""
    np.testing.assert_allclose(true, DEEP, rtol=0.25)


@pytest.mark.long
@pytest.mark.parametrize("name", ["gaussian_mixture", "student_t"])
def test_a_spike_at_any_time(name):
    found = thresholds(noise=name, signal=SPIKE, bank={"time": True})
    assert_deep(64 * 2 * laws.one_sample(NOISES[name])(found))


@pytest.mark.long
def test_a_bank_of_long_templates():
    assert_deep(binomial_tail(thresholds(signal="constant", bank={"time": True}), 64))


@pytest.mark.long
def test_tones_at_any_time_and_phase():
    bank = {**ANY, "frequency": [k / 64 for k in range(5, 25)]}
    found = thresholds(noise=COLOURED, signal="sinusoid", bank=bank, trials=20_000)
    assert_deep(20 * laws.radius(0.01, 10)(found, 0))


@pytest.mark.long
def test_any_phase_with_an_unknown_variance():
    tone = {"model": "sinusoid", "frequency": 0.25}
    found = thresholds(noise="gaussian", signal=tone, bank={"phase": "any"}, **UNKNOWN)
    assert_deep(stats.beta.sf(found**2 / 64, 1, 31))


@pytest.mark.long
def test_a_width_that_is_measured_from_the_median():
    found = thresholds(noise="laplace", samples=32, signal=SPIKE, trials=200_000, **UNKNOWN)
    assert_deep(laws.over_the_median(32, stats.laplace.sf)(found / np.log(2), 0))


def test_the_cross_correlation_of_mixtures():
    """By inverting the generating function of a product, along a line inside its first pole."""
    found = 64 * thresholds("cross_correlation", signal="stochastic", trials=200_000)
    s, step = 0.008 + 1j * np.linspace(-2, 2, 40_001), 1e-4
    terms = [(0.99**2, 1), (2 * 0.99 * 0.01, 100), (0.01**2, 1e4)]
    generating = sum(p / np.sqrt(1 - s * s * v) for p, v in terms) ** 64
    assert_deep((np.exp(-np.outer(found, s)) @ (generating / s)).real * step / (2 * np.pi))


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {"bank": {**ANY, "time_step": 8}, "statistics": LINEAR},
        {
            "bank": {"time": True, "time_step": 16},
            "signal": "sine_gaussian",
            "statistics": ["bayes_factor"],
        },
        {
            "noise": COLOURED,
            "bank": {"phase": 3},
            "prior": {"positive": True},
            "statistics": LINEAR,
        },
        {**UNKNOWN, "statistics": [*LINEAR, "bayes_factor"]},
        {**PAIR, "statistics": [*PAIR["statistics"], "bayes_factor"]},
        {**PAIR, **UNKNOWN, "noise": "student_t", "statistics": PAIR["statistics"][:2]},
    ],
    ids=["any phase", "burst", "coloured", "unknown width", "background", "unknown background"],
)
def test_weighted_and_plain_trials_agree(changes):
    weighted = harness.run(scenario(snr=5, trials=60_000, min_false_alarm=1e-5, **changes), jobs=1)
    plain = harness.run(scenario(snr=5, trials=60_000, seed=2, **changes), jobs=1)
    for name in changes["statistics"]:
        # A background in heavy tails needs more trials than these to be sure of its depth.
        assert curve(weighted, name).index.min() == 1e-5 or changes.get("signal") == "stochastic"
        assert disagreement(weighted, plain, name, [0.1, 1e-2, 1e-3]) < Z
        levels = curve(plain, name)["threshold"][::-1]
        true = np.interp(curve(weighted, name).loc[1e-2, "threshold"], levels, levels.index)
        assert true == pytest.approx(1e-2, rel=0.3)


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [{"bank": ANY, "noise": COLOURED}, {"bank": ANY, "samples": 1100}, UNKNOWN, {**PAIR}],
    ids=["coloured", "binned", "unknown width", "background"],
)
def test_weights_average_one(changes):
    proposal = proposal_for(only_setup(harness.load(scenario(**changes))), 1e-3)
    rng, weights = np.random.default_rng(1), []
    while len(weights) < 12_000:
        weights += list(proposal.weigh(proposal.draw(rng)))
    assert abs(np.mean(weights) - 1) < Z * stats.sem(weights) < 0.1
