"""A statistic that is added to a stored result costs only itself."""

import pandas as pd
import pytest
from support import scenario
from support.recordings import recorded, strain, write

import harness
from harness.searches.registry import search_for
from harness.statistics.clipped import Clipped

CHECK = {"statistics": ["truncated", "clipped"], "false_alarm": [0.05, 0.1], "tolerance": 0.05}


@pytest.mark.long
@pytest.mark.parametrize(
    "make",
    [
        scenario,
        lambda: scenario(sampling="plain"),
        lambda: scenario(snr="population"),
        lambda: scenario(noise="gaussian", bank={"time": True}, min_false_alarm=1e-6),
        lambda: recorded(write("a.hdf5", strain(128))),
    ],
    ids=["default", "plain", "population", "weighted", "recorded"],
)
def test_only_the_new_statistic_is_scored(here, monkeypatch, make):
    before = {**make(), "statistics": ["clipped", "matched_filter"]}
    after = {**before, "statistics": ["truncated", "clipped"], "check": [CHECK]}
    fresh = harness.run(after, jobs=1)
    harness.run(before, out=".", jobs=1, plots=False)
    scored, original = [], Clipped.for_waveform

    def counting(*given):
        score = original(*given)
        return lambda block: scored.append(block.shape[1]) or score(block)

    monkeypatch.setattr(Clipped, "for_waveform", counting)
    monkeypatch.setattr("harness.engine.reuse._SECONDS", 0)
    search_for.cache_clear()
    added = harness.run(after, out=".", jobs=1, plots=False)
    search_for.cache_clear()
    assert sum(scored) <= 2 * (1 + 8)  # of each kind, to compile kernels and to check the store
    for name in ("curves", "checks", "gaps", "volume", "efficiency", "loudest"):
        pd.testing.assert_frame_equal(getattr(added, name), getattr(fresh, name), check_exact=True)


@pytest.mark.parametrize(
    "changes",
    [
        {"min_false_alarm": 1e-6},
        {"trials": 50_000},
        {"trials": 5000},
        {"stop": {"conclusive": True}},
    ],
    ids=["other proposals", "more trials", "fewer trials", "stopping"],
)
def test_the_tables_are_always_those_of_a_fresh_run(here, changes):
    depth = {key: changes[key] for key in changes.keys() & {"min_false_alarm"}}
    harness.run(scenario(**depth), out=".", jobs=1, plots=False)
    after = scenario(statistics=["truncated", "clipped"], check=[CHECK], **changes)
    added, fresh = harness.run(after, out=".", jobs=1, plots=False), harness.run(after, jobs=1)
    for name in ("curves", "checks", "gaps"):
        pd.testing.assert_frame_equal(getattr(added, name), getattr(fresh, name), check_exact=True)
