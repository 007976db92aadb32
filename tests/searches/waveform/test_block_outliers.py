"""Outliers that last for `tail_length` samples."""

import numpy as np
import pytest
from scipy import stats
from support import MIXTURE, Z, binomial_tail, curve, disagreement, scenario

import harness
from benchmarks.truth import bayes, likelihoods

RUNS = {**MIXTURE, "tail_probability": 0.05, "tail_length": 16}
PRIOR = {"model": "gaussian", "scale": 5.0, "positive": False}


def test_whole_aligned_runs_are_wide_together():
    data = harness.simulate(scenario(noise=RUNS), 5000)
    squares = np.square(data).reshape(-1, 16).sum(axis=1)
    core, wide = stats.chi2(16), stats.chi2(16, scale=100)
    assert stats.kstest(squares, lambda q: 0.95 * core.cdf(q) + 0.05 * wide.cdf(q)).pvalue > 1e-4
    assert abs(np.corrcoef(squares[1:], squares[:-1])[0, 1]) < Z / squares.size**0.5


@pytest.mark.long
@pytest.mark.parametrize(
    ("samples", "length", "signal", "scale"),
    [
        (256, 16, "chirp", 10),
        (64, 4, "sine_gaussian", 3),
        (256, 256, "chirp", 1e3),
        (96, 3, "constant", 1e6),
    ],
)
def test_the_bayes_factor(samples, length, signal, scale):
    noise = {
        **RUNS,
        "sigma": 2.0,
        "tail_length": length,
        "tail_scale": scale,
        "tail_probability": 0.2,
    }
    settings = scenario(samples=samples, noise=noise, signal=signal, prior=PRIOR)
    assert max(bayes.errors(settings, trials=3)) < 1


@pytest.mark.long
def test_every_member_of_a_bank_and_the_slope_at_zero():
    names = ["locally_optimal", "second_order", "bayes_factor"]
    settings = scenario(
        samples=32, noise=RUNS, bank={"time": True, "time_step": 5}, statistics=names
    )
    members = [np.roll(harness.load(settings).template, k) for k in range(0, 32, 5)]
    for x in harness.simulate(settings, 6, snr=7):

        def likelihood(e, s, x=x):
            return likelihoods.run_penalties(RUNS, x[None]) - likelihoods.run_penalties(
                RUNS, x - e[:, None] * s
            )

        down, up = np.transpose([likelihood(np.array([-1e-4, 1e-4]), s) for s in members])
        a, b = (up - down) / 2e-4, -(up + down) / 2e-8
        logs = [likelihoods.log_bayes(lambda e, s=s: likelihood(e, s), PRIOR) for s in members]
        found = harness.score(settings, [x]).iloc[0]
        assert found["locally_optimal"] == pytest.approx(abs(a).max(), rel=1e-5)
        assert found["bayes_factor"] == pytest.approx(np.log(np.mean(np.exp(logs))), abs=1e-4)
        if b.min() > 0:
            assert found["second_order"] == pytest.approx((a * a / 4 / b).max(), rel=1e-3)


@pytest.mark.long
def test_assuming_single_outliers_gives_the_papers_statistics():
    names = ["locally_optimal", "bayes_factor"]
    told = scenario(noise=RUNS, assume={"tail_length": 1}, statistics=names)
    data = harness.simulate(told, 20, snr=3)
    paper = harness.score(scenario(noise={**RUNS, "tail_length": 1}, statistics=names), data)
    np.testing.assert_array_equal(harness.score(told, data), paper)
    assert (abs(harness.score({**told, "assume": {}}, data) - paper).max() > 0.1).all()


@pytest.mark.long
@pytest.mark.parametrize("bank", [None, {"time": True, "time_step": 24}])
def test_the_weighted_matched_filter_follows_the_binomial_sum(bank):
    settings = scenario(
        samples=128, noise=RUNS, signal="constant", bank=bank, trials=50_000, min_false_alarm=1e-10,
        statistics=["matched_filter"],
    )  # fmt: skip
    deep = [1e-2, 1e-4, 1e-7, 1e-10]
    found = curve(harness.run(settings, jobs=1), "matched_filter").loc[deep, "threshold"]
    np.testing.assert_allclose(binomial_tail(found, 8, p=0.05), deep, rtol=0.15)


@pytest.mark.long
def test_weighted_and_plain_trials_agree():
    names = ["clipped", "truncated", "locally_optimal", "bayes_factor"]
    common = {"noise": RUNS, "snr": 5, "statistics": names}
    weighted = harness.run(scenario(trials=30_000, min_false_alarm=1e-6, **common), jobs=1)
    plain = harness.run(scenario(trials=250_000, seed=2, **common), jobs=1)
    for name in names:
        assert disagreement(weighted, plain, name, [1e-2, 1e-3, 1e-4]) < Z


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"samples": 100}, "noise.tail_length is 16.*such as 112"),
        ({"assume": {"tail_length": 5}}, "assume.tail_length is 5"),
        ({"noise": {**RUNS, "spectrum": {"model": "power_law"}}}, "does not apply to coloured"),
        ({"signal": "stochastic", "statistics": ["clipped"]}, "does not apply to a stochastic"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(harness.InputError, match=message):
        harness.load(scenario(**{"noise": RUNS, **changes}))
