"""Importance sampling among glitches."""

import numpy as np
import pytest
from scipy import stats
from support import MIXTURE, Z, curve, disagreement, scenario
from support.glitches import ANY, INSPIRAL, LIGO, physical

import harness
from benchmarks.truth import glitches
from harness.scenario.scenario import only_setup
from harness.searches.registry import proposal_for, untrained_proposal_for
from harness.searches.waveform.proposals.cross_entropy import GlitchProposal

IN_TIME = {"domain": "time"}


def forget():
    proposal_for.cache_clear()
    untrained_proposal_for.cache_clear()


@pytest.mark.long
def test_one_glitch_an_hour_is_followed_to_one_false_alarm_a_year():
    more, survival = glitches.matched_glitches(5.0, 1 / 3600, 7.5, 30.0, 1.33)
    result = harness.run(scenario(**more, trials=60_000, min_false_alarm="1/year"), jobs=1)
    rows = curve(result, "matched_filter")[::8]
    assert rows["false_alarm_rate"].min() < 3.2e-8
    np.testing.assert_allclose(2 * survival(rows["threshold"].to_numpy()), rows.index, rtol=0.25)


@pytest.mark.long
def test_false_alarms_that_take_two_glitches_against_their_exact_law():
    more, survival = glitches.matched_glitches(5.0, 2.0, 15.0, 15.0, 1.0)
    result = harness.run(scenario(**more, trials=60_000, min_false_alarm=1e-5), jobs=1)
    rows = curve(result, "matched_filter")[::3]
    assert rows["threshold"].max() > 15 + 5
    np.testing.assert_allclose(2 * survival(rows["threshold"].to_numpy()), rows.index, rtol=0.3)


@pytest.mark.long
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
        forget()
        row = harness.run(settings, jobs=1).volume.query("false_alarm_rate > 3.1e-8").iloc[0]
        if row["false_alarm_rate"] > 3.2e-8:  # the curve stops short
            return np.inf
        return abs(row["volume"] - 2.9e-5) / (row["volume_high"] - row["volume_low"]) * 2 * 1.96

    assert error() < Z
    monkeypatch.setattr(
        "harness.searches.waveform.proposals.clusters._mean_counts", lambda *_: np.empty(0)
    )
    # Subset simulation would find the pairs by itself.
    monkeypatch.setattr("harness.searches.waveform.search.FAR_UNDER_GLITCHES", 0.0)
    assert error() > Z
    forget()


@pytest.mark.long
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


@pytest.mark.long
@pytest.mark.parametrize(
    ("noise", "bank"),
    [(LIGO, ANY), pytest.param({**MIXTURE, "tail_length": 4}, None, marks=pytest.mark.extended)],
)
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


@pytest.mark.long
def test_a_run_learns_its_proposal_once_and_stores_it(tmp_path, monkeypatch):
    more, _ = glitches.matched_glitches(5.0, 0.1, 7.5, 30.0, 1.33)
    settings, trainings = scenario(**more, min_false_alarm=1e-6), []
    train = GlitchProposal._train
    monkeypatch.setattr(GlitchProposal, "_train", lambda self: trainings.append(train(self)))
    for trials in (2000, 6000):
        forget()
        resumed = harness.run({**settings, "trials": trials}, out=tmp_path, jobs=1, plots=False)
    assert len(trainings) == 1
    assert resumed.curves.equals(harness.run({**settings, "trials": 6000}, jobs=2).curves)

    learned = proposal_for(only_setup(harness.load(settings)), 1e-6)
    restored, untrained = learned.trained(learned.learned()), learned.trained(b"")
    blocks, weights = zip(
        *(
            each.sample(np.random.default_rng(1), slice(None))
            for each in (learned, restored, untrained)
        ),
        strict=True,
    )
    np.testing.assert_array_equal(blocks[1], blocks[0])
    np.testing.assert_array_equal(weights[1], weights[0])
    assert not np.array_equal(weights[2], weights[0])
