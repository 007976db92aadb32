"""False alarms written as rates, and the choice of plain or weighted trials."""

import os
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from support import cli, gaussian_dismissal, scenario

import harness
from harness.rates import AlarmUnit, Rates, per_second


@pytest.mark.parametrize(
    ("text", "seconds", "name"),
    [
        ("1/year", 31_557_600, "one a year"),
        (" 1 / Month", 2_592_000, "one a month"),
        ("2 per day", 43_200, "2 a day"),
        ("0.5/minute", 120, "30 an hour"),
        ("1e-2/yr", 3_155_760_000, "one in 100 years"),
        ("1/100 years", 3_155_760_000, "one in 100 years"),
        ("1/s", 1, "one a second"),
    ],
)
def test_spellings(text, seconds, name):
    alarm = Rates(4.0).convert(text, "key")
    assert alarm == pytest.approx(-np.expm1(-4 / seconds), rel=1e-7)
    assert AlarmUnit(4.0).rate(alarm) == name


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"min_false_alarm": "1/year"}, "min_false_alarm = '1/year' is a rate.* Set sample_rate"),
        ({"stop": {"band_width": 0.1, "false_alarm": ["1/day", 0.1]}}, "stop.false_alarm .*rate"),
        ({"sample_rate": 64, "min_false_alarm": "1/fortnight"}, "The units are second, minute"),
        ({"sample_rate": 64, "min_false_alarm": "0/day"}, "a rate above zero"),
        ({"sample_rate": 64, "min_false_alarm": "500/second"}, "500 false alarms in a trial"),
    ],
)
def test_a_rate_that_cannot_be_used(changes, message):
    with pytest.raises(harness.InputError, match=message):
        harness.load(scenario(**changes))


def test_a_swept_length_keeps_its_rate():
    settings = scenario(sample_rate=64, min_false_alarm="1/minute", sweep={"samples": [32, 128]})
    curves = harness.run(settings, jobs=1).curves
    expected = -np.log1p(-curves["false_alarm"]) * 64 / curves["samples"]
    np.testing.assert_allclose(curves["false_alarm_rate"], expected, rtol=1e-7)
    assert np.isclose(curves["false_alarm_rate"], 1 / 60, rtol=1e-6).sum() == 4


def test_exact_curves_at_a_rate():
    found = harness.exact_curves(scenario(noise="gaussian", sample_rate=64), ["1/day", 0.01])
    expected = gaussian_dismissal(3, -np.expm1([-1 / 86400, np.log(0.99)]))
    np.testing.assert_allclose(found["false_dismissal"][:2], expected, rtol=1e-6)


@pytest.mark.long
def test_the_commands_take_rates(here):
    rng, signal = np.random.default_rng(0), np.arange(20_000) % 2
    scores = rng.standard_normal(signal.size) + 2 * signal
    pd.DataFrame({"signal": signal, "a": scores, "b": scores}).to_csv("t.csv")
    words = ["compare", "t.csv", "--no-plots", "--false-alarm", "1/minute", "0.1"]
    assert "--duration" in cli(*words).stderr
    assert cli(*words, "--duration", 2).returncode == 0
    assert harness.open_result("results/t").gaps["false_alarm"][0] == pytest.approx(
        1 - np.exp(-1 / 30)
    )
    against = [
        "--against",
        "results/t",
        "--tolerance",
        0.2,
        "--false-alarm",
        "1/minute",
        "2/minute",
    ]
    assert cli("check", "results/t", *against).returncode == 0


@pytest.mark.parametrize(
    ("changes", "used"),
    [
        ({"sampling": "importance"}, "importance"),
        ({"sampling": "plain", "min_false_alarm": 1e-9}, "plain"),
    ],
)
def test_sampling_can_be_chosen(changes, used):
    result = harness.run(scenario(**changes), jobs=1)
    assert result.manifest["points"][0]["sampling"] == used
    assert any("does not reach" in text for text in result.warnings) == (used == "plain")


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("1e-4 Hz", 1e-4),
        ("2 mHz", 2e-3),
        ("1/week", 1 / 604800),
        ("3 s^-1", 3),
        ("1 d⁻¹", 1 / 86400),
    ],
)
def test_other_ways_to_write_a_rate(text, rate):
    assert per_second(text, "rate") == pytest.approx(rate)


def test_rates_without_a_slash_in_tables_and_in_an_old_code_page(here):
    checks = [
        {"statistics": ["clipped", "matched_filter"], "false_alarm": ["1e-6 Hz", "1 per hour"]}
    ]
    settings = scenario(sample_rate=64, min_false_alarm=1e-6, check=checks * 2)
    harness.run(settings, out=".", jobs=1, plots=False, time_limit="1h")
    table = cli("table", "results/scenario", env={**os.environ, "PYTHONIOENCODING": "ascii"}).stdout
    assert "1e-6 Hz" in table and "beta" in table and "?" not in table
    assert "1 per hour" in table
    cli("check", "results/scenario", "--junit", "out.xml")
    names = [case.get("name") for case in ElementTree.parse("out.xml").iter("testcase")]
    assert len(set(names)) == 2


def test_a_power_of_ten_in_an_old_code_page(here):
    harness.run(scenario(min_false_alarm=1e-6), out=".", jobs=1, plots=False)
    table = cli("table", "results/scenario", env={**os.environ, "PYTHONIOENCODING": "ascii"}).stdout
    assert "alpha = 10^-6" in table and "?" not in table
