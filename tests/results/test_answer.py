"""What is said of a sweep is true of its points, and comes first."""

import itertools
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, cli, scenario

import harness
from harness.results import separation
from harness.results.sweep_axes import axes_of

SWEEP = {"noise": ["a", "b", "c", "d"], "samples": [64, 16, 256], "snr": [2, 3, 4]}
POINTS = [dict(zip(SWEEP, row, strict=True)) for row in itertools.product(*SWEEP.values())]
AXES = axes_of([SimpleNamespace(swept=point) for point in POINTS])


def read_back(words):
    """The points that a reader would take a rule's words to mean."""
    code = re.sub(r"noise is none of (\w(?:, \w)*)", r"noise not in '\1'", words)
    code = re.sub(
        r"noise = (\w(?: or \w)*)", lambda m: f"noise in '{m[1].replace('or', '')}'", code
    )
    code = re.sub(r"noise ≠ (\w)", r"noise != '\1'", code)
    for sign, operator in {
        " = ": " == ",
        "≤": "<=",
        "≥": ">=",
        ", s": " and s",
        ", n": " and n",
    }.items():
        code = code.replace(sign, operator)
    code = re.sub(r", (?=\d)", " and ", code)
    return np.array([eval(code or "True", {}, point) for point in POINTS])


@given(st.lists(st.booleans(), min_size=len(POINTS), max_size=len(POINTS)).filter(any))
def test_a_rule_admits_only_what_it_describes(wanted):
    wanted = np.array(wanted)
    rules, sizes, left = separation.cover(AXES, wanted)
    covered = np.zeros_like(wanted)
    for rule, size in zip(rules, sizes, strict=True):
        meant = read_back(separation.in_words(AXES, rule))
        assert wanted[meant].all()
        assert (meant & ~covered).sum() == size
        covered |= meant
    assert left == (wanted & ~covered).sum()
    assert read_back(separation.in_words(AXES, separation.enclosing(AXES, wanted)))[wanted].all()


@pytest.mark.parametrize(
    "rules",
    [
        ["samples ≤ 64"],
        ["snr ≥ 3 and noise ≠ b"],
        ["samples = 64 and noise = a or c"],
        ["noise = d", "samples = 16, snr ≥ 3 and noise = b or c"],
    ],
)
def test_simple_rules_are_found_again(rules):
    found = separation.cover(AXES, np.any(list(map(read_back, rules)), axis=0))
    assert [separation.in_words(AXES, rule) for rule in found.rules] == rules


def test_a_range_is_given_as_rates_only_if_they_are_the_same_at_every_point():
    checks = [
        {"statistics": ["clipped", "matched_filter"], "false_alarm": alarms}
        for alarms in (["1/minute", "5/minute"], [0.01, 0.1])
    ]
    settings = scenario(trials=500, sweep={"sample_rate": [64, 128]}, check=checks)
    ranges = re.findall(r"tolerance 0.01, false alarm (.*)\)", repr(harness.run(settings, jobs=1)))
    assert ranges == ["1/minute to 5/minute", "0.01 to 0.1"]


NIGHT = """\
[sweep]
"noise.tail_probability" = [0, 0.05, 0.2]
samples = [16, 32]
snr = [2, 3, 4, 5]
[[check]]
statistics = ["matched_filter", "clipped"]
tolerance = 0.05
false_alarm = [0.01, 0.1]
"""


@pytest.mark.long
def test_run_status_and_check_lead_with_the_answer(here):
    Path("night.toml").write_text(SMALL + NIGHT)
    outputs = [cli("run", "night.toml", "--no-plots").stdout]
    outputs += [cli(command, "results/night").stdout for command in ("status", "check")]
    result = harness.open_result("results/night")
    assert list(result.checks["verdict"]) == ["equivalent"] * 8 + ["different"] * 16
    worst = result.checks.loc[result.checks["max_gap"].idxmax()]
    for text in [*outputs, repr(result)]:
        top = "\n".join(text.splitlines()[:10])
        assert "matched_filter vs clipped: 8 equivalent, 16 different, 0 inconclusive" in top
        assert "every point with noise.tail_probability ≥ 0.05, and equivalent elsewhere" in top
        assert "clipped misses fewer signals" in top
        assert re.search(rf"gaps: \+{worst['max_gap']:.4f} ± .*snr = {worst['snr']} ", top)
    # In Gaussian noise half are found at the threshold, which is 3.29 at a false alarm of 0.001.
    row = re.search(
        r"SNR needed.*\n.*\n +([\d.]+) ± ([\d.]+) .* = 0, samples = 16 \(.* 0.001\)", outputs[0]
    )
    assert abs(float(row[1]) - 3.2905) < 2 * float(row[2])
    assert len(outputs[0].splitlines()) < 30
