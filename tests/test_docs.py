"""The examples in the docs, run as they are written."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
from support import cli, scenario
from test_recorded import strain, write

import harness

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL
    )


def test_the_tutorials(here):
    write("strain.hdf5", strain(128))
    text = (ROOT / "docs/tutorials.md").read_text(encoding="utf-8")
    for name, content in re.findall(r"Save this as `(.*?)`:\n\n```\w+\n(.*?)```", text, re.DOTALL):
        Path(name).write_text(content)
    for line in blocks("docs/tutorials.md", "sh"):
        done = cli(*shlex.split(line)[1:])
        assert done.returncode == 0, done.stderr
    promised = re.findall(r"`((?:plots|results)/.*?)`", text)
    assert len(promised) == 3
    assert all(Path(path).is_file() for path in promised)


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
    "page", ["scenarios", "sweeps", "searches", "volume", "deep-tails", "glitches", "backgrounds"]
)
def test_fragments_of_scenarios_load(page):
    check = {"statistics": ["matched_filter", "clipped"]}
    for text in blocks(f"docs/{page}.md", "toml"):
        fragment = tomllib.loads(text)
        assert (
            len(harness.load(scenario(**{"check": [check] * ("stop" in fragment), **fragment})))
            >= 1
        )


def test_the_finding_on_real_glitches(real_data, monkeypatch):
    monkeypatch.chdir(real_data)
    (text,) = blocks("docs/findings.md", "toml")
    result, page = harness.run(tomllib.loads(text), jobs=1), (ROOT / "docs/findings.md").read_text()
    for row in result.curves.query("false_alarm == 0.1").itertuples():
        band = f"({row.false_dismissal_low:.3f}–{row.false_dismissal_high:.3f})"
        assert f"| {row.statistic.replace('_', ' ')} | {row.false_dismissal:.3f} {band}" in page
    for time in result.loudest.query("rank == 1")["peak_time"]:
        assert f"{time:.2f}" in page
