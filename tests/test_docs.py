"""The examples in the docs, run as they are written."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from support import COMMAND, ROOT, cli, quotes, scenario
from support.recordings import strain, write
from support.searches import event_lists, injections, write_hdf, write_hdfinjfind

import harness


def blocks(page, language):
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL
    )


def follow(page, changes=()):
    """Save a page's files and run its commands. They must write the files that it names."""
    text = (ROOT / page).read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    for name, content in re.findall(r"Save this as `(.*?)`:\n\n```\w+\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(content, encoding="utf-8")
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
        program, *words = shlex.split(line)
        command = [sys.executable] if program == "python" else COMMAND
        done = subprocess.run([*command, *words], capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
    promised = re.findall(r"`((?:plots|results)/.*?)`", text)
    assert len(promised) == 2
    assert all(Path(path).is_file() for path in promised)


@pytest.mark.long
def test_the_tutorial(here):
    write("strain.hdf5", strain(128))
    follow("docs/tutorial.md")


@pytest.mark.long
def test_the_neural_network_at_a_small_size(here):
    follow("docs/own-detector.md", [("100_000", "10_000")])
    volumes = harness.open_result("results/learned").summary.set_index("statistic")["volume_at_0.1"]
    # By chance alone it would find a tenth of the sources.
    assert 0.3 * 4**-3 < volumes["network"] < volumes["search"]


def test_keeping_training_and_test_times_apart(here):
    write("strain.hdf5", strain(128))
    exec(blocks("docs/own-detector.md", "python")[-1], names := {})
    tested = harness.dataset(names["testing"], 50)[1]["gps_time"]
    assert names["table"]["gps_time"].max() + 1 <= tested.min()


@pytest.mark.long
@pytest.mark.parametrize("page", ["docs/python.md", "docs/ci.md"])
def test_python_examples(here, page):
    (code,) = blocks(page, "python")
    names = {}
    exec(code, names)
    tests = [function() for name, function in names.items() if name.startswith("test_")]
    assert tests or Path("curves.pdf").is_file()


def test_the_readme_scenario(here):
    (text,) = blocks("README.md", "toml")
    harness.assert_checks(harness.run(tomllib.loads(text), jobs=1))


@pytest.mark.parametrize(
    "page",
    [
        "scenarios",
        "sweeps",
        "searches",
        "volume",
        "deep-tails",
        "glitches",
        "events",
        "networks",
        "backgrounds",
        "conditioning",
    ],
)
def test_fragments_of_scenarios_load(page, here):
    write_hdf("bank.hdf", {"mass1": [30.0, 2.0], "mass2": [25.0, 1.0], "spin1z": [0.5, 0.0]})
    check = {"statistics": ["matched_filter", "clipped"]}
    for text in blocks(f"docs/{page}.md", "toml"):
        fragment = tomllib.loads(text)
        if "table" in fragment.get("bank", {}):
            fragment |= {"samples": 1024, "sample_rate": 512, "band": [25, 250]}
        if "extends" in fragment:
            assert harness.load(fragment).settings["noise"]["tail_scale"] == 10
            continue
        assert (
            len(harness.load(scenario(**{"check": [check] * ("stop" in fragment), **fragment})))
            >= 1
        )


def test_the_findings_are_those_of_the_papers_csv_files():
    text = quotes.PAGE.read_text(encoding="utf-8")
    assert quotes.refreshed(text) == text, "Run tests/support/quotes.py, and read the prose again."
    wrong = quotes.QUOTE.sub(lambda found: f"9.999<!--{found[2]}-->", text, count=1)
    assert quotes.refreshed(wrong) != wrong
    # Settings are round, so any longer number is a measurement and needs its source.
    unsourced = re.findall(r"\d\.\d{3}|\d\.\d%|0\.\d\d\b", quotes.QUOTE.sub("", text))
    assert set(unsourced) <= {"0.01", "0.25", "0.1%"}


def test_the_example_of_real_glitches(real_data, monkeypatch):
    monkeypatch.chdir(real_data)
    result = harness.run(tomllib.loads(blocks("docs/recordings.md", "toml")[-1]), jobs=1)
    page = (ROOT / "docs/recordings.md").read_text(encoding="utf-8")
    for row in result.curves.query("false_alarm == 0.1").itertuples():
        band = f"({row.false_dismissal_low:.3f}–{row.false_dismissal_high:.3f})"
        assert f"| `{row.statistic}` | {row.false_dismissal:.3f} {band}" in page
    for time in result.loudest.query("rank == 1")["peak_time"]:
        assert f"{time:.2f}" in page


@pytest.mark.long
def test_the_examples_of_other_searches_results(here):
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
    for line in "".join(blocks("docs/evaluate.md", "sh")[:2]).replace("\\\n", " ").splitlines():
        done = cli(*shlex.split(line)[1:], "--no-plots")
        assert done.returncode == 0, done.stderr
    Path("mine.py").write_text(*blocks("docs/evaluate.md", "python"))
    assert "distance" in harness.evaluate("o3.hdf5", population="mine.py:density").volume
