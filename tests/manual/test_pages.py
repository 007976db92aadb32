"""The manual's links, formulas, generated pages, and the commands that its prose mentions."""

import re
import shlex
import subprocess
import sys

import pytest
import typer
from support import ROOT
from support.manual import PAGES, blocks, prose, read

import harness
from docs.generate import measurements, pages
from harness.cli.main import app
from harness.scenario.catalogue import all_bundled


def links(page):
    found = re.findall(r'\]\(([^)]*)\)|src="([^"]*)"', prose(page))
    return [one or other for one, other in found if not one.startswith("https://")]


def anchors(path):
    """Those that GitHub gives a page's headings."""
    titles = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
    return [re.sub(r"[^\w -]|²", "", title.lower()).replace(" ", "-") for title in titles]


def inline(start):
    """The commands in all pages' prose that start with these words."""
    spans = (re.findall(rf"`({start} [^`]*)`", prose(page)) for page in PAGES)
    return sorted({" ".join(span.split()) for each in spans for span in each})


@pytest.mark.parametrize("page", PAGES)
def test_links_and_pictures_resolve(page):
    for link in links(page):
        target, _, anchor = link.partition("#")
        path = (ROOT / page).parent / target if target else ROOT / page
        assert path.exists(), link
        assert not anchor or anchor in anchors(path), link


def test_the_readme_lists_every_page_and_each_says_who_it_is_for():
    for page in set(PAGES) - {"README.md"}:
        assert page in links("README.md")
        assert re.search(r"^# .*\n\nThis (page|guide) is for ", read(page), re.MULTILINE), page


@pytest.mark.parametrize("page", PAGES)
def test_formulas_avoid_what_github_does_not_render(page):
    """It refuses \\operatorname, escapes < and >, and ends a table's cell at a bar."""
    formulas = [block.text for block in blocks(page) if block.language == "math"]
    for formula in formulas + re.findall(r"\$`(.*?)`\$", prose(page), re.DOTALL):
        assert not re.search(r"\\operatorname|[<>|]|\\\\", formula), formula
        assert formula.count("{") == formula.count("}"), formula
        assert formula.count(r"\left") == formula.count(r"\right"), formula


@pytest.mark.parametrize("name", pages.PAGES)
def test_a_generated_page_is_up_to_date(name):
    assert read(f"docs/{name}") == pages.PAGES[name](), "Run make docs, and read the page again."


def test_the_findings_follow_their_files(monkeypatch):
    stored = measurements.read

    def changed(name):
        rows = stored(name)
        if name == "heavy-tails":
            rows.frame["false_dismissal"] += 0.01
        return rows

    monkeypatch.setattr(measurements, "read", changed)
    assert pages.PAGES["findings.md"]() != read("docs/findings.md")


def test_no_measurement_is_typed_into_the_findings():
    """Settings are round, so any longer number is a measurement."""
    template = re.sub(r"\{[{%].*?[%}]\}", "", read("docs/generate/templates/findings.md.jinja"))
    typed = re.findall(r"\d\.\d{3}|\d\.\d%|0\.\d\d\b", template)
    assert set(typed) <= {"0.001", "0.01", "0.25", "0.1%"}


def test_the_readmes_headlines_are_in_the_findings():
    headlines = " ".join(read("README.md").split("## Headlines")[1].split("\n## ")[0].split())
    figures = re.findall(r"\d+% to \d+%|\d\.\d%", headlines)
    assert figures
    assert [each for each in figures if each not in read("docs/findings.md")] == []


def test_the_gallery_has_every_committed_figure():
    assert {path.stem for path in ROOT.glob("plots/paper/*.png")} == set(all_bundled())


def test_the_commands_in_the_prose_are_valid():
    """The gallery's are run by the extended test of all the figures."""
    commands = typer.main.get_command(app).commands
    for line in set(inline("roc-harness")) - {"roc-harness NAME"}:
        _, name, *words = shlex.split(line)
        given = commands[name].make_context(name, words).params
        assert {*(given.get("names") or ()), given.get("source") or "gaussian"} <= set(
            all_bundled()
        )
    targets = re.findall(r"^([\w-]+):", read("Makefile"), re.MULTILINE)
    assert {line.split()[1] for line in inline("make")} <= set(targets)


START_EACH = """
import argparse, os, runpy, sys

parse, folder = argparse.ArgumentParser.parse_args, os.getcwd()
argparse.ArgumentParser.parse_args = lambda parser: (parse(parser), print("accepted"), sys.exit())
for line in sys.argv[1:]:
    os.chdir(folder)
    sys.argv = line.split()[2:]
    try:
        runpy.run_module(sys.argv[0], run_name="__main__")
    except SystemExit:
        pass
"""


@pytest.mark.long
def test_each_study_starts_and_accepts_its_options():
    """The studies themselves take minutes or hours, so each is ended once it has read those."""
    lines = [each for each in inline("python -m") if "benchmarks" in each]
    wrong = "python -m benchmarks.truth --no-such-option"
    command = [sys.executable, "-c", START_EACH, *lines, wrong]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert done.stdout.split() == ["accepted"] * len(lines) != [], done.stderr
    assert "--no-such-option" in done.stderr


def test_the_citation_is_of_this_version_and_names_the_paper():
    text = read("CITATION.cff")
    assert f"\nversion: {harness.__version__}\n" in text
    assert "gr-qc/0205015" in text
