"""Every page of the manual, followed as a reader would follow it, in an empty folder."""

import re
import socket
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT
from support.manual import PAGES, blocks, prose, read, shell
from support.recordings import strain, write
from support.searches import event_lists, injections, write_hdf, write_hdfinjfind

import harness

NOT_CODE = ("math", "text")
NUMBER = re.compile(r"(?<![\w.])\d[\d,]*(?:\.\d+)?")
BEFORE_GW150914 = 1126259446


def says_the_same(shown, printed):
    """Whether two lines agree, but for the sampling error that another processor may bring.

    In a verdict's explanation, the false alarm at which the gap peaks may move as well.
    """
    if shown.startswith(" " * 13):
        shown, printed = (re.sub(r" at .*?\. ", " ", line) for line in (shown, printed))
    if NUMBER.sub("0", shown).split() != NUMBER.sub("0", printed).split():
        return False
    expected, found = (
        np.array([float(each.replace(",", "")) for each in NUMBER.findall(line)])
        for line in (shown, printed)
    )
    if " ± " in shown:
        return np.allclose(found, expected, rtol=0, atol=2 * expected[1])
    # A row of a table has its own precision, and a gap that is all but zero has none.
    return np.allclose(found, expected, rtol=0.1, atol=0.003 * ("gap" in shown))


def assert_printed(shown, printed):
    """The page may leave lines out, but those that it shows must come in this order."""
    lines = iter(printed.splitlines())
    for line in filter(None, shown.splitlines()):
        assert any(says_the_same(line, each) for each in lines), f"{line}\nis not in\n{printed}"


def test_output_that_is_out_of_date_is_noticed():
    printed = "HOLDS  a vs b: different\n  clipped  0.0353  0.1885\n"
    assert_printed("HOLDS a vs b: different\n\n  clipped  0.0350  0.1890", printed)
    for wrong in ("HOLDS a vs b: equivalent", "  clipped  0.0353  0.25", "  sign  0.0353  0.1885"):
        with pytest.raises(AssertionError):
            assert_printed(wrong, printed)


def run_briefly(file):
    """A scenario that the page gives no command for is run with few trials."""
    scenario = harness.load(file, overrides={"trials": 400})
    result = harness.run(scenario, jobs=1)
    assert result.manifest["state"] == "finished"
    assert (result.summary["signal_trials"] > 0).all()


def promised_files(page):
    return re.findall(r"`((?:plots|results)/[a-z][^`]*\.\w+)`", prose(page))


def test_the_files_that_a_page_promises_are_found():
    assert len(promised_files("docs/tutorial.md")) == 5
    assert len(promised_files("docs/guides/own-detector.md")) == 2


def follow(page, changes=None, with_real_data=False):
    """Save a page's files and run its blocks in order. They must write the files that it names."""
    commands = "".join(block.text for block in blocks(page) if block.language == "sh")
    printed, names = "", {}
    for file, language, text in blocks(page):
        for old, new in (changes or {}).items():
            text = text.replace(old, new)
        if file or language == "toml":
            Path(file or "example.toml").write_text(text, encoding="utf-8")
        if language == "toml":
            if not (file and file in commands):
                run_briefly(file or "example.toml")
        elif language == "python":
            if not file:
                exec(text, names)
                for name in re.findall(r"^def (test_\w+)", text, re.MULTILINE):
                    names[name]()
        elif language == "sh":
            printed = shell(text)
        elif language == "yaml":
            steps = re.findall(r"run: (?!pip )(.*)", text)
            shell("\n".join(steps), GITHUB_STEP_SUMMARY="step-summary.md")
        elif language == "text output of real data":
            if with_real_data:
                assert_printed(text, printed)
        elif language == "text output":
            assert_printed(text, printed)
        else:
            assert language in NOT_CODE, f"{page} has a block of {language!r} that nothing runs"
    for path in promised_files(page):
        assert Path(path).is_file(), path
    return names


def test_every_page_with_code_is_followed():
    here = Path(__file__).read_text(encoding="utf-8")
    for page in PAGES:
        if any(block.language not in NOT_CODE for block in blocks(page)):
            assert f'"{page}"' in here


@pytest.mark.long
@pytest.mark.parametrize(
    "page",
    [
        "docs/guides/backgrounds.md",
        "docs/guides/ci.md",
        "docs/guides/figures.md",
        "docs/guides/glitches.md",
        "docs/guides/own-statistics.md",
        "docs/guides/volume.md",
        "docs/reference/python.md",
    ],
)
def test_a_page_that_needs_no_files(page, here):
    follow(page)


@pytest.mark.long
def test_the_readme(here):
    """`make test` is what runs these tests, and test_project.py runs the command that installs."""
    Path("Makefile").symlink_to(ROOT / "Makefile")
    Path(".venv").symlink_to(sys.prefix)
    changes = {
        "make demo": "make --assume-old=.venv/with-package demo",
        "make test": "make --assume-old=.venv/with-tools --dry-run test",
        'pip install "git+$URL"': ":",
    }
    follow("README.md", changes)


@pytest.mark.long
def test_the_tutorial(here):
    write("strain.hdf5", strain(32), start=BEFORE_GW150914)
    follow("docs/tutorial.md")
    # Its settings tell statistics apart: no volume is near that of finding every source.
    assert harness.open_result("results/second").summary["volume_at_1/year"].max() < 3**-3 / 2
    recorded = harness.open_result("results/real")
    assert recorded.checks["verdict"][0] == "different"
    assert recorded.curves.groupby("statistic").size().min() >= 10


@pytest.mark.long
def test_the_tutorial_on_real_data(here, real_data):
    Path("strain.hdf5").symlink_to(real_data / "strain/H-H1_LOSC_4_V2-1126259446-32.hdf5")
    follow("docs/tutorial.md", with_real_data=True)
    loudest = harness.run(harness.load("real.toml", overrides={"noise.exclude": []})).loudest
    assert loudest["peak_time"][0] == pytest.approx(1126259462.42, abs=0.02)


@pytest.mark.long
def test_the_guide_to_sweeps(here):
    with socket.socket() as unused:  # The cluster must be the one that this test starts.
        unused.bind(("127.0.0.1", 0))
        port = unused.getsockname()[1]
    follow("docs/guides/sweeps.md", {"8786": str(port)})


@pytest.mark.long
def test_the_guide_to_banks(here):
    write_hdf("bank.hdf", {"mass1": [30.0, 2.0], "mass2": [25.0, 1.0], "spin1z": [0.5, 0.0]})
    follow("docs/guides/banks.md")


@pytest.mark.long
def test_the_guide_to_networks(here):
    Path("strain").mkdir()
    for seed, site in enumerate(("H-H1", "L-L1")):
        name = f"strain/{site}_LOSC_4_V2-{BEFORE_GW150914}-32.hdf5"
        write(name, strain(32, seed), start=BEFORE_GW150914)
    follow("docs/guides/networks.md")


@pytest.mark.long
def test_the_guide_to_recordings(here):
    Path("strain/o2-o3").mkdir(parents=True)
    for name in ("strain.hdf5", "strain/o2-o3/one.hdf5"):
        write(name, strain(128))
    follow("docs/guides/recordings.md")


def test_the_example_of_real_glitches(here, real_data):
    page = "docs/guides/recordings.md"
    Path("strain").symlink_to(real_data / "strain")
    Path("example.toml").write_text(blocks(page)[-1].text)
    result = harness.run("example.toml", jobs=1)
    for row in result.curves.query("false_alarm == 0.1").itertuples():
        # The noise is the same on every processor, but the injections' phases are not.
        (shown,) = re.findall(rf"^\| `{row.statistic}` \| ([\d.]+) ", read(page), re.MULTILINE)
        assert row.false_dismissal_low < float(shown) < row.false_dismissal_high
    for time in result.loudest.query("rank == 1")["peak_time"]:
        assert f"{time:.2f}" in read(page)


@pytest.mark.long
def test_the_neural_network_at_a_small_size(here):
    write("strain.hdf5", strain(128))
    names = follow("docs/guides/own-detector.md", {"100_000": "10_000"})
    volumes = harness.open_result("results/learned").summary.set_index("statistic")["volume_at_0.1"]
    # By chance alone it would find a tenth of the sources.
    assert 0.3 * 4**-3 < volumes["network"] < volumes["search"]
    # The last example keeps the times of training and of testing apart.
    tested = harness.dataset(names["testing"], 50)[1]["gps_time"]
    assert names["table"]["gps_time"].max() + 1 <= tested.min()


@pytest.mark.long
def test_the_guide_to_other_searches(here):
    rng, is_signal = np.random.default_rng(1), np.arange(20_000) % 2
    scores = 3 * is_signal + rng.standard_normal(is_signal.size)
    pd.DataFrame({"signal": is_signal, "old": scores, "new": scores**3}).to_csv("scores.csv")
    table = injections(5000)
    for name, factor in (("new", 1), ("old", 100)):
        Path(name).mkdir()
        write_hdfinjfind(f"{name}/run.hdf", table.assign(far=table["far"] * factor))
    sources = {"mass1_source": table["mass1"], "mass2_source": table["mass2"], "redshift": 0.2}
    lvk = table.assign(far_gstlal=table["far"], far_mbta=table["far"], sampling_pdf=1.0, **sources)
    write_hdf("o3.hdf5", {f"injections/{k}": lvk[k] for k in lvk}, total_generated=9000)
    write_hdf("injections.hdf", table)
    for seed, name in enumerate(("net", "filter")):
        for kind, events in zip(("fg", "bg"), event_lists(table, seed), strict=True):
            write_hdf(f"{name}-{kind}.hdf", events)
    follow(
        "docs/guides/other-searches.md", {"roc-harness evaluate": "roc-harness evaluate --no-plots"}
    )
    assert "distance" in harness.open_result("results/o3").volume
