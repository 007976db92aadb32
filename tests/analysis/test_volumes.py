"""A population of sources: volumes, their ratios, and efficiency."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from support import Z, cli, gaussian_dismissal, scenario
from support.recordings import recorded, strain, write

import harness
from benchmarks import calibration
from benchmarks.truth import laws
from harness.analysis import curves
from harness.models.population import Population

YEAR = 365.25 * 86400
CHECK = {"statistics": ["clipped", "matched_filter"], "measure": "volume", "tolerance": 0.02}


def sources(**changes):
    return scenario(**{"snr": "population", "noise": "gaussian", "sample_rate": 64, **changes})


def closed_form(alarm, low=3, high=30):
    return integrate.quad(lambda snr: 3 * (1 - gaussian_dismissal(snr, alarm)) / snr**4, low, high)[
        0
    ]


def volumes(result, statistic="matched_filter"):
    rows = result.volume[result.volume["statistic"] == statistic].set_index("false_alarm")
    return rows["volume"], (rows["volume_high"] - rows["volume_low"]) / (2 * 1.96)


@pytest.fixture(scope="module")
def deep():
    check = {**CHECK, "false_alarm": ["1/year", "1/day"]}
    return harness.run(sources(trials=1e5, min_false_alarm="1/year", check=[check]), jobs=1)


def test_volumes_follow_the_closed_form_down_to_one_a_year(deep):
    value, error = volumes(deep)
    assert (abs(value - [*map(closed_form, value.index)]) < Z * error).all()
    assert (abs(value - [1.06 * closed_form(alarm) for alarm in value.index]) > Z * error).all()
    assert (2 * 1.96 * error / value).max() < 0.05
    (row,) = deep.volume.query("statistic == 'matched_filter'").pipe(
        lambda rows: rows[np.isclose(rows["false_alarm_rate"] * YEAR, 1, rtol=1e-6)]
    )["volume"]
    assert row == deep.summary["volume_at_1/year"][0]


def test_other_limits():
    result = harness.run(sources(population={"min": 2, "max": 50}, min_false_alarm=1e-6), jobs=1)
    value, error = volumes(result)
    for alarm, truth in ((1e-3, 0.042578), (1e-6, 0.011662)):
        assert abs(value[alarm] - truth) < Z * error[alarm]


def test_efficiency_follows_the_closed_form(deep):
    rows = deep.efficiency.query("statistic == 'matched_filter' and false_alarm == 1e-6")
    truth = [
        closed_form(1e-6, a, b) / (a**-3 - b**-3) for a, b in rows[["snr_low", "snr_high"]].values
    ]
    error = (rows["efficiency_high"] - rows["efficiency_low"]) / (2 * 1.96)
    assert len(rows) >= 30 and (abs(rows["efficiency"] - truth) < Z * error).all()
    assert error.max() < 0.02


@pytest.mark.extended
def test_intervals_cover_when_the_weakest_sources_are_rarely_found(monkeypatch):
    low = {"population": {"min": 0.2, "max": 200}, "min_false_alarm": 1e-8, "samples": 4}
    settings = scenario(
        **low, snr="population", noise="gaussian", signal="constant", statistics=["matched_filter"]
    )
    alarms = np.array([1e-4, 3.16228e-5])
    truth = laws.volume(laws.shifted(laws.normal, False), alarms, 0.2, 200)

    def chance_of_so_few_covering():
        results = [harness.run({**settings, "seed": seed}, jobs=1) for seed in range(80)]
        assert all("hardly ever found, but" in result.warnings[0] for result in results)
        rows = [result.volume.set_index("false_alarm").loc[alarms] for result in results]
        held = [(each["volume_low"] < truth) & (truth < each["volume_high"]) for each in rows]
        return stats.binom.cdf(np.sum(held, axis=0).min(), 80, 0.95)

    assert chance_of_so_few_covering() > 1e-3
    model = curves.weak_sources
    monkeypatch.setattr(
        curves, "weak_sources", lambda *given: model(*given)._replace(missing=0, variance=0)
    )
    assert chance_of_so_few_covering() < 1e-3


def test_the_verdict_is_in_sources_at_a_rate(deep):
    ratio = volumes(deep, "clipped")[0] / volumes(deep)[0] - 1
    np.testing.assert_allclose(deep.gaps["gap"], ratio[deep.gaps["false_alarm"]], atol=1e-6)
    assert deep.checks["explanation"].str.match(
        r"clipped finds [\d.]+% ± [\d.]+% fewer sources at .* a"
    )[0]
    assert not deep.warnings


@given(st.floats(0.01, 100), st.floats(1.002, 999))
def test_weighted_injections_have_the_populations_law(low, ratio):
    population = Population(min=low, max=low * ratio)
    snrs = population.draw(np.random.default_rng(0), 20_000)
    weights = population.weights[population.bins(snrs)]
    assert low <= snrs.min() and snrs.max() <= population.max
    for cut in low * ratio ** np.array([0.1, 0.5, 0.9]):
        excess = weights * ((snrs > cut) - (cut**-3 - population.max**-3) / population.volume)
        assert abs(excess.sum()) < Z * np.linalg.norm(excess)


@pytest.mark.extended
def test_bands_on_volumes_and_ratios_cover():
    repeats = 100
    study = calibration.volume_study(repeats, trials=20_000)
    for share in (*study["coverage"], study["gap coverage"], 1 - study["called equivalent"]):
        assert stats.binom.cdf(round(share * repeats), repeats, 0.95) > 1e-4
    assert (abs(np.log(study["width"])) < Z / (2 * repeats) ** 0.5).all()


def test_weak_sources_that_no_trial_shows_are_inside_the_band():
    """Nearly all of this volume is sources found by chance, once in a million."""
    result = harness.run(sources(population={"min": 0.02, "max": 20}, min_false_alarm=1e-6), jobs=1)
    row = result.volume.set_index("false_alarm").loc[1e-6].iloc[0]
    assert 3 * row["volume"] < closed_form(1e-6, 0.02, 20) < row["volume_high"]


@pytest.mark.parametrize(
    ("expect", "order", "outcome"), [("better", 1, "holds"), ("better", -1, "fails")]
)
def test_better_means_a_larger_volume(expect, order, outcome):
    check = {**CHECK, "statistics": CHECK["statistics"][::order], "expect": expect}
    check["false_alarm"] = [0.01, 0.02]
    result = harness.run(scenario(snr="population", check=[check]), jobs=1)
    assert result.checks["outcome"][0] == outcome
    assert (result.gaps["gap"] * order > 0).all()


def test_nothing_is_divided_by_a_volume_that_is_not_known():
    noise = {"model": "gaussian_mixture", "tail_scale": 1e4}
    result = harness.run(
        sources(noise=noise, check=[{**CHECK, "false_alarm": [1e-3, 1e-3]}]), jobs=1
    )
    assert result.checks["verdict"][0] == "inconclusive"
    assert "Name the better statistic second" in result.checks["explanation"][0]


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({}, "volume of matched_filter, clipped depends on population.min"),
        ({"population": {"min": 6}, "min_false_alarm": "1/year"}, "depends on population.min"),
        ({"population": {"max": 8}, "min_false_alarm": "1/year"}, "depends on population.max"),
        ({"noise": "gaussian_mixture", "check": [CHECK]}, "ratio of clipped to matched_filter"),
        ({"snr": 3, "population": {"min": 2}}, "has no effect"),
    ],
)
def test_an_answer_that_depends_on_a_limit_says_so(changes, text):
    assert text in " ".join(harness.run(sources(**changes), jobs=1).warnings)


@pytest.mark.long
def test_resuming_and_more_workers_change_nothing(here):
    settings = sources(trials=60_000, min_false_alarm="1/day", check=[CHECK])
    harness.run({**settings, "trials": 25_001}, out=".", jobs=1, plots=False)
    harness.run(settings, out=".", jobs=2, plots=False)
    stored, whole = harness.open_result("results/scenario"), harness.run(settings, jobs=1)
    for name in ("volume", "efficiency", "gaps", "curves"):
        pd.testing.assert_frame_equal(getattr(stored, name), getattr(whole, name), check_exact=True)


def test_a_run_stops_once_its_volumes_are_precise():
    result = harness.run(sources(trials=1e6, stop={"band_width": 0.03}), jobs=1)
    value, error = volumes(result)
    assert result.summary["stopped"][0] == "bands narrow"
    assert 0.015 < (2 * 1.96 * error / value).loc[1e-3:0.1].max() <= 0.03


def test_a_baseline_is_judged_by_its_volume():
    def run(**changes):
        return harness.run(sources(trials=2e5, min_false_alarm="1/year", **changes), jobs=1)

    baseline, rates = run(), ("1/year", "1/day")
    assert harness.check_against(run(seed=2), baseline, false_alarm=rates).exit_status == 0
    worse = run(seed=2, statistics={"matched_filter": {}, "clipped": {"level": 0.7}})
    checks = harness.check_against(worse, baseline).checks
    assert list(checks["outcome"]) == ["holds", "fails"]
    assert "fewer sources than the baseline" in checks["explanation"][1]
    assert harness.check_against(run(snr=5), baseline).exit_status == 1


def test_a_recording_says_how_much_data_a_rate_would_take(here):
    check = {**CHECK, "false_alarm": ["1/day", "1/hour"]}
    changes = {"snr": "population", "min_false_alarm": "1/year", "check": [check]}
    result = harness.run(recorded(write("a.hdf5", strain(512)), **changes), jobs=1)
    assert "one a year would take about 20 years of data" in " ".join(result.warnings)
    assert "one a day would take about 20 days of data" in result.checks["explanation"][0]
    value, error = volumes(result)
    assert value.index.min() > 1e-3 and result.summary["volume_at_1/year"].isna().all()
    assert (abs(value - [*map(closed_form, value.index)]) < Z * error).all()


def test_kept_scores_read_back_to_the_same_ratio(here):
    run = harness.run(sources(check=[CHECK]), out=".", jobs=1, plots=False, keep_scores=True)
    again = harness.compare("results/scenario/scores/point-0.csv", checks=[CHECK])
    assert (abs(again.gaps["gap"] - run.gaps["gap"]) < run.gaps["gap_high"] - run.gaps["gap"]).all()


def test_the_command_draws_and_reports(here):
    done = cli("run", "sensitive-volume", "--trials=20000", "--set=samples=64", "--set=check=[]")
    assert done.returncode == 0 and "1/year" in done.stdout, done.stderr
    for name in ("volume", "efficiency"):
        assert Path(f"plots/sensitive-volume/{name}.png").is_file()
    assert 'id="volumes"' in Path("results/sensitive-volume/report.html").read_text()
    ax = harness.plot_volume(harness.open_result("results/sensitive-volume"))
    assert min(ax.lines[-1].get_xdata(), key=lambda x: abs(x - 1)) == pytest.approx(1)


@pytest.mark.long
def test_a_population_may_be_one_point_of_a_sweep_over_snr(here):
    harness.run(
        sources(trials=4000, check=[], sweep={"snr": [2, 5, "population"]}), out=".", jobs=1
    )
    result = harness.open_result("results/scenario")
    assert set(result.efficiency["point"]) == set(result.volume["point"]) == {2}
    assert result.efficiency["snr"].between(3, 30).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"snr": 3, "check": [CHECK]}, 'check.1.measure .* Set snr = "population"'),
        ({"signal": "stochastic", "statistics": ["clipped"]}, "no distance"),
        ({"population": {"min": 40}}, "population: max .* must be more than min"),
        ({"population": {"min": 0}}, "population.min must be at least"),
        ({"population": {"mni": 2}}, "Did you mean min"),
        ({"sampling": "weighted"}, "sampling must be 'auto', 'plain' or 'importance'"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(harness.InputError, match=message):
        harness.load(sources(**changes))
