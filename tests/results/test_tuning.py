"""The best value of a swept setting, and the allowance for having chosen it."""

import numpy as np
import pandas as pd
import pytest
from support import Z, cli, scenario

import harness
from benchmarks import selection

KEY = "statistics.clipped.level"


def test_the_best_level_is_named_with_those_that_tie(here):
    """In Huber's noise the clip at its boundary is locally optimal."""
    sweep = {KEY: [0.2, 1.4, 1.5, 8], "snr": [3, 4]}
    result = harness.run(scenario(noise="huber", sweep=sweep), out=".", plots=False, jobs=1)
    assert set(result.best["statistic"]) == {"clipped"}
    for _, rows in result.best.groupby("snr"):
        standing = rows.set_index(KEY)["standing"]
        assert sorted(standing[[1.4, 1.5]]) == ["best", "tied"]
        assert standing[[0.2, 8]].tolist() == ["worse", "worse"]
    pd.testing.assert_frame_equal(harness.open_result(result.folder).best, result.best)
    for text in (repr(result), cli("check", result.folder).stdout):
        assert f"Best for clipped (snr = 4; false alarm 0.001): {KEY} = 1." in text
        assert "It is not significantly better than 1." in text
    assert "Best for clipped" in (result.folder / "report.html").read_text(encoding="utf-8")


def test_a_sweep_of_the_noise_or_the_signal_has_no_best():
    assert harness.run(scenario(trials=500, sweep={"noise.tail_scale": [3, 5]}), jobs=1).best.empty


def test_a_population_is_judged_by_volume_at_the_checked_false_alarm():
    check = {"statistics": ["clipped", "matched_filter"], "false_alarm": [0.02, 0.1]}
    settings = scenario(snr="population", sweep={KEY: [0.1, 2.5, 100]}, check=[check])
    result = harness.run(settings, jobs=1)
    assert result.best["standing"].tolist() == ["worse", "best", "worse"]
    assert set(result.best["false_alarm"]) == {0.02}
    volume = result.volume.query("point == 1 and statistic == 'clipped'")
    near = np.interp(0.02, volume["false_alarm"], volume["volume"])
    assert result.best["found"][1] == pytest.approx(near, rel=0.002)


@pytest.mark.long
def test_among_equals_the_winner_is_not_flattered_and_each_is_kept():
    rows = selection.repeats(60, candidates=6, trials=2000)
    for name, is_biased in (("plain_error", True), ("error", False)):
        assert (rows[name].mean() > Z * rows[name].sem()) == is_biased
    assert abs(rows["error"].mean()) < Z * rows["error"].sem()
    for name in ("first_is_kept", "covered"):
        assert rows[name].mean() > 0.95 - Z * np.sqrt(0.95 * 0.05 / len(rows))
