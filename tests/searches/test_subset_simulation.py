"""Deep tails for statistics that look nothing like a matched filter."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import NOISES, Z, curve, deviation, scenario

import harness
from benchmarks.truth import laws, limited_bursts, users
from harness.models.noise import FAMILIES
from harness.scenario.scenario import only_setup
from harness.searches.core.subset_simulation import strata
from harness.searches.core.subset_simulation.glitch_scores import GlitchScores
from harness.searches.core.subset_simulation.normal_scores import NormalScores
from harness.searches.core.subset_simulation.population import (
    Population,
    Term,
    choose_levels,
    climb,
)
from harness.searches.registry import search_for

ALARMS = np.array([1e-2, 1e-4, 1e-6, 1e-8])


def deep(function, **more):
    settings = {"samples": 32, "noise": "gaussian", "signal": "constant", "trials": 40_000}
    return scenario(**settings | more, statistics=users.own(function), min_false_alarm=1e-8)


def off(result, function, law, snr, alarms=ALARMS):
    return deviation(result, function.__name__, alarms, laws.dismissal(law, alarms, snr))


@pytest.mark.parametrize(
    "noise",
    [*NOISES.values(), {"model": "student_t", "dof": 0.5}, {"model": "generalized_gaussian",
    "shape": 4.0},
     {"model": "gaussian_mixture", "tail_probability": 1e-6, "tail_scale": 1e6}],
    ids=str,
)  # fmt: skip
def test_normal_variates_become_the_noise_at_the_same_quantile(noise):
    family = FAMILIES[noise["model"]](**{k: v for k, v in noise.items() if k != "model"})
    normals = np.array([[[0.1, 1.0, -2.5, 4.0, 6.0, -8.0]]])
    values = NormalScores(family, 1, 6).noise_from(normals)
    np.testing.assert_array_equal(np.sign(values), np.sign(normals))
    tails = laws.one_sample(noise)(abs(values.ravel()))
    np.testing.assert_allclose(tails, stats.norm.sf(abs(normals.ravel())), rtol=2e-3)


@pytest.mark.parametrize(("parts", "length"), [(2, 1), (1, 4)])
def test_so_do_frequency_bins_and_blocks_of_outliers(parts, length):
    family = FAMILIES["laplace"]()
    if length > 1:
        family = FAMILIES["gaussian_mixture"](tail_probability=0.2, tail_length=length)
    rng, transform = np.random.default_rng(0), NormalScores(family, parts, 8)
    family.draw(rng, drawn := np.empty((parts, 5000, 8)))
    normals = rng.standard_normal(drawn.shape)
    ours, theirs, plain = (
        transform.squares(x).ravel() for x in (transform.noise_from(normals), drawn, normals)
    )
    assert stats.ks_2samp(ours, theirs).pvalue > 1e-5 > stats.ks_2samp(plain, theirs).pvalue


def test_subset_simulation_is_unbiased_even_with_eight_trials():
    rng = np.random.default_rng(0)

    def population(count):
        return Population(rng, [Term(1, 2, np.copy)], lambda block: block[0, :, 0], count)

    levels = choose_levels(population(200), 1e-2, moves=5)
    found = np.array([[*climb(population(8), levels)][-1] for _ in range(1000)])
    assert abs(found.mean() - stats.norm.sf(levels.scores[-1])) < Z * stats.sem(found)
    assert Z * stats.sem(found) < found.mean() / 4


@pytest.mark.parametrize(
    ("function", "law", "more"),
    [
        (users.energy, users.chi_square(32), {"snr": 7}),
        pytest.param(
            users.largest_sample,
            users.largest_of(32, laws.normal),
            {"snr": 21},
            marks=pytest.mark.long,
        ),
        pytest.param(
            users.median_sample,
            users.median_of(32, stats.laplace.sf),
            {"snr": 7, "noise": "laplace", "prior": {"positive": True}},
            marks=pytest.mark.long,
        ),
    ],
    ids=["energy", "largest sample", "median in Laplace noise"],
)
def test_the_curve_is_right_to_one_in_a_hundred_million(function, law, more):
    result = harness.run(deep(function, **more), jobs=1)
    assert (
        off(result, function, law, more["snr"]) < Z < off(result, function, law, 0.95 * more["snr"])
    )


def test_normal_variates_become_glitches_of_each_class_at_their_rates():
    glitches = [{"model": "blip", "rate": 0.5}, {"model": "sine_gaussian", "rate": 1.5}]
    loaded = harness.load(
        scenario(noise={"model": "gaussian", "glitches": glitches}, sample_rate=512)
    )
    processes = search_for(only_setup(loaded)).experiment.glitch_injector.processes
    transform, mean = GlitchScores(processes, 2, 12), sum(each.mean for each in processes)
    events = transform.events_from(np.random.default_rng(0).standard_normal((5000, transform.size)))
    counts = sum(np.bincount(own.trials, minlength=5000) for _, own in events)
    assert counts.min() == 2
    expected = stats.poisson(mean).expect(lb=2, conditional=True)
    assert abs(counts.mean() - expected) < Z * stats.sem(counts)
    assert (
        stats.binomtest(events[0][1].trials.size, counts.sum(), processes[0].mean / mean).pvalue
        > 1e-5
    )


@pytest.mark.parametrize(("function", "share"), [(users.correlation, 1 / 8), (users.energy, 1)])
def test_subset_simulation_is_seldom_run_where_the_proposals_suffice(function, share):
    search = search_for(only_setup(harness.load(deep(function))))
    trained = search.proposal(1e-8).trained(None)
    assert trained.runs == search.proposal(1e-8).trained(trained.learned()).runs
    assert {run.share for run in trained.runs} == {share}


@pytest.mark.long
def test_wrong_weights_are_caught(monkeypatch):
    def halved(population, levels):
        return (probability / 2 for probability in climb(population, levels))

    monkeypatch.setattr(strata, "climb", halved)
    result = harness.run(deep(users.energy, snr=7), jobs=1)
    assert off(result, users.energy, users.chi_square(32), 7, ALARMS[:3]) > Z


@pytest.mark.long
def test_an_outlier_far_rarer_than_the_trials_is_found_away_from_the_template():
    noise = {"model": "gaussian_mixture", "tail_probability": 1e-7, "tail_scale": 100.0}
    settings = deep(
        users.largest_sample, noise=noise, signal={"model": "sine_gaussian", "width": 0.5}
    )
    threshold = curve(harness.run(settings, jobs=1), "largest_sample").loc[1e-7, "threshold"]
    true_alarm = users.largest_of(32, laws.one_sample(noise))(np.array([threshold]), 0)[0]
    assert threshold > 200
    assert abs(np.log(true_alarm / 1e-7)) < Z / 20**0.5  # a resolved point has 20 events or more


@pytest.mark.long
def test_a_score_that_gives_no_sign_of_its_tail_stops_with_a_warning():
    """The proposals find the matched filter's half of its false alarms, and nothing the rest."""

    def floored(data, context):
        along = data[:, 0] @ context.templates[0]
        return np.maximum(np.maximum(along, data[:, 0, :2] @ [0.5**0.5, -(0.5**0.5)]), 5.5)

    result = harness.run(deep(floored, trials=10_000), jobs=1)
    assert not (result.curves["false_alarm"] < 1e-4).any()
    assert any("floored does not reach min_false_alarm" in text for text in result.warnings)


@pytest.mark.long
def test_resuming_with_two_workers_changes_nothing(here):
    settings = deep(users.energy, trials=6000)
    harness.run({**settings, "trials": 1300}, out=".", jobs=1, plots=False)
    resumed = harness.run(settings, out=".", jobs=2, plots=False)
    assert resumed.manifest["trials_reused"] == 2600
    pd.testing.assert_frame_equal(resumed.curves, harness.run(settings, jobs=1).curves)


def test_runs_that_only_some_replicates_make_still_give_their_levels_probabilities():
    """One run is made in a quarter of the replicates, and the other gives no early trials."""
    statistics = users.own(users.energy) | users.own(users.correlation)
    search = search_for(only_setup(harness.load(deep(users.energy) | {"statistics": statistics})))
    sampler, rng = search.proposal(1e-2).trained(None), np.random.default_rng(0)
    first, second = sampler.runs
    runs = [
        first._replace(share=0.25),
        second._replace(share=1.0, allocations=[0, 0, 3, *second.allocations[3:]]),
    ]
    sums = []
    for _ in range(400):
        drawn, factor = sampler._strata.draw(rng, runs, 32, 64)
        density, _ = sampler._strata.ratios(runs, drawn.block, drawn.glitches)
        energies = np.square(drawn.block[0]).sum(axis=1)
        sums.append(np.mean(factor / density * (energies > stats.chi2.isf(0.05, 32))))
    assert abs(np.mean(sums) - 0.05) < Z * stats.sem(sums) < 0.02


def rare_glitches(events=True, depth=1e-10):
    return limited_bursts.settings_for(4, "truncated", 4, 5, 1e-6, depth, events) | {"snr": 10}


def test_built_in_statistics_are_followed_only_far_under_the_rate_of_glitches():
    search = search_for(only_setup(harness.load(rare_glitches())))
    assert search.replicate_trials(2e-9) is None
    assert search.replicate_trials(5e-10) == 512


@pytest.mark.long
@pytest.mark.parametrize("events", [True, pytest.param(False, marks=pytest.mark.extended)])
def test_truncation_among_rare_glitches_has_the_threshold_of_its_exact_law(events):
    settings = rare_glitches(events) | {"trials": 30_000}
    result, law = harness.run(settings, jobs=1), limited_bursts.law(settings, "truncated")
    alarms = np.array([1e-4, 1e-7, 1e-9, 1e-10])
    right, wrong = (laws.dismissal(law, factor * alarms, 10) for factor in (1, 3))
    assert deviation(result, "truncated", alarms, right) < Z
    assert deviation(result, "truncated", alarms[2:], wrong[2:]) > Z
    true_alarms = law(curve(result, "truncated").loc[alarms, "threshold"].to_numpy(), 0)
    assert abs(np.log(true_alarms / alarms)).max() < Z / 20**0.5  # 20 events or more
