"""Chains of conditioning steps, against the same steps in plain NumPy."""

import itertools

import numpy as np
import pytest
from support import MIXTURE, Z, deviation, disagreement, gaussian_dismissal, scenario
from support.recordings import recorded, strain, write

import harness
from benchmarks.truth import scores, waveforms
from benchmarks.truth.chains import soft_limit
from docs.generate.combinations import options_for
from harness.conditioning import STEPS
from harness.presentation.names import setting_name, statistic_names
from harness.results.result import manifest_of
from harness.searches.waveform.statistic import WaveformStatistic
from harness.statistics import STATISTICS

HIGHPASS = {"model": "highpass", "frequency": 0.06}
GATE = {"model": "gate", "level": 4, "pad": 1, "taper": 3}
CLIP = {"model": "clip", "level": 1.5, "domain": "time"}
TRUNCATE_BINS = {"model": "truncate", "level": 2.5, "domain": "frequency"}
OWN = {"model": "python", "function": soft_limit, "options": {"level": 3}}
EVERY_STEP = [HIGHPASS, GATE, CLIP, TRUNCATE_BINS, OWN]
OUTLIERS = {**MIXTURE, "tail_probability": 0.03, "sigma": 4.0}
COLOURED = {**OUTLIERS, "spectrum": {"model": "power_law"}}


def chain(*steps, model="matched_filter", **more):
    return {"model": model, "conditioning": list(steps), **more}


def in_numpy(settings, steps, data):
    template = waveforms.in_time(settings, waveforms.template(settings))
    found = []
    for row in waveforms.in_time(settings, waveforms.whiten(settings, data / 4.0)):
        changed, passed = scores.conditioned(settings, steps, row)
        left = np.fft.irfft(np.fft.rfft(template) * passed, row.size)
        found.append(abs(changed @ left) / np.linalg.norm(left))
    return np.array(found)


def test_every_registered_step_is_tried_here():
    assert {step["model"] for step in EVERY_STEP} == set(STEPS)


@pytest.mark.parametrize(
    "more",
    [
        {"noise": OUTLIERS},
        {"noise": OUTLIERS, "samples": 63},
        {"noise": COLOURED, "band": [0.03, 0.3]},
    ],
    ids=["white", "odd length", "coloured"],
)
def test_any_order_of_steps_is_the_same_in_numpy(more):
    orders = [*itertools.permutations(EVERY_STEP, 2), EVERY_STEP, EVERY_STEP[::-1]]
    settings = scenario(statistics={f"c{k}": chain(*each) for k, each in enumerate(orders)}, **more)
    data = harness.simulate(settings, 30, snr=6)
    found = harness.score(settings, data)
    for k, steps in enumerate(orders):
        np.testing.assert_allclose(found[f"c{k}"], in_numpy(settings, steps, data), atol=1e-5)
    assert len({tuple(found[name].round(4)) for name in found}) > len(orders) - 3


def test_on_a_recording_the_steps_see_the_whitened_samples(here):
    file, steps = (
        write("strain.hdf5", strain(16)),
        [GATE | {"level": 2.5, "pad": 0, "taper": 0}, CLIP],
    )
    settings = recorded(file, statistics={"plain": {"model": "matched_filter"}, "c": chain(*steps)})
    data = harness.simulate(settings, 20, snr=8)
    by_hand = (data * (abs(data) <= 2.5)).clip(-1.5, 1.5)
    expected = harness.score(settings, by_hand)["plain"]
    np.testing.assert_allclose(harness.score(settings, data)["c"], expected, rtol=1e-9)


def test_on_a_recording_a_high_passed_snr_still_has_unit_variance(here):
    steps = (
        {"model": "highpass", "frequency": 150},
        {"model": "clip", "domain": "frequency", "level": 4},
    )
    settings = recorded(write("strain.hdf5", strain(128)), statistics={"c": chain(*steps)})
    squares = harness.score(settings, harness.simulate(settings, 1000))["c"] ** 2
    assert abs(squares.mean() - 1) < Z * np.sqrt(2 / squares.size)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("noise", [OUTLIERS, COLOURED], ids=["white", "coloured"])
def test_the_three_statistics_are_chains_of_one_step(noise, known):
    domain = "frequency" if "spectrum" in noise else "time"
    pairs = {
        "gated": ({"model": "gated", "level": 3}, {"model": "gate", "level": 3}),
        "clipped": ({"model": "clipped"}, {"model": "clip", "domain": domain}),
        "truncated": ({"model": "truncated", "domain": "time"}, {"model": "truncate"}),
    }
    statistics = {name: old for name, (old, _) in pairs.items()}
    statistics |= {f"{name} chain": chain(step) for name, (_, step) in pairs.items()}
    settings = scenario(noise=noise, statistics=statistics, assume={"known": known, "sigma": 3.0})
    found = harness.score(settings, harness.simulate(settings, 50, snr=5))
    for name in pairs:
        np.testing.assert_allclose(found[f"{name} chain"], found[name], atol=1e-9)


@pytest.mark.parametrize(
    "name", [name for name, model in STATISTICS.items() if issubclass(model, WaveformStatistic)]
)
def test_any_statistic_scores_the_changed_data(name):
    statistics = {"plain": options_for(name), "c": chain(CLIP, **options_for(name))}
    settings = scenario(noise={"model": "gaussian", "sigma": 4.0}, statistics=statistics)
    data = harness.simulate(settings, 20, snr=9)
    expected = harness.score(settings, data.clip(-6, 6))["plain"]
    np.testing.assert_allclose(harness.score(settings, data)["c"], expected, rtol=1e-5)


def test_the_chi_square_test_does_not_blame_a_signal_for_the_high_pass():
    statistics = {"snr": chain(HIGHPASS), "reweighted": chain(HIGHPASS, model="reweighted_snr")}
    loaded = harness.load(scenario(samples=256, statistics=statistics))
    found = harness.score(loaded, [100 * loaded.template]).iloc[0]
    assert 80 < found["snr"] < 95
    assert found["reweighted"] == pytest.approx(found["snr"], rel=1e-4)


def test_importance_sampling_follows_a_high_passed_template():
    step = {"model": "highpass", "frequency": 0.13}
    statistics = {"matched_filter": {}, "c": chain(step)}
    settings = scenario(noise="gaussian", snr=8, min_false_alarm=1e-9, statistics=statistics)
    loaded, alarms = harness.load(settings), [1e-3, 1e-6, 1e-9]
    left = np.fft.irfft(np.fft.rfft(loaded.template) * (np.fft.rfftfreq(64) >= 0.13))
    result = harness.run(loaded, jobs=1)
    assert deviation(result, "c", alarms, gaussian_dismissal(8 * np.linalg.norm(left), alarms)) < Z
    assert deviation(result, "c", alarms, gaussian_dismissal(8, alarms)) > Z
    assert deviation(result, "matched_filter", alarms, gaussian_dismissal(8, alarms)) < Z
    assert set(harness.exact_curves(loaded)["statistic"]) == {"matched_filter"}


@pytest.mark.long
def test_a_chain_that_spreads_outliers_goes_deep_and_agrees_with_plain_trials():
    settings = scenario(snr=5.5, statistics={"c": chain(HIGHPASS, CLIP)})
    deep = harness.run({**settings, "trials": 30_000, "min_false_alarm": 1e-6}, jobs=1)
    plain = harness.run({**settings, "trials": 500_000, "seed": 2}, jobs=1)
    assert deep.curves["false_alarm"].min() <= 1e-6
    assert disagreement(deep, plain, "c", [1e-2, 1e-3, 1e-4]) < Z


def test_a_step_is_swept_by_its_number_and_a_chain_is_named_in_words():
    key = "statistics.search.conditioning.2.level"
    steps = {"model": "highpass", "frequency": 9}, {"model": "gate"}, TRUNCATE_BINS, OWN
    statistics = {"search": chain(*steps, model="reweighted_snr")}
    settings = scenario(statistics=statistics, sample_rate=256, trials=300, sweep={key: [4, 5]})
    records = manifest_of(harness.run(settings, jobs=1)).points
    assert statistic_names(records[1:])["search"] == (
        "High-pass at 9 Hz, gate at 5σ, truncate in frequency at 2.5σ, soft_limit, "
        "then reweighted SNR"
    )
    assert statistic_names(records)["search"].startswith("High-pass, gate, truncate in frequency,")
    assert setting_name(key) == "Level of step 2 of search (σ)"


@pytest.mark.parametrize(
    ("steps", "more", "message"),
    [
        ([{"model": "gait"}], {}, "c.conditioning.1: there is no model 'gait'. Did you mean gate"),
        (
            [GATE, {"model": "clip", "level": 0}],
            {},
            "c.conditioning.2.level must be greater than 0",
        ),
        ({"model": "gate"}, {}, "c.conditioning must be a list"),
        ([{"model": "highpass"}], {}, "conditioning.1.frequency is required"),
        (
            [{"model": "highpass", "frequency": 29}],
            {},
            "conditioning.1: frequency = 29 .* no sample_rate",
        ),
        ([HIGHPASS], {"signal": "constant"}, "leaves nothing of a template"),
        ([GATE], {"signal": "stochastic"}, "c.conditioning does not apply to a stochastic signal"),
    ],
)
def test_a_bad_chain_is_refused(steps, more, message):
    with pytest.raises(harness.InputError, match=message):
        harness.load(scenario(statistics={"c": {"model": "sign", "conditioning": steps}}, **more))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda data, context: 1 / 0, "raised ZeroDivisionError"),
        (lambda data, context: None, "returned object values"),
        (lambda data, context: data[..., 1:], r"returned float32 values of shape \(3, 1, 63\)"),
        (lambda data, context: data * np.nan, "returned a NaN"),
    ],
)
def test_a_faulty_step_is_named(function, message):
    settings = scenario(statistics={"c": chain(GATE, function)})
    with pytest.raises(harness.RunError, match=rf"statistics.c \(conditioning step 2\) {message}"):
        harness.score(settings, np.ones((3, 64)))
