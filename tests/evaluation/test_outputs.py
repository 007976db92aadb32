"""The command, its files and figures, and baselines."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support import cli
from support.figures import NASTY, faults
from support.searches import event_lists, injections, write_hdf

import harness
from benchmarks.truth.evaluations import Mock
from harness.presentation.figures.found_missed import found_and_missed_figure
from harness.presentation.figures.style import Style
from harness.presentation.figures.volumes import distance_figure, volume_figure


@pytest.mark.long
def test_the_command_with_two_searches_events(here):
    table = injections()
    write_hdf("injections.hdf", table.drop(columns="far"))
    words = ["evaluate", "injections.hdf", "--live-time", "30d", "--keep", "mass1=12:"]
    for name, scale in (("good", 1.0), ("poor", 0.7)):
        lists = event_lists(table.assign(snr=scale * table["snr"]))
        for kind, events in zip(("foreground", "background"), lists, strict=True):
            words += [f"--{kind}", f"{name}={write_hdf(f'{name}-{kind}.hdf', events)}"]
    done = cli(*words, "--expect", "better", "--false-alarm", "5/day", "1/hour")
    assert done.returncode == 0, done.stderr
    assert "good finds" in done.stdout
    assert "Sensitive distance, in Mpc" in done.stdout
    figures = {path.stem for path in Path("plots/injections").glob("*.pdf")}
    assert figures == {"volume", "distance", "efficiency", "found-missed"}
    assert "Found and missed" in Path("results/injections/report.html").read_text(encoding="utf-8")
    assert "Sensitive distance (Mpc)" in cli("table", "results/injections").stdout
    assert "finished" in cli("status", "results/injections").stdout
    refused = cli(*words[:-2])
    assert (refused.returncode, refused.stderr.count("poor has no --background")) == (2, 1)


def test_a_stored_result_opens_whole_and_draws_cleanly(here):
    table = injections()
    groups = {name: table.assign(far=table["far"] * 3**k) for k, name in enumerate(NASTY[1:])}
    result = harness.evaluate(groups, distribution="volume", out=".", plots=False)
    opened = harness.open_result("results/evaluation")
    for name in ("volume", "curves", "gaps", "efficiency", "injections"):
        pd.testing.assert_frame_equal(
            getattr(opened, name), getattr(result, name), check_dtype=False
        )
    assert "\n0,'=1+1," in Path("results/evaluation/injections.csv").read_text(encoding="utf-8")
    with (style := Style()).applied():
        for draw in (volume_figure, distance_figure, found_and_missed_figure):
            assert not faults(draw(opened, style)[0])
    ax = harness.plot_injections(opened, statistic="=1+1", x="time")
    assert len(ax.lines[0].get_xdata()) == (3 * table["far"] <= 1).sum()
    assert harness.plot_volume(opened, distance=True).get_ylabel() == "Sensitive distance (Mpc)"
    assert harness.plot_efficiency(opened).get_ylabel() == "Efficiency at one a year"
    pyplot.close("all")


def test_a_baseline_passes_a_rerun_and_fails_a_worse_search():
    def run(seed, reach=150.0, kind="rates"):
        mock = Mock(
            kind=kind, injections=300_000, reach=(reach, 145.0), false_alarm=("1/year", "1/day")
        )
        return mock.evaluate(np.random.default_rng(seed))

    baseline = run(1)
    assert harness.check_against(run(2), baseline).exit_status == 0
    verdicts = harness.check_against(run(2, 142.0), baseline).checks["verdict"]
    assert list(verdicts) == ["different", "equivalent"]
    shares = harness.evaluate(injections().rename(columns={"far": "far_a"}))
    assert (
        "lacks volumes in Mpc³" in harness.check_against(shares, baseline).checks["explanation"][0]
    )
