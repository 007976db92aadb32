"""A function or a class of the user's that sees each whitened trial once."""

from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from support import SEEN, Z, curve, scenario, spy
from support.recordings import recorded, strain, write

import harness
from docs.generate.combinations import SEARCHES

COLOURED = {"model": "gaussian", "sigma": 1e-21, "spectrum": {"model": "power_law"}}
BANK = {"time": True, "phase": "any", "end_frequency": [0.15, 0.2, 0.25]}


def whole(function, **more):
    return {"model": "python", "function": function, "per": "trial", **more}


def bank_filter(data, context):
    """The matched filter over every waveform, time and phase, with the time of its peak."""
    filters = np.fft.fft(signal.hilbert(context.templates)).conj()
    sizes = abs(np.fft.ifft(np.fft.fft(data) * filters)).max(axis=1)
    return sizes.max(axis=1), sizes.argmax(axis=1) / context.sample_rate


def test_a_matched_filter_of_whole_trials_gives_the_built_in_curve():
    def matched_filter(data, context):
        return abs(data[:, 0] @ context.templates[0])

    statistics = {"matched_filter": {}, "mine": whole(matched_filter)}
    result = harness.run(scenario(statistics=statistics), jobs=1)
    ours, theirs = (curve(result, name)["false_dismissal"] for name in statistics)
    np.testing.assert_allclose(theirs, ours, atol=2e-4)  # a few trials, by rounding


def test_so_does_one_of_a_bank_with_a_population_in_coloured_noise():
    inspiral = {"model": "inspiral"}
    settings = scenario(
        noise=COLOURED, samples=256, sample_rate=256, band=[30, 100], signal=inspiral, trials=3000,
        bank={"time": True, "phase": "any", "chirp_mass": [16, 18, 20]}, snr="population",
        statistics={"matched_filter": {}, "mine": whole(bank_filter)},
    )  # fmt: skip
    volumes = harness.run(settings, jobs=1).volume.pivot(
        index="false_alarm", columns="statistic", values="volume"
    )
    np.testing.assert_allclose(volumes["mine"], volumes["matched_filter"], rtol=2e-3)


@pytest.mark.parametrize("search", [*SEARCHES, "coloured", "recorded"])
def test_the_data_has_the_promised_form(here, search):
    (seen := SEEN).clear()

    def look(data, context, shift):
        spy(data.copy(), context)
        data[:] = 0  # which harms nothing else
        return np.arange(len(data))[:, None] + shift

    statistics = {"a": whole(look, batch=7, options={"shift": 1})}
    statistics["b"] = statistics["a"]
    more = SEARCHES.get(search, {"noise": COLOURED, "band": [0.1, 0.2]})
    settings = scenario(
        **{"noise": {"model": "gaussian", "sigma": 3.0}, **more}, statistics=["sign"]
    )
    if search == "recorded":
        settings = recorded(write("strain.hdf5", strain(32)))
    series = harness.simulate(settings, 100)
    harness.score({**settings, "statistics": statistics}, series)
    assert max(len(data) for data, _ in seen) == 7
    assert sum(len(data) for data, _ in seen) == 2 * len(series)
    data, context = np.concatenate([data for data, _ in seen]), seen[0][1]
    detectors = 2 if "background" in search or search == "network" else 1
    assert (data.dtype, data.shape[1:]) == (np.float32, (detectors, series.shape[-1]))
    assert len(context.detectors) == detectors
    assert (context.templates is None) == ("background" in search)
    # A fifth of the frequencies, at the least, are independent.
    assert abs(data.var() - 1) < Z * np.sqrt(2 / (data.size / 2 / 5))
    np.testing.assert_array_equal(seen[0][0], harness.whiten(settings, series)[:7])


COUNTING = """
class Net:
    def __init__(self, context, log):
        with open(log, "a") as file:
            print(context.sample_rate, context.band, context.templates.shape, file=file)
    def __call__(self, data):
        return data[:, 0, 0]
"""


def test_a_class_is_made_once_though_the_whitening_filter_changes(here):
    Path("net.py").write_text(COUNTING)
    statistics = {"net": whole("net.py:Net", options={"log": str(here / "log")})}
    file = write("strain.hdf5", strain(64))
    loaded = harness.load(recorded(file, {"whitening": 0.25}, statistics=statistics))
    assert not Path("log").exists()
    harness.run(loaded, jobs=1)
    assert Path("log").read_text() == "1024.0 (30.0, 300.0) (1, 128)\n"


class Broken:
    def __init__(self, context):
        raise OSError("no weights.")


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (Broken, r"raised OSError: no weights\. Correct"),
        (lambda data, context: data[:, 0, :2], r"returned float32 values of shape \(2, 2\)"),
        (lambda data, context: 0.5, r"returned float64 values of shape \(\)"),
        (lambda data, context: ["a", "b"], "returned <U1 values"),
        (lambda data, context: data[:, 0, 0] * np.nan, "gave NaN"),
        (lambda data, context: (data[:, 0, 0], None), "returned object .* one real time"),
        (lambda data, context: (data[:, 0, 0], [0, 63]), "returned the time 63 .* lasts 0.25"),
    ],
)
def test_nonsense_is_named(function, message):
    settings = scenario(statistics={"mine": whole(function)}, sample_rate=256)
    with pytest.raises(harness.RunError, match=f"statistics.mine {message}"):
        harness.score(settings, np.ones((2, 64)))


def energy(data, context):
    return (data**2).sum(axis=(1, 2))


def by_the_batch(data, context):
    return data / data.std()


@pytest.mark.parametrize("recording", [False, True])
@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (whole(lambda x, c: energy(by_the_batch(x, c), c)), "must not depend on the other trials"),
        (whole(lambda x, c: energy(x - x.mean(axis=0), c), batch=2), "must not depend"),
        ({"model": "matched_filter", "conditioning": [by_the_batch]}, "must not depend"),
        (
            whole(lambda x, c: energy(x, c) * np.random.default_rng().random(len(x))),
            "and then .* seed",
        ),
    ],
)
def test_a_score_that_depends_on_more_than_its_trial_is_refused(
    here, recording, statistic, message
):
    statistics = {"mine": statistic}
    settings = scenario(statistics=statistics, min_false_alarm=1e-6)
    if recording:
        settings = recorded(write("strain.hdf5", strain(32)), statistics=statistics)
    with pytest.raises(harness.RunError, match=f"statistics.mine gave one trial .*{message}"):
        harness.run(settings, jobs=1)


def test_rounding_and_trials_without_a_trigger_are_not_taken_for_that():
    def rounded_differently(data, context):
        scores = energy(data, context) * (1 + 1e-5 * np.random.default_rng().random(len(data)))
        return np.where(data[:, 0, 0] > 0, scores, -np.inf)

    result = harness.run(scenario(statistics={"mine": whole(rounded_differently)}), jobs=1)
    assert result.manifest["state"] == "finished"


def test_two_scores_are_no_pair_and_a_trial_without_a_trigger_needs_no_time():
    statistics = {
        "list": whole(lambda data, context: [1.0, 2.0]),
        "pair": whole(lambda data, context: (np.array([1.0, -np.inf]), np.array([3, np.nan]))),
    }
    found = harness.score(scenario(statistics=statistics), np.ones((2, 64)))
    assert found.to_dict("list") == {"list": [1, 2], "pair": [1, -np.inf]}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"function": Broken}, 'Broken is a class. Add per = "trial"'),
        ({"function": bank_filter, "batch": 8}, "batch is for a function of whole trials"),
        ({"function": bank_filter, "per": "trials"}, "per must be 'template' or 'trial'"),
        (whole(bank_filter, files=["absent.pt"]), "absent.pt: there is no such file"),
    ],
)
def test_bad_settings_are_refused(here, table, message):
    with pytest.raises(harness.InputError, match=f"statistics.mine.*{message}"):
        harness.load(scenario(statistics={"mine": {"model": "python", **table}}))


def test_a_great_many_calls_are_counted_before_the_run(caplog):
    harness.load(scenario(statistics={"mine": whole(bank_filter)}, bank=BANK))
    assert "called" not in caplog.text
    harness.load(scenario(statistics={"mine": lambda data, template: data @ template}, bank=BANK))
    assert f"mine is called {3 * 64 * 64:,} times" in caplog.text
    assert 'per = "trial"' in caplog.text
