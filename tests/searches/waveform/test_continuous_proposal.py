"""Importance sampling among glitches in continuous data, and what false alarms are put down to."""

import numpy as np
import pytest
from support import Z, cli, scenario

import harness
from harness.scenario.scenario import points_of
from harness.searches.waveform.proposals import tilted_glitches

BURSTS = {
    "model": "sine_gaussian",
    "rate": 0.02,
    "frequency": [20, 40],
    "quality": 5,
    "snr": {"min": 3, "max": 12},
}


def among(glitches, **changes):
    usual = {
        "samples": 64, "sample_rate": 128, "noise": {"model": "gaussian", "glitches": glitches},
        "signal": {"model": "sine_gaussian", "frequency": 30, "width": 0.04}, "snr": 7,
        "bank": {"time": True, "phase": "any"}, "events": {"cluster": 0.25},
        "statistics": ["matched_filter"],
    }  # fmt: skip
    return scenario(**(usual | changes))


def tails(settings, thresholds):
    """How many standard errors the weighted trials' tail is from that of ordinary Monte Carlo."""
    search, rng = points_of(harness.load(settings))[0].search, np.random.default_rng(0)
    proposal, experiment = search.proposal(1e-4).trained(None), search.experiment
    plain = np.hstack([experiment.score(experiment.draw(rng).block)[0] for _ in range(200)])
    drawn = [proposal.sample(rng, slice(None)) for _ in range(16)]
    scores = np.hstack([experiment.score(np.ascontiguousarray(block))[0] for block, _ in drawn])
    terms = np.hstack([weights for _, weights in drawn]) * (scores > np.c_[thresholds])
    right = (plain > np.c_[thresholds]).mean(axis=1)
    errors = np.sqrt(terms.var(axis=1) / scores.size + right / plain.size)
    assert (errors < 0.15 * right).all()
    return abs(terms.mean(axis=1) - right) / errors


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {},
        pytest.param({"bank": {"time": True}}, marks=pytest.mark.extended),
        pytest.param(
            {"bank": {"time": True, "phase": 4}, "prior": {"positive": True}},
            marks=pytest.mark.extended,
        ),
    ],
)
def test_weighted_trials_have_the_tail_of_ordinary_ones(changes):
    assert tails(among([BURSTS], **changes), [2, 4, 5, 6]).max() < Z


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"bank": {"time": True}},
        {"bank": {"time": True, "phase": 4}, "prior": {"positive": True}},
    ],
)
def test_a_mean_shift_is_drawn_from_the_density_that_it_is_weighed_by(changes):
    """A weight then has the mean 1. With the density of any other shift it does not."""
    adder = points_of(harness.load(among([BURSTS], **changes)))[0].search.proposal(1e-4).adder
    shift, other = (tilted_glitches.SHIFTS.index(each) for each in [(1, 1, 2), (0, 0, 2)])
    adder.use([each._replace(shift=shift) for each in adder.components], adder.shares)
    rng, every, gains = np.random.default_rng(0), np.full(500, True), []
    for _ in range(4):
        noise = rng.standard_normal((1, every.size, adder.experiment.space.size))
        gains += [row for *_, row in adder.draw(rng, noise, every, ~every, every).added.values()]
    unshifted = tilted_glitches._UNSHIFTED[0]
    weights = 1 / (unshifted + (1 - unshifted) * np.exp(gains)[:, [shift, other]])
    right, wrong = abs(weights.mean(axis=0) - 1) / weights.std(axis=0) * len(weights) ** 0.5
    assert right < Z < wrong


@pytest.mark.parametrize("sampling", ["plain", pytest.param("importance", marks=pytest.mark.long)])
def test_false_alarms_are_put_down_to_the_classes_that_make_them(sampling):
    """Two classes differ only in their rates, and a third is far from the template's frequency."""
    same = BURSTS | {"snr": 20, "frequency": 30}
    classes = [
        same | {"rate": 0.03},
        same | {"rate": 0.01},
        {"model": "blip", "rate": 0.01, "snr": 3},
    ]
    trials = 30_000 if sampling == "plain" else 6000
    result = harness.run(among(classes, sampling=sampling, trials=trials), jobs=1)
    rows = result.causes.query("false_alarm == 0.01").set_index("cause")
    assert rows["share"].sum() == pytest.approx(1)
    assert rows["share"][["no glitch", "blip"]].max() < 0.02
    first = rows.loc["sine_gaussian 1"]
    right = 0.75 * (1 - rows["share"]["several glitches"])
    assert abs(first["share"] - right) < Z * (first["share_high"] - first["share_low"]) / 3.92 < 0.2
    assert result.causes.query("false_alarm == 0.1 and cause == 'no glitch'")["share"].item() > 0.7


def test_causes_are_stored_resumed_and_reported(here):
    settings = among([BURSTS], sampling="plain", trials=3000)
    whole = harness.run(settings, jobs=1)
    harness.run(settings | {"trials": 1000}, jobs=1, out=here)
    resumed = harness.run(settings, jobs=1, out=here)
    assert len(whole.causes) == 6
    assert resumed.causes.equals(whole.causes)
    assert harness.open_result(resumed.folder).causes.equals(whole.causes)
    assert cli("report", resumed.folder).returncode == 0
    assert "<th>sine gaussian</th>" in (resumed.folder / "report.html").read_text(encoding="utf-8")
