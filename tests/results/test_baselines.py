"""Results against a baseline."""

import pytest
from support import scenario

import harness
from harness.models.noise.huber import HuberDensity
from harness.searches.registry import search_for
from harness.statistics.clipped import Clipped


def run(**changes):
    return harness.run(scenario(**{"samples": 256, "snr": 4, "trials": 400_000, **changes}), jobs=1)


@pytest.fixture(scope="module")
def baseline():
    return run()


@pytest.mark.long
@pytest.mark.parametrize("seed", [2, 3, 4])
def test_an_honest_rerun_passes(baseline, seed):
    found = harness.check_against(run(seed=seed), baseline)
    assert found.exit_status == 0
    assert found.differences == [f"seed is {seed}, and 1 in the baseline."]


@pytest.mark.long
def test_five_percent_in_snr_fails(baseline):
    result = run(seed=2, snr=4.2)
    assert list(harness.check_against(result, baseline).checks["verdict"]) == ["different"] * 2
    with pytest.raises(AssertionError, match=r"(?s)misses fewer signals.*snr is 4.2, and 4.0"):
        harness.assert_checks(result, against=baseline)


@pytest.mark.long
def test_a_subtly_broken_statistic_fails(baseline, monkeypatch):
    """It clips at a level that is too high by a factor of √2."""
    monkeypatch.setattr(Clipped, "influence", lambda self, *_: HuberDensity(self.level * 2**0.5))
    search_for.cache_clear()
    found = harness.check_against(run(seed=2), baseline, tolerance=0.01)
    search_for.cache_clear()
    assert found.checks.set_index("first").loc["clipped", "verdict"] == "different"
    assert found.exit_status == 1


@pytest.mark.parametrize("trials", [10, 500, 5000])
def test_too_few_trials_on_either_side_never_pass(baseline, trials):
    few = run(trials=trials)
    assert harness.check_against(few, baseline).exit_status == 3
    if trials > 10:
        assert harness.check_against(baseline, few).exit_status == 3


def test_a_missing_statistic_or_point_fails():
    both = run(sweep={"snr": [4, 3]}, trials=2000)
    fewer = run(sweep={"snr": [3.0]}, statistics=["clipped"], trials=2000)
    found = harness.check_against(fewer, both, tolerance=0.9)
    assert list(found.checks["outcome"]) == ["fails", "fails", "fails", "holds"]
    assert "lacks the point snr = 4" in found.checks["explanation"][0]
    assert harness.check_against(both, fewer, tolerance=0.9).exit_status == 0


def test_the_assertion_helper(baseline):
    check = {"statistics": ["clipped", "matched_filter"], "expect": "better"}
    harness.assert_checks(run(check=[check], trials=20_000))
    with pytest.raises(AssertionError, match="inconclusive"):
        harness.assert_checks(run(check=[check], trials=200))
    with pytest.raises(AssertionError, match="nothing to assert"):
        harness.assert_checks(baseline)


@pytest.mark.long
def test_a_baseline_near_zero_is_judged_where_it_says_something():
    deep = {"trials": 200_000, "min_false_alarm": 1e-9, "statistics": ["clipped"]}
    baseline = run(snr=8, **deep)
    assert harness.check_against(run(snr=8, seed=2, **deep), baseline).exit_status == 0
    assert harness.check_against(run(snr=7, seed=2, **deep), baseline).exit_status == 1


def test_a_baseline_that_says_nothing_cannot_pass():
    loud = {"trials": 20_000, "statistics": ["clipped"]}
    found = harness.check_against(run(snr=10, **loud), run(snr=12, **loud))
    assert found.exit_status == 3 and "could go unseen" in found.checks["explanation"][0]


def test_points_are_matched_by_meaning():
    spellings = [{"model": "huber", "boundary": 2}, {"sigma": 1, "boundary": 2.0, "model": "huber"}]
    one, two = (run(trials=20_000, sweep={"noise": [each]}) for each in spellings)
    assert harness.check_against(one, two, tolerance=0.1).exit_status == 0


def test_trials_of_another_length_are_compared_at_equal_rates():
    def volumes(**changes):
        common = {"noise": "gaussian", "statistics": ["matched_filter"], "snr": "population"}
        return run(**common, **{"samples": 16, "min_false_alarm": "1/year", **changes})

    baseline, rates = volumes(sample_rate=16), ("1/year", "1/day")
    shorter, a_little = volumes(sample_rate=256), volumes(sample_rate=17, seed=2)
    for named in (rates, None):
        found = harness.check_against(shorter, baseline, false_alarm=named)
        assert found.exit_status == 1 and "fewer sources" in found.checks["explanation"][0]
    assert harness.check_against(a_little, baseline, false_alarm=rates).exit_status == 0
    per_trial = harness.check_against(shorter, baseline, false_alarm=(0.01, 0.1))
    assert per_trial.exit_status == 0 and "per trial" in per_trial.differences[-1]
    with pytest.raises(harness.InputError, match="no length in seconds"):
        harness.check_against(
            volumes(min_false_alarm=None, trials=999), baseline, false_alarm=rates
        )


def test_a_range_between_the_curves_false_alarms_is_judged(baseline):
    assert harness.check_against(baseline, baseline, false_alarm=(0.0101, 0.012)).exit_status == 0
