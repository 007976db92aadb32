"""The three verdicts and their error rates. `benchmarks/calibration.py` is the larger study."""

import numpy as np
import pytest
from scipy import stats
from support import scenario

import harness
from benchmarks import calibration
from harness.engine.collector import Collector
from harness.results.status import read_status


def judged(check, **changes):
    checks = [{"statistics": ["clipped", "matched_filter"], "false_alarm": [0.01, 0.1], **check}]
    return harness.run(scenario(check=checks, **changes), jobs=1)


@pytest.mark.parametrize(
    ("check", "verdict", "status"),
    [
        ({"expect": "better"}, "different", 0),
        ({"expect": "better", "statistics": ["matched_filter", "clipped"]}, "different", 1),
        ({"expect": "different", "statistics": ["matched_filter", "clipped"]}, "different", 0),
        ({"expect": "equivalent"}, "different", 1),
        ({"expect": "equivalent", "tolerance": 0.9}, "equivalent", 0),
        ({"expect": "better", "tolerance": 0.9}, "equivalent", 1),
        ({}, "different", 0),
        ({"expect": "equivalent", "tolerance": 0.9, "false_alarm": [1e-9, 0.1]}, "inconclusive", 3),
        ({"expect": "equivalent", "false_alarm": [1e-9, 0.1]}, "different", 1),
        ({"expect": "different", "false_alarm": [1e-9, 0.1]}, "different", 0),
        # Where the curves are unresolved, they may cross.
        ({"expect": "better", "false_alarm": [1e-9, 0.1]}, "different", 3),
        (
            {
                "expect": "better",
                "statistics": ["matched_filter", "clipped"],
                "false_alarm": [1e-9, 0.1],
            },
            "different",
            1,
        ),
    ],
)
def test_expectations_and_exit_statuses(check, verdict, status):
    result = judged(check)
    assert (result.checks["verdict"][0], result.exit_status) == (verdict, status)


@pytest.mark.parametrize("trials", [1, 10, 100, 2000])
def test_too_few_trials_never_pass_even_for_identical_statistics(trials):
    names = ["matched_filter", "locally_optimal"]
    result = judged(
        {"statistics": names, "expect": "equivalent"},
        noise="gaussian",
        statistics=names,
        trials=trials,
    )
    assert result.exit_status == 3
    assert "trials" in result.checks["explanation"][0]


@pytest.mark.long
def test_the_suggested_number_of_trials_settles_it():
    first = judged({"expect": "equivalent"}, noise="gaussian", trials=4000)
    needed = first.checks["explanation"][0].split("About ")[1].split()[0].replace(",", "")
    assert judged({"expect": "equivalent"}, noise="gaussian", trials=int(needed)).exit_status == 0


@pytest.mark.parametrize(("snr", "words"), [(30, "nearly every signal"), (0, "chance")])
def test_an_empty_equivalence_is_flagged(snr, words):
    result = judged({}, noise="gaussian", snr=snr, trials=50_000)
    assert result.checks["verdict"][0] == "equivalent"
    assert words in result.warnings[0]


@pytest.mark.long
def test_bands_cover_and_are_not_wide():
    repeats = 150
    study = calibration.plain_study(repeats)
    for coverage in [*study["coverage"], study["gap coverage"]]:
        assert stats.binom.cdf(coverage * repeats, repeats, 0.95) > 1e-4
    # A standard deviation from 150 repeats is good to 6%.
    assert (abs(np.log(study["width"])) < 0.26).all()
    assert stats.binom.sf(study["called equivalent"] * repeats - 1, repeats, 0.05) > 1e-4


@pytest.mark.long
def test_the_study_would_catch_bands_that_are_too_narrow(monkeypatch):
    monkeypatch.setattr("harness.analysis.curves.Z95", 0.5)
    assert stats.binom.cdf(calibration.plain_study(100)["coverage"].min() * 100, 100, 0.95) < 1e-4


@pytest.mark.long
def test_a_part_of_the_range_is_seldom_called_different_wrongly():
    repeats = 150
    study = calibration.partial_study(repeats, trials=5000)
    assert study["called equivalent"] == 0
    assert stats.binom.cdf(study["gap coverage"] * repeats, repeats, 0.95) > 1e-4
    assert stats.binom.sf(study["called different"] * repeats - 1, repeats, 0.05) > 1e-4


@pytest.mark.long
def test_under_a_time_limit_trials_go_to_the_undecided_point():
    """The gap is vast with outliers. Without them it is zero, which takes 10⁹ trials to show."""
    check = {"statistics": ["locally_optimal", "matched_filter"], "tolerance": 1e-8}
    settings = scenario(
        statistics=check["statistics"],
        check=[{**check, "false_alarm": [1e-6, 0.1]}],
        sampling="plain",
        stop={"conclusive": True},
        sweep={"noise.tail_probability": [0.05, 0]},
    )
    harness.run(settings, jobs=1)  # compiles
    result = harness.run({**settings, "trials": 1e11}, jobs=1, time_limit=5)
    decided, undecided = result.summary.drop_duplicates("point").itertuples()
    assert (decided.stopped, undecided.stopped) == ("checks conclusive", "time limit")
    assert decided.signal_trials < 8192 < undecided.signal_trials
    assert list(result.checks["verdict"]) == ["different", "inconclusive"]


def test_status_tells_which_points_have_stopped_while_others_go_on(here, monkeypatch):
    seen, collect = [], Collector.collect

    def watching(*given):
        seen.append(read_status(here / "results/scenario").points)
        collect(*given)

    monkeypatch.setattr(Collector, "collect", watching)
    check = {"statistics": ["clipped", "matched_filter"], "tolerance": 1e-4}
    settings = scenario(check=[check], stop={"conclusive": True}, sweep={"snr": [4, 0]})
    harness.run(settings, out=".", jobs=1, plots=False)
    assert (seen[0], seen[-1]) == (["waiting"] * 2, ["stopped (checks conclusive)", "started"])


def test_stopping_when_conclusive():
    result = judged({"expect": "better"}, trials=1e6, stop={"conclusive": True})
    assert set(result.summary["stopped"]) == {"checks conclusive"}
    assert result.summary["noise_trials"].max() < 20_000
    assert result.exit_status == 0


def test_stopping_when_the_bands_are_narrow():
    stop = {"band_width": 0.03, "false_alarm": [0.01, 0.1]}
    result = harness.run(scenario(trials=1e6, stop=stop), jobs=1)
    rows = result.curves.query("0.01 <= false_alarm <= 0.1")
    assert set(result.summary["stopped"]) == {"bands narrow"}
    assert 0.015 < (rows["false_dismissal_high"] - rows["false_dismissal_low"]).max() <= 0.03


def test_a_point_that_stays_inconclusive_uses_all_its_trials():
    result = judged({"tolerance": 1e-4}, noise="gaussian", stop={"conclusive": True})
    assert set(result.summary["stopped"]) == {"all trials"}
