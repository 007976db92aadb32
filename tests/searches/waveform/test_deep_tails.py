"""Importance sampling: each reported threshold's true false alarm, found independently."""

import numba
import numpy as np
import pytest
from scipy import stats
from support import NOISES, Z, binomial_tail, curve, deviation, disagreement, scenario

import harness
from harness.models.noise import FAMILIES
from harness.scenario.scenario import only_setup
from harness.searches.core.cells import cut_into_cells, locate
from harness.searches.registry import proposal_for
from harness.searches.waveform.proposals.single_template import SingleTemplateProposal

DEEP = [1e-6, 1e-9, 1e-12, 1e-15]
SHALLOW = [1e-2, 1e-3, 1e-4]
LINEAR = ["matched_filter", "clipped", "truncated", "locally_optimal"]


def deep(**changes):
    defaults = {"samples": 256, "snr": 8, "trials": 200_000, "min_false_alarm": 1e-15}
    return scenario(**{**defaults, **changes})


def thresholds(result, name):
    return curve(result, name).loc[DEEP, "threshold"].to_numpy()


def test_gaussian_noise():
    result = harness.run(
        deep(noise="gaussian", statistics=["matched_filter", "bayes_factor"]), jobs=1
    )
    np.testing.assert_allclose(
        2 * stats.norm.sf(thresholds(result, "matched_filter")), DEEP, rtol=0.15
    )
    a = np.sqrt((2 * thresholds(result, "bayes_factor") + np.log(26)) * 26 / 25)
    np.testing.assert_allclose(2 * stats.norm.sf(a), DEEP, rtol=0.15)


@pytest.mark.long
def test_mixture_noise():
    names = ["matched_filter", "clipped", "locally_optimal", "bayes_factor"]
    result = harness.run(deep(signal="constant", samples=1024, statistics=names), jobs=1)
    np.testing.assert_allclose(
        binomial_tail(thresholds(result, "matched_filter"), 1024), DEEP, rtol=0.15
    )
    assert not result.warnings

    # The locally optimal statistic, by the saddlepoint formula of Lugannani and Rice.
    u = np.linspace(-80, 80, 32_001)
    core, tail = 0.99 * stats.norm.pdf(u), 0.01 * stats.norm.pdf(u, scale=10)
    term, chance = u * (core + tail / 100) / (core + tail) / 32, (core + tail) / (core + tail).sum()
    thetas = np.linspace(3, 10, 141)
    tilted = chance * np.exp(np.outer(thetas, term))
    norm = tilted.sum(axis=1)
    mean = tilted @ term / norm
    w = np.sqrt(2 * 1024 * (thetas * mean - np.log(norm)))
    v = thetas * np.sqrt(1024 * (tilted @ term**2 / norm - mean**2))
    logs = np.log(2 * (stats.norm.sf(w) + stats.norm.pdf(w) * (1 / v - 1 / w)))
    true = np.exp(np.interp(thresholds(result, "locally_optimal"), 1024 * mean, logs))
    np.testing.assert_allclose(true, DEEP, rtol=0.15)


def student_sums(dof):
    """The sums of 64 t variates that the run reports at each of the deep false alarms."""
    settings = deep(noise={"model": "student_t", "dof": dof}, signal="constant", samples=64)
    return 8 * thresholds(harness.run(settings, jobs=1), "matched_filter")


@pytest.mark.long
def test_the_matched_filter_in_student_noise():
    """Given all samples but the largest, the tail is that of a single t variate."""
    others = stats.t.rvs(3, size=(100_000, 63), random_state=1)
    needed = np.maximum(others.max(axis=1), student_sums(3.0)[:, None] - others.sum(axis=1))
    terms = 2 * 64 * stats.t.sf(needed, 3)
    assert (stats.sem(terms, axis=1) < 0.01 * terms.mean(axis=1)).all()
    np.testing.assert_allclose(terms.mean(axis=1), DEEP, rtol=0.15)


@pytest.mark.long
@pytest.mark.parametrize("dof", [12.0, 30.0])
def test_student_noise_between_many_small_samples_and_one_large(dof):
    """Direct convolution adds only positive numbers, so it keeps the far tail."""
    u = np.linspace(-300, 300, 6001)
    chances = stats.t.pdf(u, dof) * 0.1
    for _ in range(6):
        chances = np.convolve(chances, chances, "same")
    tail = np.cumsum(chances[::-1])[::-1] - chances / 2
    np.testing.assert_allclose(2 * np.interp(student_sums(dof), u, tail), DEEP, rtol=0.15)


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "coloured"),
    [
        pytest.param(name, coloured, marks=[pytest.mark.extended] if slow else [])
        for name in NOISES
        for coloured in (False, True)
        for slow in [coloured and name in ("laplace", "student_t")]
    ],
)
def test_every_family_against_inversion(name, coloured):
    noise = {
        **NOISES[name],
        **({"spectrum": {"model": "power_law", "exponent": -1}} if coloured else {}),
    }
    settings = deep(noise=noise, statistics=LINEAR, snr=9)
    result = harness.run(settings, jobs=1)
    assert not result.warnings
    exact = harness.exact_curves(settings, DEEP)
    assert len(exact) >= 12
    for label, rows in exact.groupby("statistic"):
        assert deviation(result, label, rows["false_alarm"], rows["false_dismissal"].to_numpy()) < Z


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {"statistics": [*LINEAR, "second_order", "maximum_likelihood", "bayes_factor"]},
        {"statistics": ["gated", "second_order", "bayes_factor"], "signal": "sine_gaussian"},
        {
            "noise": "gaussian",
            "bank": {"time": True, "phase": 2},
            "statistics": ["clipped", "bayes_factor"],
        },
        {
            "noise": "gaussian",
            "assume": {"known": False},
            "samples": 16,
            "statistics": ["clipped", "bayes_factor"],
        },
        {"noise": "gaussian", "signal": "stochastic", "statistics": ["clipped", "bayes_factor"]},
    ],
    ids=["long", "burst", "bank", "unknown variance", "background"],
)
def test_weighted_and_plain_trials_agree(changes):
    common = {"samples": 64, "snr": 5, **changes}
    weighted = harness.run(deep(trials=50_000, min_false_alarm=1e-6, **common), jobs=1)
    plain = harness.run(scenario(trials=250_000, seed=2, **common), jobs=1)
    for name in changes["statistics"]:
        # For a burst a²/4b has a pole, which keeps its deeper false alarms out of reach.
        pole = name == "second_order" and "signal" in changes
        assert disagreement(weighted, plain, name, SHALLOW[:2] if pole else SHALLOW) < Z


def test_unknown_variance():
    result = harness.run(deep(noise="gaussian", samples=16, assume={"known": False}), jobs=1)
    ratio = thresholds(result, "matched_filter")
    np.testing.assert_allclose(
        2 * stats.t.sf(ratio * np.sqrt(15 / (16 - ratio**2)), 15), DEEP, rtol=0.15
    )


def test_a_bank_of_orthogonal_templates():
    bank = {"frequency": [k / 256 for k in range(10, 30)]}
    settings = deep(noise="gaussian", signal="sinusoid", bank=bank, statistics=["matched_filter"])
    levels = thresholds(harness.run(settings, jobs=1), "matched_filter")
    np.testing.assert_allclose(20 * 2 * stats.norm.sf(levels), DEEP, rtol=0.15)


@pytest.mark.parametrize("samples", [64, 500_000_000])
def test_gaussian_backgrounds(samples):
    statistics = {
        "locally_optimal": {},
        "cross_correlation": {},
        "coefficient": {"model": "cross_correlation", "assume": {"known": False}},
    }
    settings = deep(noise="gaussian", signal="stochastic", samples=samples, statistics=statistics)
    result = harness.run(settings, jobs=1)
    chi_square = samples * (1 + 2 * thresholds(result, "locally_optimal"))
    np.testing.assert_allclose(stats.chi2.sf(chi_square, samples), DEEP, rtol=0.15)
    r = thresholds(result, "coefficient")
    np.testing.assert_allclose(
        stats.t.sf(r * np.sqrt((samples - 1) / (1 - r * r)), samples - 1), DEEP, rtol=0.15
    )
    exact = harness.exact_curves(settings, DEEP).query("statistic == 'cross_correlation'")
    assert deviation(result, "cross_correlation", DEEP, exact["false_dismissal"].to_numpy()) < Z


@pytest.mark.parametrize("name", ["gaussian_mixture", "student_t"])
def test_weights_average_one(name):
    proposal = proposal_for(only_setup(harness.load(deep(noise=name, statistics=LINEAR))), 1e-6)
    rng = np.random.default_rng(1)
    weights = np.concatenate([proposal.weigh(proposal.draw(rng)) for _ in range(400)])
    assert abs(weights.mean() - 1) < Z * stats.sem(weights) < 0.04


@pytest.mark.long
def test_a_poor_proposal_leaves_the_matched_filter_unresolved_rather_than_wrong(monkeypatch):
    """This one only imitates signals, and the matched filter's false alarms come from outliers."""
    good = deep(signal="constant", samples=1024, statistics=["locally_optimal"])
    poor = SingleTemplateProposal(
        proposal_for(only_setup(harness.load(good)), 1e-15).experiment, 1e-15
    )
    monkeypatch.setattr("harness.engine.streams.proposal_for", lambda *_: poor)
    check = {
        "statistics": ["locally_optimal", "matched_filter"],
        "false_alarm": [1e-12, 1e-3],
        "expect": "better",
    }
    result = harness.run({**good, "statistics": check["statistics"], "check": [check]}, jobs=1)
    rows = curve(result, "matched_filter")
    assert 1e-9 < rows.index.min() < 1e-2
    np.testing.assert_allclose(binomial_tail(rows["threshold"], 1024), rows.index, rtol=0.35)
    assert curve(result, "locally_optimal").index.min() == 1e-15
    assert "matched_filter does not reach min_false_alarm" in result.warnings[0]
    assert result.exit_status == 3


@pytest.mark.extended
def test_users_own_statistics_get_a_caveat():
    settings = deep(
        statistics={"mine": lambda data, template: abs(data @ template)}, signal="constant"
    )
    result = harness.run({**settings, "trials": 100_000}, jobs=1)
    np.testing.assert_allclose(binomial_tail(thresholds(result, "mine"), 256), DEEP, rtol=0.15)
    assert "your own statistic" in result.warnings[0]


@pytest.mark.parametrize("parts", [1, 2])
def test_samples_are_located_in_the_rings_that_they_are_weighed_by(parts):
    breaks = [0.01, 2.5, 2.6, 2.7, 4.0, 1e30]
    cells = cut_into_cells(FAMILIES["student_t"](), parts, 1e-9, breaks)
    assert set(breaks[:-1]) <= set(cells.edges)
    rng = np.random.default_rng(0)
    block = rng.standard_normal((parts, 1, 100_000)) * 10 ** rng.uniform(-3, 5, 100_000)
    found, axes = np.empty(100_000, np.uint32), np.ones((parts, 100_000)) / parts**0.5
    numba.njit(lambda *arguments: locate(*arguments))(cells, block, 0, axes, found)
    expected = np.searchsorted(cells.edges, np.linalg.norm(block[:, 0], axis=0)) - 1
    np.testing.assert_array_equal(found // cells.sectors.size, expected)


@pytest.mark.extended
def test_an_exact_curve_follows_a_truncation_level_between_the_nodes_of_its_grid():
    statistics = {str(k): {"model": "truncated", "level": 3.5 + k / 200} for k in range(3)}
    noise = {**NOISES["gaussian_mixture"], "spectrum": {"model": "power_law", "exponent": -1}}
    exact = harness.exact_curves(deep(noise=noise, snr=9, statistics=statistics), 1e-15)
    steps = np.diff(exact["false_dismissal"])
    assert steps.max() < 0
    np.testing.assert_allclose(steps, steps.mean(), rtol=0.1)
