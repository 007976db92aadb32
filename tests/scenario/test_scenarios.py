"""Reading scenarios: sweeps, overrides, and one clear message for each mistake."""

import contextlib
import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import MIXTURE, SMALL, scenario

import harness
from harness.scenario.catalogue import bundled
from harness.scenario.scenario import points_of

VALUES_PER_PSD = {"assume": {"known": False}, "min_false_alarm": 1e-9}
COVERED = {"start": 0.1, "stop": 0.3, "minimal_match": 0.97}
PAIR = {"signal": "stochastic", "statistics": ["bayes_factor"]}
CHECK = {"statistics": ["matched_filter", "clipped"]}


def swept(settings, **options):
    return [point.swept for point in points_of(harness.load(settings, **options))]


@pytest.mark.parametrize("name", bundled())
def test_every_bundled_scenario_loads_and_expects_something(name):
    assert any(check.expect for check in points_of(harness.load(name))[0].checks)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"noise": {**MIXTURE, "tail_probabilty": 0.1}},
            "tail_probabilty is not.*mean tail_probability",
        ),
        ({"trails": 5}, "trails is not a setting. Did you mean trials"),
        ({"samples": "many"}, "samples must be a whole number, but it is 'many'"),
        ({"samples": 64.5}, "samples must be a whole number"),
        ({"samples": True}, "samples must be a whole number"),
        ({"samples": 2**30}, "the limit is 4,194,304"),
        ({"snr": float("nan")}, "snr must be a number from 0"),
        ({"snr": -1}, "snr must be a number from 0"),
        ({"noise": {**MIXTURE, "sigma": float("nan")}}, "noise.sigma must be a finite number"),
        ({"noise": {**MIXTURE, "tail_probability": 1.5}}, "tail_probability must be less than 1"),
        ({"noise": {"model": "gaussian", "dof": 3}}, "dof does not apply to gaussian.*student_t"),
        ({"noise": {"model": "gausian"}}, "Did you mean gaussian"),
        ({"statistics": ["bayes"]}, "no model 'bayes'.*bayes_factor"),
        ({"statistics": ["clipped", "clipped"]}, "twice"),
        ({"statistics": ["cross_correlation"]}, "needs two detectors"),
        ({"signal": "stochastic"}, "needs a known waveform.*cross_correlation"),
        ({**PAIR, "noise": "student_t"}, "not implemented.*generalized_cross_correlation"),
        ({**PAIR, "samples": 5e8}, "Longer trials need a steady background, Gaussian"),
        ({**PAIR, "bank": {"time": True}}, "bank does not apply"),
        ({**PAIR, **VALUES_PER_PSD, "samples": 32}, "does not cover known = false.*under 64"),
        ({**VALUES_PER_PSD, "samples": 16}, "does not cover known = false.*under 32"),
        ({**VALUES_PER_PSD, "statistics": ["second_order"]}, "does not cover second_order"),
        ({"bank": {"phase": "all"}}, 'bank.phase must be "any", true or a number'),
        ({"bank": {"phase": "any"}, "signal": "constant"}, "vanishes at some phase"),
        ({"bank": {"injections": "anywhere"}}, 'bank.injections must be "members", "between"'),
        ({"bank": {"end_frequency": {**COVERED, "count": 3}}}, "takes the place of count"),
        ({"bank": {"end_frequency": {**COVERED, "minimal_match": 97}}}, "must be at most 0.9999"),
        ({"bank": {"end_frequency": {**COVERED, "stop": 3}}}, "Nyquist"),
        ({"bank": {"frequncy": [0.1]}}, "bank.frequncy is not a setting"),
        ({"signal": {"model": "sinusoid", "frequency": 3}}, "Nyquist"),
        ({"signal": {"model": "inspiral", "chirp_mass": 5}}, "needs sample_rate and band"),
        ({"signal": {"model": "inspiral", "mass1": 1e300, "mass2": 1}}, "mass1 must be at most"),
        ({"band": [0.1, 0.2]}, "band does not apply"),
        ({"prior": {"model": "log_uniform", "min": 5, "max": 2}}, "must be less than max"),
        ({"assume": {"knwon": False}}, "Did you mean known"),
        ({"check": [{"statistics": ["clipped", "truncated"]}]}, "not among the statistics"),
        ({"check": [{**CHECK, "expect": "same"}]}, "expect must be 'equivalent'"),
        ({"check": [{**CHECK, "false_alarm": [0.1, 0.01]}]}, "lower number first"),
        ({"check": CHECK}, "double brackets"),
        ({"stop": {"conclusive": True}}, "without a check"),
        ({"sweep": {"snr": 3}}, "must be a list"),
        ({"sweep": {"noise.tail_probability": [0.1, 2]}}, "At noise.tail_probability = 2"),
        ({"sweep": {"snr": list(range(200)), "seed": list(range(200))}}, "40,000 points"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(harness.InputError, match=message):
        harness.load(scenario(**changes))


def test_sweeps():
    assert swept(scenario(sweep={"snr": [3, 4], "noise": {"sigma": [1, 2]}})) == [
        {"snr": snr, "noise.sigma": sigma} for snr in (3, 4) for sigma in (1, 2)
    ]
    logs = {"start": 1e-3, "stop": 0.1, "count": 3, "spacing": "log"}
    assert [*map(dict.popitem, swept(scenario(sweep={"noise.tail_probability": logs})))] == [
        ("noise.tail_probability", value) for value in (0.001, 0.01, 0.1)
    ]
    together = swept(scenario(sweep={"samples, snr": [[16, 1], [64, 2]]}))
    assert together == [{"samples": 16, "snr": 1}, {"samples": 64, "snr": 2}]
    models = swept(
        scenario(sweep={"noise": [{"model": "laplace"}, {"model": "student_t", "dof": 4}]})
    )
    assert models == [{"noise": "laplace"}, {"noise": "student_t(dof=4)"}]


def test_an_override_replaces_a_sweep_and_reaches_into_lists():
    changes = {"snr": 7, "statistics.clipped.level": 3, "check.1.tolerance": 0.5}
    (point,) = points_of(
        harness.load(scenario(sweep={"snr": [1, 2]}, check=[CHECK]), overrides=changes)
    )
    assert (
        point.injections.snr,
        point.setup.entries[1].statistic.level,
        point.checks[0].tolerance,
    ) == (
        7,
        3,
        0.5,
    )


@pytest.mark.parametrize("name", ["constant", "sinusoid", "chirp", "sine_gaussian"])
def test_templates_have_unit_norm(name):
    template = harness.load(scenario(signal=name, samples=101)).template
    assert template.shape == (101,)
    assert np.linalg.norm(template) == pytest.approx(1)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(here, save):
    text = 'description = "bruit à queues"\n' + SMALL
    Path("clean.toml").write_text(text, encoding="utf-8")
    Path("saved.toml").write_bytes(save(text))
    assert harness.load("saved.toml", name="clean") == harness.load("clean.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("snr = 4,5", "decimal point"),
        ("description = “a”", "curly quotes"),
        ("[noise", "not valid TOML"),
        ("", "samples is required"),
        ("#" * 2_000_000, "limit.*1 MB"),
    ],
    ids=range(5),
)
def test_a_broken_file_is_named(here, text, message):
    Path("mine.toml").write_text(text, encoding="utf-8")
    with pytest.raises(harness.InputError, match=f"mine.toml: .*{message}"):
        harness.load("mine.toml")


KEYS = """samples snr trials seed sample_rate band statistics noise signal prior assume bank check
stop sweep noise.model noise.sigma noise.spectrum noise.second signal.model signal.phase prior.scale
assume.known assume.model bank.time bank.phase statistics.clipped.level statistics.clipped.assume
sweep.snr sweep.noise description min_false_alarm"""
LEAVES = (
    st.booleans()
    | st.integers(-2, 70)
    | st.floats()
    | st.sampled_from(["", "huber", "prior", "file", "python"])
)
NAMES = st.sampled_from(["model", "start", "stop", "count", "statistics", "sigma", "file"])
VALUES = st.recursive(
    LEAVES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=5,
)


@given(st.dictionaries(st.sampled_from(KEYS.split()), VALUES, min_size=1, max_size=2))
def test_any_setting_either_loads_or_is_explained(changes):
    with contextlib.suppress(harness.InputError):
        assert len(harness.load(scenario(), overrides=changes)) >= 1


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.zeros(64), "needs .trials, 64."),
        (np.zeros((2, 63)), "needs .trials, 64."),
        (np.zeros((2, 64), complex), "real numbers"),
        ([np.zeros(64), np.full(64, np.nan)], "trial 1 holds a NaN"),
    ],
)
def test_score_refuses_bad_data(data, message):
    with pytest.raises(harness.InputError, match=message):
        harness.score(scenario(), data)
