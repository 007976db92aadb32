"""What `sampling = "auto"` chooses, and what that must leave as it was."""

import numpy as np
import pandas as pd
import pytest
from support import MIXTURE, Z, cli, curve, deviation, scenario, standard_error

import harness
from harness.scenario.scenario import points_of

PAIR = ["clipped", "matched_filter"]


def own(data, template):
    return abs(data @ template)


@pytest.mark.parametrize(
    ("changes", "weighted"),
    [
        ({}, True),
        ({"noise": "gaussian", "assume": {"known": False}}, True),
        ({"noise": "gaussian", "signal": "stochastic", "statistics": ["cross_correlation"]}, True),
        ({"sampling": "plain"}, False),
        ({"trials": 5000}, False),
        ({"check": [{"statistics": PAIR, "false_alarm": [0.05, 0.5]}]}, True),
        ({"statistics": {"own": own, "clipped": {}}}, False),
        ({"statistics": {"own": own}, "min_false_alarm": 1e-6}, True),
        ({"statistics": {"truncated": {"level": 1}}}, False),
        ({"noise": {**MIXTURE, "tail_scale": 1e4}}, False),
        ({"assume": {"sigma": 3}}, False),
        ({"samples": 8}, False),
        ({"bank": {"time": True}}, False),
    ],
)
def test_the_choice(changes, weighted):
    (point,) = points_of(harness.load(scenario(**changes)))
    assert bool(point.weighting.depth) == weighted


def test_weights_narrow_the_bands_and_keep_the_curve():
    weighted, plain = (harness.run(scenario(sampling=s), jobs=1) for s in ("auto", "plain"))
    alarms = [0.1, 0.01, 1e-3]
    for name in PAIR:
        exact = harness.exact_curves(scenario(), alarms).query("statistic == @name")
        truth = exact.set_index("false_alarm").loc[alarms, "false_dismissal"].to_numpy()
        assert deviation(weighted, name, alarms, truth) < Z
        assert deviation(weighted, name, alarms, truth + 0.04) > Z
        errors = [standard_error(curve(each, name))[1e-3] for each in (weighted, plain)]
        assert errors[0] < errors[1] / 2
        assert set(curve(plain, name).index) <= set(curve(weighted, name).index)


def test_the_trials_depend_on_neither_their_number_nor_the_statistics():
    first = harness.run(scenario(trials=10_000), jobs=1)
    more = scenario(trials=10_000, statistics=[*PAIR, "truncated", "locally_optimal"])
    pd.testing.assert_frame_equal(
        curve(first, "clipped"), curve(harness.run(more, jobs=1), "clipped")
    )
    longer = harness.run(scenario(trials=12_000, check=[{"statistics": PAIR}]), jobs=1)
    assert longer.manifest["points"][0]["streams"] == first.manifest["points"][0]["streams"]


def test_kept_scores_are_plain_unless_weights_are_asked_for(here):
    for sampling, columns in (("auto", []), ("importance", ["weight"])):
        settings = scenario(trials=10_000, sampling=sampling)
        result = harness.run(settings, out=sampling, jobs=1, plots=False, keep_scores=True)
        scores = pd.read_csv(result.folder / "scores/point-0.csv")
        assert list(scores) == ["signal", "trial", *settings["statistics"], *columns]
        assert np.sum(scores["signal"] == 0) == 10_000


@pytest.mark.long
def test_the_run_says_which_it_chose_and_bounds_the_first_gap(here):
    assert (
        "30,000 trials, importance sampling" in cli("run", "--no-plots", "--trials", 30_000).stdout
    )
    assert harness.open_result("results/heavy-tails").checks["gap_bound"][0] < 0.004
    assert (
        "ordinary Monte Carlo" in cli("run", "heavy-tails", "--no-plots", "--trials", 2000).stdout
    )
