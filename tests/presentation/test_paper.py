"""The paper's figures, each of which is a scenario file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, cli

import harness
from harness.engine.runner import Options
from harness.presentation import paper
from harness.presentation.figures.style import Style
from harness.scenario.catalogue import all_bundled
from harness.scenario.load import read_settings
from harness.scenario.schema import Figure

COMMITTED = ROOT / "plots/paper"


def make(*sources, options=Options(jobs=1), quick=False):  # noqa: B008
    return list(paper.make_figures(paper.studies(sources), Path(), Style(), options, quick))


def test_the_list_of_figures_is_what_is_committed():
    names = [line.split()[0] for line in cli("figures", "--list").stdout.splitlines()]
    assert sorted(names) == sorted(path.stem for path in COMMITTED.glob("*.png"))


def test_without_lalsuite_the_figure_that_needs_it_is_left_out(monkeypatch, caplog):
    both = paper.studies(["gaussian", "real-glitches"])
    assert paper.installed(both) == both
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    assert paper.installed(both) == both[:1]
    assert 'real-glitches is left out, as it needs LALSuite. Install the extra "lal"' in caplog.text


def test_every_kind_of_figure_can_be_drawn():
    kinds = Figure.model_json_schema()["properties"]["figure"]["anyOf"][0]["enum"]
    assert set(kinds) == {*paper._FROM_RESULTS, *paper._FROM_MODELS}


def smaller(name):
    """A file that extends a figure's, with a sliver of its trials and two values of each axis."""
    settings = read_settings(name).settings
    slow = settings["signal"]["model"] in ("stochastic", "inspiral") or "bank" in settings
    lines = [f'extends = "{name}"', f"trials = {300 if slow else 2000}"]
    if "glitches" in settings["noise"] or name in (
        "lasting-outliers",
        "inspiral-search",
        "network",
    ):
        lines += ['sampling = "plain"']
    if name == "inspiral-search":
        lines += [
            'statistics = ["clipped"]',
            "check = []",
            "bank.time_step = 2048",
            "bank.chirp_mass = [20]",
        ]
    if name == "network-glitches":  # Too few trials of noise have a coincidence without slides.
        lines[1] = "trials = 4000"
        lines += ["network.slides = true"]
    if name == "real-glitches":
        lines += ["bank.chirp_mass = [30]"]
    if name in ("variance-error", "coloured-noise"):
        lines[1] = "trials = 4000"
    if name.startswith("validity"):
        axes = settings["sweep"].items()
        lines += ["[sweep]", *(f'"{k}" = {values[:2]}' for k, values in axes if k != "noise")]
    Path(f"{name}.toml").write_text("\n".join(lines))
    return name


@pytest.mark.extended
def test_the_papers_figures(here, monkeypatch):
    monkeypatch.setattr("harness.engine.tasks._PILOT", 256)
    names = list(map(smaller, all_bundled()))
    make(*names)
    first = {path.name: path.read_bytes() for path in Path("plots/paper").iterdir()}
    assert first.keys() == {path.name for path in COMMITTED.iterdir()}
    assert cli("figures", "--stored", *names).returncode == 0
    assert first == {path.name: path.read_bytes() for path in Path("plots/paper").iterdir()}


def test_the_committed_figure_of_densities_has_todays_numbers(here):
    make("densities")
    numbers, committed = (
        pd.read_csv(k / "densities.csv") for k in (Path("plots/paper"), COMMITTED)
    )
    assert committed["model"].tolist() == numbers["model"].tolist()
    np.testing.assert_allclose(committed["density"], numbers["density"], rtol=1e-6, atol=1e-9)


def test_a_copy_is_changed_run_stored_and_drawn_alone(here):
    assert cli("new", "mine", "--from", "efficiency").returncode == 0
    text = Path("mine.toml").read_text().replace("count = 17", "count = 3")
    Path("mine.toml").write_text(f"samples = 16\n{text}")
    with pytest.raises(harness.InputError, match="Run figures without --stored"):
        make("mine.toml", options=None)
    assert make("mine.toml", quick=True) == [Path("plots/paper/mine.png")]
    assert set(harness.open_result("results/paper/mine").summary["signal_trials"]) == {10_000}
    assert set(pd.read_csv("plots/paper/mine.csv").dropna(subset="detection")["snr"]) == {1, 5, 9}
    assert make("mine.toml", options=None) == list(Path("plots/paper").glob("*.png"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('figure = "map"', "figure must be 'curves'"),
        ('figure = "verdicts"', "no sweep"),
        ('figure = "volume"', "has no volumes"),
        ('figure = "gap-by-level"', "needs checks against one statistic"),
        ('figure = "false-alarm-drift"', "needs a sweep of noise.sigma"),
        ('figure = "scores"\nstatistics = ["clipped"]\ncheck = []', "needs two statistics"),
    ],
)
def test_a_figure_that_does_not_suit_its_scenario(here, text, message):
    Path("mine.toml").write_text(f'extends = "heavy-tails"\nsamples = 16\ntrials = 500\n{text}')
    with pytest.raises(harness.InputError, match=message):
        make("mine.toml")


def few_volumes(trials):
    Path("mine.toml").write_text(
        f'extends = "sensitive-volume"\nsamples = 16\nsampling = "plain"\ntrials = {trials}'
    )
    return "mine.toml"


def test_a_quick_figure_takes_more_trials_if_a_tenth_resolves_nothing(here):
    assert make(few_volumes(200), quick=True) == [Path("plots/paper/mine.png")]
    assert set(harness.open_result("results/paper/mine").summary["noise_trials"]) == {50}


def test_a_figure_of_volumes_with_too_few_trials_says_so(here):
    with pytest.raises(harness.InputError, match=r"no resolved false alarm to draw\. Raise trials"):
        make(few_volumes(10))


def test_a_misspelt_name_is_refused_before_any_figure_is_run(here):
    done = cli("figures", "gaussian", "clip-levle")
    assert done.returncode == 2 and "Did you mean clip-level" in done.stderr
    assert not Path("results").exists()
