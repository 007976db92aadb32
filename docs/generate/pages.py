"""Each generated page, and the function that gives its text."""

import re
from collections.abc import Callable
from pathlib import Path

import jinja2
from matplotlib.image import imread

from docs.generate import combinations, commands, measurements, python_api
from harness.scenario.catalogue import all_bundled, bundled, descriptions

DOCS = Path(__file__).parents[1]

_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(DOCS / "generate/templates"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_BETWEEN_MARKS = re.compile(r"(?<=<!-- generated -->\n).*(?=<!-- end -->)", re.DOTALL)


def _filled(name: str, **values: object) -> str:
    source = f"{name}.md.jinja"
    note = f"<!-- `make docs` writes this page, from docs/generate/templates/{source}. -->\n\n"
    return note + _TEMPLATES.get_template(source).render(values)


def _gallery() -> str:
    described = descriptions(all_bundled())
    maps = [name for name in described if name.startswith("validity-")]
    return _filled(
        "gallery", descriptions=described, single=bundled(), maps=maps, width_of=_width_of
    )


def _width_of(name: str) -> int:
    """Half of a figure's width in pixels, so that all figures have text of one size."""
    return imread(DOCS.parent / f"plots/paper/{name}.png").shape[1] // 2


def _scenarios() -> str:
    """This page is written by hand, but for the tables between its two marks."""
    text = (DOCS / "reference/scenarios.md").read_text(encoding="utf-8")
    new, count = _BETWEEN_MARKS.subn(lambda _: combinations.tables(), text)
    assert count == 1
    return new


PAGES: dict[str, Callable[[], str]] = {
    "findings.md": lambda: _filled("findings", table=measurements.read),
    "gallery.md": _gallery,
    "reference/commands.md": lambda: _filled("commands", commands=commands.describe()),
    "reference/python.md": lambda: _filled("python", describe=python_api.describe),
    "reference/scenarios.md": _scenarios,
}
